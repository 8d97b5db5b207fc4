"""Tasks whose results the caller takes one by one, so that few of them wait in memory at any time."""

import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from dask.system import CPU_COUNT
from distributed import Client
from distributed.protocol.pickle import dumps, loads

from swaysar import progress
from swaysar.compute.execution import cores_of
from swaysar.compute.shared import one_blas_thread
from swaysar.compute.tasks import watched

Shared = TypeVar("Shared")
Result = TypeVar("Result")

_TASKS_AHEAD_A_CORE = 1.5
"""With so many tasks under way the cores stay busy while a result is taken, and each holds about one more result."""


def stream(
    shared: Shared,
    calls: Sequence[Callable[[Shared], Result]],
    take: Callable[[Result], None],
    client: Client | None,
    label: str,
) -> None:
    """Call each of some functions with one object, and take the results in order.

    Args:
        client: None runs on this process's threads.
    """
    if not calls:
        progress.skip()
        return
    waiting = deque(calls)
    running: deque[Any] = deque()
    submitting = _on_threads(shared) if client is None else _on_cluster(shared, client, label)
    with progress.track(label, len(calls)) as advance, watched(label) as step, submitting as submit, ExitStack() as end:
        end.callback(running.clear)  # Dask gives up a task with its future, which a traceback would keep.
        ahead = 1
        for number in range(len(calls)):
            if number % ahead == 0:  # a cluster may grow
                ahead = 1 + int(_TASKS_AHEAD_A_CORE * (CPU_COUNT if client is None else cores_of(client)))
            while waiting and len(running) < ahead:
                running.append(submit(waiting.popleft()))
            take(running.popleft().result())
            step()
            advance()


@contextmanager
def _on_threads(shared: object) -> Iterator[Callable[[Callable[..., Any]], Any]]:
    with one_blas_thread():
        pool = ThreadPoolExecutor(CPU_COUNT)
        try:
            yield lambda call: pool.submit(call, shared)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _on_cluster(shared: object, client: Client, label: str) -> Iterator[Callable[[Callable[..., Any]], Any]]:
    """Yield a function that submits a call.

    The shared object is pickled once and goes with each task as bytes, which cost the scheduler next to nothing. As the
    result of another task it would draw them all to that task's worker.
    """
    pickled = dumps(shared)
    yield lambda call: client.submit(partial(_call, call, pickled), key=f"{label}-{uuid.uuid4().hex}")


def _call(call: Callable[[Any], Result], pickled: bytes) -> Result:
    return call(loads(pickled))
