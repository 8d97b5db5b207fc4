"""The peers of kernels.py, each as a job to time with its error, and the plain float64 sums that they are held to."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import NamedTuple

import numpy as np
from common import best_of
from scipy.constants import speed_of_light

CARRIER_HZ = 5.405e9
HEIGHT_M = 100.0
"""torchbp takes its ranges in float32, so it gets the low flight of its own benchmarks, over 200 x 200 m of ground."""
SIDE = 512
"""The targets or the pixels along each side of that ground."""


class Peer(NamedTuple):
    """A job of another program: what it computes, its target- or pixel-pulses, and its error against a plain sum."""

    name: str
    computes: str
    job: Callable[[], object]
    work: float
    error_db: float


def misfit_db(found: np.ndarray, plain: np.ndarray) -> float:
    """The error that is left after one complex scale, since each program has its own calibration."""
    found, plain = np.ravel(found).astype(complex), np.ravel(plain)
    scaled = found * np.vdot(found, plain) / np.vdot(found, found)
    return float(20 * np.log10(np.linalg.norm(scaled - plain) / np.linalg.norm(plain)))


def plain_history(amplitudes: np.ndarray, ranges_m: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """Σ a · exp(-j4π f R / c) over targets, as [pulse, frequency]. The first two are [pulse, target]."""
    phasors = np.exp(-4j * np.pi / speed_of_light * ranges_m[..., None] * frequencies_hz)
    return np.einsum("pt,ptf->pf", amplitudes, phasors)


def plain_image(history: np.ndarray, ranges_m: np.ndarray, first_hz: float, step_hz: float) -> np.ndarray:
    """Σ history · exp(j4π f R / c) over pulses and frequencies, at pixels with the ranges [pulse, pixel]."""
    step = np.exp(4j * np.pi / speed_of_light * step_hz * ranges_m)
    total = np.zeros(ranges_m.shape, complex)
    for column in history.T[::-1]:
        total *= step
        total += column[:, None]
    return np.sum(total * np.exp(4j * np.pi / speed_of_light * first_hz * ranges_m), axis=0)


def has_torchbp() -> bool:
    return find_spec("torchbp") is not None


def _flight(pulses: int, range_axis: int) -> tuple[dict, np.ndarray, np.ndarray]:
    """torchbp's grid, its points [x, y, 3] and the antenna [pulse, 3], which looks along x or along y."""
    spans = [(-100.0, 100.0), (-100.0, 100.0)]
    spans[range_axis] = 12.5, 212.5
    x, y = (np.linspace(*span, SIDE, endpoint=False) for span in spans)
    antenna = np.zeros((pulses, 3), np.float32)
    antenna[:, 1 - range_axis] = (np.arange(pulses) - pulses / 2) * speed_of_light / CARRIER_HZ / 4
    antenna[:, 2] = HEIGHT_M
    points = np.stack(np.broadcast_arrays(x[:, None], y, 0.0), axis=-1)
    return {"x": spans[0], "y": spans[1], "nx": SIDE, "ny": SIDE}, points, antenna


def _noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def _fastest(peers: Iterator[Peer]) -> Peer:
    return min(peers, key=lambda peer: best_of(2, peer.job)[0] / peer.work)


def torchbp_echoes(pulses: int = 96) -> Peer:
    """The quickest of some settings. Its speed depends on how many samples apart neighbouring targets fall."""
    import torch
    from torchbp.ops import projection_cart_2d_nufft

    torch.set_num_threads(1)

    def trial(range_axis: int, samples: int) -> Peer:
        grid, points, antenna = _flight(pulses, range_axis)
        step_hz = speed_of_light / (2 * 200)  # the ground's ranges then fill most of the window
        sweep = {"fc": CARRIER_HZ, "fs": 1.0, "gamma": step_hz, "sweep_samples": samples, "use_rvp": False}

        def echoes(targets: np.ndarray, some: slice) -> np.ndarray:
            return projection_cart_2d_nufft(torch.from_numpy(targets), torch.from_numpy(antenna[some]), grid, **sweep)

        targets = _noise(SIDE, SIDE)
        few = np.zeros_like(targets)
        few[::50, ::50] = targets[::50, ::50]
        ranges_m = np.linalg.norm(antenna[:4, None] - points[few != 0], axis=2)
        plain = plain_history(few[few != 0] / ranges_m**2, ranges_m, CARRIER_HZ + step_hz * np.arange(samples))
        error = misfit_db(echoes(few, slice(4)).numpy(), plain)
        computes = (
            f"static targets on a grid, from {HEIGHT_M:.0f} m up, {samples} samples, range along {'xy'[range_axis]}"
        )
        return Peer(
            "torchbp.projection_cart_2d_nufft", computes, partial(echoes, targets, slice(None)), pulses * SIDE**2, error
        )

    return _fastest(trial(*settings) for settings in product((0, 1), (512, 2048)))


def torchbp_focusing(pulses: int = 512, frequencies: int = 256) -> Peer:
    """The quickest of some settings. The echoes are oversampled for it beforehand, which is not timed."""
    import torch
    from torchbp.ops import backprojection_cart_2d

    torch.set_num_threads(1)
    window_m = 300
    step_hz = speed_of_light / (2 * window_m)
    history = _noise(pulses, frequencies)

    def trial(range_axis: int, oversampling: int) -> Peer:
        grid, points, antenna = _flight(pulses, range_axis)
        samples = frequencies * oversampling
        centred = np.roll(np.pad(history, [(0, 0), (0, samples - frequencies)]), -frequencies // 2, axis=1)
        echoes = torch.from_numpy(np.fft.ifft(centred).astype(np.complex64))
        job = partial(backprojection_cart_2d, echoes, grid, CARRIER_HZ, window_m / samples, torch.from_numpy(antenna))
        ranges_m = np.linalg.norm(antenna[:, None] - points[::70, ::70].reshape(-1, 3), axis=2)
        plain = plain_image(history, ranges_m, CARRIER_HZ - step_hz * frequencies / 2, step_hz)
        error = misfit_db(job().numpy()[0, ::70, ::70], plain)
        computes = f"a level grid from {HEIGHT_M:.0f} m up, linear in echoes oversampled {oversampling} times"
        return Peer("torchbp.backprojection_cart_2d", computes, job, pulses * SIDE**2, error)

    return _fastest(trial(*settings) for settings in product((0, 1), (4, 16)))
