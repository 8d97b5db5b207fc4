"""The predicted maps beside a run on São Tomé with its DEM, by class and by slope, from two orbits.

python benchmarks/terrain.py DATA [geosynchronous] [low]

DATA holds ESA WorldCover's tile N00E006 and the Copernicus DEM's tile N00_00_E006_00.
"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from common import table_1

import swaysar

SLOPES_DEG = (0, 10, 20, 30, 40, 50, 90)


def island(data: Path, box_deg: list[float]) -> dict[str, Any]:
    return {
        "landcover": {"path": str(next(data.glob("*WorldCover*.tif"))), "legend": "worldcover"},
        "dem": {"path": str(next(data.glob("*DEM.tif")))},
        "area": {"box_deg": box_deg},
    }


def geosynchronous(data: Path) -> dict[str, Any]:
    flow = table_1(island(data, [6.45, 0.01, 6.77, 0.42]))
    flow["platform"]["baselines_m"] = [0, 20e3]
    return flow


def low(data: Path) -> dict[str, Any]:
    """The island's west, which has its peak and a steep coast."""
    radar = {"carrier_hz": 1.2575e9, "prf_hz": 1700, "integration_time_s": 0.6, "range_resolution_m": 12}
    orbit = {"kind": "orbit", "altitude_m": 747e3, "inclination_deg": 98.4, "incidence_deg": 38}
    return {
        "seed": 1,
        "radar": radar | {"mode": "stripmap"},
        "platform": orbit | {"direction": "ascending", "repeat_track": True, "baselines_m": [0, 600]},
        "antenna": {"azimuth_length_m": 12, "elevation_length_m": 2},
        "acquisitions_s": [0, 12 * 86400],
        "scene": island(data, [6.45, 0.2, 6.58, 0.36]),
    }


def compare(folder: Path) -> None:
    scene, slc, maps = (swaysar.open_store(folder / f"{name}.zarr") for name in ("scene", "slc", "predicted"))
    one, other = slc["slc"].to_numpy().astype(complex)
    powers = maps["sigma0"].to_numpy().astype(float)
    measured = abs(one) ** 2, abs(other) ** 2, one * other.conj()
    coherence = (maps["repeat_pass"] + 1j * maps["repeat_pass_quadrature"]).to_numpy()[0]
    predicted = *powers, coherence * np.sqrt(powers.prod(axis=0))
    lit, kinds = scene["rcs"].to_numpy() > 0, scene["class_index"].to_numpy()
    slopes = np.degrees(np.arctan(np.hypot(*np.gradient(scene["height"].to_numpy(), scene["y"], scene["x"]))))
    groups = {name: kinds == index for index, name in enumerate(scene.attrs["classes"])}
    for least, most in pairwise(SLOPES_DEG):
        groups[f"{least} to {most}°"] = (slopes >= least) & (slopes < most)
    print(f"  {'':10}{'pixels':>10}{'dB over':>9}{'run':>7}{'maps':>7}{'apart':>7}")
    for name, members in groups.items():
        if (chosen := members & lit).any():
            sums = [[layer[chosen].sum() for layer in layers] for layers in (measured, predicted)]
            excess_db = 10 * np.log10(sum(sums[0][:2]) / sum(sums[1][:2]))
            coherences = [cross / np.sqrt(first * second) for first, second, cross in sums]
            cells = [f"{abs(one):7.3f}" for one in (*coherences, coherences[0] - coherences[1])]
            print(f"  {name:10}{chosen.sum():10}{excess_db:9.2f}" + "".join(cells))


if __name__ == "__main__":
    for orbit in sys.argv[2:] or ("geosynchronous", "low"):
        with tempfile.TemporaryDirectory() as scratch:
            flow = {"geosynchronous": geosynchronous, "low": low}[orbit](Path(sys.argv[1]).resolve())
            swaysar.run(swaysar.load_workflow(flow), scratch, until="coherence")
            print(orbit)
            compare(Path(scratch))
