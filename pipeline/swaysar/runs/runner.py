"""A whole run: the checks, then the stages in order, into one folder."""

import json
import re
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from distributed import Client

from swaysar import progress
from swaysar.compute.cluster import connect
from swaysar.compute.workers import check_workers
from swaysar.config.workflow import Source, load_workflow
from swaysar.errors import InputError, SwaySARWarning, caught_warnings
from swaysar.runs.agenda import Agenda
from swaysar.runs.earlier import as_stored, digests_as_stored, with_stored_delays
from swaysar.runs.names import COSTLY, up_to
from swaysar.runs.products import Product, keep_notes, products_of
from swaysar.runs.stage import Job, Stage
from swaysar.runs.table import disk_bytes, fingerprints, output_names, stages_of
from swaysar.scene.build import has_targets
from swaysar.storage import store
from swaysar.storage.compat import OLD_DELAYS_WARNING
from swaysar.storage.folder import Folder
from swaysar.storage.location import require_room
from swaysar.storage.metadata import attributes
from swaysar.storage.summary import SUMMARY, left_out, read_summary
from swaysar.study.safe_notes import safe_notes
from swaysar.study.study import Study, prepare
from swaysar.study.summary import describe
from swaysar.study.visibility import no_target_error
from swaysar.text.plain import plain

PRELOAD = (__name__,)
"""The modules that local workers import once, before they take any task of a run."""

_RESULTS = ("effective_looks", "prediction_leaves_out", "classes", "channels")
"""What a summary keeps of the one before it, if the run stops short of the stage that gives them."""


def run(
    workflow: Source,
    output: Path | str,
    client: Client | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    until: str = "report",
) -> dict[str, Any]:
    """Run a workflow into a folder or an fsspec URL, or continue the run that is there, and return its summary.

    Args:
        workflow: a file, a mapping with its keys, or the result of ``load_workflow``.
        output: the folder, or an fsspec URL.
        client: a Dask client to use. Otherwise the cluster is that of ``scheduler``, or of the workflow's ``compute``.
        workers: cores, in place of ``compute.workers``.
        scheduler: the address of a running Dask scheduler, or its scheduler file.
        overwrite: start afresh, removing only the files that a run wrote.
        until: the last stage to run, as ``swaysar run --help`` lists them.
    """
    up_to(until)  # refuses an unknown stage before any input is opened
    with ExitStack() as stack:
        with caught_warnings() as texts:
            study = prepare(load_workflow(workflow))
            summary = describe(study)
        summary["warnings"] = texts
        for text in texts:
            warnings.warn(text, SwaySARWarning, stacklevel=2)
        for note in (*study.ground.notes, *safe_notes(study.workflow), *keep_notes(study)):
            progress.note(f"note: {note}")

        inputs = list(study.files)
        if isinstance(workflow, str | Path):
            inputs.append(Path(workflow))
        folder = Folder(
            output,
            "run",
            overwrite=overwrite,
            names=output_names(study),
            inputs=inputs,
            direct_io=study.workflow.compute.uses_direct_io,
        )
        stack.enter_context(folder)
        if not overwrite and (kept := with_stored_delays(study, folder)) is not study:
            study = kept
            texts.append(OLD_DELAYS_WARNING)
            warnings.warn(OLD_DELAYS_WARNING, SwaySARWarning, stacklevel=2)
        if not overwrite and (kept := as_stored(study, folder)) is not study:
            study = kept
            summary = describe(kept) | {"warnings": texts}
        digests = fingerprints(study) if overwrite else digests_as_stored(study, folder)
        earlier = {} if overwrite or not folder.exists(SUMMARY) else read_summary(folder.location)
        outdated = [] if overwrite else _outdated(study, digests, folder, left_out(earlier))
        agenda = None
        if study.workflow.keep is not None:
            agenda = Agenda.of(study, until, None if overwrite else partial(_is_finished, folder, outdated))
        _check_disk(study, folder, until, agenda, continuing=not overwrite)
        if folder.will_overwrite:
            _check_targets(study)
        _continue_summary(summary, earlier, is_outdated=SUMMARY in outdated)
        if agenda is not None:
            summary["outputs"] = _outputs(study, digests)
            if not agenda.making and not outdated and not overwrite and earlier:
                summary = earlier | {"outputs": summary["outputs"]}
                _write_summary(folder, summary)
                agenda.tidy(Job(folder, None, digests), agenda.pending)
                progress.note("note: nothing is left to make")
                return summary
        with connect(
            study.workflow.compute,
            workers=plain(workers),
            scheduler=scheduler,
            client=client,
            folder=folder,
            preload=PRELOAD,
        ) as cluster:
            check_workers(cluster, inputs=study.files, folder=folder)
            folder.remove(*outdated)
            job = Job(folder, cluster, digests, summary, until)
            if agenda is None:
                _record(_each_stage(stages_of(study, until), job), job)
            else:
                _write_summary(folder, summary)  # It says what is left out, before any of that is removed.
                _record(agenda.run(job), job)
    return summary


