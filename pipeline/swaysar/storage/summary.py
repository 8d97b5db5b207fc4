"""``summary.json`` as the next command reads it, with what ``outputs.keep`` has left out of the folder."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from swaysar.storage.location import Url, files_at

SUMMARY = "summary.json"


def read_summary(folder: Url) -> dict[str, Any]:
    """Return the summary of a run. It is empty if there is none, or if it cannot be parsed."""
    files, root = files_at(folder)
    [data] = files.read_all([f"{root}/{SUMMARY}"])
    with suppress(ValueError, TypeError):
        return dict(json.loads(data or b"{}"))
    return {}


def left_out(summary: Mapping[str, Any]) -> dict[str, str | None]:
    """Return the stores that a run does not keep, such as ``raw.zarr``, with the fingerprint that each would have."""
    return dict(summary.get("outputs", {}).get("left_out", {}))


def kind_of(name: str) -> str:
    """Return the word for a store in ``outputs.keep``, such as ``raw`` for ``raw_iw1_b2.zarr``."""
    return "bursts" if name.startswith("slc_") else name.removesuffix(".zarr").partition("_")[0]


def cure_for(name: str) -> str:
    """Return how to come by a store that was left out."""
    return f"add {kind_of(name)} to outputs.keep and repeat the `swaysar run` command, which makes only what is missing"
