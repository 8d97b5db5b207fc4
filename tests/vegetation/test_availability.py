"""The availability against plain counts over the hours, and the forecast for a site."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from affine import Affine

import swaysar
from scene.maps.map_files import write
from vegetation.sites import DAY_S, EPOCH, daily, still_share, wind_file

pytestmark = pytest.mark.filterwarnings("ignore:`warnings` has entries")

HOURS = pd.date_range(EPOCH, periods=24 * 70, freq="h")
WINDS = np.round(np.random.default_rng(1).weibull(2, HOURS.size) * (4 + 2 * np.sin(HOURS.hour / 4)), 2).to_numpy()
BLOWING = np.where(WINDS < 0.1721, 0, WINDS)


@pytest.fixture(scope="module")
def weather(tmp_path_factory):
    return wind_file(tmp_path_factory.mktemp("weather"), WINDS, step_s=3600)


def test_a_limit_on_the_coherence_counts_the_pairs_of_hours(weather, tmp_path):
    vary = {"acquisitions_s.1": [600, 3 * DAY_S]}
    table = swaysar.sweep(daily(2, weather=weather), vary, tmp_path, require="repeat_pass>=0.65", classes="trees")
    for design, apart in enumerate([0, 72]):
        count = WINDS.size - apart
        kept = np.sqrt(still_share(BLOWING[:count]) * still_share(BLOWING[apart:]))
        met = pd.Series(kept >= 0.65, HOURS[:count])
        own = table.isel({"acquisitions_s.1": design, "class": 0})
        assert np.mean(kept >= 0.651) <= own.availability.item() <= np.mean(kept >= 0.649)  # the ambiguities' share
        assert own.availability_by_hour.values == pytest.approx(met.groupby(met.index.hour).mean(), abs=0.02)
        assert own.availability_by_month.values[4:7] == pytest.approx(met.groupby(met.index.month).mean(), abs=0.005)
        assert np.isnan(own.availability_by_month.values[0])
    rows = pd.read_csv(tmp_path / "availability.csv")
    assert rows.hour_13.to_numpy() == pytest.approx(table.availability_by_hour.values[:, 0, 13])
    assert pd.read_csv(tmp_path / "sweep.csv").availability.tolist() == rows.availability.tolist()
    assert "Availability by month and by hour" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("column", "sign"), [("scr_db", ">="), ("repeat_pass", ">="), ("phase_std_deg", "<=")])
def test_a_limit_that_one_wind_just_meets_counts_the_hours_up_to_that_wind(column, sign, weather):
    flow = daily(2, vegetation="typical", radar={"nesz_db": -20}, acquisitions_s=[0, 600])
    limit = swaysar.sweep(flow, {"wind_m_s": [5.005]}, classes="fields")[column].item()
    table = swaysar.sweep(
        flow | {"weather": weather}, {"seed": [1]}, require=f"{column}{sign}{limit}", classes="fields"
    )
    assert table.availability.item() == np.mean(WINDS <= 5)


def test_a_design_may_be_required_to_be_available(weather):
    vary = {"radar.carrier_hz": [1.25e9, 2e9, 9.6e9]}
    require = ["repeat_pass>=0.65", "availability>=0.9", "radar.carrier_hz>1.5e9"]
    table = swaysar.sweep(daily(2, weather=weather), vary, require=require, classes="trees").squeeze()
    assert table.meets.values.tolist() == [False, True, False]
    assert table.availability.values[0] == 0
    assert table.unmet.values[2] == "availability >= 0.9"
    assert "availability" not in swaysar.sweep(daily(2, weather=weather), vary)


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
def test_minnesota_is_available_in_its_hours_of_up_to_5_m_s(shared_data):
    [path] = (shared_data / "wind_openmeteo").iterdir()
    flow = daily(2, acquisitions_s=[0, 900])
    limit = swaysar.sweep(flow, {"wind_m_s": [5.005]}, classes="trees").repeat_pass.item()
    flow["weather"] = str(path)
    table = swaysar.sweep(flow, {"seed": [1]}, require=f"repeat_pass>={limit}", classes="trees")
    assert table.availability.item() == np.mean(pd.read_csv(path, skiprows=3)["wind_speed_10m (m/s)"] <= 5)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder with the two files of the tutorial. Its wind is 2 m/s around dawn and dusk, and 9 at other times."""
    codes = np.repeat(np.array([10, 10, 10, 40], np.uint8), 25)[None].repeat(60, axis=0)
    write(tmp_path / "landcover.tif", codes, Affine(1e-3, 0, -0.05, 0, -1e-3, 45.0), "EPSG:4326")
    wind_file(tmp_path, np.where(np.isin(HOURS.hour % 12, [5, 6, 7]), 2, 9), step_s=3600)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("site")
def test_the_tutorial_forecasts_what_the_model_gives_in_the_winds_of_the_passes(command):
    page = (Path(__file__).parents[2] / "docs/site.md").read_text(encoding="utf-8")
    arguments = re.search(r"^swaysar (forecast .*)$", page, re.MULTILINE)[1].split()
    status, text, messages = command(*arguments)
    assert (status, "warning" in messages) == (0, False)
    assert "trees 75%, fields 25%" in text
    assert Path("forecast.html").read_text(encoding="utf-8").count("<img") == 2
    result = json.loads(command(*arguments, "--json", "--revisit-days", "12")[1])
    assert result["weather"]["winds_m_s"] == [2, 2, 2]
    for row in result["rows"]:
        carrier_hz = {"L": 1.229e9, "C": 5.405e9, "X": 9.65e9}[row["band"]]
        model = {"model": "typical", "like": row["class"], "wind_m_s": 2}
        one_pulse = {"prf_hz": 1000, "integration_time_s": 1e-3, "doppler_bandwidth_hz": 1000}
        temporal = swaysar.predict(model, carrier_hz=carrier_hz, revisit_s=12 * DAY_S, **one_pulse).repeat_pass.item()
        assert 0.88 * temporal < row["coherence"] < 1.01 * temporal  # the noise takes up to a tenth
        assert row["low"] < row["coherence"] < row["high"]
        assert row["availability"] == (row["coherence"] >= 0.3)


@pytest.mark.usefixtures("site")
@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--revisit-days", "0"], "from an hour to"),
        (["--revisit-days", "six"], "--revisit-days: 'six' is not a number"),
        (["--revisit-days", "300", "--weather", "wind.csv"], "no two winds 300 days apart"),
        (["--usable", "30"], "between 0 and 1"),
        (["--units", "mph"], "describe the file of --weather"),
        (["--area", "5,5,6,6"], "scene.area"),
        (["-o", "wind.csv"], "wind.csv exists"),
    ],
)
def test_a_forecast_refuses_bad_input_in_one_line(more, message, command):
    status, _, messages = command("forecast", "landcover.tif", "--legend", "worldcover", *more)
    assert status == 2
    assert message in messages
    assert not Path("forecast.html").exists()
