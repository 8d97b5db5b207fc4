"""Stores that pass through the disk some dates at a time, so that a run need never hold them whole.

    raw ──▶ compressed ──▶ images of the bursts ──▶ mosaic

A wave makes some dates of the stores at the end of such a chain, and just before that the dates which they read.
Whatever no later wave will read is removed at once. No bit follows the waves.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from swaysar import progress
from swaysar.engines.images import acquisition_of
from swaysar.engines.protocol import Bundle
from swaysar.focusing.backproject import bundles_of
from swaysar.runs.products import Product
from swaysar.runs.stage import Job, Stage
from swaysar.runs.stages.batches import batches, strip_bytes
from swaysar.runs.stages.focus import FocusStage
from swaysar.runs.stages.image import ImageStage
from swaysar.runs.stages.simulate import SimulateStage
from swaysar.storage import parts, store
from swaysar.storage.record import STRIPS

_WAVE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""The numbers of waves that are tried. Each wave ends with idle cores, so the fewest that fit are taken."""
_AS_LOW = 1.05
"""Where none fit, more waves must lower the peak by this factor."""
_WORTH_REPEATING = 1.5
"""Waves that repeat work and still do not fit must lower it by this one."""


class Link(NamedTuple):
    """One store of a chain.

    Attributes:
        edges: the dates at which its tasks begin, and then the number of dates.
    """

    product: Product
    edges: Sequence[int]

    def task_start(self, date: int) -> int:
        """Return the first date of the task that makes a date."""
        return self.edges[bisect_right(self.edges, date) - 1]

    def task_stop(self, stop: int) -> int:
        """Return where the task ends that makes the date before ``stop``."""
        return self.edges[bisect_left(self.edges, stop)]


class Write(NamedTuple):
    """The step that writes what is missing of some dates of a store."""

    name: str
    span: range


class Drop(NamedTuple):
    """The step that removes all of a store before a date."""

    name: str
    stop: int


