"""A scene's inputs, opened and checked: where it lies, what covers it, and the grid that it needs."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from swaysar.arrays import Floats
from swaysar.decorrelation.wind import DEFAULT_CLASSES
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.geodesy import GeodeticPoint, to_ecef
from swaysar.geometry.grid import Grid, look_aligned_crs, mesh, transformer
from swaysar.scene.bright import Scattering
from swaysar.scene.change_inputs import Renumbered, open_changes
from swaysar.scene.changes import Change, Surface
from swaysar.scene.classes import known_class
from swaysar.scene.dem_error import MappedError, RandomError, open_dem_error
from swaysar.scene.foreground import Foreground
from swaysar.scene.generated import Landscape, Plan, Strip, lattice_span
from swaysar.scene.maps.canopy_height import open_canopy_heights
from swaysar.scene.maps.cross_polar import in_polarisation, open_cross_polar
from swaysar.scene.maps.georeference import centre_of
from swaysar.scene.maps.surface import TYPICAL_SIGMA0_DB, open_maps
from swaysar.scene.maps.terrain import Terrain, open_dem
from swaysar.scene.polarised import Polarised, polarised_classes, with_cross_map
from swaysar.scene.spec import MAX_EXTENT_M, Rectangle, Scene, Surroundings
from swaysar.scene.stands import Stand, Stands, surveyed
from swaysar.storage.conventions import NO_TARGET

MAX_GRID_POINTS = 2e10
"""A scene of this many fills 660 GB; a larger one is more likely a slip in a unit than meant."""
_POINT_MARGIN_CELLS = 32
"""Resolution cells imaged around a point target: sidelobes down to -40 dB."""
_POINT_MARGIN_M = 100e3
"""The most for that margin, which an aperture without resolution would make endless."""
_SURVEY_CELLS = 192
"""A map of canopy heights or of cross-polar levels is looked at in so many places along each side of the scene."""


@dataclass(frozen=True, eq=False)
class Ground:
    """What a scene is made from.

    Attributes:
        classes: those that the surface can hold, in the order of its indices, and then any that only changes bring.
        rectangle: the extent of a generated surface.
        outline: longitudes and latitudes around the surface; for a rectangle, around any turn of it.
        points: [m, 4 (longitude, latitude, height, RCS)].
        corrections: how the maps are read otherwise than by an earlier release; see ``Raster.corrections``.
        foreground: the shadow from beyond the scene, once the radar is known, if it takes more of the DEM to find it.
        stands: the canopies, if any class has one.
        polarised: the signatures of the classes and any cross-polar map, if the radar has polarisations.
        changes: in the order of their dates.
        dem_error: by how much the targets lie above the ``terrain``, if they do.
    """

    srp: GeodeticPoint
    classes: tuple[str, ...]
    surface: Surface | None
    rectangle: Rectangle | None
    outline: tuple[Floats, Floats]
    terrain: Terrain | None
    points: Floats
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    corrections: tuple[str, ...] = ()
    bright: Scattering | None = None
    foreground: Foreground | None = None
    stands: Stands | None = None
    polarised: Polarised | None = None
    changes: tuple[Change, ...] = ()
    dem_error: RandomError | MappedError | None = None

    @property
    def heights_m(self) -> tuple[float, float]:
        return (0.0, 0.0) if self.terrain is None else (self.terrain.low_m, self.terrain.high_m)

    @property
    def true_heights_m(self) -> tuple[float, float]:
        """The lowest and the highest ground, with any error of the DEM."""
        lowest_m, highest_m = self.heights_m
        under_m, over_m = (0.0, 0.0) if self.dem_error is None else self.dem_error.limits_m
        return lowest_m + under_m, highest_m + over_m

    @property
    def tallest_m(self) -> float:
        """The greatest height above the ground of a canopy or a bright point."""
        return max((one.tallest_m for one in (self.stands, self.bright) if one is not None), default=0.0)

    @property
    def scatterer_heights_m(self) -> tuple[float, float]:
        """The lowest ground, and the top of the tallest thing on the highest."""
        lowest_m, highest_m = self.true_heights_m
        return lowest_m, highest_m + self.tallest_m

    @property
    def off_the_dem(self) -> bool:
        """Whether the DEM has an error, or bright points have a place, a height or a motion of their own."""
        return self.dem_error is not None or (self.bright is not None and len(self.bright.variables) > 1)

    def stand_of(self, name: str) -> Stand | None:
        """Return the canopy of a class, if it has one."""
        return None if self.stands is None else self.stands.by_class.get(name)

    @property
    def point_positions(self) -> Floats:
        return to_ecef(*self.points.T[:3])

    def point_places(self, crs_wkt: str) -> Floats:
        """Return the places of the point targets in a CRS, as [point, 3 (x, y, height)]."""
        return np.column_stack([*_project(crs_wkt, *self.points.T[:2]), self.points[:, 2]])

    def corners(self, crs_wkt: str) -> Grid:
        """Return a 3 x 3 grid over the surface and the points."""
        x, y = self._surface_limits(crs_wkt)
        places = self.point_places(crs_wkt)
        x = np.concatenate([x, places[:, 0]])
        y = np.concatenate([y, places[:, 1]])
        if not max(np.ptp(x), np.ptp(y)) <= MAX_EXTENT_M * 1.001:
            raise InputError(
                f"the scene is over {MAX_EXTENT_M / 1e3:,.0f} km across; set scene.area, or remove far points"
            )
        dx_m = max(float(np.ptp(x)) / 2, 1e-3)
        dy_m = max(float(np.ptp(y)) / 2, 1e-3)
        return Grid(crs_wkt, dx_m, dy_m, x.min() / dx_m, y.max() / dy_m, 3, 3)

    def grid(self, crs_wkt: str, dx_m: float, dy_m: float, oversampling: float, incidence_rad: float) -> Grid:
        """Return the grid over the surface, and over a margin around each point and the place of its layover."""
        places = self.point_places(crs_wkt)
        layover_m = np.abs(places[:, 2, None] - self.heights_m).max(initial=0) / abs(math.tan(incidence_rad))
        x_ends, y_ends = self._surface_ends(crs_wkt, dx_m, dy_m)
        left, right = _index_span(x_ends, places[:, 0], dx_m, oversampling, layover_m=0.0)
        bottom, top = _index_span(y_ends, places[:, 1], dy_m, oversampling, layover_m)
        grid = Grid(crs_wkt, dx_m, dy_m, left, top, right - left + 1, top - bottom + 1)
        if grid.rows * grid.columns > MAX_GRID_POINTS:
            raise InputError(
                f"the scene needs {grid.rows * grid.columns:,} targets at {dx_m:.3g} x {dy_m:.3g} m, and the "
                f"limit is {MAX_GRID_POINTS:,.0f}; make it smaller, raise radar.range_resolution_m or shorten "
                "radar.integration_time_s"
            )
        return grid

    def covered(self, grid: Grid) -> tuple[range, range]:
        """Return the rows and columns of a grid that the surface reaches. Points may have made the grid larger."""
        x, y = self._surface_limits(grid.crs_wkt)
        bottom, top = grid.row_at(y).tolist()
        left, right = (np.rint(x / grid.dx_m).astype(int) - grid.first_column).tolist()
        return range(grid.rows)[max(top, 0) : bottom + 1], range(grid.columns)[max(left, 0) : right + 1]

    def footprint(self, grid: Grid) -> shapely.Polygon:
        """Return a convex polygon in a grid's x and y that holds the middle of every cell of the surface."""
        if self.rectangle is None:
            places = np.column_stack(_project(grid.crs_wkt, *self.outline))
        else:
            places = np.stack(np.meshgrid(*self._surface_limits(grid.crs_wkt)), axis=-1).reshape(-1, 2)
        corners = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * (grid.dx_m / 2, grid.dy_m / 2)
        return shapely.multipoints((places[:, None] + corners).reshape(-1, 2)).convex_hull

    def _surface_ends(self, crs_wkt: str, dx_m: float, dy_m: float) -> tuple[list[int], list[int]]:
        """Return the first and last index of the surface along x and along y, or none if there is no surface."""
        if self.rectangle is not None:
            columns = lattice_span(self.rectangle.azimuth_extent_m, dx_m)
            rows = lattice_span(self.rectangle.range_extent_m, dy_m)
            return [columns[0], columns[-1]], [rows[0], rows[-1]]
        x, y = self._surface_limits(crs_wkt)
        return [round(value / dx_m) for value in x], [round(value / dy_m) for value in y]

    def _surface_limits(self, crs_wkt: str) -> tuple[Floats, Floats]:
        if self.surface is None:
            return np.empty(0), np.empty(0)
        if self.rectangle is not None:
            ends = np.array([-0.5, 0.5])
            return ends * self.rectangle.azimuth_extent_m, ends * self.rectangle.range_extent_m
        x, y = _project(crs_wkt, *self.outline)
        return np.array([x.min(), x.max()]), np.array([y.min(), y.max()])


