"""MintPy's time series and velocity, in radar geometry or geocoded."""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Transformer

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.exports.looks import PLACEMENT, LookGrid, Tile
from swaysar.exports.provenance import TRUTH_FINGERPRINT, truth_fingerprint
from swaysar.exports.stack import ImageStack
from swaysar.fitting.layers import PixelGrid
from swaysar.fitting.pairs import parse_compact_date
from swaysar.fitting.producers.mintpy import attributes_of, opened_h5, pixel_grid
from swaysar.scoring.estimate import Displacement, ProcessorResult, Reference, StoredMap
from swaysar.scoring.mintpy_fit import project_folders, read_velocity

HDF5_SUFFIXES = (".h5", ".hdf5")
_IDEAL = (
    "The interferograms were unwrapped with the truth, so there are no unwrapping errors, and even incoherent ground "
    "follows the truth to within half a cycle in each pair."
)
_SAME_GRID = 1e-6
"""The relative difference that rounding may leave in a placement. It moves a pixel by 0.1 m in 100 km."""
_ROUNDED_PIXELS = 1.5
"""MintPy's geocoding puts REF_Y and REF_X up to one pixel from the reference. Half a pixel more is a margin."""


def mintpy_files(path: Path) -> list[Path]:
    """Return the file itself or, of a folder, the velocity and the time series with the most corrections."""
    if not path.is_dir():
        return [path] if path.suffix.lower() in HDF5_SUFFIXES else []
    velocities = [file for name in ("velocity.h5", "geo_velocity.h5") if (file := path / name).is_file()]
    return _series_in(path)[-1:] + velocities[:1]


def _series_in(folder: Path) -> list[Path]:
    """Return the time series in a folder, with the least corrected first."""
    files = [file for file in folder.glob("*.h5") if re.fullmatch(r"(geo_)?timeseries(_\w+)?", file.stem)]
    return sorted(files, key=lambda file: (len(file.name), file.name))


def read_mintpy(paths: list[Path], stack: ImageStack) -> ProcessorResult:
    """Read a time series, a velocity or both, which must have been made from this run's images."""
    displacements = list[Displacement]()
    velocity = None
    grids = set[PixelGrid]()
    references = set[Reference | None]()
    attributes = dict[str, str]()
    for path in paths:
        with opened_h5(path) as file:
            attributes = attributes_of(file)
            name = next((name for name in ("timeseries", "velocity") if name in file), None)
            if name is None:
                raise InputError(f"{path} holds no time series or velocity; give MintPy's timeseries.h5 or velocity.h5")
            _check_run(path, attributes, stack)
            grid = _grid(path, file[name].shape[-2:], attributes)
            grids.add(grid)
            reference = _reference(grid, attributes)
            references.add(reference)
            stored = partial(_stored_map, path, name, attributes.get("UNIT", ""))
            if name == "velocity":
                velocity = read_velocity(stored(()), attributes, list(file), _dates_beside(path))
                continue
            since = parse_compact_date(attributes["REF_DATE"]) if "REF_DATE" in attributes else None
            displacements += [Displacement(stored((index,)), date, since) for index, date in enumerate(_dates(file))]
    if len(grids) > 1:
        raise InputError(f"{paths[0]} and {paths[1].name} lie on different grids; name the one to score")
    if reference is not None and len(references) > 1:  # then every map is referred to one pixel afresh
        reference = Reference(*reference.pixel)
    wavelength_m = float(attributes["WAVELENGTH"]) if "WAVELENGTH" in attributes else None
    notes = [_IDEAL] if "UNWRAPPING" in attributes else []
    return ProcessorResult("MintPy", grid, displacements, velocity, "towards", reference, wavelength_m, notes)


def read_dem_error(path: Path, stack: ImageStack) -> tuple[PixelGrid, StoredMap, Reference | None]:
    """Return the grid, the values and the reference of ``demErr.h5``."""
    with opened_h5(path) as file:
        attributes = attributes_of(file)
        if "dem" not in file:
            raise InputError(f"{path} holds no dataset dem; give demErr.h5 as MintPy wrote it, or a GeoTIFF")
        _check_run(path, attributes, stack)
        grid = _grid(path, file["dem"].shape[-2:], attributes)
    return grid, _stored_map(path, "dem", attributes.get("UNIT", ""), ()), _reference(grid, attributes)


