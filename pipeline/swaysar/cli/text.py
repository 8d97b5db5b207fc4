"""Results as plain text."""

import cmath
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from swaysar.report.design_rows import design_rows

_OPTIONAL_FACTORS = ("volume", "faraday", "quantisation")
"""The factors of the coherence that are shown only where they are not 1."""


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Return a table with its first column to the left and the others to the right. Control characters are escaped."""
    cells = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells)
    return "\n".join(line.rstrip() for line in lines)


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _size(facts: Mapping[str, Any]) -> str:
    focusing = "no raw data" if facts["engine"] == "image" else f"{facts['focusing']} focusing"
    channels = f" in {count} channels" if (count := len(facts.get("channels", ()))) > 1 else ""
    return (
        f"{facts['targets']:,} targets, {facts['acquisitions']} x {facts['pulses']:,} pulses{channels}, "
        f"{facts['engine']} engine, {focusing}"
    )


def _design(facts: Mapping[str, Any]) -> str:
    rows = design_rows(facts)
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name.ljust(width)}  {words}" for name, words in rows)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def run_summary(summary: Mapping[str, Any], output: str, *, with_report: bool) -> str:
    """Return what ``swaysar run`` prints at its end."""
    lines = [f"{_size(summary)}: {_duration(sum(summary['seconds'].values()))}"]
    if classes := summary.get("classes"):
        channels = {name: one["classes"] for name, one in summary.get("channels", {}).items() if "classes" in one}
        lines += ["", _measured(channels or {"": classes}), ""]
        if left_out := sum(entry.get("pixels_left_out") or 0 for entry in classes.values()):
            lines += [f"The table leaves out {left_out:,} pixels that point targets or their sidelobes dominate.", ""]
    lines.append(f"Open {output.rstrip('/')}/report.html" if with_report else f"The results are in {output}")
    return "\n".join(lines)


def _measured(channels: Mapping[str, Mapping[str, Any]]) -> str:
    """Return the table of a run's results, given those of each class in each channel."""
    entries = {
        f"{name} {channel}".rstrip(): classes[name]
        for name in next(iter(channels.values()))
        for channel, classes in channels.items()
        if name in classes
    }
    columns = {"sigma0_db": ("sigma0, dB", ".1f"), "repeat_pass": ("repeat pass", ".3f")}
    if any("single_pass" in entry["measured"] for entry in entries.values()):
        columns["single_pass"] = ("single pass", ".3f")
    columns["with_reference"] = ("with reference", ".3f")
    rows = [["measured (predicted)", *(title for title, _ in columns.values()), "looks"]]
    for name, entry in entries.items():
        cells = [
            f"{_number(entry['measured'][key], style)} ({_number(entry['predicted'][key], style)})"
            if key in entry["measured"]
            else ""
            for key, (_, style) in columns.items()
        ]
        rows.append([name, *cells, _number(entry.get("looks"), ",.0f")])
    return aligned(rows)


def prediction(predicted: Mapping[str, Any]) -> str:
    """Return what ``swaysar predict`` prints."""
    classes = predicted["classes"]
    clutter = {
        "sigma0_db": ("sigma0, dB", ".1f"),
        "gamma_inf": ("gamma_inf", ".3f"),
        "tau_s": ("tau, s", ".4g"),
        "scr_db": ("SCR, dB", ".2f"),
        "scr_with_alias_db": ("with alias", ".2f"),
        "power": ("power", ".3f"),
        "image_sigma0_db": ("image, dB", ".1f"),
        "with_reference": ("with reference", ".3f"),
    }
    coherence = {"repeat_pass": ("repeat pass", ".3f"), "temporal_factor": ("= temporal", ".3f")}
    factors = ["geometric", "thermal", "atmospheric"]
    factors += [name for name in _OPTIONAL_FACTORS if _shows(f"{name}_factor", classes.values())]
    coherence |= {f"{name}_factor": (f"x {name}", ".3f") for name in factors}
    names = {name: name if name in predicted["in_scene"] else f"{name} *" for name in classes}
    parts = [
        f"Doppler bandwidth {predicted['doppler_bandwidth_hz']:.4g} Hz, revisit {predicted['revisit_s']:g} s",
        _design(predicted),
    ]
    parts += [_table(columns, {names[name]: one for name, one in classes.items()}) for columns in (clutter, coherence)]
    if len(predicted["in_scene"]) < len(names):
        parts.append("* Not found in the scene: a uniform scene of this class alone.")
    if (whole := predicted["whole_strip"]) is not None:
        sums = f"{whole['repeat_pass']:.3f} and {whole['image_sigma0_db']:.1f} dB"
        parts.append(f"That is the middle of the scene. Over all of it, edges included, a run measures {sums}.")
    parts += _outlook(predicted)
    if "polarisations" in predicted:
        parts += _polarisations(predicted)
    parts += _single_passes(predicted)
    parts += [f"Note: {note}." for note in predicted["notes"]]
    if predicted["leaves_out"]:
        parts.append(f"This leaves out {'; '.join(predicted['leaves_out'])}.")
    return "\n\n".join(parts)


