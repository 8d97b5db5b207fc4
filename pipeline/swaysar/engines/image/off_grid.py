"""One image at pixels that are not the scene's cells, such as the lines and samples of a real product.

Nothing is resampled: the targets are summed at the pixels themselves, in the radar coordinates of the image's own
track. So the pixels need not lie on the ground, and a target appears where its range and Doppler put it.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.engines.image.coordinates import RadarCoordinates
from swaysar.engines.image.engine import ImageEngine
from swaysar.engines.images import acquisition_of
from swaysar.geometry.grid import transformer
from swaysar.geometry.mission import Mission
from swaysar.scene.scatterers import TILE_VARIABLES, SceneTile, scene_points
from swaysar.slices import pieces
from swaysar.tiling import strip_rows

_OUTLINE = 5
"""The cells beneath some pixels are found from so many of them along each side."""


class OffGridImage:
    """One image of an engine. It has the speckle of the engine's own, and noise and clutter of the same power.

    Args:
        scene: on the engine's grid, with its classes.
        image: an acquisition, or ``REFERENCE``.
    """

    def __init__(self, engine: ImageEngine, scene: xr.Dataset, image: int) -> None:
        self._engine = engine
        self._scene = scene = engine.scene_in(scene, acquisition_of(image))
        self._images = range(image, image + 1)
        self._acquisition = acquisition_of(image)
        [group] = (group for group in engine.groups if self._acquisition in group.acquisitions)
        self._group = replace(group, acquisitions=range(self._acquisition, self._acquisition + 1))
        self._points = scene_points(scene)
        grid = engine.grid
        self._unfocused = engine.unfocused(scene, [self._images], pieces(grid.rows, strip_rows(grid)), (grid.columns,))

    @property
    def mission(self) -> Mission:
        """The mission that takes the image."""
        return self._engine.synthesiser.mission

    def at(self, positions: Floats) -> Complexes:
        """Return the image [y, x] at ECEF positions [y, x, 3], as back-projection gives it there.

        They are a lattice whose rows each have about one range, at heights within those of the scene. The memory
        follows their number: 256 by 512 take about 200 MiB. Threads may call this at the same time.
        """
        engine = self._engine
        rows, columns = self._window(positions)
        grid = engine.grid.window(rows, columns)
        names = [name for name in TILE_VARIABLES if name in self._scene]
        part = self._scene[names].isel(y=rows, x=columns).compute(scheduler="synchronous")
        tile = SceneTile.on(grid, **{name: part[name].transpose("y", "x").to_numpy() for name in names})

        shown = self._cells_shown(tile, positions)
        levels = {
            name: maps[:, rows, columns].compute(scheduler="synchronous")[:, *shown]
            for name, maps in self._unfocused.items()
        }
        shared = None if engine.shared is None else engine.shared.in_tile(self._images, levels["shared"])
        [image] = engine.synthesiser.images(
            self._group, self._images, tile, shown, self._points, levels.get("clutter"), shared, positions
        )
        return np.asarray(image)

    def _window(self, positions: Floats) -> tuple[slice, slice]:
        """Return the rows and the columns of the grid whose targets can reach some pixels, and at least one cell."""
        grid = self._engine.grid
        picks = (np.linspace(0, size - 1, _OUTLINE).astype(int) for size in positions.shape[:2])
        lon, lat, _ = transformer("EPSG:4978", "EPSG:4979").transform(*positions[np.ix_(*picks)].reshape(-1, 3).T)
        x, y = transformer("EPSG:4326", grid.crs_wkt).transform(lon, lat)
        beneath = grid.row_at(y), np.rint(x / grid.dx_m - grid.first_column)
        spans = []
        for cells, halo, size in zip(beneath, self._engine.halo, grid.shape, strict=True):
            first, last = np.clip([cells.min() - halo, cells.max() + halo], 0, size - 1).astype(int).tolist()
            spans.append(slice(first, last + 1))
        return spans[0], spans[1]

    def _cells_shown(self, tile: SceneTile, positions: Floats) -> tuple[Ints, Ints]:
        """Return the row and the column [y, x] of the cell nearest to each pixel in range and azimuth.

        A pixel has that cell's clutter. Without any, no cell is needed, and the first stands for all.
        """
        nearest = np.zeros(positions.shape[:2], np.int64)
        if self._unfocused or self.mission.propagation.known.active:
            cells, pixels = (
                (one - self.mission.srp.position).reshape(-1, 3).T for one in (tile.pixel_position, positions)
            )
            coordinates = RadarCoordinates(self.mission, self._group, np.hstack([cells, pixels]))
            tree = KDTree(coordinates.locate(cells)[0].T, balanced_tree=False)
            nearest[:] = tree.query(coordinates.locate(pixels)[0].T)[1].reshape(nearest.shape)
        return np.divmod(nearest, tile.grid.columns)
