"""What a mission adds to back-projection: each pixel's aperture, its weighting and its calibration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from swaysar.arrays import Complexes, Floats
from swaysar.focusing.apertures import FACTORISED_FROM_PULSES, Apertures, Subaperture, off_pulses
from swaysar.focusing.phase_history import PhaseHistory, window_over
from swaysar.focusing.projection import HeldSpectra, PixelDelays, Projection, mesh_indices
from swaysar.focusing.reading import SampleWindow
from swaysar.focusing.spec import Focusing
from swaysar.geometry.aperture import hamming, pattern_correction, response_energy
from swaysar.geometry.mission import Mission
from swaysar.interpolation import interpolation_weights
from swaysar.kernels.raw import BLOCK_PULSES
from swaysar.slices import common, even_step
from swaysar.tiling import TASK_SAMPLES


@dataclass(frozen=True)
class Processor:
    """Forms image(Q) = Σ_p w_p · echo_p(R_p) · exp(+j4π R_p / λ) / √E(Q), over the pulses p of the aperture of Q.

    R_p is the range of the pixel Q at pulse p. E is ``response_energy``, so the mean power of level ground is its σ0.

    Attributes:
        azimuth_alpha, range_alpha: the α of the weightings α + (1 - α) cos, which are w and that across the band.
        coregistered: whether the echo is read where the mission's mean delays put it, at the phase of a path without
            them. The delays that the mission compensates are taken out whole, with or without it.
        subaperture: the part of each aperture that the sum is confined to. w and E stay those of the whole.
    """

    mission: Mission
    factorised: bool
    azimuth_alpha: float = 1.0
    range_alpha: float = 1.0
    coregistered: bool = False
    subaperture: Subaperture | None = None

    def used(self, pulses: range) -> range:
        """Return those of some pulses that any pixel may be focused from."""
        if self.subaperture is None or not self.mission.one_aperture:
            return pulses
        return common(pulses, self.subaperture.pulses(self.mission.radar.aperture_pulses))

    @property
    def delay_rank(self) -> int:
        """How many coefficients of the delays focusing takes out of each pixel. It is 0 if it takes none out."""
        delays = self.mission.propagation
        if delays.known.active:
            return delays.known.rank
        return min(2, delays.polynomials) if self.coregistered else 0

    def images(
        self,
        phase_history: PhaseHistory,
        positions: Floats,
        window: SampleWindow | None = None,
        removed_m: tuple[Floats, Floats] | None = None,
        held: HeldSpectra | None = None,
    ) -> Complexes:
        """Return the share of a phase history's pulses in the image of each of its echoes, [image, y, x].

        Args:
            positions: ECEF [y, x, 3], a lattice whose rows each have about one range.
            window: the samples that the pixels reach, if a task has planned them. Otherwise they are found here, and
                the pulses are taken in spans that fit in memory.
            removed_m: the result of ``Propagation.removed`` at the pixels, if focusing takes any delay out.
            held: as ``Projection`` takes it. That needs a window, and one aperture for all pixels.
        """
        mission = self.mission.focused_at(positions[len(positions) // 2, positions.shape[1] // 2])
        images: Complexes = np.zeros((len(phase_history.echoes), *positions.shape[:2]), np.complex64)
        apertures = self._apertures(mission, phase_history.acquisition, positions)
        lit = self.used(phase_history.pulses)
        if apertures is not None:
            lit = apertures.reached(lit)
        if not lit:
            return images
        if window is None:
            spans = _spans(phase_history.during(lit), positions, mission.radar.aperture_pulses)
        else:
            spans = [(phase_history.during(lit), replace(window, starts=window.starts[phase_history.index(lit)]))]
        for span, samples in spans:
            weights: Floats | float = 1.0
            if apertures is None:
                fractions = (span.numbers - mission.geometry.middle_pulse) / mission.radar.aperture_pulses
                weights = hamming(self.azimuth_alpha, fractions)
            delays = None
            if removed_m is not None:
                basis = mission.propagation.basis(span.acquisition, span.numbers / mission.radar.prf_hz)
                delays = PixelDelays(basis, *removed_m)
            images += Projection(
                span, samples, positions, self.factorised, self.range_alpha, weights, apertures, delays, held
            ).images()

        def log_energy(points: Floats) -> Floats:
            return np.asarray(np.log(response_energy(mission, phase_history.acquisition, points, self.azimuth_alpha)))

        images *= np.exp(-0.5 * on_mesh(positions, mission, log_energy).astype(np.float32))
        return images

    def _apertures(self, mission: Mission, acquisition: int, positions: Floats) -> Apertures | None:
        """Return the pixels' own apertures, or None if they all use every pulse."""
        correction = pattern_correction(mission)  # it refuses a mission in which there is no pattern to remove
        part = None if self.mission.one_aperture else self.subaperture  # ``used`` divides a single aperture
        if mission.one_aperture and part is None:
            return None
        centres = off_pulses(on_mesh(positions, mission, partial(mission.aperture_centres, acquisition)))
        apertures = Apertures(centres, mission.radar.aperture_pulses, self.azimuth_alpha, correction)
        return apertures if part is None else apertures.narrowed(part)


def _spans(
    phase_history: PhaseHistory, positions: Floats, aperture_pulses: int
) -> list[tuple[PhaseHistory, SampleWindow]]:
    """Divide a phase history into spans that fit in a task, each with its range window.

    Those that miss the pixels are left out.
    """
    first, last = phase_history.reach(phase_history.box_around(positions))
    most = min(TASK_SAMPLES // window_over(first, last).samples, 2 * aperture_pulses)
    step = even_step(len(phase_history.pulses), max(2 * BLOCK_PULSES, most))
    spans = []
    for number in range(math.ceil(len(phase_history.pulses) / step)):
        some = slice(number * step, (number + 1) * step)
        if phase_history.hears(first[some], last[some]):
            spans.append((phase_history.during(phase_history.pulses[some]), window_over(first[some], last[some])))
    return spans


def choose_processor(focusing: Focusing, mission: Mission) -> Processor:
    """Return the processor that a workflow's ``focusing`` section asks for."""
    cheaper = mission.radar.aperture_pulses >= FACTORISED_FROM_PULSES
    factorised = focusing.method == "factorised" or (focusing.method == "auto" and cheaper)
    coregistered = focusing.coregistration == "ideal" and mission.propagation.left.active
    return Processor(mission, factorised, *focusing.alphas, coregistered)


def on_mesh(positions: Floats, mission: Mission, function: Callable[[Floats], Floats]) -> Floats:
    """Return a smooth function of points [m, 3] from the SRP at positions [y, x, 3], interpolated from a mesh."""
    rows, columns = mesh_indices(positions.shape[:2])
    coarse = positions[np.ix_(rows, columns)]
    values = function(coarse.reshape(-1, 3) - mission.srp.position).reshape(coarse.shape[:2])
    down = interpolation_weights(rows, np.arange(positions.shape[0]))
    across = interpolation_weights(columns, np.arange(positions.shape[1]))
    return np.asarray(down @ values @ across.T)
