"""Ground that is new from a date on, and landscapes that follow the seed."""

import json

import numpy as np
import pytest
from affine import Affine
from scipy.ndimage import binary_dilation, binary_erosion

import swaysar
from closed_forms.cases import LOW_ORBIT, LOW_RADAR, SENTINEL
from helpers import error_db, rectangle, run_here
from scene.maps.map_files import write
from swaysar.runs.table import fingerprints
from swaysar.storage.conventions import grid_of
from swaysar.study.study import prepare
from vegetation.sites import (
    DAY_S,
    coherence,
    daily,
    imaged,
    in_two_engines,
    predicted_coherence,
    sampling_error,
    wind_file,
)

ENGINES = ["exact", "fast", "image"]
BOX = [10.5, 45.585, 10.8, 45.61]
SLOW = {"trees": {"model": "grw", "gamma_inf": 0.5, "tau_s": 5 * DAY_S}, "bare": {"model": "rw", "tau_s": 10 * DAY_S}}
CLEARING = {"date": "2024-05-02T12:00", "area": {"box_deg": BOX}, "class": "bare", "sigma0_db": -14}


def within(scene, box):
    grid = grid_of(scene)
    lon, lat = grid.to_lonlat(*np.meshgrid(grid.x, grid.y))
    return (box[0] < lon) & (lon < box[2]) & (box[1] < lat) & (lat < box[3])


def changing(changes, engine="exact", scene=None, **keys):
    return daily(4, engine, {"surroundings": False, "changes": changes} | (scene or {}), **{"classes": SLOW} | keys)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_clearing_is_unrelated_to_the_forest_before_it_and_leaves_the_rest_alone(engine):
    flow = changing([CLEARING], engine)
    scene, slc = imaged(flow)
    images = slc.slc.values
    untouched = imaged(changing(None, engine))[1].slc.values
    cleared = within(scene, BOX)
    inside, outside = binary_erosion(cleared, iterations=8), ~binary_dilation(cleared, iterations=12)
    error = sampling_error(inside.sum())
    assert np.mean(abs(images[:, inside]) ** 2, axis=1) == pytest.approx([0.1, 0.1, 0.0398, 0.0398], rel=error + 0.02)
    expected = [0.5 + 0.5 * np.exp(-0.2), 0, np.exp(-0.1)]
    maps = swaysar.predict_maps(scene, flow).compute()
    for pair, model in enumerate(expected):
        measured = coherence(images[pair][inside], images[pair + 1][inside])
        assert measured == pytest.approx(model, abs=error)
        assert predicted_coherence(maps, pair, inside) == pytest.approx(model, abs=0.02)
        assert predicted_coherence(maps, pair, outside) == pytest.approx(expected[0], abs=0.01)
    assert error_db(images[:2], untouched[:2]) < -60
    assert error_db(images[2:, outside], untouched[2:, outside]) < -25  # the far sidelobes of a sinc


