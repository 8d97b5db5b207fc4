"""The image engine: its rate beside other simulators of stacks, and its time and memory as a stack grows.

    python benchmarks/stacks.py [rates] [growth] [--workers 2] [--rounds 3] [--side 2000] [--peers PYTHON]

A run is timed whole, up to slc.zarr: starting the workers, building the scene and the disk are included. --peers names
a Python that has dolphin and synth-insar; `make benchmark-stacks` makes one. The largest run needs 5 GB of disk.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from common import machine, processor_time, rectangle
from full_scene import measured_run

import swaysar

CASES = "classes", "maps", "everything", "everything, images alone"
DAY_S = 86_400
PIXEL_M = 5.32, 9.78
"""Of the radar below, in azimuth and on the ground."""


def stack(case: str, dates: int, side: int, folder: Path) -> dict:
    """Return a C-band stripmap stack from a low orbit, every 12 days, of about side × side generated pixels."""
    orbit = {"kind": "orbit", "altitude_m": 693e3, "inclination_deg": 98.18, "incidence_deg": 39, "repeat_track": True}
    radar = {"carrier_hz": 5.405e9, "prf_hz": 1700, "integration_time_s": 0.5, "range_resolution_m": 7.5}
    decays = {"water": (0, 1), "trees": (0.1, 15), "fields": (0.3, 30), "bare": (0.6, 60), "urban": (0.9, 200)}
    flow = {
        "radar": radar | {"mode": "stripmap"},
        "platform": orbit,
        "antenna": {"azimuth_length_m": 12.3, "elevation_length_m": 0.82},
        "epoch": "2024-01-03T17:06:00",
        "acquisitions_s": {"count": dates, "interval_s": 12 * DAY_S},
        "scene": {"synthetic": rectangle(side * PIXEL_M[0], side * PIXEL_M[1]), "surroundings": False},
        "classes": {
            name: {"model": "grw", "gamma_inf": stable, "tau_s": days * DAY_S}
            for name, (stable, days) in decays.items()
        },
        "simulation": {"engine": "image", "reference": False},
    }
    if case == "maps":
        flow["scene"]["coherence_maps"] = coherence_maps(folder)
    if case.endswith("images alone"):
        flow["outputs"] = {"keep": ["slc"]}
    if case.startswith("everything"):
        flow["radar"]["nesz_db"] = -22
        flow["platform"]["baselines_m"] = np.random.default_rng(1).normal(0, 50, dates).tolist()
        flow["classes"]["trees"] |= {"model": "soe", "gamma_fast": 0.4, "tau_fast_s": 0.036}
        flow["deformation"] = {"rate_mm_yr": -60, "bowl": {"sigma_m": 2000}}
        flow["atmosphere"] = {"troposphere": {"turbulence_rms_m": 0.003}}
        flow["focusing"] = {"coregistration": "ideal"}
    return flow


def coherence_maps(folder: Path) -> dict[str, str]:
    """Random ones at 3 arcseconds, as the global data set has them."""
    profile = {"width": 1200, "height": 1200, "count": 1, "dtype": "float32", "crs": "EPSG:4326", "tiled": True}
    transform = rasterio.Affine(1 / 1200, 0, 10.2, 0, -1 / 1200, 46.1)
    paths = {}
    for name, limits in (("gamma_inf", (0.1, 0.6)), ("tau_days", (6, 60))):
        paths[name] = str(folder / f"{name}.tif")
        with rasterio.open(paths[name], "w", transform=transform, **profile) as file:
            file.write(np.random.default_rng(len(paths)).uniform(*limits, (1, 1200, 1200)).astype(np.float32))
    return paths


class Measured(NamedTuple):
    """One run: its times are of the whole but for ``stage_s``, which is that of the image stage."""

    pixel_dates: int
    wall_s: float
    processor_s: float
    stage_s: float
    worker_gib: float
    stored_bytes: int


def measure(case: str, dates: int, side: int, folder: Path, workers: int) -> Measured:
    out = folder / "run"
    flow = stack(case, dates, side, folder)
    with processor_time() as used:
        summary, seconds, worker, _ = measured_run(flow, str(out), workers, "simulate")
    stored = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    pixels = swaysar.open_store(out / "slc.zarr")["slc"][0].size
    shutil.rmtree(out)
    return Measured(pixels * dates, seconds, used[0], summary["seconds"]["image"], worker, stored)


def peer_rate(python: str, name: str, dates: int, cores: int) -> float:
    """Pixel-dates a second, summed over one process on each core."""
    command = [python, str(Path(__file__).with_name("stack_peers.py")), name, str(dates)]
    processes = [subprocess.Popen([*command, str(core)], stdout=subprocess.PIPE) for core in range(cores)]
    return sum(float(process.communicate()[0]) for process in processes)


def one_round(folder: Path, options: argparse.Namespace, dates: int) -> tuple[dict[str, float], dict[str, Measured]]:
    """The peers' pixel-dates a second, and a run of each case."""
    peers = {name: peer_rate(sys.executable, name, dates, 1) for name in ("recursion", "recursion32")}
    if options.peers:
        peers |= {name: peer_rate(options.peers, name, dates, options.workers) for name in ("dolphin", "synth-insar")}
    return peers, {case: measure(case, dates, options.side, folder, options.workers) for case in CASES}


