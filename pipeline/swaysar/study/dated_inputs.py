"""What a workflow's dates mean for its ground: seasons, the soil's moisture, maps of coherence, wind and changes."""

import math
import uuid
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from swaysar.arrays import Bools, Floats, Ints
from swaysar.config.workflow import Workflow
from swaysar.decorrelation.dating import NO_SEASONS, Dating, Seasons, Soil, calendar
from swaysar.decorrelation.terms import Decorrelation
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.changes import Changes
from swaysar.scene.classes import known_class
from swaysar.scene.ground import Ground
from swaysar.scene.maps.coherence import KEY, MeasuredSeasons, open_coherence_maps
from swaysar.slices import cuts, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import NO_TARGET
from swaysar.study.conditions import Conditions, dated_changes, open_conditions
from swaysar.study.layout import time_zero
from swaysar.tiling import STORED_COLUMNS, strip_rows

_MAPPED = ("(mapped ground)", "(mapped soil)")
"""The classes that the engines give the pixels of coherence maps."""
_SOIL_CLASSES = ("bare", "fields")
_APERTURES_IN_TAU = 50
"""What decays more slowly may be held within an aperture: that leaves out 0.7% of its power as clutter."""
_C_BAND_HZ = (4e9, 8e9)
_PROBES = 96
"""The maps are looked at in so many places along each side of the scene, which gives shares to about 1%."""
_WORTH_A_WARNING = 0.05
"""A share of the ground. Water is missing from the global data set, and does not count."""


class _Probed(NamedTuple):
    """Some of the scene's cells that hold targets, [cell]."""

    sigma0: Floats
    classes: NDArray[np.str_]
    seasons: Seasons
    known: Bools


@dataclass(frozen=True, eq=False)
class DatedInputs:
    """The date of time 0, and the inputs that depend on the date.

    Attributes:
        soil_classes: the names of those that the soil acts on.
        probed: None without maps.
    """

    epoch: datetime
    aperture_s: float
    conditions: Conditions
    changes: Changes | None = None
    soil: Soil | None = None
    soil_classes: frozenset[str] = frozenset()
    maps: MeasuredSeasons | None = None
    probed: _Probed | None = None
    files: tuple[Path, ...] = ()

    def dated(self, name: str, model: Decorrelation) -> Decorrelation:
        """Return a class with the workflow's dates, and with its soil."""
        soil = self.soil if name in self.soil_classes else None
        if model.dating is None and soil is None:
            return model
        seasons = model.dating and model.dating.seasons
        least_s = _APERTURES_IN_TAU * self.aperture_s
        if seasons and seasons != NO_SEASONS and (tau_s := 1 / max(seasons.rate_hz)) < least_s:
            raise InputError(
                f"classes.{name} has a tau_s of {tau_s:g} s, but a season's decay is held still within an aperture; "
                f"make it at least {least_s:g} s, and put what is quicker in gamma_fast and tau_fast_s"
            )
        return replace(model, dating=Dating(seasons or NO_SEASONS, soil, self.epoch))

    def from_time(self, start_s: float, name: str, model: Decorrelation) -> Decorrelation:
        """Return ``dated`` on a clock that starts with an acquisition."""
        return self.dated(name, model).from_time(start_s)

    @property
    def mapped_classes(self) -> dict[str, Decorrelation]:
        """The classes of the pixels that coherence maps cover. They follow all others in the engines' order."""
        soils = [] if self.maps is None else [None, self.soil] if self.soil else [None]
        datings = (Dating(None, soil, self.epoch) for soil in soils)
        return {name: Decorrelation(1.0, dating=dating) for name, dating in zip(_MAPPED, datings, strict=False)}

    def unmapped(self, classes: Mapping[str, Decorrelation]) -> dict[str, Decorrelation]:
        """Return the classes whose own models matter, with their dates: all but those that the maps almost cover."""
        names = [name for name in classes if self.mapped_share(name) < 1 - _WORTH_A_WARNING]
        return {name: self.dated(name, classes[name]) for name in names}

    def mapped_share(self, name: str) -> float:
        """Return the share of a class's power in the scene that the maps cover."""
        if self.probed is None or not (own := np.where(self.probed.classes == name, self.probed.sigma0, 0)).any():
            return 0.0
        return float(own @ self.probed.known / own.sum())

    def mapped_matrix(self, name: str, times_s: Sequence[float]) -> Floats:
        """Return the mean coherence [time, time] of the pixels of a class that the maps cover."""
        assert self.probed is not None
        weights = np.where((self.probed.classes == name) & self.probed.known, self.probed.sigma0, 0)
        seasons = Seasons(*(np.asarray(values)[weights > 0] for values in self.probed.seasons))
        between = partial(
            Dating(None, self.soil if name in self.soil_classes else None, self.epoch).between, seasons=seasons
        )
        means = [
            [np.average(between(one, other), weights=weights[weights > 0]) for other in times_s] for one in times_s
        ]
        return np.asarray(np.abs(means))

    def modelled(self, scene: xr.Dataset, grid: Grid, names: Sequence[str]) -> xr.Dataset:
        """Return the scene as the engines and the prediction take it, with the maps' class where they have data.

        Args:
            names: of all classes in the engines' order, the mapped ones included.
        """
        if self.maps is None:
            return scene
        table = np.full(NO_TARGET + 1, NO_TARGET, np.uint8)
        table[: len(names)] = [names.index(_MAPPED[name in self.soil_classes]) for name in names]
        tiles = {"y": cuts(pieces(grid.rows, strip_rows(grid))), "x": cuts(pieces(grid.columns, STORED_COLUMNS))}
        kinds = da.map_blocks(
            partial(_reclassed, self.maps, grid, table),
            blocks(scene["class_index"], **tiles),
            meta=np.empty((0, 0), np.uint8),
            name=f"mapped-classes-{uuid.uuid4().hex}",
        )
        return scene.assign(class_index=(("y", "x"), kinds)).assign_attrs(classes=list(names))


