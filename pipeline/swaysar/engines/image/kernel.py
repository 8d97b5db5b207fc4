"""The image engine's kernels. Each lane of a vector is one image, so 16 dates share all the work of the geometry.

They work on a *radar grid*, float32 [row, column, 2 (real, imaginary), 16], which is regular in range and azimuth.
Targets are spread onto it, it is convolved with the impulse response, and the pixels are interpolated from it. Both
steps between points and the grid use one short gridding kernel φ, which the response makes up for. That is a
non-uniform FFT of each type; see Beatty, Nishimura and Pauly, IEEE Trans. Med. Imaging 24(6), 799, 2005.
"""

from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.kernels import fft
from swaysar.kernels.elementary import cos_sin
from swaysar.kernels.jit import inline, kernel
from swaysar.kernels.lanes import (
    LANES,
    Lanes,
    fetch,
    first_pairs,
    last_pairs,
    load,
    prefetch,
    splat,
    store,
    transpose,
    where_positive,
)
from swaysar.kernels.noise import normal

TAPS = 4
"""The width of φ in samples of the radar grid."""
SERIES_TERMS = 6
"""A polynomial of so many terms follows φ to 2e-4 of its peak."""
COLUMNS_AT_ONCE = 8
"""The convolution along range takes so many columns together, so that it reads 1 KiB of each row in one piece."""
_ROWS_AHEAD = 6
"""It asks for those so many rows before it needs them, since they lie too far apart for the processor to foresee."""
_GROUP = 16
"""So many targets are drawn together, so that their noise stays in the first-level cache."""


class RadarPoints(NamedTuple):
    """Where targets or pixels lie on the radar grid, and their carrier's two-way delay in each lane.

    That delay is T[i, lane] = turns[i] + Σ_k coefficients[i, k] · basis[k, lane], in turns.

    Attributes:
        places: float32 [point, 2 (row, column)], each at least 1 and under the radar grid's size less 2.
    """

    places: Floats
    turns: Floats
    coefficients: Floats
    basis: Floats


class NoiseWeights(NamedTuple):
    """For each class, a target's reflectivity in each lane as a weighted sum of its noise at some counters.

    Attributes:
        counts: [class], how many counters each has.
        counters: their ``hashes``, [class, 2, counter].
        weights: float32 [class, counter, 16].
    """

    counts: Ints
    counters: Ints
    weights: Floats


class Reflectors(NamedTuple):
    """What the amplitudes of some targets are made of.

    Attributes:
        hashes: [2, target].
        classes: [target]; a negative one has no noise, and the reflectivity 1.
        scale: float32 [target], √RCS in metres.
        cells: [target], its row in the tables of ``CellDelays``.
    """

    hashes: Ints
    classes: Ints
    scale: Floats
    cells: Ints


class CellDelays(NamedTuple):
    """What the delays do to the targets of each cell, in each lane. An empty table stands for 0.

    Attributes:
        phases: float32 [cell, 16], in radians.
        moves: float32 [cell, 2 (row, column), 16], in samples of the radar grid.
        slight: whether all moves are so small that φ and its slope give them.
    """

    phases: Floats
    moves: Floats
    slight: bool = False


@kernel
def add_to_lanes(maps: Floats, table: Floats) -> None:
    """Add table[cell, lane] += maps[lane, cell], for float32 maps of up to 16 images."""
    square = np.zeros((LANES, LANES), np.float32)
    whole = maps.shape[1] // LANES * LANES
    for first in range(0, whole, LANES):
        for lane in range(LANES):
            store(square, (lane, 0), load(maps, (lane, first)) if lane < len(maps) else splat(0.0))
        transpose(square)
        for cell in range(LANES):
            store(table, (first + cell, 0), load(table, (first + cell, 0)) + load(square, (cell, 0)))
    for cell in range(whole, maps.shape[1]):
        for lane in range(len(maps)):
            table[cell, lane] += maps[lane, cell]