def _index_span(
    surface_ends: list[int], points_m: Floats, step_m: float, oversampling: float, layover_m: float
) -> tuple[int, int]:
    """Return the first and last index along one axis that hold the surface, and the points with their margin."""
    ends = list(surface_ends)
    if points_m.size:
        margin_m = min(_POINT_MARGIN_CELLS * oversampling * step_m, _POINT_MARGIN_M) + layover_m
        ends += [math.floor((points_m.min() - margin_m) / step_m), math.ceil((points_m.max() + margin_m) / step_m)]
    return min(ends), max(ends)


def _project(crs_wkt: str, lon_deg: Floats, lat_deg: Floats) -> tuple[Floats, Floats]:
    x, y = transformer("EPSG:4326", crs_wkt).transform(lon_deg.tolist(), lat_deg.tolist())
    return np.array(x, float), np.array(y, float)


def _around(srp: GeodeticPoint, radius_m: float) -> tuple[Floats, Floats]:
    angle = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    lon, lat = Grid(look_aligned_crs(srp, 0), 1, 1, 0, 0, 1, 1).to_lonlat(
        radius_m * np.cos(angle), radius_m * np.sin(angle)
    )
    return srp.lon_deg + (lon - srp.lon_deg + 180) % 360 - 180, lat


def _height_at(terrain: Terrain | None, lon_deg: float, lat_deg: float) -> float:
    if terrain is None:
        return 0.0
    return float(terrain.sample(Grid(look_aligned_crs(GeodeticPoint(lon_deg, lat_deg), 0), 1, 1, 0, 0, 1, 1))[0, 0])


