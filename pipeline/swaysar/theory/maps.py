"""Predicted maps of any scene, without raw data: the Dask graph that sums the contributions and divides once."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from dask.array.core import Array, concatenate, map_blocks
from dask.delayed import delayed

from swaysar.geometry.shear import Shear
from swaysar.scene.scatterers import OPTIONAL_CELLS
from swaysar.scene.sheared import Hold, StripCells, straightened, strip_cells
from swaysar.slices import cuts, even_step, pieces
from swaysar.storage.blocks import blocks
from swaysar.storage.conventions import NO_TARGET
from swaysar.theory.baselines import Pair
from swaysar.theory.contributions import Contribution, PixelSum
from swaysar.theory.convolution import LINES_AT_ONCE, SceneRows, halo_rows
from swaysar.theory.covariance import Covariance, Values
from swaysar.theory.filters import ImageProduct
from swaysar.theory.imaging import Imaging
from swaysar.tiling import STRIP_ROWS

TASK_PIXELS = 2**22
"""The most pixels in the rows of one task, which keeps their transforms near 100 MiB."""
TASK_BYTES = 64 << 20
"""The most that one task returns. The sums from which it makes that take up to three times as much."""
_LEAST_STRIPS = 3
"""Fewer straight strips cost less than curved ones, which are worked out beyond the grid too."""

_ATTRIBUTES = {
    "reference": {"long_name": "expected power of the reference image", "units": "1"},
    "scr_db": {"long_name": "signal-to-clutter ratio of the first acquisition, with alias", "units": "dB"},
    "sigma0": {"long_name": "expected image power, noise included", "units": "1"},
    "with_reference": {"long_name": "expected coherence with the reference image", "units": "1"},
    "repeat_pass": {"long_name": "expected repeat-pass coherence", "units": "1"},
    "single_pass": {"long_name": "expected coherence of receiver 0 with this one", "units": "1"},
}
_CLUTTER = ImageProduct("clutter")


class Curved(NamedTuple):
    """How maps are predicted in strips that follow the lines of equal range. Their ``Imaging`` has ``row_steps``."""

    shear: Shear
    hold: Hold | None = None


def gains_by_curving(shear: Shear) -> bool:
    """Return whether curved strips save time or memory. A straight one is convolved along every line that it meets."""
    strips = math.ceil(shear.rows / min(STRIP_ROWS, TASK_PIXELS // shear.columns))
    return strips >= _LEAST_STRIPS or shear.lines * shear.columns > 2 * TASK_PIXELS


def curved_lines(shear: Shear) -> int:
    """Return the lines in each curved strip of the predicted maps, an even number."""
    most = max(2, min(STRIP_ROWS, TASK_PIXELS // shear.columns))
    return most - most % (LINES_AT_ONCE if most > LINES_AT_ONCE else 2)


class _Map(NamedTuple):
    """One predicted map: a power as it is, the signal as the SCR in dB, or a cross product as a coherence."""

    product: ImageProduct

    @property
    def needs(self) -> tuple[ImageProduct, ...]:
        """The products that it is made of."""
        if self.product.is_cross:
            return self.product, *self.product.powers
        return (self.product, _CLUTTER) if self.product.kind == "signal" else (self.product,)

    def values(self, sums: dict[ImageProduct, Values]) -> Values:
        """Return the map from the sums of those products."""
        own = sums[self.product]
        if self.product.is_cross:
            first, second = self.product.powers
            return Covariance(sums[first], sums[second], own).coherence
        if self.product.kind == "signal":
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                return 10 * np.log10(own / sums[_CLUTTER])
        return own


def predict_maps(
    scene: xr.Dataset,
    contributions: Sequence[Contribution],
    imaging: Imaging,
    pairs: Sequence[Pair],
    *,
    with_phase: bool = False,
    curved: Curved | None = None,
) -> xr.Dataset:
    """Return what focusing the scene would give on average, pixel by pixel, lazily and in single precision.

    Args:
        scene: ``rcs(y, x)`` and ``class_index(y, x)``, with ``height(y, x)`` in relief and any ``OPTIONAL_CELLS``.
        contributions: the parts of the images, with the classes' signal among them.
        pairs: the acquisitions that ``repeat_pass`` compares.
        with_phase: whether the contributions give the cross products a phase even without a baseline.
        curved: the strips' shape, unless they are straight.

    Returns:
        ``reference(y, x)``, ``scr_db(y, x)``, ``sigma0(acquisition, y, x)``, ``with_reference(acquisition, y, x)`` and
        ``repeat_pass(pair, y, x)``. Coherence is 0 where there is no power. ``scr_db`` is infinite where there is no
        clutter, and NaN where there is no signal either. With any baseline the coherences are complex, with the phase
        of the earlier image less that of the later; the reference counts as the earliest.
    """
    acquisitions = range(len(imaging.starts_s))
    products = {
        "reference": [ImageProduct("reference")],
        "scr_db": [ImageProduct("signal")],
        "sigma0": [ImageProduct("power", index, index) for index in acquisitions],
        "with_reference": [ImageProduct("with_reference", 0, index) for index in acquisitions],
        "repeat_pass": [ImageProduct("repeat_pass", *pair) for pair in pairs],
    }
    wanted = [_Map(product) for some in products.values() for product in some]
    stack = _stack(scene, wanted, contributions, imaging, curved, is_complex=with_phase or bool(imaging.baselines))
    parts = {name: stack[cut] for name, cut in zip(products, cuts(list(map(len, products.values()))), strict=True)}
    variables = {
        "reference": (("y", "x"), parts["reference"][0].real),
        "scr_db": (("y", "x"), parts["scr_db"][0].real),
        "sigma0": (("acquisition", "y", "x"), parts["sigma0"].real),
        "with_reference": (("acquisition", "y", "x"), parts["with_reference"]),
        "repeat_pass": (("pair", "y", "x"), parts["repeat_pass"]),
    }
    maps = xr.Dataset({name: (*variable, _ATTRIBUTES[name]) for name, variable in variables.items()}, scene.rcs.coords)
    # A chunk for each map keeps the chunks regular, as Zarr needs, wherever the tasks' shares of the maps end.
    return maps.chunk(acquisition=1, pair=1)


def single_pass_maps(
    scene: xr.Dataset, contributions: Sequence[Contribution], imaging: Imaging, curved: Curved | None = None
) -> xr.Variable:
    """Return the complex coherence (acquisition, y, x) of the pairs in ``imaging.lags``, as ``predict_maps`` would."""
    wanted = [_Map(ImageProduct("repeat_pass", *pair)) for pair in imaging.lags]
    stack = _stack(scene, wanted, contributions, imaging, curved, is_complex=True)
    return xr.Variable(("acquisition", "y", "x"), stack, _ATTRIBUTES["single_pass"]).chunk({"acquisition": 1})


def in_parts(maps: xr.Dataset) -> xr.Dataset:
    """Return the maps with each complex coherence as its real part, and its imaginary part as ``NAME_quadrature``."""
    parts: dict[str, xr.Variable] = {}
    for name, one in maps.data_vars.items():
        if one.dtype.kind == "c":
            # The measured coherence with the reference has the reference second.
            across = -one.variable.imag if name == "with_reference" else one.variable.imag
            across.attrs = one.attrs | {"long_name": f"imaginary part of the {one.attrs['long_name']}"}
            parts |= {str(name): one.variable.real, f"{name}_quadrature": across}
    return maps.assign(parts)


def _stack(
    scene: xr.Dataset,
    maps: list[_Map],
    contributions: Sequence[Contribution],
    imaging: Imaging,
    curved: Curved | None,
    *,
    is_complex: bool,
) -> Array:
    """Return all maps as [map, y, x]. A task makes as many as fit for one strip, since they share its transforms."""
    rows = scene.sizes["y"] if curved is None else curved.shear.lines
    columns = scene.sizes["x"]
    height = even_step(rows, min(STRIP_ROWS, TASK_PIXELS // columns)) if curved is None else curved_lines(curved.shear)
    heights = pieces(rows, height)
    halo = halo_rows(imaging)
    dtype = np.dtype(np.complex64 if is_complex else np.float32)
    share = max(TASK_BYTES // (dtype.itemsize * height * columns), 1)
    if curved is not None:  # the strips wait in memory to be folded, so the largest share counts
        share = even_step(len(maps), share)
    names = ["rcs", "class_index"]
    if imaging.relief is not None:
        names.append("height")
    names += [name for name in OPTIONAL_CELLS if name in scene]
    if curved is None:
        windows = cuts(heights, halo)
        inputs = [blocks(scene[name].transpose("y", "x"), y=windows) for name in names]
        scene_rows = partial(_straight_rows, names, cuts(heights), windows)
    else:
        assert imaging.row_steps is not None
        variables = {name: scene[name] for name in names}
        inputs = [strip_cells(variables, curved.shear, height, [columns], (halo, 0))[..., 0]]
        scene_rows = partial(_curved_rows, halo, int(imaging.row_steps[0] + curved.shear.lifts[0]))

    def group(some: list[_Map]) -> Array:
        products = [product for one in some for product in one.needs]
        # Partial functions keep Dask from looking inside their arguments, which may hold a million gust times.
        values: Array = map_blocks(
            partial(_strip_maps, some, dtype, scene_rows),
            *inputs,
            pixel_sum=delayed(partial(PixelSum, contributions, products, imaging))(columns),
            new_axis=0,
            chunks=((len(some),), heights, (columns,)),
            meta=np.empty((0, 0, 0), dtype),
        )
        return values

    stack: Array = concatenate([group(maps[cut]) for cut in cuts(pieces(len(maps), share))])
    return stack if curved is None else straightened(stack, *curved, fold=True)


def _straight_rows(
    names: list[str], strips: list[slice], windows: list[slice], number: int, *variables: np.ndarray
) -> SceneRows:
    """Return one strip, from the scene's variables of these names on its window."""
    top = windows[number].start
    rows = range(strips[number].start - top, strips[number].stop - top)
    return SceneRows(rows, top, **dict(zip(names, variables, strict=True)))


def _curved_rows(halo: int, line_of_row_0: int, _: int, chunk: np.ndarray) -> SceneRows:
    """Return one curved strip with its lines as rows. Beyond the grid it has no targets, and the nearest heights."""
    cells: StripCells = chunk.item()
    lines = range(cells.lines.start - halo, cells.lines.stop + halo)
    beyond = {"height": None, "class_index": NO_TARGET}
    variables = {name: cells.in_lines(name, lines, beyond.get(name, 0)) for name in cells.names}
    return SceneRows(range(halo, halo + len(cells.lines)), lines.start - line_of_row_0, **variables)


def _strip_maps(
    maps: list[_Map],
    dtype: np.dtype,
    scene_rows: Callable[..., SceneRows],
    *inputs: np.ndarray,
    pixel_sum: PixelSum,
    block_id: tuple[int, int, int],
) -> np.ndarray:
    """Return some maps [map, row, column] of one strip, which ``scene_rows`` makes of its number and the inputs."""
    scene = scene_rows(block_id[1], *inputs)
    sums = pixel_sum(scene)
    stack = np.empty((len(maps), len(scene.rows), scene.rcs.shape[1]), dtype)
    for values, one in zip(stack, maps, strict=True):
        values[:] = one.values(sums)
    return stack
