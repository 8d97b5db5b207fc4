"""Stores that pass through the disk a part at a time, so that a run which does not keep them never holds them whole.

    raw ──▶ compressed ──▶ images of the bursts ──▶ mosaic          truth ──▶ images of the image engine

A wave makes one part of the stores at the end of such a chain, and just before that the parts which it reads. Whatever
no later wave will read is removed at once. Echoes pass by dates. The image engine makes dozens of dates in a task, so
its stores may also pass by rows or by columns. Each task is one that a whole store would have, so no bit changes.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import xarray as xr

from swaysar import progress
from swaysar.compute.execution import write
from swaysar.focusing.backproject import bundles_of
from swaysar.runs.products import Product
from swaysar.runs.stage import Job, Stage, TakeStage
from swaysar.runs.stages.focus import FocusStage
from swaysar.runs.stages.image import ImageStage
from swaysar.runs.stages.simulate import SimulateStage
from swaysar.slices import common, pieces
from swaysar.storage import parts, store
from swaysar.tiling import STORED_COLUMNS, strip_rows

DATES = "acquisition"
_WAVE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""The numbers of waves that are tried. Each wave ends with idle cores, so the fewest that fit are taken."""
_AS_LOW = 1.05
"""Where none fit, more waves must lower the peak by this factor."""
_WORDS = {DATES: "dates", "y": "rows", "x": "columns"}


class Link(NamedTuple):
    """One store of a chain. Places count along the waves' dimension, in the whole scene or the whole stack.

    Attributes:
        edges: where its tasks begin, and where the last ends.
        halo: how far a task reads beyond its own part.
    """

    product: Product
    edges: Sequence[int]
    halo: int = 0

    @property
    def extent(self) -> range:
        return range(self.edges[0], self.edges[-1])

    def task_start(self, place: int) -> int:
        """Return where the task begins that makes a place, or the nearest end of the store."""
        return self.edges[max(bisect_right(self.edges, place) - 1, 0)]

    def task_stop(self, stop: int) -> int:
        """Return where the task ends that makes the place before ``stop``."""
        return self.edges[bisect_left(self.edges, stop)]


class Write(NamedTuple):
    """The step that writes what is missing of a part of a store."""

    name: str
    span: range


class Drop(NamedTuple):
    """The step that removes all of a store before a place."""

    name: str
    stop: int


