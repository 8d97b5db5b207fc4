"""The coherence that two acquisitions keep of stable ground: the share of its spectrum that both see."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from swaysar.arrays import Complexes, Floats
from swaysar.geometry.aperture import KSpaceSupport, aperture_wavenumbers, circles, ground_axes, hamming, midpoints
from swaysar.geometry.geodesy import ellipsoid_normal, unit
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.geometry.rings import Ring
from swaysar.theory.arcs import arc_coherence
from swaysar.theory.likeness import first_likeness

Pair = tuple[int, int]
"""Two acquisitions."""

_PLACES = midpoints(64)
"""The points of the midpoint rule over the part that two bands share."""
_SAME_CYCLES_M = 1e-9
"""Supports that are closer than this differ by rounding: it is a cycle in a million kilometres."""
_PROBES = 33
"""The fringes are worked out at so many places across a grid. They follow the incidence, and so change slowly."""
_LEAST_BEND = 0.003
"""Fewer turns than this from one column to the next cost under 0.004 of the coherence."""
_MOST_BEND = 0.15
"""The columns would alias more turns than this from one to the next."""
_STEEPEST_RING = 0.1
"""A line of equal range is followed while the cosine of its angle with the grid's x is above this."""
_SHIFTS = 65
"""The table of an overlap has so many values. Without a weighting the overlap is linear between them."""
_LENGTH_DIGITS = 6
"""The ratio of two bands' lengths is rounded to so many decimals, which changes their overlap by as little."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """What two acquisitions measure along (x, y, up), focused under the weightings α + (1 - α) cos.

    Attributes:
        one, other: their k-space supports at the SRP.
        drift: some rows of the grid, rising, and by how much the ``fringes`` there exceed those of the SRP.
        bend: [column of the grid], the turns of level ground's phase along a line of equal range. None where they are
            too few to count; ``azimuth_coherence`` then stands for them.
        level_m: the height of the level ground for which those two hold.
        on_arcs: all that level ground keeps where the tracks circle the scene. The two supports are then the same.
        ambiguous: the ``first_likeness`` of the scene's azimuth ambiguities, which takes the place of their ``bend``.
    """

    one: KSpaceSupport
    other: KSpaceSupport
    azimuth_alpha: float = 1.0
    range_alpha: float = 1.0
    drift: tuple[Sequence[float], Sequence[float]] = ((0.0,), (0.0,))
    bend: Floats | None = None
    level_m: float = 0.0
    on_arcs: float = 1.0
    ambiguous: Complexes | None = None

    @property
    def bends_within_cells(self) -> bool:
        """Whether the ``bend`` is so quick that the cells must be cut into parts to follow it."""
        return self.bend is not None and bool((np.abs(np.diff(self.bend)) > _MOST_BEND).any())

    @property
    def shift(self) -> Floats:
        """The difference Δk between the two centres."""
        return self.other.centre - self.one.centre

    def coherence(self) -> float:
        """Return the coherence of level ground at the SRP."""
        return float(self.overlap(*self.shift[:2]))

    def mean_coherence(self) -> float:
        """Return the mean coherence of level ground from near range to far, along the rows of ``drift``."""
        rows = np.asarray(self.drift[0])
        along, _ = self._shares(*self.shift[:2])
        fringes = self.fringes(rows[0] + (_PLACES + 0.5) * np.ptp(rows))
        return float(self._in_azimuth(along) * self.in_range(fringes).mean())

    def overlap(self, d_x: ArrayLike, d_y: ArrayLike) -> Floats:
        """Return the coherence of two supports that lie (d_x, d_y) apart on the ground, in cycles a metre.

        The shift is split into its shares of the two sides, and each leaves the overlap of its weighting, which
        is 1 - |share| without one.
        """
        along, across = self._shares(d_x, d_y)
        return self._in_azimuth(along) * self.in_range(across)

    @property
    def azimuth_coherence(self) -> float:
        """The part of ``coherence`` that the Doppler bands' overlap leaves, besides any ``bend``."""
        along, _ = self._shares(*self.shift[:2])
        return float(self._in_azimuth(along if self.bend is None else np.zeros(())))

    def fringes(self, rows: Floats) -> Floats:
        """Return the turns of level ground's phase in one range resolution cell, at the ranges of some rows."""
        return np.asarray(self._shares(*self.shift[:2])[1] + np.interp(rows, *self.drift))

    def in_range(self, fringes: Floats) -> Floats:
        """Return the part of the coherence that such fringes leave."""
        return _overlap(np.abs(fringes), self.range_alpha, 1.0)

    def _shares(self, d_x: ArrayLike, d_y: ArrayLike) -> tuple[Floats, Floats]:
        a_x, a_y, _ = self.one.aperture
        b_x, b_y, _ = self.one.band
        area = a_x * b_y - a_y * b_x
        area = np.copysign(np.maximum(np.abs(area), 1e-30), area)
        return (d_x * b_y - d_y * b_x) / area, (a_x * d_y - a_y * d_x) / area

    def _in_azimuth(self, share: Floats) -> Floats:
        lengths = [max(float(np.linalg.norm(support.aperture)), 1e-30) for support in (self.one, self.other)]
        return self.on_arcs * _overlap(np.abs(share), self.azimuth_alpha, lengths[1] / lengths[0])


