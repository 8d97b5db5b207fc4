"""``swaysar verify``: read all that a command wrote, and remove what is bad so that the command makes it again."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from swaysar import progress
from swaysar.errors import InputError
from swaysar.storage import compat, metadata
from swaysar.storage.damage import Damage, discard, find_damage
from swaysar.storage.folder import Folder
from swaysar.storage.listing import DESIGN_PREFIX, Listing
from swaysar.storage.location import Url, absolute, locate
from swaysar.storage.outage import StorageError, impatient
from swaysar.storage.ownership import WITH_RUNS, Command
from swaysar.storage.record import RECORD, STRIPS, DamagedRecordError, Record, is_store
from swaysar.storage.summary import left_out, read_summary

_KEYS_SHOWN = 5
"""How many bad chunks of a store are named. More would not fit a line."""


@dataclass(frozen=True)
class _Finding:
    """What is wrong with one output.

    Attributes:
        name: the name of the file or the store.
        text: what is wrong with it.
        changed: it may hold the user's work, so a repair sets it aside whole.
        damage: the bad chunks of a store.
    """

    name: str
    text: str
    changed: bool = False
    damage: Damage | None = None


def verify(folder: Path | str, *, repair: bool = False) -> list[str]:
    """Check every chunk and file of a run against its checksum, or those of a sweep or the paper and all their runs.

    Args:
        folder: the output folder, or its fsspec URL.
        repair: remove the corrupt chunks, set the changed files aside and rebuild a lost record, so that the command
            that made the folder makes again what is missing. Without it nothing is written.

    Returns:
        One line for each store or file that was not whole. It is empty if all is well.
    """
    with impatient():
        listing = Listing.of(absolute(folder))
    record = listing.recovered()
    if record.is_empty and RECORD not in listing.entries:
        raise InputError(f"{folder} holds no run; give the folder that `swaysar run`, `sweep` or `paper` wrote")
    findings = _verify_folder(listing.folder, repair=repair)
    for name in _runs_of(listing, record.command):
        with progress.about(name):
            findings += [f"{name}/{line}" for line in _verify_folder(listing.url(name), repair=repair)]
    return findings


def command_to_repeat(folder: Path | str) -> Command:
    """Return the command that makes what is missing in a folder. For a design of a sweep, that is the sweep."""
    location = absolute(folder) if "://" in str(folder) else absolute(Path(folder).expanduser().resolve())
    parent, _, name = location.rpartition("/")
    with suppress(InputError, OSError, StorageError), impatient():  # the user may not read above the folder
        command = Record.read(parent).command
        if command is not None and name in _runs_of(Listing.of(parent), command):
            return command
    return Listing.of(location).recovered().command or "run"


def _runs_of(listing: Listing, command: Command | None) -> list[str]:
    """Return the sub-folders in which a command keeps its runs."""
    if command not in WITH_RUNS:
        return []
    return listing.runs(DESIGN_PREFIX if command == "sweep" else "")


def _verify_folder(folder: Url, *, repair: bool) -> list[str]:
    """Return the lines for one folder, without its sub-folders."""
    lines = _record_faults(folder)
    if gone := [name for name in left_out(read_summary(folder)) if name not in Listing.of(folder).entries]:
        progress.note(f"note: outputs.keep leaves out {', '.join(gone)}; they do not count as missing")
    if not repair:
        return lines + [f"{finding.name}: {finding.text}" for finding in _examine(folder)]
    with Folder(folder, None, names=()) as held:
        findings = _examine(held.location)
        for finding in findings:
            if finding.changed:
                held.set_aside(finding.name)
            elif finding.name == STRIPS:
                held.remove(STRIPS)
            elif finding.damage is not None:
                discard(held.url(finding.name), finding.damage)
    return lines + [f"{finding.name}: {finding.text}" for finding in findings]


def _record_faults(folder: Url) -> list[str]:
    """Return a line if the record is damaged or lost, or lacks a store."""
    try:
        record = Record.read(folder)
    except DamagedRecordError:
        return [f"{RECORD}: damaged"]
    recovered = Listing.of(folder).recovered()
    if recovered == record or recovered.is_empty:
        return []
    if record.is_empty:
        return [f"{RECORD}: missing"]
    return [f"{RECORD}: does not list {', '.join(sorted(recovered.names - record.names))}"]


def _examine(folder: Url) -> list[_Finding]:
    listing = Listing.of(folder)
    record = listing.recovered()
    gone = {name for name in left_out(read_summary(folder)) if not listing.holds(name)}
    findings = []
    with progress.track("verify", len(record.names - gone)) as advance:
        for name in sorted(record.names - gone):
            findings.append(_finding(name, listing, record))
            advance()
    return [finding for finding in findings if finding is not None]


def _finding(name: str, listing: Listing, record: Record) -> _Finding | None:
    if not listing.holds(name):
        return None if name == STRIPS else _Finding(name, "missing")
    if record.stamps.get(name) == ():
        return _Finding(name, "its checksum was lost with the record", changed=True)
    if listing.has_changed(name, record, closely=not is_store(name)):
        return _Finding(name, "not as it was written", changed=True)
    if name == STRIPS:
        return _Finding(name, "left by a run that is not finished")
    if is_store(name):
        return _store_finding(name, listing.url(name))
    if name.endswith(".tif") and name not in record.stamps:
        fs, path = locate(listing.url(name))
        if not compat.is_whole_map(path, fs.open):
            return _Finding(name, "cannot be read", changed=True)
    return None


def _store_finding(name: str, url: Url) -> _Finding | None:
    if metadata.layouts(url) is None:
        return _Finding(name, "its metadata is damaged or incomplete")
    damage = find_damage(url)
    kinds = {"corrupt": damage.corrupt, "missing": damage.absent}
    texts = [_listed(kind, keys) for kind, keys in kinds.items() if keys]
    if not texts and metadata.attributes(url)["finished"]:
        return None
    return _Finding(name, "; ".join(texts) or "not finished", changed=damage.saved_again, damage=damage)


def _listed(kind: str, keys: list[str]) -> str:
    """Return a text such as ``2 corrupt chunks (slc/c/0/0/0, slc/c/1/0/0)``."""
    shown = keys if len(keys) <= _KEYS_SHOWN else [*keys[:_KEYS_SHOWN], "..."]
    noun = "chunk" if len(keys) == 1 else "chunks"
    return f"{len(keys):,} {kind} {noun} ({', '.join(shown)})"
