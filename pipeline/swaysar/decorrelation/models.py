"""The decorrelation models that a ``classes`` entry can name, and the conversions between their parameters.

Equation numbers are those of Monti-Guarnieri et al., Remote Sensing 12(16), 2545, 2020.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError, model_validator
from scipy.constants import speed_of_light

from swaysar.decorrelation.dating import SEASONS, Dating, Seasons
from swaysar.decorrelation.terms import DAY_S, Decorrelation, Exponential, Gaussian, Gusts, Lorentzian, Term
from swaysar.decorrelation.typical import C_BAND_HZ, C_BAND_WIND_M_S, Cover, Estimate, typical_shares
from swaysar.errors import InputError
from swaysar.section import Section

_MPH_PER_M_S = 2.2369
"""3600 s over the 1609.344 m of a mile, to five figures. The empirical laws take the wind in miles an hour."""
_HOUR_S = 3600.0
_FOR_EVER_S = 1e15
"""No longer time constant differs from this one, whose inverse float32 still holds."""
_ROUNDING = 1e-9
"""Shares may miss a sum of 1 by so much, which is far above float64's rounding and below any share that matters."""

MIN_WIND_M_S = 0.1721
"""Below this the empirical law (2) gives a negative beta (7): it is 10^-0.4147 miles an hour, rounded up."""


def check_wind(wind_m_s: float) -> float:
    if wind_m_s != 0 and not MIN_WIND_M_S <= wind_m_s < math.inf:
        raise InputError(
            f"the clutter model does not hold for a wind of {wind_m_s:g} m/s; "
            f"set wind_m_s to {MIN_WIND_M_S} or more, or to 0 for calm"
        )
    return wind_m_s


