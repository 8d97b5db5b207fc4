"""Maps of the ground's motion: of rates, of steps, and of displacements by date."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.atmosphere.deformation import Deformation, DisplacementMaps
from swaysar.geometry.atmosphere.motion import MAPS_KEY, step_key
from swaysar.geometry.grid import Grid
from swaysar.geometry.raster_keys import MeasuredFile
from swaysar.scene.maps.direction import direction_in, has_opposite_sign
from swaysar.scene.maps.field import Field, open_field
from swaysar.scene.maps.measured import open_measured
from swaysar.scene.maps.quantities import DISPLACEMENT, RATE, plain_words
from swaysar.scene.maps.raster import Raster, Singles
from swaysar.scene.maps.series import open_series
from swaysar.scene.maps.survey import Outline

_RATE_KEY = "deformation"
_WORTH_A_WARNING = 0.01
"""The share of the scene that a map may miss; outlines that are meant to match differ by less."""
_FAINT_MM_YR = 1.0
"""Measured rates scatter by more than this, while in metres a year hardly any ground but a glacier reaches it."""
_LINE_OF_SIGHT_PRODUCERS = re.compile(r"mintpy|dolphin|opera_l3_disp|licsbas")
_LINE_OF_SIGHT_FILES = ("reference_point.txt", "smallbaselineApp.cfg")  # in dolphin's and in MintPy's folders


@dataclass(frozen=True)
class MotionRaster:
    """A map of rates in mm a year, or of displacements in mm. It pickles, and any number of threads may sample it.

    Attributes:
        key: The workflow's key that names it.
        fields: The map itself, and then those that it adds to. A displacement of 0 has none.
        date: When the displacement is reached, in UTC.
        notes: What was decided about it, for the user.
    """

    key: str
    fields: tuple[Field, ...]
    date: datetime | None = None
    notes: tuple[str, ...] = ()

    @property
    def files(self) -> tuple[Path, ...]:
        return self.fields[0].raster.files if self.fields else ()

    @property
    def corrections(self) -> tuple[str, ...]:
        """See `Raster.corrections`."""
        return self.fields[0].raster.corrections if self.fields else ()

    @property
    def peak(self) -> float:
        """The greatest magnitude that it can have around the scene."""
        return sum(max(-field.low, field.high) for field in self.fields)

    def sample(self, grid: Grid) -> Singles:
        """Return [row, column]. A map is 0 on missing data, beyond its edge, and well beyond the scene's outline."""
        total = np.zeros(grid.shape, np.float32)
        for field in self.fields:
            values, known = field.sample(grid)
            np.add(total, values, out=total, where=known)
        return total


def open_motion(spec: Deformation | None, outline: Outline) -> tuple[MotionRaster | None, tuple[MotionRaster, ...]]:
    """Return the map of rates, and the maps of steps and by date, that a workflow names, over the outlined scene."""
    if spec is None:
        return None, ()
    rate_map = None if spec.rate_file is None else open_rate_map(spec.rate_file, outline)
    steps = {step_key(index): step for index, step in enumerate(spec.steps or ())}
    dated_maps = tuple(_open_step_map(key, step.file, outline) for key, step in steps.items() if step.file)
    dated_maps += () if spec.maps is None else open_dated_maps(spec.maps, outline)
    if "direction" not in spec.model_fields_set:
        directed = {key for key, term in (steps | {MAPS_KEY: spec.maps}).items() if term and term.direction}
        others = [source for source in (rate_map, *dated_maps) if source and source.key not in directed]
        _warn_of_direction([source.fields[0].raster for source in others if source.fields])
    return rate_map, dated_maps


def open_rate_map(file: MeasuredFile, outline: Outline) -> MotionRaster:
    """Return the rates over the outlined scene."""
    raster = _signed(open_measured(_RATE_KEY, file, RATE, outline))
    field = open_field(raster, outline)
    fastest = max(-field.low, field.high)
    if file.units is None and not raster.layer.unit_of(RATE) and 0 < fastest < _FAINT_MM_YR:
        warnings.warn(
            f"{raster} states no unit and is read in mm a year, but rates of at most {fastest:.2g} look like metres "
            f"a year; set {_RATE_KEY}.units to m/yr or mm/yr",
            SwaySARWarning,
            stacklevel=2,
        )
    return MotionRaster(_RATE_KEY, (field,), notes=raster.notes)


