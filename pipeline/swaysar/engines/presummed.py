"""The fast engine for a scene that fills a small part of the PRF with Doppler, as from geosynchronous orbit.

Only the clutter fills the rest. So a partial sum is compact: it holds the echoes presummed to the root's nodes, and
then the clutter's spectrum in each update interval. Both add up from strip to strip, and ``finish`` makes every pulse
of the raw data once, for the whole swath.

Curved strips are summed in this way even if their scene fills the PRF. Every pulse is then a node, but the clutter is
still drawn once, and acquisitions that repeat are still summed once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swaysar.arrays import Complexes, Floats
from swaysar.engines.clutter.polarised import plane_variances
from swaysar.engines.clutter.segments import UpdateInterval, segments_within, update_intervals
from swaysar.engines.echo.shaping import Shaper
from swaysar.engines.echo.span import up_to_first_acquisition
from swaysar.engines.fast import FastEngine
from swaysar.engines.images import REFERENCE
from swaysar.engines.protocol import Bundle
from swaysar.kernels.lanes import LANES, zeros
from swaysar.kernels.moves import expand, row_scratch_for
from swaysar.kernels.nodes import Link, link, nodes
from swaysar.kernels.rows import to_complex
from swaysar.scene.tiles import Tile
from swaysar.slices import common

LONGEST_PRESUMMED_SEGMENT = 256
"""The longest segment of clutter that this engine draws. Those that overhang a chunk of raw data then waste little."""
_REPEATING_IMAGES = 32
"""The most images in a bundle whose partial sums are the same. More would only enlarge its graph."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PresummedEngine(FastEngine):
    """The engine whose partial sums hold nodes and spectra in place of pulses.

    The first rows are the echoes at the nodes of the whole acquisition. The clutter's spectrum in each update interval
    follows, plane by plane, with two Doppler bins to a row.
    """

    root_nodes: int

    @property
    def _pulses(self) -> int:
        return self.mission.schedule.pulses

    @property
    def _node_rows(self) -> int:
        return nodes(self._pulses, self.root_nodes).size

    @cached_property
    def _intervals(self) -> list[UpdateInterval]:
        return update_intervals(range(self._pulses), self.segment, self.steady_pulses) if self.segment else []

    @property
    def bundle_images(self) -> int:
        """The most images in a bundle, which may be many where they repeat."""
        return _REPEATING_IMAGES if self._shares_sums else super().bundle_images

    @property
    def _shares_sums(self) -> bool:
        return self.repeats and (self.fitting_images > 1 or self.swath.shear is not None)

    def bundles(self, *, reference: bool) -> list[Bundle]:
        """Return all images in bundles. The reference has its own if a task cannot hold it beside an acquisition."""
        if reference and self._shares_sums and self.fitting_images == 1:
            return [[REFERENCE], *super().bundles(reference=False)]
        return super().bundles(reference=reference)

    def distinct(self, bundle: Bundle) -> Bundle:
        """Return the images of a bundle that do not repeat. Their clutter differs, but not its spectrum."""
        return bundle[: up_to_first_acquisition(bundle)] if self.repeats else bundle

    def row_count(self, span: range) -> int:
        """Return the rows of the nodes and of all spectra."""
        return int(self._spectrum_rows(range(len(self._intervals))).stop)

    def partial_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return the echoes at the nodes, and the clutter's spectra."""
        rows = zeros(len(images), self.row_count(pulses), 2, self.swath.window_samples)
        if aggregates := self.sum_targets(tile, images, pulses, rows[:, : self._node_rows]):
            acquisitions = [index for index, image in enumerate(images) if image != REFERENCE]
            at = [interval.pulse for interval in self._intervals]
            for number, variances in enumerate(plane_variances(self.merger(tile), aggregates, at)):
                spectra = np.concatenate([_as_rows(variance) for variance in variances])
                rows[acquisitions, self._spectrum_rows(range(number, number + 1))] = spectra
        return rows

    def rows_for(self, pulses: range) -> list[slice]:
        """Return the nodes around some pulses, and the spectra of the segments that reach into them."""
        node_rows = self._nodes_around(pulses)
        if not self.segment:
            return [node_rows]
        numbers = self._segments(pulses)
        return [node_rows, self._spectrum_rows(range(min(numbers), max(numbers) + 1))]

    def finish(self, rows: Floats, image: int, pulses: range) -> Complexes:
        """Draw the clutter and the noise at every pulse, and add the echoes interpolated from their nodes."""
        return np.asarray(self.finish_alike(rows, [image], pulses)[0])

    def finish_alike(self, rows: Floats, images: Bundle, pulses: range) -> Complexes:
        """Return ``finish`` of some images that differ in their clutter and their noise alone."""
        held = self._nodes_around(pulses)
        at_nodes, spectra = np.split(rows, [held.stop - held.start])
        if self.root_nodes < self._pulses:
            raw = zeros(len(images), len(pulses), *rows.shape[1:])
            Shaper(self.swath.samples, self.mission.radar.replica()).shape(at_nodes)
        else:
            raw = at_nodes[None]
            if len(images) > 1:
                raw = zeros(len(images), *at_nodes.shape)
                raw[:] = at_nodes
        for image, own in zip(images, raw, strict=True):
            if image != REFERENCE and self.segment:
                self._draw_clutter(spectra, list(self._segments(pulses).values()), image, pulses, own)
            if self.root_nodes < self._pulses:
                self._add_from_nodes(at_nodes, image, pulses, own)
            else:
                super().finish(own, image, pulses)
        return self.as_raw(raw)

    def _add_from_nodes(self, at_nodes: Floats, image: int, pulses: range, raw: Floats) -> None:
        """Finish rows that hold an image's clutter in place, with the echoes from their shaped nodes."""
        first = self._nodes_around(pulses).start
        is_random = image != REFERENCE and (self.segment > 0 or self.noise_variance > 0)
        shaper = Shaper(self.swath.samples, self.mission.radar.replica(), noise_alone=True)
        row_scratch = row_scratch_for(raw.shape[2])
        for slab, phasors in self.slabs(image, pulses):
            if is_random:
                self.shape_with_noise(shaper, raw[slab], image, pulses[slab])
            to_pulses, taken = self._link(pulses[slab])
            expand(at_nodes[taken.start - first :], to_pulses, raw[slab], row_scratch)
            to_complex(raw[slab], phasors)

    def _draw_clutter(self, spectra: Floats, segments: Sequence[range], image: int, pulses: range, raw: Floats) -> None:
        """Add the segments of each update interval to the rows of some pulses, from the rows of its spectrum."""
        for spectrum, some in zip(np.split(spectra, len(segments)), segments, strict=True):
            variances = [_as_variance(plane) for plane in np.split(spectrum, self.clutter.planes)]
            self.clutter.draw(variances, image, some, self.clutter_stream(image), raw, pulses.start)

    def _spectrum_rows(self, intervals: range) -> slice:
        each = self.clutter.planes * (self.segment // 2)
        return slice(self._node_rows + intervals.start * each, self._node_rows + intervals.stop * each)

    def _nodes_around(self, pulses: range) -> slice:
        """Return the rows of the nodes from which some pulses are made."""
        return self._link(pulses)[1] if self.root_nodes < self._pulses else slice(pulses.start, pulses.stop)

    def _link(self, pulses: range) -> tuple[Link, slice]:
        """Return the interpolation from the nodes to some pulses, and the rows that it takes."""
        return link(self._pulses, self.root_nodes, self._pulses).part(pulses)

    def _segments(self, pulses: range) -> dict[int, range]:
        """Return the segments that reach into some pulses, by the number of their update interval."""
        wanted = segments_within(pulses, self.segment)
        shared = (common(interval.segments, wanted) for interval in self._intervals)
        return {number: segments for number, segments in enumerate(shared) if segments}


def _as_rows(variance: Floats) -> Floats:
    """Return a spectrum [vector of samples, Doppler bin, 16] as rows [bin // 2, bin % 2, sample]."""
    return variance.swapaxes(0, 1).reshape(variance.shape[1] // 2, 2, -1)


def _as_variance(rows: Floats) -> Floats:
    """Return the spectrum that ``_as_rows`` was given."""
    return np.ascontiguousarray(rows.reshape(2 * len(rows), -1, LANES).swapaxes(0, 1))
