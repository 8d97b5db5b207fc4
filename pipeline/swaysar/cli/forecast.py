"""``swaysar forecast``: its flags, and its result as text."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from swaysar.cli import text
from swaysar.cli.options import AsJson, stopping
from swaysar.errors import InputError
from swaysar.text.numbers import parse_number

_PAGE = "forecast.html"


def forecast(
    landcover: Annotated[str, typer.Argument(metavar="LANDCOVER", help="A land-cover map, or a pattern of tiles.")],
    legend: Annotated[str, typer.Option(help="Its legend: a name such as worldcover, or a table's path.")],
    area: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="A box in degrees, or a file of polygons. By default all.")
    ] = None,
    weather: Annotated[str | None, typer.Option(metavar="FILE", help="The site's wind by the hour.")] = None,
    units: Annotated[str | None, typer.Option(help="Of the wind, if its file does not say.")] = None,
    station: Annotated[str | None, typer.Option(help="The one to take, if that file holds several.")] = None,
    revisit_days: Annotated[str, typer.Option(metavar="A,B,C", help="The revisits.")] = "1,6,12,24,48",
    usable: Annotated[float, typer.Option(metavar="COHERENCE", help="The least that counts as usable.")] = 0.3,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PAGE", help=f"By default {_PAGE}, unless --json is given.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Give the coherence to expect at a site, by band, revisit and class, from its land cover and its wind."""
    with stopping("stopped before the forecast was whole"):
        from swaysar.storage.output import OutputFile
        from swaysar.trades.forecast import forecast, open_site
        from swaysar.trades.forecast_text import LIMITS, heading, table

        if weather is None and (units or station):
            raise InputError("--units and --station describe the file of --weather; give that, or leave them out")
        revisits_days = _numbers(revisit_days, "--revisit-days", "1,6,12")
        scene = {"landcover": {"path": landcover, "legend": legend}, "area": _area(area)}
        site = open_site(scene, None if weather is None else {"path": weather, "units": units, "station": station})
        path = _PAGE if output is None and not as_json else output
        page = None if path is None else OutputFile(path, "forecast", inputs=site.files)
        result = forecast(site, revisits_days, usable)
        if page is not None:
            from swaysar.trades.forecast_page import forecast_page

            page.write_bytes(forecast_page(site, result).encode())
    if as_json:
        print(json.dumps(result, indent=2, allow_nan=False))
        return
    tables = (
        f"{one['band']} band, like {one['name']}:\n{text.aligned(table(result, one['band']))}"
        for one in result["missions"]
    )
    print("\n".join(heading(result)), *tables, LIMITS, f"Open {path}", sep="\n\n")


def _area(given: str | None) -> dict[str, Any] | None:
    if given is None:
        return None
    if "," not in given or Path(given).exists():
        return {"path": given}
    return {"box_deg": _numbers(given, "--area", "10.6,45.5,10.8,45.7")}


def _numbers(given: str, flag: str, example: str) -> list[float]:
    try:
        return [parse_number(part, ".") for part in given.strip("[]() ").split(",")]
    except ValueError as error:
        raise InputError(f"{flag}: {error}; part the numbers with commas, as in {example}") from None
