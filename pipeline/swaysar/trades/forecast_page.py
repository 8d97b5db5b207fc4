"""The page of a forecast: coherence against the revisit, maps of the site, and the table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swaysar.report import style
from swaysar.report.page import render
from swaysar.report.plotting import colour_map, default_settings, to_rgba_array
from swaysar.storage.conventions import NO_TARGET
from swaysar.trades.forecast import Site
from swaysar.trades.forecast_text import LIMITS, heading, table

_MAPPED_DAYS = 12.0
"""The maps are for the revisit that is nearest to this, which the real missions have."""
_LINE_COLOURS = style.CLASS_COLOURS | {"fields": style.ORANGE, "bare": style.GREY}
"""Thin lines need darker colours than areas."""


@default_settings()
def forecast_page(site: Site, result: Mapping[str, Any]) -> str:
    """Return the page's HTML."""
    days = min(result["revisits_days"], key=lambda days: abs(days - _MAPPED_DAYS))
    return render(
        "forecast.html",
        "swaysar.trades",
        heading=heading(result),
        curves=_curves(result),
        maps=_maps(site, result, days),
        mapped_days=f"{days:g}",
        tables=[(mission, table(result, mission["band"])) for mission in result["missions"]],
        limits=LIMITS,
    )


def _curves(result: Mapping[str, Any]) -> str:
    figure, panels = style.figure(1, len(result["missions"]), size=(10.5, 3.6))
    days = result["revisits_days"]
    for axes, mission in zip(panels, result["missions"], strict=True):
        for name in (name for name in result["shares"] if name != "water"):
            rows = [row for row in result["rows"] if (row["band"], row["class"]) == (mission["band"], name)]
            low, middle, high = ([row[key] for row in rows] for key in ("low", "coherence", "high"))
            axes.fill_between(days, low, high, color=_LINE_COLOURS[name], alpha=0.13, linewidth=0)
            axes.plot(days, middle, "-o", color=_LINE_COLOURS[name], markersize=4, label=name)
        axes.axhline(result["usable"], color=style.INK, linestyle=":", linewidth=1, label="usable")
        axes.set(title=f"{mission['band']} band, like {mission['name']}", xscale="log", ylim=(0, 1))
        axes.set_xticks(days, [f"{one:g}" for one in days])
        axes.minorticks_off()
        axes.set_xlabel("Revisit (days)")
    panels[0].set_ylabel("Coherence")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return style.embed(figure)


def _maps(site: Site, result: Mapping[str, Any], days: float) -> str:
    classes = site.ground.classes
    grid = site.grid
    extent_km = tuple(np.array([grid.x[0], grid.x[-1], grid.y[-1], grid.y[0]]) / 1e3)
    tallness = float(np.clip(grid.rows / grid.columns, 0.4, 1.7))
    figure, (cover, *panels) = style.figure(
        1, 1 + len(result["missions"]), size=(10.5, 1.3 + 2.1 * tallness), grid=False
    )
    colours = np.tile(to_rgba_array(style.NO_DATA), (NO_TARGET + 1, 1))
    colours[: len(classes)] = to_rgba_array([style.CLASS_COLOURS[name] for name in classes])
    cover.imshow(colours[site.cover], extent=extent_km, interpolation="nearest")
    cover.set(title="Land cover", ylabel="North (km)")
    keys = [cover.fill([], [], color=style.CLASS_COLOURS[name], label=name)[0] for name in result["shares"]]
    figure.legend(handles=keys, loc="outside lower left", ncols=len(keys), frameon=False)
    shades = colour_map(style.COHERENCE_MAP).with_extremes(bad=style.NO_DATA)
    for axes, mission in zip(panels, result["missions"], strict=True):
        by_class = np.full(NO_TARGET + 1, np.nan)
        for row in result["rows"]:
            if (row["band"], row["revisit_days"]) == (mission["band"], days):
                by_class[classes.index(row["class"])] = row["coherence"]
        image = axes.imshow(by_class[site.cover], shades, vmin=0, vmax=1, extent=extent_km, interpolation="nearest")
        axes.set(title=f"{mission['band']} band", yticks=[])
    for axes in (cover, *panels):
        axes.set_xlabel("East (km)")
    figure.colorbar(image, ax=panels, label="Coherence", shrink=0.8)
    return style.embed(figure)
