"""The workflow sections that name the user's maps."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from swaysar.geometry.raster_keys import Band, MeasuredFile, RasterFile, Unit
from swaysar.scene.maps.legends import LEGENDS, legend_name, parse_codes
from swaysar.section import InputPath, Paths, Section

Codes = Annotated[dict[int, str | None], BeforeValidator(parse_codes)]


class Backscatter(RasterFile):
    """A map of σ0."""

    path: Paths
    """A GeoTIFF, VRT, NetCDF file or Zarr store, or tiles as a list or a pattern; a Sentinel-1 GRD product as a folder
    or zip; a NISAR GCOV product; or SNAP's `.dim` file."""
    units: Literal["db", "power", "amplitude", "auto"] = "auto"
    """What the values are. `auto` decides only when it is certain."""
    scale: float | None = None
    """Stored values are multiplied by this, in place of the file's own scale: 0.01 for hundredths of a dB."""
    offset: float | None = None
    """Added after `scale`, in place of the file's own offset."""
    calibration_db: Annotated[float, Field(ge=-200, le=200)] | None = None
    """Added to the level in dB. Uncalibrated digital numbers need it: σ0 = 20 log10(DN) + `calibration_db`."""

    @field_validator("units", mode="before")
    @classmethod
    def _any_case(cls, units: Any) -> Any:
        return units.strip().lower() if isinstance(units, str) else units


class Landcover(RasterFile):
    """A map of land-cover codes."""

    legend: str | Path | dict[int, str | None]
    """`esa-cci`, `worldcover`, `corine`, `cgls`, `dynamic-world`, `esri`, `esri-ten-class`, `nlcd`, `igbp` or
    `mapbiomas`; a map such as `{1: water, 2: trees}`; or a table file with the columns `code` and `class`. The class
    `none` makes no target."""
    codes: Codes = Field(default_factory=dict)
    """Entries that add to the legend or change it, such as `{90: water}`."""

    @field_validator("legend", mode="before")
    @classmethod
    def _name_map_or_table(cls, legend: Any, info: ValidationInfo) -> str | Path | dict[int, str | None]:
        if not isinstance(legend, str | Path):
            return parse_codes(legend)
        if isinstance(legend, str) and (name := legend_name(legend)):
            return name
        try:
            table: Path = TypeAdapter(InputPath).validate_python(legend, context=info.context)
        except ValueError:
            raise ValueError(
                f"{str(legend)!r} is neither a file nor a known legend; give one of {', '.join(LEGENDS)}, a map such "
                "as {1: water, 2: trees}, or the path of a table, relative to the workflow file"
            ) from None
        return table


class DemError(Section):
    """A random error of `rms_m`, or a map of the error in `path`."""

    rms_m: Annotated[float, Field(gt=0, le=200)] | None = None
    """The standard deviation of a Gaussian error, which follows the workflow's `seed`."""
    correlation_length_m: Annotated[float, Field(gt=0, le=1e6)] = 100
    """The distance over which the correlation of that error falls to 1/e."""
    path: Paths | None = None
    """A raster of the error, or its tiles. Where it has no data, there is no error."""
    band: Band = None
    """The band or variable of `path`, by its number from 1 or its name."""
    nodata: float | None = None
    """The stored value that marks missing data in `path`, in place of the file's own tag."""
    units: Unit = None
    """The unit of the values in `path`. Left out: the unit that the file states, or else metres."""

    @property
    def file(self) -> MeasuredFile | None:
        """The raster, with the keys that describe it."""
        if self.path is None:
            return None
        return MeasuredFile.model_construct(path=self.path, band=self.band, nodata=self.nodata, units=self.units)

    @model_validator(mode="after")
    def _random_or_mapped(self) -> Self:
        if (self.rms_m is None) == (self.path is None):
            raise ValueError("give either rms_m or path")
        if self.path is None and (self.band, self.nodata, self.units) != (None, None, None):
            raise ValueError("band, nodata and units describe the raster in path; remove them")
        return self


class Dem(MeasuredFile):
    """A map of heights above the WGS84 ellipsoid, in metres unless the file or `units` says otherwise."""

    geoid_height_m: Annotated[float, Field(ge=-150, le=150)] = 0.0
    """Added to every height. For a DEM of heights above sea level, give the geoid's height at the scene."""
    error: DemError | None = None
    """The true height less the DEM's. The targets lie that much higher, and focusing does not know it."""


class CoherenceMaps(Section):
    """Measured decorrelation, pixel by pixel: either `path`, or `gamma_inf` and one map of τ. Where they have data,
    they replace the model of the pixel's class."""

    path: Paths | None = None
    """The `rho` and `tau` tiles of the global Sentinel-1 coherence data set: a folder, a list or a pattern."""
    polarisation: Literal["vv", "vh", "hh", "hv"] = "vv"
    """Which of the tiles to take."""
    season: Literal["winter", "spring", "summer", "autumn", "fall"] | None = None
    """Take this season's tiles on every date. Left out: each date has its own season's."""
    gamma_inf: MeasuredFile | None = None
    """A map of the stable share, as a path or as a section."""
    tau_s: MeasuredFile | None = None
    """A map of the time constant of the rest, in seconds unless the file states another unit."""
    tau_days: MeasuredFile | None = None
    """In place of `tau_s`: the same in days."""

    @field_validator("polarisation", "season", mode="before")
    @classmethod
    def _any_case(cls, name: Any) -> Any:
        return name.strip().lower() if isinstance(name, str) else name

    @field_validator("gamma_inf", "tau_s", "tau_days", mode="before")
    @classmethod
    def _path_alone(cls, file: Any) -> Any:
        return {"path": file} if isinstance(file, str | Path | list | tuple) else file

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key is not None for key in (self.path, self.gamma_inf, self.tau_s, self.tau_days)]
        if given not in ([True, False, False, False], [False, True, True, False], [False, True, False, True]):
            raise ValueError("give either path, for the global data set, or gamma_inf with one of tau_s and tau_days")
        if self.season is not None and self.path is None:
            raise ValueError("season chooses among the tiles of path; remove it")
        return self


class Area(Section):
    """The part of the maps to simulate: either `box_deg` or a file of polygons."""

    box_deg: tuple[float, float, float, float] | None = None
    """West, south, east and north. Across the antimeridian, east may be written as -179 or as 181."""
    path: InputPath | None = None
    """A file of one or more polygons: GeoJSON, a shapefile, which may be zipped, or a GeoPackage."""
    layer: str | None = None
    """The layer to take, if the file has several of polygons."""
    geojson: InputPath | None = None
    """Another name for `path`."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(shape is not None for shape in (self.box_deg, self.path, self.geojson)) != 1:
            raise ValueError("give one of box_deg: [west, south, east, north] and path: FILE (or geojson: FILE)")
        if self.box_deg is not None and self.layer is not None:
            raise ValueError("layer applies to a file of polygons, not to box_deg; remove it")
        if self.box_deg is not None:
            west, south, east, north = self.box_deg
            if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and west != east):
                raise ValueError(
                    "box_deg is [west, south, east, north] in degrees, with south below north and west apart from east"
                )
        return self
