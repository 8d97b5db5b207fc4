"""A regular grid in range and azimuth for 16 images, and the impulse responses that it is convolved with."""

import math
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import i0

from swaysar.arrays import Bools, Complexes, Floats, Ints
from swaysar.engines.image.kernel import COLUMNS_AT_ONCE, SERIES_TERMS, TAPS, filter_azimuth, filter_range, whiten
from swaysar.geometry.aperture import midpoints
from swaysar.kernels import fft
from swaysar.kernels.lanes import LANES, zeros
from swaysar.kernels.noise import hashes

REACH_CELLS = 24
"""The impulse response ends here. An unweighted one is 37 dB down, and loses 0.5% of its energy on each axis."""
PLACES = midpoints(256)
"""The midpoint rule across an aperture or a band. It repeats the response every 256 cells, far beyond its reach."""

_FADE_CELLS = 8
"""The response fades out over its last cells, which keeps its spectrum within what the radar grid samples."""
_SAMPLES_A_CELL = 4 / 3
"""The oversampling of the radar grid. With ``TAPS`` it sets the error of the gridding."""
_BETA = math.pi * math.sqrt((TAPS / _SAMPLES_A_CELL * (_SAMPLES_A_CELL - 0.5)) ** 2 - 0.8)
"""The shape of the Kaiser-Bessel kernel φ, by the rule of Beatty et al. (2005). It then errs by about -45 dB."""
_FRACTIONS = 256
"""The table of φ has so many steps in a sample. Rounding to them errs by -55 dB, well under the gridding itself."""
_WIDTH_STEP = 0.01
"""Rows whose resolutions differ by less than this share use one response."""


def _kaiser_bessel(offsets: Floats) -> Floats:
    return np.asarray(i0(_BETA * np.sqrt(np.maximum(1 - (2 * offsets / TAPS) ** 2, 0))) / i0(_BETA))


@cache
def tap_table() -> Floats:
    """Return φ [fraction, tap], as the kernels take it."""
    return _kaiser_bessel(np.linspace(0, 1, _FRACTIONS + 1)[:, None] + 1 - np.arange(TAPS)).astype(np.float32)


@cache
def tap_slopes() -> Floats:
    """Return how the weights of ``tap_table`` change as a point moves by a sample, [fraction, tap].

    A move multiplies the point's spectrum by 1 − j2π f · move. The slopes are fitted to that across the band, by least
    squares. The derivative of φ would miss the step at its ends, and with it about 1% of every move.
    """
    frequencies = midpoints(32) / _SAMPLES_A_CELL
    offsets = np.linspace(0, 1, _FRACTIONS + 1)[:, None] + 1 - np.arange(TAPS)
    spectra = np.exp(2j * np.pi * offsets[..., None] * frequencies) / _kernel_spectrum(frequencies)
    products = (spectra.conj() @ spectra.mT).real
    wanted = (spectra.conj() @ (-2j * np.pi * frequencies)).real
    return np.ascontiguousarray(np.linalg.solve(products, wanted[..., None])[..., 0], np.float32)


@cache
def tap_series() -> Floats:
    """Return φ as a polynomial in 1 - (2 · offset / TAPS)², as the kernel takes it for targets that the delays move."""
    inside = (chebyshev.chebpts1(SERIES_TERMS) + 1) / 2
    values = _kaiser_bessel(np.sqrt(1 - inside) * TAPS / 2)
    return np.asarray(polynomial.polyfit(inside, values, SERIES_TERMS - 1), np.float32)


def _kernel_spectrum(frequencies: Floats) -> Floats:
    """Return the transform of φ at f cycles a sample: w · sinh(z) / (z I0(β)), with z = √(β² - (π w f)²)."""
    root = np.sqrt(_BETA**2 - (np.pi * TAPS * frequencies) ** 2)
    return np.asarray(TAPS * np.sinh(root) / root / i0(_BETA))


