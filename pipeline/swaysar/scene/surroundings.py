"""Lit ground beyond the scene: how far it reaches, what covers it, and which part of it is drawn in which way.

A margin beside the scene holds targets like the scene's own. Ground whose Doppler lies a whole number of PRFs from that
of the scene and its margin is an ambiguity, and holds targets too. All the rest sends only its moving part into the
image, and is one merged process for each range.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from swaysar.arrays import Floats, Ints
from swaysar.errors import InputError
from swaysar.geometry.antenna import Antenna
from swaysar.geometry.aperture import doppler_step_hz
from swaysar.geometry.folding import STEEPEST_SINE
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.rings import Ring
from swaysar.kernels.noise import stream
from swaysar.scene.classes import known_class
from swaysar.scene.ground import Ground
from swaysar.scene.scatterers import SceneTile, identities, uniform
from swaysar.scene.spec import MAX_EXTENT_M, Surroundings
from swaysar.storage.conventions import NO_TARGET

_MARGIN_COLUMNS = 32
"""The sidelobes of stable ground beyond this many columns hold 0.2% of its power."""
_LIT_SHARE = 0.999
"""This share of the two-way power along the ring counts as all that the antenna lights."""
_MIX_ROWS = 32
"""The scene's mix is measured along so many of its rows, which takes no noticeable time."""
_MIX_COLUMNS = 1024
"""It is measured at no more than so many places on each."""
FAINTEST_AMBIGUITY = 1e-5
"""Ambiguities under this share of the scene's power, -50 dB, are not drawn."""


class Share(NamedTuple):
    """One class of the surroundings: the share of the area that it covers, and its linear σ0 there."""

    share: float
    sigma0: float


@dataclass(frozen=True, eq=False)
class LitGround:
    """The surroundings of a grid.

    Attributes:
        columns: on each side of the grid.
        mix: by class name.
        period_columns: the distance of an azimuth ambiguity at the SRP.
        in_range: whether an elevation pattern says how the range ambiguities are lit.
    """

    grid: Grid
    columns: int
    mix: Mapping[str, Share]
    period_columns: float
    in_range: bool

    @property
    def margin(self) -> int:
        """The columns on each side of the grid that hold targets like the scene's own."""
        return min(self.columns, _MARGIN_COLUMNS)

    @property
    def inner(self) -> Grid:
        """The grid with its margin."""
        return self.grid.window(slice(0, self.grid.rows), slice(-self.margin, self.grid.columns + self.margin))

    def edges_m(self, columns: int) -> Floats:
        """Return the two values of x that lie so many columns beyond the grid's edges."""
        return np.asarray(self.grid.x[[0, -1]] + np.array([-1, 1]) * (columns + 0.5) * self.grid.dx_m)

    def cover(self, grid: Grid, classes: Sequence[str], seed: int, purpose: str) -> tuple[Floats, Ints]:
        """Return the RCS and the index into ``classes`` [y, x] of cells that each take a class of the mix at random."""
        shares, levels = np.array(list(self.mix.values())).T
        chance = uniform(stream(seed, "surroundings", purpose), identities(grid).ravel())[0].reshape(grid.shape)
        drawn = np.searchsorted(np.cumsum(shares)[:-1], chance)
        indices = np.array([classes.index(name) for name in self.mix], np.uint8)
        return (levels * grid.dx_m * grid.dy_m).astype(np.float32)[drawn], indices[drawn]

    def with_margin(self, tile: SceneTile, classes: Sequence[str], seed: int) -> SceneTile:
        """Return a tile with the margin at each edge of the scene that it touches, at the heights of that edge."""
        left = self.margin if tile.grid.first_column == self.grid.first_column else 0
        right = self.margin if tile.grid.x[-1] == self.grid.x[-1] else 0
        if not left + right:
            return tile
        grid = tile.grid.window(slice(0, tile.grid.rows), slice(-left, tile.grid.columns + right))
        around = np.pad(tile.around, ((0, 0), (left, right)), "edge")
        wider = SceneTile(grid, grid.positions(around[1:-1, 1:-1]), around, *self.cover(grid, classes, seed, "margin"))
        own = np.s_[:, left : left + tile.grid.columns]
        wider.position[own] = tile.position
        wider.rcs[own] = tile.rcs
        wider.class_index[own] = tile.class_index
        for name, beyond in (("canopy_height", np.nan), ("cross_ratio", np.nan), ("change", 0)):
            if (values := getattr(tile, name)) is not None:
                padded: Any = np.pad(values, ((0, 0), (left, right)), constant_values=beyond)
                wider = wider._replace(**{name: padded})
        if tile.mapped_height is not None:
            wider = wider._replace(mapped_height=np.pad(tile.mapped_height, ((0, 0), (left, right)), "edge"))
        if tile.cover_index is not None:
            cover = wider.class_index.copy()
            cover[own] = tile.cover_index
            wider = wider._replace(cover_index=cover)
        return wider