@kernel
def geo2rdr(points: Floats, frame: Floats, centres: Floats, track: Floats, walk: Floats, out: Floats) -> None:
    """Write the middle c of each point's aperture, and the point's range from the radar there, less the range walk:

        (x, y, z) = frame[:3] @ (point - frame[3])
        c = centres · (1, x, y, z, x², y², z², xy, xz, yz)
        range = |point - Σ_n track[n] · c^n| - Σ_n walk[n] · c^n

    Args:
        points: [3, point], in metres from the SRP.
        frame: [4, 3]. centres: [10]. track: [5, 3], in metres from the SRP. walk: [6], in metres.
        out: float64 [2 (c, range), point].
    """
    for at in range(points.shape[1]):
        a = points[0, at] - frame[3, 0]
        b = points[1, at] - frame[3, 1]
        c = points[2, at] - frame[3, 2]
        x = frame[0, 0] * a + frame[0, 1] * b + frame[0, 2] * c
        y = frame[1, 0] * a + frame[1, 1] * b + frame[1, 2] * c
        z = frame[2, 0] * a + frame[2, 1] * b + frame[2, 2] * c
        middle = centres[0] + x * (centres[1] + centres[4] * x + centres[7] * y + centres[8] * z)
        middle += y * (centres[2] + centres[5] * y + centres[9] * z) + z * (centres[3] + centres[6] * z)
        square = 0.0
        for axis in range(3):
            sensor = track[4, axis] * middle + track[3, axis]
            sensor = ((sensor * middle + track[2, axis]) * middle + track[1, axis]) * middle + track[0, axis]
            square += (points[axis, at] - sensor) ** 2
        walked = (walk[5] * middle + walk[4]) * middle + walk[3]
        walked = ((walked * middle + walk[2]) * middle + walk[1]) * middle + walk[0]
        out[0, at] = middle
        out[1, at] = np.sqrt(square) - walked


@inline
def _delay(radar_points: RadarPoints, at: int) -> Lanes:
    """Return T of one point."""
    turns = fetch(radar_points.turns, (at,))
    for k in range(radar_points.basis.shape[0]):
        turns += load(radar_points.basis, (k, 0)) * fetch(radar_points.coefficients, (at, k))
    return turns


@inline
def _first_tap(place: float, table: Floats) -> tuple[int, int]:
    """Return the first sample that a point reaches along one axis, and the row of ``table`` with its weights."""
    whole = int(place)
    return whole - 1, int((place - whole) * (table.shape[0] - 1) + 0.5)


@inline
def _reflectivities(reflectors: Reflectors, first: int, mix: NoiseWeights, drawn: Floats, out: Floats) -> None:
    """Write out[i] = Σ_j weights[class, j, lane] · noise(target, counter j), for a group of targets from ``first``.

    Two short loops keep more targets in flight than one long one.

    Args:
        drawn: scratch, [target of the group, 2, counter].
        out: [target of the group, 2 (real, imaginary), 16].
    """
    size = min(out.shape[0], reflectors.scale.size - first)
    for at in range(size):
        class_index = np.int64(reflectors.classes[first + at])
        target_a = fetch(reflectors.hashes, (0, first + at))
        target_b = fetch(reflectors.hashes, (1, first + at))
        count = mix.counts[class_index] if class_index >= 0 else 0
        for counter in range(0, count, LANES):
            counter_a = load(mix.counters, (class_index, 0, counter))
            counter_b = load(mix.counters, (class_index, 1, counter))
            noise_re, noise_im = normal(target_a, target_b, counter_a, counter_b, splat(1.0))
            store(drawn, (at, 0, counter), noise_re)
            store(drawn, (at, 1, counter), noise_im)
    for at in range(size):
        class_index = np.int64(reflectors.classes[first + at])
        re = splat(1.0 if class_index < 0 else 0.0)
        im = splat(0.0)
        odd_re = splat(0.0)
        odd_im = splat(0.0)
        count = mix.counts[class_index] if class_index >= 0 else 0
        for counter in range(0, count, 2):  # the padding has the weight 0
            even = load(mix.weights, (class_index, counter, 0))
            odd = load(mix.weights, (class_index, counter + 1, 0))
            re += even * fetch(drawn, (at, 0, counter))
            im += even * fetch(drawn, (at, 1, counter))
            odd_re += odd * fetch(drawn, (at, 0, counter + 1))
            odd_im += odd * fetch(drawn, (at, 1, counter + 1))
        store(out, (at, 0, 0), re + odd_re)
        store(out, (at, 1, 0), im + odd_im)


