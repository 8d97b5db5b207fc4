"""The phase screens of many dates on one tile, in float32. ``Propagation.truths`` is their plain definition.

A delay is a sum of products. One factor of each is a pattern on the ground, such as a bowl, a map or the turbulence,
which is taken cell by cell. The other follows from the rays alone, and is so smooth that a short Chebyshev series in
x, y and the height gives it to the rounding of float32. So the rays are traced to the nodes of that series only.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from swaysar.arrays import Floats
from swaysar.geometry.atmosphere.effects import MeanTroposphere, Places, Varying
from swaysar.geometry.atmosphere.propagation import Propagation
from swaysar.geometry.geodesy import to_ecef, up_vector
from swaysar.geometry.grid import Grid

_LEVEL_NODES = 16
"""The nodes along x and along y. From orbit 5 would do, and these serve most tiles of an aircraft too."""
_HEIGHT_NODES = 7
"""The nodes in height. Only the terms that count are summed, which from orbit are 3 in mountains."""
_ROUNDING = 2.0**-25
"""A term counts if it is more than this share of the largest. It is half of the rounding of float32."""
_FAINT = 1e-25
"""Smaller values of a pattern count as 0, since their products would be subnormal in float32, and slow."""


def stacked_truths(
    delays: Propagation, acquisitions: Iterable[int], grid: Grid, height_m: Floats
) -> Iterator[dict[str, Floats]]:
    """Yield ``Propagation.truths`` in float32, to its rounding.

    Where the series does not converge, as close to a radar on the ground, the rays are traced to every cell.
    """
    if not delays.active:
        yield from ({} for _ in acquisitions)
        return
    ground = Places.on(grid, height_m)
    series = _Series(grid, ground.height_m)
    to_phase = -4 * np.pi / delays.wavelength_m
    patterns: dict[Varying, Floats] = {}
    for acquisition in acquisitions:
        smooth, turbulent = delays.factors(acquisition, series.nodes)
        coefficients = series.fitted(np.array([*smooth.values(), *turbulent]) * to_phase)
        if coefficients is None:
            yield {name: phase.astype(np.float32) for name, phase in delays.truth_on(acquisition, ground).items()}
            continue
        needed = (pattern for _, pattern in smooth if pattern is not None)
        patterns = {one: patterns[one] if one in patterns else _in_cells(one, ground) for one in needed}
        parts = [(name, None if pattern is None else patterns[pattern]) for name, pattern in smooth]
        if delays.screen is not None:
            waves = delays.screen.on(grid, delays.starts_s[acquisition], delays.duration_s, len(turbulent), "float32")
            parts += [(MeanTroposphere.name, wave) for wave in waves]
        phases: dict[str, Floats] = {}
        for (name, values), own in zip(parts, coefficients, strict=True):
            phase = series.summed(own)
            if values is not None:
                phase *= values
            if name in phases:
                phase += phases[name]
            phases[name] = phase
        yield phases


def _in_cells(pattern: Varying, ground: Places) -> Floats:
    values = np.asarray(pattern.at(ground))
    return np.where(np.abs(values) < _FAINT, 0, values).astype(np.float32)


class _Series:
    """Chebyshev series over the box that holds a tile's cells.

    Attributes:
        nodes: the places [height, y, x] from whose values a series is fitted. They include the box's corners.
    """

    def __init__(self, grid: Grid, height_m: Floats) -> None:
        x, across = _axis(grid.x, _LEVEL_NODES)
        y, down = _axis(grid.y, _LEVEL_NODES)
        heights, upward = _axis(height_m, _HEIGHT_NODES)
        lon, lat = grid.to_lonlat(x, y[:, None])
        position = to_ecef(lon, lat, heights[:, None, None])
        up = np.broadcast_to(up_vector(lon, lat), position.shape).copy()
        self.nodes = Places(position, up, np.broadcast_to(heights[:, None, None], position.shape[:-1]))
        self._across = np.ascontiguousarray(chebyshev.chebvander(across, _LEVEL_NODES - 1).T, np.float32)
        self._down = chebyshev.chebvander(down, _LEVEL_NODES - 1)
        self._upward = upward.astype(np.float32)
        self._level_fit = _fit(_LEVEL_NODES)
        self._height_fit = _fit(_HEIGHT_NODES)
        self._to_powers = np.zeros((_HEIGHT_NODES, _HEIGHT_NODES))
        for degree, unit in enumerate(np.eye(_HEIGHT_NODES)):
            self._to_powers[: degree + 1, degree] = chebyshev.cheb2poly(unit)

    def fitted(self, values: Floats) -> list[Floats] | None:
        """Return each function's coefficients [power of the height, y, x], or None if any series does not converge.

        Args:
            values: [function, height, y, x], at the nodes.
        """
        level = self._level_fit @ values @ self._level_fit.T
        terms = (self._height_fit @ level.reshape(len(values), _HEIGHT_NODES, -1)).reshape(values.shape)
        sizes = np.abs(terms)
        counts = sizes > _ROUNDING * sizes.max(axis=(1, 2, 3), keepdims=True)
        if counts[:, -1].any() or counts[:, :, -2:].any() or counts[..., -2:].any():
            return None
        found = []
        for own, by_degree in zip(terms, counts.any(axis=(2, 3)), strict=True):
            kept = 1 + np.flatnonzero(by_degree).max(initial=0)
            in_powers = self._to_powers[:kept, :kept] @ own[:kept].reshape(kept, -1)
            found.append(in_powers.reshape(kept, _LEVEL_NODES, _LEVEL_NODES))
        return found

    def summed(self, coefficients: Floats) -> Floats:
        """Return one of the functions of ``fitted`` at the cells, float32 [y, x].

        Its constant is added last, so that the small terms are not rounded against it one by one.
        """
        rows = self._down @ coefficients
        constant = coefficients[0, 0, 0]
        rows[0, :, 0] -= constant
        *lower, highest = rows.astype(np.float32)
        total: Floats = highest @ self._across
        for power in reversed(lower):
            total *= self._upward
            total += power @ self._across
        total += np.float32(constant)
        return total


def _axis(values: Floats, count: int) -> tuple[Floats, Floats]:
    """Return so many Chebyshev nodes over the span of some values, and the values on a scale from −1 to 1."""
    middle = (values.max() + values.min()) / 2
    half = float(np.ptp(values)) / 2
    return middle + half * chebyshev.chebpts2(count), (values - middle) / (half or 1.0)


def _fit(count: int) -> Floats:
    """Return the matrix [degree, node] that turns values at the nodes of ``_axis`` into Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1))
