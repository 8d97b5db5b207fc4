"""How the fast engine divides each term between what stays with its target and what merges into clutter.

A term much shorter than the aperture is clutter alone. A longer exponential term is cut by a low-pass filter H into two
independent parts, with the spectra S·H and S·(1 - H): the slow one stays with its target and carries the coherence, and
the f⁻² tail merges. Longer smooth terms and gusts have no tail, and stay whole. An exponential term that hardly
moves within an acquisition is held at its first value there.

Merged clutter has no place, so receivers cannot share it. With more than one, only a negligible tail is merged. A class
that has more is drawn at every pulse, as the exact engine draws it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.decorrelation import anchors
from swaysar.decorrelation.process import Process, WeightedNoise, weighted_noise
from swaysar.decorrelation.terms import Exponential, Gaussian, Gusts, Lorentzian
from swaysar.kernels.lanes import LANES

SHORTEST_SEGMENT = 32
"""The fewest pulses in a segment of clutter. They are also its Doppler bins, and fewer would blur a spectrum."""
LONGEST_SEGMENT = 8192
"""The most pulses in a segment. Its transforms then take 1 MiB of scratch, which a cache holds."""
_APERTURE_IN_TAUS = 300
"""Merged whole, a term loses its share of the coherence with the reference, which is τ / T_s. This keeps the loss to
about 0.3%. A tail may lose as much."""
_SEGMENTS_IN_APERTURE = 4
"""With so many segments in an aperture, what a tail has in common with the reference averages out, whatever its
term."""
_SEGMENT_IN_TAUS = 48
"""The least segment for a term that is merged whole. Covariances end at half a segment, 24 τ, where the slowest to
fall, the Lorentzian, is at 0.002."""
_CUTOFF_BINS = 3
"""The cutoff of H in Doppler bins, so f_c = 3 PRF / segment. With fewer, the bins would not resolve the filter."""
_FILLED_CUTOFFS = 1.25
"""How far a band under a cutoff counts as filled. H is 11 dB down there, and interpolation fails only slowly beyond."""
_REACH_STEPS = 10
"""The slow part's filter reaches so many steps of its lattice to each side, which is 2.5 periods of the cutoff."""
_FAINT = 1e-2
"""The slow part drops weights under this share of what one step of its lattice adds. Each has -40 dB of that power."""
_HELD_POWER = 1e-5
"""A term is held if that leaves out less than this share of its class's power, weight · duration / τ. It is -50 dB, the
accuracy that is promised of the fast methods."""
_UNSHARED_POWER = 1e-4
"""The share of a class's power, -40 dB, that each receiver may draw for itself as a tail."""
_TAIL_POWER = math.gamma(0.75) / math.pi**2
"""∫ S · (1 - H) df of an exponential term of unit power, times τ · f_c, where that product is large."""
_BAND_TAUS = {Lorentzian: 3.0, Gaussian: 2.2}
"""Two-sided bandwidth times τ. At its edges the spectra exp(-2π τ |f|) and exp(-(π τ f)²) are 41 and 52 dB down."""


class NotDivisibleError(Exception):
    """The fast engine cannot do a term accurately; the text says why."""


def _low_pass(cutoffs: Floats) -> Floats:
    """Return H = exp(-(f / f_c)⁴), a response in power, at frequencies in units of the cutoff f_c."""
    return np.asarray(np.exp(-(np.abs(cutoffs) ** 4)))


@dataclass(frozen=True)
class SlowPart:
    """An exponential term below the cutoff: its exact states on a lattice of times, filtered."""

    process: Process
    segment: int

    @property
    def step_s(self) -> float:
        """The spacing of the lattice, which is a quarter of the cutoff's period."""
        return self.segment / (4 * _CUTOFF_BINS * self.process.schedule.prf_hz)

    def at_pulses(self, acquisition: int, pulses: Ints) -> WeightedNoise:
        """Return the part at some pulses: √weight · Σ_n h(t / step - n) · x[n], for the unit process x on the lattice.

        h has the response √(H · S / S_sampled), so that the result has the spectrum S · H.
        """
        schedule = self.process.schedule
        term = self.process.term
        place = (schedule.time_s(acquisition, pulses) - schedule.starts_s[0]) / self.step_s
        near = np.rint(place).astype(np.int64)[:, None] + np.arange(-_REACH_STEPS, _REACH_STEPS + 1)
        cycles = (np.arange(64) + 0.5) / 128
        # Sampling folds the spectrum; the filter takes out again what that adds.
        unit = Exponential(1.0, min(term.tau_s / self.step_s, 1e9))
        response = np.sqrt(_low_pass(4 * cycles) * unit.spectrum(cycles) / unit.sampled_spectrum(cycles, 1.0))
        taps = np.cos(2 * np.pi * (place[:, None] - near)[..., None] * cycles) @ response
        taps *= np.sqrt(unit.spectrum(0) / unit.sampled_spectrum(0, 1.0)) / taps.sum(axis=1, keepdims=True)
        steps = (schedule.starts_s[-1] - schedule.starts_s[0] + schedule.duration_s) / self.step_s + 2 * _REACH_STEPS
        wanted = range(near.min(), near.max() + 1)
        last = 2 ** int(steps).bit_length()
        states = weighted_noise(self.process.key, anchors.states(wanted, last, lambda at: at * self.step_s, term.tau_s))
        dense = np.zeros((pulses.size, len(states.weights)))
        np.put_along_axis(dense, near - near.min(), taps, axis=1)
        weights = dense @ states.weights
        weights[np.abs(weights) < _FAINT * math.sqrt(anchors.renewal(self.step_s, term.tau_s))] = 0
        used = np.flatnonzero(weights.any(axis=0))
        return WeightedNoise(
            np.pad(states.counter_hashes[:, used], ((0, 0), (0, -used.size % LANES))),
            math.sqrt(term.weight) * weights[:, used],
        )


