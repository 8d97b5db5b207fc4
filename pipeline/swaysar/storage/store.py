"""The Zarr v3 stores of a run.

The root attributes hold ``format_version``, the ``fingerprint`` of what the data depends on, and ``finished``. They
are written first and removed last, so any part of a store says whose it is.
"""

import math
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import rioxarray  # noqa: F401  (gives what open_store returns its rio accessor)
import xarray as xr

from swaysar.errors import InputError, RunError, SwaySARWarning
from swaysar.storage import metadata
from swaysar.storage.blocks import AS_WRITTEN
from swaysar.storage.chunks import ChunkIndex, Layout, Selection
from swaysar.storage.disk import Disk, looks_again
from swaysar.storage.encoding import chunk_shape, encode
from swaysar.storage.fenced import FencedStore
from swaysar.storage.location import HeldUrl, Url, files_at, held
from swaysar.storage.metadata import FORMAT_VERSION as FORMAT_VERSION
from swaysar.storage.metadata import METADATA
from swaysar.storage.metadata import layouts as layouts
from swaysar.storage.outage import impatient
from swaysar.storage.summary import cure_for, left_out, read_summary
from swaysar.storage.writers import PARTIAL, writer_of

_PACKING = {"scale_factor", "add_offset"}
"""The attributes of values that are stored as scaled integers, by the CF conventions."""


@dataclass(frozen=True)
class Status:
    """What lies at a URL. The fingerprint is None if no store does, or its metadata is incomplete."""

    state: Literal["absent", "unfinished", "finished"]
    fingerprint: str | None = None

    @property
    def finished(self) -> bool:
        return self.state == "finished"


def inspect(url: Url) -> Status:
    """Return the state of a store. One that was finished but has since lost a chunk, or part of one, is unfinished."""
    found = layouts(url)
    if found is None:
        files, root = files_at(url)
        return Status("unfinished" if files.sizes(root) else "absent")
    attrs = metadata.attributes(url)
    whole = attrs["finished"] and not missing(url, found.values(), {})
    return Status("finished" if whole else "unfinished", attrs["fingerprint"])


def open_store(url: Url) -> xr.Dataset:
    """Open a finished store as a lazy Dataset without Dask: indexing it reads only the chunks that are touched.

    A store that was compressed, sharded or saved again with xarray opens too, if it is still in Zarr's format 3.

    Args:
        url: the path or the fsspec URL of one store in a run's folder, such as ``out/slc.zarr``.

    Raises:
        InputError: the store is absent, unfinished or truncated, or is of a later format.
    """
    place = held(url)
    if place.own is None:
        with impatient():
            metadata.root_of(place)
    status = inspect(place)
    if status.state == "absent":
        folder, _, name = place.location.rpartition("/")
        if name in left_out(read_summary(folder)):
            raise InputError(f"{url} is needed, and the run has not kept it; {cure_for(name)}")
        raise InputError(f"{url} does not exist; `swaysar run` makes it")
    if not status.finished:
        _refuse_saved_again(place)
        raise InputError(f"{url} is unfinished or truncated; repeat the `swaysar run` command that made it")
    dataset = open_unfinished(place)
    dataset.attrs["finished"] = 1  # NetCDF has no booleans
    return dataset


def open_unfinished(place: HeldUrl) -> xr.Dataset:
    """Open a store that was created, whichever of its chunks are there. To read one that is not raises an error."""
    found = layouts(place) or {}
    saved_again = metadata.was_saved_again(place)
    with refusing_unreadable(place):
        dataset: xr.Dataset = xr.open_dataset(
            FencedStore(place, found, read_only=True),  # type: ignore[arg-type]
            engine="zarr",
            zarr_format=3,
            consolidated=False,
            chunks=None,
            cache=False,
            decode_coords="all",
            decode_times=False,
            decode_timedelta=False,
            mask_and_scale=_needs_decoding(place, found),
        )
    if saved_again:
        _warn_of_absent_chunks(place, found)
    else:
        for variable in dataset.variables.values():
            variable.encoding[AS_WRITTEN] = True
    return dataset


@contextmanager
def refusing_unreadable(url: Url) -> Iterator[None]:
    """Refuse by name a store whose metadata Zarr cannot use, such as one with a codec that is not installed."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"Zarr cannot read {url} ({error}); move it away, and repeat `swaysar run`") from error


def is_written(url: Url, select: Selection | None = None, *, variables: Collection[str] | None = None) -> bool:
    """Return whether a selection is all there. As in ``isel``, a variable without its dimensions is selected whole."""
    found = layouts(url)
    if not metadata.attributes(url).get("finished") and found and metadata.was_saved_again(url):
        return False
    return found is not None and not missing(url, [found[name] for name in variables or found], select or {})


def stored_fingerprint(url: Url) -> str | None:
    """Return the fingerprint in a store's attributes, if it has one."""
    return metadata.attributes(url).get("fingerprint")


def missing(url: Url, variables: Collection[Layout], select: Selection) -> dict[str, set[ChunkIndex]]:
    """Return, by variable, any chunks within the selection that are absent or have the wrong size."""
    files, root = files_at(url)
    folders = [folder for layout in variables for folder in layout.folders(select)] if select else [""]
    sizes = {key: size for folder in folders for key, size in files.sizes(root, folder).items()}
    return _missing(variables, sizes, select)


