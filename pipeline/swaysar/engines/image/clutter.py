"""The power in each pixel that does not stay with its target: the expected image less what ``reflectivity`` draws.

It is the sum of very many independent parts, so the engine draws it as speckle that is new in each acquisition. Its
power comes from the theory, so the engine's clutter is no test of the theory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from swaysar.arrays import Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.engines.image.reflectivity import FocusedReflectivity
from swaysar.slices import cuts, even_step, pieces
from swaysar.storage.blocks import blocks
from swaysar.theory.aperture import is_realised
from swaysar.theory.canopy import CanopyView
from swaysar.theory.convolution import SceneRows, convolved, halo_rows
from swaysar.theory.filters import Filters, ImageProduct, design_filters
from swaysar.theory.imaging import Imaging, SurroundingColumns
from swaysar.theory.maps import TASK_PIXELS
from swaysar.theory.polarisation import Projected
from swaysar.tiling import STRIP_ROWS

_STABLE = Decorrelation(1.0)
_LEAST_SHARE = 1e-3
"""There is no clutter if no class has more than this share of its power in it: -30 dB."""
CLUTTER_CELLS = ("rcs", "class_index", "height", "canopy_height", "cover_index", "cross_ratio")
"""The variables of a scene that its clutter follows from."""


@dataclass(frozen=True, eq=False)
class ClutterPower:
    """The clutter of a scene.

    Attributes:
        column_gains: [column], the power that a target sends over that of the SRP.
        canopy: how the canopies are seen, if any class has one.
        seen: the scene in one polarisation, if the radar has any. ``surroundings`` are in the same.
    """

    reflectivity: FocusedReflectivity
    imaging: Imaging
    surroundings: SurroundingColumns | None
    column_gains: Floats
    canopy: CanopyView | None = None
    seen: Projected | None = None

    @cached_property
    def _has_gusts(self) -> bool:
        """Whether a gust falls within any acquisition."""
        schedule = self.reflectivity.schedule
        ends_s = np.add.outer(schedule.starts_s, [0, schedule.duration_s])
        terms = (term for model in self.reflectivity.classes for term in model.terms)
        return any(np.diff(term.gusts_before(ends_s)).any() for term in terms if is_realised(term))

    @property
    def varies(self) -> bool:
        """Whether acquisitions differ in their clutter, by a gust within one, by their wind or by the season."""
        return self._has_gusts or any(model.by_date is not None for model in self.reflectivity.classes)

    @cached_property
    def present(self) -> bool:
        """Whether the images have any clutter."""
        acquisitions = range(len(self.reflectivity.schedule.starts_s) if self.varies else 1)
        return self._has_gusts or any(map(self.moving, acquisitions))

    def moving(self, acquisition: int) -> list[int]:
        """Return the classes that have clutter in an acquisition."""
        powers = np.array([model.in_acquisition(acquisition).power for model in self.reflectivity.classes])
        return np.flatnonzero(self.kept(acquisition) < powers * (1 - _LEAST_SHARE)).tolist()

    def kept(self, acquisition: int) -> Floats:
        """Return the power of each class that stays with a target, over the scene's σ0."""
        return np.array(
            [self.reflectivity.shared(model, acquisition, acquisition) for model in self.reflectivity.classes], float
        )

    def _filters(self, acquisitions: Sequence[int]) -> Filters:
        """Return each class's expected response, less its kept share of that of a stable target, by acquisition."""
        classes = self.reflectivity.classes
        columns = self.column_gains.size
        spectra = []
        peaks = []
        beyond = []
        stable = None
        for acquisition in acquisitions:
            kept = self.kept(acquisition)
            kept_beyond = None
            if self.surroundings is not None:
                mix = tuple((_STABLE, level * kept[classes.index(model)]) for model, level in self.surroundings.mix)
                kept_beyond = self.surroundings._replace(mix=mix)
            whole = design_filters([_power(acquisition)], classes, self.imaging, columns, self.surroundings)
            if stable is None or kept_beyond is not None:  # only the surroundings' part of it differs by date
                stable = design_filters(
                    [ImageProduct("reference")], [_STABLE] * len(classes), self.imaging, columns, kept_beyond
                )
            spectra.append(whole.spectra[0] - kept[:, None].astype(np.float32) * stable.spectra[0])
            peaks.append(whole.peaks[0] - kept * stable.peaks[0])
            if whole.surroundings is not None and stable.surroundings is not None:
                beyond.append(whole.surroundings[0] - stable.surroundings[0])
        indices = {_power(acquisition): index for index, acquisition in enumerate(acquisitions)}
        return Filters(indices, np.array(spectra), np.array(peaks), np.array(beyond) if beyond else None)

    def maps(self, scene: xr.Dataset, acquisitions: Sequence[int]) -> da.Array:
        """Return the clutter's power as a σ0, [acquisition, y, x], in chunks of whole rows."""
        rows = scene.sizes["y"]
        columns = scene.sizes["x"]
        heights = pieces(rows, even_step(rows, min(STRIP_ROWS, TASK_PIXELS // (columns * len(acquisitions)))))
        windows = cuts(heights, halo_rows(self.imaging))
        names = [name for name in CLUTTER_CELLS if name in scene]
        maps: da.Array = da.map_blocks(
            partial(self._rows, acquisitions, names, cuts(heights), windows),
            *(blocks(scene[name], None, "y", "x", y=windows) for name in names),
            filters=delayed(partial(self._filters, acquisitions), pure=False)(),
            chunks=((len(acquisitions),), heights, (columns,)),
            meta=np.empty((0, 0, 0), np.float32),
        )
        return maps

    def _rows(
        self,
        acquisitions: Sequence[int],
        names: list[str],
        strips: list[slice],
        windows: list[slice],
        *variables: np.ndarray,
        filters: Filters,
        block_id: Any = None,
    ) -> Floats:
        gains = self.column_gains.astype(np.float32)
        _, number, _ = block_id
        top = windows[number].start
        rows = range(strips[number].start - top, strips[number].stop - top)
        scene = SceneRows(rows, top, **{name: values[0] for name, values in zip(names, variables, strict=True)})
        scene = scene._replace(rcs=scene.rcs * gains)
        products = list(map(_power, acquisitions))
        of_ground = of_volume = scene
        if self.seen is not None:
            of_ground, of_volume = (scene._replace(rcs=scene.rcs * part.real) for part in self.seen.gains(scene))
        if self.canopy is None:
            return np.asarray(np.stack(convolved(products, of_ground, filters, self.imaging)) / gains)
        ground = self.canopy.ground(products, of_ground, filters, self.imaging)
        volume = self.canopy.volume(products, of_volume, filters, self.imaging)
        return np.asarray(np.add(ground, volume) / gains)


def _power(acquisition: int) -> ImageProduct:
    return ImageProduct("power", acquisition, acquisition)