def _reclassed(maps: MeasuredSeasons, grid: Grid, table: Ints, kinds: Ints, block_info: Any = None) -> Ints:
    rows, columns = block_info[None]["array-location"]
    return np.where(maps.sample(grid.window(slice(*rows), slice(*columns)))[1], table[kinds], kinds)


def open_dated_inputs(
    workflow: Workflow, ground: Ground, mission: Mission, grid: Grid, *, any_dates: bool = False
) -> DatedInputs:
    """Open and check the inputs that depend on the date. ``any_dates`` is as in ``open_conditions``."""
    starts_s = mission.schedule.starts_s
    scene = workflow.scene
    epoch = time_zero(workflow, mission.track)
    conditions = open_conditions(workflow, ground, mission.schedule, epoch, any_dates=any_dates)
    dated_inputs = DatedInputs(
        epoch,
        workflow.radar.integration_time_s,
        conditions,
        dated_changes(ground, starts_s, epoch),
        files=() if workflow.weather is None else workflow.weather.files,
    )
    if (section := scene.soil_moisture) is not None:
        permittivities = section.permittivities(dated_inputs.epoch, starts_s, workflow.radar.carrier_hz)
        squares = permittivities - math.sin(mission.geometry.incidence_rad) ** 2
        soil = Soil(starts_s, tuple(np.sqrt(squares).tolist()))
        files = dated_inputs.files + (() if section.path is None else (section.path,))
        dated_inputs = replace(dated_inputs, soil=soil, soil_classes=_soil_classes(workflow, ground), files=files)
    if scene.coherence_maps is None:
        return dated_inputs
    if ground.surface is None or len(ground.classes) + len(_MAPPED) >= NO_TARGET:
        raise InputError(f"{KEY} needs a scene with ground, of at most {NO_TARGET - 3} classes; remove it")
    seasons, spent_s = calendar(dated_inputs.epoch, starts_s)
    outline = _outline(ground, grid)
    maps = open_coherence_maps(
        scene.coherence_maps, outline, {*seasons.tolist(), *np.flatnonzero(spent_s[-1]).tolist()}
    )
    dated_inputs = replace(
        dated_inputs, maps=maps, probed=_probed(maps, ground, grid), files=dated_inputs.files + maps.files
    )
    _check_maps(dated_inputs, workflow)
    return dated_inputs


