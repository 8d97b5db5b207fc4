"""A smooth, positive function of a pixel's place and height, held on a mesh that is as fine as the function needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swaysar.arrays import Floats
from swaysar.geometry.grid import Grid, mesh
from swaysar.interpolation import interpolation_weights

TOLERANCE = 0.003
"""The error of interpolation in the natural logarithm, which is 0.013 dB."""
_FIRST_SIZES = (3, 9, 5)
"""The heights, rows and columns of the mesh on which the function's curvature is measured."""
_MOST_SIZES = (9, 257, 65)
"""Only a scene that holds a null of the antenna's pattern needs more."""
_MOST_POINTS = 2**15
"""The finest mesh takes about a second. One that would be finer loses the same share of its rows and its columns."""


@dataclass(frozen=True, eq=False)
class PixelMap:
    """The function, interpolated in its logarithm. Beyond the mesh it keeps its last value.

    Attributes:
        grid: the pixels.
        coarse: a mesh over some of them.
        heights_m: [height] of the mesh, rising. Level ground has one.
        logarithms: [height, row, column] of the mesh.
    """

    grid: Grid
    coarse: Grid
    heights_m: Floats
    logarithms: Floats

    @classmethod
    def of(
        cls, function: Callable[[Floats], Floats], grid: Grid, columns: slice, heights_m: tuple[float, float]
    ) -> Self:
        """Sample a function of ECEF positions [height, row, column, 3] in some columns, between two heights.

        Lines between points err by an eighth of the second difference, which falls as the square of the spacing.
        """
        window = grid.window(slice(0, grid.rows), columns)

        def sampled(heights: int, rows: int, columns: int) -> tuple[Grid, Floats, Floats]:
            coarse = mesh(window, columns, rows)
            levels_m = np.unique(np.linspace(*heights_m, heights))
            positions = np.stack([coarse.positions(level_m) for level_m in levels_m])
            return coarse, levels_m, np.log(function(positions))

        first = cls(grid, *sampled(*_FIRST_SIZES))
        sizes = []
        for axis, (size, most) in enumerate(zip(_FIRST_SIZES, _MOST_SIZES, strict=True)):
            error = np.abs(np.diff(first.logarithms, 2, axis)).max(initial=0) / 8
            sizes.append(min(max(math.ceil((size - 1) * math.sqrt(error / TOLERANCE)) + 1, size), most))
        if tuple(sizes) == _FIRST_SIZES:
            return first
        share = min(math.sqrt(_MOST_POINTS / math.prod(sizes)), 1)
        return cls(grid, *sampled(sizes[0], math.ceil(share * sizes[1]), math.ceil(share * sizes[2])))

    def __mul__(self, factor: float) -> Self:
        return replace(self, logarithms=self.logarithms + math.log(factor))

    @property
    def spread_db(self) -> float:
        """From the least value to the greatest."""
        return float(10 * np.ptp(self.logarithms) / math.log(10))

    @property
    def mean(self) -> float:
        """The mean over the mesh's area, half way between its lowest and its highest ground."""
        fine = mesh(self.coarse, 4 * self.coarse.columns - 3, 4 * self.coarse.rows - 3)
        values = self.at(fine.y, fine.x)
        return float(np.trapezoid(np.trapezoid(values)) / (fine.rows - 1) / (fine.columns - 1))

    def at(self, y_m: Floats, x_m: Floats, height_m: Floats | None = None) -> Floats:
        """Return the values [y, x], as float32, at heights [y, x] or else half way up."""
        down = interpolation_weights(-self.coarse.y, -y_m)
        across = interpolation_weights(self.coarse.x, x_m).astype(np.float32)
        by_height = (down @ self.logarithms).astype(np.float32)
        if self.heights_m.size == 1:
            return np.asarray(np.exp(by_height[0] @ across.T))
        wanted_m = self.heights_m.mean() if height_m is None else height_m
        total = np.zeros((y_m.size, x_m.size), np.float32)
        for level, only in zip(by_height, np.eye(self.heights_m.size), strict=True):
            total += np.interp(wanted_m, self.heights_m, only) * (level @ across.T)
        return np.asarray(np.exp(total))
