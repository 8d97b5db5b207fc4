"""The running of a Dask graph with progress, on a cluster or on this process's threads."""

import random
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import dask.threaded
from dask.highlevelgraph import HighLevelGraph
from distributed import Client, KilledWorker, as_completed
from distributed.comm.core import CommClosedError
from distributed.scheduler import NoValidWorkerError, NoWorkerError

from swaysar.compute import watch
from swaysar.compute.shared import one_blas_thread
from swaysar.errors import RunError

_PROGRESS_SAMPLE = 200
"""The tasks that are watched besides the results, so that a long reduction shows progress. Watching all of them would
double Dask's overhead."""


def run_graph(
    graph: Mapping[Any, Any],
    keys: Sequence[Any],
    client: Client | None,
    label: str,
    advance: Callable[[float], None],
    *,
    keep: bool,
) -> list[Any]:
    """Run an optimised graph, and return the values of ``keys``, or None for each if they are not to be kept.

    Args:
        advance: is told of the progress, in steps that add up to the number of keys.
    """
    if client is None:

        def after_task(*_: object) -> None:
            advance(len(keys) / len(graph))

        callbacks = (None, None, None, after_task, None)  # as dask.callbacks orders them; registered ones are global
        with one_blas_thread():
            return list(dask.threaded.get(graph, list(keys), callbacks=[callbacks]))
    sample = random.Random(0).sample(list(graph), min(len(graph), _PROGRESS_SAMPLE))
    followed = list(dict.fromkeys([*keys, *sample]))
    with watched(label) as note_step:

        def step() -> None:
            note_step()
            advance(len(keys) / len(followed))

        # Dask would name a plain dict by pickling each of its tasks, which costs more than scheduling them.
        layered = HighLevelGraph.from_collections(uuid.uuid4().hex, graph)
        futures = dict(zip(followed, client.get(layered, followed, sync=False), strict=True))
        return _await(futures, keys if keep else [], client, step) or [None] * len(keys)


@contextmanager
def watched(label: str) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each task ends. Say when none has for long, and name the cause of a failure."""
    last_step = time.monotonic()

    def step() -> None:
        nonlocal last_step
        last_step = time.monotonic()

    def remind() -> None:
        if (idle_s := time.monotonic() - last_step) >= watch.REMINDER_S:
            text = f"{label}: waiting for the Dask workers, which have finished no task for {idle_s:.0f} s"
            print(text, file=sys.stderr, flush=True)

    try:
        with watch.repeating(remind, watch.REMINDER_S):
            yield step
    except KilledWorker as error:
        raise RunError(
            f"{label}: workers died repeatedly on one task, most often for lack of memory. Raise "
            "compute.memory_per_core_gib or use fewer workers; the same command will continue"
        ) from error
    except (NoWorkerError, NoValidWorkerError) as error:
        raise RunError(
            f"{label}: no worker is left to take a task, most often for lack of memory. Free some or use fewer "
            "workers; the same command will continue"
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise RunError(f"{label}: the Dask scheduler was lost; the same command will continue") from error


def _await(futures: dict[Any, Any], kept: Sequence[Any], client: Client, advance: Callable[[], None]) -> list[Any]:
    """Wait for all futures, and return the values of those that are kept.

    Each other future is let go as soon as it ends. Its memory is then Dask's to free, and a chunk that is already
    stored is not computed again when its worker dies.
    """
    wanted = set(kept)
    try:
        for future in as_completed(list(futures.values()), loop=client.loop):
            if future.status in {"error", "cancelled"}:
                future.result()
            if future.key not in wanted:
                futures.pop(future.key).release()
            advance()
        return list(client.gather([futures[key] for key in kept]))
    finally:
        for future in futures.values():
            future.release()
