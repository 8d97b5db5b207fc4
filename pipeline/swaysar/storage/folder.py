"""The folder that a command fills step by step: locked while in use, and under the rule of ``ownership.py``."""

import errno
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from swaysar.errors import InputError, RunError
from swaysar.storage import metadata
from swaysar.storage.chunks import CorruptChunkError
from swaysar.storage.damage import discard, find_damage
from swaysar.storage.disk import Disk
from swaysar.storage.listing import Listing
from swaysar.storage.location import HeldUrl, Url, absolute, files_at, write_failure
from swaysar.storage.lock import Lock
from swaysar.storage.outage import StorageError, impatient
from swaysar.storage.ownership import (
    SIDECARS,
    WITH_RUNS,
    Command,
    aside_name,
    note_aside,
    refuse_inputs,
    refuse_other_command,
)
from swaysar.storage.record import (
    RECORD,
    STRIPS,
    DamagedRecordError,
    Record,
    Stamp,
    is_our_store,
    is_store,
    plain,
    refuse_place_in_store,
    repair_command,
    stamp_of,
)
from swaysar.storage.writers import LostFolderError, writer_of

_USUAL_NAMES = ("scene.zarr", "raw.zarr", "slc.zarr", "coherence.zarr", "summary.json", "report.html")
"""The names that are kept free for a caller that does not say what it will write."""


