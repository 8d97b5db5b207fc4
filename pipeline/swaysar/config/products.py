"""The keys of a workflow that Sentinel-1 products stand for."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, TypeAdapter, ValidationError

from swaysar.errors import InputError
from swaysar.geometry.platforms.frames import SECOND
from swaysar.geometry.sentinel1.platform import ANTENNA, Sentinel1
from swaysar.section import Date
from swaysar.text.dates import in_utc

_FOCUSING = {"azimuth_window": "annotated", "range_window": "annotated", "remove_pattern": True}
_ANY_RADAR = {"carrier_hz": 5.405e9, "prf_hz": 1700, "integration_time_s": 0.14, "range_resolution_m": 3}
"""This radar stands in while the platform's own keys are wrong, so that those alone are reported."""


def with_products(data: Any, context: Any) -> Any:
    """Return a workflow's keys, with those filled in that its products give. Any other workflow is unchanged.

    A key that is there already must agree with the products, as those of a run's recorded workflow do.
    """
    if not isinstance(data, Mapping) or _keys(data.get("platform")).get("kind") != "sentinel-1":
        return data
    radar = _keys(data.get("radar"))
    epoch = data.get("epoch")
    try:
        platform = Sentinel1.model_validate(data["platform"], context=context)
        epoch = None if epoch is None else in_utc(TypeAdapter(Date).validate_python(epoch))
    except ValidationError:
        return {**data, "radar": _ANY_RADAR | radar}
    own = platform.radar_keys()
    clashes = [f"radar.{key}" for key in (*own, "bursts", "swaths") if radar.get(key) not in (None, own.get(key))]
    if {**ANTENNA, **_keys(data.get("antenna"))} != ANTENNA:
        clashes.append("antenna")
    if clashes:
        raise InputError(f"Sentinel-1's products give {' and '.join(clashes)}; leave that out of the workflow")
    given = data.get("radar")
    if isinstance(given, Mapping) and given.get("nesz_db", 0) is None:  # as in any other workflow, that is no noise
        platform = platform.model_copy(update={"noise": False})
    focusing = data.get("focusing")
    filled = {"platform": platform, "antenna": ANTENNA, **_timing(data, platform, epoch)}
    if given is None or isinstance(given, Mapping | BaseModel):
        filled["radar"] = radar | own
    if focusing is None or isinstance(focusing, Mapping | BaseModel):
        filled["focusing"] = _FOCUSING | _keys(focusing)
    return {**data, **filled}


def _timing(data: Mapping[str, Any], platform: Sentinel1, epoch: datetime | None) -> dict[str, Any]:
    """Return the epoch and the start times, as far as the products give them.

    The workflow's own dates repeat a single product. Without an epoch, their seconds count from its first line.
    """
    starts = np.array([product.start for product in platform.opened])
    zero: datetime = epoch or starts[0].astype("datetime64[s]").item()
    starts_s = ((starts - np.datetime64(zero)) / SECOND).tolist()
    own_values: dict[str, list[object]] = {"acquisitions": [None], "acquisitions_s": [None, starts_s, tuple(starts_s)]}
    if given := [key for key, values in own_values.items() if data.get(key) not in values]:
        if starts.size > 1:
            raise InputError(
                f"Sentinel-1's {starts.size} products give {' and '.join(given)}; leave that out of the workflow, or "
                "give a single product, whose pass is then repeated on those dates"
            )
        return {} if "acquisitions" in given else {"epoch": epoch or starts[0].item()}
    if starts_s[0] < 0:
        raise InputError(f"the first product begins before the epoch {zero}; remove the epoch, or move it back")
    return {"epoch": zero, "acquisitions_s": starts_s}


def _keys(section: Any) -> dict[str, Any]:
    """Return the keys of a section that have a value."""
    if isinstance(section, BaseModel):
        return section.model_dump(include={*section.model_fields_set, "kind"}, exclude_none=True)
    return {key: value for key, value in section.items() if value is not None} if isinstance(section, Mapping) else {}
