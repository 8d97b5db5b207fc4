"""The part of a target's reflectivity that focuses, as one value for each image. The rest of its power is clutter.

Each value is a weighted sum of the noise that the echo engines draw, so whatever holds still within an aperture has
their speckle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.decorrelation import anchors
from swaysar.decorrelation.process import Process, WeightedNoise, weighted_noise
from swaysar.decorrelation.terms import Decorrelation, Exponential, Gusts
from swaysar.engines.image.kernel import NoiseWeights
from swaysar.engines.image.radar_grid import PLACES
from swaysar.engines.images import REFERENCE, acquisition_of
from swaysar.geometry.aperture import hamming
from swaysar.geometry.radar import Schedule
from swaysar.kernels.lanes import LANES, padded, zeros
from swaysar.kernels.noise import hashes, stream
from swaysar.theory.aperture import Aperture

Weights = dict[tuple[int, int], float]
"""The weight of a target's unit noise at some counters, by the two hashes of each."""

_FAINT = 3e-3
"""A smaller weight is left out, with 1e-5 of the power; a smaller correlation counts as none."""
_QUICK_TAUS = 3
"""From an aperture of so many time constants, little of a smooth term focuses."""


def _weights_of(recipe: WeightedNoise, row: int = 0) -> Weights:
    counters, by_row = recipe
    weights = by_row[row]
    return {tuple(counters[:, at].tolist()): weights[at] for at in np.flatnonzero(np.abs(weights) > _FAINT)}


def _product(one: Weights, other: Weights) -> float:
    """Return E[a · conj(b)] of the two values that these weights give."""
    return sum(weight * other.get(counter, 0.0) for counter, weight in one.items())


