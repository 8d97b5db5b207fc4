"""What the exact and the fast engine have in common: both sum targets in the tree, and shape the pulse last.

Their partial sums hold each target as a short pulse, which stays within its strip's range window. They lack the phase
of the SRP's path, so that they change slowly. ``finish`` supplies both the true pulse shape and that phase.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from swaysar.arrays import Complexes, Floats, Ints
from swaysar.engines.clutter.aggregates import TargetHistories
from swaysar.engines.clutter.division import ClassPlan
from swaysar.engines.echo.draws import Amplitudes
from swaysar.engines.echo.selection import selected, weighted
from swaysar.engines.echo.shaping import Shaper
from swaysar.engines.images import REFERENCE, acquisition_of, noise_key
from swaysar.engines.protocol import Bundle, EchoEngine
from swaysar.engines.source import Group, Population
from swaysar.errors import InputError
from swaysar.kernels.histories import Delays, Ranges, gain_histories
from swaysar.kernels.lanes import LANES, padded
from swaysar.kernels.noise import stream
from swaysar.kernels.range_filters import taper
from swaysar.kernels.raw import MARGIN_SAMPLES, RangeWindow
from swaysar.kernels.rows import filter_rows, to_complex
from swaysar.scene.dated import DatedDraws
from swaysar.scene.tiles import Tile

_SLAB_SAMPLES = 2**18
"""So many pulses times samples go through all steps of ``finish`` together. They take 2 MiB, which a cache holds."""
_LEAST_MARGIN = MARGIN_SAMPLES // 2
"""A short pulse has -49 dB of its energy beyond so many samples from its middle."""


class ImageRows(NamedTuple):
    """The number of an image, and the rows [row, 2, sample or frequency] to which its echoes are added."""

    image: int
    rows: Floats


class Span(NamedTuple):
    """Some pulses in one range window, and the rows of each image that the targets are summed for."""

    pulses: range
    window: RangeWindow
    outputs: Sequence[ImageRows]

    @property
    def acquisitions(self) -> list[ImageRows]:
        """The outputs of the acquisitions, as opposed to the reference."""
        return [output for output in self.outputs if output.image != REFERENCE]


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeEngine(EchoEngine):
    """An engine that sums targets with the kernel ``radiate``.

    Attributes:
        classes: how each class is drawn, in the order of the scene's indices, and then any of the surroundings alone.
            With several ``dates``, those of each acquisition follow those of the one before.
        dates: the number of acquisitions if their classes differ, and otherwise 1.
        group_targets: the most targets in one tree.
        noise_variance: the thermal noise in a range-compressed sample of an acquisition.
        dated: replaces each target's stable part with one for the date, in classes with seasons, soil or maps.
    """

    classes: tuple[ClassPlan, ...]
    group_targets: int
    noise_variance: float
    dated: DatedDraws | None = None
    dates: int = 1

    def on(self, acquisition: int) -> Self:
        """Return the engine with the classes of one acquisition alone."""
        return self if self.dates == 1 else replace(self, classes=self.classes[self._of(acquisition)], dates=1)

    def _of(self, acquisition: int) -> slice:
        """Return where the classes of one acquisition lie among ``classes``."""
        count = len(self.classes) // self.dates
        return slice(acquisition * count, (acquisition + 1) * count)

    def ground_of(self, image: int) -> tuple[int, ...]:
        """Return numbers that are equal for images of the same ground and the same classes."""
        return (*super().ground_of(image), acquisition_of(image) if self.dates > 1 else 0)

    @abstractmethod
    def radiate_group(self, span: Span, histories: TargetHistories, amplitudes: Amplitudes) -> None:
        """Add to the span's rows the range spectra of a group's echoes, all but their merged clutter."""

    @property
    def repeats(self) -> bool:
        """Whether acquisitions from one track have the same echoes, but for their merged clutter.

        That holds if every term of every class is merged whole. The tree then sums the stable shares once for all.
        """
        is_dated = self.dated is not None or self.dates > 1
        return not is_dated and not any(kind.per_target or kind.held for kind in self.classes)

    def start(self, tile: Tile, images: Bundle, pulses: range, rows: Floats) -> Span:
        """Return the span of a tile over rows [image, row, 2, frequency]. It leaves out the images that repeat."""
        outputs = [ImageRows(image, own) for image, own in zip(images, rows, strict=True)]
        if self.repeats:
            outputs = outputs[: up_to_first_acquisition(images)]
        return Span(pulses, self.window_of(tile), outputs)

    def populations(self, tile: Tile, span: Span) -> Iterator[Population]:
        """Yield the scatterers of a tile."""
        return self.source.populations(tile, self.geometry_of(span.outputs[0].image), self.group_targets)

    def add_group(self, span: Span, group: Group) -> TargetHistories:
        """Add the range spectra of a group's echoes to the span's rows, and return the group's histories."""
        histories = self._histories(span, group)
        for members, weights, identities in group.components(self.mission, self.geometry_of(span.outputs[0].image)):
            own = histories if members is None else selected(histories, members)
            self.add_targets(span, own if weights is None else weighted(own, weights), identities)
        return histories

    def add_targets(self, span: Span, histories: TargetHistories, identities: Ints | None) -> None:
        """Add the range spectra of one component's echoes to the span's rows."""
        self.radiate_group(span, histories, self.amplitudes(histories, identities))

    def amplitudes(self, histories: TargetHistories, identities: Ints | None) -> Amplitudes:
        """Return what the kernel needs to draw some targets."""
        return Amplitudes(self.classes, self.source.seed, self.dated, histories, identities)

    def _histories(self, span: Span, group: Group) -> TargetHistories:
        mission = self.mission
        acquisition = self.geometry_of(span.outputs[0].image)
        pulses = np.arange(span.pulses.start, span.pulses.stop)
        points = group.scatterers.points
        delays = None
        if group.delays_m is not None:
            delays = Delays(mission.propagation.basis(acquisition, pulses / mission.schedule.prf_hz), *group.delays_m)
        ranges = mission.geometry.range_histories(acquisition, span.pulses, points, delays)
        _check_within(span.window, ranges)
        gains = gain_histories(lambda at, which: group.gain(pulses[at], points[:, which]), pulses.size, points)
        return TargetHistories(group.scatterers.rcs, group.scatterers.classes, ranges, gains)

    def to_samples(self, span: Span, rows: Floats) -> None:
        """Transform the span's range spectra to samples, and copy them to those images of its rows that repeat."""
        for output in span.outputs:
            filter_rows(output.rows, taper(span.window.samples), to_samples=True)
        rows[len(span.outputs) :] = span.outputs[-1].rows

    def add_surroundings(self, tile: Tile, images: Bundle, pulses: range, rows: Floats) -> None:
        """Add the clutter of the ground beyond the scene to rows [image, pulse, 2, sample], once for each strip."""
        surroundings = self.source.surroundings
        samples = self.swath.own_samples(self.strip_of(tile))
        if surroundings is None or not samples or tile.grid.first_column != self.source.grid.first_column:
            return
        for image, own in zip(images, rows, strict=True):
            if image != REFERENCE:
                surroundings.add_clutter(own, self.window_of(tile), samples, image, pulses)

    def finish(self, rows: Floats, image: int, pulses: range) -> Complexes:
        """Give every target its sinc or its chirp, add thermal noise, and put in the phase of the SRP's path."""
        shaper = Shaper(self.swath.samples, self.mission.radar.replica())
        for slab, phasors in self.slabs(image, pulses):
            self.shape_with_noise(shaper, rows[slab], image, pulses[slab])
            to_complex(rows[slab], phasors)
        return self.as_raw(rows)

    def slabs(self, image: int, pulses: range) -> Iterator[tuple[slice, Complexes]]:
        """Yield as many of some pulses at a time as a cache holds, each with its ``Geometry.srp_phasors``."""
        phasors = self.mission.geometry.srp_phasors(acquisition_of(image), np.arange(pulses.start, pulses.stop))
        step = max(LANES, padded(_SLAB_SAMPLES // self.raw_samples))
        for start in range(0, len(pulses), step):
            yield slice(start, start + step), phasors[start : start + step]

    def shape_with_noise(self, shaper: Shaper, rows: Floats, image: int, pulses: range) -> None:
        """Apply the pulse shape to the rows of some pulses. Every image but the reference gains its thermal noise."""
        variance = 0.0 if image == REFERENCE else self.noise_variance
        channel = [number] if (number := self.mission.channel_number) else []
        shaper.shape(rows, pulses.start, variance, self.noise_stream("thermal", image, *channel))

    def noise_stream(self, purpose: str, image: int, *names: int) -> int:
        """Return the key of an image's random numbers for some purpose."""
        return stream(self.source.seed, purpose, noise_key(self.mission, image), *names)

    def as_raw(self, rows: Floats) -> Complexes:
        """Return rows that ``to_complex`` has interleaved as raw echoes, without a copy."""
        return rows.reshape(*rows.shape[:-2], -1).view(np.complex64)[..., : self.raw_samples]


def _check_within(window: RangeWindow, ranges: Ranges) -> None:
    """Refuse targets whose short pulses would wrap round the range window. A caller may have moved them there."""
    samples = (ranges.range_m - window.start_m) / window.spacing_m
    if not _LEAST_MARGIN <= samples.min() <= samples.max() <= window.samples - _LEAST_MARGIN:
        raise InputError(
            "some targets lie beyond the workflow's scene in range; move them less, or give their heights as scene.dem"
        )


def up_to_first_acquisition(images: Bundle) -> int:
    """Return how many of a bundle's images there are up to its first acquisition, that one included."""
    return 2 if images[0] == REFERENCE else 1
