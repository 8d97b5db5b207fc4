"""The wind at one place from a NetCDF file on a grid, such as ERA5's."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.scene.maps.cf_files import NETCDF_LOCK
from swaysar.text.groups import listed
from swaysar.text.units import UnknownUnitError, conversion
from swaysar.weather.readings import NEAR_M, Readings, distances_m, peak_error, speed_factor, warn_if_far

_VARIABLES = (
    ("u10", "v10"),  # ERA5
    ("10u", "10v"),  # the same, converted by CDO
    ("10m_u_component_of_wind", "10m_v_component_of_wind"),
    ("U10M", "V10M"),  # MERRA-2
    ("si10",),
    ("sfcWind",),
    ("wind_speed",),
    ("wind_m_s",),
)
"""The names of the wind's two components, or of its speed."""
_GUSTS = ("i10fg", "fg10", "10fg", "sfcWindmax")
_RELEASE = "expver"
"""Older files of ERA5 have the final data and the preliminary along this dimension, each NaN where the other is not."""


def read_wind_grid(path: Path, units: str | None, place: GeodeticPoint) -> Readings:
    """Return the wind in the cell nearest to a place."""
    try:
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as dataset:
            parts = [_series(path, _at_place(path, dataset[name], place), units) for name in _names(path, dataset)]
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF ({error}); if it is a zip archive, as ERA5's often is, unpack it"
        ) from None
    speeds = [part.speeds_m_s for part in parts]
    if np.isnan(speeds).all():
        raise InputError(f"{path} has no wind in the scene's cell, as ERA5-Land has none at sea; give ERA5's own")
    return Readings(parts[0].times, np.hypot(*speeds) if len(speeds) > 1 else speeds[0])


def _names(path: Path, dataset: xr.Dataset) -> tuple[str, ...]:
    for names in _VARIABLES:
        if all(name in dataset for name in names):
            return names
    if gusts := [name for name in _GUSTS if name in dataset]:
        raise peak_error(path, f"the variable {gusts[0]}")
    held = listed([str(name) for name in dataset.data_vars])
    raise InputError(f"{path} has no wind at 10 m (it has {held}); give a file with both u10 and v10, or with si10")


def _at_place(path: Path, wind: xr.DataArray, place: GeodeticPoint) -> xr.DataArray:
    """Return a variable in the nearest cell. A grid must reach the place, and a lone cell be near it."""
    axes = [
        [wind[name] for name in names if name in wind.coords] for names in (("longitude", "lon"), ("latitude", "lat"))
    ]
    if not all(axes):
        return wind
    lon_deg, lat_deg = xr.broadcast(axes[0][0], axes[1][0])
    apart_m = distances_m(lon_deg.to_numpy().astype(float), lat_deg.to_numpy().astype(float), place)
    if apart_m.size > 1 and apart_m.min() > max(NEAR_M, _cell_m(axes[1][0].to_numpy())):
        raise InputError(
            f"{path} does not reach the scene, which lies {apart_m.min() / 1e3:,.0f} km from its nearest cell; give a "
            f"file that holds {place.lat_deg:.2f}° N, {place.lon_deg:.2f}° E"
        )
    if apart_m.size == 1:
        warn_if_far(path, apart_m.item())
    return wind.isel(dict(zip(lon_deg.dims, np.unravel_index(apart_m.argmin(), apart_m.shape), strict=True)))


def _cell_m(lat_deg: Floats) -> float:
    """Return the side of a grid's cells, at 111 km to the degree."""
    return 111e3 * float(np.diff(np.unique(lat_deg)).max(initial=0))


def _series(path: Path, wind: xr.DataArray, units: str | None) -> Readings:
    what = f"the variable {wind.name}"
    if re.search(r"\bmax", " ".join(str(wind.attrs.get(key, "")) for key in ("cell_methods", "long_name")).lower()):
        raise peak_error(path, what)
    try:
        stated = conversion(str(wind.attrs["units"]), "m/s") if "units" in wind.attrs else None
    except UnknownUnitError:
        stated = None
    if _RELEASE in wind.dims:
        wind = wind.mean(_RELEASE)
    clocks = [name for name in ("valid_time", "time") if name in wind.coords and wind[name].dtype.kind == "M"]
    if not clocks or wind[clocks[0]].size != wind.size:
        raise InputError(
            f"{path}: {what} is not one series in time at each place, but has {dict(wind.sizes)}; give one level and "
            "one member, with the coordinates time, latitude and longitude"
        )
    times = wind[clocks[0]].broadcast_like(wind).to_numpy().astype("datetime64[us]").ravel()
    return Readings(times, wind.to_numpy().astype(float).ravel() * speed_factor(path, what, stated, units))
