"""Acquisitions as dates, against the same workflow written in seconds."""

from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest

import swaysar
from helpers import rectangle, workflow

DAY_S = 86400
IN_SECONDS = {"epoch": "2024-01-03T17:06:00", "acquisitions_s": [0, 12 * DAY_S, 36 * DAY_S + 1.5]}
DATES = ["2024-01-03T17:06:00", "2024-01-15T17:06:00", "2024-02-08T17:06:01.5"]


def loaded(overrides=(), **keys):
    flow = workflow({"uniform": rectangle(1000, 1000)}, **keys)
    if "acquisitions_s" not in keys:
        del flow["acquisitions_s"]
    return swaysar.load_workflow(flow, overrides)


def table(tmp_path, text):
    (tmp_path / "dates.csv").write_text(text, encoding="utf-8")
    return str(tmp_path / "dates.csv")


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        np.array(DATES, "datetime64[ns]"),
        ["03/01/2024 17:06", "15/01/2024 17:06", "08/02/2024 17:06:01.5"],
        [datetime(2024, 1, 3, 19, 6, tzinfo=timezone(timedelta(hours=2))), *DATES[1:]],
    ],
)
def test_a_list_of_dates_is_an_epoch_and_seconds(dates):
    assert loaded(acquisitions=dates).resolved() == loaded(**IN_SECONDS).resolved()


def test_days_count_from_an_earlier_epoch():
    flow = loaded(acquisitions=[20240103, date(2024, 1, 15)], epoch="2024-01-01")
    assert flow.starts_s == (2 * DAY_S, 14 * DAY_S)


@pytest.mark.parametrize(
    "text",
    [
        f"date,baseline_m\n{DATES[0]},0\n{DATES[1]},-42.5\n{DATES[2]},80\n",
        "Date;Time;Bperp (m)\n08.02.2024;17:06:01,5;80\n15.01.2024;17:06:00;-42,5\n03.01.2024;17:06:00;0\n",
        "Granule Name,Start Time,Temporal Baseline (days),Perpendicular Baseline (meters)\n"
        f"b,{DATES[1]}Z,12,-42.5\na,{DATES[0]}Z,0,0\nc,{DATES[2]}Z,36,80\n",
    ],
)
def test_a_table_gives_dates_and_baselines(text, tmp_path):
    expected = loaded(**IN_SECONDS, platform={"baselines_m": [0, -42.5, 80]}).resolved()
    assert loaded(acquisitions=table(tmp_path, text)).resolved() == expected
    assert loaded(acquisitions={"path": table(tmp_path, text)}).resolved() == expected