@dataclass(frozen=True, eq=False)
class Waves:
    """A chain of stores, and the waves in which it is made.

    Attributes:
        links: by name, each after those that it reads.
        passing: the names of those that are removed behind the waves.
        repeats_work: whether a wave may begin among dates that share their sums or targets, and make those again.
    """

    links: Mapping[str, Link]
    passing: frozenset[str]
    count: int
    repeats_work: bool

    @cached_property
    def _readers(self) -> dict[str, list[Link]]:
        return {name: [one for one in self.links.values() if name in one.product.needs] for name in self.links}

    @cached_property
    def spans(self) -> list[range]:
        """The dates that each wave makes."""
        edges = list(self.links.values())[-1].edges
        chosen = sorted({edges[-(-(len(edges) - 1) * number // self.count)] for number in range(self.count + 1)})
        return [range(*ends) for ends in pairwise(chosen)]

    def steps(self, is_written: Callable[[str, range], bool]) -> Iterator[Write | Drop | range]:
        """Yield each wave's span and then its steps. ``is_written`` must know of the steps that were yielded."""
        reached = dict.fromkeys(self.links, 0)
        dropped = dict.fromkeys(self.links, 0)

        def needed_from(name: str) -> int:
            """Return the first date of a passing store that any task may still read."""
            dates = []
            for reader in self._readers[name]:
                own = reader.product.name
                first = max(reached[own], needed_from(own)) if own in self.passing else reached[own]
                dates.append(reader.task_start(first))
            return min(dates)

        def drops(names: Sequence[str]) -> Iterator[Drop]:
            for name in filter(self.passing.__contains__, names):
                stop = needed_from(name)
                if self.links[name].product.kind == "raw":  # A bundle is simulated again unless all of it is there.
                    stop = self.links[name].task_start(stop)
                if stop > dropped[name]:
                    dropped[name] = stop
                    yield Drop(name, stop)

        def ensure(name: str, span: range) -> Iterator[Write | Drop]:
            link = self.links[name]
            if not is_written(name, span):
                span = range(span.start, link.task_stop(span.stop))
                for need in filter(self.links.__contains__, link.product.needs):
                    yield from ensure(need, range(link.task_start(span.start), span.stop))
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
        held = dict.fromkeys(self.links, range(0))
        sizes = {name: link.product.size for name, link in self.links.items()}
        scratch: dict[tuple[str, int, bool], int] = {}
        peak = 0.0
        for step in self.steps(lambda name, span: span.stop <= held[name].stop):
            if isinstance(step, Drop):
                held[step.name] = range(step.stop, max(step.stop, held[step.name].stop))
            elif isinstance(step, Write):
                held[step.name] = range(held[step.name].start, step.span.stop)
                stored = sum(sizes[name] * self._share(name, span) for name, span in held.items())
                if (alike := (step.name, len(step.span), 0 in step.span)) not in scratch:
                    scratch[alike] = _scratch_bytes(self.links[step.name].product, step.span)
                peak = max(peak, stored + scratch[alike])
        return round(peak)

    def _share(self, name: str, span: range) -> float:
        """Return the share of a store that lies in a span. The reference lies with the first date."""
        product = self.links[name].product
        study = product.stage.study
        extra = int(study.workflow.simulation.reference and product.kind != "subapertures")
        return (len(span) + extra * (0 in span)) / (len(study.dates) + extra)

    def run(self, job: Job) -> Iterator[Stage]:
        """Write what is missing of the chain's ends, and yield the stage of each step once that is done."""
        for name, link in self.links.items():
            with progress.silent():
                link.product.stage.run(replace(job, dates=range(0)))
            job.lend(name, store.open_unfinished(job.url(name)))
        for step in self.steps(lambda name, span: parts.is_written(job.url(name), span)):
            if isinstance(step, Write):
                stage = self.links[step.name].product.stage
                if self.repeats_work and isinstance(stage, SimulateStage):
                    _simulate(stage, job, step.span)
                else:
                    stage.run(replace(job, dates=step.span))
                yield stage
            elif isinstance(step, Drop):
                parts.remove_before(job.url(step.name), step.stop)
            elif len(self.spans) > 1:
                progress.note(f"acquisitions {step.start:,} to {step.stop - 1:,}, of {self.spans[-1].stop:,}")
        for name in self.links.keys() - self.passing:
            store.finish(job.url(name))


def waves_for(chain: Sequence[Product], passing: frozenset[str], room_bytes: int) -> Waves:
    """Return the fewest waves that keep a chain's stores within so many bytes, or else those that come closest.

    Dates that share their work are parted only if that makes the stores fit, or lowers their peak by much.
    """
    whole = _fewest_waves(chain, passing, room_bytes, repeats_work=False)
    if whole.peak_bytes <= room_bytes:
        return whole
    parted = _fewest_waves(chain, passing, room_bytes, repeats_work=True)
    return parted if parted.peak_bytes <= max(room_bytes, whole.peak_bytes / _WORTH_REPEATING) else whole


def _fewest_waves(chain: Sequence[Product], passing: frozenset[str], room_bytes: int, *, repeats_work: bool) -> Waves:
    links = {product.name: Link(product, _edges(product.stage, repeats_work=repeats_work)) for product in chain}
    tried = []
    for count in _WAVE_COUNTS:
        tried.append(waves := Waves(links, passing, count, repeats_work))
        if waves.peak_bytes <= room_bytes:
            return waves
    lowest = min(waves.peak_bytes for waves in tried)
    return next(waves for waves in tried if waves.peak_bytes <= _AS_LOW * lowest)


def _simulate(stage: SimulateStage, job: Job, dates: range) -> None:
    """Write the echoes of just some dates, though their bundles have others that repeat the same sums."""
    with progress.about(stage.take.name), progress.stage(stage.name, parts=2 * len(stage.channels)):
        for own in stage.channels:
            for batch in batches(own.take.engine, reference=own.study.workflow.simulation.reference, dates=dates):
                own.write_batch(job, [_within(bundle, dates) for bundle in batch])
        job.folder.remove(STRIPS)


def _within(bundle: Bundle, dates: range) -> Bundle:
    return [image for image in bundle if acquisition_of(image) in dates]


def _scratch_bytes(product: Product, dates: range) -> int:
    """Return the scratch that some dates of a store need, which is less if they do not fill a batch of their stage."""
    stage = product.stage
    if (most := product.scratch_bytes) and isinstance(stage, SimulateStage):
        engine = stage.take.engine
        own = batches(engine, reference=stage.study.workflow.simulation.reference, dates=dates)
        return max(strip_bytes(engine, batch) for batch in own)
    if most and isinstance(stage, FocusStage):
        images, most_images = (
            max(sum(len(bundle.acquisitions) for bundle in batch) for batch in stage.batches(some))
            for some in (dates, None)
        )
        return most * images // most_images
    return most


def _edges(stage: Stage, *, repeats_work: bool) -> list[int]:
    """Return ``Link.edges`` of a stage. A wave holds all channels, so their tasks must all begin at an edge."""
    starts = set.intersection(*(_first_dates(own, repeats_work=repeats_work) for own in stage.channels))
    return sorted({0, *starts, len(stage.study.dates)})


def _first_dates(stage: Stage, *, repeats_work: bool) -> set[int]:
    """Return the acquisitions at which a wave may begin in a stage's channel."""
    reference = stage.study.workflow.simulation.reference
    count = len(stage.study.dates)
    if isinstance(stage, SimulateStage):
        engine = stage.take.engine
        bundles = engine.bundles(reference=reference)
        repeating = [bundle for bundle in bundles if repeats_work and len(engine.distinct(bundle)) < len(bundle)]
        return {acquisition_of(image) for images in ([one[0] for one in bundles], *repeating) for image in images}
    if isinstance(stage, FocusStage):
        return {bundle.start for bundle in bundles_of(stage.take.processor, count)}
    if isinstance(stage, ImageStage) and not repeats_work:
        return {batch.acquisitions.start for batch in stage.engine.batches(reference=reference)}
    return set(range(count))
