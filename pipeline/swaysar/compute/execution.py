"""The computing of lazy Datasets into stores, chunk by chunk, without whatever an earlier run has stored."""

import math
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any, TypeVar, cast

import dask
import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.system import CPU_COUNT
from distributed import Client

from swaysar import progress
from swaysar.compute.fusing import grouped, with_own_inputs, without_aliases, written_at_source
from swaysar.compute.tasks import run_graph
from swaysar.slices import even_step
from swaysar.storage import store
from swaysar.storage.chunks import ChunkIndex, Layout, Selection, span
from swaysar.storage.fenced import writable_array
from swaysar.storage.location import Url

_BATCH_KEYS = 512
"""The results in one graph. Such a graph has a few thousand tasks, which the scheduler takes in within seconds."""
_KEYS_PER_CORE = 16
"""A large cluster gets larger graphs, so that cores are idle at the end of each for only about 3% of its time."""
_TASKS_PER_CORE = 3
"""Fusing leaves each core at least so many tasks, so that the cores still finish at about the same time."""
_LIGHT_TASKS = 128
"""Light work is cut into about so many tasks on a cluster of any size. More would take the scheduler longer to hand
out than they take to run."""
_LIGHT_REDUCTIONS = 16
"""A light reduction only reads, and is cut into at least so many tasks. The steps of its tree make them a few more."""

T = TypeVar("T")


def write(
    dataset: xr.Dataset,
    url: Url,
    client: Client | None,
    *,
    fingerprint: str,
    label: str,
    chunks: Mapping[str, int] | None = None,
    select: Selection | None = None,
    light: bool = False,
) -> bool:
    """Create or continue a store, and say whether it is now finished. A store of another fingerprint is refused.

    Args:
        client: None runs on this process's threads.
        chunks: stored chunk size by dimension, best a divisor of the Dask chunks; by default their own.
        select: compute only the chunks that reach into this selection.
        light: the chunks are so quick to make that a task of a large store takes several.
    """
    store.create(dataset, url, fingerprint=fingerprint, chunks=chunks)
    return _fill(dataset, url, client, label, origin={}, select=select or {}, light=light)


def write_region(dataset: xr.Dataset, url: Url, client: Client | None, *, region: Selection, label: str) -> bool:
    """Fill a region of a store made by ``store.create``, and say whether the store is now finished.

    Args:
        dataset: some or all of the store's variables, within the region. A dimension given by an index may be absent.
        region: where the dataset lies, along whole stored chunks.
    """
    origin = {}
    sizes = {dim: size for each in _layouts(url).values() for dim, size in zip(each.dims, each.shape, strict=True)}
    for dim, size in sizes.items():
        taken = span(region, dim, size)
        if dataset.sizes.get(dim, len(taken)) != len(taken):
            raise ValueError(f"{dim} has {dataset.sizes[dim]} elements, and its region of {url} has {len(taken)}")
        origin[dim] = taken.start
    return _fill(dataset, url, client, label, origin=origin, select=region)


