"""Expected products for some whole rows: each class's RCS, convolved with its expected responses.

The convolution in range runs down the columns. That in azimuth runs along *lines*, which join the cells of one range.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.geometry.grid import Grid
from swaysar.storage.conventions import NO_TARGET
from swaysar.theory.baselines import Baseline
from swaysar.theory.filters import Filters, ImageProduct, padded_length
from swaysar.theory.imaging import Imaging
from swaysar.theory.rectangles import rectangles
from swaysar.theory.relief import LINES_A_ROW, Heights, by_line, drift_turns, kept_in_relief, sharpened
from swaysar.theory.response import RANGE_REACH, fringed_responses, line_response, row_response
from swaysar.theory.shared_clutter import along_level, shared_clutter

LINES_AT_ONCE = 64
"""So many lines are filtered together. It is about the length of the range response, so its matrix is half full."""
_SIDELOBE_COLUMNS = 48
"""The columns beside a rectangle whose sidelobes count in it, which is all but 0.25% of the power."""
Number = TypeVar("Number", bound=np.number[Any])


class SceneRows(NamedTuple):
    """Some whole rows of a scene, inside a window that holds their ``halo_rows`` or ends with the scene.

    Attributes:
        rows: where those rows lie in the window.
        top: the window's first row in the grid.
        rcs and all that follow: the scene's variables on the window, [row, column], as in a ``SceneTile``.
    """

    rows: range
    top: int
    rcs: Floats
    class_index: Ints
    height: Floats | None = None
    bright_rcs: Floats | None = None
    canopy_height: Floats | None = None
    cover_index: Ints | None = None
    cross_ratio: Floats | None = None
    change: Ints | None = None

    def as_one_class(self, rcs: Floats) -> "SceneRows":
        """Return the same cells with another RCS, all in class 0."""
        return self._replace(rcs=rcs, class_index=np.zeros_like(self.class_index))

    def part(self, rows: range, halo: int) -> "SceneRows":
        """Return some rows of the window, inside a narrower one that holds so many more on each side."""
        top = max(rows.start - halo, 0)
        kept = slice(top, rows.stop + halo)
        variables = {name: values[kept] for name, values in self._asdict().items() if isinstance(values, np.ndarray)}
        return SceneRows(range(rows.start - top, rows.stop - top), self.top + top, **variables)


Convolution = Callable[[Sequence[ImageProduct], SceneRows, Filters, Imaging], list[np.ndarray]]
"""``convolved``, or the same for one population of the scene's scatterers."""


def halo_rows(imaging: Imaging) -> int:
    """Return how many rows above and below a pixel can reach it."""
    curved = 0 if imaging.row_shift is None else int(np.ptp(np.round(imaging.row_shift)))
    raised = 0 if imaging.relief is None else math.ceil(imaging.relief.span_m * abs(imaging.relief.rows_per_metre)) + 2
    return max(RANGE_REACH + curved + raised, imaging.least_halo_rows)


def at_cells(
    function: Callable[[Floats, Floats, Floats | None], Floats], grid: Grid, scene: SceneRows, imaging: Imaging
) -> Floats:
    """Return a function of y [row], x [column] and any heights in a scene's own rows, with 0 beyond the grid."""
    own = slice(scene.rows.start, scene.rows.stop)
    heights = None if scene.height is None else scene.height[own]
    if imaging.row_steps is None:
        return function(grid.y[scene.top :][own], grid.x, heights)
    values = np.zeros((len(scene.rows), grid.columns), np.float32)
    for part in rectangles(imaging.row_steps):
        rows = scene.top + own.start + part.top + np.arange(len(values) + part.drops.max())
        crossed = function(
            grid.y.take(rows, mode="clip"), grid.x[part.wide], None if heights is None else part.of(heights)
        )
        values[:, part.columns] = part.back(crossed * ((rows >= 0) & (rows < grid.rows))[:, None])
    return values


