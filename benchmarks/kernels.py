"""Echoes and focusing against fastsar, on one core and in one run, with the accuracy of each.

    python benchmarks/kernels.py [echoes] [focusing] [effects] [--avx2]

SwaySAR is timed as whole stages of `swaysar.run`, on one worker, with Dask and the Zarr stores. fastsar is timed on
arrays in memory, without the conversion of the data to its form. The two take turns, and a ratio is the median of the
rounds. With --avx2, a processor that has AVX-512 leaves it unused in numba, NumPy and OpenBLAS.
"""

import sys

from common import best_of, machine, one_core, rectangle, table_1, without_avx512

one_core()
if "--avx2" in sys.argv:
    sys.argv.remove("--avx2")
    without_avx512()

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fastsar
import fastsar.sim
import numpy as np
from distributed import Client

import swaysar
from swaysar.compute.cluster import connect
from swaysar.compute.spec import Compute

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import peer
from helpers import SPEED_OF_LIGHT, error_db

ONE_IMAGE = {"acquisitions_s": [0]}
ROUNDS = 5


def stage_seconds(flow: dict, client: Client, stage: str, folder: str) -> float:
    return swaysar.run(flow, folder, client, overwrite=True, until=stage)["seconds"][stage]


def compare(name: str, ours: Callable[[], float], work: float, theirs: Callable[[], object], their_work: float) -> None:
    """Print the rates of a stage, which gives its own seconds, and of its peer."""
    rates = np.array([(work / ours(), their_work / best_of(1, theirs)[0]) for _ in range(ROUNDS)])
    (our_rate, their_rate), ratios = np.median(rates, axis=0), rates[:, 0] / rates[:, 1]
    print(f"  {name}: {our_rate:.2e} /s against {their_rate:.2e} /s = {np.median(ratios):.1f} times", end="")
    print(f" ({ratios.min():.1f} to {ratios.max():.1f})", flush=True)


def echo_error_db() -> float:
    """The exact engine against a float64 sum over points."""
    places = np.random.default_rng(0).uniform([10.6, 45.58], [10.8, 45.62], (100, 2)).tolist()
    points = [{"lon_deg": lon, "lat_deg": lat, "rcs_dbsm": 0} for lon, lat in places]
    flow = table_1({"points": points}, **ONE_IMAGE, simulation={"engine": "exact", "reference": False})
    scene = swaysar.build_scene(flow)
    raw = swaysar.simulate(scene, flow).isel(acquisition=0, pulse=slice(None, None, 451)).compute()
    ranges = np.linalg.norm(raw.position.values[:, None] - scene.point_position.values, axis=2)
    samples = raw.near_range.values[:, None] + raw.sample_spacing_m * np.arange(raw.sizes["sample"])
    phasors = (3.8e7 / ranges) ** 2 * np.exp(-4j * np.pi * ranges * raw.carrier_hz / SPEED_OF_LIGHT)
    return error_db(raw.echo, np.einsum("pt,pts->ps", phasors, np.sinc((samples[:, None] - ranges[..., None]) / 20)))


def echoes(client: Client, folder: str) -> None:
    flow = table_1({"uniform": rectangle(260e3, 5400)}, **ONE_IMAGE, simulation={"engine": "exact", "reference": False})
    # One strip of the paper's scene, at its resolution, from a sixth of its pulses.
    flow["radar"]["integration_time_s"], flow["platform"]["velocity_m_s"] = 150, 6 * 23.2
    run = swaysar.run(flow, folder, client, overwrite=True, until="simulate")
    work = run["targets"] * run["pulses"]

    scene, raw = (swaysar.open_store(f"{folder}/{name}.zarr") for name in ("scene", "raw"))
    origin, axes = peer.local_frame(scene)
    targets = (scene.position.values.reshape(-1, 3) - origin) @ axes.T
    antenna, count = (raw.position.values[0, ::150] - origin) @ axes.T, raw.sizes["sample"]
    collect = fastsar.sim.Collect(raw.carrier_hz - raw.bandwidth_hz / 2, raw.bandwidth_hz / count, count, antenna, 20.0)
    amplitudes = np.ones(len(targets), complex)
    theirs = partial(fastsar.sim.simulate, collect, targets, amplitudes, eps=1e-6, nthreads=1)
    print(f"\nEchoes of {run['targets']:,} targets by {run['pulses']:,} pulses ({work:.2e} target-pulses)")
    print(f"  fastsar.sim.simulate has static targets, eps 1e-6 and {len(antenna)} of the pulses")
    name, ours = f"exact engine, decorrelating trees, {echo_error_db():.0f} dB", partial(stage_seconds, flow, client)
    compare(name, partial(ours, "simulate", folder), work, theirs, len(targets) * len(antenna))