NAMES = [f"S1B_IW_SLC__1SDV_{day}T170600_{day}T170627_012345_0ABCDE_F00D" for day in (20240103, 20240115, 20240208)]
PRODUCERS = {
    "GMTSAR, Sentinel-1": "S1_20240208_ALL_F1 2024038.7125000000 3688 9.1 80.0\n"
    "S1_20240103_ALL_F1 2024002.7125000000 3652 0.0 0.0\nS1_20240115_ALL_F1 2024014.7125000000 3664 7.7 -42.5\n",
    "GMTSAR, ALOS": "05254 2024003.7125 6573 0 0 0 0\n05925 2024015.7125 6585 7.7 -42.5 3 -80\n"
    "06596 2024039.7125 6609 9.1 80 -2 11\n",
    "GMTSAR, headed": "#  file_ID  yyyyddd.fraction day_cnt  b_para  b_perp\nTSX20240103 2024002.7125 1 0 0\n"
    "TSX20240115 2024014.7125 13 7.7 -42.5\nTSX20240208 2024038.7125 37 9.1 80\n",
    "ASF, pairs": "Reference, Reference Perpendicular Baseline (meters),Secondary, Secondary Perpendicular Baseline "
    f"(meters),Pair Perpendicular Baseline (meters)\n{NAMES[1]},-42.5,{NAMES[2]},80,122\n"
    f"{NAMES[0]},0,{NAMES[1]},-42.5,42\n",
    "ASF, names": f"sceneName,perpendicularBaseline\n{NAMES[0]},0\n{NAMES[1]},-42.5\n{NAMES[2]},80\n",
    "days: LiCSAR": "20240103 20240208 80.0 36\n20240103 20240115 -42.5 12\n",
    "days: LiCSBAS": " smdate    sdate    bp    dt\n20240103 20240115 -42.5  12.0\n20240103 20240208  80.0  36.0\n",
    "days: LiCSBAS, older": "  1 20240115 20240208 122.5 24.0 12.0 36.0 -42.5 80.0\n"
    "  2 20240103 20240115 -42.5 12.0 0.0 12.0 0.0 -42.5\n",
    "days: MintPy, dates": "240103 0.0\n240115 -42.5\n240208 80.0\n",
    "days: MintPy, Doppler": "# Date  Bperp  dop0/PRF  dop1/PRF  dop2/PRF  PRF  slcDir\n"
    "240103 0.0 0.03 0.0 0.0 2155.2 a/\n240115 -42.5 0.07 0.0 0.0 2155.2 b/\n240208 80.0 0.07 0.0 0.0 2155.2 c/\n",
    "days: MintPy, pairs": "# Mask: none\n#\tDATE12\t\tMean\tBtemp/days\tBperp/m\t\tNum\n"
    "20240103_20240115\t0.6\t  12\t  -42.5\t0\n20240115_20240208\t0.5\t  24\t  122.5\t1\n"
    "20240103_20240208\t0.4\t  36\t   80.0\t2\n",
    "days: a wordy title": "Scene dates of orbit 117 frame 146\ndate,BperpM\n20240103,0\n20240115,-42.5\n20240208,80\n",
    "days: another name": "date,Bn [m]\n20240103,0\n20240115,-42.5\n20240208,80\n",
}


@pytest.mark.filterwarnings("error::swaysar.errors.SwaySARWarning")
@pytest.mark.parametrize("producer", PRODUCERS)
def test_a_producers_table_is_read_as_it_comes(producer, tmp_path):
    flow = loaded(acquisitions=table(tmp_path, PRODUCERS[producer]))
    assert flow.epoch == (datetime(2024, 1, 3) if producer.startswith("days") else datetime(2024, 1, 3, 17, 6))
    assert flow.starts_s == (0, 12 * DAY_S, 36 * DAY_S)
    assert flow.platform.baselines_m == (0, -42.5, 80)


def test_baselines_count_from_a_primary_in_the_middle(tmp_path):
    flow = loaded(acquisitions=table(tmp_path, "20240115 20240103 42.5 -12\n20240115 20240208 122.5 24\n"))
    assert flow.platform.baselines_m == (42.5, 0, 122.5)


def test_a_time_of_day_under_an_unknown_heading_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(swaysar.SwaySARWarning, match="'overpass' is not read"):
        loaded(acquisitions=table(tmp_path, "date,overpass\n20240103,17:06\n20240115,17:06\n"))


def test_an_empty_column_gives_no_baselines(tmp_path):
    with pytest.warns(swaysar.SwaySARWarning, match="whole column 'bperp' is empty"):
        flow = loaded(acquisitions=table(tmp_path, "date,bperp\n20240103,\n20240115,None\n"))
    assert (flow.starts_s, flow.platform.baselines_m) == ((0, 12 * DAY_S), None)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("atmosphere.troposphere.path=delay.nc", "unknown key; the keys here are zenith_delay_m"),
        ("epoch=9999-12-31", "leave the calendar"),
    ],
)
def test_advice_leads_nowhere_wrong(override, message):
    with pytest.raises(swaysar.InputError, match=message):
        loaded([override], antenna={"azimuth_length_m": 10}, **IN_SECONDS)