@dataclass(frozen=True)
class FocusedReflectivity:
    """How targets are drawn for images whose apertures lie in the middle of their acquisitions.

    Attributes:
        classes: in the order of the scene's indices, and then any that only the surroundings have.
    """

    classes: tuple[Decorrelation, ...]
    seed: int
    schedule: Schedule
    aperture: Aperture

    @property
    def lead_s(self) -> float:
        """The time from the first pulse of an acquisition to the first of the aperture."""
        return (self.schedule.pulses - self.aperture.pulses) / 2 / self.schedule.prf_hz

    @property
    def _shortest_revisit_s(self) -> float:
        return min((later - earlier for earlier, later in pairwise(self.schedule.starts_s)), default=math.inf)

    def in_images(self, model: Decorrelation, images: Sequence[int]) -> list[Weights]:
        """Return the weights of a class in each of some acquisitions, or in ``REFERENCE``.

        A stable share that depends on the date is left to ``DatedDraws``.
        """
        if model.by_date is not None:
            return [self.in_images(model.in_acquisition(acquisition_of(image)), [image])[0] for image in images]
        stable = 0.0 if model.dating else model.stable
        counter = hashes(stream(self.seed, "stable"), np.zeros(1, np.int64))
        found = [_weights_of(WeightedNoise(counter, np.full((1, 1), math.sqrt(stable)))) for _ in images]
        acquisitions = [image for image in images if image != REFERENCE]
        for term_index, term in model.numbered_terms():
            process = Process(term, term_index, self.seed, self.schedule)
            own = dict(zip(acquisitions, self._own(process, acquisitions), strict=True))
            for one_image, image in zip(found, images, strict=True):
                one_image |= _weights_of(process.at_start()) if image == REFERENCE else own[image]
        return found

    def shared(self, model: Decorrelation, one: int, other: int) -> float:
        """Return the power, over the scene's σ0, that a target keeps between two acquisitions, but for its dating."""
        return _product(*self.in_images(replace(model, dating=None), [one, other]))

    def _own(self, process: Process, acquisitions: Sequence[int]) -> list[Weights]:
        term = process.term
        if isinstance(term, Exponential):
            return self._between_anchors(process, acquisitions)
        quick = not isinstance(term, Gusts) and self.aperture.duration_s > _QUICK_TAUS * term.tau_s
        if quick and term.coherence(self._shortest_revisit_s) < _FAINT:
            return [self._remembered(process, acquisition) for acquisition in acquisitions]
        return [self._mean(process, acquisition) for acquisition in acquisitions]

    def _squared_weighting(self) -> Floats:
        """Return the squared weighting at ``PLACES``, with the sum 1."""
        squares = hamming(self.aperture.alpha, PLACES) ** 2
        return np.asarray(squares / squares.sum())

    def _memory(self, process: Process) -> float:
        """Return the mean over the aperture of the term's correlation with its value at the first pulse."""
        lags_s = self.lead_s + np.arange(self.aperture.pulses) / self.schedule.prf_hz
        step = 1 + self.aperture.pulses // 2**14
        squares = self.aperture.weights()[step // 2 :: step] ** 2
        return float(squares @ process.term.coherence(lags_s[step // 2 :: step]) / squares.sum() / process.term.weight)

    def _between_anchors(self, process: Process, acquisitions: Sequence[int]) -> list[Weights]:
        """Return α · first + β · last, of an exponential term's states at the two ends of each acquisition.

        With their correlation ρ and the ``_memory`` f, α + βρ = f gives the coherence with the reference, and αρ + β =
        ρ / f gives γ(ΔT) between any two acquisitions. Both weights are 1/2 for a slow term. Where the acquisition is
        longer than an aperture, α is f and β is 0.
        """
        tau_s = process.term.tau_s
        memory = self._memory(process)
        if memory < _FAINT or not acquisitions:
            return [{} for _ in acquisitions]
        alpha = memory
        beta = 0.0
        if not self.lead_s and memory < 1 - _FAINT**2:
            span_s = self.aperture.duration_s
            rho = anchors.decay(span_s, tau_s)
            rest = anchors.renewal(span_s, tau_s)
            alpha = (memory - rho**2 / memory) / rest
            beta = rho * (1 / memory - memory) / rest
        states = [anchors.mix((alpha, first), (beta, last)) for first, last in process.ends(acquisitions)]
        recipe = weighted_noise(process.key, states, math.sqrt(process.term.weight))
        return [_weights_of(recipe, row) for row in range(len(states))]

    def _remembered(self, process: Process, acquisition: int) -> Weights:
        """Return the part of a quick term that the reference shares. Later acquisitions draw as much afresh."""
        if acquisition == 0:
            counters, weights = process.at_start()
        else:
            counters = hashes(stream(self.seed, "focused", process.term_index), np.array([acquisition]))
            weights = np.full((1, 1), process.term.weight**0.5)
        return _weights_of(WeightedNoise(counters, weights * self._memory(process)))

    def _mean(self, process: Process, acquisition: int) -> Weights:
        """Return the term's mean over the aperture."""
        pulses = self.lead_s * self.schedule.prf_hz + (PLACES + 0.5) * self.aperture.pulses
        counters, weights = process.at_pulses(acquisition, pulses.astype(np.int64))
        return _weights_of(WeightedNoise(counters, (self._squared_weighting() @ weights)[None]))


@lru_cache(maxsize=128)
def noise_weights(reflectivity: FocusedReflectivity, images: tuple[int, ...]) -> NoiseWeights:
    """Return the kernel's tables for up to 16 images. Every tile needs the same, and 128 serve the longest stack."""
    tables = [_table(reflectivity.in_images(model, images)) for model in reflectivity.classes]
    most = padded(max((len(weights) for _, weights in tables), default=1))
    counts = np.array([len(weights) for _, weights in tables], np.int64)
    packed = NoiseWeights(counts, np.zeros((len(tables), 2, most), np.uint32), zeros(len(tables), most, LANES))
    for index, (counters, weights) in enumerate(tables):
        packed.counters[index, :, : len(weights)] = counters.T
        packed.weights[index, : len(weights), : len(images)] = weights
    return packed


def _table(by_image: Sequence[Weights]) -> tuple[Ints, Floats]:
    """Return the hashes [counter, 2] and the weights [counter, image]."""
    counters = list(dict.fromkeys(counter for one_image in by_image for counter in one_image))
    weights = np.array([[one_image.get(counter, 0) for one_image in by_image] for counter in counters], float)
    return np.array(counters, np.uint32).reshape(-1, 2), weights.reshape(-1, len(by_image))
