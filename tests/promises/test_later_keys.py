"""Keys that came after the recorded releases keep their names, and change nothing while they are left out."""

import json
import zipfile
from pathlib import Path

import pytest

import swaysar
from promises import record
from swaysar.runs.table import fingerprints
from swaysar.study.study import prepare

RELEASE = Path(__file__).parent / "release-b56b7ee"
KINDS = ("linear", "orbit", "state-vectors", "rail", "sentinel-1")
KEYS = {
    "radar.polarisations may be left out",
    *(f"radar.polarisations.* takes {name}" for name in ("hh", "hv", "vh", "vv")),
    *(f"platform({kind}).receivers may be left out" for kind in KINDS),
    *(f"platform({kind}).receivers.*.{key} = 0" for kind in KINDS for key in ("perpendicular_m", "along_m")),
    *(f"scene.{key} may be left out" for key in ("canopy", "canopy_height", "polarimetry", "cross_backscatter")),
    *(f"{key} may be left out" for key in ("vegetation", "weather", "scene.changes", "scene.dem.error")),
    *("vegetation takes typical", "weather.path", "scene.changes.*.class", "scene.dem.error.rms_m"),
    *(f"deformation.sources.*({kind}).depth_m" for kind in ("mogi", "okada")),
    *("atmosphere.troposphere.maps.path", "atmosphere.ionosphere.screen_rms_tecu", "deformation.direction takes east"),
    "atmosphere.ionosphere.parallel_field_ut may be left out",
}


def test_they_keep_their_names():
    assert KEYS - {*record.keys(swaysar.load_workflow(RELEASE / "finished.yaml"))} == set()


@pytest.mark.filterwarnings("ignore::swaysar.SwaySARWarning")
@pytest.mark.parametrize("name", ["finished", "image", "bursts"])
def test_a_workflow_without_them_has_the_fingerprints_that_it_had(name):
    now = fingerprints(prepare(swaysar.load_workflow(RELEASE / f"{name}.yaml")))
    with zipfile.ZipFile(RELEASE / f"{name}.zip") as archive:
        roots = [path for path in archive.namelist() if path.endswith(".zarr/zarr.json")]
        before = {path.partition(".")[0]: json.loads(archive.read(path))["attributes"]["fingerprint"] for path in roots}
    assert {"scene", "slc", "coherence", "predicted", "classes"} <= before.keys()
    assert before.items() <= now.items()
