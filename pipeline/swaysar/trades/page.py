"""``sweep.html``: charts to explore, the designs that meet the requirements, and the reasons of the impossible ones."""

import json
from typing import Any

import numpy as np
import xarray as xr

from swaysar.report import style
from swaysar.report.maps import COHERENCE
from swaysar.report.page import render
from swaysar.report.plotting import default_settings
from swaysar.report.wording import number
from swaysar.trades.chart import availability_chart, overview
from swaysar.trades.columns import AVAILABILITY, ColumnName, columns_among
from swaysar.trades.requirements import Requirement
from swaysar.trades.table import CLASS, by_row, commonest, leading_class, short_labels, tally, varied_keys

_MOST_ROWS = 100
_MOST_PROBLEMS = 20
_MOST_WARNINGS = 3
_IN_TABLE = (
    "scr_db", "repeat_pass", "repeat_pass_low", "repeat_pass_high", "availability",
    "measured_repeat_pass", "expected_repeat_pass", "nesz_db", "azimuth_resolution_m",
    "worst_azimuth_ambiguity_db", "worst_range_ambiguity_db", "looks", "displacement_std_mm",
    "single_pass", "measured_single_pass", "single_pass_height_of_ambiguity_m", "single_pass_height_std_m",
)  # fmt: skip
_MEASURED = {
    "repeat_pass": "measured_repeat_pass",
    "expected_repeat_pass": "measured_repeat_pass",
    "single_pass": "measured_single_pass",
    "expected_single_pass": "measured_single_pass",
    "image_sigma0_db": "measured_sigma0_db",
    "expected_sigma0_db": "measured_sigma0_db",
}
"""The predicted columns, and the measurement that is drawn beside each."""


@default_settings()
def sweep_page(table: xr.Dataset) -> str:
    """Return the page's HTML."""
    keys = varied_keys(table)
    class_name = leading_class(table)
    own = table.sel({CLASS: class_name})
    axes = [_axis(table[key]) for key in keys]
    columns = columns_among(table)
    names = [name for name in columns if name == "repeat_pass" or table[name].notnull().any()]
    possible = np.flatnonzero(own["repeat_pass"].notnull())
    if "meets" in own:
        possible = possible[np.argsort(~own["meets"].to_numpy().ravel()[possible], kind="stable")]
    first = int(possible[0]) if possible.size else 0
    across, *others = sorted(range(len(keys)), key=lambda axis: -table.sizes[keys[axis]])
    series = others[0] if others else None

    def labels(design: int) -> list[str]:
        places = np.unravel_index(design, own["repeat_pass"].shape)
        return [axis["labels"][place] for axis, place in zip(axes, places, strict=True)]

    def cells(design: int) -> list[str]:
        return [number(float(own[name].to_numpy().flat[design]), columns[name].decimals) for name in in_table]

    in_table = [name for name in _IN_TABLE if name in names]
    problems = table["problem"].to_numpy().ravel()
    refused = np.flatnonzero(problems != "")
    held = dict(zip(keys, np.unravel_index(first, own["repeat_pass"].shape), strict=True))
    return render(
        "sweep.html",
        "swaysar.trades",
        scripts=("view.js", "sweep.js"),
        verdict=tally(table),
        requirements=table.attrs["requirements"],
        warnings=commonest(table, "warnings", _MOST_WARNINGS),
        notes=commonest(table, "notes", _MOST_WARNINGS),
        overview=overview(own, keys[across], None if series is None else keys[series], held),
        availability=availability_chart(own, keys) if AVAILABILITY in names else None,
        headings={name: columns[name].heading for name in names},
        classes=[(name, name) for name in table[CLASS].to_numpy().tolist()],
        class_name=class_name,
        keys=list(enumerate(keys)),
        axes=axes,
        across=across,
        series=series,
        stops=COHERENCE.stops,
        simulated="run" in table,
        table_headings=[*keys, *(columns[name].heading for name in in_table)],
        rows=[
            ([*labels(design), *cells(design)], own["unmet"].to_numpy().flat[design] if "unmet" in own else "")
            for design in possible[:_MOST_ROWS]
        ],
        possible=possible.size,
        problems=[(", ".join(labels(design)), problems[design]) for design in refused[:_MOST_PROBLEMS]],
        more_problems=max(refused.size - _MOST_PROBLEMS, 0),
        leaves_out=table.attrs["leaves_out"],
        left_out_size=table.attrs["left_out_size"],
        precision_at=table.attrs["precision_at"],
        data=style.pack(json.dumps(_data(by_row(table), names) | {"axes": axes, "first": first}).encode()),
    )


def _axis(coordinate: xr.DataArray) -> dict[str, Any]:
    values = coordinate.to_numpy().tolist() if coordinate.dtype.kind in "if" else None
    return {"key": coordinate.name, "labels": short_labels(coordinate), "values": values}


def _measured(name: ColumnName) -> str | None:
    """Return the measurement that is drawn beside a column, if any is."""
    return name.sibling(_MEASURED[name.stem]) if name.stem in _MEASURED else None


def _data(table: xr.Dataset, names: list[str]) -> dict[str, Any]:
    """Return the data from which the script draws. Its lists run as the rows of the table do."""
    known = columns_among(table)
    requirements = [Requirement.parse(text, [*known, *varied_keys(table)]) for text in table.attrs["requirements"]]
    columns = {
        name: {
            "heading": known[name].heading,
            "decimals": known[name].decimals,
            "limits": [one.limit for one in requirements if one.column == name],
            "measured": _measured(ColumnName.of(name)),
            "packed": style.pack(table[name].to_numpy().astype("<f4").tobytes()),
        }
        for name in names
    }
    lists = {name: table[name].to_numpy().ravel().tolist() for name in table.data_vars if name not in known}
    look = {"palette": style.SERIES, "stops": COHERENCE.stops, "blank": style.NO_DATA}
    return {"columns": columns, "classes": table.sizes[CLASS]} | look | {str(name): one for name, one in lists.items()}
