"""``swaysar.score``, which finds a result, settles its conventions, and sets it against the truth."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swaysar.arrays import Floats
from swaysar.errors import InputError, SwaySARWarning
from swaysar.exports.run import Run
from swaysar.exports.stack import ImageStack
from swaysar.scoring.compare import Comparison, ErrorSums, compare
from swaysar.scoring.cycles import count_cycles, cycle_statistics
from swaysar.scoring.dem_error import DemError, dem_error_file, open_dem_error
from swaysar.scoring.estimate import ProcessorResult, Reference, millimetres_per
from swaysar.scoring.geotiffs import read_geotiffs
from swaysar.scoring.height_map import holds_heights, in_terms_of_flags, open_heights
from swaysar.scoring.heights import compare_heights
from swaysar.scoring.mintpy import mintpy_files, read_mintpy
from swaysar.scoring.page import Previews, height_page, score_page
from swaysar.scoring.placing import Placing
from swaysar.scoring.settle import Answers, Settled, settle
from swaysar.scoring.truth import ATMOSPHERE
from swaysar.storage.conventions import NO_TARGET, grid_of
from swaysar.storage.output import OutputFile
from swaysar.text.dates import day_comes_first, parse_date
from swaysar.text.plain import plain

_OPPOSED = -0.5
"""A slope against the truth that is nearer to −1 than to 0."""
_MOST_BEYOND = 0.25
"""The share of a result's values that may lie outside the scene. Geocoding adds a rim, a fifth of 20 × 20 pixels."""


def score(
    folder: Path | str,
    result: Path | str,
    *,
    output: Path | str | None = None,
    units: str | None = None,
    positive: str | None = None,
    reference_point: Sequence[int] | None = None,
    reference_date: datetime | str | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
) -> dict[str, Any]:
    """Return the errors of a processor's displacement and velocity along the line of sight, by class and by date.

    They include the unwrapping errors in whole cycles, and the errors of any estimate of the DEM's error. For a map of
    forest heights they are its errors against the run's canopy, by class and by height. The arguments after ``output``
    are needed only where the files do not say, and an ``InputError`` then asks for them.

    Args:
        folder: the run's output folder, or its fsspec URL.
        result: the folder that dolphin or MintPy worked in, one of their files, GeoTIFFs named by their dates,
            one GeoTIFF named like ``dem_error.tif``, or one raster of heights.
        output: an HTML file, for a page of maps.
        units: ``m``, ``cm``, ``mm`` or ``rad``, or for heights any length. A velocity is per year.
        positive: ``towards`` the radar, or ``away``.
        reference_point: the row and column of the result from which to count, from 0.
        reference_date: the date from which displacements with one date in their names count.
        band: the band or variable that holds the heights, by its name or its number from 1.
        nodata: the stored value that marks a missing height, in place of the file's own tag.

    Returns:
        What ``swaysar score --json`` prints.
    """
    run = Run(folder)
    result = Path(result).expanduser()
    page = None if output is None else OutputFile(output, "score", inputs=[*run.inputs, result])
    dem_file = dem_error_file(result) if result.exists() else None
    may_be_heights = result.exists() and dem_file is None and not mintpy_files(result)
    if may_be_heights and holds_heights(result, has_canopy=run.has("canopy.zarr")):
        if any(given is not None for given in (positive, reference_point, reference_date)):
            raise InputError(
                f"{result.name} is read as forest heights, which count from the ground; leave out --positive and the "
                "references, or name a velocity velocity.tif and a displacement like 20240103_20240115.tif"
            )
        return _score_heights(run, result, page, units, plain(band), plain(nodata))
    if band is not None or nodata is not None:
        raise InputError("--band and --nodata are for a map of forest heights; leave them out for a map of motion")
    answers = _answers(units, positive, plain(reference_point), plain(reference_date))
    with run.unchanged():
        stack = ImageStack(run)
        if dem_file == result:
            scores, previews = _score_dem_error(stack, result, answers)
        else:
            scores, previews = _score_motion(stack, result, dem_file, answers, drawn=page is not None)
    for warning in _warnings(result, previews[0].comparison, scores):
        warnings.warn(warning, SwaySARWarning, stacklevel=2)
    if page is not None:
        page.write_bytes(score_page(stack, previews, scores))
    return scores


