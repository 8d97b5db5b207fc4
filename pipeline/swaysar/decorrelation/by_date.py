"""One class from a model for each acquisition, as the day's wind and the season's σ0 give them."""

from collections.abc import Sequence
from dataclasses import replace

from swaysar.decorrelation.terms import ByDate, Decorrelation, Shares


def by_date(models: Sequence[Decorrelation], powers: Sequence[float], ends_s: Sequence[float]) -> Decorrelation:
    """Return the first model, with all of them as its ``by_date`` unless they are the same and at unit power.

    The leading terms that differ in their weights alone go on from date to date. Any others are new on each.

    Args:
        models: [acquisition], at unit power.
        powers: [acquisition], over the scene's σ0.
        ends_s: [acquisition - 1], the times from which the next acquisition's model holds.
    """
    first = models[0]
    if all(model == first for model in models) and all(power == 1 for power in powers):
        return first
    in_order = zip(*(model.terms for model in models), strict=False)
    is_shared = [len({replace(term, weight=1.0) for term in terms}) == 1 for terms in in_order]
    lasting = [*is_shared, False].index(False)
    shares = (Shares.of(model, lasting, power) for model, power in zip(models, powers, strict=True))
    return replace(first, by_date=ByDate(tuple(ends_s), tuple(shares)))
