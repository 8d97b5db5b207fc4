"""The platform that flies as real products say."""

import math
from collections.abc import Sequence
from datetime import datetime, time
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field, PositiveInt, field_validator
from scipy.constants import speed_of_light

from swaysar.errors import InputError
from swaysar.geometry.broadside import look_angle_rad, passing_s
from swaysar.geometry.geodesy import SEMI_MAJOR_M, GeodeticPoint, to_ecef
from swaysar.geometry.platforms.base import BasePlatform
from swaysar.geometry.platforms.fitted import FittedArc
from swaysar.geometry.platforms.frames import SECOND
from swaysar.geometry.platforms.track import LaterArc, Track
from swaysar.geometry.sentinel1.orbit_files import orbit_paths, precise_arc
from swaysar.geometry.sentinel1.product import SlcProduct, open_product
from swaysar.section import Paths

ANTENNA = {"azimuth_length_m": 12.3, "azimuth_elements": 14}
"""Sentinel-1's array is 14 tiles long. The annotation gives its pattern in elevation."""
PLAIN_NESZ_DB = -22.0
"""The mission's requirement, for a product that comes without its noise tables."""
_NEAR_M = 250e3
"""A scene whose centre is further than this from every tie point counts as missed. A product is about as wide."""
_SAME_PASS_S = 3000
"""Half an orbit."""
_SAME_TRACK_M = 20e3
"""Passes of one track lie within 300 m in range, and the next track is over 20 km away up to 80 degrees north."""

_T = TypeVar("_T")
SwathName = Literal["iw1", "iw2", "iw3", "ew1", "ew2", "ew3", "ew4", "ew5"]