def rates(folder: Path, options: argparse.Namespace, dates: int = 60) -> None:
    """Print the rates and their ratios. A machine's speed drifts, so each ratio is taken within a round."""
    rounds = [one_round(folder, options, dates) for _ in range(options.rounds)]

    def spread(values: list[float] | np.ndarray) -> str:
        return f"{np.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"

    print(f"\nMillion pixel-dates a second, at {dates} dates: the median of {len(rounds)} rounds, and their range.")
    print(f"The recursions have 1 core, the rest {options.workers}.")
    for name in rounds[0][0]:
        print(f"{name}: {spread([peers[name] / 1e6 for peers, _ in rounds])}")
    for case in CASES:
        runs = [ours[case] for _, ours in rounds]
        our_rates = np.array([run.pixel_dates / run.wall_s for run in runs])
        print(f"{case}: {spread(our_rates / 1e6)}")
        print(f"  processor seconds: {spread([run.processor_s for run in runs])}", end="")
        print(f", for {runs[0].pixel_dates:.3g} pixel-dates and {runs[0].stored_bytes / 1e9:.2f} GB of stores")
        for name in rounds[0][0]:
            print(f"  times {name}: {spread(our_rates / [peers[name] for peers, _ in rounds])}")


def growth(folder: Path, options: argparse.Namespace) -> None:
    print(f"\n{'dates':>5} {'pixels':>10} {'stage, s':>8} {'ns a pixel-date':>15} {'worker, GiB':>11}")
    for dates, share in ((30, 0.5), (120, 0.5), (300, 0.5), (30, 1), (30, 2)):
        run = measure("maps", dates, round(options.side * share), folder, options.workers)
        each_ns = 1e9 * run.stage_s / run.pixel_dates
        print(f"{dates:5} {run.pixel_dates // dates:10,} {run.stage_s:8.1f} {each_ns:15.1f} {run.worker_gib:11.2f}")


def main() -> None:
    parts = {"rates": rates, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help="rates, growth, or by default both")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3, help="of the rates")
    parser.add_argument("--side", type=int, default=2000, help="pixels along each side of the scene")
    parser.add_argument("--peers", help="a Python with dolphin and synth-insar; without it they are left out")
    parser.add_argument("--folder", help="where to make the temporary output")
    options = parser.parse_args()
    print(machine())
    warnings.simplefilter("ignore", swaysar.SwaySARWarning)
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        for case in ("maps", "everything"):
            measure(case, 2, 100, Path(folder), options.workers)  # compile
        for name in options.parts:
            parts[name](Path(folder), options)


if __name__ == "__main__":
    main()
