"""The error of block-adaptive quantisation in the images: a noise that follows the power of the raw data.

    noise(pixel) = D / (1 - D) · raw power(pixel) · kept · noise gain(pixel)

D is the quantiser's distortion. The raw power is that of ``raw_power`` with the thermal noise, ``ErrorSpectrum`` says
what focusing keeps, and the noise gain is that of thermal noise. Dark ground therefore has the noise of the bright
ground that is lit with it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Self

import numpy as np
from scipy.constants import speed_of_light

from swaysar.arrays import Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.geometry.aperture import KSpaceSupport, aperture_weights, midpoints, response_energy
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.geometry.quantiser import lloyd_max
from swaysar.interpolation import interpolation_weights
from swaysar.scene.surroundings import LitGround
from swaysar.theory.contributions import Summands
from swaysar.theory.convolution import SceneRows, at_cells
from swaysar.theory.covariance import Noise, Values
from swaysar.theory.error_spectrum import ErrorSpectrum
from swaysar.theory.filters import ImageProduct
from swaysar.theory.imaging import Imaging
from swaysar.theory.pixel_map import PixelMap
from swaysar.theory.raw_power import RawPower, Survey, raw_power, survey_size

Mix = Sequence[tuple[Decorrelation, float]]
"""Each class of some ground, with its share of the mean σ0."""

_UNIFORM_ROWS = 9
"""A uniform scene is surveyed in so many rows."""
_WORTH_A_WARNING = 0.01
"""A change of coherence from this size is told. It is all that 4 bits can cost."""
_STEPS = 32
"""The mean square of an aperture's weights takes so many points."""


@dataclass(frozen=True, eq=False)
class QuantiserLoad:
    """What the quantiser of a take is given.

    Attributes:
        extent_m: the scene's, in slant range.
        inside: the scene's classes. Only their proportions count.
        outside: those of the surroundings.
        thermal: the ``noise_variance``.
    """

    mission: Mission
    spectrum: ErrorSpectrum
    power: RawPower
    extent_m: float
    inside: Mix = ()
    outside: Mix = ()
    thermal: float = 0.0

    @classmethod
    def of(
        cls,
        mission: Mission,
        grid: Grid,
        survey: Survey,
        lit: LitGround | None,
        alphas: tuple[float, float],
        *,
        column: int | None = None,
    ) -> Self:
        """Return the load of a surveyed scene, as yet without its classes and its thermal noise."""
        power = raw_power(mission, grid, survey, lit, alphas[0], column=column)
        in_range = KSpaceSupport.at_srp(mission, 0).band[1] * mission.radar.range_resolution_m
        extent_m = abs(float(in_range)) * grid.rows * grid.dy_m
        spectrum = ErrorSpectrum.of(mission, grid, survey.grid.x, 0 if lit is None else lit.margin, extent_m, alphas[1])
        return cls(mission, spectrum, power, extent_m)

    @cached_property
    def variance(self) -> Floats:
        """The ``noise_variance`` that would add as much to each pixel as the error does, [row, column]."""
        return np.asarray(lloyd_max(self.spectrum.bits).error_ratio * self._kept * self._total)

    def level(self, scene: float, surroundings: float) -> float:
        """Return the mean raw power if the scene's and the surroundings' were so many times theirs, over what it is."""
        own = self.power.scene.mean()
        total = self._total.mean()
        beyond = total - own - self.thermal
        return float((scene * own + surroundings * beyond + self.thermal) / total) if total else 1.0

    def shared(self, one_s: float, other_s: float, geometric: float) -> float:
        """Return the part of the error that the acquisitions at two times have in common.

        ``geometric`` is the share of the ground's cross product that their baseline and their delays keep.
        """
        same_path = geometric == 1 and not self.mission.propagation.active

        def between(model: Decorrelation) -> Floats:
            common = model.between(one_s, other_s)
            cross = common.steady(one_s, other_s) + common.coherence(other_s - one_s) - common.stable
            return np.asarray(cross / math.sqrt(model.on(one_s).power * model.on(other_s).power))

        coherence = float(self._ground(between)) * geometric
        if (chirp := self.mission.radar.chirp) is not None:
            # A sample sums the ground of a pulse's length, across which a baseline lays 1 - geometric fringes a cell.
            cells = min(speed_of_light * chirp.duration_s / 2, self.extent_m) / self.mission.radar.range_resolution_m
            coherence *= abs(float(np.sinc((1 - geometric) * cells)))
        return float(np.clip(self.spectrum.shared(coherence, same_path=same_path).sum() / self._kept.sum(), 0, 1))

    @cached_property
    def _kept(self) -> Floats:
        return self.spectrum.kept(self._ground(lambda model: model.coherence(self.spectrum.lags_s)))

    @cached_property
    def _total(self) -> Floats:
        """The raw power. Of the ground beyond the margin and the ambiguities it has what moves within an aperture."""
        power = self.power
        aperture_s = self.mission.radar.integration_time_s
        moving = sum(level * (1 - float(model.coherence(aperture_s))) for model, level in self.outside)
        drawn = sum(level for _, level in self.outside)
        return np.asarray(power.scene + drawn * power.drawn + moving * power.beyond + self.thermal)

    def _ground(self, coherence: Callable[[Decorrelation], Floats]) -> Floats:
        """Return the mean coherence of the classes, times the share of the raw power that comes from targets."""
        inside = self.inside if any(level for _, level in self.inside) else [(Decorrelation(1.0), 1.0)]
        scene = self.power.scene.mean() / sum(level for _, level in inside)
        total = sum(scene * level * coherence(model) for model, level in inside)
        total += sum(self.power.drawn.mean() * level * coherence(model) for model, level in self.outside)
        return np.asarray(total / max(self._total.mean(), np.finfo(float).tiny))


