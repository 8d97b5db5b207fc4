"""``swaysar score`` and its flags."""

import json
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from swaysar.cli import text
from swaysar.cli.options import AsJson, stopping

_PAGE = "swaysar-score.html"


def score(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The output folder of a run, or its fsspec URL.")],
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="The folder or a file of dolphin or MintPy, or a map of heights.")
    ],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="PAGE", help=f"The page of maps. By default {_PAGE}, or none for JSON."),
    ] = None,
    units: Annotated[
        Literal["m", "cm", "mm", "rad", "ft"] | None,
        typer.Option(case_sensitive=False, help="If the files do not say. A velocity is per year."),
    ] = None,
    positive: Annotated[
        Literal["towards", "away"] | None,
        typer.Option(case_sensitive=False, help="The direction of positive values: towards the radar, or away."),
    ] = None,
    reference_point: Annotated[
        str | None, typer.Option(metavar="ROW,COLUMN", help="The result's pixel to count from.")
    ] = None,
    reference_date: Annotated[
        str | None, typer.Option(metavar="DATE", help="For displacements with one date in their names.")
    ] = None,
    band: Annotated[
        str | None, typer.Option(metavar="NAME", help="The band of a map of heights, by name or by number from 1.")
    ] = None,
    nodata: Annotated[
        float | None, typer.Option(metavar="VALUE", help="The value that marks a missing height, if it has no tag.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare an InSAR processor's motion and DEM error, or a map of forest heights, with the run's truth."""
    page = _PAGE if output is None and not as_json else output
    with stopping("stopped before the score was whole"):
        from swaysar.scoring.score import score
        from swaysar.scoring.tables import conventions, tables

        scores = score(
            folder,
            result,
            output=page,
            units=units,
            positive=positive,
            reference_point=None if reference_point is None else _pixel(reference_point),
            reference_date=reference_date,
            band=band,
            nodata=nodata,
        )
    if as_json:
        print(json.dumps(scores, indent=2, allow_nan=False))
        return
    facts = "\n".join(f"{name}: {value}" for name, value in conventions(scores).items())
    print(facts, *map(text.aligned, tables(scores)), *scores["notes"], f"Open {page}", sep="\n\n")


def _pixel(given: str) -> list[int]:
    """Return the two whole numbers in the text, or else an empty list, which ``score`` refuses."""
    found = re.fullmatch(r"[\s(\[]*(\d+)[\s,;]+(\d+)[\s)\]]*", given)
    return [] if found is None else [int(found[1]), int(found[2])]
