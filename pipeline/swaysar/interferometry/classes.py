"""Power and coherence by class, measured and predicted, as ratios of sums over all of a class's pixels.

With that many looks the estimator has next to no bias, so the two can be set side by side. The pixels that point
targets dominate are summed apart, as a second set of classes, and count only where a class has no others.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.geometry.grid import Grid
from swaysar.interferometry.looks import effective_looks
from swaysar.interferometry.one_pass import images_in_a_task
from swaysar.interferometry.point_responses import PointResponses, dominated
from swaysar.storage.channels import Channel
from swaysar.storage.conventions import described, grid_of
from swaysar.storage.layers import Layer, Tile
from swaysar.storage.maps import CLASS_INDEX
from swaysar.tiling import STORED_COLUMNS, strip_rows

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
_STACK_BYTES = 256 << 20
"""The most that a task holds of all images, which is a whole stored chunk of 128. More get narrower tiles."""
_WIDER_UP_TO = 32
"""A tile of fewer images than this is several stored chunks wide, so that its task is worth sending."""
_VALUES_AT_ONCE = 2**17
"""One matrix product takes so many values of all images. That is 2 MiB in complex128, which stays in the cache."""
_LEAST_PIXELS = 2**12
"""It takes at least so many pixels, so that adding its result is little beside computing it."""
_RCS = Layer("scene", "rcs")
_HEIGHT = Layer("scene", "height")


@dataclass(frozen=True, eq=False)
class ClassSums:
    """The sums over each class's pixels in one channel, a tile at a time.

    Attributes:
        classes: how many the scene has.
        count: the number of acquisitions.
        pairs: the acquisitions of each predicted ``repeat_pass``.
        parts: the endings of the names of the predicted coherences: none, and any of their imaginary parts.
        screens: the variables of the truth, whose phase is taken out of the images first.
        points: the point targets. The pixels that they dominate are summed as further classes, after the others.
        partner: the channel of receiver 0, if this is a further receiver's. The two share their phase screens, so
            none is taken out of their single-pass coherence.
        model: a further phase that is taken out.
        seen_rcs: gives a tile's RCS in the images' polarisation, if that is not the scene's own.
    """

    grid: Grid
    channel: Channel
    classes: int
    count: int
    has_reference: bool
    pairs: Sequence[tuple[int, int]]
    parts: tuple[str, ...]
    screens: tuple[str, ...]
    looks_in_a_pixel: float
    points: Sequence[PointResponses] = ()
    partner: Channel | None = None
    model: PhaseModel | None = None
    seen_rcs: Callable[[Tile], Floats] | None = None

    @classmethod
    def of(
        cls,
        scene: xr.Dataset,
        slc: xr.Dataset,
        predicted: xr.Dataset,
        screens: Iterable[str] = (),
        channel: Channel = Channel(),  # noqa: B008  (a tuple)
        **others: Any,
    ) -> Self:
        """Return the sums for one channel's images and prediction. Nothing is read but their pairs."""
        grid = grid_of(scene)
        pairs = []
        if "repeat_pass" in predicted:
            pairs = list(zip(predicted["first"].values.tolist(), predicted["second"].values.tolist(), strict=True))
        parts = ("", "_quadrature") if "with_reference_quadrature" in predicted else ("",)
        window = min(_LOOKS_WINDOW[0], grid.columns), min(_LOOKS_WINDOW[1], grid.rows)
        looks = effective_looks(slc, window) / math.prod(window)
        sizes = len(scene.attrs["classes"]), slc.sizes["acquisition"], "reference" in slc
        return cls(grid, channel, *sizes, pairs, parts, tuple(screens), looks, **others)

    @cached_property
    def images(self) -> list[Layer]:
        """The acquisitions, and then any reference."""
        images = [Layer("slc", "slc", self.channel, at) for at in range(self.count)]
        return [*images, Layer("slc", "reference", self.channel)] if self.has_reference else images

    @property
    def layers(self) -> list[Layer]:
        """The maps that it reads, as far as anything else may want them too."""
        dates = range(self.count)
        layers = [CLASS_INDEX, _RCS, *self.images, self._expected("reference")]
        if self.partner is not None:
            layers += [Layer("slc", "slc", self.partner, at) for at in dates]
        names = ["with_reference", *(["repeat_pass"] if self.pairs else [])]
        layers += [self._expected(name, 0) for name in ("sigma0", *(one + end for one in names for end in self.parts))]
        return layers + [Layer("truth", name, at=at) for name in self.screens for at in {0, dates[-1]}]

    def in_tile(self, tile: Tile) -> dict[str, np.ndarray]:
        """Return the sums over one tile. Those of all tiles add up to what ``finished`` takes."""
        class_index = self._class_index(tile).ravel()
        classes = self.classes * (2 if self.points else 1)
        totals = partial(_totals, classes, class_index)
        sums = {
            "covariance": _covariance(classes, class_index, self._corrected(tile)),
            "expected": totals(self._expected_maps(tile)),
        }
        if self.partner is not None:
            sums["single_pass"] = totals(self._of_two_receivers(tile, self.partner))
        return sums

    def finished(self, total: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Return what ``class_results`` takes, from the sums over all tiles."""
        scene, power, products = np.split(total["expected"], [4, 4 + self.count])
        if len(self.parts) > 1:
            products = products[::2] + 1j * products[1::2]
        return {
            "single_pass": total.get("single_pass"),
            "covariance": total["covariance"],
            "scene": scene / np.array([[1], [self.grid.dx_m * self.grid.dy_m], [1], [1]]),
            "power": power,
            "with_reference": products[: self.count],
            "repeat_pass": products[self.count :],
            "looks_in_a_pixel": self.looks_in_a_pixel,
        }

    def _expected(self, name: str, at: int | None = None) -> Layer:
        return Layer("predicted", name, self.channel, at)

    def _class_index(self, tile: Tile) -> Ints:
        """Return the class indices, raised by ``classes`` where points dominate the least expected power."""
        class_index = tile[CLASS_INDEX]
        if not self.points:
            return class_index
        power = tile[self._expected("sigma0", 0)]
        if self.has_reference:
            power = np.minimum(power, tile[self._expected("reference")])
        positions = self.grid.window(tile.rows, tile.columns).positions(np.nan_to_num(tile[_HEIGHT]))
        has_class = class_index < self.classes
        apart = dominated(self.points, positions, np.where(has_class, power, 0))
        return np.where(has_class, class_index + self.classes * apart, 2 * self.classes).astype(np.int16)

    def _corrected(self, tile: Tile) -> Complexes:
        """Return the images [image, pixel] without their true phase. The reference has that of acquisition 0."""
        window = self.grid.window(tile.rows, tile.columns)
        modelled = None if self.model is None else self.model(window, tile[_HEIGHT])
        values = np.empty((len(self.images), *window.shape), np.complex64)
        for row, image in zip(values, self.images, strict=True):
            row[:] = tile[image]
        turn = np.empty(window.shape, np.complex64)
        for at in range(self.count if self.screens or modelled else 0):
            phases = [tile[Layer("truth", name, at=at)] for name in self.screens]
            phase = -sum(phases if modelled is None else [modelled(at), *phases])
            turn.real = np.cos(phase)
            turn.imag = np.sin(phase)
            values[at] *= turn
            if self.has_reference and at == 0:
                values[-1] *= turn
        return values.reshape(len(values), -1)

    def _expected_maps(self, tile: Tile) -> Iterator[np.ndarray]:
        """Yield the maps [y, x] whose sums give the prediction, and read them one at a time.

        They are the lit pixels, the RCS that the channel sees, the reference's expected power P_ref, and P_0²; each
        image's expected power P_i; each part of its expected product with the reference, γ_i · √(P_i P_ref); and each
        part of γ_ij · √(P_i P_j) for each of the pairs (i, j).
        """

        @cache  # They take half of what the images did, which are gone by now.
        def power(image: int) -> Floats:
            return tile[self._expected("sigma0", image)]

        rcs = tile[_RCS]
        reference = tile[self._expected("reference")]
        yield from (rcs > 0, rcs if self.seen_rcs is None else self.seen_rcs(tile), reference)
        yield np.square(power(0), dtype=float)
        yield from map(power, range(self.count))
        for image in range(self.count):
            scale = np.sqrt(power(image) * reference)
            yield from (tile[self._expected(f"with_reference{part}", image)] * scale for part in self.parts)
        for number, (one, other) in enumerate(self.pairs):
            scale = np.sqrt(power(one) * power(other))
            yield from (tile[self._expected(f"repeat_pass{part}", number)] * scale for part in self.parts)

    def _of_two_receivers(self, tile: Tile, partner: Channel) -> Iterator[np.ndarray]:
        """Yield eight maps [y, x] for each acquisition, from two images and what is expected of them.

        They are the two powers and the two parts of the product: first as measured, and then as predicted.
        """
        channels = partner, self.channel
        for at in range(self.count):
            one, other = (tile[Layer("slc", "slc", channel, at)] for channel in channels)
            product = one * other.conj()
            yield from (np.abs(one) ** 2, np.abs(other) ** 2, product.real, product.imag)
            powers = [tile[Layer("predicted", "sigma0", channel, at)] for channel in channels]
            scale = np.sqrt(powers[0] * powers[1])
            yield from powers
            yield from (tile[self._expected(f"single_pass{part}", at)] * scale for part in ("", "_quadrature"))


def summed_columns(sums: ClassSums) -> int | None:
    """Return the width of the tiles of a stack's sums, or None if its images are so few that the usual tiles hold them.

    A task holds all images of its tile, since each is multiplied with every other.
    """
    if sum(layer.store == "slc" for layer in sums.layers) <= images_in_a_task(sums.grid):
        return None
    columns = STORED_COLUMNS * max(1, _WIDER_UP_TO // len(sums.images))
    while columns > 1 and 8 * len(sums.images) * strip_rows(sums.grid) * min(columns, sums.grid.columns) > _STACK_BYTES:
        columns //= 2
    return columns


def _covariance(classes: int, class_index: Ints, images: Complexes) -> Complexes:
    """Return Σ s_i conj(s_j) over each class's pixels as [class, i, j], for images [image, pixel]."""
    sums = np.zeros((classes, len(images), len(images)), np.complex128)
    step = max(_VALUES_AT_ONCE // len(images), _LEAST_PIXELS)
    for start in range(0, class_index.size, step):
        some = slice(start, start + step)
        for index in np.flatnonzero(np.bincount(class_index[some])[:classes]):
            members = images[:, some].take(np.flatnonzero(class_index[some] == index), axis=1).astype(np.complex128)
            sums[index] += members @ members.conj().T
    return sums


def _totals(classes: int, class_index: Ints, maps: Iterable[np.ndarray]) -> Floats:
    """Return the sum of each map [y, x] over each class of the flat indices, as [map, class]."""
    starts = np.flatnonzero(np.concatenate([[True], class_index[1:] != class_index[:-1]]))  # classes come in runs
    sums = [
        np.bincount(class_index[starts], np.add.reduceat(values.ravel(), starts, dtype=float), classes)[:classes]
        for values in maps
    ]
    return np.array(sums)


def class_results(sums: dict[str, Any], names: Sequence[str], pairs: Sequence[tuple[int, int]]) -> xr.Dataset:
    """Return the results by ``class_name``, for the classes with pixels, and by ``source``: measured or predicted.

    Measured coherence is |Σ s_i conj(s_j)| / √(Σ |s_i|² · Σ |s_j|²). The prediction is the same ratio of expected
    values, |Σ γ_ij √(P_i P_j)| / √(Σ P_i · Σ P_j). Both scatter as an estimate from the attribute ``looks``
    would: (Σ P_0)² / Σ P_0² times the looks in a pixel, which is few if a few bright pixels hold most of the power.

    Args:
        sums: from ``ClassSums.finished``.
        names: those of all classes, in the order of their indices.
        pairs: the acquisitions of each ``repeat_pass``.
    """
    counts = sums["scene"][0].reshape(-1, len(names))
    held = np.flatnonzero(counts.sum(axis=0))
    with_points = counts[0, held] == 0
    present = held + len(names) * with_points
    pixels, level, reference, squares = sums["scene"][:, present]
    covariance = sums["covariance"][present]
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