def gather(lazy: T, client: Client | None, label: str, *, light_parts: int = 0) -> T:
    """Compute small lazy results together: one Dask or xarray object, or any nest of lists, tuples and dicts.

    Args:
        light_parts: how many parts a reduction has, if they are so quick to make that a task may take several.
    """
    collections, repack = dask.base.unpack_collections(lazy)
    if not collections:
        progress.skip()
        return lazy
    graph = HighLevelGraph.merge(*map(_graph, collections))
    nests = [item.__dask_keys__() for item in collections]
    keys = list(dict.fromkeys(flatten(nests)))
    values: dict[Any, Any] = {}
    with progress.track(label, len(keys)) as advance:
        for batch, tasks in _batches(graph, keys, client):
            fused = with_own_inputs(tasks, batch, light_parts // _LIGHT_REDUCTIONS)
            values.update(zip(batch, run_graph(fused, batch, client, label, advance, keep=True), strict=True))

    def fetch(nest: Any) -> Any:
        return [fetch(item) for item in nest] if isinstance(nest, list) else values[nest]

    results = []
    for collection, nest in zip(collections, nests, strict=True):
        finish, arguments = collection.__dask_postcompute__()
        results.append(finish(fetch(nest), *arguments))
    return cast(T, repack(results)[0])


def cores_of(client: Client | None) -> int:
    """Return the cores that a cluster has now, or 0 without one."""
    return 0 if client is None else sum(client.nthreads().values())


def _graph(collection: Any) -> HighLevelGraph:
    graph = collection.__dask_graph__()
    return graph if isinstance(graph, HighLevelGraph) else HighLevelGraph.from_collections(uuid.uuid4().hex, graph)


def _batches(
    graph: HighLevelGraph, keys: list[Any], client: Client | None
) -> Iterator[tuple[list[Any], dict[Any, Any]]]:
    """Yield batches of the keys with their tasks, so that the size of a graph follows the cluster's, not the scene's.

    A batch is culled and fused as one, so that the tasks which its keys share stay shared.
    """
    while keys:
        size = even_step(len(keys), max(_BATCH_KEYS, _KEYS_PER_CORE * cores_of(client)))
        batch = keys[:size]
        needed, _ = cull(dict(da.optimize(graph, batch)), batch)  # Dask leaves in a layer of which no key is needed.
        yield batch, without_aliases(needed, batch)
        keys = keys[size:]


def _run_writes(graph: HighLevelGraph, writes: list[Any], client: Client | None, label: str, *, light: bool) -> None:
    with progress.track(label, len(writes)) as advance:
        for batch, tasks in _batches(graph, writes, client):
            cores = CPU_COUNT if client is None else max(cores_of(client), 1)
            least_tasks = min(_TASKS_PER_CORE * cores, _LIGHT_TASKS) if light else _TASKS_PER_CORE * cores
            fused, keys = written_at_source(tasks, batch, max(1, len(batch) // least_tasks))
            if light:
                fused, keys = grouped(fused, keys, len(keys) // _LIGHT_TASKS)
            run_graph(fused, keys, client, label, partial(_scaled, advance, len(batch) / len(keys)), keep=False)


def _scaled(advance: Callable[[float], None], factor: float, steps: float) -> None:
    advance(factor * steps)


def _layouts(url: Url) -> dict[str, Layout]:
    if (layouts := store.layouts(url)) is None:
        raise ValueError(f"{url} has not been created")
    return layouts


def _fill(
    dataset: xr.Dataset,
    url: Url,
    client: Client | None,
    label: str,
    *,
    origin: Mapping[str, int],
    select: Selection,
    light: bool = False,
) -> bool:
    """Write the chunks that a selection lacks, and return whether the store is now finished.

    Args:
        origin: where the dataset starts in the store, by dimension.
    """
    layouts = _layouts(url)
    wanted = [layouts[str(name)] for name in dataset.variables if name in layouts or name not in dataset.coords]
    graphs = []
    corners: dict[Any, dict[str, int]] = {}
    for name, missing in store.missing(url, wanted, select).items():
        layout = layouts[name]
        target = writable_array(url, layout)
        offset = [origin.get(dim, 0) for dim in layout.dims]
        array = _aligned(dataset.variables[name], layout, offset)
        layer = f"store_{name}-{uuid.uuid4().hex}"
        tasks: dict[Any, Any] = {}
        for block_id, place in _places(array, offset):
            if absent := [index for index in product(*layout.covering(place)) if index in missing]:
                tasks[(layer, *block_id)] = (ChunkWrite(target, layout, place, absent), (array.name, *block_id))
                corners[(layer, *block_id)] = {dim: part.start for dim, part in zip(layout.dims, place, strict=True)}
        graphs.append(HighLevelGraph.from_collections(layer, tasks, dependencies=[array]))
    if corners:
        store.reopen(url)
        _run_writes(HighLevelGraph.merge(*graphs), _by_place(corners), client, label, light=light)
    else:
        progress.skip()
    if (not select or store.has_last_row(url)) and store.finish(url):
        return True
    store.await_written(url, wanted, select)
    return not select and store.finish(url)


def _places(array: da.Array, offset: Sequence[int]) -> Iterator[tuple[tuple[int, ...], tuple[range, ...]]]:
    """Return the index of each Dask chunk, with the elements of the store that it fills along each dimension."""
    spans = [
        [range(*edges) for edges in pairwise(accumulate(sizes, initial=start))]
        for sizes, start in zip(array.chunks, offset, strict=True)
    ]
    return zip(np.ndindex(array.numblocks), product(*spans), strict=True)


def _by_place(corners: Mapping[Any, Mapping[str, int]]) -> list[Any]:
    """Order writes so that those of one place, which share tasks, fall into the same batch.

    A place is a position along the last two dimensions, of the kind that most of the writes have.

    Args:
        corners: for each write's key, its first element by dimension.
    """
    [(plane, _)] = Counter(tuple(corner)[-2:] for corner in corners.values()).most_common(1)

    def position(key: Any) -> list[int]:
        corner = corners[key]
        return [corner.get(dim, 0) for dim in plane] + [start for dim, start in corner.items() if dim not in plane]

    return sorted(corners, key=position)


def _aligned(variable: xr.Variable, layout: Layout, offset: list[int]) -> Any:
    """Return the variable as a Dask array in the store's order of dimensions, whose chunks share no stored chunk."""
    array = da.asarray(variable.data)
    order = [variable.dims.index(dim) for dim in layout.dims if dim in variable.dims]
    if order != sorted(order):
        array = array.transpose(order)
    if array.ndim < len(layout.dims):
        array = array[tuple(slice(None) if dim in variable.dims else None for dim in layout.dims)]
    blocks = []
    for sizes, start, chunk, size in zip(array.chunks, offset, layout.chunks, layout.shape, strict=True):
        stop = start + sum(sizes)
        if start % chunk or (stop % chunk and stop != size):
            raise ValueError(f"{layout.name}: elements {start} to {stop} are not whole chunks of {chunk}")
        edges = sorted({min(-(-edge // chunk) * chunk, stop) for edge in accumulate(sizes, initial=start)})
        blocks.append(tuple(b - a for a, b in pairwise(edges)))
    return array if tuple(blocks) == array.chunks else array.rechunk(tuple(blocks), method="tasks")


@dataclass(frozen=True, eq=False)
class ChunkWrite:
    """The task that writes one Dask chunk, or those of its stored chunks that are not there yet."""

    target: "zarr.Array[Any]"
    layout: Layout
    place: tuple[range, ...]
    absent: list[ChunkIndex]

    def __call__(self, values: Any) -> None:
        values = np.asarray(values)
        if values.shape != tuple(map(len, self.place)):
            raise ValueError(f"a chunk of {self.layout.name} has shape {values.shape}; it should fill {self.place}")
        if len(self.absent) == math.prod(map(len, self.layout.covering(self.place))):
            self.target[tuple(slice(part.start, part.stop) for part in self.place)] = values
            return
        for region in map(self.layout.slices, self.absent):
            pairs = zip(region, self.place, strict=True)
            within = tuple(slice(cut.start - part.start, cut.stop - part.start) for cut, part in pairs)
            self.target[region] = values[within]
