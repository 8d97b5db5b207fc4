"""Where a real product shows the ground: the shifts that s1-reader and COMPASS take out by default.

The rules are those of Gisinger et al., IEEE TGRS 59(2), 1154, 2021. Times are from the sub-swath's first line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.constants import speed_of_light
from scipy.interpolate import make_interp_spline

from swaysar.arrays import Floats
from swaysar.geometry.broadside import flight_axes
from swaysar.geometry.geodesy import unit
from swaysar.geometry.platforms.track import Arc
from swaysar.geometry.sentinel1.annotation import Annotation, RangePolynomial

_STEP_S = 0.01
"""The step over which the acceleration is taken from the velocity."""


def ground_points(arc: Arc, times_s: Floats, ranges_m: Floats, angles_rad: Floats) -> Floats:
    """Return the ECEF points [range, time, 3] broadside at some times, at ranges and look angles [range, time]."""
    sensors = arc.position(times_s)
    _, down, right = flight_axes(sensors, arc.velocity(times_s))
    downward_m = (ranges_m * np.cos(angles_rad))[..., None]
    sideways_m = (ranges_m * np.sin(angles_rad))[..., None]
    return np.asarray(sensors + downward_m * down + sideways_m * right)


def fm_rates_hz_s(arc: Arc, times_s: Floats, ground: Floats, carrier_hz: float) -> Floats:
    """Return the azimuth FM rate -2 (v² + (S - P) · a) / (λ R) of ECEF points [range, time, 3] that are broadside."""
    acceleration = (arc.velocity(times_s + _STEP_S) - arc.velocity(times_s - _STEP_S)) / (2 * _STEP_S)
    sights = arc.position(times_s) - ground
    curvature = (arc.velocity(times_s) ** 2).sum(axis=-1) + (sights * acceleration).sum(axis=-1)
    return np.asarray(-2 * carrier_hz / speed_of_light * curvature / np.linalg.norm(sights, axis=-1))


@dataclass(frozen=True, eq=False)
class BurstTiming:
    """The shifts in one burst. An effect is left out if the annotation lacks what a chain would take it out with.

    Attributes:
        middle_swath: IW2, if the product has it.
        tide_m: ECEF [3], the displacement by the solid Earth's tide.
    """

    annotation: Annotation
    burst: int
    arc: Arc
    middle_swath: Annotation | None
    tide_m: Floats

    def lags_s(self, times_s: Floats, ranges_m: Floats, ground: Floats) -> Floats:
        """Return by how much the zero-Doppler time of the ground [range, time, 3] follows that of its line.

        It is the bistatic delay, and f (1 / k - 1 / k_a) for the Doppler centroid f, the ground's own FM rate k and
        the annotated one k_a. The sign of the second term is the one that COMPASS undoes.
        """
        own = self.annotation
        lags_s = np.broadcast_to(self._bistatic_s(2 * ranges_m / speed_of_light)[:, None], ground.shape[:2])
        if not own.fm_rates:
            return lags_s
        true_rates = fm_rates_hz_s(self.arc, times_s, ground, own.carrier_hz)
        mismatch = 1 / true_rates - 1 / _over(own.fm_rates, times_s, ranges_m)
        return np.asarray(lags_s + self._centroids_hz(times_s, ranges_m) * mismatch)

    def range_shifts_m(self, times_s: Floats, ranges_m: Floats, ground: Floats) -> Floats:
        """Return how much further than its range the ground [range, time, 3] is shown.

        It is the tide along the line of sight, and c f / 2 K, since a chirp of the rate K confuses Doppler with delay.
        """
        own = self.annotation
        shifts_m = unit(ground - self.arc.position(times_s)) @ self.tide_m
        if own.chirp_rate_hz_s and own.fm_rates:
            shifts_m += speed_of_light / 2 * self._centroids_hz(times_s, ranges_m) / own.chirp_rate_hz_s
        return np.asarray(shifts_m)

    def _bistatic_s(self, delays_s: Floats) -> Floats:
        """Return (τ + τ_mid) / 2 - rank / PRF for two-way delays τ, where τ_mid is that of the middle of IW2.

        ESA's tie points have (τ - τ_mid) / 2. They give τ_mid where there is no IW2, and all of it without a rank.
        """
        own = self.annotation
        tie_delays_s, tie_lags_s = self._tie_lags
        if own.rank is None:
            return np.asarray(np.polyval(np.polyfit(tie_delays_s, tie_lags_s, 1), delays_s))
        if (middle := self.middle_swath) is None:
            middle_s = float(np.mean(tie_delays_s - 2 * tie_lags_s))
        else:
            middle_s = 2 * (middle.near_m + middle.shape[1] / 2 * middle.sample_m) / speed_of_light
        return (delays_s + middle_s) / 2 - own.rank / own.prf_hz

    @cached_property
    def _tie_lags(self) -> tuple[Floats, Floats]:
        """The two-way delays of the tie points on the bursts' first lines, and by how much their times follow those.

        Early products date some rows a whole line late, which is no part of the lag.
        """
        own = self.annotation
        bursts, lines = np.divmod(own.ties[:, 2].astype(int), own.shape[0])
        chosen = (lines == 0) & (bursts < own.bursts_s.size)
        lags_s = own.ties[chosen, 0] - own.bursts_s[bursts[chosen]]
        return 2 * own.ties[chosen, 1] / speed_of_light, lags_s - np.round(lags_s / own.line_s) * own.line_s

    def _centroids_hz(self, times_s: Floats, ranges_m: Floats) -> Floats:
        """Return the Doppler centroid [range, time]: the annotated one, and the steering's from the burst's middle."""
        own = self.annotation
        middle_s = own.middles_s[self.burst : self.burst + 1]
        middle_m = np.array([own.near_m + own.shape[1] / 2 * own.sample_m])
        speed = np.linalg.norm(self.arc.velocity(middle_s))
        steering_hz_s = 2 * speed * math.radians(own.steering_deg_s) * own.carrier_hz / speed_of_light
        centroids_hz = _over(own.centroids, times_s, ranges_m)
        rates_hz_s = _over(own.fm_rates, times_s, ranges_m)
        crossing_s = _over(own.centroids, middle_s, middle_m) / _over(own.fm_rates, middle_s, middle_m)
        since_s = times_s - middle_s + crossing_s - centroids_hz / rates_hz_s
        return np.asarray(centroids_hz + rates_hz_s * steering_hz_s / (rates_hz_s - steering_hz_s) * since_s)


def _over(polynomials: Sequence[RangePolynomial], times_s: Floats, ranges_m: Floats) -> Floats:
    """Return the values [range, time] of some polynomials, linear in time between them. Without any they are 0."""
    by_time = {one.time_s: one.at(ranges_m) for one in polynomials}
    if len(by_time) < 2:
        return np.outer(next(iter(by_time.values()), np.zeros(ranges_m.size)), np.ones(times_s.size))
    nodes_s = sorted(by_time)
    return np.asarray(make_interp_spline(nodes_s, [by_time[node] for node in nodes_s], k=1)(times_s).T)
