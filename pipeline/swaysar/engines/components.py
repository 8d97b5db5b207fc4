"""A group of scatterers as one channel sees it: up to three independent components, each with complex weights.

``scene.polarimetry`` has the model. All components lie at the same places, so they share their histories.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.geometry.mission import Mission
from swaysar.scene.mechanisms import TRIHEDRAL, projection
from swaysar.scene.polarimetry import Polarimetry
from swaysar.scene.scatterers import COMPONENT_SHIFT, Scatterers, SceneTile


def channel_vector(mission: Mission, acquisition: int) -> Floats:
    """Return the weights of (HH, HV, VV) in a mission's polarisation, with an acquisition's Faraday rotation."""
    assert mission.polarisation is not None
    return projection(mission.polarisation, mission.faraday_rad[acquisition])


class Polarised(NamedTuple):
    """Where the covariances of a group's scatterers come from: the ground of a tile's cells, or their volume.

    Point targets have no tile.
    """

    polarimetry: Polarimetry
    tile: SceneTile | None
    in_volume: bool

    def weights(self, scatterers: Scatterers, channel: Floats) -> Complexes:
        """Return a channel's weights [component, scatterer]. Stable points are trihedrals, with one component."""
        if scatterers.identities is None:
            return np.full((1, scatterers.rcs.size), TRIHEDRAL @ channel, np.complex64)
        if np.array_equal(channel, np.eye(3)[self.polarimetry.first]):
            return np.ones((1, scatterers.rcs.size), np.complex64)
        assert self.tile is not None
        return self.polarimetry.weights(self.tile, scatterers.cells, channel, in_volume=self.in_volume)


class Component(NamedTuple):
    """Some of a group's scatterers, with random numbers of their own.

    Attributes:
        members: their numbers in the group, or None for all.
        weights: [member], by which each one's reflectivity is multiplied, or None for 1.
        identities: [member], as in ``Scatterers``.
    """

    members: Ints | None
    weights: Complexes | None
    identities: Ints | None


def components(
    scatterers: Scatterers, polarised: Polarised | None, mission: Mission, acquisition: int
) -> Iterator[Component]:
    """Yield those that a mission's channel has in one acquisition. The weights hold any ``Scatterers.phases``."""
    identities = scatterers.identities
    phasors = None if scatterers.phases is None else np.exp(1j * scatterers.phases)
    if polarised is None:
        yield Component(None, phasors, identities)
        return
    for number, weights in enumerate(polarised.weights(scatterers, channel_vector(mission, acquisition))):
        turned = weights if phasors is None else weights * phasors
        own = None if identities is None else identities + (number << COMPONENT_SHIFT)
        members = np.flatnonzero(weights)
        if members.size == weights.size:
            yield Component(None, None if (turned == 1).all() else turned, own)
        elif members.size:
            yield Component(members, turned[members], None if own is None else own[members])
