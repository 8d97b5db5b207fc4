"""One quantity against time at one place, as stations and reanalyses give it."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swaysar.errors import InputError, SwaySARWarning
from swaysar.text.cells import Layout
from swaysar.text.columns import Column, Columns, fold
from swaysar.text.groups import listed
from swaysar.text.moments import with_moments
from swaysar.text.tables import Table, read_table

TIME_COLUMNS: Columns = {
    "time": (
        "datetime",
        "time_utc",
        "utc",
        "timestamp",
        "valid_time",
        "datetime_utc",
        "system:time_start",
        "time_hour",
        "valid",
    ),
    "date": Column(("date_utc", "date", "day", "lst_date"), "the date, with or without the time of day"),
}
_PLACE = re.compile(r"(station|site|location)(id|name|code)?|stid|wbanno|depth(from|to)?(c?m)?")
"""The folded headings of columns that must not vary."""
_ISMN_BAD = re.compile(r"[CD]\d\d|M$")
"""ISMN's flags for a value that is out of range (C), dubious (D, as in frozen soil) or missing (M). G is good."""


class Series(NamedTuple):
    """Values [n] at UTC dates [n] in rising order, and the dates of the rows that had no value."""

    dates: NDArray[np.datetime64]
    values: NDArray[np.float64]
    gaps: NDArray[np.datetime64]


def read_series(path: Path, name: str, column: Column, layouts: Sequence[Layout] = ()) -> Series:
    """Read the column ``name`` by date. Rows without a value are gaps, and several places or depths are refused."""
    whole = read_table(
        path, {**TIME_COLUMNS, "ismn_flag": ("soil_moisture_flag",), name: column}, layouts, any_tracks=True
    )
    whole.require(name)
    if "time" not in whole:
        whole.require("date")
    given = _trusted(whole, whole.given(name))
    table = whole.keeping(given)
    if not len(table):
        raise InputError(f"{path} holds no {name}; give at least one row with a date and a value")
    for heading, cells in table.unused():
        if _PLACE.fullmatch(fold(heading)) and len(set(cells) - {""}) > 1:
            raise InputError(
                f"{path} mixes places or depths: its column {heading!r} holds {listed(cells)}; keep the rows of one"
            )
    dates = dates_in_utc(table)
    values = table.numbers(name)
    order = np.argsort(dates, kind="stable")
    clashes = (np.diff(dates[order]) == np.timedelta64(0)) & (np.diff(values[order]) != 0)
    if clashes.any():
        table.refuse_groups(dates.tolist(), "date")
        twice = dates[order][clashes.argmax()].item()
        raise InputError(f"{path} has two values for {twice}; keep one place and one depth")
    return Series(dates[order], values[order], _gaps(whole.keeping([not one for one in given])))


def _trusted(table: Table, given: list[bool]) -> list[bool]:
    """Return which rows have a value that its producer has not flagged, and warn of the others."""
    if "ismn_flag" not in table:
        return given
    flags = table.cells("ismn_flag")
    trusted = [has_value and not _ISMN_BAD.match(flag) for has_value, flag in zip(given, flags, strict=True)]
    if flagged := sum(given) - sum(trusted):
        warnings.warn(
            f"{table.path}: {flagged} of {sum(given)} values are left out, since ISMN flags them as dubious or wrong",
            SwaySARWarning,
            stacklevel=3,
        )
    return trusted


def dates_in_utc(table: Table) -> NDArray[np.datetime64]:
    """Return the moment of each row of a table with ``TIME_COLUMNS``."""
    table, name = with_moments(table)
    dates = table.dates(name)
    if (dates == dates.astype("datetime64[D]")).all():
        return dates
    offset_s = stated_above(table, "utc_offset_seconds")
    return dates - np.timedelta64(int(offset_s) if re.fullmatch(r"-?\d{1,5}", offset_s) else 0, "s")


def stated_above(table: Table, name: str) -> str:
    """Return a value from the two lines above the header in which Open-Meteo gives the place and the clock, or ""."""
    for above, below in zip(table.titles, table.titles[1:], strict=False):
        for heading, cell in zip(above.split(table.delimiter), below.split(table.delimiter), strict=False):
            if fold(heading) == fold(name):
                return cell.strip(' "')
    return ""


def _gaps(table: Table) -> NDArray[np.datetime64]:
    """Return the dates of rows without a value, or none if those rows are notes or lack their dates too."""
    none = np.array([], "datetime64[us]")
    try:
        return dates_in_utc(table) if len(table) else none
    except InputError:
        return none
