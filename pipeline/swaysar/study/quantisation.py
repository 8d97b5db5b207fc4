"""The quantiser's error in a take's images, from a coarse survey of its scene."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from swaysar.arrays import Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.geometry.aperture import noise_variance
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.vertical import vertical_wavenumbers
from swaysar.scene.build import build_scene
from swaysar.scene.canopy import Canopy
from swaysar.scene.surroundings import Share, scene_mix
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks
from swaysar.study.projection import take_projection
from swaysar.study.take import Take
from swaysar.theory.noise import noise_gain
from swaysar.theory.polarisation import Projected, channel_vectors, rotates
from swaysar.theory.quantisation import QuantisationNoise, QuantiserLoad
from swaysar.theory.raw_power import Survey, survey_size
from swaysar.tiling import STORED_COLUMNS, STRIP_ROWS


def quantisation_of(
    take: Take, scene: xr.Dataset | None = None, acquisition: int | None = None
) -> QuantisationNoise | None:
    """Return the quantiser's error in the take's images, if it has ``radar.bits``.

    Args:
        scene: on the take's grid. It is read once, now. Left out, the workflow's maps are sampled in its place.
        acquisition: the scene is taken with the changes that this one sees. Left out, it is taken as it is.
    """
    mission = take.mission
    if mission.radar.bits is None:
        return None
    rows, columns = survey_size(mission)
    strides = math.ceil(take.grid.rows / rows), math.ceil(take.grid.columns / columns)
    seen = take_projection(take)
    if scene is None:
        survey = _sampled(take, seen, acquisition, *strides)
    else:
        survey = _summed(_as_seen_in(take, scene, acquisition), take.grid, seen, *strides)
    alphas = take.workflow.focusing.alphas

    own_mix = scene_mix(take.ground, take.grid)

    def levels(mix: Mapping[str, Share], vector: Floats | None = None) -> Iterator[tuple[Decorrelation, float]]:
        if seen is not None:
            parts = (seen if vector is None else replace(seen, vector=vector)).parts(mix)
            return ((take.classes[name], max(float(level.real), 0.0)) for name, level in parts.items())
        mix = mix if take.canopy is None else take.canopy.flat_mix(mix)
        return ((take.classes[name], share * sigma0) for name, (share, sigma0) in mix.items() if sigma0)

    load = replace(
        QuantiserLoad.of(mission, take.grid, survey, take.lit, alphas),
        inside=list(levels(own_mix)),
        outside=[] if take.lit is None else list(levels(take.lit.mix)),
        thermal=noise_variance(mission),
    )
    gain = noise_gain(mission, take.grid, alphas[0], take.ground.heights_m, columns=take.imaged)
    volume = partial(_volume_factor, seen or take.canopy, own_mix, mission) if take.canopy and own_mix else None
    noise = QuantisationNoise(load, survey.grid, gain, volume)
    turns = seen is not None and rotates(mission)
    if not turns and not take.dated_inputs.conditions.powers:
        return noise
    vectors = channel_vectors(mission) if turns else [None] * len(mission.acquisitions)

    def by_date(mix: Mapping[str, Share]) -> list[float]:
        """Return the mean σ0 of a mix in each acquisition, over that which the load has."""
        whole = sum(level for _, level in levels(mix))
        each = (
            sum(level * model.on(start_s).power for model, level in levels(mix, vector))
            for start_s, vector in zip(mission.schedule.starts_s, vectors, strict=True)
        )
        return [power / whole if whole > 0 else 1.0 for power in each]

    return replace(noise, levels=tuple(map(load.level, by_date(own_mix), by_date(take.lit.mix if take.lit else {}))))


def _as_seen_in(take: Take, scene: xr.Dataset, acquisition: int | None) -> xr.Dataset:
    changes = take.dated_inputs.changes
    return scene if changes is None or acquisition is None else changes.scene_in(scene, acquisition)


def _volume_factor(
    canopy: Canopy | Projected, mix: Mapping[str, Share], mission: Mission, pair: tuple[int, int]
) -> float:
    """Return the volume factor of a still mix of classes at the SRP."""
    wavenumbers = vertical_wavenumbers(mission, pair, np.zeros((1, 3)))[:, 0]
    flat, with_height = np.sum(list(canopy.parts(mix, wavenumbers).values()), axis=0)
    return float(abs(with_height / flat)) if flat else 1.0


def _coarse(grid: Grid, down: int, across: int) -> Grid:
    """Return the middles of groups of so many rows and columns."""
    left = (grid.first_column + (across - 1) / 2) / across
    top = (grid.first_row - (down - 1) / 2) / down
    columns = math.ceil(grid.columns / across)
    rows = math.ceil(grid.rows / down)
    return Grid(grid.crs_wkt, across * grid.dx_m, down * grid.dy_m, left, top, columns, rows)  # type: ignore[arg-type]


def _summed(scene: xr.Dataset, grid: Grid, seen: Projected | None, down: int, across: int) -> Survey:
    """Return the survey of a scene, a chunk at a time."""
    rows = pieces(grid.rows, down * math.ceil(STRIP_ROWS / down))
    columns = pieces(grid.columns, across * math.ceil(STORED_COLUMNS / across))
    chunks = [tuple(math.ceil(size / step) for size in sizes) for sizes, step in ((rows, down), (columns, across))]

    def summed(values: xr.DataArray) -> Floats:
        parts = blocks(values.transpose("y", "x"), y=cuts(rows), x=cuts(columns))
        return np.asarray(parts.map_blocks(partial(_sums, down, across), chunks=chunks, meta=np.empty((0, 0))))

    trihedral = 1.0 if seen is None else seen.trihedral
    rcs = summed(_cells(scene, seen)) + (trihedral * summed(scene["bright_rcs"]) if "bright_rcs" in scene else 0)
    counts = np.outer(pieces(grid.rows, down), pieces(grid.columns, across))
    height_m = summed(scene["height"]) / counts if "height" in scene else np.zeros(rcs.shape)
    return Survey(_coarse(grid, down, across), rcs, height_m, _points(scene, trihedral))


def _sums(down: int, across: int, values: Floats) -> Floats:
    by_rows = np.add.reduceat(np.nan_to_num(values), range(0, len(values), down), dtype=float)
    return np.asarray(np.add.reduceat(by_rows, range(0, values.shape[1], across), axis=1))


def _sampled(take: Take, seen: Projected | None, acquisition: int | None, down: int, across: int) -> Survey:
    """Return the survey of the workflow's own maps, with each class's bright points at their mean RCS."""
    grid = take.grid
    coarse = _coarse(grid, down, across)
    whole = replace(coarse, first_column=round(coarse.first_column), first_row=round(coarse.first_row))
    scene = build_scene(replace(take.ground, bright=None), whole, take.mission).drop_vars("position")
    scene = _as_seen_in(take, scene, acquisition).compute()
    rcs = _cells(scene, seen).to_numpy().astype(float)
    trihedral = 1.0 if seen is None else seen.trihedral
    for index, points in take.ground.bright.classes.items() if take.ground.bright else ():
        mean_m2 = trihedral * 10 ** (points.rcs_dbsm / 10) * math.exp((points.spread_db * math.log(10) / 10) ** 2 / 2)
        rcs[scene["class_index"].to_numpy() == index] += mean_m2 * points.per_km2 * whole.dx_m * whole.dy_m / 1e6
    filled = np.outer(pieces(grid.rows, down), pieces(grid.columns, across)) / (down * across)
    return Survey(whole, rcs * filled, scene["height"].to_numpy(), _points(scene, trihedral))


def _cells(scene: xr.Dataset, seen: Projected | None) -> xr.DataArray:
    """Return the RCS of a scene's cells in the channel."""
    return scene["rcs"] if seen is None else seen.polarimetry.channel_rcs(scene, seen.vector)


def _points(scene: xr.Dataset, gain: float) -> Floats:
    if "point_rcs" not in scene:
        return np.empty((4, 0))
    return np.vstack([scene["point_position"].transpose("xyz", "point"), gain * scene["point_rcs"]])
