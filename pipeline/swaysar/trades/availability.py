"""A design's figures in every hour of a weather record, and the share of those hours in which it meets its limits.

The figures are worked out for a few winds, each the same in both acquisitions, and interpolated between them. A pair
with two winds keeps √(ρ₁ ρ₂) of the shares that stand still, so its coherence is the geometric mean of those two.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline

from swaysar.arrays import Bools, Floats
from swaysar.trades.columns import ColumnName
from swaysar.weather.readings import Times
from swaysar.weather.record import Hours

_WINDS = 25
"""A spline in the logarithm of the wind through so many is right to about 1e-5 of coherence and 1e-4 dB."""
_OF_A_PAIR = {
    *("repeat_pass", "repeat_pass_low", "repeat_pass_high", "phase_std_deg", "displacement_std_mm", "height_std_m"),
    *("temporal_factor", "volume_factor", "thermal_factor", "quantisation_factor", "faraday_factor"),
}
"""The stems of the columns that depend on the winds of both acquisitions. All others have that of the first."""


def needs_pairs(columns: Sequence[str]) -> bool:
    """Return whether any of some columns depends on the wind of the second acquisition."""
    return any(ColumnName.of(name).stem in _OF_A_PAIR for name in columns)


def by_hour(figures_in: Callable[[float], Mapping[str, float]], hours: Hours) -> dict[str, Floats]:
    """Return each figure [hour] of a class, given a function that has them for any one wind."""
    distinct, places = np.unique(hours.winds_m_s, return_inverse=True)
    blowing = distinct[distinct > 0]
    nodes = blowing if blowing.size <= _WINDS else np.geomspace(blowing[0], blowing[-1], _WINDS)
    known = [figures_in(wind_m_s) for wind_m_s in [*distinct[distinct == 0].tolist(), *nodes.tolist()]]
    found = {}
    for name in known[0]:
        in_calm, at_nodes = np.split(np.array([figures[name] for figures in known]), [distinct.size - blowing.size])
        first, second = np.append(in_calm, _interpolated(nodes, at_nodes, blowing))[places.reshape(2, -1)]
        found[name] = np.sqrt(np.maximum(first * second, 0)) if needs_pairs([name]) else first
    return found


def _interpolated(nodes: Floats, values: Floats, winds_m_s: Floats) -> Floats:
    if nodes.size == winds_m_s.size:
        return values
    if not np.isfinite(values).all() or np.ptp(values) == 0:
        return np.asarray(values[np.abs(np.log(np.divide.outer(winds_m_s, nodes))).argmin(axis=1)])
    return np.asarray(CubicSpline(np.log(nodes), values)(np.log(winds_m_s)))


class Availability(NamedTuple):
    """The share of the hours that meet the requirements: in all, by month [12] and by hour of the day in UTC [24]."""

    share: float
    by_month: Floats
    by_hour: Floats

    @classmethod
    def of(cls, times: Times, met: Bools) -> Self:
        """Return that of some hours. A month or an hour of the day that has none gets NaN."""

        def mean_by(unit: str, count: int) -> Floats:
            groups = times.astype(f"datetime64[{unit}]").astype(np.int64) % count
            hours = np.bincount(groups, minlength=count)
            return np.asarray(np.bincount(groups, met, count) / np.where(hours, hours, np.nan))

        return cls(float(met.mean()) if met.size else np.nan, mean_by("M", 12), mean_by("h", 24))
