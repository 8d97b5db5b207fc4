"""Whole jobs, with their wall time, processor time, memory and bytes.

    python benchmarks/release.py [scene] [stripmap] [sicd] [--commit REVISION] [--workers 2] [--folder DIR]

Every job is the command `swaysar run` in a process of its own, start-up included, with its kernels already compiled.
With --commit, that revision is installed from git and runs each job too, in turns with the present one. The whole
scene needs about 20 GB of disk.

The processor seconds are those of the command and all its processes, which other work on the machine hardly changes.
On Linux the bytes are what those processes wrote to the disk and read from it, so a read that the page cache serves is
not among them; "moved" counts that too, with all else that passes through a call of read, such as imports.
"""

import argparse
import ctypes
import json
import math
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import scipy.fft
from common import best_of, machine, peak_memory, rectangle, table_1

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 3
"""The SICD is timed so many times, since it is short enough for a machine's drift to show."""
_COMPARED = {"wall": "wall time", "processor": "processor time", "written": "bytes written", "read": "bytes read"}
_PR_SET_CHILD_SUBREAPER = 36
"""From prctl(2)."""


def stripmap_pair(azimuth_extent_m: float, range_extent_m: float) -> dict:
    radar = {"carrier_hz": 1.257e9, "prf_hz": 1700, "integration_time_s": 1.6, "range_resolution_m": 6}
    orbit = {"kind": "orbit", "altitude_m": 693_000, "inclination_deg": 98.18, "incidence_deg": 39}
    trees = {"model": "soe", "gamma_fast": 0.4, "tau_fast_s": 0.15, "gamma_inf": 0.1, "tau_s": 1_296_000}
    return {
        "seed": 1,
        "radar": radar | {"mode": "stripmap"},
        "platform": orbit | {"direction": "ascending", "repeat_track": True},
        "antenna": {"azimuth_length_m": 12, "elevation_length_m": 3},
        "acquisitions_s": [0, 1_036_800],
        "scene": {"uniform": rectangle(azimuth_extent_m, range_extent_m)},
        "classes": {"trees": trees},
    }


