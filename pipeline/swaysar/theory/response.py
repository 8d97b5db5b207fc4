"""Expected responses: what one target of unit sigma0 adds to the pixels around it, in range and in azimuth."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from swaysar.arrays import Complexes, Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.theory.aperture import is_realised, is_stationary
from swaysar.theory.baselines import Baseline
from swaysar.theory.imaging import Imaging

RANGE_REACH = 48
"""A target reaches so many rows on either side. The sidelobes beyond hold about 0.25% of its power."""


def _range_power(imaging: Imaging, rows: Floats) -> Floats:
    """Return sinc² or its weighted form, so many rows from a target."""
    cells = rows * imaging.range_step_cells
    alpha = imaging.range_alpha
    return np.asarray((alpha * np.sinc(cells) + (1 - alpha) / 2 * (np.sinc(cells - 1) + np.sinc(cells + 1))) ** 2)


def line_response(imaging: Imaging, lines_a_row: int) -> Floats:
    """Return a point's power within ``RANGE_REACH`` rows, on so many lines to a row. It sums to that number."""
    rows = np.arange(-RANGE_REACH * lines_a_row, RANGE_REACH * lines_a_row + 1) / lines_a_row
    power = _range_power(imaging, rows + imaging.delay_rows)
    return np.asarray(power / power.sum() * lines_a_row)


def _by_target(imaging: Imaging) -> tuple[Floats, Floats]:
    """Return the rows from a level cell's targets to the pixels around it, and their shares of its power.

    Both are [target, row within ``RANGE_REACH``].
    """
    rows = np.arange(-RANGE_REACH, RANGE_REACH + 1) + np.array(imaging.target_rows)[:, None] + imaging.delay_rows
    power = _range_power(imaging, rows)
    return rows, power / power.sum()


def row_response(imaging: Imaging) -> Floats:
    """Return the power that a level cell adds to the pixels within ``RANGE_REACH`` rows of it. It sums to 1."""
    return np.asarray(_by_target(imaging)[1].sum(axis=0))


def fringed_responses(imaging: Imaging, baseline: Baseline, grid_rows: Floats) -> Complexes:
    """Return ``row_response`` for the cross product of two images with a baseline, as [grid row, offset].

    Each target has the interferometric phase of its own range. Each response sums to the coherence of level ground.
    """
    rows, power = _by_target(imaging)
    fringes = baseline.fringes(grid_rows)
    turns = np.multiply.outer(fringes * imaging.range_step_cells, rows).astype(np.float32)
    products = np.einsum("gtr,tr->gr", np.exp(2j * np.pi * turns), power)
    products[np.abs(fringes) >= 1] = 0  # the two bands share nothing
    products[:, RANGE_REACH] += baseline.in_range(fringes) - products.sum(axis=1)  # the sidelobes beyond the reach
    return np.asarray(baseline.azimuth_coherence * products)


