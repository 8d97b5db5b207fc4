"""The mission that a run flew, recovered from its stores alone, for ``focus`` and for the exports."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.focusing.phase_history import PhaseHistory, as_recorded
from swaysar.focusing.reading import EchoReader
from swaysar.geometry.antenna import Antenna
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.bursts import BurstDesign
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.mission import Mission
from swaysar.geometry.modes import MODES
from swaysar.geometry.paths import Geometry
from swaysar.geometry.platforms.course import steadied
from swaysar.geometry.platforms.fitted import FittedArc
from swaysar.geometry.platforms.track import Track
from swaysar.geometry.radar import Radar, Schedule
from swaysar.geometry.swath import Swath, curved, windows_in
from swaysar.slices import cuts
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import grid_of
from swaysar.tiling import tile_chunks

_HIGHEST_SITE_M = 10e3
"""A height that no land reaches, above or below the ellipsoid."""
COURSES = "courses"
"""The attribute that holds, as JSON, each acquisition's start and the ECEF velocity that its antenna is held across."""
RECEIVER_POSITION = "receiver_position"
"""The variable that says where the receiving antenna was, in a workflow with ``platform.receivers``."""
_LOOK = "look"
"""The attribute that is "upward" where the radar lies beneath the SRP."""


def fitted_track(elapsed_s: Floats, positions: Iterable[ArrayLike]) -> Track:
    """Return a smooth track through each acquisition's ECEF positions [time, 3], at times from its first pulse."""
    arcs = tuple(FittedArc.through(elapsed_s, np.asarray(along)) for along in positions)
    return Track(arcs, np.zeros((len(arcs), 3)))


def phase_centres(raw: xr.Dataset) -> xr.DataArray:
    """Return the ECEF places midway between the transmitter and the receiver of one channel's raw data."""
    return (raw["position"] + raw[RECEIVER_POSITION]) / 2 if RECEIVER_POSITION in raw else raw["position"]


def unusual_geometry(mission: Mission) -> dict[str, Any]:
    """Return the attributes that raw data needs where its positions and its reference range do not tell all."""
    attrs: dict[str, Any] = {}
    if mission.geometry.incidence_rad > math.pi / 2:
        attrs[_LOOK] = "upward"
    if mission.track.steady:
        courses = [mission.track.velocity(index, [0.0])[0] for index in mission.acquisitions]
        attrs[COURSES] = json.dumps(np.column_stack([mission.schedule.starts_s, courses]).tolist())
    return attrs


def on_recorded_course(track: Track, raw: xr.Dataset) -> Track:
    """Return a track of the acquisitions in raw data, with the antenna held across the course if it was."""
    if COURSES not in raw.attrs:
        return track
    table = np.array(json.loads(raw.attrs[COURSES]))
    rows = np.abs(raw["time"].isel(pulse=0).to_numpy()[:, None] - table[:, 0]).argmin(axis=1)
    return steadied(replace(track, courses_m_s=table[rows, 1:]), (raw.sizes["pulse"] - 1) / raw.attrs["prf_hz"])


def in_vacuum(radar: Radar, track: Track, schedule: Schedule) -> Propagation:
    """Return an atmosphere that delays nothing. Stores, like real data, do not say what the true one was."""
    return Propagation(track, schedule.starts_s, schedule.duration_s, radar.wavelength_m)


def scene_srp(scene: xr.Dataset) -> GeodeticPoint:
    """Return the ground at the origin of a whole scene's grid."""
    lon, lat = grid_of(scene).to_lonlat(0, 0)
    return GeodeticPoint(float(lon), float(lat), float(scene["height"].sel(x=0, y=0, method="nearest")))


def recorded_mission(raw: xr.Dataset, scene: xr.Dataset, *, pattern_removed: bool = False) -> Mission:
    """Return the radar, the antenna and the track that one channel's echoes record.

    The scene may be a part of theirs. A receiver apart from the transmitter is number 1, whichever it was.
    """
    mission = _transmitters_mission(raw, scene, pattern_removed=pattern_removed)
    return mission.in_channel(receiver=mission.receivers[-1])


def _with_recorded_receiver(track: Track, raw: xr.Dataset) -> Track:
    """Return the transmitter's track with the receiver of some raw data, if that flew apart from it."""
    if RECEIVER_POSITION not in raw:
        return track
    baselines_m = (raw[RECEIVER_POSITION] - raw["position"]).isel(pulse=0).to_numpy()
    if not baselines_m.any():
        return track
    return replace(track, receivers_m=np.stack([np.zeros_like(baselines_m), baselines_m], axis=1))


