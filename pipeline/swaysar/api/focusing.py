"""The public functions that turn echoes into images."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from swaysar.api.stages import cut_to, prepared
from swaysar.api.takes import by_take
from swaysar.api.tidy import GROUND, tidy_echoes, tidy_pixels, tidy_scene, whole_acquisitions
from swaysar.api.tidy.echoes import require_receiver
from swaysar.api.tidy.variables import require
from swaysar.arrays import Floats
from swaysar.config.loading import load
from swaysar.config.workflow import Series, Source, load_workflow
from swaysar.errors import InputError, SwaySARWarning, caught_warnings
from swaysar.focusing.backproject import backproject
from swaysar.focusing.compress import range_compress
from swaysar.focusing.processor import choose_processor
from swaysar.focusing.recorded import recorded_mission, recorded_swath
from swaysar.focusing.spec import Focusing
from swaysar.focusing.subapertures import check_subapertures, subaperture_images
from swaysar.geometry.atmosphere.weather import Weather
from swaysar.geometry.grid import Grid
from swaysar.runs.table import stages_of
from swaysar.storage.channels import each_channel, select_channel
from swaysar.storage.compat import has_undated_turbulence
from swaysar.study.delays import delays_as_before
from swaysar.study.study import Study, prepare


def compress(raw: xr.Dataset) -> xr.Dataset:
    """Return Level-0 echoes of a chirp as range-compressed ones, with the same ``near_range``, lazily.

    Args:
        raw: the raw data of a workflow with ``radar.chirp``, from ``simulate`` or ``open_store``. It holds the replica
            as ``chirp``.

    Returns:
        The same Dataset without ``chirp``. ``echo``, and ``reference_echo`` if there is one, are correlated with the
            replica and divided by its energy, and are shorter by its length less one sample.

    Raises:
        InputError: the echoes are range-compressed already.
    """
    require(raw, "raw", ())
    if "chirp" not in raw:
        raise InputError("these echoes are range-compressed already; only a workflow with radar.chirp gives a chirp")
    return each_channel(lambda _, own: range_compress(tidy_echoes(own)), raw)


def focus(
    raw: xr.Dataset, scene: xr.Dataset, workflow: Source | None = None, *, focusing: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """Return the calibrated images of simulated echoes, as in ``slc.zarr``, lazily.

    With ``focusing.subapertures``, the variables of ``subapertures.zarr`` come too, as ``subaperture_slc`` and so on.
    Their true screens need the workflow.

    For echoes from elsewhere, or pixels that are no grid, see ``backproject``.

    Args:
        raw: from ``simulate`` or from ``raw.zarr``. Echoes of a chirp are compressed first. What the image
            engine's ``simulate`` gives is focused already, and is only cut to the scene. The bursts from ``simulate``
            are joined. A single burst's store is focused without a workflow, onto any part of what it images.
            Each channel that it holds is focused; choose some with ``sel``.
        scene: gives the pixels their grid and their positions. Any rectangle cut from it will do, and without a
            workflow a thinned one too.
        workflow: that of the echoes. Left out, the radar, the antenna and the track are those that ``raw`` records,
            and no map or orbit file is opened.
        focusing: keys of a workflow's ``focusing`` section, in place of the workflow's or of the defaults.
    """
    if "slc" in raw and raw.attrs.get("method") == "image":
        if focusing:
            raise InputError("the image engine's images cannot be focused again; put `focusing` into their workflow")
        _require_own_ground(raw, scene, workflow)
        return raw.sel(y=scene["y"].to_numpy(), x=scene["x"].to_numpy(), method="nearest")
    require_receiver(raw)
    if workflow is None:
        if "bursts" in raw.attrs:
            raise InputError("only their workflow says how these bursts are joined; give it")
        section = load(Focusing, dict(focusing or {}))
        return each_channel(lambda _, own: _focus_as_recorded(_ready(own), scene, section), raw)
    flow = load_workflow(workflow)
    if flow.simulation.engine == "image":
        raise InputError("this workflow's engine makes no echoes; give the workflow that made these, or none")
    section = load(Focusing, flow.focusing.model_dump() | dict(focusing or {}))
    flow = flow.model_copy(update={"focusing": section})
    study, whole, cells = prepared(flow, scene, GROUND)
    if study.channel.receiver is not None and "receiver" not in raw.variables:
        raise InputError(
            "this workflow has platform.receivers, and raw has no coordinate receiver; select without drop=True, or "
            "give the workflow that made the echoes"
        )
    takes = by_take(study, raw)
    if isinstance(study.mission.propagation.screen, Weather) and has_undated_turbulence(takes[0].attrs):
        with delays_as_before(), caught_warnings():  # they would repeat those above
            study = prepare(flow)
    return cut_to(each_channel(lambda channel, _: _focus(study.in_channel(channel), takes, whole), raw), cells)


def _focus(study: Study, takes: Sequence[xr.Dataset], scene: xr.Dataset) -> xr.Dataset:
    """Return the images of the study's channel, from the echoes of each take."""
    stores = {"scene": scene}
    for take, raw in zip(study.takes, takes, strict=True):
        stores[take.named("raw")] = stores[take.named("compressed")] = _ready(select_channel(raw, study.channel))
    for stage in stages_of(study):
        if stage.name == "focus":
            stores |= {name: stage.build(name, stores.__getitem__) for name in stage.stores()}
    return _with_parts(stores["slc"], stores.get("subapertures"))


