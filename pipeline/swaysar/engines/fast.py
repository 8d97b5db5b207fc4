"""The fast engine, which sums what changes slowly in the tree, and merges what changes quickly into clutter.

It has three forms. They differ in where the clutter is drawn, and ``engines.choice`` picks the cheapest that holds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Self

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.decorrelation.process import Process
from swaysar.decorrelation.terms import Gusts
from swaysar.engines.clutter.aggregates import TargetHistories
from swaysar.engines.clutter.merging import Merger
from swaysar.engines.clutter.patches import Keyed, Patches
from swaysar.engines.clutter.polarised import ChannelClutter, Planes, in_planes, plane_variances
from swaysar.engines.clutter.segments import update_intervals
from swaysar.engines.clutter.subbands import SubBand
from swaysar.engines.echo.draws import Amplitudes, Draws, PerTargetParts
from swaysar.engines.echo.selection import selected
from swaysar.engines.echo.span import ImageRows, Span, TreeEngine
from swaysar.engines.exact import radiate_every_pulse
from swaysar.engines.images import REFERENCE, acquisition_of
from swaysar.engines.protocol import Bundle
from swaysar.errors import InputError
from swaysar.geometry.grid import Grid
from swaysar.kernels.lanes import zeros
from swaysar.kernels.moves import expand, row_scratch_for
from swaysar.kernels.nodes import link, nodes
from swaysar.kernels.noise import stream
from swaysar.kernels.tree import Traversal, Tree
from swaysar.scene.tiles import Tile

_WALK_BINS = 0.2
"""How far a target may move in range against its leaf, which is more than in the exact engine. That adds 3 dB to an
error far under that of the nodes, and from a low orbit it saves a third of the leaves."""
_PIECE_CYCLES = 24
"""The fewest cycles of the targets' amplitudes, their bandwidth times its length, in a piece of a span. With fewer, the
extra nodes at the piece's ends cost more than its larger leaves save."""
_DOPPLER_PROBES = 9
"""The Doppler of a tile is checked at so many pulses. It changes smoothly, and the check has a margin of two."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FastEngine(TreeEngine):
    """Draws the clutter of each tile about the SRP, which needs a scene that holds still for a segment.

    Attributes:
        steady_pulses: for how many pulses the range, Doppler and gain hardly change against the SRP's.
        root_nodes: the nodes that hold all echoes but the clutter, if there is only one span and they are laid out
            for all of it.
        least_segment: that of another date's classes, since the rows of all dates are laid out alike.
    """

    steady_pulses: float = math.inf
    root_nodes: int | None = None
    least_segment: int = 0

    name = "fast"

    def on(self, acquisition: int) -> Self:
        """Return the engine with the classes of one acquisition alone, and with the segments of all."""
        return self if self.dates == 1 else replace(super().on(acquisition), least_segment=self.segment)

    @cached_property
    def segment(self) -> int:
        """The pulses in a segment of clutter, or 0 if there is no clutter."""
        return max([self.least_segment, *(part.segment for kind in self.classes for part in kind.merged)])

    @cached_property
    def clutter(self) -> ChannelClutter:
        """How the mission's polarisation draws its clutter."""
        return ChannelClutter(self.mission)

    def partial_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return a row for each pulse."""
        samples = self.swath.window_samples
        rows = zeros(len(images), len(pulses), 2, samples)
        if self.root_nodes is None:
            aggregates = self.sum_targets(tile, images, pulses, rows)
        else:
            at_nodes = zeros(len(images), nodes(len(pulses), self.root_nodes).size, 2, samples)
            aggregates = self.sum_targets(tile, images, pulses, at_nodes)
            for known, wanted in zip(at_nodes, rows, strict=True):
                expand(known, link(len(pulses), self.root_nodes, len(pulses)), wanted, row_scratch_for(samples))
        if aggregates:
            acquisitions = [
                ImageRows(image, own) for image, own in zip(images, rows, strict=True) if image != REFERENCE
            ]
            self._add_clutter(tile, aggregates, acquisitions, pulses)
        self.add_surroundings(tile, images, pulses, rows)
        return rows

    def sum_targets(self, tile: Tile, images: Bundle, pulses: range, rows: Floats) -> list[Planes]:
        """Fill rows [image, node, 2, sample] with what the tree sums, and return the aggregates for the clutter."""
        span = self.start(tile, images, pulses, rows)
        merger = self.merger(tile)
        found = []
        for population in self.populations(tile, span):
            for group in population.groups:
                histories = self.add_group(span, group)
                if self.segment and span.acquisitions and population.number is not None:
                    found.append(in_planes(merger, histories, self.clutter.powers(group.scatterers, group.polarised)))
        self.to_samples(span, rows)
        return [aggregates for aggregates in found if aggregates is not None]

    def add_targets(self, span: Span, histories: TargetHistories, identities: Ints | None) -> None:
        """Add one component. The targets of a class that is drawn at every pulse go the exact engine's way."""
        at_every_pulse = np.array([kind.at_every_pulse for kind in self.classes])
        if identities is None or not at_every_pulse.any():
            super().add_targets(span, histories, identities)
            return
        is_quick = at_every_pulse[histories.classes]
        for chosen, radiate in ((is_quick, radiate_every_pulse), (~is_quick, self.radiate_group)):
            if (members := np.flatnonzero(chosen)).size:
                own = selected(histories, members)
                radiate(span, own, self.amplitudes(own, identities[members]))

    def merger(self, tile: Tile) -> Merger:
        """Return what gives the spectrum of a tile's clutter."""
        return Merger([kind.merged for kind in self.classes], self.window_of(tile), self.segment)

    def clutter_key(self, image: int, grid: Grid, population: int = 0) -> int:
        """Return the key of the random numbers for the clutter of a population on a grid."""
        return self.clutter_stream(image, grid.first_row, grid.first_column, population)

    def clutter_stream(self, image: int, *names: int) -> int:
        """Return the key of some merged clutter. The polarisations share it, and each receiver has its own."""
        key = self.noise_stream("clutter", image, *names)
        return stream(key, "receiver", self.mission.receiver) if self.mission.receiver else key

    def _add_clutter(
        self, tile: Tile, aggregates: Sequence[Planes], outputs: Sequence[ImageRows], pulses: range
    ) -> None:
        intervals = update_intervals(pulses, self.segment, self.steady_pulses)
        at = [interval.pulse - pulses.start for interval in intervals]
        for interval, variances in zip(intervals, plane_variances(self.merger(tile), aggregates, at), strict=True):
            for image, rows in outputs:
                key = self.clutter_key(image, tile.grid)
                self.clutter.draw(variances, image, interval.segments, key, rows, pulses.start)

    def radiate_group(self, span: Span, histories: TargetHistories, amplitudes: Amplitudes) -> None:
        """Add the stable and the slow parts of each target, computed at the nodes of its leaf."""
        amplitude_cycles = amplitudes.amplitude_cycles
        fixed = [amplitudes.fixed(output.image) for output in span.outputs]
        for piece in self.pieces(len(span.pulses), amplitude_cycles):
            ranges = histories.ranges
            gains = histories.gains
            if len(piece) < len(span.pulses):
                ranges = ranges.during(piece, span.window.wavelength_m)
                gains = gains.during(piece)
            tree = Tree(ranges, span.window, factorised=True, gains=gains, walk_bins=_WALK_BINS)
            self._check_doppler(tree)
            pulses = span.pulses[piece.start : piece.stop]
            traversal = cache(partial(Traversal, tree, root_nodes=self.root_nodes))
            ordered = amplitudes.in_order(fixed, tree.partition.order)
            for (image, rows), targets in zip(span.outputs, ordered, strict=True):
                per_target = amplitudes.per_target_parts(image)
                draws = Draws(per_target, acquisition_of(image), pulses.start, gains.basis, None)
                cycles = 0.0 if image == REFERENCE else amplitude_cycles
                for calm in self._calms(per_target, image, pulses):
                    root_rows = rows if self.root_nodes else rows[piece.start :][calm.start : calm.stop]
                    visit = partial(draws.radiate, tree.partition.leaves, targets)
                    traversal(calm, amplitude_cycles=cycles, in_lane_major=draws.lane_major).rise(root_rows, visit)

    def pieces(self, pulses: int, amplitude_cycles: float) -> list[range]:
        """Return the pieces of a span that each get a tree of their own."""
        return [range(pulses)]

    def _check_doppler(self, tree: Tree) -> None:
        """Refuse targets that the root's nodes cannot hold. A caller may have moved them beyond the scene."""
        if self.root_nodes is None or self.root_nodes >= len(tree.basis):
            return
        at = np.linspace(0, len(tree.basis) - 2, _DOPPLER_PROBES).astype(int)
        doppler = (tree.basis[at + 1] - tree.basis[at]) @ (tree.partition.low + tree.partition.high).T / 2
        if 4 * np.abs(doppler).max() * len(tree.basis) > self.root_nodes:  # two-sided, at twice Nyquist's rate
            raise InputError(
                "some targets lie beyond the workflow's scene; widen it, or set simulation.engine to exact"
            )

    def _calms(self, per_target: PerTargetParts, acquisition: int, pulses: range) -> list[range]:
        """Return the calms between gusts, in pulses from the first. Each needs nodes of its own, for the steps."""
        edges = {0, len(pulses)}
        for part in (part for parts in per_target for part in parts):
            if isinstance(part, Process) and isinstance(part.term, Gusts):
                times_s = self.mission.schedule.time_s(acquisition, np.arange(pulses.start, pulses.stop))
                edges.update((np.flatnonzero(np.diff(part.term.gusts_before(times_s))) + 1).tolist())
        return [range(start, stop) for start, stop in pairwise(sorted(edges))]


