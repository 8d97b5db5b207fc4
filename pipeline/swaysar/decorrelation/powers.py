"""The model of scatterers that move less than those of a class.

Where the variance of the motion is a share w of the class's, the coherence is the class's raised to the power w
(Lavalle, Simard and Hensley, IEEE TGRS 50(7), 2880, 2012). That is no sum of the class's own terms, so each term gets a
new weight and a new time constant. The gusts keep their times, and so stay those of the class.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from swaysar.arrays import Floats
from swaysar.decorrelation.dating import NO_SEASONS, Seasons
from swaysar.decorrelation.terms import Decorrelation, Exponential, Gaussian, Gusts, Lorentzian, Shares, Term

_STRETCHES = np.geomspace(0.5, 2000, 241)
"""The factors on a time constant that are tried, 3.5% apart. A Lorentzian's slow tail needs the largest."""
_LAGS_IN_TAUS = np.geomspace(1e-2, 1e5, 113)
"""The lags at which the two coherences are compared, over each time constant."""
_SWEEPS = 2
"""Terms with similar time constants affect each other's choice, so each is chosen so many times."""


@lru_cache(maxsize=1024)
def raised(model: Decorrelation, power: float) -> Decorrelation:
    """Return a model whose coherence is close to that of another raised to a power from 0 to 1.

    With the terms in the order of their time constants, the coherence falls from one plateau to the next. Each plateau
    is raised exactly, and each time constant is stretched so that the largest error is least.
    """
    if power == 1:
        return model
    if model.by_date is not None:
        return _raised_by_date(model, power)
    if power == 0:
        return Decorrelation(1.0)
    terms = list(model.terms)
    plateau = model.stable
    for index in sorted(range(len(terms)), key=lambda index: -terms[index].tau_s):
        higher = plateau + terms[index].weight
        terms[index] = replace(terms[index], weight=higher**power - plateau**power)
        plateau = higher
    stable = model.stable**power
    lags_s = _lags_s(model.terms)
    wanted = _expected_power(model, power, lags_s)
    for index in list(range(len(terms))) * _SWEEPS:
        own = model.terms[index]
        if not isinstance(own, Gusts) and own.tau_s:
            others = stable + sum(term.coherence(lags_s) for at, term in enumerate(terms) if at != index)
            terms[index] = _stretched(replace(own, weight=terms[index].weight), wanted - others, lags_s)
    dating = model.dating
    if dating is not None and dating.seasons is not None and dating.seasons != NO_SEASONS:
        each = [raised(season, power) for season in _season_models(dating.seasons)]
        seasons = Seasons(tuple(one.stable for one in each), tuple(1 / one.tau_s for one in each))
        dating = replace(dating, seasons=seasons)
    return Decorrelation(stable, tuple(terms), dating)


def _raised_by_date(model: Decorrelation, power: float) -> Decorrelation:
    """Return ``raised`` on every date. The terms that go on from date to date keep the first one's time constants."""
    assert model.by_date is not None
    lasting = len(model.by_date.shares[0].weights)
    shares = tuple(
        Shares.of(raised(replace(one.at_unit_power(), streams=None), power), lasting, one.power)
        for one in model.each_date()
    )
    return replace(raised(replace(model, by_date=None), power), by_date=replace(model.by_date, shares=shares))


def raising_error(model: Decorrelation, power: float) -> float:
    """Return the most by which the coherence of ``raised`` misses the true power, at any lag and in any season."""
    lags_s = _lags_s(model.terms)
    error = float(np.abs(raised(model, power).coherence(lags_s) - _expected_power(model, power, lags_s)).max())
    if model.dating is None or model.dating.seasons is None:
        return error
    return max(error, *(raising_error(season, power) for season in _season_models(model.dating.seasons)))


def _season_models(seasons: Seasons) -> list[Decorrelation]:
    """Return the decay within each season as a model of its own."""
    both = zip(seasons.gamma_inf, seasons.rate_hz, strict=True)
    return [Decorrelation(stable, (Exponential(1 - stable, 1 / rate_hz),)) for stable, rate_hz in both]


def _lags_s(terms: Sequence[Term]) -> Floats:
    """Return lags that resolve the fall of every term."""
    taus_s = [term.tau_s for term in terms if 0 < term.tau_s < np.inf]
    return np.outer(taus_s or [1.0], _LAGS_IN_TAUS).ravel()


def _expected_power(model: Decorrelation, power: float, lags_s: Floats) -> Floats:
    """Return the mean of γ^power at some lags. A gust term is kept whole if no gust falls within the lag, or lost."""
    smooth = sum((term.coherence(lags_s) for term in model.terms if not isinstance(term, Gusts)), 0 * lags_s)
    outcomes = [(np.ones(lags_s.shape), model.stable + smooth)]
    for term in model.terms:
        if isinstance(term, Gusts):
            calm = replace(term, weight=1.0).coherence(lags_s)
            kept = [(chance * calm, coherence + term.weight) for chance, coherence in outcomes]
            outcomes = kept + [(chance * (1 - calm), coherence) for chance, coherence in outcomes]
    return np.asarray(sum(chance * coherence**power for chance, coherence in outcomes))


def _stretched(term: Exponential | Lorentzian | Gaussian, wanted: Floats, lags_s: Floats) -> Term:
    """Return the term with the time constant that brings it nearest to a coherence [lag]."""
    errors = np.abs(term.coherence(lags_s / _STRETCHES[:, None]) - wanted)
    # A high power stands for the largest error, and still sees the lags where another term's error is larger.
    return replace(term, tau_s=term.tau_s * float(_STRETCHES[np.sum(errors**8, axis=1).argmin()]))
