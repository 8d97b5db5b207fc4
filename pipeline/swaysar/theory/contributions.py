"""The independent parts of a scene's images, and the sum of their expected products in each pixel.

| Contribution | Adds to the powers | Adds to the cross products |
|---|---|---|
| ``ClassSignal`` | Each class's signal and clutter | What its model, the baseline and the delays keep |
| ``MappedGround`` | Nothing, since it is a class too | What the coherence maps, the baseline and the delays keep |
| ``BrightPoints`` | The points' responses | What the baseline and the delays keep |
| ``RangeAmbiguities`` | The surroundings a pulse away in range | As ``ClassSignal`` |
| ``ThermalNoise`` | The noise, to all but the reference | Nothing |

Anything else that is independent of these is one more class with the method of ``Contribution``.
Under a canopy the first two come twice, for the ground and for the volume, as ``theory.canopy`` convolves them.
``AcrossSwath`` makes some of them follow the range, and ``theory.polarisation`` gives them a channel's levels.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

import numpy as np

from swaysar.decorrelation.terms import Decorrelation
from swaysar.errors import InputError
from swaysar.geometry.aperture import noise_variance
from swaysar.geometry.grid import Grid
from swaysar.geometry.mission import Mission
from swaysar.scene.dated import DatedDraws
from swaysar.theory.convolution import Convolution, SceneRows, at_cells, convolved
from swaysar.theory.covariance import Values
from swaysar.theory.filters import Filters, ImageProduct, design_filters, stable_filters
from swaysar.theory.imaging import Imaging, SurroundingColumns
from swaysar.theory.noise import noise_gains
from swaysar.theory.pixel_map import PixelMap

Summands = Iterable[tuple[ImageProduct, Values]]
"""What a contribution adds to some products in some rows: for each a σ0 that broadcasts to [row, column]."""


class Contribution(Protocol):
    """One independent part of the images."""

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        """Do the work that all rows of so many columns share, and return the function that does the rest."""


class PixelSum:
    """The sum of some contributions to some products, for any rows of a scene of so many columns."""

    def __init__(
        self, contributions: Sequence[Contribution], products: Iterable[ImageProduct], imaging: Imaging, columns: int
    ) -> None:
        distinct = list(dict.fromkeys(products))
        self._parts = [contribution.prepared(distinct, imaging, columns) for contribution in contributions]

    def __call__(self, scene: SceneRows) -> dict[ImageProduct, Values]:
        """Return each product in these rows, [row, column]."""
        sums: dict[ImageProduct, Values] = {}
        for part in self._parts:
            for product, summand in part(scene):
                sums[product] = sums[product] + summand if product in sums else summand
        return sums


@dataclass(frozen=True, eq=False)
class ClassSignal:
    """The ground of every class. The surroundings and their ambiguities are further columns of the same ground.

    Attributes:
        classes: in the order of the scene's indices.
        convolve: that of the whole scene, or of its ground or its volume alone.
    """

    classes: tuple[Decorrelation, ...]
    surroundings: SurroundingColumns | None = None
    convolve: Convolution = convolved

    @classmethod
    def named(
        cls, names: Sequence[str], models: Mapping[str, Decorrelation], surroundings: SurroundingColumns | None = None
    ) -> Self:
        """Return the signal of a scene whose classes have these names."""
        if missing := [name for name in names if name not in models]:
            raise InputError(f"the scene's class {missing[0]!r} has no decorrelation model; add it under `classes`")
        return cls(tuple(models[name] for name in names), surroundings)

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        filters = design_filters(products, self.classes, imaging, columns, self.surroundings)
        return partial(self._summands, products, filters, imaging)

    def _summands(
        self, products: Sequence[ImageProduct], filters: Filters, imaging: Imaging, scene: SceneRows
    ) -> Summands:
        return zip(products, self.convolve(products, scene, filters, imaging), strict=True)


@dataclass(frozen=True, eq=False)
class MappedGround:
    """What the pixels of coherence maps keep from one acquisition to another.

    Their class in ``ClassSignal`` has their power and keeps nothing. What they do keep is the cross product of a stable
    scene whose RCS is theirs times their own |γ|.

    Attributes:
        dated: the maps, the classes that stand for their pixels, and the grid.
        convolve: as in ``ClassSignal``, for a scene of one class.
    """

    dated: DatedDraws
    convolve: Convolution = convolved

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        two_images = [product for product in products if product.one != product.other]
        two_dates = [product for product in two_images if (product.one, product.other) not in imaging.lags]
        return partial(self._summands, two_dates, stable_filters(two_dates, imaging, columns), imaging)

    def _summands(
        self, products: Sequence[ImageProduct], filters: Filters, imaging: Imaging, scene: SceneRows
    ) -> Iterator[tuple[ImageProduct, Values]]:
        assert self.dated.maps is not None
        rows, columns = scene.rcs.shape
        seasons, _ = self.dated.maps.sample(
            self.dated.grid.window(slice(scene.top, scene.top + rows), slice(0, columns))
        )
        for product in products:
            one_s = imaging.starts_s[product.one] - imaging.lead_s
            other_s = imaging.starts_s[product.other] - imaging.lead_s
            kept = np.zeros(scene.rcs.shape, np.float32)
            for index, model in enumerate(self.dated.classes):
                if model.dating is not None and model.dating.seasons is None:
                    coherence = np.abs(model.dating.between(one_s, other_s, seasons))
                    np.copyto(kept, coherence, where=scene.class_index == index)
            [cross] = self.convolve([product], scene.as_one_class(scene.rcs * kept), filters, imaging)
            yield product, cross


class BrightPoints:
    """The scene's bright points, as a stable scene of their own. The SCR stays that of the ground around them.

    They lose coherence to a baseline as ground does, as a sum over a point's whole response would. The peak of a point
    alone loses nothing.
    """

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        of_images = [product for product in products if product.kind not in ("signal", "clutter")]
        return partial(self._summands, of_images, stable_filters(of_images, imaging, columns), imaging)

    def _summands(
        self, products: Sequence[ImageProduct], filters: Filters, imaging: Imaging, scene: SceneRows
    ) -> Summands:
        if scene.bright_rcs is None:
            return []
        return zip(products, convolved(products, scene.as_one_class(scene.bright_rcs), filters, imaging), strict=True)


@dataclass(frozen=True, eq=False)
class ThermalNoise:
    """The receiver's noise, which is new in each acquisition. The reference has none.

    Attributes:
        power: its mean over the first acquisition's pixels, as a σ0.
        patterns: by acquisition, its power in each pixel. Without them it is even, and the last serves any later ones.
    """

    power: float
    patterns: tuple[PixelMap, ...] = ()

    @classmethod
    def of(
        cls, mission: Mission, grid: Grid, imaged: slice, azimuth_alpha: float, heights_m: tuple[float, float]
    ) -> Self:
        """Return the noise in the ``imaged`` columns of a grid, for ground between two heights."""
        if not mission.radar.has_noise:
            return cls(0.0)
        variance = noise_variance(mission)
        patterns = noise_gains(mission, grid, azimuth_alpha, heights_m, imaged)
        scaled = {pattern: pattern * variance for pattern in patterns}
        return cls(scaled[patterns[0]].mean, tuple(scaled[pattern] for pattern in patterns))

    def prepared(
        self, products: Sequence[ImageProduct], imaging: Imaging, columns: int
    ) -> Callable[[SceneRows], Summands]:
        return partial(self._summands, [product for product in products if product.kind == "power"], imaging)

    def _summands(self, products: Sequence[ImageProduct], imaging: Imaging, scene: SceneRows) -> Summands:
        if not self.patterns:
            even = np.broadcast_to(np.float32(self.power), (len(scene.rows), scene.rcs.shape[1]))
            return [(product, even) for product in products]
        own = [self.patterns[min(product.one, len(self.patterns) - 1)] for product in products]
        powers = {pattern: at_cells(pattern.at, pattern.grid, scene, imaging) for pattern in set(own)}
        return [(product, powers[pattern]) for product, pattern in zip(products, own, strict=True)]
