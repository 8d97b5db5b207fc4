"""Each acquisition sways in its own wind, and has its season's σ0, in every engine and in the prediction."""

import json
from itertools import combinations

import numpy as np
import pytest

import swaysar
from closed_forms.cases import LOW_ORBIT, LOW_RADAR, SENTINEL
from helpers import rectangle, run_here
from swaysar.runs.table import fingerprints
from swaysar.study.prediction import predict_classes
from swaysar.study.study import prepare
from vegetation.sites import (
    DAY_S,
    coherence,
    daily,
    imaged,
    in_two_engines,
    predicted_coherence,
    sampling_error,
    still_share,
    wind_file,
)

pytestmark = pytest.mark.filterwarnings("ignore:wind-only classes", "ignore:`warnings` has entries")

ENGINES = ["exact", "fast", "image"]
ALL_PAIRS = {"pairs": "all"}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("carrier_hz", "two_and_eight"), [(5.405e9, 0.602), (1.276e9, 0.888)])
def test_a_pair_keeps_the_root_of_its_two_still_shares(engine, carrier_hz, two_and_eight, tmp_path):
    winds_m_s = [2, 8, 0, 8]
    radar = {
        "carrier_hz": carrier_hz,
        "integration_time_s": 40 * 5.405e9 / carrier_hz,
        "prf_hz": 50 * carrier_hz / 5.405e9,
    }
    flow = daily(4, engine, radar=radar, weather=wind_file(tmp_path, winds_m_s), coherence=ALL_PAIRS)
    scene, slc = imaged(flow)
    images = slc.slc.values
    maps = swaysar.predict_maps(scene, flow).compute()
    inner = np.s_[8:-8, :]
    error = sampling_error(images[0][inner].size)
    assert coherence(images[0][inner], images[1][inner]) == pytest.approx(two_and_eight, abs=error / 2)
    assert np.mean(abs(images[:, 8:-8]) ** 2, axis=(1, 2)) == pytest.approx(0.1, rel=error)
    for pair, (one, other) in enumerate(combinations(range(4), 2)):
        expected = np.sqrt(still_share(winds_m_s[one], carrier_hz) * still_share(winds_m_s[other], carrier_hz))
        assert coherence(images[one][inner], images[other][inner]) == pytest.approx(expected, abs=error / 2)
        assert predicted_coherence(maps, pair, inner) == pytest.approx(expected, abs=0.005)


