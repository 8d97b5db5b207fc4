"""A folder that MintPy's ``smallbaselineApp.py`` runs in: unwrapped interferograms, their geometry and the truth."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.sparse import coo_array, csgraph

from swaysar.arrays import Bools, Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.exports.folder import Member, write_folder
from swaysar.exports.hdf5 import Hdf5Output, new_hdf5
from swaysar.exports.looks import PLACEMENT, LookGrid, Tile
from swaysar.exports.passes import Passes
from swaysar.exports.provenance import TRUTH_FINGERPRINT, truth_fingerprint
from swaysar.exports.stack import ImageStack
from swaysar.geometry.geodesy import ellipsoid_normal, unit
from swaysar.storage.conventions import NO_TARGET

UNWRAPPING = "ideal: each pixel is within pi of the true phase of ground motion and atmosphere"
_EARTH_RADIUS_M = 6371e3
"""The Earth's mean radius. MintPy uses it only for the size of a pixel on the ground."""
_SETTINGS = """\
# For a stack simulated by SwaySAR. MintPy gives every other key its default.
mintpy.load.processor = isce
mintpy.reference.yx = {row},{column}  # the most coherent pixel
mintpy.troposphericDelay.method = no  # no weather model knows a simulated atmosphere
mintpy.topographicResidual = {baselines}  # it needs baselines
"""


def write_mintpy(stack: ImageStack, path: Path) -> None:
    """Write the run's pairs as a MintPy project, with one pixel for each coherence window."""
    coherence = stack.run.open("coherence.zarr")
    if "repeat_pass" not in coherence:
        raise InputError("MintPy needs interferograms, and the run has no pair; give it two acquisitions or more")
    passes = Passes.of(stack.run, stack.scene, stack.slc)
    looks = LookGrid(stack.grid, tuple(coherence.attrs["window"]), backwards=passes.looks_right)
    if min(looks.shape) < 2:
        raise InputError("the scene is under two coherence windows across; run again with a smaller coherence.window")
    project = _Project(stack, coherence, passes, looks)
    _check_network(list(project.pairs), len(stack.dates))
    layer = 4 * math.prod(looks.shape)
    members = {
        "inputs/ifgramStack.h5": Member(project.write_interferograms, 3 * layer * len(project.pairs)),
        "inputs/geometryRadar.h5": Member(project.write_geometry, 7 * layer),
        "smallbaselineApp.cfg": Member(project.write_settings, 0),
        "truth/classes.h5": Member(project.write_classes, layer),
    }
    for effect in map(str, stack.screens):
        members[f"truth/{effect}.h5"] = Member(partial(project.write_truth, effect), layer * len(stack.dates))
    manifest = stack.manifest("mintpy", {}) | {"unwrapping": UNWRAPPING, "classes": list(stack.scene.attrs["classes"])}
    write_folder(path, members, manifest)


def _check_network(pairs: list[tuple[int, int]], count: int) -> None:
    """Warn if the pairs do not join all the dates."""
    first, second = np.array(pairs).T
    parts, _ = csgraph.connected_components(coo_array((np.ones(len(pairs)), (first, second)), (count, count)), False)
    if parts > 1:
        warnings.warn(
            f"the pairs leave the dates in {parts} groups, between which MintPy cannot see any motion; run again with "
            "coherence.pairs that join them, which reuses the images",
            SwaySARWarning,
            stacklevel=4,
        )


