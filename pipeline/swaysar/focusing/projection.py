"""Back-projection of a phase history onto pixels. Every image that is made from echoes comes through here.

Direct back-projection adds every pulse to every pixel. The factorised form first merges neighbouring pulses for large
subimages, and then again for smaller ones, so that a pixel costs a few dozen nodes in place of all the pulses:

- A. F. Yegulalp, "Fast backprojection algorithm for synthetic aperture radar", IEEE Radar Conference, 1999.
- L. M. H. Ulander, H. Hellsten and G. Stenström, "Synthetic-aperture radar processing using fast factorized
  back-projection", IEEE Transactions on Aerospace and Electronic Systems 39 (3), 2003.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.focusing.apertures import AperturePart, Apertures
from swaysar.focusing.kernel import Pixels, Scratch, backproject
from swaysar.focusing.phase_history import PhaseHistory
from swaysar.focusing.reading import EchoReader, Presummer, SampleWindow
from swaysar.geometry.aperture import hamming
from swaysar.kernels.bandwidth import root_nodes
from swaysar.kernels.histories import Delays, Ranges
from swaysar.kernels.lanes import padded, zeros
from swaysar.kernels.range_filters import frequencies, taper
from swaysar.kernels.raw import RangeWindow
from swaysar.kernels.rows import filter_rows
from swaysar.kernels.tree import Traversal, Tree
from swaysar.kernels.tuning import WORTHWHILE
from swaysar.slices import even_step
from swaysar.tiling import TASK_SAMPLES, TREE_POINTS

_MESH = 33
"""The pixels along each side of a tile at which smooth functions are evaluated, such as calibration and Doppler. Lines
between them miss a thousandth of a parabola's sag across the tile."""
_STEADY_SAMPLES = 1e-4
"""The most that the SRP's echo may move in the window from pulse to pulse, if the pulses are to be presummed. A jitter
of that size errs by under -70 dB at the band's edge, as the interpolation between nodes does."""
_SPARE_NODES = 1.06
"""Held spectra have so many times the nodes that are known to be needed, since a piece that needs more reads them
again."""


class PixelDelays(NamedTuple):
    """Extra ranges that focusing takes out, Σ_k basis[pulse, k] · phase_m[y, x, k], and the same in range.

    Attributes:
        basis: [pulse of the phase history, rank], without unit.
        phase_m, envelope_m: [y, x, rank], for the carrier and for the envelope.
    """

    basis: Floats
    phase_m: Floats
    envelope_m: Floats


