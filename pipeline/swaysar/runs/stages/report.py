"""The stage that writes the files that people open: GeoTIFFs, a table for ``swaysar fit``, and the report."""

from swaysar import progress
from swaysar.runs.sample import Sample
from swaysar.runs.stage import ChannelInputs, Cost, Job, Stage
from swaysar.runs.stages.after_focus import AfterFocus
from swaysar.runs.stages.coherence import level_factors_s
from swaysar.runs.stages.map_files import files_of
from swaysar.storage.channels import Channel
from swaysar.storage.tables import coherence_table

_DRAWING_IMPORTS = 0.5
"""To import Matplotlib and draw the figures takes this share of the time of all other imports, as measured."""
_PAGE_BYTES = 1 << 20
"""About the size of a page, whatever the scene."""


def _table_name(channel: Channel) -> str:
    return f"{channel.named('coherence')}.csv"


class ReportStage(Stage):
    """The stage that writes the GeoTIFFs, ``coherence.csv`` and ``report.html``."""

    name = "report"

    def files(self) -> list[str]:
        return [*self.files_by_kind()["geotiffs"], *self._table_names, "report.html"]

    @property
    def _table_names(self) -> list[str]:
        return [_table_name(study.channel) for study in self.study.channels]

    @property
    def _has_tables(self) -> bool:
        return bool(self.study.classes) and len(self.study.dates) > 1

    def files_by_kind(self) -> dict[str, list[str]]:
        """Return the files that it writes for this study, by their word in ``outputs.keep``."""
        tables = self._table_names if self._has_tables else []
        return {"geotiffs": list(files_of(self.study)), "report": [*tables, "report.html"]}

    def bytes_of(self, name: str) -> int:
        return self.whole_bytes() if name == "geotiffs" else _PAGE_BYTES

    def disk_bytes(self) -> int:
        study = self.study
        count = len(self.study.mission.acquisitions)
        float_bands = count + len(study.pairs)
        if study.workflow.simulation.reference:
            float_bands += 1 + count
        return 4 * study.grid.rows * study.grid.columns * float_bands

    def shared_bytes(self) -> int:
        study = self.study
        single_pass = len(study.dates) * sum(bool(one.channel.receiver) for one in study.channels)
        return study.grid.rows * study.grid.columns * (1 + 4 * single_pass)

    def cost(self, earlier_bytes: int) -> Cost:
        study = self.study
        map_s = Sample(study.ground, study.mission, self.grid).seconds_per_map(study.workflow.coherence.window)
        maps = len(study.pairs) + study.images
        matrices_s = level_factors_s(study, len(study.dates))
        return Cost(map_s * maps, read_bytes=0, fixed_imports=_DRAWING_IMPORTS, client_s=matrices_s)

    def run(self, job: Job) -> None:
        """Write the files. The stage before has usually made the GeoTIFFs and the thumbnails, in its own pass."""
        study = self.study
        with progress.stage("report", parts=2):
            if job.has_lent("thumbnails"):
                progress.skip()
            else:
                AfterFocus(study, job, files=True).run(self.name)
            if not job.makes("report"):
                return
            from swaysar.runs.stages.page import report_html  # Matplotlib is slow to import, and needed only here

            inputs = ChannelInputs(job.open, study.channel)
            if self._has_tables:
                for one in study.channels:
                    table = coherence_table(inputs.of(one.channel)("classes"), study.mission.schedule.starts_s)
                    job.folder.write_bytes(_table_name(one.channel), table.encode())
            page = report_html(study, inputs, job.client, job.summary)
        job.folder.write_bytes("report.html", page.encode(errors="backslashreplace"))
