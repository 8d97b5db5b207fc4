import tracemalloc

import numpy as np
import pytest

import swaysar
from helpers import rectangle, workflow
from interferometry.summing import summed
from swaysar.compute.execution import write
from swaysar.interferometry import classes
from swaysar.storage.layers import Layers, Tile
from swaysar.storage.store import open_store


@pytest.fixture(scope="module")
def scene():
    return swaysar.build_scene(
        workflow({"synthetic": rectangle(8000, 5000)}, platform={"velocity_m_s": 1500})
    ).compute()


def stack(scene, count):
    """Random images, their phase screens, and a made-up prediction."""
    random, shape, cube = np.random.default_rng(count), (count, *scene.rcs.shape), ("acquisition", "y", "x")
    values = random.standard_normal((count + 1, *shape[1:], 2), np.float32).view(np.complex64)[..., 0]
    values += values[0].copy()
    empty = scene[["rcs"]].drop_vars("rcs").assign_coords(scene.rcs.coords)
    slc = empty.assign(slc=(cube, values[:-1]), reference=(("y", "x"), values[-1]))
    slc.attrs = {"aperture_cycles_per_m": [1, 0], "band_cycles_per_m": [0, 1], "azimuth_alpha": 1, "range_alpha": 1}
    power, along, phase = random.random((3, *shape), np.float32)
    predicted = empty.assign(
        reference=(("y", "x"), power[0]),
        sigma0=(cube, power),
        with_reference=(cube, along),
        repeat_pass=(("pair", "y", "x"), along[1:]),
    ).assign_coords(first=("pair", np.arange(count - 1)), second=("pair", np.arange(1, count)))
    return slc, predicted, empty.assign(troposphere=(cube, phase))


@pytest.mark.parametrize("count", [3, 17])
def test_sums_match_plain_sums_in_the_usual_tiles_and_in_narrow_ones(scene, count, monkeypatch):
    monkeypatch.setattr(classes, "_STACK_BYTES", 8 * 10 * scene.rcs.size)
    slc, predicted, truth = stack(scene, count)
    summer = classes.ClassSums.of(scene, slc, predicted, truth)
    assert (classes.summed_columns(summer) or scene.sizes["x"]) < scene.sizes["x"] or count == 3
    sums = summed(summer, {"scene": scene, "slc": slc, "predicted": predicted, "truth": truth})
    results = classes.class_results(sums, scene.attrs["classes"], [(at, at + 1) for at in range(count - 1)])
    assert results.sizes["class_name"] > 1
    turned = np.exp(-1j * truth.troposphere.values[[*range(count), 0]])
    for name in results.class_name.values:
        inside, found = scene.class_index.values == scene.attrs["classes"].index(name), results.sel(class_name=name)
        values = (np.concatenate([slc.slc.values, slc.reference.values[None]]) * turned)[:, inside]
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        matrix = np.abs(values @ values.conj().T)
        np.testing.assert_allclose(found.matrix, matrix[:count, :count], atol=1e-5)
        np.testing.assert_allclose(found.with_reference.sel(source="measured"), matrix[:count, count], atol=1e-5)
        power, along = (predicted[key].values[:, inside].astype(float) for key in ("sigma0", "repeat_pass"))
        expected = (along * np.sqrt(power[1:] * power[:-1])).sum(1) / np.sqrt(power[1:].sum(1) * power[:-1].sum(1))
        np.testing.assert_allclose(found.repeat_pass.sel(source="predicted"), expected, atol=1e-5)


def test_memory_does_not_grow_with_the_acquisitions(scene, tmp_path, monkeypatch):
    monkeypatch.setattr(classes, "_STACK_BYTES", 8 * 5 * scene.rcs.size)
    peaks = []
    for count in (17, 40):
        stored = []
        for number, dataset in enumerate(stack(scene, count)):
            url = tmp_path / f"{count}-{number}.zarr"
            write(
                dataset.chunk(dict.fromkeys({"acquisition", "pair"} & {*dataset.dims}, 1)),
                url,
                None,
                fingerprint="",
                label="test",
            )
            stored.append(open_store(url))
        summer = classes.ClassSums.of(scene, *stored)
        layers = Layers.of(dict(zip(("scene", "slc", "predicted", "truth"), (scene, *stored), strict=True)))
        tracemalloc.start()
        summer.in_tile(Tile(layers, slice(0, scene.sizes["y"]), slice(0, classes.summed_columns(summer))))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 8 * 3 * scene.rcs.size  # where 23 more images are summed
