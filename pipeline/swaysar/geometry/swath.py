"""How a scene lies in the raw data: the swath, and the window of it that each strip reaches."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.geometry.geodesy import to_ecef, up_vector
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.geometry.radar import Radar
from swaysar.geometry.shear import KNOTS, Shear, shear_of
from swaysar.kernels.fft import good_size
from swaysar.kernels.raw import BLOCK_PULSES, MARGIN_SAMPLES, RangeWindow
from swaysar.slices import even_step
from swaysar.tiling import TASK_SAMPLES, TREE_POINTS, strip_rows

_MESH = 17
"""Probes along a side of the scene. What the curve of a range line hides between them is within the slack of 1%."""
_CURVED_SAMPLES = 512
"""The range window that curved strips are sized to fill. A fifth of it goes to the margins, and with 65,000 pulses it
fits in a task."""
_LINE_PROBES = 129
"""Probes from the first line to the last. The range is all but straight between them."""
_WORTHWHILE = 0.7
"""Strips are curved where that leaves at most this share of the samples in a column's range windows. Nearer to 1, the
pass that straightens the images costs more than is saved."""
LINE_STEP = 4
"""The lines of a curved strip are a multiple of this, so that it can be stored as so many chunks of lines."""


@dataclass(frozen=True)
class Swath:
    """The raw samples, and the window of them that each strip of rows reaches.

    Attributes:
        near_offset_m: the range of sample 0, less that of the SRP at the same pulse.
        shear: if the strips are curved. They then hold ``strip_rows`` of its lines each, and their windows may reach
            beyond the samples.
        straight: the same samples with straight strips, if these are curved.
    """

    near_offset_m: float
    samples: int
    strip_rows: int
    window_starts: tuple[int, ...]
    window_samples: int
    shear: Shear | None = None
    straight: "Swath | None" = None

    def window(self, strip: int, radar: Radar) -> RangeWindow:
        """Return a strip's range window."""
        start_m = self.near_offset_m + self.window_starts[strip] * radar.sample_spacing_m
        return RangeWindow(start_m, self.window_samples, radar.sample_spacing_m, radar.wavelength_m)

    def samples_of(self, strip: int) -> range:
        """Return the samples of a strip's range window. They may reach beyond the swath."""
        return range(self.window_starts[strip], self.window_starts[strip] + self.window_samples)

    def held_by(self, strips: range) -> slice:
        """Return the swath's samples from the first to the last in the range windows of some strips."""
        starts = self.window_starts[strips.start : strips.stop]
        return slice(*np.clip([min(starts), max(starts) + self.window_samples], 0, self.samples).tolist())

    def own_samples(self, strip: int) -> range:
        """Return a part of a strip's range window. Those of all strips share no sample, and cover every window."""
        order = np.argsort(self.window_starts, kind="stable").tolist()
        following = order[order.index(strip) + 1 :]
        ahead = self.window_starts[following[0]] - self.window_starts[strip] if following else self.window_samples
        return range(min(ahead, self.window_samples))


def plan_swath(mission: Mission, grid: Grid, heights_m: tuple[float, float], points: Floats, point_rows: Ints) -> Swath:
    """Return a swath whose range windows hold every target and pixel at every pulse, for every receiver.

    Args:
        heights_m: the lowest and the highest ground.
        points: [m, 3] from the SRP, with the grid row that each lies in.
    """
    first, stop = _reach(mission, grid, heights_m, points, point_rows)
    window = good_size(int((stop - first).max()))
    samples = max(window, int(stop.max() - first.min()))
    starts = np.minimum(first - first.min(), samples - window)
    near_offset_m = float(first.min() * mission.radar.sample_spacing_m)
    return Swath(near_offset_m, samples, strip_rows(grid), tuple(starts.tolist()), window)


def windows_in(
    mission: Mission, grid: Grid, heights_m: tuple[float, float], near_offset_m: float, samples: int
) -> Swath:
    """Return range windows that hold every pixel, in raw data that exists. They may reach beyond its samples."""
    first, stop = _reach(mission, grid, heights_m, np.empty((0, 3)), np.empty(0, np.int64))
    starts = first - round(near_offset_m / mission.radar.sample_spacing_m)
    return Swath(near_offset_m, samples, strip_rows(grid), tuple(starts.tolist()), good_size(int((stop - first).max())))


