"""What the sums by class take out, leave out and say, in whole runs."""

import csv
import json

import dask
import numpy as np
import pytest
import zarr

import swaysar
from closed_forms.cases import LAT, LON, LOW_ORBIT, STABLE, ecef, local_axes
from helpers import images, rectangle, run_here, workflow
from image.dated import write_map
from interferometry.summing import summed
from swaysar import SwaySARWarning
from swaysar.geometry.aperture import hamming, midpoints
from swaysar.interferometry.classes import class_results
from swaysar.interferometry.point_responses import sidelobe_envelope
from swaysar.study.class_sums import point_responses, sums_of
from swaysar.study.dark_classes import omissions
from swaysar.study.image_phase import ImagePhase
from swaysar.study.study import prepare

NO_REFERENCE = {"reference": False}
HALF = {"trees": {"model": "grw", "gamma_inf": 0.5, "tau_s": 60}}
STRIPMAP = {"prf_hz": 1700, "integration_time_s": 0.2, "range_resolution_m": 7.5, "mode": "stripmap"}
TOPS = {
    "mode": "tops",
    "integration_time_s": 0.143,
    "steering_deg_s": 0.98,
    "bursts": {"cycle_s": 2.758, "offset_s": 1.379},
}
SCANSAR = {"mode": "scansar", "integration_time_s": 0.1, "bursts": {"cycle_s": 0.4, "offset_s": 0.2}}
SLIDING = {"mode": "sliding-spotlight", "integration_time_s": 0.15, "steering_deg_s": 0.35}


def low(scene, radar=STRIPMAP, **sections):
    defaults = {"classes": HALF, "simulation": NO_REFERENCE, "acquisitions_s": [0, 1036800]}
    return workflow(scene, radar=STRIPMAP | radar, platform=LOW_ORBIT, **defaults | sections)


def by_class(flow):
    """The study, its scene and images, and the results by class, without a folder."""
    study = prepare(swaysar.load_workflow(flow))
    with dask.config.set(scheduler="synchronous"):
        scene, _, slc = images(flow)
        predicted = swaysar.predict_maps(scene, flow).compute()
    sums = summed(sums_of(study, scene, slc, predicted, None), {"scene": scene, "slc": slc, "predicted": predicted})
    return study, scene, slc, class_results(sums, list(study.classes), study.pairs)


@pytest.mark.parametrize(
    ("radar", "shift_m", "coregistration"),
    [(TOPS, 0.6, "none"), (TOPS, 0.6, "ideal"), (SCANSAR, 3, "none"), (SLIDING, 2, "none"), (STRIPMAP, 1.5, "none")],
    ids=["tops", "coregistered", "scansar", "sliding", "stripmap"],
)
@pytest.mark.filterwarnings("ignore:delays or ground motion shift the images")
def test_a_shift_along_the_track_costs_a_class_only_its_misregistration(radar, shift_m, coregistration, tmp_path):
    flow = low(
        {"uniform": rectangle(3000, 150)},
        radar,
        classes=STABLE,
        antenna={"azimuth_length_m": 12.3},
        deformation={"direction": "along-track", "steps": [{"time_s": 500, "size_mm": 1000 * shift_m}]},
        focusing={"coregistration": coregistration},
    )
    trees = run_here(flow, tmp_path, until="coherence")["classes"]["trees"]
    slc = swaysar.open_store(tmp_path / "slc.zarr")
    cells = shift_m * abs(slc.attrs["aperture_cycles_per_m"][0]) * (coregistration == "none")
    assert trees["measured"]["repeat_pass"] == pytest.approx(np.sinc(cells), abs=0.004)
    assert trees["predicted"]["repeat_pass"] == pytest.approx(np.sinc(cells), abs=0.004)

    study = prepare(swaysar.load_workflow(flow))
    phase = ImagePhase.of(study)(study.grid, np.zeros(study.grid.shape))
    first, second = slc["slc"].to_numpy()
    left = np.angle((first * second.conj() * np.exp(-1j * (phase(0) - phase(1)))).sum(axis=0))
    assert np.sqrt(np.mean(left**2)) < 0.06
    if radar is TOPS and coregistration == "none":
        assert abs(np.vdot(first, second)) < 0.6 * np.linalg.norm(first) * np.linalg.norm(second)


def reflector(rcs_dbsm, **more):
    return {"uniform": rectangle(900, 600), "points": [{"lon_deg": LON, "lat_deg": LAT, "rcs_dbsm": rcs_dbsm} | more]}