class AxisResponse(NamedTuple):
    """One axis of an impulse response, at d cells from its target:

        h(d) = exp(-jπ d² / product) · ∫ W(p) exp(j2π p (d - shift)) dp

    Attributes:
        weights: W [image, place], at ``PLACES``.
        shifts: [image], in cells.
        product: the time-bandwidth product of an aperture that moves with the pixel, at an azimuth scale of 1. A target
            is d / product apertures from the middle of the pixel's, and that much further away.
    """

    weights: Complexes | Floats
    shifts: Floats
    product: float = math.inf

    def spectrum(self, size: int, azimuth_scale: float, *, of_noise: bool) -> Floats:
        """Return the filter [frequency, 2, 16] that gives h between ``spread`` and ``gather``, with ∫ |h|² dd = 1.

        For white noise on the radar grid, which has not been spread, it gives the power 1 instead.
        """
        cells_a_sample = azimuth_scale / _SAMPLES_A_CELL
        reach = math.ceil((REACH_CELLS + np.abs(self.shifts).max()) / cells_a_sample)
        lags = np.arange(-reach, reach + 1)
        moved = self.weights * np.exp(-2j * np.pi * np.outer(self.shifts, PLACES))
        taps = moved @ np.exp(2j * np.pi * np.outer(PLACES, lags * cells_a_sample))
        taps *= np.exp(-1j * np.pi * (lags * cells_a_sample) ** 2 / (self.product * azimuth_scale))
        left = (REACH_CELLS - np.abs(lags * cells_a_sample - self.shifts[:, None])) / _FADE_CELLS
        taps *= np.sin(np.pi / 2 * np.clip(left, 0, 1)) ** 2
        taps /= np.linalg.norm(taps, axis=1, keepdims=True) * (1 if of_noise else math.sqrt(cells_a_sample))
        periodic = np.zeros((len(taps), size), complex)
        periodic[:, lags % size] = taps
        response = np.fft.fft(periodic) / (size * _kernel_spectrum(np.fft.fftfreq(size)) ** (1 if of_noise else 2))
        lanes = zeros(size, 2, LANES)
        lanes[:, 0, : len(taps)] = response.real.T
        lanes[:, 1, : len(taps)] = response.imag.T
        return lanes


class RadarGrid:
    """The samples in range and azimuth that hold some pixels and all that reaches them.

    They lie on one lattice for the whole scene, so tiles leave no seams.

    Args:
        cells: [2 (range, azimuth), pixel], the pixels' coordinates.
        reach: [2], how far a target can be from a pixel that it adds to, in the same units.
    """

    def __init__(self, cells: Floats, reach: Floats) -> None:
        self._first = np.floor((cells.min(axis=1) - reach) * _SAMPLES_A_CELL).astype(np.int64) - TAPS
        self._needed = np.ceil((cells.max(axis=1) + reach) * _SAMPLES_A_CELL).astype(np.int64) + TAPS + 1 - self._first
        self._margin_rows = int(reach[0] * _SAMPLES_A_CELL)
        self.values = zeros(fft.good_size(self._needed[0]), fft.good_size(self._needed[1]), 2, LANES)

    @property
    def row_cells(self) -> Floats:
        """The range of each row."""
        return np.asarray((self._first[0] + np.arange(len(self.values))) / _SAMPLES_A_CELL)

    def places(self, cells: Floats) -> Floats:
        """Return ``RadarPoints.places`` for coordinates [2, point]."""
        places = np.empty((cells.shape[1], 2), np.float32)
        for axis, first in enumerate(self._first):
            places[:, axis] = cells[axis] * _SAMPLES_A_CELL - first
        return places

    def samples(self, units: Floats) -> Floats:
        """Return distances along either coordinate in samples."""
        return units * _SAMPLES_A_CELL

    def holds(self, places: Floats) -> Bools:
        """Return whether each of some ``places`` lies far enough inside for its gridding kernel."""
        rows, columns = places.T
        return np.asarray((rows >= 1) & (rows < self._needed[0] - 2) & (columns >= 1) & (columns < self._needed[1] - 2))

    def fill_with_noise(self, key: int, images: Ints) -> None:
        """Write white noise of power 1, which depends on the place and the image's number alone."""
        rows, columns = (first + np.arange(size) for first, size in zip(self._first, self.values.shape, strict=False))
        whiten(hashes(key, ((rows[:, None] << 32) + columns).ravel()), hashes(key + 1, images), self.values)

    def convolve(
        self, in_range: AxisResponse, in_azimuth: AxisResponse, azimuth_scale: Floats, *, of_noise: bool
    ) -> None:
        """Convolve with the impulse response, in place. Only the rows of the pixels are right afterwards.

        Args:
            azimuth_scale: [row], the resolution cells in one unit of the azimuth coordinate; at most about 1.
        """
        rows, columns = self.values.shape[:2]
        spectrum = in_range.spectrum(rows, 1.0, of_noise=of_noise)
        kept = self._margin_rows, int(self._needed[0]) - self._margin_rows
        filter_range(
            self.values,
            int(self._needed[1]),
            kept,
            spectrum,
            fft.plan(rows),
            zeros(COLUMNS_AT_ONCE + 1, rows, 2, LANES),
        )
        steps = np.rint(np.log(azimuth_scale) / _WIDTH_STEP).tolist()
        work = zeros(columns, 2, LANES)
        for step, alike in groupby(range(*kept), steps.__getitem__):
            run = list(alike)
            spectrum = in_azimuth.spectrum(columns, math.exp(step * _WIDTH_STEP), of_noise=of_noise)
            filter_azimuth(self.values[run[0] : run[-1] + 1], spectrum, fft.plan(columns), work)
