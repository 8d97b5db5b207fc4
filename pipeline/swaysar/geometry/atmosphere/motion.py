"""The extra range that the ground's motion gives."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.constants import Julian_year

from swaysar.arrays import Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.atmosphere.deformation import Bowl, Deformation, Direction
from swaysar.geometry.atmosphere.effects import Factors, GroundMap, Mapped, Places, Rays
from swaysar.geometry.atmosphere.patterns import Component, Gaussian, Pattern
from swaysar.geometry.atmosphere.sources import Event, Mogi, Okada
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.platforms.track import States
from swaysar.text.dates import in_utc

MAPS_KEY = "deformation.maps"
AXES: tuple[Direction, ...] = ("east", "north", "up")
_HELD_S = 86_400
"""How long before the first map and after the last an acquisition may lie, since a map's date may lack its hour."""
_FAR_M = 500e3
"""A source that lies so much further from the scene than its own size is likely to be misplaced."""


class Term(NamedTuple):
    """A displacement of size · pattern(place) · history(time) in one direction. Without a pattern it is uniform."""

    size_mm: float
    pattern: Pattern | None
    history: Callable[[float], float]
    direction: Direction


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """The extra range of moving ground: −d · the unit vector to the radar, for the displacement d.

    At the time t, d is the sum of the terms and of the maps, which are interpolated in t.

    Attributes:
        maps, maps_s, maps_direction: the displacements, their rising times, and their direction.
        forward: the unit vector of motion along the track, in ECEF: level, and across the SRP's line of sight.
        at_peaks: whether every term has its greatest size everywhere.
    """

    name: ClassVar[str] = "deformation"
    group_sign: ClassVar[int] = 1
    terms: tuple[Term, ...]
    maps: tuple[Pattern, ...] = ()
    maps_s: tuple[float, ...] = ()
    maps_direction: Direction = "up"
    forward: Floats | None = None
    at_peaks: bool = False

    @property
    def directions(self) -> set[Direction]:
        """Those in which the ground moves."""
        return {term.direction for term in self.terms} | ({self.maps_direction} if self.maps else set())

    @property
    def is_horizontal(self) -> bool:
        """Whether any of it is level, and so may lie along the track."""
        return bool(self.directions - {"up", "line-of-sight"})

    def along(self, radar: States, srp: GeodeticPoint) -> "GroundMotion":
        """Return the motion with ``forward`` set from the radar's state in the middle of the first acquisition."""
        if "along-track" not in self.directions:
            return self
        across = np.cross(srp.axes[2], radar.position[0] - srp.position)
        level = across * (across @ radar.velocity[0])
        if not level.any():
            raise InputError("the platform stands still, so nothing is along its track; change deformation.direction")
        return replace(self, forward=level / np.linalg.norm(level))

    def extremes(self) -> Iterator["GroundMotion"]:
        """Yield, for each direction, a uniform motion as large as what varies from place to place is anywhere."""
        for direction in sorted(self.directions):
            own = [term for term in self.terms if term.direction == direction and term.pattern is not None]
            terms = tuple(term._replace(size_mm=abs(term.size_mm)) for term in own)
            maps = self.maps if direction == self.maps_direction else ()
            if terms or maps:
                yield replace(self, terms=terms, maps=maps, at_peaks=True)

    def phase_path_m(self, rays: Rays, acquisition: int, time_s: float) -> Floats:
        towards_mm = np.zeros(rays.range_m.shape)
        for direction, size_mm in self._by_direction(rays.ground, time_s).items():
            towards_mm += size_mm * self._towards(rays, direction)
        return -1e-3 * towards_mm

    def factors(self, rays: Rays, acquisition: int, time_s: float) -> Factors:
        sizes_mm = {key: size_mm for key, size_mm in self._sizes_mm(time_s).items() if size_mm}
        found: Factors = {} if sizes_mm else {None: np.zeros(rays.range_m.shape)}
        for (pattern, direction), size_mm in sizes_mm.items():
            found[pattern] = found.get(pattern, 0.0) - 1e-3 * size_mm * self._towards(rays, direction)
        return found

    def _towards(self, rays: Rays, direction: Direction) -> Floats:
        """Return the share of a motion in some direction that is towards the radar, [...]."""
        if direction == "line-of-sight":
            return np.ones(rays.range_m.shape)
        if direction == "up":
            return rays.cos_incidence
        return np.asarray(np.vecdot(rays.direction, self._axis(direction, rays.ground)))

    def displacement_m(self, ground: Places, time_s: float, sight: Floats) -> Floats:
        """Return d as [3 (east, north, up), ...], given the unit vectors to the radar in the same form."""
        total_mm = np.zeros(sight.shape)
        for direction, size_mm in self._by_direction(ground, time_s).items():
            if direction in AXES:
                total_mm[AXES.index(direction)] += size_mm
            elif direction == "line-of-sight":
                total_mm += size_mm * sight
            else:
                forward = self._axis(direction, ground)
                total_mm += size_mm * np.stack([self._axis(axis, ground) @ forward for axis in AXES])
        return 1e-3 * total_mm

    def _axis(self, direction: Direction, ground: Places) -> Floats:
        if direction == "along-track":
            assert self.forward is not None
            return self.forward
        return ground.up if direction == "up" else ground.east if direction == "east" else ground.north

    def _sizes_mm(self, time_s: float) -> dict[tuple[Pattern | None, Direction], float]:
        """Return the size that each pattern has in each direction at some time."""
        sizes = dict[tuple[Pattern | None, Direction], float]()
        for size_mm, pattern, history, direction in self.terms:
            sizes[pattern, direction] = sizes.get((pattern, direction), 0.0) + size_mm * history(time_s)
        if self.maps:
            before, share = divmod(float(np.interp(time_s, self.maps_s, range(len(self.maps)))), 1)
            for pattern, weight in zip(self.maps[int(before) :], (1 - share, share), strict=False):
                sizes[pattern, self.maps_direction] = weight
        return sizes

    def _by_direction(self, ground: Places, time_s: float) -> dict[Direction, Floats | float]:
        """Return the displacement in millimetres in each direction. Terms of one pattern are summed first."""
        totals: dict[Direction, Floats | float] = {}
        for (pattern, direction), size_mm in self._sizes_mm(time_s).items():
            if size_mm:
                factor = 1.0 if pattern is None else pattern.peak if self.at_peaks else pattern.at(ground)
                totals[direction] = totals.get(direction, 0.0) + size_mm * factor
        return totals


