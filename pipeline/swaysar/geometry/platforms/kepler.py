"""Two-body motion, seen from the rotating Earth."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swaysar.arrays import Floats
from swaysar.geometry.geodesy import EARTH_GM_M3_S2, EARTH_RATE_RAD_S, turn_about_pole

GEOSYNCHRONOUS_RADIUS_M: float = (EARTH_GM_M3_S2 / EARTH_RATE_RAD_S**2) ** (1 / 3)
"""Kepler's third law for a period of one turn of the Earth: 42,164 km."""

_NEWTON_STEPS = 12
"""From Danby's first guess, enough to reach rounding for eccentricities up to 0.99. A fixed count keeps each value
independent of the others in its array."""


@dataclass(frozen=True)
class Ellipse:
    """Keplerian elements in radians at time 0, when the inertial axes coincide with the Earth-fixed ones."""

    semi_major_axis_m: float
    eccentricity: float
    inclination: float
    node_longitude: float
    argument_of_perigee: float
    mean_anomaly: float

    @property
    def mean_motion_rad_s(self) -> float:
        return float(np.sqrt(EARTH_GM_M3_S2 / self.semi_major_axis_m**3))

    def after(self, seconds: float) -> Self:
        """Return the same orbit with time 0 moved later. Angles stay small, so late acquisitions keep precision."""
        return replace(
            self,
            node_longitude=(self.node_longitude - EARTH_RATE_RAD_S * seconds) % (2 * np.pi),
            mean_anomaly=(self.mean_anomaly + self.mean_motion_rad_s * seconds) % (2 * np.pi),
        )

    def position(self, elapsed_s: Floats) -> Floats:
        """Return ECEF metres [..., 3] at times [...]. In the orbit's plane it is a (cos E − e, √(1 − e²) sin E)."""
        anomaly = self._eccentric_anomaly(elapsed_s)
        return self._earth_fixed(np.cos(anomaly) - self.eccentricity, np.sin(anomaly), elapsed_s)

    def velocity(self, elapsed_s: Floats) -> Floats:
        """Return the velocity over the rotating Earth, in m/s [..., 3].

        It is the inertial velocity, with dE/dt = n / (1 − e cos E), less ω × r.
        """
        anomaly = self._eccentric_anomaly(elapsed_s)
        rate = self.mean_motion_rad_s / (1 - self.eccentricity * np.cos(anomaly))
        inertial = self._earth_fixed(-rate * np.sin(anomaly), rate * np.cos(anomaly), elapsed_s)
        position = self._earth_fixed(np.cos(anomaly) - self.eccentricity, np.sin(anomaly), elapsed_s)
        inertial[..., 0] += EARTH_RATE_RAD_S * position[..., 1]
        inertial[..., 1] -= EARTH_RATE_RAD_S * position[..., 0]
        return inertial

    def _eccentric_anomaly(self, elapsed_s: Floats) -> Floats:
        """Solve Kepler's equation, M = E − e sin E.

        Newton's method starts from M + 0.85 e · sign(sin M) (Danby, Celestial Mechanics 40, 303, 1987). Up to
        e = 0.1, four steps reach rounding.
        """
        mean = self.mean_anomaly + self.mean_motion_rad_s * elapsed_s
        if not self.eccentricity:
            return mean
        anomaly: Floats = mean + 0.85 * self.eccentricity * np.sign(np.sin(mean))
        for _ in range(_NEWTON_STEPS if self.eccentricity > 0.1 else 4):
            error = anomaly - self.eccentricity * np.sin(anomaly) - mean
            anomaly = anomaly - error / (1 - self.eccentricity * np.cos(anomaly))
        return anomaly

    def _earth_fixed(self, major: Floats, minor: Floats, elapsed_s: Floats) -> Floats:
        """Return on the Earth's axes a vector that is given in units of the ellipse's two semi-axes."""
        minor = minor * np.sqrt(1 - self.eccentricity**2)
        cos = np.cos(self.argument_of_perigee)
        sin = np.sin(self.argument_of_perigee)
        to_node = major * cos - minor * sin
        to_apex = major * sin + minor * cos
        nodal = np.empty((*np.shape(to_node), 3))
        nodal[..., 0] = to_node
        nodal[..., 1] = to_apex * np.cos(self.inclination)
        nodal[..., 2] = to_apex * np.sin(self.inclination)
        return turn_about_pole(self.semi_major_axis_m * nodal, self.node_longitude - EARTH_RATE_RAD_S * elapsed_s)