def test_the_truth_has_where_and_when_and_a_cell_may_change_again(tmp_path):
    corners = [[10.71, 45.5], [10.9, 45.5], [10.9, 45.7], [10.71, 45.7], [10.71, 45.5]]
    (tmp_path / "field.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    ploughing = {"date": "2024-05-04", "area": {"path": str(tmp_path / "field.geojson")}}
    flow = changing([ploughing, CLEARING], "image", {"uniform": rectangle(90e3, 2e3, sigma0_db=-10)})
    run_here(flow, tmp_path / "out")
    truth, slc, scene = (
        swaysar.open_store(tmp_path / f"out/{name}.zarr").load() for name in ("changes", "slc", "scene")
    )
    cleared, ploughed = within(scene, BOX), within(scene, [10.71, 45.5, 10.9, 45.7])
    assert truth.period_of.values.tolist() == [0, 0, 1, 2]
    assert truth.dates == ["2024-05-04T00:00:00Z", "2024-05-02T12:00:00Z"]
    expected = np.array([0 * cleared, 2 * cleared, np.where(ploughed, 1, 2 * cleared)])
    assert np.mean(truth.change.values != expected) < 1e-3
    names = np.array(truth.classes)[truth.class_index.values[2]]
    assert np.mean((names == "bare") != cleared) < 1e-3
    assert (truth.rcs.values[2] == truth.rcs.values[1]).all()
    both = binary_erosion(cleared & ploughed, iterations=2)
    assert coherence(*slc.slc.values[2:, both]) < sampling_error(both.sum())
    assert swaysar.verify(tmp_path / "out") == []


def test_a_later_map_renews_the_ground_whose_class_differs(tmp_path):
    place = Affine(2e-3, 0, 10.6, 0, -5e-4, 45.61), "EPSG:4326"
    before = np.repeat(np.array([10, 10, 40, 40], np.uint8), 25)[None].repeat(40, axis=0)
    after = np.repeat(np.array([10, 50, 80, 40], np.uint8), 25)[None].repeat(40, axis=0)
    maps = [
        {"path": write(tmp_path / f"{at}.tif", codes, *place), "legend": "worldcover"}
        for at, codes in enumerate((before, after))
    ]
    change = {"date": "2024-05-02", "landcover": maps[1], "sigma0_db": {"water": -25}}
    scene = {"uniform": None, "landcover": maps[0], "bright_points": {"urban": {"per_km2": 3, "rcs_dbsm": 50}}}
    study = prepare(swaysar.load_workflow(changing([change], scene=scene, vegetation="typical")))
    first = swaysar.build_scene(study.workflow).compute()
    later = study.dated_inputs.changes.scene_in(first, 1).compute()
    for quarter, (name, level_db, number) in enumerate(
        [("trees", -9, 0), ("urban", -5, 1), ("water", -25, 1), ("fields", -11, 0)]
    ):
        cells = within(first, [10.605 + 0.05 * quarter, 45.592, 10.645 + 0.05 * quarter, 45.608])
        assert {later.classes[index] for index in later.class_index.values[cells]} == {name}
        assert later.rcs.values[cells] / (study.grid.dx_m * study.grid.dy_m) == pytest.approx(10 ** (level_db / 10))
        assert (later.change.values[cells] == number).all()
        assert later.bright_rcs.values[cells].any() == (name == "urban")
    assert not first.bright_rcs.any()
    assert ((later.rcs == 0) == (first.rcs == 0)).all()


NEAR = {"area": {"box_deg": [10.7, 45.5, 10.8, 45.7]}}
FORESTED = {"uniform": rectangle(40e3, 3e3), "canopy": {"trees": {"height_m": 25}}, "surroundings": True}
TOGETHER = {
    "a low orbit": {
        "radar": LOW_RADAR | {"mode": "stripmap"},
        "platform": LOW_ORBIT | {"baselines_m": [0, 300, -200, 100]},
        "antenna": SENTINEL,
        "scene": {"uniform": rectangle(800, 600)},
    },
    "a canopy in two channels": {"radar": {"polarisations": ["hh", "hv"]}, "scene": FORESTED},
    "bits and bright points": {
        "radar": {"bits": 3, "nesz_db": -18},
        "scene": {"uniform": rectangle(40e3, 3e3), "bright_points": {"trees": {"per_km2": 2, "rcs_dbsm": 38}}},
    },
}


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
@pytest.mark.parametrize(("case", "engine"), in_two_engines(TOGETHER))
def test_a_change_in_the_wind_matches_its_prediction(case, engine, tmp_path):
    weather = {"weather": wind_file(tmp_path, [2, 6, 3, 0]), "vegetation": "typical-high", "classes": {}}
    run_here(changing([CLEARING | NEAR], engine, **TOGETHER[case] | weather), tmp_path / "out", until="coherence")
    classes = swaysar.open_store(tmp_path / "out/classes.zarr").load()
    error = 4 / np.sqrt(min(classes.looks))
    measured, predicted = (classes.sel(source=source) for source in ("measured", "predicted"))
    assert measured.sigma0.values == pytest.approx(predicted.sigma0.values, rel=error)
    assert measured.repeat_pass.values == pytest.approx(predicted.repeat_pass.values, abs=error / 2 + 0.005)


def test_new_ground_under_a_coherence_map_follows_its_class(tmp_path):
    place = Affine(0.1, 0, 10, 0, -0.1, 46), "EPSG:4326"
    maps = {"gamma_inf": write(tmp_path / "rho.tif", np.full((8, 14), 0.2), *place)}
    maps["tau_days"] = write(tmp_path / "tau.tif", np.full((8, 14), 1.0), *place)
    flow = changing([CLEARING], "image", {"coherence_maps": maps})
    scene, slc = imaged(flow)
    inside = binary_erosion(within(scene, BOX), iterations=8)
    predicted = swaysar.predict_maps(scene, flow).compute()
    for pair, model in enumerate([0.2 + 0.8 * np.exp(-1), 0, np.exp(-0.1)]):
        assert coherence(*slc.slc.values[pair : pair + 2, inside]) == pytest.approx(
            model, abs=sampling_error(inside.sum())
        )
        assert predicted_coherence(predicted, pair, inside) == pytest.approx(model, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"area": {"box_deg": [45.5, 10.5, 45.7, 10.8]}}, r"changes\[0\]: its area lies outside the scene"),
        ({"area": None}, "does not say where"),
        ({"class": "meadow"}, r"changes\[0\]: class names 'meadow'"),
        ({"class": "vines", "sigma0_db": None}, "the new vines has no σ0"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(keys, message):
    with pytest.raises(swaysar.InputError, match=message):
        swaysar.build_scene(changing([CLEARING | keys], classes=SLOW | {"vines": SLOW["bare"]}))


@pytest.mark.parametrize(("date", "when"), [("2024-06-01", "after the last"), ("2023-05-02", "before the first")])
def test_a_change_that_no_pair_shows_is_warned_of(date, when):
    with pytest.warns(swaysar.SwaySARWarning, match=f"falls on {date}, {when}"):
        swaysar.build_scene(changing([CLEARING | {"date": date}]))


def test_every_key_of_a_change_makes_other_echoes():
    changes = [
        None,
        [CLEARING],
        [CLEARING | NEAR],
        [CLEARING | {"sigma0_db": -13}],
        [CLEARING | {"date": "2024-05-02"}],
    ]
    digests = {fingerprints(prepare(swaysar.load_workflow(changing(one))))["raw"] for one in changes}
    assert len(digests) == len(changes)


def test_a_landscape_follows_the_seed_only_when_asked():
    def landscape(seed, **keys):
        scene = {"uniform": None, "synthetic": rectangle(30e3, 6e3, **keys), "surroundings": False}
        flow = daily(1, scene=scene, seed=seed)
        return swaysar.build_scene(flow).class_index.values, fingerprints(prepare(swaysar.load_workflow(flow)))["scene"]

    assert (landscape(1)[0] == landscape(2)[0]).all()
    assert landscape(1)[1] == landscape(2)[1]
    covers, digests = zip(*(landscape(seed, follow_seed=True) for seed in (1, 2, 3, 4, 1)), strict=True)
    assert (covers[0] == covers[4]).all()
    assert len(set(digests)) == 4
    assert all(np.mean(covers[0] != other) > 0.3 for other in covers[1:4])
    assert all(set(np.unique(cover)) == set(range(5)) for cover in covers)
