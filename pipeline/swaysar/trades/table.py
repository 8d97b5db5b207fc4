"""The outcomes of a sweep as a Dataset, and that as CSV."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from swaysar.storage.tables import text_cell
from swaysar.text.numbers import is_number
from swaysar.trades.columns import AVAILABILITY, ColumnName
from swaysar.trades.designs import Axis, label
from swaysar.trades.left_out import LeftOut
from swaysar.trades.performance import Outcome
from swaysar.trades.precision import Averaging, precisions
from swaysar.trades.requirements import Requirement

CLASS = "class"
_BY_TIME = {"month": range(1, 13), "hour": range(24)}
"""The further dimensions of the availability. The hours are those of UTC."""


def as_dataset(
    axes: Sequence[Axis],
    outcomes: Sequence[Outcome],
    *,
    classes: Sequence[str],
    columns: Sequence[str],
    averaging: Averaging,
    requirements: Sequence[Requirement],
    left_out: LeftOut,
) -> xr.Dataset:
    """Return the outcomes with a dimension for each axis and one for the class. A design with a problem has NaN."""
    keys = [axis.key for axis in axes]
    shape = [len(axis.values) for axis in axes]
    rows = [outcome.classes.get(name, {}) for outcome in outcomes for name in classes]
    values = {name: np.reshape([row.get(name, np.nan) for row in rows], (-1, len(classes))) for name in columns}
    looks, wavelength_m = np.array([(averaging.of(one.cell_m2), one.wavelength_m) for one in outcomes]).T[..., None]
    values |= precisions(values, columns, looks, wavelength_m)

    table = xr.Dataset(coords={axis.key: axis.coordinate for axis in axes} | {CLASS: list(classes)})
    for name, numbers in values.items():
        column = ColumnName.of(name).column
        attrs = {"long_name": column.title, "units": column.unit}
        table[name] = [*keys, CLASS], numbers.reshape(*shape, -1), attrs
    if AVAILABILITY in columns:
        table = _with_availability(table, outcomes, requirements)
    if requirements:
        table = table.assign(_verdicts(table, requirements))
    texts = {
        "problem": [one.problem for one in outcomes],
        "warnings": [" | ".join(one.warnings) for one in outcomes],
        "notes": [" | ".join(one.notes) for one in outcomes],
    }
    if "measured_repeat_pass" in columns:
        texts["run"] = [one.run for one in outcomes]
    for name, cells in texts.items():
        table[name] = keys, np.array(cells, object).reshape(shape)
    return table.assign_attrs(
        precision_at=str(averaging),
        requirements=[str(requirement) for requirement in requirements],
        in_scene=[name for name in classes if any(name in one.in_scene for one in outcomes)],
        leaves_out=list(left_out.effects),
        left_out_size=left_out.size,
    )


def _with_availability(
    table: xr.Dataset, outcomes: Sequence[Outcome], requirements: Sequence[Requirement]
) -> xr.Dataset:
    """Return the table with the availability by month and by hour. A design whose keys break a limit has none."""
    whole = table[AVAILABILITY]
    rows = [outcome.availability.get(name) for outcome in outcomes for name in table[CLASS].to_numpy().tolist()]
    for dim, labels in _BY_TIME.items():
        shares = [np.full(len(labels), np.nan) if row is None else getattr(row, f"by_{dim}") for row in rows]
        attrs = {"long_name": f"Availability by {dim}", "units": "1"}
        table[f"{AVAILABILITY}_by_{dim}"] = (*whole.dims, dim), np.reshape(shares, (*whole.shape, -1)), attrs
        table = table.assign_coords({dim: list(labels)})
    for limit in (one for one in requirements if one.column in varied_keys(table)):
        for name in (AVAILABILITY, *(f"{AVAILABILITY}_by_{dim}" for dim in _BY_TIME)):
            table[name] = table[name].where(limit.is_met(table) | table[name].isnull(), 0.0)
    return table


def by_row(table: xr.Dataset) -> xr.Dataset:
    """Return the table without the variables that have more than one value in a row."""
    return table.drop_dims(list(_BY_TIME), errors="ignore")


def _verdicts(table: xr.Dataset, requirements: Sequence[Requirement]) -> dict[str, xr.DataArray]:
    """Return which rows meet the requirements. One on the availability stands for those that it counts the hours of."""
    if any(one.column == AVAILABILITY for one in requirements):
        requirements = [one for one in requirements if not one.is_hourly]
    possible = table["repeat_pass"].notnull()
    met = np.array([one.is_met(table).broadcast_like(possible).transpose(*possible.dims) for one in requirements])
    names = np.array([str(one) for one in requirements])
    unmet = ["; ".join(names[failed]) for failed in (~met & possible.to_numpy()).reshape(len(names), -1).T]
    return {
        "meets": possible & met.all(axis=0),
        "unmet": possible.copy(data=np.array(unmet, object).reshape(possible.shape)),
    }


def varied_keys(table: xr.Dataset) -> list[str]:
    """Return the keys that the sweep varies."""
    return [str(dim) for dim in table["repeat_pass"].dims[:-1]]


def leading_class(table: xr.Dataset) -> str:
    """Return the class to show first: trees if the scene has them, or else its first class."""
    names: list[str] = table.attrs["in_scene"] or table[CLASS].to_numpy().tolist()
    return "trees" if "trees" in names else names[0]


def short_labels(coordinate: xr.DataArray) -> list[str]:
    """Return numbers as people write them, such as 5.405e9, with no more digits than tell them apart."""
    values = coordinate.to_numpy().tolist()
    if coordinate.dtype.kind not in "if":
        return list(values)
    spellings = ([f"{value:.{digits}g}" for value in values] for digits in range(6, 18))
    distinct = next(texts for texts in spellings if len({*texts}) == len({*values}))
    return [re.sub(r"e\+?(-?)0*", r"e\1", text) for text in distinct]


def tally(table: xr.Dataset) -> str:
    """Return a sentence on how many designs there are, are impossible, and meet the requirements."""
    count = table["problem"].size
    name = leading_class(table)
    text = f"{count:,} designs" if count > 1 else f"{count} design"
    if refused := int((table["problem"] != "").sum()):
        text += f", {refused:,} of them impossible"
    if "meets" in table:
        meeting = table["meets"].sel({CLASS: name})
        text += f". For {name}, the requirements are met by {int(meeting.sum()):,}"
        if doubtful := int((meeting & (table["warnings"] != "")).sum()):
            text += f", {doubtful:,} of them with warnings"
    return f"{text}."


def commonest(table: xr.Dataset, column: str, most: int) -> list[tuple[str, int]]:
    """Return the commonest texts of ``warnings`` or ``notes``, each with the number of designs that have it."""
    texts = (text for cell in table[column].to_numpy().flat for text in cell.split(" | ") if text)
    return Counter(texts).most_common(most)


def as_csv(table: xr.Dataset) -> str:
    """Return the table as CSV, with a row for each design and class."""
    table = by_row(table)
    dims = [*varied_keys(table), CLASS]
    places = product(*([_key_cell(value) for value in table[dim].to_numpy().tolist()] for dim in dims))
    in_rows = (column.broadcast_like(table["repeat_pass"]).transpose(*dims) for column in table.data_vars.values())
    columns = [map(_cell, column.to_numpy().ravel().tolist()) for column in in_rows]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*dims, *table.data_vars])
    writer.writerows([*place, *cells] for place, *cells in zip(places, *columns, strict=True))
    return text.getvalue()


def availability_csv(table: xr.Dataset) -> str:
    """Return the same rows with the availability in all, in each month and in each hour."""
    wide = {
        f"{dim}_{label:02}": table[f"{AVAILABILITY}_by_{dim}"].sel({dim: label}, drop=True)
        for dim, labels in _BY_TIME.items()
        for label in labels
    }
    return as_csv(table[["repeat_pass", AVAILABILITY]].assign(wide))


def _key_cell(value: Any) -> str:
    """Return a varied key's cell. A negative number stays one, even in a column that also has words."""
    text = label(value)
    return text if is_number(text) else text_cell(text)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    return text_cell(label(value))
