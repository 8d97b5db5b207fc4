"""What a study's sums by class take out and leave out, and what a run has to say of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from swaysar.arrays import Floats, Ints
from swaysar.geometry.bursts import NO_BURST
from swaysar.geometry.grid import Grid, mesh
from swaysar.geometry.mission import Mission
from swaysar.interferometry.classes import LEFT_OUT, WITH_POINTS, ClassSums
from swaysar.interferometry.point_responses import PointResponses
from swaysar.scene.mechanisms import TRIHEDRAL, projection
from swaysar.scene.polarimetry import Polarimetry
from swaysar.storage.channels import select_channel
from swaysar.storage.compat import OLD_CLASS_SUMS_WARNING
from swaysar.storage.layers import Layer, Tile
from swaysar.study.image_phase import ImagePhase
from swaysar.study.study import Study
from swaysar.theory.polarisation import channel_vectors

_OWNER_MESH = 257
"""A point has the response of the burst that images the nearest of so many places along each side of the scene."""


def sums_of(
    study: Study, scene: xr.Dataset, slc: xr.Dataset, predicted: xr.Dataset, truth: xr.Dataset | None
) -> ClassSums:
    """Return the sums of the study's channel, from stores that hold all channels."""
    images, expected = (select_channel(one, study.channel) for one in (slc, predicted))
    partner = study.partner.channel if study.channel.receiver and "single_pass" in predicted else None
    screens = [] if truth is None else list(map(str, truth.data_vars))
    if (model := ImagePhase.of(study)) is not None:
        screens = [name for name in screens if name not in {one.name for one in study.mission.propagation.effects}]
    seen_rcs = None
    polarisation = study.channel.polarisation
    if study.polarimetry is not None and polarisation not in (None, study.polarimetry.polarisations[0]):
        names = [name for name in ("rcs", "class_index", "cross_ratio") if name in scene]
        seen_rcs = partial(_seen_rcs, study.polarimetry, str(polarisation), study.grid, names)
    others = {"points": point_responses(study), "partner": partner, "model": model, "seen_rcs": seen_rcs}
    return ClassSums.of(scene, images, expected, screens, study.channel, **others)


def _seen_rcs(polarimetry: Polarimetry, polarisation: str, grid: Grid, names: list[str], tile: Tile) -> Floats:
    """Return a tile's RCS in a polarisation, before any Faraday rotation, from the scene's maps of these names."""
    cells = xr.Dataset({name: (("y", "x"), tile[Layer("scene", name)]) for name in names}, {"y": grid.y[tile.rows]})
    return polarimetry.channel_rcs(cells, projection(polarisation)).to_numpy()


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
