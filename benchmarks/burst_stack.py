"""60 dates of one whole TOPS burst, 20 x 85 km, in the image engine: the time of each stage, and a worker's memory.

    python benchmarks/burst_stack.py [--workers 2] [--dates 60] [--range-km 85] [--until image] [--folder DIR]

The burst is that of burst.py. Every date has a baseline, thermal noise and a turbulent troposphere, over a bowl that
subsides. The run is timed up to slc.zarr, with the start of its workers and the disk. It needs 51 GB of disk, and
three times as much with the coherence and the report.
"""

import argparse
import tempfile

import numpy as np
from burst import one_burst
from common import machine
from full_scene import measured_run

import swaysar

REVISIT_S = 12 * 86_400
AZIMUTH_M = 20_000


def stack(dates: int, azimuth_m: float, range_m: float) -> dict:
    flow = one_burst("slow", azimuth_m, range_m)
    flow["platform"]["baselines_m"] = np.random.default_rng(1).normal(0, 50, dates).tolist()
    return flow | {
        "acquisitions_s": {"count": dates, "interval_s": REVISIT_S},
        "deformation": {"rate_mm_yr": -60, "bowl": {"sigma_m": 2000}},
        "atmosphere": {"troposphere": {"turbulence_rms_m": 0.003}},
        "focusing": flow["focusing"] | {"coregistration": "ideal"},
        "simulation": {"engine": "image", "reference": False},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--dates", type=int, default=60)
    parser.add_argument("--range-km", type=float, default=85)
    parser.add_argument("--until", default="image", help="the last stage; by default the one that writes slc.zarr")
    parser.add_argument("--folder", help="where to make the temporary output")
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        measured_run(stack(2, 2000, 200), folder, options.workers, options.until)  # compile
        flow = stack(options.dates, AZIMUTH_M, options.range_km * 1e3)
        summary, seconds, worker, everything = measured_run(flow, folder, options.workers, options.until)
        pixels = swaysar.open_store(f"{folder}/slc.zarr")["slc"][0].size
    print(f"\n{options.dates} dates of {pixels:,} pixels in {len(summary['bursts'])} burst")
    print(*(f"{stage} {value:.1f} s," for stage, value in summary["seconds"].items()), f"in all {seconds:.0f} s")
    print(f"peak {worker:.2f} GiB in a worker, and {everything:.2f} GiB in all processes")


if __name__ == "__main__":
    main()
