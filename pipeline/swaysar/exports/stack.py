"""A stack of dated complex GeoTIFFs, with the truth to score an InSAR processor against."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.constants import speed_of_light

from swaysar.exports.folder import Member, write_folder
from swaysar.exports.run import Run, check_choice, date_at
from swaysar.geometry.grid import Grid
from swaysar.storage.conventions import NO_TARGET, grid_of
from swaysar.storage.geotiff import date_stamps, write_geotiff

SIGN_CONVENTION = (
    "An extra one-way path p adds the phase -4 pi p / wavelength, so first x conj(second) is positive where the "
    "ground has moved away from the radar. Flat-Earth and topographic phase are already removed. A truth phase is "
    "what its effect adds to the image of that date."
)
_OFF_THE_DEM = ("dem_error", "bright_x", "bright_height", "bright_rate")
"""A scene with any of these has a ``truth.zarr``."""
_TYPES = {"c": ("complex64", None), "f": ("float32", np.nan), "u": ("uint8", NO_TARGET)}
"""A GeoTIFF's type and its value for no data, by NumPy's kind of type."""


@dataclass(frozen=True, eq=False)
class _Layer:
    """One GeoTIFF: ``values`` [y, x], times ``scale``, and raised to any ``least``."""

    values: xr.DataArray
    description: str
    tags: dict[str, str] = field(default_factory=dict)
    scale: float = 1
    least: float | None = None

    def _read(self, _: int, window: Any) -> np.ndarray:
        values = self.values.isel(window).to_numpy() * self.scale
        return np.asarray(values if self.least is None else np.maximum(values, self.least))

    def write(self, grid: Grid, tags: dict[str, str], path: Path) -> None:
        """Write the layer with its own tags and those that all layers share."""
        dtype, nodata = _TYPES[self.values.dtype.kind]
        write_geotiff(
            path,
            grid,
            [self.description],
            self._read,
            dtype=dtype,
            nodata=nodata,
            tags=tags | self.tags,
        )


class ImageStack:
    """A run's images with their dates, and the truth about them. They are those of the chosen channel, or the first."""

    def __init__(self, run: Run) -> None:
        self.run = run = run.by_polarisation("slc.zarr")[0]
        self.scene = run.open("scene.zarr")
        self.slc = run.open("slc.zarr")
        self.grid = grid_of(self.scene)
        self.workflow: dict[str, Any] = json.loads(self.slc.attrs["workflow"])
        self.wavelength_m: float = speed_of_light / self.slc.attrs["carrier_hz"]
        starts_s = self.slc["start_time"].to_numpy()
        self.dates: list[datetime] = [date_at(self.slc, start_s).replace(tzinfo=None) for start_s in starts_s]
        self.stamps = date_stamps(self.dates)

    @cached_property
    def screens(self) -> xr.Dataset:
        """The true phase of each effect that the run has."""
        is_due = _has_delays(self.workflow) or any(name in self.scene for name in _OFF_THE_DEM)
        return self.run.open("truth.zarr") if is_due or self.run.has("truth.zarr") else xr.Dataset()

    @cached_property
    def _kept_screens(self) -> xr.Dataset:
        """The same for an export that can do without them, where ``outputs.keep`` has left them out."""
        if not self.run.leaves_out("truth.zarr"):
            return self.screens
        return self.run.open_extra("truth.zarr", "the true phases and Faraday angles") or xr.Dataset()

    @property
    def faraday_deg(self) -> list[float]:
        """Each acquisition's one-way Faraday angle, or nothing for a run without polarisations or an ionosphere."""
        screens = self._kept_screens
        return screens["faraday_deg"].to_numpy().tolist() if "faraday_deg" in screens else []

    def chosen(self, acquisition: int | None) -> Sequence[int]:
        """Return the acquisitions to export: the one that is asked for, or all."""
        return range(len(self.dates)) if acquisition is None else [acquisition]

    def date_tag(self, index: int) -> dict[str, str]:
        """Return the tag that gives an acquisition's UTC date."""
        return {"date": f"{self.dates[index].isoformat()}Z"}

    def geotiffs(self, layers: Mapping[str, _Layer]) -> dict[str, Member]:
        """Return the writer of each layer, by the name of its file."""
        tags = {"sign_convention": SIGN_CONVENTION, "wavelength_m": f"{self.wavelength_m}"}
        return {name: Member(partial(one.write, self.grid, tags), one.values.nbytes) for name, one in layers.items()}

    def truth(self, acquisition: int | None, *, reference: bool, with_canopy: bool = True) -> dict[str, Member]:
        """Return the GeoTIFFs of the folder ``truth``."""
        check_choice(self.slc, acquisition, reference=reference)
        layers = {
            f"truth/{effect}_{self.stamps[index]}.tif": _Layer(
                screen[index], screen.attrs["long_name"], self.date_tag(index) | {"units": "rad"}
            )
            for index in self.chosen(acquisition)
            for effect, screen in self._kept_screens.data_vars.items()
        }
        layers |= _scene_layers(self.scene, self._kept_screens)
        if with_canopy and (canopy := self.run.open_extra("canopy.zarr", "the truth about the canopy")) is not None:
            layers |= self._canopy_layers(canopy, acquisition)
        if reference:
            layers["truth/reference.tif"] = _Layer(self.slc["reference"], self.slc["reference"].attrs["long_name"])
        predicted = self.run.open_extra("predicted.zarr", "the true coherence") if acquisition is None else None
        if predicted is not None:
            layers |= _coherence_layers(predicted, self.stamps)
        return self.geotiffs(layers)

    def _canopy_layers(self, canopy: xr.Dataset, acquisition: int | None) -> dict[str, _Layer]:
        """Return each map of ``canopy.zarr``. One that differs by acquisition has the date in its name."""
        layers = {}
        for name, values in canopy.data_vars.items():
            description = values.attrs["long_name"]
            tags = {"units": values.attrs["units"]}
            if "acquisition" not in values.dims:
                layers[f"truth/{name}.tif"] = _Layer(values, description, tags)
                continue
            for index in self.chosen(acquisition):
                layer = _Layer(values[index], description, tags | self.date_tag(index))
                layers[f"truth/{name}_{self.stamps[index]}.tif"] = layer
        return layers

    def manifest(self, kind: str, images: Mapping[int, str]) -> dict[str, Any]:
        """Return the fields of ``stack.json``, given the file of each acquisition that has one."""
        return {
            "format": kind,
            "sign_convention": SIGN_CONVENTION,
            "wavelength_m": self.wavelength_m,
            **self.run.channel.labels,
            **({"faraday_deg": self.faraday_deg} if self.faraday_deg else {}),
            "images": [{"acquisition": index, "file": name} | self.date_tag(index) for index, name in images.items()],
            "workflow": self.workflow,
        }


