"""A score as rows of text, for the terminal and for the page."""

from collections.abc import Mapping
from typing import Any

Rows = list[list[str]]
_COLUMNS = {"bias": "bias", "std": "std", "rmse": "RMSE", "rmse_without_atmosphere": "less atmosphere"}
_CYCLE_COLUMNS = {"errors": "errors", "error_share": "share", "noise_mm": "noise, mm"}
_STYLES = {"errors": ",", "error_share": ".2%"}
_HEIGHT_COLUMNS = {
    "truth_mean_m": "true mean",
    "bias_m": "bias",
    "std_m": "std",
    "rmse_m": "RMSE",
    "rmse_without_layover_m": "less layover",
    "slope": "slope",
}


def groups(errors: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the statistics of each class, of the bright points if there are any, and of all ground."""
    named = {**errors["classes"], "(bright points)": errors["bright_points"], "(all)": errors["all"]}
    return {name: own for name, own in named.items() if own}


def tables(scores: Mapping[str, Any]) -> list[Rows]:
    """Return the tables of the velocity, the displacements, their unwrapping and the DEM's error.

    A map of heights has one by class and one by true height. The first row of each is its heading.
    """
    if height := scores.get("height"):
        by_class = height["classes"] | {"(all canopies)": height["all"]}
        by_height = {f"{own['from_m']} to {own['to_m']} m": own for own in height["heights"]}
        return [
            _rows("height error, m", by_class, _HEIGHT_COLUMNS),
            _rows("by true height", by_height, _HEIGHT_COLUMNS),
        ]
    found = []
    if velocity := scores["velocity"]:
        found.append(_by_class("velocity error, mm/yr", velocity, "mm_yr"))
    if displacement := scores["displacement"]:
        found += [_by_class("displacement error, mm", displacement, "mm"), _by_date(scores)]
    if unwrapping := scores["unwrapping"]:
        found.append(
            _rows(f"unwrapping, in cycles of {unwrapping['cycle_mm']:.1f} mm", groups(unwrapping), _CYCLE_COLUMNS)
        )
    if dem_error := scores["dem_error"]:
        found.append(_by_class("error of the estimated DEM error, m", dem_error, "m"))
    return found


def conventions(scores: Mapping[str, Any]) -> dict[str, str]:
    """Return the facts of how the result was read."""
    if scores.get("height"):
        across_m, down_m = scores["pixel_m"]
        return {"Read as": "forest heights", "Pixels": f"{across_m:.3g} m in azimuth by {down_m:.3g} m in range"}
    point = scores["reference_point"]
    place = (
        "none" if point is None else f"row {point['row']}, column {point['column']} ({point['class'] or 'no class'})"
    )
    if "processor" not in scores:
        return {"Read as": "the true height less the DEM's", "Reference point": place}
    date = scores["reference_date"]
    direction = "towards" if scores["positive"] == "towards" else "away from"
    facts = {
        "Processor": scores["processor"],
        "Read as": f"{scores['units']}, positive {direction} the radar",
        "Reference point": place,
    }
    return facts | ({"Reference date": date[:10]} if date else {})


def _cell(value: float | None, style: str = "z.2f") -> str:
    return "-" if value is None else format(value, style)


def _by_class(title: str, errors: Mapping[str, Any], unit: str) -> Rows:
    columns = {f"{key}_{unit}": name for key, name in _COLUMNS.items() if f"{key}_{unit}" in errors["all"]}
    columns |= {f"truth_rms_{unit}": "truth's RMS", "slope": "slope"}
    return _rows(title, groups(errors), columns)


def _rows(title: str, statistics: Mapping[str, Any], columns: Mapping[str, str]) -> Rows:
    rows = [[title, "values", "coverage", *columns.values()]]
    for name, own in statistics.items():
        cells = (_cell(own[key], _STYLES.get(key, "z.2f")) for key in columns)
        rows.append([name, f"{own['values']:,}", f"{own['coverage']:.0%}", *cells])
    return rows


def _by_date(scores: Mapping[str, Any]) -> Rows:
    dates = scores["displacement"]["dates"]
    names = list(groups(scores["displacement"]))
    width = 10 if len({entry["date"][:10] for entry in dates}) == len(dates) else 19
    rows = [["RMSE by date, mm", *names]]
    for entry in dates:
        label = entry["date"][:width]
        if scores["reference_date"] is None:
            label = f"{entry['reference_date'][:width]} to {label}"
        rows.append([label, *(_cell(own["rmse_mm"]) for own in groups(entry).values())])
    return rows
