"""A process that imports the libraries once, and from which all local workers are forked.

A worker then starts, or starts again, in a fraction of a second, and the workers share the libraries' memory. This
module imports nothing heavy, so that the command can start the server before its own imports.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

WORKER_ENVIRONMENT = {
    # Threaded BLAS sums in an order that depends on the number of threads.
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # Under Dask's own threshold of 64 kiB, every temporary array is fresh pages from the kernel.
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_ARENA_MAX": "1",  # see compute.heap; a worker has started threads before it can say so
}
PRELOAD = "swaysar.compute.preload"


class _Server:
    """The fork server of ``multiprocessing``, while any block of this process needs it.

    It ends with the last of them, so that the next run's workers get the environment of that time.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._method = "spawn"
        self._ending = ExitStack()

    def take(self) -> str:
        with self._lock:
            if not self._users:
                self._method = "spawn"
                with suppress(OSError):  # as when $TMPDIR is too long a path for a socket
                    self._start()
            self._users += 1
            return self._method

    def give_back(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._ending.close()

    def _start(self) -> None:
        # Only on Linux are these libraries safe to fork. A daemon may have no children, and `python -E` would keep
        # this process's search path from the server.
        if sys.platform != "linux" or multiprocessing.current_process().daemon or sys.flags.ignore_environment:
            return
        from multiprocessing import forkserver, resource_tracker

        server: Any = forkserver._forkserver
        if server._forkserver_pid is not None:  # the caller's own, which has other settings
            return
        self._ending.callback(server.set_forkserver_preload, server._preload_modules)
        self._ending.callback(_stop, server)
        server.set_forkserver_preload([PRELOAD])
        resource_tracker.ensure_running()  # beforehand, since it unblocks Ctrl-C
        search_path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "PYTHONSAFEPATH": "1"}
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # it is the run that answers Ctrl-C
        try:
            with environment(WORKER_ENVIRONMENT | search_path):
                server.ensure_running()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self._method = "forkserver"


_SERVER = _Server()


@contextmanager
def fork_server() -> Iterator[str]:
    """Start the server without waiting for it, and give the workers' start method: "spawn" if there can be none."""
    method = _SERVER.take()
    try:
        yield method
    finally:
        _SERVER.give_back()


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set these variables, and give them their present values back at the end."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


@contextmanager
def importing() -> Iterator[None]:
    """For the libraries. Their million objects are no garbage, and searching them takes a fifth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _stop(server: Any) -> None:
    """It holds no data, and may still be importing."""
    if server._forkserver_pid is not None:
        with suppress(OSError):
            os.kill(server._forkserver_pid, signal.SIGKILL)
            server._stop()
