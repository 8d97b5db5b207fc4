"""The tide of the solid Earth."""

import warnings

import erfa
import numpy as np

from swaysar.arrays import Floats
from swaysar.geometry.geodesy import SEMI_MAJOR_M, unit
from swaysar.geometry.platforms.frames import SECOND, Dates, to_earth_fixed

_LOVE = 0.6078
_SHIDA = 0.0847
"""The nominal numbers h and l of degree 2 (IERS Conventions 2010, section 7.1.1)."""
_MASSES = np.array([0.0123000371, 332946.0482])
"""The masses of the Moon and the Sun over the Earth's."""


def solid_tide_m(date: Dates, position: Floats) -> Floats:
    """Return the ECEF displacement [3] of the ground at an ECEF position [3], at a UTC date.

    It is the term of degree 2 in the IERS Conventions 2010, equation 7.5. For a body of mass ratio m at the distance
    D in the direction b, and the ground in the direction r, with c = b · r and the Earth's radius a, that is

        m a⁴ / D³ · (h (3 c² - 1) / 2 · r + 3 l c (b - c r))

    The terms that are left out reach 15 mm.
    """
    days = (date - np.datetime64("2000-01-01T12:00")) / SECOND / erfa.DAYSEC
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # beyond 2100 the Sun is still good to arcseconds
        inertial = np.array([erfa.moon98(erfa.DJ00, days)["p"], -erfa.epv00(erfa.DJ00, days)[0]["p"]])
    bodies = to_earth_fixed(inertial * erfa.DAU, "eme2000", date, np.zeros(2))
    up = unit(position)
    cosines = (unit(bodies) @ up)[:, None]
    shapes = _LOVE * (3 * cosines**2 - 1) / 2 * up + 3 * _SHIDA * cosines * (unit(bodies) - cosines * up)
    return np.asarray(_MASSES * SEMI_MAJOR_M**4 / np.linalg.norm(bodies, axis=1) ** 3 @ shapes)
