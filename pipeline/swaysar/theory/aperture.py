"""What a synthetic aperture sees of a decorrelating target: its covariance, summed over pairs of pulses."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from swaysar.arrays import Floats, Ints
from swaysar.decorrelation.terms import Decorrelation, Gusts, Term


def is_realised(term: Term) -> TypeGuard[Gusts]:
    """Return whether the term has gust times of its own, so that it depends on the time and not only on the lag."""
    return isinstance(term, Gusts) and term.times_s is not None


def is_stationary(decorrelation: Decorrelation) -> bool:
    """Return whether the coherence of a class depends on the lag alone."""
    is_dated = decorrelation.dating is not None or decorrelation.by_date is not None
    return not is_dated and not any(is_realised(term) for term in decorrelation.terms)


@dataclass(frozen=True)
class Aperture:
    """N pulses, weighted by w_p = alpha + (1 - alpha) cos(2 pi (p - (N - 1) / 2) / N)."""

    prf_hz: float
    pulses: int
    alpha: float = 1.0

    @property
    def duration_s(self) -> float:
        return self.pulses / self.prf_hz

    def weights(self) -> Floats:
        """Return the weight of each pulse."""
        centred = np.arange(self.pulses) - (self.pulses - 1) / 2
        return self.alpha + (1 - self.alpha) * np.cos(2 * np.pi * centred / self.pulses)

    def overlap(self, lags: Ints | Floats) -> Floats:
        """Return Σ_p w_p w_(p+k) / Σ_p w_p² at lags k from 0 to N. Without a weighting that is 1 - k / N."""
        return self._products(0, self.pulses - lags, lags)

    def lag_covariance(self, decorrelation: Decorrelation, start_s: float, other_start_s: float, lags: Ints) -> Floats:
        """Return Σ_p w_p w_(p+k) E[s(start + p / PRF) s*(other_start + (p + k) / PRF)] / Σ_p w_p², averaged over ±k.

        Its cosine transform is the real part of the two images' expected cross product around one target.

        Args:
            lags: ascending k, from 0 to N.
        """
        decorrelation = decorrelation.between(start_s, other_start_s)
        revisit_s = other_start_s - start_s
        lags_s = lags / self.prf_hz
        stationary = np.full(lags.shape, decorrelation.steady(start_s, other_start_s), float)
        gusty = np.zeros(lags.shape)
        for term in decorrelation.terms:
            if is_realised(term):
                gusty += self._between_gusts(term, start_s, other_start_s, lags)
            else:
                stationary += (term.coherence(revisit_s + lags_s) + term.coherence(revisit_s - lags_s)) / 2
        return np.asarray(gusty + stationary * self.overlap(lags))

    def trailing_covariance(self, decorrelation: Decorrelation, start_s: float, lag_s: float) -> tuple[Floats, Floats]:
        """Return the same for two receivers in one pass, of which the second reaches each place ``lag_s`` later.

        Both sample the ground at the same pulses. So pulses that lie k + n apart, for the nearest whole number n of
        pulses in the lag, have phase centres that are (k + n) / PRF - lag apart in time of flight.

        Returns:
            Those times and the covariances, for k from 1 - N to N - 1.
        """
        model = replace(decorrelation.on(start_s), dating=None)  # what follows the date holds still within a pass
        whole_s = round(lag_s * self.prf_hz) / self.prf_hz
        lags = np.arange(self.pulses)
        lags_s = lags / self.prf_hz
        even = self.lag_covariance(model, start_s, start_s + whole_s, lags)
        odd = np.zeros(self.pulses)
        for term in model.terms:
            if not is_realised(term):
                odd += (term.coherence(whole_s + lags_s) - term.coherence(whole_s - lags_s)) / 2
        odd *= self.overlap(lags)
        apart_s = np.concatenate([-lags_s[:0:-1], lags_s]) + whole_s - lag_s
        return apart_s, np.concatenate([(even - odd)[:0:-1], even + odd])

    def pulses_before_gust(self, gusts: Gusts, since_s: float, start_s: float) -> int:
        """Return how many pulses of the aperture at ``start_s`` still hold the draw of the earlier ``since_s``."""
        times_s = gusts.times_s or ()
        following = bisect_right(times_s, since_s)
        return int(self._pulses_before(times_s[following] if following < len(times_s) else math.inf, start_s))

    def _pulses_before(self, time_s: ArrayLike, start_s: float) -> Ints:
        # The rounding keeps a gust that falls on a pulse from slipping to the next one.
        pulses = np.clip((np.asarray(time_s) - start_s) * self.prf_hz, 0, self.pulses)
        return np.asarray(np.ceil(np.round(pulses, 6)), dtype=np.int64)

    def _epochs(self, gusts: Gusts, start_s: float, other_start_s: float) -> list[float]:
        """Return the bounds of the spells between gusts that reach into both apertures."""
        times_s = gusts.times_s or ()
        first = bisect_right(times_s, max(start_s, other_start_s))
        last = bisect_right(times_s, min(start_s, other_start_s) + (self.pulses - 1) / self.prf_hz)
        if last < first:
            return []
        before = times_s[first - 1] if first else -math.inf
        after = times_s[last] if last < len(times_s) else math.inf
        return [before, *times_s[first:last], after]

    def _between_gusts(self, gusts: Gusts, start_s: float, other_start_s: float, lags: Ints) -> Floats:
        """Return ``lag_covariance`` for a gust term. Only pulses of the same spell are correlated, and those fully."""
        total = np.zeros(lags.shape)
        if not (bounds := self._epochs(gusts, start_s, other_start_s)):
            return total
        one = self._pulses_before(bounds, start_s)
        other = self._pulses_before(bounds, other_start_s)
        for early, late in ((one, other), (other, one)):
            # A spell reaches only the lags shorter than itself, so there are about N (spell, lag) pairs in all.
            reach = np.searchsorted(lags, late[1:] - early[:-1])
            spell = np.repeat(np.arange(reach.size), reach)
            index = np.arange(spell.size) - (np.cumsum(reach) - reach)[spell]
            lag = lags[index]
            first = np.maximum(early[spell], late[spell] - lag)
            stop = np.minimum(early[spell + 1], late[spell + 1] - lag)
            total += np.bincount(index, self._products(first, stop, lag), lags.size)
        return gusts.weight * total / 2

    def _products(self, first: int | Ints, stop: Ints | Floats, lags: Ints | Floats) -> Floats:
        """Return the sum of w_p w_(p+k) for first <= p < stop, over the weighting's energy, in closed form.

        With s = 2 pi / N, a product of two weights is a constant plus cosines of s p and of 2 s p. Over n consecutive
        pulses, those sum to their value in the middle times sin(n s / 2) / sin(s / 2) and sin(n s) / sin(s).
        """
        count = np.maximum(stop - first, 0)
        if self.alpha == 1:
            return np.asarray(count / self.pulses)
        step = 2 * np.pi / self.pulses
        flat = self.alpha
        raised = 1 - self.alpha

        def total(count: int | Ints | Floats, middle: float | Floats, shift: float | Floats) -> Floats:
            once = np.sin(count * step / 2) / np.sin(step / 2)
            twice = np.sin(count * step) / np.sin(step)
            return np.asarray(
                flat**2 * count
                + flat * raised * once * (np.cos(middle) + np.cos(middle + shift))
                + raised**2 / 2 * (count * np.cos(shift) + twice * np.cos(2 * middle + shift))
            )

        return total(count, step * (first + stop - self.pulses) / 2, step * lags) / total(self.pulses, 0.0, 0.0)
