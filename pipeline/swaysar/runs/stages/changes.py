"""The truth about where and when a scene's ground changes."""

from collections.abc import Mapping

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sizes import stored_pixels
from swaysar.runs.stage import Inputs, Stage
from swaysar.storage.conventions import described, map_coordinates

_VARIABLES = ("change", "class_index", "rcs")
_CELL_BYTES = 2 + 1 + 4


class ChangesStage(Stage):
    """Writes ``changes.zarr`` after the scene, if that has changes."""

    name = "scene"

    def stores(self) -> tuple[str, ...]:
        return () if self.study.dated_inputs.changes is None else ("changes",)

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        if (changes := self.study.dated_inputs.changes) is None:
            return {}
        return {"changes": fingerprint(earlier["scene"], self.study.workflow.scene.changes, changes.counts)}

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        changes = self.study.dated_inputs.changes
        assert changes is not None
        scene = inputs("scene")
        periods = changes.periods
        each = [changes.scene_in(scene[["rcs", "class_index"]], period.start) for period in periods]
        variables = {key: (("period", "y", "x"), da.stack([one[key].data for one in each])) for key in _VARIABLES}
        coordinates = map_coordinates(scene) | {
            "period_of": ("acquisition", np.repeat(np.arange(len(periods)), list(map(len, periods)))),
        }
        by_number = sorted(changes.in_order, key=lambda change: change.number)
        attributes = {"classes": scene.attrs["classes"], "dates": [f"{one.date.isoformat()}Z" for one in by_number]}
        return self.study.recorded(described(xr.Dataset(variables, coordinates, attributes), "changes"))

    def stored_chunks(self) -> dict[str, int]:
        return super().stored_chunks() | {"period": 1}

    def shared_bytes(self) -> int:
        changes = self.study.dated_inputs.changes
        return 0 if changes is None else _CELL_BYTES * stored_pixels(self.grid) * len(changes.periods)
