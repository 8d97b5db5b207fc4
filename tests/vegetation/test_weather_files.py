"""Weather files as their producers write them give the right winds, or a message that names the cause."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import swaysar
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.weather.record import open_wind
from swaysar.weather.spec import Weather

PLACE = GeodeticPoint(-95.2, 44.0)
HOURS = pd.date_range("2024-05-01", periods=6, freq="h")
WINDS = np.array([1.0, 2.5, 4.0, 3.0, 7.5, 6.0])


def record(path, **keys):
    return open_wind(Weather(path=path, **keys), PLACE)


def table(folder, columns, above="", times=None):
    path = folder / "wind.csv"
    path.write_text(above + pd.DataFrame((times or {"time": HOURS}) | columns).to_csv(index=False), encoding="utf-8")
    return path


def open_meteo(offset_s=0, lon_deg=-95.19):
    return f"latitude,longitude,elevation,utc_offset_seconds,timezone\n44.04,{lon_deg},438.0,{offset_s},X\n\n"


def is_right(found):
    return found.speeds_m_s == pytest.approx(WINDS, rel=1e-5) and (found.times == HOURS.values).all()


@pytest.mark.parametrize(
    ("heading", "size_m_s"),
    [
        ("wind_m_s", 1),
        ("Wind speed [m s-1]", 1),
        ("wind_speed_10m (km/h)", 1 / 3.6),
        ("windspeed_10m (mp/h)", 0.44704),
        ("wind_speed_10m (kn)", 1852 / 3600),
        ("wind_kmh", 1 / 3.6),
        ("wind_speed_mph", 0.44704),
        ("sknt", 1852 / 3600),
        ("sped", 0.44704),
    ],
)
def test_each_unit_is_converted(heading, size_m_s, tmp_path):
    others = {"wind_speed_100m (km/h)": 9 * WINDS, "wind_gusts_10m (km/h)": 8 * WINDS, "wind_direction_10m (°)": 100}
    assert is_right(record(table(tmp_path, others | {heading: WINDS / size_m_s})))


def test_a_unit_is_never_guessed(tmp_path):
    path = table(tmp_path, {"wind_speed": WINDS / 0.44704})
    with pytest.raises(swaysar.InputError, match=r"'wind_speed' does not state its unit; set weather\.units"):
        record(path)
    assert is_right(record(path, units="mph"))
    with pytest.raises(swaysar.InputError, match="states another unit"):
        record(table(tmp_path, {"wind (km/h)": WINDS}), units="mph")
    with pytest.raises(ValueError, match="no unit of speed"):
        Weather(path=path, units="m")


def test_open_meteos_local_time_and_its_place_are_followed(tmp_path):
    local = {"time": (HOURS - pd.Timedelta(hours=5)).strftime("%Y-%m-%dT%H:%M")}
    assert is_right(record(table(tmp_path, {"wind_speed_10m (m/s)": WINDS}, open_meteo(-18000), local)))
    with pytest.warns(swaysar.SwaySARWarning, match="a place 16[01] km from the scene"):
        record(table(tmp_path, {"wind_speed_10m (m/s)": WINDS}, open_meteo(lon_deg=-93.2)))


@pytest.mark.parametrize("heading", ["wind_speed_10m_max (km/h)", "wind_gusts_10m (m/s)", "Max wind (m/s)"])
def test_a_maximum_is_refused(heading, tmp_path):
    with pytest.raises(swaysar.InputError, match="holds gusts or a maximum"):
        record(table(tmp_path, {heading: WINDS}, open_meteo()))


def test_a_wind_for_each_day_is_warned_of_and_holds_for_its_day(tmp_path):
    path = table(tmp_path, {"wind_speed_10m_mean (m/s)": WINDS}, times={"time": pd.date_range("2024-05-01", periods=6)})
    with pytest.warns(swaysar.SwaySARWarning, match="one wind for a whole day"):
        assert record(path).at([datetime(2024, 5, 2, 23)]) == [2.5]


def test_a_station_is_chosen_and_never_mixed(tmp_path):
    times = {"time_hour": np.tile(HOURS.strftime("%Y-%m-%dT%H:%M:%SZ"), 2)}
    path = table(tmp_path, {"origin": np.repeat(["EWR", "JFK"], 6), "wind_m_s": np.r_[2 * WINDS, WINDS]}, times=times)
    with pytest.raises(swaysar.InputError, match=r"several stations.*EWR, JFK.*weather\.station"):
        record(path)
    with pytest.raises(swaysar.InputError, match="no station 'LGA', only EWR, JFK"):
        record(path, station="LGA")
    assert is_right(record(path, station="jfk"))


def test_era5s_table_gives_the_nearest_place(tmp_path):
    winds = np.r_[2 * WINDS, WINDS]
    columns = {"u10": -0.6 * winds, "v10": 0.8 * winds, "latitude": 44.0, "longitude": np.repeat([264.5, 264.75], 6)}
    assert is_right(record(table(tmp_path, columns, times={"valid_time": np.tile(HOURS, 2)})))


@pytest.mark.parametrize("false", [999.9, -3.0, 40.0])
def test_a_false_value_is_left_out_with_a_warning(false, tmp_path):
    with pytest.warns(swaysar.SwaySARWarning, match=f"a false wind of {false:g} m/s at 2024-05-01 02:00"):
        found = record(table(tmp_path, {"wind_m_s": np.where(WINDS == 4, false, WINDS)}))
    assert found.speeds_m_s.tolist() == [1, 2.5, 3, 7.5, 6]


@pytest.mark.parametrize("missing", ["NA", "M", "", -9999])
def test_a_gap_is_bridged_with_a_warning_or_refused(missing, tmp_path):
    found = record(table(tmp_path, {"wind_m_s": [1, 2.5, missing, 3, 7.5, 0.1]}))
    assert found.at([datetime(2024, 5, 1, 0, 29), datetime(2024, 5, 1, 4, 31)]).tolist() == [1, 0]
    with pytest.warns(swaysar.SwaySARWarning, match="has a gap at the acquisition of 2024-05-01 02:10"):
        assert found.at([datetime(2024, 5, 1, 2, 10)]) == [3]
    with pytest.raises(swaysar.InputError, match="no wind within 6 hours"):
        found.at([datetime(2024, 5, 1, 12)])
    assert "lacks 1 of 6 values" in found.doubts()[0]


def era5(lon_deg=(264.5, 264.75, 265.0)):
    """The scene lies in the middle cell of the top row."""
    scale = xr.DataArray([[2, 1, 2], [3, 3, 3]], {"latitude": [44.0, 43.75], "longitude": list(lon_deg)})
    winds = (xr.DataArray(WINDS, {"valid_time": HOURS}) * scale).assign_attrs(units="m s**-1")
    return xr.Dataset({"u10": winds.copy(data=-0.6 * winds), "v10": winds.copy(data=0.8 * winds)})


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def test_era5s_netcdf_is_read_in_the_scenes_cell_in_both_its_forms_and_in_several_files(tmp_path):
    assert is_right(record(saved(era5(), tmp_path / "new.nc")))
    old = era5((-95.5, -95.25, -95.0)).rename(valid_time="time")
    is_final = old.time < HOURS[3]
    old = xr.concat([old.where(is_final), old.where(~is_final)], pd.Index([1, 5], name="expver"))
    packing = {"dtype": "int32", "scale_factor": 1e-6, "_FillValue": -(2**31) + 1}
    assert is_right(
        record(saved(old, tmp_path / "old.nc", format="NETCDF3_64BIT", encoding=dict.fromkeys(old, packing)))
    )
    halves = [saved(era5().isel(valid_time=slice(at, at + 4)), tmp_path / f"part{at}.nc") for at in (2, 0)]
    assert is_right(record(halves))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: era5((10.0, 10.25, 10.5)), "does not reach the scene"),
        (lambda data: data[["u10"]], "has no wind at 10 m"),
        (lambda data: data[["u10"]].rename(u10="i10fg"), "gusts or a maximum"),
        (lambda data: data.assign(u10=data.u10.assign_attrs(cell_methods="time: maximum")), "gusts or a maximum"),
        (lambda data: data.expand_dims(number=[0, 1]), "one level and one member"),
        (lambda data: data.where(data.latitude < 0), "no wind in the scene's cell"),
        (lambda data: data.drop_attrs(), "does not state its unit"),
    ],
)
def test_a_grid_that_cannot_serve_says_why(change, message, tmp_path):
    with pytest.raises(swaysar.InputError, match=message):
        record(saved(change(era5()), tmp_path / "era5.nc"))


def test_the_real_files(shared_data):
    [path] = (shared_data / "wind_openmeteo").iterdir()
    winds = record(path).speeds_m_s
    assert (winds.size, np.median(winds), round(np.mean(winds <= 5), 3)) == (8808, 4.58, 0.557)
    path = shared_data / "wind_asos_nyc/weather.csv"
    with pytest.warns(swaysar.SwaySARWarning, match=r"false wind of 468\.7 m/s"):
        newark = record(path, station="EWR", units="mph")
    assert newark.at([datetime(2013, 1, 1, 6)]) == pytest.approx(10.35702 * 0.44704)
