"""The surroundings' range ambiguities in the predicted maps, which follow the antenna's gain across the swath."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from swaysar.decorrelation.terms import Decorrelation
from swaysar.geometry.grid import mesh
from swaysar.geometry.mission import Mission
from swaysar.scene.surroundings import FAINTEST_AMBIGUITY, LitGround
from swaysar.theory.contributions import Summands
from swaysar.theory.convolution import SceneRows, at_cells, convolved
from swaysar.theory.filters import Filters, ImageProduct, design_filters
from swaysar.theory.geometry import drawn_range_ratio
from swaysar.theory.imaging import Imaging
from swaysar.theory.pixel_map import PixelMap

_ROWS = 17
"""The ratio is computed at so many ranges. A swath spans about one lobe of the pattern in elevation."""
_COLUMNS = 5
"""It is computed at so many places along the track. The gain in azimuth is nearly the pixel's own, so few do."""


@dataclass(frozen=True, eq=False)
class RangeAmbiguities:
    """One more layer of ground in the scene's cells, as the echo engines draw it. It is a ``Contribution``.

    Attributes:
        mix: each class of the surroundings, with its share of their mean σ0.
        ratio: the power that the layer adds to a pixel, over that of the pixel's own ground at the same σ0.
    """

    mix: tuple[tuple[Decorrelation, float], ...]
    ratio: PixelMap

    @classmethod
    def of(
        cls, mission: Mission, lit: LitGround | None, imaged: slice, classes: Mapping[str, Decorrelation], alpha: float
    ) -> Self | None:
        """Return those in the ``imaged`` columns of the surroundings' grid, or None if a run draws none."""
        if lit is None or not lit.in_range:
            return None
        grid = lit.grid
        passes_evenly = not (mission.one_aperture or mission.mode.squints)
        coarse = mesh(grid.window(slice(0, grid.rows), imaged), 2 if passes_evenly else _COLUMNS, _ROWS)
        level_m = mission.srp.height_m
        ratios = drawn_range_ratio(mission, coarse.positions(level_m).reshape(-1, 3) - mission.srp.position, alpha)
        if ratios.max() < FAINTEST_AMBIGUITY:
            return None
        logarithms = np.log(np.maximum(ratios, FAINTEST_AMBIGUITY / 10)).reshape(1, *coarse.shape)
        mix = tuple((classes[name], share * sigma0) for name, (share, sigma0) in lit.mix.items())
        return cls(mix, PixelMap(grid, coarse, np.array([level_m]), logarithms))

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        classes, levels = zip(*self.mix, strict=True)
        filters = design_filters(products, classes, imaging, columns).mixed(levels)
        return partial(self._summands, products, filters, imaging)

    def _summands(
        self, products: Sequence[ImageProduct], filters: Filters, imaging: Imaging, scene: SceneRows
    ) -> Summands:
        grid = self.ratio.grid
        ratio = at_cells(self.ratio.at, grid, scene._replace(rows=range(len(scene.rcs)), height=None), imaging)
        layer = scene.as_one_class(ratio * np.float32(grid.dx_m * grid.dy_m))
        for product, values in zip(products, convolved(products, layer, filters, imaging), strict=True):
            lag = imaging.lags.get(product.passes)
            yield product, values if lag is None else values * lag.in_range
