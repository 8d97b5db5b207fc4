"""The commands and their flags. Each imports what it needs as it runs, so ``--help`` and ``init`` are instant."""

import json
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from swaysar.cli import text
from swaysar.cli.forecast import forecast
from swaysar.cli.options import (
    AsJson,
    Changes,
    Output,
    Overwrite,
    Scheduler,
    StageName,
    Workers,
    WorkflowFile,
    stopping,
)
from swaysar.cli.score import score
from swaysar.cli.sweep import sweep
from swaysar.compute.forks import fork_server, importing
from swaysar.config.presets import PRESETS, preset_path
from swaysar.errors import RunError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"swaysar {version('swaysar')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Raw echoes, focused images and coherence of decorrelating vegetation, as a SAR sees it."""


def _json(data: Any) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def _run(workflow: Path, changes: list[str] | None, output: str, **options: Any) -> None:
    """Run a workflow, and print its summary."""
    with stopping(), ExitStack() as local:
        if options.get("scheduler") is None:
            local.enter_context(fork_server(["swaysar.runs.runner"]))  # the workers import it while this process does
        with importing():
            from swaysar.config.workflow import load_workflow
            from swaysar.runs.runner import run

        loaded = load_workflow(workflow, changes or ())
        if loaded.compute.cluster.kind != "local":
            local.close()
        summary = run(loaded, output, **options)
    with_report = options.get("until", "report") == "report" and "report" in (loaded.keep or ["report"])
    print(text.run_summary(summary, output, with_report=with_report))


@app.command()
def demo(
    output: Output = "swaysar-demo", workers: Workers = None, overwrite: Overwrite = False, changes: Changes = None
) -> None:
    """Simulate a generated landscape, as a geosynchronous C-band radar sees it."""
    _run(preset_path("demo"), changes, output, workers=workers, overwrite=overwrite)


@app.command()
def init(preset: Annotated[str, typer.Argument(help=f"One of {', '.join(PRESETS)}.")] = "geo-c") -> None:
    """Print a commented workflow to start from."""
    print(preset_path(preset).read_text(encoding="utf-8"), end="")


@app.command()
def plan(
    workflow: WorkflowFile,
    workers: Workers = None,
    timing: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the timing diagram to this file.")] = None,
    as_json: AsJson = False,
    changes: Changes = None,
) -> None:
    """Show a workflow's design figures, and its targets, disk, memory and time, before anything runs."""
    from swaysar.config.workflow import load_workflow
    from swaysar.runs.plan import plan_study
    from swaysar.study.study import prepare

    study = prepare(load_workflow(workflow, changes or ()))
    if timing is not None:
        from swaysar.report.picture_file import PictureFile
        from swaysar.report.timing import save_timing_chart

        save_timing_chart(study.design.timings, PictureFile(timing, "plan", "--timing", [workflow, *study.files]))
    planned = plan_study(study, workers)
    print(_json(planned) if as_json else text.plan(planned))


@app.command()
def run(
    workflow: WorkflowFile,
    output: Output,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    until: Annotated[StageName, typer.Option(case_sensitive=False, help="The last stage to run.")] = "report",
    changes: Changes = None,
) -> None:
    """Run a workflow, or continue the run that is in the folder."""
    _run(workflow, changes, output, workers=workers, scheduler=scheduler, overwrite=overwrite, until=until)


@app.command()
def predict(
    workflow: WorkflowFile,
    doppler_bandwidth_hz: Annotated[float | None, typer.Option(metavar="B", help="In place of the scene's.")] = None,
    as_json: AsJson = False,
    changes: Changes = None,
) -> None:
    """Give each class's signal-to-clutter ratio, and its coherence with the factors of that, without a run."""
    from swaysar.config.workflow import load_workflow
    from swaysar.study.prediction import predict_classes
    from swaysar.study.study import prepare

    predicted = predict_classes(prepare(load_workflow(workflow, changes or ()), any_dates=True), doppler_bandwidth_hz)
    print(_json(predicted) if as_json else text.prediction(predicted))


app.command()(sweep)
app.command()(forecast)


