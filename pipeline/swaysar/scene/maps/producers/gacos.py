"""The zenith delays of GACOS: ``DATE.ztd`` holds metres as little-endian float32, and ``DATE.ztd.rsc`` its grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from swaysar.errors import InputError
from swaysar.scene.maps.bands import Request
from swaysar.scene.maps.georeference import LONLAT, MapGeoreference
from swaysar.scene.maps.layers import Layer
from swaysar.scene.maps.raster import Box, Raster
from swaysar.text.decoding import read_text

_TYPE = np.dtype("<f4")


@dataclass(frozen=True)
class BinaryPlane:
    """A file of rows of float32, without a header."""

    path: Path
    shape: tuple[int, int]

    def read(self, box: Box, steps: tuple[int, int]) -> NDArray[Any]:
        return np.array(np.memmap(self.path, _TYPE, "r", shape=self.shape)[box.slices(steps)])


def open_gacos(request: Request, path: Path) -> list[Raster]:
    """Return the map, or none if the file is not GACOS's. X_FIRST and Y_FIRST are its outer corner, as in ROI_PAC."""
    if path.suffix.lower() != ".ztd":
        return []
    header = path.with_name(f"{path.name}.rsc")
    if not header.is_file():
        raise InputError(f"{request.key}: {path} has no {header.name} beside it, which places it; copy that there too")
    lines = (line.split() for line in read_text(header).splitlines())
    stated = {words[0].upper(): words[1] for words in lines if len(words) > 1}
    try:
        shape = int(stated["FILE_LENGTH"]), int(stated["WIDTH"])
        width, west, height, north = (float(stated[name]) for name in ("X_STEP", "X_FIRST", "Y_STEP", "Y_FIRST"))
    except (KeyError, ValueError) as error:
        raise InputError(f"{request.key}: {header} does not give the map's grid ({error}); fetch it again") from None
    if min(shape) < 1 or not width * height or path.stat().st_size != _TYPE.itemsize * shape[0] * shape[1]:
        raise InputError(
            f"{request.key}: {path} does not hold the grid of {shape[1]} by {shape[0]} values that {header.name} "
            "states; fetch both again"
        )
    georeference = MapGeoreference.of(CRS(LONLAT).to_wkt(), (width, 0.0, west, 0.0, height, north), shape)
    source = BinaryPlane(path, shape)
    return [Raster(request.key, path, source, shape, georeference, (path, header), layer=Layer(unit="m"))]
