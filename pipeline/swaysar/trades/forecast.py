"""``swaysar forecast``: the coherence that typical vegetation keeps at a site, by band, revisit and class."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swaysar import progress
from swaysar.arrays import Ints
from swaysar.config.loading import load, read_document
from swaysar.config.presets import preset_path
from swaysar.config.workflow import Workflow
from swaysar.decorrelation.terms import DAY_S
from swaysar.decorrelation.wind import DEFAULT_CLASSES
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.grid import Grid, look_aligned_crs, mesh
from swaysar.scene.ground import Ground, open_ground
from swaysar.scene.maps.surface import TYPICAL_SIGMA0_DB
from swaysar.scene.spec import Scene
from swaysar.section import Section
from swaysar.storage.conventions import NO_TARGET
from swaysar.trades.availability import by_hour
from swaysar.trades.closed_forms import ClosedForms
from swaysar.trades.performance import Assessor
from swaysar.weather.record import Hours, WindRecord, open_wind
from swaysar.weather.spec import Weather

_MAP_SIDE = 400
"""The land cover is looked at in so many places along its longer side."""
_PATCH_M = 400.0
"""The side of the scene that stands for the site. Each class is taken to fill it, and all the lit ground around it."""
_USUAL_WIND_M_S = 5.0
_PASS_HOURS = 6.0
"""All three missions fly at dawn and dusk, at 6 and 18 h of local solar time."""
_NEAR_PASS_HOURS = 1.5
"""The winds of so many hours around a pass stand for it, which leaves a record with steps of three hours one value."""
_PERCENTILES = (10, 50, 90)
_LONGEST_DAYS = 3650


class Mission(NamedTuple):
    """A real mission, and the preset that stands in for it."""

    band: str
    name: str
    preset: str
    repeat_days: int


MISSIONS = (
    Mission("L", "NISAR", "nisar", 12),
    Mission("C", "Sentinel-1", "s1-iw", 12),
    Mission("X", "TerraSAR-X", "leo-x", 11),
)


class _Site(Section):
    """The inputs of a forecast, as a workflow would have them."""

    scene: Scene
    weather: Weather | None = None


@dataclass(frozen=True, eq=False)
class Site:
    """A site's land cover on a north-up grid, as indices into ``ground.classes`` [y, x], and its wind."""

    ground: Ground
    grid: Grid
    cover: Ints
    record: WindRecord | None
    files: tuple[Path, ...]

    @property
    def shares(self) -> dict[str, float]:
        """The share of the area that each class covers, from the largest down."""
        counts = np.bincount(self.cover.ravel(), minlength=NO_TARGET + 1)[:NO_TARGET]
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        return {self.ground.classes[index]: float(counts[index] / counts.sum()) for index in order}


def open_site(scene: dict[str, Any], weather: dict[str, Any] | None) -> Site:
    """Open and check a site, given the sections ``scene`` and ``weather`` of a workflow."""
    site = load(_Site, {"scene": scene, "weather": weather})
    ground = open_ground(site.scene, DEFAULT_CLASSES)
    assert ground.surface is not None
    corners = ground.corners(look_aligned_crs(ground.srp, 0))
    sides = np.array([corners.dx_m, corners.dy_m])
    grid = mesh(corners, *np.maximum(np.rint(_MAP_SIDE * sides / sides.max()), 2).astype(int).tolist())
    grid = Grid(grid.crs_wkt, grid.dx_m, grid.dy_m, round(grid.first_column), round(grid.first_row), *grid.shape[::-1])
    record = None if site.weather is None else open_wind(site.weather, ground.srp)
    for text in [] if record is None else record.doubts():
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    files = (*ground.files, *(site.weather.files if site.weather else ()))
    return Site(ground, grid, ground.surface.sample(grid)[1], record, files)


