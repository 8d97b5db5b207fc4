"""The covariance of two images in the middle of a uniform scene, whose targets span a Doppler band B.

C(dT) = (B / PRF) sum_{|k| < N} (1 - |k| / N) sinc(B t_k) gamma(dT + t_k), with t_k = k / PRF

It replaces (46-48) of Monti-Guarnieri et al., Remote Sensing 12(16), 2545, 2020: it weighs the spectrum with sinc²,
counts the neighbours' clutter, and holds every alias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.decorrelation.terms import Decorrelation
from swaysar.theory.aperture import Aperture, is_realised, is_stationary
from swaysar.theory.clutter import signal_to_clutter
from swaysar.theory.covariance import NO_NOISE, CoherenceBudget, Covariance, Noise, Values

_LAGS_PER_E_FOLD = 100
"""Far lags are 1% of their distance apart, so that linear interpolation between them errs by about 0.01² / 8."""


@dataclass(frozen=True)
class UniformScene:
    """Level ground of one class, seen from one track without delays or noise. Its powers are over its σ0.

    Attributes:
        bandwidth_hz: B, the two-sided Doppler extent of the lit ground. Beyond the PRF it adds nothing.
    """

    decorrelation: Decorrelation
    aperture: Aperture
    bandwidth_hz: float

    @property
    def stationary(self) -> bool:
        """Whether its coherence depends on the lag alone."""
        return is_stationary(self.decorrelation)

    @property
    def whole(self) -> Decorrelation:
        """The model of all its scatterers together."""
        return self.decorrelation

    @property
    def split(self) -> list[tuple["UniformScene", float]]:
        """Each of its parts as a scene of its own, with its share of the power."""
        return [(self, 1.0)]

    def pair(self, start_s: float, other_start_s: float) -> Covariance:
        """Return the covariance of two acquisitions."""
        first = self.product(start_s, start_s)
        second = first if self.stationary else self.product(other_start_s, other_start_s)
        return Covariance(first, second, self.product(start_s, other_start_s))

    def single_pass(self, lag_s: float) -> Covariance:
        """Return the covariance of two receivers in the pass at time 0, whose phase centres are ``lag_s`` apart."""
        power = self.product(0.0, 0.0)
        return Covariance(power, power, self.trailing_product(lag_s))

    def with_reference(self, start_s: float = 0.0) -> Covariance:
        """Return the covariance of the first acquisition, without a weighting, and the reference."""
        model = self.decorrelation.on(start_s)
        return Covariance(self.product(start_s, start_s), model.power, reference_covariance(model, self.aperture))

    def stack(self, starts_s: Sequence[float]) -> Covariance:
        """Return the covariance of every two acquisitions, in arrays that broadcast to [acquisition, acquisition]."""
        stationary = self.stationary
        known: dict[tuple[float, float], float] = {}
        products = np.empty((len(starts_s), len(starts_s)))
        for i, j in combinations_with_replacement(range(len(starts_s)), 2):
            starts = (0.0, abs(starts_s[j] - starts_s[i])) if stationary else (starts_s[i], starts_s[j])
            if starts not in known:
                known[starts] = self.product(*starts)
            products[[i, j], [j, i]] = known[starts]
        powers = np.diag(products)
        return Covariance(powers[:, None], powers, products)

    def clutter_figures(self) -> dict[str, float]:
        """Return ``scr_db`` and ``scr_with_alias_db`` for an acquisition at time 0."""
        aperture = self.aperture
        spectrum = self.whole.within(0.0, aperture.pulses, aperture.prf_hz).at_unit_power()
        bandwidth_hz = min(self.bandwidth_hz, aperture.prf_hz)
        ratios = {
            "scr_db": signal_to_clutter(spectrum, aperture.duration_s, bandwidth_hz),
            "scr_with_alias_db": signal_to_clutter(spectrum, aperture.duration_s, bandwidth_hz, aperture.prf_hz),
        }
        return {name: 10 * math.log10(ratio) if ratio else -math.inf for name, ratio in ratios.items()}

    def product(self, start_s: float, other_start_s: float) -> float:
        """Return the expected product of the acquisitions that start at two times."""
        return covariance(self.decorrelation, self.aperture, self.bandwidth_hz, start_s, other_start_s)

    def trailing_product(self, lag_s: float) -> float:
        """Return that of two receivers in the pass at time 0. It is C(lag) if the lag is a whole number of pulses."""
        aperture = self.aperture
        band_hz = min(self.bandwidth_hz, aperture.prf_hz)
        apart_s, products = aperture.trailing_covariance(self.decorrelation, 0.0, lag_s)
        even_s, stable = aperture.trailing_covariance(Decorrelation(1.0), 0.0, 0.0)
        return float(np.sinc(band_hz * apart_s) @ products / (np.sinc(band_hz * even_s) @ stable))


def partly_mapped(modelled: Covariance, share: float, coherence: Values) -> Covariance:
    """Return the covariance of a uniform scene in which coherence maps cover a share of the ground.

    The mapped ground has this coherence. It holds still within an aperture, so all of its power focuses.
    """
    return modelled * (1 - share) + Covariance(1.0, 1.0, coherence) * share


def coherence_matrix(
    scene: UniformScene,
    starts_s: Sequence[float],
    *,
    mapped: tuple[float, Values] = (0.0, 0.0),
    geometric: Values = 1.0,
    atmospheric: Values = 1.0,
    volume: Values = 1.0,
    noise: Noise = NO_NOISE,
    gains: Complexes | None = None,
) -> Floats:
    """Return the expected coherence [acquisition, acquisition] of a class, at its own gust times if it has them.

    Args:
        starts_s: the time of each acquisition's first pulse.
        mapped: the share and the coherence of the ground under coherence maps, as ``partly_mapped`` takes them.
        geometric, atmospheric, volume, noise: as in ``CoherenceBudget``, with the noise over σ0.
        gains: [part, acquisition, acquisition], the products of each part in a polarisation, over those in the first.
    """
    if gains is None:
        ground = partly_mapped(scene.stack(starts_s), *mapped)
    else:
        ground = Covariance(0.0, 0.0)
        for (part, share), own in zip(scene.split, gains, strict=True):
            powers = np.maximum(np.diag(own).real, 0)
            weights = Covariance(powers[:, None], powers, own) * share
            ground += partly_mapped(part.stack(starts_s), *mapped).weighted(weights)
    matrix: Floats = CoherenceBudget(ground, geometric, atmospheric, noise, volume=volume).coherence
    np.fill_diagonal(matrix, 1.0)  # an image shares its noise with itself
    return matrix


def covariance(
    decorrelation: Decorrelation, aperture: Aperture, bandwidth_hz: float, start_s: float, other_start_s: float
) -> float:
    """Return E[slc slc*] of two acquisitions over the power of stable ground, C(dT) / W. At dT = 0 it is the power.

    C is the module's sum, with ``Aperture.overlap`` for 1 - |k| / N under a weighting, and W is the same sum for
    gamma = 1. ``bandwidth_hz`` is B, and dT is the time between the two starts.
    """
    if bandwidth_hz >= aperture.prf_hz:
        return float(aperture.lag_covariance(decorrelation, start_s, other_start_s, np.zeros(1, np.int64))[0])
    cusp = round(abs(other_start_s - start_s) * aperture.prf_hz)
    lags, weights = _quadrature(aperture, bandwidth_hz, cusp if cusp < 2 * aperture.pulses else 0)
    return float(weights @ aperture.lag_covariance(decorrelation, start_s, other_start_s, lags))


def reference_covariance(decorrelation: Decorrelation, aperture: Aperture) -> float:
    """Return the mean of gamma(t) over an unweighted aperture that starts at time 0, when the reference is frozen."""
    pulses = _graded_lags(aperture.pulses - 1)
    spans = np.diff(pulses, prepend=-1, append=aperture.pulses)
    weights = (spans[:-1] + spans[1:]) / 2
    total = decorrelation.stable * aperture.pulses
    for term in decorrelation.terms:
        if is_realised(term):
            total += term.weight * aperture.pulses_before_gust(term, 0.0, 0.0)
        else:
            total += float(weights @ term.coherence(pulses / aperture.prf_hz))
    return total / aperture.pulses


@lru_cache(maxsize=64)
def _graded_lags(last: int, cusp: int = 0) -> Ints:
    """Return lags from 0 to ``last``: all of those near 0 and ``cusp``, and the others 1% of their distance apart."""
    e_folds = math.log(max(last, cusp, _LAGS_PER_E_FOLD) / _LAGS_PER_E_FOLD)
    far = _LAGS_PER_E_FOLD * np.exp(np.linspace(0, e_folds, math.ceil(e_folds * _LAGS_PER_E_FOLD) + 1))
    distances = np.concatenate([np.arange(_LAGS_PER_E_FOLD), np.round(far).astype(np.int64)])
    return np.unique(np.clip(np.concatenate([distances, cusp - distances, cusp + distances]), 0, last))


@lru_cache(maxsize=256)
def _quadrature(aperture: Aperture, bandwidth_hz: float, cusp: int) -> tuple[Ints, Floats]:
    """Return lags and weights that give C / W from a few values of ``Aperture.lag_covariance``, r(k).

    C = r(0) B / PRF + 2 sum_k sin(angle k) r(k) / (pi k). The sine is fast, but r(k) / k is smooth away from the lags
    where two pulses coincide. So that is taken as linear between graded lags, and each triangle of the interpolation
    is summed against the sine in closed form, as in Filon's rule. The cost grows with log N.
    """
    lags = _graded_lags(aperture.pulses, cusp)
    angle = np.pi * bandwidth_hz / aperture.prf_hz
    slopes = np.diff(np.sin(angle * lags)) / np.diff(lags)
    triangles = -np.diff(slopes) / (2 * np.sin(angle / 2)) ** 2
    weights = np.concatenate([[angle], 2 * triangles / lags[1:-1]])
    return lags[:-1], weights / (weights @ aperture.overlap(lags[:-1]))