@dataclass(eq=False)
class HeldSpectra:
    """The range spectra of one window, which serve one piece of pixels after another.

    Attributes:
        nodes: the ``Projection.root_nodes`` of the spectra. Before there are any, the most that a piece is expected to
            need.
        tree_points: the most pixels in a tree.
    """

    nodes: int
    tree_points: int = TREE_POINTS
    spectra: list[Floats] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Projection:
    """The uncalibrated sum over the pulses p, for each pixel Q at the range R_p:

        image(Q) = Σ_p w_p(Q) · echo_p(R_p) · exp(+j4π R_p / λ)

    Attributes:
        window: the samples that the pixels reach.
        positions: ECEF [y, x, 3]. A single row may be any list of points, and more rows are a lattice on the ground.
        factorised: whether the tree is used. Otherwise every pulse goes to every pixel.
        range_alpha: the α of the weighting α + (1 - α) cos across the band, which keeps the power of a flat spectrum.
        weights: w [pulse], where all pixels use every pulse.
        apertures: which pulses each pixel uses and their w, where pixels differ in that.
        delays: what is added to R.
        held: keeps the spectra for other pixels with the same phase history, window and weights.
    """

    phase_history: PhaseHistory
    window: SampleWindow
    positions: Floats
    factorised: bool
    range_alpha: float = 1.0
    weights: Floats | float = 1.0
    apertures: Apertures | None = None
    delays: PixelDelays | None = None
    held: HeldSpectra | None = None

    def images(self) -> Complexes:
        """Return the image of each of the phase history's echoes, [image, y, x]."""
        echoes = self.phase_history.echoes
        images: Complexes = np.zeros((len(echoes), *self.positions.shape[:2]), np.complex64)
        if (held := self.held) is not None:
            pulses = len(self.phase_history.pulses)
            if not held.spectra or (held.nodes < pulses and held.nodes < self.root_nodes):
                count = padded(int(_SPARE_NODES * max(held.nodes, self.root_nodes)))
                held.nodes = count if count < WORTHWHILE * pulses else pulses
                held.spectra.clear()
                held.spectra = self._spectra(echoes, held.nodes)
            self._add(held.spectra, held.nodes, images)
            return images
        together = even_step(len(images), TASK_SAMPLES // 2 // (self.root_nodes * self.window.samples))
        for first in range(0, len(images), together):
            some = slice(first, first + together)
            self._add(self._spectra(echoes[some], self.root_nodes), self.root_nodes, images[some])
        return images

    def _spectra(self, echoes: Sequence[EchoReader], nodes: int) -> list[Floats]:
        """Return the weighted range spectra of some echoes, presummed to so many nodes."""
        samples = self.window.samples
        presummer = Presummer(self.phase_history.pulses, self._factors, nodes)
        response = taper(samples) * hamming(self.range_alpha, frequencies(samples))
        response /= np.sqrt(self.range_alpha**2 + (1 - self.range_alpha) ** 2 / 2)
        spectra = [echo.rows(self.window, presummer) for echo in echoes]
        for rows in spectra:
            filter_rows(rows, response, to_samples=False)
        return spectra

    @cached_property
    def _factors(self) -> Complexes:
        """The weights [pulse], with the opposite of the phase of the SRP's path."""
        phase_history = self.phase_history
        phasors = phase_history.geometry.srp_phasors(phase_history.acquisition, phase_history.numbers)
        return np.asarray(phasors.conj() * self.weights, np.complex64)

    @cached_property
    def _start_m(self) -> Floats:
        """The range of the window's first sample less the SRP's, [pulse]."""
        phase_history = self.phase_history
        first_m = phase_history.near_m + self.window.starts * phase_history.spacing_m
        return np.asarray(first_m - phase_history.geometry.srp_range(phase_history.acquisition, phase_history.numbers))

    @cached_property
    def _follows_srp(self) -> bool:
        """Whether the SRP's echo stays in one place in the window, as it does in simulated raw data."""
        start = self._start_m / self.phase_history.spacing_m
        return bool(np.ptp(start) < 1 and np.abs(np.diff(start)).max(initial=0) < _STEADY_SAMPLES)

    @cached_property
    def _range_window(self) -> RangeWindow:
        """The window at its mean place."""
        phase_history = self.phase_history
        start_m = float(self._start_m.mean())
        return RangeWindow(start_m, self.window.samples, phase_history.spacing_m, phase_history.geometry.wavelength_m)

    @cached_property
    def root_nodes(self) -> int:
        """The nodes that hold the Doppler of all pixels against the SRP, to which the pulses are presummed."""
        phase_history = self.phase_history
        if not self.factorised or self.apertures is not None or not self._follows_srp:
            return len(phase_history.pulses)
        return root_nodes(self._ranges(self._probes(), phase_history.pulses), None, self._range_window.bins_per_turn)

    def _probes(self) -> tuple[Any, ...]:
        """Return the index of pixels that bound the Doppler: a mesh, and the two outermost along the aperture."""
        phase_history = self.phase_history
        shape = self.positions.shape[:2]
        if shape[0] == 1:
            return np.s_[:, :]
        first, last = phase_history.geometry.wavenumber(
            phase_history.acquisition, phase_history.numbers[[0, -1]], np.zeros(3)
        )
        along = self.positions.reshape(-1, 3) @ (last - first)
        mesh = np.ravel_multi_index(np.ix_(*mesh_indices(shape)), shape)
        return np.unravel_index(np.append(mesh, [along.argmin(), along.argmax()]), shape)

    def _add(self, spectra: Sequence[Floats], nodes: int, images: Complexes) -> None:
        """Add each image's spectra at so many nodes to it, with one tree for each few columns."""
        rows, columns = self.positions.shape[:2]
        most = (TREE_POINTS if self.held is None else self.held.tree_points) // rows
        if self.apertures is not None:
            most = min(most, self.apertures.sliding_columns)
        width = even_step(columns, most)
        for left in range(0, columns, width):
            some = np.s_[:, left : left + width]
            own = images[:, :, left : left + width]
            if self.apertures is None:
                pulses = self.phase_history.pulses
                tree = self._tree(self._ranges(some, pulses), pulses, factorised=self.factorised)
                self._descend(Traversal(tree, root_nodes=nodes), np.empty(0), spectra, own)
            else:
                self._add_own_apertures(self.apertures, some, spectra, own)

    def _add_own_apertures(
        self, apertures: Apertures, some: tuple[slice, slice], spectra: Sequence[Floats], images: Complexes
    ) -> None:
        """Add the spectra to some columns, whose pixels have apertures of their own."""
        own = replace(apertures, centres=apertures.centres[some])
        lit = own.reached(self.phase_history.pulses)
        if not lit:
            return
        ranges = self._ranges(some, lit)
        parts = own.parts(lit) if self.factorised and apertures.has_shared_pulses else [AperturePart(lit, shared=False)]
        for pulses, shared in parts:
            within = range(pulses.start - lit.start, pulses.stop - lit.start)
            tree = self._tree(
                ranges.during(within, self.phase_history.geometry.wavelength_m), pulses, factorised=shared
            )
            centres: Floats = np.empty(0)
            if own.weighted or not shared:
                centres = (own.centres.ravel() - pulses.start)[tree.partition.order]
            weighting_cycles = 2 / own.pulses if own.weighted else 0.0  # its cosine is one cycle long
            taken = [rows[self.phase_history.index(pulses)] for rows in spectra]
            self._descend(Traversal(tree, amplitude_cycles=weighting_cycles), centres, taken, images)

    def _ranges(self, which: tuple[Any, ...], pulses: range) -> Ranges:
        """Return the histories of the pixels that ``which`` picks from [y, x], over some of the pulses."""
        phase_history = self.phase_history
        points = np.moveaxis(self.positions[which], -1, 0)
        srp = phase_history.geometry.srp.position.reshape(3, *[1] * (points.ndim - 1))
        points = np.subtract(points, srp, order="C").reshape(3, -1)
        delays = None
        if self.delays is not None:
            phase_m = self.delays.phase_m[which].reshape(points.shape[1], -1).T
            envelope_m = self.delays.envelope_m[which].reshape(points.shape[1], -1).T
            delays = Delays(self.delays.basis[phase_history.index(pulses), : len(phase_m)], phase_m, envelope_m)
        return phase_history.geometry.range_histories(phase_history.acquisition, pulses, points, delays)

    def _tree(self, ranges: Ranges, pulses: range, *, factorised: bool) -> Tree:
        """Return the tree of some pixels. Its root shifts each pulse from the window's place then to a common one."""
        window = self._range_window
        if not self._follows_srp:
            middle_m = (ranges.range_m.min() + ranges.range_m.max()) / 2
            window = replace(window, start_m=float(middle_m - window.samples * window.spacing_m / 2))
        offset_m = window.start_m - self._start_m[self.phase_history.index(pulses)]
        return Tree(ranges, window, factorised=factorised, offset_m=offset_m)

    def _descend(self, traversal: Traversal, centres: Floats, spectra: Sequence[Floats], images: Complexes) -> None:
        """Send each image's spectra down a tree. ``centres`` are those of ``Pixels``."""
        partition = traversal.tree.partition
        apertures = self.apertures or Apertures(centres, len(self.phase_history.pulses))
        values = np.empty(partition.order.size, np.complex64)
        scratch = Scratch.of(traversal.tree.window.bins)
        for rows, image in zip(spectra, images, strict=True):
            sums = zeros(values.size, 2)
            pixels = Pixels(centres, apertures.pulses, apertures.alpha, sums, apertures.pattern_correction)
            traversal.descend(rows, partial(backproject, partition.leaves, pixels, scratch))
            values[partition.order] = sums.view(np.complex64)[:, 0]
            image += values.reshape(image.shape)


def mesh_indices(shape: Sequence[int]) -> list[Ints]:
    """Return the rows and the columns of a coarse mesh over a tile."""
    return [np.unique(np.linspace(0, size - 1, _MESH).astype(int)) for size in shape]
