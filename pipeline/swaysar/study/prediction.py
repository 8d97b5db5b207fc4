"""What a run of a workflow would measure in each class, without any echoes."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.scene.maps.surface import TYPICAL_SIGMA0_DB
from swaysar.scene.spec import Scene
from swaysar.storage.tables import finite
from swaysar.study.channel_figures import channel_figures, decibels, single_pass_figures
from swaysar.study.expected import lit_doppler_hz, prediction_leaves_out
from swaysar.study.first_pair import FirstPair
from swaysar.study.outlook import cases
from swaysar.study.scene_means import middle_means, scene_means
from swaysar.study.study import Study
from swaysar.study.take import Take
from swaysar.study.uniform import UniformClass
from swaysar.theory.aperture import Aperture
from swaysar.theory.by_class import ClassMeans
from swaysar.theory.covariance import Noise
from swaysar.theory.forest import ForestScene, forest_factors
from swaysar.theory.geometry import level_factors
from swaysar.theory.homogeneous import UniformScene, coherence_matrix
from swaysar.theory.polarisation import channel_vectors, part_gains
from swaysar.theory.predict import model_figures

_OF_WHOLE_STRIP = ("repeat_pass", "with_reference", "image_sigma0_db", "single_pass")


def predict_classes(study: Study, doppler_bandwidth_hz: float | None = None) -> dict[str, Any]:
    """Return the figures of each class for the first two acquisitions, or for a lone one and the next after it.

    A class of the scene is summed over its pixels in the predicted maps, as a run sums it. A level, uniform scene has
    the clutter of its middle, where the closed forms hold, and ``whole_strip`` has its sums. Any other
    class, and every class if a Doppler bandwidth is given, is a uniform scene of its own.

    Those are the first channel's. With polarisations or receivers, ``channels`` has the same for each by its name.
    """
    if doppler_bandwidth_hz is not None and not 0 < doppler_bandwidth_hz < math.inf:
        raise InputError("--doppler-bandwidth-hz must be a positive number")
    workflow = study.workflow
    radar = study.central.mission.radar
    design = study.design
    pair = design.pair
    channels = [_Channel(one, doppler_bandwidth_hz) for one in study.channels]
    first = channels[0]
    whole_scene = first.whole_strip
    section = workflow.scene.uniform
    facts = design.facts()
    level_db = None if section is None else first.classes[study.ground.classes[0]]["sigma0_db"]
    if section is not None and design.polarimetry is None:
        level_db = section.sigma0_db
    predicted = {
        "doppler_bandwidth_hz": first.band_hz,
        "revisit_s": pair.revisit_s,
        **facts,
        "snr_db": level_db - facts["nesz_db"] if level_db is not None and radar.has_noise else None,
        "in_scene": list(first.repeat_pass.in_scene),
        "whole_strip": whole_scene,
        "whole_strip_repeat_pass": None if whole_scene is None else whole_scene["repeat_pass"],
        "leaves_out": prediction_leaves_out(study),
        "notes": list(pair.notes),
        "classes": first.classes,
    }
    conditions = study.dated_inputs.conditions
    if outlook := first.outlook():
        predicted["outlook"] = outlook
    if (record := conditions.record) is not None:
        predicted["weather"] = {
            "span": record.span,
            "acquisitions_m_s": conditions.winds_m_s,
            "days_m_s": record.days(),
        }
        for text in record.doubts():
            warnings.warn(text, SwaySARWarning, stacklevel=2)
    if study.channel.labels:
        predicted["channels"] = {one.study.channel.name: one.facts() for one in channels}
    if polarisations := radar.polarisations:
        predicted |= {
            "polarisations": list(polarisations),
            "faraday_deg": np.degrees(study.central.mission.faraday_rad).tolist(),
            "covariance": {name: first.covariance(name, polarisations) for name in first.classes},
        }
    return predicted


def over_pixels(study: Study) -> dict[str, dict[str, float]]:
    """Return the figures of the scene's classes in the study's own channel, summed over all their pixels."""
    return {name: _figures(means) for name, means in scene_means(study, study.design.pair).items()}


class _PairMeans(NamedTuple):
    """The means of the scene's classes in one pair of images.

    Attributes:
        whole: over all of a level, uniform scene, whose ``in_scene`` has its middle.
    """

    in_scene: dict[str, ClassMeans]
    whole: ClassMeans | None


@dataclass(frozen=True, eq=False)
class _Channel:
    """The prediction of one channel's study, with any Doppler bandwidth in place of its own."""

    study: Study
    doppler_bandwidth_hz: float | None

    @property
    def band_hz(self) -> float:
        return min(self.doppler_bandwidth_hz or self.study.design.lit_hz, self.study.central.mission.radar.prf_hz)

    @cached_property
    def repeat_pass(self) -> _PairMeans:
        return self._summed(self.study.design.pair)

    @cached_property
    def single_pass(self) -> _PairMeans:
        return self._summed(self.study.design.single_pass)

    @cached_property
    def classes(self) -> dict[str, dict[str, float | None]]:
        """The figures of each class."""
        figures = {name: self._class_figures(name, uniform) for name, uniform in self._uniform.items()}
        return {name: {key: finite(value) for key, value in own.items()} for name, own in figures.items()}

    @property
    def whole_strip(self) -> dict[str, float | None] | None:
        """The figures that the edges change, over all of a level, uniform scene."""
        if self.repeat_pass.whole is None:
            return None
        figures = _figures(self.repeat_pass.whole)
        if self.study.mission.receiver and self.single_pass.whole is not None:
            figures |= single_pass_figures(self.single_pass.whole.budget)
        return {key: finite(value) for key, value in figures.items() if key in _OF_WHOLE_STRIP}

    def facts(self) -> dict[str, Any]:
        """Return the channel's entry in ``channels``."""
        study = self.study
        geometry = study.design.single_pass_figures if study.mission.receiver else {}
        return {
            **study.channel._asdict(),
            **{name: finite(value) for name, value in geometry.items()},
            "whole_strip": self.whole_strip,
            "classes": self.classes,
        }

    def outlook(self) -> dict[str, dict[str, float]]:
        """Return the coherence of each class as a uniform scene, in each of the ``cases``."""
        study = self.study
        noise = Noise(study.design.mean_noise())
        found: dict[str, dict[str, float]] = {}
        for case, models in cases(study.workflow, study.dated_inputs.conditions).items():
            for name, uniform in self._uniform.items():
                means = self.repeat_pass.in_scene.get(name)
                gain = means.sigma0 / uniform.sigma0 if means is not None and uniform.sigma0 else 1.0
                varied = replace(uniform, models=models, first_sigma0=gain * uniform.first_sigma0)
                found.setdefault(name, {})[case] = float(varied.budget(noise).coherence)
        return found

    def covariance(self, name: str, polarisations: Sequence[str]) -> dict[str, list[list[float]]]:
        """Return the covariance of a class between polarisations, at its mean σ0 in this channel."""
        uniform = self._uniform[name]
        matrix = uniform.covariance(polarisations)
        if (means := self.repeat_pass.in_scene.get(name)) is not None and uniform.sigma0:
            matrix *= means.sigma0 / uniform.sigma0
        return {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}

    @cached_property
    def _uniform(self) -> dict[str, UniformClass]:
        study = self.study
        workflow = study.workflow
        models = study.dated_inputs.conditions.classes(workflow, dates=2)
        return {
            name: UniformClass(study.design, study.dated_inputs, name, models, likely_sigma0(workflow.scene, name))
            for name in models
        }

    def _summed(self, pair: FirstPair) -> _PairMeans:
        in_scene = scene_means(self.study, pair)
        if not _is_uniform(self.study.central) or self.doppler_bandwidth_hz is not None:
            return _PairMeans(in_scene, None)
        [(name, whole)] = in_scene.items()
        middle = middle_means(self.study, pair)[name]
        middle = middle._replace(geometric=whole.geometric, atmospheric=whole.atmospheric, noise=whole.noise)
        return _PairMeans({name: middle}, whole)

    def _class_figures(self, name: str, uniform: UniformClass) -> dict[str, float]:
        design = self.study.design
        means = self._means(uniform, design.pair, self.repeat_pass.in_scene.get(name))
        figures = model_figures(replace(uniform.unweighted, bandwidth_hz=self.band_hz)) | _figures(means)
        if self.study.channel.labels:
            figures |= channel_figures(uniform, means.sigma0, means.noise)
        if self.study.mission.receiver:
            means = self._means(uniform, design.single_pass, self.single_pass.in_scene.get(name))
            figures |= single_pass_figures(means.budget)
            figures["single_pass_phase_centre_m"] = uniform.phase_centre_m(design.single_pass)
        return figures

    def _means(self, uniform: UniformClass, pair: FirstPair, means: ClassMeans | None) -> ClassMeans:
        """Return a class's means in a pair, from those over its pixels if the scene has it."""
        design = self.study.design
        if means is None:
            noise = Noise(design.mean_noise())
            if pair.in_one_pass:
                noise = Noise(self.study.partner.design.mean_noise(), other_thermal=noise.thermal)
            means = ClassMeans.of_budget(uniform.sigma0, uniform.budget(noise, pair), uniform.with_reference())
        elif design.polarimetry is not None and not pair.in_one_pass:
            means = means.with_faraday(uniform.faraday_factor(pair))
        if self.doppler_bandwidth_hz is None:
            return means
        scene = replace(uniform.unweighted, bandwidth_hz=self.band_hz)
        alone = scene.single_pass(pair.revisit_s) if pair.in_one_pass else scene.pair(0.0, pair.revisit_s)
        return means._replace(pair=alone * means.sigma0, with_reference=scene.with_reference() * means.sigma0)


