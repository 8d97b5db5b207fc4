"""The echo engines share work between the images of one track. What differs by date must not be part of it.

The witness is the image engine, which gives each date a lane of its own.
"""

from itertools import combinations

import numpy as np
import pytest

import swaysar
from closed_forms.cases import LOW_ORBIT, LOW_RADAR, SENTINEL, STABLE, coherence
from helpers import error_db, rectangle, run_here, workflow
from image.dated import DAY_S, SEASONAL, slc_of, write_map
from swaysar.engines.image import engine as image_engine
from swaysar.study.image_engine import image_engine_of
from swaysar.study.study import prepare

pytestmark = pytest.mark.filterwarnings("ignore:delays or ground motion shift")
DATES = {"epoch": "2024-02-10", "acquisitions_s": {"count": 5, "interval_s": 12 * DAY_S}}
"""With the reference, more images than one task takes."""
MISSIONS = {
    "staring": ({"uniform": rectangle(60e3, 500)}, {}),
    "stripmap": (
        {"uniform": rectangle(600, 200)},
        {"platform": LOW_ORBIT, "radar": LOW_RADAR | {"mode": "stripmap"}, "antenna": SENTINEL},
    ),
}
CHANGES = {
    "seasons": {"classes": {"trees": SEASONAL}},
    "slow decay": {"classes": {"trees": {"model": "rw", "tau_s": 40 * DAY_S}}},
    "soil": {"scene": {"soil_moisture": {"moisture": [0.1, 0.14, 0.2, 0.28, 0.4], "classes": "trees"}}},
    "maps": {"scene": {"coherence_maps": {"gamma_inf": 0.2, "tau_days": 30}}},
    "rate": {"deformation": {"rate_mm_yr": -200}},
    "steps": {"deformation": {"steps": [{"time_s": (12 * n + 6) * DAY_S, "size_mm": 6} for n in range(4)]}},
    "swell": {"deformation": {"seasonal": {"amplitude_mm": 28, "peak": "2024-06-01"}}},
}


def flow_of(mission, engine, scene=None, **sections):
    ground, system = MISSIONS[mission]
    return (
        workflow(ground | (scene or {}), simulation={"engine": engine}, **{"classes": STABLE} | sections, **system)
        | DATES
    )


def test_without_a_change_the_work_is_shared():
    """So the tests below take the path that they are meant to."""
    engine = prepare(swaysar.load_workflow(flow_of("staring", "fast"))).central.engine
    [bundle] = engine.bundles(reference=True)
    assert len(engine.distinct(bundle)) == 2 < len(bundle)
    assert len(set(prepare(swaysar.load_workflow(flow_of("stripmap", "exact"))).mission.geometry.track_numbers)) == 1


@pytest.mark.parametrize(
    ("mission", "change"),
    [*(("staring", change) for change in CHANGES), ("stripmap", "seasons"), ("stripmap", "steps")],
)
def test_each_date_keeps_its_own_change(mission, change, tmp_path):
    keys = CHANGES[change]
    if change == "maps":
        layers = keys["scene"]["coherence_maps"].items()
        files = {name: write_map(tmp_path / f"{name}.tif", np.full((4, 4), value), 10, 47, 2) for name, value in layers}
        keys = {"scene": {"coherence_maps": files}}
    witness = slc_of(flow_of(mission, "image", **keys))
    assert max(coherence(one, other).real for one, other in combinations(witness["slc"].to_numpy(), 2)) < 0.9
    for engine in ("exact", "fast"):
        found = slc_of(flow_of(mission, engine, **keys))
        for one, other in zip(
            [*found["slc"], found["reference"]], [*witness["slc"], witness["reference"]], strict=True
        ):
            assert coherence(one, other).real > 0.98


def test_a_long_stack_in_half_tiles_has_the_same_images(tmp_path, monkeypatch):
    dates = {"acquisitions_s": {"count": 36, "interval_s": 12 * DAY_S}}
    flow = flow_of("stripmap", "image", {"uniform": rectangle(7000, 60)}) | dates | CHANGES["slow decay"]
    run_here(flow, tmp_path, until="simulate")
    stored = swaysar.open_store(tmp_path / "slc.zarr")["slc"]
    assert stored.encoding["chunks"][-1] == 512 < stored.sizes["x"]
    monkeypatch.setattr(image_engine, "TASK_IMAGES", 48)
    study = prepare(swaysar.load_workflow(flow))
    whole = image_engine_of(study.central).images(swaysar.build_scene(flow), reference=False)
    assert max(whole.chunks[-1]) > 512
    assert error_db(stored, whole) < -70
