"""The stores of a run, read without its workflow file. Its inputs are needed only for what it has not kept."""

import copy
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import xarray as xr

from swaysar import progress
from swaysar.errors import InputError, RunError, SwaySARWarning
from swaysar.exports.remade import Remade
from swaysar.storage import metadata, store
from swaysar.storage.channels import Channel, channels_of, select_channel
from swaysar.storage.listing import Listing
from swaysar.storage.outage import impatient
from swaysar.storage.ownership import paths_in
from swaysar.storage.record import DamagedRecordError, Record, is_store
from swaysar.storage.summary import cure_for, left_out, read_summary


class Run:
    """The folder of a run, for reading. A reader takes no lock, and so does its work within ``unchanged``.

    Attributes:
        channel: the one that ``open`` gives. None in it stands for the first polarisation, or for receiver 0.
    """

    def __init__(self, folder: Path | str) -> None:
        self.folder = folder
        self.channel = Channel()
        with impatient():
            self._left_out = left_out(read_summary(folder))
            if not self.has("scene.zarr"):
                raise InputError(f"{folder} holds no run; give the folder that `swaysar run` wrote with -o")
        names = filter(is_store, Listing.of(folder).entries)
        self._fingerprints = {name: self._fingerprint(name) for name in names}
        self._opened: set[str] = set()
        recorded = (
            metadata.attributes(self._url(name)).get("workflow") for name in ("scene.zarr", *self._fingerprints)
        )
        self._workflow: dict[str, Any] = json.loads(next(filter(None, recorded), "{}"))
        self._remade = Remade(self._workflow, self._left_out)

    @property
    def inputs(self) -> list[Path]:
        """The run's own folder, and the files and folders that its workflow names."""
        return [Path(self.folder), *paths_in(self._workflow)]

    @property
    def polarisation(self) -> str | None:
        """That of this channel, or else that of the Sentinel-1 annotation which the workflow chose."""
        chosen: str | None = self._workflow.get("platform", {}).get("polarisation")
        return self.channel.polarisation or chosen

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raise at the end of the block if a store that was opened has been replaced since this object was made.

        Each chunk of the new store has a valid checksum, so only the fingerprint shows that two runs were mixed.
        """
        try:
            yield
        except Exception:  # a store that was replaced may fail in any way, and the change is then the cause to name
            with impatient():
                self._refuse_change()
            raise
        self._refuse_change()

    def in_channel(self, channel: Channel) -> Self:
        """Return a reader of another channel. ``unchanged`` covers what either of the two opens."""
        other = copy.copy(self)
        other.channel = channel
        return other

    def by_polarisation(self, name: str) -> list[Self]:
        """Return a reader of each polarisation that a store holds at this receiver, or of the one that was chosen."""
        chosen = self.channel
        held = channels_of(self.open_whole(name))
        polarisations = list(dict.fromkeys(channel.polarisation for channel in held))
        if chosen.polarisation not in (None, *polarisations):
            named = ", ".join(filter(None, polarisations))
            cure = f"--polarisation takes {named}" if named else "leave it out, or run with radar.polarisations"
            raise InputError(f"the run has no --polarisation {chosen.polarisation}; {cure}")
        last = held[-1].receiver or 0
        if not 0 <= (chosen.receiver or 0) <= last:
            cure = f"--receiver takes 0 to {last}" if last else "leave out --receiver, or run with platform.receivers"
            raise InputError(f"the run has no receiver {chosen.receiver}; {cure}")
        receiver = (chosen.receiver or 0) if last else None
        return [self.in_channel(Channel(one, receiver)) for one in polarisations if chosen.polarisation in (None, one)]

    def open(self, name: str) -> xr.Dataset:
        """Return this channel of a finished store."""
        return select_channel(self.open_whole(name), self.channel)

    def open_whole(self, name: str) -> xr.Dataset:
        """Return a finished store with all its channels. A scene that was not kept is made again."""
        if name == "scene.zarr" and self._workflow and self.leaves_out(name):
            return self._remade.scene
        if self._fingerprints.get(name) is None:
            self._fingerprints[name] = self._fingerprint(name)
        self._opened.add(name)
        return store.open_store(self._url(name))

    def open_track(self) -> xr.Dataset:
        """Return this channel of ``raw.zarr``, for its geometry alone."""
        if self.leaves_out("raw.zarr"):
            return select_channel(self._remade.track, self.channel)
        return self.open("raw.zarr")

    def fingerprint_of(self, name: str) -> str:
        """Return the fingerprint of a store, kept or not."""
        return str(self._left_out[name] if self.leaves_out(name) else self.open(name).attrs["fingerprint"])

    def leaves_out(self, name: str) -> bool:
        """Return whether ``outputs.keep`` has left a store out."""
        return name in self._left_out and not store.inspect(self._url(name)).finished

    def open_extra(self, name: str, what: str) -> xr.Dataset | None:
        """Return a store that an export can do without. If the run began it and it is not whole, a warning says so.

        Args:
            name: the name of the store.
            what: the part of the export that needs it.
        """
        if not self.has(name):
            return None
        if self.leaves_out(name):
            progress.note(f"note: the export leaves out {what}, since the run has not kept {name}; {cure_for(name)}")
            return None
        if store.inspect(self._url(name)).finished:
            return self.open(name)
        warnings.warn(
            f"the export leaves out {what}, since {self._url(name)} is unfinished or truncated; repeat the "
            "`swaysar run` command that made it, and export again",
            SwaySARWarning,
            stacklevel=2,
        )
        return None

    def has(self, name: str) -> bool:
        """Return whether the run began this store or left it out, whatever has become of it since."""
        if name in self._left_out or Listing.of(self.folder).holds(name):
            return True
        with suppress(DamagedRecordError):
            return name in Record.read(self.folder).names
        return False

    def _url(self, name: str) -> str:
        return f"{str(self.folder).rstrip('/')}/{name}"

    def _fingerprint(self, name: str) -> str | None:
        fingerprint: str | None = metadata.root_of(self._url(name)).get("attributes", {}).get("fingerprint")
        return fingerprint

    def _refuse_change(self) -> None:
        changed = sorted(name for name in self._opened if self._fingerprint(name) != self._fingerprints[name])
        if changed:
            raise RunError(
                f"another run changed {', '.join(changed)} in {self.folder} while this command read there, so nothing "
                "was written; repeat the command once that run has ended"
            )


def check_choice(dataset: xr.Dataset, acquisition: int | None, *, reference: bool) -> None:
    """Raise unless a store of echoes or images holds what is asked for."""
    count = dataset.sizes["acquisition"]
    if acquisition is not None and not 0 <= acquisition < count:
        raise InputError(f"the run has no acquisition {acquisition}; --acquisition takes 0 to {count - 1}")
    if reference and not {"reference", "reference_echo"} & set(dataset.data_vars):
        raise InputError("the run has no reference; leave out --reference, or run with simulation.reference: true")


def date_at(dataset: xr.Dataset, time_s: float) -> datetime:
    """Return the UTC date of a time on a store's clock."""
    return datetime.fromisoformat(dataset.attrs["epoch"]) + timedelta(seconds=float(time_s))