@app.command()
def fit(
    source: Annotated[Path, typer.Argument(metavar="TABLE", help="A table, or a processor's coherence maps.")],
    model: Annotated[str, typer.Option(metavar="NAME", help="grw, soe, icm, rw, gaussian or gust.")] = "grw",
    looks: Annotated[float | None, typer.Option(help="Effective looks, to correct the estimator's bias.")] = None,
    landcover: Annotated[Path | None, typer.Option(help="A raster or a pattern of tiles, to fit by class.")] = None,
    legend: Annotated[str | None, typer.Option(help="Its legend: a name, or a table's path.")] = None,
    class_name: Annotated[str | None, typer.Option("--class", metavar="NAME", help="Fit this class only.")] = None,
    drop: Annotated[bool, typer.Option(help="Allow a drop before the first lag.")] = True,
    carrier_hz: Annotated[float | None, typer.Option(help="The carrier, for parameters that depend on it.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a plot to this file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a decorrelation model to measured coherence."""
    from swaysar.fitting.fit import fit

    if plot is not None:
        from swaysar.report.picture_file import PictureFile

        inputs = [Path(given) for given in (source, landcover, legend) if given is not None]
        picture = PictureFile(plot, "fit", "--plot", inputs)
    result = fit(
        source,
        model,
        looks=looks,
        landcover=landcover,
        legend=legend,
        class_name=class_name,
        drop=drop,
        carrier_hz=carrier_hz,
    )
    if plot is not None:
        from swaysar.report.fit_plot import save_fit_plot

        save_fit_plot(result, picture)
    print(_json(result.as_dict()) if as_json else result.text())


@app.command()
def export(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The output folder of a run, or its fsspec URL.")],
    format: Annotated[
        Literal["cphd", "sicd", "stack", "cslc", "mintpy", "safe", "polsarpro"],
        typer.Option(case_sensitive=False, help="Phase history, a complex image, or a stack with its truth."),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="PATH", help="The file, or the stack's folder.")],
    acquisition: Annotated[
        int | None, typer.Option(metavar="N", help="Counted from 0. By default the first, or all for a stack.")
    ] = None,
    reference: Annotated[
        bool, typer.Option("--reference", help="The scene without decorrelation; a stack gains it as a layer.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier export.")] = False,
    polarisation: Annotated[
        str | None, typer.Option(metavar="POL", help="Such as hv. By default all that the format holds, or the first.")
    ] = None,
    receiver: Annotated[
        int | None, typer.Option(metavar="N", help="By default 0, the transmitter's own, or all for polsarpro.")
    ] = None,
) -> None:
    """Write a run as CPHD, SICD or Sentinel-1 products, or as a stack: GeoTIFFs, OPERA CSLC, MintPy or PolSARpro."""
    with stopping(f"stopped before {output} was written"):
        with importing():
            from swaysar.exports.export import export

        path = export(
            folder,
            output,
            format=format,
            acquisition=acquisition,
            reference=reference,
            overwrite=overwrite,
            polarisation=polarisation,
            receiver=receiver,
        )
        print(path)


app.command()(score)


@app.command()
def verify(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="An output folder, or its fsspec URL.")],
    repair: Annotated[bool, typer.Option("--repair", help="Remove what is bad, for the next run to make.")] = False,
) -> None:
    """Check every chunk and file of a run, a sweep or the paper against its checksum."""
    with stopping("stopped before all was checked"):
        from swaysar.runs.verify import command_to_repeat, verify

        findings = verify(folder, repair=repair)
    print("\n".join(findings) or f"every chunk and file in {folder} is whole")
    if not findings:
        return
    again = f"repeat the `swaysar {command_to_repeat(folder)}` command that made it, without --overwrite"
    if not repair:
        raise RunError(f"{folder} is not whole; add --repair, and then {again}")
    print(f"nothing bad is left in {folder}; to make what is missing, {again}")


@app.command()
def paper(
    output: Output = "swaysar-paper",
    full: Annotated[bool, typer.Option("--full", help="Simulate the whole 160 x 260 km in both bands.")] = False,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Recompute the figures and Table 2 of Monti-Guarnieri et al. (2020), beside the published values."""
    with stopping():
        from swaysar.paper.cases import FULL, QUICK
        from swaysar.paper.recompute import NUMBERS, REPORT, recompute

        recompute(output, FULL if full else QUICK, workers=workers, overwrite=overwrite)
    print(f"report: {output.rstrip('/')}/{REPORT}\nnumbers: {output.rstrip('/')}/{NUMBERS}")
