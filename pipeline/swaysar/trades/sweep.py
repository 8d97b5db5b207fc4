"""``swaysar sweep``: every design in closed form, the runs if they are wanted, and the table and the page."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from swaysar import progress
from swaysar.compute.cluster import connect
from swaysar.config.spelling import fold
from swaysar.config.workflow import Source, Workflow
from swaysar.errors import InputError, SwaySARWarning
from swaysar.runs.runner import PRELOAD
from swaysar.scene.classes import known_class
from swaysar.storage.channels import Channel
from swaysar.storage.folder import Folder
from swaysar.storage.ownership import paths_in
from swaysar.study.layout import workflow_channels
from swaysar.study.outlook import typical_classes
from swaysar.trades.columns import AVAILABILITY, WITH_RANGE, column_names
from swaysar.trades.designs import Axis, axes_of, count_designs, designs, refuse_unknown_keys
from swaysar.trades.left_out import LeftOut, left_out
from swaysar.trades.performance import Assessor, Outcome
from swaysar.trades.precision import Averaging
from swaysar.trades.requirements import Requirement
from swaysar.trades.simulation import checked_runs
from swaysar.trades.table import as_csv, as_dataset, availability_csv

TABLE = "sweep.csv"
PAGE = "sweep.html"
BY_TIME = "availability.csv"
_DECIDING_KEYS = ("radar.polarisations", "platform.receivers", "vegetation", "classes", "weather")
"""The keys that decide which columns there are."""
_MOST_OF_THE_WEATHER = 5
"""So many warnings about weather files are given in full, since they concern every design."""


def sweep(
    workflow: Source,
    vary: Mapping[str, Any],
    output: Path | str | None = None,
    *,
    overrides: Sequence[str] = (),
    require: Sequence[str] | str = (),
    classes: Sequence[str] | str | None = None,
    looks: float | None = None,
    cell_m: float | None = None,
    simulate: bool = False,
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Return the performance of every combination of some keys' values, for each class as a uniform scene of its own.

    Args:
        workflow: a file, a mapping with its keys, or the result of ``load_workflow``.
        vary: the values of each key, such as ``{"radar.carrier_hz": [5.405e9, 9.6e9]}``.
        output: a folder or an fsspec URL for ``sweep.csv`` and ``sweep.html``. Left out, nothing is written.
        overrides: changes to every design, of the form ``key.subkey=value``.
        require: limits on results or on varied keys, such as ``"repeat_pass >= 0.7"``.
        classes: those to assess. By default all that the workflow defines.
        looks: how many independent looks the phase is averaged over. By default 100.
        cell_m: in place of ``looks``, the side of a square on the ground over which each design averages.
        simulate: also run each design in a sub-folder of ``output``, or continue it there.
        client: a Dask client for the runs. Otherwise the cluster is that of ``scheduler``, or of ``compute``.
        workers: cores for the runs, in place of ``compute.workers``.
        scheduler: the address of a running Dask scheduler, or its scheduler file.
        overwrite: make the runs afresh.

    Returns:
        The columns of ``sweep.csv``, with a dimension for each varied key and one named ``class``. A design that is
        impossible has NaN, and its reason in ``problem``. With ``availability`` come ``availability_by_month`` and
        ``availability_by_hour``.
    """
    axes = axes_of(vary)
    averaging = Averaging(looks, cell_m)
    each_design = partial(designs, workflow, overrides, axes)
    refuse_unknown_keys(workflow, overrides, axes)
    columns = _columns_of(workflow, overrides, axes, simulate=simulate, has_requirements=bool(require))
    limited = [*columns, *(axis.key for axis in axes if axis.is_numeric)]
    requirements = [Requirement.parse(text, limited) for text in _listed(require)]
    if simulate and output is None:
        raise InputError("the runs of simulate need a folder; give an output")
    if not simulate and (client, workers, scheduler) != (None, None, None):
        raise InputError("--workers, --scheduler and a client serve the runs; add --simulate, or leave them out")

    _refuse_unknown_classes(each_design(), axes, _listed(classes))
    with ExitStack() as stack:
        folder = None
        written = (TABLE, PAGE, BY_TIME) if AVAILABILITY in columns else (TABLE, PAGE)
        if output is not None:
            folder = stack.enter_context(Folder(output, "sweep", overwrite=overwrite, names=written))
        assessor = Assessor(_listed(classes), requirements, averaging)
        outcomes, names, inputs = _assess(assessor, each_design(), count_designs(axes), _listed(classes))
        if folder is not None:
            folder.refuse_inputs(inputs)
        omitted = left_out(each_design(), outcomes)
        layout: dict[str, Any] = {"classes": names, "columns": columns, "requirements": requirements}
        tabulate = partial(as_dataset, axes, outcomes, averaging=averaging, left_out=omitted, **layout)
        if folder is None:
            return _with_warnings(tabulate(), outcomes, omitted)
        runs = checked_runs(zip(each_design(), outcomes, strict=True), folder) if simulate else []
        pending = [each for each in runs if overwrite or not each.take_finished(folder)]
        if not pending:
            return _with_warnings(_write(folder, tabulate()), outcomes, omitted)
        compute = pending[0].workflow.compute
        with connect(
            compute, workers=workers, scheduler=scheduler, client=client, folder=folder, preload=PRELOAD
        ) as cluster:
            _write(folder, tabulate())
            try:
                for number, each in enumerate(pending, 1 + len(runs) - len(pending)):
                    progress.note(f"design {number} of {len(runs)}")
                    each.measure(folder, cluster, overwrite=overwrite)
            finally:  # a sweep that is stopped shows what it has measured
                table = _write(folder, tabulate())
    return _with_warnings(table, outcomes, omitted)


