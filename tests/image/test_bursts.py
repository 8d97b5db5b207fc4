"""TOPS, ScanSAR and sliding spotlight in the image engine, beside the echo engines and the closed forms."""

import numpy as np
import pytest

import swaysar
from closed_forms.cases import LOW_ORBIT, STABLE, coherence, decibels, ecef, power
from closed_forms.slopes import dem, plane
from helpers import error_db, rectangle, run_here
from modes.flights import doppler_rate_hz_s, flight, stored
from modes.products import Pass, place
from swaysar.config.presets import preset_path
from swaysar.focusing.processor import choose_processor
from swaysar.focusing.recorded import recorded_history, recorded_mission
from swaysar.focusing.spec import Focusing
from swaysar.runs.stages.focus import FocusStage
from swaysar.runs.stages.image import ImageStage
from swaysar.runs.stages.simulate import SimulateStage
from swaysar.scene.truth import phase_screens
from swaysar.storage.channels import Channel
from swaysar.study.image_engine import ProductImages
from swaysar.study.study import prepare
from swaysar.study.summary import describe

pytestmark = pytest.mark.filterwarnings("ignore:delays or ground motion (shift|move)")
IMAGE = {"simulation": {"engine": "image", "reference": False}}
ECHOES = {"simulation": {"engine": "exact", "reference": False}}
CYCLE_S = 1.4
OVERLAP = {"bursts": {"cycle_s": CYCLE_S, "offset_s": CYCLE_S / 2}}
"""The scene's centre lies in the middle of the overlap of two bursts."""
PAIR = {"acquisitions_s": [0, 1000]}
AS_ESA = {"azimuth_window": 0.75, "range_window": 0.75, "remove_pattern": True}


def each_burst(flow):
    """The images of each burst, or those of the only take, by the workflow's engine."""
    study = prepare(swaysar.load_workflow(flow))
    stores = {"scene": swaysar.build_scene(flow).compute()}
    if study.mission.propagation.active:
        stores["truth"] = phase_screens(stores["scene"], study.mission.propagation).compute()
    found = []
    for take in study.takes:
        for stage in [SimulateStage, FocusStage] if study.has_echoes else [ImageStage]:
            [name] = stage(study, take).stores()
            stores[name] = stage(study, take).whole(name, stores.__getitem__).compute()
        found.append(stores[name].slc)
    return found


def assert_same_speckle(flow, bursts):
    """In phase too. The sidelobes that are cut off cost 0.005."""
    quick, exact = each_burst(flow | IMAGE), each_burst(flow | ECHOES)
    assert len(quick) == bursts
    for ours, theirs in zip(quick, exact, strict=True):
        assert ours.sizes == theirs.sizes
        for one, other in zip(*(images.values.reshape(-1, *ours.shape[-2:]) for images in (ours, theirs)), strict=True):
            assert coherence(one, other).real > 0.985
            assert abs(decibels(power(one).mean() / power(other).mean())) < 0.15


@pytest.mark.parametrize(("mode", "bursts"), [("tops", 2), ("scansar", 2), ("sliding-spotlight", 1)])
def test_each_mode_has_the_echoes_speckle_with_a_baseline_on_a_slope(mode, bursts, tmp_path):
    radar = {"tops": OVERLAP, "scansar": {"bursts": {"cycle_s": 0.4, "offset_s": 0.2}}}.get(mode)
    scene = {"uniform": rectangle(1200, 700), "dem": dem(tmp_path, plane(12, 8), half_m=1200)}
    flow = flight(mode, scene, radar, **PAIR, focusing=AS_ESA if mode == "tops" else {})
    assert_same_speckle(flow | {"platform": LOW_ORBIT | {"baselines_m": [0, 150]}}, bursts)


@pytest.mark.parametrize("focusing", [{}, {"coregistration": "ideal", "compensate": "mean"}])
def test_tops_has_the_echoes_delays_canopy_and_channels(focusing):
    flow = flight(
        "tops",
        {"uniform": rectangle(500, 500), "canopy": {"trees": {"height_m": 15}}},
        {"polarisations": ["hh", "hv"], "bursts": {"cycle_s": CYCLE_S, "offset_s": 0.45}},
        atmosphere={"troposphere": {"zenith_delay_m": [2.3, 2.6], "turbulence_rms_m": 0.01}},
        deformation={"direction": "along-track", "steps": [{"size_mm": 900, "time_s": 500}], "bowl": {"sigma_m": 200}},
        focusing=focusing,
        **PAIR,
    )
    receivers = [{"perpendicular_m": 100, "along_m": 60}]
    assert_same_speckle(flow | {"platform": LOW_ORBIT | {"baselines_m": [0, 150], "receivers": receivers}}, 1)


