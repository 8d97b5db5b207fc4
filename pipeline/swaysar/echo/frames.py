"""The clutter of one tier: each frame's is drawn about its own centre, and then delayed like a node of the tree."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.echo.clutter import draw_clutter, epochs
from swaysar.echo.lumps import Lumps, Scatterers
from swaysar.echo.merging import Merger
from swaysar.echo.tiers import Tier
from swaysar.kernels.lanes import zeros
from swaysar.kernels.moves import line_for, merge
from swaysar.kernels.nodes import lattice
from swaysar.kernels.noise import stream
from swaysar.kernels.raw import RangeWindow
from swaysar.kernels.rows import filter_rows
from swaysar.slices import even_step

_LEAST_POWER = 1e-12
"""Of a frame's mean gain, so that it can be divided by where the whole frame is dark."""


class Frames:
    """Takes the targets of so many columns from left to right, and draws each frame once it has all of its own.

    Args:
        pulses: the span, counted in the acquisition.
        images: for each, the key of its noise and the spectra [pulse, 2, frequency] to which its clutter is added.
    """

    def __init__(
        self, tier: Tier, window: RangeWindow, pulses: range, columns: int, images: Sequence[tuple[int, Floats]]
    ) -> None:
        self._tier = tier
        self._window = window
        self._pulses = pulses
        self._width = even_step(columns, tier.columns)
        self._images = images
        self._merger = Merger(tier.merged, window, tier.block)
        self._waiting: dict[int, list[tuple[Lumps, int]]] = defaultdict(list)

    def add(self, scatterers: Scatterers, columns: Ints) -> None:
        """Some more targets, each in its column [target]."""
        if (lumps := self._merger.lumps(scatterers)) is None:
            return
        columns = columns[lumps.targets]
        numbers = columns // self._width
        first, last = int(numbers.min()), int(numbers.max())
        for number in range(first, last + 1):
            if (runs := np.flatnonzero(numbers == number)).size:
                self._waiting[number].append((lumps.some(runs), int(np.ptp(columns[runs])) + 1))
        for number in [number for number in self._waiting if number < last]:
            self._draw(number)

    def finish(self) -> None:
        for number in list(self._waiting):
            self._draw(number)

    def _draw(self, number: int) -> None:
        """The frame's centre and gain are the means over the tiles that share in it, weighted by their columns."""
        tiles, widths = zip(*self._waiting.pop(number), strict=True)
        tier, pulses, samples = self._tier, self._pulses, self._window.samples
        origin = np.average([tile.centre() for tile in tiles], axis=0, weights=widths)
        gain = np.sqrt(np.average([tile.mean_gain() ** 2 for tile in tiles], axis=0, weights=widths) + _LEAST_POWER)
        centred = [tile.against(origin, gain) for tile in tiles]

        step = tier.step(max(tile.most_doppler() for tile in centred))
        known, link = lattice(len(pulses), step)
        points = range(pulses.start // step, pulses.start // step + known.size)
        spells = epochs(points, tier.block // step, tier.steady_pulses / step)
        at = np.clip([known[epoch.pulse - points.start] for epoch in spells], 0, len(pulses) - 1)
        apart = [(stream(key, tier.block, number), zeros(len(points), 2, samples)) for key, _ in self._images]
        for epoch, variance in zip(spells, self._merger.variances(centred, at, step), strict=True):
            for key, clutter in apart:
                draw_clutter(variance, epoch.blocks, key, clutter, points.start)

        shift = np.column_stack([origin, origin * self._window.bins_per_turn, gain])
        for (_, clutter), (_, rows) in zip(apart, self._images, strict=True):
            filter_rows(clutter, np.full(samples, samples), to_samples=False)
            merge(clutter, link, shift, rows, line_for(samples))
