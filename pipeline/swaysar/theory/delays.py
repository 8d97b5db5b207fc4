"""The coherence that the atmosphere and the ground's motion cost, beyond the phase screen that they leave.

Two images of a stable target whose extra ranges differ by d(t) for the carrier and by e for the envelope keep

    c = Σ_t w² exp(-j 4π (d(t) - d₀) / λ) / Σ_t w²  ·  Σ_f v² cos(2π f e / δr) / Σ_f v²

where w and v are the weightings, f runs over the band from -1/2 to 1/2, and d₀ is the mean of d over the aperture.
A trend in d shifts the image in azimuth and e shifts it in range; the rest of d, mostly turbulence, blurs it. The
delays that focusing compensates count for nothing.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.geometry.aperture import aperture_weights, hamming, midpoints
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.slices import cuts, pieces
from swaysar.theory.baselines import Pair
from swaysar.theory.screen_slopes import slope_coherence

_TURBULENT_PROBES = (48, 24)
"""The columns and rows at which c is taken. A thousand probes give its mean to 0.02 however strong the turbulence."""
_SMOOTH_PROBES = (9, 9)
"""The same without turbulence, where c changes only over the whole scene."""
_PLACES = midpoints(128)
"""The places across an aperture or a band: five for each half cycle of the quickest basis function, and enough for
30 cells."""
_FEW_PAIRS = 64
"""Up to so many pairs are summed over all places. For more, neighbouring places are merged where their phases agree."""
_MERGED_RAD = 0.03
"""The rms spread of an acquisition's phase within merged places. It changes c by less than 0.002."""
_VALUES_AT_ONCE = 2**21
"""The probes are taken in groups, so that an array of complex64 has about 16 MiB."""


def delay_coherence(
    mission: Mission, grid: Grid, pairs: Iterable[Pair], alphas: tuple[float, float], *, coregistered: bool
) -> dict[Pair, float]:
    """Return |mean of c| over the scene, times ``slope_coherence``, for the run's own turbulent screen.

    A pair that loses nothing may be left out.
    """
    pairs = list(pairs)
    sloped = slope_coherence(mission, grid, pairs, alphas)
    delays = mission.propagation.left
    if not delays.active or not pairs:
        return sloped
    probes = mesh(grid, *(_SMOOTH_PROBES if delays.screen is None else _TURBULENT_PROBES))

    def delays_m(acquisition: int) -> tuple[Floats, Floats]:
        return delays.residual(acquisition, probes, mission.srp.height_m, coregistered=coregistered)

    found = _kept(mission, probes, pairs, alphas, delays_m)
    means = np.abs(sum(kept.sum(axis=0, dtype=complex) for kept in found)) / (probes.rows * probes.columns)
    return {pair: mean * sloped.get(pair, 1.0) for pair, mean in zip(pairs, means.tolist(), strict=True)}


def worst_shift(mission: Mission, grid: Grid, pairs: Iterable[Pair], alphas: tuple[float, float]) -> tuple[float, Pair]:
    """Return the least |c| anywhere in the scene from the shifts alone, and the pair that has it."""
    if not (pairs := list(pairs)):
        return 1.0, (0, 0)
    probes = mesh(grid, *_SMOOTH_PROBES)
    height_m = mission.srp.height_m
    delays = mission.propagation.left
    found = _kept(mission, probes, pairs, alphas, lambda index: delays.shifts(index, probes, height_m))
    least = np.min([np.abs(kept).min(axis=0) for kept in found], axis=0)
    return min(zip(least.tolist(), pairs, strict=True))


