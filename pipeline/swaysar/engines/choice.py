"""Which echo engine runs, and how it draws each class."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from itertools import chain
from typing import Any, NamedTuple

from swaysar.arrays import Floats
from swaysar.decorrelation.process import Process
from swaysar.decorrelation.terms import Decorrelation, Gusts
from swaysar.engines.clutter.division import LONGEST_SEGMENT, ClassPlan, NotDivisibleError, SlowPart, divide_dates
from swaysar.engines.clutter.motion import pace, scene_nodes
from swaysar.engines.clutter.subbands import SubBandPlanner
from swaysar.engines.echo.span import TreeEngine
from swaysar.engines.exact import ExactEngine
from swaysar.engines.fast import FastEngine, PatchEngine
from swaysar.engines.presummed import LONGEST_PRESUMMED_SEGMENT, PresummedEngine
from swaysar.engines.source import ScattererSource
from swaysar.errors import SwaySARWarning
from swaysar.geometry.aperture import noise_variance
from swaysar.geometry.mission import Mission
from swaysar.geometry.swath import Swath, span_pulses, tree_points
from swaysar.kernels.raw import BLOCK_PULSES
from swaysar.scene.dated import DatedDraws
from swaysar.tiling import TASK_SAMPLES

_EXACT_GROUP_TARGETS = 2**16
"""With so many targets in a tree of the exact engine, sorting them is a small part of their cost."""
_EXACT_SPAN_PULSES = 4096
"""With so many pulses, a task of the exact engine takes seconds."""
_EXACT_SPAN_APERTURES = 2
"""A sliding beam's gain has a low rank only over a span of about so many apertures."""
_FAST_SPAN_APERTURES = 4
"""The fast engine's groups of targets are narrow, which lowers that rank and allows a longer span."""
_LEAF_NODES = 48
"""The tree computes a stable leaf at about so many nodes."""
_CLUTTER_COST = 3
"""A sample of clutter about the SRP costs about so much, in the unit of ``_targets_cost``, as timed."""


class Workload(NamedTuple):
    """What an engine is to compute.

    Attributes:
        classes: by name, in the order of the scene's indices, and then any that only the surroundings have.
        targets: how many there are in all.
        probes: a few points [3, m] from the SRP, whose Doppler bounds that of all targets. It is None with
            surroundings, which they cannot bound.
        dated: replaces each target's stable part with one for the date, in classes with seasons, soil or maps.
    """

    source: ScattererSource
    swath: Swath
    classes: Mapping[str, Decorrelation]
    targets: int
    probes: Floats | None
    dated: DatedDraws | None = None

    @property
    def dates(self) -> int:
        """How many sets of classes an engine needs: one for each acquisition if any class follows the date, or one."""
        is_dated = any(model.by_date for model in self.classes.values())
        return len(self.source.mission.acquisitions) if is_dated else 1

    def on_each_date(self, name: str) -> list[tuple[float, tuple[Process, ...]]]:
        """Return the stable share of a class, and its moving terms as random processes, for each of the ``dates``."""
        seed = self.source.seed
        schedule = self.source.mission.schedule
        models = map(self.classes[name].in_acquisition, range(self.dates))
        return [
            (model.stable, tuple(Process(term, number, seed, schedule) for number, term in model.numbered_terms()))
            for model in models
        ]

    def settings(self) -> dict[str, Any]:
        """Return the arguments that every ``TreeEngine`` of this workload has."""
        variance = noise_variance(self.source.mission)
        shared = {"source": self.source, "swath": self.swath, "dated": self.dated, "dates": self.dates}
        return shared | {"noise_variance": variance}