def _outlook(predicted: Mapping[str, Any]) -> Iterator[str]:
    """Yield the coherence over the range of the typical classes and on each kind of day, where there are those."""
    if not (outlook := predicted.get("outlook")):
        return
    lines = []
    titles = {name: name for name in next(iter(outlook.values()))}
    if weather := predicted.get("weather"):
        winds = " and ".join(f"{wind_m_s:.1f}" for wind_m_s in weather["acquisitions_m_s"][:2])
        lines.append(f"The tables above are for a wind of {winds} m/s. The record runs {weather['span']}.")
        titles |= {day: f"{day}, {wind_m_s:.1f} m/s" for day, wind_m_s in weather["days_m_s"].items()}
    cases = ["at each estimate of the typical classes"] * ("low" in titles) + ["on each kind of day"] * bool(weather)
    lines.append(f"The repeat-pass coherence of each class as a uniform scene, {' and '.join(cases)}:")
    yield "\n".join([*lines, _table({name: (title, ".3f") for name, title in titles.items()}, outlook)])


def _shows(factor: str, rows: Iterable[Mapping[str, Any]]) -> bool:
    """Return whether a factor of the coherence is other than 1 in some row."""
    return any(not math.isclose(row.get(factor, 1), 1) for row in rows)


def _table(columns: Mapping[str, tuple[str, str]], rows: Mapping[str, Mapping[str, Any]]) -> str:
    """Return some rows by their names, in columns that each have a key, a title and a format."""
    cells = [
        [name, *(_number(values[key], style) for key, (_, style) in columns.items())] for name, values in rows.items()
    ]
    return aligned([["class", *(title for title, _ in columns.values())], *cells])


def _shown_classes(predicted: Mapping[str, Any]) -> list[str]:
    """Return the classes that get a row for each channel: those of the scene, or all if it has only points."""
    return list(predicted["in_scene"] or predicted["classes"])


def _by_polarisation(predicted: Mapping[str, Any], receiver: int) -> dict[str, Mapping[str, Any]]:
    """Return the figures of each of those in each polarisation at one receiver."""
    channels = [one for one in predicted["channels"].values() if (one["receiver"] or 0) == receiver]
    return {
        f"{name} {channel['polarisation'] or ''}".rstrip(): channel["classes"][name]
        for name in _shown_classes(predicted)
        for channel in channels
    }


