"""A strip's echoes as the tree takes them: against the scene's centre, at as few nodes as the pixels need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Complexes, Floats
from swaysar.kernels.lanes import padded, zeros
from swaysar.kernels.moves import condense
from swaysar.kernels.nodes import link, nodes
from swaysar.kernels.rows import from_complex


@dataclass(frozen=True, eq=False)
class Condenser:
    """Takes echoes to ``nodes(len(pulses), count)``:

        rows[n, sample] = Σ_p L[p, n] · factors[p] · echo[p, sample]

    L interpolates from the nodes to the pulses. For any history h that the nodes can hold, Σ_n h[n] · rows[n] is
    therefore the sum of h[p] over all the pulses, whatever else the echoes hold.

    Attributes:
        pulses: counted from the task's first.
        factors: [pulse].
        step: the pulses that are read at once; a whole number of vectors.
    """

    pulses: range
    factors: Complexes
    count: int
    step: int

    def is_like(self, other: "Condenser") -> bool:
        return (self.pulses, self.count) == (other.pulses, other.count) and np.array_equal(self.factors, other.factors)

    def empty(self, samples: int) -> Floats:
        return zeros(nodes(len(self.pulses), self.count).size, 2, samples)

    def rows(self, read: Callable[[slice], Complexes], samples: int) -> Floats:
        """[node, 2, sample], from a function that reads [pulse, sample] at some of the task's pulses."""
        size, count, first = len(self.pulses), self.count, self.pulses.start
        rows, spare = self.empty(samples), zeros(padded(min(self.step, size)) if count < size else 0, 2, samples)
        for start in range(0, size, self.step):
            some = range(start, min(start + self.step, size))
            values = read(slice(first + some.start, first + some.stop))
            from_complex(values, self.factors[some.start : some.stop], spare if count < size else rows[start:])
            if count < size:
                part, reached = link(size, count, size).part(some)
                condense(rows[reached], part, spare)
        return rows


Echo = Callable[[Condenser], Floats]
"""Gives the rows of one image's range window."""


class _Columns(NamedTuple):
    """Rows [node, 2, sample] that hold some samples of the swath."""

    samples: range
    rows: Floats

    def copy_to(self, other: "_Columns") -> None:
        both = _common(self.samples, other.samples)
        own, theirs = (slice(both.start - one.samples.start, both.stop - one.samples.start) for one in (self, other))
        if both:
            other.rows[..., theirs] = self.rows[..., own]


class Sliding:
    """One image's echoes, for neighbouring strips in turn. What the window of one shares with the next is kept at the
    nodes, and so is read once. That changes no bit.

    Args:
        read: gives [pulse, sample] at some samples of the swath, with zeros beyond it, and some of the task's pulses.
        chunk: the samples that are stored together.
        most_bytes: that it may keep.
    """

    def __init__(self, read: Callable[[range, slice], Complexes], chunk: int, most_bytes: int) -> None:
        self._read = read
        self._chunk = chunk
        self._most_bytes = most_bytes
        self._kept: tuple[Condenser, _Columns] | None = None

    def rows(self, window: range, following: range, condenser: Condenser) -> Floats:
        """Of one window, given that of the next strip, which is empty after the last."""
        held = [self._kept[1]] if self._kept is not None and self._kept[0].is_like(condenser) else []
        self._kept = None
        start, stop = window.start, window.stop
        if following and following.start < start:  # the rest of the last chunk will be needed
            start -= start % self._chunk
        elif following:
            stop += -stop % self._chunk
        shared = _common(range(start, stop), following)
        if 8 * len(shared) * min(condenser.count, len(condenser.pulses)) > self._most_bytes:
            start, stop, shared = window.start, window.stop, range(0)
        if not held and not shared:
            return condenser.rows(partial(self._read, window), len(window))

        if held and held[0].samples.start <= start:
            start = held[0].samples.stop
        elif held and held[0].samples.stop >= stop:
            stop = held[0].samples.start
        if start < stop:
            size = padded(stop - start)  # without reaching into one more chunk, if that can be helped
            fresh = range(start, start + size) if stop % self._chunk else range(stop - size, stop)
            held.append(_Columns(fresh, condenser.rows(partial(self._read, fresh), len(fresh))))
        own, kept = (_Columns(samples, condenser.empty(len(samples))) for samples in (window, shared))
        for columns in held:
            columns.copy_to(own)
            columns.copy_to(kept)
        self._kept = (condenser, kept) if shared else None
        return own.rows


def _common(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
