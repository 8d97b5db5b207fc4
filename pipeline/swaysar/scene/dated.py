"""The stable share of targets whose class depends on the date, for every engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.decorrelation.chain import Chain, draw
from swaysar.decorrelation.dating import Seasons
from swaysar.decorrelation.terms import Decorrelation
from swaysar.geometry.grid import Grid
from swaysar.kernels.lanes import LANES, zeros
from swaysar.kernels.noise import hashes, stream
from swaysar.scene.maps.coherence import MeasuredSeasons
from swaysar.scene.scatterers import cells_of

Chains = dict[int, tuple[Chain, Floats | None]]
"""By the index of each class that depends on the date: its chain, and the amplitude [16] of its stable share in each
acquisition, if the wind or the season changes that."""


class DatedTargets(NamedTuple):
    """Some targets: their ``hashes``, and by class those that depend on the date, with their seasons and amplitude."""

    rows: Ints
    groups: dict[int, tuple[Ints, Floats, Floats, float]]

    def lanes(self, chains: Chains) -> Floats:
        """Return float32 [target and padding, 2 (real, imaginary), 16 dates], with 0 for the targets of other classes.

        It is empty if there are only those.
        """
        values = zeros(self.rows.shape[1] if self.groups else 0, 2, LANES)
        for index, (members, gamma_inf, rates_hz, scale) in self.groups.items():
            chain, amplitudes = chains[index]
            draw(chain, self.rows, members, gamma_inf, rates_hz, scale if amplitudes is None else 1.0, values)
            if amplitudes is not None:
                values[members] *= amplitudes
        return values


@dataclass(frozen=True, eq=False)
class DatedDraws:
    """Takes the place of √(stable share) · w in each class that has a ``dating``.

    Attributes:
        classes: in the order of the engine's indices.
        grid: any part of the scene's.
        sampled: the maps on ``grid``, if they have been read.
    """

    classes: tuple[Decorrelation, ...]
    starts_s: tuple[float, ...]
    seed: int
    maps: MeasuredSeasons | None
    grid: Grid
    sampled: Seasons | None = None

    def over(self, grid: Grid) -> Self:
        """Return the same with the maps read once for all the targets of a tile."""
        return self if self.maps is None else replace(self, grid=grid, sampled=self.maps.sample(grid)[0])

    def chains(self, acquisitions: Sequence[int]) -> Chains:
        """Return the chains that lead to up to 16 acquisitions."""
        return {
            index: (
                Chain.to(list(acquisitions), kind.dating, self.starts_s, self.seed),
                _amplitudes(kind, acquisitions),
            )
            for index, kind in enumerate(self.classes)
            if kind.dating is not None
        }

    def of(self, identities: Ints, classes: Ints) -> DatedTargets:
        """Return those of some targets that depend on the date. It reads the maps, so the result is worth keeping."""
        groups: dict[int, tuple[Ints, Floats, Floats, float]] = {}
        for index, kind in enumerate(self.classes):
            if kind.dating is not None and (members := np.flatnonzero(classes == index)).size:
                seasons = kind.dating.seasons or self._measured(identities[members])
                gamma_inf, rates_hz = (np.atleast_2d(np.asarray(values, np.float32)) for values in seasons)
                groups[index] = members, gamma_inf, rates_hz, math.sqrt(kind.stable)
        return DatedTargets(hashes(stream(self.seed, "targets"), identities), groups)

    def replaced(self, stable: Complexes, targets: DatedTargets, acquisition: int) -> Complexes:
        """Return ``stable`` [target] with the value in one acquisition for each target that depends on the date."""
        values = targets.lanes(self.chains([acquisition]))
        stable = stable.copy()
        for members, *_ in targets.groups.values():
            stable[members] = values[members, 0, 0] + 1j * values[members, 1, 0]
        return stable

    def _measured(self, identities: Ints) -> Seasons:
        assert self.maps is not None
        window, rows, columns = cells_of(identities, self.grid)
        top = self.grid.first_row - window.first_row
        left = window.first_column - self.grid.first_column
        inside = 0 <= top <= self.grid.rows - window.rows and 0 <= left <= self.grid.columns - window.columns
        if self.sampled is not None and inside:
            seasons = self.sampled
            window = self.grid
            rows = rows + top
            columns = columns + left
        else:
            seasons, _ = self.maps.sample(window)
        return Seasons(
            *(np.asarray(values).reshape(-1, 4).take(rows * window.columns + columns, 0) for values in seasons)
        )


def _amplitudes(model: Decorrelation, acquisitions: Sequence[int]) -> Floats | None:
    if model.by_date is None:
        return None
    amplitudes = zeros(LANES)
    amplitudes[: len(acquisitions)] = np.sqrt([model.by_date.shares[number].stable for number in acquisitions])
    return amplitudes
