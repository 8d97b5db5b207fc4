"""The phase histories that a task of focusing makes of its chunk of raw data."""

import numpy as np

from swaysar.arrays import Floats
from swaysar.focusing.phase_history import PhaseHistory, as_recorded
from swaysar.focusing.reading import EchoReader
from swaysar.geometry.mission import Mission
from swaysar.slices import groups_of
from swaysar.storage.blocks import Block, part_of

_KEPT_BYTES = 96 << 20
"""How much of the echoes a task may keep from one strip for the next. The presummed echoes that two strips of the
paper's scene share fit in this."""


def chunk_histories(
    mission: Mission,
    acquisitions: range,
    span: slice,
    first: tuple[int, int],
    echo: Block,
    sensors: Floats,
    near_m: Floats,
    reference: Block | None = None,
) -> list[tuple[slice, PhaseHistory]]:
    """Return a span's phase history for each recorded track, with those of the chunk's images that share it.

    Args:
        span: some of the chunk's pulses.
        first: the numbers of the span's first pulse and of the chunk's first sample.
        echo: [acquisition, pulse, sample, 1, 1].
        sensors: ECEF [acquisition, pulse, 1, 1, 3], where the raw data says that the phase centre was.
        near_m: [acquisition, pulse, 1, 1, 1], the range of sample 0.
        reference: [1, pulse, sample, 1, 1], the reference's echo if it is wanted. Its image comes first.
    """
    sensors = sensors[:, span, 0, 0]
    near_m = near_m[:, span, 0, 0, 0]
    sources = [(echo, member) for member in range(echo.shape[0])]
    if reference is not None:
        sources.insert(0, (reference, 0))
    most_bytes = _KEPT_BYTES // len(sources)
    readers = [
        EchoReader(part_of(block, np.s_[member, span, :, 0, 0]), *first, most_bytes) for block, member in sources
    ]
    members = [member for _, member in sources]
    tracks = [sensors[member].tobytes() + near_m[member].tobytes() for member in members]
    pulses = range(first[0], first[0] + sensors.shape[1])
    phase_histories = []
    for alike in groups_of(tracks, len(tracks)):
        taken = slice(alike.start, alike.stop)
        member = members[alike.start]
        acquisition = acquisitions[member]
        geometry = as_recorded(mission.geometry, acquisition, pulses.start, sensors[member])
        spacing_m = mission.radar.sample_spacing_m
        phase_history = PhaseHistory(geometry, acquisition, pulses, near_m[member], spacing_m, readers[taken])
        phase_histories.append((taken, phase_history))
    return phase_histories
