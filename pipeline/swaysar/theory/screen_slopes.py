"""The coherence that the turbulence costs by changing from one target to the next, which no compensation restores.

A pixel Q sums the targets P within its response h, each at the phase φ of its own place, and loses at most its own. So
stable ground keeps

    |Σ_P |h(P - Q)|² exp(j (Δφ(P) - Δφ(Q)))| / Σ_P |h(P - Q)|²

where Δφ is the difference between two acquisitions. A steady slope thus moves the spectra apart, as a baseline does.
The sums run along some lines of pixels in range, and along some in azimuth, and the two results are multiplied.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from swaysar.arrays import Complexes, Floats
from swaysar.geometry.aperture import KSpaceSupport, aperture_weights, hamming, midpoints
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.theory.baselines import Pair

_LINES = 24
"""So many lines are spread over the scene, which gives the loss to about a tenth of itself."""
_LINE_PIXELS = 96
"""The length of a line. Beyond half of it lies 0.5% of the power of an unweighted response."""
_PLACES = midpoints(128)
"""The places across an aperture or a band. Their sum repeats after 128 cells, which is more than a line."""
_MOMENTS = midpoints(8)
"""The places across an aperture at which a screen that changes is tried along the range."""
_LEAST_COHERENCE = 0.05
"""A baseline that leaves less than this leaves too little to take a share of."""
_KEPT_BYTES = 32 * 2**20
"""The lines of as many acquisitions as fit in this are kept for the next pairs."""
_PAIRS_AT_ONCE = 32
"""The sums of so many pairs are one product of matrices, which still fits in a processor's cache."""


def slope_coherence(
    mission: Mission, grid: Grid, pairs: Sequence[Pair], alphas: tuple[float, float]
) -> dict[Pair, float]:
    """Return the share of its coherence that each pair keeps. It is empty without turbulence."""
    if mission.propagation.screen is None or not pairs:
        return {}
    in_azimuth = _Lines(mission, grid, 0, aperture_weights(mission, alphas[0], _PLACES))
    in_range = _Lines(mission, grid, 1, hamming(alphas[1], _PLACES))
    return dict(zip(pairs, (in_azimuth.kept(pairs) * in_range.kept(pairs)).tolist(), strict=True))


