"""The maps that ``report.html`` shows, reduced to thumbnails tile by tile."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from swaysar.arrays import Floats, Ints
from swaysar.interferometry.one_pass import Use
from swaysar.report.thumbnails import Derived, Reduction, magnitudes, powers
from swaysar.runs.stage import Inputs
from swaysar.storage.layers import Layer, Tile
from swaysar.storage.maps import CLASS_INDEX
from swaysar.study.study import Study


class PageMaps:
    """The thumbnails of a run, which are complete once a pass has served their ``uses``."""

    def __init__(self, study: Study, inputs: Inputs) -> None:
        self._study = study
        self._reduction = Reduction(study.grid)
        self._shown = list(_shown_maps(study, inputs))
        if study.channel.name or study.canopy is not None:
            from swaysar.runs.stages import page_channels  # It needs Matplotlib, which is slow to import.

            self._shown += page_channels.channel_maps(study, inputs)
        self._sums = [self._reduction.no_sums(len(maps.names)) for maps in self._shown]
        self._classes = self._reduction.no_samples(np.uint8)

    @property
    def uses(self) -> list[Use]:
        reduction = self._reduction
        uses = [
            Use(maps.layers, partial(_tile_sums, reduction, maps), partial(reduction.put_sums, sums))
            for maps, sums in zip(self._shown, self._sums, strict=True)
        ]
        if self._study.classes:
            uses.append(Use([CLASS_INDEX], partial(_samples, reduction), partial(reduction.put_samples, self._classes)))
        return uses

    def thumbnails(self) -> xr.Dataset:
        """Return the maps (y, x). A phase screen is the last acquisition's less the first one's."""
        grid = self._study.grid
        names = [name for maps in self._shown for name in maps.names]
        maps = self._reduction.means(names, np.concatenate(self._sums))
        for name in [name for name in names if f"first_{name}" in names]:
            maps = maps.assign({name: maps[name] - maps[f"first_{name}"]}).drop_vars(f"first_{name}")
        if self._study.classes:
            maps["input"] = maps["input"] / (grid.dx_m * grid.dy_m)
            maps["class_index"] = ("y", "x"), self._classes
        return maps


def _tile_sums(reduction: Reduction, maps: Derived, tile: Tile) -> Floats:
    return reduction.tile_sums(maps.derive(*(tile[layer] for layer in maps.layers)), tile.rows, tile.columns)


def _samples(reduction: Reduction, tile: Tile) -> Ints:
    return reduction.tile_samples(tile[CLASS_INDEX], tile.rows, tile.columns)


def _shown_maps(study: Study, inputs: Inputs) -> Iterator[Derived]:
    """Yield the maps of the first channel, in its first acquisition and its first pair."""
    channel = study.channel
    images = {"sigma0": Layer("slc", "slc", channel, 0)}
    coherences = ["repeat_pass"] if study.pairs else []
    if study.workflow.simulation.reference:
        images["reference"] = Layer("slc", "reference", channel)
        coherences.append("with_reference")
    yield from (Derived([name], powers, [layer]) for name, layer in images.items())
    layers = {name: Layer("coherence", name, channel, 0) for name in coherences}
    if study.classes:
        parts = [name for name in (f"{name}_quadrature" for name in coherences) if name in inputs("predicted")]
        for name in (*images, *coherences, *parts):
            layers[f"predicted_{name}"] = Layer("predicted", name, channel, None if name == "reference" else 0)
        layers["input"] = Layer("scene", "rcs")
    if study.mission.propagation.active:
        last = len(study.dates) - 1
        for name in (effect.name for effect in study.mission.propagation.effects):
            layers[name] = Layer("truth", name, at=last)
            if last:
                layers[f"first_{name}"] = Layer("truth", name, at=0)
    yield from (Derived([name], magnitudes, [layer]) for name, layer in layers.items())
