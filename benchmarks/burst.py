"""A pair of one whole TOPS burst, 20 x 85 km, like Sentinel-1's IW1: the time of each stage, and a worker's memory.

    python benchmarks/burst.py [slow] [windy] [--workers 2] [--range-km 85] [--folder DIR]

`slow` has classes that decay over days. `windy` has the s1-iw preset's typical ones, which also sway within the burst.
The whole burst needs about 7 GB of disk.
"""

import argparse
import tempfile

from common import machine, rectangle
from full_scene import measured_run

import swaysar
from swaysar.config.presets import preset_path


def one_burst(classes: str, azimuth_m: float, range_m: float) -> dict:
    """The cycle is longer than Sentinel-1's and the overlap shorter, so that no other burst touches the scene."""
    flow = swaysar.load_workflow(preset_path("s1-iw")).model_dump(mode="json", exclude_unset=True)
    near = flow["radar"].pop("swaths")[0]
    flow["radar"] |= {key: value for key, value in near.items() if key != "width_m"}
    flow["radar"]["bursts"] = {"cycle_s": 3.1, "overlap": 0.01}
    flow["platform"] |= {"incidence_deg": 33.5, "baselines_m": [0, 50]}  # two dates on one track would share work
    flow["scene"]["synthetic"] = rectangle(azimuth_m, range_m)
    flow["simulation"] = {"reference": False}
    if classes == "slow":
        decays = {"trees": (0.1, 7), "fields": (0.2, 20), "bare": (0.5, 60)}
        flow["vegetation"] = "wind"
        flow["classes"] = {
            name: {"model": "grw", "gamma_inf": share, "tau_s": days * 86400} for name, (share, days) in decays.items()
        }
    return flow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("classes", nargs="*", default=["slow", "windy"], help="slow, windy, or by default both")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--range-km", type=float, default=85)
    parser.add_argument("--folder", help="where to make the temporary output")
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        measured_run(one_burst("slow", 2000, 200), folder, options.workers)  # compile
        for classes in options.classes:
            flow = one_burst(classes, 20_000, options.range_km * 1e3)
            summary, seconds, worker, everything = measured_run(flow, folder, options.workers)
            print(f"\n{classes}: {summary['targets']:,} targets, {summary['engine']} engine")
            print(
                *(f"{stage} {value:.1f} s," for stage, value in summary["seconds"].items()), f"in all {seconds:.0f} s"
            )
            print(f"peak {worker:.2f} GiB in a worker, and {everything:.2f} GiB in all processes")
            for name, entry in summary["classes"].items():
                keys = ("sigma0_db", "repeat_pass")
                print(
                    f"  {name:8}", *(f"{entry['measured'][key]:8.3f} ({entry['predicted'][key]:.3f})" for key in keys)
                )


if __name__ == "__main__":
    main()