class _Lines:
    """Lines of pixels through the middle of a grid, along x for the axis 0 and along y for 1.

    Args:
        weights: [place], the weighting that shapes the response along them.
    """

    def __init__(self, mission: Mission, grid: Grid, axis: int, weights: Floats) -> None:
        self._mission = mission
        self._axis = axis
        self._grid = _lines_of(grid, axis)
        self._places_m = self._grid.y if axis else self._grid.x
        self._weights = weights
        self._support = cache(partial(KSpaceSupport.at_srp, mission))
        cells_a_metre = self._support(0).band[1] if axis else self._support(0).aperture[0]
        self._steering = np.exp(-2j * np.pi * np.outer(self._places_m * cells_a_metre, _PLACES)).astype(np.complex64)
        self._powers = np.abs((self._steering * weights) @ self._steering.conj().T).astype(np.float32) ** 2
        self._changing = mission.propagation.known.cosines > 0
        self._as_responses = self._changing and not axis
        values = _LINE_PIXELS if self._as_responses else _MOMENTS.size if self._changing else 1
        self._held = _KEPT_BYTES // (8 * _LINES * _LINE_PIXELS * values)
        self._lines = lru_cache(self._held)(self._lines_with_fringes)

    def kept(self, pairs: Sequence[Pair]) -> Floats:
        """Return the coherence of each pair along the lines, over that which its baseline alone leaves."""
        members = np.array(pairs)
        blocks = members // (self._held // 2)
        order = np.lexsort((blocks[:, 1], blocks[:, 0]))  # the pairs of two blocks need no more lines than are kept
        fringes = cache(self._fringes)
        shares = np.ones(len(pairs))
        for some in np.array_split(order, math.ceil(len(order) / _PAIRS_AT_ONCE)):
            own = members[some].tolist()
            alone = self._coherence(np.array([fringes(other) * fringes(one).conj() for one, other in own])[:, None])
            if self._as_responses:
                both = np.array([abs(np.vdot(self._lines(one), self._lines(other))) for one, other in own])
            else:
                both = self._coherence(np.array([self._lines(other) * self._lines(one).conj() for one, other in own]))
            shares[some] = np.divide(both, alone, out=np.ones(len(own)), where=alone >= _LEAST_COHERENCE)
        return np.minimum(shares, 1.0)

    def _coherence(self, phasors: Complexes) -> Floats:
        """Return the module's sum [pair], averaged over Q, for exp(jΔφ) as [pair, line, pixel]."""
        pairs, lines, pixels = phasors.shape
        parts = np.concatenate([phasors.real, phasors.imag], axis=1).reshape(-1, pixels)
        sums = np.vecdot(parts, parts @ self._powers).reshape(pairs, -1).sum(axis=1, dtype=float)
        return np.asarray(np.abs(sums) / (self._powers.sum(dtype=float) * lines))

    def _fringes(self, acquisition: int) -> Complexes:
        """Return the phasors [pixel] of an acquisition's baseline to the first."""
        shift = (self._support(acquisition).centre - self._support(0).centre)[self._axis]
        return np.asarray(np.exp(-2j * np.pi * shift * self._places_m), np.complex64)

    def _lines_with_fringes(self, acquisition: int) -> Complexes:
        """Return an acquisition's responses, or else its phasors as [line and moment, pixel]."""
        fringes = self._fringes(acquisition)
        if self._as_responses:
            return self._responses_of(acquisition) * np.outer(fringes.conj(), fringes)
        return self._phasors_of(acquisition).swapaxes(1, 2).reshape(-1, fringes.size) * fringes

    def _phasors_of(self, acquisition: int) -> Complexes:
        """Return exp(jφ) as [line, pixel, moment].

        Where focusing does not know the turbulence, φ is the aperture's mean. The rest counts as blur.
        """
        mission = self._mission
        turbulence = replace(mission.propagation, effects=())
        if self._changing:
            places = _MOMENTS if self._axis else _PLACES
            pulses = mission.geometry.middle_pulse + places * mission.radar.aperture_pulses
            path_m, _ = turbulence.coefficients(acquisition, self._grid, mission.srp.height_m)
            path_m = path_m @ turbulence.basis(acquisition, pulses / mission.radar.prf_hz).T
        else:
            mean = replace(turbulence, polynomials=1, cosines=0)
            path_m, _ = mean.coefficients(acquisition, self._grid, mission.srp.height_m)
        phasors: Complexes = np.exp(-4j * np.pi / mission.radar.wavelength_m * path_m).astype(np.complex64)
        return phasors.swapaxes(0, 1) if self._axis else phasors

    def _responses_of(self, acquisition: int) -> Complexes:
        """Return h [line, Q, P] in azimuth, with unit energy, where each pulse is compensated for the pixel's φ.

        The screen then changes the response itself, since it differs from pulse to pulse.
        """
        echoes = self._phasors_of(acquisition) * self._steering
        responses = (echoes.conj() * self._weights.astype(np.float32)) @ echoes.swapaxes(1, 2)
        return np.asarray(responses / np.linalg.norm(responses))


def _lines_of(grid: Grid, axis: int) -> Grid:
    """Return a grid with the pixels' spacing along one axis, and with ``_LINES`` places over the whole of the other."""
    coarse = mesh(grid, _LINES, _LINES)
    if axis:
        rows = min(grid.rows, _LINE_PIXELS)
        return replace(coarse, dy_m=grid.dy_m, first_row=grid.first_row - (grid.rows - rows) // 2, rows=rows)
    columns = min(grid.columns, _LINE_PIXELS)
    first_column = grid.first_column + (grid.columns - columns) // 2
    return replace(coarse, dx_m=grid.dx_m, first_column=first_column, columns=columns)
