"""The last part of a run: ``report.html``, drawn from the thumbnails of its maps and from its results by class."""

from typing import Any

import numpy as np
from dask.delayed import delayed
from distributed import Client

from swaysar.arrays import Floats
from swaysar.compute.execution import gather
from swaysar.report import stack
from swaysar.report.point import around_brightest
from swaysar.report.run_page import Results, run_page
from swaysar.report.thumbnails import Reduction
from swaysar.runs.stage import ChannelInputs
from swaysar.runs.stages.page_channels import height_pair
from swaysar.study.prediction import matrix_tasks
from swaysar.study.study import Study


def report_html(study: Study, inputs: ChannelInputs, client: Client | None, summary: dict[str, Any]) -> str:
    """Return the text of ``report.html``. The inputs include the ``thumbnails``."""
    return run_page(gather_results(study, inputs, client, summary))


def gather_results(study: Study, inputs: ChannelInputs, client: Client | None, summary: dict[str, Any]) -> Results:
    """Return what the page shows."""
    measured, lazy = _matrices(study, inputs)
    predicted = gather(lazy, client, "report")
    return Results(
        summary=summary,
        workflow=study.workflow.resolved(),
        radar=study.central.mission.radar.model_dump(exclude_none=True),
        starts_s=study.mission.schedule.starts_s,
        pair=study.pairs[0] if study.pairs else None,
        class_names=list(study.classes),
        reduction=Reduction(study.grid),
        maps=inputs.whole("thumbnails"),
        matrices={name: (matrix, predicted[name]) for name, matrix in measured.items()},
        chip=None if study.classes else around_brightest(inputs("scene"), inputs("slc")["slc"][0]).load(),
        timings=study.design.timings,
        height_pair=height_pair(study, inputs.whole),
    )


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
