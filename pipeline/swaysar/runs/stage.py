"""What a stage is, and what a run lends it."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, ClassVar, NamedTuple, Self

import xarray as xr
from distributed import Client

from swaysar import progress
from swaysar.compute.execution import cores_of, write
from swaysar.errors import SwaySARWarning
from swaysar.geometry.grid import Grid
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.names import NAMES
from swaysar.storage import parts, store
from swaysar.storage.channels import Channel, select_channel, stacked
from swaysar.storage.folder import Folder
from swaysar.storage.location import HeldUrl
from swaysar.study.study import Study
from swaysar.study.take import Take
from swaysar.tiling import STORED_COLUMNS, strip_rows

Inputs = Callable[[str], xr.Dataset]
"""Gives a Dataset by the name of its store, such as ``raw``: from the folder in a run, from the caller in the API."""

_SHARED_STORES = ("scene", "truth")
"""The stores that are the same in all channels."""


@dataclass(frozen=True, eq=False)
class ChannelInputs:
    """Gives one channel of each Dataset that ``whole`` gives."""

    whole: Inputs
    channel: Channel

    def __call__(self, name: str) -> xr.Dataset:
        return select_channel(self.whole(name), self.channel)

    def of(self, channel: Channel) -> Self:
        """Return the inputs of another channel."""
        return replace(self, channel=channel)


@dataclass(frozen=True, eq=False)
class Job:
    """One run of a study.

    Attributes:
        client: the cluster. None runs on this process's threads.
        fingerprints: by store, as ``table.fingerprints`` gives them.
        summary: what becomes ``summary.json``. Stages add their results to it.
        until: the name of the last stage that will run.
        making: the names of the only stores and kinds of file that are to be made. None stands for all.
        dates: the only acquisitions that are to be made now, with the reference as part of the first. None stands for
            all, and an empty range has a stage create its store.
    """

    folder: Folder
    client: Client | None
    fingerprints: Mapping[str, str]
    summary: dict[str, Any] = field(default_factory=dict)
    until: str = NAMES[-1]
    making: frozenset[str] | None = None
    dates: range | None = None
    _opened: dict[str, xr.Dataset] = field(default_factory=dict)

    @property
    def cores(self) -> int | None:
        """The cores that the cluster has now, if it has any."""
        return cores_of(self.client) or None

    def makes(self, name: str) -> bool:
        """Return whether a store or a kind of file is to be made, as far as it is missing."""
        return self.making is None or name in self.making

    def making_only(self, names: Iterable[str]) -> Self:
        """Return the same job for some of the stores and files."""
        return replace(self, making=frozenset(names))

    def has(self, name: str) -> bool:
        """Return whether a store is finished."""
        return self.folder.exists(f"{name}.zarr") and store.inspect(self.url(name)).finished

    def lend(self, name: str, dataset: xr.Dataset) -> None:
        """Have ``open`` give a Dataset in place of a finished store, or one that is never stored."""
        self._opened[name] = dataset

    def has_lent(self, name: str) -> bool:
        """Return whether a Dataset that is never stored has been lent."""
        return name in self._opened

    def url(self, name: str) -> HeldUrl:
        """Return where the store of this name lies."""
        return self.folder.url(f"{name}.zarr")

    def warn(self, text: str) -> None:
        """Warn, and say so in the summary and the report."""
        warnings.warn(text, SwaySARWarning, stacklevel=2)
        self.summary.setdefault("warnings", []).append(text)

    def open(self, name: str) -> xr.Dataset:
        """Return a finished store. Its chunks are listed once in a run."""
        if name not in self._opened:
            self._opened[name] = store.open_store(self.url(name))
        return self._opened[name]


class Cost(NamedTuple):
    """What ``plan`` expects of a stage, besides what it writes.

    Attributes:
        core_s: its processor time, without that of the disk.
        long_tasks: how many tasks take nearly all of that time, where they may be fewer than the cores.
        read_bytes: what it reads. None stands for its own output and that of the stage before it.
        fixed_imports: the time that it takes whatever the scene and the cores, in units of the time to import the
            libraries. The default is measured.
        client_s: the time that the client works alone.
        chunks: how often it reads or writes a chunk. For a small scene with many dates that outweighs the bytes.
    """

    core_s: float = 0.0
    long_tasks: int | None = None
    read_bytes: int | None = None
    fixed_imports: float = 0.1
    client_s: float = 0.0
    chunks: int = 0


@dataclass(frozen=True, eq=False)
class Stage:
    """One step of a run. It names its stores and builds a lazy Dataset for each, and ``run`` writes what is missing.

    ``build``, ``disk_bytes`` and ``cost`` are for the channel of its study. A run has the stages of the first channel,
    which write the stores of all.
    """

    study: Study

    name: ClassVar[str]
    """One of ``names.NAMES``."""
    draws_scatterers: ClassVar[bool] = False
    """Whether its time differs between polarisations, as each draws only the scatterers that it sees."""
    is_light: ClassVar[bool] = False
    """Whether a tile takes it a fraction of a second, so that a task of a large scene takes several."""

    @property
    def grid(self) -> Grid:
        """The grid that it works on."""
        return self.study.grid

    def in_channel(self, study: Study) -> Self:
        """Return the same stage for the study of another channel."""
        return replace(self, study=study)

    @property
    def channels(self) -> list[Self]:
        """The same stage in every channel."""
        return [self if study is self.study else self.in_channel(study) for study in self.study.channels]

    def stores(self) -> tuple[str, ...]:
        """Return the names of the stores that it writes, in their order."""
        return ()

    def files(self) -> list[str]:
        """Return the names of all else that it may leave in the folder."""
        return []

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        """Return a digest of all that each of its stores depends on, given those of the stores before.

        The keys of ``compute`` are part of none. A digest that changes between releases orphans stored runs.
        """
        return {}

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        """Return the lazy Dataset of one of its stores. The cores that will compute it only size its tasks."""
        raise NotImplementedError

    def whole(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        """Return the lazy Dataset of one of its stores with all channels, from inputs that have them all."""
        if name in _SHARED_STORES:
            return self.build(name, inputs, cores)
        stages = {stage.study.channel: stage for stage in self.channels}
        return stacked({one: stage.build(name, ChannelInputs(inputs, one), cores) for one, stage in stages.items()})

    def stored_chunks(self) -> dict[str, int]:
        """Return the size of a stored chunk along those dimensions where it is not that of the Dask chunks."""
        return {"y": strip_rows(self.grid), "x": STORED_COLUMNS}

    def disk_bytes(self) -> int:
        """Return how much it writes for each channel."""
        return 0

    def shared_bytes(self) -> int:
        """Return how much it writes besides, once for all channels, with any scratch."""
        return 0

    def whole_bytes(self) -> int:
        """Return how much it writes in all."""
        return self.disk_bytes() * len(self.study.channels) + self.shared_bytes()

    def bytes_of(self, name: str) -> int:
        """Return how much of that is for one of its stores or kinds of file."""
        return self.whole_bytes()

    def cost(self, earlier_bytes: int) -> Cost:
        """Time a sample of its work, given what the stage before it wrote."""
        return Cost()

    def whole_cost(self, earlier_bytes: int) -> Cost:
        """Return the cost of all channels, given what the stage before it wrote for them all."""
        count = len(self.study.channels)
        one = self.cost(earlier_bytes // count)
        tasks, read_bytes = (None if value is None else value * count for value in (one.long_tasks, one.read_bytes))
        seconds = [one.core_s]
        if self.draws_scatterers:
            others = (stage for stage in self.channels[1:] if not stage.study.channel.receiver)
            seconds += [stage.cost(earlier_bytes // count).core_s for stage in others]
        one = one._replace(chunks=one.chunks * count)
        return one._replace(core_s=fmean(seconds) * count, long_tasks=tasks, read_bytes=read_bytes)

    def run(self, job: Job) -> None:
        """Write whatever is missing of its stores."""
        if stores := self.stores():
            with progress.stage(self.name, parts=len(stores)):
                for name in stores:
                    self.fill(job, name)

    def fill(self, job: Job, name: str, build: Callable[[], xr.Dataset] | None = None) -> None:
        """Finish one store, by default from ``self.whole``. It counts as one part of the progress bar."""
        if not job.makes(name) or store.inspect(job.url(name)).finished:
            progress.skip()
            return
        dataset = build() if build else self.whole(name, job.open, job.cores)
        digest = job.fingerprints[name]
        url = job.url(name)
        select = None
        if (dates := job.dates) is not None:
            store.create(dataset, url, fingerprint=digest, chunks=self.stored_chunks())
            if not dates:
                return
            dataset = parts.of_dates(dataset, dates)
            select = {parts.DATES: slice(dates.start, dates.stop)}
        write(
            dataset,
            url,
            job.client,
            fingerprint=digest,
            label=self.name,
            chunks=self.stored_chunks(),
            select=select,
            light=self.is_light,
        )


@dataclass(frozen=True, eq=False)
class TakeStage(Stage):
    """A stage that a run has once for each take, with stores of the take's own."""

    take: Take

    @property
    def grid(self) -> Grid:
        """The part of the scene's grid that the take lights."""
        return self.take.grid

    def in_channel(self, study: Study) -> Self:
        return replace(self, study=study, take=study.takes[self.study.takes.index(self.take)])

    def own_fingerprint(self, kind: str, digest: str) -> dict[str, str]:
        """Return the name and the fingerprint of the take's store of some kind. A burst's includes its place."""
        if (burst := self.take.burst) is not None:
            place = burst.name, burst.rows.start, burst.rows.stop, burst.columns.start, burst.columns.stop
            digest = fingerprint(digest, place)
        return {self.take.named(kind): digest}

    def run(self, job: Job) -> None:
        """Write whatever is missing of its stores, under the take's name."""
        with progress.about(self.take.name):
            super().run(job)


def with_compensation(digest: str, study: Study) -> str:
    """Return a digest with ``focusing.compensate`` in it, if that takes any delay out."""
    delays = study.mission.propagation
    return fingerprint(digest, "compensated", delays.compensate) if delays.known.active else digest


def joint_fingerprint(study: Study, kind: str, earlier: Mapping[str, str]) -> str:
    """Return one fingerprint for the stores of some kind of all takes."""
    own = {take.named(kind): earlier[take.named(kind)] for take in study.takes}
    return own.get(kind) or fingerprint(own)