@dataclass(frozen=True)
class MergedPart:
    """A term, or a band of it, to be drawn in segments of so many pulses or more.

    Attributes:
        tail_only: leave out what lies under the cutoff of ``segment``.
        shorter: the pulses of a shorter segment, whose cutoff is higher. What lies over that cutoff is left out.
    """

    process: Process
    segment: int
    tail_only: bool
    shorter: int | None = None

    @property
    def reach(self) -> float:
        """How far its spectrum reaches, in cycles a pulse."""
        return 0.5 if self.shorter is None else _FILLED_CUTOFFS * _CUTOFF_BINS / self.shorter

    def under(self, segment: int) -> "MergedPart":
        """Return its part under the cutoff of a shorter segment."""
        return replace(self, shorter=segment)

    def over(self, segment: int) -> "MergedPart":
        """Return what segments of so many pulses can draw of it: all if its own are no longer, or else its tail."""
        return self if self.segment <= segment else MergedPart(self.process, segment, tail_only=True)

    def covariance(self, size: int) -> Floats:
        """Return the covariance at lags of 0 to half of ``size`` pulses.

        That of a term under a cutoff is γ ∗ h, where h is the inverse transform of H.
        """
        whole = self.process.term.coherence(np.arange(-2 * size, 3 * size) / self.process.schedule.prf_hz)

        def under(segment: int) -> Floats:
            cutoffs = np.arange(2 * size + 1) / (4 * size) * segment / _CUTOFF_BINS
            slow = np.fft.fftshift(np.fft.irfft(_low_pass(cutoffs)))
            return np.fft.irfft(np.fft.rfft(whole, 9 * size) * np.fft.rfft(slow, 9 * size))[2 * size : 7 * size]

        band = (whole if self.shorter is None else under(self.shorter)) - (under(self.segment) if self.tail_only else 0)
        return band[2 * size : 2 * size + size // 2 + 1]


@dataclass(frozen=True)
class ClassPlan:
    """How one class is drawn.

    Attributes:
        processes: all its terms, as the reference image takes them.
        per_target: what each target draws for itself.
        merged: what is drawn for many targets together.
        held: the terms that keep their value throughout an acquisition.
    """

    stable: float
    processes: tuple[Process, ...]
    per_target: tuple[Process | SlowPart, ...]
    merged: tuple[MergedPart, ...] = ()
    held: tuple[Process, ...] = ()

    @property
    def at_every_pulse(self) -> bool:
        """Whether each target draws a whole exponential term, whose tails no fewer nodes can hold."""
        return any(isinstance(part, Process) and isinstance(part.term, Exponential) for part in self.per_target)

    @property
    def amplitude_cycles(self) -> float:
        """The two-sided bandwidth of what each target draws at its nodes, in cycles per pulse, between gusts.

        A slow part counts out to its cutoff. Nodes come at twice the rate that a band needs, and what lies beyond the
        cutoff falls off faster than their error grows: that stays 40 dB under the spectrum at the cutoff.
        """
        cycles = [0.0]
        for part in () if self.at_every_pulse else self.per_target:
            if isinstance(part, SlowPart):
                cycles.append(2 * _CUTOFF_BINS / part.segment)
            elif not isinstance(part.term, Gusts):
                cycles.append(_BAND_TAUS[type(part.term)] / (part.term.tau_s * part.schedule.prf_hz))
        return max(cycles)

    def with_weights(self, stable: float, processes: Sequence[Process]) -> "ClassPlan":
        """Return the same division of the same terms, with the weights that they have in these processes."""
        own = {process.term_index: process for process in processes}

        def weighted(part: Process | SlowPart) -> Process | SlowPart:
            return (
                own[part.term_index]
                if isinstance(part, Process)
                else replace(part, process=own[part.process.term_index])
            )

        return ClassPlan(
            stable,
            tuple(processes),
            tuple(map(weighted, self.per_target)),
            tuple(replace(part, process=own[part.process.term_index]) for part in self.merged),
            tuple(own[process.term_index] for process in self.held),
        )


def _longest_cut(process: Process, aperture_pulses: int) -> float:
    """Return the longest segment, and so the lowest cutoff, at which an exponential term may be cut.

    Its tail has no coherence with the reference. Wherever an aperture of T starts, that loses at most

        1 / T · ∫_{f > f_c} S(f) / (π f) df = weight · τ / (π T) · ln(1 + 1 / (2π τ f_c)²)

    A slow part whose lattice has steps of Δ ≫ τ has too much of it instead: weight / T · (√(τ Δ / 2) - τ) in an
    aperture from the first pulse. Half of the Δ that this allows covers later apertures too. Nor may a segment be
    longer than an acquisition, or the tail would have some coherence with the next.
    """
    tau = process.term.tau_s * process.schedule.prf_hz
    allowed = aperture_pulses / (_APERTURE_IN_TAUS * max(process.term.weight * tau, 1e-9))  # over weight · τ / T
    by_tail = _CUTOFF_BINS * 2 * math.pi * tau * math.sqrt(math.expm1(min(math.pi * allowed, 100)))
    by_lattice = 4 * _CUTOFF_BINS * tau * (1 + allowed) ** 2
    return max(aperture_pulses / _SEGMENTS_IN_APERTURE, min(by_tail, by_lattice, process.schedule.pulses))


def _longest_unshared(process: Process) -> float:
    """Return the longest segment whose cutoff leaves an exponential term a tail of ``_UNSHARED_POWER`` at most."""
    tau = process.term.tau_s * process.schedule.prf_hz
    return _CUTOFF_BINS * tau * _UNSHARED_POWER / (_TAIL_POWER * max(process.term.weight, 1e-30))


def divide(
    stable: float, processes: Sequence[Process], aperture_pulses: int, steady_pulses: float, *, shared: bool = False
) -> ClassPlan:
    """Decide for each term of a class what stays with the target and what merges.

    Args:
        stable: the stable share of the class's power.
        processes: its moving terms.
        aperture_pulses: the pulses that a pixel is focused from.
        steady_pulses: how long the scene's range, Doppler and gain hold still enough for a segment of clutter.
        shared: whether several receivers see the class.

    Raises:
        NotDivisibleError: an exponential term needs cutting, and no segment of ``SHORTEST_SEGMENT`` pulses fits.
    """
    per_target: list[Process | SlowPart] = []
    merged = []
    held = []
    for process in processes:
        tau = process.term.tau_s * process.schedule.prf_hz
        if isinstance(process.term, Gusts):
            per_target.append(process)
            continue
        weighted_s = process.term.weight * process.schedule.duration_s
        if isinstance(process.term, Exponential) and weighted_s <= _HELD_POWER * process.term.tau_s:
            held.append(process)
            continue
        whole = max(SHORTEST_SEGMENT, 2 ** math.ceil(math.log2(max(_SEGMENT_IN_TAUS * tau, 1))))
        longest = min(steady_pulses, LONGEST_SEGMENT)
        if shared:
            longest = min(longest, _longest_unshared(process))
        if not shared and tau * _APERTURE_IN_TAUS <= aperture_pulses and whole <= longest:
            merged.append(MergedPart(process, whole, tail_only=False))
        elif not isinstance(process.term, Exponential):
            per_target.append(process)
        elif (most := min(longest, _longest_cut(process, aperture_pulses))) >= SHORTEST_SEGMENT:
            segment = 2 ** int(math.log2(most))
            per_target.append(SlowPart(process, segment))
            merged.append(MergedPart(process, segment, tail_only=True))
        elif shared:
            return ClassPlan(stable, tuple(processes), tuple(processes))
        elif longest < SHORTEST_SEGMENT:
            raise NotDivisibleError(f"the scene's range, Doppler or gain changes within {SHORTEST_SEGMENT} pulses")
        else:
            raise NotDivisibleError(f"an aperture of {aperture_pulses} pulses is too short to divide a spectrum")
    return ClassPlan(stable, tuple(processes), tuple(per_target), tuple(merged), tuple(held))


def divide_dates(
    dates: Sequence[tuple[float, Sequence[Process]]], aperture_pulses: int, steady_pulses: float, *, shared: bool
) -> list[ClassPlan]:
    """Return ``divide`` of a class on each date, given its stable share and its terms there.

    Each way of drawing a term has other random numbers. So one that goes on from date to date is drawn in the same way
    on all of them: that which its greatest share of the power needs.
    """
    greatest: dict[int, float] = {}
    for stable, processes in dates:
        power = stable + sum(process.term.weight for process in processes)
        for process in processes:
            greatest[process.term_index] = max(greatest.get(process.term_index, 0.0), process.term.weight / power)
    plans = []
    for stable, processes in dates:
        loudest = [replace(one, term=replace(one.term, weight=greatest[one.term_index])) for one in processes]
        plan = divide(stable, loudest, aperture_pulses, steady_pulses, shared=shared)
        plans.append(plan.with_weights(stable, processes))
    if any(plan.at_every_pulse for plan in plans):
        return [ClassPlan(plan.stable, plan.processes, plan.processes) for plan in plans]
    return plans
