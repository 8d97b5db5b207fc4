"""The image engine as a user meets it: a run, its folder, the API, and what it refuses."""

import numpy as np
import pytest

import swaysar
from closed_forms.cases import AIRCRAFT, STABLE
from helpers import rectangle, run_here, workflow
from swaysar import InputError
from swaysar.study.study import prepare
from swaysar.study.summary import describe

IMAGE = {"simulation": {"engine": "image"}}
FLOW = workflow(
    {"synthetic": rectangle(60e3, 1500)}, radar={"nesz_db": -25}, deformation={"rate_mm_yr": 9000}, **IMAGE
) | {"acquisitions_s": [0, 900, 1800]}


def test_a_run_writes_no_echoes_resumes_and_keeps_its_images(tmp_path):
    out = tmp_path / "out"
    summary = run_here(FLOW, out, until="simulate")
    assert (summary["engine"], summary["samples"]) == ("image", 0)
    assert any("sidelobes beyond" in note for note in summary["notes"])
    assert sorted(path.name for path in out.glob("*.zarr")) == ["scene.zarr", "slc.zarr", "truth.zarr"]
    first = swaysar.open_store(out / "slc.zarr").load()

    (out / "slc.zarr/slc/c/1/0/0").unlink()
    kept = (out / "slc.zarr/slc/c/2/0/0").stat().st_mtime_ns
    assert run_here(FLOW, out)["classes"]["trees"]["measured"]["repeat_pass"] > 0.6
    assert (out / "slc.zarr/slc/c/2/0/0").stat().st_mtime_ns == kept
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "straight from the targets" in page
    assert "the agreement of measured and predicted values is no evidence" in page
    scene = swaysar.build_scene(FLOW)
    for again in (swaysar.open_store(out / "slc.zarr"), swaysar.focus(swaysar.simulate(scene, FLOW), scene, FLOW)):
        np.testing.assert_array_equal(again["slc"], first["slc"])
        np.testing.assert_array_equal(again["reference"], first["reference"])

    for change in ({"focusing": {"range_window": "hann"}}, {"simulation": {"engine": "auto"}}):
        with pytest.raises(InputError, match="holds a run with other settings"):
            run_here(FLOW | change, out)
    with pytest.raises(InputError, match="the image engine writes none"):
        swaysar.export(out, tmp_path / "one.cphd", format="cphd")
    assert len(list(swaysar.export(out, tmp_path / "stack", format="stack").rglob("*.tif"))) >= 3


@pytest.mark.parametrize(("classes", "drawn"), [({}, True), (STABLE, False)])
def test_only_images_with_clutter_are_said_to_follow_the_prediction(classes, drawn):
    flow = workflow({"uniform": rectangle(20e3, 300)}, classes=classes, **IMAGE)
    facts = describe(prepare(swaysar.load_workflow(flow)))
    assert facts["clutter_from_prediction"] == drawn
    assert any("is no evidence" in note for note in facts["notes"]) == drawn


def test_the_plan_has_no_echoes():
    plan = swaysar.plan(FLOW)
    assert list(plan["seconds_by_stage"]) == ["scene", "image", "coherence", "report"]
    assert plan["disk_bytes_by_stage"]["image"] == plan["grid"]["rows"] * plan["grid"]["columns"] * (4 * 8 + 3 * 4)


UNIFORM = {"uniform": rectangle(20e3, 500)}
REFUSED = {
    "not the product of one in range": workflow(
        {"uniform": rectangle(50, 50)},
        platform=AIRCRAFT,
        radar={"carrier_hz": 4e8, "range_resolution_m": 1.5, "prf_hz": 100, "integration_time_s": 30},
    ),
    "ambiguities add up to": workflow({"uniform": rectangle(300e3, 500)}, radar={"prf_hz": 4}, classes=STABLE),
    "still coherent in the next": workflow(
        UNIFORM, classes={"trees": {"model": "gust", "gamma_fast": 1, "times_s": [8, 32]}}, acquisitions_s=[0, 20]
    ),
    "lower the turbulence": workflow(UNIFORM, atmosphere={"troposphere": {"turbulence_rms_m": 0.05, "drift_m_s": 20}}),
}


@pytest.mark.filterwarnings("ignore::swaysar.errors.SwaySARWarning")
@pytest.mark.parametrize("cause", REFUSED)
def test_what_it_would_get_wrong_is_refused_before_any_work(cause, tmp_path):
    with pytest.raises(InputError, match=f"{cause}.*simulation.engine: auto"):
        run_here(REFUSED[cause] | IMAGE, tmp_path / "out")
    assert not (tmp_path / "out").exists()
