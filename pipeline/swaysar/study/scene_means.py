"""The predicted means of each class over the pixels of a scene, from all its takes and without a cluster."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Floats, Ints
from swaysar.geometry.grid import Grid
from swaysar.scene.build import build_scene
from swaysar.scene.scatterers import OPTIONAL_CELLS
from swaysar.study.expected import ground_contributions, imaging_of, noise_of, quantiser_contributions
from swaysar.study.first_pair import FIRST_PAIR, FirstPair
from swaysar.study.projection import take_projection
from swaysar.study.study import Study
from swaysar.study.take import Take
from swaysar.theory.by_class import ClassMeans, ClassSums, ClassTotals
from swaysar.theory.contributions import Contribution
from swaysar.theory.convolution import SceneRows, halo_rows
from swaysar.theory.imaging import Imaging
from swaysar.theory.single_pass import ReceiverPairs

_WHOLE_PIXELS = 2**22
"""Takes with up to so many pixels in all are predicted whole, which takes a few seconds."""
_STRIPS = 16
"""A larger scene is predicted in so many evenly spread strips, which its takes share."""
_LEAST_STRIPS = 4
"""A take has at least so many, which follow the pattern of the antenna across its sub-swath."""
_ROWS_A_STRIP = 16
"""Each strip has so many rows, so that all of them take about as long as the largest whole scene."""


class _Strip(NamedTuple):
    """Some rows of a take's grid, and how many rows each of them stands for."""

    rows: range
    weight: float = 1.0


def scene_means(study: Study, pair: FirstPair) -> dict[str, ClassMeans]:
    """Return the means of each class that has pixels, as a run sums them."""
    if not study.ground.classes:
        return {}
    totals = (total for index in range(len(study.takes)) for total in _take_totals(study, index, pair))
    return _means(study, reduce(add, totals), pair)


def middle_means(study: Study, pair: FirstPair) -> dict[str, ClassMeans]:
    """Return the same for the one pixel at the centre of a scene without bursts."""
    take = _paired(study.central, pair)
    row = take.grid.first_row
    weights = np.zeros((1, take.grid.columns))
    weights[0, -take.grid.first_column] = 1
    imaging = _imaging(take, pair)
    scene, class_index = _scene_rows(take, range(row, row + 1), halo_rows(imaging))
    return _means(study, _sums(take, imaging).totals(scene, class_index, weights), pair)


def _means(study: Study, totals: ClassTotals, pair: FirstPair) -> dict[str, ClassMeans]:
    present = [(index, name) for index, name in enumerate(study.ground.classes) if totals.pixels[index]]
    means = {name: totals.means(index, pair.factors) for index, name in present}
    if len(study.workflow.starts_s) > 1 or pair.in_one_pass:
        return means
    return {name: one._replace(**pair.factors._asdict()) for name, one in means.items()}


def _paired(take: Take, pair: FirstPair) -> Take:
    """Return the take whose first two passes are the pair's."""
    return replace(take, mission=ReceiverPairs.of(take.mission)) if pair.in_one_pass else take


def _imaging(take: Take, pair: FirstPair) -> Imaging:
    """Return how a take images the pair. A lone acquisition's second gets its time here, and its factors later."""
    if len(take.mission.acquisitions) > 1:
        return imaging_of(take, [FIRST_PAIR])
    imaging = imaging_of(take, [])
    return replace(imaging, starts_s=(imaging.starts_s[0], imaging.starts_s[0] + pair.revisit_s))


def _sums(take: Take, imaging: Imaging) -> ClassSums:
    ground = ground_contributions(take, list(take.classes))
    noises: dict[str, Contribution] = {"thermal": noise_of(take)}
    if errors := quantiser_contributions(take):
        [noises["quantisation"]] = errors
    sums = partial(ClassSums, ground, noises, imaging, len(take.ground.classes), take.grid.columns)
    return sums() if (seen := take_projection(take)) is None else sums(seen.rcs)


def _take_totals(study: Study, index: int, pair: FirstPair) -> Iterator[ClassTotals]:
    """Yield the sums over each strip of one take."""
    take = _paired(study.takes[index], pair)
    imaging = _imaging(take, pair)
    sums = _sums(take, imaging)
    for rows, weight in _strips(take, study.takes):
        window = take.grid.window(slice(rows.start, rows.stop), slice(0, take.grid.columns))
        scene, class_index = _scene_rows(take, rows, halo_rows(imaging))
        yield sums.totals(scene, class_index, weight * _owned(study, index, window))


def _owned(study: Study, index: int, window: Grid) -> Floats:
    """Return 1 in the pixels that the mosaic takes from one take, and 0 in the others."""
    bursts = study.layout.bursts
    if not bursts:
        return np.ones(window.shape)
    owners = bursts[0].places.owners([burst.limits for burst in bursts], window)
    return np.asarray(owners == index, float)


def _strips(take: Take, takes: Sequence[Take]) -> list[_Strip]:
    """Return the runs of rows that stand for a take."""
    rows = take.ground.covered(take.grid)[0]
    count = max(_STRIPS // len(takes), _LEAST_STRIPS)
    pixels = sum(len(one.ground.covered(one.grid)[0]) * one.grid.columns for one in takes)
    if pixels <= _WHOLE_PIXELS or len(rows) <= count * _ROWS_A_STRIP:
        step = max(1, _WHOLE_PIXELS // take.grid.columns)
        return [_Strip(rows[top : top + step]) for top in range(0, len(rows), step)]
    tops = ((np.arange(count) + 0.5) / count * len(rows) - _ROWS_A_STRIP / 2).astype(int).tolist()
    return [_Strip(rows[top : top + _ROWS_A_STRIP], len(rows) / (count * _ROWS_A_STRIP)) for top in tops]


def _scene_rows(take: Take, rows: range, halo: int) -> tuple[SceneRows, Ints]:
    """Return some rows and their halo with the classes that the engines draw, and the scene's own classes in those."""
    grid = take.grid
    top = max(rows.start - halo, 0)
    window = grid.window(slice(top, min(rows.stop + halo, grid.rows)), slice(0, grid.columns))
    scene = build_scene(take.ground, window, take.mission).drop_vars("position").compute()
    own = range(rows.start - top, rows.stop - top)
    modelled = take.modelled(scene, window)
    names = [name for name in ("rcs", "class_index", "height", *OPTIONAL_CELLS) if name in modelled]
    scene_rows = SceneRows(own, top, **{name: modelled[name].to_numpy() for name in names})
    return scene_rows, scene["class_index"].to_numpy()[own.start : own.stop]