def _years(time_s: float) -> float:
    return time_s / float(Julian_year)


def _reached(start_s: float, stop_s: float, time_s: float) -> float:
    """Return the share of a displacement that builds up between two times, which for a step are the same."""
    if time_s >= stop_s:
        return 1.0
    return (time_s - start_s) / (stop_s - start_s) if time_s > start_s else 0.0


def _swing(peak_s: float, period_s: float, time_s: float) -> float:
    return math.cos(2 * math.pi * (time_s - peak_s) / period_s)


def _always(_: float) -> float:
    return 1.0


def unit_motion(direction: Direction) -> GroundMotion:
    """Return a displacement of one metre, everywhere and at all times."""
    return GroundMotion((Term(1e3, None, _always, direction),))


def step_key(index: int) -> str:
    """Return the workflow's key of a step."""
    return f"deformation.steps.{index}"


def ground_motion(
    spec: Deformation,
    srp: GeodeticPoint,
    epoch: datetime,
    starts_s: Sequence[float],
    duration_s: float,
    rate_map: GroundMap | None,
    dated_maps: Sequence[GroundMap],
) -> GroundMotion:
    """Return the section's motion, with its dates on the clock of the acquisitions and checked against them.

    Args:
        epoch: the UTC date of time 0, without a time zone.
        rate_map, dated_maps: the rasters that the section names. Those of other keys are passed over.
    """

    def shaped(own: Bowl | None) -> Pattern | None:
        if (bowl := own or spec.bowl) is None:
            return None
        lon = srp.lon_deg if bowl.lon_deg is None else bowl.lon_deg
        lat = srp.lat_deg if bowl.lat_deg is None else bowl.lat_deg
        return Gaussian(GeodeticPoint(lon, lat), bowl.sigma_m)

    def directed(own: Direction | None) -> Direction:
        direction = own or spec.direction
        return "up" if direction == "vertical" else direction

    def history(key: str, event: Event) -> Callable[[float], float]:
        start_s = (event.time_s or 0.0) if event.date is None else _after(epoch, event.date)
        stop_s = start_s if event.until is None else _after(epoch, event.until)
        _check_event(key, start_s, stop_s, epoch, starts_s, duration_s)
        return partial(_reached, start_s, stop_s)

    terms = []
    if spec.path is not None:
        if rate_map is None:
            raise TypeError("a deformation with a path needs its rate_map")
        terms.append(Term(1.0, Mapped(rate_map), _years, directed(None)))
    if spec.rate_mm_yr is not None:
        terms.append(Term(spec.rate_mm_yr, shaped(None), _years, directed(None)))
    by_key = {source.key: source for source in dated_maps}
    for index, step in enumerate(spec.steps or ()):
        key = step_key(index)
        size_mm, pattern = (1.0, Mapped(by_key[key])) if step.size_mm is None else (step.size_mm, shaped(step.bowl))
        terms.append(Term(size_mm, pattern, history(key, step), directed(step.direction)))
    if (wave := spec.seasonal) is not None:
        peak_s = wave.period_s / 4 if wave.peak is None else _after(epoch, wave.peak)
        swing = partial(_swing, peak_s, wave.period_s)
        terms.append(Term(wave.amplitude_mm, shaped(wave.bowl), swing, directed(wave.direction)))
    for index, source in enumerate(spec.sources or ()):
        key = f"deformation.sources.{index}"
        _check_place(key, source, srp)
        reached = history(key, source)
        terms += [Term(1e3, Component(source, axis), reached, direction) for axis, direction in enumerate(AXES)]
    if spec.maps is None:
        return GroundMotion(tuple(terms))
    timed = _timed([source for source in dated_maps if source.key == MAPS_KEY], epoch, starts_s)
    maps_s = tuple(sorted(timed))
    maps = tuple(Mapped(timed[at_s]) for at_s in maps_s)
    return GroundMotion(tuple(terms), maps, maps_s, directed(spec.maps.direction))