def test_a_reflector_is_left_out_of_its_class_and_an_earlier_release_s_sums_are_kept(tmp_path):
    flow = low(reflector(47))
    trees = run_here(flow, tmp_path)["classes"]["trees"]
    cells = swaysar.open_store(tmp_path / "scene.zarr")["rcs"].to_numpy().astype(bool).sum()
    assert trees["pixels"] + trees["pixels_left_out"] == cells
    assert 0.03 < trees["pixels_left_out"] / cells < 0.25
    error = 4 / np.sqrt(trees["looks"])
    assert trees["measured"]["sigma0_db"] == pytest.approx(trees["input_sigma0_db"], abs=4.34 * error)
    assert trees["measured"]["repeat_pass"] == pytest.approx(0.5, abs=0.75 * error / np.sqrt(2))
    [row] = csv.DictReader((tmp_path / "coherence.csv").read_text(encoding="utf-8").splitlines())
    assert float(row["coherence"]) == pytest.approx(trees["measured"]["repeat_pass"], abs=1e-5)

    stored = zarr.open_group(tmp_path / "classes.zarr", mode="r+")
    stored.attrs.put({key: value for key, value in stored.attrs.items() if key not in ("pixels_left_out", "looks")})
    with pytest.warns(SwaySARWarning, match="summed by an earlier release"):
        again = run_here(flow, tmp_path, until="coherence")
    assert again["classes"]["trees"] == trees | {"pixels_left_out": None, "looks": None}


def test_a_class_that_a_reflector_outshines_everywhere_is_summed_with_it_and_told(tmp_path):
    with pytest.warns(SwaySARWarning, match="dominate every pixel of trees"):
        trees = run_here(low(reflector(100)), tmp_path, until="coherence")["classes"]["trees"]
    assert trees["pixels_left_out"] == 0
    assert trees["measured"]["repeat_pass"] > 0.99
    assert json.dumps(trees, allow_nan=False)


def points_alone(flow):
    """The simulated power of each pixel without the ground, the pixels' positions, and the points' responses."""
    scene = swaysar.build_scene(flow).compute()
    scene["rcs"] *= 0
    power = np.abs(swaysar.focus(swaysar.simulate(scene, flow), scene, flow)["slc"].to_numpy().ravel()) ** 2
    [responses] = point_responses(prepare(swaysar.load_workflow(flow)))
    return power, scene["position"].to_numpy().reshape(-1, 3), responses


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"focusing": {"azimuth_window": 0.6, "range_window": 0.75}},
        {"atmosphere": {"troposphere": {"zenith_delay_m": 2.5}, "ionosphere": {"tec_tecu": 900}}},
    ],
    ids=["plain", "weighted", "delayed"],
)
def test_the_bound_holds_the_simulated_power_of_a_raised_point_and_is_not_far_above_it(sections):
    power, pixels, responses = points_alone(low(reflector(50, height_m=80), acquisitions_s=[0], **sections))
    bound = responses.power(pixels)
    assert (power < 1.1 * bound + 1e-6 * power.max()).all()
    assert bound.sum() < (10 if "atmosphere" in sections else 5) * power.sum()
    assert (responses.power(pixels[:50], faint=np.inf) >= bound[:50]).all()


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")  # of the circle's own traits
def test_a_point_seen_from_a_whole_circle_adds_little_where_the_bound_is_low(tmp_path):
    time_s = np.arange(0, 30, 0.1)
    turn = 2 * np.pi * time_s / 20
    path = np.stack([300 * np.cos(turn), 300 * np.sin(turn), np.full(turn.size, 300)], axis=1)
    table = np.column_stack([time_s, ecef(LON, LAT) + path @ local_axes()])
    np.savetxt(tmp_path / "circle.csv", table, "%.7f", ",", header="time_s,x_m,y_m,z_m", comments="")
    flow = workflow(
        reflector(20) | {"uniform": rectangle(16, 16)},
        radar={"carrier_hz": 435e6, "prf_hz": 50, "integration_time_s": 20, "range_resolution_m": 2},
        platform={"kind": "state-vectors", "path": str(tmp_path / "circle.csv")},
        acquisitions_s=[5],
        simulation=NO_REFERENCE,
    )
    power, pixels, responses = points_alone(flow)
    bound = responses.power(pixels)
    lowest = bound < np.median(bound)
    assert 0.02 < power[lowest].sum() / bound[lowest].sum() < 0.5