def _transmitters_mission(raw: xr.Dataset, scene: xr.Dataset, *, pattern_removed: bool) -> Mission:
    if "workflow" not in raw.attrs:
        raise InputError(
            "the echoes have lost their attributes, which describe the radar; keep them, or give the workflow"
        )
    sections = json.loads(raw.attrs["workflow"])
    burst = BurstDesign.model_validate_json(raw.attrs["burst"]) if "burst" in raw.attrs else None
    radar = Radar.model_validate(sections["radar"]) if burst is None else burst.radar
    schedule = Schedule(tuple(raw["time"].isel(pulse=0).to_numpy().tolist()), radar.prf_hz, raw.sizes["pulse"])
    track = on_recorded_course(fitted_track(np.arange(schedule.pulses) / radar.prf_hz, raw["position"]), raw)
    track = _with_recorded_receiver(track, raw)
    vacuum = in_vacuum(radar, track, schedule)
    antenna = None
    if "antenna" in sections:
        if (path := sections["antenna"].get("path")) and not Path(path).exists():
            raise InputError(
                f"the antenna's table {path} is gone, and calibration needs it; put it back, or give a workflow that "
                "says where it is"
            )
        antenna = Antenna.model_validate(sections["antenna"])
    if burst is not None:
        return burst.mission(antenna, vacuum, pattern_removed=pattern_removed)
    srp = _srp(raw, scene)
    mode = MODES[radar.mode].steered(radar.steering_deg_s, track, srp, schedule.duration_s / 2)
    beam = None if antenna is None else antenna.beam(radar.carrier_hz, mode, srp, track, schedule.duration_s)
    return Mission(radar, Geometry(srp, track, schedule, radar.wavelength_m, beam), vacuum, mode, pattern_removed)


def recorded_history(
    mission: Mission, acquisition: int, echo: xr.DataArray, sensors: Floats, near_m: Floats
) -> PhaseHistory:
    """Return the phase history of one acquisition of a mission. The echoes are read only as they are needed.

    Args:
        echo: range-compressed, [pulse, sample].
        sensors: ECEF [pulse, 3], the ``phase_centres``.
        near_m: [pulse], the range of sample 0.
    """
    geometry = as_recorded(mission.geometry, acquisition, 0, sensors)
    readers = [EchoReader(echo.variable)]
    return PhaseHistory(geometry, acquisition, range(len(near_m)), near_m, mission.radar.sample_spacing_m, readers)


def recorded_swath(raw: xr.Dataset, scene: xr.Dataset, mission: Mission) -> Swath:
    """Return the range window of each strip of the scene's grid. This reads the scene's heights."""
    near_m = float(raw["near_range"][0, 0]) - mission.geometry.srp_range(0, [0]).item()
    grid = grid_of(scene)
    rows, columns = map(cuts, tile_chunks(grid))
    height = blocks(scene["height"], y=rows, x=columns)
    low_m, high_m = da.compute(height.min(), height.max())
    heights_m = float(low_m), float(high_m)
    return curved(windows_in(mission, grid, heights_m, near_m, raw.sizes["sample"]), mission, grid, heights_m)


def _srp(raw: xr.Dataset, scene: xr.Dataset) -> GeodeticPoint:
    """Return the SRP of some echoes, from a scene that need not hold it.

    It is the origin of the grid, at the height h that gives it the reference range R from the middle S of the first
    track. With s = S - foot, R² = |s - h · up|², so h = s · up ∓ √((s · up)² - |s|² + R²), with the plus for a
    radar that looks upward.
    """
    lon, lat = map(float, grid_of(scene).to_lonlat(0, 0))
    foot = GeodeticPoint(lon, lat)
    pulses = raw.sizes["pulse"]
    sensors = raw["position"][0].to_numpy()
    arc = FittedArc.through(np.arange(pulses, dtype=float), sensors)
    sight = arc.position(np.array((pulses - 1) / 2)) - foot.position
    if COURSES in raw.attrs:  # no polynomial follows the sway
        sight = sensors[[(pulses - 1) // 2, pulses // 2]].mean(axis=0) - foot.position
    above = float(sight @ foot.axes[2])
    square = above**2 - sight @ sight + raw.attrs["reference_range_m"] ** 2
    sign = 1 if raw.attrs.get(_LOOK) == "upward" else -1
    srp = GeodeticPoint(lon, lat, above + sign * float(np.sqrt(max(square, 0))))
    # The range of sample 0 follows that of the SRP, which tells a grid around another place.
    antennas = np.stack([sensors, raw.get(RECEIVER_POSITION, raw["position"])[0].to_numpy()])
    behind_m = raw["near_range"][0].to_numpy() - np.linalg.norm(antennas - srp.position, axis=2).mean(axis=0)
    if not (abs(srp.height_m) < _HIGHEST_SITE_M and np.ptp(behind_m) < raw.attrs["sample_spacing_m"]):
        raise InputError("the scene is not the one that these echoes came from; give that scene, or a part of it")
    return srp
