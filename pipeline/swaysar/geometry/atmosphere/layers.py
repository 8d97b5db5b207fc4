"""From the ``atmosphere`` section to the troposphere and the ionosphere of some acquisitions."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.geometry.atmosphere.effects import (
    SHELL_RADIUS_M,
    ElectronShell,
    GroundMap,
    MappedTroposphere,
    MeanTroposphere,
    shell_crossing,
)
from swaysar.geometry.atmosphere.electrons import ElectronScreen
from swaysar.geometry.atmosphere.spec import Ionosphere, Troposphere
from swaysar.geometry.atmosphere.weather import weather_clock_s
from swaysar.geometry.geodesy import GeodeticPoint, unit

DELAY_MAPS_KEY = "atmosphere.troposphere.maps"
_NEAREST_MAP = timedelta(hours=3)
"""Half of the step of the coarsest weather models."""
_SCREEN_LENGTH_M = 50e3
"""The default of ``ionosphere.correlation_length_m``."""


def mean_troposphere(
    spec: Troposphere, epoch: datetime, starts_s: Sequence[float], dated_maps: Sequence[GroundMap]
) -> MeanTroposphere:
    """Return the troposphere without its turbulence. Of the maps, it takes those of its own key."""
    if spec.maps is None:
        delays_m = _per_acquisition(spec.zenith_delay_m, len(starts_s), "atmosphere.troposphere.zenith_delay_m")
        return MeanTroposphere(delays_m, spec.scale_height_m)
    by_date = {source.date: source for source in dated_maps if source.key == DELAY_MAPS_KEY and source.date}
    maps = tuple(by_date[date] for date in _map_dates(list(by_date), epoch, starts_s))
    return MappedTroposphere(tuple(source.peak for source in maps), spec.scale_height_m, maps)


def _map_dates(dates: Sequence[datetime], epoch: datetime, starts_s: Sequence[float]) -> list[datetime]:
    """Return the date of each acquisition's map. Weather is not interpolated from one day to another."""
    are_days = all(date.time() == time() for date in dates)
    found = []
    missing = []
    for start_s in starts_s:
        start = epoch + timedelta(seconds=start_s)
        wanted = datetime.combine(start, time()) if are_days else start
        gap, nearest = min((abs(date - wanted), date) for date in dates)
        found.append(nearest)
        if gap > _NEAREST_MAP:
            missing.append(f"{start:%Y-%m-%d %H:%M}")
    if missing:
        listed = ", ".join(missing[:3]) + (f" and {len(missing) - 3} more" if len(missing) > 3 else "")
        raise InputError(
            f"{DELAY_MAPS_KEY} has no map {'on the day' if are_days else 'within three hours'} of {listed} (UTC); the "
            f"maps run from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d}. Give one for each acquisition, or change "
            "the acquisitions or epoch"
        )
    return found


def _per_acquisition(values: float | tuple[float, ...], count: int, key: str) -> tuple[float, ...]:
    if not isinstance(values, tuple):
        return (values,) * count
    if len(values) != count:
        raise InputError(
            f"{key} has {len(values)} values for {count} acquisitions; give one number, or one for each acquisition"
        )
    return values


def electron_shell(
    spec: Ionosphere,
    seed: int,
    carrier_hz: float,
    srp: GeodeticPoint,
    radar: Floats,
    epoch: datetime,
    starts_s: tuple[float, ...],
    duration_s: float,
) -> ElectronShell:
    """Return the ionosphere, given the radar's ECEF position in the middle of the first acquisition."""
    if np.linalg.norm(radar) < SHELL_RADIUS_M:
        raise InputError("the radar is below the ionosphere's shell, 350 km up; remove atmosphere.ionosphere")
    initial = np.array(_per_acquisition(spec.tec_tecu, len(starts_s), "atmosphere.ionosphere.tec_tecu"))
    if isinstance(spec.tec_tecu, tuple):
        initial = initial - spec.rate_tecu_s * np.array(starts_s)
    if np.any(initial + spec.rate_tecu_s * np.add.outer([0, duration_s], starts_s) < -1e-9):
        raise InputError(
            "atmosphere.ionosphere.rate_tecu_s takes the electron content below zero; reduce it, or give tec_tecu for "
            "each acquisition"
        )
    screen = None
    if spec.screen_rms_tecu:
        moments_s = tuple(weather_clock_s(epoch) + start_s for start_s in starts_s)
        screen = ElectronScreen(seed, spec.screen_rms_tecu, spec.correlation_length_m or _SCREEN_LENGTH_M, moments_s)
    centre = shell_crossing(srp.position, unit(radar - srp.position))
    return ElectronShell(spec, tuple(initial.tolist()), centre, carrier_hz, screen)