class Folder:
    """An output folder, to be used in a ``with`` block. Entering the block makes all checks, and removes nothing.

    A name is recorded as the command's own before anything is written under it. Other files are never changed, and an
    output that has changed since it was written is never deleted.

    Args:
        output: a local path or an fsspec URL.
        command: the kind of command that writes. The folder of another kind is refused. None is for a repair, which
            acts for whichever command wrote the folder, and first makes a lost or damaged record again.
        overwrite: remove the command's own files. That waits for the first use of a name, so that a command which
            stops at its checks has lost nothing.
        names: what the command will write, so that another's file of such a name is refused at once.
        inputs: the files and folders that the command reads. None of them may be an output here.
        direct_io: read and write the large arrays of a disk past the page cache.
    """

    def __init__(
        self,
        output: Url,
        command: Command | None = "run",
        *,
        overwrite: bool = False,
        names: Iterable[str] = _USUAL_NAMES,
        inputs: Iterable[Path] = (),
        direct_io: bool = False,
    ) -> None:
        self._direct_io = direct_io
        self._command = command
        self._inputs = tuple(inputs)
        self._files, self._root = files_at(output)
        self.is_local = isinstance(self._files, Disk)
        self.location = absolute(output)
        self._overwrite = overwrite
        self._replaces_runs = overwrite
        self._has_overwritten = False
        self._expected = tuple(names)
        self._lock = Lock(self.location)
        self._record = Record()
        self._changed: set[str] = set()
        self._intact: set[str] = set()
        self._recording = threading.RLock()
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self.is_local:
            refuse_place_in_store(Path(self._root).resolve())
        with ExitStack() as stack:
            try:
                with impatient():
                    self._lock.introduce()
            except (OSError, StorageError) as error:
                raise self._unusable(error) from error
            stack.callback(self._lock.release)
            self._own = self._lock.acquire()
            self._held = HeldUrl(self.location, self._own, direct_io=self._direct_io)
            listing = Listing.of(self._held)
            self._read_record(listing)
            present = set(filter(listing.holds, self._record.names))
            self._changed = {name for name in present if listing.has_changed(name, self._record, closely=False)}
            self._intact = present - self._changed
            self._refuse_foreign(self._expected, listing)
            self.refuse_inputs(self._inputs)
            stack.callback(self._tidy)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._sparing_new_work(), nullcontext() if error is None else impatient(), self._cleanup:
            if isinstance(error, Exception) and not isinstance(error, LostFolderError | StorageError):
                with suppress(StorageError):  # a run that lost its folder may have failed on whatever it found there
                    writer_of(self._held).check()
            if isinstance(error, CorruptChunkError):
                self._discard_corrupt(error)
            if isinstance(error, RunError):
                raise error

    def url(self, name: str) -> HeldUrl:
        """Return where a file or a store of this name lies. The name of a store becomes the command's own."""
        with self._recording:
            self._ready()
            if name not in self._intact and (is_store(name) or name not in self._expected):
                self.refuse_foreign([name])
            if is_store(name):
                self._save(self._record.adding(name))
                self._intact.add(name)
        return self._held / plain(name)

    def check_run(self, name: str, names: Iterable[str], inputs: Iterable[Path]) -> None:
        """Raise now if the run in a sub-folder would be refused for what lies there, or would remove an input."""
        if name in Listing.of(self._held).entries:
            with Folder(f"{self.location}/{name}", overwrite=self._replaces_runs, names=names, inputs=inputs):
                pass

    def run_location(self, name: str) -> str:
        """Return the sub-folder for one of the command's runs. From now on the folder is known as the command's."""
        self._ready()
        self._save(replace(self._record, command=self._command))
        return f"{self.location}/{plain(name)}"

    def names(self) -> list[str]:
        """Return the command's own files and stores that are present."""
        self._ready()
        return sorted(filter(Listing.of(self._held).holds, self._intact))

    def exists(self, name: str) -> bool:
        """Return whether the command has written something of this name."""
        self._ready()
        return name in self._intact and (not is_store(name) or Listing.of(self._held).holds(name))

    def read_bytes(self, name: str) -> bytes:
        """Return the content of a file."""
        self._ready()
        return self._files.read(self._path(name))

    def write_bytes(self, name: str, data: bytes) -> None:
        """Write a file, whole or not at all."""
        with self.publishing(name) as path:
            path.write_bytes(data)

    @contextmanager
    def publishing(self, name: str) -> Iterator[Path]:
        """Yield a local path to write one file to. It appears under its name if the block ends without an error."""
        self.url(name)
        try:
            with tempfile.TemporaryDirectory(dir=self.scratch() if self.is_local else None) as staging:
                path = Path(staging) / name
                yield path
                self._publish(path, name, stamp_of(path, path.stat().st_size))
        except OSError as error:
            writer_of(self._held).check()
            raise write_failure(f"{self.location}/{name}", error) from error

    def remove(self, *names: str) -> None:
        """Remove those of these files and stores that are the command's own. One that has changed is set aside."""
        self._ready()
        self._remove(self._intact.intersection(names))

    def set_aside(self, name: str) -> None:
        """Give an output that has changed a name of its own, and say so."""
        self._set_aside(name, Listing.of(self._held))

    def refuse_foreign(self, names: Iterable[str]) -> None:
        """Raise if something that is not the command's own has one of these names."""
        self._refuse_foreign(names, Listing.of(self._held))

    def refuse_inputs(self, inputs: Iterable[Path]) -> None:
        """Raise if one of these is, or lies in, something that the command may remove or replace."""
        if not self.is_local:
            return
        names = [name + end for name in self._intact | self._changed for end in ("", *SIDECARS)]
        refuse_inputs(inputs, [Path(self._root).resolve() / name for name in names])

    @property
    def will_overwrite(self) -> bool:
        """Whether the first use of a name will remove anything."""
        return self._overwrite and bool(self._intact)

    def free_bytes(self) -> int | None:
        """Return the room for new files, with what a pending overwrite will free, or None in an object store."""
        if not self.is_local:
            return None
        return shutil.disk_usage(self._root).free + (self.used_bytes() if self._overwrite else 0)

    def used_bytes(self, names: Iterable[str] | None = None) -> int:
        """Return the size of the command's own files and stores, or of those among some names."""
        own = self._intact if names is None else self._intact.intersection(names)
        entries = self._files.children(self._root)
        return sum(entries.get(name) or sum(self._files.sizes(self._path(name)).values()) for name in own)

    def scratch(self) -> str:
        """Return the URL of a hidden folder for passing files. It goes at the end, or at the next run after a kill."""
        return self._own

    def _path(self, name: str) -> str:
        return f"{self._root}/{plain(name)}"

    @contextmanager
    def _sparing_new_work(self) -> Iterator[None]:
        """Take ``--overwrite`` out of an error's cure once the old outputs are gone, so that it spares the new ones."""
        try:
            yield
        except RunError as error:
            cure = str(error).replace("same command will", "same command, without --overwrite, will")
            if self._has_overwritten and cure != str(error):
                raise RunError(cure) from error
            raise

    def _unusable(self, error: OSError | StorageError) -> Exception:
        if isinstance(error, OSError) and error.errno in {errno.ENOSPC, errno.EDQUOT}:
            return write_failure(self.location, error)
        reason = error.reason if isinstance(error, StorageError) else error.strerror or error
        return InputError(f"cannot use {self.location} as the output folder: {reason}; choose another with -o")

    def _read_record(self, listing: Listing) -> None:
        """Read or recover the record, and raise if the folder holds the results of another kind of command."""
        if self._command is None:
            recovered = listing.recovered()
            self._command = recovered.command
            with suppress(DamagedRecordError):
                self._record = Record.read(self.location)
            if recovered != self._record or recovered.is_empty:
                self._write_record(recovered)
            return
        self._record = Record.read(self.location)
        if self._record.command == self._command:
            return
        has_results = any(map(listing.holds, self._record.names)) or (
            self._record.command in WITH_RUNS and bool(listing.runs())
        )
        refuse_other_command(self.location, self._record.command if has_results else listing.command(), self._command)
        self._record = Record()  # any that is there was left in a folder that the user has emptied

    def _refuse_foreign(self, names: Iterable[str], listing: Listing) -> None:
        taken = set(filter(listing.holds, {*map(plain, names)} - self._intact))
        taken -= {name for name in taken & self._record.names if is_store(name) and self._is_ours(name, listing)}
        foreign = taken - self._changed
        if foreign and foreign & listing.recovered().names and (self._record.is_empty or foreign <= listing.stores()):
            raise InputError(
                f"{self.location} holds {', '.join(sorted(foreign))}, which SwaySAR did not write, or whose record "
                f"{RECORD} is lost. If the folder is SwaySAR's, {repair_command(self.location)} makes the record "
                "again, and keeps the stores; otherwise choose another folder with -o"
            )
        if foreign:
            raise InputError(
                f"{self.location} holds {', '.join(sorted(foreign))}, which SwaySAR did not write and will not "
                "replace, even with --overwrite; move that away, or choose another folder with -o"
            )
        if taken and not self._overwrite:
            raise InputError(
                f"{self.location} holds {', '.join(sorted(taken))}, which SwaySAR did not write as it is now, and will "
                f"not replace; move that away, or have {repair_command(self.location)} set it aside"
            )

    def _is_ours(self, name: str, listing: Listing) -> bool:
        """Return whether a store is ours. A worker that was cut off may add a chunk to one that has been removed."""
        return name not in self._changed and is_our_store(listing.url(name))

    def _ready(self) -> None:
        self._lock.check()
        if self._overwrite:
            self._overwrite = False
            self._remove(self._intact | self._changed)
            self._save(Record())
            self._has_overwritten = True

    def _remove(self, names: set[str]) -> None:
        if not names:
            return
        listing = Listing.of(self._held)
        writer = writer_of(self._held)
        present = sorted(filter(listing.holds, names))
        for name in [name for name in present if listing.has_changed(name, self._record, closely=True)]:
            self._set_aside(name, listing)
            present.remove(name)
        files = [name for name in present if not is_store(name)]
        writer.remove([self._path(each) for name in files for each in (*_sidecars(name, listing), name)])
        for name in filter(is_store, present):
            writer.remove_tree(self._path(name))
            metadata.forget(self._held / name)
        self._intact -= names
        self._save(self._record.without(name for name in names if not is_store(name)))

    def _set_aside(self, name: str, listing: Listing) -> None:
        aside = aside_name(name, lambda choice: any(entry.startswith(choice) for entry in listing.entries))
        for each in (*_sidecars(name, listing), name):
            target = self._path(aside + each.removeprefix(name))
            writer_of(self._held).rename(self._path(each), target, listing.entries[each])
        metadata.forget(self._held / name)
        self._intact.discard(name)
        self._changed.discard(name)
        note_aside(f"{self.location}/{name}", aside)

    def _publish(self, path: Path, name: str, stamp: Stamp) -> None:
        writer = writer_of(self._held / name)
        with self._recording:
            listing = Listing.of(self._held)  # a run may last for days, and its user works in the folder meanwhile
            before: list[Stamp] = []
            if name in listing.entries:
                before.append(listing.stamp(name))
                if name not in self._intact or before[0] not in self._record.stamps.get(name, before):
                    self._set_aside(name, listing)
                    before.clear()
            writer.remove([self._path(each) for each in _sidecars(name, listing)])
            self._save(self._record.adding(name, stamp, *before))
        writer.publish(path, self._path(name))
        self._intact.add(name)

    def _save(self, record: Record) -> None:
        if record != self._record:
            self._write_record(replace(record, command=self._command))

    def _write_record(self, record: Record) -> None:
        if record.is_empty:
            writer_of(self._held).remove([self._path(RECORD)])
        else:
            writer_of(self._held).write([(self._path(RECORD), record.to_bytes())])
        self._record = record

    def _discard_corrupt(self, error: CorruptChunkError) -> None:
        self.remove(STRIPS)
        found = {name: find_damage(self._held / name) for name in filter(is_store, self.names())}
        for name, damage in found.items():
            if damage.saved_again and damage.corrupt:
                self.set_aside(name)
            discard(self._held / name, damage)
        damaged = [name for name, damage in found.items() if damage.corrupt] or [self.location]
        raise RunError(
            f"corrupt chunks were found in {', '.join(damaged)} and removed; the same command, without --overwrite, "
            "will continue"
        ) from error

    def _tidy(self) -> None:
        """Give up the stores that are not there. A failure here must not hide the one that ended the run."""
        with suppress(OSError, RunError):
            listing = Listing.of(self._held)
            if STRIPS in self._record.names - self._intact and listing.holds(STRIPS) and self._is_ours(STRIPS, listing):
                writer_of(self._held).remove_tree(self._path(STRIPS))  # what a late task has stored since they went
            self._save(self._record.without(n for n in self._record.names if is_store(n) and not listing.holds(n)))


def _sidecars(name: str, listing: Listing) -> list[str]:
    return [name + end for end in SIDECARS if name.endswith(".tif") and name + end in listing.entries]
