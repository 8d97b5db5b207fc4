"""The ``deformation`` section of a workflow."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator
from scipy.constants import Julian_year

from swaysar.geometry.atmosphere.sources import Event, Source
from swaysar.geometry.raster_keys import Band, DatedFiles, MeasuredFile, Unit
from swaysar.section import Date, Paths, Section

Direction = Literal["vertical", "up", "east", "north", "line-of-sight", "along-track"]


class Bowl(Section):
    """The motion falls off with the distance r from a centre as exp(−r² / 2σ²)."""

    sigma_m: PositiveFloat
    """The width σ."""
    lon_deg: float | None = Field(None, ge=-180, le=360)
    """Longitude of the centre. Left out: that of the scene's centre."""
    lat_deg: float | None = Field(None, ge=-90, le=90)
    """Latitude of the centre. Left out: that of the scene's centre."""


class Step(Event):
    """A lasting displacement, as of an earthquake."""

    size_mm: float | None = None
    """The displacement everywhere, or at the centre of the bowl."""
    bowl: Bowl | None = None
    """Its own shape. Left out: that of `deformation.bowl`."""
    path: Paths | None = None
    """A raster of the displacement, or its tiles, in place of `size_mm`. Where it has no data, the ground is still."""
    band: Band = None
    """The band or variable of `path` that holds the displacement, by its number from 1 or its name."""
    nodata: float | None = None
    """The stored value that marks missing data in `path`, in place of the file's own tag."""
    units: Unit = None
    """The unit of the values in `path`, such as `m`. Left out: the unit that the file states."""
    direction: Direction | None = None
    """Its own direction. Left out: `deformation.direction`."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.size_mm is None) == (self.path is None):
            raise ValueError("give either size_mm or path")
        if self.path is None and (self.band, self.nodata, self.units) != (None, None, None):
            raise ValueError("band, nodata and units describe the raster in path; remove them")
        if self.path is not None and self.bowl is not None:
            raise ValueError("bowl shapes size_mm and cannot shape a raster; remove bowl or path")
        return self

    @property
    def file(self) -> MeasuredFile | None:
        """The raster, with the keys that describe it."""
        if self.path is None:
            return None
        return MeasuredFile.model_construct(path=self.path, band=self.band, nodata=self.nodata, units=self.units)


class Oscillation(Section):
    """A displacement of amplitude · cos(2π (t − peak) / period)."""

    amplitude_mm: float
    """Half of the swing from lowest to highest, everywhere or at the centre of the bowl."""
    peak: Date | None = None
    """Any date on which the ground is highest. Left out: a quarter of a period after time 0."""
    period_s: PositiveFloat = float(Julian_year)
    """By default a year of 365.25 days."""
    bowl: Bowl | None = None
    """Its own shape. Left out: that of `deformation.bowl`."""
    direction: Direction | None = None
    """Its own direction. Left out: `deformation.direction`."""


class DisplacementMaps(DatedFiles):
    """Rasters of the displacement reached on some dates. Between two dates the ground moves steadily."""

    direction: Direction | None = None
    """Its own direction. Left out: `deformation.direction`."""


class Deformation(Section):
    """Motion of the ground: the sum of a steady rate, steps, a seasonal term, maps by date and buried sources."""

    rate_mm_yr: float | None = None
    """The rate from time 0, everywhere or at the centre of `bowl`. Positive is the way that `direction` says."""
    bowl: Bowl | None = None
    """Confines `rate_mm_yr`, `steps` and `seasonal` to a Gaussian bowl."""
    path: Paths | None = None
    """A raster of rates, or its tiles, in place of `rate_mm_yr`. Where it has no data, the ground is still."""
    band: Band = None
    """The band or variable of `path` that holds the rates, by its number from 1 or its name."""
    nodata: float | None = None
    """The stored value that marks missing data in `path`, in place of the file's own tag."""
    units: Unit = None
    """The unit of the rates in `path`, such as `m/yr`. Left out: the unit that the file states, or else mm/yr."""
    steps: Annotated[tuple[Step, ...], Field(max_length=100)] | None = None
    """Displacements that are sudden, between two acquisitions, or steady between two dates."""
    seasonal: Oscillation | None = None
    """A periodic displacement."""
    maps: DisplacementMaps | None = None
    """Displacement by date, from rasters. Where one has no data, it counts as 0."""
    sources: Annotated[tuple[Source, ...], Field(max_length=1000)] | None = None
    """Magma chambers and faults, which move the ground east, north and up: `kind` is mogi or okada."""
    direction: Direction = "vertical"
    """The direction of the rate, and of each term without its own. `vertical` is `up`, `line-of-sight` is towards the
    radar, and `along-track` is level and the way the radar flies."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        shaped = self.rate_mm_yr is not None or any(step.path is None for step in self.steps or ()) or self.seasonal
        if self.rate_mm_yr is not None and self.path is not None:
            raise ValueError("give either rate_mm_yr or path")
        if not (shaped or self.path or self.steps or self.maps or self.sources):
            raise ValueError("give either rate_mm_yr or path, or steps, seasonal, maps or sources")
        if self.path is None and (self.band, self.nodata, self.units) != (None, None, None):
            raise ValueError("band, nodata and units describe the raster in path; remove them, or put them under maps")
        if self.bowl is not None and not shaped and self.sources:
            raise ValueError("bowl shapes rate_mm_yr, steps and seasonal, and cannot shape a source; remove it")
        if self.bowl is not None and not shaped:
            raise ValueError("bowl shapes rate_mm_yr and cannot shape a raster; remove bowl or path")
        return self

    @property
    def has_components(self) -> bool:
        """Whether it has sources, a direction that is east, north or up, or a term with its own direction."""
        own = [term.direction for term in (*(self.steps or ()), self.seasonal, self.maps) if term is not None]
        return bool(self.sources) or any(own) or self.direction in ("east", "north", "up")

    @property
    def rate_file(self) -> MeasuredFile | None:
        """The raster of rates, with the keys that describe it."""
        if self.path is None:
            return None
        return MeasuredFile.model_construct(path=self.path, band=self.band, nodata=self.nodata, units=self.units)
