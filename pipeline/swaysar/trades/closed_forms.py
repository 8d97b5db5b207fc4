"""The figures of each class under one design, in the winds of its dates or in any other."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from swaysar.config.workflow import Workflow
from swaysar.decorrelation.typical import Estimate
from swaysar.study.channel_figures import channel_figures, decibels, single_pass_figures
from swaysar.study.outlook import Classes, classes_in, typical_classes
from swaysar.study.prediction import likely_sigma0
from swaysar.study.uniform import UniformClass
from swaysar.theory.covariance import Covariance, Noise
from swaysar.trades.availability import Availability, by_hour, needs_pairs
from swaysar.trades.columns import in_columns
from swaysar.trades.design_geometry import DesignGeometry
from swaysar.trades.precision import Averaging, precisions
from swaysar.trades.requirements import Requirement


@dataclass(frozen=True, eq=False)
class ClosedForms:
    """One design, which gives the figures of any class under any models.

    Attributes:
        sigma0_db: levels by class, in place of those of the design's scene.
    """

    workflow: Workflow
    geometry: DesignGeometry
    clutter_figures: Callable[[Any], dict[str, float]]
    sigma0_db: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def _noises(self) -> dict[int, float]:
        """The mean thermal noise by receiver."""
        channels = self.geometry.channels
        first = next(iter(channels))
        return {
            channel.receiver or 0: own.mean_noise(self.workflow.radar)
            for channel, own in channels.items()
            if channel.polarisation == first.polarisation
        }

    @cached_property
    def shared(self) -> dict[str, float]:
        """The columns that are the same for every class."""
        facts = self.geometry.facts
        levels = self.geometry.design.noise(self.workflow.radar)
        return facts if levels is None else facts | {"nesz_db": levels.centre_db, "worst_nesz_db": levels.worst_db}

    @cached_property
    def models(self) -> Callable[..., Classes]:
        """Gives ``classes_in`` for a wind and an estimate, and remembers them for the next class."""
        return lru_cache(None)(partial(classes_in, self.workflow, self.geometry.dated_inputs.conditions))

    @cached_property
    def _has_range(self) -> bool:
        return bool(typical_classes(self.workflow))

    def figures(self, name: str, wind_m_s: float | None = None) -> dict[str, float]:
        """Return the columns of a class, in the winds of the design's own dates or in another."""
        geometry = self.geometry
        noises = self._noises
        first = next(iter(geometry.channels))
        found = dict(self.shared)
        for channel, own in geometry.channels.items():
            uniform = UniformClass(own, geometry.dated_inputs, name, self.models(wind_m_s=wind_m_s), self._sigma0(name))
            if channel.receiver:
                figures = _single_pass(uniform, Noise(noises[0], other_thermal=noises[channel.receiver]))
            else:
                figures = _repeat_pass(uniform, Noise(noises[0]), has_channels=bool(channel.labels))
            if channel == first:
                figures |= self.clutter_figures(uniform.unweighted) | _copolar(uniform)
            found |= in_columns(figures, channel, first)
        if self._has_range:
            found["repeat_pass_low"] = self.coherence(name, wind_m_s, "low")
            found["repeat_pass_high"] = self.coherence(name, wind_m_s, "high")
        return found

    def coherence(self, name: str, wind_m_s: float | None, estimate: Estimate | None = None) -> float:
        """Return the repeat-pass coherence of a class in the first channel."""
        models = self.models(wind_m_s=wind_m_s, estimate=estimate)
        uniform = UniformClass(self.geometry.design, self.geometry.dated_inputs, name, models, self._sigma0(name))
        return float(uniform.budget(Noise(self._noises[0])).coherence)

    def availability(self, name: str, requirements: Sequence[Requirement], averaging: Averaging) -> Availability:
        """Return how often a class meets some requirements, over the design's weather."""
        design = self.geometry.design
        record = self.geometry.dated_inputs.conditions.record
        assert record is not None
        limited = [one.column for one in requirements]
        hours = record.hours(design.pair.revisit_s if needs_pairs(limited) else 0.0)
        met = np.ones(hours.times.size, bool)
        if met.size:
            values = dict.fromkeys(limited, np.array(np.nan)) | by_hour(partial(self.figures, name), hours)
            looks = averaging.of(design.resolution.look_area_m2)
            values |= precisions(values, limited, looks, design.layout.at_centre[0].radar.wavelength_m)
            for requirement in requirements:
                met &= requirement.is_met(values)
        return Availability.of(hours.times, met)

    def _sigma0(self, name: str) -> float:
        if name in self.sigma0_db:
            return 10 ** (self.sigma0_db[name] / 10)
        mix = self.geometry.land.mix
        return mix[name].sigma0 if name in mix else likely_sigma0(self.workflow.scene, name)


def _repeat_pass(uniform: UniformClass, noise: Noise, *, has_channels: bool) -> dict[str, float]:
    """Return the figures of a class at receiver 0."""
    budget = uniform.budget(noise)
    return {
        **budget.factors(),
        "repeat_pass": float(budget.coherence),
        "sigma0_db": decibels(uniform.sigma0),
        "image_sigma0_db": decibels(budget.total.first),
        **(channel_figures(uniform, uniform.sigma0, noise) if has_channels else {}),
    }


def _single_pass(uniform: UniformClass, noise: Noise) -> dict[str, float]:
    """Return the figures of a class in the pair of receiver 0 and a further one."""
    design = uniform.design
    return {
        **design.single_pass_figures,
        **single_pass_figures(uniform.budget(noise, design.single_pass)),
        "single_pass_phase_centre_m": uniform.phase_centre_m(design.single_pass),
    }


def _copolar(uniform: UniformClass) -> dict[str, float]:
    """Return the coherence of a class's HH with its VV, without noise, if the radar has both."""
    if not {"hh", "vv"} <= set(uniform.design.workflow.radar.polarisations or ()):
        return {}
    (hh, cross), (_, vv) = uniform.covariance(["hh", "vv"])
    coherence = complex(Covariance(abs(hh), abs(vv), cross).coherence)
    return {"copolar_coherence": abs(coherence), "copolar_phase_deg": math.degrees(cmath.phase(coherence))}