def open_ground(
    scene: Scene, classes: Sequence[str], polarisations: Sequence[str] | None = None, seed: int = 0
) -> Ground:
    """Open and check the inputs of a scene. ``classes`` are all that the workflow defines, and ``seed`` is its seed."""
    if polarisations and scene.backscatter is not None:
        scene = scene.model_copy(update={"backscatter": in_polarisation(scene.backscatter, polarisations[0])})
    rectangle = scene.uniform or scene.synthetic
    notes = list[str]()
    files = list[Path]()
    levels = {known_class(name, classes, "scene.sigma0_db"): level for name, level in scene.sigma0_db.items()}
    surface: Surface | None = None
    used: tuple[str, ...] = ()
    corrections: tuple[str, ...] = ()
    if rectangle is not None:
        srp = GeodeticPoint(rectangle.lon_deg, rectangle.lat_deg)
        outline = _around(srp, math.hypot(rectangle.azimuth_extent_m, rectangle.range_extent_m) / 2)
        if scene.uniform is not None:
            surface = Strip(rectangle, scene.uniform.sigma0_db)
            used = (known_class(scene.uniform.class_name, classes, "scene.uniform.class"),)
        else:
            surface = Landscape(
                rectangle, TYPICAL_SIGMA0_DB | levels, Plan.drawn(seed) if scene.follows_seed else Plan()
            )
            used = DEFAULT_CLASSES
    elif scene.backscatter or scene.landcover:
        single = None if scene.class_name is None else known_class(scene.class_name, classes, "scene.class")
        maps = open_maps(
            scene.backscatter,
            scene.landcover,
            scene.area,
            classes=classes,
            single_class=single,
            sigma0_db=levels,
            dem=scene.dem,
        )
        corrections = maps.corrections
        present = sorted(
            {maps.only_class} if maps.landcover is None else {*maps.landcover.indices.values()} - {NO_TARGET}
        )
        numbers = np.full(256, NO_TARGET, np.uint8)
        numbers[present] = range(len(present))
        surface = Renumbered(maps, numbers)
        used = tuple(classes[index] for index in present)
        srp = centre_of(*maps.outline)
        outline = maps.outline
        notes = [*maps.notes]
        files = [*maps.files]
    else:
        lon, lat = np.array([(point.lon_deg, point.lat_deg) for point in scene.points]).T
        lon = lon[0] + (lon - lon[0] + 180) % 360 - 180
        srp = GeodeticPoint(float(lon.min() + lon.max()) / 2, float(lat.min() + lat.max()) / 2)
        outline = _around(srp, float(np.linalg.norm(to_ecef(lon, lat) - srp.position, axis=1).max()) + 100)

    terrain = None if scene.dem is None else open_dem(scene.dem, outline)
    if terrain is not None:
        srp = GeodeticPoint(srp.lon_deg, srp.lat_deg, _height_at(terrain, srp.lon_deg, srp.lat_deg))
        notes = [*notes, *terrain.notes]
        files = [*files, *terrain.files]
        corrections += terrain.field.raster.corrections
    points = _point_table(scene, terrain)
    changes, used, change_files = open_changes(scene, classes, used, outline)
    files += change_files
    dem_error = None if scene.height_error is None else open_dem_error(scene.height_error, srp, outline, seed)
    files += dem_error.files if dem_error else ()
    bright = _scattering(scene, classes, used, seed if scene.follows_seed else 0)
    ground = Ground(
        srp, used, surface, rectangle, outline, terrain, points, tuple(notes), tuple(files), corrections, bright
    )
    ground = replace(ground, changes=changes, dem_error=dem_error)
    return _with_polarisations(_with_stands(ground, scene, classes), scene, classes, polarisations)