@dataclass(frozen=True, eq=False)
class QuantisationNoise:
    """The quantiser's error, as a ``Contribution``. The first acquisition's stands for all, and the reference has none.

    Attributes:
        coarse: the grid of the load's survey.
        gain: the image's noise for a ``noise_variance`` of 1.
        volume: gives the share of the scene's raw cross product that its canopies leave a pair, if it has any.
        levels: by acquisition, its raw power over the load's, if Faraday rotation or the season changes that.
    """

    load: QuantiserLoad
    coarse: Grid
    gain: PixelMap
    volume: Callable[[tuple[int, int]], float] | None = None
    levels: Sequence[float] = ()

    def level(self, acquisition: int) -> float:
        """Return the error's power in an acquisition, over that which ``at`` gives. The last serves any later ones."""
        return self.levels[min(acquisition, len(self.levels) - 1)] if self.levels else 1.0

    def at(self, y_m: Floats, x_m: Floats, height_m: Floats | None = None) -> Floats:
        """Return the error's power [y, x] as a σ0, at heights [y, x] or else half way up."""
        down = interpolation_weights(-self.coarse.y, -y_m)
        across = interpolation_weights(self.coarse.x, x_m)
        variance = (down @ self.load.variance @ across.T).astype(np.float32)
        return np.asarray(variance * self.gain.at(y_m, x_m, height_m))

    def shared(self, imaging: Imaging, pair: tuple[int, int]) -> float:
        """Return ``QuantiserLoad.shared`` for a pair of acquisitions."""
        baseline = imaging.baselines.get(pair)
        geometric = (1.0 if baseline is None else baseline.coherence()) * imaging.delay_coherence.get(pair, 1.0)
        geometric *= imaging.overlap(pair)
        if baseline is not None and self.volume is not None:
            geometric *= self.volume(pair)
        one, other = pair
        return self.load.shared(imaging.starts_s[one], imaging.starts_s[other], geometric)

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        shares = {product: self.level(product.one) for product in products if product.kind == "power"}
        for product in products:
            if product.kind == "repeat_pass":
                level = math.sqrt(self.level(product.one) * self.level(product.other))
                shares[product] = level * self.shared(imaging, product.passes)
        return partial(self._summands, shares, imaging)

    def _summands(
        self, shares: dict[ImageProduct, float], imaging: Imaging, scene: SceneRows
    ) -> Iterator[tuple[ImageProduct, Values]]:
        power = at_cells(self.at, self.gain.grid, scene, imaging)
        for product, share in shares.items():
            yield product, np.float32(share) * power


