"""What a study's sums by class take out and leave out, and what a run has to say of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from swaysar.arrays import Ints
from swaysar.geometry.bursts import NO_BURST
from swaysar.geometry.grid import mesh
from swaysar.geometry.mission import Mission
from swaysar.interferometry.classes import LEFT_OUT, WITH_POINTS, class_sums
from swaysar.interferometry.point_responses import PointResponses
from swaysar.scene.mechanisms import TRIHEDRAL, projection
from swaysar.storage.channels import select_channel
from swaysar.storage.compat import OLD_CLASS_SUMS_WARNING
from swaysar.study.image_phase import ImagePhase
from swaysar.study.study import Study
from swaysar.theory.polarisation import channel_vectors

_OWNER_MESH = 257
"""A point has the response of the burst that images the nearest of so many places along each side of the scene."""


def sums_of(
    study: Study, scene: xr.Dataset, slc: xr.Dataset, predicted: xr.Dataset, truth: xr.Dataset | None
) -> dict[str, Any]:
    """Return ``class_sums`` of the study's channel, lazily, from stores that hold all channels."""
    images, expected = (select_channel(one, study.channel) for one in (slc, predicted))
    partner = None
    if study.channel.receiver and "single_pass" in predicted:
        partner = select_channel(slc, study.partner.channel), select_channel(predicted, study.partner.channel)
    scene = _with_seen_rcs(study, scene)
    if (model := ImagePhase.of(study)) is not None and truth is not None:
        truth = truth.drop_vars([effect.name for effect in study.mission.propagation.effects])
    return class_sums(scene, images, expected, truth, point_responses(study), partner, model)


def _with_seen_rcs(study: Study, scene: xr.Dataset) -> xr.Dataset:
    """Return the scene with its RCS in the study's polarisation, before any Faraday rotation, lazily."""
    polarisation = study.channel.polarisation
    if study.polarimetry is None or polarisation is None or polarisation == study.polarimetry.polarisations[0]:
        return scene
    return scene.assign(seen_rcs=study.polarimetry.channel_rcs(scene, projection(polarisation)).variable)


def point_responses(study: Study) -> list[PointResponses]:
    """Return the responses of the scene's point targets, for each take that images any."""
    ground = study.ground
    if not len(ground.points):
        return []
    owners = _takes_of_points(study)
    responses = []
    for index in np.unique(owners).tolist():
        take = study.takes[index]
        own = owners == index
        alphas = take.workflow.focusing.alphas
        rcs = ground.points[own, 3] * _trihedral_power(take.mission)
        responses.append(PointResponses.of(take.mission, take.grid, ground.point_positions[own], rcs, alphas))
    return responses


def _trihedral_power(mission: Mission) -> float:
    """Return the greatest share of a point target's RCS that any acquisition sees in the mission's polarisation."""
    return 1.0 if mission.polarisation is None else float(np.max((channel_vectors(mission) @ TRIHEDRAL) ** 2))


def _takes_of_points(study: Study) -> Ints:
    bursts = study.layout.bursts
    if not bursts:
        return np.zeros(len(study.ground.points), int)
    coarse = mesh(study.grid, _OWNER_MESH, _OWNER_MESH)
    owners = bursts[0].places.owners([burst.limits for burst in bursts], coarse)
    x, y, _ = study.ground.point_places(coarse.crs_wkt).T
    columns = np.rint(x / coarse.dx_m - coarse.first_column).astype(int)
    found = owners.ravel()[np.ravel_multi_index((coarse.row_at(y), columns), coarse.shape, mode="clip")]
    return np.where(found == NO_BURST, study.layout.central, found)


def class_warnings(study: Study, classes: xr.Dataset) -> Iterator[str]:
    """Yield a text for each way in which the stored results by class hold what their prediction does not."""
    if LEFT_OUT not in classes.attrs:
        if len(study.ground.points) or ImagePhase.of(study):
            yield OLD_CLASS_SUMS_WARNING
    elif names := classes.attrs[WITH_POINTS]:
        yield (
            f"point targets and their sidelobes dominate every pixel of {', '.join(names)}, so the measured power and "
            "coherence there hold the points, and the predicted ones do not; lower the rcs_dbsm of scene.points, widen "
            "the scene, or set focusing.azimuth_window and focusing.range_window"
        )