def _overlap(shift: Floats, alpha: float, length: float) -> Floats:
    """Return ∫ w(u) w((u - shift) / length) du over the roots of both energies, for bands of lengths 1 and length."""
    return np.asarray(np.interp(shift, *_overlap_table(alpha, round(length, _LENGTH_DIGITS) or length)))


@lru_cache(maxsize=1024)
def _overlap_table(alpha: float, length: float) -> tuple[Floats, Floats]:
    """Return some shifts and their overlaps. The pairs of a stack need the same few tables."""
    shifts = np.linspace(0, (1 + length) / 2, _SHIFTS)[:, None]
    low = np.maximum(shifts - length / 2, -0.5)
    high = np.minimum(shifts + length / 2, 0.5)
    shared = (low + high) / 2 + _PLACES * (high - low)
    cross = (hamming(alpha, shared) * hamming(alpha, (shared - shifts) / length) * (high - low)).mean(axis=1)
    return shifts[:, 0], cross / (np.sqrt(length) * np.mean(hamming(alpha, _PLACES) ** 2))


def over_grid(found: dict[Pair, Baseline], mission: Mission, grid: Grid) -> dict[Pair, Baseline]:
    """Return the result of ``baselines`` with their ``drift`` and ``bend``.

    Along level ground t the fringes are (k₂ - k₁) · t over k₁ · t · B / f, for the two wavenumbers k, the bandwidth B
    and the carrier f.
    """
    if not found or circles(mission):
        return found
    line = replace(mesh(grid, 2, _PROBES), dx_m=mission.srp_x_m, first_column=1, columns=1)
    points = line.positions(mission.srp.height_m)[:, 0] - mission.srp.position
    ground = np.gradient(points, axis=0, edge_order=2)
    rows = grid.first_row - line.y / grid.dy_m
    srp_row = np.interp(0, (points * ground).sum(axis=1), rows)  # where the line passes the SRP

    @cache
    def along_ground(acquisition: int) -> Floats:
        return np.asarray((aperture_wavenumbers(mission, acquisition, points, [0.0])[0] * ground).sum(axis=1))

    def drift(one: int, other: int) -> tuple[list[float], list[float]]:
        fringes = (along_ground(other) / along_ground(one) - 1) / mission.radar.fractional_bandwidth
        return rows.tolist(), (fringes - np.interp(srp_row, rows, fringes)).tolist()

    any_one = next(iter(found.values()))
    ambiguous = first_likeness(mission, grid, found, (any_one.azimuth_alpha, any_one.range_alpha))
    return {
        pair: replace(
            one,
            drift=drift(*pair),
            bend=_bend(mission, grid, pair),
            level_m=mission.srp.height_m,
            ambiguous=ambiguous.get(pair),
        )
        for pair, one in found.items()
    }


def _bend(mission: Mission, grid: Grid, pair: Pair) -> Floats | None:
    """Return ``Baseline.bend``: the sum of (k₂ - k₁) · t over level steps t of one column at a constant range."""
    ring = Ring.through_srp(mission)
    x_m = grid.x - mission.srp_x_m
    some_m = np.linspace(x_m[0], x_m[-1], _PROBES)
    points = ring.points(ring.angles(some_m))
    one, other = (aperture_wavenumbers(mission, acquisition, points, [0.0])[0] for acquisition in pair)
    steps = np.cross(unit(one), ellipsoid_normal(points + mission.srp.position))
    lengths = steps @ ground_axes(mission)[0]
    rates = ((other - one) * steps).sum(axis=1) * grid.dx_m
    rates = np.divide(rates, lengths, out=np.zeros_like(rates), where=np.abs(lengths) > _STEEPEST_RING)
    if np.abs(rates).max() <= _LEAST_BEND:
        return None
    by_column = np.interp(x_m, some_m, rates)
    return np.asarray(np.cumsum(by_column) - by_column / 2)


def baselines(mission: Mission, pairs: Iterable[Pair], alphas: tuple[float, float]) -> dict[Pair, Baseline]:
    """Return the baseline of each pair that does not share one track."""
    support = cache(partial(KSpaceSupport.at_srp, mission, upward=True))
    if circles(mission):
        tracks = mission.geometry.track_numbers
        return {
            pair: Baseline(support(0), support(0), *alphas, on_arcs=arc_coherence(mission, pair, alphas))
            for pair in pairs
            if tracks[pair[0]] != tracks[pair[1]]
        }

    @cache
    def sides(acquisition: int) -> Floats:
        return np.array(astuple(support(acquisition)))

    return {
        (one, other): Baseline(support(one), support(other), *alphas)
        for one, other in pairs
        if np.abs(sides(one) - sides(other)).max() > _SAME_CYCLES_M
    }
