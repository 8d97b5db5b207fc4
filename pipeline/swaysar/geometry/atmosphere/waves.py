"""Smooth functions on a grid, interpolated to rounding from the few Chebyshev points that their bandwidth needs."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import chebyshev

from swaysar.arrays import Floats


class Nodes(NamedTuple):
    """The places [node] at which to evaluate a function, and the weights [value, node] that give it at some others.

    Without weights, the places are those others themselves.
    """

    places: Floats
    weights: Floats | None

    @classmethod
    def over(cls, values: Floats, wavenumber: float) -> Self:
        """Return the nodes for places [value] along one axis, and for waves of at most so many radians a metre.

        A wave of z radians over half of the span has the Chebyshev coefficients 2 Jₙ(z), which are below 1e-9 from
        n = z + 7 ∛z + 3 on.
        """
        middle = (values.max() + values.min()) / 2
        half = float(np.ptp(values)) / 2
        if not half:
            return cls(values[:1], np.ones((values.size, 1)))
        angle = half * wavenumber
        count = math.ceil(angle + 7 * math.cbrt(angle) + 3)
        if count >= values.size:
            return cls(values, None)
        nodes = chebyshev.chebpts1(count)
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        return cls(middle + half * nodes, chebyshev.chebvander((values - middle) / half, count - 1) @ to_series)


def spread(at_nodes: Floats, down: Nodes, across: Nodes) -> Floats:
    """Return a function [..., y, x] from its values [..., node, node], in their precision."""
    if down.weights is not None:
        at_nodes = down.weights.astype(at_nodes.dtype, copy=False) @ at_nodes
    if across.weights is not None:
        at_nodes = at_nodes @ across.weights.astype(at_nodes.dtype, copy=False).T
    return at_nodes
