"""What each acquisition finds: its wind, the season's σ0, and the ground that has changed by then."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from swaysar.config.workflow import Workflow
from swaysar.decorrelation.by_date import by_date
from swaysar.decorrelation.terms import Decorrelation
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.radar import Schedule
from swaysar.scene.changes import Changes
from swaysar.scene.classes import known_class
from swaysar.scene.ground import Ground
from swaysar.weather.record import OutsideRecordError, WindRecord, open_wind

_SEASON_KEY = "scene.seasonal_sigma0_db"
_SAME_START_S = 1e-6
"""A time may be this much before an acquisition's start by rounding alone."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """The wind and the season of each acquisition.

    Attributes:
        ends_s: [acquisition - 1], the middle of each pause between two acquisitions.
        winds_m_s: [acquisition], from the ``record``. Both are None without ``weather``.
        powers: by class, its σ0 [acquisition] over the scene's.
    """

    ends_s: tuple[float, ...]
    record: WindRecord | None
    winds_m_s: tuple[float, ...] | None
    powers: dict[str, tuple[float, ...]]

    def classes(self, workflow: Workflow, *, dates: int | None = None) -> dict[str, Decorrelation]:
        """Return every class of a workflow under these conditions, on all dates or on the first so many."""
        count = min(dates or len(self.ends_s) + 1, len(self.ends_s) + 1)
        winds_m_s = (self.winds_m_s or (workflow.wind_m_s,) * count)[:count]
        carrier_hz = workflow.radar.carrier_hz
        in_wind = {
            wind_m_s: {name: model.decorrelation(carrier_hz) for name, model in workflow.models_in(wind_m_s).items()}
            for wind_m_s in set(winds_m_s)
        }
        return {
            name: by_date(
                [in_wind[wind_m_s][name] for wind_m_s in winds_m_s],
                self.powers.get(name, (1.0,) * count)[:count],
                self.ends_s[: count - 1],
            )
            for name in in_wind[winds_m_s[0]]
        }


def open_conditions(
    workflow: Workflow, ground: Ground, schedule: Schedule, epoch: datetime, *, any_dates: bool
) -> Conditions:
    """Open and check the weather and the seasons.

    Args:
        any_dates: acquisitions outside the weather's record get its median wind, where a run would refuse them.
    """
    dates = [epoch + timedelta(seconds=start_s) for start_s in schedule.starts_s]
    pauses = pairwise(schedule.starts_s)
    ends_s = tuple(min((earlier + schedule.duration_s + later) / 2, later - _SAME_START_S) for earlier, later in pauses)
    powers = _seasonal_powers(workflow, dates)
    if workflow.weather is None:
        return Conditions(ends_s, None, None, powers)
    _warn_of_unused_winds(workflow, ground)
    record = open_wind(workflow.weather, ground.srp)
    try:
        winds_m_s = tuple(record.at(dates).tolist())
    except OutsideRecordError:
        if not any_dates:
            raise
        winds_m_s = (record.days()["middling"],) * len(dates)
        _warn(
            f"{record.name} runs {record.span} and lacks the acquisitions' dates, so they have its median wind of "
            f"{winds_m_s[0]:.2f} m/s here; a run needs acquisitions or an epoch within it"
        )
    return Conditions(ends_s, record, winds_m_s, powers)


def _warn_of_unused_winds(workflow: Workflow, ground: Ground) -> None:
    if "wind_m_s" in workflow.model_fields_set:
        _warn("wind_m_s is ignored, since weather gives the wind; remove it")
    fixed = [name for name in ground.classes if name in workflow.classes and name not in workflow.windblown]
    if fixed:
        _warn(
            f"the weather does not act on {', '.join(fixed)}, whose models are set under classes; remove those, or "
            "give them model: typical"
        )
    if workflow.scene.coherence_maps is not None:
        _warn("the weather does not act on the ground that scene.coherence_maps covers; remove one of the two")


def _seasonal_powers(workflow: Workflow, dates: Sequence[datetime]) -> dict[str, tuple[float, ...]]:
    """Return the power of each class that follows the season. Its decibels are linear from mid-month to mid-month."""
    if not (by_month := workflow.scene.seasonal_sigma0_db):
        return {}
    if workflow.scene.coherence_maps is not None:
        raise InputError(f"{_SEASON_KEY} acts through the classes, which scene.coherence_maps replaces; remove one")
    times = np.array(dates, "datetime64[us]")
    months = times.astype("datetime64[M]")
    into_month = (times - months) / ((months + 1).astype("datetime64[us]") - months)
    places = months.astype(int) % 12 + into_month - 0.5
    powers = {}
    for name, levels_db in by_month.items():
        in_season_db = np.interp(places, np.arange(12), levels_db, period=12)
        powers[known_class(name, list(workflow.models), _SEASON_KEY)] = tuple((10 ** (in_season_db / 10)).tolist())
    return powers


def dated_changes(ground: Ground, starts_s: Sequence[float], epoch: datetime) -> Changes | None:
    """Return the ground's changes with the acquisitions that see them, if it has any."""
    if not ground.changes:
        return None
    times_s = [(change.date - epoch).total_seconds() for change in ground.changes]
    counts = np.searchsorted(times_s, np.add(starts_s, _SAME_START_S)).tolist()
    unseen = {
        "after the last acquisition": ground.changes[counts[-1] :],
        "before the first": ground.changes[: counts[0]],
    }
    for when, changes in unseen.items():
        if changes:
            _warn(
                f"scene.changes[{changes[0].number - 1}] falls on {changes[0].date:%Y-%m-%d}, {when}, so no pair of "
                "images shows it; check its date against acquisitions or epoch"
            )
    return Changes(ground.changes, tuple(counts), ground.bright)


def _warn(text: str) -> None:
    warnings.warn(text, SwaySARWarning, stacklevel=3)
