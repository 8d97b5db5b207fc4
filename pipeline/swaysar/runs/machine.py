"""What this machine takes for the parts of a run that are not its kernels."""

import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import redirect_stderr
from functools import cache, partial
from io import StringIO
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.compute.execution import write
from swaysar.storage.location import HeldUrl
from swaysar.storage.store import open_store

_CHUNK = 512, 256
"""The shape of a stored chunk of echoes, which is 1 MiB."""
_FEWEST_CHUNKS = 128
"""The chunks that are timed for a small run. They take about 0.1 s, which is well above the clock's noise."""
_MOST_CHUNKS = 512
"""The chunks that are timed for a large run. They are enough for direct I/O, where that is on."""


class Machine(NamedTuple):
    """Times on one core, in seconds.

    Attributes:
        import_s: the time to import the libraries. It stands for the speed of Python here.
        store_s: the time to make and finish a store, whatever its size.
        write_s, read_s: the times for each byte, in the temporary folder.
    """

    import_s: float
    store_s: float
    write_s: float
    read_s: float

    @property
    def chunk_s(self) -> float:
        """About the least time for a chunk of any size: that of one which was timed, as bytes cost little in it."""
        return (self.write_s + self.read_s) / 2 * np.dtype(np.complex64).itemsize * _CHUNK[0] * _CHUNK[1]

    @staticmethod
    @cache
    def timed(*, large: bool, direct_io: bool = True) -> "Machine":
        """Time this machine, for a run that writes gigabytes if ``large``."""
        import_s = timeit.timeit(partial(subprocess.run, [sys.executable, "-c", "import swaysar.runs.table"]), number=1)
        with tempfile.TemporaryDirectory() as folder, redirect_stderr(StringIO()):
            # The first of two large stores may reuse pages that were just freed, which a long run soon runs out of.
            large = large and shutil.disk_usage(folder).free > 2**32
            counts = [1, 1, _MOST_CHUNKS, _MOST_CHUNKS] if large else [1, 1, _FEWEST_CHUNKS]
            urls = [HeldUrl(f"{folder}/{number}.zarr", direct_io=direct_io) for number in range(len(counts))]
            times_s = [_timed_write(url, count) for url, count in zip(urls, counts, strict=True)]
            store_s = times_s[1]  # the first also pays for imports
            values = open_store(urls[-1])["echo"]
            start = time.perf_counter()
            for first in range(0, len(values), _CHUNK[0]):
                values[first : first + _CHUNK[0]].to_numpy()
            read_s = time.perf_counter() - start
        return Machine(import_s, store_s, max(times_s[-1] - store_s, 0) / values.nbytes, read_s / values.nbytes)


def _timed_write(url: HeldUrl, chunks: int) -> float:
    """Write a store of so many chunks, and return the seconds that it took."""
    across = min(chunks, 16)
    block = np.ones((_CHUNK[0], _CHUNK[1] * across), np.complex64)
    values = da.concatenate([da.from_array(block, chunks=-1, name=False)] * (chunks // across))
    dataset = xr.Dataset({"echo": (("pulse", "sample"), values)})
    start = time.perf_counter()
    write(dataset, url, None, fingerprint="", label="plan", chunks={"sample": _CHUNK[1]})
    return time.perf_counter() - start
