"""What COMPASS needs beside the products: a table of the bursts' maps, and a run configuration for each date."""

import math
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
import yaml
from scipy.ndimage import binary_dilation

from swaysar.arrays import Bools, Floats
from swaysar.exports.safe.manifest import tracks_of
from swaysar.exports.safe.measurement import Measurement
from swaysar.exports.safe.numbering import burst_name
from swaysar.exports.terrain import geodetic
from swaysar.geometry.grid import transformer
from swaysar.geometry.platforms.frames import SECOND
from swaysar.geometry.sentinel1.annotation import parse_xml, text_of
from swaysar.storage.conventions import NO_TARGET

BURST_TABLE = "compass/bursts.sqlite"
_SNAP_M = 30
"""The maps' edges lie on multiples of this, as OPERA's do, so that the bursts' multilooked pixels coincide."""
_LEAST_SIDE_M = 400
_TABLE_STEP_M = 100
"""COMPASS's calibration tables have a value for every 100 m of x and 50 m of y."""
_CHUNK = 128
"""The side of COMPASS's HDF5 chunks by default. It fails where a table is smaller than a chunk."""


class BurstMap(NamedTuple):
    """The part of a burst that the scene reaches, in the UTM zone of the scene's centre."""

    epsg: int
    xmin: int
    ymin: int
    xmax: int
    ymax: int


def burst_maps(measurement: Measurement, scene: xr.Dataset) -> dict[str, BurstMap]:
    """Return the map of each burst that holds some of the scene's targets, by OPERA's name for it."""
    srp = measurement.terrain.srp
    epsg = (32601 if srp.lat_deg >= 0 else 32701) + math.floor((srp.lon_deg + 180) % 360 / 6)
    probes = measurement.probes
    x, y = transformer("EPSG:4326", f"EPSG:{epsg}").transform(*geodetic(probes)[:2])
    has_targets = _near_targets(scene, len(probes))
    maps = {}
    for name, inside in _imaged(measurement):
        held = binary_dilation(inside.reshape(has_targets.shape), np.ones((3, 3))) & has_targets
        if held.any():
            (xmin, xmax), (ymin, ymax) = _edges(x[held]), _edges(y[held])
            maps[name] = BurstMap(epsg, xmin, ymin, xmax, ymax)
    return maps


def _near_targets(scene: xr.Dataset, probes: int) -> Bools:
    """Return which of so many probes along each side, [row, column], lie at a corner of ground with data.

    A scene of points alone has no such ground, and counts whole.
    """
    rows, columns = (np.linspace(0, size - 1, probes).astype(int) for size in scene["class_index"].shape)
    near = np.zeros((probes, probes), bool)
    for row, (top, bottom) in enumerate(pairwise(rows)):
        filled = (scene["class_index"][top : bottom + 1].to_numpy() != NO_TARGET).any(axis=0)
        between = np.logical_or.reduceat(filled, columns[:-1])
        near[row : row + 2] |= np.append(between, False) | np.append(False, between)
    return near if near.any() else ~near


def _edges(places_m: Floats) -> tuple[int, int]:
    """Return the edges of a map along one axis, around some places."""
    margin_m = max(_LEAST_SIDE_M - float(np.ptp(places_m)), 0) / 2
    first = math.floor((places_m.min() - margin_m) / _SNAP_M)
    last = math.ceil((places_m.max() + margin_m) / _SNAP_M)
    return first * _SNAP_M, last * _SNAP_M


def _imaged(measurement: Measurement) -> Iterator[tuple[str, Bools]]:
    """Yield the name of each burst, and which of the scene's probes lie within its lines and samples."""
    product = measurement.flown.product
    tracks = tracks_of(product)
    for swath, own in product.swaths.items():
        root = parse_xml(product.read(product.files[swath]), str(product.path))
        since_node_s = (own.start - np.datetime64(text_of(root, ".//ascendingNodeTime"))) / SECOND + own.middles_s
        for burst, _ in measurement.bursts(own):
            index = burst.timing.burst
            places = np.column_stack(burst.places(measurement.probes.reshape(-1, 3)))
            first, last = np.transpose([own.valid_lines[index], own.valid_samples[index]])
            yield burst_name(swath, since_node_s[index], tracks), ((places >= first) & (places <= last)).all(axis=1)


def write_burst_table(maps: Mapping[str, BurstMap], path: Path) -> None:
    with closing(sqlite3.connect(path)) as table, table:
        table.execute("CREATE TABLE burst_id_map (burst_id_jpl, epsg, xmin REAL, ymin REAL, xmax REAL, ymax REAL)")
        table.executemany("INSERT INTO burst_id_map VALUES (?, ?, ?, ?, ?, ?)", [(n, *one) for n, one in maps.items()])


def run_configuration(maps: Mapping[str, BurstMap], product: Path, orbit: Path, dem: Path) -> bytes:
    """Return the configuration for one product, which writes to ``cslc`` in the working folder.

    It leaves all processing at COMPASS's defaults. The product's path must be absolute.
    """
    sides_m = [side for one in maps.values() for side in (one.xmax - one.xmin, one.ymax - one.ymin)]
    chunk = min([_CHUNK, *(side // _TABLE_STEP_M for side in sides_m)])
    groups = {
        "pge_name_group": {"pge_name": "CSLC_S1_PGE"},
        "input_file_group": {"safe_file_path": [str(product)], "orbit_file_path": [str(orbit)], "burst_id": [*maps]},
        "dynamic_ancillary_file_group": {"dem_file": str(dem)},
        "static_ancillary_file_group": {"burst_database_file": str(product.parent / BURST_TABLE)},
        "product_path_group": {"product_path": "cslc", "scratch_path": "scratch", "sas_output_file": "cslc"},
        "primary_executable": {"product_type": "CSLC_S1"},
        "output": {"chunk_size": [chunk, chunk]},
    }
    settings = {"runconfig": {"name": "cslc_s1_workflow_default", "groups": groups}}
    return yaml.safe_dump(settings, sort_keys=False).encode()
