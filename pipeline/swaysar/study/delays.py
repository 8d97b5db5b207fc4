"""What a workflow's delays and motion need of its mode and its grid."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from swaysar.config.workflow import Workflow
from swaysar.errors import SwaySARWarning
from swaysar.geometry.atmosphere.dispersion import KEPT_CELLS, Dispersion
from swaysar.geometry.atmosphere.propagation import MOTION_IN_APERTURE, Propagation
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.geometry.modes import MODES

_PROBES = 17
"""The shifts are probed at so many places along each side of the scene, half of them low and half of them high."""
_UNSEEN_RAD = 0.01
"""Shifts between images that are worth less phase than this are below what split spectrum can measure."""

_as_before = ContextVar("delays_as_before", default=False)


@contextmanager
def delays_as_before() -> Iterator[None]:
    """Within the block, lay out missions with the delays that earlier releases gave them, to continue their runs."""
    token = _as_before.set(True)
    try:
        yield
    finally:
        _as_before.reset(token)


def are_as_before() -> bool:
    """Return whether the caller is within ``delays_as_before``."""
    return _as_before.get()


def in_mode(delays: Propagation, workflow: Workflow, *, one_aperture: bool) -> Propagation:
    """Return the delays with the path that a pixel's phase stands for.

    In a long stripmap acquisition, the mean over all of it would give the scene's ends a squint that no pixel has.
    That shows in level motion, and in the ionosphere's screen, through which the ray sweeps.
    """
    if MODES[workflow.radar.mode].squints:
        return replace(delays, at_broadside=True)
    moves_level = delays.motion is not None and delays.motion.is_horizontal
    has_components = workflow.deformation is not None and workflow.deformation.has_components
    has_screen = delays.shell is not None and delays.shell.screen is not None
    if one_aperture or are_as_before() or not (moves_level or has_components or has_screen):
        return delays
    return replace(delays, at_broadside=True, corrections=(*delays.corrections, MOTION_IN_APERTURE))


def with_dispersion(mission: Mission, workflow: Workflow, grid: Grid, heights_m: tuple[float, float]) -> Mission:
    """Return the mission with what ideal coregistration leaves of the shifts in range."""
    left = mission.propagation.left
    if workflow.focusing.coregistration != "ideal" or not left.effects or are_as_before():
        return mission
    probes = mesh(grid, _PROBES, _PROBES)
    height_m = np.array(heights_m)[np.indices(probes.shape).sum(axis=0) % 2]
    shifts_m = left.range_shifts_m(probes, height_m).reshape(len(mission.acquisitions), -1)
    largest_rad = 4 * np.pi / left.wavelength_m * np.ptp(shifts_m, axis=0).max()
    if len(shifts_m) == 1 or (largest_rad < _UNSEEN_RAD and not left.extremes):
        return mission
    dispersion = Dispersion.within(shifts_m, mission.radar.range_resolution_m)
    if dispersion is None and left.shell is not None:
        warnings.warn(
            f"the shifts in range between the images vary by over {KEPT_CELLS:g} cells across the scene, so ideal "
            "coregistration takes them out whole, and split spectrum cannot tell the ionosphere from other delays; "
            "for that, set focusing.coregistration: none",
            SwaySARWarning,
            stacklevel=2,
        )
    return replace(mission, propagation=replace(mission.propagation, dispersion=dispersion))