def _figures(means: ClassMeans) -> dict[str, float]:
    powers = {"sigma0_db": means.sigma0, "image_sigma0_db": means.budget.total.first}
    return means.figures() | {name: decibels(power) for name, power in powers.items()}


def matrix_tasks(
    study: Study, acquisitions: Sequence[int], sigma0: Mapping[str, float]
) -> dict[str, Callable[[], Floats]]:
    """Return, for some classes with their σ0, the tasks that give the coherence matrix of a uniform scene of each."""
    take = study.central
    mission = take.mission
    focusing = take.workflow.focusing
    pairs = list(combinations(acquisitions, 2))
    factors = level_factors(mission, take.grid, pairs, focusing.alphas, coregistered=focusing.coregistration == "ideal")
    geometric = np.ones((len(acquisitions), len(acquisitions)))
    atmospheric = np.ones_like(geometric)
    for (row, column), pair in zip(combinations(range(len(acquisitions)), 2), pairs, strict=True):
        geometric[[row, column], [column, row]] = factors[pair].geometric
        atmospheric[[row, column], [column, row]] = factors[pair].atmospheric
    aperture = Aperture(mission.radar.prf_hz, mission.radar.aperture_pulses, focusing.alphas[0])
    starts_s = [study.mission.schedule.starts_s[index] for index in acquisitions]
    band_hz = lit_doppler_hz(take)
    noise_power = study.design.mean_noise()

    def task(name: str) -> Callable[[], Floats]:
        share = take.dated_inputs.mapped_share(name)
        mapped = share, take.dated_inputs.mapped_matrix(name, starts_s) if share else 0.0
        scene = UniformScene(take.classes[name], aperture, band_hz)
        volume: Floats = np.ones_like(geometric)
        gains = None
        if take.polarimetry is not None:
            gains = part_gains(take.polarimetry, name, channel_vectors(mission)[list(acquisitions)])
        if (stand := take.ground.stand_of(name)) is not None:
            scene = ForestScene.of(scene, stand, take.classes, mission.geometry.incidence_rad)
            times_s = dict(zip(acquisitions, starts_s, strict=True))
            volume = forest_factors(scene, stand, mission, times_s, mapped, gains)
        if gains is not None:  # σ0 is the channel's, in the first acquisition
            gains = gains / (np.dot([part[1] for part in scene.split], gains[:, 0, 0].real) or 1)
        noises = Noise(noise_power / sigma0[name] if sigma0[name] else 0.0)
        if (quantisation := study.design.quantisation) is not None:
            noises = quantisation.in_stack(scene.whole, noises.thermal, starts_s, geometric * atmospheric * volume)
        return partial(
            coherence_matrix,
            scene,
            starts_s,
            mapped=mapped,
            volume=volume,
            geometric=geometric,
            atmospheric=atmospheric,
            noise=noises,
            gains=gains,
        )

    return {name: task(name) for name in sigma0}


def likely_sigma0(scene: Scene, name: str) -> float:
    """Return a σ0 for a class that the scene lacks: the uniform scene's, its given or typical one, or trees'."""
    levels_db = TYPICAL_SIGMA0_DB | scene.sigma0_db
    return 10 ** ((scene.uniform.sigma0_db if scene.uniform else levels_db.get(name, levels_db["trees"])) / 10)


def _is_uniform(take: Take) -> bool:
    """Return whether the take's ground is level and the same everywhere."""
    is_even = take.ground.bright is None and take.dated_inputs.maps is None and not take.relief_m
    is_even &= take.dated_inputs.changes is None
    is_lit = take.ground.foreground is None
    scene = take.workflow.scene
    return scene.uniform is not None and scene.canopy_height is None and is_even and is_lit and take.burst is None