def test_predict_and_sweep_have_the_two_winds_and_predict_has_three_kinds_of_day(tmp_path):
    flow = daily(2, weather=wind_file(tmp_path, [2, *range(1, 12), *range(12, 0, -1), 8], step_s=3600))
    predicted = predict_classes(prepare(swaysar.load_workflow(flow)))
    assert predicted["weather"]["acquisitions_m_s"] == (2, 8)
    assert predicted["classes"]["trees"]["repeat_pass"] == pytest.approx(0.602, abs=0.002)
    assert swaysar.sweep(flow, {"seed": [1]}, classes="trees").repeat_pass.item() == pytest.approx(0.602, abs=0.002)
    days = predicted["weather"]["days_m_s"]
    assert days == {"calm": 2, "middling": 6, "windy": 11}
    assert predicted["outlook"]["trees"] == pytest.approx(
        {day: still_share(wind) for day, wind in days.items()}, abs=0.002
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_steady_wind_from_a_file_gives_the_bits_of_the_key(engine, tmp_path):
    small = {"scene": {"uniform": rectangle(20e3, 1e3)}, "vegetation": "typical"}
    _, from_key = imaged(daily(2, engine, wind_m_s=3, **small))
    _, from_file = imaged(daily(2, engine, weather=wind_file(tmp_path, [3, 3]), **small))
    assert (from_key.slc == from_file.slc).all()


STRIPMAP = {"radar": LOW_RADAR | {"mode": "stripmap"}, "platform": LOW_ORBIT | {"baselines_m": [0, 300, -200]}}
SEASON = {"seasonal_sigma0_db": {"trees": [0, 0, 0, 6, -6, 0, 0, 0, 0, 0, 0, 0]}}
TOGETHER = {
    "a low orbit": STRIPMAP | {"antenna": SENTINEL, "scene": {"uniform": rectangle(900, 700), **SEASON}},
    "a canopy on wet soil": {
        "scene": {
            "uniform": rectangle(40e3, 3e3),
            "canopy": {"trees": {"height_m": 20, "base_motion": 0.3}},
            "soil_moisture": {"moisture": [0.2, 0.205, 0.2]},
            **SEASON,
        }
    },
    "two channels": {"radar": {"polarisations": ["hh", "hv"]}, "scene": {"uniform": rectangle(40e3, 3e3), **SEASON}},
    "a receiver": {
        "platform": {"kind": "linear", "velocity_m_s": 23.2, "slant_range_m": 3.8e7, "incidence_deg": 52}
        | {"receivers": [{"along_m": 1, "perpendicular_m": 3e3}]},
        "scene": {"uniform": rectangle(40e3, 3e3), **SEASON},
    },
    "bits": {"radar": {"bits": 3, "nesz_db": -18}, "scene": {"uniform": rectangle(40e3, 3e3), **SEASON}},
}


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
@pytest.mark.parametrize(("case", "engine"), in_two_engines(TOGETHER))
def test_typical_trees_in_changing_weather_and_seasons_match_their_prediction(case, engine, tmp_path):
    weather = wind_file(tmp_path, [7, 0, 1.5], step_s=2 * DAY_S)
    flow = daily(3, engine, vegetation="typical-high", weather=weather, **TOGETHER[case])
    flow |= {"acquisitions_s": [0, 2 * DAY_S, 4 * DAY_S], "simulation": {"engine": engine, "reference": True}}
    run_here(flow, tmp_path / "out", until="coherence")
    classes = swaysar.open_store(tmp_path / "out/classes.zarr").load()
    error = sampling_error(classes.pixels.values.min())
    measured, predicted = (classes.sel(source=source) for source in ("measured", "predicted"))
    for name in ("sigma0", "reference"):
        assert measured[name].values == pytest.approx(predicted[name].values, rel=error)
    for name in {"repeat_pass", "with_reference", "single_pass"} & {*classes}:
        assert measured[name].values == pytest.approx(predicted[name].values, abs=error / 2 + 0.005, nan_ok=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_sigma0_follows_the_months_and_costs_no_coherence(engine):
    months = {"seasonal_sigma0_db": {"Trees": [-4, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 2]}, "surroundings": False}
    flow = daily(1, engine, {"uniform": rectangle(20e3, 1e3)} | months, wind_m_s=0)
    del flow["acquisitions_s"], flow["epoch"]
    flow["acquisitions"] = ["2023-12-16T12:00", "2024-01-01T00:00", "2024-01-16T12:00", "2024-07-16T12:00"]
    images = imaged(flow)[1].slc.values
    powers_db = 10 * np.log10(np.mean(abs(images) ** 2, axis=(1, 2)))
    assert powers_db - powers_db[0] == pytest.approx([0, -3, -6, 0], abs=1e-3)
    assert coherence(images[0], images[2]) > 0.9999


def test_a_run_follows_its_weather_and_its_seasons_and_loads_again(tmp_path):
    def raw(**keys):
        return fingerprints(prepare(swaysar.load_workflow(daily(2, **keys))))["raw"]

    flow = daily(2, weather=wind_file(tmp_path, [2, 8]), vegetation="typical")
    resolved = json.loads(json.dumps(swaysar.load_workflow(flow).resolved()))
    assert fingerprints(prepare(swaysar.load_workflow(resolved))) == fingerprints(prepare(swaysar.load_workflow(flow)))
    assert prepare(swaysar.load_workflow(resolved)).classes["trees"].by_date is not None
    path = wind_file(tmp_path, [2, 8, 5])
    others = [{}, {"weather": path}, {"weather": path, "epoch": "2024-05-02T06:00"}, {"scene": SEASON}]
    assert len({raw(**keys) for keys in others}) == len(others)


def test_what_the_weather_does_not_reach_is_warned_of(tmp_path):
    flow = daily(2, weather=wind_file(tmp_path, [2, 8]))
    with pytest.warns(swaysar.SwaySARWarning, match="wind_m_s is ignored"):
        prepare(swaysar.load_workflow(flow | {"wind_m_s": 5}))
    with pytest.warns(swaysar.SwaySARWarning, match="does not act on trees"):
        prepare(swaysar.load_workflow(flow | {"classes": {"trees": {"model": "rw", "tau_s": 1e6}}}))


def test_dates_outside_the_record_stop_a_run_and_give_a_prediction_the_median(tmp_path):
    flow = swaysar.load_workflow(daily(2, weather=wind_file(tmp_path, [2, 3, 8]), epoch="2020-01-01"))
    with pytest.raises(swaysar.InputError, match=r"runs from 2024-05-01 to 2024-05-03.*acquisition of 2020-01-01"):
        prepare(flow)
    with pytest.warns(swaysar.SwaySARWarning, match=r"its median wind of 3\.00 m/s"):
        assert prepare(flow, any_dates=True).dated_inputs.conditions.winds_m_s == (3, 3)
