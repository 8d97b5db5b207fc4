"""Ground that is new from some date on: harvested, cleared, flooded or built on.

A changed cell keeps its place and its height. It gets a class, a σ0 and scatterers of its own, which have nothing in
common with those that it had before.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Bools, Floats, Ints
from swaysar.geometry.grid import Grid
from swaysar.scene.bright import Scattering
from swaysar.scene.maps.area import Region
from swaysar.scene.maps.lattice import Lattice
from swaysar.scene.scatterers import TILE_CELLS
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import NO_TARGET, grid_of
from swaysar.tiling import STORED_COLUMNS, strip_rows

_VARIABLES = ("rcs", "class_index", *TILE_CELLS)
"""All that a change may alter in a cell."""
_OF_THE_OLD_GROUND = ("canopy_height", "cross_ratio")
"""What maps gave the old ground. The new has those of its class."""

Cells = TypeVar("Cells", bound=NamedTuple)
"""A ``SceneTile``, or the like with the same variables."""


class Surface(Protocol):
    """What covers the ground."""

    def sample(self, grid: Grid) -> tuple[Floats, Ints]:
        """Return linear σ0 and the class index [row, column], which are 0 and 255 where there is no target."""


@dataclass(frozen=True, eq=False)
class Change:
    """One entry of ``scene.changes``.

    Attributes:
        number: its place in that list, from 1.
        region: where it acts, if not everywhere.
        cover: a later map. The ground is new wherever that has another class.
        class_index: the class of the new ground without such a map. None keeps each cell's own.
        sigma0: [class index], the linear σ0 of new ground. NaN keeps each cell's own.
    """

    number: int
    date: datetime
    region: Region | None
    cover: Surface | None
    class_index: int | None
    sigma0: Floats

    def acts(self, grid: Grid, classes: Ints) -> tuple[Bools, Ints]:
        """Return which cells [y, x] of some classes it renews, and the classes that it would give them."""
        inside = np.ones(grid.shape, bool) if self.region is None else self.region.contains(*Lattice(grid).lonlat())
        if self.cover is None or not inside.any():
            return inside, classes if self.class_index is None else np.full_like(classes, self.class_index)
        _, later = self.cover.sample(grid)
        return inside & (later != NO_TARGET) & (later != classes), later


@dataclass(frozen=True, eq=False)
class Changes:
    """The changes of a study, in the order of their dates.

    Attributes:
        counts: [acquisition], how many of them have happened by its start.
        bright: the bright points of the classes, if any has them.
    """

    in_order: tuple[Change, ...]
    counts: tuple[int, ...]
    bright: Scattering | None

    @property
    def periods(self) -> list[range]:
        """The runs of acquisitions that see the same ground."""
        edges = [0, *(np.flatnonzero(np.diff(self.counts)) + 1).tolist(), len(self.counts)]
        return list(map(range, edges, edges[1:]))

    def applied(self, cells: Cells, grid: Grid, count: int) -> Cells:
        """Return the cells of a grid after so many changes."""
        variables = {name: values for name in _VARIABLES if (values := getattr(cells, name, None)) is not None}
        return cells._replace(**self._after(count, grid, variables)) if count else cells

    def since(self, count: int, change: Ints) -> Bools:
        """Return which cells are newer than the first so many changes, from the number of the latest in each."""
        return np.isin(change, [later.number for later in self.in_order[count:]])

    def scene_in(self, scene: xr.Dataset, acquisition: int) -> xr.Dataset:
        """Return a scene as an acquisition sees it, lazily, with the number of each cell's latest ``change``."""
        grid = grid_of(scene)
        types = {name: scene[name].dtype for name in _VARIABLES if name in scene}
        cell = np.dtype([*types.items(), ("change", np.int16)])
        tiles = {"y": cuts(pieces(grid.rows, strip_rows(grid))), "x": cuts(pieces(grid.columns, STORED_COLUMNS))}
        cells = da.map_blocks(
            partial(self._tile, self.counts[acquisition], grid, list(types), cell),
            *(blocks(scene[name], "y", "x", **tiles) for name in types),
            meta=np.empty((0, 0), cell),
            name=f"changed-{uuid.uuid4().hex}",
        )
        return scene.assign({name: (("y", "x"), cells[name]) for name in cell.names or ()})

    def _tile(
        self, count: int, grid: Grid, names: Sequence[str], cell: np.dtype, *arrays: Any, block_info: Any = None
    ) -> np.ndarray:
        rows, columns = block_info[None]["array-location"]
        window = grid.window(slice(*rows), slice(*columns))
        tile = np.empty(window.shape, cell)
        for name, values in self._after(count, window, dict(zip(names, arrays, strict=True))).items():
            tile[name] = values
        return tile

    def _after(self, count: int, grid: Grid, variables: dict[str, Any]) -> dict[str, Any]:
        """Return the variables [y, x] of some cells after so many changes. A cell without a target stays empty."""
        rcs = variables["rcs"]
        cover = variables.get("cover_index", variables["class_index"])
        latest = np.zeros(grid.shape, np.int16)
        for change in self.in_order[:count]:
            is_new, classes = change.acts(grid, cover)
            is_new = is_new & (rcs > 0)
            own_rcs = (change.sigma0 * (grid.dx_m * grid.dy_m)).astype(np.float32)[classes]
            rcs = np.where(is_new & ~np.isnan(own_rcs), own_rcs, rcs)
            cover = np.where(is_new, classes, cover)
            latest[is_new] = change.number
        renewed = {"class_index": cover, "cover_index": cover} | dict.fromkeys(_OF_THE_OLD_GROUND, np.float32(np.nan))
        if "bright_rcs" in variables:
            renewed |= {name: np.float32(0) for name in variables if name.startswith("bright_")}
            renewed |= {} if self.bright is None else self.bright.sample(grid, cover, latest)
        others = {name: np.where(latest, renewed[name], old) for name, old in variables.items() if name in renewed}
        return others | {"rcs": rcs, "change": latest}
