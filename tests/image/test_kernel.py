"""The image engine's kernels against plain sums."""

import numpy as np
import pytest

from helpers import error_db
from swaysar.engines.image.kernel import CellDelays, NoiseWeights, RadarPoints, Reflectors, add_to_lanes, gather, spread
from swaysar.engines.image.radar_grid import tap_series, tap_slopes, tap_table
from swaysar.kernels.lanes import LANES, zeros

SIZE = 12
FREQUENCIES = np.linspace(-0.35, 0.35, 8)
"""Across the band, in cycles a sample of the radar grid."""


def at(places):
    count = len(places)
    return RadarPoints(np.float32(places), zeros(count), np.zeros((count, 0), np.float32), zeros(0, LANES))


def spectrum(place, moves, *, slight):
    """That of one stable target on the radar grid, [down, across, lane]."""
    target = Reflectors(np.zeros((2, 1), np.uint32), np.int16([-1]), np.float32([1]), np.int32([0]))
    mix = NoiseWeights(np.zeros(1, np.int64), np.zeros((1, 2, LANES), np.uint32), zeros(1, LANES, LANES))
    delays = CellDelays(zeros(0, LANES), np.float32([moves]), slight)
    grid = zeros(SIZE, SIZE, 2, LANES)
    spread(target, at([place]), mix, zeros(0, 2, LANES), delays, tap_table(), tap_slopes(), tap_series(), grid)
    down, across = (np.exp(-2j * np.pi * np.outer(FREQUENCIES, np.arange(SIZE) - one)) for one in place)
    return np.einsum("fr,gc,rcl->fgl", down, across, grid[:, :, 0])


@pytest.mark.parametrize("axis", [0, 1])
def test_a_slight_move_turns_each_frequency_by_its_own_phase(axis):
    """Split spectrum reads that slope in the mean over many targets, so it may have no bias."""
    moves = np.zeros((2, LANES))
    moves[axis] = np.linspace(0, 0.02, LANES)
    places = np.random.default_rng(0).uniform(4, 7, (200, 2))
    spectra = np.array([spectrum(place, moves, slight=True) for place in places])
    turned = np.angle(np.sum(spectra * spectra[..., :1].conj(), axis=(0, 2 - axis)))
    expected = -2 * np.pi * np.outer(FREQUENCIES, moves[axis])
    assert np.vdot(expected, turned) / np.vdot(expected, expected) == pytest.approx(1, abs=3e-3)
    assert error_db(spectra, np.array([spectrum(place, moves, slight=False) for place in places])) < -58


@pytest.mark.parametrize("width", [5, 16, 37])
def test_each_image_gathers_with_its_own_levels(width):
    random = np.random.default_rng(1)
    grid = random.standard_normal((SIZE, SIZE, 2, LANES), np.float32)
    corners = random.integers(0, SIZE - 4, (3 * width, 2))
    levels = random.standard_normal((2, 3, width), np.float32)
    choices = np.array([1, -1, 0, 1, 0])
    out = np.ones((choices.size, 3, width, 2), np.float32)
    gather(grid, at(corners + 1.25), tap_table(), levels, choices, out)

    taps = tap_table()[len(tap_table()) // 4].astype(float)
    sums = np.array([np.einsum("r,c,rcpl->lp", taps, taps, grid[r : r + 4, c : c + 4]) for r, c in corners])
    by_image = np.moveaxis(sums, 1, 0)[: choices.size].reshape(out.shape)
    expected = 1 + by_image * (levels[choices] * (choices >= 0)[:, None, None])[..., None]
    assert out == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("images", [1, 11, LANES])
def test_maps_are_added_to_their_lanes(images):
    maps = np.random.default_rng(2).standard_normal((images, 41), np.float32)
    table = np.ones((43, LANES), np.float32)
    add_to_lanes(maps, table)
    assert np.array_equal(table, 1 + np.pad(maps.T, [(0, 2), (0, LANES - images)]))
