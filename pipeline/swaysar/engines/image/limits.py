"""What the image engine would get wrong, and so refuses."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from swaysar.arrays import Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.engines.image.coordinates import CoordinateGroup, aperture_delay_s, gradients, probes
from swaysar.engines.image.reflectivity import FocusedReflectivity
from swaysar.errors import InputError
from swaysar.geometry.aperture import aperture_wavenumbers, ground_axes, midpoints
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.theory.aperture import is_realised, is_stationary
from swaysar.theory.imaging import Imaging, SurroundingColumns

_CURE = "use simulation.engine: auto"
_LEAST_LIKENESS = 0.98
"""The least coherence of the separable response with the true one. With the cut sidelobes, 0.97 then remains."""
_MOST_AMBIGUOUS = 0.05
"""The greatest share of a pixel's power that ambiguities may add, which is 0.2 dB."""
_MOST_COHERENCE_ERROR = 0.02
"""The greatest error in the coherence of a class, which is twice what the echo engines and the theory agree to."""
_MOST_SHARING = 8
"""The most receivers that share clutter. The work on its covariance grows with the cube of their number."""
_STEPS = 32
"""The wavenumbers are compared at so many places across an aperture and a band. They change smoothly over both."""


def check_response(mission: Mission, grid: Grid, groups: Sequence[CoordinateGroup]) -> None:
    """Check that the wavenumbers which each pixel measures fill a parallelogram evenly."""
    points = probes(mission, grid, 3)
    for group in groups:
        first = group.acquisitions.start
        likeness = _likeness(mission, first, points).min()
        if not likeness >= _LEAST_LIKENESS:
            raise InputError(
                f"in acquisition {first} the impulse response is not the product of one in range and "
                f"one in azimuth (their coherence is {np.nan_to_num(likeness):.2f}), as the image engine needs: the "
                "band or the aperture is too wide, or the track too uneven. Raise radar.range_resolution_m, shorten "
                f"radar.integration_time_s, or {_CURE}"
            )


def _likeness(mission: Mission, acquisition: int, points: Floats) -> Floats:
    """Return the coherence [point] of the true response on level ground with the engine's, without weightings.

    A pulse and a frequency (p, f) measure the wavenumber that the engine has at (p', f'). With the Jacobian J of that
    map, the coherence is the share of (p, f) that falls inside the parallelogram, over √(mean of 1 / J).
    """
    places = midpoints(_STEPS)
    axes = ground_axes(mission).T
    wavenumbers = aperture_wavenumbers(mission, acquisition, points, [0, *places]) @ axes
    over_carrier = 1 + places * mission.radar.fractional_bandwidth
    measured = wavenumbers[1:] * over_carrier[:, None, None, None] - wavenumbers[0]
    sides = gradients(mission, acquisition, points) @ axes
    mapped = np.einsum("fpmx,mxs->sfpm", measured, np.linalg.pinv(sides))
    inside = np.clip((0.5 - np.abs(mapped)) * _STEPS + 0.5, 0, 1).prod(axis=0)
    by_band, by_pulse = np.gradient(mapped, 1 / _STEPS, axis=(1, 2))
    jacobian = np.maximum(np.abs(by_band[0] * by_pulse[1] - by_band[1] * by_pulse[0]), 1e-9)
    return np.asarray(inside.mean(axis=(0, 1)) / np.sqrt(np.mean(1 / jacobian, axis=(0, 1))))


