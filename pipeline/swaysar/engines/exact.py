"""The exact engine, which sums every target at every pulse."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from swaysar.arrays import Floats
from swaysar.engines.clutter.aggregates import TargetHistories
from swaysar.engines.echo.draws import Amplitudes, Draws
from swaysar.engines.echo.span import Span, TreeEngine
from swaysar.engines.images import acquisition_of
from swaysar.engines.protocol import Bundle
from swaysar.kernels.lanes import zeros
from swaysar.kernels.tree import Traversal, Tree
from swaysar.scene.tiles import Tile


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactEngine(TreeEngine):
    """Gives the sum of ``engines.reference`` to about -80 dB, from a tree that has only its leaves and its root."""

    name = "exact"

    def partial_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return a row for each pulse."""
        rows = zeros(len(images), len(pulses), 2, self.swath.window_samples)
        span = self.start(tile, images, pulses, rows)
        for population in self.populations(tile, span):
            for group in population.groups:
                self.add_group(span, group)
        self.to_samples(span, rows)
        self.add_surroundings(tile, images, pulses, rows)
        return rows

    def radiate_group(self, span: Span, histories: TargetHistories, amplitudes: Amplitudes) -> None:
        """Add all terms of each target at every pulse."""
        radiate_every_pulse(span, histories, amplitudes)


def radiate_every_pulse(span: Span, histories: TargetHistories, amplitudes: Amplitudes) -> None:
    """Add some targets to the span's rows, of which there must be one for each pulse."""
    tree = Tree(histories.ranges, span.window, factorised=False, gains=histories.gains)
    leaves = tree.partition.leaves
    largest_turns = np.abs(leaves.packed_histories.T[2:], order="C").max(axis=1)
    traversal = cache(partial(Traversal, tree))
    fixed = [amplitudes.fixed(output.image) for output in span.outputs]
    for (image, rows), targets in zip(span.outputs, amplitudes.in_order(fixed, tree.partition.order), strict=True):
        per_target = amplitudes.per_target_parts(image)
        draws = Draws(per_target, acquisition_of(image), span.pulses.start, histories.gains.basis, largest_turns)
        traversal(in_lane_major=draws.lane_major).rise(rows, partial(draws.radiate, leaves, targets))