@dataclass(frozen=True, eq=False)
class Waves:
    """A chain of stores, and the waves in which it is made.

    Attributes:
        links: by name, each after those that it reads.
        passing: the names of those that are removed behind the waves.
    """

    links: Mapping[str, Link]
    passing: frozenset[str]
    dim: str
    count: int

    @cached_property
    def _readers(self) -> dict[str, list[Link]]:
        return {name: [one for one in self.links.values() if name in one.product.needs] for name in self.links}

    @cached_property
    def spans(self) -> list[range]:
        """The part of the chain's last store that each wave makes."""
        edges = list(self.links.values())[-1].edges
        chosen = sorted({edges[-(-(len(edges) - 1) * number // self.count)] for number in range(self.count + 1)})
        return [range(*ends) for ends in pairwise(chosen)]

    def steps(self, is_written: Callable[[str, range], bool]) -> Iterator[Write | Drop | range]:
        """Yield each wave's span and then its steps. ``is_written`` must know of the steps that were yielded."""
        reached = {name: link.edges[0] for name, link in self.links.items()}
        dropped = dict(reached)

        def needed_from(name: str) -> int:
            """Return the first place of a passing store that any task may still read."""
            places = [self.links[name].edges[-1]]
            for reader in self._readers[name]:
                own = reader.product.name
                first = max(reached[own], needed_from(own)) if own in self.passing else reached[own]
                if first < reader.edges[-1]:
                    places.append(reader.task_start(first) - reader.halo)
            return min(places)

        def drops(names: Sequence[str]) -> Iterator[Drop]:
            for name in filter(self.passing.__contains__, names):
                link = self.links[name]
                stop = needed_from(name)
                if self.dim != DATES or link.product.kind == "raw":  # a task of these writes all of its part or none
                    stop = link.task_start(stop)
                if stop > dropped[name]:
                    dropped[name] = stop
                    yield Drop(name, stop)

        def ensure(name: str, wanted: range) -> Iterator[Write | Drop]:
            link = self.links[name]
            if not (span := common(wanted, link.extent)):
                return
            if not is_written(name, span):
                span = range(span.start, link.task_stop(span.stop))
                read = range(link.task_start(span.start) - link.halo, span.stop + link.halo)
                for need in filter(self.links.__contains__, link.product.needs):
                    yield from ensure(need, read)
                yield Write(name, span)
            reached[name] = max(reached[name], span.stop)
            yield from drops(link.product.needs)

        for span in self.spans:
            yield span
            for name in self.links:
                if name not in self.passing:
                    yield from ensure(name, span)
            yield from drops(list(self.links))

    @cached_property
    def peak_bytes(self) -> int:
        """The most that the chain's stores take at any moment, with their stages' scratch."""
        held = {name: range(link.edges[0], link.edges[0]) for name, link in self.links.items()}
        sizes = {name: link.product.size for name, link in self.links.items()}
        scratch = {name: link.product.scratch_bytes for name, link in self.links.items()}
        peak = 0.0
        for step in self.steps(lambda name, span: span.stop <= held[name].stop):
            if isinstance(step, Drop):
                held[step.name] = range(step.stop, max(step.stop, held[step.name].stop))
            elif isinstance(step, Write):
                held[step.name] = range(held[step.name].start, step.span.stop)
                stored = sum(sizes[name] * self._share(name, span) for name, span in held.items())
                peak = max(peak, stored + scratch[step.name])
        return round(peak)

    def _share(self, name: str, span: range) -> float:
        """Return the share of a store that lies in a span. The reference lies with the first date."""
        link = self.links[name]
        has_reference = link.product.stage.study.workflow.simulation.reference
        extra = int(self.dim == DATES and has_reference and link.product.kind not in ("truth", "subapertures"))
        return (len(span) + extra * (0 in span)) / (len(link.extent) + extra)

    def run(self, job: Job) -> Iterator[Stage]:
        """Write what is missing of the chain's ends, and yield the stage of each step once that is done."""
        datasets = {name: self._begin(job, link.product) for name, link in self.links.items()}

        def is_written(name: str, span: range) -> bool:
            return parts.is_written(job.url(name), self.dim, self._own(name, span))

        for step in self.steps(is_written):
            if isinstance(step, range):
                if len(self.spans) > 1:
                    progress.note(f"{_WORDS[self.dim]} {step.start:,} to {step.stop - 1:,} of {self.spans[-1].stop:,}")
                continue
            stage = self.links[step.name].product.stage
            if isinstance(step, Drop):
                parts.remove_before(job.url(step.name), self.dim, step.stop - self.links[step.name].edges[0])
            elif (dataset := datasets[step.name]) is None:
                stage.run(replace(job, dates=step.span))
            else:
                self._write(job, step, dataset)
            yield stage
        for name in self.links.keys() - self.passing:
            store.finish(job.url(name))

    def _own(self, name: str, span: range) -> range:
        """Return a span as a store counts it."""
        origin = self.links[name].edges[0]
        return range(span.start - origin, span.stop - origin)

    def _begin(self, job: Job, product: Product) -> xr.Dataset | None:
        """Create a store for its readers to open. Return its lazy Dataset, unless its stage builds that in parts."""
        stage = product.stage
        url = job.url(product.name)
        dataset = None
        with progress.silent():  # The stage says what it has to say, and one of echoes creates its store.
            stage.run(replace(job, making=frozenset(), dates=range(0)))
        if not isinstance(stage, SimulateStage):
            dataset = stage.whole(product.name, job.open, job.cores)
            store.create(dataset, url, fingerprint=job.fingerprints[product.name], chunks=stage.stored_chunks())
        job.lend(product.name, store.open_unfinished(url))
        return dataset

    def _write(self, job: Job, step: Write, dataset: xr.Dataset) -> None:
        stage = self.links[step.name].product.stage
        span = self._own(step.name, step.span)
        if span.start:
            undivided = [name for name, one in dataset.variables.items() if one.chunks and self.dim not in one.dims]
            dataset = dataset.drop_vars(undivided)
        select = {self.dim: slice(span.start, span.stop)}
        digest = job.fingerprints[step.name]
        with progress.about(stage.take.name if isinstance(stage, TakeStage) else ""):
            write(dataset, job.url(step.name), job.client, fingerprint=digest, label=stage.name, select=select)


def waves_for(chain: Sequence[Product], passing: frozenset[str], room_bytes: int) -> Waves:
    """Return the fewest waves that keep a chain's stores within so many bytes, or else those that come closest."""
    study = chain[0].stage.study
    dims = [DATES] if study.has_echoes else [DATES, "y"] if study.layout.bursts else [DATES, "y", "x"]
    links = {dim: {product.name: _link(product, dim) for product in chain} for dim in dims}
    tried = []
    for count in _WAVE_COUNTS:
        for dim in dims:
            tried.append(waves := Waves(links[dim], passing, dim, count))
            if waves.peak_bytes <= room_bytes:
                return waves
    lowest = min(waves.peak_bytes for waves in tried)
    return next(waves for waves in tried if waves.peak_bytes <= _AS_LOW * lowest)


def _link(product: Product, dim: str) -> Link:
    stage = product.stage
    if dim == DATES:
        starts = set.intersection(*map(_first_dates, stage.channels))
        return Link(product, sorted({0, *starts, len(stage.study.dates)}))
    grid = stage.grid
    sizes = pieces(grid.rows, strip_rows(grid)) if dim == "y" else pieces(grid.columns, STORED_COLUMNS)
    if not isinstance(stage, ImageStage):
        return Link(product, list(accumulate(sizes, initial=0)))
    origin = 0 if stage.take.burst is None else stage.take.burst.rows.start
    halo = max(one.engine.halo["yx".index(dim)] for one in stage.channels)
    return Link(product, list(accumulate(sizes, initial=origin)), halo)


def _first_dates(stage: Stage) -> set[int]:
    """Return the acquisitions at which a stage's tasks begin, in its channel."""
    reference = stage.study.workflow.simulation.reference
    count = len(stage.study.dates)
    if isinstance(stage, SimulateStage):
        return {max(bundle[0], 0) for bundle in stage.take.engine.bundles(reference=reference)}
    if isinstance(stage, FocusStage):
        return {bundle.start for bundle in bundles_of(stage.take.processor, count)}
    if isinstance(stage, ImageStage):
        return {batch.acquisitions.start for batch in stage.engine.batches(reference=reference)}
    return set(range(count))
