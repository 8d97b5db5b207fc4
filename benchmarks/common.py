"""The paper's radar, and what the benchmarks share."""

import os
import platform
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil


def one_core() -> None:
    """Pin this process and its children to one core. Call it before NumPy is imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def without_avx512() -> None:
    """Have this process and its children compute as on a processor with AVX2. Call it before NumPy is imported."""
    os.environ["NUMBA_CPU_NAME"] = "znver3"
    os.environ["NUMBA_CPU_FEATURES"] = "+avx,+avx2,+fma,+bmi,+bmi2,+f16c,+sse4.2,+popcnt,+lzcnt"
    os.environ["NPY_DISABLE_CPU_FEATURES"] = "X86_V4 AVX512_ICL AVX512_SPR"
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def table_1(scene: dict[str, Any], band: str = "C", **sections: Any) -> dict[str, Any]:
    carrier_hz, seconds = {"C": (5.405e9, 900), "X": (9.6e9, 450)}[band]
    return {
        "seed": 1,
        "radar": {"carrier_hz": carrier_hz, "prf_hz": 50, "integration_time_s": seconds, "range_resolution_m": 20},
        "platform": {"kind": "linear", "velocity_m_s": 23.2, "slant_range_m": 3.8e7, "incidence_deg": 52},
        "acquisitions_s": [0, seconds],
        "scene": scene,
        **sections,
    }


def rectangle(azimuth_extent_m: float, range_extent_m: float) -> dict[str, float]:
    return {"lon_deg": 10.7, "lat_deg": 45.6, "azimuth_extent_m": azimuth_extent_m, "range_extent_m": range_extent_m}


def best_of(repeats: int, task: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest time of several, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - start)
    return min(times), result


@contextmanager
def peak_memory() -> Iterator[list[float]]:
    """The peak resident GiB of any one process that this one starts, and of all together with this one."""
    peaks, done, me = [0.0, 0.0], threading.Event(), psutil.Process()

    def watch() -> None:
        while not done.wait(0.25):
            with suppress(psutil.Error):
                sizes = [child.memory_info().rss / 2**30 for child in me.children(recursive=True)]
                peaks[:] = max([peaks[0], *sizes]), max(peaks[1], sum(sizes) + me.memory_info().rss / 2**30)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


@contextmanager
def processor_time() -> Iterator[list[float]]:
    """The processor seconds of this process and of all that it starts, but for the last tenth of a second of each."""
    seconds, done, me = [0.0], threading.Event(), psutil.Process()
    latest: dict[psutil.Process, float] = {}

    def look() -> None:
        for process in (me, *me.children(recursive=True)):
            with suppress(psutil.Error):
                times = process.cpu_times()
                latest[process] = times.user + times.system

    def watch() -> None:
        while not done.wait(0.1):
            look()

    look()
    before = sum(latest.values())
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield seconds
    finally:
        done.set()
        watcher.join()
        look()
        seconds[0] = sum(latest.values()) - before
