"""``outputs.keep``: what stays, what the disk holds meanwhile, and what is made again."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import swaysar
from closed_forms.cases import STABLE
from helpers import rectangle, run_here, workflow
from modes.flights import flight
from runs.support import FLOWS, contents, stamps, undisturbed
from swaysar import InputError
from swaysar.runs.agenda import Agenda
from swaysar.runs.table import disk_bytes
from swaysar.storage import parts
from swaysar.storage.writers import Writer
from swaysar.study.study import prepare

pytestmark = pytest.mark.filterwarnings("ignore:delays or ground motion (shift|move)")
FAST = {"platform": {"velocity_m_s": 1900}, "radar": {"integration_time_s": 11}}
EFFECTS = {
    "atmosphere": {"troposphere": {"turbulence_rms_m": 0.003}, "ionosphere": {"tec_tecu": 10}},
    "deformation": {"rate_mm_yr": 20},
    "simulation": {"engine": "image"},
    "classes": STABLE,
}


def dates(count):
    return {"acquisitions_s": {"count": count, "interval_s": 900}}


def keeping(flow, *kinds):
    return flow | {"outputs": {"keep": list(kinds)}}


def size_of(folder):
    return sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())


def entries(folder):
    return {path.name for path in folder.iterdir()} - {".swaysar.json", "summary.json"}


def run_and_measure(flow, out, monkeypatch):
    """Return the most that the folder ever held. It shrinks only by a removal, so it is measured before each."""
    sizes = []
    remove = Writer.remove

    def measured(self, paths):
        if paths:
            sizes.append(size_of(out))
        remove(self, paths)

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "remove", measured)
        run_here(flow, out)
    return max([*sizes, size_of(out)])


def assert_same_images(one, other):
    xr.testing.assert_equal(*(swaysar.open_store(folder / "slc.zarr") for folder in (one, other)))


STACKS = {
    "every effect": workflow({"uniform": rectangle(3000, 2000)}, **FAST, **EFFECTS, **dates(12)),
    "echoes by dates": workflow(
        {"uniform": rectangle(6000, 2000)},
        platform={"velocity_m_s": 5000},
        radar={"integration_time_s": 4, "chirp": {"duration_s": 2e-6}},
        classes=STABLE,
        **dates(40),
    ),
    "echoes that repeat": workflow(
        {"uniform": rectangle(6000, 2000)},
        platform={"velocity_m_s": 2000},
        radar={"integration_time_s": 10},
        simulation={"engine": "fast"},
        classes=STABLE,
        **dates(48),
    ),
    "bursts by dates": flight(
        "tops", {"uniform": rectangle(3000, 2500)}, radar={"bursts": {"cycle_s": 1.4, "offset_s": 0.7}}
    )
    | {"simulation": {"engine": "image"}, "classes": STABLE}
    | dates(16),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_that_keeps_its_images_takes_at_most_twice_their_disk(name, tmp_path, monkeypatch):
    flow = keeping(STACKS[name], "slc")
    peak = run_and_measure(flow, tmp_path / "few", monkeypatch)
    assert entries(tmp_path / "few") == {"slc.zarr"}
    images = size_of(tmp_path / "few/slc.zarr")
    assert peak <= 2 * images
    planned = Agenda.of(prepare(swaysar.load_workflow(flow)))
    assert planned.peak_bytes == pytest.approx(peak, rel=0.1)
    assert not any("times the disk" in note for note in planned.notes())

    run_here(STACKS[name], tmp_path / "all", until="focus")
    assert size_of(tmp_path / "all") > 2 * images
    assert_same_images(tmp_path / "few", tmp_path / "all")


def test_a_run_that_is_stopped_between_waves_keeps_its_images_and_its_bound(tmp_path, monkeypatch):
    flow = keeping(STACKS["bursts by dates"], "slc")
    remove_before = parts.remove_before

    def stop(url, date):
        remove_before(url, date)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(parts, "remove_before", stop)
        with pytest.raises(KeyboardInterrupt):
            run_here(flow, tmp_path / "out")
    made = stamps(tmp_path / "out", "slc.zarr/slc/c/**/*")
    assert run_and_measure(flow, tmp_path / "out", monkeypatch) <= 2 * size_of(tmp_path / "out/slc.zarr")
    assert made.items() < stamps(tmp_path / "out", "**/*").items()
    run_here(flow, tmp_path / "whole")
    assert_same_images(tmp_path / "out", tmp_path / "whole")


@pytest.fixture
def narrowed(tmp_path, capsys):
    """A finished run, of which only the images and the truth were then kept."""
    out = shutil.copytree(undisturbed("exact"), tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    kept = stamps(out, "slc.zarr/**/*", "truth.zarr/**/*", "notes.txt")
    before = entries(out)
    run_here(keeping(FLOWS["exact"], "slc", "truth"), out)
    assert kept.items() <= stamps(out, "**/*").items()
    assert entries(out) == {"slc.zarr", "truth.zarr", "notes.txt"}
    said = capsys.readouterr().err
    assert all(name in said for name in before - entries(out))
    (out / "notes.txt").unlink()
    return out


def test_running_again_does_nothing_and_a_wider_list_makes_only_what_is_missing(narrowed):
    before = stamps(narrowed, "**/*")
    summary = run_here(keeping(FLOWS["exact"], "slc", "truth"), narrowed)
    assert stamps(narrowed, "**/*") == before
    assert summary["targets"] == json.loads((undisturbed("exact") / "summary.json").read_text())["targets"]
    assert swaysar.verify(narrowed) == []

    images = stamps(narrowed, "slc.zarr/**/*", "truth.zarr/**/*")
    run_here(keeping(FLOWS["exact"], "slc", "truth", "report"), narrowed)
    assert entries(narrowed) == {"slc.zarr", "truth.zarr", "report.html", "coherence.csv"}
    assert json.loads((narrowed / "summary.json").read_text())["seconds"]["simulate"] == summary["seconds"]["simulate"]
    with pytest.raises(InputError, match="--overwrite"):
        run_here(keeping(FLOWS["exact"], "slc", "truth", "report") | {"seed": 2}, narrowed)
    run_here(keeping(FLOWS["exact"], "slc", "truth") | {"coherence": {"window": 5}}, narrowed)
    run_here(FLOWS["exact"], narrowed)
    assert images.items() <= stamps(narrowed, "**/*").items()
    assert contents(narrowed) == contents(undisturbed("exact"))


def test_a_lost_chunk_is_made_again_from_nothing(narrowed):
    (narrowed / "slc.zarr/slc/c/1/1/0").unlink()
    assert swaysar.verify(narrowed) == ["slc.zarr: 1 missing chunk (slc/c/1/1/0)"]
    run_here(keeping(FLOWS["exact"], "slc", "truth"), narrowed)
    assert entries(narrowed) == {"slc.zarr", "truth.zarr"}
    assert_same_images(narrowed, undisturbed("exact"))


def test_exports_do_without_the_scene_and_say_what_else_they_need(narrowed, tmp_path):
    for kind in ("stack", "cslc"):
        few = swaysar.export(narrowed, tmp_path / f"few-{kind}", format=kind)
        whole = swaysar.export(undisturbed("exact"), tmp_path / f"whole-{kind}", format=kind)
        files = {path.relative_to(whole) for path in whole.rglob("*.*") if "coherence" not in path.name}
        assert {path.relative_to(few) for path in few.rglob("*.*")} == files
        assert all((few / name).read_bytes() == (whole / name).read_bytes() for name in files if name.suffix == ".tif")
    for kind, needed in {"cphd": "raw", "mintpy": "coherence"}.items():
        with pytest.raises(InputError, match=rf"{needed}\.zarr is needed.*add {needed} to outputs\.keep"):
            swaysar.export(narrowed, tmp_path / kind, format=kind)


def test_the_plan_says_where_twice_the_disk_is_not_enough():
    whole = disk_bytes(prepare(swaysar.load_workflow(FLOWS["fast"])))
    plan = swaysar.plan(keeping(FLOWS["fast"], "slc", "truth"))
    assert list(plan["seconds_by_stage"]) == ["scene", "simulate", "compress", "focus"]
    assert plan["kept_bytes"] == whole["focus"]
    assert 2 * plan["kept_bytes"] < plan["disk_bytes"] < sum(whole.values())
    assert any("times the disk of what it keeps" in note for note in plan["notes"])
    assert any("names truth, which this workflow does not make" in note for note in plan["notes"])


def test_names_are_taken_as_people_write_them_and_a_list_that_keeps_nothing_is_refused(tmp_path):
    flow = FLOWS["fast"]
    assert swaysar.load_workflow(flow | {"outputs": {"keep": "SLC.zarr"}}).keep == ("slc",)
    for keep, cure in {(): "outputs.keep", ("images",): "slc", ("truth",): "would keep nothing"}.items():
        with pytest.raises(InputError, match=cure):
            run_here(keeping(flow, *keep), tmp_path / "out")
    assert not (tmp_path / "out").exists()
