"""The designs of a sweep as runs, each in a folder of its own, where it continues."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client

from swaysar.config.workflow import Workflow
from swaysar.errors import InputError, caught_warnings
from swaysar.runs.fingerprint import fingerprint
from swaysar.runs.runner import run
from swaysar.runs.table import fingerprints, output_names
from swaysar.storage import store
from swaysar.storage.folder import Folder
from swaysar.storage.listing import DESIGN_PREFIX, Listing
from swaysar.storage.record import Record
from swaysar.study.layout import workflow_channels
from swaysar.study.study import prepare
from swaysar.trades.columns import in_columns
from swaysar.trades.performance import Outcome

_SOURCES = {"measured": "measured", "expected": "predicted"}
"""The table's word for each part of a class's summary."""
_NAME_DIGITS = 12
"""The length of the digest in a folder's name. Among 100,000 designs, two share one with a chance of 2 in 100,000."""


@dataclass
class DesignRun:
    """The run of one design.

    Attributes:
        workflow: the design.
        outcome: its row of the table, to which the run adds what it measured.
        fingerprints: those of the run's stores, by their names.
        outputs: the names of all that the run writes.
        inputs: the files that it reads.
        warnings: what its preparation warned of.
    """

    workflow: Workflow
    outcome: Outcome
    fingerprints: Mapping[str, str]
    outputs: list[str]
    inputs: tuple[Path, ...]
    warnings: list[str]

    @property
    def name(self) -> str:
        """Its sub-folder, named after all that the run depends on, so that another sweep finds the runs it shares."""
        return DESIGN_PREFIX + fingerprint(self.fingerprints)[:_NAME_DIGITS]

    def take_finished(self, folder: Folder) -> bool:
        """Take the measurements from the sub-folder if the run there is whole, and return whether it is."""
        location = f"{folder.location}/{self.name}"
        if "report.html" not in Listing.of(location).entries:
            return False
        with Folder(location, names=self.outputs) as held:
            files = {"report.html", "summary.json", *Record.read(location).names}
            stores = {
                f"{name}.zarr": digest for name, digest in self.fingerprints.items() if f"{name}.zarr" in self.outputs
            }
            if not all(map(held.exists, {*files, *stores})):
                return False
            for name, digest in stores.items():
                status = store.inspect(held.url(name))
                if not status.finished or status.fingerprint != digest:
                    return False
            self._take(json.loads(held.read_bytes("summary.json")), [])
        return True

    def measure(self, folder: Folder, client: Client, *, overwrite: bool) -> None:
        """Run the design, or continue its run, and take the measurements.

        A design that cannot be run gets a problem in its row. If it once reached its report, the fault lies not in the
        design, and the sweep stops.
        """
        location = folder.run_location(self.name)
        was_finished = "report.html" in Record.read(location).names
        try:
            with caught_warnings() as texts:
                summary = run(self.workflow.also_keeping("classes"), location, client, overwrite=overwrite)
        except InputError as error:
            if was_finished:
                raise
            self.outcome.problem = f"not simulated: {error}"
            return
        self._take(summary, texts)

    def _take(self, summary: Mapping[str, Any], warnings: list[str]) -> None:
        outcome = self.outcome
        texts = [*outcome.warnings, *self.warnings, *warnings]
        channels = workflow_channels(self.workflow)
        if len(self.workflow.starts_s) == 1 and self.workflow.platform.receivers is None:
            texts.append("a run of one acquisition measures no repeat pass; add a second to acquisitions_s")
        outcome.run = self.name
        outcome.warnings = list(dict.fromkeys(texts))
        for channel in channels:
            classes = (summary["channels"][channel.name] if channel.labels else summary)["classes"]
            for class_name in outcome.classes.keys() & classes.keys():
                figures = {
                    f"{prefix}_{key}": math.nan if (value := classes[class_name][source].get(key)) is None else value
                    for prefix, source in _SOURCES.items()
                    for key in ("repeat_pass", "sigma0_db", "single_pass")
                }
                outcome.classes[class_name] |= in_columns(figures, channel, channels[0])


def checked_runs(designs: Iterable[tuple[Workflow | str, Outcome]], folder: Folder) -> list[DesignRun]:
    """Return the runs of the possible designs. Raise if any would be refused its sub-folder, or remove an input."""
    runs = []
    for workflow, outcome in designs:
        if isinstance(workflow, str) or outcome.problem:
            continue
        try:
            with caught_warnings() as texts:
                study = prepare(workflow)
                digests = fingerprints(study)
        except InputError as error:
            outcome.problem = f"not simulated: {error}"
        else:
            runs.append(DesignRun(workflow, outcome, digests, output_names(study), study.files, texts))
    inputs = {path for each in runs for path in each.inputs}
    folder.refuse_inputs(inputs)
    for each in runs:
        folder.check_run(each.name, each.outputs, inputs)
    return runs
