"""The bursts of real products that touch a scene."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from swaysar.errors import SwaySARWarning
from swaysar.geometry.broadside import ground_at, look_angle_rad, squint_rate_rad_s
from swaysar.geometry.bursts import BurstDesign, Limits, Planned, RadarPlaces
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.mission import Mission
from swaysar.geometry.sentinel1.annotation import Annotation
from swaysar.geometry.sentinel1.platform import PLAIN_NESZ_DB, Sentinel1
from swaysar.geometry.sentinel1.product import SlcProduct

_OUT_OF_STEP_S = 0.1
"""Bursts of two dates that are this far apart along the track keep half of their coherence or less. ESA keeps them
within 5 ms."""
_ELEVATION_POINTS = 49
"""A spline through so many of the annotation's several hundred points follows them to 0.01 dB."""
_LIKELY_NOISE = 1e-4, 1e-1
"""The range of a likely NESZ, -40 to -10 dB. The tables of a few early products are in other units."""


class _Seen(NamedTuple):
    """A sub-swath in one product. ``lead_s`` turns its times into those from the start of the whole acquisition."""

    product: SlcProduct
    annotation: Annotation
    lead_s: float


def plan_products(platform: Sentinel1, whole: Mission, places: RadarPlaces) -> list[Planned]:
    """Return the bursts that touch the scene and that every product has, named after their place in the first."""
    products = platform.flown(len(whole.acquisitions))
    middle_s = whole.schedule.duration_s / 2
    planned = []
    passes = platform.passes(whole.srp, len(products))
    lacking = products[0]
    for swath in platform.swaths:
        seen = [
            _Seen(product, product.swaths[swath], product.lead_s(swath) - at_s + middle_s)
            for product, (_, at_s) in zip(products, passes, strict=True)
        ]
        for burst, limits in _touching(seen[0], platform.bursts, places.limits):
            cycle_s = float(np.ptp(seen[0].annotation.valid_s[burst]))
            wanted_s = seen[0].annotation.middles_s[burst] + seen[0].lead_s
            apart_s = [np.abs(one.annotation.middles_s + one.lead_s - wanted_s) for one in seen]
            worst = int(np.argmax([each.min() for each in apart_s]))
            if apart_s[worst].min() > cycle_s / 2:
                lacking = products[worst]
                continue
            if apart_s[worst].min() > _OUT_OF_STEP_S:
                warnings.warn(
                    f"the bursts of {products[worst].path.name} are out of step with those of {products[0].path.name}, "
                    "so the pair loses coherence, as the real one does; leave one out if that is not meant",
                    SwaySARWarning,
                    stacklevel=2,
                )
            matched = [int(each.argmin()) for each in apart_s]
            planned.append(_planned(whole, seen, matched, limits, places.limits, noise=platform.noise))
    if not planned:
        raise platform.missed(lacking, whole.srp)
    return planned


def _touching(first: _Seen, chosen: Sequence[int] | None, scene: Limits) -> Iterator[tuple[int, Limits]]:
    """Yield the bursts of a sub-swath that touch the scene, each with its limits.

    All get the ranges that are valid in each of them, so that their seams are straight.
    """
    own = first.annotation
    times_s = own.valid_s + first.lead_s
    bursts = np.flatnonzero((times_s[:, 0] <= scene.last_s) & (times_s[:, 1] >= scene.first_s))
    if chosen:
        bursts = bursts[np.isin(bursts + 1, chosen)]
    if not bursts.size:
        return
    samples = np.array([own.valid_samples[bursts, 0].max(), own.valid_samples[bursts, 1].min()])
    for burst in bursts.tolist():
        limits = Limits(*times_s[burst].tolist(), *(own.near_m + samples * own.sample_m).tolist())
        if limits.within(scene):
            yield burst, limits


