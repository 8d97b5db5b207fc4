"""The Dask graphs of a run on a billion targets, built by the run's own stages and measured without computing them.

The stores are created, with their metadata alone. The tasks are cut for a cluster of --cores. No result is sent, so the
scheduler's time leaves out the GeoTIFFs' values, which stream through the client.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass
from functools import partial
from io import StringIO
from itertools import groupby
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

from dask.task_spec import Task, TaskRef
from distributed.protocol.pickle import dumps

import swaysar
from swaysar.compute import execution, streaming
from swaysar.compute.cluster import connect
from swaysar.compute.spec import Compute
from swaysar.compute.tasks import run_graph
from swaysar.config.presets import preset_path
from swaysar.interferometry import one_pass
from swaysar.runs.sizes import worker_memory_bytes
from swaysar.runs.stage import Job
from swaysar.runs.table import disk_bytes, fingerprints, stages_of
from swaysar.storage import store
from swaysar.storage.folder import Folder
from swaysar.study.study import Study, prepare

CELL_M2 = 42.03 * 21.12
"""The area of a cell of the preset geo-c."""
CORES = 1000


@dataclass
class Measures:
    """The graphs of one stage. They are built and run one after another, so the largest is what must fit."""

    graphs: int = 0
    tasks: int = 0
    largest_tasks: int = 0
    largest_bytes: int = 0
    seconds: float = 0
    peak_bytes: int = 0


class _Unknown(Exception):
    """The stage needs the values of its last graph."""


def _open_empty(url, open_store=store.open_store):
    with mock.patch.object(store, "inspect", return_value=store.Status("finished")):
        return open_store(url)


def square_study(engine: str, targets: float, acquisitions: int = 2) -> Study:
    """Return the study of the paper's C-band radar over a square of trees."""
    side_m = math.ceil(math.sqrt(targets * CELL_M2))
    changes = [f"scene.uniform.{axis}_extent_m={side_m}" for axis in ("azimuth", "range")]
    changes += [f"simulation.engine={engine}", f"acquisitions_s={{count: {acquisitions}, interval_s: 900}}"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", swaysar.SwaySARWarning)  # of the ambiguities of so wide a scene
        return prepare(swaysar.load_workflow(preset_path("geo-c"), changes))


class Stream(NamedTuple):
    """Tasks that a run submits one by one, and the object that they share."""

    shared: object
    calls: list[Callable]

    @property
    def size(self) -> int:
        return len(self.calls)


class Graph(NamedTuple):
    tasks: dict
    keys: list

    @property
    def size(self) -> int:
        return len(self.tasks)


def build(study: Study, visit: Callable[[str, Graph | Stream], None], done: Callable[[str], None], cores: int) -> None:
    """Call ``visit(stage, work)`` where a run would submit some, and ``done(stage)`` after each stage.

    The report has its maps from the stage before it, and a few tasks that are chosen by the results. It is left out.
    """
    gathering = False
    batches = execution._batches

    def submit(graph, keys, client, label, advance, *, keep):
        nonlocal gathering
        gathering = keep
        visit(label, Graph(dict(graph), keys))
        return [None] * len(keys)

    def stream(shared, calls, take, client, label):
        visit(label, Stream(shared, calls))
        raise _Unknown

    def batches_without_results(*arguments):
        yield from batches(*arguments)
        if gathering:
            raise _Unknown

    with (
        tempfile.TemporaryDirectory() as output,
        Folder(output) as folder,
        redirect_stderr(StringIO()),
        mock.patch.object(execution, "run_graph", submit),
        mock.patch.object(one_pass, "stream", stream),
        mock.patch.object(execution, "_batches", batches_without_results),
        mock.patch.object(store, "open_store", _open_empty),
        mock.patch.object(store, "await_written"),  # no chunk is written
    ):
        cluster = SimpleNamespace(nthreads=lambda: {"all": cores})
        job = Job(folder, cluster, fingerprints(study))
        for name, stages in groupby(stages_of(study, "coherence"), lambda stage: stage.name):
            for stage in stages:
                with suppress(_Unknown):
                    stage.run(job)
            done(name)


def measure(study: Study, cores: int = CORES) -> dict[str, Measures]:
    """Return the measures by stage. The peak memory is this process's so far, and the processor time has pickling."""
    found = {stage.name: Measures() for stage in stages_of(study, "coherence")}
    clock = [time.process_time()]

    def visit(stage: str, work: Graph | Stream) -> None:
        mine = found[stage]
        mine.graphs += 1
        mine.tasks += work.size
        mine.largest_tasks = max(mine.largest_tasks, work.size)
        mine.largest_bytes = max(mine.largest_bytes, len(dumps(tuple(work))))

    def done(stage: str) -> None:
        clock.append(time.process_time())
        found[stage].seconds = clock[-1] - clock[-2]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        found[stage].peak_bytes = peak if sys.platform == "darwin" else 1024 * peak

    build(study, visit, done, cores)
    return found


def _idle(task: object) -> Callable[..., str]:
    """Return a function that travels with the real task, and ignores it and its inputs."""
    return partial("".format, task)


def scheduler_seconds(study: Study, cores: int) -> dict[str, float]:
    """Return, by stage, the processor seconds that the scheduler and the client take for its tasks.

    They run all of the stage's graphs on one worker, with every task idle. The scheduler's imports are part of a
    cluster's start, and are not counted.
    """
    work: list[tuple[str, Graph | Stream]] = []
    build(study, lambda *found: work.append(found), lambda stage: None, cores)
    seconds: Counter[str] = Counter()
    with connect(Compute(), workers=1) as client, redirect_stderr(StringIO()):
        client.run_on_scheduler(partial(bool, stages_of))  # Unpickling it imports the package.

        def clock() -> float:
            return time.process_time() + client.run_on_scheduler(time.process_time)

        def run(stage: str, some: Graph | Stream) -> float:
            if isinstance(some, Stream):
                task = partial(streaming.stream, some.shared, list(map(_idle, some.calls)), len, client, stage)
            else:
                idle = {key: Task(key, _idle(one), *map(TaskRef, one.dependencies)) for key, one in some.tasks.items()}
                task = partial(run_graph, idle, some.keys, client, stage, lambda steps: None, keep=False)
            start = clock()
            task()
            return clock() - start

        for stage, some in work:
            seconds[stage] += run(stage, some)
    return seconds


def work_seconds(study: Study) -> dict[str, float]:
    """Return each stage's processor seconds, as ``plan`` times them. The report's maps are made with the coherence."""
    work: Counter[str] = Counter()
    for stage in stages_of(study):
        if stage.stores() or stage.files():
            work["coherence" if stage.name == "report" else stage.name] += stage.whole_cost(earlier_bytes=0).core_s
    return work


def report(engine: str, targets: float, acquisitions: int, cores: int, scheduler: bool) -> str:
    """Return the table of one engine."""
    study = square_study(engine, targets, acquisitions)
    found = measure(study, cores)
    disk = disk_bytes(study)
    disk["coherence"] += disk.pop("report")
    columns = ["Graphs", "Tasks", "Largest: tasks", "Largest: MB", "Build, s", "Client's peak, MB", "Disk, GB"]
    rows = {
        stage: f"{each.graphs} | {each.tasks:,} | {each.largest_tasks:,} | {each.largest_bytes / 1e6:.1f} | "
        f"{each.seconds:.1f} | {each.peak_bytes / 1e6:,.0f} | {disk[stage] / 1e9:,.0f}"
        for stage, each in found.items()
    }
    rows["in all"] = f"| {sum(each.tasks for each in found.values()):,} | | | | | {sum(disk.values()) / 1e9:,.0f}"
    if scheduler:
        columns += ["Scheduler, s", "Work, core-s", "Cores kept busy"]
        costs, work = (
            {**some, "in all": sum(some.values())} for some in (scheduler_seconds(study, cores), work_seconds(study))
        )
        for stage in rows:
            rows[stage] += f" | {costs[stage]:.2f} | {work[stage]:,.0f} | {work[stage] / costs[stage]:,.0f}"
    lines = [
        f"{study.central.engine.name} engine: {study.grid_targets:,} targets, {acquisitions} x "
        f"{study.mission.schedule.pulses:,} pulses and the reference, {worker_memory_bytes(study) / 1e9:.1f} GB a core",
        "",
        f"| Stage | {' | '.join(columns)} |",
        "|---" + "|---:" * len(columns) + "|",
        *(f"| {stage} | {row} |" for stage, row in rows.items()),
    ]
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--targets", type=float, default=1e9, help="about this many (%(default).0e)")
    parser.add_argument("--acquisitions", type=int, default=2, help="(%(default)s)")
    parser.add_argument("--cores", type=int, default=CORES, help="of the cluster (%(default)s)")
    parser.add_argument("--engine", nargs="+", choices=["fast", "exact"], default=["fast", "exact"])
    parser.add_argument(
        "--scheduler", action="store_true", help="also time the scheduler on the graphs, with idle tasks"
    )
    options = parser.parse_args()
    for engine in options.engine:  # a process for each, so that each has its own peak memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(
                pool.submit(
                    report, engine, options.targets, options.acquisitions, options.cores, options.scheduler
                ).result()
            )


if __name__ == "__main__":
    main()
