"""What the designs of a sweep can share: the land of a scene, and the geometry of a radar over it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from swaysar.scene.ground import Ground
from swaysar.scene.surroundings import Share, chosen_mix
from swaysar.storage.channels import Channel
from swaysar.study.dated_inputs import DatedInputs
from swaysar.study.design import Design
from swaysar.study.first_pair import FIRST_PAIR
from swaysar.study.forest import missing_canopy
from swaysar.study.layout import layout_in_channel, workflow_channels


@dataclass(frozen=True, eq=False)
class Land:
    """A scene's ground, with the share and the σ0 of each of its classes."""

    ground: Ground
    mix: dict[str, Share]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class DesignGeometry:
    """A design's geometry, without its noise and its models."""

    design: Design
    land: Land
    dated_inputs: DatedInputs
    warnings: list[str]
    validity_warnings: dict[Any, list[str]] = field(default_factory=dict)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The first pair of acquisitions, if there are two."""
        return [FIRST_PAIR] if len(self.design.workflow.starts_s) > 1 else []

    @cached_property
    def channels(self) -> dict[Channel, Design]:
        """The design in each channel."""
        design = self.design
        first, *later = workflow_channels(design.workflow)
        return {first: design} | {one: replace(design, layout=layout_in_channel(design.layout, one)) for one in later}

    @cached_property
    def facts(self) -> dict[str, float]:
        """The columns that geometry alone decides."""
        mission, _ = self.design.layout.at_centre
        band_hz = min(self.design.lit_hz, mission.radar.prf_hz)
        pair = self.design.pair
        angles_deg = np.degrees((pair.mission or mission).faraday_rad[:2]).tolist()
        return self.design.figures | {
            "doppler_bandwidth_hz": band_hz,
            "revisit_s": pair.revisit_s,
            "total_data_rate_mbit_s": len(self.channels) * self.design.figures["data_rate_mbit_s"],
            "faraday_deg": angles_deg[0],
            "faraday_change_deg": angles_deg[-1] - angles_deg[0],
        }

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a designer should know of the pair, and of what it leaves out even from a run."""
        design = self.design
        missing = missing_canopy(design.ground, design.layout.at_centre[0], self.pairs)
        return (*design.pair.notes, *(f"this leaves out {text}" for text in missing))

    @cached_property
    def leaves_out(self) -> list[str]:
        land = self.land
        lit = self.design.surroundings
        other_ground = lit is not None and chosen_mix(lit, land.mix, list(self.design.workflow.models)) != land.mix
        is_even = len(land.mix) == 1 and self.design.workflow.scene.canopy_height is None
        effects = {
            "the clutter that one class throws on another": len(land.mix) > 1,
            "the surroundings' own class and level": other_ground,
            "bright points": land.ground.bright is not None,
            "the coherence maps in the SCR": self.dated_inputs.maps is not None,
            "the changes of the ground": bool(land.ground.changes),
            "slopes": land.ground.terrain is not None,
            "the DEM's error": land.ground.dem_error is not None,
            "the layover at the edges of a canopy": land.ground.stands is not None and not is_even,
        }
        return [name for name, present in effects.items() if present]
