"""What a run does under ``outputs.keep``: what it makes, what it removes and when, and the disk that this takes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Self

from swaysar import progress
from swaysar.runs.names import NAMES, up_to
from swaysar.runs.products import Product, products_of, to_make
from swaysar.runs.stage import Job, Stage
from swaysar.runs.stages.coherence import CoherenceStage
from swaysar.runs.waves import Waves, waves_for
from swaysar.storage.record import STRIPS
from swaysar.study.study import Study

PEAK_OVER_KEPT = 2
"""A run takes at most so many times the disk of what it keeps, if any number of waves can bring that about."""
_AIM = 0.95
"""The waves aim at this share of that, which leaves room for the stores' metadata and the track."""
_PASSING = {"raw", "compressed", "bursts"}
"""The kinds of store that can be removed behind the tasks that read them."""
_READ_IN_WAVES = {"compressed", "bursts", "slc", "subapertures"}
"""The kinds of store that can be made from such parts."""


@dataclass(frozen=True, eq=False)
class Agenda:
    """The work that a folder still needs.

    Attributes:
        products: all that the study could make, by name.
        pending: the names of those that are to be made, now or after ``until``.
    """

    products: Mapping[str, Product]
    pending: tuple[str, ...]
    until: str

    @classmethod
    def of(cls, study: Study, until: str = NAMES[-1], is_finished: Callable[[Product], bool] | None = None) -> Self:
        """Return the agenda of a folder in which some products are finished, or by default none."""
        products = products_of(study)
        return cls(products, tuple(to_make(products, is_finished or (lambda _: False))), until)

    @cached_property
    def making(self) -> list[Product]:
        """What this run makes, in its order."""
        return [self.products[name] for name in self.pending if self.products[name].stage.name in up_to(self.until)]

    @cached_property
    def kept_bytes(self) -> int:
        """The disk of a finished run."""
        return sum(product.size for product in self.products.values() if product.is_kept)

    @cached_property
    def peak_bytes(self) -> int:
        """The most disk that the run takes at any moment, besides what is finished already."""
        done: list[list[Product]] = []
        peak = 0
        for step in self._steps:
            own = step.peak_bytes if isinstance(step, Waves) else sum(one.size + one.scratch_bytes for one in step)
            peak = max(peak, sum(self._held_after(done).values()) + own)
            done.append([self.products[name] for name in _names(step)])
        return peak

    def notes(self) -> Iterator[str]:
        """Yield what the run makes and removes again, and a note if that takes more than twice the kept disk."""
        sizes: Counter[str] = Counter()
        for product in self.making:
            if not product.is_kept:
                sizes[product.kind] += product.size
        if sizes:
            yield f"outputs.keep needs {', '.join(sizes)}, which the run makes and removes again"
        for waves in self._steps:
            if isinstance(waves, Waves) and waves.repeats_work:
                kind = next(iter(waves.links.values())).product.kind
                yield (
                    f"to save disk, the run repeats in each of {len(waves.spans)} waves some work that the dates would "
                    f"share, which the times here leave out; it does not if outputs.keep has {kind}"
                )
        if sizes and self.peak_bytes > PEAK_OVER_KEPT * self.kept_bytes:
            yield (
                f"for a while the run takes {self.peak_bytes / self.kept_bytes:.1f} times the disk of what it keeps, "
                f"since the least that it can hold of {', '.join(sizes)} is large beside that"
            )

    def run(self, job: Job) -> Iterator[Stage]:
        """Make and remove, and yield a stage whenever it has done some work."""
        job = job.making_only(product.name for product in self.making)
        left = list(self.pending)
        self.tidy(job, left)
        steps = [step for step in self._steps if isinstance(step, Waves) or step[0].is_store]
        for step in steps:
            if isinstance(step, Waves):
                yield from step.run(job)
            else:
                step[0].stage.run(job)
                yield step[0].stage
            left = [name for name in left if name not in _names(step)]
            self.tidy(job, left)
        analysis = self.products["coherence"].stage
        if isinstance(analysis, CoherenceStage) and all(product.stage is not analysis for product in self.making):
            analysis.summarise(job)  # from whichever of its stores an earlier run has kept
        if files := [product for product in self.making if not product.is_store]:
            files[0].stage.run(job)
            yield files[0].stage
            self.tidy(job, [])

    def tidy(self, job: Job, left: Sequence[str]) -> None:
        """Remove what is not kept, unless the products that are left to make need it, and say so."""
        present = set(job.folder.names())
        unwanted = [entry for name in self._unwanted(left) for entry in self.products[name].entries if entry in present]
        if STRIPS in present and not any(self.products[name].scratch_bytes for name in left):
            unwanted.append(STRIPS)
        if unwanted:
            progress.note(f"note: outputs.keep removes {', '.join(unwanted)}")
            job.folder.remove(*unwanted)

    def _unwanted(self, left: Sequence[str]) -> list[str]:
        needed = {need for name in left for need in (name, *self.products[name].needs)}
        return [name for name, product in self.products.items() if not product.is_kept and name not in needed]

    def _readers(self, product: Product) -> list[Product]:
        return [self.products[name] for name in self.pending if product.name in self.products[name].needs]

    def _can_pass(self, product: Product) -> bool:
        readers = self._readers(product)
        in_waves = all(reader.kind in _READ_IN_WAVES and reader in self.making for reader in readers)
        return not product.is_kept and product.kind in _PASSING and in_waves

    @cached_property
    def _steps(self) -> list[list[Product] | Waves]:
        """The products that each stage makes at once, and the waves in place of those that form a chain."""
        passing = [product for product in self.making if self._can_pass(product)]
        linked = {one.name for product in passing for one in (product, *self._readers(product))}
        chain = [product for product in self.making if product.name in linked]
        apart = [product for product in self.making if product.name not in linked]
        groups = [list(some) for _, some in groupby(apart, lambda one: one.stage)]
        if not chain:
            return [*groups]
        position = {name: index for index, name in enumerate(self.pending)}
        before = [group for group in groups if position[group[0].name] < position[chain[-1].name]]
        held = self._held_after(before)
        staying = self.products.keys() - {*self.pending, *self._unwanted(self.pending)}  # from an earlier run
        taken = sum(held.values()) + sum(self.products[one].size for one in staying)
        room = round(_AIM * PEAK_OVER_KEPT * self.kept_bytes) - taken
        waves = waves_for(chain, frozenset(product.name for product in passing), room)
        return [*before, waves, *groups[len(before) :]]

    def _held_after(self, groups: list[list[Product]]) -> dict[str, int]:
        """Return the bytes of each product that is on the disk once some first groups are made."""
        made = [product for group in groups for product in group]
        gone = self._unwanted([name for name in self.pending if self.products[name] not in made])
        return {one.name: one.size for one in made if one.name not in gone}


def _names(step: list[Product] | Waves) -> list[str]:
    return list(step.links) if isinstance(step, Waves) else [product.name for product in step]
