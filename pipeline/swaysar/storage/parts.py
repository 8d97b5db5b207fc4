"""Parts of a store along one dimension, for a store that is written at one end and removed at the other.

A variable without that dimension, such as the reference among the dates, lies at its place 0.
"""

from swaysar.storage import metadata, store
from swaysar.storage.chunks import Layout
from swaysar.storage.location import Url, files_at
from swaysar.storage.writers import writer_of

_PLANES = (("y", "x"), ("pulse", "sample"))
"""The last dimensions of maps and echoes. All else in a store is small, and stays until the store goes."""


def _planes(url: Url) -> list[Layout]:
    return [layout for layout in (metadata.layouts(url) or {}).values() if layout.dims[-2:] in _PLANES]


def is_written(url: Url, dim: str, span: range) -> bool:
    """Return whether the store is there, with every chunk that reaches into a span."""
    if (found := metadata.layouts(url)) is None:
        return False
    reached = [layout for layout in found.values() if dim in layout.dims or not span.start]
    return not store.missing(url, reached, {dim: slice(span.start, span.stop)})


def remove_before(url: Url, dim: str, stop: int) -> None:
    """Remove the chunks of maps and echoes that lie wholly before a place."""
    files, root = files_at(url)
    present = files.sizes(root)
    keys: list[str] = []
    for layout in _planes(url):
        whole = stop
        if dim in layout.dims and stop < layout.shape[axis := layout.dims.index(dim)]:
            whole -= stop % layout.chunks[axis]
        keys += map(layout.key, layout.indices({dim: slice(0, whole)}))
    store.reopen(url)
    writer_of(url).remove([f"{root}/{key}" for key in keys if key in present])
