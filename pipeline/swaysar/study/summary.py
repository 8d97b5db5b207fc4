"""The facts of a run, as ``summary.json`` and ``swaysar plan`` give them."""

import math
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from swaysar.geometry.aperture import ground_axes, noise_variance
from swaysar.storage.store import FORMAT_VERSION
from swaysar.study.expected import lit_doppler_hz
from swaysar.study.first_pair import track_notes
from swaysar.study.image_engine import image_engine_of
from swaysar.study.safe_notes import safe_notes
from swaysar.study.study import Study
from swaysar.study.take import Take
from swaysar.theory.noise import nesz_gain_at

_CLUTTER_NOTE = (
    "the image engine draws its clutter from the predicted maps, so where there is clutter the agreement of measured "
    "and predicted values is no evidence for either; simulation.engine: auto makes images that test the prediction"
)


def describe(study: Study) -> dict[str, Any]:
    """Return what is known before anything runs."""
    mission = study.mission
    grid = study.grid
    design = study.design
    east, north, _ = mission.srp.axes
    away = ground_axes(mission)[1]
    has_channels = bool(study.channel.name)
    each = [_methods(one) for one in study.channels]  # an engine that refuses any channel does so here, before the run
    methods = each[0][0]
    engine_notes = dict.fromkeys(note for _, notes in each for note in notes)
    platform_notes = [*study.workflow.platform.notes, *track_notes(study.layout, design.focusing.alphas)]
    export_notes = safe_notes(study.workflow)
    return {
        "format_version": FORMAT_VERSION,
        "version": version("swaysar"),
        "targets": study.grid_targets,
        "pulses": sum(take.mission.schedule.pulses for take in study.takes),
        "acquisitions": len(mission.acquisitions),
        **methods,
        **({"channels": {one.channel.name: one.channel._asdict() for one in study.channels}} if has_channels else {}),
        "grid": {"rows": grid.rows, "columns": grid.columns, "dx_m": grid.dx_m, "dy_m": grid.dy_m},
        "geometry": {
            "lon_deg": mission.srp.lon_deg,
            "lat_deg": mission.srp.lat_deg,
            "slant_range_m": mission.geometry.reference_range_m,
            "incidence_deg": math.degrees(mission.geometry.incidence_rad),
            "look_azimuth_deg": round(math.degrees(math.atan2(away @ east, away @ north)), 9) % 360,
            "azimuth_resolution_m": design.resolution.azimuth_m,
            "ground_range_resolution_m": design.resolution.ground_range_m,
        },
        "doppler_bandwidth_hz": lit_doppler_hz(study.central),
        **design.facts(),
        **({"bursts": [_burst_facts(take) for take in study.takes]} if study.layout.bursts else {}),
        "notes": [*study.ground.notes, *platform_notes, *engine_notes, *export_notes, *_target_notes(study)],
    }


def _burst_facts(take: Take) -> dict[str, Any]:
    mission = take.mission
    radar = take.mission.radar
    burst = take.burst
    assert burst is not None
    nesz = noise_variance(mission) * nesz_gain_at(mission, mission.srp.position)
    return {
        "name": burst.name,
        "start_s": mission.schedule.starts_s[0],
        "pulses": mission.schedule.pulses,
        **{
            key: getattr(radar, key) for key in ("prf_hz", "integration_time_s", "range_resolution_m", "steering_deg_s")
        },
        "slant_range_m": mission.geometry.reference_range_m,
        "nesz_db": round(10 * math.log10(nesz), 6) if radar.has_noise else None,
        "engine": "image" if take.workflow.simulation.engine == "image" else take.engine.name,
    }


def _methods(study: Study) -> tuple[dict[str, Any], list[str]]:
    """Return the raw samples, the engine and the focusing, and what there is to say of the engine."""
    if not study.has_echoes:
        engines = [image_engine_of(take, study.mission) for take in study.takes]  # any burst may be refused
        has_clutter = any(engine.clutter.present for engine in engines)
        notes = [engines[study.layout.central].note]
        if has_clutter:
            notes.append(_CLUTTER_NOTE)
        return {"samples": 0, "engine": "image", "focusing": "none", "clutter_from_prediction": has_clutter}, notes
    engine = study.central.engine
    focusing = "factorised" if study.central.processor.factorised else "direct"
    methods = {"samples": engine.raw_samples, "engine": engine.name, "focusing": focusing}
    return methods, [engine.note] if engine.note else []


def _target_notes(study: Study) -> Iterator[str]:
    if study.density is not None and (count := study.density.on_level_ground) > 1:
        yield f"each cell of level ground holds {count} targets, to fill the spectrum that the radar sees"
    if study.density is not None and study.density.follows_slopes:
        yield "cells on slopes hold more targets than those on level ground, which `plan` does not count"
    if (lit := study.lit) is not None:
        cover = ", ".join(
            f"{share:.0%} {name} at {10 * math.log10(level):.1f} dB" for name, (share, level) in lit.mix.items()
        )
        width_km = np.ptp(lit.edges_m(lit.columns)) / 1e3
        yield f"with its surroundings the lit ground is {width_km:,.4g} km wide; they are {cover}"