def _planned(
    whole: Mission, seen: Sequence[_Seen], bursts: Sequence[int], limits: Limits, scene: Limits, *, noise: bool
) -> Planned:
    """Return the design and the timing of one burst.

    With the azimuth FM rate k_a and the steering's k_s, the Doppler centroid of the image runs at k_t = k_a k_s / (k_a
    - k_s) (De Zan and Monti Guarnieri, IEEE TGRS 44(9), 2352, 2006). The beam is broadside when that, counted from the
    annotated centroid in the middle of the burst, is 0. The burst is made long enough that every valid line of every
    product has its whole aperture.
    """
    own = seen[0].annotation
    track = whole.track
    wavelength_m = whole.radar.wavelength_m
    range_m = float(np.clip([scene.near_m, scene.far_m], limits.near_m, limits.far_m).mean())
    middle_s = float(own.middles_s[bursts[0]] + seen[0].lead_s)
    rate_rad_s = squint_rate_rad_s(track, 0, ground_at(track, middle_s, range_m, whole.srp.height_m).position, middle_s)
    per_radian_hz = 2 * float(np.linalg.norm(track.velocity(0, [middle_s]))) / wavelength_m
    steering_rad_s = math.radians(own.steering_deg_s)
    ramp_hz_s = per_radian_hz / (1 / rate_rad_s + 1 / steering_rad_s)
    each = list(zip(seen, bursts, strict=True))
    centres_s = np.array(
        [
            one.annotation.middles_s[at] + one.lead_s - one.annotation.centroid_hz(at, range_m) / ramp_hz_s
            for one, at in each
        ]
    )
    ends_s = np.array([[*limits[:2], *(one.annotation.valid_s[at] + one.lead_s)] for one, at in each])
    aperture_s = own.azimuth_band_hz / (per_radian_hz * rate_rad_s)
    shortening = 1 + steering_rad_s / rate_rad_s * limits.near_m / range_m
    length_s = 2 * np.abs(ends_s - centres_s[:, None]).max() / shortening + aperture_s * limits.far_m / range_m

    keys = {"prf_hz": own.prf_hz, "integration_time_s": aperture_s, "steering_deg_s": own.steering_deg_s}
    srp = ground_at(track, float(centres_s[0]), range_m, whole.srp.height_m)
    design = BurstDesign(
        name=f"{own.swath}_b{bursts[0] + 1}",
        number=int(own.swath[-1]) * 1000 + bursts[0] + 1,
        radar=whole.radar.model_copy(update=keys | {"range_resolution_m": speed_of_light / 2 / own.range_band_hz}),
        pulses=math.ceil(length_s * own.prf_hz) + 3,
        srp=srp,
        aim=srp,
        elevation=_elevation(whole, own, bursts[0], srp, float(centres_s[0])),
        alphas=own.alphas,
    )
    level = _image_noise(seen[0], bursts[0], range_m) if noise and not whole.radar.has_noise else None
    return Planned(design, centres_s - design.duration_s / 2, limits, level)


def _elevation(
    whole: Mission, own: Annotation, burst: int, srp: GeodeticPoint, at_s: float
) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
    if not own.elevations:
        return None
    _, angles_rad, gains = min(own.elevations, key=lambda one: abs(one.time_s - own.bursts_s[burst]))
    _, [position], [velocity] = whole.track.states(0, [at_s])
    some = np.unique(np.linspace(0, gains.size - 1, _ELEVATION_POINTS).astype(int))
    offsets_rad = angles_rad[some] - look_angle_rad(position, velocity, srp.position)
    return tuple(offsets_rad.tolist()), tuple(gains[some].tolist())


def _image_noise(first: _Seen, burst: int, range_m: float) -> float:
    """Return the noise as a σ0 in the middle of a burst, where the table of the scalloping is 1."""
    own = first.annotation
    date = own.start + np.timedelta64(round(own.bursts_s[burst] * 1e6), "us")
    noise, gain = (first.product.table(own.swath, kind) for kind in ("noise", "calibration"))
    if noise is not None and gain is not None:
        sample = (range_m - own.near_m) / own.sample_m
        level = noise.near(date, sample) / gain.near(date, sample) ** 2
        if _LIKELY_NOISE[0] <= level <= _LIKELY_NOISE[1]:
            return level
        warnings.warn(
            f"the noise table of {first.product.path.name} gives no likely level, so the NESZ is {PLAIN_NESZ_DB:g} dB; "
            "set radar.nesz_db",
            SwaySARWarning,
            stacklevel=2,
        )
    return float(10 ** (PLAIN_NESZ_DB / 10))
