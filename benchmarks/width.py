"""What a scene's width costs: the paper's radar over 260 x 40 km and over 970 x 40 km, from maps to report.

    python benchmarks/width.py [--workers 2] [--folder DIR]

Both scenes run on one local cluster, after a small one that compiles the kernels, so no start is in the times. The
bytes are those of the chunks that the workers open and store. The wide scene needs about 11 GB of disk.
"""

import argparse
import re
import shutil
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import psutil
from common import machine, peak_memory, rectangle, table_1
from distributed import Client
from distributed.diagnostics.plugin import WorkerPlugin

import swaysar
from swaysar.compute.cluster import connect
from swaysar.compute.spec import Compute

STAGES = ("scene", "simulate", "focus", "report")
"""A run is continued up to each in turn. The last takes the coherence with it."""
WIDTHS_KM = (260, 970)
RANGE_KM = 40


def chunk_counter() -> WorkerPlugin:
    """Return a plugin that counts the bytes of chunks by Python's audit events. It is local, so it travels whole."""

    class ChunkCounter(WorkerPlugin):
        name = "chunks"

        def setup(self, worker: object) -> None:
            self.moved: list[tuple[str, str, int]] = []
            sys.addaudithook(self.note)

        def note(self, event: str, arguments: tuple) -> None:
            if event == "open" and arguments[1] == "r":
                way, path, file = "read", arguments[0], arguments[0]
            elif event == "os.rename":
                way, path, file = "written", arguments[1], arguments[0]
            else:
                return
            if chunk := re.search(r"(\w+\.zarr.*)/\w+/c/", str(path)):
                self.moved.append((way, chunk[1], Path(file).stat().st_size))

    return ChunkCounter()


def moved(client: Client) -> Counter:
    """Return the bytes by way and store since the last call. Each batch of the scratch is a store of its own."""

    def take(dask_worker: object) -> list:
        counter = dask_worker.plugins["chunks"]
        taken, counter.moved = counter.moved, []
        return taken

    sizes: Counter = Counter()
    for taken in client.run(take).values():
        for way, store, size in taken:
            sizes[way, store] += size
    return sizes


def processor_seconds() -> float:
    me = psutil.Process()
    return sum(sum(one.cpu_times()[:2]) for one in (me, *me.children(recursive=True)))


def measure(client: Client, flow: dict, output: Path) -> dict:
    """Run a workflow, and return its targets, and each stage's seconds, bytes and largest process in GiB."""
    found: dict = {"wall": {}, "processor": {}, "bytes": {}, "peak": {}}
    for stage in STAGES:
        wall, processor = time.perf_counter(), processor_seconds()
        with peak_memory() as peaks:
            summary = swaysar.run(flow, output, client, until=stage)
        found["wall"][stage] = time.perf_counter() - wall
        found["processor"][stage] = processor_seconds() - processor
        found["bytes"][stage] = moved(client)
        found["peak"][stage] = peaks[0]
    shutil.rmtree(output)
    return found | {"targets": summary["targets"]}


def figures(run: dict) -> dict[str, float]:
    """Return the rows of the table for one scene."""
    raw = run["bytes"]["simulate"]["written", "raw.zarr"]
    in_focus = run["bytes"]["focus"]
    scratch = {
        stage: [size for (way, store), size in sizes.items() if way == "written" and store.startswith("strips")]
        for stage, sizes in run["bytes"].items()
    }
    return {
        "Targets, millions": run["targets"] / 1e6,
        "Raw data, GB": raw / 1e9,
        "Wall, s": sum(run["wall"].values()),
        **{f"Processor seconds: {stage}": seconds for stage, seconds in run["processor"].items()},
        "Wall for a target, µs": 1e6 * sum(run["wall"].values()) / run["targets"],
        "Processor for a target, µs": 1e6 * sum(run["processor"].values()) / run["targets"],
        "Scratch at its largest, over raw data": max(max(sizes, default=0) for sizes in scratch.values()) / raw,
        "Scratch written by simulate in all, over raw data": sum(scratch["simulate"]) / raw,
        "Scratch written by the run in all, over raw data": sum(map(sum, scratch.values())) / raw,
        "Raw data read by focus, over raw data": in_focus["read", "raw.zarr"] / raw,
        "All read by focus, over raw data": sum(size for (way, _), size in in_focus.items() if way == "read") / raw,
        **{f"Largest process, GiB: {stage}": size for stage, size in run["peak"].items()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", help="where to make the temporary output")
    options = parser.parse_args()
    warnings.simplefilter("ignore", swaysar.SwaySARWarning)  # of the ambiguities of so wide a scene
    print(machine())
    with tempfile.TemporaryDirectory(dir=options.folder) as name, connect(Compute(), workers=options.workers) as client:
        client.register_plugin(chunk_counter())
        output = Path(name) / "out"
        measure(client, table_1({"synthetic": rectangle(5000, 500)}, simulation={"engine": "fast"}), output)
        scenes = [{"synthetic": rectangle(1e3 * km, 1e3 * RANGE_KM), "sigma0_db": {"water": -28}} for km in WIDTHS_KM]
        narrow, wide = (figures(measure(client, table_1(scene), output)) for scene in scenes)
    print(f"\n| | {' | '.join(f'{km} x {RANGE_KM} km' for km in WIDTHS_KM)} | Ratio |\n|---|---:|---:|---:|")
    for row in narrow:
        print(f"| {row} | {narrow[row]:.2f} | {wide[row]:.2f} | {wide[row] / narrow[row]:.2f} |")


if __name__ == "__main__":
    main()
