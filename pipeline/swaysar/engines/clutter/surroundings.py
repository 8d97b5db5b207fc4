"""The echoes of the ground beyond the scene and its margin: ambiguous targets, and merged clutter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from swaysar.arrays import Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.engines.clutter.lit_ring import RANGES, LitRing, moving_spectrum, segment_pulses
from swaysar.engines.clutter.segments import draw_segments
from swaysar.engines.clutter.shared_surroundings import SharedSurroundings
from swaysar.engines.images import noise_key
from swaysar.geometry.aperture import ground_axes
from swaysar.geometry.lags import whole_lag_pulses
from swaysar.geometry.mission import Mission
from swaysar.geometry.rings import Ring, doppler_cycles
from swaysar.interpolation import interpolation_weights
from swaysar.kernels.lanes import LANES
from swaysar.kernels.noise import hashes, stream
from swaysar.kernels.raw import RangeWindow
from swaysar.scene.canopy import Canopy
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import Scatterers, SceneTile, uniform
from swaysar.scene.surroundings import FAINTEST_AMBIGUITY, LitGround, range_ambiguities


class Ambiguities(NamedTuple):
    """Cells that stand for ambiguous ground. Sampled at the PRF, that ground has the phase history of these cells.

    Attributes:
        steps: [k, 3], from a cell to each piece of ground that it stands for.
        areas: [k], the area of each piece over the cell's.
        powers: [k], the mean power of each piece over the aperture of ``centre``.
        centre: [3], the middle of the tile that they were found for.
    """

    tile: SceneTile
    steps: Floats
    areas: Floats
    powers: Floats
    centre: Floats

    def gain(self, mission: Mission, acquisition: int, pulses: Floats, points: Floats) -> Floats:
        """Return what stands in for ``Geometry.gain``. Pieces add in power: √(Σ_k area_k · gain(point + step_k)²)."""
        pieces = zip(self.steps, self.areas, strict=True)
        power = sum(
            area * mission.geometry.gain(acquisition, pulses, points + step[:, None]) ** 2 for step, area in pieces
        )
        return np.asarray(np.sqrt(power))

    def at_receiver(self, mission: Mission, acquisition: int, seed: int, scatterers: Scatterers) -> Scatterers:
        """Return some of the cells' scatterers with the phase that their ground has at the mission's receiver.

        Each stands for one of the pieces, at random and by their powers. From the same azimuth, that piece is further
        from the receiver than from the transmitter, and by Δ more than the scatterer is. The phase is -4π Δ f / c at a
        random frequency f of the band, so that a Δ of a resolution cell leaves no coherence.
        """
        if not mission.receiver:
            return scatterers
        assert scatterers.identities is not None
        own = mission.in_channel()
        chance, in_band = uniform(stream(seed, "surroundings", "pieces"), scatterers.identities)
        pieces = np.searchsorted(np.cumsum(self.powers)[:-1] / self.powers.sum(), chance)
        x_axis = ground_axes(own)[0]
        points = scatterers.points - np.outer(x_axis, x_axis @ (scatterers.points - self.centre[:, None]))
        pulse = own.aperture_centres(acquisition, self.centre[None])
        later = pulse + whole_lag_pulses(mission, acquisition)

        def further_m(places: Floats) -> Floats:
            [at_receiver] = mission.geometry.range_offsets(acquisition, later, places)
            return np.asarray(at_receiver - own.geometry.range_offsets(acquisition, pulse, places)[0])

        more_m = further_m(points + self.steps[pieces].T) - further_m(points)
        cycles_per_m = mission.radar.carrier_cycles_per_m + (in_band - 0.5) / mission.radar.range_resolution_m
        return scatterers._replace(phases=-2 * np.pi * cycles_per_m * more_m)


@dataclass(frozen=True, eq=False)
class SurroundingEchoes:
    """Draws the surroundings.

    Attributes:
        classes: by name, in the order of the engine's indices.
        canopy: the canopies of those classes, if any has one.
        polarimetry: their covariances, if the radar has polarisations.
    """

    mission: Mission
    ground: LitGround
    classes: dict[str, Decorrelation]
    seed: int
    canopy: Canopy | None = None
    polarimetry: Polarimetry | None = None

    @cached_property
    def _plain(self) -> Mission:
        """The transmitter's own mission, from which the ambiguous ground is found for all channels."""
        return self.mission.in_channel()

    def ambiguities(self, tile: SceneTile) -> Iterator[Ambiguities]:
        """Yield the columns of a tile that stand for the same ambiguities, with the cover of the surroundings.

        Ground k PRFs away is drawn once, at the nearest place within the scene and its margin that has its Doppler.
        """
        mission = self._plain
        x_m = tile.grid.x
        centre = tile.position[tile.grid.rows // 2, tile.grid.columns // 2] - mission.srp.position
        pulse = float(mission.aperture_centres(0, centre[None])[0])
        sensor = mission.geometry.sensors(0, [pulse])[0]
        if (ring := Ring.at(mission, sensor, float(np.linalg.norm(centre - sensor)))) is None:
            return
        here = ring.points(ring.angles(centre @ ring.x_axis + np.array([0, tile.grid.dx_m])))
        period_m = tile.grid.dx_m / max(abs(float(np.diff(doppler_cycles(mission, 0, pulse, here))[0])), 1e-30)
        inner_m = self.ground.edges_m(self.ground.margin)
        outer_m = self.ground.edges_m(self.ground.columns)
        to_left = np.where(x_m - period_m < inner_m[0], (x_m - outer_m[0]) // period_m, 0).astype(int)
        to_right = np.where(x_m + period_m > inner_m[1], (outer_m[1] - x_m) // period_m, 0).astype(int)
        in_range = range_ambiguities(mission, sensor, centre) if self.ground.in_range else []
        changes = np.flatnonzero(np.diff(to_left) | np.diff(to_right)) + 1
        for start, stop in pairwise([0, *changes.tolist(), x_m.size]):
            orders = np.array([k for k in range(-to_left[start], to_right[start] + 1) if k])
            angles = ring.angles(centre @ ring.x_axis + orders * period_m)
            in_azimuth = [
                (ring.points(np.array([at]))[0] - here[0], 1 / math.cos(at)) for at in angles if abs(at) < 1.5
            ]
            heard = [(*piece, self._seen_power(centre, pulse, *piece)) for piece in in_azimuth + in_range]
            if pieces := [piece for piece in heard if piece[2]]:
                part = tile.columns(start, stop)
                rcs, classes = self.ground.cover(part.grid, list(self.classes), self.seed, "ambiguities")
                steps, areas, powers = map(np.array, zip(*pieces, strict=True))
                own = dict.fromkeys(("canopy_height", "cover_index", "cross_ratio", "change"))
                part = part._replace(rcs=rcs, class_index=classes, **own)  # type: ignore[arg-type]
                yield Ambiguities(part, steps, areas, powers, centre)

    def _seen_power(self, point: Floats, pulse: float, step: Floats, area: float) -> float:
        """Return a piece's area times its mean squared gain, or 0 if it is too faint beside the point's own."""
        pulses = pulse + np.linspace(-0.5, 0.5, 17) * self.mission.radar.aperture_pulses
        own, other = (self._plain.geometry.gain(0, pulses, np.stack([point, point + step], axis=1)) ** 2).mean(axis=0)
        return float(area * other) if area * other > FAINTEST_AMBIGUITY * own else 0.0

    def add_clutter(self, rows: Floats, window: RangeWindow, samples: range, acquisition: int, pulses: range) -> None:
        """Add the moving part of all other ground to some samples of rows [pulse, 2, sample of the window].

        It is white in range. In Doppler its spectrum is Σ_class share · σ0 · (S_class ∗ W), where S is the class's
        spectrum without the part that stays in its own bin, and W(f) is the area times the squared gain of the ground
        at the Doppler f. It is drawn afresh in each acquisition, and the channels of one share it.
        """
        mission = self.mission
        key = stream(self.seed, "surroundings", "clutter", noise_key(mission, acquisition))
        if self.polarimetry is not None or len(mission.receivers) > 1:
            cover = (self.ground, self.classes, self.canopy, self.polarimetry)
            SharedSurroundings(mission, *cover, key, acquisition, window, samples).add_to(rows, pulses)
            return
        size = segment_pulses(mission)
        hop = size // 2
        ground = self.ground if self.canopy is None else self.canopy.flattened(self.ground)
        spreading = rfft(moving_spectrum(ground.mix, self.classes, mission.schedule, acquisition, size))
        probes = np.linspace(samples.start, samples.stop - 1, RANGES)
        shares = np.zeros((window.samples, RANGES), np.float32)
        shares[samples.start : samples.stop] = interpolation_weights(probes, samples)
        first_sample = round(window.start_m / window.spacing_m)
        sample_hashes = hashes(key, -1 - (1 << 40) - first_sample - np.arange(window.samples))
        for segment in range(pulses.start // hop - 1, (pulses.stop - 1) // hop + 1):
            pulse = float(np.clip((segment + 1) * hop, 0, mission.schedule.pulses - 1))
            lit = [self._lit_power(acquisition, pulse, window.start_m + at * window.spacing_m, size) for at in probes]
            if np.any(lit):
                spectra = np.maximum(irfft(rfft(lit) * spreading) * window.spacing_m, 0).astype(np.float32)
                variance = np.ascontiguousarray((shares @ spectra).reshape(-1, LANES, size).swapaxes(1, 2))
                bins = hashes(key, np.arange(segment * size, (segment + 1) * size) + size)
                draw_segments(variance, sample_hashes, bins, segment * hop - pulses.start, rows)

    def _lit_power(self, acquisition: int, pulse: float, offset_m: float, size: int) -> Floats:
        """Return W [Doppler bin] at ``offset_m`` beyond the SRP's range."""
        if (lit := LitRing.at(self.mission, self.ground, acquisition, pulse, offset_m, size)) is None:
            return np.zeros(size)
        return lit.in_bins(self.mission.geometry.gain(acquisition, [pulse], lit.middles)[0] ** 2)
