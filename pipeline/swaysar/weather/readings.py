"""What every reader of a weather file returns, and the checks that they share."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swaysar.arrays import Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.geodesy import GeodeticPoint, to_ecef
from swaysar.text.columns import unit_factor

Times = NDArray[np.datetime64]

NEAR_M = 50e3
"""The wind of a place up to so far away passes for the scene's. It is about two of ERA5's cells."""


class Readings(NamedTuple):
    """Speeds [n] in m/s at UTC times [n], in any order. A missing one is NaN."""

    times: Times
    speeds_m_s: Floats


def distances_m(lon_deg: Floats, lat_deg: Floats, place: GeodeticPoint) -> Floats:
    """Return how far some places lie from another, along the chord."""
    level = to_ecef(np.array(place.lon_deg), np.array(place.lat_deg))
    return np.asarray(np.linalg.norm(to_ecef(lon_deg, lat_deg) - level, axis=-1))


def warn_if_far(path: Path, distance_m: float) -> None:
    """Warn that a file's wind is that of another place."""
    if distance_m > NEAR_M:
        text = f"{path} has the wind of a place {distance_m / 1e3:,.0f} km from the scene; give a file for the scene"
        warnings.warn(text, SwaySARWarning, stacklevel=2)


def speed_factor(path: Path, what: str, stated: float | None, units: str | None) -> float:
    """Return the m/s in one of a file's numbers.

    Args:
        what: names the column or the variable.
        stated: the factor that the file itself gives.
        units: ``weather.units``.
    """
    given = None if units is None else unit_factor(units, "m/s")
    if stated is not None and given is not None and not np.isclose(stated, given):
        raise InputError(f"{path}: {what} states another unit than weather.units, {units}; remove the key")
    if (factor := stated or given) is None:
        raise InputError(f"{path}: {what} does not state its unit; set weather.units to m/s, km/h, mph or knots")
    return factor


def peak_error(path: Path, what: str) -> InputError:
    """Return the refusal of gusts or of daily maxima."""
    return InputError(
        f"{path}: {what} holds gusts or a maximum, which lie far above the wind that sways the vegetation in an "
        "acquisition; give the mean wind of each hour"
    )
