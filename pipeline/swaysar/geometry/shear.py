"""Lines of cells that have about one range, for a scene across which the range of a row changes by many cells.

        the grid                          its lines
    ┌─────────────────┐               ┌───┐         ┌───┐
    │    ╱‾‾‾‾‾‾‾╲    │ ◀─ far        │   └─────────┘   │
    │ ╱‾‾         ‾‾╲ │               │─────────────────│ ◀─ one line
    │                 │               └───┐         ┌───┘
    └─────────────────┘                   └─────────┘

Each column is moved by a whole number of rows, so no value is resampled.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from swaysar.arrays import Ints
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.slices import common
from swaysar.tiling import STRIP_ROWS

KNOTS = 65
"""The columns at which the curve is found. Straight lines between them miss a thousandth of a parabola's sag."""
_LEAST_ROWS = STRIP_ROWS // 2
"""A curve of fewer rows is not followed. It widens a strip's range window by less than the margins do."""

Value = TypeVar("Value", bound=np.generic)


@dataclass(frozen=True)
class Shear:
    """Puts the cell in row r and column c of a grid on the *line* r + lifts[c].

    Attributes:
        rows, columns: the grid's.
        knots: the lifts at evenly spaced columns, from the first to the last. The least is 0.
    """

    rows: int
    columns: int
    knots: tuple[int, ...]

    @property
    def lifts(self) -> Ints:
        """The lift of each column."""
        return _lifts(self.columns, self.knots)

    @property
    def lines(self) -> int:
        """The number of lines. The first and the last lie mostly beyond the grid."""
        return self.rows + max(self.knots)

    def lifts_at(self, columns: Ints) -> Ints:
        """Return the lifts of some columns. One beyond the grid has that of the nearest edge."""
        return self.lifts.take(columns, mode="clip")

    def filled(self, lines: range, columns: slice) -> range:
        """Return those of some lines from the first to the last that has a cell in some columns."""
        lifts = self.lifts[columns]
        return common(lines, range(lifts.min(), self.rows + lifts.max()))

    def rows_of(self, lines: range, columns: slice) -> range:
        """Return the rows that some lines cross in some columns. They may lie beyond the grid."""
        lifts = self.lifts[columns]
        return range(lines.start - lifts.max(), lines.stop - lifts.min())

    def to_lines(self, values: NDArray[Value], lines: range, columns: slice, beyond: Any = None) -> NDArray[Value]:
        """Return values [line, column, ...] from those of the rows in ``rows_of``, or of as many as the grid has.

        Args:
            beyond: stands for the rows that are missing. By default the nearest row does.
        """
        rows = self.rows_of(lines, columns)
        if len(values) < len(rows):
            widths = [(max(-rows.start, 0), max(rows.stop - self.rows, 0))] + [(0, 0)] * (values.ndim - 1)
            values = (
                np.pad(values, widths, "edge") if beyond is None else np.pad(values, widths, constant_values=beyond)
            )
        return shifted(values, lines.start - self.lifts[columns] - rows.start, len(lines))


@lru_cache(maxsize=8)
def _lifts(columns: int, knots: tuple[int, ...]) -> Ints:
    lifts = np.interp(np.arange(columns), np.rint(np.linspace(0, columns - 1, len(knots))), knots)
    return np.rint(lifts).astype(np.int64)


def shifted(values: NDArray[Value], firsts: Ints, count: int) -> NDArray[Value]:
    """Return so many rows of each column of values [row, column, ...], from its own first row [column] on."""
    taken = np.empty((count, *values.shape[1:]), values.dtype)
    for left, right in pairwise([0, *(np.flatnonzero(np.diff(firsts)) + 1).tolist(), firsts.size]):
        taken[:, left:right] = values[firsts[left] : firsts[left] + count, left:right]
    return taken


def shear_of(mission: Mission, grid: Grid) -> Shear | None:
    """Return the lines that follow the range of the grid's middle row, or None if that row hardly leaves its range.

    It is None too where each pixel has pulses of its own, since the lines of equal range then move with the beam.
    """
    if not mission.one_aperture or mission.mode.fixed_band or mission.burst_number or grid.columns < KNOTS:
        return None
    middle = grid.rows // 2
    pair = mesh(grid.window(slice(middle, middle + 2), slice(0, grid.columns)), KNOTS, 2)
    points = (pair.positions(mission.srp.height_m) - mission.srp.position).reshape(-1, 3)
    geometry = mission.in_channel().geometry
    far_m, near_m = geometry.range_offsets(0, [geometry.middle_pulse], points.T).reshape(2, KNOTS)
    step_m = far_m - near_m
    if step_m.min() < step_m.max() / 2 or step_m.max() <= 0:  # so near the radar, no one curve suits all rows
        return None
    rows = (far_m - far_m.min()) / ((step_m + step_m[far_m.argmin()]) / 2)
    if rows.max() < _LEAST_ROWS:
        return None
    return Shear(grid.rows, grid.columns, tuple(np.rint(rows.max() - rows).astype(int).tolist()))
