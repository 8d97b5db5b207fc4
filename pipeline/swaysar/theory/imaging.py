"""How a scene is acquired and focused, reduced to what its expected images depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.decorrelation.terms import Decorrelation
from swaysar.theory.aperture import Aperture
from swaysar.theory.baselines import Baseline, Pair
from swaysar.theory.relief import Heights


class SteeredAmbiguities(NamedTuple):
    """By how much the azimuth ambiguities in each column's pixels exceed those that ``offset_gain`` gives.

    Attributes:
        first: [2 (from the left, from the right), column], for the ground one PRF away, as a share of its power.
        later: [column], for the surroundings further away, where the grating lobes fall, as a share of the pixel's
            own power.
    """

    first: Floats
    later: Floats


class Illumination(NamedTuple):
    """How a beam lights the scene. None stands for even light.

    Attributes:
        offset_gain: [offset in columns], the power that a target sends during the aperture of a pixel that far away,
            over that of the pixel's own ground, as in stripmap. The offsets reach to the end of the surroundings.
        offset_tapers: [term, offset in columns], that target's amplitude gain across the aperture, times any removal
            of the pattern, as a Chebyshev series.
        column_gain: [column], the power that each column sends over that of the SRP, where all pixels share one
            aperture. Calibration takes it out of the column's own pixels again.
        steered: how the ambiguities change along the track, under an array that is steered by its phases.
    """

    offset_gain: Floats | None = None
    offset_tapers: Floats | None = None
    column_gain: Floats | None = None
    steered: SteeredAmbiguities | None = None


class SurroundingColumns(NamedTuple):
    """The surroundings, as equally many further columns on each side of the scene.

    Attributes:
        mix: each class with its share of the mean σ0.
        weights: [column of the scene and of both sides], the power that each sends over that of the SRP at the same
            σ0. Within the scene it is the power of the range ambiguities.
    """

    mix: tuple[tuple[Decorrelation, float], ...]
    weights: Floats


class Lag(NamedTuple):
    """How the second of two receivers in one pass follows the first.

    Attributes:
        seconds: how much later its phase centre reaches each place. It is negative if it leads.
        offset_s: how far its aperture lies ahead of the first's along the track, as a time of flight. Where both must
            use the same pulses, that is minus ``seconds``.
        overlap: the share of level ground's cross product that this offset leaves.
        by_column: where all pixels share one aperture, the ``line_likeness`` of the columns of the scene and of the
            surroundings on both sides. It is None without a baseline, and so is the next.
        by_offset: otherwise, the same as [2 (left, right), column offset from 0 up] from each pixel.
        in_range: the ``range_likeness``.
    """

    seconds: float
    offset_s: float = 0.0
    overlap: float = 1.0
    by_column: Complexes | None = None
    by_offset: Complexes | None = None
    in_range: complex = 1.0

    def of_columns(self, count: int) -> Complexes:
        """Return so many of ``by_column`` around its middle, or ones without it."""
        if self.by_column is None:
            return np.ones(count, np.complex64)
        return self.by_column[(self.by_column.size - count) // 2 :][:count]


@dataclass(frozen=True, eq=False)
class Imaging:
    """The response of the images to any ground. What lies on the ground, and the noise, are ``contributions``.

    Attributes:
        aperture: the pulses of one pixel, with the weighting in azimuth.
        starts_s: the first pulse of that aperture in each acquisition.
        doppler_step_hz: the Doppler difference between neighbouring columns.
        range_step_cells: the spacing of the rows, in range resolution cells.
        range_alpha: the weighting in range, α + (1 - α) cos.
        row_shift: [column]. Pixel (r + row_shift[c], c) has the range of row r in the SRP's column. None is no shift.
        lead_s: the time from an acquisition's first pulse to the aperture's. The reference is frozen at the former.
        baselines, delay_coherence: by pair of acquisitions. A pair that is absent loses nothing. The reference has the
            track and the delays of acquisition 0.
        relief: None on level ground.
        target_columns, target_rows: where a level cell's targets lie, in cells from its middle and symmetric about it.
        least_halo_rows: how far a cell reaches at near range, where that is further than at the SRP.
        delay_rows: by how many rows the delays move all images away from the radar, which is towards row 0.
        lags: by each pair that is two receivers in one pass, and not two passes.
        row_steps: [column], if the scene is given in curved strips. Its row r of column c is then the grid's row
            r + row_steps[c], and ``row_shift`` is what is left of the curve.
    """

    aperture: Aperture
    starts_s: tuple[float, ...]
    pixel_area_m2: float
    doppler_step_hz: float
    range_step_cells: float
    range_alpha: float = 1.0
    row_shift: Floats | None = None
    lead_s: float = 0.0
    baselines: Mapping[Pair, Baseline] = field(default_factory=dict)
    delay_coherence: Mapping[Pair, float] = field(default_factory=dict)
    relief: Heights | None = None
    illumination: Illumination = field(default_factory=Illumination)
    target_columns: tuple[float, ...] = (0.0,)
    target_rows: tuple[float, ...] = (0.0,)
    least_halo_rows: int = 0
    delay_rows: float = 0.0
    lags: Mapping[Pair, Lag] = field(default_factory=dict)
    row_steps: Ints | None = None

    def stepped(self, steps: Ints | None) -> "Imaging":
        """Return the response for a scene with these ``row_steps``. Any ``least_halo_rows`` stay as they are."""
        if steps is None or self.row_shift is None:
            return self
        return replace(self, row_shift=self.row_shift - steps, row_steps=steps)

    def overlap(self, pair: Pair) -> float:
        """Return the ``Lag.overlap`` of two receivers, or 1 for two passes."""
        return self.lags[pair].overlap if pair in self.lags else 1.0

    def offset_turns(self, pair: Pair, columns: int) -> Floats:
        """Return the phase [column] that stands for that overlap over a baseline, where the ground has heights.

        A slope along the track has a phase of the same form, so that the two add or cancel.
        """
        offset_s = self.lags[pair].offset_s if pair in self.lags else 0.0
        step_hz = np.copysign(self.doppler_step_hz, self.baselines[pair].one.aperture[0])
        return np.asarray(step_hz * offset_s * np.arange(columns))
