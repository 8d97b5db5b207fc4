"""How the simulation is cut into batches of images, so that each graph is small whatever the scene and the stack."""

import math
from collections.abc import Sequence

from swaysar.engines.images import acquisition_of
from swaysar.engines.protocol import Bundle, EchoEngine
from swaysar.kernels.raw import BLOCK_PULSES
from swaysar.runs.sizes import stored
from swaysar.scene.sheared import curved_columns
from swaysar.tiling import tile_chunks

_STRIPS_IN_MEMORY = 2
"""With more strips than this, their partial sums would fill the workers while they wait for each other."""
_BATCH_TASKS = 1000
"""A graph of about so many tasks is built and sent in a second or two."""
_BATCH_SCRATCH_BYTES = 2**31
"""A batch of several bundles keeps at most so much on disk, which bounds the scratch of a long stack."""
_COMPACT_ROWS = 128
"""The least rows in a stored chunk of presummed strips. A chunk of raw data takes several, and so few besides."""


def needs_scratch(engine: EchoEngine) -> bool:
    """Return whether the strips wait on disk until they are summed."""
    return len(engine.swath.window_starts) > _STRIPS_IN_MEMORY


def scratch_rows(engine: EchoEngine) -> int:
    """Return the rows in a stored chunk of the strips. With several spans, it divides each."""
    rows = sum(map(engine.row_count, engine.spans))
    pulses = engine.mission.schedule.pulses
    if rows == pulses:
        return max(BLOCK_PULSES, math.gcd(engine.chunk_pulses, engine.span_pulses))
    return _COMPACT_ROWS * max(1, engine.chunk_pulses * rows // pulses // (4 * _COMPACT_ROWS))


def strip_bytes(engine: EchoEngine, bundles: Sequence[Bundle]) -> int:
    """Return the size of the stored strips of some bundles."""
    images = sum(len(engine.distinct(bundle)) for bundle in bundles)
    rows = stored(sum(map(engine.row_count, engine.spans)), scratch_rows(engine))
    return 8 * images * len(engine.swath.window_starts) * engine.swath.window_samples * rows


def scratch_bytes(engine: EchoEngine, *, reference: bool) -> int:
    """Return the most that the simulation keeps on disk for a while."""
    if not needs_scratch(engine):
        return 0
    return max(strip_bytes(engine, batch) for batch in batches(engine, reference=reference))


def tile_tasks(engine: EchoEngine) -> int:
    """Return how many partial sums one bundle has."""
    shear = engine.swath.shear
    columns = tile_chunks(engine.source.grid)[1] if shear is None else curved_columns(shear)
    return len(engine.swath.window_starts) * len(columns) * len(engine.spans)


def batches(engine: EchoEngine, *, reference: bool, dates: range | None = None) -> list[list[Bundle]]:
    """Return all bundles, or those with any of some acquisitions, in batches that each share a graph."""
    found: list[list[Bundle]] = []
    tasks = size = 0
    for bundle in engine.bundles(reference=reference):
        if dates is not None and not any(acquisition_of(image) in dates for image in bundle):
            continue
        own_tasks = tile_tasks(engine) + len(engine.raw_chunks) * len(bundle)
        own_size = strip_bytes(engine, [bundle])
        if not found or tasks + own_tasks > _BATCH_TASKS or size + own_size > _BATCH_SCRATCH_BYTES:
            found.append([])
            tasks = size = 0
        found[-1].append(bundle)
        tasks += own_tasks
        size += own_size
    return found