@pytest.fixture(scope="module")
def phase_a_metre():
    """2π Δf / v between the two bursts of ``OVERLAP``, from the track alone."""
    flow = flight("tops", {"points": [{"lon_deg": 10.7, "lat_deg": 45.6, "rcs_dbsm": 0}]}, OVERLAP)
    study = prepare(swaysar.load_workflow(flow))
    raw = SimulateStage(study, study.takes[0]).build("raw", {"scene": swaysar.build_scene(flow)}.__getitem__)
    track, times_s, srp = raw.position.values[0], raw.time.values[0], ecef(10.7, 45.6)
    speed_m_s = np.linalg.norm(track[-1] - track[0]) / np.ptp(times_s)
    ground_m_s = np.polyfit(times_s, np.linalg.norm(track - srp, axis=1) ** 2, 2)[0] / speed_m_s
    return 2 * np.pi * doppler_rate_hz_s(raw, srp, 1.6) * CYCLE_S / ground_m_s


@pytest.mark.parametrize("coregistration", ["none", "ideal"])
def test_a_bowl_of_motion_along_the_track_has_its_own_phase_between_the_bursts(coregistration, phase_a_metre):
    motion = {"direction": "along-track", "steps": [{"size_mm": 600, "time_s": 500}], "bowl": {"sigma_m": 500}}
    sections = {"deformation": motion, "focusing": {"coregistration": coregistration}}
    early, late = each_burst(flight("tops", {"uniform": rectangle(400, 3000)}, OVERLAP, **PAIR, **sections, **IMAGE))
    between = (early[0] * early[1].conj()) * (late[0] * late[1].conj()).conj()
    shift_m = 0.6 * np.exp(-(between.x**2 + between.y**2) / (2 * 500**2)) * (coregistration == "none")
    left = between * np.exp(-1j * phase_a_metre * shift_m)
    assert phase_a_metre * 0.6 > 1
    assert np.abs(np.angle(left.coarsen(y=12, boundary="trim").sum().sum("x"))).max() < 0.01


def test_a_run_has_the_echo_engines_stores_and_each_burst_its_own_speckle_and_noise(tmp_path):
    flow = flight("tops", {"uniform": rectangle(800, 4000)}, OVERLAP | {"nesz_db": -13}, deformation={"rate_mm_yr": 9})
    summary = run_here(flow | {"simulation": {"engine": "image"}}, tmp_path / "quick", until="focus")
    run_here(flow, tmp_path / "exact", until="focus")
    assert [burst["engine"] for burst in summary["bursts"]] == ["image", "image"]
    names = ["scene", "slc", "slc_sw1_b1", "slc_sw1_b2", "truth"]
    assert sorted(path.stem for path in (tmp_path / "quick").glob("*.zarr")) == names
    quick, exact = ({name: stored(tmp_path / run, name) for name in names[1:]} for run in ("quick", "exact"))
    for name, ours in quick.items():
        assert ours.coords.equals(exact[name].coords)
        assert {key: one.sizes for key, one in ours.items()} == {key: one.sizes for key, one in exact[name].items()}
        assert set(ours.attrs) >= set(exact[name].attrs)

    early, late, whole = quick["slc_sw1_b1"], quick["slc_sw1_b2"], quick["slc"]
    assert (whole.slc.values == np.where(exact["slc"].burst == 0, early.slc, late.slc)).all()
    early, late, other = (one.sel(x=slice(-200, 200)) for one in (early, late, exact["slc_sw1_b1"]))
    assert early.slc.all()
    chance = 4 / np.sqrt(early.reference.size / 1.3**2)
    noise = [burst.slc[0] - burst.reference for burst in (early, late, other)]
    assert abs(coherence(early.reference, late.reference)) < chance
    assert abs(np.corrcoef([power(one).ravel() for one in noise[:2]])[0, 1]) < chance  # ramps would hide a shared phase
    assert power(noise[0]).mean() / power(noise[2]).mean() == pytest.approx(1, abs=1.5 * chance)
    along = [coherence(one.values[:, 1:], one.values[:, :-1]) for one in noise]  # its phase is the Doppler centroid's
    assert abs(along[0] - along[2]) < 1.5 * chance
    with pytest.raises(swaysar.InputError, match="holds a run with other settings"):
        run_here(flow, tmp_path / "quick")


