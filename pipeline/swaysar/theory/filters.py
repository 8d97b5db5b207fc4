"""The expected products of images, and the filters along a line of equal range that give them."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from swaysar.arrays import Complexes, Floats
from swaysar.decorrelation.terms import Decorrelation
from swaysar.geometry.aperture import WEAKEST_GAIN
from swaysar.theory.aperture import is_stationary
from swaysar.theory.baselines import Pair
from swaysar.theory.imaging import Imaging, SurroundingColumns
from swaysar.theory.response import AzimuthResponses


class ImageProduct(NamedTuple):
    """One expected product of two images, which is a sum over the independent parts of the scene.

    Attributes:
        kind: ``reference`` is the power of the reference image, and ``power`` that of an acquisition. ``signal`` and
            ``clutter`` are the two parts of the first acquisition's power. The rest are cross products:
            ``with_reference`` of the reference and an acquisition, ``repeat_pass`` of two acquisitions, and
            ``temporal`` of the same two if they had one track and no delays.
        one, other: the acquisitions. The reference counts as acquisition 0, and comes first.
    """

    kind: Literal["reference", "power", "signal", "clutter", "with_reference", "repeat_pass", "temporal"]
    one: int = 0
    other: int = 0

    @property
    def is_cross(self) -> bool:
        """Whether it is the product of two different images."""
        return self.kind in ("with_reference", "repeat_pass", "temporal")

    @property
    def passes(self) -> Pair:
        """The two passes whose baseline and delays lower it. A pass loses nothing against itself."""
        return (self.one, self.other) if self.kind in ("with_reference", "repeat_pass") else (0, 0)

    @property
    def powers(self) -> tuple["ImageProduct", "ImageProduct"]:
        """The powers of the two images of a cross product."""
        first = (
            ImageProduct("reference") if self.kind == "with_reference" else ImageProduct("power", self.one, self.one)
        )
        return first, ImageProduct("power", self.other, self.other)


class Clutter(NamedTuple):
    """The part of two receivers' filter that comes from far along the line: ``AzimuthResponses.shared_clutter``.

    Attributes:
        in_filter: [class, frequency], its part of ``Filters.spectra``.
        spectra: [class, frequency], the whole transform of its complex form, with any ``Lag.by_offset``.
        in_surroundings: [column], its part of ``Filters.surroundings``.
        surroundings: [column], what that part is with the phase of its ground.
    """

    in_filter: Floats
    spectra: Complexes
    in_surroundings: Floats | None = None
    surroundings: Complexes | None = None


class Filters(NamedTuple):
    """The azimuth filters that give some products.

    Attributes:
        indices: the filter of each product. Products with the same response share one.
        spectra: [filter, class, frequency], real.
        peaks: [filter, class], each response at its own column.
        surroundings: [filter, column], what the ground beyond the scene adds.
        column_gain: ``Illumination.column_gain``, no weaker than the calibration follows.
        first_spectra: [filter, class, frequency], of the part of each response that is the first ambiguity on one side.
        first_excess: ``SteeredAmbiguities.first``. Each is None where neither steering nor a baseline needs it.
        signed: the filters of two receivers in one pass, which may give less than 0. The others do so only by rounding.
        clutter: by each filter of two receivers with a baseline, the part that comes from far, if any.
    """

    indices: Mapping[ImageProduct, int]
    spectra: Floats
    peaks: Floats
    surroundings: Floats | None = None
    column_gain: Floats | None = None
    first_spectra: Complexes | None = None
    first_excess: Floats | None = None
    signed: frozenset[int] = frozenset()
    clutter: Mapping[int, Clutter] = {}

    def mixed(self, levels: Sequence[float]) -> "Filters":
        """Return the filters of one class, which is all these classes at once, each at its own level."""
        row = np.array([levels], np.float32)
        first_spectra = None if self.first_spectra is None else row @ self.first_spectra
        clutter = {index: Clutter(row @ one.in_filter, row @ one.spectra) for index, one in self.clutter.items()}
        return self._replace(
            spectra=row @ self.spectra, peaks=self.peaks @ row.T, first_spectra=first_spectra, clutter=clutter
        )

    def focused(self) -> "Filters":
        """Return the filters without their ``clutter``."""
        if not self.clutter:
            return self
        spectra = self.spectra.copy()
        surroundings = None if self.surroundings is None else self.surroundings.copy()
        for index, clutter in self.clutter.items():
            spectra[index] -= clutter.in_filter
            if surroundings is not None:
                surroundings[index] -= clutter.in_surroundings
        return self._replace(spectra=spectra, surroundings=surroundings, clutter={})

    def without_first(self) -> "Filters":
        """Return the filters without the first ambiguities of the scene's own ground."""
        if self.first_spectra is None:
            return self
        return self._replace(spectra=self.spectra - 2 * self.first_spectra.real, first_spectra=None, first_excess=None)

    def first(self, transforms: Complexes, present: list[int], index: int, columns: int) -> Floats:
        """Return a filter's first ambiguities [2 (left, right), line, column] of transforms [class, line, frequency].

        They are as strong as at the SRP.
        """
        assert self.first_spectra is not None
        spectra = self.first_spectra[index, present]
        sides = np.einsum("crf,scf->srf", transforms, np.stack([spectra, spectra.conj()]))
        return np.asarray(fft.irfft(sides, padded_length(columns))[..., :columns])

    def steered(self, transforms: Complexes, present: list[int], index: int) -> Floats:
        """Return what steering adds to one filter's sum [line, column]."""
        assert self.first_excess is not None
        sides = self.first(transforms, present, index, self.first_excess.shape[1])
        return np.asarray(np.einsum("src,sc->rc", sides, self.first_excess))

    def unlike(self, transforms: Complexes, present: list[int], index: int, kept: Complexes) -> Complexes:
        """Return the first ambiguities' sum [line, column] in a cross product that keeps [side, column] of them."""
        gains = kept if self.first_excess is None else kept * (1 + self.first_excess)
        return np.asarray(np.einsum("src,sc->rc", self.first(transforms, present, index, kept.shape[1]), gains))