def _score_motion(
    stack: ImageStack, result: Path, dem_file: Path | None, answers: Answers, *, drawn: bool
) -> tuple[dict[str, Any], list[Previews]]:
    """Return the errors of displacements and a velocity, and of any estimate of the DEM's error beside them."""
    estimate = _read(result, stack)
    placing = Placing(estimate.grid, stack.grid)
    settled = settle(estimate, answers, stack.dates, stack.wavelength_m)
    comparison = compare(stack, placing, settled.measures, settled.reference, _shown(settled) if drawn else [])
    _require_values(result, comparison)
    scores = _conventions(stack, estimate, settled, comparison) | _errors(stack, settled, comparison)
    scores |= {"unwrapping": _unwrapping(stack, placing, settled), "dem_error": None}
    previews = [Previews(settled.measures, comparison)]
    if dem_file is not None:
        dem_error = open_dem_error(dem_file, stack, beside=(estimate.grid, settled.reference))
        scores["dem_error"], of_dem = _dem_errors(stack, dem_error)
        scores["files"].append(str(dem_file))
        previews.append(of_dem)
    return scores, previews


def _score_dem_error(stack: ImageStack, result: Path, answers: Answers) -> tuple[dict[str, Any], list[Previews]]:
    """Return the errors of an estimate of the DEM's error that comes alone."""
    if answers.positive or answers.reference_date:
        raise InputError(
            f"{result.name} is read as a DEM's error, the true height less the DEM's; leave out --positive and "
            "--reference-date"
        )
    dem_error = open_dem_error(result, stack, answers.units, answers.reference_point)
    errors, previews = _dem_errors(stack, dem_error)
    _require_values(result, previews.comparison)
    point = _reference_point(stack, dem_error.reference, previews.comparison)
    no_motion = dict.fromkeys(("velocity", "displacement", "unwrapping"))
    return {"files": [str(result)], "reference_point": point, "notes": [], **no_motion, "dem_error": errors}, [previews]


def _dem_errors(stack: ImageStack, dem_error: DemError) -> tuple[dict[str, Any], Previews]:
    measures = [dem_error.measure]
    comparison = compare(stack, Placing(dem_error.grid, stack.grid), measures, dem_error.reference, [0])
    errors = _by_group(stack, comparison.sums[0], lambda own: ErrorSums(*own).statistics("m", atmosphere=False))
    return errors, Previews(measures, comparison)


def _require_values(result: Path, comparison: Comparison) -> None:
    if not any(comparison.values):
        raise InputError(f"{result} has no value on the scene's ground; check the processor's masks and its log")


def _score_heights(
    run: Run, result: Path, page: OutputFile | None, units: str | None, band: int | str | None, nodata: float | None
) -> dict[str, Any]:
    """Return the errors of a map of heights, and write their page if there is one."""
    if not run.has("canopy.zarr"):
        raise InputError(
            f"{result.name} is named as a map of heights, and the run has no canopy to set it against; give a run with "
            "scene.canopy that has got as far as its images"
        )
    with run.unchanged(), in_terms_of_flags():
        scene = run.open("scene.zarr")
        grid = grid_of(scene)
        heights = open_heights(result, grid, units, band, nodata)
        comparison = compare_heights(scene, run.open("canopy.zarr"), heights)
    errors = comparison.errors(list(scene.attrs["classes"]))
    if not errors["all"]["values"]:
        raise InputError(f"{result} has no value where the scene has a canopy; give the run that it was made from")
    scores = {
        "files": [str(result)],
        "pixel_m": list(heights.pixel_m(grid)),
        "notes": heights.notes,
        "height": errors,
    }
    if page is not None:
        page.write_bytes(height_page(grid, comparison.previews, scores))
    return scores


def _warnings(result: Path, comparison: Comparison, scores: Mapping[str, Any]) -> Iterator[str]:
    """Yield the signs that the result was misread, or is of another place."""
    share_beyond = comparison.beyond / max(comparison.beyond + comparison.values[-1], 1)
    if share_beyond > _MOST_BEYOND:
        yield (
            f"{share_beyond:.0%} of the values in {result} lie outside the scene and are not scored, so it may be of "
            "another place; give the run that was processed"
        )
    if (slope := _slope(scores["dem_error"])) < _OPPOSED:
        yield (
            f"the estimate of the DEM's error runs against the truth, with a slope of {slope:.2f}; it is read as the "
            "true height less the DEM's, so reverse its sign if it is the other"
        )
    if (slope := _slope(scores["velocity"] or scores["displacement"])) < _OPPOSED:
        yield (
            f"the result runs against the truth, with a slope of {slope:.2f}; if its positive direction is not "
            f"{scores['positive']!r}, say so with --positive"
        )


def _slope(errors: Mapping[str, Any] | None) -> float:
    """Return the slope against the truth over all ground, or 0 if there is none."""
    return float((errors and errors["all"] and errors["all"]["slope"]) or 0)