def _with_parts(images: xr.Dataset, parts: xr.Dataset | None) -> xr.Dataset:
    """Return the images with the variables of any subapertures, whose names get the prefix ``subaperture_``."""
    if parts is None:
        return images
    variables = {f"subaperture_{name}": one.variable for name, one in parts.data_vars.items()}
    return images.assign(variables).assign_coords({name: parts[name].variable for name in ("aperture_time", "pulses")})


def _require_own_ground(images: xr.Dataset, scene: xr.Dataset, workflow: Source | None) -> None:
    """Refuse a scene whose ground is not the one that the image engine's images already lie on."""
    if not all(name in scene for name in GROUND):
        return
    try:
        study = prepare(load_workflow(json.loads(images.attrs["workflow"]) if workflow is None else workflow))
    except InputError as error:
        if workflow is not None:
            raise
        text = f"any edit to the scene's height or position goes unnoticed, since its workflow fails to load: {error}"
        warnings.warn(text, SwaySARWarning, stacklevel=3)
        return
    heights = None if study.ground.terrain is None else study.ground.terrain.sample
    ground, _ = tidy_scene(scene, study.grid, list(study.classes), heights, GROUND, editable=False)
    if ground["height"].chunks is not None:
        ground["height"].max().compute()  # lazy ground is checked as it is computed


def _ready(raw: xr.Dataset) -> xr.Dataset:
    """Return raw data checked, in order and range-compressed."""
    raw = whole_acquisitions(raw)
    return compress(raw) if "chirp" in raw else raw


def _focus_as_recorded(raw: xr.Dataset, scene: xr.Dataset, section: Focusing) -> xr.Dataset:
    """Return the images of echoes whose workflow is not given, from the mission that they record."""
    if section.coregistration != "none":
        raise InputError("ideal coregistration needs the true delays, which the echoes do not hold; give the workflow")
    if section.compensate != "none":
        raise InputError("focusing.compensate needs the true delays, which the echoes do not hold; give the workflow")
    sections = json.loads(raw.attrs.get("workflow", "{}"))
    scene = tidy_pixels(scene, _unknown_heights if "dem" in sections.get("scene", {}) else None)
    if sections and not _has_first_acquisition(raw, sections):
        if "antenna" in sections or "burst" in raw.attrs:
            raise InputError("raw lacks acquisition 0, which aimed the antenna; keep it, and select from the images")
        if "reference_echo" in raw:
            text = "raw lacks acquisition 0, whose track reference_echo follows, so the images have no reference"
            warnings.warn(f"{text}; keep that acquisition, or drop reference_echo", SwaySARWarning, stacklevel=3)
            raw = raw.drop_vars("reference_echo")
    mission = recorded_mission(raw, scene, pattern_removed=bool(section.remove_pattern))
    check_subapertures(section, mission)
    processor = choose_processor(section, mission)
    swath = recorded_swath(raw, scene, mission)
    images = backproject(raw, scene, processor, swath)
    if section.subapertures:
        images = _with_parts(images, subaperture_images(raw, scene, processor, swath, section.subapertures))
    recorded = sections | {"focusing": section.model_dump(mode="json")}
    return images.assign_attrs(workflow=json.dumps(recorded), epoch=raw.attrs["epoch"])


def _has_first_acquisition(raw: xr.Dataset, sections: dict[str, Any]) -> bool:
    """Return whether the echoes start with the first acquisition of the workflow that made them."""
    if "first_pulse_s" in raw.attrs:
        return bool(raw["time"][0, 0] == raw.attrs["first_pulse_s"])
    starts = sections["acquisitions_s"]
    first_s = Series(**starts).first_s if isinstance(starts, dict) else starts[0]
    return bool(np.isclose(raw["time"][0, 0], first_s, rtol=0, atol=0.5 / sections["radar"]["prf_hz"]))


def _unknown_heights(_: Grid) -> Floats:
    """Refuse to restore masked heights, in place of the DEM that only the workflow can open."""
    raise InputError("the scene's position or height is masked or edited, and that needs the DEM; give the workflow")
