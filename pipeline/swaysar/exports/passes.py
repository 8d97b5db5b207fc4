"""Where the radar was in each acquisition, from the stores of a run."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from swaysar.arrays import Floats
from swaysar.exports.run import Run
from swaysar.focusing.recorded import fitted_track, in_vacuum, on_recorded_course, scene_srp
from swaysar.geometry.geodesy import GeodeticPoint, unit
from swaysar.geometry.mission import Mission
from swaysar.geometry.modes import MODES, Mode, Stripmap
from swaysar.geometry.paths import Geometry
from swaysar.geometry.platforms.track import Track
from swaysar.geometry.radar import Radar, Schedule
from swaysar.geometry.receivers import Receiver, receiver_offsets
from swaysar.storage.conventions import TRACK_NODES


@dataclass(frozen=True, eq=False)
class Passes:
    """The track over the scene's centre. ``mode`` says from which part of it a pixel is seen."""

    track: Track
    duration_s: float
    srp: GeodeticPoint
    mode: Mode

    @classmethod
    def of(cls, run: Run, scene: xr.Dataset, slc: xr.Dataset) -> Self:
        """Read the track from the raw data, or from images that hold it because they were made without echoes."""
        if "platform_position" in slc:
            elapsed_s = slc["platform_time"].to_numpy()
            track = fitted_track(elapsed_s, slc["platform_position"].to_numpy())
        else:
            raw = run.open_track()
            pulses = np.unique(np.linspace(0, raw.sizes["pulse"] - 1, TRACK_NODES).astype(int))
            elapsed_s = pulses / raw.attrs["prf_hz"]
            track = on_recorded_course(fitted_track(elapsed_s, raw["position"].isel(pulse=pulses).to_numpy()), raw)
        workflow = json.loads(slc.attrs["workflow"])
        mode = MODES["staring" if workflow["platform"]["kind"] == "rail" else workflow["radar"]["mode"]]
        if mode.squints:
            mode = Stripmap()  # the truth is that at broadside
        return cls(track, float(elapsed_s[-1]), scene_srp(scene), mode)

    def mission(self, workflow: Mapping[str, Any]) -> Mission:
        """Return the mission that a store's workflow flew on this track, without its antenna and its atmosphere."""
        radar = Radar.model_validate(workflow["radar"])
        receivers = [Receiver.model_validate(keys) for keys in workflow["platform"].get("receivers", ())]
        acquisitions = range(len(self.track.arcs))
        offsets_m = []
        for index in acquisitions:
            _, [position], [velocity] = self.track.states(index, [self.duration_s / 2])
            offsets_m.append(
                receiver_offsets(receivers, unit(position - self.srp.position), self.srp.axes[2], velocity)
            )
        track = replace(self.track, receivers_m=np.array(offsets_m))
        schedule = Schedule((0.0,) * len(acquisitions), radar.prf_hz, round(self.duration_s * radar.prf_hz) + 1)
        geometry = Geometry(self.srp, track, schedule, radar.wavelength_m)
        return Mission(radar, geometry, in_vacuum(radar, track, schedule), self.mode)

    def sights(self, positions: Floats, acquisition: int = 0) -> Floats:
        """Return the vectors [m, 3] from ECEF positions [m, 3] to the radar in the middle of each one's aperture."""
        centres_s = self.mode.aperture_centres_s(self.track, acquisition, positions, self.duration_s / 2)
        return self.track.position(acquisition, centres_s) - positions

    @cached_property
    def sight(self) -> Floats:
        """The vector from the SRP to the radar in the first acquisition."""
        return np.asarray(self.sights(self.srp.position[None])[0])

    @cached_property
    def velocity(self) -> Floats:
        """The ECEF velocity in the middle of the first acquisition."""
        return np.asarray(self.track.velocity(0, [self.duration_s / 2])[0])

    @property
    def incidence_deg(self) -> float:
        """The incidence angle at the SRP."""
        return math.degrees(math.acos(unit(self.sight) @ self.srp.axes[2]))

    @property
    def heading_deg(self) -> float:
        """The direction of flight, clockwise from north, from −180 to 180."""
        east, north, _ = self.srp.axes
        return math.degrees(math.atan2(self.velocity @ east, self.velocity @ north))

    @property
    def ascending(self) -> bool:
        """Whether the radar flies northward."""
        return abs(self.heading_deg) <= 90

    @property
    def looks_right(self) -> bool:
        """Whether the scene lies to the right of the track."""
        return bool(np.cross(self.velocity, self.srp.axes[2]) @ self.sight < 0)

    @cached_property
    def baselines_m(self) -> Floats:
        """The perpendicular baseline of each acquisition from the first, with the sign of ``platform.baselines_m``."""
        up = self.srp.axes[2]
        along = unit(self.sight)
        sights = [self.sights(self.srp.position[None], index)[0] for index in range(len(self.track.arcs))]
        return np.asarray((np.array(sights) - self.sight) @ unit(up - (up @ along) * along))
