"""Power and coherence by class, measured and predicted, as ratios of sums over all of a class's pixels.

With that many looks the estimator has next to no bias, so the two can be set side by side. The pixels that point
targets dominate are summed apart, as a second set of classes, and count only where a class has no others.
"""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations_with_replacement
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.geometry.grid import Grid
from swaysar.interferometry.looks import effective_looks
from swaysar.interferometry.point_responses import PointResponses, dominated
from swaysar.slices import cuts, even_step, pieces
from swaysar.storage.blocks import Block, blocks, unread_blocks
from swaysar.storage.conventions import described, grid_of
from swaysar.tiling import SPLIT_EVERY, STORED_COLUMNS, strip_rows

LEFT_OUT = "pixels_left_out"
"""The attribute that counts each class's pixels that point targets dominate, which are in none of its sums."""
WITH_POINTS = "classes_with_points"
"""The attribute that names the classes that have no other pixels, and so are summed over those."""

Phase = Callable[[int], Floats]
"""Gives the phase [y, x] of an acquisition in one tile, in radians."""
PhaseModel = Callable[[Grid, Floats], Phase]
"""Gives that function for a tile, from its grid and its heights."""

_LOOKS_WINDOW = (33, 33)
"""The looks in a pixel are counted over this window. One without end would give a few percent fewer."""
GROUP_IMAGES = 32
"""A task holds two groups of so many images: 128 MiB for one stored chunk of each. Smaller ones cost more reads."""
_PIXELS_AT_ONCE = 2**13
"""One matrix product takes so many pixels. That is 128 KiB for each image in complex128, which stays in the cache."""
_SINGLE_PASS_MAPS = 8
"""So many sums give the measured and the predicted coherence of two receivers in one acquisition."""


def _corrected(group: range, slc: Block, reference: Block | None, phases: Sequence[Phase]) -> Complexes:
    """Return a group's images [image, pixel] without their true phase.

    The reference follows the first group, and has the phase of acquisition 0.
    """
    sources = [(slc, at) for at in group]
    if reference is not None and group.start == 0:
        sources.append((reference, 0))
    values = np.empty((len(sources), slc.shape[1] * slc.shape[2]), np.complex64)
    for row, (source, at) in zip(values, sources, strict=True):
        row[:] = source[at, :, :].ravel()
        if phases:
            row *= np.exp(-1j * np.sum([phase(at) for phase in phases], axis=0).ravel())
    return values


def _screen_of(screen: Block, acquisition: int) -> Floats:
    return np.asarray(screen[acquisition, :, :])


@dataclass(frozen=True, eq=False)
class _TiledModel:
    """A model of the phase, with the grid and the slices of its tiles along y and x."""

    model: PhaseModel
    grid: Grid
    rows: Sequence[slice]
    columns: Sequence[slice]

    def in_tile(self, row: int, column: int, height: Floats) -> Phase:
        return self.model(self.grid.window(self.rows[row], self.columns[column]), height)


