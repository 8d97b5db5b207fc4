"""The ``scene`` section of a workflow."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from swaysar.decorrelation.soil import SoilMoisture
from swaysar.geometry.raster_keys import MeasuredFile
from swaysar.scene.maps.quantities import CANOPY_HEIGHT
from swaysar.scene.maps.spec import Area, Backscatter, CoherenceMaps, Dem, DemError, Landcover
from swaysar.section import Date, Section

MAX_EXTENT_M = 3e6
Extent = Annotated[float, Field(gt=0, le=MAX_EXTENT_M)]
Decibels = Annotated[float, Field(ge=-150, le=150)]


class Place(Section):
    lon_deg: Annotated[float, Field(ge=-180, le=360)]
    """Longitude, east of Greenwich."""
    lat_deg: Annotated[float, Field(ge=-89.9, le=89.9)]
    """Latitude."""


class Rectangle(Place):
    """Ground that faces the radar, around a centre."""

    azimuth_extent_m: Extent
    """Width across the look direction."""
    range_extent_m: Extent
    """Depth on the ground, along the look direction."""


class Synthetic(Rectangle):
    """A generated landscape around a centre: a lake, forest, fields, bare ground and towns."""

    follow_seed: bool | None = None
    """Draw the landscape and its bright points from the workflow's `seed`. Left out, every seed has the same."""


class Uniform(Rectangle):
    """A strip of one class at one level, around a centre."""

    sigma0_db: Decibels = -10
    """Its backscatter coefficient."""
    class_name: str = Field(default="trees", alias="class")
    """Its class."""


class Point(Place):
    """A stable point target of phase 0."""

    height_m: Annotated[float, Field(ge=-1000, le=20_000)] | None = None
    """Height above the ellipsoid. Left out, it lies on the DEM, or on the ellipsoid if there is none."""
    rcs_dbsm: Decibels
    """Radar cross-section."""


class BrightPoints(Section):
    """Stable point targets at random places in a class, on top of its own backscatter."""

    per_km2: PositiveFloat
    """Their mean number on a square kilometre of the class."""
    rcs_dbsm: Decibels
    """Their median radar cross-section."""
    spread_db: Annotated[float, Field(ge=0, le=20)] = 0
    """The standard deviation of their cross-sections."""
    max_height_m: Annotated[float, Field(ge=0, le=1000)] | None = None
    """Each stands at a height of its own above the ground, drawn evenly from 0 to this. Focusing does not know it."""
    anywhere_in_cell: bool | None = None
    """Each lies at a random place in its cell. Left out, it lies at the middle, and so on a pixel."""
    rate_rms_mm_yr: Annotated[float, Field(ge=0, le=100)] | None = None
    """Each rises or sinks at a steady rate of its own from time 0, on top of any `deformation`. The rates are normal,
    with this standard deviation."""


class ClassCanopy(Section):
    """A random volume of scatterers over the ground of a class."""

    height_m: Annotated[float, Field(ge=0, le=CANOPY_HEIGHT.limits[1])] | None = None
    """The height of its top above the ground. With `canopy_height`, it holds where that map has no data, and may be
    left out for the mean of the map."""
    extinction_db_m: Annotated[float, Field(ge=0, le=100)] = 0.3
    """Its extinction. The power from the height z is weighted by exp(2 σ z / cos θ), with σ = this / 8.686."""
    ground_to_volume_db: Decibels = -3
    """The power of the ground beneath over that of the volume. The two add up to the class's σ0. Both are those of the
    first of any `radar.polarisations`."""
    ground: str = "bare"
    """The class whose model the ground beneath follows."""
    base_motion: Annotated[float, Field(ge=0, le=1)] = 1
    """The variance of the motion at its base, over that at its top, which follows the class's model."""