def _covering(ground: Ground, scene: Scene, classes: Sequence[str]) -> list[str]:
    """Return the classes of the ground, and that which its surroundings are given."""
    present = list(ground.classes)
    if isinstance(scene.surroundings, Surroundings) and scene.surroundings.class_name is not None:
        present.append(known_class(scene.surroundings.class_name, classes, "scene.surroundings.class"))
    return list(dict.fromkeys(present))


def _survey(ground: Ground) -> Grid:
    """Return a coarse grid over the surface."""
    corners = replace(ground, points=ground.points[:0]).corners(look_aligned_crs(ground.srp, 0))
    return mesh(corners, _SURVEY_CELLS, _SURVEY_CELLS)


def _with_polarisations(
    ground: Ground, scene: Scene, classes: Sequence[str], polarisations: Sequence[str] | None
) -> Ground:
    """Return the ground with the signatures of its classes and any cross-polar map, if the radar has polarisations."""
    if not polarisations:
        for key in ("polarimetry", "cross_backscatter"):
            if getattr(scene, key):
                text = f"scene.{key} is ignored, since the radar has one channel; give radar.polarisations"
                warnings.warn(text, SwaySARWarning, stacklevel=3)
        return ground
    sections = {}
    for given, section in (scene.polarimetry or {}).items():
        if (name := known_class(given, classes, "scene.polarimetry")) in sections:
            raise InputError(f"scene.polarimetry names {name} twice; remove one")
        sections[name] = section
    with_canopy = () if ground.stands is None else ground.stands.by_class
    polarised = polarised_classes(polarisations, sections, _covering(ground, scene, classes), with_canopy)
    if scene.backscatter is not None and isinstance(surface := ground.surface, Renumbered):
        cross_map = open_cross_polar(surface.maps, scene.backscatter, scene.cross_backscatter, polarisations, scene.dem)
        if cross_map is not None:
            survey = _survey(ground)
            sigma0, index = surface.sample(survey)
            polarised = with_cross_map(polarised, cross_map, survey, sigma0, index, ground.classes)
            ground = replace(ground, files=tuple(dict.fromkeys([*ground.files, *cross_map.power.raster.files])))
    return replace(ground, polarised=polarised, notes=(*ground.notes, *polarised.notes))


