"""A target's reflectivity at every pulse, in plain NumPy: the definition of what a seed gives.

    s(t) = √RCS · (√(stable share) · w + Σ_terms u(t))

w is one circular Gaussian value for each target, and each u is a random process with its term's power and
autocorrelation. The kernels of ``engines.echo`` draw the same values, sixteen at a time.
"""

import math
from collections.abc import Sequence

import numpy as np

from swaysar.arrays import Complexes, Ints
from swaysar.decorrelation.process import Process, Recursion, WeightedNoise
from swaysar.decorrelation.terms import Decorrelation, Exponential
from swaysar.engines.images import REFERENCE, acquisition_of
from swaysar.geometry.radar import Schedule
from swaysar.kernels.lanes import padded
from swaysar.kernels.noise import TABLE_BITS, combine, gaussian_table, hashes, stream
from swaysar.scene.dated import DatedDraws
from swaysar.scene.scatterers import Scatterers

_STRETCHES = 16
"""A block's recursion runs in so many stretches of pulses. It is part of the realisation, whatever the processor."""


def reflectivity(
    scatterers: Scatterers,
    models: Sequence[Decorrelation],
    dated: DatedDraws | None,
    seed: int,
    schedule: Schedule,
    image: int,
    pulses: Ints,
) -> Complexes:
    """Return s [pulse, target] in metres, over one block of pulses. The reference keeps the run's first value."""
    unit = np.ones((pulses.size, scatterers.rcs.size), complex)
    if scatterers.identities is None:
        return np.asarray(np.sqrt(scatterers.rcs) * unit)
    targets = hashes(stream(seed, "targets"), scatterers.identities)[:, : scatterers.rcs.size]
    [w] = _noise(targets, hashes(stream(seed, "stable"), np.zeros(1, np.int64))[:, :1])
    stable = np.sqrt([model.stable for model in models])[scatterers.classes] * w
    if dated is not None:
        draws = dated.of(scatterers.identities, scatterers.classes)
        stable = dated.replaced(stable.astype(np.complex64), draws, acquisition_of(image))
    unit *= stable
    for index, model in enumerate(models):
        members = scatterers.classes == index
        for term_index, term in model.numbered_terms():
            unit[:, members] += _term(Process(term, term_index, seed, schedule), targets[:, members], image, pulses)
    return np.asarray(np.sqrt(scatterers.rcs) * unit)


def _term(process: Process, targets: Ints, image: int, pulses: Ints) -> Complexes:
    """Return u [pulse, target] for targets' hashes [2, target]. One pulse stands for all in the reference."""
    if image == REFERENCE:
        return _weighted(process.at_start(), targets)
    if isinstance(process.term, Exponential):
        return _bridged(process.recursion(image, pulses), targets)
    return _weighted(process.at_pulses(image, pulses), targets)


def _weighted(recipe: WeightedNoise, targets: Ints) -> Complexes:
    counters, weights = recipe
    return np.asarray(weights @ _noise(targets, counters[:, : weights.shape[1]]))


def _bridged(recursion: Recursion, targets: Ints) -> Complexes:
    """Return an exponential term [pulse, target] between the anchors of its block.

    The block is cut into stretches. A free Ornstein-Uhlenbeck walk from stretch to stretch is pinned to the anchors,
    and within each stretch the bridge of ``Recursion.bridge`` leads from pulse to pulse. The steps of both are values
    of the Gaussian table, from a random offset and with random signs.
    """
    size = recursion.pulses
    real, imaginary = gaussian_table()
    table = real + 1j * imaginary
    bits = _bits(targets, recursion.counter_hashes)
    offset = bits[_STRETCHES] >> (32 - TABLE_BITS)

    def noise(stretch: int, step: int) -> Complexes:
        is_negative = (bits[stretch] >> (31 - step)) & 1
        return np.asarray(np.where(is_negative, -1, 1) * table[offset + _STRETCHES * step + stretch])

    edges = np.minimum(math.ceil(size / _STRETCHES) * np.arange(_STRETCHES + 1), size)
    walk = [np.zeros(targets.shape[1], complex)]
    for stretch, length in enumerate(np.diff(edges)):
        renewed = np.sqrt(recursion.weight * recursion.renewal(length))
        walk.append(recursion.decay(length) * walk[-1] + renewed * noise(stretch, 0))
    first, last = _weighted(recursion.ends, targets)
    to_first, to_last, _ = recursion.bridge(edges, size - edges)[..., None]
    at_edges = np.array(walk) + to_first * first + to_last * (last - walk[-1])

    values = np.empty((size, targets.shape[1]), complex)
    for stretch in range(_STRETCHES):
        state = at_edges[stretch]
        for step, pulse in enumerate(range(edges[stretch], edges[stretch + 1])):
            if step:
                kept, pull, fresh = recursion.bridge(np.array(1), edges[stretch + 1] - pulse)
                state = kept * state + pull * at_edges[stretch + 1] + fresh * noise(stretch, step)
            values[pulse] = state
    return values


def _bits(targets: Ints, counters: Ints) -> Ints:
    """Return 32 random bits [counter, target] from the hashes of both, as ``kernels.noise.joined`` defines them."""
    first, second = targets[:, None, :] ^ counters[:, :, None]
    bits = first * np.uint32(0x21F0AAAD)
    bits = ((bits ^ (bits >> 15)) + second) * np.uint32(0x735A2D97)
    return np.asarray(bits ^ (bits >> 15))


def _noise(targets: Ints, counters: Ints) -> Complexes:
    """Return the random number generator's circular Gaussian value of power 1 for each [counter, target]."""
    count = targets.shape[1]
    whole_vectors = np.pad(targets, ((0, 0), (0, padded(count) - count))).copy(order="C")
    each = [combine(whole_vectors, counter.reshape(2, 1).copy(), np.ones(1))[:count] for counter in counters.T]
    return np.array(each, complex)
