"""Reads a range window of echoes as the tree takes it: against the SRP's phase, at as few nodes as the pixels need."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.kernels.lanes import LANES, padded, zeros
from swaysar.kernels.nodes import link, nodes
from swaysar.kernels.rows import from_complex, presum
from swaysar.slices import common, within

_READ_VALUES = 2**21
"""The samples that one read asks for, 16 MiB. That spreads the overhead of a call to Zarr over a dozen stored chunks,
and is small beside the rows that a task holds."""


@dataclass(frozen=True, eq=False)
class SampleWindow:
    """The samples of each pulse that some pixels reach. They may lie beyond those that were recorded.

    Attributes:
        starts: [pulse], the number of the first sample.
        samples: how many there are, a result of ``fft.good_size``.
        following: the samples that will be asked for next, if the window is the same at every pulse.
    """

    starts: Ints
    samples: int
    following: range = range(0)

    @property
    def slides(self) -> bool:
        """Whether the window differs from pulse to pulse."""
        return bool(np.ptp(self.starts))


@dataclass(frozen=True, eq=False)
class Presummer:
    """A filter along the pulses that keeps only ``nodes(len(pulses), count)``:

        rows[n, sample] = Σ_p L[p, n] · factors[p] · echo[p, sample]

    L interpolates from the nodes to the pulses. For any history h that the nodes can hold, Σ_n h[n] · rows[n] is
    therefore the sum of h[p] over all the pulses, whatever else the echoes hold.

    Attributes:
        pulses: their numbers in the acquisition.
        factors: complex64 [pulse].
    """

    pulses: range
    factors: Complexes
    count: int

    def is_like(self, other: "Presummer") -> bool:
        """Return whether the other gives the same rows."""
        return (self.pulses, self.count) == (other.pulses, other.count) and np.array_equal(self.factors, other.factors)

    @property
    def node_rows(self) -> int:
        """The number of rows that it gives."""
        return nodes(len(self.pulses), self.count).size

    def empty(self, samples: int) -> Floats:
        """Return rows of zeros for so many samples."""
        return zeros(self.node_rows, 2, padded(samples))

    def rows(self, runs: Iterable[Complexes], samples: int) -> Floats:
        """Return [node, 2, sample padded to whole vectors], from consecutive runs [pulse, sample] of all its pulses."""
        size = len(self.pulses)
        rows = self.empty(samples)
        start = 0
        for run in runs:
            values = np.pad(run, ((0, 0), (0, -samples % LANES))) if samples % LANES else run
            if self.count < size:
                presum(values, self.factors, start, link(size, self.count, size), rows)
            else:
                from_complex(values, self.factors[start : start + len(run)], rows[start:])
            start += len(run)
        return rows


class EchoReader:
    """The echoes of one image, which are read one range window after another.

    What a window shares with the following one is kept at the nodes, and so is read once. That changes no bit.

    Args:
        echo: [pulse, sample], in memory or lazy.
        first_pulse, first_sample: the numbers of ``echo[0, 0]``, where it is a part of an acquisition.
        most_bytes: how much the reader may keep for the following window.
    """

    def __init__(self, echo: xr.Variable, first_pulse: int = 0, first_sample: int = 0, most_bytes: int = 0) -> None:
        self.samples = range(first_sample, first_sample + echo.shape[1])
        self._echo = echo
        self._first_pulse = first_pulse
        self._most_bytes = most_bytes
        self._chunk_pulses, self._chunk_samples = echo.encoding.get("chunks", (1, 1))[-2:]
        self._presummer: Presummer | None = None
        self._kept: list[tuple[range, Floats]] = []

    def rows(self, window: SampleWindow, presummer: Presummer) -> Floats:
        """Return the presummed rows of a window, with zeros for the samples that were not recorded."""
        if window.slides:
            return presummer.rows(self._sliding_runs(presummer.pulses, window), window.samples)
        wanted = range(window.starts[0], window.starts[0] + window.samples)
        needed = common(wanted, self.samples)
        shared = common(self._whole_chunks(needed), self._whole_chunks(common(window.following, self.samples)))
        if 8 * presummer.node_rows * len(shared) > self._most_bytes:
            shared = range(0)
        if shared:
            needed = range(min(needed.start, shared.start), max(needed.stop, shared.stop))
        known = self._kept if self._presummer is not None and self._presummer.is_like(presummer) else []
        self._presummer = presummer
        self._kept = []
        if needed and not known and not shared:  # the rows may be the largest array of a task, so none is copied
            widths = (0, 0), (needed.start - wanted.start, wanted.stop - needed.stop)
            runs = (self._read(pulses, needed) for pulses in self._runs(presummer.pulses, len(needed)))
            return presummer.rows(runs if needed == wanted else (np.pad(run, widths) for run in runs), window.samples)
        rows = presummer.empty(window.samples)
        for samples, part in self._parts(needed, known, presummer):
            if both := common(samples, wanted):
                rows[..., within(both, wanted)] = part[..., within(both, samples)]
            if both := common(samples, shared):
                self._kept.append((both, part[..., within(both, samples)].copy()))
        return rows

    def _whole_chunks(self, samples: range) -> range:
        """Return the samples of the stored chunks that some samples lie in."""
        if not samples:
            return range(0)
        start = samples.start - samples.start % self._chunk_samples
        stop = samples.stop + -samples.stop % self._chunk_samples
        return common(range(start, stop), self.samples)

    def _parts(
        self, needed: range, known: list[tuple[range, Floats]], presummer: Presummer
    ) -> Iterator[tuple[range, Floats]]:
        """Yield the needed samples in rising order, each part with its rows. Only what is not known is read."""

        def read(samples: range) -> tuple[range, Floats]:
            runs = (self._read(pulses, samples) for pulses in self._runs(presummer.pulses, len(samples)))
            return samples, presummer.rows(runs, len(samples))

        start = needed.start
        for samples, rows in known:
            if both := common(samples, needed):
                if start < both.start:
                    yield read(range(start, both.start))
                yield both, rows[..., within(both, samples)]
                start = both.stop
        if start < needed.stop:
            yield read(range(start, needed.stop))

    def _sliding_runs(self, pulses: range, window: SampleWindow) -> Iterator[Complexes]:
        """Yield consecutive runs [pulse, sample] of a window whose start differs from pulse to pulse."""
        reach = range(window.starts.min(), window.starts.max() + window.samples)
        for run in self._runs(pulses, len(common(reach, self.samples)) + 2 * window.samples):
            starts = window.starts[within(run, pulses)]
            samples = common(range(starts.min(), starts.max() + window.samples), self.samples)
            values = np.zeros((len(run), len(samples) + 2 * window.samples), np.complex64)
            if samples:
                values[:, window.samples : -window.samples] = self._read(run, samples)
            windows = np.lib.stride_tricks.sliding_window_view(values, window.samples, axis=1)
            places = np.clip(starts - samples.start + window.samples, 0, windows.shape[1] - 1)
            yield windows[np.arange(len(run)), places]

    def _runs(self, pulses: range, samples: int) -> Iterator[range]:
        """Yield the pulses in runs that end where stored chunks do, for reads of so many samples."""
        step = self._chunk_pulses * max(1, _READ_VALUES // (samples * self._chunk_pulses))
        for start in range(pulses.start - pulses.start % step, pulses.stop, step):
            yield common(range(start, start + step), pulses)

    def _read(self, pulses: range, samples: range) -> Complexes:
        rows = slice(pulses.start - self._first_pulse, pulses.stop - self._first_pulse)
        return self._echo[rows, within(samples, self.samples)].to_numpy()