@pytest.mark.parametrize("mode", ["tops", "scansar"])
def test_clutter_has_the_echoes_power_and_coherence_between_dates_and_receivers(mode):
    """3,000 looks leave the difference of two coherences an error of 0.015, and that of two powers one of 0.1 dB."""
    windy = {"trees": {"model": "grw", "gamma_inf": 0.4, "tau_s": 0.02}}
    radar = {"bursts": {"cycle_s": CYCLE_S, "offset_s": 0.3}} if mode == "tops" else {"bursts": {"cycle_s": 0.5}}
    flow = flight(mode, {"uniform": rectangle(2400, 3000)}, radar, classes=windy, **PAIR)
    flow["platform"] = LOW_ORBIT | {"receivers": [{"perpendicular_m": 100, "along_m": 100}]}
    [quick], [exact] = (each_burst(flow | engine) for engine in (IMAGE, ECHOES))
    assert abs(decibels(power(quick).mean() / power(exact).mean())) < 0.25
    for other in ({"acquisition": 1, "receiver": 0}, {"acquisition": 0, "receiver": 1}):
        found, expected = (coherence(one.isel(acquisition=0, receiver=0), one.isel(other)) for one in (quick, exact))
        assert abs(found - expected) < 0.04


def test_surroundings_whose_clutter_receivers_would_share_under_a_turning_beam_are_refused():
    flow = flight("tops", {"uniform": rectangle(400, 400), "surroundings": True}, classes={}, **IMAGE)
    flow["platform"] = LOW_ORBIT | {"receivers": [{"along_m": 100}]}
    with pytest.raises(swaysar.InputError, match=r"its phase between receivers; set scene\.surroundings: false"):
        describe(prepare(swaysar.load_workflow(flow)))


@pytest.mark.parametrize("radar", [{"bits": 4}, {"polarisations": ["vv", "hh"]}])
def test_pixels_given_as_positions_get_the_clutter_and_the_noise_of_the_cells_that_they_show(radar):
    scene = {"synthetic": rectangle(1500, 1500)}
    focusing = {"focusing": AS_ESA}
    flow = flight("tops", scene, radar | {"nesz_db": -20}, classes={}, **PAIR, **focusing, **IMAGE)
    [images] = each_burst(flow)
    ground = swaysar.build_scene(flow).compute()
    channel = Channel("hh" if "polarisations" in radar else None, None)
    burst = ProductImages(swaysar.load_workflow(flow), ground).burst("sw1_b1", 1, channel)
    expected = images.sel(channel.labels)[1, 10:40, 5:30]
    assert error_db(burst.at(ground.position.values[10:40, 5:30]), expected) < -35


def test_the_preset_of_sentinel_1_is_accepted():
    flow = swaysar.load_workflow(preset_path("s1-iw")).model_dump(mode="json", exclude_unset=True) | IMAGE
    assert len(describe(prepare(swaysar.load_workflow(flow)))["bursts"]) == 3


def test_a_products_burst_is_imaged_off_the_ground_as_back_projection_does_it(tmp_path):
    paths = [str(Pass(day).as_folder(tmp_path)) for day in (0, 12)]
    lon, lat = place("iw1", 1, 100, 500)
    scene = {"uniform": {"lon_deg": lon, "lat_deg": lat, "azimuth_extent_m": 700, "range_extent_m": 2000}}
    flow = {
        "platform": {"kind": "sentinel-1", "products": paths, "noise": False},
        "scene": scene | {"surroundings": False},
        "classes": STABLE,
        "atmosphere": {"troposphere": {"zenith_delay_m": [2.3, 2.6]}},
        "focusing": {"coregistration": "ideal", "range_window": "none"},
    }
    study = prepare(swaysar.load_workflow(flow | ECHOES))
    ground = swaysar.build_scene(flow).compute()
    raw = SimulateStage(study, study.central).build("raw", {"scene": ground}.__getitem__).compute()
    mission = recorded_mission(raw, ground, pattern_removed=True)
    history = recorded_history(mission, 1, raw.echo[1], raw.position.values[1], raw.near_range.values[1])
    positions = study.grid.window(slice(20, 60), slice(-5, 30)).positions(mission.srp.height_m + 3) + 4.0
    [exact] = choose_processor(Focusing(azimuth_window=0.7, range_window=0.75), mission).images(history, positions)

    products = ProductImages(swaysar.load_workflow(flow | IMAGE), ground)
    quick = products.burst(study.central.name, 1, Channel(None, None)).at(positions)
    assert coherence(quick, exact).real > 0.995
    assert abs(decibels(power(quick).mean() / power(exact).mean())) < 0.1