def forecast(site: Site, revisits_days: Sequence[float], usable: float) -> dict[str, Any]:
    """Return the forecast, with one of its ``rows`` for each mission, revisit and class of the site."""
    if not 0 < usable < 1:
        raise InputError(f"--usable takes a coherence between 0 and 1, not {usable:g}")
    if wrong := [days for days in revisits_days if not 1 / 24 <= days <= _LONGEST_DAYS]:
        raise InputError(f"--revisit-days takes from an hour to {_LONGEST_DAYS} days, not {wrong[0]:g}")
    revisits_days = sorted(set(revisits_days))
    passes = {days: _passes(site, days) for days in revisits_days}
    assessor = Assessor(None)
    rows: list[dict[str, Any]] = []
    with progress.track("forecast", len(MISSIONS) * len(revisits_days)) as advance:
        for mission in MISSIONS:
            for days in revisits_days:
                rows += _rows(assessor, site, mission, days, passes[days], usable)
                advance()
    srp = site.ground.srp
    record = site.record
    return {
        "lon_deg": srp.lon_deg,
        "lat_deg": srp.lat_deg,
        "shares": site.shares,
        "weather": None if record is None else {"span": record.span, "winds_m_s": _pass_winds(site)},
        "usable": usable,
        "missions": [mission._asdict() for mission in MISSIONS],
        "revisits_days": revisits_days,
        "rows": rows,
    }


def _pass_winds(site: Site) -> list[float]:
    """Return the ``_PERCENTILES`` of the wind at the passes."""
    return list(np.percentile(_passes(site, 0.0).winds_m_s[0], _PERCENTILES).tolist())


def _passes(site: Site, revisit_days: float) -> Hours:
    """Return the hours of the record at which the missions pass, each with the wind one revisit later."""
    if (record := site.record) is None:
        return Hours(np.zeros(1, "datetime64[us]"), np.full((2, 1), _USUAL_WIND_M_S))
    times, winds_m_s = record.hours(revisit_days * DAY_S)
    if not times.size:
        raise InputError(
            f"{record.name} runs {record.span}, and has no two winds {revisit_days:g} days apart; give a longer "
            "record, or shorter --revisit-days"
        )
    solar_hours = (times - times.astype("datetime64[D]")) / np.timedelta64(1, "h") + site.ground.srp.lon_deg / 15
    apart_hours = np.abs((solar_hours - _PASS_HOURS + 6) % 12 - 6)
    near = apart_hours <= max(_NEAR_PASS_HOURS, apart_hours.min())
    return Hours(times[near], winds_m_s[:, near])


def _design(mission: Mission, place: GeodeticPoint, revisit_days: float) -> Workflow:
    """Return a preset's radar and orbit over a patch of the site."""
    preset = read_document(preset_path(mission.preset), ()).data
    patch = {
        "lon_deg": place.lon_deg,
        "lat_deg": place.lat_deg,
        "azimuth_extent_m": _PATCH_M,
        "range_extent_m": _PATCH_M,
    }
    own = {
        "acquisitions_s": [0, revisit_days * DAY_S],
        "scene": {"uniform": patch, "surroundings": True},
        "vegetation": "typical",
    }
    kept = {key: preset[key] for key in ("radar", "platform", "antenna", "focusing") if key in preset}
    kept["platform"].pop("baselines_m", None)
    return load(Workflow, kept | own)


def _rows(
    assessor: Assessor, site: Site, mission: Mission, revisit_days: float, passes: Hours, usable: float
) -> Iterator[dict[str, Any]]:
    try:
        design = assessor.closed_forms(_design(mission, site.ground.srp, revisit_days))
    except InputError as error:
        raise InputError(f"the preset {mission.preset} cannot image the site: {error}") from None
    design = replace(design, sigma0_db=TYPICAL_SIGMA0_DB)
    median_m_s = float(np.median(passes.winds_m_s))
    for name in site.shares:
        coherences = by_hour(partial(_coherence, design, name), passes)["repeat_pass"]
        windy, middle, calm = np.percentile(coherences, _PERCENTILES).tolist()
        yield {
            "band": mission.band,
            "revisit_days": revisit_days,
            "class": name,
            "coherence": middle,
            "low": design.coherence(name, median_m_s, "low"),
            "high": design.coherence(name, median_m_s, "high"),
            "windy": windy,
            "calm": calm,
            "availability": None if site.record is None else float(np.mean(coherences >= usable)),
        }


def _coherence(design: ClosedForms, name: str, wind_m_s: float) -> dict[str, float]:
    return {"repeat_pass": design.coherence(name, wind_m_s)}
