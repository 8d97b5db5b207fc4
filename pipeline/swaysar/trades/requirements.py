"""What a design must achieve, as ``--require`` states it."""

import difflib
import operator
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

from swaysar.config.spelling import fold
from swaysar.errors import InputError
from swaysar.text.numbers import parse_number
from swaysar.trades.columns import AVAILABILITY, COLUMNS, ColumnName

_TESTS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_FORM = re.compile(r"\s*([^<>=]+?)\s*(>=|<=|>|<)([^<>=]+)")


@dataclass(frozen=True)
class Requirement:
    """A limit on a column of the table."""

    column: str
    sign: str
    limit: float

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> Self:
        """Read a text such as ``repeat_pass >= 0.7``, which must name one of these columns."""
        origin = f"--require {text}"
        if not (parts := _FORM.fullmatch(text.replace("≥", ">=").replace("≤", "<="))):
            raise InputError(f"{origin}: write it as 'COLUMN>=NUMBER' or 'COLUMN<=NUMBER', in quotes for the shell")
        known = {fold(name): name for name in columns}
        if fold(parts[1]) not in known:
            nearest = difflib.get_close_matches(fold(parts[1]), known, n=1)
            advice = f"did you mean {known[nearest[0]]}?" if nearest else f"use one of {', '.join(columns)}"
            raise InputError(f"{origin}: {parts[1]} is no column of numbers in this sweep; {advice}")
        try:
            return cls(known[fold(parts[1])], parts[2], parse_number(parts[3], None if "," in parts[3] else "."))
        except ValueError as error:
            raise InputError(f"{origin}: {error}; give the limit in the column's unit, without it") from None

    def __str__(self) -> str:
        return f"{self.column} {self.sign} {self.limit:g}"

    @property
    def is_hourly(self) -> bool:
        """Whether it can be judged in each hour of a weather record, as a limit on a predicted figure can."""
        stem = ColumnName.of(self.column).stem
        return stem in COLUMNS and stem != AVAILABILITY and not stem.startswith(("measured_", "expected_"))

    def is_met(self, table: Any) -> Any:
        """Return which rows of a Dataset, or of a mapping of arrays, meet it. A missing value meets nothing."""
        return _TESTS[self.sign](table[self.column], self.limit)
