"""Each acquisition of a run, as the pass of a real product on its own date and its own orbit."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from swaysar.arrays import Floats
from swaysar.errors import InputError
from swaysar.exports.safe.numbering import repeated_orbit
from swaysar.geometry.platforms.fitted import FittedArc
from swaysar.geometry.platforms.frames import SECOND, Dates
from swaysar.geometry.sentinel1.annotation import parse_xml, text_of
from swaysar.geometry.sentinel1.platform import Sentinel1
from swaysar.geometry.sentinel1.product import SlcProduct

_SAME_ORBIT_M = 0.01
"""How far the recorded track may lie from a product's orbit, apart from its baseline. Rounding leaves micrometres."""
_DATE = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?")
_SPAN_AND_ORBIT = re.compile(r"\d{8}t\d{6}-\d{8}t\d{6}-\d{6}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Flown:
    """One acquisition in one polarisation. Its times are seconds from ``start``.

    Attributes:
        start: the UTC date that the product's first line has in this acquisition.
        start_s: the same on the run's clock.
        arc: the orbit that was flown, with its baseline.
        offset_m: ECEF [3], that baseline.
    """

    acquisition: int
    product: SlcProduct
    start: Dates
    start_s: float
    arc: FittedArc
    offset_m: Floats

    @property
    def polarisation(self) -> str:
        return self.product.first.polarisation

    @cached_property
    def own_orbit(self) -> int:
        """The absolute orbit of the real product."""
        product = self.product
        root = parse_xml(product.read(product.files[product.first.swath]), str(product.path))
        return int(text_of(root, "adsHeader/absoluteOrbitNumber"))

    @cached_property
    def orbit(self) -> int:
        """The absolute orbit of this acquisition."""
        later_s = float((self.start - self.product.start) / SECOND)
        return repeated_orbit(self.product.first.satellite, self.own_orbit, later_s)

    def date(self, time_s: Floats | float) -> Dates:
        return np.asarray(self.start + np.round(np.multiply(time_s, 1e6)).astype("timedelta64[us]"))

    def redated(self, text: bytes) -> bytes:
        """Return a file of the real product with every date moved to this acquisition."""
        later = self.start - self.product.start
        return _DATE.sub(lambda date: str(np.datetime64(date[0].decode(), "us") + later).encode(), text)

    def renamed(self, name: str) -> str:
        """Return the name of a file of the real product, with the dates and the orbit of this acquisition."""
        if not (found := _SPAN_AND_ORBIT.search(name)):
            return name
        ends = [re.sub(r"(....)(..)(..)[tT](..)(..)", r"\1-\2-\3T\4:\5:", end) for end in found[0].split("-")[:2]]
        fraction = self.product.start - self.product.start.astype("datetime64[s]")
        start, stop = np.array(ends, "datetime64[us]") + fraction + (self.start - self.product.start)
        return name.replace(found[0], f"{stamp(start)}-{stamp(stop)}-{self.orbit:06d}".lower())

    def product_name(self, polarisations: int) -> str:
        """Return the name that ESA would give a product, for tools that read it, with 0000 in place of the checksum."""
        own = self.product.first
        start, stop, orbit, take = PurePosixPath(self.renamed(self.product.files[own.swath])).stem.split("-")[4:8]
        sent, received = own.polarisation[0], own.polarisation[1]
        kind = f"D{sent}" if polarisations > 1 else f"S{sent}" if sent == received else own.polarisation
        return f"{own.satellite}_{own.swath[:2]}_SLC__1S{kind}_{start}_{stop}_{orbit}_{take}_0000.SAFE".upper()


def stamp(date: Dates) -> str:
    """Return a date as ESA's file names have it."""
    return f"{date.astype('datetime64[s]').item():%Y%m%dT%H%M%S}"


def flown_products(slc: xr.Dataset) -> list[Flown]:
    """Open the products that a run's workflow records, and return its acquisitions. They must be the same products."""
    workflow = json.loads(slc.attrs["workflow"])
    platform = _platform(workflow)
    starts_s = _starts_s(workflow["acquisitions_s"])
    starts = np.datetime64(slc.attrs["epoch"].removesuffix("Z")) + np.round(starts_s * 1e6).astype("timedelta64[us]")
    opened = platform.opened
    if len(opened) not in (1, starts.size):
        raise InputError(
            f"platform.products now names {len(opened)} products, and the run flew {starts.size}; put back those that "
            "it flew, and no others"
        )
    # A product of another date shifts the others in the order, and they are not to blame.
    if len(opened) > 1 and (strangers := [product for product in opened if product.start not in starts]):
        raise InputError(f"{strangers[0].path} is not the product that the run flew; put it back")
    arcs = {product: platform.arc(product) for product in opened}
    baselines_m = platform.baselines_m or (0.0,) * starts.size
    times_s = (slc["start_time"].to_numpy() - starts_s)[:, None] + slc["platform_time"].to_numpy()
    positions = slc["platform_position"].to_numpy()
    found = []
    for index, product in enumerate(platform.flown(starts.size)):
        offsets_m = positions[index] - arcs[product].position(times_s[index])
        if np.abs(np.linalg.norm(offsets_m, axis=1) - abs(baselines_m[index])).max() > _SAME_ORBIT_M:
            what = "or its orbit file " if platform.orbits else ""
            raise InputError(f"{product.path} {what}is not the product that the run flew; put it back")
        offset_m = offsets_m.mean(axis=0) if baselines_m[index] else np.zeros(3)
        coefficients = arcs[product].coefficients.copy()
        coefficients[0] += offset_m
        found.append(Flown(index, product, starts[index], float(starts_s[index]), FittedArc(coefficients), offset_m))
    return found


def _platform(workflow: Mapping[str, Any]) -> Sentinel1:
    keys = workflow["platform"]
    if keys["kind"] != "sentinel-1":
        raise InputError(
            "a SAFE takes its annotation from the real product, and this run flew none; run with platform.kind: "
            "sentinel-1, or export --format stack"
        )
    try:
        return Sentinel1.model_validate(keys)
    except ValidationError as error:
        key = "orbits" if error.errors()[0]["loc"][0] == "orbits" else "products"
        raise InputError(
            f"a SAFE is made from the {key} that the run flew, {keys[key]}, and they are gone; put them back"
        ) from None


def _starts_s(recorded: list[float] | dict[str, float]) -> Floats:
    """Return the start times that a workflow records as a list or as a series."""
    if isinstance(recorded, list):
        return np.array(recorded, float)
    return np.asarray(recorded["first_s"] + np.arange(recorded["count"]) * recorded["interval_s"], float)