@inline
def _gridding_weight(offset: Lanes, series: Floats) -> Lanes:
    """Return φ at an offset in samples, as Σ_n series[n] · s^n, with s = 1 - (2 · offset / TAPS)² above 0."""
    inside = 1.0 - offset * offset * (4 / TAPS**2)
    weight = fetch(series, (SERIES_TERMS - 1,))
    for power in range(SERIES_TERMS - 2, -1, -1):
        weight = weight * inside + fetch(series, (power,))
    return where_positive(inside, weight)


@inline
def _samples_reached(place: float, moves: Floats, cell: int, axis: int, size: int) -> tuple[int, int]:
    """Return the first sample that a moved point reaches in any lane, and the one after the last, within a size."""
    least = moves[cell, axis, 0]
    most = least
    for lane in range(1, LANES):
        least = min(least, moves[cell, axis, lane])
        most = max(most, moves[cell, axis, lane])
    return max(int(place + least) - 1, 0), min(int(place + most) + TAPS - 1, size)


@inline
def _add_moved(
    re: Lanes, im: Lanes, place: Floats, moves: Floats, cell: int, series: Floats, across: Floats, radar_grid: Floats
) -> None:
    """Add one target to the radar grid, at its place [2] plus its cell's move in each lane.

    Args:
        across: scratch, [column, 16].
    """
    top, bottom = _samples_reached(place[0], moves, cell, 0, radar_grid.shape[0])
    left, right = _samples_reached(place[1], moves, cell, 1, radar_grid.shape[1])
    for column in range(left, right):
        store(across, (column - left, 0), _gridding_weight(load(moves, (cell, 1, 0)) + (place[1] - column), series))
    for row in range(top, bottom):
        down = _gridding_weight(load(moves, (cell, 0, 0)) + (place[0] - row), series)
        row_re = re * down
        row_im = im * down
        for column in range(left, right):
            weight = load(across, (column - left, 0))
            store(radar_grid, (row, column, 0, 0), load(radar_grid, (row, column, 0, 0)) + row_re * weight)
            store(radar_grid, (row, column, 1, 0), load(radar_grid, (row, column, 1, 0)) + row_im * weight)


@inline
def _add_nudged(
    re: Lanes,
    im: Lanes,
    places: Floats,
    at: int,
    moves: Floats,
    cell: int,
    table: Floats,
    slopes: Floats,
    radar_grid: Floats,
) -> None:
    """Add the target ``at`` to the radar grid, with the weights φ + move · slope along each axis.

    The move includes what the table's rows round off the target's place.
    """
    top, down = _first_tap(places[at, 0], table)
    left, across = _first_tap(places[at, 1], table)
    step = 1 / (table.shape[0] - 1)
    downward = load(moves, (cell, 0, 0)) + (places[at, 0] - (top + 1) - down * step)
    sideways = load(moves, (cell, 1, 0)) + (places[at, 1] - (left + 1) - across * step)
    for row in range(TAPS):
        row_weight = fetch(table, (down, row)) + downward * fetch(slopes, (down, row))
        row_re = re * row_weight
        row_im = im * row_weight
        for column in range(TAPS):
            weight = fetch(table, (across, column)) + sideways * fetch(slopes, (across, column))
            real = (top + row, left + column, 0, 0)
            imaginary = (top + row, left + column, 1, 0)
            store(radar_grid, real, load(radar_grid, real) + row_re * weight)
            store(radar_grid, imaginary, load(radar_grid, imaginary) + row_im * weight)