def curved(
    straight: Swath,
    mission: Mission,
    grid: Grid,
    heights_m: tuple[float, float],
    points: tuple[Floats, Ints, Ints] | None = None,
    margin: int = 0,
) -> Swath:
    """Return the same samples with strips that follow the lines of equal range, or as they are if that saves little.

    Args:
        points: [m, 3] from the SRP, with the grid row and the grid column that each lies in.
        margin: the columns on each side of the grid that hold targets too.
    """
    if (shear := shear_of(mission, grid)) is None:
        return straight
    near_m, far_m = _line_limits_m(mission, grid, shear, heights_m, margin)
    if points is not None and points[0].size:
        positions, rows, columns = points
        lines = rows + shear.lifts_at(columns)
        offsets_m = _offsets_m(mission, positions)
        np.minimum.at(near_m, lines, offsets_m.min(axis=0))
        np.maximum.at(far_m, lines, offsets_m.max(axis=0))
    spacing_m = mission.radar.sample_spacing_m
    wider = grid.window(slice(0, grid.rows), slice(-margin, grid.columns + margin))
    earlier_m, later_m = _delay_limits_m(mission.in_channel(), wider, heights_m)

    def reach(strip_lines: int) -> tuple[Ints, Ints]:
        tops = np.arange(0, shear.lines, strip_lines)
        low_m = np.minimum.reduceat(near_m, tops)
        high_m = np.maximum.reduceat(far_m, tops)
        slack_m = 0.01 * (high_m - low_m) + 2 * spacing_m  # one sample is for the steps of the lifts
        first, stop = _samples(low_m - slack_m + earlier_m, high_m + slack_m + later_m, spacing_m)
        zero = round(straight.near_offset_m / spacing_m)
        first[first.argmin()] = min(first.min(), zero)  # the surroundings fill every sample from some window
        stop[stop.argmax()] = max(stop.max(), zero + straight.samples)
        return first - zero, stop - zero

    def needed(strip_lines: int) -> int:
        first, stop = reach(strip_lines)
        return int((stop - first).max())

    room = max(_CURVED_SAMPLES, good_size(needed(straight.strip_rows)))
    most = next(lines for lines in range(_CURVED_SAMPLES, 0, -LINE_STEP) if lines == LINE_STEP or needed(lines) <= room)
    strip_lines = LINE_STEP * even_step(math.ceil(shear.lines / LINE_STEP), most // LINE_STEP)
    window = good_size(needed(strip_lines))
    if window * (grid.rows / strip_lines + 1) > _WORTHWHILE * straight.window_samples * len(straight.window_starts):
        return straight
    starts = tuple(reach(strip_lines)[0].tolist())
    return replace(
        straight, strip_rows=strip_lines, window_starts=starts, window_samples=window, shear=shear, straight=straight
    )


def _line_limits_m(
    mission: Mission, grid: Grid, shear: Shear, heights_m: tuple[float, float], margin: int
) -> tuple[Floats, Floats]:
    """Return the least and the greatest range of each line, less the SRP's. It holds beyond the grid's rows too."""
    lines = np.linspace(0, shear.lines - 1, _LINE_PROBES)
    beside = np.linspace(0, margin, _MESH)
    within = np.linspace(0, grid.columns - 1, 2 * KNOTS - 1)
    columns = np.unique(np.rint([*-beside, *within, *(grid.columns - 1 + beside)]).astype(int))
    rows = lines[:, None] - shear.lifts_at(columns)
    lon_deg, lat_deg = grid.to_lonlat((grid.first_column + columns) * grid.dx_m, (grid.first_row - rows) * grid.dy_m)
    level = to_ecef(lon_deg, lat_deg) - mission.srp.position
    up = up_vector(lon_deg, lat_deg)
    near_m = []
    far_m = []
    for height_m in {*heights_m}:
        offsets_m = _offsets_m(mission, (level + height_m * up).reshape(-1, 3)).reshape(-1, *rows.shape)
        near_m.append(offsets_m.min(axis=(0, 2)))
        far_m.append(offsets_m.max(axis=(0, 2)))
    every = np.arange(shear.lines)
    return np.interp(every, lines, np.min(near_m, axis=0)), np.interp(every, lines, np.max(far_m, axis=0))


def _offsets_m(mission: Mission, points: Floats) -> Floats:
    """Return the least and the greatest range [2, m] of points [m, 3] less the SRP's, on any track and receiver."""
    pulses = np.linspace(0, mission.schedule.pulses - 1, 33)
    limits_m = np.full((2, len(points)), [[np.inf], [-np.inf]])
    for geometry in (one.geometry for one in mission.at_each_receiver):
        for index in set(geometry.track_numbers):
            offsets_m = geometry.range_offsets(index, pulses, points.T)
            limits_m[0] = np.minimum(limits_m[0], offsets_m.min(axis=0))
            limits_m[1] = np.maximum(limits_m[1], offsets_m.max(axis=0))
    return limits_m


def _samples(near_m: Floats, far_m: Floats, spacing_m: float) -> tuple[Ints, Ints]:
    """Return the first sample that some ranges need and the one after their last, with the margins."""
    first = np.floor(near_m / spacing_m).astype(int) - MARGIN_SAMPLES
    stop = np.ceil(far_m / spacing_m).astype(int) + MARGIN_SAMPLES + 1
    return first, stop


def _reach(
    mission: Mission, grid: Grid, heights_m: tuple[float, float], points: Floats, point_rows: Ints
) -> tuple[Ints, Ints]:
    """Return, by strip, the first sample that it needs and the one after its last, counted from the SRP's range."""
    rows = strip_rows(grid)
    spacing_m = mission.radar.sample_spacing_m
    limits = []
    for top in range(0, grid.rows, rows):
        strip = mesh(grid.window(slice(top, min(top + rows, grid.rows)), slice(0, grid.columns)), 2 * _MESH - 1, 3)
        ground = [strip.positions(height).reshape(-1, 3) - mission.srp.position for height in {*heights_m}]
        probes = np.concatenate([*ground, points[point_rows // rows == top // rows]])
        offsets = _offsets_m(mission, probes)
        slack = 0.01 * np.ptp(offsets) + spacing_m
        limits.append((offsets.min() - slack, offsets.max() + slack))
    near, far = (np.array(limits) + _delay_limits_m(mission.in_channel(), grid, heights_m)).T
    return _samples(near, far, spacing_m)


def _delay_limits_m(mission: Mission, grid: Grid, heights_m: tuple[float, float]) -> tuple[float, float]:
    """Return bounds on the extra range. They include 0, since focusing does not know it."""
    if not mission.propagation.active:
        return 0.0, 0.0
    coarse = mesh(grid, _MESH, _MESH)
    low = 0.0
    high = 0.0
    for acquisition in {*mission.acquisitions[:: 1 + len(mission.acquisitions) // 16], mission.acquisitions[-1]}:
        for height_m in {*heights_m}:
            group = mission.propagation.coefficients(acquisition, coarse, np.full(coarse.shape, height_m))[1]
            swing = np.abs(group[..., 1:]).sum(axis=-1)
            low = min(low, (group[..., 0] - swing).min())
            high = max(high, (group[..., 0] + swing).max())
    return 1.2 * low, 1.2 * high


def tree_points(mission: Mission, swath: Swath) -> int:
    """Return the most targets or pixels in one tree.

    The root of a curved strip may have every pulse, and each tree passes over it once. So a tree takes a whole piece
    there, unless its points have delays to hold.
    """
    return TREE_POINTS if swath.shear is None or mission.propagation.active else 2 * TREE_POINTS


def span_pulses(mission: Mission, swath: Swath, most: int = 2**30) -> int:
    """Return the length of equal spans of whole blocks that fit in a task, each of about ``most`` pulses or fewer."""
    most = min(most, TASK_SAMPLES // swath.window_samples)
    return even_step(math.ceil(mission.schedule.pulses / BLOCK_PULSES), most // BLOCK_PULSES) * BLOCK_PULSES