class ClassPolarimetry(Section):
    """How a class scatters in each polarisation. A key that is left out has the value of the class in `like`."""

    like: Literal["water", "trees", "fields", "bare", "urban"] | None = None
    """The default class to start from. Left out: itself or, for a class of your own, `trees` if it has a canopy and
    `bare` if not."""
    surface: NonNegativeFloat | None = None
    """The share of the total power, HH + 2 HV + VV, that a rough surface scatters. Only the ratios of the three shares
    count, and once one is given the others are 0."""
    double_bounce: NonNegativeFloat | None = None
    """The share that bounces between the ground and upright trunks or walls."""
    volume: NonNegativeFloat | None = None
    """The share of dipoles at random angles. With a canopy, its `ground_to_volume_db` decides that instead."""
    permittivity: Annotated[float, Field(ge=1.01, le=1e6)] | None = None
    """The real part of the surface's relative permittivity."""
    permittivity_loss: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """Its imaginary part, without the minus sign."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] | None = None
    """The surface's facets are tilted evenly within plus and minus this angle. 0 gives no cross-polar power."""
    double_bounce_ratio_db: Annotated[float, Field(ge=-40, le=40)] | None = None
    """The power of HH over that of VV in the double bounce."""
    double_bounce_phase_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
    """The phase of HH times conj(VV) in the double bounce."""

    @model_validator(mode="after")
    def _has_a_mechanism(self) -> Self:
        shares = [share for share in (self.surface, self.double_bounce, self.volume) if share is not None]
        if shares and not any(shares):
            raise ValueError("its shares are all 0; give some surface, double_bounce or volume")
        return self


class Surroundings(Section):
    """Level ground on both sides of the scene in azimuth, which the radar lights and does not image. It sends its
    clutter and its ambiguities into the scene."""

    azimuth_extent_m: Extent | None = None
    """The width of the lit ground, the scene included. Left out: all that the antenna lights or, without one, a PRF of
    Doppler."""
    class_name: str | None = Field(default=None, alias="class")
    """Its class. Left out: the scene's own mix."""
    sigma0_db: Decibels | None = None
    """Its mean σ0. Left out: that of its classes in the scene."""


class GroundChange(Section):
    """From a date on, some ground has new scatterers, and perhaps another class and another σ0."""

    date: Date
    """In UTC. Every acquisition that starts then or later sees the new ground."""
    area: Area | None = None
    """Where the ground is new."""
    landcover: Landcover | None = None
    """A later map. The ground is new where its class differs from the one before, within any `area`."""
    class_name: str | None = Field(default=None, alias="class")
    """The class of the new ground. Left out, each cell keeps its own, as a ploughed field does."""
    sigma0_db: Decibels | dict[str, Decibels] | None = None
    """The σ0 of the new ground, as one level or by class. Left out, a cell that gets a class gets its level from
    `scene.sigma0_db` or else the typical one, and any other keeps its own."""

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        if self.area is None and self.landcover is None:
            raise ValueError("it does not say where the ground changes; give area, or a later landcover")
        if self.class_name is not None and self.landcover is not None:
            raise ValueError("class and landcover both give the new class; remove one")
        return self