def convolved(
    products: Sequence[ImageProduct], scene: SceneRows, filters: Filters, imaging: Imaging
) -> list[np.ndarray]:
    """Return each product [row, column] in some rows, as a σ0, with what the baseline and the delays leave of it.

    A cross product with a baseline is complex64, and all others are float32.
    """
    if filters.column_gain is not None:
        scene = scene._replace(rcs=scene.rcs * filters.column_gain)
    if imaging.relief is None or scene.height is None:
        maps = _on_level_ground(products, scene, filters, imaging)
    else:
        maps = _in_relief(products, scene, filters, imaging)
    for values, product in zip(maps, products, strict=True):
        if product.passes in imaging.delay_coherence:
            values *= imaging.delay_coherence[product.passes]
    return maps


def _in_relief(
    products: Sequence[ImageProduct], scene: SceneRows, filters: Filters, imaging: Imaging
) -> list[np.ndarray]:
    """Return the products over ground with heights, where each cell has the range and the phase of its own height."""
    assert imaging.relief is not None
    assert scene.height is not None
    shift = 0.0 if imaging.row_shift is None else imaging.row_shift
    level_rows = np.arange(len(scene.rcs))[:, None] - shift
    lines = LINES_A_ROW * (level_rows + imaging.relief.rows_per_metre * scene.height.astype(float))
    maps = _sorted_by_range(products, scene, lines, filters.focused(), imaging)
    for number, product in enumerate(products):
        if baseline := imaging.baselines.get(product.passes):
            shared = np.zeros(NO_TARGET + 1)
            shared[: filters.peaks.shape[1]] = filters.peaks[filters.indices[product]].clip(0)
            range_rows = scene.top + lines / LINES_A_ROW - imaging.relief.rows_per_metre * baseline.level_m
            offset = imaging.offset_turns(product.passes, lines.shape[1])
            drift = turns_beyond_srp(baseline, range_rows, imaging) + offset
            shared_rcs = scene.rcs * shared[scene.class_index]
            kept = _kept(baseline, scene._replace(rcs=shared_rcs), lines, drift, imaging)
            maps[number] = maps[number] * kept
            if filters.indices[product] in filters.clutter:
                turns = cell_turns(baseline, imaging.relief, scene.height) + offset
                if imaging.row_steps is not None:
                    turns -= baseline.shift[1] * imaging.relief.dy_m * imaging.row_steps
                turns += turns_beyond_srp(along_level(baseline, offset.size), range_rows, imaging)
                maps[number] += _clutter_in_relief(product, scene, lines, turns, filters, imaging)
        elif product.passes in imaging.lags:
            maps[number] *= imaging.overlap(product.passes)
    return maps


def _kept(baseline: Baseline, scene: SceneRows, lines: Floats, drift: Floats, imaging: Imaging) -> Complexes:
    """Return ``kept_in_relief`` in a scene's own rows."""
    assert imaging.relief is not None
    assert scene.height is not None
    if imaging.row_steps is None:
        return kept_in_relief(baseline, imaging.relief, lines, scene.height, drift, scene.rcs, scene.rows)
    kept = np.empty((len(scene.rows), lines.shape[1]), np.complex64)
    for part in rectangles(imaging.row_steps, _SIDELOBE_COLUMNS):
        rows = range(scene.rows.start, scene.rows.stop + part.drops.max())
        cells = part.of(lines), part.of(scene.height), part.of(drift), part.of(scene.rcs, 0)
        kept[:, part.columns] = part.back(kept_in_relief(baseline, imaging.relief, *cells, rows))
    return kept


def cell_turns(baseline: Baseline, heights: Heights, height_m: Floats) -> Floats:
    """Return Δk · P of the cells [row, column] of a window, for the Δk of the SRP."""
    along_x, along_y, upward = baseline.shift
    rows, columns = height_m.shape
    level = along_x * heights.dx_m * np.arange(columns) - along_y * heights.dy_m * np.arange(rows)[:, None]
    return np.asarray(level + upward * height_m.astype(float))


