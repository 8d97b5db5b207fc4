"""``swaysar sweep``: its flags, and its result as text."""

from typing import TYPE_CHECKING, Annotated

import typer

from swaysar.cli import text
from swaysar.cli.options import Changes, Output, Overwrite, Scheduler, Workers, WorkflowFile, stopping

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 20
"""With its headings, a table of so many designs fits a small terminal."""
_SHOWN = {
    "scr_db": ".2f",
    "repeat_pass": ".3f",
    "repeat_pass_low": ".3f",
    "repeat_pass_high": ".3f",
    "availability": ".3f",
    "measured_repeat_pass": ".3f",
    "nesz_db": ".2f",
    "azimuth_resolution_m": ".1f",
    "worst_azimuth_ambiguity_db": ".1f",
    "worst_range_ambiguity_db": ".1f",
    "displacement_std_mm": ".3f",
    "single_pass": ".3f",
    "measured_single_pass": ".3f",
    "single_pass_height_std_m": ".2f",
}


def sweep(
    workflow: WorkflowFile,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="A key and its values, or a range FIRST:LAST:COUNT[:log].")
    ],
    output: Output,
    require: Annotated[
        list[str] | None, typer.Option(metavar="LIMIT", help="Mark the designs that meet it: 'repeat_pass>=0.7'.")
    ] = None,
    classes: Annotated[
        list[str] | None, typer.Option("--class", metavar="NAME", help="Assess this class. By default all.")
    ] = None,
    looks: Annotated[float | None, typer.Option(metavar="N", help="For the precision. By default 100.")] = None,
    cell_m: Annotated[
        float | None, typer.Option(metavar="M", help="In place of --looks, those in a square of this side.")
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Also run each design, or continue it.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    changes: Changes = None,
) -> None:
    """Vary keys of a workflow, and give the SCR, NESZ, coherence and precision of each design."""
    with stopping():
        from swaysar.trades.designs import parse_vary
        from swaysar.trades.sweep import PAGE, sweep

        table = sweep(
            workflow,
            parse_vary(vary),
            output,
            overrides=changes or (),
            require=require or (),
            classes=classes,
            looks=looks,
            cell_m=cell_m,
            simulate=simulate,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
        )
    print(f"{_first_rows(table)}\nOpen {output.rstrip('/')}/{PAGE}")


def _first_rows(table: "xr.Dataset") -> str:
    """Return a table of the first designs that meet the requirements, or else of those that are possible."""
    import numpy as np

    from swaysar.trades.table import CLASS, commonest, leading_class, short_labels, tally, varied_keys

    own = table.sel({CLASS: leading_class(table)})
    keys = varied_keys(table)
    is_of_one_wind = "availability" in own and not any("availability" in text for text in table.attrs["requirements"])
    meeting = "meets" in own and bool(own["meets"].any()) and not is_of_one_wind
    places = np.argwhere((own["meets"] if meeting else own["repeat_pass"].notnull()).to_numpy())
    shown = [name for name in _SHOWN if name in own and own[name].notnull().any()]
    labels = [short_labels(own[key]) for key in keys]
    warned = own["warnings"].to_numpy() != ""
    rows = [[*keys, *shown, ""]]
    for place in map(tuple, places[:_MOST_ROWS]):
        values = [format(own[name].to_numpy()[place], _SHOWN[name]) for name in shown]
        design = [texts[at] for texts, at in zip(labels, place, strict=True)]
        rows.append([*design, *values, "has warnings" if warned[place] else ""])
    more = f"and {len(places) - _MOST_ROWS:,} more\n" if len(places) > _MOST_ROWS else ""
    title = "Those that meet them" if meeting else f"For {leading_class(table)}"
    heading = f"{title}, with the precision over {table.attrs['precision_at']}:"
    notes = "".join(f"\nNote on {count:,} of the designs: {note}.\n" for note, count in commonest(table, "notes", 1))
    return f"{tally(table)}\n\n{heading}\n{text.aligned(rows)}\n{more}{notes}"
