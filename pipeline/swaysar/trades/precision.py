"""The precision that a coherence gives, over some number of looks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.theory.phase import phase_std
from swaysar.trades.columns import ColumnName

DEFAULT_LOOKS = 100.0
"""The looks of a sweep that names none, which are about those of the default coherence window of 11 × 11 pixels."""
_HEIGHT_PRECISIONS = {
    "height_std_m": ("repeat_pass", "height_of_ambiguity_m"),
    "single_pass_height_std_m": ("single_pass", "single_pass_height_of_ambiguity_m"),
}
"""The coherence and the height of ambiguity from which each comes."""


@dataclass(frozen=True)
class Averaging:
    """So many looks, or as many as a square of ``cell_m`` on the ground holds."""

    looks: float | None
    cell_m: float | None

    def __post_init__(self) -> None:
        if self.looks is not None and self.cell_m is not None:
            raise InputError("--looks and --cell-m both set the number of looks; remove one")
        if self.looks is not None and not 1 <= self.looks < math.inf:
            raise InputError(f"--looks takes a number from 1 up, not {self.looks:g}")
        if self.cell_m is not None and not 0 < self.cell_m < 1e7:
            raise InputError(f"--cell-m takes the side of a square on the ground, in metres, not {self.cell_m:g}")

    def of(self, cell_m2: float) -> float:
        """Return the looks of a design with this area of a look. A square that is smaller still has one."""
        if self.cell_m is None:
            return self.looks or DEFAULT_LOOKS
        return max(self.cell_m**2 / cell_m2, 1.0)

    def __str__(self) -> str:
        if self.cell_m is None:
            return f"{self.looks or DEFAULT_LOOKS:g} looks"
        return f"the looks in {self.cell_m:g} × {self.cell_m:g} m"


def precisions(
    values: Mapping[str, Floats], wanted: Iterable[str], looks: ArrayLike, wavelength_m: ArrayLike
) -> dict[str, Floats]:
    """Return ``looks``, and those of some columns that follow from the coherences among the values."""
    found = {"looks": np.where(np.isnan(values["repeat_pass"]), np.nan, looks)}
    for name in wanted:
        parts = ColumnName.of(name)
        if name in ("phase_std_deg", "displacement_std_mm") and name not in found:
            phase_rad = phase_std(values["repeat_pass"], found["looks"])
            found["phase_std_deg"] = np.degrees(phase_rad)
            found["displacement_std_mm"] = 1e3 * np.asarray(wavelength_m) / (4 * np.pi) * phase_rad
        elif parts.stem in _HEIGHT_PRECISIONS:
            coherence, ambiguity = _HEIGHT_PRECISIONS[parts.stem]
            turns = phase_std(values.get(parts.sibling(coherence), np.nan), found["looks"]) / (2 * np.pi)
            ambiguity_m = values.get(ambiguity + parts.receiver, np.nan)
            found[name] = turns * np.where(np.isinf(ambiguity_m), np.nan, ambiguity_m)
    return found
