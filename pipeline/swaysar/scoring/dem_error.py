"""An estimate of the DEM's error as a result: MintPy's ``demErr.h5``, or a GeoTIFF that is named as one."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from swaysar.errors import InputError
from swaysar.exports.stack import ImageStack
from swaysar.fitting.layers import TIFF_SUFFIXES, PixelGrid
from swaysar.scene.maps.quantities import plain_words
from swaysar.scoring.estimate import Reference, millimetres_per
from swaysar.scoring.geotiffs import open_geotiff
from swaysar.scoring.mintpy import HDF5_SUFFIXES, read_dem_error
from swaysar.scoring.settle import Measure, chosen_reference, origin_of, referred

_NAME = re.compile(
    r"\b((dem|height|topo(graphic)?) ?(err(or)?|residual|correction)|residual (dem|height|topo(graphy)?))\b"
    r"(?!.*\b(std|sigma)\b)"
)
_OTHER_MAPS = re.compile(r"time ?series|velocity")
"""MintPy adds demErr to the names of the maps that it has corrected."""


@dataclass(frozen=True)
class DemError:
    """An estimate of the true height less the DEM's, in metres.

    Attributes:
        reference: the place from which it counts. With None its values are taken as they are.
    """

    path: Path
    grid: PixelGrid
    measure: Measure
    reference: Reference | None


def dem_error_file(path: Path) -> Path | None:
    """Return the file itself if it is named as a DEM's error, or of a folder the shortest-named such file."""
    files = [file for file in path.iterdir() if not file.name.startswith(".")] if path.is_dir() else [path]
    names = {file: plain_words(file.stem) for file in files if file.suffix.lower() in (*TIFF_SUFFIXES, *HDF5_SUFFIXES)}
    named = [file for file, name in names.items() if _NAME.search(name) and not _OTHER_MAPS.search(name)]
    return min(named, key=lambda file: (len(file.name), file.name), default=None)


def open_dem_error(
    path: Path,
    stack: ImageStack,
    units: str | None = None,
    point: tuple[int, int] | None = None,
    beside: tuple[PixelGrid, Reference] | None = None,
) -> DemError:
    """Return the estimate in a file.

    Args:
        units, point: the user's unit and reference pixel.
        beside: the grid and the reference of the motion that came with it, which hold for a map on the same grid.
    """
    own = None
    if path.suffix.lower() in HDF5_SUFFIXES:
        grid, values, own = read_dem_error(path, stack)
    else:
        grid, values = open_geotiff(path)
    unit = units or values.unit or "m"
    unit_mm = None if unit.startswith("rad") else millimetres_per(unit, stack.wavelength_m)
    if unit_mm is None:
        raise InputError(f"{path} is read as a DEM's error, and {unit!r} is no length; give --units m")
    reference = chosen_reference(own, grid, [values], point)
    if beside is not None and beside[0] == grid:
        reference = beside[1]
    if reference is not None and not reference.is_zero and not reference.is_within(grid.shape):
        rows, columns = grid.shape
        raise InputError(f"the result has {rows} rows and {columns} columns; give a --reference-point among them")
    origin = 0.0 if reference is None else origin_of(values, reference, own)
    return DemError(path, grid, Measure(partial(referred, values, origin, unit_mm / 1e3), {}, None), reference)
