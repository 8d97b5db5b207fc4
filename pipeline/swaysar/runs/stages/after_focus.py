"""All that a run makes from its images, in one pass: coherence, the sums by class, the GeoTIFFs and the page's maps."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from swaysar.compute.execution import ChunkWrite
from swaysar.interferometry.channels import coherence_sources
from swaysar.interferometry.classes import ClassSums, class_results, summed_columns
from swaysar.interferometry.looks import effective_looks
from swaysar.interferometry.one_pass import Sources, Use, run_uses
from swaysar.runs.stage import Job
from swaysar.runs.stages import map_files
from swaysar.runs.stages.page_maps import PageMaps
from swaysar.runs.stages.scratch import place_of
from swaysar.storage import store
from swaysar.storage.channels import Channel, select_channel, stacked
from swaysar.storage.chunks import ChunkIndex, Layout
from swaysar.storage.fenced import writable_array
from swaysar.storage.layers import Layer, Layers, Tile
from swaysar.study.class_sums import sums_of
from swaysar.study.study import Study


@dataclass(frozen=True, eq=False)
class AfterFocus:
    """One pass over a run's images.

    Attributes:
        coherence: whether it fills ``coherence.zarr``, which has been created.
        classes: whether it sums by class.
        files: whether it writes the missing GeoTIFFs and reduces the page's maps, as far as the job makes those.
    """

    study: Study
    job: Job
    coherence: bool = False
    classes: bool = False
    files: bool = False

    def run(self, label: str) -> xr.Dataset | None:
        """Make it all. Return the results by class, and lend the job any ``thumbnails``."""
        study = self.study
        job = self.job
        files = {}
        if self.files and job.makes("geotiffs"):
            files = map_files.files_of(study, self._looks())
            files = {name: file for name, file in files.items() if not job.folder.exists(name)}
        page = PageMaps(study, job.open) if self.files and job.makes("report") else None
        totals = {one.channel: _Total(self._sums_of(one)) for one in study.channels} if self.classes else {}
        with map_files.writing(files, study.grid, job.folder) as bands:
            uses = [*(total.use for total in totals.values()), *self._writes(), *bands, *(page.uses if page else ())]
            window = study.workflow.coherence.window
            run_uses(uses, self._layers(uses, totals), study.grid, self._sources, window, job.client, label)
        if page is not None:
            job.lend("thumbnails", page.thumbnails())
        if not totals:
            return None
        results = {
            channel: class_results(total.sums.finished(total.values), list(study.classes), study.pairs)
            for channel, total in totals.items()
        }
        return study.recorded(stacked(results))

    @cached_property
    def _sources(self) -> Sources:
        """The maps of coherence that are computed. Those of a finished store are read."""
        study = self.study
        if not self.coherence and self.job.has("coherence"):
            return {}
        channels = [one.channel for one in study.channels]
        return coherence_sources(channels, len(study.dates), study.pairs, reference=study.workflow.simulation.reference)

    def _looks(self) -> dict[str, float]:
        window = self.study.workflow.coherence.window
        channels = [one.channel for one in self.study.channels]
        return {one.name: effective_looks(select_channel(self.job.open("slc"), one), window) for one in channels}

    def _sums_of(self, study: Study) -> ClassSums:
        inputs = self.job.open
        truth = inputs("truth") if study.has_truth else None
        return sums_of(study, inputs("scene"), inputs("slc"), inputs("predicted"), truth)

    def _layers(self, uses: list[Use], totals: dict[Channel, "_Total"]) -> Layers:
        """Return the maps of the stores that the uses read."""
        read = [*(use.layers for use in uses), *(total.sums.layers for total in totals.values())]
        names = {"slc" if layer in self._sources else layer.store for layers in read for layer in layers}
        return Layers.of({name: self.job.open(name) for name in names}, [one.channel for one in self.study.channels])

    def _writes(self) -> Iterator[Use]:
        """Yield a use for each map of coherence of which the store lacks any chunk."""
        if not self.coherence:
            return
        url = self.job.url("coherence")
        layouts = store.layouts(url) or {}
        absent: dict[tuple[str, ChunkIndex], set[ChunkIndex]] = {}
        for name, indices in store.missing(url, list(layouts.values()), {}).items():
            for index in indices:
                absent.setdefault((name, index[:-2]), set()).add(index)
        targets = {name: writable_array(url, layouts[name]) for name in {name for name, _ in absent}}
        for layer in self._sources:
            leading = (*place_of(self.study.in_channel(layer.channel)).values(), layer.at or 0)
            if own := absent.get((layer.name, leading)):
                write = _MapWrite(layer, targets[layer.name], layouts[layer.name], leading, own)
                yield Use([layer], write, is_needed=write.is_needed)


@dataclass(frozen=True, eq=False)
class _MapWrite:
    """Stores a tile of one map, as far as its chunks are absent. ``leading`` is the map's place in its variable."""

    layer: Layer
    target: Any
    layout: Layout
    leading: ChunkIndex
    absent: set[ChunkIndex]

    def __call__(self, tile: Tile) -> None:
        if absent := self._absent_in(tile.rows, tile.columns):
            write = ChunkWrite(self.target, self.layout, self._place(tile.rows, tile.columns), absent)
            write(np.expand_dims(tile[self.layer], tuple(range(len(self.leading)))))

    def is_needed(self, rows: slice, columns: slice) -> bool:
        """Return whether any chunk is absent in a window."""
        return bool(self._absent_in(rows, columns))

    def _place(self, rows: slice, columns: slice) -> tuple[range, ...]:
        plane = range(rows.start, rows.stop), range(columns.start, columns.stop)
        return *(range(at, at + 1) for at in self.leading), *plane

    def _absent_in(self, rows: slice, columns: slice) -> list[ChunkIndex]:
        return [index for index in product(*self.layout.covering(self._place(rows, columns))) if index in self.absent]


class _Total:
    """A channel's sums by class over the tiles that have come in."""

    def __init__(self, sums: ClassSums) -> None:
        self.sums = sums
        self.values: dict[str, np.ndarray] = {}

    @property
    def use(self) -> Use:
        columns = summed_columns(self.sums)
        return Use(self.sums.layers if columns is None else [], self.sums.in_tile, self._add, columns=columns)

    def _add(self, rows: slice, columns: slice, part: dict[str, np.ndarray]) -> None:
        self.values = {name: self.values.get(name, 0) + values for name, values in part.items()}