def _clutter_in_relief(
    product: ImageProduct, scene: SceneRows, lines: Floats, turns: Floats, filters: Filters, imaging: Imaging
) -> Complexes:
    """Return what ``Filters.focused`` takes from two receivers' cross product, with the phase of where it comes from.

    Args:
        lines, turns: [row, column], the line and the phase of each cell of the window.
    """
    assert imaging.relief is not None
    assert scene.height is not None
    clutter = filters.clutter[filters.indices[product]]
    own = slice(scene.rows.start, scene.rows.stop)
    present, planes, pixels = _in_lines(scene, lines, filters, imaging, turns)
    phasors = dict(zip(present, planes[1::3] + 1j * planes[2::3], strict=True))
    total = shared_clutter(phasors, clutter.spectra, pixels, imaging, imaging.lags[product.passes])
    total *= np.exp(-2j * np.pi * turns[own])
    if clutter.surroundings is not None:  # they are level, so a pixel sees them by as much below it as it is raised
        baseline = imaging.baselines[product.passes]
        _, along_y, upward = baseline.shift
        turns_a_metre = upward + along_y * imaging.relief.dy_m * imaging.relief.rows_per_metre
        below = np.exp(-2j * np.pi * turns_a_metre * (scene.height[own] - baseline.level_m))
        total += clutter.surroundings * baseline.coherence() * below
    return np.asarray(total if filters.column_gain is None else total / filters.column_gain, np.complex64)


def turns_beyond_srp(baseline: Baseline, range_rows: Floats, imaging: Imaging) -> Floats:
    """Return the phase [row, column] that cells at the ranges of some rows have beyond that of the SRP's Δk."""
    assert imaging.relief is not None
    turns = drift_turns(baseline, imaging.range_step_cells, range_rows)
    if baseline.bend is not None:  # it takes the place of the phase that Δk has along a line
        along_x, along_y, _ = baseline.shift
        turns += baseline.bend - along_x * imaging.relief.dx_m * np.arange(turns.shape[1])
        if imaging.row_shift is not None:
            steps = 0 if imaging.row_steps is None else imaging.row_steps
            turns += along_y * imaging.relief.dy_m * (imaging.row_shift + steps)
    return turns


def _sorted_by_range(
    products: Sequence[ImageProduct], scene: SceneRows, lines: Floats, filters: Filters, imaging: Imaging
) -> list[np.ndarray]:
    """Return the products without baselines. The cells are sorted into lines, and each pixel reads its own line."""
    present, planes, own = _in_lines(scene, lines, filters, imaging)
    return from_lines(products, planes, present, own, filters, imaging)


def _in_lines(
    scene: SceneRows, lines: Floats, filters: Filters, imaging: Imaging, turns: Floats | None = None
) -> tuple[list[int], Floats, Floats]:
    """Return the classes that are present, their planes and the pixels' lines, as ``from_lines`` takes them.

    With the cells' phases, each class has the three planes of ``by_line``.
    """
    reach = LINES_A_ROW * RANGE_REACH
    first = math.floor(lines[scene.rows.start : scene.rows.stop].min())
    own = lines[scene.rows.start : scene.rows.stop] - first
    count = int(own.max()) + 2
    present = _present(scene.class_index, filters)
    each = 1 if turns is None else 3
    plane_of_class = np.full(NO_TARGET + 1, -1)
    plane_of_class[present] = range(0, each * len(present), each)
    planes = np.zeros((each * len(present), count + 2 * reach, scene.rcs.shape[1]), np.float32)
    rcs = np.ascontiguousarray(scene.rcs, np.float32)
    phases = np.empty((0, 0)) if turns is None else turns
    lines = lines - first + reach
    plane_of_cell = plane_of_class[scene.class_index]
    if imaging.row_steps is None:
        by_line(lines, phases, rcs, plane_of_cell, 1, planes)
        return present, planes, own
    for part in rectangles(imaging.row_steps, halo=1):  # A cell reaches towards its neighbours on the ground.
        some = np.zeros((*planes.shape[:2], part.drops.size), np.float32)
        by_line(
            part.of(lines),
            phases if turns is None else part.of(turns),
            part.of(rcs),
            part.of(plane_of_cell, -1),
            1,
            some,
        )
        planes[..., part.columns] = some[..., part.own]
    return present, planes, own


