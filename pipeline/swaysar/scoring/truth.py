"""The truth under each of a result's pixels, a tile at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from swaysar.arrays import Bools, Floats, Ints
from swaysar.errors import InputError
from swaysar.exports.looks import Tile
from swaysar.exports.stack import ImageStack
from swaysar.scoring.estimate import Reference
from swaysar.scoring.placing import Placing
from swaysar.scoring.settle import Measure
from swaysar.storage.conventions import NO_TARGET

ATMOSPHERE = ("troposphere", "ionosphere")


def other_effects(stack: ImageStack) -> list[str]:
    """Return the names of the run's phase screens that are no motion."""
    return [str(name) for name in stack.screens if name != "deformation"]


class TrueValues:
    """The truth at some cells [...] of the scene."""

    def __init__(self, stack: ImageStack, row: Ints, column: Ints) -> None:
        self.stack = stack
        self.box = {"y": slice(row.min(), row.max() + 1), "x": slice(column.min(), column.max() + 1)}
        self.within = row - row.min(), column - column.min()
        self._names = ["deformation", *other_effects(stack)]
        self._of_date: Callable[[int], Floats] = lru_cache(3)(self._read)

    @classmethod
    def at_reference(cls, stack: ImageStack, placing: Placing, reference: Reference) -> "TrueValues":
        """Return the truth at the one cell from which a result counts."""
        row, column, inside = placing.cells(np.array([reference.row]), np.array([reference.column]))
        if not inside.all():
            raise InputError("the result's reference pixel lies outside the scene; give the run that was processed")
        return cls(stack, row, column)

    def take(self, values: xr.DataArray) -> np.ndarray:
        """Return a map of the scene at the cells."""
        return np.asarray(values.isel(self.box).to_numpy()[self.within])

    def _zeros(self) -> Floats:
        return np.zeros((len(self._names), *self.within[0].shape))

    def _read(self, acquisition: int) -> Floats:
        phases = self._zeros()
        for index, name in enumerate(self._names):
            if name in self.stack.screens:
                phases[index] = self.take(self.stack.screens[name][acquisition])
        return phases * (1e3 * self.stack.wavelength_m / (4 * np.pi))

    def of(self, measure: Measure) -> Floats:
        """Return what a map should show, and then what each of ``other_effects`` adds to it, [1 + effect, ...]."""
        if measure.weights:
            return np.asarray(sum(weight * self._of_date(index) for index, weight in measure.weights.items()))
        values = self._zeros()
        if "dem_error" in self.stack.screens:
            values[0] = self.take(self.stack.screens["dem_error"])
        return values


@dataclass(frozen=True, eq=False)
class Overlay:
    """The pixels [pixel] of a tile that lie within the scene. They fall into groups: the classes by index, the bright
    points, and all ground.

    Attributes:
        inside: [y, x], which of the tile's pixels they are.
    """

    inside: Bools
    truth: TrueValues
    classes: int
    kinds: Ints
    points: Bools
    ground: Bools

    def sums(self, terms: Floats) -> Floats:
        """Return the sums [group, term] of values [term, pixel]."""
        by_class = np.array([np.bincount(self.kinds, term, self.classes)[: self.classes] for term in terms]).T
        groups = self.points & self.ground, self.ground
        return np.concatenate([by_class, [terms[:, group].sum(axis=1) for group in groups]])


def overlays(stack: ImageStack, placing: Placing) -> Iterator[tuple[Tile, Overlay | None]]:
    """Yield each tile of a result with its overlay, or with None if all of it lies outside the scene."""
    count = len(stack.scene.attrs["classes"])
    for tile in placing.tiles():
        row, column, inside = placing.cells(*np.mgrid[tile])
        if not inside.any():
            yield tile, None
            continue
        truth = TrueValues(stack, row[inside], column[inside])
        kinds = truth.take(stack.scene["class_index"])
        points = _holds_a_point(stack, placing, tile, truth.box)[inside]
        yield tile, Overlay(inside, truth, count, kinds, points, (kinds != NO_TARGET) | (count == 0))


def within(tile: Tile, row: Ints, column: Ints, inside: Bools) -> tuple[Bools, tuple[Ints, Ints]]:
    """Return which of some pixels lie in a tile, and where in it those do."""
    rows, columns = tile
    here = inside & (row >= rows.start) & (row < rows.stop) & (column >= columns.start) & (column < columns.stop)
    return here, (row[here] - rows.start, column[here] - columns.start)


def _holds_a_point(stack: ImageStack, placing: Placing, tile: Tile, box: dict[str, slice]) -> Bools:
    """Return whether a bright point lies in each pixel of a tile. ``box`` holds the cells at their middles."""
    held = np.zeros([part.stop - part.start for part in tile], bool)
    if "bright_rcs" in stack.scene:
        rcs = (stack.screens if "bright_rcs" in stack.screens else stack.scene)["bright_rcs"]
        reach = math.ceil(sum(placing.cells_a_pixel))
        wider = {dim: slice(max(part.start - reach, 0), part.stop + reach) for dim, part in box.items()}
        row, column = np.nonzero(rcs.isel(wider).to_numpy())
        _, places = within(tile, *placing.pixels(row + wider["y"].start, column + wider["x"].start))
        held[places] = True
    return held