def _check_run(path: Path, attributes: Mapping[str, str], stack: ImageStack) -> None:
    if not _is_of_run(attributes, stack):
        raise InputError(
            f"{path} was made from the export of another run than the one in {stack.run.folder}; give the run that was "
            "processed, or export and process this one"
        )


def _stored_map(path: Path, name: str, unit: str, layer: tuple[int, ...]) -> StoredMap:
    return StoredMap(path, partial(_read, path, name, layer), unit, zero_is_missing=True)


def _read(path: Path, name: str, layer: tuple[int, ...], tile: Tile) -> Floats:
    with opened_h5(path) as file:
        return np.asarray(file[name][*layer, *tile], float)


def _dates(file: Any) -> list[datetime]:
    if "date" not in file:
        raise InputError(f"{file.filename} has no dates; give the time series as MintPy wrote it")
    return [parse_compact_date(date) for date in file["date"].asstr()]


def _dates_beside(velocity: Path) -> list[datetime] | None:
    """Return the dates of the time series that a velocity was fitted to, or None if that is not at hand."""
    series = [path for folder in project_folders(velocity) for path in _series_in(folder)]
    if not series:
        return None
    with opened_h5(series[0]) as file:
        return _dates(file)


def _is_of_run(attributes: Mapping[str, str], stack: ImageStack) -> bool:
    """Return False if the attributes show another run. The exports of earlier releases show only their grid."""
    if TRUTH_FINGERPRINT in attributes:
        return attributes[TRUTH_FINGERPRINT] == truth_fingerprint(stack.run)
    if PLACEMENT not in attributes:
        return True
    window, coefficients = _placement(attributes)
    grids = (LookGrid(stack.grid, window, backwards) for backwards in (False, True))
    return any(np.allclose(coefficients, grid.transform[:6], rtol=_SAME_GRID) for grid in grids)


def _placement(attributes: Mapping[str, str]) -> tuple[tuple[int, int], list[float]]:
    """Return the export's window, and the six coefficients that lead from its pixels to the scene's x and y."""
    azimuth_looks, range_looks, *coefficients = map(float, attributes[PLACEMENT].split())
    return (round(azimuth_looks), round(range_looks)), coefficients


def _grid(path: Path, shape: tuple[int, int], attributes: Mapping[str, str]) -> PixelGrid:
    """Return the file's grid. In radar geometry the export's attribute places it, after any subset or further looks."""
    if (grid := pixel_grid(shape, attributes)).transform:
        return grid
    if PLACEMENT not in attributes:
        raise InputError(f"{path} is in the radar geometry of another stack; geocode it, or process --format mintpy")
    (azimuth_looks, range_looks), coefficients = _placement(attributes)
    across = float(attributes["RLOOKS"]) / range_looks
    down = float(attributes["ALOOKS"]) / azimuth_looks
    left, top = (float(attributes.get(f"SUBSET_{axis}MIN", 0)) for axis in "XY")
    to_exported = np.array([[across, 0, across * left], [0, down, down * top], [0, 0, 1]])
    return PixelGrid(shape, None, tuple((np.reshape(coefficients, (2, 3)) @ to_exported).ravel().tolist()))


def _reference(grid: PixelGrid, attributes: Mapping[str, str]) -> Reference | None:
    """Return the place that the values count from.

    In a geocoded file that is REF_LAT and REF_LON, unless REF_Y and REF_X lie far from them: MintPy's ``--ref-yx``
    changes those two alone. A subset may leave the reference outside the file.
    """
    pixel = None
    if "REF_Y" in attributes and "REF_X" in attributes:
        pixel = Reference(int(attributes["REF_Y"]), int(attributes["REF_X"]))
        if not pixel.is_within(grid.shape):
            pixel = pixel._replace(is_zero=True)
    if grid.crs is None or "REF_LAT" not in attributes or "REF_LON" not in attributes:
        return pixel
    x = float(attributes["REF_LON"])
    y = float(attributes["REF_LAT"])
    if abs(x) <= 360 and abs(y) <= 90:  # a file in UTM may have its own coordinates here
        x, y = Transformer.from_crs("EPSG:4326", grid.crs, always_xy=True).transform(x, y)
    column, row, _ = np.linalg.solve(np.reshape([*grid.transform, 0, 0, 1], (3, 3)), [x, y, 1])
    place = Reference(float(row) - 0.5, float(column) - 0.5, is_zero=True)
    return place if pixel is None or place.pixels_from(pixel) <= _ROUNDED_PIXELS else pixel
