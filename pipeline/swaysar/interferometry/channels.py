"""The coherence of every channel, and that of receiver 0 with each other receiver in the same pass."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
import xarray as xr

from swaysar.interferometry.coherence import estimate_coherence
from swaysar.storage.channels import Channel, each_channel
from swaysar.storage.conventions import described
from swaysar.storage.layers import Layer


def coherence_sources(
    channels: Sequence[Channel], count: int, pairs: Sequence[tuple[int, int]], *, reference: bool
) -> dict[Layer, tuple[Layer, Layer] | None]:
    """Return the two images of each map of ``coherence_by_channel``. Receiver 0 with itself has none."""
    sources: dict[Layer, tuple[Layer, Layer] | None] = {}
    for channel in channels:
        images = [Layer("slc", "slc", channel, at) for at in range(count)]
        own = partial(Layer, "coherence", channel=channel)
        sources |= {own("repeat_pass", at=at): (images[one], images[other]) for at, (one, other) in enumerate(pairs)}
        for at, image in enumerate(images):
            if reference:
                sources[own("with_reference", at=at)] = image, Layer("slc", "reference", channel)
            if any(one.receiver for one in channels):
                partner = image._replace(channel=channel._replace(receiver=0))
                sources[own("single_pass", at=at)] = (partner, image) if channel.receiver else None
    return sources


def coherence_by_channel(slc: xr.Dataset, window: tuple[int, int], pairs: Sequence[tuple[int, int]]) -> xr.Dataset:
    """Return ``estimate_coherence`` of each channel, lazily, with ``single_pass`` if receiver 0 is one of several."""
    receivers = slc["receiver"].to_numpy().tolist() if "receiver" in slc.dims else []

    def of_one(channel: Channel, images: xr.Dataset) -> xr.Dataset:
        maps = estimate_coherence(images, window, pairs)
        if not channel.receiver or 0 not in receivers:
            return maps
        at_all = slc["slc"].sel(polarisation=channel.polarisation) if "polarisation" in slc.dims else slc["slc"]
        pair = receivers.index(0), receivers.index(channel.receiver)
        passes = [_as_acquisitions(at_all.isel(acquisition=at), images) for at in range(images.sizes["acquisition"])]
        each = [estimate_coherence(one, window, [pair])["repeat_pass"].data for one in passes]
        attrs = {"effective_looks": maps.attrs["effective_looks"]}
        return described(maps.assign(single_pass=(("acquisition", "y", "x"), da.concatenate(each), attrs)), "coherence")

    return each_channel(of_one, slc)


def _as_acquisitions(images: xr.DataArray, like: xr.Dataset) -> xr.Dataset:
    """Return the images [receiver, y, x] of one pass as a Dataset of acquisitions, without reading them."""
    renamed = images.reset_coords(drop=True).drop_vars("receiver").rename(receiver="acquisition")
    stack = like.drop_dims("acquisition").drop_vars("reference", errors="ignore").assign(slc=renamed.variable)
    return stack.assign_coords(start_time=("acquisition", [0.0] * len(renamed)))
