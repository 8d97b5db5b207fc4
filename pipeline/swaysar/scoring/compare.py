"""One pass over a result, a tile at a time: the sums of its errors by class, and small maps for the page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swaysar import progress
from swaysar.arrays import Floats, Ints
from swaysar.exports.stack import ImageStack
from swaysar.report.thumbnails import Reduction
from swaysar.scoring.estimate import Reference
from swaysar.scoring.placing import Placing
from swaysar.scoring.settle import Measure
from swaysar.scoring.truth import ATMOSPHERE, TrueValues, other_effects, overlays, within

_LEAST_SIGNAL = 1e-3
"""The standard deviation of the truth, in its own unit, below which a slope against it means nothing."""


class ErrorSums(NamedTuple):
    """Sums over a group of pixels, of the true motion t, the error e = result − t and the atmosphere's part a."""

    offered: float
    """The number of pixels, with or without a value. The other sums are over those with one."""
    valid: float
    error: float
    error_squared: float
    truth: float
    truth_squared: float
    truth_by_error: float
    rest_squared: float
    """The sum of (e − a)²."""

    def statistics(self, unit: str, *, atmosphere: bool) -> dict[str, Any]:
        """Return the statistics by their names in the JSON, which end in ``unit`` if they have one."""
        mean = ErrorSums(*(np.array(self) / max(self.valid, 1)).tolist())
        truth_variance = mean.truth_squared - mean.truth**2
        squares = {
            "std": mean.error_squared - mean.error**2,
            "rmse": mean.error_squared,
            "truth_rms": mean.truth_squared,
        }
        if atmosphere:
            squares["rmse_without_atmosphere"] = mean.rest_squared
        values = {"bias": mean.error} | {name: math.sqrt(max(square, 0)) for name, square in squares.items()}
        slope = None
        if truth_variance > _LEAST_SIGNAL**2:
            slope = 1 + (mean.truth_by_error - mean.truth * mean.error) / truth_variance
        return {
            "values": round(self.valid),
            "coverage": self.valid / max(self.offered, 1),
            **{f"{name}_{unit}": value if self.valid else None for name, value in values.items()},
            "slope": slope,
        }


@dataclass(frozen=True)
class Comparison:
    """The sums [measure, group, sum], whose groups are the classes by index, the bright points, and all ground.

    Attributes:
        previews: for some measures, the result and the truth [2, y, x] on a coarse copy of the scene's grid.
        classes: the class index [y, x] there.
        reference: the scene's row and column at the reference pixel, if there is one.
        beyond: the number of values in the last measure that lie outside the scene.
    """

    sums: Floats
    previews: dict[int, Floats]
    classes: Ints
    reference: tuple[int, int] | None
    beyond: int

    @property
    def values(self) -> list[int]:
        """The number of values on the scene's ground, by measure."""
        return [round(ErrorSums(*all_ground).valid) for all_ground in self.sums[:, -1]]


def compare(
    stack: ImageStack, placing: Placing, measures: Sequence[Measure], reference: Reference | None, shown: Sequence[int]
) -> Comparison:
    """Set each pixel against the truth of the cell at its middle, less the truth at any reference.

    Args:
        shown: the measures that get a preview.
    """
    origin = None if reference is None else TrueValues.at_reference(stack, placing, reference)
    zeros = [0.0 if origin is None else origin.of(measure) for measure in measures]
    is_air = np.array([name in ATMOSPHERE for name in other_effects(stack)], bool)
    sums = np.zeros((len(measures), len(stack.scene.attrs["classes"]) + 2, len(ErrorSums._fields)))
    down, across = Reduction(stack.grid).factors
    coarse = np.s_[down // 2 : stack.grid.rows : down, across // 2 : stack.grid.columns : across]
    drawn_row, drawn_column, is_drawn = placing.pixels(*np.mgrid[coarse])
    previews = {index: np.full((2, *is_drawn.shape), np.nan) for index in shown}
    beyond = 0
    with progress.track("score", len(list(placing.tiles())) * len(measures)) as advance:
        for tile, overlay in overlays(stack, placing):
            if overlay is None or not overlay.inside.all():
                known = np.isfinite(measures[-1].read(tile))
                beyond += int(np.count_nonzero(known if overlay is None else known[~overlay.inside]))
            if overlay is None:
                for _ in measures:
                    advance()
                continue
            here, places = within(tile, drawn_row, drawn_column, is_drawn)
            for index, measure in enumerate(measures):
                found = measure.read(tile)[overlay.inside]
                true = overlay.truth.of(measure) - zeros[index]
                sums[index] += overlay.sums(_terms(found, true[0], true[1:][is_air].sum(axis=0)))
                if index in previews:
                    both = np.full((2, *overlay.inside.shape), np.nan)
                    both[:, overlay.inside] = np.where(overlay.ground, [found, true[0]], np.nan)
                    previews[index][:, here] = both[:, *places]
                advance()
    classes = stack.scene["class_index"][coarse].to_numpy()
    cell = None if origin is None else (int(origin.box["y"].start), int(origin.box["x"].start))
    return Comparison(sums, previews, classes, cell, beyond)


def _terms(found: Floats, truth: Floats, delay: Floats) -> Floats:
    """Return what each pixel adds to the ``ErrorSums``, [sum, pixel]."""
    known = np.isfinite(found)
    error = found - truth
    terms = np.where(known, [known, error, error**2, truth, truth**2, truth * error, (error - delay) ** 2], 0)
    return np.concatenate([np.ones((1, known.size)), terms])
