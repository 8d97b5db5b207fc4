import math
from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from swaysar.geometry.geodesy import GeodeticPoint
from swaysar.geometry.grid import Grid, look_aligned_crs
from swaysar.report.maps import Frame, Scale, class_colours
from swaysar.report.point import half_power_width, interpolated_power
from swaysar.report.thumbnails import Reduction, powers
from swaysar.report.transect import darkest_class, richest_band
from swaysar.slices import cuts
from swaysar.tiling import tile_chunks


def grid(rows, columns, dx_m=40.0, dy_m=20.0, crs=""):
    return Grid(crs, dx_m, dy_m, -(columns // 2), rows // 2, columns, rows)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(1, 1600), st.integers(1, 1300))
@example(1, 100)
@example(100, 1)
@example(301, 8300)
@example(1501, 703)
def test_a_thumbnail_is_the_mean_power_of_its_cells_across_blocks(rows, columns):
    values = np.random.default_rng(1).standard_normal((rows, 2 * columns), np.float32).view(np.complex64)
    layer, reduction = xr.DataArray(values, dims=("y", "x")), Reduction(grid(rows, columns))
    found = reduction.means(["power"], reduction.sums({"power": layer}, ["power"]).compute())["power"]
    expected = (abs(layer) ** 2).coarsen(dict(zip("yx", reduction.factors, strict=True)), boundary="pad").mean()
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    sums, samples = reduction.no_sums(1), reduction.no_samples(np.complex64)
    for tile in product(*map(cuts, tile_chunks(reduction.grid))):
        reduction.put_sums(sums, *tile, reduction.tile_sums(powers(values[tile]), *tile))
        reduction.put_samples(samples, *tile, reduction.tile_samples(values[tile], *tile))
    np.testing.assert_array_equal(reduction.means(["power"], sums)["power"], found)
    np.testing.assert_array_equal(samples, values[:: reduction.factors[0], :: reduction.factors[1]])
    assert found.sizes["y"] <= 700
    assert found.sizes["x"] <= 1200


@pytest.mark.parametrize(
    ("rows", "columns", "aspect", "stretch", "bar", "bar_m"),
    [(15, 8, 320 / 300, 1, "50 m", 50), (250, 6500, 12, 52 / 12, "50 km", 5e4), (100, 1, 1 / 3, 0.06, "20 m", 20)],
)
def test_shapes_are_true_unless_too_thin_to_see(rows, columns, aspect, stretch, bar, bar_m):
    frame = Frame.of(grid(rows, columns), 0)
    assert (frame.aspect, frame.stretch) == pytest.approx((aspect, stretch))
    assert (frame.bar, frame.bar_share) == (bar, pytest.approx(bar_m / (40 * columns)))


@pytest.mark.parametrize("look_deg", [0, 70, 200, 285])
@pytest.mark.parametrize("columns", [100, 5000])
def test_the_north_arrow_follows_the_meridian(look_deg, columns):
    crs = look_aligned_crs(GeodeticPoint(10.7, -45.6), look_deg)
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(10.7, -45.599)
    frame = Frame.of(grid(100, columns, crs=crs), look_deg)
    assert frame.north_deg == pytest.approx(math.degrees(math.atan2(x, y * frame.stretch)), abs=0.01)


@pytest.mark.parametrize("values", [[np.nan], [3.0, 3.0], [-np.inf, -31.0, 4.0]])
def test_a_colour_scale_has_room_for_any_values(values):
    scale = Scale.spanning("gray", "dB", np.array(values), least=10)
    assert scale.high - scale.low >= 10
    assert len(scale.ticks) >= 2
    for share, label in scale.ticks:
        assert float(label.replace("−", "-")) == pytest.approx(scale.low + share * (scale.high - scale.low))


def test_many_classes_get_colours_of_their_own():
    assert len(set(class_colours(["water", "trees", *map(str, range(25))]).values())) == 27


def test_the_transect_crosses_the_lake_and_not_a_darker_pond():
    levels = {"trees": (900, -8), "lake": (95, -20), "pond": (5, -30)}
    assert (
        darkest_class({name: {"pixels": n, "measured": {"sigma0_db": db}} for name, (n, db) in levels.items()})
        == "lake"
    )
    y, x = np.mgrid[:60, :80]
    assert richest_band(xr.DataArray(abs(x - 30) + abs(y - 41) < 12, dims=("y", "x")), 5) == slice(39, 44)


def test_a_sinc_between_pixels_and_under_a_phase_ramp_has_its_width():
    y, x = np.mgrid[-24:25, -24:25]
    power = interpolated_power(np.sinc((x - 0.3) / 1.2) * np.sinc((y + 0.4) / 2) * np.exp(1j * (2.9 * y - 1.1 * x)))
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert half_power_width(power[row], 1 / 16) == pytest.approx(0.8859 * 1.2, rel=0.01)
    assert half_power_width(power[:, column], 1 / 16) == pytest.approx(0.8859 * 2, rel=0.01)
    assert half_power_width(np.ones(1), 1) is None