def _each_stage(stages: list[Stage], job: Job) -> Iterator[Stage]:
    for stage in stages:
        stage.run(job)
        yield stage


def _record(work: Iterable[Stage], job: Job) -> None:
    """Go through the work, which yields a stage whenever that has done some, and write the summary each time."""
    seconds = job.summary["seconds"]
    start = time.perf_counter()
    for stage in work:
        seconds[stage.name] = round(seconds.get(stage.name, 0) + time.perf_counter() - start, 3)
        _write_summary(job.folder, job.summary)
        start = time.perf_counter()
    _write_summary(job.folder, job.summary)


def _write_summary(folder: Folder, summary: Mapping[str, Any]) -> None:
    data = json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"
    if not folder.exists(SUMMARY) or folder.read_bytes(SUMMARY) != data:
        folder.write_bytes(SUMMARY, data)


def _continue_summary(summary: dict[str, Any], earlier: Mapping[str, Any], *, is_outdated: bool) -> None:
    """Give a summary what still holds of the one before it. The count of the targets outlasts the scene's store."""
    summary["seconds"] = {} if is_outdated else dict(earlier.get("seconds", {}))
    summary |= {key: earlier[key] for key in ("targets", *(() if is_outdated else _RESULTS)) if key in earlier}


def _outputs(study: Study, digests: Mapping[str, str]) -> dict[str, Any]:
    """Return what the summary says of ``outputs.keep``, for ``storage/summary.py`` to read."""
    stores = [name for name, product in products_of(study).items() if product.is_store and not product.is_kept]
    return {"keep": list(study.workflow.keep or ()), "left_out": {f"{name}.zarr": digests.get(name) for name in stores}}


def _is_finished(folder: Folder, outdated: list[str], product: Product) -> bool:
    if not all(entry not in outdated and folder.exists(entry) for entry in product.entries):
        return False
    return not product.is_store or store.inspect(folder.url(product.entries[0])).finished


def _outdated(study: Study, digests: Mapping[str, str], folder: Folder, gone: Mapping[str, str | None]) -> list[str]:
    """Return the outputs of an earlier run that today's keys would make differently.

    Args:
        gone: the fingerprints of the stores that it did not keep. They count for all that was made from them.

    Raises:
        InputError: its echoes, or anything else that is costly, are among them.
    """
    names = folder.names()
    stores = {f"{name}.zarr": digest for name, digest in digests.items()}
    stale = [
        name
        for name, digest in stores.items()
        if name in names and store.stored_fingerprint(folder.url(name)) not in (None, digest)
    ]
    is_unvouched = bool(stale) and "scene.zarr" not in names and not gone  # it has lost its summary too
    if set(names) - {"scene.zarr", "changes.zarr", SUMMARY}:
        stale += [name for name, digest in gone.items() if name not in names and stores.get(name, digest) != digest]
    costly = {f"{name}.zarr" for name in COSTLY}
    if any(name.startswith("raw") for name in (*names, *gone) if name in stores):
        costly.remove("truth.zarr")  # the echoes say whose run it is, and the truth also follows focusing.compensate
    if "slc.zarr" in stale and (not study.has_echoes or attributes(folder.url("slc.zarr")).get("method") == "image"):
        costly.add("slc.zarr")  # the image engine's images are its simulation
    strays = [name for name in names if name not in stores and name.startswith("raw_")]  # of other bursts
    kinds = {re.sub(r"_.*\.", ".", name) for name in stale if not name.startswith("slc_")}
    if strays or is_unvouched or costly & kinds:
        raise InputError(
            f"{folder.location} holds a run with other settings or input files; choose another folder with -o, or "
            "replace it with --overwrite"
        )
    if "slc.zarr" in stale and "subapertures.zarr" in set(names) - set(stores):
        stale.append("subapertures.zarr")  # they would no longer add up to the images
    current = output_names(study)
    derived = [name for name in names if not name.endswith(".zarr") and (stale or name not in current)]
    return [name for name in derived if name != "performance.html"] + stale


def _check_targets(study: Study) -> None:
    """Raise if the scene has no target. One tile usually settles that.

    The scene stage would find it too, but only after the earlier run was removed.
    """
    if not len(study.ground.points) and not has_targets(study.ground, study.grid, study.mission):
        raise no_target_error(study.ground, study.grid, study.mission)


def _check_disk(study: Study, folder: Folder, until: str, agenda: Agenda | None, *, continuing: bool) -> None:
    """Raise if the disk cannot hold what the run has still to write."""
    if (free := folder.free_bytes()) is None:
        return
    needed = sum(disk_bytes(study, until).values()) if agenda is None else agenda.peak_bytes
    if needed > free and continuing:
        needed -= folder.used_bytes(None if agenda is None else (f"{one.name}.zarr" for one in agenda.making))
    require_room("the run", needed, folder.location, free)