def choose_engine(
    asked: str, load: Workload, *, tile_targets: int | None = None, block_pulses: int | None = None
) -> TreeEngine:
    """Return the engine for a value of ``simulation.engine``.

    The two sizes from ``compute`` apply to the exact engine alone. The fast one's are part of its realisation.
    """
    note = None
    if asked != "exact":
        try:
            fast, cost = _cheapest_fast(load)
        except NotDivisibleError as reason:
            note = f"the exact engine runs, since the fast one cannot do {reason}"
            if asked == "fast":
                warnings.warn(note, SwaySARWarning, stacklevel=2)
        else:
            if asked == "fast" or _is_cheaper(fast, cost, load):
                return _with_quick_classes(fast, load) or _with_root(fast, load)
    plans = [[ClassPlan(stable, terms, terms) for stable, terms in load.on_each_date(name)] for name in load.classes]
    return ExactEngine(
        **load.settings(),
        classes=_date_by_date(plans),
        group_targets=tile_targets or _EXACT_GROUP_TARGETS,
        span_pulses=_exact_span(load, block_pulses or _EXACT_SPAN_PULSES),
        note=note,
    )


def _date_by_date(plans: Sequence[Sequence[ClassPlan]]) -> tuple[ClassPlan, ...]:
    """Return plans [class][date] in the order of ``TreeEngine.classes``."""
    return tuple(chain.from_iterable(zip(*plans, strict=True)))


def _exact_span(load: Workload, most_pulses: int) -> int:
    """Return the pulses of a span in which targets are summed at every pulse."""
    mission = load.source.mission
    return span_pulses(mission, load.swath, min(most_pulses, _aperture_pulses(mission, _EXACT_SPAN_APERTURES)))


def _aperture_pulses(mission: Mission, apertures: int) -> int:
    """Return the pulses of so many apertures. A burst's count as a block at least, or spans would be too short."""
    shortest = BLOCK_PULSES if mission.burst_number else 0
    return apertures * max(mission.radar.aperture_pulses, shortest)


def _cheapest_fast(load: Workload) -> tuple[FastEngine, float]:
    """Return the cheapest fast engine and its cost. It merges the clutter about the SRP, or else in patches."""
    mission = load.source.mission
    span = span_pulses(mission, load.swath, _aperture_pulses(mission, _FAST_SPAN_APERTURES))
    group_targets = tree_points(mission, load.swath)
    settings: dict[str, Any] = load.settings() | {"group_targets": group_targets, "span_pulses": span}
    swath = load.swath.straight or load.swath  # so that the strips' shape decides neither the engine nor its segments
    samples = len(swath.window_starts) * swath.window_samples * mission.schedule.pulses
    steady = pace(mission, load.source.grid).steady_pulses
    choices: list[tuple[FastEngine, float]] = []
    with suppress(NotDivisibleError):
        centred = FastEngine(**settings, classes=_divided(load, steady), steady_pulses=steady)
        clutter_cost = _CLUTTER_COST * samples if centred.segment else 0
        choices.append((centred, _targets_cost(centred, load) + clutter_cost))
        moves = _amplitude_cycles(centred) or any(kind.at_every_pulse for kind in centred.classes)
        if not moves or steady >= min(LONGEST_SEGMENT, mission.schedule.pulses):
            return choices[0]
    planner = SubBandPlanner.of(mission, load.source.grid, swath.window_samples)
    for segment in planner.segments:
        try:
            classes = _divided(load, min(segment, planner.steady_pulses))
        except NotDivisibleError:
            if choices or segment < planner.segments[-1]:
                continue
            raise
        merged = tuple(kind.merged for kind in classes)
        subbands = planner.cheapest(merged) if any(merged) else ()
        engine = FastEngine(**settings, classes=classes)
        if subbands:
            engine = PatchEngine(**settings, classes=classes, subbands=subbands)
        choices.append((engine, _targets_cost(engine, load) + samples * planner.cost(subbands)))
    return min(choices, key=lambda choice: choice[1])


