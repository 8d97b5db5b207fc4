"""Expected products of ground that changes between the acquisitions.

A power is that of the ground as its acquisition sees it. A cross product has only the cells that did not change between
its two acquisitions, since new scatterers have nothing in common with the old.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from swaysar.geometry.grid import Grid
from swaysar.scene.changes import Changes
from swaysar.theory.contributions import Contribution, PixelSum, Summands
from swaysar.theory.convolution import SceneRows
from swaysar.theory.covariance import Values
from swaysar.theory.filters import ImageProduct
from swaysar.theory.imaging import Imaging


@dataclass(frozen=True, eq=False)
class ChangingGround:
    """Some contributions over a scene with changes. It is a ``Contribution`` itself.

    Attributes:
        parts: by the number of changes that have happened, the contributions to the images of that ground.
        ends_s: the times from which the next acquisition's ground holds.
    """

    parts: Mapping[int, Sequence[Contribution]]
    changes: Changes
    ends_s: tuple[float, ...]
    grid: Grid

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        counts = [self.changes.counts[bisect_right(self.ends_s, start_s)] for start_s in imaging.starts_s]
        groups: dict[int, dict[int, list[ImageProduct]]] = {}
        for product in products:
            earlier, later = sorted((counts[product.one], counts[product.other]))
            groups.setdefault(later, {}).setdefault(earlier, []).append(product)
        sums = {
            later: {earlier: PixelSum(self.parts[later], some, imaging, columns) for earlier, some in group.items()}
            for later, group in groups.items()
        }
        return partial(self._summands, sums)

    def _summands(
        self, sums: Mapping[int, Mapping[int, PixelSum]], scene: SceneRows
    ) -> Iterator[tuple[ImageProduct, Values]]:
        window = self.grid.window(slice(scene.top, scene.top + len(scene.rcs)), slice(0, self.grid.columns))
        for later, group in sums.items():
            ground = self.changes.applied(scene, window, later)
            for earlier, pixel_sum in group.items():
                yield from pixel_sum(ground if earlier == later else self._unchanged(ground, earlier)).items()

    def _unchanged(self, ground: SceneRows, count: int) -> SceneRows:
        """Return the ground without the cells that are newer than the first so many changes."""
        assert ground.change is not None
        kept = np.logical_not(self.changes.since(count, ground.change))
        bright_rcs = None if ground.bright_rcs is None else ground.bright_rcs * kept
        return ground._replace(rcs=ground.rcs * kept, bright_rcs=bright_rcs)
