"""A whole run: the checks, then the stages in order, into one folder."""

import json
import re
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from distributed import Client

from swaysar import progress
from swaysar.compute.cluster import connect
from swaysar.compute.workers import check_workers
from swaysar.config.workflow import Source, load_workflow
from swaysar.errors import InputError, SwaySARWarning, caught_warnings
from swaysar.runs.earlier import as_stored, digests_as_stored, with_stored_delays
from swaysar.runs.names import COSTLY, up_to
from swaysar.runs.stage import Job, Stage
from swaysar.runs.table import disk_bytes, fingerprints, output_names, stages_of
from swaysar.scene.build import has_targets
from swaysar.storage import store
from swaysar.storage.compat import OLD_DELAYS_WARNING
from swaysar.storage.folder import Folder
from swaysar.storage.location import require_room
from swaysar.storage.metadata import attributes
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
        for note in (*study.ground.notes, *safe_notes(study.workflow)):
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
        outdated = [] if overwrite else _outdated(study, digests, folder)
        _check_disk(study, folder, until, continuing=not overwrite)
        if folder.will_overwrite:
            _check_targets(study)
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
            _run_stages(stages_of(study, until), Job(folder, cluster, digests, summary))
    return summary


def _run_stages(stages: list[Stage], job: Job) -> None:
    """Run the stages in order, and write the summary after each."""
    folder = job.folder
    summary = job.summary
    earlier: dict[str, Any] = {}
    with suppress(ValueError):
        earlier = json.loads(folder.read_bytes("summary.json")) if folder.exists("summary.json") else {}
    summary |= {key: earlier[key] for key in _RESULTS if key in earlier}
    seconds = summary["seconds"] = dict(earlier.get("seconds", {}))
    for stage in stages:
        name = stage.name
        start = time.perf_counter()
        stage.run(job)
        seconds[name] = round(seconds.get(name, 0) + time.perf_counter() - start, 3)
        folder.write_bytes("summary.json", json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n")


def _outdated(study: Study, digests: Mapping[str, str], folder: Folder) -> list[str]:
    """Return the outputs of an earlier run that today's keys would make differently.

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
    costly = {f"{name}.zarr" for name in COSTLY}
    if any(name.startswith("raw") for name in names if name in stores):
        costly.remove("truth.zarr")  # the echoes say whose run it is, and the truth also follows focusing.compensate
    if "slc.zarr" in stale and (not study.has_echoes or attributes(folder.url("slc.zarr")).get("method") == "image"):
        costly.add("slc.zarr")  # the image engine's images are its simulation
    strays = [name for name in names if name not in stores and name.startswith("raw_")]  # of other bursts
    if strays or costly.intersection(re.sub(r"_.*\.", ".", name) for name in stale if not name.startswith("slc_")):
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


def _check_disk(study: Study, folder: Folder, until: str, *, continuing: bool) -> None:
    """Raise if the disk cannot hold what the run has still to write."""
    if (free := folder.free_bytes()) is None:
        return
    needed = sum(disk_bytes(study, until).values())
    if needed > free and continuing:
        needed -= folder.used_bytes()
    require_room("the run", needed, folder.location, free)
