"""Echoes and focusing against fastsar and torchbp, on one core and in one run, with the accuracy of each.

    python benchmarks/kernels.py [echoes] [focusing] [effects] [--avx2]

SwaySAR is timed as whole stages of `swaysar.run`, on one worker, with Dask and the Zarr stores. The peers are timed on
arrays in memory, without the conversion of the data to their form. All take turns, and a ratio is the median of the
rounds. Errors are against plain float64 sums. torchbp (github.com/Ttl/torchbp) takes part if it can be imported.

With --avx2, a processor that has AVX-512 leaves it unused in numba, NumPy and OpenBLAS. torchbp is then left out, since
it is compiled for the whole processor.
"""

import sys

from common import best_of, machine, one_core, rectangle, table_1, without_avx512

one_core()
if AVX2 := "--avx2" in sys.argv:
    sys.argv.remove("--avx2")
    without_avx512()

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fastsar
import fastsar.sim
import numpy as np
import xarray as xr
from distributed import Client
from kernel_peers import Peer, has_torchbp, misfit_db, plain_history, plain_image, torchbp_echoes, torchbp_focusing

import swaysar
from swaysar.compute.cluster import connect
from swaysar.compute.spec import Compute

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import peer
from helpers import SPEED_OF_LIGHT, error_db

ONE_IMAGE = {"acquisitions_s": [0]}
ROUNDS = 5
WITH_TORCHBP = has_torchbp() and not AVX2


def stage_seconds(flow: dict, client: Client, stage: str, folder: str) -> float:
    return swaysar.run(flow, folder, client, overwrite=True, until=stage)["seconds"][stage]


