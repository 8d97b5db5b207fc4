"""What local workers load before their first task. The fork server imports this once for all of them."""

import gc
import logging
import signal
from importlib import import_module


def _load() -> None:
    gc.disable()
    for entry in import_module("swaysar.runs.table").TABLE:
        entry.load()
    import_module("numba.core.registry").cpu_target.target_context.refresh()  # as the first call of a kernel would
    gc.freeze()  # a full collection would otherwise walk the libraries' million objects, and hold the GIL meanwhile
    gc.enable()


def dask_setup(worker: object) -> None:
    """Dask calls this in each worker process as it starts."""
    # Ctrl-C goes to the whole process group, but it is the run that stops its workers, in order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)


_load()