def _polarisations(predicted: Mapping[str, Any]) -> Iterator[str]:
    """Yield the table of the polarisations, and that of the coherences between them."""
    labels = predicted["polarisations"]
    heading = f"The tables above are for {labels[0]}. By polarisation"
    if any(angles_deg := predicted["faraday_deg"][:2]):
        heading += f", under a Faraday angle of {' and '.join(f'{angle:.2f}' for angle in angles_deg)} degrees"
    columns = {
        "sigma0_db": ("sigma0, dB", ".1f"),
        "snr_db": ("SNR, dB", ".1f"),
        "ground_to_volume_db": ("ground/volume, dB", ".1f"),
        "repeat_pass": ("repeat pass", ".3f"),
        "volume_factor": ("volume", ".3f"),
        "faraday_factor": ("Faraday", ".3f"),
        "phase_centre_m": ("phase centre, m", "z.1f"),
    }
    yield f"{heading}:\n{_table(columns, _by_polarisation(predicted, 0))}"
    if not (pairs := list(combinations(range(len(labels)), 2))):
        return
    rows = [["class", *(f"{labels[one]} x {labels[other]}*" for one, other in pairs)]]
    for name in _shown_classes(predicted):
        rows.append([name, *(_correlation(predicted["covariance"][name], *pair) for pair in pairs)])
    yield f"The coherence between polarisations without noise, and its phase in degrees:\n{aligned(rows)}"


def _correlation(covariance: Mapping[str, Sequence[Sequence[float]]], one: int, other: int) -> str:
    real = covariance["real"]
    if (powers := real[one][one] * real[other][other]) <= 0:
        return "-"
    size, phase_rad = cmath.polar(complex(real[one][other], covariance["imag"][one][other]) / math.sqrt(powers))
    return f"{size:.3f} at {math.degrees(phase_rad):z.0f}" if round(size, 3) else "0.000"


def _single_passes(predicted: Mapping[str, Any]) -> Iterator[str]:
    """Yield a table for each further receiver."""
    further = {one["receiver"]: one for one in predicted.get("channels", {}).values() if one["receiver"]}
    for receiver, channel in further.items():
        ambiguity_m = channel["single_pass_height_of_ambiguity_m"]
        heading = (
            f"Receiver 0 with receiver {receiver}: phase centres {channel['single_pass_baseline_m']:z.1f} m apart "
            f"across the track, a lag of {1e3 * channel['single_pass_lag_s']:z.2f} ms"
            + ("" if ambiguity_m is None else f", a height of ambiguity of {ambiguity_m:,.1f} m")
        )
        rows = _by_polarisation(predicted, receiver)
        factors = ["geometric", "thermal"]
        factors += [name for name in _OPTIONAL_FACTORS if _shows(f"single_pass_{name}_factor", rows.values())]
        columns = {
            "single_pass": ("single pass", ".3f"),
            "single_pass_temporal_factor": ("= temporal", ".3f"),
            **{f"single_pass_{name}_factor": (f"x {name}", ".3f") for name in factors},
            "single_pass_phase_centre_m": ("phase centre, m", "z.1f"),
        }
        yield f"{heading}:\n{_table(columns, rows)}"


def plan(planned: Mapping[str, Any]) -> str:
    """Return what ``swaysar plan`` prints."""
    grid = planned["grid"]
    rows = [["stage", "disk, GB", f"time on {planned['workers']} cores"]]
    rows.append(["start", "", _duration(planned["seconds_to_start"])])
    for stage, size in planned["disk_bytes_by_stage"].items():
        rows.append([stage, f"{size / 1e9:,.2f}", _duration(planned["seconds_by_stage"][stage])])
    written = sum(planned["disk_bytes_by_stage"].values())
    rows.append(["in all", f"{written / 1e9:,.2f}", _duration(planned["seconds"])])
    if "kept_bytes" in planned:
        rows.append(["at most at once", f"{planned['disk_bytes'] / 1e9:,.2f}", ""])
        rows.append(["kept", f"{planned['kept_bytes'] / 1e9:,.2f}", ""])
    lines = [
        f"Up to {_size(planned)}",
        f"{grid['columns'] * grid['dx_m'] / 1e3:.4g} x {grid['rows'] * grid['dy_m'] / 1e3:.4g} km (azimuth x ground "
        f"range), Doppler bandwidth {planned['doppler_bandwidth_hz']:.3g} Hz",
        f"Memory: about {planned['worker_memory_bytes'] / 2**30:.1f} GiB for each core",
        *planned["notes"],
        "",
        _design(planned),
        "",
        aligned(rows),
    ]
    return "\n".join(lines)