def test_a_file_of_dates_alone_needs_no_header(tmp_path):
    assert loaded(acquisitions=table(tmp_path, "\n".join(DATES))).resolved() == loaded(**IN_SECONDS).resolved()


def test_a_loaded_workflow_loads_again_and_takes_other_dates(tmp_path):
    flow = loaded(acquisitions=table(tmp_path, "date,bperp\n20240103,0\n20240115,30\n"))
    assert swaysar.load_workflow(flow.model_dump(mode="json")).resolved() == flow.resolved()
    other = swaysar.load_workflow(flow, ["acquisitions=[2023-05-01, 2023-05-02, 2023-05-04]"])
    assert (other.epoch, other.starts_s) == (datetime(2023, 5, 1), (0, DAY_S, 3 * DAY_S))
    assert other.platform.baselines_m is None


def test_state_vectors_are_flown_at_the_dates_across_a_leap_second(tmp_path):
    (tmp_path / "orbit.oem").touch()
    platform = {"kind": "state-vectors", "path": tmp_path / "orbit.oem"}
    flow = loaded(acquisitions=["2016-12-31", "2017-01-01"], platform=platform)
    assert (flow.platform.epoch, flow.starts_s) == (datetime(2016, 12, 31), (0, DAY_S + 1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"acquisitions": DATES[::-1]}, "sort the dates"),
        ({"acquisitions": DATES[:1] * 2}, "is there twice"),
        ({"acquisitions": [0, 900]}, "is not a date"),
        ({"acquisitions": ["01/02/2024", "01/03/2024"]}, "day and month could be swapped"),
        ({"acquisitions": {"count": 3, "interval_s": 60}}, "go in acquisitions_s"),
        ({"acquisitions": "nowhere.csv"}, "nowhere.csv does not exist"),
        ({"acquisitions": DATES, "acquisitions_s": [0, 900]}, "both give the start times"),
        ({"acquisitions": DATES, "epoch": "2024-06-01"}, "before the epoch"),
    ],
)
def test_bad_dates_are_refused(keys, message):
    with pytest.raises(swaysar.InputError, match=message):
        loaded(**keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,B normal\n20240103,0\n20240115,30\n", "'B normal' would be ignored"),
        ("date,baseline (furlongs?)\n20240103,0\n20240115,3\n", "would be ignored"),
        ("Tag,Basislinie\n20240103,0\n", "it has 'Tag,Basislinie'.*rename them, from: date for"),
        ("date12,bperp\n20240103_20240115,5\n20240127_20240208,7\n", "2 networks"),
        ("date12,bperp\n240103-240115,50\n240115-240127,70\n240103-240127,20\n", "with its sign"),
        ("reference,date,bperp\n20240103,20240115,5\n20240115,20240127,7\n", "those of pairs"),
        ("20240103 20240103 0.0 0\n20240103 20240115 -42.5\n", "line 2: this is not a row of LiCSAR"),
        ("date,flightDirection\n20240103,ASCENDING\n20240109,DESCENDING\n", "mixes directions"),
        ("date,beam\n20240103,F1\n20240103,F2\n20240115,F1\n20240115,F2\n", "'beam' tells apart"),
        ("granule\nS1A_IW_SLC__1SDV_20240103T170600\nS1A_IW_SLC__1SDV_20240110T165800\n", "mixes tracks"),
        ("granule\nS1AA_20240103T170600_20240115T170600_VVP012\n", "several days"),
        ("start_time,orbit\n2024-01-03T17:06:00,7\n2024-01-03T17:06:09,7\n", "same pass"),
        ("date,baseline_m\n20240103,0\n20240115,\n", "line 3, column 'baseline_m'"),
        ("date,baseline_m\n20240103,0\n20240115,5\n", "both give the baselines"),
    ],
)
def test_bad_tables_are_refused(text, message, tmp_path):
    with pytest.raises(swaysar.InputError, match=message):
        loaded(acquisitions=table(tmp_path, text), platform={"baselines_m": [0, 1]})
