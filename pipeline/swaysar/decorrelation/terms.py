"""Decorrelation as a stable part plus independent moving terms: the one form that simulation and theory both read.

Every method includes the term's weight. Spectra are two-sided densities in 1/Hz and leave out the stable part, which
is a line at zero Doppler. Equation numbers are those of Monti-Guarnieri et al., Remote Sensing 12(16), 2545, 2020.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import erfc

from swaysar.arrays import Floats, Ints
from swaysar.decorrelation.dating import NO_SEASONS, Dating, calendar
from swaysar.errors import InputError

DAY_S = 86_400.0
_SAME_INSTANT_S = 1e-9
"""Times closer than this hold the same draw where tau = 0. It is far below any pulse interval."""
# A sampled Gaussian is a series over aliases or over lags. Switching at tau * PRF = 1/2, five terms reach rounding.
_GAUSSIAN_SWITCH = 0.5
_GAUSSIAN_TERMS = 5
_STREAMS_A_DATE = 16
"""More than any model has terms. A term that is new on each date takes its noise from that date's own streams."""


def _magnitude(values: ArrayLike) -> NDArray[np.float64]:
    return np.abs(np.asarray(values, dtype=np.float64))


def _fold(f_hz: ArrayLike, prf_hz: float) -> NDArray[np.float64]:
    """Return the distance to the nearest multiple of the PRF."""
    f = _magnitude(f_hz)
    return np.abs(f - prf_hz * np.round(f / prf_hz))


def _total(parts: Iterable[Floats], like: ArrayLike) -> Floats:
    return np.asarray(sum(parts, np.zeros(np.shape(like))))