def _with_stands(ground: Ground, scene: Scene, classes: Sequence[str]) -> Ground:
    """Return the ground with the canopies of its classes, and of that which its surroundings are given."""
    present = _covering(ground, scene, classes)
    stands = {}
    for given, section in (scene.canopy or {}).items():
        name = known_class(given, classes, "scene.canopy")
        beneath = known_class(section.ground, classes, f"scene.canopy.{given}.ground")
        if name in stands:
            raise InputError(f"scene.canopy names {name} twice; remove one")
        if name in present:
            stands[name] = Stand(name, beneath, section, section.height_m or 0.0, (section.height_m or 0.0,))
        else:
            text = f"scene.canopy.{given} adds no canopy, since the scene has no {name}; name a class that it has"
            warnings.warn(text, SwaySARWarning, stacklevel=3)
    if not stands:
        return ground
    if scene.canopy_height is None:
        return replace(ground, stands=Stands(stands))
    if ground.surface is None:
        raise InputError("scene.canopy_height needs a scene with ground; remove it")

    heights = open_canopy_heights(scene.canopy_height, ground.outline)
    survey = _survey(ground)
    sigma0, index = ground.surface.sample(survey)
    mapped_m = heights.sample(survey)
    notes = [*ground.notes, *heights.raster.notes]
    for name, stand in stands.items():
        own = index == (ground.classes.index(name) if name in ground.classes else -1)
        stands[name] = surveyed(stand, mapped_m[own], sigma0[own])
        if known_m := mapped_m[own & ~np.isnan(mapped_m)].tolist():
            notes.append(
                f"{heights.raster} gives {len(known_m) / own.sum():.0%} of the {name} a height, with a mean of "
                f"{np.mean(known_m):.1f} m"
            )
    files = (*ground.files, *heights.raster.files)
    return replace(ground, stands=Stands(stands, heights), notes=tuple(notes), files=files)


def _point_table(scene: Scene, terrain: Terrain | None) -> Floats:
    """Return the point targets as [point, 4 (longitude, latitude, height, RCS)]."""
    points = np.empty((len(scene.points), 4))
    for row, point in zip(points, scene.points, strict=True):
        ground_m = _height_at(terrain, point.lon_deg, point.lat_deg)
        height_m = ground_m if point.height_m is None else point.height_m
        row[:] = point.lon_deg, point.lat_deg, height_m, 10 ** (point.rcs_dbsm / 10)
        if terrain is not None and height_m < ground_m - 10:
            text = "a point lies over 10 m under the DEM; leave out its height_m to put it on the ground"
            warnings.warn(text, SwaySARWarning, stacklevel=3)
    return points


def _scattering(scene: Scene, classes: Sequence[str], used: Sequence[str], seed: int) -> Scattering | None:
    by_index = {}
    for given, points in (scene.bright_points or {}).items():
        if (name := known_class(given, classes, "scene.bright_points")) in used:
            by_index[used.index(name)] = points
        else:
            text = f"scene.bright_points.{given} adds no point, since the scene has no {name}; name a class that it has"
            warnings.warn(text, SwaySARWarning, stacklevel=3)
    return Scattering(by_index, seed) if by_index else None