def create(template: xr.Dataset, url: Url, *, fingerprint: str, chunks: Mapping[str, int] | None = None) -> None:
    """Make an empty store like the template, unless it is there already. One with another fingerprint is refused.

    Variables in memory are written now. Of the lazy ones, only the shape, type and chunk sizes are used.

    Args:
        chunks: stored chunk size by dimension; by default that of the Dask chunks.
    """
    found = layouts(url)
    if found is None or not metadata.attributes(url)["finished"]:
        _refuse_saved_again(url)
    if found is not None:
        if stored_fingerprint(url) != fingerprint:
            raise InputError(f"{url} was made from other settings or inputs; choose another folder or --overwrite")
        _restore(template, url, found)
        return
    names = sorted(map(str, template.variables))
    _clear(url, names)
    own = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint, "finished": False, "variables": names}
    shapes = {str(name): chunk_shape(variable, chunks or {}) for name, variable in template.variables.items()}
    contents = encode(template.assign_attrs(own), shapes)
    metadata.write_keys(url, {METADATA: contents.pop(METADATA)})
    metadata.write_keys(url, contents)


def reopen(url: Url) -> None:
    """Withdraw the mark of a finished store that needs repair."""
    metadata.mark(url, finished=False)


def await_written(url: Url, variables: Collection[Layout], select: Selection) -> None:
    """Return once this host sees what the workers have written, which a shared disk may hide for a while."""
    on_disk = isinstance(files_at(url)[0], Disk)
    for _ in looks_again(f"what the workers wrote to {url}"):
        if not missing(url, variables, select):
            return
        if not on_disk:
            break
    writer_of(url).check()
    raise RunError(
        f"chunks that the workers wrote to {url} are not there. Check that all nodes share that folder; the same "
        "command will continue"
    )


def finish(url: Url) -> bool:
    """Mark the store finished if every chunk is there, and say whether it is."""
    files, root = files_at(url)
    if (found := layouts(url)) is None:
        return False
    if metadata.was_saved_again(url):
        return bool(metadata.attributes(url)["finished"])
    sizes = files.sizes(root)
    if _missing(found.values(), sizes, {}):
        return False
    writer_of(url).remove([f"{root}/{key}" for key in sizes if key.endswith(PARTIAL)])  # left by a killed writer
    metadata.mark(url, finished=True)
    return True


def has_last_row(url: Url) -> bool:
    """Return whether the largest variable has its last row: a quick sign that the store may be finished."""
    largest = max((layouts(url) or {}).values(), key=lambda layout: math.prod(layout.shape))
    last_row = dict.fromkeys(largest.dims[:-2] or largest.dims[:1], slice(-1, None))
    return not largest.dims or not missing(url, [largest], last_row)


def _refuse_saved_again(url: Url) -> None:
    """Raise if a store that is not whole is another program's copy, which no run may continue or replace."""
    if metadata.was_saved_again(url):
        raise InputError(
            f"{url} was saved again by another program, and is unfinished, lacks a variable or is not in Zarr's format "
            "3. SwaySAR will not change it: read it with xarray.open_zarr, or move it away and repeat `swaysar run`"
        )


def _needs_decoding(url: Url, names: Collection[str]) -> dict[str, bool]:
    """Return, by variable, whether another program may have scaled it or replaced its NaN. Whole numbers stay so."""
    return {
        name: bool(_PACKING & document.get("attributes", {}).keys()) or str(document["data_type"]).startswith("float")
        for name, document in metadata.variable_documents(url, names).items()
    }


def _warn_of_absent_chunks(url: HeldUrl, found: Mapping[str, Layout]) -> None:
    """Warn of chunks that a copy lacks: nothing tells one that was left out as empty from one that was lost.

    Coordinates and scalars are often all zeros, so only maps and echoes count.
    """
    files, root = files_at(url)
    keys = [key for key in files.sizes(root) if not key.endswith(METADATA) and "/." not in key]
    counts = Counter(key.partition("/")[0] for key in keys)
    lacking = [name for name, layout in found.items() if len(layout.dims) > 1 and counts[name] < layout.chunk_count]
    if lacking:
        warnings.warn(
            f"{url} was saved again by another program, and lacks chunks of {', '.join(lacking)}. They are read as "
            "Zarr's fill value, which is right if they were left out as empty, and wrong if they were lost; "
            "to_zarr(write_empty_chunks=True) keeps them all",
            SwaySARWarning,
            stacklevel=4,
        )


def _missing(variables: Iterable[Layout], sizes: Mapping[str, int], select: Selection) -> dict[str, set[ChunkIndex]]:
    return {layout.name: absent for layout in variables if (absent := layout.missing(sizes, select))}


def _restore(template: xr.Dataset, url: Url, found: Mapping[str, Layout]) -> None:
    """Write what is missing of the variables in memory. One that an earlier release did not store stays out."""
    in_memory = [layout for name, layout in found.items() if name in template.variables and not template[name].chunks]
    if in_memory and (absent := missing(url, in_memory, {})):
        variables = xr.Dataset({name: template.variables[name] for name in absent})
        contents = encode(variables, {name: found[name].chunks for name in absent})
        keys = [found[name].key(index) for name, indices in absent.items() for index in indices]
        metadata.write_keys(url, {key: contents[key] for key in keys})


def _clear(url: Url, names: Collection[str]) -> None:
    """Remove the variables of a store whose metadata is incomplete, since nothing says what their chunks are."""
    files, root = files_at(url)
    ours = {*names, *metadata.attributes(url).get("variables", ())}
    for name in sorted(ours & {key.partition("/")[0] for key in files.sizes(root)}):
        writer_of(url).remove_tree(f"{root}/{name}")
    metadata.forget(url)
