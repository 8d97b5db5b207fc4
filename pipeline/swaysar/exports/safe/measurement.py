"""The images of a simulated product."""

import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from dask.system import CPU_COUNT
from rasterio.control import GroundControlPoint
from rasterio.windows import Window
from scipy.constants import speed_of_light

from swaysar.arrays import Complexes, Floats
from swaysar.errors import SwaySARWarning
from swaysar.exports.safe.annotation import annotation_file, gains_of
from swaysar.exports.safe.documents import NOTICE
from swaysar.exports.safe.flown import Flown
from swaysar.exports.safe.lines import RadarLines
from swaysar.exports.safe.sources import BurstSource, Imager
from swaysar.exports.safe.tides import solid_tide_m
from swaysar.exports.safe.timing import BurstTiming
from swaysar.exports.terrain import StoredTerrain
from swaysar.geometry.platforms.track import LaterArc
from swaysar.geometry.sentinel1.annotation import Annotation, LookUp
from swaysar.slices import even_step
from swaysar.storage.geotiff import new_geotiff
from swaysar.tiling import STRIP_ROWS

_BLOCK_LINES = 512
"""The lines that are focused and written at once. Across a whole sub-swath they take 100 MiB."""
_MOST_THREADS = 8
"""The most tiles that are focused at once, which bounds the memory on a machine with many cores."""
_LARGEST_NUMBER = 2**15 - 1
"""The largest value of a 16-bit sample."""
_GROUND_PROBES = 65
"""The points along each side of the scene from which the lines and samples that it reaches are found."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """One polarisation of one acquisition. ``sources`` are the run's bursts by name. ``frozen`` takes the reference."""

    flown: Flown
    sources: Mapping[str, BurstSource]
    terrain: StoredTerrain
    frozen: bool

    @property
    def probes(self) -> Floats:
        """ECEF positions [row, column, 3] on the ground, from corner to corner of the scene."""
        return self.terrain.mesh(_GROUND_PROBES)

    def bursts(self, annotation: Annotation) -> list[tuple[RadarLines, BurstSource]]:
        """Return the bursts of a sub-swath that the run flew."""
        flown = self.flown
        lead_s = flown.product.lead_s(annotation.swath)
        found = []
        for name, source in self.sources.items():
            if name.partition("_")[0] != annotation.swath:
                continue
            middle_s = source.middle_s(flown.acquisition) - flown.start_s
            burst = int(np.abs(annotation.middles_s + lead_s - middle_s).argmin())
            tide_m = solid_tide_m(flown.date(middle_s), self.terrain.srp.position)
            timing = BurstTiming(
                annotation, burst, LaterArc(flown.arc, lead_s), flown.product.swaths.get("iw2"), tide_m
            )
            found.append((RadarLines(timing, self.terrain), source))
        return found

    def write(self, swath: str, path: Path) -> None:
        """Write a sub-swath's TIFF with one line to a strip, as the real ones have. An empty line takes 100 bytes."""
        name = self.flown.product.files[swath]
        own = Annotation.parse(annotation_file(self.flown, name), name)
        gains = gains_of(self.flown, swath)
        clipped = 0
        ties = [GroundControlPoint(*tie[2:7]) for tie in own.ties.tolist()]
        shape = {"height": own.shape[0] * own.bursts_s.size, "width": own.shape[1], "count": 1}
        layout = {"dtype": "complex_int16", "compress": "deflate", "blockysize": 1, "gcps": ties, "crs": "EPSG:4326"}
        pool = ThreadPoolExecutor(min(CPU_COUNT, _MOST_THREADS))
        try:
            with new_geotiff(path, **shape, **layout) as file:
                file.update_tags(TIFFTAG_IMAGEDESCRIPTION=NOTICE, TIFFTAG_SOFTWARE="SwaySAR")
                for burst, source in self.bursts(own):
                    all_lines, samples = burst.reach(self.probes.reshape(-1, 3))
                    if not (all_lines and samples):
                        continue
                    imager = source.imager(self.flown.acquisition, own, frozen=self.frozen)
                    for lines in _parts(all_lines, _BLOCK_LINES):
                        tile = partial(_numbers, burst, imager, gains, lines)
                        numbers = np.concatenate(list(pool.map(tile, _parts(samples, STRIP_ROWS))), axis=1)
                        clipped += int(np.count_nonzero(np.abs(numbers.view(np.float32)) > _LARGEST_NUMBER))
                        top = burst.timing.burst * own.shape[0] + lines.start
                        file.write(numbers, 1, window=Window(samples.start, top, len(samples), len(lines)))
        finally:
            pool.shutdown(cancel_futures=True)
        if clipped:
            text = f"{clipped:,} values of {swath} are clipped to 16 bits, as in a real product; lower the points' RCS"
            warnings.warn(text, SwaySARWarning, stacklevel=2)


def _numbers(burst: RadarLines, imager: Imager, gains: LookUp, lines: range, samples: range) -> Complexes:
    """Return the digital numbers [line, sample], whose power over the square of the table's gain is σ0."""
    own = burst.timing.annotation
    positions, ranges_m = burst.pixels(lines, samples)
    turns = 2 * ranges_m * own.carrier_hz / speed_of_light % 1
    image = imager(positions) * np.exp(-2j * np.pi * turns.astype(np.float32))
    rows = burst.timing.burst * own.shape[0] + np.array(lines, float)
    return np.ascontiguousarray(np.round(image.T * gains.over(rows, np.array(samples, float))), np.complex64)


def _parts(whole: range, most: int) -> list[range]:
    """Cut a range into nearly equal parts of at most some length."""
    step = even_step(len(whole), most)
    return [whole[start : start + step] for start in range(0, len(whole), step)]