def lit_ground(
    section: Surroundings, mission: Mission, grid: Grid, antenna: Antenna | None, mix: Mapping[str, Share]
) -> LitGround | None:
    """Return the surroundings of a grid, or None if it is as wide as the lit ground."""
    period_columns = mission.radar.prf_hz / doppler_step_hz(mission, grid)
    extent_m = section.azimuth_extent_m
    if antenna is not None and antenna.shapes_azimuth:
        extent_m = min(extent_m or MAX_EXTENT_M, _lit_extent_m(mission, grid))
    elif extent_m is None:
        extent_m = min(period_columns * grid.dx_m, MAX_EXTENT_M)
    columns = math.floor((extent_m / grid.dx_m - grid.columns) / 2)
    in_range = antenna is not None and antenna.shapes_elevation
    return LitGround(grid, columns, mix, period_columns, in_range) if columns > 0 else None


def _lit_extent_m(mission: Mission, grid: Grid) -> float:
    """Return the width about the grid's middle that holds what the antenna lights at the first pulse and the last."""
    steps = np.geomspace(1e-6, np.pi / 2, 2048)
    angles = np.concatenate([-steps[::-1], steps])
    reach_m = 0.0
    middle_m = grid.x[[0, -1]].mean() - mission.srp_x_m
    for pulse in (0, mission.schedule.pulses - 1):
        ring = Ring.through_srp(mission, pulse)
        points = ring.points(angles)
        power = np.cumsum(mission.geometry.gain(0, [pulse], points.T)[0] ** 2 * np.gradient(angles))
        ends = np.searchsorted(power / power[-1], [(1 - _LIT_SHARE) / 2, (1 + _LIT_SHARE) / 2])
        reach_m = max(reach_m, float(np.abs(points[ends] @ ring.x_axis - middle_m).max()))
    return 2 * reach_m


def scene_mix(ground: Ground, grid: Grid) -> dict[str, Share]:
    """Return the classes that the scene holds, from some of its rows. Ground without data does not count."""
    if ground.surface is None:
        return {}
    rows, columns = ground.covered(grid)
    stride = math.ceil(len(columns) / _MIX_COLUMNS)
    first = (grid.first_column + columns.start) // stride
    lines = [
        Grid(grid.crs_wkt, stride * grid.dx_m, grid.dy_m, first, grid.first_row - row, len(columns) // stride, 1)
        for row in dict.fromkeys(rows[int((at + 0.5) / _MIX_ROWS * len(rows))] for at in range(_MIX_ROWS))
    ]
    samples = [ground.surface.sample(line) for line in lines]
    sigma0, index = (np.concatenate([sample[part].ravel() for sample in samples]) for part in (0, 1))
    counts, sums = (np.bincount(index, weights, NO_TARGET + 1)[:NO_TARGET] for weights in (None, sigma0))
    return {
        name: Share(float(count / counts.sum()), float(total / count))
        for name, count, total in zip(ground.classes, counts, sums, strict=False)
        if count
    }


def chosen_mix(section: Surroundings, own: Mapping[str, Share], classes: Sequence[str]) -> dict[str, Share]:
    """Return what covers the surroundings, given the scene's own mix and the names of all the workflow's classes."""
    if not own and (section.class_name is None or section.sigma0_db is None):
        raise InputError("the scene has no ground to take a mix from; give scene.surroundings a class and sigma0_db")
    mix = dict(own)
    if section.class_name is not None:
        name = known_class(section.class_name, classes, "scene.surroundings.class")
        if name not in own and section.sigma0_db is None:
            raise InputError(f"the scene has no {name} to take a level from; give scene.surroundings.sigma0_db")
        mix = {name: Share(1.0, own[name].sigma0 if name in own else 1.0)}
    if section.sigma0_db is None:
        return mix
    scale = 10 ** (section.sigma0_db / 10) / sum(share * sigma0 for share, sigma0 in mix.values())
    return {name: Share(share, scale * sigma0) for name, (share, sigma0) in mix.items()}


def range_ambiguities(mission: Mission, sensor: Floats, point: Floats) -> list[tuple[Floats, float]]:
    """Return the ground c / 2 PRF nearer and further than a point, at its azimuth, as far as it is in view.

    Each item is the step from the point to that ground, and its area over the point's in a cell of range and Doppler,
    (R' / sin θ') / (R / sin θ).
    """
    range_m = float(np.linalg.norm(point - sensor))
    found: list[tuple[Floats, float]] = []

    def place(range_m: float) -> tuple[Floats, float] | None:
        if (ring := Ring.at(mission, sensor, range_m)) is None:
            return None
        sine = ring.radius_m / ring.area_m  # of the incidence, by the law of sines
        return (
            (ring.points(ring.angles(point[None] @ ring.x_axis))[0], range_m / sine) if sine > STEEPEST_SINE else None
        )

    own = place(range_m)
    for side in (-1, 1):
        if own and (other := place(range_m + side * speed_of_light / (2 * mission.radar.prf_hz))):
            found.append((other[0] - own[0], other[1] / own[1]))
    return found
