"""Typical land cover from milliseconds to months, for users who have no coherence of their own to fit.

    γ(t) = (1 - ρ) · exp(-t / τ_sway) + ρ · ((1 - g) · exp(-t / τ_gust) + g · ((1 - S) · exp(-t / τ) + S))

ρ is the share that stands still in the wind, g the part of it that gusts leave in place, and S the part of that which
never changes. Section and equation numbers are those of Monti-Guarnieri et al., Remote Sensing 12(16), 2545, 2020. No
figure here was fitted to the measurements that the manual compares them with.
"""

from typing import Literal, NamedTuple

from scipy.constants import speed_of_light

from swaysar.decorrelation.terms import DAY_S, Exponential

Cover = Literal["trees", "fields", "bare", "urban"]
Estimate = Literal["low", "middle", "high"]
"""Where in its range every figure is taken. ``low`` gives the least coherence."""

BAND_HZ = (0.3e9, 18e9)
"""From P to Ku band, which the sources span."""
ALPHA_GAIN_DB = {"trees": 0.0, "fields": 5.0, "bare": 15.0}
"""How much steadier in the wind than trees each cover is: the rise in alpha that gives the paper's Table 2."""
C_BAND_HZ = 5.405e9
C_BAND_WIND_M_S = 5.0
"""The coherence that section 2.6.2 gives for C band is taken to hold at this carrier and wind, as Table 2 does."""
_L_BAND_M = 0.235


class Range(NamedTuple):
    """A figure at each ``Estimate``."""

    low: float
    middle: float
    high: float


_ALPHA_DB = Range(-3.0, 0.0, 3.0)
"""A rule: the moving power of a site lies within a factor of two of Billingsley's law (2)."""
_AFTER_GUSTS = {"trees": Range(0.2, 0.3, 0.5), "fields": Range(0.4, 0.6, 0.8)}
"""ρ · g in C band, which section 2.6.2 gives as the zero-lag coherence of forest and of short vegetation."""
_GUST_TAU_S = Range(160.0, 2150.0, 8 * 3600.0)
"""Section 2.6.1 sees the drop within one sample of 160 s on a windy day, and not for the eight hours of a calm night.
The middle is their geometric mean."""
_C_BAND_TAU_DAYS = Range(3.0, 9.5, 30.0)
"""Section 2.6.2 has "from days to a month". The middle is the geometric mean."""
_L_BAND_TAU_DAYS = Range(12.5, 25.0, 50.0)
"""Section 2.6.2 has about 25 days for forest. A rule: the range is a factor of two either way."""
_BARE_TIMES = 3.0
"""A rule: bare ground decays so much more slowly than plants, which puts its middle at the paper's month in C band."""
_STABLE_DB = {"trees": -3.0, "fields": -10.0, "bare": 6.0}
"""A rule: S / (1 - S) in L band, the power of trunks, stones and ground over the rest. It grows in proportion to the
wavelength, as the canopy lets more through. That of trees is a canopy's default ground-to-volume ratio."""
_STABLE_SPREAD_DB = Range(-5.0, 0.0, 5.0)
"""A rule: that ratio is known to a factor of three."""
_BUILDINGS = Range(0.5, 0.7, 0.9)
"""A rule: this share of the power of built-up land never changes, and the rest is like trees."""


def typical_shares(
    cover: Cover, estimate: Estimate, carrier_hz: float, sway: tuple[float, float], c_band_alpha: float
) -> tuple[float, tuple[Exponential, ...]]:
    """Return the stable share of a cover, and its terms: the slow decay, the drop after gusts, and the sway.

    Args:
        sway: alpha and the time constant in seconds of trees, in the wind and at the carrier.
        c_band_alpha: alpha of trees at ``C_BAND_HZ`` and ``C_BAND_WIND_M_S``.
    """
    if cover == "urban":
        buildings = getattr(_BUILDINGS, estimate)
        stable, terms = typical_shares("trees", estimate, carrier_hz, sway, c_band_alpha)
        rest = 1 - buildings
        return buildings + rest * stable, tuple(Exponential(rest * term.weight, term.tau_s) for term in terms)
    alpha, sway_tau_s = sway
    still = _still(alpha, cover, estimate)
    left = _left_by_gusts(cover, estimate, carrier_hz, c_band_alpha)
    in_l_band = speed_of_light / carrier_hz / _L_BAND_M
    odds = in_l_band * 10 ** ((_STABLE_DB[cover] + getattr(_STABLE_SPREAD_DB, estimate)) / 10)
    lasting = odds / (1 + odds)
    # A random walk's time grows as the square of the wavelength (15). At short wavelengths the gusts have taken the
    # light scatterers, and the rest keeps the time that C band shows.
    tau_days = max(getattr(_L_BAND_TAU_DAYS, estimate) * in_l_band**2, getattr(_C_BAND_TAU_DAYS, estimate))
    return still * left * lasting, (
        Exponential(still * left * (1 - lasting), tau_days * DAY_S * (_BARE_TIMES if cover == "bare" else 1)),
        Exponential(still * (1 - left), getattr(_GUST_TAU_S, estimate)),
        Exponential(1 - still, sway_tau_s),
    )


def _still(alpha: float, cover: str, estimate: Estimate) -> float:
    """Return ρ = α / (α + 1) of a cover, given the α of trees."""
    gain_db: float = ALPHA_GAIN_DB[cover] + getattr(_ALPHA_DB, estimate)
    return float(1 - 1 / (1 + alpha * 10 ** (gain_db / 10)))


def _left_by_gusts(cover: str, estimate: Estimate, carrier_hz: float, c_band_alpha: float) -> float:
    """Return g = exp(-(4π σ / λ)² / 2), (12), for the displacement σ that gives the paper's figure in C band.

    The variance of that displacement in bare ground lies as far under that of fields as its sway does.
    """
    plants = "fields" if cover == "bare" else cover
    in_c_band = getattr(_AFTER_GUSTS[plants], estimate) / _still(c_band_alpha, plants, estimate)
    variance = (carrier_hz / C_BAND_HZ) ** 2 * 10 ** ((ALPHA_GAIN_DB[plants] - ALPHA_GAIN_DB[cover]) / 10)
    return float(in_c_band**variance)