class AzimuthResponses:
    """The even responses in azimuth, as [column offset from 0 up]. That of a stable target sums to 1 over one PRF."""

    def __init__(self, imaging: Imaging, columns: int) -> None:
        # scipy.signal takes 0.4 s to import, and most commands never come here.
        from scipy.signal import ZoomFFT

        self._starts_s = imaging.starts_s
        self._lags = imaging.lags
        self._target_columns = imaging.target_columns
        self._columns = columns
        self._frozen_s = imaging.starts_s[0] - imaging.lead_s
        self._aperture = imaging.aperture
        self._step_hz = abs(imaging.doppler_step_hz)
        self._pulses = np.arange(imaging.aperture.pulses)
        prf_hz = imaging.aperture.prf_hz
        self._to_columns = ZoomFFT(self._pulses.size, [0, columns * self._step_hz], columns, fs=prf_hz)
        turns = np.outer(imaging.target_columns, self._pulses) * self._step_hz / prf_hz
        self._within_cell = np.exp(2j * np.pi * turns)  # [target, pulse]
        self._by_revisit: dict[tuple[Decorrelation, float], Floats] = {}

    @cached_property
    def stable(self) -> Floats:
        """The response of a stable target: sinc² with its ambiguities, or its weighted form."""
        return self._from_lags(self._aperture.overlap(self._pulses))

    def tapered(self, tapers: Floats) -> Floats:
        """Return ``stable`` under ``Illumination.offset_tapers``, which widen its main lobe and set its sidelobes."""
        places = (2 * self._pulses + 1) / self._pulses.size - 1
        terms = chebyshev.chebvander(places, len(tapers) - 1).T * self._weights
        powers = [
            np.abs((self._to_columns(terms * target) * tapers[:, : self._columns]).sum(axis=0)) ** 2
            for target in self._within_cell
        ]
        energy = np.sum((tapers[:, 0] @ terms) ** 2)
        return np.asarray(np.mean(powers, axis=0) * self._step_hz / self._aperture.prf_hz / energy)

    def image(self, decorrelation: Decorrelation, one: int, other: int) -> Floats:
        """Return Re E[slc_one slc_other*], which is the power if both acquisitions are the same.

        It is the Doppler spectrum with its aliases and the revisit's phase, blurred by ``stable``.
        """
        starts_s = self._starts_s[one], self._starts_s[other]
        if (lag := self._lags.get((one, other))) is not None:
            return self._in_one_pass(decorrelation, starts_s[0], lag.seconds).real

        def response() -> Floats:
            return self._from_lags(self._aperture.lag_covariance(decorrelation, *starts_s, self._pulses))

        if not is_stationary(decorrelation):
            return response()
        key = decorrelation, abs(starts_s[1] - starts_s[0])
        if key not in self._by_revisit:
            self._by_revisit[key] = response()
        return self._by_revisit[key]

    def interleaving(self, one: int, other: int) -> Floats:
        """Return the real part of the phase that ambiguous ground has in a cross product, by column offset.

        It is 1 but for two receivers in one pass, whose phase centres sample the track a fraction of a pulse apart.
        """
        if (lag := self._lags.get((one, other))) is None:
            return np.ones(self._columns)
        fraction_s = math.remainder(lag.seconds, 1 / self._aperture.prf_hz)
        return np.asarray(np.cos(2 * np.pi * self._step_hz * np.arange(self._columns) * fraction_s))

    def shared_clutter(self, decorrelation: Decorrelation, one: int, other: int) -> Complexes:
        """Return the complex ``image`` of two receivers without what the pixel's own ground focuses there, twice.

        That leaves the clutter and the ambiguities. The second lacks the phase of ``Imaging.offset_turns``. Both are
        for ground on the side towards which the aperture's wavenumber grows, and the other side has the conjugate.
        """
        lag = self._lags[one, other]
        lags_s = lag.seconds, lag.seconds + lag.offset_s
        whole, stable = (
            np.array([self._in_one_pass(model, self._starts_s[one], lag_s) for lag_s in lags_s])
            for model in (decorrelation, Decorrelation(1.0))
        )
        unambiguous = np.arange(self._columns) * self._step_hz < self._aperture.prf_hz / 2
        return np.asarray(whole - whole[0, 0].real / stable[0, 0].real * stable * unambiguous)

    def with_reference(self, decorrelation: Decorrelation, acquisition: int) -> Floats:
        """Return Re E[slc reference*]: a stable target's response times that of one which fades as γ(t - t₀)."""
        frozen_s = self._frozen_s
        start_s = self._starts_s[acquisition]
        decorrelation = decorrelation.between(self._starts_s[0], start_s)
        kept = np.full(self._pulses.shape, decorrelation.steady(self._starts_s[0], start_s), float)
        for term in decorrelation.terms:
            if is_realised(term):
                kept[: self._aperture.pulses_before_gust(term, frozen_s, start_s)] += term.weight
            else:
                kept += term.coherence(start_s - frozen_s + self._pulses / self._aperture.prf_hz)
        if np.ptp(kept) == 0:
            return float(kept[0]) * self.stable
        product = (self._to_columns(self._weights * kept * self._within_cell) * self._weight_spectra.conj()).mean(
            axis=0
        )
        return np.asarray(product.real * self._step_hz / self._aperture.prf_hz / (self._weights @ self._weights))

    def signal(self, decorrelation: Decorrelation) -> Floats:
        """Return the power that stays within its resolution cell in the first acquisition."""
        return self.reference(decorrelation) - float(self._clutter_beyond(decorrelation, 0.0)) * self.stable

    def reference(self, decorrelation: Decorrelation) -> Floats:
        """Return the power of the reference image, which has the σ0 of the first acquisition."""
        return decorrelation.on(self._starts_s[0]).power * self.stable

    def clutter(self, decorrelation: Decorrelation) -> Floats:
        """Return the power that leaves its resolution cell, in the column at whose Doppler it appears."""
        prf_hz = self._aperture.prf_hz
        edges_hz = (np.arange(self._columns + 1) - 0.5) * self._step_hz
        replica = np.round(edges_hz / prf_hz)
        folded_hz = edges_hz - replica * prf_hz
        whole = self._clutter_beyond(decorrelation, 0.0)
        within = whole - self._clutter_beyond(decorrelation, np.abs(folded_hz))
        return np.diff(replica * whole + np.sign(folded_hz) * within / 2)

    def _in_one_pass(self, decorrelation: Decorrelation, start_s: float, lag_s: float) -> Complexes:
        """Return the complex ``image`` of two receivers: the transform of ``Aperture.trailing_covariance``."""
        apart_s, covariance = self._aperture.trailing_covariance(decorrelation, start_s, lag_s)
        covariance *= np.cos(2 * np.pi * self._step_hz * np.outer(self._target_columns, apart_s)).mean(axis=0)
        middle = self._pulses.size - 1
        both = self._to_columns(covariance[middle:]).conj() + self._to_columns(covariance[middle::-1])
        turns = self._step_hz * np.arange(self._columns) * apart_s[middle]
        total = (both - covariance[middle]) * np.exp(2j * np.pi * turns)
        return np.asarray(total * self._step_hz / self._aperture.prf_hz)

    def _clutter_beyond(self, decorrelation: Decorrelation, f_hz: float | Floats) -> Floats:
        spectrum = decorrelation.within(self._starts_s[0], self._aperture.pulses, self._aperture.prf_hz)
        return spectrum.sampled_power_beyond(np.maximum(f_hz, 0.5 / self._aperture.duration_s), self._aperture.prf_hz)

    @cached_property
    def _weights(self) -> Floats:
        return self._aperture.weights()

    @cached_property
    def _weight_spectra(self) -> Complexes:
        return np.asarray(self._to_columns(self._weights * self._within_cell))

    def _from_lags(self, covariance: Floats) -> Floats:
        cosine_sum = 2 * self._to_columns(covariance * self._within_cell.real.mean(axis=0)).real - covariance[0]
        return np.asarray(cosine_sum * self._step_hz / self._aperture.prf_hz)
