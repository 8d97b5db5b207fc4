"""The truth about where and when a scene's ground changes."""

from collections.abc import Mapping

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.sizes import stored_pixels
from swaysar.runs.stage import Inputs, Stage
from swaysar.storage.conventions import described, map_coordinates

_CELL_BYTES = 2 + 1 + 4
"""A cell stores its change, its class and its RCS."""


class ChangesStage(Stage):
    """Writes ``changes.zarr`` after the scene, if that has changes."""

    name = "scene"

    @property
    def _of_points(self) -> tuple[str, ...]:
        """The variables of any bright points, of which new ground has its own."""
        return () if self.study.ground.bright is None else self.study.ground.bright.variables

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
        names = ["class_index", "rcs", *self._of_points]
        each = [changes.scene_in(scene[names], period.start) for period in periods]
        stacks = {name: da.stack([one[name].data for one in each]) for name in ("change", *names)}
        variables = {name: (("period", "y", "x"), stack) for name, stack in stacks.items()}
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
        cell_bytes = _CELL_BYTES + 4 * len(self._of_points)
        return 0 if changes is None else cell_bytes * stored_pixels(self.grid) * len(changes.periods)
