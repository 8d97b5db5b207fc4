"""Radar coordinates: where a point lies in range and azimuth, counted in resolution cells.

Between a pixel P and a target t, focusing sums exp(j4π (R(P) - R(t)) / λ) over the pulses and the band. Where that
difference changes evenly across the aperture, the sum is the carrier's phase at mid-aperture times two responses, of
the differences in

    range   = R / δr                        at the middle of the point's aperture
    azimuth = (path_last - path_first) / λ  between the aperture's two ends

If each pixel has an aperture of its own, azimuth is instead the middle of that aperture, times a constant.

A beam that turns sees each point with a squint, at which the range changes by -v sin(squint) each second. A target's
range in the middle of a pixel's aperture then differs from that in the middle of its own by the *range walk* between
the two, which is the integral of that rate. So R is counted less the walk from the middle of the acquisition. The
carrier's phase over that R holds the Doppler ramp of TOPS and of sliding spotlight, and the response stays the same.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import groupby, product
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial

from swaysar.arrays import Floats, Ints
from swaysar.engines.image.kernel import geo2rdr
from swaysar.geometry.aperture import aperture_wavenumbers, ground_axes
from swaysar.geometry.bistatic import Bistatic
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.kernels.lanes import LANES, zeros
from swaysar.kernels.lowrank import Index, factorise

_ALIKE = 0.01
"""Acquisitions share their coordinates while their resolutions differ by less than this share. At the end of the
response that is a quarter of a cell."""
_TOLERANCE_TURNS = 3e-4
"""The weakest part of a baseline's phase that is kept, as a root mean square: -54 dB."""
_SWEPT_CELLS = 24
"""An aperture that moves with the pixel sweeps the response's spectrum by one band in as many cells as its
time-bandwidth product. The unit of azimuth is made so much finer that so many of the nearest cells keep theirs."""
_MOST_SWEEP = 4.0
"""The unit becomes at most so many times finer, since the radar grid grows in proportion."""
_WALK_NODES = 8
"""Gauss's rule takes so many points for the range walk up to a tile. The speed is smooth, and the squint small."""
_BOX = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))
"""The corners, edges and faces of a box, at which the middles of the apertures are fitted."""


def probes(mission: Mission, grid: Grid, count: int = 5) -> Floats:
    """Return points [count², 3] from the SRP, over the whole grid at the SRP's height."""
    return np.asarray(mesh(grid, count, count).positions(mission.srp.height_m).reshape(-1, 3) - mission.srp.position)


def gradients(mission: Mission, acquisition: int, points: Floats) -> Floats:
    """Return the resolution cells a metre at points [m, 3], as [point, 2 (range, azimuth), 3 (ECEF axis)]."""
    first, middle, last = aperture_wavenumbers(mission, acquisition, points, [-0.5, 0, 0.5])
    return np.stack([middle * mission.radar.fractional_bandwidth, last - first], 1)


def cells_a_pulse(mission: Mission, acquisition: int, points: Floats) -> Floats:
    """Return the azimuth cells between two points whose apertures are one pulse apart, around points [m, 3]."""
    step = ground_axes(mission)[0]
    here, there = mission.aperture_centres(acquisition, np.vstack([points, points + step])).reshape(2, -1)
    return np.asarray(gradients(mission, acquisition, points)[:, 1] @ step / (there - here))


def aperture_delay_s(mission: Mission, acquisition: int) -> float:
    """Return how much later the SRP's aperture is at a mission's receiver than at the transmitter's own."""
    own, first = (one.aperture_centres(acquisition, np.zeros((1, 3))).item() for one in (mission, mission.in_channel()))
    return float((own - first) / mission.radar.prf_hz)


@dataclass(frozen=True)
class CoordinateGroup:
    """Consecutive acquisitions that resolve the ground alike, and so share the coordinates of the first.

    Attributes:
        rate: units of azimuth for each pulse between two apertures; None if there is one aperture for all.
        widest: the most units of azimuth in a resolution cell.
    """

    acquisitions: range
    rate: float | None = None
    widest: float = 1.0

    def azimuth_scale(self, mission: Mission, points: Floats) -> Floats:
        """Return the resolution cells in a unit of azimuth, at points [m, 3]."""
        if self.rate is None:
            return np.ones(len(points))
        return np.asarray(cells_a_pulse(mission, self.acquisitions.start, points) / self.rate)