@dataclass(frozen=True, eq=False, kw_only=True)
class PatchEngine(FastEngine):
    """Draws the clutter in patches, each about its own centre, for a scene that moves quickly as from a low orbit."""

    subbands: tuple[SubBand, ...]

    def on(self, acquisition: int) -> Self:
        """Return the engine with the classes of one acquisition alone, and the sub-bands in which they have clutter."""
        if self.dates == 1:
            return self
        own = (subband._replace(merged=subband.merged[self._of(acquisition)]) for subband in self.subbands)
        return replace(super().on(acquisition), subbands=tuple(subband for subband in own if any(subband.merged)))

    @property
    def repeats(self) -> bool:
        """No two images repeat, since the patches add their clutter to the spectra of each."""
        return False

    def partial_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return a row for each pulse."""
        rows = zeros(len(images), len(pulses), 2, self.swath.window_samples)
        span = self.start(tile, images, pulses, rows)
        for grid, number, groups in self.populations(tile, span):
            all_patches = []
            if span.acquisitions and number is not None:
                keyed = [Keyed(image, self.clutter_key(image, grid, number), own) for image, own in span.acquisitions]
                all_patches = [
                    Patches(subband, span.window, pulses, grid.columns, keyed, self.clutter)
                    for subband in self.subbands
                ]
            for group in groups:
                histories = self.add_group(span, group)
                powers = self.clutter.powers(group.scatterers, group.polarised) if all_patches else None
                for patches in all_patches:
                    patches.add(histories, powers, group.columns(grid))
            for patches in all_patches:
                patches.finish()
        self.to_samples(span, rows)
        self.add_surroundings(tile, images, pulses, rows)
        return rows

    def pieces(self, pulses: int, amplitude_cycles: float) -> list[range]:
        """Return equal pieces of a span.

        From a low orbit, targets walk in range against each other, so leaves over a long span are small. That costs
        much where each needs many nodes.
        """
        count = max(1, int(amplitude_cycles * pulses / _PIECE_CYCLES))
        step = math.ceil(pulses / count)
        return [range(start, min(start + step, pulses)) for start in range(0, pulses, step)]