class Sentinel1(BasePlatform):
    """Sentinel-1 in TOPS, as its SLC products describe it. It brings the radar, the antenna, the windows, the epoch
    and the acquisitions, so the workflow leaves those out. With a single product, `acquisitions` or `acquisitions_s`
    and `baselines_m` repeat its pass on other dates."""

    kind: Literal["sentinel-1"] = "sentinel-1"
    """Real Sentinel-1 products."""
    products: Paths
    """One for all acquisitions, or one for each and all of one track, as a list or a pattern: a zip, a SAFE folder, or
    one annotation file. Their images are not used."""
    orbits: Paths | None = None
    """Precise or restituted orbit files, or their folder. Left out: the annotation's own vectors."""
    swath: SwathName | Annotated[tuple[SwathName, ...], Field(min_length=1)] | None = None
    """One sub-swath or a list. Left out: those that the scene touches."""
    bursts: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = None
    """Their numbers in the first product, from 1. Left out: those that the scene touches."""
    polarisation: Literal["vv", "hh", "vh", "hv"] | None = None
    """Whose annotation and noise are used. Left out: the co-polarised one."""
    noise: bool = True
    """Thermal noise at the level of the first product's noise tables, unless `radar.nesz_db` or `radar.budget` gives
    one."""

    @field_validator("bursts", mode="before")
    @classmethod
    def _one_as_a_list(cls, bursts: object) -> object:
        return [bursts] if isinstance(bursts, int) else bursts

    @property
    def opened(self) -> list[SlcProduct]:
        """The products in the order of time."""
        products = sorted((open_product(path, self.polarisation) for path in _listed(self.products)), key=_start)
        for earlier, later in pairwise(products):
            if (later.start - earlier.start) / SECOND < _SAME_PASS_S:
                raise InputError(
                    f"{earlier.path.name} and {later.path.name} are of the same pass, and each of platform.products is "
                    "one acquisition; keep the one that holds the scene"
                )
        return products

    @property
    def swaths(self) -> tuple[str, ...]:
        """The sub-swaths that may be flown: the chosen ones, or all that the products have in common."""
        products = self.opened
        chosen = (self.swath,) if isinstance(self.swath, str) else self.swath
        names = tuple(sorted(chosen or set.intersection(*({*product.swaths} for product in products))))
        for product in products:
            if lacking := [name for name in names or products[0].swaths if name not in product.swaths]:
                raise InputError(
                    f"{product.path.name} has no {lacking[0]}, only {', '.join(product.swaths)}; change "
                    "platform.swath, or give the whole product"
                )
        return names

    @property
    def files(self) -> tuple[Path, ...]:
        used = [precise_arc(orbit_paths(_listed(self.orbits)), one)[0] for one in self.opened] if self.orbits else []
        return (*_listed(self.products), *dict.fromkeys(used))

    @property
    def notes(self) -> list[str]:
        first = self.opened[0]
        if not self.noise or all(first.beside(name, "noise") in first.members for name in self.swaths):
            return []
        return [
            f"{first.path.name} comes without noise tables, so its NESZ is {PLAIN_NESZ_DB:g} dB unless one is given"
        ]

    def radar_keys(self) -> dict[str, Any]:
        """Return the ``radar`` keys of the first sub-swath, at its near range. Each burst has its own."""
        annotation = self.opened[0].swaths[self.swaths[0]]
        state = _alone(self.opened[0].own_arc()).states(0, [0.0])
        speeds = float(np.sum(state.velocity**2)) * SEMI_MAJOR_M / float(np.linalg.norm(state.position))
        fm_rate = 2 * speeds * annotation.carrier_hz / speed_of_light / annotation.near_m
        return {
            "mode": "tops",
            "carrier_hz": annotation.carrier_hz,
            "prf_hz": annotation.prf_hz,
            "integration_time_s": round(annotation.azimuth_band_hz / fm_rate, 3),
            "range_resolution_m": speed_of_light / 2 / annotation.range_band_hz,
            "steering_deg_s": annotation.steering_deg_s,
        }

    def flown(self, acquisitions: int) -> list[SlcProduct]:
        """Return the product of each of so many acquisitions."""
        return _for_each(self.opened, acquisitions)

    def passes_on(self, dates: Sequence[datetime]) -> list[datetime]:
        """Return when a single product's pass begins on some dates. Whole days get the product's own time of day."""
        if any(date.time() != time() for date in dates):
            return list(dates)
        start = datetime.fromisoformat(str(self.opened[0].start))
        return [datetime.combine(date, start.time()) for date in dates]

    def arc(self, product: SlcProduct) -> FittedArc:
        """Return the orbit of a product without any baseline, with times from its start."""
        return precise_arc(orbit_paths(_listed(self.orbits)), product)[1] if self.orbits else product.own_arc()

    def passes(self, srp: GeodeticPoint, acquisitions: int) -> list[tuple[FittedArc, float]]:
        """Return each acquisition's orbit, and when that has the SRP broadside, in seconds from its product's start."""
        found = []
        ranges_m = []
        products = self.opened
        for product in products:
            arc = self.arc(product)
            ties = np.concatenate([one.ties for one in product.swaths.values()])
            if np.linalg.norm(to_ecef(ties[:, 4], ties[:, 5]) - srp.position, axis=1).min() > _NEAR_M:
                raise self.missed(product, srp)
            [at_s] = passing_s(_alone(arc), 0, srp.position[None], product.duration_s / 2)
            _, [position], [velocity] = _alone(arc).states(0, [at_s])
            if not look_angle_rad(position, velocity, srp.position) > math.radians(5):
                raise self.missed(product, srp)
            ranges_m.append(float(np.linalg.norm(position - srp.position)))
            found.append((arc, float(at_s)))
            turned = velocity @ found[0][0].velocity(np.asarray(found[0][1])) < 0.99 * velocity @ velocity
            if turned or abs(ranges_m[-1] - ranges_m[0]) > _SAME_TRACK_M:
                raise InputError(
                    f"{product.path.name} is of another track than {products[0].path.name}, so the two have no "
                    "coherence; give products of one relative orbit"
                )
        return _for_each(found, acquisitions)

    def missed(self, product: SlcProduct, srp: GeodeticPoint) -> InputError:
        """Return the error for a product that does not hold the scene."""
        what = "" if self.swath is None else f"{' and '.join(self.swaths)} of "
        if self.bursts:
            choices = "platform.swath or platform.bursts or the scene"
        else:
            choices = "the scene" if self.swath is None else "platform.swath or the scene"
        return InputError(
            f"{what}{product.path.name} misses the scene{' with these bursts' if self.bursts else ''}: it covers "
            f"{product.where(self.swaths)}, {product.when}, and the scene lies around longitude "
            f"{(srp.lon_deg + 180) % 360 - 180:.2f}, latitude {srp.lat_deg:.2f}; give a product that holds the "
            f"scene, or change {choices}"
        )

    def starts_over(self, srp: GeodeticPoint, starts_s: Sequence[float], duration_s: float) -> tuple[float, ...]:
        """Return when the acquisitions of an SRP begin. The workflow's start times are those of the products."""
        passes = self.passes(srp, len(starts_s))
        return tuple(at + own - duration_s / 2 for at, (_, own) in zip(starts_s, passes, strict=True))

    def _fly(
        self, srp: GeodeticPoint, starts_s: Sequence[float], duration_s: float
    ) -> tuple[list[LaterArc], datetime | None]:
        return [LaterArc(arc, at_s - duration_s / 2) for arc, at_s in self.passes(srp, len(starts_s))], None


def _for_each(items: list[_T], acquisitions: int) -> list[_T]:
    """Return what belongs to each product for each acquisition. A single product serves them all."""
    return items * acquisitions if len(items) == 1 else items


def _start(product: SlcProduct) -> int:
    return int(product.start.astype(np.int64))


def _listed(paths: Path | tuple[Path, ...]) -> tuple[Path, ...]:
    return paths if isinstance(paths, tuple) else (paths,)


def _alone(arc: FittedArc) -> Track:
    return Track((arc,), np.zeros((1, 3)))