def coordinate_groups(mission: Mission, grid: Grid, heights_m: tuple[float, float]) -> tuple[CoordinateGroup, ...]:
    """Return the groups of all acquisitions, in their order."""
    starts: list[int] = []
    shared = np.zeros((2, 3))
    tracks = mission.geometry.track_numbers
    for acquisition in mission.acquisitions:
        if acquisition and tracks[acquisition] == tracks[acquisition - 1]:
            continue
        own = gradients(mission, acquisition, np.zeros((1, 3)))[0]
        if (np.linalg.norm(own - shared, axis=1) >= _ALIKE * np.linalg.norm(own, axis=1)).any():
            starts.append(acquisition)
            shared = own
    runs = map(range, starts, [*starts[1:], len(mission.acquisitions)])
    if mission.one_aperture:
        return tuple(map(CoordinateGroup, runs))
    level = probes(mission, grid)
    points = np.vstack([level + (height - mission.srp.height_m) * mission.srp.axes[2] for height in heights_m])
    found = []
    for run in runs:
        rates = cells_a_pulse(mission, run.start, points) * _lengthening(mission, points)
        finest = float(rates[np.abs(rates).argmax()])
        finest *= min(1 + _SWEPT_CELLS / abs(finest * mission.radar.aperture_pulses), _MOST_SWEEP)
        found.append(CoordinateGroup(run, finest, float(np.max(finest / rates))))
    return tuple(found)


def _lengthening(mission: Mission, points: Floats) -> Floats:
    """Return the length of the apertures of points [m, 3] over that of the SRP's, as ``Mission.focused_at`` has it."""
    if not mission.mode.fixed_band:
        return np.ones(len(points))
    sensors = mission.geometry.sensors(0, mission.aperture_centres(0, points))
    return np.asarray(np.linalg.norm(points - sensors, axis=1) / mission.geometry.reference_range_m)


def _walk_m_a_pulse(mission: Mission, acquisition: int, pulses: Floats) -> Floats:
    """Return how quickly the range of the ground in the middle of the beam grows, at some pulses."""
    prf_hz = mission.radar.prf_hz
    speed_m_s = np.linalg.norm(mission.track.velocity(acquisition, pulses / prf_hz), axis=1)
    squint_rad = mission.mode.rate_rad_s * (pulses - mission.geometry.middle_pulse) / prf_hz
    return np.asarray(-speed_m_s * np.sin(squint_rad) / prf_hz)


def _walk(mission: Mission, acquisition: int, middle: float, knots: Floats) -> Floats:
    """Return the range walk as a polynomial [6] in apertures from the pulse ``middle``, fitted at five knots."""
    if mission.one_aperture or not mission.mode.rate_rad_s:
        return np.zeros(knots.size + 1)
    length = mission.radar.aperture_pulses
    nodes, weights = legendre.leggauss(_WALK_NODES)
    half = (middle - mission.geometry.middle_pulse) / 2
    pulses = np.concatenate([middle + knots * length, middle + (nodes - 1) * half])
    nearby, before = np.split(_walk_m_a_pulse(mission, acquisition, pulses), [knots.size])
    rate = polynomial.polyfit(knots, nearby * length, knots.size - 1)
    return np.append(half * weights @ before, rate / np.arange(1, knots.size + 1))


class _TrackFit(NamedTuple):
    """Polynomials for one track over a tile, as ``geo2rdr`` takes them. c is in apertures from the pulse ``middle``.

    They stand for ``Geometry.path_offsets`` where each point has a pulse of its own.
    The track is that of the phase centre.
    """

    middle: float
    centres: Floats
    track: Floats
    walk: Floats

    @classmethod
    def over(cls, mission: Mission, acquisition: int, pulses: Floats) -> Self:
        """Return the fit, given the middles of the apertures of a tile's ``_BOX``."""
        length = mission.radar.aperture_pulses
        middle = float(pulses.mean())
        knots = chebyshev.chebpts1(5) * max(float(np.ptp(pulses)) / length, 1) / 2
        sensors = mission.geometry.sensors(acquisition, middle + knots * length)
        track = np.linalg.solve(np.vander(knots, increasing=True), sensors)
        centres = _box_fit() @ ((pulses - middle) / length)
        return cls(middle, centres, np.ascontiguousarray(track), _walk(mission, acquisition, middle, knots))


@cache
def _box_fit() -> Floats:
    """Return the matrix [term, point] that fits the quadratic of ``geo2rdr`` to values at the ``_BOX``."""
    x, y, z = _BOX.T
    return np.linalg.pinv(np.column_stack([x**0, x, y, z, x * x, y * y, z * z, x * y, x * z, y * z]))


