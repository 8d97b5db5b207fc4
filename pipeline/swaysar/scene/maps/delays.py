"""Maps of the troposphere's zenith delay by date."""

import warnings
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.atmosphere.layers import DELAY_MAPS_KEY
from swaysar.geometry.atmosphere.spec import Atmosphere
from swaysar.geometry.grid import Grid
from swaysar.scene.maps.field import Field, open_field
from swaysar.scene.maps.quantities import ZENITH_DELAY
from swaysar.scene.maps.raster import Raster, Singles
from swaysar.scene.maps.series import open_series
from swaysar.scene.maps.survey import Outline

_WORTH_A_WARNING = 0.01
"""The share of the scene that a map may miss; outlines that are meant to match differ by less."""
_WHOLE_DELAY_M = 1.0
"""Only a total delay is as large as this, and a total delay is nowhere 0."""


@dataclass(frozen=True)
class DelayRaster:
    """A map of the zenith delay in metres. It pickles, and any number of threads may sample it.

    Attributes:
        notes: What was decided about it, for the user.
    """

    field: Field
    date: datetime
    notes: tuple[str, ...] = ()
    key: str = DELAY_MAPS_KEY

    @property
    def files(self) -> tuple[Path, ...]:
        return self.field.raster.files

    @property
    def corrections(self) -> tuple[str, ...]:
        """See `Raster.corrections`."""
        return self.field.raster.corrections

    @property
    def peak(self) -> float:
        """The greatest magnitude around the scene."""
        return max(-self.field.low, self.field.high)

    def sample(self, grid: Grid) -> Singles:
        """Return [row, column]. Where the map has no data, the nearest that it has go on."""
        return self.field.sample(grid)[0]


def open_delay_maps(atmosphere: Atmosphere | None, outline: Outline) -> tuple[DelayRaster, ...]:
    """Return the maps of the troposphere that a workflow names, over the outlined scene."""
    if atmosphere is None or atmosphere.troposphere is None or (spec := atmosphere.troposphere.maps) is None:
        return ()
    series = open_series(DELAY_MAPS_KEY, spec, ZENITH_DELAY, outline)
    if series.reference_date is not None or any(base is not None for base in series.bases):
        raise InputError(
            f"{DELAY_MAPS_KEY} count from another date, as the maps of pairs do; give the delay on each date, with "
            "one date in each name or in dates, and no reference_date"
        )
    fields = [_without_zero_fill(raster, outline) for raster in series.rasters]
    worst = max(fields, key=lambda field: field.missed_share)
    if (missed := worst.missed_share) > _WORTH_A_WARNING:
        warnings.warn(
            f"{worst.raster} has no data on {missed:.0%} of the ground around the scene, which takes the nearest "
            "delay whatever its height; fill or widen the maps",
            SwaySARWarning,
            stacklevel=2,
        )
    first, *others = (DelayRaster(field, date) for field, date in zip(fields, series.dates, strict=True))
    return replace(first, notes=first.field.raster.notes), *others


def _without_zero_fill(raster: Raster, outline: Outline) -> Field:
    """Return the field, in which 0 is missing data if the other values are total delays."""
    field = open_field(raster, outline)
    if field.low != 0 or field.high < _WHOLE_DELAY_M:
        return field
    return open_field(replace(raster, nodata=(*raster.nodata, 0.0)), outline)