def write_stack(stack: ImageStack, path: Path, acquisition: int | None, *, reference: bool) -> None:
    """Write a folder with a GeoTIFF for one acquisition or for each, and the truth."""
    truth = stack.truth(acquisition, reference=reference)
    names = {index: f"slc/{stack.stamps[index]}.slc.tif" for index in stack.chosen(acquisition)}
    description = "single-look complex image; its mean power is sigma0"
    labels = {dim: str(label) for dim, label in stack.run.channel.labels.items()}
    images = {
        name: _Layer(stack.slc["slc"][at], description, stack.date_tag(at) | labels) for at, name in names.items()
    }
    write_folder(path, stack.geotiffs(images) | truth, stack.manifest("stack", names))


def _has_delays(workflow: dict[str, Any]) -> bool:
    """Return whether a run of this workflow writes ``truth.zarr``."""
    return bool(workflow.get("atmosphere") or workflow.get("deformation"))


def _scene_layers(scene: xr.Dataset, truth: xr.Dataset) -> dict[str, _Layer]:
    """Return the maps that the run was simulated from. What lies off the DEM is given in the pixel that shows it."""
    grid = grid_of(scene)
    names = {"classes": json.dumps(list(scene.attrs["classes"]))}
    layers = {
        "truth/height.tif": _Layer(scene["height"], "height above the WGS84 ellipsoid", {"units": "m"}),
        "truth/sigma0.tif": _Layer(scene["rcs"], "mean sigma0", {"units": "power"}, 1 / (grid.dx_m * grid.dy_m)),
        "truth/classes.tif": _Layer(scene["class_index"], "class index", names),
    }
    if "bright_rcs" in scene:
        rcs = (truth if "bright_rcs" in truth else scene)["bright_rcs"]
        layers["truth/bright_points.tif"] = _Layer(rcs, "RCS of a bright point, or 0", {"units": "m2"})
    if "dem_error" in truth:
        layers["truth/dem_error.tif"] = _Layer(truth["dem_error"], truth["dem_error"].long_name, {"units": "m"})
    return layers


def _coherence_layers(predicted: xr.Dataset, stamps: Sequence[str]) -> dict[str, _Layer]:
    """Return the predicted coherence of each pair."""
    if "repeat_pass" not in predicted:
        return {}
    pairs = zip(predicted["first"].to_numpy(), predicted["second"].to_numpy(), strict=True)
    return {
        f"truth/coherence_{stamps[first]}_{stamps[second]}.tif": _Layer(
            predicted["repeat_pass"][pair], "expected repeat-pass coherence", least=0
        )
        for pair, (first, second) in enumerate(pairs)
    }
