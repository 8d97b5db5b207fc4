"""The stage that estimates coherence, predicts it, and sums both by class."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import Any

import xarray as xr

from swaysar import progress
from swaysar.interferometry.channels import coherence_by_channel
from swaysar.interferometry.looks import effective_looks
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.names import NAMES
from swaysar.runs.sample import Sample, timed
from swaysar.runs.sizes import stored_pixels
from swaysar.runs.stage import Cost, Inputs, Job, Stage
from swaysar.runs.stages.after_focus import AfterFocus
from swaysar.runs.stages.predicted import fill_predicted, scratch_graphs, scratch_share
from swaysar.storage import store
from swaysar.storage.channels import select_channel
from swaysar.storage.compat import SALT_OF_SLOPES_AND_DELAYS, SALT_OF_TARGETS_AND_FRINGES
from swaysar.storage.record import STRIPS
from swaysar.storage.tables import class_summary
from swaysar.study.class_sums import class_warnings
from swaysar.study.dark_classes import omissions
from swaysar.study.expected import predicted_maps, prediction_leaves_out
from swaysar.study.study import Study
from swaysar.theory.geometry import level_factors

_TIMED_ACQUISITIONS = 8
"""The prediction is timed on the pairs of so many, in about a tenth of a second."""
_IMAGE_READS = 2
"""The images are read about so often, with the halos of the window and the dates that two tasks share."""
_PREDICTED_MAPS = 5
"""A stack's prediction has about so many maps for each date, and each is written once and read once."""


def level_factors_s(study: Study, acquisitions: int) -> float:
    """Return the time for the baselines' and the delays' factors of a stack, which follows its acquisitions."""
    if not study.classes or acquisitions <= _TIMED_ACQUISITIONS:
        return 0.0
    take = study.central
    focusing = take.workflow.focusing
    pairs = list(combinations(range(_TIMED_ACQUISITIONS), 2))
    coregistered = focusing.coregistration == "ideal"
    task = partial(level_factors, take.mission, take.grid, pairs, focusing.alphas, coregistered=coregistered)
    return timed(task) * acquisitions / _TIMED_ACQUISITIONS