def from_lines(
    products: Sequence[ImageProduct],
    planes: Floats,
    present: list[int],
    own: Floats,
    filters: Filters,
    imaging: Imaging,
) -> list[np.ndarray]:
    """Return the products without baselines, from the RCS [class, line, column] of the classes that are present.

    Args:
        own: [row, column], each pixel's line. The planes reach ``RANGE_REACH`` rows further at both ends.
    """
    response = sharpened(line_response(imaging, LINES_A_ROW))
    reach = LINES_A_ROW * RANGE_REACH
    count = int(own.max()) + 2
    maps = [np.empty(own.shape, np.float32) for _ in products]
    for top in range(0, count - 1, LINES_AT_ONCE - 1):
        filtered = _filtered(planes[:, top : top + LINES_AT_ONCE + 2 * reach], present, response, filters)
        row, column = np.nonzero((own >= top) & (own < top + LINES_AT_ONCE - 1))
        line, share = np.divmod(own[row, column] - top, 1)
        above = (line.astype(int), column)
        below = (line.astype(int) + 1, column)
        read = [one[above] + share * (one[below] - one[above]) for one in filtered]
        for values, product in zip(maps, products, strict=True):
            values[row, column] = read[filters.indices[product]]
    return maps


def _on_level_ground(
    products: Sequence[ImageProduct], scene: SceneRows, filters: Filters, imaging: Imaging
) -> list[np.ndarray]:
    """Return the products over level ground. The columns are shifted by whole rows, so that the lines are straight."""
    rows = scene.rows
    columns = scene.rcs.shape[1]
    shift = np.zeros(columns, int) if imaging.row_shift is None else np.round(imaging.row_shift).astype(int)
    curve = int(np.ptp(shift))
    lines = len(rows) + curve
    above = RANGE_REACH + curve - rows.start
    below = rows.stop + RANGE_REACH + curve - len(scene.rcs)

    def straightened(values: NDArray[Number]) -> NDArray[Number]:
        padded = np.pad(np.ascontiguousarray(values), ((max(above, 0), max(below, 0)), (0, 0)))[max(-above, 0) :]
        _lift(padded, shift - shift.min(), lines + 2 * RANGE_REACH)
        return padded

    rcs = straightened(scene.rcs.astype(np.float32, copy=False))
    class_index = straightened(scene.class_index)
    baselines = [imaging.baselines.get(product.passes) for product in products]
    maps = [np.empty((lines, columns), np.complex64 if baseline else np.float32) for baseline in baselines]
    response = row_response(imaging)
    unambiguous = filters.without_first()
    grid_rows = scene.top + rows.start - shift.max() + np.arange(lines)
    for top in range(0, lines, LINES_AT_ONCE):
        some = slice(top, min(top + LINES_AT_ONCE, lines))
        source = slice(top, some.stop + 2 * RANGE_REACH)
        present = _present(class_index[source], filters)
        planes = np.where(class_index[source] == np.array(present, int)[:, None, None], rcs[source], np.float32(0))
        filtered = _filtered(planes, present, response, filters)
        transforms = _transformed(planes) if any(baselines) else None
        for values, product, baseline in zip(maps, products, baselines, strict=True):
            index = filters.indices[product]
            if baseline is None or transforms is None:
                values[some] = filtered[index]
                continue
            near = filters if baseline.ambiguous is None else unambiguous
            along = partial(_in_azimuth, present=present, index=index, filters=near, columns=columns)
            sources = along(transforms) if baseline.bend is None else _bent(planes, baseline.bend, along)
            if baseline.ambiguous is not None:
                sources = sources + filters.unlike(transforms, present, index, baseline.ambiguous)
            responses = fringed_responses(imaging, baseline, grid_rows[some])
            values[some] = convolution_matrix(responses.astype(np.complex64)) @ sources
    for values in maps:
        _lift(values, shift.max() - shift, len(rows))
    return [values[: len(rows)] for values in maps]


