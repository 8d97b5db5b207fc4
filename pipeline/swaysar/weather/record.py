"""A record of the wind, checked: the wind of each acquisition, and the winds of all hours."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Bools, Floats, Ints
from swaysar.decorrelation.models import MIN_WIND_M_S
from swaysar.errors import InputError, SwaySARWarning, caught_warnings
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.weather.readings import Readings, Times
from swaysar.weather.reanalysis import read_wind_grid
from swaysar.weather.spec import Weather
from swaysar.weather.tables import read_wind_table

_HOUR = np.timedelta64(1, "h")
_NETCDF = (".nc", ".nc4", ".netcdf", ".cdf")
_GRIB = (".grib", ".grb", ".grib2", ".grb2")
_STRONGEST_M_S = 70.0
"""A stronger mean wind is that of a hurricane of the highest category, and in a record all but surely false."""
_SPIKE_M_S = 20.0
"""No mean wind rises by so much within a step of the record, and falls back as far within the next."""
_WINDIEST_MEDIAN_M_S = 12.0
"""Only summits and polar coasts have a higher median, so it points to a wrong unit."""
_COARSEST_HOURS = 6.0
"""A record with longer steps misses the calm of the night."""
_BRIDGED_HOURS = 6.0
"""An acquisition in a gap takes a wind from up to so far away, with a warning. The wind forgets within about a day."""
_FEWEST_FOR_A_MEDIAN = 100
_DAYS = {"calm": 0.1, "middling": 0.5, "windy": 0.9}
"""The share of the hours that have less wind than each kind of day."""


class OutsideRecordError(InputError):
    """An acquisition lies where the record has no wind."""


class Hours(NamedTuple):
    """Some hours [n] of a record, with the winds [2, n] in m/s of an acquisition then and of a later one."""

    times: Times
    winds_m_s: Floats


@dataclass(frozen=True, eq=False)
class WindRecord:
    """Speeds [n] in m/s at rising UTC times [n]. One that is too slight for the clutter model is 0."""

    name: str
    times: Times
    speeds_m_s: Floats

    @cached_property
    def step_hours(self) -> float:
        """The usual time from one value to the next."""
        return float(np.median(np.diff(self.times) / _HOUR)) if self.times.size > 1 else 1.0

    @cached_property
    def has_days_only(self) -> bool:
        """Whether its dates have no time of day, so that each value holds for its whole day."""
        return bool((self.times == self.times.astype("datetime64[D]")).all())

    @property
    def span(self) -> str:
        """Its first and last day, in words."""
        first, last = np.datetime_as_string(self.times[[0, -1]], "D")
        return f"from {first} to {last}"

    def days(self) -> dict[str, float]:
        """Return the wind of a calm, a middling and a windy day."""
        winds_m_s = np.quantile(self.hours().winds_m_s[0], list(_DAYS.values()), method="nearest")
        return dict(zip(_DAYS, winds_m_s.tolist(), strict=True))

    def at(self, dates: Sequence[datetime]) -> Floats:
        """Return the wind at the nearest time to each date."""
        nearest, apart_hours = self._nearest(np.array(dates, "datetime64[us]"))
        worst = int(apart_hours.argmax())
        when = f"the acquisition of {dates[worst]:%Y-%m-%d %H:%M}"
        if apart_hours[worst] > _BRIDGED_HOURS:
            raise OutsideRecordError(
                f"{self.name} runs {self.span}, and has no wind within {_BRIDGED_HOURS:g} hours of {when}; give a "
                "record that holds every acquisition, or change acquisitions or epoch"
            )
        if apart_hours[worst] > self._reach_hours:
            warnings.warn(
                f"{self.name} has a gap at {when}, which takes the wind of {apart_hours[worst]:.1f} hours away; fill "
                "the gap from another source",
                SwaySARWarning,
                stacklevel=2,
            )
        return np.asarray(self.speeds_m_s[nearest])

    def hours(self, revisit_s: float = 0.0) -> Hours:
        """Return each hour's first value with the wind so much later, where the record has that."""
        _, first = np.unique(self.times.astype("datetime64[h]"), return_index=True)
        later, apart_hours = self._nearest(self.times[first] + np.timedelta64(round(revisit_s), "s"))
        held = apart_hours <= self._reach_hours
        return Hours(self.times[first[held]], self.speeds_m_s[np.stack([first[held], later[held]])])

    def doubts(self) -> list[str]:
        """Return the warnings for those who take statistics from the record."""
        if self.step_hours > _COARSEST_HOURS:
            return [
                f"{self.name} has a value every {self.step_hours:g} hours, so its statistics miss the calm of the "
                "night; give the wind of every hour"
            ]
        steps = np.rint(np.diff(self.hours().times) / _HOUR / max(self.step_hours, 1))
        if missing := int(np.maximum(steps - 1, 0).sum()):
            return [f"{self.name} lacks {missing:,} of {missing + steps.size + 1:,} values; its statistics skip them"]
        return []

    @property
    def _reach_hours(self) -> float:
        """How far from a value a time may lie without being in a gap."""
        return float(np.clip(self.step_hours, 1, _COARSEST_HOURS) / 2)

    def _nearest(self, times: Times) -> tuple[Ints, Floats]:
        """Return the nearest value to each time, which is the earlier of two, and how many hours away it is."""
        if self.has_days_only:
            times = times.astype("datetime64[D]")
        around = np.clip(np.searchsorted(self.times, times) - np.array([[1], [0]]), 0, self.times.size - 1)
        apart_hours = np.abs(self.times[around] - times) / _HOUR
        return np.choose(apart_hours.argmin(axis=0), around), apart_hours.min(axis=0)


