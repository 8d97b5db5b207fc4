"""The pictures of ``sweep.html``: the availability, and the overview that it shows where its script does not run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from swaysar.report import style
from swaysar.trades.columns import AVAILABILITY, COLUMNS
from swaysar.trades.table import CLASS, short_labels

_MOST_TICKS = 9
_LEAST_SPAN = 0.02
"""An axis of coherence spans at least this much, so that differences in the fourth decimal do not look like a trend."""


def overview(own: xr.Dataset, across: str, series: str | None, held: Mapping[str, Any]) -> str:
    """Return one class's coherence as lines and, for two keys or more, as a heat map.

    The keys other than ``across`` and ``series`` take the indices in ``held``.
    """
    fixed = {key: index for key, index in held.items() if key not in (across, series)}
    title = ", ".join([own[CLASS].item(), *(f"{key} = {short_labels(own[key])[at]}" for key, at in fixed.items())])
    plane = own.isel(fixed).transpose(..., across)
    coherence = np.atleast_2d(plane["repeat_pass"])
    meets = np.atleast_2d(plane["meets"]) if "meets" in plane else np.zeros(coherence.shape, bool)
    heading = COLUMNS["repeat_pass"].heading
    places = np.arange(own.sizes[across])

    figure, panels = style.figure(1, 1 if series is None else 2, size=(9.0, 3.4))
    if "meets" in own:
        title += "; dots meet every requirement"
    figure.suptitle(style.plain(title), fontsize="medium")
    for row in _some(len(coherence), len(style.SERIES)):
        name = "" if series is None else style.plain(short_labels(own[series])[row])
        panels[0].plot(places, coherence[row], "-o", markevery=meets[row].tolist(), label=name)
    low, high = panels[0].get_ylim()
    margin = max(_LEAST_SPAN - (high - low), 0) / 2
    panels[0].set_ylim(low - margin, high + margin)
    panels[0].set_ylabel(heading)
    for axes in panels:
        axes.set_xlabel(style.plain(across))
        axes.set_xticks(*_ticks(own[across]), rotation=30)
    if series is not None:
        panels[0].legend(title=style.plain(series), fontsize="small")
        cells = panels[1].pcolormesh(places, np.arange(len(coherence)), coherence, cmap=style.COHERENCE_MAP)
        panels[1].plot(*np.nonzero(meets)[::-1], "o", color="white", markeredgecolor=style.INK)
        panels[1].set_ylabel(style.plain(series))
        panels[1].set_yticks(*_ticks(own[series]))
        figure.colorbar(cells, label=heading)
    return style.embed(figure)


def availability_chart(own: xr.Dataset, keys: Sequence[str]) -> str:
    """Return one class's availability by month and by hour, for some designs from the best to the worst."""
    shares = own[AVAILABILITY].to_numpy()
    ranked = np.argsort(-shares, axis=None, kind="stable")[: np.count_nonzero(~np.isnan(shares))]
    figure, (months, hours) = style.figure(1, 2, size=(10.5, 3.9))
    for rank in (
        np.unique(np.linspace(0, ranked.size - 1, len(style.SERIES)).round().astype(int)) if ranked.size else ()
    ):
        place = np.unravel_index(ranked[rank], shares.shape)
        design = own.isel(dict(zip(keys, place, strict=True)))
        values = ", ".join(short_labels(own[key])[at][:20] for key, at in zip(keys, place, strict=True))
        months.plot(own["month"], design[f"{AVAILABILITY}_by_month"], "-o", markersize=3, label=style.plain(values))
        hours.plot(own["hour"], design[f"{AVAILABILITY}_by_hour"], "-o", markersize=3)
    months.set_xticks(own["month"], list("JFMAMJJASOND"))
    months.set(xlabel="Month", ylabel="Availability", ylim=(-0.02, 1.02))
    hours.set(xlabel="Hour of the day (UTC)", xticks=range(0, 24, 3), ylim=(-0.02, 1.02))
    if ranked.size:
        figure.legend(title=style.plain(",\n".join(keys)), loc="outside right center", frameon=False, fontsize="small")
    return style.embed(figure)


def _some(count: int, most: int) -> list[int]:
    """Return at most ``most`` of ``count`` indices, evenly spaced."""
    return list(range(0, count, -(-count // most)))


def _ticks(coordinate: xr.DataArray) -> tuple[list[int], list[str]]:
    places = _some(coordinate.size, _MOST_TICKS)
    labels = short_labels(coordinate)
    return places, [style.plain(labels[place][:20]) for place in places]
