"""The maps of a run that a GIS opens."""

import json
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from swaysar.arrays import Floats
from swaysar.storage.channels import Channel
from swaysar.storage.conventions import NO_TARGET
from swaysar.storage.geotiff import date_stamps
from swaysar.storage.layers import Layer

CLASS_INDEX = Layer("scene", "class_index")


class Band(NamedTuple):
    """One band of a GeoTIFF, whose values a function makes from those of some layers."""

    description: str
    values: Callable[..., np.ndarray]
    layers: tuple[Layer, ...]


class MapFile(NamedTuple):
    """One GeoTIFF."""

    bands: Sequence[Band]
    tags: Mapping[str, Any]
    dtype: str = "float32"
    nodata: float = np.nan


def map_files(
    dates: Sequence[datetime],
    pairs: Sequence[tuple[int, int]],
    channel: Channel,
    classes: Sequence[str],
    *,
    reference: bool,
    looks: float = np.nan,
) -> dict[str, MapFile]:
    """Return a channel's maps by their file names. All channels share the first.

    Args:
        looks: the effective looks of the coherence, for its tags.
    """
    stamps = date_stamps(dates)
    image = partial(Layer, "slc", channel=channel)
    mask = (CLASS_INDEX,) if classes else ()

    def by_date(text: str) -> list[str]:
        return [f"{text}, {date.isoformat()}Z" for date in dates]

    def coherence(name: str, texts: Mapping[int, str]) -> MapFile:
        bands = [Band(text, _magnitude, (Layer("coherence", name, channel, at), *mask)) for at, text in texts.items()]
        return MapFile(bands, {"effective_looks": f"{looks:.1f}"})

    powers = [Band(text, _decibels, (image("slc", at=at),)) for at, text in enumerate(by_date("sigma0 in dB"))]
    files = {"sigma0": MapFile(powers, {"units": "dB"})}
    for at, (first, second) in enumerate(pairs):
        files[f"coherence_{stamps[first]}_{stamps[second]}"] = coherence("repeat_pass", {at: "repeat-pass coherence"})
    if reference:
        frozen = Band("sigma0 of the reference in dB", _decibels, (image("reference"),))
        files["reference"] = MapFile([frozen], {"units": "dB"})
        files["with_reference"] = coherence("with_reference", dict(enumerate(by_date("coherence with the reference"))))
    if channel.receiver:
        texts = by_date("single-pass coherence with receiver 0")
        files["single_pass"] = coherence("single_pass", dict(enumerate(texts)))
    index = Band("class index", np.asarray, (CLASS_INDEX,))
    shared = {"classes.tif": MapFile([index], {"classes": json.dumps(list(classes))}, "uint8", NO_TARGET)}
    return shared | {f"{channel.named(stem)}.tif": file for stem, file in files.items()}


def _decibels(image: np.ndarray) -> Floats:
    amplitude = np.abs(image)
    amplitude[amplitude == 0] = np.nan
    np.log10(amplitude, out=amplitude)
    amplitude *= 20
    return np.asarray(amplitude)


def _magnitude(coherence: np.ndarray, class_index: np.ndarray | None = None) -> Floats:
    values: Floats = np.abs(coherence)
    if class_index is not None:
        values[class_index == NO_TARGET] = np.nan
    return values
