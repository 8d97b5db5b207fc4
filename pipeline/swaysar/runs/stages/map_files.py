"""A run's GeoTIFFs, which this process writes as their tiles come in from the workers."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
from rasterio.windows import Window

from swaysar.geometry.grid import Grid
from swaysar.interferometry.one_pass import Use
from swaysar.storage.folder import Folder
from swaysar.storage.geotiff import gdal_settings, new_map
from swaysar.storage.layers import Tile
from swaysar.storage.maps import Band, MapFile, map_files
from swaysar.study.study import Study


def files_of(study: Study, looks: dict[str, float] | None = None) -> dict[str, MapFile]:
    """Return the GeoTIFFs of all channels, given the effective looks by the channel's name if they are to be made."""
    reference = study.workflow.simulation.reference
    files: dict[str, MapFile] = {}
    for channel in (one.channel for one in study.channels):
        own = np.nan if looks is None else looks[channel.name]
        files |= map_files(study.dates, study.pairs, channel, study.ground.classes, reference=reference, looks=own)
    return files


@contextmanager
def writing(files: dict[str, MapFile], grid: Grid, folder: Folder) -> Iterator[list[Use]]:
    """Yield a use for each band. A file is published with its last tile, and is given up if the block ends before."""
    with gdal_settings(), ExitStack() as stack:
        uses = []
        for name, file in files.items():
            target = _Target(name, file, grid, folder)
            stack.push(target.give_up)
            size = np.dtype(file.dtype).itemsize
            for number, band in enumerate(file.bands, 1):
                uses.append(Use(band.layers, partial(_values, band), partial(target.write, number), size))
        yield uses


def _values(band: Band, tile: Tile) -> np.ndarray:
    return band.values(*(tile[layer] for layer in band.layers))


class _Target:
    """A file that is open from its first tile to its last."""

    def __init__(self, name: str, file: MapFile, grid: Grid, folder: Folder) -> None:
        self._name = name
        self._file = file
        self._grid = grid
        self._folder = folder
        self._values_left = len(file.bands) * grid.rows * grid.columns
        self._open = ExitStack()
        self._dataset: Any = None

    def write(self, band: int, rows: slice, columns: slice, values: np.ndarray) -> None:
        """Write a tile of a band, which is numbered from 1."""
        file = self._file
        with self._open as stack:
            if self._dataset is None:
                path = stack.enter_context(self._folder.publishing(self._name))
                descriptions = [one.description for one in file.bands]
                created = new_map(path, self._grid, descriptions, dtype=file.dtype, nodata=file.nodata, tags=file.tags)
                self._dataset = stack.enter_context(created)
            self._dataset.write(values[None], [band], window=Window.from_slices(rows, columns))
            self._values_left -= values.size
            if self._values_left:
                self._open = stack.pop_all()

    def give_up(self, *error: Any) -> None:
        """Close the file on the error that ends the pass."""
        self._open.__exit__(*error)
