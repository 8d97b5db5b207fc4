"""The five default classes, which describe either the wind alone or typical vegetation."""

from collections.abc import Mapping
from typing import Literal, get_args

from swaysar.decorrelation.dating import NO_SEASONS
from swaysar.decorrelation.models import GrwModel, IcmModel, Model, TypicalModel, check_wind, icm_alpha
from swaysar.decorrelation.terms import Decorrelation, Gusts
from swaysar.decorrelation.typical import ALPHA_GAIN_DB, Cover, Estimate

DEFAULT_CLASSES = ("water", "trees", "fields", "bare", "urban")
Vegetation = Literal["wind", "typical", "typical-low", "typical-high"]

_ESTIMATES: dict[Vegetation | None, Estimate] = {"typical": "middle", "typical-low": "low", "typical-high": "high"}
_URBAN_STABLE = 0.99
"""The stable share of urban targets, whatever the wind, as in Table 2."""
_LONGEST_SWAY_S = 10.0
"""A class whose time constants are all shorter than this describes wind alone. It only decides a warning."""
_LONG_REVISIT_S = 3600.0
"""Over a longer revisit such a class earns the warning, since real vegetation has begun to change by then."""


def default_classes(wind_m_s: float, carrier_hz: float, vegetation: Vegetation | None = None) -> dict[str, Model]:
    """Return water, trees, fields, bare and urban: typical ones, or those of Table 2 for any wind and carrier.

    In the latter, vegetation takes the gRW that approximates the intrinsic clutter model (6, 25), and urban ignores the
    wind. So does water in both.
    """
    classes: dict[str, Model] = {"water": GrwModel(gamma_inf=0, tau_s=0)}
    if estimate := _ESTIMATES.get(vegetation):
        return classes | {
            name: TypicalModel(like=name, estimate=estimate, wind_m_s=wind_m_s) for name in get_args(Cover)
        }
    tau_s = IcmModel(wind_m_s=check_wind(wind_m_s)).as_grw(carrier_hz).tau_s
    alpha = icm_alpha(wind_m_s, carrier_hz)
    for name, gain_db in ALPHA_GAIN_DB.items():
        classes[name] = GrwModel(gamma_inf=1 - 1 / (1 + alpha * 10 ** (gain_db / 10)), tau_s=tau_s)
    classes["urban"] = GrwModel(gamma_inf=_URBAN_STABLE, tau_s=0)
    return classes


def wind_only_warning(classes: Mapping[str, Decorrelation], revisit_s: float) -> str | None:
    """Return the warning for classes that sway within seconds and never decay further, over more than an hour.

    Args:
        classes: the classes in use.
        revisit_s: the longest time between acquisitions that are compared.
    """
    names = [
        name
        for name, decorrelation in classes.items()
        if decorrelation.stable > 0
        and (decorrelation.dating is None or decorrelation.dating.seasons == NO_SEASONS)
        and any(0 < one.tau_s < _LONGEST_SWAY_S for one in decorrelation.each_date())
        and not any(isinstance(term, Gusts) for term in decorrelation.terms)
    ]
    if not names or revisit_s <= _LONG_REVISIT_S:
        return None
    return (
        f"wind-only classes ({', '.join(names)}) never decay below gamma_inf, so they overstate coherence over a "
        f"revisit of {revisit_s / 3600:.1f} hours; set `vegetation: typical` for default classes that go on decaying, "
        "or give them a slow decay under `classes`, with model soe or gust"
    )
