"""Delays as extra ranges, in separable form: delay(pulse, target) = Σ_k basis[pulse, k] · coefficient[target, k]."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from swaysar.arrays import Floats
from swaysar.errors import SwaySARWarning
from swaysar.geometry.atmosphere.deformation import Deformation
from swaysar.geometry.atmosphere.dispersion import Dispersion
from swaysar.geometry.atmosphere.effects import (
    WET_SCALE_HEIGHT_M,
    Effect,
    ElectronShell,
    GroundMap,
    MeanTroposphere,
    Places,
    Rays,
    Varying,
)
from swaysar.geometry.atmosphere.faraday import faraday_rad
from swaysar.geometry.atmosphere.layers import electron_shell, mean_troposphere
from swaysar.geometry.atmosphere.motion import AXES, GroundMotion, ground_motion, unit_motion
from swaysar.geometry.atmosphere.screen import Precision, Screen
from swaysar.geometry.atmosphere.spec import Atmosphere, Compensation
from swaysar.geometry.atmosphere.weather import Weather
from swaysar.geometry.broadside import nearly_broadside_s
from swaysar.geometry.geodesy import GeodeticPoint, ellipsoid_normal
from swaysar.geometry.grid import Grid
from swaysar.geometry.platforms.track import DEFAULT_EPOCH, Track

SMOOTH_TOLERANCE_RAD = 0.002
"""The two-way phase, root mean square over an aperture, by which the polynomials may miss the smooth effects:
-54 dB in the echoes."""
TURBULENCE_TOLERANCE_RAD = 0.1
"""The two-way phase of the turbulence that may be left out for being too quick for the cosines."""
_MAX_POLYNOMIALS = 12
_MAX_COSINES = 23
_PROBE_RADIUS_M = 20e3
WEATHER_BY_DATE = "turbulence by date and place"
MOTION_IN_APERTURE = "motion along the track"
"""Names for ``Propagation.corrections``."""

_Smooth = list[tuple[Effect, Floats]]
"""Each effect with its Legendre coefficients [..., term]."""


@dataclass(frozen=True, eq=False)
class Propagation:
    """The delays of the atmosphere and of the ground's motion. Their basis is Legendre polynomials over the aperture,
    of degree 0 upward, for the smooth effects, and then cos(π k t / T), k = 1, 2, ..., for the turbulence. All but the
    first have zero mean over the aperture.

    Every grid must be in the scene's CRS, whose x and y carry the turbulent screen.

    Attributes:
        at_broadside: the path that a pixel's phase stands for is that at its zero Doppler, and not the mean. They
            differ much where it is seen with a squint.
        compensate: which of the delays focusing takes out. The echoes have them all, and so has every method but
            ``removed`` and ``residual``. ``known`` and ``left`` are the two parts.
        baselines_m: [acquisition, 3], from the transmitter to a receiver apart from it. ``track`` is then midway
            between the two, and a smooth delay is the mean of the ray out and the ray back.
        extremes: uniform motions that the basis must follow too, which stand for those that its probes may miss.
        dispersion: what ideal coregistration leaves of the shifts in range. With None it leaves nothing.
        corrections: how the echoes differ from an earlier release's of the same keys; see ``Raster.corrections``.
    """

    track: Track
    starts_s: tuple[float, ...]
    duration_s: float
    wavelength_m: float
    effects: tuple[Effect, ...] = ()
    screen: Screen | Weather | None = None
    polynomials: int = 1
    cosines: int = 0
    at_broadside: bool = False
    compensate: Compensation = "none"
    baselines_m: Floats | None = None
    extremes: tuple[Effect, ...] = ()
    dispersion: Dispersion | None = None
    corrections: tuple[str, ...] = ()

    @property
    def active(self) -> bool:
        """Whether there is any extra range."""
        return bool(self.effects) or self.screen is not None

    @cached_property
    def known(self) -> "Propagation":
        """The delays that focusing compensates. Their basis is the first functions of this one's."""
        air = tuple(part for part, _ in map(self._divided, self.effects) if part is not None)
        known = replace(self, effects=air, compensate="none")
        return known if self.compensate == "all" else replace(known, screen=None, cosines=0)

    @cached_property
    def left(self) -> "Propagation":
        """The delays that focusing does not compensate, on the same basis."""
        unknown = tuple(part for _, part in map(self._divided, self.effects) if part is not None)
        screen = None if self.compensate == "all" else self.screen
        return replace(self, effects=unknown, screen=screen, compensate="none")

    def _divided(self, effect: Effect) -> tuple[Effect | None, Effect | None]:
        """Return the part of an effect that focusing knows, and the rest."""
        if self.compensate == "none" or not isinstance(effect, MeanTroposphere | ElectronShell):
            return None, effect
        if self.compensate == "mean" and isinstance(effect, ElectronShell) and effect.screen is not None:
            return replace(effect, screen=None), effect.without_mean
        return effect, None

    @property
    def motion(self) -> GroundMotion | None:
        """The ground's motion, if it is among the effects."""
        return next((effect for effect in self.effects if isinstance(effect, GroundMotion)), None)

    @property
    def shell(self) -> ElectronShell | None:
        """The ionosphere, if it is among the effects."""
        return next((effect for effect in self.effects if isinstance(effect, ElectronShell)), None)

    @property
    def rank(self) -> int:
        """The rank K of the basis."""
        return self.polynomials + self.cosines

    def basis(self, acquisition: int, elapsed_s: ArrayLike) -> Floats:
        """Return the basis [n, K] at times [n] from the first pulse. It continues smoothly outside the aperture."""
        fraction = np.asarray(elapsed_s, float) / (self.duration_s or 1.0)
        waves = np.cos(np.pi * fraction[..., None] * np.arange(1, self.cosines + 1))
        return np.concatenate([legendre.legvander(2 * fraction - 1, self.polynomials - 1), waves], axis=-1)

    def mean_basis(self, start_s: ArrayLike, length_s: float) -> Floats:
        """Return the mean [..., K] of ``basis`` over intervals of one length, which start at the times [...]."""
        width = length_s / self.duration_s
        first = np.asarray(start_s, float) / self.duration_s
        smooth = legendre.legvander(2 * first - 1, self.polynomials - 1) @ _running_means(self.polynomials, width)
        orders = np.arange(1, self.cosines + 1)
        waves = np.cos(np.pi * np.multiply.outer(first + width / 2, orders)) * np.sinc(orders * width / 2)
        return np.concatenate([smooth.reshape(*first.shape, -1), waves], axis=-1)

    def only(self, name: str) -> "Propagation":
        """Return the delays of one effect, on the same basis. The turbulence counts as part of the troposphere."""
        effects = tuple(effect for effect in self.effects if effect.name == name)
        return replace(self, effects=effects, screen=self.screen if name == MeanTroposphere.name else None)

    def during(self, offsets_s: Floats, duration_s: float, srp: GeodeticPoint) -> "Propagation":
        """Return the same effects in a part of each acquisition, which starts so much later, [acquisition]."""
        starts_s = tuple((self.starts_s + offsets_s).tolist())
        return replace(self, track=self.track.later(offsets_s), starts_s=starts_s, duration_s=duration_s).fitted(srp)

    def pivots(self, acquisition: int, positions: Floats) -> Floats:
        """Return the basis [..., K] that gives the path which the phase of ECEF positions [..., 3] stands for."""
        if not self.at_broadside:
            return np.eye(1, self.rank).ravel()
        return self.basis(acquisition, nearly_broadside_s(self.track, acquisition, positions, self.duration_s / 2))

    def coefficients(self, acquisition: int, grid: Grid, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return the coefficients [row, column, K] of the carrier's and of the envelope's extra range, in metres."""
        if not self.active:
            return np.zeros((*grid.shape, self.rank)), np.zeros((*grid.shape, self.rank))
        return self.coefficients_on(acquisition, Places.on(grid, height_m))

    def coefficients_on(
        self, acquisition: int, ground: Places, *, coregistered: bool = False, precision: Precision = "float64"
    ) -> tuple[Floats, Floats]:
        """Return ``coefficients`` on the cells of a grid, which many dates may share.

        Args:
            coregistered: leave out what is ``registered``.
            precision: that of the turbulence.
        """
        smooth = self._smooth(acquisition, ground, self.polynomials)
        phase = np.zeros((*ground.height_m.shape, self.rank))
        if self.screen is not None:
            series = self._turbulence(self.screen, acquisition, ground, 1 + self.cosines, precision)
            phase[..., 0] = series[0]
            phase[..., self.polynomials :] = np.moveaxis(series[1:], 0, -1)
        envelope = phase.copy()
        for effect, series in smooth:
            phase[..., : self.polynomials] += series
            envelope[..., : self.polynomials] += effect.group_sign * series
        if coregistered:
            for path, shift in zip((phase, envelope), self._registered(acquisition, ground, smooth), strict=True):
                path[..., : shift.shape[-1]] -= shift
        return phase, envelope

    def shifts(self, acquisition: int, grid: Grid, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return the part of ``coefficients`` that moves an image and leaves its phase, as the first two or fewer.

        They are the mean of the smooth effects in the envelope, for range, and their trend, for azimuth.
        """
        return self._shifts(acquisition, Places.on(grid, height_m))

    def range_shifts_m(self, grid: Grid, height_m: ArrayLike) -> Floats:
        """Return how far the smooth effects move each acquisition's image in range, [acquisition, row, column]."""
        ground = Places.on(grid, height_m)
        shifts = (self._shifts(acquisition, ground) for acquisition in range(len(self.starts_s)))
        return np.array([self._range_shift_m(index, ground, envelope) for index, (_, envelope) in enumerate(shifts)])

    def _range_shift_m(self, acquisition: int, ground: Places, envelope: Floats) -> Floats:
        return np.asarray(np.vecdot(envelope, self.pivots(acquisition, ground.position)[..., : envelope.shape[-1]]))

    def registered(self, acquisition: int, grid: Grid, height_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return the part of ``shifts`` that ideal coregistration takes out."""
        return self._registered(acquisition, Places.on(grid, height_m))

    def _registered(self, acquisition: int, ground: Places, smooth: _Smooth | None = None) -> tuple[Floats, Floats]:
        phase, envelope = self._shifts(acquisition, ground, smooth)
        if self.dispersion is not None and acquisition:
            if self not in ground.known:
                ground.known[self] = self._range_shift_m(0, ground, self._shifts(0, ground)[1])
            own_m = self._range_shift_m(acquisition, ground, envelope)
            envelope[..., 0] -= self.dispersion.kept_m(acquisition, own_m - ground.known[self])
        return phase, envelope

    def _shifts(self, acquisition: int, ground: Places, smooth: _Smooth | None = None) -> tuple[Floats, Floats]:
        count = min(2, self.polynomials)
        phase, envelope = np.zeros((2, *ground.height_m.shape, count))
        for effect, whole in smooth or self._smooth(acquisition, ground, self.polynomials):
            series = whole
            if self.at_broadside and count > 1 and isinstance(effect, ElectronShell) and effect.screen is not None:
                series = _tangent(whole, self.pivots(acquisition, ground.position)[..., 1])
            phase[..., 1:] += series[..., 1:count]
            envelope += effect.group_sign * series[..., :count]
        if self.at_broadside and count > 1:
            phase[..., 0] = -phase[..., 1] * self.pivots(acquisition, ground.position)[..., 1]
        return phase, envelope

    def removed(
        self, acquisition: int, grid: Grid, height_m: ArrayLike, *, coregistered: bool
    ) -> tuple[Floats, Floats]:
        """Return the part of ``coefficients`` that focusing takes out, as the first few or all of them.

        That is the known delays and, with ideal coregistration, what is ``registered`` of the others.
        """
        if not self.known.active and coregistered:
            return self.registered(acquisition, grid, height_m)
        both = self.known.coefficients(acquisition, grid, height_m)
        if coregistered:
            for path, shift in zip(both, self.left.registered(acquisition, grid, height_m), strict=True):
                path[..., : shift.shape[-1]] += shift
        return both

    def residual(
        self, acquisition: int, grid: Grid, height_m: ArrayLike, *, coregistered: bool
    ) -> tuple[Floats, Floats]:
        """Return the part of ``coefficients`` that stays in the images, [row, column, K]. It is all but ``removed``."""
        if not self.left.active:
            return self.left.coefficients(acquisition, grid, height_m)
        return self.left.coefficients_on(acquisition, Places.on(grid, height_m), coregistered=coregistered)

    def truth(self, acquisition: int, grid: Grid, height_m: ArrayLike) -> dict[str, Floats]:
        """Return the unwrapped phase [row, column] that each effect adds to the image, in radians.

        It is −4π / λ times the aperture's mean path, or times the one at broadside.
        """
        return next(self.truths([acquisition], grid, height_m)) if self.active else {}

    def truths(self, acquisitions: Iterable[int], grid: Grid, height_m: ArrayLike) -> Iterator[dict[str, Floats]]:
        """Yield ``truth`` for each of some acquisitions, which share the work on the ground."""
        ground = Places.on(grid, height_m)
        return (self.truth_on(acquisition, ground) for acquisition in acquisitions)

    def truth_on(self, acquisition: int, ground: Places) -> dict[str, Floats]:
        """Return ``truth`` on the cells of a grid."""
        if self.at_broadside:
            paths = self._at_pivots(acquisition, ground)
        else:
            means = self._smooth(acquisition, ground, self.polynomials, kept=1)
            paths = {effect.name: series[..., 0] for effect, series in means}
            if self.screen is not None:
                [turbulent] = self._turbulence(self.screen, acquisition, ground, 1)
                paths[MeanTroposphere.name] = paths.get(MeanTroposphere.name, 0) + turbulent
        return {name: -4 * np.pi / self.wavelength_m * path for name, path in paths.items()}

    def factors(self, acquisition: int, ground: Places) -> tuple[dict[tuple[str, Varying | None], Floats], Floats]:
        """Return the smooth factors [...] of the paths that ``truth`` stands for.

        The first are by effect and by the key of its ``Factors``. The second, [term, ...], are those of the terms of
        the turbulence's cosine series.
        """
        pivots = self.pivots(acquisition, ground.position)
        weights = pivots[..., : self.polynomials] @ _gauss(self.polynomials)[1]
        smooth: dict[tuple[str, Varying | None], Floats] = {}
        for point, (time_s, legs) in enumerate(self._moments(acquisition, self.polynomials)):
            weight = weights[..., point] / len(legs)
            for radar in legs:
                rays = Rays.to(radar, ground)
                for effect in self.effects:
                    for key, factor in effect.factors(rays, acquisition, time_s).items():
                        smooth[effect.name, key] = smooth.get((effect.name, key), 0.0) + weight * factor
        if self.screen is None:
            return smooth, np.empty((0, *ground.height_m.shape))
        air_mass = self._rays(acquisition, self.duration_s / 2, ground).air_mass(WET_SCALE_HEIGHT_M)
        waves = range(self.polynomials, self.rank) if self.at_broadside else ()
        return smooth, np.array([air_mass, *(air_mass * pivots[..., at] for at in waves)])

    def sight(self, grid: Grid, height_m: ArrayLike) -> Floats:
        """Return the unit vector to the radar that ``truth`` has in acquisition 0, [3 (east, north, up), y, x]."""
        moved = (replace(self, effects=(unit_motion(axis),), screen=None) for axis in AXES)
        phases = [one.truth(0, grid, height_m)[GroundMotion.name] for one in moved]
        return np.array(phases) * self.wavelength_m / (4 * np.pi)

    def displacements_m(self, acquisitions: Iterable[int], grid: Grid, height_m: ArrayLike) -> Iterator[Floats]:
        """Yield the ground's displacement [3 (east, north, up), y, x] in the middle of each of some acquisitions."""
        motion = self.motion
        assert motion is not None
        ground = Places.on(grid, height_m)
        sight = self.sight(grid, height_m)
        for acquisition in acquisitions:
            yield motion.displacement_m(ground, self.starts_s[acquisition] + self.duration_s / 2, sight)

    def faraday_rad(self, acquisition: int, elapsed_s: float, positions: Floats) -> Floats:
        """Return the one-way Faraday angle [m] of ECEF positions [m, 3], at a time from the first pulse."""
        angles = np.zeros(len(positions))
        ground = Places(positions, ellipsoid_normal(positions), np.zeros(len(positions)))
        for shell in self.effects:
            if isinstance(shell, ElectronShell):
                rays = self._rays(acquisition, elapsed_s, ground)
                angles += faraday_rad(shell, rays, acquisition, self.starts_s[acquisition] + elapsed_s)
        return angles

    def _at_pivots(self, acquisition: int, ground: Places) -> dict[str, Floats]:
        pivots = self.pivots(acquisition, ground.position)
        terms = self.polynomials
        smooth = self._smooth(acquisition, ground, terms)
        paths = {effect.name: np.vecdot(series, pivots[..., :terms]) for effect, series in smooth}
        if self.screen is not None:
            mean, *waves = self._turbulence(self.screen, acquisition, ground, 1 + self.cosines)
            turbulent = mean + sum(wave * pivots[..., at] for at, wave in enumerate(waves, terms))
            paths[MeanTroposphere.name] = paths.get(MeanTroposphere.name, 0) + turbulent
        return paths

    def _rays(self, acquisition: int, elapsed_s: float, ground: Places) -> Rays:
        return Rays.to(self.track.position(acquisition, [elapsed_s])[0], ground)

    def _moments(self, acquisition: int, terms: int) -> Iterator[tuple[float, list[Floats]]]:
        """Yield the time of each of so many Gauss's points, and where the one antenna or the two are then, in ECEF."""
        moments_s = (_gauss(terms)[0] + 1) / 2 * self.duration_s
        half = None if self.baselines_m is None else self.baselines_m[acquisition] / 2
        for moment_s, radar in zip(moments_s, self.track.position(acquisition, moments_s), strict=True):
            yield self.starts_s[acquisition] + moment_s, [radar] if half is None else [radar - half, radar + half]

    def _smooth(self, acquisition: int, ground: Places, terms: int, kept: int | None = None) -> _Smooth:
        """Return each effect's Legendre coefficients [..., term], or the first ``kept``, by Gauss's quadrature."""
        shape = ground.height_m.shape
        values = np.zeros((len(self.effects), terms, *shape))
        for point, (time_s, legs) in enumerate(self._moments(acquisition, terms)):
            for radar in legs:
                rays = Rays.to(radar, ground)
                for index, effect in enumerate(self.effects):
                    values[index, point] += effect.phase_path_m(rays, acquisition, time_s)
        to_series = _gauss(terms)[1][:kept].T / (1 if self.baselines_m is None else 2)
        each = ((at_nodes.reshape(terms, -1).T @ to_series).reshape(*shape, -1) for at_nodes in values)
        return list(zip(self.effects, each, strict=True))

    def _turbulence(
        self, screen: Screen | Weather, acquisition: int, ground: Places, terms: int, precision: Precision = "float64"
    ) -> Floats:
        """Return the screen's cosine series [term, row, column], along the rays of mid-aperture."""
        assert ground.grid is not None
        series = screen.on(ground.grid, self.starts_s[acquisition], self.duration_s, terms, precision)
        series *= self._rays(acquisition, self.duration_s / 2, ground).air_mass(WET_SCALE_HEIGHT_M)
        return series

    def fitted(self, srp: GeodeticPoint) -> "Propagation":
        """Return the same with the smallest basis that meets the tolerances around the SRP, in every acquisition."""
        if not self.active or self.duration_s <= 0:
            return self
        to_phase = 4 * np.pi / self.wavelength_m
        radius = min(_PROBE_RADIUS_M, np.linalg.norm(self.track.position(0, [self.duration_s / 2]) - srp.position) / 3)
        east, north, up = srp.axes
        points = srp.position + radius * np.stack([0 * up, east, -east, north, -north])
        probes = Places(points, np.broadcast_to(up, points.shape), np.full(len(points), srp.height_m))
        missed_m = self.missed_m(probes)
        corrections = self.corrections
        if self.extremes:
            at_worst_m = np.maximum(missed_m, replace(self, effects=self.extremes).missed_m(probes))
            if np.any((to_phase * missed_m <= SMOOTH_TOLERANCE_RAD) & (to_phase * at_worst_m > SMOOTH_TOLERANCE_RAD)):
                corrections = (*corrections, MOTION_IN_APERTURE)
            missed_m = at_worst_m
        polynomials = _terms_needed(to_phase * missed_m, SMOOTH_TOLERANCE_RAD, "the mean delays", "")
        if self.screen is None:
            return replace(self, polynomials=polynomials, corrections=corrections)
        rays = (self._rays(acquisition, self.duration_s / 2, probes) for acquisition in range(len(self.starts_s)))
        air_mass = max(one.air_mass(WET_SCALE_HEIGHT_M)[0] for one in rays)
        residual = to_phase * air_mass * self.screen.residual_rms_m(self.duration_s, _MAX_COSINES + 1)
        cure = ", or lower atmosphere.troposphere.drift_m_s or turbulence_rms_m"
        cosines = _terms_needed(residual, TURBULENCE_TOLERANCE_RAD, "the turbulence", cure) - 1
        return replace(self, polynomials=polynomials, cosines=cosines, corrections=corrections)

    def missed_m(self, probes: Places) -> Floats:
        """Return the most that 1, 2, ... polynomials leave out of the smooth effects, as an rms over an aperture."""
        terms = _MAX_POLYNOMIALS + 2
        missed = np.zeros(terms)
        for acquisition in range(len(self.starts_s)):
            squares = sum(series**2 for _, series in self._smooth(acquisition, probes, terms))
            power = squares / (2 * np.arange(terms) + 1)
            missed = np.maximum(missed, np.sqrt(np.cumsum(power[:, ::-1], axis=1)[:, ::-1].max(axis=0)))
        return missed[1:-1]


def _tangent(series: Floats, places: Floats) -> Floats:
    """Return the lines [..., 2] that touch Legendre series [..., term] at their own places [...] between −1 and 1.

    A ray sweeps through the ionosphere's screen, whose trend in a pixel's aperture is not that of a long acquisition.
    """
    by_term = np.moveaxis(series, -1, 0)
    slope = legendre.legval(places, legendre.legder(by_term), tensor=False)
    return np.stack([legendre.legval(places, by_term, tensor=False) - slope * places, slope], axis=-1)


@cache
def _gauss(terms: int) -> tuple[Floats, Floats]:
    """Return Gauss's points, and the matrix [term, point] that turns values there into Legendre coefficients."""
    points, _ = legendre.leggauss(terms)
    return points, np.linalg.inv(legendre.legvander(points, terms - 1))


@lru_cache(maxsize=16)
def _running_means(terms: int, width: float) -> Floats:
    """Return the mean of each Legendre polynomial from x to x + 2 · width, as a Legendre series in x, [term, which]."""
    points, to_series = _gauss(terms)
    integrals = legendre.legint(np.eye(terms), scl=0.5)
    before, after = (legendre.legvander(end, terms) for end in (points, points + 2 * width))
    return np.asarray(to_series @ (after - before) @ integrals / width)


def _terms_needed(residual_rad: Floats, tolerance_rad: float, what: str, cure: str) -> int:
    """Return how many terms meet a tolerance, where ``residual_rad[i]`` is what i + 1 terms leave out."""
    if residual_rad[-1] <= tolerance_rad:
        return int(np.argmax(residual_rad <= tolerance_rad)) + 1
    warnings.warn(
        f"{residual_rad[-1]:.2g} rad (rms) of the phase of {what} changes too quickly within an aperture and is left "
        f"out, so the image is sharper than it would be; shorten radar.integration_time_s{cure}",
        SwaySARWarning,
        stacklevel=4,
    )
    return residual_rad.size


def propagation(
    atmosphere: Atmosphere | None,
    deformation: Deformation | None,
    *,
    seed: int,
    carrier_hz: float,
    srp: GeodeticPoint,
    track: Track,
    starts_s: Sequence[float],
    duration_s: float,
    rate_map: GroundMap | None = None,
    dated_maps: Sequence[GroundMap] = (),
    epoch: datetime | None = None,
    as_before: bool = False,
) -> Propagation:
    """Return the extra ranges of a mission.

    Args:
        rate_map, dated_maps: the opened raster of ``deformation.path``, and those of steps and of maps by date.
        epoch: the UTC date of time 0, without a time zone, if the workflow has dates.
        as_before: leave out the ``corrections``, to continue a run of an earlier release.
    """
    starts = tuple(map(float, starts_s))
    zero = epoch or DEFAULT_EPOCH
    delays = Propagation(track, starts, duration_s, speed_of_light / carrier_hz)
    effects: list[Effect] = []
    atmosphere = atmosphere or Atmosphere()
    seed = seed if atmosphere.seed is None else atmosphere.seed
    if (air := atmosphere.troposphere) is not None:
        effects.append(mean_troposphere(air, zero, starts, dated_maps))
        if air.turbulence_rms_m:
            screen = Screen(seed, air.turbulence_rms_m, air.correlation_length_m, air.exponent, air.drift_m_s)
            delays = replace(delays, screen=screen)
            if epoch is not None and not as_before:
                delays = replace(delays, screen=Weather.like(screen, epoch, srp), corrections=(WEATHER_BY_DATE,))
    if atmosphere.ionosphere is not None:
        radar = track.position(0, [duration_s / 2])[0]
        effects.append(electron_shell(atmosphere.ionosphere, seed, carrier_hz, srp, radar, zero, starts, duration_s))
    if deformation is not None:
        motion = ground_motion(deformation, srp, zero, starts, duration_s, rate_map, dated_maps)
        motion = motion.along(track.states(0, [duration_s / 2]), srp)
        effects.append(motion)
        delays = replace(delays, extremes=() if as_before else tuple(motion.extremes()))
    return replace(delays, effects=tuple(effects)).fitted(srp)
