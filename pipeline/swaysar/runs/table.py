"""A study as a flat list of stages. Running, resuming, planning and ``--until`` all read it."""

from collections import Counter

from swaysar.runs.names import NAMES, up_to
from swaysar.runs.stage import Stage
from swaysar.runs.stages.canopy import CanopyStage, ImageCanopyStage
from swaysar.runs.stages.changes import ChangesStage
from swaysar.runs.stages.coherence import CoherenceStage
from swaysar.runs.stages.compress import CompressStage
from swaysar.runs.stages.focus import FocusStage, MosaicStage
from swaysar.runs.stages.image import image_stages
from swaysar.runs.stages.report import ReportStage
from swaysar.runs.stages.scene import SceneStage
from swaysar.runs.stages.simulate import SimulateStage
from swaysar.runs.stages.subapertures import SubapertureStage
from swaysar.runs.stages.truth import TruthStage
from swaysar.study.study import Study


def stages_of(study: Study, until: str = NAMES[-1]) -> list[Stage]:
    """Return the stages that a study needs, in their order. Several may share a name, one for each take."""
    stages: list[Stage] = [SceneStage(study), ChangesStage(study)]
    if study.has_echoes:
        stages += [SimulateStage(study, take) for take in study.takes]
        stages.append(TruthStage(study))
        if study.ground.stands is not None:
            stages.append(CanopyStage(study))
        if study.workflow.radar.chirp is not None:
            stages += [CompressStage(study, take) for take in study.takes]
        stages += [FocusStage(study, take) for take in study.takes]
        stages.append(MosaicStage(study))
        if study.workflow.focusing.subapertures:
            stages.append(SubapertureStage(study, study.central))
    else:
        stages += image_stages(study)
        if study.ground.stands is not None:
            stages.append(ImageCanopyStage(study))
    stages += [CoherenceStage(study), ReportStage(study)]
    return [stage for stage in stages if stage.name in up_to(until)]


def fingerprints(study: Study) -> dict[str, str]:
    """Return the fingerprint of every store that the study's stages could write, by the store's name."""
    found: dict[str, str] = {}
    for stage in stages_of(study):
        found |= stage.fingerprints(found)
    return found


def output_names(study: Study) -> list[str]:
    """Return the name of everything that a run may leave in its folder."""
    stages = stages_of(study)
    stores = [f"{name}.zarr" for stage in stages for name in stage.stores()]
    files = [name for stage in stages for name in stage.files()]
    return list(dict.fromkeys([*stores, *files, "summary.json"]))


def disk_bytes(study: Study, until: str = NAMES[-1]) -> dict[str, int]:
    """Return the bytes that the stages of each name write, with any scratch."""
    sizes: Counter[str] = Counter()
    for stage in stages_of(study, until):
        sizes[stage.name] += stage.whole_bytes()
    return dict(sizes)
