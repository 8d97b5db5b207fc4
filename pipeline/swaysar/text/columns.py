"""What a reader wants of a table's columns, and which headings give it."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from swaysar.text.units import UnknownUnitError, conversion

_MISSING = ("", "na", "nan", "null", "none", "nodata", "missing")
_NINES = re.compile(r"-?9{2,}(\.[09]*)?")
_ALWAYS_FILL = re.compile(r"-9{4,}(\.[09]*)?|-3276[78]\.0")
_LONGEST_HEADING = 200
"""A longer cell is prose, and the search for a unit in it would be slow."""
_LARGEST = 1e19
"""NetCDF, GRIB and GDAL mark a missing float with 1e20 or more."""
_UNIT_NAMES = {
    r"(vol\W*)?(%|percent|pct)(\W*(vol|v/v)\W*)?": "percent",
    r"(c?m)\W*3[\W_]*\1\W*3|v/v|vol/vol|1|-": "dimensionless",
    r"°[ne]?|deg(rees?)?([ _](north|east|n|e))?|dd": "deg",
    r"m|met(er|re)s?": "m",
    r"kn|kts?": "knot",
    r"mp/?h": "mile/hour",
    r"km_?h|kph": "km/hour",
    r"m_s|mps": "m/s",
}
"""Units as headings spell them, and as pint does."""
_ABOUT_A_VALUE = re.compile(r"\b(flags?|qc|qa|quality|std|stdev|sigma|err|error|uncertainty|unc|noise)\b")


@dataclass(frozen=True)
class Column:
    """A quantity that a table may hold.

    Attributes:
        headings: those accepted beside the column's own name, best first. The name leads unless it is among them.
        meaning: what it holds, for a message that asks for it.
        unit: that of the numbers returned. A heading may end in any unit of the same kind, and is then converted.
        limits: of its values, in that unit. A value beyond them is refused, unless it is a fill value such as -99.
        like: a pattern for the start of other headings that seem to hold it, in lower case and with spaces between
            words. Such a column is never left out in silence.
    """

    headings: Sequence[str] = ()
    meaning: str = ""
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    like: str = ""

    def scale(self, heading: str, spelling: str) -> float | None:
        """Return the factor from the heading's unit to the column's, or None if it is not that spelling."""
        if fold(heading) == fold(spelling) and "%" not in heading:
            return 1.0
        if not self.unit or len(heading) > _LONGEST_HEADING or not fold(heading).startswith(fold(spelling)):
            return None
        match = _with_a_unit(fold(spelling)).fullmatch(unicodedata.normalize("NFKC", heading))
        return unit_factor(match["unit"], self.unit) if match else None

    def resembles(self, heading: str) -> bool:
        """Return whether the heading seems to name this quantity, and not its error or its quality."""
        words = " ".join(re.findall(r"[^\W_]+|⊥", heading.casefold()))
        return bool(self.like and re.match(self.like, words[:_LONGEST_HEADING]) and not _ABOUT_A_VALUE.search(words))

    def is_fill(self, value: float, scale: float) -> bool:
        """Return whether a cell's number stands for a missing value, as -9999 does."""
        if abs(value) > _LARGEST or _ALWAYS_FILL.fullmatch(repr(value)):
            return True
        return not self.limits[0] <= value * scale <= self.limits[1] and bool(_NINES.fullmatch(repr(value)))


Columns = Mapping[str, Column | Sequence[str]]
"""By name, each column or only its other headings."""


def candidates(header: Sequence[str], name: str, column: Column | Sequence[str]) -> dict[int, float]:
    """Return the positions of the headings that give a column, best first, each with the factor for its unit."""
    spellings = spellings_of(name, column)
    quantity = column if isinstance(column, Column) else None
    found: dict[int, float] = {}
    for spelling in spellings:
        for at, heading in enumerate(header):
            if quantity is None:
                scale = 1.0 if fold(heading) == fold(spelling) else None
            else:
                scale = quantity.scale(heading, spelling)
            if scale is not None:
                found.setdefault(at, scale)
    return found


def spellings_of(name: str, column: Column | Sequence[str]) -> list[str]:
    """Return a column's accepted headings, best first."""
    if not isinstance(column, Column):
        return list(dict.fromkeys([*column, name]))
    return list(column.headings) if name in column.headings else [name, *column.headings]


def is_missing(cell: str) -> bool:
    """Return whether the cell is empty or holds a word such as NA."""
    return fold(cell) in _MISSING


@lru_cache(maxsize=4096)
def fold(heading: str) -> str:
    """Return the letters and digits of a heading, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))


def unit_factor(stated: str, unit: str) -> float | None:
    """Return how many of ``unit`` make one of ``stated``, or None unless that is purely a unit of the same kind.

    The end of a heading may as well be a depth (5 cm) or a datum (m MSL), and those are for the user to choose.
    """
    text = stated.casefold().replace("−", "-").strip()
    text = next((name for spelling, name in _UNIT_NAMES.items() if re.fullmatch(spelling, text)), text)
    by_weight = re.match(r"k?g\b", text)  # pint would take g/g for m³/m³
    if by_weight or not re.fullmatch(r"[a-z]+(/[a-z]+|[ .][a-z]+\W*-1)?", text):
        return None
    try:
        return conversion(text, unit)
    except UnknownUnitError:
        return None


@cache
def _with_a_unit(folded: str) -> re.Pattern[str]:
    """Return the pattern of a heading and its unit, as in Bperp (m), bperp_m, BperpM or Bperp in m."""
    name = r"[\W_]*".join(map(re.escape, folded))
    gap = r"[\W_]*?[\s_.,:/({<\[-](?:in )?|(?=%|°|(?:k?m|met(?:er|re)s|deg(?:rees)?|m3m3)$)"
    return re.compile(
        rf"[\W_]*{name}(?:{gap})(?P<unit>(?:[^\W_]|[%°]|-(?!\s*\w))[^()\[\]]*?)[)}}>\]\s.:*_]*", re.IGNORECASE
    )