def design_filters(
    products: Sequence[ImageProduct],
    classes: Sequence[Decorrelation],
    imaging: Imaging,
    columns: int,
    surroundings: SurroundingColumns | None = None,
) -> Filters:
    """Return the filters for a scene of so many columns, whose classes come in the order of their indices."""
    mix = () if surroundings is None else surroundings.mix
    stationary = all(map(is_stationary, [*classes, *(decorrelation for decorrelation, _ in mix)]))

    def with_same_response(product: ImageProduct) -> ImageProduct:
        if product.kind == "power" and stationary:
            return ImageProduct("power")
        is_repeated = product.kind == "temporal" and (product.one, product.other) not in imaging.lags
        return product._replace(kind="repeat_pass") if is_repeated else product

    numbers: dict[ImageProduct, int] = {}
    indices = {product: numbers.setdefault(with_same_response(product), len(numbers)) for product in products}
    distinct = list(numbers)
    one_sided = _responses(distinct, classes, imaging, columns) / imaging.pixel_area_m2
    spectra = 2 * fft.rfft(one_sided, padded_length(columns)).real - one_sided[..., :1]
    beyond = None if surroundings is None else _from_surroundings(distinct, surroundings, imaging, columns)
    column_gain = imaging.illumination.column_gain
    if column_gain is not None:
        column_gain = np.maximum(column_gain, WEAKEST_GAIN**2).astype(np.float32)
    filters = Filters(indices, spectra.astype(np.float32), one_sided[..., 0], beyond, column_gain)
    if imaging.lags:
        signed = frozenset(number for product, number in numbers.items() if product[1:] in imaging.lags)
        reaches_far = surroundings is not None or any(one.terms for one in classes) or _orders(imaging, columns).any()
        clutter = {
            number: _shared_clutter(product.passes, classes, imaging, columns, surroundings)
            for product, number in numbers.items()
            if reaches_far and product.passes in imaging.lags and product.passes in imaging.baselines
        }
        filters = filters._replace(signed=signed, clutter=clutter)
    steered = imaging.illumination.steered
    is_first = _orders(imaging, columns) == 1
    if steered is None and not (imaging.baselines and is_first.any()):
        return filters
    first_excess = None if steered is None else steered.first
    first_spectra = fft.rfft(one_sided * is_first, padded_length(columns))
    return filters._replace(first_spectra=first_spectra.astype(np.complex64), first_excess=first_excess)


def stable_filters(products: Sequence[ImageProduct], imaging: Imaging, columns: int) -> Filters:
    """Return the filters for a scene of one stable class, whose powers and cross products all have one response."""
    filters = design_filters([ImageProduct("reference")], [Decorrelation(1.0)], imaging, columns)
    return filters._replace(indices=dict.fromkeys(products, 0))


def padded_length(columns: int) -> int:
    """Return an FFT length at which neither end of a row wraps round to the other."""
    return int(fft.next_fast_len(2 * columns - 1, real=True))


def _orders(imaging: Imaging, columns: int) -> Floats:
    """Return the nearest whole number of PRFs by which each column offset, from 0 up, lies away in Doppler."""
    return np.round(np.arange(columns) * abs(imaging.doppler_step_hz) / imaging.aperture.prf_hz)