def _soil_classes(workflow: Workflow, ground: Ground) -> frozenset[str]:
    assert workflow.scene.soil_moisture is not None
    key = "scene.soil_moisture.classes"
    models = workflow.models
    names = [known_class(name, list(models), key) for name in workflow.scene.soil_moisture.classes or _SOIL_CLASSES]
    held = list(ground.classes)
    if ground.stands is not None:
        held += ground.stands.beneath
        covered = [name for name in names if name in ground.stands.by_class]
        if covered and workflow.scene.soil_moisture.classes:
            raise InputError(
                f"{key} names {covered[0]}, whose model is that of a canopy, which has no soil; name the class of the "
                f"ground beneath it, {ground.stands.by_class[covered[0]].ground}"
            )
        names = [name for name in names if name not in covered]
    if not (present := [name for name in names if name in held]):
        raise InputError(
            f"the scene has no {' or '.join(names)} for the soil's moisture to act on; set {key} to some of its "
            f"classes: {', '.join(ground.classes)}"
        )
    carrier_hz = workflow.radar.carrier_hz
    unmoved = [name for name in present if not models[name].decorrelation(carrier_hz).stable]
    if unmoved and workflow.scene.coherence_maps is None:
        text = f"the soil's moisture acts on a class's stable share, and {unmoved[0]} has none; raise its gamma_inf"
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    return frozenset(names)


def _outline(ground: Ground, grid: Grid) -> tuple[Floats, Floats]:
    """Return the scene's outline. A generated scene's own is a circle, which may reach into tiles that it does not."""
    if ground.rectangle is None:
        return ground.outline
    lon, lat = grid.to_lonlat(grid.x[[0, -1, -1, 0]], grid.y[[0, 0, -1, -1]])
    return ground.srp.lon_deg + (lon - ground.srp.lon_deg + 180) % 360 - 180, lat


def _probed(maps: MeasuredSeasons, ground: Ground, grid: Grid) -> _Probed:
    assert ground.surface is not None
    down, across = (math.ceil(size / _PROBES) for size in grid.shape)
    first = grid.first_column // across + (across > 1), grid.first_row // down
    coarse = Grid(grid.crs_wkt, grid.dx_m * across, grid.dy_m * down, *first, grid.columns // across, grid.rows // down)
    sigma0, classes = ground.surface.sample(coarse)
    seasons, known = maps.sample(coarse)
    lit = sigma0 > 0
    return _Probed(
        sigma0[lit],
        np.array(ground.classes)[classes[lit]],
        Seasons(*(np.asarray(values)[lit] for values in seasons)),
        known[lit],
    )


def _check_maps(dated_inputs: DatedInputs, workflow: Workflow) -> None:
    assert dated_inputs.probed is not None
    assert dated_inputs.maps is not None
    _, classes, seasons, known = dated_inputs.probed
    if known.size and not known.any():
        raise InputError(f"{dated_inputs.maps.layers[0][0]} has no data over the scene; give maps of the same place")
    texts = []
    land = classes != "water"
    if land.any() and (missed := np.mean(~known[land])) > _WORTH_A_WARNING:
        texts.append(f"{KEY} has no data on {missed:.0%} of the land, which keeps the models of its classes")
    used = sorted({season for layer in dated_inputs.maps.layers for season in layer[2]})
    quickest_hz = np.asarray(seasons.rate_hz)[known][:, used].max(axis=1)
    if (
        known.any()
        and (quick := np.mean(quickest_hz * _APERTURES_IN_TAU * dated_inputs.aperture_s > 1)) > _WORTH_A_WARNING
    ):
        texts.append(
            f"in {KEY}, {quick:.0%} of the ground has a τ under {_APERTURES_IN_TAU} apertures. It is held still within "
            "each, so its clutter is left out; check the unit of τ, or give that ground a class instead"
        )
    section = workflow.scene.coherence_maps
    if section and section.path and not _C_BAND_HZ[0] < workflow.radar.carrier_hz < _C_BAND_HZ[1]:
        texts.append(f"the tiles of {KEY} were measured at C band, and are applied to this radar as they are")
    for text in texts:
        warnings.warn(text, SwaySARWarning, stacklevel=2)
