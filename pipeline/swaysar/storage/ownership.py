"""The one rule for every command that writes.

1. A command replaces only what the same kind of command wrote, and only while that is as it was written. An output
   that has changed is refused, or with ``--overwrite`` is set aside under a new name.
2. It never removes or replaces one of its inputs.
3. It checks all of that before its first deletion, and before any long work.
4. The hidden files that macOS leaves in a folder count for nothing.

A command follows the rule by writing through ``folder.Folder``, for a folder that it fills step by step, or through
``output.OutputFile`` or ``output.OutputFolder``, for a result that appears whole. This module holds what they share.
"""

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Literal

from swaysar.errors import InputError

Command = Literal["run", "sweep", "paper", "export", "score", "fit", "plan", "forecast"]
"""A kind of command that writes. ``demo`` is a run, and ``verify --repair`` acts for the command of the folder."""

RESULTS: Mapping[Command, str] = {
    "run": "a run",
    "sweep": "a sweep",
    "paper": "the paper's figures",
    "export": "an export",
    "score": "a score",
    "fit": "the plot of a fit",
    "plan": "the timing diagram of a plan",
    "forecast": "a forecast",
}
"""What messages call the result of each command."""

WITH_RUNS: frozenset[Command] = frozenset({"sweep", "paper"})
"""The commands that keep runs in sub-folders of their own folder."""

SIDECARS = (".ovr", ".aux.xml", ".ovr.aux.xml")
"""The overviews and statistics that a GIS leaves beside a map, and would go on showing in place of a new one."""

_NAMES: Mapping[Command, re.Pattern[str]] = {
    "sweep": re.compile(r"sweep\.(csv|html)|availability\.csv|performance\.html"),
    "paper": re.compile(r"paper\.json|report\.html"),
    "run": re.compile(
        r"(scene|truth|motion|canopy|changes|strips|coherence|predicted|classes|subapertures"
        r"|(raw|compressed|slc)(_[a-z]+\d+_b\d+)?)\.zarr"
        r"|(sigma0|reference|with_reference|single_pass|coherence(_\d{8}(T[\d.]+)?){2})(_[hv]{2})?(_rx\d+)?\.tif"
        r"|classes\.tif|coherence(_[hv]{2})?(_rx\d+)?\.csv|summary\.json|report\.html|performance\.html"
    ),
}
"""The names that each command writes in its folder. Only a folder that has lost its record is judged by them."""


def is_hidden(path: str) -> bool:
    """Return whether a name or a relative path is Finder's ``.DS_Store``, or the ``._`` companion of a file."""
    name = path.rpartition("/")[2]
    return name == ".DS_Store" or name.startswith("._")


def is_usual_name(name: str, command: Command) -> bool:
    """Return whether a command writes a file or a store of this name in its folder."""
    return _NAMES[command].fullmatch(name) is not None


def command_of(names: Collection[str]) -> Command | None:
    """Return the command whose folder holds these outputs, where no record says."""
    if any(name.endswith(".zarr") for name in names):
        return "run"
    if "sweep.csv" in names:
        return "sweep"
    if "paper.json" in names:
        return "paper"
    return None


def refuse_other_command(place: object, found: Command | None, command: Command, flag: str = "-o") -> None:
    """Raise if a place holds the result of another kind of command."""
    if found is not None and found != command:
        raise InputError(
            f"{place} holds {RESULTS[found]}, which `swaysar {command}` never replaces, even with --overwrite; choose "
            f"another place with {flag}"
        )


def refuse_inputs(inputs: Iterable[Path], outputs: Iterable[Path], flag: str = "-o") -> None:
    """Raise if an input is one of the outputs that a command may remove, lies in one, or is reached through one.

    Args:
        inputs: the files and folders that the command reads.
        outputs: absolute paths, with no symbolic link before their last part.
        flag: the flag that names the output.
    """
    places = {place for path in outputs for place in (path, path.resolve() if path.is_dir() else path)}
    if not places:
        return
    for given in inputs:
        path = given.expanduser().absolute()
        steps = [part.parent.resolve() / part.name for part in (path, *path.parents)]
        if shared := places.intersection([*steps, path.resolve(), *path.resolve().parents]):
            raise InputError(
                f"the input {given} has the place of the output {min(shared)}, which this command or --overwrite "
                f"would remove; copy it elsewhere and name the copy, or choose another place with {flag}"
            )


def paths_in(data: object) -> Iterator[Path]:
    """Yield each absolute path in a workflow's plain data, which are the inputs that it names."""
    if isinstance(data, Mapping):
        data = list(data.values())
    if isinstance(data, list | tuple):
        for item in data:
            yield from paths_in(item)
    elif isinstance(data, str | Path) and Path(data).is_absolute():
        yield Path(data)


def aside_name(name: str, is_taken: Callable[[str], bool]) -> str:
    """Return the first free name of the form ``NAME.changed-1.EXT``, for an output that has changed."""
    choices = (f"{Path(name).stem}.changed-{number}{Path(name).suffix}" for number in count(1))
    return next(choice for choice in choices if not is_taken(choice))


def note_aside(place: object, aside: str) -> None:
    """Tell the user that an output was set aside."""
    print(f"note: {place} is not as SwaySAR wrote it, and is kept as {aside}", file=sys.stderr)
