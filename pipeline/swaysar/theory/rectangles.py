"""A curved strip as rectangles of the grid, for what needs a cell's own place or its true neighbours."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from swaysar.arrays import Ints
from swaysar.geometry.shear import shifted
from swaysar.slices import cuts, pieces
from swaysar.tiling import STORED_COLUMNS

Value = TypeVar("Value", bound=np.generic)


class Rectangle(NamedTuple):
    """Some columns of a strip, each moved back down by its ``Imaging.row_steps``.

    Attributes:
        columns: those that it stands for.
        wide: the same with a halo, which it holds.
        top: the least of their steps.
        drops: [column of ``wide``], the steps less that.
    """

    columns: slice
    wide: slice
    top: int
    drops: Ints

    @property
    def own(self) -> slice:
        """Where ``columns`` lie among its own."""
        return slice(self.columns.start - self.wide.start, self.columns.stop - self.wide.start)

    def of(self, values: NDArray[Value], beyond: float | None = None) -> NDArray[Value]:
        """Return it from values [row, column] of the strip. Its corners are ``beyond``, or else the nearest values."""
        most = int(self.drops.max())
        widths = (most, most), (0, 0)
        taken = values[:, self.wide]
        padded = np.pad(taken, widths, "edge") if beyond is None else np.pad(taken, widths, constant_values=beyond)
        return shifted(padded, most - self.drops, len(values) + most)

    def back(self, values: NDArray[Value]) -> NDArray[Value]:
        """Return ``columns`` of the strip, from values on the rectangle."""
        return shifted(values[:, self.own], self.drops[self.own], len(values) - int(self.drops.max()))


def rectangles(steps: Ints, halo: int = 0) -> Iterator[Rectangle]:
    """Yield the rectangles of a strip with some ``Imaging.row_steps``, from left to right."""
    widths = pieces(steps.size, STORED_COLUMNS - 2 * halo)
    for columns, wide in zip(cuts(widths), cuts(widths, halo), strict=True):
        top = int(steps[wide].min())
        yield Rectangle(columns, wide, top, steps[wide] - top)
