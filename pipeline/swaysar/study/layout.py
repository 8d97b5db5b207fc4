"""From a workflow's platform and ground to its mission and grid, with the checks that the two fit together."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import product
from typing import cast

from swaysar.config.workflow import Workflow
from swaysar.errors import InputError, SwaySARWarning
from swaysar.geometry.aperture import noise_variance, pattern_correction
from swaysar.geometry.atmosphere.effects import GroundMap
from swaysar.geometry.atmosphere.propagation import propagation
from swaysar.geometry.bursts import Layout
from swaysar.geometry.grid import mesh
from swaysar.geometry.mission import Mission
from swaysar.geometry.modes import MODES, Stripmap
from swaysar.geometry.platforms.track import DEFAULT_EPOCH, Track
from swaysar.geometry.radar import Polarisation
from swaysar.scene.ground import Ground
from swaysar.scene.maps.delays import DelayRaster, open_delay_maps
from swaysar.scene.maps.motion import MotionRaster, open_motion
from swaysar.storage.channels import Channel
from swaysar.study.burst_layout import with_bursts
from swaysar.study.delays import are_as_before, in_mode, with_dispersion
from swaysar.study.flight import Flight
from swaysar.study.sharpness import aperture_warnings
from swaysar.study.sweeping import Sweep, sweep_scene
from swaysar.text.dates import in_utc

_GAIN_SLACK_DB = 0.5
"""A gain that was rounded to whole decibels may be this much too high."""


def motion_maps(workflow: Workflow, ground: Ground) -> tuple[MotionRaster | None, Sequence[MotionRaster | DelayRaster]]:
    """Return the map of the ground's rate, and the dated maps of its motion and of the delays, for ``lay_out``."""
    rate_map, dated_maps = open_motion(workflow.deformation, ground.outline)
    return rate_map, (*dated_maps, *open_delay_maps(workflow.atmosphere, ground.outline))


def lay_out(
    workflow: Workflow, ground: Ground, rate_map: GroundMap | None, dated_maps: Sequence[GroundMap] = ()
) -> Layout:
    """Return the mission, the grid and any bursts of a workflow, once it is checked that they fit together.

    The missions are those of its first channel.
    """
    radar = workflow.radar
    if workflow.platform.one_aperture and MODES[radar.mode].squints:
        raise InputError(f"every pixel uses the whole of a rail, which rules out {radar.mode}; use staring")
    flight = Flight(workflow, ground)
    sweeps = isinstance(MODES[radar.mode], Stripmap) and not workflow.platform.one_aperture
    sweep = sweep_scene(flight) if sweeps else Sweep(flight.fly(radar.aperture_pulses))
    mission = _equipped(sweep.mission, flight, rate_map, dated_maps)
    grid = flight.grid(mission)
    flight.check_view(mission, mesh(grid, 5, 5), with_margin=True)
    mission = with_dispersion(mission, workflow, grid, ground.heights_m)
    layout = with_bursts(workflow, ground, mission, grid) if flight.in_bursts else Layout(mission, grid)
    if sweep.revised:
        layout = replace(layout, corrections=("sweep",))
    central, _ = layout.at_centre
    for text in aperture_warnings(central, layout.grid):
        warnings.warn(text, SwaySARWarning, stacklevel=2)
    check_budget(central)
    pattern_correction(central)  # refuses a pattern that cannot be removed
    return layout_in_channel(layout, workflow_channels(workflow)[0])


def workflow_channels(workflow: Workflow) -> list[Channel]:
    """Return every polarisation at every receiver. A workflow with neither key has one channel, without labels."""
    further = workflow.platform.receivers
    receivers: Sequence[int | None] = [None] if further is None else range(1 + len(further))
    return [Channel(*labels) for labels in product(workflow.radar.polarisations or [None], receivers)]


def layout_in_channel(layout: Layout, channel: Channel) -> Layout:
    """Return a layout with the missions of one channel. The grid and the bursts' parts of it are the same in all."""
    if not channel.labels:
        return layout
    labels = cast(Polarisation | None, channel.polarisation), channel.receiver or 0
    bursts = tuple(replace(burst, mission=burst.mission.in_channel(*labels)) for burst in layout.bursts)
    return replace(layout, mission=layout.mission.in_channel(*labels), bursts=bursts)


def time_zero(workflow: Workflow, track: Track) -> datetime:
    """Return the UTC date of time 0, without a time zone."""
    return in_utc(workflow.epoch or track.epoch or DEFAULT_EPOCH)


def _equipped(bare: Mission, flight: Flight, rate_map: GroundMap | None, dated_maps: Sequence[GroundMap]) -> Mission:
    """Return a mission with the workflow's antenna and delays. In bursts, each has a beam of its own."""
    workflow = flight.workflow
    radar = bare.radar
    srp = bare.srp
    track = bare.track
    schedule = bare.schedule
    antenna = None if flight.in_bursts else workflow.antenna
    beam = antenna.beam(radar.carrier_hz, bare.mode, srp, track, schedule.duration_s) if antenna else None
    delays = propagation(
        workflow.atmosphere,
        workflow.deformation,
        seed=workflow.seed,
        carrier_hz=radar.carrier_hz,
        srp=srp,
        track=track,
        starts_s=schedule.starts_s,
        duration_s=schedule.duration_s,
        rate_map=rate_map,
        dated_maps=dated_maps,
        epoch=time_zero(workflow, track) if workflow.epoch or track.epoch else None,
        as_before=are_as_before(),
    )
    delays = in_mode(delays, workflow, one_aperture=bare.one_aperture)
    delays = replace(delays, compensate=workflow.focusing.compensate)
    geometry = replace(bare.geometry, beam=beam)
    return replace(bare, geometry=geometry, propagation=delays, pattern_removed=bool(workflow.focusing.remove_pattern))


def check_budget(mission: Mission) -> None:
    """Refuse a link budget without a gain, and warn of a gain that the antenna cannot have."""
    if (budget := mission.radar.budget) is None:
        return
    noise_variance(mission)  # refuses a budget that has no gain
    most_db = None if mission.beam is None else mission.beam.directivity_db
    if budget.gain_db is not None and most_db is not None and budget.gain_db > most_db + _GAIN_SLACK_DB:
        warnings.warn(
            f"radar.budget.gain_db is {budget.gain_db:g} dB, but an antenna of this size has at most "
            f"{most_db:.1f} dB at this carrier, so the NESZ is too good; lower it, or leave it out",
            SwaySARWarning,
            stacklevel=2,
        )
