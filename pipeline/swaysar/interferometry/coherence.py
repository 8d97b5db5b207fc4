"""Coherence over a boxcar window, without seams between chunks."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from swaysar.arrays import Complexes, Floats
from swaysar.interferometry.looks import effective_looks
from swaysar.kernels.jit import inline, kernel
from swaysar.slices import cuts, single
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import described, grid_of, map_coordinates
from swaysar.tiling import tile_chunks

_BELOW_ONE = 1 - 2e-7
"""This factor keeps the magnitude at or under 1 after rounding to float32, whose steps just below 1 are 6e-8."""
_COLUMNS_AT_ONCE = 512
"""So many columns are taken together, so that the sums of a window's rows, 16 KiB each, stay in the cache."""


@kernel
def _boxcar(first: Complexes, second: Complexes, width: int, height: int, out: Complexes) -> None:
    """Write the complex coherence of two images a and b, over the window around each pixel:

        out = Σ a · conj(b) / √(Σ |a|² · Σ |b|²)

    times ``_BELOW_ONE``, and 0 where either image has no power. Pixels beyond the edges count as 0. Every sum is taken
    afresh in float64 and in one order, so a pixel's value does not depend on where its chunk starts.

    Args:
        first, second: a and b, complex64 [y, x].
        width, height: of the window, in pixels along x and y; it is centred if they are odd.
        out: complex64 [y, x].
    """
    rows, columns = first.shape
    for left in range(0, columns, _COLUMNS_AT_ONCE):
        size = min(_COLUMNS_AT_ONCE, columns - left)
        start = max(left - width // 2, 0)
        stop = min(left - width // 2 + size + width - 1, columns)
        line = np.zeros((4, size + width - 1))
        across = np.zeros((height, 4, size))
        sums = np.empty((4, size))
        for row in range(rows + height // 2):
            if row < rows:
                _products(first[row, start:stop], second[row, start:stop], line, start - left + width // 2)
                for part in range(4):
                    _sum(across[row % height, part], line[part], 0, 1, width)
            else:
                across[row % height] = 0
            if row >= height // 2:
                _sum(sums.reshape(-1), across.reshape(-1), row + 1, 4 * size, height)
                values = out[row - height // 2, left : left + size]
                for column in range(size):
                    power = sums[2, column] * sums[3, column]
                    scale = 0.0 if power == 0 else _BELOW_ONE / np.sqrt(power)
                    values[column] = complex(sums[0, column] * scale, sums[1, column] * scale)


@inline
def _products(first: Complexes, second: Complexes, line: Floats, start: int) -> None:
    """Write line[:, start + i] = Re a conj(b), Im a conj(b), |a|² and |b|², for a = first[i] and b = second[i]."""
    real = line[0, start:]
    imaginary = line[1, start:]
    one = line[2, start:]
    other = line[3, start:]
    for at in range(first.size):
        a = np.complex128(first[at])
        b = np.complex128(second[at])
        real[at] = a.real * b.real + a.imag * b.imag
        imaginary[at] = a.imag * b.real - a.real * b.imag
        one[at] = a.real * a.real + a.imag * a.imag
        other[at] = b.real * b.real + b.imag * b.imag


@inline
def _sum(total: Floats, values: Floats, first: int, step: int, count: int) -> None:
    """Write total[i] = Σ_k values[step · ((first + k) mod count) + i], in the order of k from 0 to count - 1.

    A pass takes two terms, since it is the stores that take the time.
    """
    terms = values[step * (first % count) :]
    for at in range(total.size):
        total[at] = terms[at]
    for k in range(first + 1, first + count, 2):
        terms = values[step * (k % count) :]
        more = values[step * ((k + 1) % count) :]
        if k + 1 < first + count:
            for at in range(total.size):
                total[at] = total[at] + terms[at] + more[at]
        else:
            for at in range(total.size):
                total[at] += terms[at]


def boxcar_coherence(first: Complexes, second: Complexes, window: tuple[int, int]) -> Complexes:
    """Return the complex coherence [1, y, x] of one chunk of two images [1, y, x], over a window of (x, y) pixels."""
    out = np.empty(first.shape, np.complex64)
    one, other = (np.require(image[0], np.complex64, ["C", "W"]) for image in (first, second))
    _boxcar(one, other, window[0], window[1], out[0])
    return out


def _tile(
    window: tuple[int, int],
    rows: list[slice],
    columns: list[slice],
    first: Complexes,
    second: Complexes,
    block_id: Any = None,
) -> Complexes:
    """Return the coherence of two chunks with halos. ``rows`` and ``columns`` say where each lies within its halo."""
    return boxcar_coherence(first, second, window)[:, rows[block_id[1]], columns[block_id[2]]]


def estimate_coherence(slc: xr.Dataset, window: tuple[int, int], pairs: Sequence[tuple[int, int]]) -> xr.Dataset:
    """Return ``repeat_pass(pair, y, x)`` and ``with_reference(acquisition, y, x)``, where the images allow, lazily.

    Both are complex, Σ a · conj(b) / √(Σ |a|² · Σ |b|²), and 0 where there is no power.

    Args:
        slc: the focused images, and perhaps the ``reference``, which is b in ``with_reference``.
        window: [x, y] in pixels. It is cut short at the image's edges.
        pairs: the acquisitions (a, b) of each ``repeat_pass``.
    """
    rows, columns = tile_chunks(grid_of(slc))
    halos = {"y": cuts(rows, window[1] // 2), "x": cuts(columns, window[0] // 2)}
    inside = [
        [slice(own.start - wide.start, own.stop - wide.start) for own, wide in zip(cuts(sizes), halo, strict=True)]
        for sizes, halo in zip((rows, columns), halos.values(), strict=True)
    ]

    def images(acquisitions: Iterable[int]) -> da.Array:
        return blocks(slc["slc"], acquisition=single(acquisitions), **halos)

    def compare(first: da.Array, second: da.Array) -> da.Array:
        maps: da.Array = da.map_blocks(
            partial(_tile, window, inside[0], inside[1]),
            first,
            second,
            chunks=(first.chunks[0], rows, columns),
            meta=np.empty((0, 0, 0), np.complex64),
        )
        return maps

    variables: dict[str, Any] = {}
    coordinates = map_coordinates(slc) | {"start_time": slc["start_time"].variable.copy().load()}
    if pairs:
        firsts, seconds = np.array(pairs).T
        variables["repeat_pass"] = (("pair", "y", "x"), compare(images(firsts.tolist()), images(seconds.tolist())))
        coordinates |= {"first": ("pair", firsts), "second": ("pair", seconds)}
    if "reference" in slc:
        reference = blocks(slc["reference"], None, "y", "x", **halos)
        every = images(range(slc.sizes["acquisition"]))
        variables["with_reference"] = (("acquisition", "y", "x"), compare(every, reference))
    attrs = {"window": list(window), "effective_looks": effective_looks(slc, window)}
    dataset = xr.Dataset(variables, coordinates, attrs)
    for variable in dataset.data_vars.values():
        variable.attrs["effective_looks"] = attrs["effective_looks"]
    return described(dataset, "coherence")
