"""The area of interest, as polygons in longitude and latitude."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj.exceptions import ProjError

from swaysar.arrays import Bools, Floats
from swaysar.errors import InputError
from swaysar.scene.maps.georeference import LONLAT, reproject, unwrap
from swaysar.scene.maps.polygon_files import Polygons, read_polygons
from swaysar.scene.maps.spec import Area

MAX_VERTICES = 200_000  # every tile of the scene parses and indexes the polygons anew


@dataclass(frozen=True)
class Region:
    """Polygons with longitudes continuous across the antimeridian, as WKB, which threads can share."""

    wkb: bytes
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "scene.area"

    def boundary(self) -> tuple[Floats, Floats]:
        """Return longitudes and latitudes around all the polygons."""
        ring = shapely.from_wkb(self.wkb).convex_hull.exterior
        points = shapely.get_coordinates(shapely.segmentize(ring, ring.length / 64))
        return points[:, 0], points[:, 1]

    def contains(self, lon_deg: Floats, lat_deg: Floats) -> Bools:
        shape = shapely.from_wkb(self.wkb)
        shapely.prepare(shape)
        lon_deg = unwrap(lon_deg, (shape.bounds[0] + shape.bounds[2]) / 2)
        around = shapely.box(lon_deg.min(), lat_deg.min(), lon_deg.max(), lat_deg.max()).buffer(1e-9, 1)
        if (covered := shape.covers(around)) or shape.disjoint(around):
            return np.full(lon_deg.shape, covered)
        return np.asarray(shapely.intersects_xy(shape, lon_deg, lat_deg))

    def meets(self, lon_deg: Floats, lat_deg: Floats) -> bool:
        """Return whether the polygons reach into the convex hull of some places."""
        shape = shapely.from_wkb(self.wkb)
        lon_deg = unwrap(lon_deg, (shape.bounds[0] + shape.bounds[2]) / 2)
        return bool(shape.intersects(shapely.multipoints(np.column_stack([lon_deg, lat_deg])).convex_hull))


def open_area(area: Area, key: str = "scene.area") -> Region:
    if path := area.path or area.geojson:
        return _read_region(f"{key}.path" if area.path else f"{key}.geojson", path, area.layer)
    assert area.box_deg is not None
    west, south, east, north = area.box_deg
    return Region(shapely.box(west, south, west + ((east - west) % 360 or 360), north).wkb)


def _read_region(key: str, path: Path, layer: str | None) -> Region:
    try:
        polygons = read_polygons(path, layer)
        shape = _union(polygons)
    except InputError:
        raise
    except RecursionError:
        reason = "it is nested too deeply"
    except (AttributeError, LookupError, TypeError, OverflowError, shapely.errors.ShapelyError):
        reason = "its structure is not that of polygons"
    except (OSError, ValueError, ProjError) as error:
        reason = str(error)
    else:
        note = f"{key}: {polygons.others} points or lines in {path.name} are left out"
        return Region(shape.wkb, polygons.files, (note,) if polygons.others else ())
    raise InputError(
        f"{key}: {path} gives no area: {reason}; give polygons as GeoJSON of [longitude, latitude], a shapefile or a "
        f"GeoPackage, or use {key.rpartition('.')[0]}.box_deg"
    )


def _union(found: Polygons) -> Any:
    if not found.rings:
        raise ValueError("it holds no polygon")
    if sum(len(ring) for rings in found.rings for ring in rings) > MAX_VERTICES:
        raise ValueError(f"it is over the limit of {MAX_VERTICES:,} vertices")
    polygons = [[_lonlat(ring, found.crs_wkt) for ring in rings] for rings in found.rings]
    near_deg = polygons[0][0][0, 0]
    for ring in (ring for rings in polygons for ring in rings):
        ring[:, 0] += unwrap(ring[0, 0], near_deg) - ring[0, 0]
    shape = shapely.union_all(shapely.make_valid([shapely.Polygon(rings[0], rings[1:]) for rings in polygons]))
    if not shape.area > 0:
        raise ValueError("its polygons have no area")
    return shape


def _lonlat(ring: Floats, crs: str) -> Floats:
    lon, lat = reproject(crs, LONLAT, ring[:, 0], ring[:, 1])
    if not (np.all(np.abs(lon) <= 360) and np.all(np.abs(lat) <= 90)):
        raise ValueError("its coordinates are not longitudes and latitudes, in that order")
    return np.column_stack([lon if np.ptp(lon) == 360 and np.all(lon % 180 == 0) else np.unwrap(lon, period=360), lat])
