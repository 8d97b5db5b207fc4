"""How far coherence may lie from its prediction: over the typical classes' range, and over the weather."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, get_args

from swaysar.config.workflow import Workflow
from swaysar.decorrelation.models import TypicalModel
from swaysar.decorrelation.terms import Decorrelation
from swaysar.decorrelation.typical import Estimate
from swaysar.study.conditions import Conditions

Classes = dict[str, Decorrelation]


def typical_classes(workflow: Workflow) -> list[str]:
    """Return the names of the classes whose models have a range."""
    return [name for name, _ in _typical(workflow)]


def classes_in(
    workflow: Workflow, conditions: Conditions, *, wind_m_s: float | None = None, estimate: Estimate | None = None
) -> Classes:
    """Return the classes of the first two acquisitions, with one wind in both or with another estimate if given."""
    if wind_m_s is not None:
        conditions = replace(conditions, winds_m_s=(wind_m_s,) * (len(conditions.ends_s) + 1))
    if estimate is not None:
        own = {name: TypicalModel(like=model.like) for name, model in _typical(workflow)}
        own |= {name: model for name, model in workflow.classes.items() if isinstance(model, TypicalModel)}
        moved: dict[str, Any] = {name: model.model_copy(update={"estimate": estimate}) for name, model in own.items()}
        workflow = workflow.model_copy(update={"classes": workflow.classes | moved})
    return conditions.classes(workflow, dates=2)


def cases(workflow: Workflow, conditions: Conditions) -> dict[str, Classes]:
    """Return the classes at each estimate if any is typical, and on each kind of day if there is weather."""
    found: dict[str, Classes] = {}
    if typical_classes(workflow):
        found |= {estimate: classes_in(workflow, conditions, estimate=estimate) for estimate in get_args(Estimate)}
    if conditions.record is not None:
        found |= {
            day: classes_in(workflow, conditions, wind_m_s=wind) for day, wind in conditions.record.days().items()
        }
    return found


def _typical(workflow: Workflow) -> Iterator[tuple[str, TypicalModel]]:
    return ((name, model) for name, model in workflow.models.items() if isinstance(model, TypicalModel))