def _answers(units: str | None, positive: str | None, point: Any, date: Any) -> Answers:
    if units is not None and millimetres_per(units, 1.0) is None:
        raise InputError(f"{units!r} is not a unit; give --units m, cm, mm or rad")
    if positive not in (None, "towards", "away"):
        raise InputError(f"{positive!r} is not a direction; give --positive towards or away")
    if point is not None and not (isinstance(point, list) and [*map(type, point)] == [int, int]):
        raise InputError(
            "the reference point is a row and a column of the result; give it as in --reference-point 40,25"
        )
    try:
        date = None if date is None else parse_date(str(date), day_comes_first([str(date)]))
    except ValueError as error:
        raise InputError(f"--reference-date: {error}") from None
    sense: Any = positive
    return Answers(units, sense, None if point is None else (point[0], point[1]), date)


def _read(path: Path, stack: ImageStack) -> ProcessorResult:
    if not path.exists():
        raise InputError(f"{path} does not exist; give the folder that dolphin or MintPy worked in")
    if files := mintpy_files(path):
        return read_mintpy(files, stack)
    return read_geotiffs(path.absolute())


def _shown(settled: Settled) -> list[int]:
    """Return the measures to draw: the velocity, and the displacement over the most acquisitions."""
    spans = {index: abs(one.pair[1] - one.pair[0]) for index, one in enumerate(settled.measures) if one.pair}
    velocities = [index for index, one in enumerate(settled.measures) if one.pair is None]
    return velocities + sorted(spans, key=spans.__getitem__)[-1:]


def _conventions(
    stack: ImageStack, estimate: ProcessorResult, settled: Settled, comparison: Comparison
) -> dict[str, Any]:
    firsts = {one.pair[0] for one in settled.measures if one.pair}
    return {
        "processor": estimate.processor,
        "files": list(dict.fromkeys(str(one.path) for one in estimate.maps)),
        "units": settled.units,
        "positive": settled.positive,
        "reference_point": _reference_point(stack, settled.reference, comparison),
        "reference_date": stack.date_tag(firsts.pop())["date"] if len(firsts) == 1 else None,
        "notes": settled.notes,
    }


def _reference_point(stack: ImageStack, reference: Reference | None, comparison: Comparison) -> dict[str, Any] | None:
    if reference is None or comparison.reference is None:
        return None
    row, column = comparison.reference
    lon, lat = map(float, stack.grid.to_lonlat(stack.grid.x[column], stack.grid.y[row]))
    kind = int(stack.scene["class_index"][row, column])
    result_row, result_column = reference.pixel
    point = {"row": result_row, "column": result_column, "lon_deg": lon, "lat_deg": lat}
    return point | {"class": None if kind == NO_TARGET else stack.scene.attrs["classes"][kind]}


def _by_group(stack: ImageStack, sums: Floats, statistics: Callable[[list[float]], dict[str, Any]]) -> dict[str, Any]:
    """Return the statistics of sums [group, sum], whose first is the number of pixels, for each group that has any."""
    *classes, points, every = (statistics(own) if own[0] else None for own in sums.tolist())
    named = {name: own for name, own in zip(stack.scene.attrs["classes"], classes, strict=True) if own}
    return {"all": every, "classes": named, "bright_points": points}


def _dated(stack: ImageStack, pair: tuple[int, int]) -> dict[str, Any]:
    since, date = (stack.date_tag(index)["date"] for index in pair)
    return {"date": date, "reference_date": since}


def _unwrapping(stack: ImageStack, placing: Placing, settled: Settled) -> dict[str, Any] | None:
    pairs = [measure.pair for measure in settled.measures if measure.pair]
    if not pairs:
        return None
    cycles = count_cycles(stack, placing, settled.measures[: len(pairs)], settled.reference)
    grouped = partial(_by_group, stack, statistics=cycle_statistics)
    return grouped(cycles.sums.sum(axis=0)) | {
        "cycle_mm": cycles.cycle_mm,
        "left_in": cycles.left_in,
        "by_cycles": {str(size): count for size, count in cycles.by_size.items()},
        "dates": [_dated(stack, pair) | grouped(sums) for pair, sums in zip(pairs, cycles.sums, strict=True)],
    }


def _errors(stack: ImageStack, settled: Settled, comparison: Comparison) -> dict[str, Any]:
    atmosphere = any(name in ATMOSPHERE for name in stack.screens)

    def grouped(sums: Floats, unit: str) -> dict[str, Any]:
        return _by_group(stack, sums, lambda own: ErrorSums(*own).statistics(unit, atmosphere=atmosphere))

    by_date = []
    dated = []
    velocity = None
    for measure, sums in zip(settled.measures, comparison.sums, strict=True):
        if measure.pair is None:
            velocity = grouped(sums, "mm_yr")
            continue
        by_date.append(_dated(stack, measure.pair) | grouped(sums, "mm"))
        dated.append(sums)
    displacement = grouped(np.sum(dated, axis=0), "mm") | {"dates": by_date} if dated else None
    return {"velocity": velocity, "displacement": displacement}
