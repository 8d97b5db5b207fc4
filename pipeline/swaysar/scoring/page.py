"""The page of a score: the truth, the result and the error as maps, the error by date, and the tables."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from pyproj import Geod

from swaysar.arrays import Floats
from swaysar.exports.stack import ImageStack
from swaysar.geometry.grid import Grid
from swaysar.report import style
from swaysar.report.maps import Frame, Map, Scale, class_colours, class_map, value_map
from swaysar.report.page import render
from swaysar.report.plotting import default_settings
from swaysar.scoring.compare import Comparison
from swaysar.scoring.settle import Measure
from swaysar.scoring.tables import conventions, groups, tables

_DATE_TICKS = 7
_HEIGHT_BINS = 45
_MOTION_COLOURS = "RdBu"
"""Red is away from the radar, as subsidence is."""


class Previews(NamedTuple):
    """Some maps of a result, with their comparison."""

    measures: Sequence[Measure]
    comparison: Comparison


@default_settings()
def score_page(stack: ImageStack, previews: Sequence[Previews], scores: Mapping[str, Any]) -> bytes:
    """Return the page as the bytes of an HTML file."""
    grid = stack.grid
    names = list(stack.scene.attrs["classes"])
    sections = {}
    for measures, comparison in previews:
        for index, (found, truth) in comparison.previews.items():
            title, unit, sense = _heading(stack, measures[index])
            sections[title] = _maps(found, truth, unit, sense)
            if names:
                sections[title].append(class_map(comparison.classes, names))
    cell = previews[0].comparison.reference
    by_date, date_key = _by_date(scores["displacement"], names) if scores["displacement"] else (None, {})
    page = render(
        "score.html",
        "swaysar.scoring",
        facts=conventions(scores),
        scores=scores,
        sections=sections,
        frame=_frame(grid),
        legend=class_colours(names),
        no_data=style.NO_DATA,
        mark=cell and ((cell[1] + 0.5) / grid.columns, (cell[0] + 0.5) / grid.rows),
        by_date=by_date,
        date_key=date_key,
        tables=tables(scores),
    )
    return page.encode(errors="backslashreplace")


@default_settings()
def height_page(grid: Grid, previews: Floats, scores: Mapping[str, Any]) -> bytes:
    """Return the page of a map of heights, given the result, the truth and the truth as imaged [3, y, x]."""
    found, truth, imaged = previews
    heights = Scale.from_zero(style.HEIGHT_MAP, "m", imaged, truth)
    errors = Scale.spanning("PuOr", "m", (found - truth)[truth > 0], least=2, centred=True)
    maps = [
        value_map("Truth", "as it stands", truth, heights),
        value_map("Truth", "as imaged", imaged, heights),
        value_map("Result", "on the same scale", found, heights),
        value_map("Error", "result less the truth as it stands", found - truth, errors),
    ]
    page = render(
        "heights.html",
        "swaysar.scoring",
        facts=conventions(scores),
        scores=scores,
        maps=maps,
        frame=_frame(grid),
        no_data=style.NO_DATA,
        chart=_against_truth(found, truth, 1.5 * heights.high),
        tables=tables(scores),
    )
    return page.encode(errors="backslashreplace")


def _heading(stack: ImageStack, measure: Measure) -> tuple[str, str, str]:
    """Return a map's title, its unit, and what its sign means."""
    sense = "positive towards the radar"
    if not measure.weights:
        return "Error of the DEM", "m", "true height less the DEM's"
    if measure.pair is None:
        return "Velocity", "mm/yr", sense
    since, date = (stack.dates[index] for index in measure.pair)
    return f"Displacement from {since:%Y-%m-%d} to {date:%Y-%m-%d}", "mm", sense


def _frame(grid: Grid) -> Frame:
    lon, lat = grid.to_lonlat(0, [0, 1])
    return Frame.of(grid, Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[0])


def _against_truth(found: Floats, truth: Floats, highest_m: float) -> str:
    """Return the chart of how often each height was found for each true one. Outliers lie on its rim."""
    made, (axes,) = style.figure(size=(5.6, 4.4))
    forest = np.isfinite(found) & (truth > 0)
    edges = np.linspace(0, highest_m, _HEIGHT_BINS + 1)
    counts = np.histogram2d(found[forest].clip(0, highest_m), truth[forest], [edges, edges])[0]
    shares = np.where(counts > 0, 100 * counts / max(counts.sum(), 1), np.nan)
    cells = axes.pcolormesh(edges, edges, shares, cmap=f"{style.COHERENCE_MAP}_r", vmin=0)
    axes.axline((0, 0), slope=1, color=style.INK, linewidth=0.8)
    axes.set(xlabel="True height (m)", ylabel="Result (m)", aspect="equal")
    made.colorbar(cells, label="Share of the canopy (%)")
    return style.embed(made)


def _maps(found: Floats, truth: Floats, unit: str, sense: str) -> list[Map]:
    """Return the maps of the truth, the result and the error.

    The scales follow the truth and the usual error, and not incoherent ground, whose values have no bound.
    """
    error = found - truth
    usual = np.abs(error[np.isfinite(error)])
    usual = 3 * np.percentile(usual, [68]) if usual.size else usual
    motion = Scale.spanning(_MOTION_COLOURS, unit, truth, usual / 3, least=1, centred=True)
    return [
        value_map("Truth", sense, truth, motion),
        value_map("Result", "on the same scale", found, motion),
        value_map("Error", "result less truth", error, Scale.spanning("PuOr", unit, usual, least=0.1, centred=True)),
    ]


def _by_date(displacement: Mapping[str, Any], names: list[str]) -> tuple[str, dict[str, str]]:
    """Return the chart of the RMSE by date, and the colour of each group, from which the page draws the key.

    The axis counts days, since Matplotlib's own axis of dates would fix an epoch for the caller's whole process.
    """
    made, (axes,) = style.figure(size=(9, 3.4))
    dates = [datetime.fromisoformat(entry["date"]) for entry in displacement["dates"]]
    days = [(date - dates[0]) / timedelta(days=1) for date in dates]
    palette = class_colours(names) | {"(bright points)": style.VERMILION, "(all)": style.INK}
    colours = {name: palette[name] for name in groups(displacement)}
    for name, colour in colours.items():
        errors = np.array([groups(entry)[name]["rmse_mm"] for entry in displacement["dates"]], float)
        axes.plot(days, errors, ".-" if name in names else ".--", color=colour)
    ticks = np.unique(np.linspace(0, days[-1], _DATE_TICKS))
    form = "%Y-%m-%d" if days[-1] >= _DATE_TICKS else "%Y-%m-%d\n%H:%M"
    axes.set_xticks(ticks, [format(dates[0] + timedelta(days=tick), form) for tick in ticks])
    axes.set(ylabel="RMSE, mm", ylim=(0, None))
    return style.embed(made), colours
