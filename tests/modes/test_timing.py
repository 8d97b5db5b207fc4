"""Sub-swaths and their cycle, the defaults of each mode, what is refused, and runs that are continued."""

import re
from itertools import pairwise

import numpy as np
import pytest

import swaysar
from closed_forms.cases import AIRCRAFT, CASES, STRICT
from helpers import rectangle, run_here
from modes.flights import flight, stored
from modes.products import orbit, place
from swaysar.config.presets import preset_path
from swaysar.errors import caught_warnings
from swaysar.study.study import prepare

pytestmark = STRICT
SMALL = {"uniform": rectangle(400, 400)}


def prepared(flow, *changes):
    return prepare(swaysar.load_workflow(flow, changes))


@pytest.mark.parametrize("mode", ["spotlight", "sliding-spotlight", "scansar", "tops"])
def test_the_name_of_a_mode_is_enough(mode):
    study = prepared(preset_path("leo-c"), f"radar.mode={mode}", "acquisitions_s=[0]", "scene.surroundings=false")
    assert bool(study.layout.bursts) == (mode in ("scansar", "tops"))


@pytest.mark.parametrize("mode", ["scansar", "tops"])
def test_sub_swaths_take_turns_and_cover_the_scene_from_an_aircraft_too(mode):
    swaths = [{"width_m": 900}, {"width_m": 700, "prf_hz": 700}, {"width_m": 900, "range_resolution_m": 30}]
    flow = flight(mode, {"uniform": rectangle(600, 2400)}, antenna={"azimuth_length_m": 0.5})
    flow["radar"] = {"mode": mode, "carrier_hz": 5.405e9, "prf_hz": 600, "integration_time_s": 0.5}
    study = prepared(
        flow | {"platform": AIRCRAFT, "radar": flow["radar"] | {"range_resolution_m": 20, "swaths": swaths}}
    )
    schedules = sorted((part.mission.schedule for part in study.takes), key=lambda schedule: schedule.starts_s)
    assert {part.burst.name[:3] for part in study.takes} == {"sw1", "sw2", "sw3"}
    assert {schedule.prf_hz for schedule in schedules} == {600, 700}
    assert all(one.starts_s[0] + one.duration_s < later.starts_s[0] for one, later in pairwise(schedules))
    assert schedules[0].starts_s[0] >= 0
    bursts = study.layout.bursts
    assert (bursts[0].places.owners([burst.limits for burst in bursts], study.grid) >= 0).all()


@pytest.mark.parametrize(
    ("mode", "changes", "message"),
    [
        ("scansar", ["radar.steering_deg_s=1"], "steering_deg_s means nothing in scansar"),
        ("spotlight", ["radar.bursts.cycle_s=1"], "set mode to tops or scansar"),
        ("sliding-spotlight", ["radar.steering_deg_s=0.5"], "would stay on the scene's centre"),
        ("tops", ["radar.steering_deg_s=0.01"], "sweeps too slowly"),
        ("tops", ["radar.bursts.cycle_s=0.1"], r"raise radar.bursts.cycle_s to 0.13"),
        ("tops", ["radar.swaths=[{width_m: 1000000}, {width_m: 1000000}]"], "reaches under the radar"),
        ("tops", ["radar.integration_time_s=0.3", "focusing.remove_pattern=true"], "too near the antenna's nulls"),
        ("scansar", ["focusing.remove_pattern=true"], "needs a beam that passes over each pixel"),
        ("tops", ["focusing.range_window=annotated"], "only Sentinel-1 products"),
        ("tops", [f"platform={CASES['rail'].platform}"], "whole of a rail"),
    ],
)
def test_what_cannot_be_flown_is_refused(mode, changes, message):
    with pytest.raises(swaysar.InputError, match=message):
        prepared(flight(mode, SMALL), *changes)


@pytest.mark.parametrize(
    ("mode", "radar", "message"),
    [
        ("tops", {"swaths": [{"width_m": 200}]}, "lies in no burst"),
        ("scansar", {"bursts": {"cycle_s": 3}}, "is lit at"),
    ],
)
def test_ground_that_is_not_imaged_or_hardly_lit_gets_a_warning(mode, radar, message):
    with pytest.warns(swaysar.SwaySARWarning) as caught:
        prepared(flight(mode, {"uniform": rectangle(6500, 400)}, radar))
    assert any(message in str(warning.message) for warning in caught)


@pytest.mark.parametrize("mode", ["sliding-spotlight", "tops"])
def test_state_vectors_are_flown_from_the_start_that_the_refusal_names(mode, tmp_path):
    times_s, path = np.arange(0, 200, 10), tmp_path / "orbit.csv"
    table = np.column_stack([times_s, orbit(times_s - 100)])
    np.savetxt(path, table, "%.6f", ",", header="time_s,x_m,y_m,z_m", comments="")
    scene = {"uniform": rectangle(400, 400) | dict(zip(("lon_deg", "lat_deg"), place("iw1", 0, 0, 0), strict=True))}
    flow = flight(mode, scene, acquisitions_s=[97]) | {"platform": {"kind": "state-vectors", "path": path}}
    with pytest.raises(swaysar.InputError, match="does not sweep the whole scene") as refusal, caught_warnings():
        prepared(flow)
    start_s = float(re.search(r"start it at ([\d.]+) s", str(refusal.value))[1])
    assert start_s + prepared(flow | {"acquisitions_s": [start_s]}).mission.schedule.duration_s / 2 == pytest.approx(
        100, abs=0.01
    )
    with pytest.raises(swaysar.InputError, match="curves round the scene"):
        prepared(CASES["state-vectors"].workflow(tmp_path, SMALL), f"radar.mode={mode}")


def test_a_run_of_bursts_is_continued_focused_anew_and_kept_from_another(tmp_path):
    flow = flight("scansar", SMALL, {"bursts": {"cycle_s": 0.4, "offset_s": 0.2}, "chirp": {"duration_s": 5e-6}})
    run_here(flow, tmp_path, until="focus")
    before, echoes = (
        stored(tmp_path, "slc"),
        {path: path.stat().st_mtime_ns for path in tmp_path.glob("raw_*/echo/**/0")},
    )
    next(path for path in tmp_path.glob("slc_sw1_b2.zarr/slc/**/0") if path.is_file()).unlink()
    assert "slc_sw1_b2.zarr" in swaysar.verify(tmp_path)[0]
    run_here(flow, tmp_path, until="focus")
    assert swaysar.verify(tmp_path) == []
    run_here(flow | {"focusing": {"range_window": "hann"}}, tmp_path, until="focus")
    assert not np.allclose(stored(tmp_path, "slc").slc, before.slc)
    assert len(echoes) >= 2
    assert {path: path.stat().st_mtime_ns for path in echoes} == echoes
    with pytest.raises(swaysar.InputError, match="holds a run with other settings"):
        run_here(flow | {"seed": 2}, tmp_path)
    with pytest.raises(swaysar.InputError, match="this run flew none"):
        swaysar.export(tmp_path, tmp_path / "x.SAFE", format="safe")
