"""What the stages share that write a store in batches, each through a scratch store."""

from collections.abc import Mapping

import xarray as xr

from swaysar.compute.execution import write
from swaysar.runs.stage import Job
from swaysar.storage import store
from swaysar.storage.record import STRIPS
from swaysar.study.study import Study


def through_disk(job: Job, strips: xr.DataArray, digest: str, label: str, chunks: Mapping[str, int]) -> xr.DataArray:
    """Do as ``stored_beside`` does, in place of any other strips."""
    if store.stored_fingerprint(job.folder.url(STRIPS) / digest) is None:
        job.folder.remove(STRIPS)
    return stored_beside(job, strips, digest, label, chunks)


def stored_beside(
    job: Job, strips: xr.DataArray, digest: str, label: str, chunks: Mapping[str, int], *, light: bool = False
) -> xr.DataArray:
    """Store some strips, and return them from there.

    They are named after the digest of what they hold, so that a late task of one batch cannot meet those of another.
    """
    url = job.folder.url(STRIPS) / digest
    write(
        strips.to_dataset(name="windows"), url, job.client, fingerprint=digest, label=label, chunks=chunks, light=light
    )
    return store.open_store(url)["windows"]


def place_of(study: Study) -> dict[str, int]:
    """Return where a study's channel lies in a store of all channels."""
    polarisations = study.workflow.radar.polarisations or ()
    return {
        dim: polarisations.index(one) if dim == "polarisation" else one for dim, one in study.channel.labels.items()
    }
