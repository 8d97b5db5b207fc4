"""Fewer tasks than Dask's own optimisation leaves. Each costs the scheduler a millisecond or two, whatever it does.

The functions go by the shape of the graph alone. They take the graph as ``dask.array.optimize`` gives it, and leave
it as it is if the user has turned Dask's fusion off, since it then holds no ``GraphNode`` objects.
"""

import uuid
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from graphlib import TopologicalSorter
from itertools import chain
from typing import Any

from dask.core import reverse_dict
from dask.task_spec import Alias, GraphNode, Task, TaskRef


def without_aliases(graph: Mapping[Any, Any], kept: Collection[Any]) -> dict[Any, Any]:
    """Return the graph with each fused task under its old key, where Dask leaves an alias that is scheduled too."""
    tasks = dict(graph)
    if not all(isinstance(task, GraphNode) for task in tasks.values()):
        return tasks
    users = Counter(chain(kept, *(task.dependencies for task in tasks.values())))
    for key, task in graph.items():
        if isinstance(task, Alias) and users[task.target] == 1 and isinstance(graph.get(task.target), Task):
            tasks[key] = tasks.pop(task.target).substitute({}, key=key)
    return tasks


def written_at_source(
    graph: Mapping[Any, Any], writes: Sequence[Any], most_writes: int
) -> tuple[dict[Any, Any], list[Any]]:
    """Fuse each task with the tasks that cut up its result and write it, where those need nothing else.

    Dask fuses only chains, and not a task that gives several variables or images. Its result would wait in memory while
    the worker began its next task, or would travel to another worker to be written there.

    Args:
        writes: the keys of the tasks that write.
        most_writes: the most of them that one task may take over, so that there is still work for every core.

    Returns:
        The graph, and the keys that now stand for the writes.
    """
    tasks = dict(graph)
    if not all(isinstance(task, GraphNode) for task in tasks.values()):
        return tasks, list(writes)
    users = reverse_dict({key: task.dependencies for key, task in graph.items()})

    @cache
    def writes_below(key: Any) -> float:
        """Return how many writes a task leads to, or infinity if any task on the way has another input."""
        if any(len(graph[user].dependencies) > 1 for user in users[key]):
            return float("inf")
        return max(1, sum(map(writes_below, users[key])))

    def path_to_source(key: Any) -> list[Any]:
        """Return a write and the tasks above it, up to the one that will take them over."""
        above = list(graph[key].dependencies)
        if len(above) == 1 and above[0] in graph and writes_below(above[0]) <= most_writes:
            return [key, *path_to_source(above[0])]
        return [key]

    trees: dict[Any, dict[Any, None]] = {}
    for path in map(path_to_source, writes):
        trees.setdefault(path[-1], {}).update(dict.fromkeys(path))
    suffix = uuid.uuid4().hex  # the same sources may be written to another store
    outputs = []
    for source, members in trees.items():
        if len(members) == 1:
            outputs.append(source)
            continue
        fused_key = _fused_key(source, suffix)
        end = Task(fused_key, _nothing, *(TaskRef(key) for key in members if not users[key]))
        tasks[fused_key] = Task.fuse(*(tasks.pop(key) for key in members), end, key=fused_key)
        outputs.append(fused_key)
    return tasks, outputs


def grouped(graph: Mapping[Any, Any], writes: Sequence[Any], size: int) -> tuple[dict[Any, Any], list[Any]]:
    """Fuse every so many writes into one task. Return the graph, and the keys that now stand for the writes."""
    tasks = dict(graph)
    if size <= 1 or not all(isinstance(task, GraphNode) for task in tasks.values()):
        return tasks, list(writes)
    suffix = uuid.uuid4().hex
    ends = []
    for first in range(0, len(writes), size):
        ends.append(key := _fused_key(writes[first], suffix))
        tasks[key] = Task(key, _nothing, *map(TaskRef, writes[first : first + size]))
    return with_own_inputs(tasks, ends, size), ends


def with_own_inputs(graph: Mapping[Any, Any], kept: Collection[Any], most: int) -> dict[Any, Any]:
    """Fuse each task with those that only it needs, as far as no task takes over more than so many branches."""
    tasks = dict(graph)
    if most <= 1 or not all(isinstance(task, GraphNode) for task in tasks.values()):
        return tasks
    needs = {key: task.dependencies for key, task in graph.items()}
    users = Counter(chain(kept, *needs.values()))
    members: dict[Any, list[Any]] = {}
    branches: dict[Any, int] = {}
    for key in TopologicalSorter(needs).static_order():
        own = [need for need in needs[key] if users[need] == 1]
        if sum(branches[need] for need in own) > most:
            own = []
        branches[key] = max(1, sum(branches[need] for need in own))
        members[key] = [key, *chain.from_iterable(map(members.pop, own))]
    return {
        key: tasks[key] if len(some) == 1 else Task.fuse(*(tasks[one] for one in some), key=key)
        for key, some in members.items()
    }


def _fused_key(source: Any, suffix: str) -> Any:
    """Return the key of a fused task, which Dask's dashboard shows under the name of its source."""
    return (f"{source[0]}-{suffix}", *source[1:]) if isinstance(source, tuple) else f"{source}-{suffix}"


def _nothing(*_: None) -> None:
    """End a fused task, which must have one result."""
