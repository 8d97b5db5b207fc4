"""What a workflow will cost, before it runs.

The time follows equation 54, work over throughput. The throughput comes from timing the workflow's own tasks on a
narrow and a wider piece of one strip, and extending the line through the two to the whole width.
"""

import math
from itertools import groupby
from typing import Any

from dask.system import CPU_COUNT
from numba.core.event import install_timer

from swaysar.config.workflow import Source, load_workflow
from swaysar.errors import InputError
from swaysar.kernels.jit import cache_folder
from swaysar.runs.agenda import Agenda
from swaysar.runs.machine import Machine
from swaysar.runs.products import keep_notes
from swaysar.runs.sizes import worker_memory_bytes
from swaysar.runs.stage import Stage
from swaysar.runs.table import disk_bytes, stages_of
from swaysar.study.study import Study, prepare
from swaysar.study.summary import describe
from swaysar.text.plain import plain

_START_IN_IMPORTS = 1.8
"""Measured: the command imports the libraries, as does the workers' server beside it, and then the workers connect,
load their kernels and, at the end, stop."""
_BESIDE_TASKS = 0.1
"""Measured: what the scheduler, the client and the workers' own threads add to the time of the tasks."""


def plan(workflow: Source, *, workers: int | None = None) -> dict[str, Any]:
    """Return the size of a run, and estimates of its disk, memory and time on cores like this machine's.

    Args:
        workflow: a file, a mapping with its keys, or the result of ``load_workflow``.
        workers: the number of cores. By default ``compute.workers``, or all of this machine's.

    Returns:
        What ``swaysar plan --json`` prints.
    """
    return plan_study(prepare(load_workflow(workflow)), workers)


def plan_study(study: Study, workers: int | None) -> dict[str, Any]:
    """Return the plan of a workflow whose inputs are open."""
    if workers is not None and workers < 1:
        raise InputError("--workers takes a number of cores from 1 up")
    workers = plain(workers) or study.workflow.compute.workers or CPU_COUNT
    disk = disk_bytes(study)
    stages = stages_of(study)
    facts: dict[str, Any] = describe(study) | {"workers": workers, "disk_bytes": sum(disk.values())}
    if study.workflow.keep is not None:
        agenda = Agenda.of(study)
        facts["notes"] += [*keep_notes(study), *agenda.notes()]
        facts |= {"disk_bytes": agenda.peak_bytes, "kept_bytes": agenda.kept_bytes}
        stages = list(dict.fromkeys(product.stage for product in agenda.making))
        disk = {stage.name: sum(one.size for one in agenda.making if one.stage.name == stage.name) for stage in stages}
    machine = Machine.timed(large=sum(disk.values()) > 2**31, direct_io=study.workflow.compute.uses_direct_io)
    compiling: list[float] = []
    with install_timer("numba:compile", compiling.append):
        seconds = _seconds_by_stage(stages, machine, workers)
    # What this plan compiled is in the cache for the run, if there can be one.
    start = _START_IN_IMPORTS * machine.import_s + (sum(compiling) if cache_folder() is None else 0)
    return facts | {
        "disk_bytes_by_stage": disk,
        "worker_memory_bytes": worker_memory_bytes(study),
        "seconds": start + sum(seconds.values()),
        "seconds_to_start": start,
        "seconds_by_stage": seconds,
    }


def _seconds_by_stage(stages: list[Stage], machine: Machine, workers: int) -> dict[str, float]:
    """Return the wall time by name. Of the stages of one kind, the largest is timed and stands for all takes."""
    seconds = dict.fromkeys((stage.name for stage in stages), 0.0)
    earlier_bytes = 0
    for _, group in groupby(stages, type):
        alike = list(group)
        if not any(stage.stores() or stage.files() for stage in alike):
            continue
        cells = [math.prod(stage.grid.shape) for stage in alike]
        largest = alike[cells.index(max(cells))]
        cost = largest.whole_cost(earlier_bytes)
        size = largest.whole_bytes()
        read_bytes = size + earlier_bytes if cost.read_bytes is None else cost.read_bytes
        storage_s = size * machine.write_s + read_bytes * machine.read_s
        shared_s = cost.core_s + max(storage_s, cost.chunks * machine.chunk_s)
        fixed_s = machine.store_s * len(largest.stores()) + machine.import_s * cost.fixed_imports + cost.client_s
        tasks = cost.long_tasks or workers
        busy_cores = tasks / math.ceil(tasks / workers)
        seconds[largest.name] += shared_s * (1 + _BESIDE_TASKS) / busy_cores * sum(cells) / max(cells)
        seconds[largest.name] += fixed_s * len(alike)
        earlier_bytes = size
    return seconds