@dataclass(frozen=True)
class Exponential:
    """exp(-|t| / tau): the random walk (15, 18). With tau = 0 each pulse is a new draw."""

    weight: float
    tau_s: float

    def coherence(self, lag_s: ArrayLike) -> Floats:
        if self.tau_s == 0:
            return np.where(_magnitude(lag_s) < _SAME_INSTANT_S, float(self.weight), 0.0)
        return self.weight * np.exp(-_magnitude(lag_s) / self.tau_s)

    def spectrum(self, f_hz: ArrayLike) -> Floats:
        """Return 2 tau / (1 + (2 pi f tau)^2), (20). With tau = 0 the band is infinite and the density zero."""
        return self.weight * 2 * self.tau_s / (1 + (2 * np.pi * self.tau_s * _magnitude(f_hz)) ** 2)

    def sampled_spectrum(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        """Return (1 - a^2) / (PRF |1 - a exp(-j 2 pi f / PRF)|^2), a = exp(-1 / (tau PRF)), exact as a nears 1."""
        ratio = self._contrast(prf_hz)
        angle = np.pi * _fold(f_hz, prf_hz) / prf_hz
        return np.asarray(self.weight * ratio / prf_hz / ((ratio * np.cos(angle)) ** 2 + np.sin(angle) ** 2))

    def power_beyond(self, f_hz: ArrayLike) -> Floats:
        """Return the integral of ``spectrum`` outside [-f, f]."""
        return self.weight * 2 / np.pi * np.arctan2(1, 2 * np.pi * self.tau_s * _magnitude(f_hz))

    def sampled_power_beyond(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        """Return the integral of ``sampled_spectrum`` over one PRF but for [-f, f], for f up to PRF / 2."""
        angle = np.pi * _magnitude(f_hz) / prf_hz
        return self.weight * 2 / np.pi * np.arctan2(self._contrast(prf_hz) * np.cos(angle), np.sin(angle))

    def _contrast(self, prf_hz: float) -> float:
        """Return (1 - a) / (1 + a)."""
        return math.tanh(0.5 / (self.tau_s * prf_hz)) if self.tau_s else 1.0


@dataclass(frozen=True)
class Lorentzian:
    """1 / (1 + (t / tau)^2): the moving part of the intrinsic clutter model (6), with tau = lambda beta / 4 pi."""

    weight: float
    tau_s: float

    def coherence(self, lag_s: ArrayLike) -> Floats:
        return self.weight / (1 + (_magnitude(lag_s) / self.tau_s) ** 2)

    def spectrum(self, f_hz: ArrayLike) -> Floats:
        """Return pi tau exp(-2 pi tau |f|), (1)."""
        return np.pi * self.tau_s * self.power_beyond(f_hz)

    def sampled_spectrum(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        """Return the spectrum with its aliases, which on each side are a geometric series."""
        f = _fold(f_hz, prf_hz)
        return (self.spectrum(f) + self.spectrum(prf_hz - f)) / -math.expm1(-2 * np.pi * self.tau_s * prf_hz)

    def power_beyond(self, f_hz: ArrayLike) -> Floats:
        return self.weight * np.exp(-2 * np.pi * self.tau_s * _magnitude(f_hz))

    def sampled_power_beyond(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        f = _magnitude(f_hz)
        slope = -2 * np.pi * self.tau_s
        return self.power_beyond(f) * np.expm1(slope * (prf_hz - 2 * f)) / math.expm1(slope * prf_hz)


@dataclass(frozen=True)
class Gaussian:
    """exp(-(t / tau)^2), (16); tau is the paper's theta."""

    weight: float
    tau_s: float

    def coherence(self, lag_s: ArrayLike) -> Floats:
        return self.weight * np.exp(-((_magnitude(lag_s) / self.tau_s) ** 2))

    def spectrum(self, f_hz: ArrayLike) -> Floats:
        """Return sqrt(pi) tau exp(-(pi tau f)^2), (17)."""
        return self.weight * math.sqrt(math.pi) * self.tau_s * np.exp(-((np.pi * self.tau_s * _magnitude(f_hz)) ** 2))

    def sampled_spectrum(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        f = _fold(f_hz, prf_hz)
        orders = range(-_GAUSSIAN_TERMS, _GAUSSIAN_TERMS + 1)
        if self.tau_s * prf_hz > _GAUSSIAN_SWITCH:
            return _total((self.spectrum(f + n * prf_hz) for n in orders), f)
        return _total((self.coherence(k / prf_hz) * np.cos(2 * np.pi * k * f / prf_hz) for k in orders), f) / prf_hz

    def power_beyond(self, f_hz: ArrayLike) -> Floats:
        return np.asarray(self.weight * np.asarray(erfc(np.pi * self.tau_s * _magnitude(f_hz))))

    def sampled_power_beyond(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        f = _magnitude(f_hz)
        if self.tau_s * prf_hz > _GAUSSIAN_SWITCH:
            replicas = prf_hz * np.arange(_GAUSSIAN_TERMS)
            return _total((self.power_beyond(at + f) - self.power_beyond(at + prf_hz - f) for at in replicas), f)
        share = 2 * f / prf_hz
        orders = range(-_GAUSSIAN_TERMS, _GAUSSIAN_TERMS + 1)
        return self.weight - share * _total((self.coherence(k / prf_hz) * np.sinc(k * share) for k in orders), f)


@dataclass(frozen=True)
class Gusts:
    """A part that is constant between gusts and drawn again at each. All targets of a class share the gust times.

    The term is not stationary. Its ``coherence`` and spectra are those of ``ensemble``; ``epoch`` describes one
    realisation.

    Attributes:
        times_s: sorted gust times, or None until a Poisson term is realised.
        day_rate_hz, night_rate_hz: Poisson rates; both zero where the times were given.
        sunrise_s: when a day begins, modulo 24 hours, on the clock of the acquisitions.
        daylight_s: how long the day rate then holds.
    """

    weight: float
    times_s: tuple[float, ...] | None = None
    day_rate_hz: float = 0.0
    night_rate_hz: float = 0.0
    sunrise_s: float = DAY_S / 4
    daylight_s: float = DAY_S / 2

    @property
    def tau_s(self) -> float:
        """The mean time between gusts: from the rates, or else from time 0 to the last given gust."""
        per_day = self.day_rate_hz * self.daylight_s + self.night_rate_hz * (DAY_S - self.daylight_s)
        if per_day:
            return DAY_S / per_day
        return self.times_s[-1] / len(self.times_s) if self.times_s else math.inf

    @property
    def ensemble(self) -> Exponential:
        """The chance of no gust within a lag, at the mean rate: the fast term of the sum of exponentials (28)."""
        return Exponential(self.weight, min(self.tau_s, 1e30))

    def gusts_before(self, time_s: ArrayLike) -> Ints:
        """Return the gusts so far, one at this very time included. Times with equal counts hold the same draw."""
        if self.times_s is None:
            raise ValueError("Poisson gusts have no times until they are realised")
        return np.asarray(np.searchsorted(self.times_s, np.asarray(time_s), side="right"))

    def coherence(self, lag_s: ArrayLike) -> Floats:
        return self.ensemble.coherence(lag_s)

    def spectrum(self, f_hz: ArrayLike) -> Floats:
        return self.ensemble.spectrum(f_hz)

    def sampled_spectrum(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        return self.ensemble.sampled_spectrum(f_hz, prf_hz)

    def power_beyond(self, f_hz: ArrayLike) -> Floats:
        return self.ensemble.power_beyond(f_hz)

    def sampled_power_beyond(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        return self.ensemble.sampled_power_beyond(f_hz, prf_hz)


Term = Exponential | Lorentzian | Gaussian | Gusts


class Shares(NamedTuple):
    """How a class divides its power in one acquisition.

    Attributes:
        weights: those of the class's leading terms, which go on from date to date.
        own: the terms that this acquisition has for itself.
    """

    stable: float
    weights: tuple[float, ...]
    own: tuple[Term, ...]
    power: float

    @classmethod
    def of(cls, model: "Decorrelation", lasting: int, power: float) -> "Shares":
        """Return those of a model at some power, of which so many terms go on."""
        weights = tuple(power * term.weight for term in model.terms[:lasting])
        own = tuple(replace(term, weight=power * term.weight) for term in model.terms[lasting:])
        return cls(power * model.stable, weights, own, power)


@dataclass(frozen=True, eq=False)
class ByDate:
    """The ``Shares`` of each acquisition, and the times from which those of the next one hold."""

    ends_s: tuple[float, ...]
    shares: tuple[Shares, ...]

    def acquisition_at(self, time_s: float) -> int:
        """Return the number of the acquisition whose shares hold at a time."""
        return bisect_right(self.ends_s, time_s)


@dataclass(frozen=True)
class Decorrelation:
    """The statistics of a class's reflectivity: ``stable`` (gamma_inf) and the weights sum to ``power``.

    Attributes:
        dating: with it, the stable share holds still only within an acquisition, and depends on the date.
        by_date: with it, the acquisitions have other winds or another σ0. The other attributes are then those of the
            first at unit power, and ``on`` and ``between`` give what holds on any date.
        power: over the scene's σ0.
        streams: the number from which each term draws its noise, if that is not its place among the terms.
    """

    stable: float
    terms: tuple[Term, ...] = ()
    dating: Dating | None = None
    by_date: ByDate | None = None
    power: float = 1.0
    streams: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        weights = [self.stable, *(term.weight for term in self.terms)]
        if min(weights) < 0 or not math.isclose(sum(weights), self.power, abs_tol=1e-9):
            raise InputError(f"the parts of a target's power must be positive and sum to 1, but are {weights}")

    def numbered_terms(self) -> list[tuple[int, Term]]:
        """Return each term with the number of its noise."""
        return list(zip(self.streams or range(len(self.terms)), self.terms, strict=True))

    def in_acquisition(self, number: int) -> "Decorrelation":
        """Return the class as it is in one acquisition."""
        if self.by_date is None:
            return self
        stable, weights, own, power = self.by_date.shares[number]
        lasting = [replace(term, weight=weight) for term, weight in zip(self.terms, weights, strict=False)]
        first_own = len(lasting) + number * _STREAMS_A_DATE
        streams = (*range(len(lasting)), *range(first_own, first_own + len(own)))
        return Decorrelation(stable, (*lasting, *own), self.dating, power=power, streams=streams)

    def each_date(self) -> list["Decorrelation"]:
        """Return the class in every acquisition, or alone if they are all alike."""
        return [self.in_acquisition(number) for number in range(len(self.by_date.shares) if self.by_date else 1)]

    def on(self, time_s: float) -> "Decorrelation":
        """Return the class as it is in the acquisition at a time."""
        return self if self.by_date is None else self.in_acquisition(self.by_date.acquisition_at(time_s))

    def between(self, one_s: float, other_s: float) -> "Decorrelation":
        """Return what the acquisitions at two times have in common: each share at the root of its two powers."""
        if self.by_date is None:
            return self
        one = self.on(one_s)
        other = self.on(other_s)
        others = dict(other.numbered_terms())
        terms = tuple(
            replace(term, weight=math.sqrt(term.weight * others[number].weight))
            for number, term in one.numbered_terms()
            if number in others
        )
        stable = math.sqrt(one.stable * other.stable)
        return Decorrelation(stable, terms, self.dating, power=stable + sum(term.weight for term in terms))

    def at_unit_power(self) -> "Decorrelation":
        """Return the class of one acquisition with its shares as parts of 1."""
        terms = tuple(replace(term, weight=term.weight / self.power) for term in self.terms)
        return replace(self, stable=self.stable / self.power, terms=terms, power=1.0)

    def from_time(self, start_s: float) -> "Decorrelation":
        """Return the same on a clock that starts so much later."""
        by_date = self.by_date
        if by_date is not None:
            by_date = replace(by_date, ends_s=tuple(end_s - start_s for end_s in by_date.ends_s))
        return replace(self, dating=self.dating and self.dating.from_time(start_s), by_date=by_date)

    @property
    def tau_s(self) -> float:
        """The longest time constant; 0 where there is none."""
        return max((term.tau_s for term in self.terms), default=0.0)

    def parameters(self) -> tuple[float, float]:
        """Return gamma_inf and the longest time constant, in the season of time 0."""
        dating = self.dating
        if dating is None or dating.epoch is None or dating.seasons is None or dating.seasons == NO_SEASONS:
            return self.stable, self.tau_s
        share, rate_hz = (float(values[calendar(dating.epoch, 0.0)[0][0]]) for values in dating.seasons)
        return self.stable * share, max(self.tau_s, 1 / rate_hz)

    def steady(self, one_s: float, other_s: float) -> float:
        """Return what the stable share adds to the magnitude of the coherence between the acquisitions at two times.

        In soil it has a phase, which the moving terms' part has not. Known gusts keep all of their share or none, by
        whether one falls between the two times.
        """
        if self.by_date is not None:
            return self.between(one_s, other_s).steady(one_s, other_s)
        if self.dating is None:
            return self.stable
        moving = 0.0
        for term in self.terms:
            if not isinstance(term, Gusts) or term.times_s is None:
                moving += float(term.coherence(other_s - one_s))
            elif term.gusts_before(one_s) == term.gusts_before(other_s):
                moving += term.weight
        return float(abs(self.stable * self.dating.between(one_s, other_s) + moving)) - moving

    def within(self, start_s: float, pulses: int, prf_hz: float) -> "Decorrelation":
        """Return the class as it is over some pulses, where known gusts act at the rate at which they fall there."""
        if self.by_date is not None:
            return self.on(start_s).within(start_s, pulses, prf_hz)
        stable = self.stable
        terms = []
        for term in self.terms:
            if not isinstance(term, Gusts) or term.times_s is None:
                terms.append(term)
            elif count := int(np.ptp(term.gusts_before([start_s, start_s + (pulses - 1) / prf_hz]))):
                terms.append(Exponential(term.weight, pulses / prf_hz / count))
            else:
                stable += term.weight
        return Decorrelation(stable, tuple(terms), power=self.power)

    def coherence(self, lag_s: ArrayLike) -> Floats:
        return self.stable + _total((term.coherence(lag_s) for term in self.terms), lag_s)

    def spectrum(self, f_hz: ArrayLike) -> Floats:
        return _total((term.spectrum(f_hz) for term in self.terms), f_hz)

    def sampled_spectrum(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        """Return the spectrum with all its aliases. Over one PRF it integrates to 1 - ``stable``."""
        return _total((term.sampled_spectrum(f_hz, prf_hz) for term in self.terms), f_hz)

    def power_beyond(self, f_hz: ArrayLike) -> Floats:
        """Return the power outside [-f, f]."""
        return _total((term.power_beyond(f_hz) for term in self.terms), f_hz)

    def sampled_power_beyond(self, f_hz: ArrayLike, prf_hz: float) -> Floats:
        """Return the power outside [-f, f] once aliased, for f up to PRF / 2."""
        return _total((term.sampled_power_beyond(f_hz, prf_hz) for term in self.terms), f_hz)