def open_wind(section: Weather, place: GeodeticPoint) -> WindRecord:
    """Return the record at a place. The last few are remembered, since a sweep asks again for every design."""
    stamps = tuple((path.stat().st_size, path.stat().st_mtime_ns) for path in section.files)
    record, texts = _opened(section, place.lon_deg, place.lat_deg, stamps)
    for text in texts:
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    return record


@lru_cache(maxsize=4)
def _opened(section: Weather, lon_deg: float, lat_deg: float, _: object) -> tuple[WindRecord, list[str]]:
    first, *others = section.files
    name = f"{first} with {len(others)} more files" if others else str(first)
    with caught_warnings() as texts:
        each = [_read(path, section, GeodeticPoint(lon_deg, lat_deg)) for path in section.files]
        record = _checked(name, *map(np.concatenate, zip(*each, strict=True)))
    return record, texts


def _read(path: Path, section: Weather, place: GeodeticPoint) -> Readings:
    if path.suffix.lower() in _GRIB:
        raise InputError(f"{path} is a GRIB file, which is not read; download the same data as NetCDF")
    if path.suffix.lower() in _NETCDF:
        return read_wind_grid(path, section.units, place)
    return read_wind_table(path, section, place)


def _checked(name: str, times: Times, speeds_m_s: Floats) -> WindRecord:
    """Return the record of some readings, without the missing and the false ones."""
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(speeds_m_s[order])]
    times = times[order]
    speeds_m_s = speeds_m_s[order]
    is_repeat = np.r_[False, times[1:] == times[:-1]][: times.size]
    if (clashes := is_repeat & (speeds_m_s != np.roll(speeds_m_s, 1))).any():
        raise InputError(f"{name} has two winds for {times[clashes][0].item()}; keep one place, with its times in UTC")
    is_false = _false_values(times, speeds_m_s)
    kept = ~is_repeat & ~is_false
    if not kept.any():
        raise InputError(f"{name} holds no wind from 0 to {_STRONGEST_M_S:g} m/s; give rows with a time and a speed")
    if is_false.any():
        _warn(
            f"{name} has a false wind of {speeds_m_s[is_false][0]:.4g} m/s at {times[is_false][0].item()}. Such values "
            f"are left out, {is_false.sum():,} in all; correct or delete them"
        )
    record = WindRecord(name, times[kept], np.where(speeds_m_s < MIN_WIND_M_S, 0.0, speeds_m_s)[kept])
    if kept.sum() >= _FEWEST_FOR_A_MEDIAN and (median := np.median(record.speeds_m_s)) > _WINDIEST_MEDIAN_M_S:
        _warn(f"{name} has a median wind of {median:.1f} m/s, which few places have; check its unit")
    if record.has_days_only and record.times.size > 2 and (record.step_hours == 24 or _are_months(record.times)):
        _warn(
            f"{name} has one wind for a whole day or more, which is too high for a night and too low for an afternoon, "
            "and far too high if it is a maximum; give the wind of every hour"
        )
    return record


def _are_months(times: Times) -> bool:
    return bool((times == times.astype("datetime64[M]")).all())


def _false_values(times: Times, speeds_m_s: Floats) -> Bools:
    """Return which speeds no wind has, or stand out alone from those of the hours around them."""
    is_false = (speeds_m_s < 0) | (speeds_m_s > _STRONGEST_M_S)
    rises = np.where(np.diff(times) / _HOUR <= _COARSEST_HOURS, np.diff(np.where(is_false, np.nan, speeds_m_s)), 0)
    is_false[1:-1] |= (rises[:-1] > _SPIKE_M_S) & (rises[1:] < -_SPIKE_M_S)
    return np.asarray(is_false)


def _warn(text: str) -> None:
    warnings.warn(text, SwaySARWarning, stacklevel=2)
