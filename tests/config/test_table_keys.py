"""Every key that takes a table, over the same forms: units, several variables, fill values, order and groups."""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import swaysar
from helpers import rectangle, workflow
from swaysar.config.reference import key_reference
from swaysar.config.workflow import Workflow
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.modes import Staring
from swaysar.scene.maps.legends import resolve_legend
from swaysar.scene.maps.spec import Landcover
from swaysar.weather.record import open_wind

pytestmark = pytest.mark.filterwarnings("error::swaysar.errors.SwaySARWarning")

SITE = GeodeticPoint(10.7, 45.6)
DAYS = [f"2024-01-{day:02}" for day in (3, 9, 15, 21, 27)]


def loaded(**keys):
    return swaysar.load_workflow(workflow({"uniform": rectangle(1000, 1000)}) | keys)


def baselines(path):
    return loaded(acquisitions=path, acquisitions_s=None).platform.baselines_m


def positions(path):
    platform = loaded(platform={"kind": "state-vectors", "path": path}).platform
    return platform.track(SITE, [1.0], 2.0).position(0, [0, 0.5, 2])


def gains(path):
    flow = loaded(antenna={"path": path})
    track = flow.platform.track(SITE, [0.0], 1.0)
    return flow.antenna.beam(5.4e9, Staring(), SITE, track, 1.0).azimuth(np.linspace(0, 0.05, 9))


def permittivities(path):
    soil = loaded(scene={"uniform": rectangle(1000, 1000), "soil_moisture": {"path": path}}).scene.soil_moisture
    return soil.permittivities(datetime(2024, 1, 3), [0, 9 * 86400, 24 * 86400], 5.4e9)


def winds(path):
    return open_wind(loaded(weather=path).weather, SITE).at([datetime.fromisoformat(day) for day in DAYS[:2]])


def codes(path):
    legend = resolve_legend(Landcover(path=path, legend=path).legend)
    return [{name: code for code, name in legend.items()}[name] for name in ("trees", "bare", "urban")]


@dataclass(frozen=True)
class Key:
    """A plain table for one key. The forms change the column ``varied``.

    Attributes:
        other_unit: another heading for it, and how many of the plain unit make one of that heading's.
        rival: a heading that could also be that column, to stand beside the other unit's.
        filled: the words of the refusal of a fill value, or None if its row is passed over or is a row like any other.
    """

    read: Callable[[Path], object]
    columns: dict[str, list]
    varied: str
    other_unit: tuple[str, float] | None
    rival: str | None
    filled: str | None

    def result(self, folder, rows=None):
        rows = rows or list(zip(*self.columns.values(), strict=True))
        path = folder / "table.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in [self.columns, *rows]), encoding="utf-8")
        return np.array(self.read(path))

    def in_other_unit(self):
        heading, size = self.other_unit
        others = {name: cells for name, cells in self.columns.items() if name != self.varied}
        return replace(self, columns=others | {heading: [value / size for value in self.columns[self.varied]]})


FILLED = "-9999 marks a missing value"
KEYS = {
    "acquisitions": Key(
        baselines, {"date": DAYS, "baseline_m": [0, -40, 75, 10, 5]}, "baseline_m", ("Bperp [km]", 1e3), "bn", FILLED
    ),
    "platform.path": Key(
        positions,
        {
            "time_s": range(5),
            "lat": [45.58 + step * 1e-3 for step in range(5)],
            "lon": [10.65] * 5,
            "height_m": [3000 + step for step in range(5)],
        },
        "height_m",
        ("Height (ft)", 0.3048),
        "altitude",
        FILLED,
    ),
    "antenna.path": Key(
        gains,
        {"angle_deg": [0, 1, 2, 3, 4], "gain_db": [30, 29, 26, 20, 5]},
        "angle_deg",
        ("angle (mrad)", 0.18 / np.pi),
        "theta",
        FILLED,
    ),
    "scene.soil_moisture.path": Key(
        permittivities,
        {"date": DAYS, "moisture": [0.3, 0.2, 0.25, 0.1, 0.15]},
        "moisture",
        ("Soil moisture (%)", 0.01),
        "sm_20cm",
        None,
    ),
    "weather.path": Key(
        winds, {"time": DAYS, "wind_m_s": [3, 7, 2, 5, 4]}, "wind_m_s", ("Wind speed (km/h)", 1 / 3.6), "ws", None
    ),
    # Codes have no unit, and -9999 is a code like any other.
    "scene.landcover.legend": Key(
        codes, {"code": [1, 2, 3, 4], "class": ["trees", "bare", "urban", "water"]}, "code", None, None, None
    ),
}
NOT_TABLES = re.compile(
    r"compute\..*|platform\.(products|orbits)|deformation\.(maps\.)?path|scene\.(backscatter|landcover|dem)\.path"
    r"|scene\.coherence_maps\..*|scene\.area\..*|scene\.(canopy_height|cross_backscatter)\.path"
    r"|deformation\.steps\[\]\.path|atmosphere\.troposphere\.maps\.path|scene\.dem.error\.path|scene\.changes\[\]\..*"
)
every_key = pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)