Wind = Annotated[float, AfterValidator(check_wind)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Hour = Annotated[float, Field(ge=0, le=24)]


def icm_alpha(wind_m_s: float, carrier_hz: float) -> float:
    """Return the stable power over the moving power (2). In calm it is infinite.

    alpha = 489.9 · w^-1.55 · f^-1.21, an empirical law, with the wind w in miles an hour and the carrier f in GHz.
    """
    if check_wind(wind_m_s) == 0:
        return math.inf
    return 489.9 * math.pow(wind_m_s * _MPH_PER_M_S, -1.55) * math.pow(carrier_hz / 1e9, -1.21)


def icm_beta(wind_m_s: float) -> float:
    """Return the slope of the clutter's spectrum over velocity, in s/m (2). In calm it is infinite.

    1 / beta = 0.1048 · (log10 w + 0.4147), an empirical law, with the wind w in miles an hour.
    """
    if check_wind(wind_m_s) == 0:
        return math.inf
    return 1 / (0.1048 * (math.log10(wind_m_s * _MPH_PER_M_S) + 0.4147))


def random_walk_tau_s(displacement_m: float, step_s: float, carrier_hz: float) -> float:
    """Return the time constant of a random walk, 2 step (lambda / (4 pi sigma_d))^2, (15).

    sigma_d is ``displacement_m``, the standard deviation of the motion along the line of sight in one step.
    """
    return 2 * step_s * math.pow(speed_of_light / carrier_hz / (4 * math.pi * displacement_m), 2)


def _combine(stable: float, *terms: Term) -> Decorrelation:
    """Return a model without those terms that have no weight, so that nothing is spent on them."""
    return Decorrelation(stable, tuple(term for term in terms if term.weight > 0))


def _slow_weight(gamma_fast: float, gamma_inf: float) -> float:
    """Return gamma_0 of (28)."""
    rest = 1 - gamma_fast - gamma_inf
    if rest < -_ROUNDING:
        raise ValueError(f"gamma_fast + gamma_inf is {1 - rest:g}; they are shares of the power, so at most 1 in all")
    return rest if rest > _ROUNDING / 2 else 0.0


class GrwModel(Section):
    """Generalised random walk (18): a stable part and one exponential decay."""

    model: Literal["grw"] = "grw"
    """Selects the generalised random walk."""
    gamma_inf: Share
    """The stable share of the power."""
    tau_s: NotNegative
    """Time for the rest to fall to 1/e. With 0 it is drawn again at every pulse."""

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        return _combine(self.gamma_inf, Exponential(1 - self.gamma_inf, self.tau_s))


class SoeModel(Section):
    """Sum of exponentials (28): a fast drop, a slow decay and a stable part."""

    model: Literal["soe"] = "soe"
    """Selects the sum of exponentials."""
    gamma_fast: Share
    """The share of the power that decays fast."""
    tau_fast_s: NotNegative
    """Time constant of the fast share. With 0 it is drawn again at every pulse."""
    gamma_inf: Share
    """The stable share of the power."""
    tau_s: NotNegative
    """Time constant of the rest, 1 - gamma_fast - gamma_inf."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _slow_weight(self.gamma_fast, self.gamma_inf)
        return self

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        slow = Exponential(_slow_weight(self.gamma_fast, self.gamma_inf), self.tau_s)
        return _combine(self.gamma_inf, Exponential(self.gamma_fast, self.tau_fast_s), slow)


class GaussianModel(Section):
    """Gaussian decay to a stable part (21)."""

    model: Literal["gaussian"] = "gaussian"
    """Selects the Gaussian model."""
    gamma_inf: Share = 0.0
    """The stable share of the power."""
    tau_s: Positive
    """The rest decays as exp(-(t / tau_s)^2)."""

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        return _combine(self.gamma_inf, Gaussian(1 - self.gamma_inf, self.tau_s))


class IcmModel(Section):
    """Billingsley's intrinsic clutter model (1, 6), from the wind or from its two parameters."""

    model: Literal["icm"] = "icm"
    """Selects the intrinsic clutter model."""
    wind_m_s: Wind | None = None
    """Wind speed, which with the carrier sets both parameters: 0, or at least 0.1721."""
    gamma_inf: Share | None = None
    """Instead of the wind: the stable share of the power, alpha / (alpha + 1)."""
    tau_s: Positive | None = None
    """Instead of the wind: the rest decays as 1 / (1 + (t / tau_s)^2); tau_s is wavelength x beta / 4 pi."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.gamma_inf is None, self.tau_s is None] != [self.wind_m_s is not None] * 2:
            raise ValueError("an icm class takes either wind_m_s, or both gamma_inf and tau_s")
        return self

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        gamma_inf, tau_s = self._parameters(carrier_hz)
        return _combine(gamma_inf, Lorentzian(1 - gamma_inf, tau_s))

    def as_gaussian(self, carrier_hz: float) -> GaussianModel:
        """Return the Gaussian with the same curvature at zero lag: theta = lambda beta / 4 pi (22, 23)."""
        gamma_inf, tau_s = self._parameters(carrier_hz)
        return GaussianModel(gamma_inf=gamma_inf, tau_s=tau_s or 1.0)  # in calm nothing moves, and any tau serves

    def as_grw(self, carrier_hz: float) -> GrwModel:
        """Return the gRW that falls by one neper at about the same lag: tau = 0.1 lambda beta (24, 25)."""
        gamma_inf, tau_s = self._parameters(carrier_hz)
        return GrwModel(gamma_inf=gamma_inf, tau_s=0.1 * 4 * math.pi * tau_s)

    def _parameters(self, carrier_hz: float) -> tuple[float, float]:
        if self.gamma_inf is not None and self.tau_s is not None:
            return self.gamma_inf, self.tau_s
        if not self.wind_m_s:
            return 1.0, 0.0
        alpha = icm_alpha(self.wind_m_s, carrier_hz)
        return alpha / (alpha + 1), speed_of_light / carrier_hz * icm_beta(self.wind_m_s) / (4 * math.pi)


class RwModel(Section):
    """Random walk (15): exponential decay to zero, from its time constant or from the scatterers' motion."""

    model: Literal["rw"] = "rw"
    """Selects the random walk."""
    tau_s: NotNegative | None = None
    """Time for coherence to fall to 1/e."""
    displacement_m: Positive | None = None
    """Instead of tau_s: the standard deviation of a scatterer's line-of-sight displacement in one step."""
    step_s: Positive | None = None
    """The duration of that step."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.displacement_m is None, self.step_s is None] != [self.tau_s is not None] * 2:
            raise ValueError("an rw class takes either tau_s, or both displacement_m and step_s")
        return self

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        if self.displacement_m and self.step_s:
            return _combine(0.0, Exponential(1.0, random_walk_tau_s(self.displacement_m, self.step_s, carrier_hz)))
        return _combine(0.0, Exponential(1.0, self.tau_s or 0.0))


class GustModel(Section):
    """Wind gusts: a sum of exponentials whose fast share holds still, and is drawn again at each gust."""

    model: Literal["gust"] = "gust"
    """Selects the gust model."""
    gamma_fast: Share
    """The share of the power that a gust draws again."""
    gamma_inf: Share | None = None
    """The stable share of the power. Left out, with tau_s: all that gusts leave."""
    tau_s: NotNegative | None = None
    """Time constant of the rest, 1 - gamma_fast - gamma_inf."""
    times_s: tuple[Positive, ...] | None = None
    """Gust times, on the clock of acquisitions_s. Left out: random (Poisson) times at the rates below."""
    day_rate_per_hour: NotNegative | None = None
    """Mean number of gusts in an hour of the day."""
    night_rate_per_hour: NotNegative | None = None
    """Mean number of gusts in an hour of the night. Left out: as by day."""
    day_hours: tuple[Hour, Hour] = (6.0, 18.0)
    """The local hours at which the day begins and ends."""
    start_hour: Hour = 0.0
    """The local hour at time 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        has_rate = self.day_rate_per_hour is not None
        if (self.times_s is not None) == has_rate or (self.night_rate_per_hour is not None and not has_rate):
            raise ValueError("a gust class takes either times_s, or day_rate_per_hour and perhaps night_rate_per_hour")
        if self.day_hours[0] >= self.day_hours[1]:
            raise ValueError("the day must end after it begins; write day_hours as in [6, 18]")
        if self.gamma_inf is None and self.tau_s is not None:
            raise ValueError("tau_s needs gamma_inf, the share of the power that never decays (it may be 0)")
        if self.gamma_inf is not None and _slow_weight(self.gamma_fast, self.gamma_inf) and self.tau_s is None:
            raise ValueError("gamma_fast + gamma_inf is under 1; give tau_s for the rest, or leave gamma_inf out")
        return self

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        stable = 1 - self.gamma_fast if self.gamma_inf is None else self.gamma_inf
        slow = Exponential(_slow_weight(self.gamma_fast, stable), self.tau_s or 0.0)
        day_rate = self.day_rate_per_hour or 0.0
        gusts = Gusts(
            self.gamma_fast,
            times_s=None if self.times_s is None else tuple(sorted(set(self.times_s))),
            day_rate_hz=day_rate / _HOUR_S,
            night_rate_hz=(day_rate if self.night_rate_per_hour is None else self.night_rate_per_hour) / _HOUR_S,
            sunrise_s=(self.day_hours[0] - self.start_hour) * _HOUR_S % DAY_S,
            daylight_s=(self.day_hours[1] - self.day_hours[0]) * _HOUR_S,
        )
        if math.isinf(gusts.tau_s):
            return _combine(stable + self.gamma_fast, slow)
        return _combine(stable, gusts, slow)


class Season(Section):
    """The generalised random walk of one season."""

    gamma_inf: Share
    """The stable share of the power."""
    tau_s: Positive
    """Time constant of the rest."""


class SeasonalModel(Section):
    """A generalised random walk whose two parameters follow the seasons, which have their northern names everywhere."""

    model: Literal["seasonal"] = "seasonal"
    """Selects the seasonal model."""
    winter: Season
    """December to February."""
    spring: Season
    """March to May."""
    summer: Season
    """June to August."""
    autumn: Season
    """September to November."""
    gamma_fast: Share = 0.0
    """A share of the power that decays fast all year, as in the wind. It is taken from the rest."""
    tau_fast_s: NotNegative = 0.0
    """Its time constant. With 0 it is drawn again at every pulse."""

    @model_validator(mode="before")
    @classmethod
    def _fall_is_autumn(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "autumn" not in keys:
            return {"autumn" if key == "fall" else key: value for key, value in keys.items()}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        _slow_weight(self.gamma_fast, max(getattr(self, name).gamma_inf for name in SEASONS))
        return self

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        held = 1 - self.gamma_fast
        seasons = [getattr(self, name) for name in SEASONS]
        shares = tuple(min(season.gamma_inf / (held or 1.0), 1.0) for season in seasons)
        dating = Dating(Seasons(shares, tuple(1 / min(season.tau_s, _FOR_EVER_S) for season in seasons)))
        return replace(_combine(held, Exponential(self.gamma_fast, self.tau_fast_s)), dating=dating)


class TypicalModel(Section):
    """A typical land cover at any carrier: its sway, the drop after gusts, a slow decay and a stable part."""

    model: Literal["typical"] = "typical"
    """Selects the typical model."""
    like: Cover
    """The cover."""
    estimate: Estimate = "middle"
    """Where in its range each of the model's figures is taken. `low` gives the least coherence."""
    wind_m_s: Wind | None = None
    """Left out: the workflow's `weather` or `wind_m_s`, and outside a workflow 5."""

    def decorrelation(self, carrier_hz: float) -> Decorrelation:
        wind_m_s = C_BAND_WIND_M_S if self.wind_m_s is None else self.wind_m_s
        sway = icm_alpha(wind_m_s, carrier_hz), IcmModel(wind_m_s=wind_m_s).as_grw(carrier_hz).tau_s
        c_band_alpha = icm_alpha(C_BAND_WIND_M_S, C_BAND_HZ)
        stable, terms = typical_shares(self.like, self.estimate, carrier_hz, sway, c_band_alpha)
        return _combine(stable, *terms)


Model = Annotated[
    GrwModel | SoeModel | IcmModel | RwModel | GaussianModel | GustModel | SeasonalModel | TypicalModel,
    Field(discriminator="model"),
]
"""An entry of ``classes``."""

_MODEL: TypeAdapter[Model] = TypeAdapter(Model)


def parse_model(entry: Model | Mapping[str, Any]) -> Model:
    """Return the model that a mapping like a ``classes`` entry describes."""
    try:
        return _MODEL.validate_python(entry)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(part) for part in first["loc"]) or "model"
        raise InputError(f"{where}: {first['msg'].removeprefix('Value error, ')}") from None
