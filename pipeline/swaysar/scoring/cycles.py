"""Unwrapping errors: the whole cycles by which a displacement misses its true phase, apart from the noise.

A processor may have corrected the atmosphere or the DEM's error, or left them in. The wrapped phase says which, since
no unwrapping error changes it. The same goes for the reference pixel's noise, which is in all other pixels of a date.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, product
from math import sqrt
from typing import Any

import numpy as np

from swaysar import progress
from swaysar.arrays import Floats
from swaysar.exports.stack import ImageStack
from swaysar.scoring.estimate import Reference
from swaysar.scoring.placing import Placing
from swaysar.scoring.settle import Measure
from swaysar.scoring.truth import Overlay, TrueValues, other_effects, overlays

_MOST_CYCLES = 10
"""Greater errors are counted with those of this size."""


@dataclass(frozen=True)
class Cycles:
    """The unwrapping errors of some displacements.

    Attributes:
        left_in: the effects that the result was found to hold still.
        sums: [measure, group, 4]: the pixels, those with a value, those with an error, and the noise's squares in mm².
        by_size: the values on all ground, by their error in cycles towards the radar.
    """

    cycle_mm: float
    left_in: list[str]
    sums: Floats
    by_size: dict[int, int]


def cycle_statistics(sums: Sequence[float]) -> dict[str, Any]:
    """Return one group's sums as statistics, by their names in the JSON."""
    offered, valid, wrong, squares = sums
    return {
        "values": round(valid),
        "coverage": valid / max(offered, 1),
        "errors": round(wrong),
        "error_share": wrong / valid if valid else None,
        "noise_mm": sqrt(squares / valid) if valid else None,
    }


def count_cycles(stack: ImageStack, placing: Placing, measures: Sequence[Measure], reference: Reference) -> Cycles:
    """Return the errors of displacements, in two passes: one for what their wrapped phase says, and one to count."""
    cycle_mm = 1e3 * stack.wavelength_m / 2
    names = other_effects(stack)
    choices = np.array(list(product((1, 0), repeat=len(names))), float)
    at_reference = TrueValues.at_reference(stack, placing, reference)
    zeros = [at_reference.of(measure) for measure in measures]

    def each_map() -> Iterator[tuple[int, Overlay, Floats, Floats]]:
        """Yield the index, the pixels, the error against the motion, and the other effects, in cycles."""
        with progress.track("unwrapping", len(list(placing.tiles()))) as advance:
            for tile, overlay in overlays(stack, placing):
                for index, measure in enumerate(measures):
                    if overlay is not None:
                        true = (overlay.truth.of(measure) - zeros[index]) / cycle_mm
                        yield index, overlay, measure.read(tile)[overlay.inside] / cycle_mm - true[0], true[1:]
                advance()

    phasors = np.zeros((len(measures), len(choices)), complex)
    for index, overlay, error, effects in each_map():
        used = np.isfinite(error) & overlay.ground
        for place, choice in enumerate(choices):
            phasors[index, place] += np.exp(2j * np.pi * (error - choice @ effects)[used]).sum()
    best = int(np.abs(phasors).sum(axis=0).argmax())
    offsets = np.angle(phasors[:, best]) / (2 * np.pi)

    sums = np.zeros((len(measures), len(stack.scene.attrs["classes"]) + 2, 4))
    by_size = Counter[int]()
    for index, overlay, error, effects in each_map():
        rest = error - choices[best] @ effects
        known = np.isfinite(rest)
        cycles = np.rint(rest - offsets[index])
        terms = np.where(known, [known, cycles != 0, ((rest - cycles) * cycle_mm) ** 2], 0)
        sums[index] += overlay.sums(np.concatenate([np.ones((1, known.size)), terms]))
        clipped = cycles[known & overlay.ground].clip(-_MOST_CYCLES, _MOST_CYCLES).astype(int)
        sizes, counts = np.unique(clipped, return_counts=True)
        by_size.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
    return Cycles(cycle_mm, list(compress(names, choices[best])), sums, dict(sorted(by_size.items())))
