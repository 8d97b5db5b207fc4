"""The base of every section of a workflow file. Each section is defined beside the code that it configures."""

import glob
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)

from swaysar.text.dates import day_comes_first, parse_date


class Section(BaseModel):
    """A section is immutable, finite, and closed to unknown keys. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )


def _locate(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    found = (folder / path.expanduser()).resolve()
    if not found.exists():
        raise ValueError(f"{found} does not exist; correct the path, which is relative to the workflow file")
    return found


InputPath = Annotated[Path, AfterValidator(_locate)]
"""An existing file or folder, made absolute against ``context["folder"]``."""


def _as_date(value: object) -> object:
    """Read text and numbers as dates: 20240131 is a day, not a count of seconds."""
    if not isinstance(value, str | int | float):
        return value
    return parse_date(str(value), day_comes_first([str(value)]))


Date = Annotated[datetime, BeforeValidator(_as_date)]
"""A moment in any spelling that a table may use."""


_SIDECARS = (".xml", ".ovr", ".msk", ".hdr", ".prj", ".tfw", ".wld", ".dbf", ".cpg", ".qml", ".rsc", ".ztd.preview.jpg")


def _is_incidental(path: Path) -> bool:
    """Return whether a pattern's match is a sidecar, or one of the hidden files that macOS adds."""
    hidden = "__MACOSX" in path.parts or path.name.startswith("._") or path.name == ".DS_Store"
    return hidden or path.name.lower().endswith(_SIDECARS)


def _paths(given: Any, info: ValidationInfo) -> str | list[str]:
    """Return one path, or several from a list or a pattern. A name that exists is never taken for a pattern."""
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    found: list[Path] = []
    items = given if isinstance(given, list | tuple) else [given]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Path | int):
            raise ValueError("should be a path, a list of paths, or a pattern such as tiles/*.tif")
        path = Path(str(item)).expanduser()
        names = [str(path)]
        if glob.escape(names[0]) != names[0] and not (folder / path).exists():
            matches = sorted(glob.iglob(names[0], root_dir=folder, recursive=True))  # noqa: PTH207  # may be absolute
            names = [name for name in matches if not _is_incidental(Path(name))]
            if not names:
                raise ValueError(
                    f"no file matches {folder / path}; correct the path, which is relative to the workflow file"
                )
        try:
            found += TypeAdapter(list[InputPath]).validate_python(names, context=info.context)
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    paths = [str(path) for path in dict.fromkeys(found)]
    if not paths:
        raise ValueError("the list is empty; name at least one file")
    return paths if len(paths) > 1 else paths[0]


Paths = Annotated[Path | tuple[Path, ...], BeforeValidator(_paths)]