def ambiguous_share(
    imaging: Imaging, surroundings: SurroundingColumns | None, column_gains: Floats, imaged: slice
) -> float:
    """Return the most power that ambiguities add to a pixel, over its own, and refuse so much that it shows.

    Args:
        imaged: the columns that hold pixels. In a burst there are others, which only add their ambiguities.
    """
    weights = np.zeros(column_gains.size) if surroundings is None else np.array(surroundings.weights)
    side = (weights.size - column_gains.size) // 2
    in_range = float(weights[weights.size // 2])
    weights[side : side + column_gains.size] = column_gains
    period = max(imaging.aperture.prf_hz / abs(imaging.doppler_step_hz), 1)
    offsets = np.rint(np.arange(period, side + column_gains.size - 0.5, period)).astype(int)
    offset_gain = imaging.illumination.offset_gain
    seen = np.ones(offsets.size) if offset_gain is None else offset_gain[offsets]
    padded = np.pad(weights, weights.size)
    tried = np.array([imaged.start, (imaged.start + imaged.stop) // 2, imaged.stop - 1])
    columns = weights.size + side + tried[:, None]
    by_order = np.stack([padded[columns - offsets], padded[columns + offsets]]) * seen
    in_azimuth = by_order.sum(axis=(0, 2))
    if (steered := imaging.illumination.steered) is not None:  # they grow towards the ends of a burst
        in_azimuth += (by_order[..., :1].sum(axis=2) * steered.first[:, tried]).sum(axis=0) + steered.later[tried]
    if imaged.stop - imaged.start < column_gains.size:
        in_azimuth /= column_gains[tried]
    share = in_range + float(in_azimuth.max())
    if share > _MOST_AMBIGUOUS:
        raise InputError(
            f"ambiguities add up to {share:.0%} to a pixel's power, and the image engine leaves them out; raise "
            f"radar.prf_hz, give an antenna or a longer one, narrow the scene or its surroundings, or {_CURE}"
        )
    return share


def check_receivers(mission: Mission, reflectivity: FocusedReflectivity, names: Sequence[str]) -> None:
    """Check that clutter can make up what each class loses between two receivers, whose targets have one value."""
    starts_s = np.array(reflectivity.schedule.starts_s) + reflectivity.lead_s
    delays_s = [aperture_delay_s(one, 0) for one in mission.at_each_receiver]
    if not (lag_s := float(np.ptp(delays_s))):
        return
    for name, dated in zip(names, reflectivity.classes, strict=True):
        model = replace(dated, dating=None)
        _check_gusts(name, model, reflectivity, lag_s)
        for acquisition, start_s in enumerate(starts_s[:1] if is_stationary(model) else starts_s):
            on_date = model.in_acquisition(acquisition).at_unit_power()
            least = 2 * reflectivity.shared(on_date, acquisition, acquisition) - 1
            [true] = reflectivity.aperture.lag_covariance(on_date, start_s, start_s + lag_s, np.zeros(1, np.int64))
            if least - true > _MOST_COHERENCE_ERROR:
                raise InputError(
                    f"the class {name} holds still within an aperture but not over the {lag_s:.3g} s between two "
                    f"receivers, so the image engine would give them a coherence of {least:.2f} or more where the "
                    f"model has {true:.2f}; lower along_m in platform.receivers, or {_CURE}"
                )


def _check_gusts(name: str, model: Decorrelation, reflectivity: FocusedReflectivity, lag_s: float) -> None:
    """Check that no gust shows between two receivers whose apertures move with the pixel, and so meet it in places."""
    schedule = reflectivity.schedule
    ends_s = np.add.outer(schedule.starts_s, [0, schedule.duration_s])
    share = sum(term.weight for term in model.terms if is_realised(term) and np.diff(term.gusts_before(ends_s)).any())
    if (lost := share * min(lag_s / reflectivity.aperture.duration_s, 1)) > _MOST_COHERENCE_ERROR:
        raise InputError(
            f"a gust of the class {name} falls within an acquisition, and costs two receivers about {lost:.2f} of "
            "their coherence only where it meets a pixel's aperture, which the image engine cannot follow in stripmap; "
            f"lower along_m in platform.receivers, or {_CURE}"
        )


def check_sharing(mission: Mission, *, has_surroundings: bool) -> None:
    """Check that the receivers' clutter can be drawn jointly."""
    if len(mission.receivers) > 1 and mission.mode.rate_rad_s and has_surroundings:
        raise InputError(
            f"in {mission.mode.name} the image engine cannot give the clutter of the surroundings its phase between "
            f"receivers; set scene.surroundings: false, or {_CURE}"
        )
    if (count := len(mission.receivers)) > _MOST_SHARING:
        raise InputError(
            f"the image engine draws shared clutter for at most {_MOST_SHARING} receivers, and there are {count} with "
            f"the transmitter's own; remove some from platform.receivers, or {_CURE}"
        )


def check_classes(reflectivity: FocusedReflectivity, names: Sequence[str]) -> None:
    """Check that each class keeps its coherence from one acquisition to the next, though its clutter is new in each."""
    starts_s = np.array(reflectivity.schedule.starts_s) + reflectivity.lead_s
    pairs = list(pairwise(range(starts_s.size)))
    for name, dated in zip(names, reflectivity.classes, strict=True):
        model = replace(dated, dating=None)
        tried = pairs
        if pairs and is_stationary(model):
            tried = [pairs[np.diff(starts_s).argmin()]]  # the closest pair is the worst
        for one, other in tried:
            power = math.sqrt(model.in_acquisition(one).power * model.in_acquisition(other).power)
            drawn = reflectivity.shared(model, one, other) / power
            at_no_lag = np.zeros(1, np.int64)
            [product] = reflectivity.aperture.lag_covariance(model, starts_s[one], starts_s[other], at_no_lag)
            true = abs(product) / power
            if abs(drawn - true) > _MOST_COHERENCE_ERROR:
                raise InputError(
                    f"the class {name} changes within an aperture and is still coherent in the next, so the image "
                    f"engine would give acquisitions {one} and {other} a coherence of {drawn:.2f} where the model has "
                    f"{true:.2f}; move the acquisitions apart, or {_CURE}"
                )