def _covariances(
    classes: int,
    groups: tuple[range, range],
    names: Sequence[str],
    modelled: _TiledModel | None,
    class_index: Ints,
    *arrays: Block,
    block_id: Any = None,
) -> Complexes:
    """Return Σ s_i conj(s_j) by class over one tile, for i of one group and j of another, as [class · i · j, 1, 1].

    The arrays are [image, y, x], and have these names: ``slc``, perhaps ``reference``, and those of the phase screens,
    and the ``height`` for any model of the phase.
    """
    class_index = class_index.ravel()
    given = dict(zip(names, arrays, strict=True))
    slc = given.pop("slc")
    reference = given.pop("reference", None)
    phases = [] if modelled is None else [modelled.in_tile(block_id[1], block_id[2], given.pop("height")[0, :, :])]
    phases += [partial(_screen_of, screen) for screen in given.values()]
    stacks = [_corrected(group, slc, reference, phases) for group in dict.fromkeys(groups)]
    sums = np.zeros((classes, len(stacks[0]), len(stacks[-1])), np.complex128)
    step = _PIXELS_AT_ONCE * max(1, 16 // len(stacks[0]))
    for start in range(0, class_index.size, step):
        some = slice(start, start + step)
        for index in np.flatnonzero(np.bincount(class_index[some])[:classes]):
            members = np.flatnonzero(class_index[some] == index)
            sides = [stack[:, some].take(members, axis=1).astype(np.complex128) for stack in stacks]
            sums[index] += sides[0] @ sides[-1].conj().T
    return sums.reshape(-1, 1, 1)


def _expected(
    pairs: Ints,
    rcs: Floats,
    seen_rcs: Floats,
    reference: Floats,
    sigma0: Block,
    with_reference: Block,
    repeat_pass: Block | None = None,
) -> Iterator[np.ndarray]:
    """Yield the maps [y, x] whose sums give the prediction, and read them one at a time.

    They are the lit pixels, the RCS that the channel sees, the reference's expected power P_ref, and P_0²; each image's
    expected power P_i and its expected product with the reference, γ_i · √(P_i P_ref); and γ_ij · √(P_i P_j) for each
    of the pairs (i, j).
    """

    @lru_cache(maxsize=2)
    def power(image: int) -> Floats:
        return sigma0[image, :, :]

    yield from (rcs > 0, seen_rcs, reference, np.square(power(0), dtype=float))
    for image in range(sigma0.shape[0]):
        yield from (power(image), with_reference[image, :, :] * np.sqrt(power(image) * reference))
    if repeat_pass is None:
        return
    for number, (one, other) in enumerate(pairs.tolist()):
        yield repeat_pass[number, :, :] * np.sqrt(power(one) * power(other))


def _of_two_receivers(
    first: Block, second: Block, first_power: Block, second_power: Block, real: Block, quadrature: Block
) -> Iterator[np.ndarray]:
    """Yield ``_SINGLE_PASS_MAPS`` maps [y, x] for each acquisition, from two images and what is expected of them.

    They are the two powers and the two parts of the product: first as measured, and then as predicted.
    """
    for at in range(first.shape[0]):
        one = first[at, :, :]
        other = second[at, :, :]
        product = one * other.conj()
        yield from (np.abs(one) ** 2, np.abs(other) ** 2, product.real, product.imag)
        powers = first_power[at, :, :], second_power[at, :, :]
        scale = np.sqrt(powers[0] * powers[1])
        yield from (*powers, real[at, :, :] * scale, quadrature[at, :, :] * scale)


def _totals(classes: int, maps_of: Callable[..., Iterator[np.ndarray]], class_index: Ints, *arrays: Any) -> Floats:
    """Return the sum of each map that ``maps_of`` yields over each class of [y, x], as [map · class, 1, 1]."""
    class_index = class_index.ravel()
    starts = np.flatnonzero(np.concatenate([[True], class_index[1:] != class_index[:-1]]))  # classes come in runs
    sums = [
        np.bincount(class_index[starts], np.add.reduceat(values.ravel(), starts, dtype=float), classes)[:classes]
        for values in maps_of(*arrays)
    ]
    return np.reshape(sums, (-1, 1, 1))


def _set_apart(
    classes: int,
    points: Sequence[PointResponses],
    grid: Grid,
    class_index: Ints,
    height: Floats,
    *powers: Floats,
    block_info: Any = None,
) -> Ints:
    """Return a tile's class indices, raised by ``classes`` where points dominate the least of some expected powers."""
    rows, columns = block_info[None]["array-location"]
    positions = grid.window(slice(*rows), slice(*columns)).positions(np.nan_to_num(height))
    has_class = class_index < classes
    apart = dominated(points, positions, np.where(has_class, np.min(powers, axis=0), 0))
    return np.where(has_class, class_index + classes * apart, 2 * classes).astype(np.int16)


def _split_classes(
    scene: xr.Dataset, powers: Sequence[xr.DataArray], points: Sequence[PointResponses], tiles: dict[str, list[slice]]
) -> da.Array:
    """Return ``_set_apart`` of every tile, lazily."""
    task = partial(_set_apart, len(scene.attrs["classes"]), points, grid_of(scene))
    maps = [blocks(one, **tiles) for one in (scene["class_index"], scene["height"], *powers)]
    meta = np.empty((0, 0), np.int16)
    index: da.Array = da.map_blocks(task, *maps, meta=meta, name=f"set-apart-{uuid.uuid4().hex}")
    return index


def class_sums(
    scene: xr.Dataset,
    slc: xr.Dataset,
    predicted: xr.Dataset,
    truth: xr.Dataset | None,
    points: Sequence[PointResponses] = (),
    partner: tuple[xr.Dataset, xr.Dataset] | None = None,
    model: PhaseModel | None = None,
) -> dict[str, Any]:
    """Return the sums over each class's pixels, lazily. ``class_results`` takes them once they are computed.

    Args:
        scene: gives each pixel's class and RCS, and as any ``seen_rcs`` its RCS in the images' polarisation.
        slc: the images that are measured.
        predicted: the expected power and coherence of each pixel.
        truth: phase screens in radians, which are taken out of the images first.
        points: the point targets. The pixels that they dominate are summed as further classes, after the others.
        partner: ``slc`` and ``predicted`` of receiver 0, if these are a further receiver's. The two share their phase
            screens, so none is taken out of their single-pass coherence.
        model: a further phase that is taken out.
    """
    grid = grid_of(scene)
    classes = len(scene.attrs["classes"]) * (2 if points else 1)
    count = slc.sizes["acquisition"]
    width = STORED_COLUMNS * max(1, GROUP_IMAGES // (count + 1))
    tiles = {"y": cuts(pieces(grid.rows, strip_rows(grid))), "x": cuts(pieces(grid.columns, width))}
    class_index = blocks(scene["class_index"], **tiles)
    if points:
        powers = [predicted["sigma0"].isel(acquisition=0), *([predicted["reference"]] if "reference" in slc else [])]
        class_index = _split_classes(scene, powers, points, tiles)

    def total(function: Callable[..., Any], size: int, *arrays: da.Array, dtype: type = float) -> da.Array:
        """Return the sum over all tiles, flat. A task gives ``size`` values a class."""
        chunks = ((classes * size,), *((1,) * len(along) for along in tiles.values()))
        meta: np.ndarray = np.empty((0, 0, 0), dtype)
        sums: da.Array = da.map_blocks(function, class_index, *arrays, chunks=chunks, meta=meta).sum(
            axis=(1, 2), split_every=SPLIT_EVERY**2
        )
        return sums

    def stack(variable: xr.DataArray) -> da.Array:
        return unread_blocks(variable, str(variable.dims[0]) if variable.ndim > 2 else None, "y", "x", **tiles)

    images = {name: slc[name] for name in ("slc", "reference") if name in slc}
    modelled = None
    if truth is not None:
        images |= {str(name): screen for name, screen in truth.items()}
    if model is not None:
        modelled = _TiledModel(model, grid, tiles["y"], tiles["x"])
        images["height"] = scene["height"]
    groups = [range(cut.start, cut.stop) for cut in cuts(pieces(count, even_step(count, GROUP_IMAGES)))]
    members = {group: list(group) for group in groups}
    if "reference" in slc:
        members[groups[0]].append(count)
    covariances = []
    for one, other in combinations_with_replacement(groups, 2):
        rows = members[one]
        columns = members[other]
        task = partial(_covariances, classes, (one, other), list(images), modelled)
        sums = total(task, len(rows) * len(columns), *map(stack, images.values()), dtype=complex)
        covariances.append((rows, columns, sums))

    paired = "repeat_pass" in predicted
    pairs = np.column_stack([predicted["first"], predicted["second"]]) if paired else np.empty((0, 2), int)
    rcs = blocks(scene["rcs"], **tiles)
    seen_rcs = blocks(scene["seen_rcs"], **tiles) if "seen_rcs" in scene else rcs
    maps = [rcs, seen_rcs, blocks(predicted["reference"], **tiles)]
    maps.append(stack(predicted["sigma0"]))

    def sums_of(part: str) -> da.Array:
        coherences = [stack(predicted[name + part]) for name in ("with_reference", "repeat_pass") if name in predicted]
        task = partial(_totals, classes, partial(_expected, pairs))
        sums = total(task, 4 + 2 * count + len(pairs), *maps, *coherences)
        by_class: da.Array = sums.reshape(-1, classes)
        return by_class

    window = min(_LOOKS_WINDOW[0], grid.columns), min(_LOOKS_WINDOW[1], grid.rows)
    levels = sums_of("")
    products = levels + 1j * sums_of("_quadrature") if "with_reference_quadrature" in predicted else levels
    single_pass = None
    if partner is not None:
        parts = [predicted[name] for name in ("sigma0", "single_pass", "single_pass_quadrature")]
        arrays = map(stack, [partner[0]["slc"], slc["slc"], partner[1]["sigma0"], *parts])
        single_pass = total(partial(_totals, classes, _of_two_receivers), _SINGLE_PASS_MAPS * count, *arrays)
    return {
        "single_pass": single_pass,
        "covariances": covariances,
        "scene": levels[:4] / np.array([[1], [grid.dx_m * grid.dy_m], [1], [1]]),
        "power": levels[4 : 4 + 2 * count : 2],
        "with_reference": products[5 : 4 + 2 * count : 2],
        "repeat_pass": products[4 + 2 * count :],
        "looks_in_a_pixel": effective_looks(slc, window) / math.prod(window),
    }


def _joined(parts: Sequence[tuple[list[int], list[int], Complexes]], classes: int) -> Complexes:
    """Return [class, image, image] from parts, each with the images of its rows and columns and its flat values."""
    size = 1 + max(max(rows) for rows, _, _ in parts)
    whole = np.empty((classes, size, size), complex)
    for rows, columns, flat in parts:
        values = flat.reshape(classes, len(rows), len(columns))
        whole[:, np.array(columns), np.array(rows)[:, None]] = values.conj()
        whole[:, np.array(rows)[:, None], np.array(columns)] = values
    return whole


def class_results(sums: dict[str, Any], names: Sequence[str], pairs: Sequence[tuple[int, int]]) -> xr.Dataset:
    """Return the results by ``class_name``, for the classes with pixels, and by ``source``: measured or predicted.

    Measured coherence is |Σ s_i conj(s_j)| / √(Σ |s_i|² · Σ |s_j|²). The prediction is the same ratio of expected
    values, |Σ γ_ij √(P_i P_j)| / √(Σ P_i · Σ P_j). Both scatter as an estimate from the attribute ``looks``
    would: (Σ P_0)² / Σ P_0² times the looks in a pixel, which is few if a few bright pixels hold most of the power.

    Args:
        sums: ``class_sums``, computed.
        names: those of all classes, in the order of their indices.
        pairs: the acquisitions of each ``repeat_pass``.
    """
    counts = sums["scene"][0].reshape(-1, len(names))
    held = np.flatnonzero(counts.sum(axis=0))
    with_points = counts[0, held] == 0
    present = held + len(names) * with_points
    pixels, level, reference, squares = sums["scene"][:, present]
    covariance = _joined(sums["covariances"], counts.size)[present]
    expected = sums["power"].T[present]
    count = expected.shape[1]
    power = np.diagonal(covariance, axis1=1, axis2=2).real

    def ratio(cross: Floats | Complexes, one: Floats, other: Floats) -> Floats:
        return np.asarray(np.abs(cross) / np.sqrt(np.maximum(one * other, 1e-300)))

    def both(dims: tuple[str, ...], measured: Floats, predicted: Floats) -> tuple[tuple[str, ...], Floats]:
        return ("source", "class_name", *dims), np.stack([measured, predicted])

    coherence = ratio(covariance, power[:, :, None], power[:, None, :])
    variables: dict[str, Any] = {
        "pixels": ("class_name", pixels.astype(np.int64)),
        "input_sigma0": ("class_name", level / pixels),
        "sigma0": both(("acquisition",), power[:, :count] / pixels[:, None], expected / pixels[:, None]),
        "matrix": (("class_name", "acquisition", "other"), coherence[:, :count, :count]),
    }
    if power.shape[1] > count:
        predicted = ratio(sums["with_reference"].T[present], expected, reference[:, None])
        variables["reference"] = both((), power[:, count] / pixels, reference / pixels)
        variables["with_reference"] = both(("acquisition",), coherence[:, :count, count], predicted)
    coordinates: dict[str, Any] = {"source": ["measured", "predicted"], "class_name": np.array(names, object)[held]}
    if pairs:
        first, second = np.array(pairs).T
        predicted = ratio(sums["repeat_pass"].T[present], expected[:, first], expected[:, second])
        variables["repeat_pass"] = both(("pair",), coherence[:, first, second], predicted)
        coordinates |= {"first": ("pair", first), "second": ("pair", second)}
    if sums["single_pass"] is not None:
        by_source = sums["single_pass"].reshape(count, 2, -1, counts.size)[..., present]
        one, other, real, quadrature = by_source.transpose(2, 1, 3, 0)
        variables["single_pass"] = both(("acquisition",), *ratio(real + 1j * quadrature, one, other))
    looks = sums["looks_in_a_pixel"] * expected[:, 0] ** 2 / np.maximum(squares, 1e-300)
    attrs = {
        LEFT_OUT: (counts.sum(axis=0)[held] - pixels).astype(int).tolist(),
        WITH_POINTS: [names[index] for index in held[with_points]],
        "looks": np.maximum(looks, 1).round(1).tolist(),
    }
    dataset = xr.Dataset(variables, coordinates, attrs)
    for name, variable in dataset.data_vars.items():
        variable.attrs = {"long_name": f"{name} of the class".replace("_", " "), "units": "1"}
    return described(dataset, "classes")