@dataclass(frozen=True, eq=False)
class _Project:
    """What the files of a MintPy project share, and the writer of each."""

    stack: ImageStack
    coherence: xr.Dataset
    passes: Passes
    looks: LookGrid

    @cached_property
    def pairs(self) -> dict[tuple[int, int], int]:
        """The place in ``coherence`` of each pair of acquisitions, the earlier first."""
        stored = np.column_stack([self.coherence["first"], self.coherence["second"]]).tolist()
        return dict(sorted({(min(pair), max(pair)): at for at, pair in enumerate(stored)}.items()))

    @cached_property
    def names(self) -> np.ndarray:
        """The names of the dates, which are days unless two acquisitions share one."""
        days = [f"{date:%Y%m%d}" for date in self.stack.dates]
        if len({*days}) == len(days):
            return np.array(days, "S")
        return np.array([f"{date:%Y%m%dT%H%M%S}" for date in self.stack.dates], "S")

    @cached_property
    def reference(self) -> tuple[int, int]:
        """The pixel of the highest mean coherence."""
        best = []
        for tile in self.looks.tiles():
            total = sum(np.abs(self.looks.take(self.coherence["repeat_pass"][at], tile)) for at in self.pairs.values())
            total = np.where(self._imaged(tile), total, 0)
            row, column = np.unravel_index(total.argmax(), total.shape)
            best.append((total[row, column], tile[0].start + int(row), tile[1].start + int(column)))
        return max(best)[1:]

    @cached_property
    def attributes(self) -> dict[str, object]:
        """The attributes that MintPy expects of every file."""
        passes = self.passes
        grid = self.stack.grid
        azimuth_looks, range_looks = self.looks.window
        middle_s = (self.stack.dates[0] - self.stack.dates[0].replace(hour=0, minute=0, second=0)).total_seconds()
        polarisation = self.stack.run.polarisation
        height_m = np.linalg.norm(passes.srp.position + passes.sight) - np.linalg.norm(passes.srp.position)
        range_step_m = range_looks * grid.dy_m * math.sin(math.radians(passes.incidence_deg))
        return {
            "PROCESSOR": "isce",
            "PLATFORM": "SwaySAR",
            "LENGTH": self.looks.shape[0],
            "WIDTH": self.looks.shape[1],
            "WAVELENGTH": self.stack.wavelength_m,
            "ALOOKS": azimuth_looks,
            "RLOOKS": range_looks,
            "NCORRLOOKS": self.coherence.attrs["effective_looks"],
            # For ISCE's files MintPy takes this as the size at the orbit, and scales it down to the ground.
            "AZIMUTH_PIXEL_SIZE": azimuth_looks * grid.dx_m * (1 + height_m / _EARTH_RADIUS_M),
            "RANGE_PIXEL_SIZE": range_step_m,
            "STARTING_RANGE": np.linalg.norm(passes.sight) - range_step_m * self.looks.shape[1] / 2,
            "EARTH_RADIUS": _EARTH_RADIUS_M,
            "HEIGHT": height_m,
            "CENTER_INCIDENCE_ANGLE": passes.incidence_deg,
            "CENTER_LINE_UTC": middle_s + passes.duration_s / 2,
            "HEADING": passes.heading_deg,
            "ORBIT_DIRECTION": "ASCENDING" if passes.ascending else "DESCENDING",
            "ANTENNA_SIDE": -1 if passes.looks_right else 1,
            **({"POLARIZATION": polarisation.upper()} if polarisation else {}),
            PLACEMENT: self.looks.placement,
            TRUTH_FINGERPRINT: truth_fingerprint(self.stack.run),
        }

    @contextmanager
    def _created(self, path: Path, kind: str, more: Mapping[str, object]) -> Iterator[Hdf5Output]:
        """Create a file of one of MintPy's types, with the shared attributes and some more."""
        attributes = {**self.attributes, "FILE_TYPE": kind, **more}
        with new_hdf5(path) as output:
            output.file.attrs.update({key: str(value) for key, value in attributes.items()})
            yield output

    def _imaged(self, tile: Tile) -> Bools:
        """Return where there is ground. In a scene of points alone, that is everywhere."""
        kinds = self.looks.take(self.stack.scene["class_index"], tile)
        return np.asarray((kinds != NO_TARGET) | (not self.stack.scene.attrs["classes"]))

    def _true_phase(self, tile: Tile, acquisition: int) -> Floats:
        """Return the sum of all the simulated effects on one acquisition, in radians."""
        screens = [self.looks.take(screen[acquisition], tile) for screen in self.stack.screens.values()]
        return np.asarray(np.sum(screens, axis=0, dtype=float))

    def write_interferograms(self, path: Path) -> None:
        """Write the pairs. The phase φ of first · conj(second) is unwrapped by the true one t, as t + wrap(φ − t)."""
        first, second = np.array(list(self.pairs)).T
        more = {"UNIT": "radian", "REF_Y": self.reference[0], "REF_X": self.reference[1], "UNWRAPPING": UNWRAPPING}
        with self._created(path, "ifgramStack", more) as output:
            file = output.file
            file["date"] = np.column_stack([self.names[first], self.names[second]])
            file["bperp"] = (self.passes.baselines_m[second] - self.passes.baselines_m[first]).astype(np.float32)
            file["dropIfgram"] = np.ones(first.size, bool)
            for name, dtype in (("unwrapPhase", "f4"), ("coherence", "f4"), ("connectComponent", "i2")):
                file.create_dataset(name, (first.size, *self.looks.shape), dtype)
            for tile in self.looks.tiles():
                imaged = self._imaged(tile)
                true_phase = lru_cache(16)(partial(self._true_phase, tile))
                for place, ((one, other), at) in enumerate(self.pairs.items()):
                    values = self.looks.take(self.coherence["repeat_pass"][at], tile)
                    if self.coherence["first"][at] != one:
                        values = values.conj()
                    valid = imaged & (values != 0)
                    true = true_phase(one) - true_phase(other)
                    unwrapped = true + np.angle(values * np.exp(-1j * true))
                    output.put(file["unwrapPhase"], (place, *tile), np.where(valid, unwrapped, 0))
                    output.put(file["coherence"], (place, *tile), np.where(valid, np.abs(values), 0))
                    output.put(file["connectComponent"], (place, *tile), valid.astype(np.int16))

    def write_geometry(self, path: Path) -> None:
        """Write where each pixel lies, and from where it is seen."""
        with self._created(path, "geometry", {"UNIT": "m"}) as output:
            for tile in self.looks.tiles():
                for name, values in self._geometry(tile).items():
                    dtype = bool if name == "waterMask" else np.float32
                    output.put(output.file.require_dataset(name, self.looks.shape, dtype), tile, values)

    def _geometry(self, tile: Tile) -> dict[str, np.ndarray]:
        """Return the maps of one tile, by MintPy's names.

        ``azimuthAngle`` is that of the ray to the radar, anticlockwise from north. ``waterMask`` is false on water.
        """
        scene = self.stack.scene
        positions = self.looks.take(scene["position"], tile)
        sights = self.passes.sights(positions.reshape(-1, 3)).reshape(positions.shape)
        height = self.looks.take(scene["height"], tile)
        up = ellipsoid_normal(positions - height[..., None] * ellipsoid_normal(positions))
        east = unit(np.cross([0, 0, 1], up))
        directions = unit(sights)
        eastward = np.vecdot(directions, east)
        northward = np.vecdot(directions, np.cross(up, east))
        upward = np.vecdot(directions, up)
        water = [index for index, name in enumerate(scene.attrs["classes"]) if name == "water"]
        return {
            "height": height,
            "latitude": np.degrees(np.arcsin(up[..., 2])),
            "longitude": np.degrees(np.arctan2(up[..., 1], up[..., 0])),
            "incidenceAngle": np.degrees(np.arccos(upward)),
            "azimuthAngle": np.degrees(np.arctan2(-eastward, northward)),
            "slantRangeDistance": np.linalg.norm(sights, axis=-1),
            "waterMask": ~np.isin(self.looks.take(scene["class_index"], tile), water),
        }

    def write_settings(self, path: Path) -> None:
        """Write the keys of smallbaselineApp.py that differ from its defaults."""
        baselines = "yes" if np.ptp(self.passes.baselines_m) > 1 and len(self.names) > 5 else "no"
        path.write_text(_SETTINGS.format(row=self.reference[0], column=self.reference[1], baselines=baselines), "utf-8")

    def write_classes(self, path: Path) -> None:
        """Write each pixel's class index. The attribute CLASSES lists their names as JSON."""
        more = {"UNIT": "1", "CLASSES": json.dumps(list(self.stack.scene.attrs["classes"]))}
        with self._created(path, "mask", more) as output:
            classes = output.file.create_dataset("mask", self.looks.shape, np.uint8)
            for tile in self.looks.tiles():
                output.put(classes, tile, self.looks.take(self.stack.scene["class_index"], tile))

    def write_truth(self, effect: str, path: Path) -> None:
        """Write one effect as a time series, in metres towards the radar since the first date, with no reference."""
        with self._created(path, "timeseries", {"UNIT": "m", "REF_DATE": self.names[0].decode()}) as output:
            file = output.file
            file["date"] = self.names
            file["bperp"] = self.passes.baselines_m.astype(np.float32)
            series = file.create_dataset("timeseries", (len(self.names), *self.looks.shape), np.float32)
            for tile in self.looks.tiles():
                first = self.looks.take(self.stack.screens[effect][0], tile)
                for index in range(len(self.names)):
                    phase = self.looks.take(self.stack.screens[effect][index], tile) - first
                    output.put(series, (index, *tile), phase * (self.stack.wavelength_m / (4 * np.pi)))