class CoherenceStage(Stage):
    """Writes ``coherence.zarr`` and, for a scene with ground, ``predicted.zarr`` and ``classes.zarr``."""

    name = "coherence"
    is_light = True

    @property
    def _has_baselines(self) -> bool:
        return len(set(self.study.mission.geometry.track_numbers)) > 1

    def stores(self) -> tuple[str, ...]:
        return ("coherence", "predicted", "classes") if self.study.classes else ("coherence",)

    def files(self) -> list[str]:
        return [STRIPS] if scratch_graphs(self.study) else []

    def fingerprints(self, earlier: Mapping[str, str]) -> dict[str, str]:
        study = self.study
        maps = fingerprint(earlier["slc"], study.workflow.coherence.window, study.pairs)
        predicted = fingerprint(earlier["slc"], study.pairs)
        if study.central.relief_m or study.mission.propagation.active:
            predicted = fingerprint(predicted, SALT_OF_SLOPES_AND_DELAYS)
        if study.density or self._has_baselines:
            predicted = fingerprint(predicted, SALT_OF_TARGETS_AND_FRINGES)
        return {"coherence": maps, "predicted": predicted, "classes": predicted}

    def build(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        """Return the predicted maps. The measured ones need all channels at once, and ``whole`` gives them."""
        return self.study.recorded(predicted_maps(self.study, inputs("scene")))

    def whole(self, name: str, inputs: Inputs, cores: int | None = None) -> xr.Dataset:
        if name == "predicted":
            return super().whole(name, inputs, cores)
        study = self.study
        return study.recorded(coherence_by_channel(inputs("slc"), study.workflow.coherence.window, study.pairs))

    def disk_bytes(self) -> int:
        return sum(self._channel_bytes().values())

    def bytes_of(self, name: str) -> int:
        scratch = self.shared_bytes() if name == "predicted" else 0
        return self._channel_bytes()[name] * len(self.study.channels) + scratch

    def shared_bytes(self) -> int:
        return round(scratch_share(self.study) * self._channel_bytes()["predicted"] * len(self.study.channels))

    def _channel_bytes(self) -> dict[str, int]:
        study = self.study
        count = len(self.study.mission.acquisitions)
        pairs = len(self.study.pairs)
        parts = 2 if self._has_baselines else 1  # a predicted coherence then has a quadrature part
        measured = 8 * (pairs + count if study.workflow.simulation.reference else pairs)
        predicted = 4 * (2 + count + (count + pairs) * parts) if study.classes else 0
        single_pass = 0 if study.channel.receiver is None else 8 * count
        pixels = stored_pixels(self.grid)
        predicted += single_pass if study.classes else 0
        return {"coherence": pixels * (measured + single_pass), "predicted": pixels * predicted, "classes": 0}

    def cost(self, earlier_bytes: int) -> Cost:
        study = self.study
        passes = 3  # each map is estimated, predicted, and summed by class
        map_s = Sample(study.ground, study.mission, self.grid).seconds_per_map(study.workflow.coherence.window)
        maps = len(study.pairs) + (len(study.dates) if study.workflow.simulation.reference else 0)
        single_pass = 0 if study.channel.receiver is None else len(study.dates)
        maps += single_pass
        count = len(study.dates)
        read_bytes = _IMAGE_READS * 8 * stored_pixels(self.grid) * study.images + self._channel_bytes()["predicted"]
        summed = count * (1 + len(study.mission.propagation.effects))
        return Cost(
            passes * map_s * (len(study.pairs) + study.images + single_pass),
            read_bytes=read_bytes,
            client_s=level_factors_s(study, count),
            chunks=2 * maps + (summed + 2 * _PREDICTED_MAPS * count if study.classes else 0),
        )

    def run(self, job: Job) -> None:
        """Predict, and then read the images once for all else, the next stage's maps included."""
        with progress.stage("coherence", parts=len(self.stores()) + scratch_graphs(self.study)):
            if self.study.classes:
                fill_predicted(self, job)
            missing = [name for name in self.stores() if job.makes(name) and not job.has(name)]
            url = job.url("coherence") if "coherence" in missing else None
            if url is not None:
                template = self.whole("coherence", job.open)
                store.create(template, url, fingerprint=job.fingerprints["coherence"], chunks=self.stored_chunks())
                store.reopen(url)
            if missing:
                with_files = job.until == NAMES[-1]
                classes = AfterFocus(self.study, job, url is not None, "classes" in missing, with_files).run(self.name)
                if url is not None and not store.finish(url):
                    store.await_written(url, list((store.layouts(url) or {}).values()), {})
                    store.finish(url)
                if classes is not None:
                    self.fill(job, "classes", lambda: classes)
        self.summarise(job)

    def summarise(self, job: Job) -> None:
        """Add to the summary what those of its stores say that are in the folder."""
        if job.has("coherence"):
            job.summary["effective_looks"] = job.open("coherence").attrs["effective_looks"]
        elif job.has("slc"):
            images = select_channel(job.open("slc"), self.study.channel)
            job.summary["effective_looks"] = effective_looks(images, self.study.workflow.coherence.window)
        if self.study.classes and not job.has("classes"):
            return
        job.summary["prediction_leaves_out"] = self._leaves_out(job)
        job.summary["classes"] = _summary(self.study, job)
        if self.study.channel.name:
            job.summary["channels"] = {
                study.channel.name: study.channel._asdict() | {"classes": _summary(study, job)}
                for study in self.study.channels
            }
        for study in self.study.channels:
            if study.classes and not study.channel.receiver:  # the further receivers would say the same
                _tell_of_classes(study, job)

    def _leaves_out(self, job: Job) -> list[str]:
        """Return what the stored prediction leaves out, which is more if an earlier release made it."""
        entries: list[str] = []
        has_maps = bool(self.study.classes) and job.has("predicted")
        for study in self.study.channels:
            attrs = select_channel(job.open("predicted"), study.channel).attrs if has_maps else {}
            entries += attrs["leaves_out"] if "leaves_out" in attrs else prediction_leaves_out(study)
        return list(dict.fromkeys(entries))


def _summary(study: Study, job: Job) -> dict[str, Any]:
    return class_summary(select_channel(job.open("classes"), study.channel)) if study.classes else {}


def _tell_of_classes(study: Study, job: Job) -> None:
    """Say what sets the measured values apart from the predicted ones in a channel."""
    classes = select_channel(job.open("classes"), study.channel)
    polarisation = study.channel.polarisation
    for text in class_warnings(study, classes):
        if text not in job.summary.get("warnings", ()):
            job.warn(text)
    for entry, warning in omissions(study, classes):
        job.summary["prediction_leaves_out"].append(f"in {polarisation}, {entry}" if polarisation else entry)
        if warning:
            job.warn(f"in {polarisation}, {warning}" if polarisation else warning)
