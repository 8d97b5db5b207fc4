"""A take: the pulses of every acquisition that are simulated and focused together, and the ground that they light.

In each channel, a run has one take for each burst in TOPS and ScanSAR, and a single one in every other mode.
"""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from swaysar.config.workflow import Workflow
from swaysar.decorrelation.terms import Decorrelation
from swaysar.engines.choice import Workload, choose_engine
from swaysar.engines.clutter.motion import spanning
from swaysar.engines.clutter.surroundings import SurroundingEchoes
from swaysar.engines.protocol import EchoEngine
from swaysar.engines.source import ScattererSource
from swaysar.focusing.processor import Processor, choose_processor
from swaysar.geometry.bursts import Burst
from swaysar.geometry.density import Density
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.swath import Swath, curved, plan_swath
from swaysar.scene.canopy import Canopy
from swaysar.scene.dated import DatedDraws
from swaysar.scene.ground import Ground
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.surroundings import LitGround
from swaysar.storage.conventions import grid_coordinates
from swaysar.study.dated_inputs import DatedInputs


@dataclass(frozen=True, eq=False)
class Take:
    """One take of a study, with all that its simulation, its focusing and its prediction need.

    Attributes:
        workflow: the study's, with any windows that a real product was focused with.
        ground: the study's, with those point targets that lie on ``grid``.
        grid: the part of the scene's grid that the take lights.
        lit: the surroundings, if any reach beyond that.
        classes: those of the scene in the order of its indices, and then any that only the surroundings, the canopies
            or the coherence maps have.
        density: how many targets a cell holds. None puts one at the middle of each.
        burst: the burst that this take is, in a mode that has them.
        stored_engine: the engine that made the echoes in the folder, in place of the one that would be chosen.
        canopy: the study's canopies, if any class has one.
        polarimetry: the study's model of the polarisations, if the radar has any.
        first: the same take in the first channel, unless this is it. All channels have its swath and kind of engine.
    """

    workflow: Workflow
    ground: Ground
    mission: Mission
    grid: Grid
    lit: LitGround | None
    classes: dict[str, Decorrelation]
    dated_inputs: DatedInputs
    density: Density | None
    burst: Burst | None = None
    stored_engine: str | None = None
    canopy: Canopy | None = None
    polarimetry: Polarimetry | None = None
    first: "Take | None" = None

    @property
    def name(self) -> str:
        """The burst's name, such as ``iw2_b4``. The only take of any other mode has none."""
        return "" if self.burst is None else self.burst.name

    def named(self, kind: str) -> str:
        """Return the name of the take's own store or variable of some kind, such as ``raw`` or ``raw_iw2_b4``."""
        return f"{kind}_{self.name}" if self.name else kind

    @property
    def imaged(self) -> slice:
        """The columns of ``grid`` that the take's images hold. The others only add their ambiguities."""
        return slice(0, self.grid.columns) if self.burst is None else self.burst.imaged

    def own_scene(self, scene: xr.Dataset) -> xr.Dataset:
        """Return the part of the whole scene that lies on the take's grid."""
        if self.burst is None:
            return scene
        scene = scene.isel(y=self.burst.rows, x=self.burst.columns).assign_coords(grid_coordinates(self.grid))
        if "point" not in scene.dims:
            return scene
        near = np.flatnonzero(self.grid.holds(scene["point_x"].to_numpy(), scene["point_y"].to_numpy()))
        return scene.isel(point=near) if near.size else scene.drop_dims("point")

    def modelled(self, scene: xr.Dataset, grid: Grid | None = None) -> xr.Dataset:
        """Return a scene on the take's grid, or on a part of it, with the classes that the engines draw."""
        if self.canopy is not None or self.polarimetry is not None or self.dated_inputs.changes is not None:
            scene = scene.assign_attrs(classes=list(self.classes))
            if self.dated_inputs.maps is not None:
                scene = scene.assign(cover_index=scene["class_index"])
        return self.dated_inputs.modelled(scene, grid or self.grid, list(self.classes))

    @cached_property
    def dated(self) -> DatedDraws | None:
        """The draws of the classes that depend on the date, if any does."""
        models = tuple(self.classes.values())
        if not any(model.dating for model in models):
            return None
        return DatedDraws(models, self.mission.schedule.starts_s, self.workflow.seed, self.dated_inputs.maps, self.grid)

    @property
    def flat_lit(self) -> LitGround | None:
        """The surroundings, with the ground and the levels of any canopy there as classes of their own."""
        return self.lit if self.canopy is None or self.lit is None else self.canopy.flattened(self.lit)

    @property
    def relief_m(self) -> float:
        """How far the highest ground lies above the lowest."""
        return self.ground.heights_m[1] - self.ground.heights_m[0]

    @cached_property
    def swath(self) -> Swath:
        """The range samples of the raw data, and those that each strip reaches."""
        if self.first is not None:
            return self.first.swath
        places = self.ground.point_places(self.grid.crs_wkt)
        rows = self.grid.row_at(places[:, 1])
        points = self.ground.point_positions - self.mission.srp.position
        heights_m = self.ground.scatterer_heights_m
        straight = plan_swath(self.mission, self.grid if self.lit is None else self.lit.inner, heights_m, points, rows)
        cells = points, rows, self.grid.column_at(places[:, 0])
        return curved(straight, self.mission, self.grid, heights_m, cells, 0 if self.lit is None else self.lit.margin)

    @property
    def workload(self) -> Workload:
        """What an echo engine has to compute."""
        seed = self.workflow.seed
        surroundings = probes = None
        if self.lit is None:
            points = self.ground.point_positions - self.mission.srp.position
            probes = spanning(self.mission, self.grid, self.ground.scatterer_heights_m, points)
        else:
            surroundings = SurroundingEchoes(self.mission, self.lit, self.classes, seed, self.canopy, self.polarimetry)
        source = ScattererSource(
            self.mission,
            self.grid,
            seed,
            self.density,
            surroundings,
            self.canopy,
            self.polarimetry,
            self.dated_inputs.changes,
            points_move=self.ground.bright is not None and self.ground.bright.moves,
        )
        targets = level_targets(self.ground, self.grid, self.density, self.canopy)
        return Workload(source, self.swath, self.classes, targets, probes, self.dated)

    @cached_property
    def engine(self) -> EchoEngine:
        """The engine that computes the take's echoes."""
        compute = self.workflow.compute
        asked = self.stored_engine or self.workflow.simulation.engine
        if self.first is not None:  # the engines draw other random numbers, and the channels must share theirs
            asked = self.first.engine.name
        return choose_engine(asked, self.workload, tile_targets=compute.tile_targets, block_pulses=compute.block_pulses)

    @cached_property
    def straight_engine(self) -> EchoEngine:
        """The same kind of engine with straight strips, which continues echoes that were begun with those."""
        compute = self.workflow.compute
        load = self.workload._replace(swath=self.swath.straight or self.swath)
        return choose_engine(
            self.engine.name, load, tile_targets=compute.tile_targets, block_pulses=compute.block_pulses
        )

    @cached_property
    def processor(self) -> Processor:
        """How the take's echoes are focused."""
        return choose_processor(self.workflow.focusing, self.mission)

    def recorded(self, dataset: xr.Dataset) -> xr.Dataset:
        """Return the Dataset with attributes that say how the take was made."""
        if self.burst is not None:
            unused = None if self.workflow.radar.polarisations else {"radar": {"polarisations"}}  # as earlier releases
            design = self.burst.design.model_dump_json(exclude=unused)
            dataset = dataset.assign_attrs(burst=design, first_pulse_s=self.mission.schedule.starts_s[0])
        return with_workflow(dataset, self.workflow, self.dated_inputs)


def with_workflow(dataset: xr.Dataset, workflow: Workflow, dated_inputs: DatedInputs) -> xr.Dataset:
    """Return the Dataset with the resolved workflow, as JSON, and the date of time 0 among its attributes."""
    return dataset.assign_attrs(workflow=json.dumps(workflow.resolved()), epoch=dated_inputs.epoch.isoformat() + "Z")


def level_targets(ground: Ground, grid: Grid, density: Density | None, canopy: Canopy | None) -> int:
    """Return how many targets there would be if every cell of the grid were level and had data and any canopy."""
    cells = 0 if ground.surface is None else grid.rows * grid.columns
    in_a_cell = 1 if density is None else density.on_level_ground
    if canopy is not None:
        in_a_cell *= 1 + canopy.most_strata(density)
    return cells * in_a_cell + len(ground.points)
