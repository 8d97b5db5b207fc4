"""The Dask graph of focusing in strips that follow the lines of equal range.

A task reads its strip's range window once, and focuses it onto one piece of columns after another. Its images lie on
the lines of the swath's ``Shear``, and a second pass puts them back on the grid.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats
from swaysar.focusing.chunk_histories import chunk_histories
from swaysar.focusing.phase_history import PhaseHistory
from swaysar.focusing.processor import Processor
from swaysar.focusing.projection import HeldSpectra, Projection
from swaysar.focusing.reading import SampleWindow
from swaysar.focusing.recorded import phase_centres
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.shear import Shear
from swaysar.geometry.swath import Swath, span_pulses, tree_points
from swaysar.scene.sheared import Hold, StripCells, curved_columns, straightened, strip_cells
from swaysar.slices import cuts, even_step, pieces
from swaysar.storage.blocks import Block, blocks, unread_blocks
from swaysar.storage.conventions import grid_of
from swaysar.tiling import DELAY_VALUES, STORED_COLUMNS, TASK_SAMPLES

_OUTLINE = 9
"""The probes along each side of a strip, from which the nodes of its widest Doppler are found."""


class CurvedBundle(NamedTuple):
    """The acquisitions that one task focuses, or the reference, which has the track of the only one."""

    acquisitions: range
    is_reference: bool = False


def curved_bundles(processor: Processor, swath: Swath, bundles: Sequence[range], reference: bool) -> list[CurvedBundle]:
    """Return any reference, and some bundles of acquisitions in parts whose echoes and images fit in a task."""
    assert swath.shear is not None
    mission = processor.mission
    pulses = min(span_pulses(mission, swath), mission.schedule.pulses)
    most = TASK_SAMPLES // (pulses * swath.window_samples + swath.strip_rows * curved_columns(swath.shear)[0])
    found = [CurvedBundle(range(1), is_reference=True)] if reference else []
    for bundle in bundles:
        found += [CurvedBundle(bundle[cut]) for cut in cuts(pieces(len(bundle), even_step(len(bundle), most)))]
    return found


def curved_images(
    raw: xr.Dataset,
    scene: xr.Dataset,
    processor: Processor,
    swath: Swath,
    bundles: Sequence[CurvedBundle],
    hold: Hold | None = None,
) -> da.Array:
    """Return the images [image, y, x] of some bundles, lazily. The other arguments are those of ``backproject``."""
    shear = swath.shear
    assert shear is not None
    columns = curved_columns(shear)
    maps = {name: scene[name] for name in ("height", "position") if name in scene}
    strips = range(len(swath.window_starts))
    windows = [swath.held_by(strips[strip : strip + 1]) for strip in strips]

    def focused(name: str, some: list[range]) -> da.Array:
        taken: dict[str, Any] = {"acquisition": [slice(one.start, one.stop) for one in some], "sample": windows}
        first_axis = "acquisition" if "acquisition" in raw[name].dims else None
        images = da.map_blocks(
            _CurvedTask(processor, swath, grid_of(scene), some),
            unread_blocks(raw[name], first_axis, "pulse", "sample", None, None, **taken),
            blocks(phase_centres(raw), "acquisition", "pulse", None, None, "xyz", **taken),
            blocks(raw["near_range"], "acquisition", "pulse", None, None, None, **taken),
            strip_cells(maps, shear, swath.strip_rows, columns),
            chunks=(tuple(map(len, some)), (1,), pieces(shear.lines, swath.strip_rows), columns, (1,)),
            meta=np.empty((0,) * 5, np.complex64),
            name=f"focus-{uuid.uuid4().hex}",
        )
        in_lines: da.Array = images[:, 0, ..., 0]
        return in_lines

    by_name = {
        "reference_echo": [bundle.acquisitions for bundle in bundles if bundle.is_reference],
        "echo": [bundle.acquisitions for bundle in bundles if not bundle.is_reference],
    }
    return straightened(da.concatenate([focused(name, some) for name, some in by_name.items() if some]), shear, hold)


def pixels_in_lines(
    processor: Processor,
    acquisition: int,
    grid: Grid,
    shear: Shear,
    lines: range,
    columns: slice,
    height_m: Floats,
    positions: Floats | None = None,
) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """Return the ``positions`` and the ``removed_m`` of ``Processor.images``, for some lines in a piece of columns.

    Where the lines leave the grid, they cross ground with the heights and the delays of its nearest row.

    Args:
        height_m, positions: of the grid's rows that those lines cross. By default the positions follow the heights.
    """
    rows = shear.rows_of(lines, columns)
    above = max(-rows.start, 0)
    if positions is None or len(positions) < len(rows):
        beyond = (above, len(rows) - above - len(height_m)), (0, 0)
        crossed = grid.window(slice(rows.start, rows.stop), columns).positions(np.pad(height_m, beyond, "edge"))
        if positions is not None:
            crossed[above : above + len(positions)] = positions
        positions = crossed
    pixels = shear.to_lines(positions, lines, columns)
    if not processor.delay_rank:
        return pixels, None
    inside = grid.window(slice(rows.start + above, rows.start + above + len(height_m)), columns)
    removed_m = processor.mission.propagation.removed(
        acquisition, inside, height_m, coregistered=processor.coregistered
    )
    phase_m, envelope_m = (shear.to_lines(path_m, lines, columns) for path_m in removed_m)
    return pixels, (phase_m, envelope_m)


@dataclass(frozen=True, eq=False)
class _CurvedTask:
    """Focuses all pulses onto one tile of a curved strip, for the acquisitions of one of some bundles."""

    processor: Processor
    swath: Swath
    grid: Grid
    bundles: Sequence[range]

    def __call__(
        self, echo: Block, sensors: Floats, near_m: Floats, chunk: np.ndarray, block_id: Any = None
    ) -> Complexes:
        """Return the images [image, 1, line, column, 1]. The arrays are as ``chunk_histories`` takes them."""
        bundle, _, strip, *_ = block_id
        cells: StripCells = chunk.item()
        swath = self.swath
        mission = self.processor.mission
        images = np.zeros((echo.shape[0], len(cells.lines), cells.columns.stop - cells.columns.start), np.complex64)
        first_sample = swath.held_by(range(strip, strip + 1)).start
        for span in cuts(pieces(echo.shape[1], span_pulses(mission, swath))):
            window = SampleWindow(np.full(span.stop - span.start, swath.window_starts[strip]), swath.window_samples)
            first = span.start, first_sample
            for taken, history in chunk_histories(mission, self.bundles[bundle], span, first, echo, sensors, near_m):
                self._add(history, window, cells, images[taken])
        return images[:, None, :, :, None]

    def _add(self, phase_history: PhaseHistory, window: SampleWindow, cells: StripCells, images: Complexes) -> None:
        processor = self.processor
        shear = cells.shear
        width = DELAY_VALUES // (len(cells.lines) * processor.delay_rank) if processor.delay_rank else STORED_COLUMNS
        if not (parts := cells.pieces(cells.lines, width)):
            return
        spanned = slice(parts[0].start, parts[-1].stop)
        outline = mesh(self.grid.window(cells.rows_of(cells.lines, spanned), spanned), _OUTLINE, _OUTLINE)
        probes = outline.positions(processor.mission.srp.height_m)
        nodes = Projection(phase_history, window, probes, processor.factorised).root_nodes
        held = HeldSpectra(nodes, tree_points(processor.mission, self.swath))
        for columns in parts:
            lines = shear.filled(cells.lines, columns)
            maps = (cells.read(name, cells.rows_of(lines, columns), columns) for name in cells.names)
            place = self.grid, shear, lines, columns
            pixels, removed_m = pixels_in_lines(processor, phase_history.acquisition, *place, *maps)
            top = lines.start - cells.lines.start
            left = columns.start - cells.columns.start
            own = images[:, top : top + len(lines), left : left + pixels.shape[1]]
            own += processor.images(phase_history, pixels, window, removed_m, held)