def _lift(values: NDArray[Number], by: Ints, rows: int) -> None:
    """Move each column up by its own number of rows, in place. Only the first ``rows`` are filled."""
    for left, right in pairwise(np.flatnonzero(np.diff(by, prepend=-1, append=-1)).tolist()):
        if by[left]:
            values[:rows, left:right] = values[by[left] : by[left] + rows, left:right]


def _present(class_index: Ints, filters: Filters) -> list[int]:
    return [index for index in range(filters.spectra.shape[1]) if (class_index == index).any()]


def _filtered(planes: Floats, present: list[int], response: Floats, filters: Filters) -> list[Floats]:
    """Return each filter's sum over the classes, [line, column].

    Args:
        planes: the RCS of each class that is present, [class, line, column], with the response's reach on both sides.
        response: the response in range, by line.
    """
    lines = planes.shape[1] - response.size + 1
    transforms = _transformed(convolution_matrix(np.tile(response.astype(np.float32), (lines, 1))) @ planes)
    sums = (_in_azimuth(transforms, present, index, filters, planes.shape[2]) for index in range(len(filters.spectra)))
    return [one if index in filters.signed else np.maximum(one, 0) for index, one in enumerate(sums)]


def _bent(planes: Floats, turns: Floats, along: Callable[[Complexes], Floats]) -> Complexes:
    """Return what a filter along the lines makes of planes whose columns have these phases, less each pixel's own.

    The surroundings are taken to be in phase with the pixel.
    """
    phasors = np.exp(2j * np.pi * turns).astype(np.complex64)
    beyond = along(_transformed(np.zeros_like(planes[:, :1])))  # the same in every line
    real = along(_transformed(planes * phasors.real)) - beyond
    imaginary = along(_transformed(planes * phasors.imag)) - beyond
    return np.asarray((real + 1j * imaginary) * phasors.conj() + beyond)


def convolution_matrix(responses: np.ndarray) -> np.ndarray:
    """Return the matrix [line, source line] that convolves with each line's own response [line, offset]."""
    lines, taps = responses.shape
    matrix = np.zeros((lines, lines + taps - 1), responses.dtype)
    np.put_along_axis(matrix, np.add.outer(np.arange(lines), np.arange(taps)), responses[:, ::-1], axis=1)
    return matrix


def _transformed(planes: Floats) -> Complexes:
    return np.asarray(fft.rfft(planes, padded_length(planes.shape[2])))


def _in_azimuth(transforms: Complexes, present: list[int], index: int, filters: Filters, columns: int) -> Floats:
    """Return one filter's sum [line, column] over the transforms [class, line, frequency] and the surroundings."""
    # The filters are real, so the real and imaginary parts are scaled side by side.
    gains = np.repeat(filters.spectra[index, present], 2, axis=-1)
    total = np.einsum("crf,cf->rf", transforms.view(np.float32), gains).view(np.complex64)
    lines: Floats = fft.irfft(total, padded_length(columns))[:, :columns]
    if filters.first_excess is not None:
        lines += filters.steered(transforms, present, index)
    if filters.surroundings is not None:
        lines += filters.surroundings[index]
    if filters.column_gain is not None:
        lines /= filters.column_gain
    return lines
