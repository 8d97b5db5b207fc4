"""The keys of ``deformation.sources``, and the displacement of each kind."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from swaysar.arrays import Floats
from swaysar.geometry.atmosphere.elastic import mogi_m, okada_m
from swaysar.section import Date, Section
from swaysar.text.dates import in_utc

_ROUNDING = 1e-3
"""The share of its depth by which a fault may stand out of the ground, as one does whose depth was rounded."""


class Event(Section):
    """A lasting displacement, which is sudden or builds up steadily."""

    date: Date | None = None
    """When it happens, in UTC."""
    time_s: NonNegativeFloat | None = None
    """In place of `date`: when it happens, from time 0."""
    until: Date | None = None
    """With it, the displacement builds up steadily from `date` to this date."""

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if (self.date is None) == (self.time_s is None):
            raise ValueError("give either date or time_s")
        if self.until is not None and (self.date is None or in_utc(self.until) <= in_utc(self.date)):
            raise ValueError("until needs an earlier date, on which the motion begins; correct the two")
        return self


class Buried(Event):
    """A source in an elastic half-space, whose surface is the ground."""

    lon_deg: float = Field(ge=-180, le=360)
    """Longitude of its centre."""
    lat_deg: float = Field(ge=-90, le=90)
    """Latitude of its centre."""
    depth_m: PositiveFloat
    """Depth of its centre below the ground."""
    poisson_ratio: float = Field(0.25, ge=0, le=0.5)
    """Of the rock."""


class Mogi(Buried):
    """A point source of pressure, such as a magma chamber that is small against its depth."""

    kind: Literal["mogi"]
    """The kind of source."""
    volume_change_m3: float
    """Positive inflates."""

    @property
    def reach_m(self) -> float:
        """The distance from the centre within which the ground moves most."""
        return self.depth_m

    def displacement_m(self, east_m: Floats, north_m: Floats) -> Floats:
        """Return [3 (east, north, up), ...] at places [...] that count from the point above the centre."""
        return mogi_m(east_m, north_m, self.depth_m, self.volume_change_m3, self.poisson_ratio)


class Okada(Buried):
    """A rectangular fault, dyke or sill, with uniform slip and opening."""

    kind: Literal["okada"]
    """The kind of source."""
    length_m: PositiveFloat
    """Along the strike."""
    width_m: PositiveFloat
    """Down the dip."""
    strike_deg: float = Field(ge=-360, le=360)
    """Clockwise from north. The fault dips to the right of that direction."""
    dip_deg: float = Field(ge=0, le=90)
    """From the horizontal."""
    rake_deg: float | None = Field(None, ge=-360, le=360)
    """The direction of the hanging wall's slip: 0 is left-lateral, 90 reverse, −90 normal and 180 right-lateral."""
    slip_m: float = 0.0
    """The slip in that direction."""
    opening_m: float = 0.0
    """How far the two walls move apart."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if "slip_m" not in self.model_fields_set and not self.opening_m:
            raise ValueError("give slip_m with rake_deg, or opening_m")
        if self.slip_m and self.rake_deg is None:
            raise ValueError("slip_m needs its direction; give rake_deg")
        if self._rise_m > self.depth_m * (1 + _ROUNDING):
            raise ValueError(
                f"the fault's upper edge lies {self._rise_m - self.depth_m:.0f} m above the ground; depth_m is that of "
                f"its centre, so make it {math.ceil(self._rise_m)} or more, or lower width_m"
            )
        return self

    @property
    def _rise_m(self) -> float:
        """How far the upper edge lies above the centre."""
        return self.width_m / 2 * math.sin(math.radians(self.dip_deg))

    @property
    def reach_m(self) -> float:
        """The distance from the centre within which the ground moves most."""
        return self.depth_m + max(self.length_m, self.width_m) / 2

    def displacement_m(self, east_m: Floats, north_m: Floats) -> Floats:
        """Return [3 (east, north, up), ...] at places [...] that count from the point above the centre."""
        strike, dip, rake = np.radians([self.strike_deg, self.dip_deg, self.rake_deg or 0])
        sine = math.sin(strike)
        cosine = math.cos(strike)
        along, left, up = okada_m(
            east_m * sine + north_m * cosine + self.length_m / 2,
            north_m * sine - east_m * cosine + self.width_m / 2 * math.cos(dip),
            bottom_m=max(self.depth_m, self._rise_m) + self._rise_m,
            length_m=self.length_m,
            width_m=self.width_m,
            dip_rad=dip,
            slips_m=(self.slip_m * math.cos(rake), self.slip_m * math.sin(rake), self.opening_m),
            poisson_ratio=self.poisson_ratio,
        )
        return np.stack([along * sine - left * cosine, along * cosine + left * sine, up])


Source = Annotated[Mogi | Okada, Field(discriminator="kind")]