def keys_that_take_a_path():
    for page in key_reference(Workflow).split("## ")[1:]:
        title = page.partition("\n")[0].partition(" with ")[0]
        for name in re.findall(r"^\| `(\w+)` \| [^|]*\bpath\b", page, re.MULTILINE):
            yield from (f"{section}.{name}".lstrip(".") for section in re.findall(r"`(.+?)`", title) or [""])


def test_every_key_that_takes_a_file_is_here_or_takes_no_table():
    assert {name for name in keys_that_take_a_path() if not NOT_TABLES.fullmatch(name)} == set(KEYS)


@pytest.mark.parametrize("name", [name for name, key in KEYS.items() if key.other_unit])
def test_a_unit_in_a_heading_is_converted(name, tmp_path):
    key = KEYS[name]
    assert key.in_other_unit().result(tmp_path) == pytest.approx(key.result(tmp_path), rel=1e-12, abs=1e-12)


@every_key
def test_other_variables_change_nothing(key, tmp_path):
    count = len(key.columns[key.varied])
    crowded = replace(key, columns={"temperature (K)": range(280, 280 + count), **key.columns, "note": "a" * count})
    assert (crowded.result(tmp_path) == key.result(tmp_path)).all()


@pytest.mark.parametrize("name", [name for name, key in KEYS.items() if key.rival])
def test_a_second_column_of_the_same_quantity_is_named(name, tmp_path):
    key = KEYS[name].in_other_unit()
    with pytest.warns(swaysar.SwaySARWarning, match=f"is read, and not {key.rival}"):
        replace(key, columns=key.columns | {key.rival: [0.1, 0.2, 0.3, 0.4, 0.5]}).result(tmp_path)


@every_key
def test_a_fill_value_is_never_a_number(key, tmp_path):
    cells = key.columns[key.varied]
    filled = replace(key, columns=key.columns | {key.varied: [*cells[:3], -9999, *cells[4:]]})
    if key.filled:
        with pytest.raises(swaysar.InputError, match=f"line 5.*{key.filled}"):
            filled.result(tmp_path)
    else:
        rows = list(zip(*key.columns.values(), strict=True))
        assert (filled.result(tmp_path) == key.result(tmp_path, rows[:3] + rows[4:])).all()


@every_key
def test_rows_and_columns_may_come_in_any_order(key, tmp_path):
    mirrored = replace(key, columns=dict(reversed(key.columns.items())))
    rows = list(zip(*mirrored.columns.values(), strict=True))
    assert (mirrored.result(tmp_path, rows[::-1]) == key.result(tmp_path)).all()
    random.Random(1).shuffle(rows)
    assert (mirrored.result(tmp_path, rows) == key.result(tmp_path)).all()


@every_key
def test_two_polarisations_are_never_merged(key, tmp_path):
    columns = {name: [cell for cell in cells for _ in "12"] for name, cells in key.columns.items()}
    measured = list(columns)[-1]
    columns[measured][1::2] = columns[measured][::-2]
    columns["channel"] = ["HH", "HV"] * len(key.columns[measured])
    with pytest.raises(swaysar.InputError, match=r"'channel'|two positions at one time"):
        replace(key, columns=columns).result(tmp_path)
