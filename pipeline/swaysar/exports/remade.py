"""What an export or a score takes from the workflow of a run that has not kept its scene or its echoes."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from swaysar.compute.execution import write
from swaysar.config.workflow import load_workflow
from swaysar.errors import InputError, caught_warnings
from swaysar.runs.stages.scene import SceneStage
from swaysar.runs.stages.simulate import SimulateStage
from swaysar.runs.table import fingerprints
from swaysar.storage import store
from swaysar.storage.channels import stacked
from swaysar.storage.summary import cure_for
from swaysar.study.study import Study, prepare


class Remade:
    """The stores that are quick to make again. That needs the run's input files, unchanged.

    Args:
        workflow: the one that the run's stores record.
        left_out: the fingerprint that each store had which was not kept.
    """

    def __init__(self, workflow: Mapping[str, Any], left_out: Mapping[str, str | None]) -> None:
        self._workflow = workflow
        self._left_out = left_out

    @cached_property
    def scene(self) -> xr.Dataset:
        """``scene.zarr``, in a temporary folder that lasts as long as this object."""
        stage = SceneStage(self._study_of("scene"))
        folder = tempfile.mkdtemp(prefix="swaysar-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        url = Path(folder) / "scene.zarr"
        dataset = stage.whole("scene", dict[str, xr.Dataset]().__getitem__)
        digest = str(self._left_out["scene.zarr"])
        write(dataset, url, None, fingerprint=digest, label="scene", chunks=stage.stored_chunks())
        return store.open_store(url)

    @cached_property
    def track(self) -> xr.Dataset:
        """``raw.zarr`` without its echoes."""
        study = self._study_of("raw")
        stages = SimulateStage(study, study.central).channels
        raw = stacked({stage.study.channel: stage.template() for stage in stages})
        return raw.drop_vars(["echo", "reference_echo"], errors="ignore")

    def _study_of(self, name: str) -> Study:
        """Return the run's study, and raise unless it would make a store as the run did."""
        entry = f"{name}.zarr"
        needs = f"the run has not kept {entry}, and what is needed of it is made again from the run's input files"
        with caught_warnings():  # the run has given them
            try:
                study = prepare(load_workflow(self._workflow))
                digest = fingerprints(study)[name]
            except InputError as error:
                raise InputError(f"{needs}, so put them back: {error}") from None
        if digest != self._left_out[entry]:
            raise InputError(f"{needs}, of which one has changed since; put it back, or {cure_for(entry)}")
        return study
