"""Some dates of a store that is written at one end and removed at the other. The reference lies with date 0."""

import xarray as xr

from swaysar.storage import metadata, store
from swaysar.storage.location import Url, files_at
from swaysar.storage.writers import writer_of

DATES = "acquisition"
_PLANES = (("y", "x"), ("pulse", "sample"))
"""The last dimensions of images and echoes, whose chunks hold one date. All else stays until the store goes."""


def of_dates(dataset: xr.Dataset, dates: range) -> xr.Dataset:
    """Return a lazy Dataset without the variables that lie with date 0, unless that is among some dates."""
    if not dates.start:
        return dataset
    return dataset.drop_vars([name for name, one in dataset.variables.items() if one.chunks and DATES not in one.dims])


def is_written(url: Url, dates: range) -> bool:
    """Return whether the store is there, with every chunk of some dates."""
    if (found := metadata.layouts(url)) is None:
        return False
    reached = [layout for layout in found.values() if DATES in layout.dims or not dates.start]
    return not store.missing(url, reached, {DATES: slice(dates.start, dates.stop)})


def remove_before(url: Url, stop: int) -> None:
    """Remove the images or the echoes before a date."""
    files, root = files_at(url)
    present = files.sizes(root)
    planes = [layout for layout in (metadata.layouts(url) or {}).values() if layout.dims[-2:] in _PLANES]
    keys = [layout.key(index) for layout in planes for index in layout.indices({DATES: slice(stop)})]
    store.reopen(url)
    writer_of(url).remove([f"{root}/{key}" for key in keys if key in present])
