"""A result's maps in millimetres beside their truth, by the conventions that its files and the user state."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.exports.looks import Tile
from swaysar.fitting.layers import PixelGrid
from swaysar.scoring.estimate import (
    ProcessorResult,
    Reference,
    Sense,
    StoredMap,
    Velocity,
    acquisition_on,
    millimetres_per,
)
from swaysar.scoring.time_functions import TimeFunctions

_SAME_WAVELENGTH = 1e-3
"""A relative difference that scales a metre of displacement by 1 mm."""
_SAME_REFERENCE_PIXELS = 2
"""Geocoding spreads the reference pixel's 0 over about this many pixels to each side."""


@dataclass(frozen=True)
class Answers:
    """The conventions that the user gave. They take precedence over those in the files."""

    units: str | None = None
    positive: Sense | None = None
    reference_point: tuple[int, int] | None = None
    reference_date: datetime | None = None


@dataclass(frozen=True)
class Measure:
    """One map to score.

    Attributes:
        read: millimetres, or millimetres a year, towards the radar and from the reference pixel; NaN where missing.
        weights: by acquisition. The truth is the weighted sum of their true displacements. A map of the DEM's
            error has none, and is in metres.
        pair: the acquisitions from and to which a displacement counts; None for the velocity.
    """

    read: Callable[[Tile], Floats]
    weights: dict[int, float]
    pair: tuple[int, int] | None


@dataclass(frozen=True)
class Settled:
    """The maps to score and their conventions. The displacements come by date, and the velocity last."""

    measures: list[Measure]
    units: str
    positive: Sense
    reference: Reference
    notes: list[str]


def settle(estimate: ProcessorResult, answers: Answers, dates: Sequence[datetime], wavelength_m: float) -> Settled:
    """Return the maps to score, or ask in one message for all that is still open.

    Args:
        dates, wavelength_m: those of the run.
    """
    positive = answers.positive or estimate.positive
    reference = chosen_reference(estimate.reference, estimate.grid, estimate.maps, answers.reference_point)
    undated = answers.reference_date is None and any(one.since is None for one in estimate.displacements)
    no_unit = any(millimetres_per(answers.units or one.unit, wavelength_m) is None for one in estimate.maps)
    questions = {
        "its unit (--units m, cm, mm or rad; a velocity is per year)": no_unit,
        "whether positive is towards the radar (--positive towards or away)": positive is None,
        "the pixel that it counts from (--reference-point ROW,COLUMN)": reference is None,
        "the date that it counts from (--reference-date DATE)": undated,
    }
    first_map = estimate.maps[0]
    if positive is None or reference is None or no_unit or undated:
        missing = "; ".join(question for question, is_open in questions.items() if is_open)
        raise InputError(f"{first_map.path} does not state {missing}; add what is in brackets")
    if not reference.is_zero and not reference.is_within(estimate.grid.shape):
        rows, columns = estimate.grid.shape
        raise InputError(f"the result has {rows} rows and {columns} columns; give a --reference-point among them")
    units = answers.units or first_map.unit
    _check_wavelength(estimate, units, wavelength_m)
    sign = 1 if positive == "towards" else -1

    def reader(values: StoredMap) -> Callable[[Tile], Floats]:
        unit_mm = millimetres_per(answers.units or values.unit, wavelength_m)
        assert unit_mm is not None
        return partial(referred, values, origin_of(values, reference, estimate.reference), sign * unit_mm)

    by_pair = _displacements_by_pair(estimate, answers.reference_date, dates)
    measures = [
        Measure(reader(by_pair[first, second]), {first: -1.0, second: 1.0}, (first, second))
        for first, second in sorted(by_pair, key=lambda pair: pair[::-1])
    ]
    notes = list(estimate.notes)
    if estimate.velocity is not None:
        measures.append(Measure(reader(estimate.velocity.values), _fit_weights(estimate.velocity, dates), None))
    elif len(by_pair) > 1 and len({first for first, _ in by_pair}) == 1:
        measures.append(_fitted(measures, dates))
        notes.append("The result has no velocity, so a line was fitted to its displacements.")
    if not measures:
        raise InputError(f"{first_map.path} holds only its reference date; give a time series or a velocity")
    return Settled(measures, units, positive, reference, notes)