@dataclass(frozen=True, eq=False)
class UniformQuantisation:
    """The error in the middle of a uniform scene, amid surroundings of the same ground. It is a mean across the swath.

    Attributes:
        load: that of a σ0 of 1, in the survey's middle column.
        gains: [row, 1], the image's noise there for a ``noise_variance`` of 1.
        alphas: the weightings in azimuth and in range.
    """

    load: QuantiserLoad
    gains: Floats
    alphas: tuple[float, float]

    @classmethod
    def of(cls, mission: Mission, grid: Grid, lit: LitGround | None, alphas: tuple[float, float]) -> Self:
        """Do the work that depends on the geometry alone."""
        _, columns = survey_size(mission)
        dx_m = grid.columns * grid.dx_m / columns
        dy_m = grid.rows * grid.dy_m / _UNIFORM_ROWS
        left = (grid.x[0] - grid.dx_m / 2) / dx_m + 0.5
        top = (grid.y[0] + grid.dy_m / 2) / dy_m - 0.5
        coarse = Grid(grid.crs_wkt, dx_m, dy_m, left, top, columns, _UNIFORM_ROWS)
        survey = Survey(coarse, np.full(coarse.shape, dx_m * dy_m), np.full(coarse.shape, mission.srp.height_m))
        column = int(np.abs(coarse.x - mission.srp_x_m).argmin())
        load = QuantiserLoad.of(mission, grid, survey, lit, alphas, column=column)
        points = coarse.positions(mission.srp.height_m)[:, column] - mission.srp.position
        squares = np.mean(aperture_weights(mission, alphas[0], midpoints(_STEPS)) ** 2) * mission.radar.aperture_pulses
        gains = squares / response_energy(mission, 0, points, alphas[0])
        power = RawPower(*(part[:, [column]] for part in load.power))
        spectrum = replace(load.spectrum, along=load.spectrum.along[:, [column]])
        return cls(replace(load, power=power, spectrum=spectrum), gains[:, None], alphas)

    def in_pair(self, model: Decorrelation, sigma0: float, thermal: float, revisit_s: float, geometric: float) -> Noise:
        """Return all the noise of one class, for acquisitions at 0 and ``revisit_s``.

        Args:
            thermal: the thermal noise in the image as a σ0, as a mean across the swath.
            geometric: as ``QuantiserLoad.shared`` takes it.
        """
        in_season = math.sqrt(model.on(0.0).power * model.on(revisit_s).power)
        load, power = self._loaded(model, sigma0 * in_season, thermal)
        return Noise(thermal, power, power * load.shared(0.0, revisit_s, geometric))

    def in_stack(self, model: Decorrelation, thermal: float, starts_s: Sequence[float], geometric: Floats) -> Noise:
        """Return the same over σ0, with ``geometric`` and the shared error as [acquisition, acquisition]."""
        load, power = self._loaded(model, 1.0, thermal)
        shared = np.eye(len(starts_s))
        for one, other in combinations(range(len(starts_s)), 2):
            shared[[one, other], [other, one]] = load.shared(starts_s[one], starts_s[other], geometric[one, other])
        return Noise(thermal, power, power * shared)

    def _loaded(self, model: Decorrelation, sigma0: float, thermal: float) -> tuple[QuantiserLoad, float]:
        """Return the load of one class, and the error's power in its image."""
        mix = [(model, sigma0)]
        power = self.load.power._replace(scene=sigma0 * self.load.power.scene)
        load = replace(self.load, power=power, inside=mix, outside=mix, thermal=thermal / float(self.gains.mean()))
        return load, float(np.mean(load.variance * self.gains))

    def amid_endless_ground(self, grid: Grid, whole: LitGround | None) -> Self:
        """Return the same for a real radar, which receives all the lit ground, and from a whole pulse's length."""
        mission = self.load.mission
        load = self.of(mission, grid, whole, self.alphas).load
        scene, drawn, beyond, coverage = load.power
        none = np.zeros(scene.shape)
        power = RawPower((scene + drawn + beyond) / coverage, none, none, none + 1)
        columns = 0 if whole is None else whole.columns
        spectrum = ErrorSpectrum.of(mission, grid, np.array([mission.srp_x_m]), columns, np.inf, self.alphas[1])
        return replace(self, load=replace(load, power=power, spectrum=spectrum, extent_m=np.inf))


def underload_warning(uniform: UniformQuantisation, grid: Grid, whole: LitGround | None) -> Iterator[str]:
    """Yield a warning if the ground that the echoes lack would add much to the error. ``whole`` is all that is lit."""
    bits = uniform.load.spectrum.bits
    endless = uniform.amid_endless_ground(grid, whole)
    simulated, real = (
        1 / (1 + one.in_pair(Decorrelation(1.0), 1.0, 0.0, 0.0, 0.0).quantisation) for one in (uniform, endless)
    )
    if simulated - real > _WORTH_A_WARNING:
        yield (
            f"the echoes lack the stable ground beyond the scene, which would load the quantiser too: {bits} bits "
            f"leave even ground {simulated:.3f} of its coherence here, and would leave {real:.3f} in a real radar; "
            "make the scene as long as the beam and wider than the pulse, or set scene.surroundings to false if "
            "nothing else is lit"
        )