def _divided(load: Workload, steady_pulses: float) -> tuple[ClassPlan, ...]:
    """Return every class, divided between what stays with a target and what merges."""
    aperture_pulses = load.source.mission.radar.aperture_pulses
    shared = len(load.source.mission.receivers) > 1
    classes = []
    for name in load.classes:
        try:
            classes.append(divide_dates(load.on_each_date(name), aperture_pulses, steady_pulses, shared=shared))
        except NotDivisibleError as reason:
            raise NotDivisibleError(f"the class {name} accurately: {reason}") from None
    return _date_by_date(classes)


def _amplitude_cycles(fast: FastEngine) -> float:
    """Return the widest band that any target draws for itself, in cycles a pulse."""
    return max((kind.amplitude_cycles for kind in fast.classes), default=0.0)


def _targets_cost(fast: FastEngine, load: Workload) -> float:
    """Return roughly what the targets' own parts cost, in target-pulses of the exact engine with one term."""
    schedule = fast.mission.schedule
    nodes = min(schedule.pulses, _LEAF_NODES + 2 * schedule.pulses * _amplitude_cycles(fast))
    slow = [part for kind in fast.classes for part in kind.per_target if isinstance(part, SlowPart)]
    draws = sum(_LEAF_NODES + schedule.duration_s / part.step_s for part in slow) / max(len(fast.classes), 1)
    quick = [kind for kind in fast.classes if kind.at_every_pulse]
    share = len(quick) / max(len(fast.classes), 1)
    in_tree = load.targets * nodes * (1 + draws / 100)
    return (1 - share) * in_tree + share * _exact_cost(quick, load) if quick else in_tree


def _exact_cost(classes: Sequence[ClassPlan], load: Workload) -> float:
    """Return what all the targets would cost at every pulse, if they were of some classes in equal shares."""
    terms = sum(len(kind.processes) for kind in classes) / len(classes)
    return load.targets * load.source.mission.schedule.pulses * (1 + 2 * terms) / 3


def _is_cheaper(fast: FastEngine, cost: float, load: Workload) -> bool:
    """Return whether a fast engine of this cost is expected to beat the exact one."""
    pulses = fast.mission.schedule.pulses
    if not fast.classes:
        return load.targets > _LEAF_NODES and pulses > 2 * _LEAF_NODES
    return cost < _exact_cost(fast.classes, load)


def _with_quick_classes(fast: FastEngine, load: Workload) -> FastEngine | None:
    """Return the engine with the exact one's spans if it sums any class at every pulse, and otherwise None."""
    if not (names := [name for name, kind in zip(load.classes, fast.classes, strict=False) if kind.at_every_pulse]):
        return None
    note = f"the receivers share their clutter, so the fast engine sums {', '.join(names)} as the exact one does"
    return replace(fast, span_pulses=_exact_span(load, _EXACT_SPAN_PULSES), note=note)


def _with_root(fast: FastEngine, load: Workload) -> FastEngine:
    """Return the engine with its ``root_nodes``, where few nodes hold the whole scene and a strip fits in a task."""
    per_target = [part for kind in fast.classes for part in kind.per_target]
    has_gusts = any(isinstance(part, Process) and isinstance(part.term, Gusts) for part in per_target)
    if has_gusts or load.probes is None or isinstance(fast, PatchEngine):
        return fast
    pulses = fast.mission.schedule.pulses
    count = scene_nodes(fast.mission, load.source.grid, load.probes, _amplitude_cycles(fast))
    can_presum = fast.segment <= LONGEST_PRESUMMED_SEGMENT
    rows = count if can_presum else pulses
    is_of_use = count < pulses or (can_presum and load.swath.shear is not None)
    if not is_of_use or rows * load.swath.window_samples > TASK_SAMPLES:
        return fast
    rooted = replace(fast, root_nodes=count, span_pulses=max(pulses, fast.span_pulses))
    if not can_presum:
        return rooted
    return PresummedEngine(**{field.name: getattr(rooted, field.name) for field in fields(rooted)})