def _after(epoch: datetime, date: datetime) -> float:
    return (in_utc(date) - epoch).total_seconds()


def _span(epoch: datetime, times_s: Sequence[float]) -> str:
    first, last = (epoch + timedelta(seconds=at_s) for at_s in (min(times_s), max(times_s)))
    return f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"


def _check_place(key: str, source: Mogi | Okada, srp: GeodeticPoint) -> None:
    distance_m = np.linalg.norm(GeodeticPoint(source.lon_deg, source.lat_deg).position - srp.position)
    if distance_m > _FAR_M + source.reach_m:
        warnings.warn(
            f"{key} lies {distance_m / 1e3:,.0f} km from the scene's centre, which is at lon_deg {srp.lon_deg:.2f} and "
            f"lat_deg {srp.lat_deg:.2f}; check its own",
            SwaySARWarning,
            stacklevel=2,
        )


def _check_event(
    key: str, start_s: float, stop_s: float, epoch: datetime, starts_s: Sequence[float], duration_s: float
) -> None:
    for index, first_s in enumerate(starts_s):
        if first_s < start_s <= stop_s <= first_s + duration_s:
            raise InputError(f"{key} falls within acquisition {index}, which cannot follow it; move it between two")
    if _reached(start_s, stop_s, starts_s[0]) == _reached(start_s, stop_s, starts_s[-1]):
        warnings.warn(
            f"{key} shows in no pair, since the acquisitions run {_span(epoch, starts_s)}; check its date and epoch",
            SwaySARWarning,
            stacklevel=2,
        )


def _timed(maps: Sequence[GroundMap], epoch: datetime, starts_s: Sequence[float]) -> dict[float, GroundMap]:
    """Return the maps by time. Days without an hour take that of the first acquisition, which then meets its map."""
    dated = {source.date: source for source in maps if source.date is not None}
    if all(date.time() == time() for date in dated):
        hour = (epoch + timedelta(seconds=starts_s[0])).time()
        dated = {datetime.combine(date, hour): source for date, source in dated.items()}
    timed = {_after(epoch, date): source for date, source in dated.items()}
    if starts_s[0] < min(timed) - _HELD_S or starts_s[-1] > max(timed) + _HELD_S:
        raise InputError(
            f"deformation.maps run {_span(epoch, list(timed))}, but the acquisitions {_span(epoch, starts_s)}; give "
            "maps that span them, or change the acquisitions or epoch"
        )
    return timed
