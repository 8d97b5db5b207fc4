"""The figures of a radar design, as ``predict``, ``plan``, ``sweep`` and a run's summary all give them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from swaysar.config.workflow import Workflow
from swaysar.focusing.spec import Focusing
from swaysar.geometry.bursts import Layout
from swaysar.geometry.radar import Radar
from swaysar.scene.classes import known_class
from swaysar.scene.ground import Ground
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.signatures import signature_of
from swaysar.scene.spec import Surroundings
from swaysar.scene.surroundings import LitGround, lit_ground
from swaysar.storage.tables import finite
from swaysar.study.first_pair import FIRST_PAIR, FirstPair, central_focusing
from swaysar.study.swath_noise import NoiseGains, SwathNoise
from swaysar.study.timing import Timings, swath_timings, timing_figures
from swaysar.theory.ambiguities import AmbiguityRatios, layout_ambiguities
from swaysar.theory.ambiguous_ground import AmbiguousGround
from swaysar.theory.far_ground import FarGround
from swaysar.theory.geometry import doppler_bandwidth_hz, lit_bandwidth_hz
from swaysar.theory.heights import pair_geometry
from swaysar.theory.quantisation import UniformQuantisation
from swaysar.theory.resolution import Resolution, resolution

_DECIMALS_DB = 6
"""A stated NESZ is rounded to so many decimals, so that one which the workflow gives reads as it was typed."""


@dataclass(frozen=True, eq=False)
class Design:
    """A radar over its scene, without the models of the classes. Each figure is worked out when it is first needed."""

    workflow: Workflow
    ground: Ground
    layout: Layout

    @cached_property
    def focusing(self) -> Focusing:
        """How the scene's centre is focused."""
        return central_focusing(self.workflow, self.layout)

    @cached_property
    def pair(self) -> FirstPair:
        """The first two acquisitions, or a lone one and the next after it."""
        return FirstPair.of(self.workflow, self.ground, self.layout)

    @cached_property
    def single_pass(self) -> FirstPair:
        """Receiver 0 and the design's own in the first acquisition, if that is a further one."""
        return FirstPair.of_receivers(self.workflow, self.layout)

    @cached_property
    def single_pass_figures(self) -> dict[str, float]:
        """The geometry of ``single_pass``, under its names in a sweep's table."""
        assert self.single_pass.mission is not None
        geometry = pair_geometry(self.single_pass.mission, FIRST_PAIR)
        return {
            "single_pass_lag_s": self.single_pass.revisit_s,
            "single_pass_baseline_m": geometry.perpendicular_baseline_m,
            "single_pass_height_of_ambiguity_m": geometry.height_of_ambiguity_m,
        }

    @cached_property
    def polarimetry(self) -> Polarimetry | None:
        """The polarimetric model of every class that the workflow defines, if the radar has polarisations."""
        mission, grid = self.layout.at_centre
        names = list(self.workflow.models)
        found = Polarimetry.of(self.ground, names, mission.in_channel(), grid)
        if found is None:
            return None
        given = self.workflow.scene.polarimetry or {}
        sections = {known_class(name, names, "scene.polarimetry"): section for name, section in given.items()}
        absent = {
            name: signature_of(name, sections.get(name), found.polarisations[0], has_canopy=False)
            for name in names
            if name not in found.signatures
        }
        return replace(found, signatures={**found.signatures, **absent})

    @cached_property
    def resolution(self) -> Resolution:
        """The resolution cell at the scene's centre."""
        mission, _ = self.layout.at_centre
        return resolution(mission, self.focusing, self.layout.mission.srp.position)

    @cached_property
    def ambiguities(self) -> AmbiguityRatios:
        """The ambiguity-to-signal ratios, over all sub-swaths."""
        return layout_ambiguities(self.layout, self.workflow.focusing)

    @property
    def surroundings(self) -> Surroundings | None:
        """The ground beyond the scene that the workflow asks for, if any."""
        section = self.workflow.scene.surroundings
        return Surroundings() if section is True else section or None

    @cached_property
    def lit(self) -> LitGround | None:
        """How far that ground reaches around the scene's centre, without its classes."""
        if self.surroundings is None:
            return None
        return lit_ground(self.surroundings, *self.layout.at_centre, self.workflow.antenna, {})

    @cached_property
    def lit_hz(self) -> float:
        """The Doppler band of all the lit ground, without a weighting. It may exceed the PRF."""
        mission, grid = self.layout.at_centre
        return doppler_bandwidth_hz(mission, grid) if self.lit is None else lit_bandwidth_hz(mission, self.lit)

    @cached_property
    def ambiguous_ground(self) -> AmbiguousGround:
        """The part of the lit ground that folds onto the scene's centre. ``ambiguities`` has that of endless ground."""
        mission, grid = self.layout.at_centre
        pair = FIRST_PAIR if len(mission.acquisitions) > 1 else None
        return AmbiguousGround.of(mission, grid, self.lit, self.focusing.alphas, pair)

    @cached_property
    def single_pass_ambiguous_ground(self) -> AmbiguousGround:
        """The same, as alike as ``single_pass`` sees it."""
        assert self.single_pass.mission is not None
        _, grid = self.layout.at_centre
        return AmbiguousGround.of(self.single_pass.mission, grid, self.lit, self.focusing.alphas, FIRST_PAIR)

    @cached_property
    def far_ground(self) -> FarGround:
        """What the baseline of ``single_pass`` does to that ground and to the clutter."""
        pair = self.single_pass
        assert pair.mission is not None
        return FarGround.of(pair.mission, pair.revisit_s, self.layout.at_centre[1], self.lit, self.focusing.alphas)

    @cached_property
    def quantisation(self) -> UniformQuantisation | None:
        """The quantiser's error for a uniform scene, if the radar has ``bits``."""
        if self.workflow.radar.bits is None:
            return None
        return UniformQuantisation.of(*self.layout.at_centre, self.lit, self.focusing.alphas)

    @cached_property
    def timings(self) -> Timings:
        """The receive timing of each sub-swath."""
        return swath_timings(self.workflow, self.layout, self.ground.heights_m)

    @cached_property
    def figures(self) -> dict[str, float]:
        """The figures that depend on neither the noise nor the classes, under their names in a sweep's table."""
        mission, _ = self.layout.at_centre
        cell = self.resolution
        cells = [cell, *self._edge_cells()]
        azimuth, in_range = self.ambiguities
        second = min(1, len(mission.acquisitions) - 1)
        return {
            "azimuth_resolution_m": cell.azimuth_m,
            "ground_range_resolution_m": cell.ground_range_m,
            "long_axis_resolution_m": cell.long_axis_m,
            "worst_azimuth_resolution_m": max(one.azimuth_m for one in cells),
            "worst_ground_range_resolution_m": max(one.ground_range_m for one in cells),
            "cell_angle_deg": cell.cell_angle_deg,
            "peak_loss_db": cell.peak_loss_db,
            "azimuth_ambiguity_db": azimuth.centre_db,
            "worst_azimuth_ambiguity_db": azimuth.worst_db,
            "range_ambiguity_db": in_range.centre_db,
            "worst_range_ambiguity_db": in_range.worst_db,
            **timing_figures(self.timings),
            **pair_geometry(mission, (0, second))._asdict(),
        }

    def noise(self, radar: Radar | None = None) -> SwathNoise | None:
        """Return the thermal noise, if there is any. A radar with noise of its own overrides the layout's."""
        mission, _ = self.layout.at_centre
        if not (mission.radar.has_noise or (radar is not None and radar.has_noise)):
            return None
        return self._noise_gains.levels(radar)

    def mean_noise(self, radar: Radar | None = None) -> float:
        """Return the mean power of ``noise`` over the swath, as a σ0."""
        noise = self.noise(radar)
        return 0.0 if noise is None else noise.mean_power

    def facts(self) -> dict[str, Any]:
        """Return all figures as JSON holds them, with None for what is infinite or unknown."""
        facts: dict[str, Any] = {name: finite(value) for name, value in self.figures.items()}
        for name, ratio in self.ambiguities._asdict().items():
            facts[f"swath_{name}_ambiguity_db"] = [finite(level_db) for level_db in ratio.swath_db]
            facts[f"{name}_ambiguity_reason"] = ratio.reason
        if (noise := self.noise()) is None:
            return facts | dict.fromkeys(["nesz_db", "worst_nesz_db", "mean_noise_db", "swath_nesz_db"])
        return facts | {
            "nesz_db": round(noise.centre_db, _DECIMALS_DB),
            "worst_nesz_db": round(noise.worst_db, _DECIMALS_DB),
            "mean_noise_db": round(10 * math.log10(noise.mean_power), _DECIMALS_DB),
            "swath_nesz_db": noise.profile_db.round(_DECIMALS_DB).tolist(),
        }

    @cached_property
    def _noise_gains(self) -> NoiseGains:
        return NoiseGains.of(self.layout, self.workflow.focusing)

    def _edge_cells(self) -> Iterator[Resolution]:
        """Yield the cells at the near and the far edge of the scene's part of each sub-swath."""
        layout = self.layout
        swaths = [(layout.mission, layout.grid.y, self.focusing)]
        if layout.bursts:
            one_of_each = {burst.name.partition("_")[0]: burst for burst in layout.bursts}
            swaths = [
                (burst.mission, layout.grid.y[burst.rows], self.workflow.focusing.as_annotated(burst.design.alphas))
                for burst in one_of_each.values()
            ]
        for mission, y_m, focusing in swaths:
            for edge_m in (y_m[-1], y_m[0]):
                [[position]] = layout.grid.point(mission.srp_x_m, edge_m).positions(mission.srp.height_m)
                yield resolution(mission, focusing, position)
