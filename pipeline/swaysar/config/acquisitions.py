"""Acquisitions given as dates: a list of them, or a table of dates and baselines."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from swaysar.config.stack_tables import MAX_ACQUISITIONS, read_stack
from swaysar.errors import InputError
from swaysar.geometry.platforms.frames import to_tai
from swaysar.geometry.platforms.spec import Platform
from swaysar.geometry.platforms.state_vectors import StateVectors
from swaysar.geometry.sentinel1.platform import Sentinel1
from swaysar.section import Date, InputPath
from swaysar.text.dates import day_comes_first, in_utc, is_date, parse_date


def _dates_or_path(value: object) -> object:
    """Return a list of dates, or a table's path. One date stands for a list, and ``{path: ...}`` for the path."""
    if isinstance(value, dict) and [str(key).lower() for key in value] == ["path"]:
        return next(iter(value.values()))
    if isinstance(value, dict):
        raise ValueError("give a list of dates or the path of a table; a count and an interval go in acquisitions_s")
    if isinstance(value, Path) or (isinstance(value, str) and not is_date(value)):
        return value
    items = value if isinstance(value, list | tuple) else [value]
    day_first = day_comes_first(map(str, items))
    return [parse_date(str(item), day_first) if isinstance(item, str | int | float) else item for item in items]


Acquisitions = Annotated[
    Annotated[tuple[Date, ...], Field(min_length=1, max_length=MAX_ACQUISITIONS)] | InputPath,
    BeforeValidator(_dates_or_path),
]


class Timetable(NamedTuple):
    """What dates stand for: the start times, the date of time 0, and the platform with that date and the baselines."""

    starts_s: tuple[float, ...]
    epoch: datetime
    platform: Platform


def timetable(given: Sequence[datetime] | Path, epoch: datetime | None, platform: Platform) -> Timetable:
    """Return what the workflow's ``acquisitions`` stand for, given its ``epoch`` and its ``platform``."""
    if isinstance(given, Path):
        dates, baselines = read_stack(given)
    else:
        dates = [in_utc(date) for date in given]
        baselines = None
    if isinstance(platform, Sentinel1):
        dates = platform.passes_on(dates)
    for earlier, later in pairwise(dates):
        if later <= earlier:
            cure = "is there twice; remove one" if later == earlier else f"follows {earlier}; sort the dates"
            raise InputError(f"acquisitions: {later} {cure}")
    if baselines is not None and platform.baselines_m not in (None, baselines):
        raise InputError(f"{given} and platform.baselines_m both give the baselines; remove one")
    filled: dict[str, Any] = {} if baselines is None else {"baselines_m": baselines}
    zero = _time_zero(dates[0], epoch, platform)
    moments = np.array([zero, *dates], "datetime64[us]")
    if isinstance(platform, StateVectors):
        filled["epoch"] = zero
        moments = to_tai(moments, "UTC")  # the radar flies on through leap seconds
    completed = platform.model_copy(update=filled)
    completed.model_fields_set.intersection_update(platform.model_fields_set)  # they still count as left out
    starts_s = (moments[1:] - moments[0]) / np.timedelta64(1, "s")
    return Timetable(tuple(starts_s.tolist()), zero, completed)


def _time_zero(first: datetime, epoch: datetime | None, platform: Platform) -> datetime:
    stated = {in_utc(date) for date in (epoch, getattr(platform, "epoch", None)) if date is not None}
    if len(stated) > 1:
        raise InputError("epoch and platform.epoch differ, so the dates of acquisitions fit only one; remove the other")
    zero = stated.pop() if stated else first
    if first < zero:
        raise InputError(f"acquisitions begin on {first}, before the epoch {zero}; remove the epoch, or move it back")
    return zero
