"""The reference engine: the paper's equation (55) as a plain sum in float64. It is slow, and the tests' standard.

Monti-Guarnieri et al. (Remote Sensing 12(16), 2545, 2020) write the raw data at the fast time t and the slow time ξ as

    d(t, ξ) = ∫ s(P; ξ) · h(t, ξ; P) dP

Here the integral runs over the targets P with the reflectivity s, and h is the range-compressed impulse response

    h(t, ξ; P) = G(ξ; P) · sinc(B · (t - L(ξ; P) / c)) · exp(-j2π · L(ξ; P) / λ)

for the path L out and back, the gain G and the bandwidth B. The atmosphere adds one delay to L in the sinc, and another
in the carrier.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.constants import speed_of_light

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.decorrelation.terms import Decorrelation
from swaysar.engines.choice import Workload
from swaysar.engines.images import acquisition_of
from swaysar.engines.protocol import Bundle, EchoEngine
from swaysar.engines.reflectivity import reflectivity
from swaysar.engines.source import Group
from swaysar.kernels.raw import BLOCK_PULSES
from swaysar.scene.dated import DatedDraws
from swaysar.scene.tiles import Tile

_GROUP_TARGETS = 1024
"""The targets that are summed at once. With a block of pulses, each of their matrices takes 8 MiB."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceEngine(EchoEngine):
    """Sums every target at every pulse and at every sample of the swath."""

    classes: Mapping[str, Decorrelation]
    dated: DatedDraws | None = None

    name = "reference"

    @classmethod
    def of(cls, load: Workload) -> Self:
        """Return the engine for a workload. A sinc reaches every sample, so each strip's window is the whole swath."""
        radar = load.source.mission.radar
        if radar.chirp or radar.has_noise or load.source.surroundings:
            raise ValueError("the reference engine sums targets alone, without a chirp, thermal noise or surroundings")
        straight = load.swath.straight or load.swath
        swath = replace(straight, window_starts=(0,) * len(straight.window_starts), window_samples=straight.samples)
        return cls(source=load.source, swath=swath, span_pulses=BLOCK_PULSES, classes=load.classes, dated=load.dated)

    def partial_sum(self, tile: Tile, images: Bundle, pulses: range) -> Floats:
        """Return d(t, ξ) of a tile's targets, with a row for each pulse."""
        echoes = np.zeros((len(images), len(pulses), self.swath.samples), complex)
        for image, echo in zip(images, echoes, strict=True):
            for population in self.source.populations(tile, acquisition_of(image), _GROUP_TARGETS):
                for group in population.groups:
                    echo += self._echoes(group, image, np.array(pulses))
        return np.stack([echoes.real, echoes.imag], axis=2).astype(np.float32)

    def finish(self, rows: Floats, image: int, pulses: range) -> Complexes:
        """Return the sum as it is."""
        return np.asarray(rows[:, 0] + 1j * rows[:, 1], np.complex64)[:, : self.raw_samples]

    def _reflectivity(self, group: Group, image: int, pulses: Ints) -> Complexes:
        """Return s [pulse, target] in the mission's channel, which is a weighted sum of independent components."""
        models = [model.in_acquisition(acquisition_of(image)) for model in self.classes.values()]
        s = np.zeros((pulses.size, group.scatterers.rcs.size), complex)
        for members, weights, identities in group.components(self.mission, acquisition_of(image)):
            own = group.scatterers if members is None else group.scatterers.taken(members)
            own = own._replace(identities=identities)
            drawn = reflectivity(own, models, self.dated, self.source.seed, self.mission.schedule, image, pulses)
            s[:, slice(None) if members is None else members] += drawn if weights is None else drawn * weights
        return s

    def _echoes(self, group: Group, image: int, pulses: Ints) -> Complexes:
        """Return Σ_P s(P; ξ) · h(t, ξ; P) over a group's targets, as [pulse, sample]."""
        mission = self.mission
        radar = mission.radar
        acquisition = acquisition_of(image)
        s = self._reflectivity(group, image, pulses)
        gain = group.gain(pulses, group.scatterers.points)

        srp_path = mission.geometry.srp_path(acquisition, pulses)[:, None]
        carrier_path = envelope_path = srp_path + mission.geometry.path_offsets(
            acquisition, pulses, group.scatterers.points
        )
        if group.delays_m is not None:
            basis = mission.propagation.basis(acquisition, pulses / radar.prf_hz)
            carrier_path = carrier_path + 2 * basis @ group.delays_m[0]
            envelope_path = envelope_path + 2 * basis @ group.delays_m[1]

        sample_ranges = self.swath.near_offset_m + radar.sample_spacing_m * np.arange(self.swath.samples)
        fast_time = (srp_path + 2 * sample_ranges) / speed_of_light
        echoes = np.empty(fast_time.shape, complex)
        for pulse, t in enumerate(fast_time):
            envelope = np.sinc(radar.bandwidth_hz * (t - envelope_path[pulse, :, None] / speed_of_light))
            carrier = np.exp(-2j * np.pi * carrier_path[pulse] / radar.wavelength_m)
            echoes[pulse] = (s[pulse] * gain[pulse] * carrier) @ envelope
        return echoes