@dataclass
class Version:
    """The package in a folder, as a command."""

    path: Path
    folder: Path
    workers: int

    @property
    def output(self) -> Path:
        return self.folder / "out"

    def command(self, *arguments: object) -> tuple[float, str]:
        """The wall time, and what it printed."""
        start = time.perf_counter()
        line, environment = [sys.executable, "-m", "swaysar", *map(str, arguments)], {"PYTHONPATH": str(self.path)}
        done = subprocess.run(line, env=os.environ | environment, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(done.stderr)
        return time.perf_counter() - start, done.stdout

    def _file(self, flow: dict) -> Path:
        (path := self.folder / "workflow.yaml").write_text(json.dumps(flow))
        return path

    def planned(self, flow: dict) -> dict:
        return json.loads(self.command("plan", self._file(flow), "--json", "--workers", self.workers)[1])

    def run(self, flow: dict, until: str = "report") -> dict:
        """Return the summary, with ``wall`` in seconds, the ``peak`` of one process in GiB, and what it ``used``."""
        shutil.rmtree(self.output, ignore_errors=True)
        os.sync()
        before = used()
        with peak_memory() as peaks:
            options = "-o", self.output, "--workers", self.workers, "--until", until
            seconds, _ = self.command("run", self._file(flow), *options)
        costs = {name: value - before[name] for name, value in used().items()}
        return json.loads((self.output / "summary.json").read_text()) | {"wall": seconds, "peak": peaks[0]} | costs


def adopt_orphans() -> None:
    """Have Linux hand this process any descendant that outlives its parent, so that ``used`` counts that one too."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def used() -> dict[str, float]:
    """Wait for all descendants, and return the ``processor`` seconds and the bytes of those that have ended."""
    with suppress(ChildProcessError):
        while True:
            os.wait()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    found = {"processor": usage.ru_utime + usage.ru_stime, "written": math.nan, "read": math.nan, "moved": math.nan}
    if sys.platform == "linux":  # A process takes over the counts of the children that it has waited for.
        counts = psutil.Process().io_counters()
        found |= {"written": counts.write_bytes, "read": counts.read_bytes, "moved": counts.read_chars}
    return found


def show(runs: dict[str, dict]) -> None:
    """Print some runs side by side, in Markdown."""
    stages = list(dict.fromkeys(stage for run in runs.values() for stage in run["seconds"]))
    titles = ["Wall, s", *stages, "Processor, s", "Written, GB", "Read, GB", "Moved, GB", "Largest process, GiB"]
    print(f"| | {' | '.join(titles)} |\n|---{'|---:' * len(titles)}|")
    for name, run in runs.items():
        seconds = [run["wall"], *(run["seconds"].get(stage, math.nan) for stage in stages), run["processor"]]
        cells = [f"{value:.1f}" for value in (*seconds, *(run[key] / 1e9 for key in ("written", "read", "moved")))]
        print(f"| {name} | {' | '.join(cells)} | {run['peak']:.2f} |", flush=True)


def show_plan(new: Version, flow: dict, run: dict) -> None:
    plan = new.planned(flow)
    total = plan["seconds"] - sum(
        time for stage, time in plan["seconds_by_stage"].items() if stage not in run["seconds"]
    )
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in plan["seconds_by_stage"].items())
    print(f"  plan: {total:.1f} s ({stages}), {total / run['wall'] - 1:+.0%}", end="")
    print(f"; {plan['worker_memory_bytes'] / 2**30:.2f} GiB", flush=True)


def floor_seconds(run: dict, folder: Path, workers: int) -> float:
    """Two 2-D transforms, one write and one read of every image's raw data, shared among the workers.

    Each transform is timed along both axes of blocks that fit in memory, and the disk on 1 GiB of whole blocks.
    """
    pulses, samples = scipy.fft.next_fast_len(run["pulses"]), scipy.fft.next_fast_len(run["samples"])
    per_value = 0.0
    for length in (pulses, samples):
        block = np.ones((2**23 // length, length), np.complex64)
        per_value += 2 * best_of(3, lambda block=block: scipy.fft.fft(block))[0] / block.size
    block, paths, start = np.ones(2**20, np.complex64), [folder / f"{at}.raw" for at in range(128)], time.perf_counter()
    for path in paths:
        block.tofile(path)
    for path in paths:
        with path.open("rb") as file:
            file.readinto(block.data)
    per_value += (time.perf_counter() - start) / (len(paths) * block.size)
    for path in paths:
        path.unlink()
    return per_value * run["pulses"] * run["samples"] * (run["acquisitions"] + 1) / workers


def in_turns(new: Version, old: Version | None, small: dict, flow: dict, until: str) -> dict:
    """Run a job after a small one that compiles its kernels. The earlier revision runs between two of the present."""
    for version in filter(None, (old, new)):
        version.run(small, until)
    now = new.run(flow, until)
    if old is None:
        show({"now": now})
    else:
        before = old.run(flow, until)
        again = new.run(flow, until)
        show({"now": now, "earlier": before, "now again": again})
        now = now | {key: (now[key] + again[key]) / 2 for key in _COMPARED}
        ratios = ", ".join(f"{words} {now[key] / (before[key] or math.nan):.2f}" for key, words in _COMPARED.items())
        print(f"  over the earlier revision: {ratios}")
    shutil.rmtree(new.output)
    show_plan(new, flow, now)
    return now


def scene(new: Version, old: Version | None) -> None:
    print("\nThe paper's whole scene, from maps to report")
    small = table_1({"synthetic": rectangle(5000, 500)}, simulation={"engine": "fast"})
    flow = table_1({"synthetic": rectangle(260e3, 160e3), "sigma0_db": {"water": -28}})
    now = in_turns(new, old, small, flow, "report")
    floor = floor_seconds(now, new.folder, new.workers)
    print(f"  {now['wall'] / floor:.1f} times its floor of {floor:.1f} s")


def stripmap(new: Version, old: Version | None) -> None:
    print("\nA stripmap pair of 30 x 12 km and its reference, through to coherence")
    in_turns(new, old, stripmap_pair(300, 100), stripmap_pair(30e3, 12e3), "coherence")


def sicd(new: Version, _: Version | None) -> None:
    flow = table_1({"synthetic": rectangle(260e3, 43e3)}, acquisitions_s=[0], simulation={"reference": False})
    print("\nFocusing 260 x 43 km, and its SICD")
    ratios = []
    for _ in range(ROUNDS):
        new.run(flow, "simulate")
        focus = new.command("run", new.folder / "workflow.yaml", "-o", new.output, "--until", "focus")[0]
        export = new.command("export", new.output, "--format", "sicd", "-o", image := new.folder / "image.nitf")[0]
        image.unlink()
        ratios.append(export / focus)
        print(f"  focusing {focus:.1f} s, SICD {export:.1f} s", flush=True)
    print(f"  the median of {ROUNDS} rounds: {np.median(ratios):.2f} times as long")


def main() -> None:
    parts = {part.__name__: part for part in (scene, stripmap, sicd)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help="by default all")
    parser.add_argument("--commit", help="a revision to set beside the present one")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--folder", help="where to make the temporary output")
    options = parser.parse_args()
    print(machine())
    adopt_orphans()
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder, old = Path(name), None
        new = Version(ROOT / "pipeline", folder, options.workers)
        if options.commit:
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "old"]
            subprocess.run([*install, f"git+{ROOT.as_uri()}@{options.commit}"], check=True)
            old = Version(folder / "old", folder, options.workers)
        for part in options.parts:
            parts[part](new, old)


if __name__ == "__main__":
    main()