def _responses(
    products: Sequence[ImageProduct], classes: Sequence[Decorrelation], imaging: Imaging, columns: int
) -> Floats:
    """Return the responses [product, class, column offset from 0 up], under the beam."""
    azimuth = AzimuthResponses(imaging, columns)

    def response(decorrelation: Decorrelation, product: ImageProduct) -> Floats:
        match product.kind:
            case "reference":
                return azimuth.reference(decorrelation)
            case "signal":
                return azimuth.signal(decorrelation)
            case "clutter":
                return azimuth.clutter(decorrelation)
            case "with_reference":
                return azimuth.with_reference(decorrelation, product.other)
        return azimuth.image(decorrelation, product.one, product.other)

    listed = [[response(decorrelation, product) for decorrelation in classes] for product in products]
    evenly_lit = np.reshape(listed, (len(products), -1, columns))
    beam = imaging.illumination
    gain = 1.0 if beam.offset_gain is None else beam.offset_gain[:columns]
    if beam.offset_tapers is None:
        return np.asarray(evenly_lit * gain)
    # Clutter arrives with the beam's mean power. The share that focuses has the shape of the beam across the aperture.
    focused = evenly_lit[..., :1] / azimuth.stable[0]
    if imaging.lags:
        focused = focused * np.array([[azimuth.interleaving(one.one, one.other)] for one in products])
    return np.asarray(evenly_lit * gain + focused * (azimuth.tapered(beam.offset_tapers) - azimuth.stable * gain))


def _shared_clutter(
    pair: Pair, classes: Sequence[Decorrelation], imaging: Imaging, columns: int, beyond: SurroundingColumns | None
) -> Clutter:
    """Return the ``Clutter`` of two receivers with a baseline."""
    lag = imaging.lags[pair]

    def spectra(models: Sequence[Decorrelation], reach: int, length: int) -> tuple[Floats, Complexes]:
        """Return the transforms [class, frequency] of the real part, and those [class, 2, frequency] with phases."""
        azimuth = AzimuthResponses(imaging, reach)
        rightward = np.array([azimuth.shared_clutter(model, *pair) for model in models])
        if imaging.baselines[pair].one.aperture[0] < 0:
            rightward = rightward.conj()
        if imaging.illumination.offset_gain is not None:
            rightward *= imaging.illumination.offset_gain[:reach]
        left, right = (1.0, 1.0) if lag.by_offset is None else lag.by_offset[:, :reach]
        both = fft.fft(rightward.conj() * left, length) + fft.ifft(rightward * right, length, norm="forward")
        real = rightward[:, 0].real
        return 2 * fft.rfft(real, length).real - real[:, :1], both - rightward[..., :1].real

    even, turned = (one / imaging.pixel_area_m2 for one in spectra(classes, columns, padded_length(columns)))
    clutter = Clutter(even.astype(np.float32), turned[:, 1].astype(np.complex64))
    if beyond is None:
        return clutter
    models, levels = zip(*beyond.mix, strict=True)
    weights = beyond.weights
    side = (weights.size - columns) // 2
    length = padded_length(weights.size)
    even, turned = spectra(models, side + columns, length)
    plain = fft.irfft(np.dot(levels, even) * fft.rfft(weights, length), length)
    phased = fft.ifft(np.dot(levels, turned[:, 0]) * fft.fft(weights * lag.of_columns(weights.size), length))
    own = slice(side, side + columns)
    phased = phased[own] * np.exp(-1j * np.angle(lag.of_columns(columns))) * lag.overlap
    return clutter._replace(in_surroundings=plain[own].astype(np.float32), surroundings=phased.astype(np.complex64))


def _from_surroundings(
    products: Sequence[ImageProduct], surroundings: SurroundingColumns, imaging: Imaging, columns: int
) -> Floats:
    """Return Σ_j weights[j] · Σ_class σ0 · response(|c - j|), as [product, column c of the scene]."""
    classes, levels = zip(*surroundings.mix, strict=True)
    side = (surroundings.weights.size - columns) // 2
    length = padded_length(surroundings.weights.size)
    one_sided = np.einsum("fcj,c->fj", _responses(products, classes, imaging, side + columns), levels)
    spectra = 2 * fft.rfft(one_sided, length).real - one_sided[:, :1]
    transform = fft.rfft(surroundings.weights, length)

    def filtered(spectra: np.ndarray) -> Floats:
        return np.asarray(fft.irfft(spectra * transform, length)[:, side : side + columns])

    sums = filtered(spectra)
    if (steered := imaging.illumination.steered) is not None:
        orders = _orders(imaging, side + columns)
        first = fft.rfft(one_sided * (orders == 1), length)
        sums += filtered(first) * steered.first[0] + filtered(first.conj()) * steered.first[1]
        own_ground = 2 * one_sided[:, orders == 0].sum(axis=1) - one_sided[:, 0]
        sums += np.outer(own_ground, steered.later)
    return sums.astype(np.float32)