class Scene(Section):
    """Rasters, `uniform`, `synthetic` or none of them; `points` may join any."""

    backscatter: Backscatter | None = None
    """A raster of σ0, in the first of any `radar.polarisations`."""
    cross_backscatter: Backscatter | None = None
    """A raster of σ0 in HV or VH, for `radar.polarisations`. Left out: the band of `backscatter` that is named so, or
    else the level that each class's `polarimetry` gives."""
    landcover: Landcover | None = None
    """A raster that gives each target its class."""
    class_name: str | None = Field(default=None, alias="class")
    """The class of every target, for backscatter without land cover."""
    sigma0_db: dict[str, Decibels] = Field(default_factory=dict)
    """σ0 by class, in place of the typical levels, for land cover without backscatter and for `synthetic`."""
    area: Area | None = None
    """The part of the rasters to use."""
    dem: Dem | None = None
    """Heights of the targets and the pixels. Left out, they lie on the ellipsoid."""
    dem_error: DemError | None = None
    """`dem.error` for a scene without a DEM, whose pixels lie on the ellipsoid. It may be written `dem: {error: …}`."""
    uniform: Uniform | None = None
    """A homogeneous strip."""
    synthetic: Synthetic | None = None
    """A generated landscape."""
    points: Annotated[tuple[Point, ...], Field(max_length=100_000)] = ()
    """Point targets."""
    bright_points: dict[str, BrightPoints] | None = None
    """Persistent scatterers, by class."""
    canopy: dict[str, ClassCanopy] | None = None
    """A volume over the ground, by class. Left out, every class is a flat sheet."""
    canopy_height: MeasuredFile | None = None
    """A map of the canopy's height above the ground, in metres unless the file or `units` says otherwise. Where it has
    data, it replaces the `height_m` of every class in `canopy`."""
    polarimetry: dict[str, ClassPolarimetry] | None = None
    """Changes to the scattering mechanisms, by class, for `radar.polarisations`."""
    oversampling: Annotated[float, Field(ge=1.05, le=16)] = 1.2
    """Pixels in a resolution cell along each axis. Each holds one target, or more where the geometry needs them."""
    surroundings: Surroundings | bool | None = None
    """Lit ground beyond the scene; `true` takes every default. `false` says that the scene is all that is lit. Left
    out there is none either, with a warning where that changes the coherence."""
    coherence_maps: CoherenceMaps | None = None
    """Measured decorrelation, pixel by pixel, in place of that of the classes."""
    soil_moisture: SoilMoisture | None = None
    """The soil's moisture by date, which gives closure phases."""
    changes: Annotated[tuple[GroundChange, ...], Field(max_length=1000)] | None = None
    """Harvests, clearings, floods and building, by date."""
    seasonal_sigma0_db: dict[str, Annotated[tuple[Decibels, ...], Field(min_length=12, max_length=12)]] | None = None
    """By class, twelve values that are added to its σ0 in the middle of each month, from January on."""

    @property
    def height_error(self) -> DemError | None:
        """The error of the DEM, or of the ellipsoid that stands in for one."""
        return self.dem_error if self.dem is None else self.dem.error

    @property
    def follows_seed(self) -> bool:
        """Whether the ground depends on the workflow's seed."""
        return self.synthetic is not None and bool(self.synthetic.follow_seed)

    @model_validator(mode="before")
    @classmethod
    def _error_without_a_map(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(dem := keys.get("dem"), dict) and set(dem) == {"error"}:
            return keys | {"dem": None, "dem_error": dem["error"]}
        return keys

    @model_validator(mode="after")
    def _one_surface(self) -> Self:
        given = {"rasters": self.backscatter or self.landcover, "uniform": self.uniform, "synthetic": self.synthetic}
        kinds = [name for name, value in given.items() if value]
        if len(kinds) > 1:
            raise ValueError(f"{kinds[0]} and {kinds[1]} cannot both make the scene; remove one")
        if not kinds and not self.points:
            raise ValueError("it is empty; give backscatter and landcover, uniform, synthetic or points")
        if not given["rasters"] and (self.area or self.class_name):
            raise ValueError("area and class apply to backscatter or landcover rasters; remove them")
        if self.changes and not kinds:
            raise ValueError("changes need a scene with ground; remove them")
        if self.dem and self.dem_error:
            raise ValueError("dem_error is for a scene without a DEM; move it to dem.error")
        if self.height_error and not kinds:
            raise ValueError("a DEM's error needs a scene with ground; give the points their own height_m")
        if self.cross_backscatter and not self.backscatter:
            raise ValueError("cross_backscatter needs the co-polar map beside it; give backscatter too")
        if self.sigma0_db and not (given["rasters"] or self.synthetic):
            raise ValueError("sigma0_db by class applies to landcover or synthetic; for a strip, set uniform.sigma0_db")
        return self

    @model_validator(mode="after")
    def _canopy_has_a_height(self) -> Self:
        if self.canopy_height and not self.canopy:
            raise ValueError("canopy_height needs the classes that it applies to; add canopy: {trees: {}}")
        for name, canopy in (self.canopy or {}).items():
            if canopy.height_m is None and self.canopy_height is None:
                raise ValueError(f"the canopy of {name} has no height; give canopy.{name}.height_m or canopy_height")
        return self