def compare(name: str, ours: Callable[[], float], work: float, peers: list[Peer], rounds: int = ROUNDS) -> None:
    """Print the rates of a stage, which gives its own seconds, and of its peers, and the ratio to the fastest."""
    rates = np.array([[work / ours(), *(one.work / best_of(1, one.job)[0] for one in peers)] for _ in range(rounds)])
    our_rate, *their_rates = np.median(rates, axis=0)
    print(f"  SwaySAR: {our_rate:.2e} /s; {name}")
    ratios = [
        f"{np.median(one):.1f} times ({one.min():.1f} to {one.max():.1f})" for one in rates[:, 0] / rates[:, 1:].T
    ]
    for one, rate, ratio in zip(peers, their_rates, ratios, strict=True):
        print(f"  {one.name}: {rate:.2e} /s; {one.computes}; {one.error_db:.0f} dB; SwaySAR is {ratio}")
    fastest = int(np.argmax(their_rates))
    print(f"  Against the fastest peer here, {peers[fastest].name}: {ratios[fastest]}", flush=True)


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
    simulate = partial(fastsar.sim.simulate, collect, eps=1e-6, nthreads=1)
    few = targets[:: len(targets) // 50]
    ranges_m = np.linalg.norm(antenna[:, None] - few, axis=2) - np.linalg.norm(antenna, axis=1)[:, None]
    plain = plain_history(np.ones(ranges_m.shape), ranges_m, collect.freqs)
    error = misfit_db(simulate(few, np.ones(len(few), complex)), plain)
    theirs = partial(simulate, targets, np.ones(len(targets), complex))
    computes = f"the same targets but static, eps 1e-6, {len(antenna)} of the pulses"
    peers = [Peer("fastsar.sim.simulate", computes, theirs, len(targets) * len(antenna), error)]
    if WITH_TORCHBP:
        peers.append(torchbp_echoes())
    print(f"\nEchoes of {run['targets']:,} targets by {run['pulses']:,} pulses, in target-pulses")
    name = f"the exact engine, decorrelating trees from geosynchronous height; {echo_error_db():.0f} dB"
    compare(name, partial(stage_seconds, flow, client, "simulate", folder), work, peers)


def summed_image(raw: xr.Dataset, positions: np.ndarray) -> np.ndarray:
    """The image at a few ECEF positions as a float64 sum over the pulses, each interpolated with a whole sinc."""
    echo, antenna, near_m = (raw[name].values[0] for name in ("echo", "position", "near_range"))
    numbers = np.arange(raw.sizes["sample"])
    alternating = echo * (-1.0) ** numbers  # sinc(x - n) = (-1)^n sin(πx) / (π (x - n))
    image = []
    for position in positions:
        ranges_m = np.linalg.norm(antenna - position, axis=1)
        places = (ranges_m - near_m) / raw.sample_spacing_m
        values = np.einsum("ps,ps->p", alternating, 1 / (places[:, None] - numbers)) * np.sin(np.pi * places) / np.pi
        image.append(values @ np.exp(4j * np.pi * ranges_m * raw.carrier_hz / SPEED_OF_LIGHT))
    return np.array(image)


def focusing(client: Client, folder: str) -> None:
    flow = table_1({"uniform": rectangle(21_530, 10_810)}, **ONE_IMAGE, simulation={"reference": False})
    stages, images = {}, {}
    for method in ("direct", "factorised"):
        stages[method] = partial(stage_seconds, flow | {"focusing": {"method": method}}, client, "focus", folder)
        stages[method]()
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
    exact_image = np.asarray(exact(history.signal))

    # The errors are taken at a dozen pixels along the diagonal: of the scene for SwaySAR, and of its plane for fastsar.
    columns, rows = (np.linspace(0.2 * size, 0.8 * size, 12).astype(int) for size in shape)
    ours = summed_image(raw, scene.position.values[rows, columns])
    errors = {method: misfit_db(image[rows, columns], ours) for method, image in images.items()}
    on_plane = np.pad((np.column_stack([columns, rows]) - np.divide(shape, 2)) * spacing_m, [(0, 0), (0, 1)])
    ranges_m = np.linalg.norm(history.antenna[:, None] - on_plane, axis=2)
    ranges_m -= np.linalg.norm(history.antenna, axis=1)[:, None]
    theirs = plain_image(history.signal, ranges_m, history.first_hz, history.step_hz)

    print(f"\nDirect focusing of {shape[0]} x {shape[1]} pixels from {raw.sizes['pulse']:,} pulses, in pixel-pulses")
    error = misfit_db(exact_image[columns, rows], theirs)
    # A ninth of the pulses keeps its rounds short. It is a plain sum, so its rate is the same.
    ninth = history._replace(signal=history.signal[::9].copy(), antenna=history.antenna[::9].copy())
    job = partial(peer.exact_former(ninth, shape, spacing_m), ninth.signal)
    its_work = shape[0] * shape[1] * len(ninth.signal)
    peers = [Peer("fastsar.ExactFormer", "the same echoes on a level plane, cubic", job, its_work, error)]
    if WITH_TORCHBP:
        peers.append(torchbp_focusing())
    name = f"any heights, from geosynchronous height; {errors['direct']:.0f} dB"
    compare(name, stages["direct"], work, peers, rounds=3)

    def former(levels: int, pmax: float) -> Callable[[], np.ndarray]:
        plan = {"backend": "cpu", "window": False, "levels": levels, "pmax": pmax}
        made = fastsar.ImageFormer(history.antenna, *frequencies, *shape, *spacing_m, **plan)
        return lambda: np.asarray(made(history.signal))

    def trial(levels: int, pmax: float) -> tuple[float, float, int, float]:
        seconds, image = best_of(2, former(levels, pmax))
        return seconds, misfit_db(image[columns, rows], theirs), levels, pmax

    # ImageFormer's default plan, which comes first, suits this geometry badly.
    trials = [trial(levels, pmax) for levels in (3, 2, 4) for pmax in (0.4, 0.6, 0.8, 0.9)]
    print("\nFactorised focusing of the same")
    print(f"  fastsar.ImageFormer with its default plan: {work / trials[0][0]:.2e} /s; {trials[0][1]:.0f} dB")
    _, error, *plan = min(trials)
    fastest = Peer("fastsar.ImageFormer", f"the fastest of {len(trials)} plans, {plan}", former(*plan), work, error)
    name = f"{errors['factorised']:.0f} dB, and {error_db(images['factorised'], images['direct']):.0f} dB from direct"
    compare(name, stages["factorised"], work, [fastest])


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
    if not WITH_TORCHBP:
        print("torchbp is left out. It is faster than fastsar for echoes and direct focusing, so those ratios flatter.")
    parts = {part.__name__: part for part in (echoes, focusing, effects)}
    with connect(Compute(), workers=1) as cluster, tempfile.TemporaryDirectory() as scratch:
        for engine in ("exact", "fast"):  # compile
            warm = table_1({"uniform": rectangle(500, 500), "surroundings": False}, simulation={"engine": engine})
            swaysar.run(warm, scratch, cluster, overwrite=True, until="focus")
        for wanted in sys.argv[1:] or ("echoes", "focusing"):
            parts[wanted](cluster, scratch)