def _open_step_map(key: str, file: MeasuredFile, outline: Outline) -> MotionRaster:
    """Return a step's displacement over the outlined scene."""
    raster = _signed(open_measured(key, file, DISPLACEMENT, outline))
    field = open_field(raster, outline)
    _warn_of_gaps([field])
    return MotionRaster(key, (field,), notes=raster.notes)


def open_dated_maps(spec: DisplacementMaps, outline: Outline) -> tuple[MotionRaster, ...]:
    """Return the displacement on each date over the outlined scene. That of the reference date, 0, comes last."""
    series = open_series(MAPS_KEY, spec, DISPLACEMENT, outline)
    if len(series.dates) == 1 and series.reference_date is None:
        raise InputError(f"{MAPS_KEY}: one date shows no motion; add maps, or the reference_date that it counts from")
    fields = [open_field(_signed(raster), outline) for raster in series.rasters]
    _warn_of_gaps(fields)

    def chain(index: int | None) -> tuple[Field, ...]:
        return () if index is None else (fields[index], *chain(series.bases[index]))

    maps = [MotionRaster(MAPS_KEY, chain(index), date) for index, date in enumerate(series.dates)]
    maps[0] = replace(maps[0], notes=fields[0].raster.notes)
    if series.reference_date is not None:
        maps.append(MotionRaster(MAPS_KEY, (), series.reference_date))
    return tuple(maps)


def _signed(raster: Raster) -> Raster:
    """Return the raster with positive values upward or towards the radar."""
    if not has_opposite_sign(f"{raster.layer.title}; {raster.metadata}"):
        return raster
    note = f"{raster} states that positive is down or away from the radar, so its sign is reversed"
    return replace(raster, scale=-raster.scale, offset=-raster.offset).corrected("sign", note)


def _warn_of_gaps(fields: Sequence[Field]) -> None:
    worst = max(fields, key=lambda field: field.missed_share)
    if (missed := worst.missed_share) > _WORTH_A_WARNING:
        warnings.warn(
            f"{worst.raster} has no data on {missed:.0%} of the ground around the scene, where its displacement counts "
            "as 0; fill or widen the maps if that ground should move",
            SwaySARWarning,
            stacklevel=3,
        )


def _direction(raster: Raster) -> str | None:
    """Return the direction of a map by the closest evidence: its band, its file's name, its producer or its folder."""
    layer = raster.layer
    if named := direction_in(layer.variable) or direction_in(layer.title):
        return named
    in_name = direction_in(raster.path.stem)
    if in_name == "horizontal":  # before the last word, north and east are more often part of a place's name
        in_name = direction_in(plain_words(raster.path.stem).rpartition(" ")[2])
    if in_name:
        return in_name
    by_producer = _LINE_OF_SIGHT_PRODUCERS.search(f"{raster.path.name.lower()} {raster.metadata}")
    by_folder = any((raster.path.parent / name).exists() for name in _LINE_OF_SIGHT_FILES)
    for found in (direction_in(raster.metadata), direction_in(raster.path.parent.name)):
        if found in ("vertical", "line-of-sight") and not by_producer:
            return found
    return "line-of-sight" if by_producer or by_folder else None


def _warn_of_direction(rasters: Sequence[Raster]) -> None:
    """Warn, once for each key, of a map that is read as vertical by default but seems to say otherwise."""
    warned = set[str]()
    for raster in rasters:
        direction = _direction(raster)
        if direction in (None, "vertical") or raster.key in warned:
            continue
        warned.add(raster.key)
        setting = "east or north" if direction == "horizontal" else direction
        key = _RATE_KEY if raster.key == MAPS_KEY else raster.key
        warnings.warn(
            f"{raster} seems to hold {direction} motion, but is read as vertical; set {key}.direction to "
            f"{setting}, or to vertical if that is right",
            SwaySARWarning,
            stacklevel=3,
        )
