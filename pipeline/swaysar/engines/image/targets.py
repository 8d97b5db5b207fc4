"""The echo engines' targets, as the image engine's kernel takes them.

Faraday rotation mixes HH, HV and VV in other shares on each date, and a date is a lane. So a channel is spread element
by element, each with its real weight in each lane. Without rotation that is one element of weight 1.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.engines.image.kernel import CellDelays, NoiseWeights, RadarPoints, Reflectors, spread
from swaysar.engines.image.radar_grid import tap_series, tap_slopes, tap_table
from swaysar.geometry.density import Density
from swaysar.geometry.mission import Mission
from swaysar.kernels.lanes import LANES, zeros
from swaysar.kernels.noise import hashes, stream
from swaysar.scene.canopy import Canopy
from swaysar.scene.dated import Chains, DatedDraws, DatedTargets
from swaysar.scene.mechanisms import HH
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import Scatterers, SceneTile, ground_targets
from swaysar.theory.polarisation import channel_vectors

PART_TARGETS = 2**17
"""So many targets are prepared together, so that each of their arrays, of about 1 MiB, stays in the cache."""


class Targets(NamedTuple):
    """Some scatterers, the part of a tile in which their cells count, and whether they are a canopy's volume."""

    part: SceneTile
    scatterers: Scatterers
    in_volume: bool = False


def cell_targets(
    tile: SceneTile, srp: Floats, density: Density | None, canopy: Canopy | None, seed: int
) -> Iterator[Targets]:
    """Yield the targets of a tile's ground, and then those of its volume."""
    if not (used := np.flatnonzero(tile.rcs.any(axis=1))).size:
        return
    cropped = tile.rows(int(used[0]), int(used[-1]) + 1)
    ground = cropped if canopy is None else canopy.ground_of(cropped)
    for part, scatterers in ground_targets(ground, srp, density, PART_TARGETS, seed):
        yield Targets(part, scatterers)
    if canopy is not None:
        for part, scatterers in canopy.volume_targets(cropped, srp, density, PART_TARGETS, seed):
            yield Targets(part, scatterers, in_volume=True)


def element_weights(mission: Mission) -> Floats:
    """Return the weights [acquisition, 3 (HH, HV, VV)] of a mission's channel. Without polarisations it is HH."""
    if mission.polarisation is None:
        return np.tile(np.eye(3)[HH], (len(mission.acquisitions), 1))
    return channel_vectors(mission)


def measured_elements(mission: Mission) -> list[int]:
    """Return the elements that a mission's channel has any weight of."""
    return np.flatnonzero(element_weights(mission).any(axis=0)).tolist()


def weighted(
    targets: Targets, polarimetry: Polarimetry | None, elements: Sequence[int]
) -> Iterator[tuple[int, Scatterers]]:
    """Yield each component of some elements, with its element. Every component has all the targets, in their order."""
    part, scatterers, in_volume = targets
    if polarimetry is None:
        yield HH, scatterers
        return
    for element in elements:
        for _, one in polarimetry.components(scatterers, part, np.eye(3)[element], in_volume=in_volume, whole=True):
            yield element, one


class Component(NamedTuple):
    """One polarimetric component of some targets.

    Attributes:
        element: that of the scattering matrix which it adds to.
        turns: [target], the phase of its weight, if it has any.
    """

    element: int
    reflectors: Reflectors
    dated: DatedTargets
    turns: Floats | None

    @classmethod
    def of(cls, element: int, scatterers: Scatterers, seed: int, screen_rows: Ints, draws: DatedDraws | None) -> Self:
        """Return some scatterers, given the row of each in the table of phase screens."""
        count = scatterers.rcs.size
        identities = np.arange(count) if scatterers.identities is None else scatterers.identities
        classes = np.full(count, -1) if scatterers.identities is None else scatterers.classes
        rows = hashes(stream(seed, "targets"), identities)
        scale = np.sqrt(scatterers.rcs, dtype=np.float32)
        reflectors = Reflectors(rows, classes.astype(np.int16), scale, screen_rows.astype(np.int32))
        dated = DatedTargets(rows, {}) if draws is None else draws.of(identities, classes)
        turns = None if scatterers.phases is None else (scatterers.phases / (2 * np.pi)).astype(np.float32)
        return cls(element, reflectors, dated, turns)

    def spread(
        self,
        radar_points: RadarPoints,
        mix: NoiseWeights,
        chains: Chains,
        weights: Floats,
        delays: CellDelays,
        radar_grid: Floats,
    ) -> None:
        """Add it to a radar grid, with its element's weights [image]. The other arguments are those of the kernel."""
        given = self.dated.lanes(chains)
        if (weights != 1).any():
            lanes = np.pad(weights.astype(np.float32), (0, LANES - weights.size))
            mix = mix._replace(weights=np.multiply(mix.weights, lanes, out=zeros(*mix.weights.shape)))
            given *= lanes
            if self.reflectors.classes[0] < 0:  # the kernel gives stable points the reflectivity 1
                given = zeros(self.reflectors.scale.size, 2, LANES)
                given[:, 0] = lanes - 1
        if self.turns is not None:
            radar_points = radar_points._replace(turns=radar_points.turns - self.turns)
        spread(self.reflectors, radar_points, mix, given, delays, tap_table(), tap_slopes(), tap_series(), radar_grid)