def focusing(client: Client, folder: str) -> None:
    flow = table_1({"uniform": rectangle(21_530, 10_810)}, **ONE_IMAGE, simulation={"reference": False})
    times, images = {}, {}
    for method in ("direct", "factorised"):
        stage = partial(stage_seconds, flow | {"focusing": {"method": method}}, client, "focus", folder)
        times[method] = min(stage(), stage())
        images[method] = swaysar.open_store(f"{folder}/slc.zarr").slc.values[0]
    scene, raw = (swaysar.open_store(f"{folder}/{name}.zarr").load() for name in ("scene", "raw"))
    history = peer.phase_history(raw, *peer.local_frame(scene))
    shape, spacing_m = (
        (scene.sizes["x"], scene.sizes["y"]),
        (float(scene.x[1] - scene.x[0]), float(scene.y[0] - scene.y[1])),
    )
    work = shape[0] * shape[1] * raw.sizes["pulse"]

    # Both of fastsar's formers are built, and have compiled, before they are timed.
    peer.exact_former(history, (16, 16), spacing_m)(history.signal)
    exact = peer.exact_former(history, shape, spacing_m)
    frequencies = history.first_hz, history.step_hz, history.signal.shape[1]
    exact_s, exact_image = best_of(1, lambda: np.asarray(exact(history.signal)))

    def former(levels: int, pmax: float) -> Callable[[], np.ndarray]:
        plan = {"backend": "cpu", "window": False, "levels": levels, "pmax": pmax}
        made = fastsar.ImageFormer(history.antenna, *frequencies, *shape, *spacing_m, **plan)
        return lambda: np.asarray(made(history.signal))

    def trial(levels: int, pmax: float) -> tuple[float, float, int, float]:
        seconds, image = best_of(2, former(levels, pmax))
        scale = np.vdot(image, exact_image) / np.vdot(image, image)
        return seconds, error_db(scale * image, exact_image), levels, pmax

    # ImageFormer's default plan, which comes first, suits this geometry badly.
    trials = [trial(levels, pmax) for levels in (3, 2, 4) for pmax in (0.4, 0.6, 0.8, 0.9)]
    print(f"\nFocusing {shape[0]} x {shape[1]} pixels from {raw.sizes['pulse']:,} pulses, in pixel-pulses")
    print(f"  fastsar.ExactFormer, cubic: {work / exact_s:.2e} /s")
    print(f"  direct: {work / times['direct']:.2e} /s = {exact_s / times['direct']:.1f} times")
    for name, (seconds, decibels, *plan) in {"default": trials[0], f"fastest of {len(trials)}": min(trials)}.items():
        print(f"  fastsar.ImageFormer, {name} {plan}, {decibels:.0f} dB from exact: {work / seconds:.2e} /s")
    name = f"factorised, {error_db(images['factorised'], images['direct']):.0f} dB from direct, and that fastest"
    compare(name, stage, work, former(*min(trials)[2:]), work)


def effects(client: Client, folder: str) -> None:
    orbit = {"kind": "orbit", "eccentricity": 0.00378, "inclination_deg": 0.05, "node_lon_deg": 100.7}
    orbit |= {"argument_of_perigee_deg": 90, "mean_anomaly_deg": 178.12}
    plain = table_1({"uniform": rectangle(11e3, 5400)}, **ONE_IMAGE)
    slow = {"model": "soe", "gamma_fast": 0.3, "tau_fast_s": 2, "gamma_inf": 0.1, "tau_s": 172_800}
    changes = {
        "none": {},
        "orbit": {"platform": orbit},
        "antenna": {"antenna": {"azimuth_length_m": 6, "elevation_length_m": 6}},
        "atmosphere": {"atmosphere": {"troposphere": {"turbulence_rms_m": 0.005}, "ionosphere": {"tec_tecu": 15}}},
        "chirp and noise": {"radar": plain["radar"] | {"chirp": {"duration_s": 2e-5}, "nesz_db": -22}},
        "SoE trees": {"classes": {"trees": slow}},
        "ICM trees": {"classes": {"trees": {"model": "icm", "wind_m_s": 5}}},
    }
    print("\nSeconds to simulate 11 x 5.4 km with each effect: exact engine, fast engine")
    for name, change in changes.items():
        flows = (
            plain | change | {"simulation": {"engine": engine, "reference": False}} for engine in ("exact", "fast")
        )
        seconds = [min(stage_seconds(flow, client, "simulate", folder) for _ in range(2)) for flow in flows]
        print(f"  {name:16}{seconds[0]:7.1f}{seconds[1]:7.2f}")


if __name__ == "__main__":
    print(machine())
    parts = {part.__name__: part for part in (echoes, focusing, effects)}
    with connect(Compute(), workers=1) as cluster, tempfile.TemporaryDirectory() as scratch:
        for engine in ("exact", "fast"):  # compile
            warm = table_1({"uniform": rectangle(500, 500)}, simulation={"engine": engine})
            swaysar.run(warm, scratch, cluster, overwrite=True, until="focus")
        for wanted in sys.argv[1:] or ("echoes", "focusing"):
            parts[wanted](cluster, scratch)
