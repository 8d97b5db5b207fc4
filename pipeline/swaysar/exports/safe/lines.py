"""The ground that the lines and samples of a product's burst show."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats
from swaysar.exports.safe.timing import BurstTiming, ground_points
from swaysar.exports.terrain import StoredTerrain
from swaysar.geometry.broadside import look_angles_to_ground, passing_s
from swaysar.geometry.platforms.track import Track
from swaysar.interpolation import interpolation_weights

_MARGIN_PIXELS = 16
"""The pixels around the scene that hold the sidelobes of its edges. Beyond them those are 40 dB down."""
_STEP_S = 1e-3
"""The time over which the motion of a sample along the ground is taken. That is straight to a micrometre."""
_NODE_LINES = 4
_NODE_SAMPLES = 16
"""The heights and the shifts are found at every so many lines and samples, about 60 m, and are linear between."""
_SPARE_HEIGHT_M = 200.0
"""How far below and above the terrain its search begins. Over a tile, the ellipsoid rises less under one look angle."""
_HALVINGS = 17
"""They find the terrain to 0.1 m within 13 km. A metre moves the edge of a burst by 0.14 µs."""


class Pixels(NamedTuple):
    """The ECEF ``positions`` [sample, line, 3] of some pixels, and their ``ranges_m`` at zero Doppler."""

    positions: Floats
    ranges_m: Floats


@dataclass(frozen=True, eq=False)
class RadarLines:
    """One burst in the real product's radar geometry.

    Line l and sample n show the terrain that is broadside at the line's time and at the sample's range, once both are
    corrected by ``timing``. If its range is R, the product's value is

        image(terrain) · exp(-j 4π R / λ)

    so a target has the phase of its range, the spectrum in range is centred, and that in azimuth runs with the ramp.
    """

    timing: BurstTiming
    terrain: StoredTerrain

    def places(self, ground: Floats) -> tuple[Floats, Floats]:
        """Return the lines and the samples of ECEF positions [m, 3], to within the shifts."""
        own = self.timing.annotation
        arc = self.timing.arc
        times_s = passing_s(Track((arc,), np.zeros((1, 3))), 0, ground, float(own.middles_s[self.timing.burst]))
        ranges_m = np.linalg.norm(ground - arc.position(times_s), axis=1)
        return (times_s - own.bursts_s[self.timing.burst]) / own.line_s, (ranges_m - own.near_m) / own.sample_m

    def reach(self, ground: Floats) -> tuple[range, range]:
        """Return the valid lines and samples around some ECEF positions [m, 3]."""
        own = self.timing.annotation
        lines, samples = self.places(ground)
        burst = self.timing.burst
        return _around(lines, *own.valid_lines[burst]), _around(samples, *own.valid_samples[burst])

    def pixels(self, lines: range, samples: range) -> Pixels:
        """Return the ground that some lines and samples show."""
        arc = self.timing.arc
        node_lines = _nodes(lines, _NODE_LINES)
        node_samples = _nodes(samples, _NODE_SAMPLES)
        along = interpolation_weights(node_lines, np.array(lines))
        across = interpolation_weights(node_samples, np.array(samples))
        at_nodes = self._geometry(self._times_s(node_lines), self._ranges_m(node_samples))
        angles_rad, lags_s, shifts_m = (across @ values @ along.T for values in at_nodes)
        times_s = self._times_s(np.array(lines))
        ranges_m = self._ranges_m(np.array(samples))[:, None] - shifts_m
        now = ground_points(arc, times_s, ranges_m, angles_rad)
        later = ground_points(arc, times_s + _STEP_S, ranges_m, angles_rad)
        return Pixels(now + (later - now) * (lags_s / _STEP_S)[..., None], ranges_m)

    def _times_s(self, lines: Floats) -> Floats:
        own = self.timing.annotation
        return np.asarray(own.bursts_s[self.timing.burst] + lines * own.line_s)

    def _ranges_m(self, samples: Floats) -> Floats:
        own = self.timing.annotation
        return own.near_m + samples * own.sample_m

    def _geometry(self, times_s: Floats, ranges_m: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the terrain's look angles, its lags and its shifts in range, each [range, time]."""
        timing = self.timing
        angles_rad = self._look_angles(times_s, ranges_m)
        ground = ground_points(timing.arc, times_s, ranges_m[:, None], angles_rad)
        return angles_rad, timing.lags_s(times_s, ranges_m, ground), timing.range_shifts_m(times_s, ranges_m, ground)

    def _look_angles(self, times_s: Floats, ranges_m: Floats) -> Floats:
        """Return the look angles [range, time] of the terrain, by bisection. In layover it is one of several."""
        arc = self.timing.arc
        middle_s = np.asarray(times_s.mean())
        heights_m = self.terrain.low_m - _SPARE_HEIGHT_M, self.terrain.high_m + _SPARE_HEIGHT_M
        below, above = (
            look_angles_to_ground(arc.position(middle_s), arc.velocity(middle_s), ranges_m, height_m)[:, None]
            for height_m in heights_m
        )
        for _ in range(_HALVINGS):
            halfway = (below + above) / 2
            is_above = self.terrain.clearance_m(ground_points(arc, times_s, ranges_m[:, None], halfway)) > 0
            below = np.where(is_above, below, halfway)
            above = np.where(is_above, halfway, above)
        return np.asarray((below + above) / 2)


def _nodes(pixels: range, step: int) -> Floats:
    """Return the multiples of a step that enclose some pixels, so that neighbouring tiles share theirs."""
    return np.arange(pixels.start // step, (pixels.stop - 1) // step + 2, dtype=float) * step


def _around(places: Floats, first: int, last: int) -> range:
    """Return the pixels along one axis that hold some places and their margin, from the first valid one to the last."""
    start = max(math.floor(places.min()) - _MARGIN_PIXELS, first)
    return range(start, min(math.ceil(places.max()) + _MARGIN_PIXELS, last) + 1)