class RadarCoordinates:
    """The coordinates and the carrier's delays of any points in or near one tile.

    Args:
        points: [3, m] from the SRP, which span the tile.
    """

    def __init__(self, mission: Mission, group: CoordinateGroup, points: Floats) -> None:
        self._mission = mission
        self._view = group
        axes = np.vstack([ground_axes(mission), mission.srp.axes[2]])
        along = axes @ points
        low = along.min(axis=1)
        high = along.max(axis=1)
        self._frame = np.vstack([axes / ((high - low) / 2 + 1)[:, None], (low + high) / 2 @ axes])
        self._track_fits: dict[int, _TrackFit] = {}

    def fit_tracks(self, acquisitions: Iterable[int]) -> None:
        """Fit the tracks of some acquisitions before they are needed, which is quicker for many at once.

        Those that fly one arc at several baselines share a search, since to move the radar is to move the ground back.
        """
        mission = self._mission
        tracks = {mission.geometry.track_numbers[one] for one in acquisitions} - self._track_fits.keys()
        box = self._frame[3] + _BOX @ np.linalg.inv(self._frame[:3]).T
        for _, on_one_arc in groupby(sorted(tracks), mission.track.arcs.__getitem__):
            alike = list(on_one_arc)
            baselines_m = mission.track.offsets_m[alike] - mission.track.offsets_m[alike[0]]
            pulses = mission.aperture_centres(alike[0], (box - baselines_m[:, None]).reshape(-1, 3))
            for track, own in zip(alike, pulses.reshape(len(alike), -1), strict=True):
                self._track_fits[track] = _TrackFit.over(mission, track, own)

    def _track_fit(self, acquisition: int) -> _TrackFit:
        if (track := self._mission.geometry.track_numbers[acquisition]) not in self._track_fits:
            self.fit_tracks([track])
        return self._track_fits[track]

    def _geo2rdr(self, acquisition: int, points: Floats) -> Floats:
        fit = self._track_fit(acquisition)
        points = np.ascontiguousarray(points)

        def from_track(track: Floats) -> Floats:
            out = np.empty((2, points.shape[1]))
            geo2rdr(points, self._frame, fit.centres, track, fit.walk, out)
            return out

        if not isinstance(geometry := self._mission.geometry, Bistatic):
            return from_track(fit.track)
        to_receiver = np.zeros_like(fit.track)
        to_receiver[0] = geometry.baselines_m[acquisition] / 2
        return (from_track(fit.track - to_receiver) + from_track(fit.track + to_receiver)) / 2

    def range_m(self, points: Floats) -> Floats:
        """Return half the path to each of the points [3, m] and back, in mid-aperture and less any range walk."""
        return np.asarray(self._geo2rdr(self._view.acquisitions.start, points)[1])

    def aperture_centres(self, acquisition: int, points: Floats) -> Floats:
        """Return the pulse in the middle of the aperture of each of the points [3, m]."""
        apertures = self._geo2rdr(acquisition, points)[0]
        return np.asarray(self._track_fit(acquisition).middle + apertures * self._mission.radar.aperture_pulses)

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the coordinates [2 (range, azimuth), m] of points [3, m], and their ranges in metres."""
        mission = self._mission
        radar = self._mission.radar
        first = self._view.acquisitions.start
        centres, range_m = self._geo2rdr(first, points)
        if self._view.rate is None:
            ends = mission.geometry.middle_pulse + np.array([-0.5, 0.5]) * radar.aperture_pulses
            at_first, at_last = mission.geometry.path_offsets(first, ends, points)
            azimuth = (at_last - at_first) / radar.wavelength_m
        else:
            azimuth = (self._track_fit(first).middle + centres * radar.aperture_pulses) * self._view.rate
        return np.stack([(range_m - mission.geometry.reference_range_m) / radar.range_resolution_m, azimuth]), range_m

    def baselines(self, points: Floats, range_m: Floats, acquisitions: Ints) -> tuple[Floats, Floats]:
        """Return ``RadarPoints.coefficients`` and ``basis``: up to 16 acquisitions' delays, less that of ``range_m``.

        Each is counted from its value in the middle of the tile, which targets and pixels share.
        """
        first = self._view.acquisitions.start
        own = self._track_fit(first)
        if all(self._track_fit(one) is own for one in acquisitions.tolist()):
            return np.zeros((range_m.size, 0), np.float32), zeros(0, LANES)
        middle = self._frame[3][:, None]
        common_m = np.array([self._geo2rdr(one, middle)[1] for one in [first, *acquisitions.tolist()]])
        common_m = common_m[1:] - common_m[0]

        def turns(some: Index, which: Index) -> Floats:
            ranges = np.array([self._geo2rdr(one, points[:, which])[1] for one in acquisitions[some].tolist()])
            return np.asarray((ranges - range_m[which] - common_m[some]) * (2 / self._mission.radar.wavelength_m))

        extremes = np.array([0, range_m.argmin(), range_m.argmax(), range_m.size - 1])
        basis, coefficients = factorise(turns, acquisitions.size, range_m.size, extremes, _TOLERANCE_TURNS)
        lanes = zeros(basis.shape[1], LANES)
        lanes[:, : acquisitions.size] = basis.T
        return np.ascontiguousarray(coefficients.T, np.float32), lanes