def _kept(
    mission: Mission,
    probes: Grid,
    pairs: Sequence[Pair],
    alphas: tuple[float, float],
    delays_m: Callable[[int], tuple[Floats, Floats]],
) -> Iterator[Complexes]:
    """Yield c [probe, pair] for groups of probes. ``delays_m`` gives the first of an acquisition's coefficients.

    Each sum is a product of two acquisitions' phasors, so all but that product takes a time linear in their number.
    """
    radar = mission.radar
    points = probes.positions(mission.srp.height_m).reshape(-1, 3) - mission.srp.position
    pulses = mission.aperture_centres(0, points)[:, None] + _PLACES * radar.aperture_pulses
    basis = mission.propagation.basis(0, pulses / radar.prf_hz)
    basis -= basis.mean(axis=1, keepdims=True)  # the class sums take out the mean over each pixel's own aperture
    gain = mission.geometry.gain(
        0, mission.aperture_centres(0, np.zeros((1, 3))) + _PLACES * radar.aperture_pulses, np.zeros((3, 1))
    )
    in_time = (aperture_weights(mission, alphas[0], _PLACES) * gain[:, 0]) ** 2
    in_band = hamming(alphas[1], _PLACES) ** 2
    acquisitions, members = np.unique(pairs, return_inverse=True)
    members = members.reshape(-1, 2)
    paths = (np.reshape(delays_m(index), (2, len(points), -1)) for index in acquisitions.tolist())
    carrier_m, envelope_m = zip(*((both[0].copy(), both[1, :, 0].copy()) for both in paths), strict=True)
    changing_rad = -4 * np.pi / radar.wavelength_m * np.stack(carrier_m, axis=1)[..., 1:]
    shifts_rad = 2 * np.pi / radar.range_resolution_m * np.stack(envelope_m, axis=1)[..., None]
    waves = basis[..., 1 : 1 + changing_rad.shape[-1]].swapaxes(1, 2)
    band = np.broadcast_to(_PLACES, (len(points), 1, _PLACES.size))
    step = max(1, _VALUES_AT_ONCE // max(len(acquisitions) * _PLACES.size, len(pairs)))
    for some in cuts(pieces(len(points), step)):
        in_azimuth = _mean_phasors(changing_rad[some], waves[some], in_time, members)
        yield in_azimuth * _mean_phasors(shifts_rad[some], band[some], in_band, members).real


def _mean_phasors(coefficients_rad: Floats, basis: Floats, weights: Floats, members: Ints) -> Complexes:
    """Return the weighted mean over the places of exp(j (φ₂ − φ₁)), [probe, pair].

    Args:
        coefficients_rad, basis: [probe, acquisition, k] and [probe, k, place], whose product is φ.
        members: [pair, 2], the acquisitions.
    """
    coefficients_rad = coefficients_rad - coefficients_rad.mean(axis=1, keepdims=True)
    slopes = np.diff(basis)
    mean_squares = slopes @ slopes.swapaxes(1, 2) / slopes.shape[-1]
    weighted = coefficients_rad @ mean_squares
    squared_steps = np.vecdot(weighted, coefficients_rad)
    steepest_rad = math.sqrt(max(squared_steps.max(), 0))
    weights = weights / weights.sum()
    merged = 1
    while len(members) > _FEW_PAIRS and merged < weights.size / 4 and 2 * merged * steepest_rad < 12**0.5 * _MERGED_RAD:
        merged *= 2
    if merged > 1:
        sums = (basis * weights).reshape(*basis.shape[:2], weights.size // merged, merged).sum(axis=-1)
        weights = weights.reshape(-1, merged).sum(axis=1)
        basis = np.divide(sums, weights, out=np.zeros_like(sums), where=weights > 0)
    phases = (coefficients_rad @ basis).astype(np.float32 if len(members) > _FEW_PAIRS else float)
    phasors = (np.cos(phases) + 1j * np.sin(phases)) * np.sqrt(weights).astype(phases.dtype)
    means = _products(phasors, phasors, members)
    if 2 * steepest_rad < np.pi / 2:
        return means
    # Beyond a quarter of a cycle a step the sum would alias, and under 1% of the coherence is left.
    apart = squared_steps[:, members].sum(axis=-1) - 2 * _products(weighted, coefficients_rad, members)
    return np.where(apart < (np.pi / 2) ** 2, means, 0)


def _products(first: Complexes | Floats, second: Complexes | Floats, members: Ints) -> Complexes:
    """Return Σ conj(first) · second [probe, pair] over the last axis of [probe, acquisition, n]."""
    one, other = members.T
    if 4 * len(members) < first.shape[1] ** 2:
        return np.stack([np.vecdot(a[one], b[other]) for a, b in zip(first, second, strict=True)])
    return np.asarray((first.conj() @ second.swapaxes(1, 2))[:, one, other])
