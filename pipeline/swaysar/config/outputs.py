"""The ``outputs`` section of a workflow."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from swaysar.section import Section

Kind = Literal[
    "scene",
    "changes",
    "raw",
    "compressed",
    "truth",
    "motion",
    "canopy",
    "bursts",
    "slc",
    "subapertures",
    "coherence",
    "predicted",
    "classes",
    "geotiffs",
    "report",
]
"""What a run can keep."""


class Outputs(Section):
    """What stays in the folder. It changes no value, and is part of no fingerprint."""

    keep: Annotated[tuple[Kind, ...], Field(min_length=1)] | None = None
    """The stores that a finished run keeps, such as `[slc, truth]`. `bursts` are the images of single bursts beside
    their mosaic, `geotiffs` the maps for a GIS, and `report` the page with `coherence.csv`. All else is made only if
    these need it, and is removed, also from an earlier run in the folder. Left out, all is kept."""

    @field_validator("keep", mode="before")
    @classmethod
    def _as_in_the_folder(cls, keep: object) -> object:
        """Take one name for a list of one, and a name as the folder shows it."""
        names = [keep] if isinstance(keep, str) else keep
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            return names
        return list(dict.fromkeys(name.strip().lower().removesuffix(".zarr").removesuffix(".html") for name in names))