@kernel
def spread(
    reflectors: Reflectors,
    radar_points: RadarPoints,
    mix: NoiseWeights,
    given: Floats,
    delays: CellDelays,
    table: Floats,
    slopes: Floats,
    series: Floats,
    radar_grid: Floats,
) -> None:
    """Add targets i to the radar grid:

        radar_grid[r, c] += scale[i] · (a[i] + given[i]) · exp(j (phases[cells[i]] - 2π T[i]))
                            · φ(r - row - moves[cells[i], 0]) · φ(c - column - moves[cells[i], 1])

    a is the reflectivity from ``mix``, and T, the row and the column are those of ``radar_points``.

    Args:
        given: float32 [target, 2 (real, imaginary), 16], the part that depends on the date, or empty for 0.
        table: float32 [fraction, tap], φ at the four samples around a point that lies that far beyond the second.
        slopes: likewise, how those weights change as the point moves, for ``delays.slight``.
        series: float32 [``SERIES_TERMS``], φ as ``_gridding_weight`` takes it, for lanes that lie apart.
    """
    screens, moves, slight = delays
    scratch = np.zeros((radar_grid.shape[1], LANES), np.float32)
    drawn = np.zeros((_GROUP, 2, mix.counters.shape[2]), np.float32)
    values = np.zeros((_GROUP, 2, LANES), np.float32)
    for at in range(reflectors.scale.size):
        if not at % _GROUP:
            _reflectivities(reflectors, at, mix, drawn, values)
        re = load(values, (at % _GROUP, 0, 0))
        im = load(values, (at % _GROUP, 1, 0))
        if given.size:
            re += load(given, (at, 0, 0))
            im += load(given, (at, 1, 0))
        turns = _delay(radar_points, at)
        if screens.size:
            turns -= load(screens, (reflectors.cells[at], 0)) * (0.5 / np.pi)
        cos, sin = cos_sin(turns)
        scale = fetch(reflectors.scale, (at,))
        turned_re = (re * cos + im * sin) * scale
        turned_im = (im * cos - re * sin) * scale
        if slight:
            cell = reflectors.cells[at]
            _add_nudged(turned_re, turned_im, radar_points.places, at, moves, cell, table, slopes, radar_grid)
            continue
        if moves.size:
            place = radar_points.places[at]
            _add_moved(turned_re, turned_im, place, moves, reflectors.cells[at], series, scratch, radar_grid)
            continue
        top, down = _first_tap(radar_points.places[at, 0], table)
        left, across = _first_tap(radar_points.places[at, 1], table)
        for row in range(TAPS):
            row_re = turned_re * fetch(table, (down, row))
            row_im = turned_im * fetch(table, (down, row))
            for column in range(TAPS):
                weight = fetch(table, (across, column))
                real = (top + row, left + column, 0, 0)
                imaginary = (top + row, left + column, 1, 0)
                store(radar_grid, real, load(radar_grid, real) + row_re * weight)
                store(radar_grid, imaginary, load(radar_grid, imaginary) + row_im * weight)


@kernel
def whiten(samples: Ints, images: Ints, radar_grid: Floats) -> None:
    """Write radar_grid[r, c, lane] = noise(sample r · columns + c, images[lane]), of power 1. Both are ``hashes``."""
    image_a = load(images, (0, 0))
    image_b = load(images, (1, 0))
    for row in range(radar_grid.shape[0]):
        for column in range(radar_grid.shape[1]):
            at = row * radar_grid.shape[1] + column
            re, im = normal(fetch(samples, (0, at)), fetch(samples, (1, at)), image_a, image_b, splat(1.0))
            store(radar_grid, (row, column, 0, 0), re)
            store(radar_grid, (row, column, 1, 0), im)


@inline
def _filter(line: Floats, spectrum: Floats, plan: fft.Plan, work: Floats) -> None:
    """Write line[n] = Σ_k spectrum[k] · FFT(line)[k] · exp(j2π k n / size), in place. All three are [size, 2, 16]."""
    fft.transform(line, plan)
    for k in range(plan.slots.size):
        re = load(line, (plan.slots[k], 0, 0))
        im = load(line, (plan.slots[k], 1, 0))
        cos = load(spectrum, (k, 0, 0))
        sin = load(spectrum, (k, 1, 0))
        store(work, (k, 1, 0), re * cos - im * sin)
        store(work, (k, 0, 0), re * sin + im * cos)
    fft.transform(work, plan)
    for n in range(plan.slots.size):
        store(line, (n, 0, 0), load(work, (plan.slots[n], 1, 0)))
        store(line, (n, 1, 0), load(work, (plan.slots[n], 0, 0)))


