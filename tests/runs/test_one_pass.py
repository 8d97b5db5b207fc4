"""The pass after focusing: what it reads, and that no bit follows its tasks."""

import shutil
from collections import Counter

import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import swaysar
from helpers import run_here
from runs.support import FLOWS, contents, undisturbed
from swaysar import tiling
from swaysar.geometry.grid import Grid
from swaysar.interferometry import one_pass
from swaysar.interferometry.coherence import boxcar_coherence
from swaysar.storage.fenced import FencedStore
from swaysar.storage.layers import Layer, Layers


@pytest.fixture
def focused(tmp_path):
    """A finished run of three strips, less all that is made from its images."""
    out = shutil.copytree(undisturbed("exact"), tmp_path / "out")
    for name in ("coherence", "classes"):
        shutil.rmtree(out / f"{name}.zarr")
    for path in out.glob("*.tif"):
        path.unlink()
    return out


def test_one_task_reads_each_chunk_once_and_gives_the_bits_of_three(focused, monkeypatch):
    reads = Counter()
    get = FencedStore.get

    async def counted(self, key, *others, **options):
        if "/c/" in key and key.count("/") > 2:
            reads[str(self).rpartition("/")[2], key] += 1
        return await get(self, key, *others, **options)

    monkeypatch.setattr(one_pass, "_MOST_TASKS", 1)
    monkeypatch.setattr(FencedStore, "get", counted)
    run_here(FLOWS["exact"], focused)
    # The scene stage reads the RCS too, to count its targets.
    of_maps = {place: count for place, count in reads.items() if place[0] != "classes.zarr" and "rcs" not in place[1]}
    assert {store for store, _ in of_maps} == {"scene.zarr", "slc.zarr", "truth.zarr", "predicted.zarr"}
    assert sum(store == "slc.zarr" for store, _ in of_maps) == 9
    assert [place for place, count in of_maps.items() if count > 1] == []
    assert contents(focused) == contents(undisturbed("exact"))


def test_maps_that_are_made_after_the_coherence_are_the_same_and_hold_the_stores_values(focused):
    run_here(FLOWS["exact"], focused, until="coherence")
    assert not list(focused.glob("*.tif"))
    run_here(FLOWS["exact"], focused)
    assert contents(focused) == contents(undisturbed("exact"))
    with rasterio.open(focused / "sigma0.tif") as file:
        power = np.abs(swaysar.open_store(focused / "slc.zarr").slc.values.astype(complex)) ** 2
        np.testing.assert_allclose(file.read(), 10 * np.log10(power), atol=1e-4)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(1, 90), st.integers(1, 70), st.integers(0, 7), st.integers(0, 7), st.integers(1, 9))
def test_coherence_has_no_seams_between_strips_tiles_and_tasks(rows, columns, across, down, tasks):
    values = np.random.default_rng(rows).standard_normal((2, rows, 2 * columns), np.float32).view(np.complex64)
    window = 2 * across + 1, 2 * down + 1
    layer = Layer("coherence", "repeat_pass", at=0)
    sources = {layer: (Layer("slc", "slc", at=0), Layer("slc", "slc", at=1))}
    layers = Layers.of({"slc": xr.Dataset({"slc": (("acquisition", "y", "x"), values)})})
    found = np.full((rows, columns), np.nan, np.complex64)
    use = one_pass.Use([layer], lambda tile: tile[layer], lambda *tile: found.__setitem__(tile[:2], tile[2]))
    with pytest.MonkeyPatch.context() as patch:
        for name, size in {"STRIP_ROWS": 16, "STORED_COLUMNS": 8, "_TILE_COLUMNS": 32}.items():
            patch.setattr(tiling, name, size)
        patch.setattr(one_pass, "_TASKS_A_CORE", tasks)
        one_pass.run_uses([use], layers, Grid("", 1, 1, 0, 0, columns, rows), sources, window, None, "test")
    np.testing.assert_array_equal(found, boxcar_coherence(values[:1], values[1:], window)[0])
