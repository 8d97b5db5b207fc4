"""Surfaces that need no file: a uniform strip, and a landscape."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Bools, Floats, Ints
from swaysar.decorrelation.wind import DEFAULT_CLASSES
from swaysar.geometry.grid import Grid
from swaysar.kernels.noise import stream
from swaysar.scene.spec import Rectangle
from swaysar.storage.conventions import NO_TARGET

_WATER, _TREES, _FIELDS, _BARE, _URBAN = range(len(DEFAULT_CLASSES))


class Plan(NamedTuple):
    """The layout of a landscape. Places are in half extents of the scene. The numbers are chosen for looks.

    Attributes:
        towns: each one's x and y, and its radius in about the smaller half extent.
        lake: its x and y, and its size over the usual one.
        uphill: the direction (x, y) from the plain to the forest, which begins so far along it at ``treeline``.
        parcels: the rows of the matrix that turns a place into the column and the row of its parcel.
        layers: the seeds of the hills and of the shore.
    """

    towns: tuple[tuple[float, ...], ...] = ((0.42, -0.42, 0.20), (-0.55, -0.55, 0.13), (0.75, 0.05, 0.08))
    lake: tuple[float, ...] = (0.0, 0.0, 1.0)
    uphill: tuple[float, ...] = (0.0, 1.0)
    treeline: float = 0.12
    parcels: tuple[tuple[float, ...], ...] = ((9, 2), (-3, 14))
    layers: tuple[int, ...] = (1, 2)

    @classmethod
    def drawn(cls, seed: int) -> "Plan":
        """Return a random layout."""
        random = np.random.RandomState(stream(seed, "landscape") % 2**32)
        towns = random.uniform((-0.9, -0.9, 0.06), (0.9, 0.9, 0.22), (random.randint(1, 6), 3))
        lake = random.uniform((-0.7, -0.6, 0.4), (0.7, 0.6, 1.3))
        slope, turn = random.uniform(0, 2 * np.pi, 2)
        rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        parcels = random.uniform(5, 16, (2, 1)) * rotation
        return cls(
            towns=tuple(map(tuple, towns.tolist())),
            lake=tuple(lake.tolist()),
            uphill=(float(np.cos(slope)), float(np.sin(slope))),
            treeline=float(random.uniform(-0.3, 0.6)),
            parcels=tuple(map(tuple, parcels.tolist())),
            layers=tuple(random.randint(0, 2**31 - 1, 2).tolist()),
        )


def lattice_span(extent_m: float, step_m: float) -> range:
    """Return the lattice indices, around 0, that fill an extent."""
    count = max(1, round(extent_m / step_m))
    return range(-(count // 2), count - count // 2)


def _inside(shape: Rectangle, grid: Grid) -> Bools:
    across = lattice_span(shape.azimuth_extent_m, grid.dx_m)
    along = lattice_span(shape.range_extent_m, grid.dy_m)
    columns = grid.first_column + np.arange(grid.columns)
    rows = grid.first_row - np.arange(grid.rows)[:, None]
    return (columns >= across.start) & (columns < across.stop) & (rows >= along.start) & (rows < along.stop)


@dataclass(frozen=True)
class Strip:
    """A rectangle of one class and one σ0."""

    shape: Rectangle
    sigma0_db: float

    def sample(self, grid: Grid) -> tuple[Floats, Ints]:
        """Return linear σ0 and the class, both [y, x]. Outside the rectangle they are 0 and ``NO_TARGET``."""
        inside = _inside(self.shape, grid)
        sigma0 = np.where(inside, np.float32(10 ** (self.sigma0_db / 10)), np.float32(0))
        return sigma0, np.where(inside, 0, NO_TARGET).astype(np.uint8)


def _relief(x: Floats, y: Floats, layer: int) -> Floats:
    """Return a fixed, rough field [y, x] of about unit variance, whose largest features are about 1 across.

    It is a sum of 48 plane waves of random heading and phase, from 0.4 cycles a unit up in steps of 8%, whose
    amplitudes fall as the frequency to the power -0.85. The numbers are chosen for looks. ``layer`` seeds it.
    """
    random = np.random.RandomState(layer)  # frozen by NumPy, unlike its newer generators
    cycles = 0.4 * 1.08 ** np.arange(48)
    heading, phase = random.uniform(0, 2 * np.pi, (2, cycles.size))
    along = 2 * np.pi * y[:, None] * cycles * np.sin(heading) + phase
    across = 2 * np.pi * x[:, None] * cycles * np.cos(heading)
    weight = 0.5 * (cycles / cycles[0]) ** -0.85
    left = np.hstack([np.cos(along) * weight, -np.sin(along) * weight])
    right = np.hstack([np.cos(across), np.sin(across)])
    return np.asarray(left @ right.T, np.float32)


@dataclass(frozen=True)
class Landscape:
    """A lake, forested hills, and a plain of fields and towns. By default the lake lies between the two.

    The numbers that shape it are chosen for looks and model no real place. ``sigma0_db`` gives each class's level,
    around which its pixels vary.
    """

    shape: Rectangle
    sigma0_db: Mapping[str, float]
    plan: Plan = field(default_factory=Plan)

    def sample(self, grid: Grid) -> tuple[Floats, Ints]:
        """Return linear σ0 and the class, both [y, x]. Outside the rectangle they are 0 and ``NO_TARGET``."""
        half_x = self.shape.azimuth_extent_m / 2
        half_y = self.shape.range_extent_m / 2
        size = min(half_x, half_y) ** 0.75 * max(half_x, half_y) ** 0.25
        u = (grid.x / half_x).astype(np.float32)
        v = (grid.y / half_y).astype(np.float32)[:, None]
        x = (grid.x / size).astype(np.float32)
        y = (grid.y / size).astype(np.float32)[:, None]
        plan = self.plan
        hills, shore = (_relief(grid.x / size, grid.y / size, layer) for layer in plan.layers)

        # Parcels on a slanted lattice, each with a level of its own.
        column, row = (
            np.floor(by_x * x + by_y * y + 0.15 * rough)
            for (by_x, by_y), rough in zip(plan.parcels, (hills, shore), strict=True)
        )
        parcel = ((column.astype(np.int32) * 73_856_093 ^ row.astype(np.int32) * 19_349_663) % 1009) / np.float32(1009)
        classes = np.where(parcel < 0.14, np.uint8(_BARE), np.uint8(_FIELDS))
        height = plan.uphill[0] * u + plan.uphill[1] * v + 0.35 * hills + 0.2 * np.abs(u)
        classes[height > plan.treeline] = _TREES
        classes[height > 1.25] = _BARE
        highest = shore.max() + 0.001  # most windows are far from every town and from the lake
        for at_u, at_v, radius in plan.towns:
            across = x - at_u * half_x / size
            along = y - at_v * half_y / size
            reach = radius * (1 + 0.25 * highest)
            if max(np.abs(across).min(), np.abs(along).min()) < reach:
                classes[np.hypot(across, along) < radius * (1 + 0.25 * shore)] = _URBAN
        lake_u, lake_v, lake_size = plan.lake
        along = (v - lake_v) / lake_size
        across = ((u - lake_u) / lake_size - 0.12 * along) / (0.17 - 0.1 * along).clip(0.02)
        if max(np.abs(across).min(), np.abs(along).min() / 0.62) + 0.14 * shore.min() < 1.001:
            classes[np.hypot(across, along / 0.62) + 0.14 * shore < 1] = _WATER

        levels = np.array([self.sigma0_db[name] for name in DEFAULT_CLASSES], np.float32).take(classes)
        varied = np.where(
            classes == _URBAN, 1.5 * hills, np.array([0, 0.8, 0, 0.5, 0], np.float32).take(classes) * shore
        )
        levels += np.where(classes == _FIELDS, (5 * (parcel - 0.6)).astype(np.float32), varied)
        inside = _inside(self.shape, grid)
        sigma0 = np.where(inside, np.exp(levels * np.float32(np.log(10) / 10)), np.float32(0))
        return sigma0, np.where(inside, classes, np.uint8(NO_TARGET))
