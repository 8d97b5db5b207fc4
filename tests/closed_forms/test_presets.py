"""The presets as printed, reduced copies of them from end to end, and real terrain."""

import numpy as np
import pytest
import xarray as xr

from closed_forms.cases import LOW_ORBIT, LOW_RADAR, SENTINEL, STRICT, decibels
from helpers import SPEED_OF_LIGHT, run_here, workflow
from swaysar.config.presets import preset_path
from swaysar.config.workflow import load_workflow
from swaysar.fitting.fit import fit
from swaysar.study.study import prepare

DAY_S = 86400


def reduced(name, azimuth_extent_m, range_extent_m, *changes):
    """The preset over a strip of trees."""
    flow = load_workflow(preset_path(name), changes).model_dump(mode="json", exclude_unset=True)
    size = {"azimuth_extent_m": azimuth_extent_m, "range_extent_m": range_extent_m}
    return flow | {"scene": {"uniform": flow["scene"]["synthetic"] | size, "surroundings": False}}


def opened(folder, name):
    return xr.open_zarr(folder / f"{name}.zarr", consolidated=False).load()


@STRICT
@pytest.mark.parametrize("name", ["geo-orbit", "leo-c", "s1-iw", "gbr-ku", "nisar", "biomass", "leo-x"])
def test_a_preset_needs_no_file_and_gets_no_warning(name):
    study = prepare(load_workflow(preset_path(name)))
    assert not study.files
    assert study.central.engine.note is None


@pytest.mark.parametrize(("name", "azimuth_m", "bandwidth_hz"), [("nisar", 7, 20e6), ("biomass", 9, 6e6)])
def test_a_mission_s_preset_has_its_published_resolution(name, azimuth_m, bandwidth_hz):
    study = prepare(load_workflow(preset_path(name)))
    figures = study.design.figures
    slant_range_m = figures["ground_range_resolution_m"] * np.sin(study.mission.geometry.incidence_rad)
    assert figures["azimuth_resolution_m"] == pytest.approx(azimuth_m, abs=0.5)
    assert slant_range_m == pytest.approx(SPEED_OF_LIGHT / (2 * bandwidth_hz), rel=0.01)
    assert figures["blind_share"] == 0


def test_the_leo_stack_matches_its_prediction_and_gives_its_slow_decay_back(tmp_path):
    changes = "radar.integration_time_s=0.2", "radar.nesz_db=null", "deformation=null", "vegetation=typical-high"
    flow = reduced("leo-c", 1200, 900, *changes)
    run_here(flow, tmp_path)
    classes = opened(tmp_path, "classes").sel(class_name="trees")
    error = 4 / np.sqrt(int(classes.pixels) / 1.2**2)
    for name in ("repeat_pass", "with_reference"):
        assert classes[name].sel(source="measured").values == pytest.approx(
            classes[name].sel(source="predicted").values, abs=error
        )
    looks = opened(tmp_path, "coherence").effective_looks
    for source, options in ((tmp_path / "coherence.csv", {}), (tmp_path, {"looks": looks})):
        found = fit(source, "grw", **options).as_dict()
        assert found["model"]["tau_s"] == pytest.approx(30 * DAY_S, rel=0.15)
        assert found["model"]["gamma_inf"] == pytest.approx(0.5 * 0.272, abs=error)  # what gusts leave, times S


def test_the_rail_matrix_has_night_time_blocks(tmp_path):
    changes = "acquisitions_s={count: 24, interval_s: 3600}", "radar.prf_hz=8", "coherence.pairs=[[0, 1]]"
    run_here(reduced("gbr-ku", 40, 30, *changes), tmp_path)
    matrix = opened(tmp_path, "classes").matrix.sel(class_name="trees").values
    hour = (12 + np.arange(24)) % 24
    night, apart = (hour >= 18) | (hour <= 6), ~np.eye(24, dtype=bool)
    assert matrix[~night[:, None] & apart].max() < 0.5
    together = matrix > 0.7
    assert np.mean(together[night].sum(axis=1) >= 3) > 0.5
    assert (np.abs(np.diff(together.astype(int), prepend=0, append=0)).sum(axis=1) == 2).all()  # each row has one run


def test_the_chile_maps_run_with_their_dem(shared_data, tmp_path):
    maps = shared_data / "pair_chile_river"
    legend = {1: "water", 2: "trees", 3: "trees", 4: "fields", 5: "urban", 6: "bare", 9: "fields"}
    scene = {
        "backscatter": {"path": str(maps / "s1_rtc_vv_vh_db.tif"), "band": 1},
        "landcover": {"path": str(maps / "lulc_esri_terramesh.tif"), "legend": legend},
        "dem": {"path": str(maps / "dem.tif")},
    }
    options = {"radar": LOW_RADAR | {"mode": "stripmap"}, "platform": LOW_ORBIT, "antenna": SENTINEL}
    run_here(workflow(scene, **options), tmp_path)
    classes, targets = opened(tmp_path, "classes"), opened(tmp_path, "scene")
    large = classes.isel(class_name=classes.pixels > 2000, acquisition=0, pair=0)
    assert np.ptp(targets.height.values) > 100
    measured, predicted = decibels(large.reference.values)
    assert measured == pytest.approx(predicted, abs=0.3)
    assert large.repeat_pass.values[0] == pytest.approx(large.repeat_pass.values[1], abs=0.03)
