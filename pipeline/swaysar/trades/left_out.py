"""What the closed forms of a sweep leave out, and how much that is in the prediction of one design's pixels."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from swaysar.config.workflow import Workflow
from swaysar.errors import InputError, caught_warnings
from swaysar.study.prediction import over_pixels
from swaysar.study.study import prepare
from swaysar.trades.performance import Outcome

_EDGES = "the scene's edges"
_SMALL_COHERENCE = 0.03
_SMALL_DB = 0.5
"""The edges alone earn a warning only if they change the coherence or σ0 by more than these."""


class LeftOut(NamedTuple):
    """What a sweep leaves out.

    Attributes:
        effects: those of all designs.
        size: in words, what they change in one design.
        matters: whether that is worth a warning.
    """

    effects: Sequence[str] = ()
    size: str = ""
    matters: bool = False


def left_out(workflows: Iterable[Workflow | str], outcomes: Sequence[Outcome]) -> LeftOut:
    """Return what is left out, with its size in the first of the designs that leave out the most."""
    effects = list(dict.fromkeys(text for outcome in outcomes for text in outcome.leaves_out))
    assessed = [index for index, one in enumerate(outcomes) if one.classes.keys() & {*one.in_scene}]
    if not assessed:
        return LeftOut(effects, matters=bool(effects))
    chosen = max(assessed, key=lambda index: len(outcomes[index].leaves_out))
    workflow = next(design for index, design in enumerate(workflows) if index == chosen)
    outcome = outcomes[chosen]
    pixels = {name: figures for name, figures in _over_pixels(workflow).items() if name in outcome.classes}
    if not pixels:
        return LeftOut([*effects, _EDGES], matters=bool(effects))
    coherence_class, coherence_gap = _largest_gap(outcome, pixels, "repeat_pass")
    power_class, power_gap_db = _largest_gap(outcome, pixels, "image_sigma0_db")
    size = (
        f"in design {chosen + 1} that changes the coherence by up to {coherence_gap:+z.3f} ({coherence_class}), and σ0 "
        f"in the image by up to {power_gap_db:+z.1f} dB ({power_class})"
    )
    is_large = abs(coherence_gap) > _SMALL_COHERENCE or abs(power_gap_db) > _SMALL_DB
    return LeftOut([*effects, _EDGES], size, bool(effects) or is_large)


def _over_pixels(workflow: Workflow | str) -> Mapping[str, Mapping[str, float]]:
    """Return the figures of the scene's classes over all their pixels, or none if a run would refuse the design."""
    try:
        with caught_warnings():  # The row has them already.
            assert isinstance(workflow, Workflow)
            return over_pixels(prepare(workflow, any_dates=True))
    except InputError:
        return {}


def _largest_gap(outcome: Outcome, pixels: Mapping[str, Mapping[str, float]], column: str) -> tuple[str, float]:
    """Return the class whose pixels differ most from its uniform scene in one column, and that difference."""
    gaps = {name: figures[column] - outcome.classes[name][column] for name, figures in pixels.items()}
    return max(gaps.items(), key=lambda item: abs(item[1]))
