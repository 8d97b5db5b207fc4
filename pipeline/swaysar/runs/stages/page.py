"""The last part of a run: its stores reduced on the workers, and ``report.html`` drawn from what comes back."""

from typing import Any

import numpy as np
import xarray as xr
from dask.delayed import delayed
from distributed import Client

from swaysar.arrays import Floats
from swaysar.compute.execution import gather
from swaysar.report import stack
from swaysar.report.point import around_brightest
from swaysar.report.run_page import Results, run_page
from swaysar.report.thumbnails import Reduction
from swaysar.runs.stage import ChannelInputs
from swaysar.runs.stages.page_channels import channel_maps, derived_maps, height_pair
from swaysar.study.prediction import matrix_tasks
from swaysar.study.study import Study

_FIRST = {"acquisition": 0, "pair": 0}


def report_html(study: Study, inputs: ChannelInputs, client: Client | None, summary: dict[str, Any]) -> str:
    """Return the text of ``report.html``."""
    return run_page(gather_results(study, inputs, client, summary))


def gather_results(study: Study, inputs: ChannelInputs, client: Client | None, summary: dict[str, Any]) -> Results:
    """Return what the page shows. Each of its maps is read once."""
    reduction = Reduction(study.grid)
    scene = inputs("scene")
    images = inputs("slc").isel(acquisition=0)
    shown_maps = _shown_maps(study, inputs, scene, images)
    further_maps = channel_maps(study, inputs)
    shown_maps |= further_maps
    powers = ["sigma0", "reference", *(name for name in further_maps if name.startswith("sigma0"))]
    pair = height_pair(study, inputs)
    derived = list(derived_maps(study, inputs, pair))
    measured, predicted = _matrices(study, inputs)
    lazy: dict[str, Any] = {
        "sums": reduction.sums(shown_maps, powers),
        "derived": [reduction.derived_sums(some) for some in derived],
        "class_index": reduction.samples(scene["class_index"]) if study.classes else None,
        "matrices": predicted,
    }
    found = gather(lazy, client, "report")
    maps = reduction.means(shown_maps, found["sums"])
    for some, sums in zip(derived, found["derived"], strict=True):
        maps.update(reduction.means(some.names, sums))
    for name in [name for name in shown_maps if f"first_{name}" in shown_maps]:
        maps = maps.assign({name: maps[name] - maps[f"first_{name}"]}).drop_vars(f"first_{name}")
    if study.classes:
        maps["input"] = maps["input"] / (study.grid.dx_m * study.grid.dy_m)
        maps["class_index"] = ("y", "x"), found["class_index"]
    return Results(
        summary=summary,
        workflow=study.workflow.resolved(),
        radar=study.central.mission.radar.model_dump(exclude_none=True),
        starts_s=study.mission.schedule.starts_s,
        pair=study.pairs[0] if study.pairs else None,
        class_names=list(study.classes),
        reduction=reduction,
        maps=maps,
        matrices={name: (matrix, found["matrices"][name]) for name, matrix in measured.items()},
        chip=None if study.classes else around_brightest(scene, images["slc"]).load(),
        timings=study.design.timings,
        height_pair=pair,
    )


def _shown_maps(study: Study, inputs: ChannelInputs, scene: xr.Dataset, images: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the maps that the page shows. A phase screen is shown as the last acquisition's less ``first_NAME``."""
    shown_maps = {"sigma0": images["slc"]}
    if "reference" in images:
        shown_maps["reference"] = images["reference"]
    coherence = inputs("coherence").drop_vars("single_pass", errors="ignore").isel(_FIRST, missing_dims="ignore")
    shown_maps |= {str(name): one for name, one in coherence.items()}
    if study.classes:
        predicted = inputs("predicted").isel(_FIRST, missing_dims="ignore")
        names = [*shown_maps, *(f"{name}_quadrature" for name in shown_maps if f"{name}_quadrature" in predicted)]
        shown_maps |= {f"predicted_{name}": predicted[name] for name in names} | {"input": scene["rcs"]}
    if study.mission.propagation.active:
        for name in (effect.name for effect in study.mission.propagation.effects):
            screens = inputs("truth")[name].drop_vars(["dem_error", "bright_rcs"], errors="ignore")
            shown_maps[name] = screens[-1]
            if len(screens) > 1:
                shown_maps[f"first_{name}"] = screens[0]
    return shown_maps


def _matrices(study: Study, inputs: ChannelInputs) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Return the coherence matrices of a stack's largest classes, by name: the measured and, lazily, the predicted."""
    if not study.classes or len(study.dates) <= 2:
        return {}, {}
    classes = inputs("classes")
    shown = stack.shown_acquisitions(len(study.dates))
    largest = np.argsort(-classes["pixels"].to_numpy(), kind="stable")[: stack.MAX_CLASSES]
    classes = classes.isel(class_name=np.sort(largest))
    names = [str(name) for name in classes["class_name"].to_numpy()]
    measured = classes["matrix"].to_numpy()[:, shown[:, None], shown]
    sigma0 = dict(zip(names, classes["input_sigma0"].to_numpy().tolist(), strict=True))
    predicted = {name: delayed(task)() for name, task in matrix_tasks(study, shown.tolist(), sigma0).items()}
    return dict(zip(names, measured, strict=True)), predicted
