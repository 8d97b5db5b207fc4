"""The wind from a table: a plain one, Open-Meteo's, ERA5's or a station's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.text.columns import Column, Columns, fold, unit_factor
from swaysar.text.groups import listed, separates
from swaysar.text.numbers import is_number, parse_number
from swaysar.text.series import TIME_COLUMNS, dates_in_utc, stated_above
from swaysar.text.tables import Table, read_table
from swaysar.weather.readings import Readings, distances_m, peak_error, speed_factor, warn_if_far
from swaysar.weather.spec import Weather

_IMPLIED_UNITS = {
    "wind_m_s": "m/s",
    "wind_speed_ms": "m/s",
    "si10": "m/s",  # ERA5
    "u10": "m/s",
    "v10": "m/s",
    "u_component_of_wind_10m": "m/s",  # ERA5, from Earth Engine
    "v_component_of_wind_10m": "m/s",
    "sknt": "knots",  # the Iowa Environmental Mesonet
    "sped": "mph",
}
"""The headings that say their unit without spelling it out."""
_SPEEDS = ("wind_m_s", "wind_speed_10m", "wind_speed_10m_mean", "wind_speed_ms", "si10", "sknt", "sped")
_COLUMNS: Columns = {
    **TIME_COLUMNS,
    "wind_m_s": Column((*_SPEEDS, "wind_speed", "wind", "wspd", "ws"), "the mean wind 10 m above the ground", "m/s"),
    "u10": Column(("u_component_of_wind_10m",), "", "m/s"),
    "v10": Column(("v_component_of_wind_10m",), "", "m/s"),
}
_PEAK = re.compile(r".*(gust|(wind|ws).*(max|peak)|(max|peak).*(wind|ws))")
"""The folded headings of columns that are no mean wind."""
_PLACE = {"longitude": ("longitude", "lon"), "latitude": ("latitude", "lat")}
_STATION = re.compile(r"(station|site|location)(id|name|code)?|stid|origin|icao")


def read_wind_table(path: Path, section: Weather, place: GeodeticPoint) -> Readings:
    """Return the wind of one station, or of the table's nearest place."""
    table = read_table(path, _COLUMNS, any_tracks=True)
    names = ["wind_m_s"] if "wind_m_s" in table or not ("u10" in table and "v10" in table) else ["u10", "v10"]
    if names[0] not in table and (peaks := [heading for heading in table.header if _PEAK.match(fold(heading))]):
        raise peak_error(path, f"the column {peaks[0]!r}")
    table.require(*names)
    if "time" not in table:
        table.require("date")
    table = _of_one_place(table, section.station, place)
    times = dates_in_utc(table)
    _refuse_stations(table, times.tolist())
    parts = [_speeds_m_s(table, name, section.units) for name in names]
    return Readings(times, np.hypot(*parts) if len(parts) > 1 else parts[0])


def _speeds_m_s(table: Table, name: str, units: str | None) -> Floats:
    """Return a column in m/s, with NaN where it has no value. Stations write M for that."""
    heading = table.heading(name)
    implied = {fold(spelling): unit for spelling, unit in _IMPLIED_UNITS.items()}
    column = _COLUMNS[name]
    assert isinstance(column, Column)
    stated: float | None = table.scale(name)
    if fold(heading) in implied:
        stated = unit_factor(implied[fold(heading)], "m/s")
    elif fold(heading) in map(fold, column.headings):
        stated = None
    factor = speed_factor(table.path, f"the column {heading!r}", stated, units)
    given = [has_value and cell != "M" for has_value, cell in zip(table.given(name), table.cells(name), strict=True)]
    speeds = np.full(len(table), np.nan)
    if any(given):
        speeds[given] = table.keeping(given).numbers(name) * (factor / table.scale(name))
    return speeds


def _of_one_place(table: Table, station: str | None, place: GeodeticPoint) -> Table:
    """Return the rows of the chosen station or of the nearest place, and warn if that is far from the scene."""
    if station is not None:
        matches = ([cell.casefold() == station.casefold() for cell in cells] for _, cells in _labels(table))
        if (own := next(filter(any, matches), None)) is None:
            held = next((f", only {listed(cells)}" for _, cells in _labels(table)), "")
            raise InputError(f"{table.path} has no station {station!r}{held}; correct weather.station, or remove it")
        table = table.keeping(own)
    at = {name: own for name, heads in _PLACE.items() for own, one in enumerate(table.header) if fold(one) in heads}
    if at.keys() == _PLACE.keys():  # asked for only now, since Open-Meteo has these headings above its header
        placed = replace(table, positions=table.positions | at)
        apart_m = distances_m(placed.numbers("longitude"), placed.numbers("latitude"), place)
        warn_if_far(table.path, float(apart_m.min()))
        return table.keeping((apart_m == apart_m.min()).tolist())
    above = [stated_above(table, name) for name in _PLACE]
    if station is None and all(map(is_number, above)):
        lon_deg, lat_deg = np.array([parse_number(text, ".") for text in above])
        warn_if_far(table.path, float(distances_m(lon_deg, lat_deg, place)))
    return table


def _labels(table: Table) -> list[tuple[str, list[str]]]:
    """Return the unused columns that may name stations: those headed so, and then any of words."""
    headed = [column for column in table.unused() if _STATION.fullmatch(fold(column[0]))]
    return headed + [column for column in table.unused() if not any(map(is_number, column[1]))]


def _refuse_stations(table: Table, times: list[object]) -> None:
    for heading, cells in _labels(table):
        if (_STATION.fullmatch(fold(heading)) and len(set(cells) - {""}) > 1) or separates(times, cells):
            raise InputError(
                f"{table.path} holds several stations, which its column {heading!r} tells apart ({listed(cells)}); "
                "choose one with weather.station"
            )
