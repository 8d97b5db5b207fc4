"""The entries of ``scene.changes``, opened and checked."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from swaysar.arrays import Floats, Ints
from swaysar.errors import InputError, SwaySARWarning, caught_warnings
from swaysar.geometry.grid import Grid
from swaysar.scene.changes import Change
from swaysar.scene.classes import known_class
from swaysar.scene.maps.area import open_area
from swaysar.scene.maps.spec import Area
from swaysar.scene.maps.surface import TYPICAL_SIGMA0_DB, MapSurface, open_maps
from swaysar.scene.maps.survey import Outline
from swaysar.scene.spec import GroundChange, Scene
from swaysar.storage.conventions import NO_TARGET
from swaysar.text.dates import in_utc


@dataclass(frozen=True, eq=False)
class Renumbered:
    """Maps whose class indices count only the classes in use."""

    maps: MapSurface
    numbers: Ints

    def sample(self, grid: Grid) -> tuple[Floats, Ints]:
        """Return linear σ0 and the class index [row, column]."""
        sigma0, index = self.maps.sample(grid)
        return sigma0, self.numbers[index]


class OpenedChanges(NamedTuple):
    """The changes by date, the scene's classes with those that the changes bring, and the files read."""

    in_order: tuple[Change, ...]
    classes: tuple[str, ...]
    files: tuple[Path, ...]


def open_changes(scene: Scene, classes: Sequence[str], used: Sequence[str], outline: Outline) -> OpenedChanges:
    """Open the changes of a scene that has the ``used`` ones of the workflow's classes."""
    names = list(used)
    changes = []
    files = list[Path]()
    for number, section in enumerate(scene.changes or (), 1):
        try:
            with caught_warnings() as texts:
                change, read = _opened(number, section, scene, classes, names, outline)
        except InputError as error:
            raise InputError(_about(number, str(error))) from None
        for text in texts:
            warnings.warn(_about(number, text), SwaySARWarning, stacklevel=2)
        changes.append(change)
        files += read
    changes.sort(key=lambda change: change.date)
    return OpenedChanges(tuple(changes), tuple(names), tuple(dict.fromkeys(files)))


def _about(number: int, text: str) -> str:
    """Return a message with the name of its change, also where the reader of land cover gives that of the scene's."""
    key = f"scene.changes[{number - 1}]"
    return text.replace("scene.landcover", f"{key}.landcover") if "scene.landcover" in text else f"{key}: {text}"


def _opened(
    number: int, section: GroundChange, scene: Scene, classes: Sequence[str], names: list[str], outline: Outline
) -> tuple[Change, list[Path]]:
    """Return one change and its files. Any class that is new to the scene is appended to ``names``."""
    region = None if section.area is None else open_area(section.area, "area")
    if region is not None and not region.meets(*outline):
        raise InputError("its area lies outside the scene; give polygons that reach into it, as longitude, latitude")
    files = [] if region is None else [*region.files]
    brought = [] if section.class_name is None else [known_class(section.class_name, classes, "class")]
    maps = None
    if section.landcover is not None:
        maps = _later_map(section, classes, outline)
        assert maps.landcover is not None
        brought = [classes[index] for index in sorted({*maps.landcover.indices.values()} - {NO_TARGET})]
        files += maps.files
    names += [name for name in brought if name not in names]
    cover = None
    if maps is not None:
        numbers = np.full(NO_TARGET + 1, NO_TARGET, np.uint8)
        numbers[list(map(classes.index, brought))] = list(map(names.index, brought))
        cover = Renumbered(maps, numbers)
    sigma0 = np.full(NO_TARGET + 1, np.nan)
    if isinstance(section.sigma0_db, float):
        sigma0[:] = 10 ** (section.sigma0_db / 10)
    else:
        for name, level_db in _levels_db(section.sigma0_db or {}, brought, scene, classes).items():
            if name in names:
                sigma0[names.index(name)] = 10 ** (level_db / 10)
    class_index = None if section.class_name is None else names.index(brought[0])
    return Change(number, in_utc(section.date), region, cover, class_index, sigma0), files


def _later_map(section: GroundChange, classes: Sequence[str], outline: Outline) -> MapSurface:
    """Return a later land cover, checked over the change's area or else over the scene."""
    west, south, east, north = shapely.multipoints(np.column_stack(outline)).bounds
    area = section.area or Area(box_deg=(west, south, east, north))
    any_level = dict.fromkeys(classes, 0.0)
    return open_maps(None, section.landcover, area, classes=classes, single_class=None, sigma0_db=any_level)


def _levels_db(
    given: dict[str, float], brought: Sequence[str], scene: Scene, classes: Sequence[str]
) -> dict[str, float]:
    """Return the σ0 of new ground by class. Beside a map of σ0 there is no typical level to fall back on."""
    usual = {} if scene.backscatter else TYPICAL_SIGMA0_DB | scene.sigma0_db
    usual = {name.casefold(): level_db for name, level_db in usual.items()}
    levels_db = {name: usual[name.casefold()] for name in brought if name.casefold() in usual}
    levels_db |= {known_class(name, classes, "sigma0_db"): level_db for name, level_db in given.items()}
    if missing := [name for name in brought if name not in levels_db]:
        raise InputError(f"the new {missing[0]} has no σ0; give it one, as in sigma0_db: {{{missing[0]}: -12}}")
    return levels_db
