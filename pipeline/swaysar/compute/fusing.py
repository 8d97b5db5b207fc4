"""Fewer tasks than Dask's own optimisation leaves. Each costs the scheduler a millisecond or two, whatever it does."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

from dask.core import reverse_dict
from dask.task_spec import Alias, GraphNode, Task, TaskRef

STORE_PREFIX = "store_"
"""Of the layers that write blocks."""
_MOVING = (STORE_PREFIX, "getitem-", "rechunk-", "concatenate-", "transpose-")
"""How the names of the layers start that only hand values on."""


def without_aliases(graph: Mapping[Any, Any], kept: Collection[Any]) -> dict[Any, Any]:
    """Dask gives a fused task a new key, and leaves an alias under the old one, which is scheduled like any task."""
    tasks = dict(graph)
    if not all(isinstance(task, GraphNode) for task in tasks.values()):
        return tasks
    users = Counter(chain(kept, *(task.dependencies for task in tasks.values())))
    for key, task in graph.items():
        if isinstance(task, Alias) and users[task.target] == 1 and isinstance(graph.get(task.target), Task):
            tasks[key] = tasks.pop(task.target).substitute({}, key=key)
    return tasks


def stored_at_source(
    graph: Mapping[Any, Any], keys: Sequence[Any], layers: Mapping[str, Collection[str]]
) -> tuple[dict[Any, Any], list[Any]]:
    """A task whose result is only cut up and stored does that itself. No other worker then fetches the result, and its
    own does not start the next while it still holds this one.

    Args:
        keys: the tasks that store blocks.
        layers: those that each layer depends on, before the graph was optimised.

    Returns:
        The graph, and the keys that now stand for those.
    """
    tasks = dict(graph)
    if not all(isinstance(task, GraphNode) for task in tasks.values()):
        return tasks, list(keys)
    users = reverse_dict({key: task.dependencies for key, task in tasks.items()})

    @cache
    def moved_from(layer: str) -> frozenset[str]:
        own = layers.get(layer, ()) if layer.startswith(_MOVING) else ()
        return frozenset(own).union(*map(moved_from, own))

    def source(key: Any) -> Any:
        """The task whose result this one only hands on, if there is one."""
        needed = list(graph[key].dependencies)
        return needed[0] if len(needed) == 1 and _layer(needed[0]) in moved_from(_layer(key)) else None

    @cache
    def is_only_stored(key: Any) -> bool:
        return all(source(user) == key and is_only_stored(user) for user in users[key])

    groups: dict[Any, dict[Any, None]] = {}
    for key in keys:
        path = [key]
        while isinstance(graph.get(above := source(path[-1])), Task) and is_only_stored(above):
            path.append(above)
        groups.setdefault(path[-1], {}).update(dict.fromkeys(path))
    outputs = []
    for top, members in groups.items():
        name = (f"{_layer(top)}-stored", *top[1:]) if len(members) > 1 and isinstance(top, tuple) else None
        if name is not None:
            last = Task(name, _nothing, *(TaskRef(key) for key in members if not users[key]))
            tasks[name] = Task.fuse(*(tasks.pop(key) for key in members), last, key=name)
        outputs += [key for key in members if not users[key]] if name is None else [name]
    return tasks, outputs


def _layer(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def _nothing(*_: None) -> None:
    """Ends a fused task."""
