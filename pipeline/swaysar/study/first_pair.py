"""The pairs that ``predict`` and ``sweep`` describe.

They are the first two acquisitions, or a lone one and the next after it; and receiver 0 and a further one in the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from swaysar.config.workflow import Workflow
from swaysar.errors import InputError, caught_warnings
from swaysar.focusing.spec import Focusing
from swaysar.geometry.bursts import Layout
from swaysar.geometry.mission import Mission
from swaysar.geometry.sentinel1.platform import Sentinel1
from swaysar.scene.ground import Ground
from swaysar.scene.maps.delays import open_delay_maps
from swaysar.section import Section
from swaysar.storage.channels import Channel
from swaysar.study.layout import lay_out, layout_in_channel
from swaysar.theory.baselines import baselines
from swaysar.theory.geometry import LevelFactors, level_factors
from swaysar.theory.single_pass import ReceiverPairs

FIRST_PAIR = (0, 1)
_SPACEBORNE_M = 100e3
"""A radar further away than this is in orbit."""
_SOONEST_RETURN_S = 11 * 3600
"""No orbit passes a place twice in less. A geosynchronous one does so after half a sidereal day, on its way back."""
_SHARED_DOPPLER = 0.5
"""A pair whose Doppler bands overlap by less than this is told so."""


@dataclass(frozen=True, eq=False)
class FirstPair:
    """Two acquisitions on the tracks that the platform really flies, or two receivers as ``ReceiverPairs`` has them.

    Attributes:
        revisit_s: the time from the first pulse of one to the first of the other.
        mission: that which images the scene's centre, with both. None if the second cannot image the scene.
        factors: what their baseline and their delays leave of level ground at that centre.
        notes: what a designer should know of their tracks.
    """

    revisit_s: float
    mission: Mission | None
    factors: LevelFactors
    notes: tuple[str, ...]

    @classmethod
    def of(cls, workflow: Workflow, ground: Ground, layout: Layout) -> Self:
        """Return the first pair of a workflow. A lone acquisition is followed by a second as soon as it ends."""
        starts_s = workflow.starts_s
        if len(starts_s) > 1:
            return cls._flown(workflow, layout, starts_s[1] - starts_s[0])
        schedule = layout.mission.schedule
        revisit_s = max(workflow.radar.integration_time_s, schedule.pulses / schedule.prf_hz)
        try:
            with caught_warnings():  # They repeat those of the lone acquisition.
                delay_maps = open_delay_maps(workflow.atmosphere, ground.outline)
                paired = lay_out(_followed(workflow, revisit_s), ground, None, delay_maps)
        except InputError:
            note = (
                f"the platform cannot image the scene again after {revisit_s:g} s, so that pair has no coherence; give "
                "a second acquisition, on a pass that repeats the first"
            )
            return cls(revisit_s, None, LevelFactors(geometric=0.0), (note,))
        channel = Channel(layout.mission.polarisation, layout.mission.receiver)
        return cls._flown(workflow, layout_in_channel(paired, channel), revisit_s)

    @classmethod
    def of_receivers(cls, workflow: Workflow, layout: Layout) -> Self:
        """Return the single-pass pair of a further receiver's layout. Its revisit is the lag."""
        mission, grid = layout.at_centre
        receivers = ReceiverPairs.of(mission)
        alphas = central_focusing(workflow, layout).alphas
        factors = level_factors(receivers, grid, [FIRST_PAIR], alphas, coregistered=True)[FIRST_PAIR]
        return cls(receivers.lags_s[0], receivers, factors, ())

    @property
    def in_one_pass(self) -> bool:
        """Whether it is a pair of receivers."""
        return isinstance(self.mission, ReceiverPairs)

    @classmethod
    def _flown(cls, workflow: Workflow, layout: Layout, revisit_s: float) -> Self:
        mission, grid = layout.at_centre
        focusing = central_focusing(workflow, layout)
        ideal = focusing.coregistration == "ideal"
        factors = level_factors(mission, grid, [FIRST_PAIR], focusing.alphas, coregistered=ideal)[FIRST_PAIR]
        return cls(float(revisit_s), mission, factors, track_notes(layout, focusing.alphas))


def central_focusing(workflow: Workflow, layout: Layout) -> Focusing:
    """Return how the scene's centre is focused, with any windows that a real product was focused with."""
    if not layout.bursts:
        return workflow.focusing
    return workflow.focusing.as_annotated(layout.bursts[layout.central].design.alphas)


def track_notes(layout: Layout, alphas: tuple[float, float]) -> tuple[str, ...]:
    """Return what a designer should know of the first two tracks, if there are two."""
    if len(layout.mission.acquisitions) < len(FIRST_PAIR):
        return ()
    return (*_second_satellite(layout.mission), *_flown_on(layout.at_centre[0], alphas))


def _followed(workflow: Workflow, after_s: float) -> Workflow:
    """Return a workflow of one acquisition with a second, on the same baseline and under the same mean delays."""
    if isinstance(workflow.platform, Sentinel1):
        raise InputError("a Sentinel-1 product holds one pass")
    [start_s] = workflow.starts_s
    atmosphere = workflow.atmosphere
    if atmosphere is not None:
        layers = {
            "troposphere": _twice(atmosphere.troposphere, "zenith_delay_m"),
            "ionosphere": _twice(atmosphere.ionosphere, "tec_tecu"),
        }
        atmosphere = atmosphere.model_copy(update=layers)
    changes = {
        "acquisitions_s": (start_s, start_s + after_s),
        "platform": _twice(workflow.platform, "baselines_m"),
        "atmosphere": atmosphere,
        "deformation": None,
    }
    return workflow.model_copy(update=changes)


def _twice(section: Section | None, key: str) -> Section | None:
    """Return a section whose key, if it lists a value for each acquisition, lists its one value twice."""
    if section is None or not isinstance(values := getattr(section, key), tuple):
        return section
    return section.model_copy(update={key: values * 2})


def _second_satellite(mission: Mission) -> Iterator[str]:
    """Yield a note if a radar in orbit is back at its start sooner than an orbit could bring it there."""
    first_s, second_s, *_ = mission.schedule.starts_s
    first, second = (arc.position(np.zeros(1)) for arc in mission.track.arcs[:2])
    in_orbit = mission.geometry.reference_range_m > _SPACEBORNE_M
    if in_orbit and second_s - first_s < _SOONEST_RETURN_S and np.array_equal(first, second):
        yield (
            f"the first track is flown again after {second_s - first_s:g} s, which takes a second satellite; a lone "
            "one flies on, and its pairs have no coherence until its orbit comes back"
        )


def _flown_on(mission: Mission, alphas: tuple[float, float]) -> Iterator[str]:
    """Yield a note if the two apertures see the ground from different azimuths."""
    baseline = baselines(mission, [FIRST_PAIR], alphas).get(FIRST_PAIR)
    if baseline is not None and baseline.azimuth_coherence < _SHARED_DOPPLER:
        yield (
            f"the two acquisitions look from different azimuths, so their Doppler bands leave a coherence of "
            f"{baseline.azimuth_coherence:.2f}; start the second when the platform is back on the first one's track"
        )
