"""The Dataset of ``raw.zarr``: the echoes, with the track and the radar that focusing needs."""

import numpy as np
import xarray as xr

from swaysar.engines.protocol import EchoEngine
from swaysar.focusing.recorded import RECEIVER_POSITION, unusual_geometry
from swaysar.geometry.atmosphere.weather import Weather
from swaysar.geometry.quantiser import GAIN_ATTRIBUTE, lloyd_max
from swaysar.storage.compat import REALISATION, REALISATION_ATTRIBUTE, TARGETS_ATTRIBUTE, WEATHER_ATTRIBUTE
from swaysar.storage.conventions import described

CURVED_ATTRIBUTE = "strips"
"""An attribute of echoes that were summed in curved strips. Their merged clutter is not that of straight ones."""


def raw_dataset(engine: EchoEngine, echoes: xr.Dataset) -> xr.Dataset:
    """Return the echoes of all images with their positions, times and ranges, and the radar's attributes."""
    mission = engine.mission
    geometry = mission.geometry
    radar = mission.radar
    pulses = np.arange(mission.schedule.pulses)
    axes = ("acquisition", "pulse")
    sensors = np.stack([geometry.transmitter.sensors(index, pulses) for index in mission.acquisitions])
    times_s = np.stack([mission.schedule.time_s(index, pulses) for index in mission.acquisitions])
    srp_ranges_m = np.stack([geometry.srp_range(index, pulses) for index in mission.acquisitions])
    raw = echoes.assign(
        position=((*axes, "xyz"), sensors + geometry.srp.position),
        time=(axes, times_s),
        near_range=(axes, srp_ranges_m + engine.swath.near_offset_m),
    )
    if (offsets_m := mission.track.receivers_m) is not None:
        raw[RECEIVER_POSITION] = raw["position"].variable + offsets_m[:, None, mission.receiver]
    if (replica := radar.replica()) is not None:
        raw["chirp"] = "chirp_sample", replica.astype(np.complex64)
    attrs = {name: getattr(radar, name) for name in ("carrier_hz", "bandwidth_hz", "sample_spacing_m", "prf_hz")}
    attrs |= {"reference_range_m": geometry.reference_range_m, "engine": engine.name}
    attrs |= unusual_geometry(mission)
    attrs[REALISATION_ATTRIBUTE] = REALISATION
    if isinstance(mission.propagation.screen, Weather):
        attrs[WEATHER_ATTRIBUTE] = "by date and place"
    if engine.swath.shear is not None:
        attrs[CURVED_ATTRIBUTE] = "along lines of equal range"
    if radar.bits is not None:
        attrs |= {"bits": radar.bits, GAIN_ATTRIBUTE: lloyd_max(radar.bits).gain}
    if engine.source.density is not None:
        attrs[TARGETS_ATTRIBUTE] = "as many as slopes, baselines and the lit band need"
    return described(raw.assign_attrs(attrs), "raw")
