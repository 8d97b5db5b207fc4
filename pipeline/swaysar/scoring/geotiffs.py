"""Results as GeoTIFFs: dolphin's ``timeseries`` folder, or any maps named by their dates."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from rasterio.windows import Window

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.exports.looks import Tile
from swaysar.fitting.layers import TIFF_SUFFIXES, PixelGrid, opened
from swaysar.scene.maps.fill import stray_fill
from swaysar.scoring.estimate import Displacement, ProcessorResult, Reference, StoredMap, Velocity, is_rate
from swaysar.text.dates import DATE_IN_A_NAME, dates_within
from swaysar.text.decoding import read_text

_VELOCITY = re.compile(r"(?<![a-z])(vel|velo|velocity|rate)(?![a-z])(?!.*(std|err|sigma))", re.IGNORECASE)
_LOGGED_POINT = re.compile(rb"ReferencePoint\(row=(?:np\.int64\()?(\d+)\)?, col=(?:np\.int64\()?(\d+)")
_SETTINGS = "dolphin_config.yaml"
_WORK_DIRECTORY = re.compile(r"^work_directory: (.*\S)", re.MULTILINE)
_WAVELENGTH = re.compile(r"^\s*wavelength: (\d*\.\d+)", re.MULTILINE)


def read_geotiffs(path: Path) -> ProcessorResult:
    """Read one file, a folder of them, or dolphin's working folder."""
    if (path / "timeseries").is_dir():
        path = path / "timeseries"
    folder = path if path.is_dir() else path.parent
    visible = (file for file in folder.iterdir() if not file.name.startswith("."))
    beside = sorted(file for file in visible if file.suffix.lower() in TIFF_SUFFIXES)
    files = _chosen(folder, beside) if path.is_dir() else [path]
    grids, maps = zip(*map(open_geotiff, files), strict=True)
    if odd := next((file for file, grid in zip(files, grids, strict=True) if grid != grids[0]), None):
        raise InputError(f"{odd} and {files[0]} lie on different grids; give a folder with one result")
    rates = [one for one in maps if is_rate(one.unit) or _VELOCITY.search(one.path.stem)]
    if len(rates) > 1:
        raise InputError(f"{rates[0].path} and {rates[1].path.name} are both velocities; name the one to score")
    displacements = [_displacement(one) for one in maps if one not in rates]
    pairs = [file for file in beside if _is_dolphins(file) and file.stem != "velocity"]
    marked = (folder / "reference_point.txt").is_file() or (folder.parent / "dolphin.log").is_file()
    if not (marked and all(map(_is_dolphins, files))):
        return ProcessorResult("unknown", grids[0], displacements, Velocity(rates[0]) if rates else None)
    # dolphin fits its velocity to the second dates alone.
    velocity = Velocity(rates[0], [dates_within(file.name)[1] for file in pairs] or None) if rates else None
    wavelength_m = _wavelength_m(folder.parent)
    return ProcessorResult("dolphin", grids[0], displacements, velocity, "towards", _reference(folder), wavelength_m)


def _is_dolphins(path: Path) -> bool:
    return path.stem == "velocity" or DATE_IN_A_NAME.sub("", path.stem) == "_"


def _chosen(folder: Path, files: list[Path]) -> list[Path]:
    """Return the velocity and the dated maps with the shortest names, which leaves out residuals and masks."""
    rates = [file for file in files if _VELOCITY.search(file.stem)]
    dated = {file: DATE_IN_A_NAME.sub("", file.stem) for file in files if dates_within(file.name) and file not in rates}
    shortest = min(dated.values(), key=len, default=None)
    if not rates and shortest is None:
        raise InputError(
            f"{folder} holds no time series or velocity; give the folder that dolphin or MintPy worked in, or "
            "GeoTIFFs named like 20240103_20240115.tif and velocity.tif"
        )
    if shortest not in (None, "", "_") and len(kinds := {*dated.values()}) > 1:
        named = " and ".join(next(file.name for file in dated if dated[file] == kind) for kind in sorted(kinds)[:2])
        raise InputError(f"{folder} holds dated maps of several kinds, such as {named}; give the displacements alone")
    return [file for file, rest in dated.items() if rest == shortest] + rates


def open_geotiff(path: Path) -> tuple[PixelGrid, StoredMap]:
    """Return the grid and the values of a file with one band."""
    with opened(path) as dataset:
        if dataset.count != 1 or dataset.dtypes[0].startswith("complex"):
            raise InputError(f"{path} is not one band of real numbers; give a map of displacement or of velocity")
        tags = dataset.tags() | dataset.tags(1)
        unit = dataset.units[0] or tags.get("units") or tags.get("UNIT") or ""
        return PixelGrid.of(dataset), StoredMap(path, partial(_read, path), unit, dataset.nodata == 0)


def _read(path: Path, tile: Tile) -> Floats:
    with opened(path) as dataset:
        stored = dataset.read(1, window=Window.from_slices(*tile), masked=dataset.nodata != 0).astype(float)
        stored = np.ma.filled(stored, np.nan)
        finite = stored[np.isfinite(stored)]
        if finite.size and (fill := stray_fill(finite)):
            raise InputError(
                f"{path} holds {fill:g}, far from its other values; if that marks missing data, tag it with "
                f"`gdal_edit -a_nodata {fill:g}`"
            )
        return np.asarray(stored * dataset.scales[0] + dataset.offsets[0])


def _displacement(values: StoredMap) -> Displacement:
    dates = dates_within(values.path.name)
    if len(dates) not in (1, 2):
        raise InputError(
            f"the name of {values.path} does not say what it holds; name a velocity velocity.tif, and a displacement "
            "by its dates, like 20240103_20240115.tif"
        )
    return Displacement(values, dates[-1], dates[0] if len(dates) == 2 else None)


def _reference(folder: Path) -> Reference | None:
    """Return dolphin's reference. It writes down a point that it chose, and only logs one that the user gave it."""
    if found := _last_match(re.compile(r"(\d+)\s*,\s*(\d+)"), folder / "reference_point.txt"):
        return Reference(int(found[1]), int(found[2]))
    log = folder.parent / "dolphin.log"
    if not log.is_file():
        return None
    with log.open("rb") as lines:
        logged = [point for line in lines for point in _LOGGED_POINT.findall(line)]
    if not logged:
        return None
    row, column = logged[-1]
    return Reference(int(row), int(column))


def _wavelength_m(work: Path) -> float | None:
    """Return the wavelength in dolphin's settings. They lie in its working folder, or above it and name it."""
    settings = work / _SETTINGS
    if not settings.is_file():
        settings = work.parent / _SETTINGS
        named = _last_match(_WORK_DIRECTORY, settings)
        if named is None or Path(named[1]).name != work.name:
            return None
    found = _last_match(_WAVELENGTH, settings)
    return None if found is None else float(found[1])


def _last_match(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    matches = list(pattern.finditer(read_text(path))) if path.is_file() else []
    return matches[-1] if matches else None