def chosen_reference(
    own: Reference | None, grid: PixelGrid, maps: Sequence[StoredMap], point: tuple[int, int] | None
) -> Reference | None:
    """Return the user's pixel, or the files' own reference if there is none or that pixel holds its 0."""
    if point is None:
        return own
    chosen = Reference(*point)
    if own is None or not own.is_zero or not chosen.is_within(grid.shape):
        return chosen
    is_near = chosen.pixels_from(own) <= _SAME_REFERENCE_PIXELS
    return own if is_near and all(_value_at(values, chosen) == 0 for values in maps) else chosen


def _value_at(values: StoredMap, place: Reference) -> float:
    row, column = place.pixel
    return float(values.read((slice(row, row + 1), slice(column, column + 1))).item())


def origin_of(values: StoredMap, reference: Reference, own: Reference | None) -> float:
    """Return the stored value that is subtracted from a map. ``own`` is the reference that the files state."""
    if reference.is_zero:
        return 0.0
    origin = _value_at(values, reference)
    masked = origin == 0 and values.zero_is_missing and own not in (None, reference)
    if masked or not np.isfinite(origin):
        raise InputError(f"{values.path} has no value at the reference pixel; choose another --reference-point")
    return origin


def _displacements_by_pair(
    estimate: ProcessorResult, reference_date: datetime | None, dates: Sequence[datetime]
) -> dict[tuple[int, int], StoredMap]:
    """Return the maps by the acquisitions from and to which they count, without that of the reference date."""
    by_pair = {}
    for one in estimate.displacements:
        since = one.since or reference_date
        assert since is not None
        first, second = (acquisition_on(date, dates, one.values.path) for date in (since, one.date))
        if reference_date and first != acquisition_on(reference_date, dates, "--reference-date"):
            raise InputError(f"{one.values.path} counts from {since:%Y-%m-%d}; leave out --reference-date")
        if first != second:
            by_pair[first, second] = one.values
    return by_pair


def referred(values: StoredMap, origin: float, scale: float, tile: Tile) -> Floats:
    """Return a tile's stored values less the origin, times the scale, and NaN where they are missing."""
    stored = values.read(tile)
    missing = ~np.isfinite(stored) | ((stored == 0) & values.zero_is_missing)
    return np.where(missing, np.nan, (stored - origin) * scale)


def _check_wavelength(estimate: ProcessorResult, units: str, wavelength_m: float) -> None:
    used_m = estimate.wavelength_m or wavelength_m
    if not units.startswith("rad") and abs(used_m / wavelength_m - 1) > _SAME_WAVELENGTH:
        warnings.warn(
            f"{estimate.processor} turned phase into length with a wavelength of {used_m:.6g} m, and the run's is "
            f"{wavelength_m:.6g} m; the score counts that as error, so process again with the run's",
            SwaySARWarning,
            stacklevel=4,
        )


def _fit_weights(velocity: Velocity, dates: Sequence[datetime]) -> dict[int, float]:
    """Return the weight of each acquisition in the velocity. As in MintPy, an excluded day may have no acquisition."""

    def found(given: Sequence[datetime]) -> set[int]:
        return {acquisition_on(date, dates, velocity.values.path) for date in given}

    ends = found([velocity.first or dates[0], velocity.last or dates[-1]])
    fitted = set(range(min(ends), max(ends) + 1))
    if velocity.dates is not None:
        fitted &= found(velocity.dates)
    days = {date.date() for date in dates}
    used = sorted(fitted - found([date for date in velocity.excluded if date.date() in days]))
    if len(used) < 2:
        raise InputError(f"{velocity.values.path} rests on one date, which gives no velocity; give the displacement")
    weights = velocity.functions.slope_weights([dates[index] for index in used])
    return dict(zip(used, weights.tolist(), strict=True))


def _fitted(series: list[Measure], dates: Sequence[datetime]) -> Measure:
    """Return the velocity of displacements that count from one date, at which they are 0."""
    by_date = {one.pair[1]: one for one in series if one.pair}
    used = sorted({index for one in series for index in one.weights})
    weights = dict(zip(used, TimeFunctions().slope_weights([dates[index] for index in used]).tolist(), strict=True))
    return Measure(
        lambda tile: np.asarray(sum(weights[at] * one.read(tile) for at, one in by_date.items())), weights, None
    )