@pytest.mark.parametrize("alpha", [0.5, 0.54, 0.75, 1])
def test_the_envelope_bounds_the_transform_of_the_weighting(alpha):
    cells, places = np.random.default_rng(1).uniform(0, 40, 2000), midpoints(1000)
    response = np.abs(np.cos(2 * np.pi * np.outer(cells, places)) @ hamming(alpha, places)) / (1000 * alpha)
    assert (response <= 1.01 * sidelobe_envelope(alpha, cells) + 1e-6).all()
    assert (response / sidelobe_envelope(alpha, cells))[cells > 10].max() > 0.9


@pytest.mark.parametrize(("gust_s", "shared"), [(40_000, 0.0), (200_000, 0.3)])
def test_soil_with_gusts_is_predicted_for_the_gusts_that_fell(gust_s, shared):
    """De Zan's coherence of these two soils is 0.526 at 58.0 degrees, at an incidence of 35."""
    flow = low(
        {
            "uniform": rectangle(1500, 900, **{"class": "fields"}),
            "soil_moisture": {"permittivity": [[8, 1.2], [13, 2]]},
        },
        classes={"fields": {"model": "gust", "gamma_fast": 0.3, "times_s": [gust_s]}},
        acquisitions_s=[0, 86400],
    )
    results = by_class(flow | {"platform": LOW_ORBIT | {"incidence_deg": 35}})[-1]
    measured, predicted = results["repeat_pass"].to_numpy().ravel()
    expected = abs(0.7 * 0.526 * np.exp(1j * np.radians(58.0)) + shared)
    assert predicted == pytest.approx(expected, abs=0.002)
    assert measured == pytest.approx(expected, abs=4 / np.sqrt(2 * results.looks[0]))


def lake(folder, **sections):
    """Water that keeps next to nothing in a staring radar's image, amid stable land."""
    cover = np.full((40, 40), 2)
    cover[13:27, 13:27] = 1
    path = write_map(folder / "cover.tif", cover, LON - 0.09, LAT + 0.09, 0.18, "uint8")
    scene = {"landcover": {"path": path, "legend": {1: "water", 2: "trees"}}}
    radar = {"prf_hz": 8, "integration_time_s": 250, "range_resolution_m": 100}
    return workflow(scene, radar=radar, **{"classes": STABLE, "simulation": NO_REFERENCE} | sections)


def test_a_dark_lake_scatters_about_its_prediction_as_its_looks_say(tmp_path):
    seeds = 8
    runs = [by_class(lake(tmp_path, seed=seed))[-1] for seed in range(seeds)]
    water = list(runs[0]["class_name"]).index("water")
    looks = np.array(runs[0].looks)
    in_a_pixel = looks / runs[0]["pixels"].to_numpy()
    assert in_a_pixel[water] < 0.6 * in_a_pixel[1 - water]  # its shores hold most of its power
    measured, predicted = np.transpose([run["repeat_pass"].to_numpy()[:, water, 0] for run in runs])
    errors = (measured - predicted) / ((1 - predicted**2) / np.sqrt(2 * looks[water]))
    assert abs(errors.mean()) < 3.5 / np.sqrt(seeds)
    assert 0.35 < np.sqrt(np.mean(errors**2)) < 1.8  # 99.7% of the draws of chi-squared with 8 degrees of freedom


def test_the_image_engine_says_how_much_of_a_dark_lake_it_lacks(tmp_path):
    flow = lake(tmp_path, simulation={"engine": "image", "reference": False})
    with pytest.warns(SwaySARWarning, match=r"roughly \d+% of the predicted power of water is sidelobes") as caught:
        summary = run_here(flow, tmp_path / "out", until="coherence")
    water = summary["classes"]["water"]
    lacking = 1 - 10 ** ((water["measured"]["sigma0_db"] - water["predicted"]["sigma0_db"]) / 10)
    [said] = [int(str(one.message).split()[1][:-1]) / 100 for one in caught if "sidelobes" in str(one.message)]
    assert said == pytest.approx(lacking, abs=3 / np.sqrt(water["looks"]))
    assert any("far sidelobes" in entry for entry in summary["prediction_leaves_out"])

    classes = swaysar.open_store(tmp_path / "out/classes.zarr").load()
    turbulent = lake(tmp_path, atmosphere={"troposphere": {"turbulence_rms_m": 0.003}})
    [omission] = omissions(prepare(swaysar.load_workflow(turbulent)), classes)
    assert "the turbulence's phase of another place" in omission.warning
    compensated = turbulent | {"focusing": {"compensate": "all"}}
    assert not list(omissions(prepare(swaysar.load_workflow(compensated)), classes))