@kernel
def filter_range(
    radar_grid: Floats, columns: int, kept: tuple[int, int], spectrum: Floats, plan: fft.Plan, work: Floats
) -> None:
    """Apply ``_filter`` down at least the first so many columns.

    Args:
        kept: the first row that is written, and the one after the last.
        work: scratch, [``COLUMNS_AT_ONCE`` + 1, row, 2, 16].
    """
    rows = radar_grid.shape[0]
    for left in range(0, columns, COLUMNS_AT_ONCE):
        for row in range(rows):
            ahead = min(row + _ROWS_AHEAD, rows - 1)
            for column in range(COLUMNS_AT_ONCE):
                for part in range(2):
                    prefetch(radar_grid, (ahead, left + column, part, 0))
                    store(work, (column, row, part, 0), load(radar_grid, (row, left + column, part, 0)))
        for column in range(COLUMNS_AT_ONCE):
            _filter(work[column], spectrum, plan, work[COLUMNS_AT_ONCE])
        for row in range(kept[0], kept[1]):
            for column in range(COLUMNS_AT_ONCE):
                for part in range(2):
                    store(radar_grid, (row, left + column, part, 0), load(work, (column, row, part, 0)))


@kernel
def filter_azimuth(rows: Floats, spectrum: Floats, plan: fft.Plan, work: Floats) -> None:
    """Apply ``_filter`` along some rows of the radar grid. ``work`` is scratch, [column, 2, 16]."""
    for row in range(rows.shape[0]):
        _filter(rows[row], spectrum, plan, work)


@inline
def _add_line(squares: Floats, levels: Floats, choices: Ints, y: int, out: Floats) -> None:
    """Add out[lane, y, x] += levels[choices[lane], y, x] · line[x, lane], for the whole sixteens of a row's pixels.

    Args:
        squares: the line [x, 2, 16] as [8 pixels, 16, 16], which is transposed in place.
        out: [image, y, 2 x], with the real and the imaginary parts in turns.
    """
    for block in range(levels.shape[2] // LANES):
        transpose(squares[2 * block])
        transpose(squares[2 * block + 1])
    for lane in range(out.shape[0]):
        if choices[lane] >= 0:
            for block in range(levels.shape[2] // LANES):
                level = load(levels, (choices[lane], y, block * LANES))
                first = (lane, y, 2 * block * LANES)
                last = (lane, y, (2 * block + 1) * LANES)
                store(out, first, load(out, first) + first_pairs(level, level) * load(squares, (2 * block, lane, 0)))
                store(out, last, load(out, last) + last_pairs(level, level) * load(squares, (2 * block + 1, lane, 0)))


@kernel
def gather(
    radar_grid: Floats, radar_points: RadarPoints, table: Floats, levels: Floats, choices: Ints, out: Floats
) -> None:
    """Add the radar grid to pixels i, which ``radar_points`` lists row by row:

        out[lane, i] += levels[choices[lane], i] · exp(j2π T[i]) · Σ_rc radar_grid[r, c] · φ(r - row) · φ(c - column)

    Args:
        table: as in ``spread``.
        levels: float32 [choice, y, x].
        choices: [image]; a negative one adds nothing.
        out: float32 [image, y, x, 2 (real, imaginary)], for up to 16 images.
    """
    width = out.shape[2]
    blocks = width // LANES
    line = np.empty(((blocks + 1) * LANES, 2, LANES), np.float32)
    squares = line.reshape(-1, LANES, LANES)
    parts = out.reshape(out.shape[0], out.shape[1], 2 * width)
    for y in range(out.shape[1]):
        for x in range(width):
            at = y * width + x
            top, down = _first_tap(radar_points.places[at, 0], table)
            left, across = _first_tap(radar_points.places[at, 1], table)
            re = splat(0.0)
            im = splat(0.0)
            for row in range(TAPS):
                row_re = splat(0.0)
                row_im = splat(0.0)
                for column in range(TAPS):
                    row_re += load(radar_grid, (top + row, left + column, 0, 0)) * fetch(table, (across, column))
                    row_im += load(radar_grid, (top + row, left + column, 1, 0)) * fetch(table, (across, column))
                re += row_re * fetch(table, (down, row))
                im += row_im * fetch(table, (down, row))
            cos, sin = cos_sin(_delay(radar_points, at))
            store(line, (x, 0, 0), re * cos - im * sin)
            store(line, (x, 1, 0), im * cos + re * sin)
        _add_line(squares, levels, choices, y, parts)
        for lane in range(out.shape[0]):
            if choices[lane] >= 0:
                for x in range(blocks * LANES, width):
                    out[lane, y, x, 0] += levels[choices[lane], y, x] * line[x, 0, lane]
                    out[lane, y, x, 1] += levels[choices[lane], y, x] * line[x, 1, lane]