def _listed(texts: Sequence[str] | str | None) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts or ())


def _columns_of(
    source: Source, overrides: Sequence[str], axes: Sequence[Axis], *, simulate: bool, has_requirements: bool
) -> list[str]:
    """Return the columns that some design has. Unless the sweep may vary the keys that decide, one design tells."""
    keys = [fold(axis.key) for axis in axes if not axis.is_numeric]
    may_vary = any(fold(key).startswith(one) or one.startswith(fold(key)) for key in _DECIDING_KEYS for one in keys)
    valid = (design for design in designs(source, overrides, axes) if isinstance(design, Workflow))
    channels = dict[tuple[Channel, ...], None]()
    further = dict[str, object]()
    for design in islice(valid, None if may_vary else 1):
        channels[tuple(workflow_channels(design))] = None
        further |= WITH_RANGE if typical_classes(design) else {}
        further |= {AVAILABILITY: None} if design.weather and has_requirements else {}
    return [*column_names(channels, simulate=simulate), *further]


def _refuse_unknown_classes(workflows: Iterable[Workflow | str], axes: Sequence[Axis], classes: list[str]) -> None:
    """Raise if no design defines one of these classes. Unless the sweep varies which there are, one design tells."""
    if not classes:
        return
    names_vary = any(fold(axis.key) == "classes" for axis in axes)
    defined: dict[str, Any] = {}
    for design in workflows:
        if isinstance(design, Workflow):
            defined |= design.models
            if not names_vary:
                break
    if defined:
        for name in classes:
            known_class(name, list(defined), "--class")


def _assess(
    assessor: Assessor, workflows: Iterable[Workflow | str], count: int, classes: list[str]
) -> tuple[list[Outcome], list[str], set[Path]]:
    """Return the outcome of each design, the names of the classes, and the inputs that any design names.

    Raises:
        InputError: no design is possible.
    """
    outcomes = []
    defined: dict[str, Any] = {}
    inputs: set[Path] = set()
    with progress.track("sweep", count) as advance:
        for design in workflows:
            if isinstance(design, Workflow):
                defined |= design.models
                inputs.update(paths_in(design.model_dump(exclude_unset=True)))
                outcomes.append(assessor.assess(design))
            else:
                outcomes.append(Outcome(problem=design))
            advance()
        if all(outcome.problem for outcome in outcomes):
            raise InputError(f"no design is possible. The first: {outcomes[0].problem}")
        names = [known_class(name, list(defined), "--class") for name in classes]
    return outcomes, list(dict.fromkeys(names or defined)), inputs


def _write(folder: Folder, table: xr.Dataset) -> xr.Dataset:
    """Write the table and the page, and return the table."""
    from swaysar.trades.page import sweep_page  # Matplotlib is slow to import, and needed only here

    folder.write_bytes(TABLE, as_csv(table).encode(errors="replace"))
    if AVAILABILITY in table:
        folder.write_bytes(BY_TIME, availability_csv(table).encode(errors="replace"))
    else:
        folder.remove(BY_TIME)
    folder.write_bytes(PAGE, sweep_page(table).encode(errors="replace"))
    return table


def _with_warnings(table: xr.Dataset, outcomes: Sequence[Outcome], omitted: LeftOut) -> xr.Dataset:
    """Give one warning of each kind for those in the rows, and return the table."""
    texts = []
    if omitted.matters:
        parts = [
            f"a sweep takes each class as a uniform scene of its own, which leaves out {' and '.join(omitted.effects)}",
            omitted.size,
            "`swaysar predict` and --simulate include that",
        ]
        texts.append("; ".join(filter(None, parts)))
    texts += islice(
        dict.fromkeys(text for outcome in outcomes for text in outcome.of_the_weather), _MOST_OF_THE_WEATHER
    )
    if doubtful := [outcome.warnings[0] for outcome in outcomes if outcome.warnings]:
        texts.append(
            f"`warnings` has entries for {len(doubtful):,} of {len(outcomes):,} designs. The first: {doubtful[0]}"
        )
    for text in texts:
        warnings.warn(text, SwaySARWarning, stacklevel=3)
    return table
