"""What a design gives each class, in closed form. Designs that share a scene or a geometry share the work on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import methodcaller
from typing import Any

from swaysar.config.workflow import Workflow
from swaysar.errors import InputError, caught_warnings
from swaysar.geometry.channel_checks import check_channels
from swaysar.geometry.grid import look_aligned_crs
from swaysar.scene.ground import Ground, open_ground
from swaysar.scene.spec import Surroundings
from swaysar.scene.surroundings import Share, scene_mix
from swaysar.study.dated_inputs import open_dated_inputs
from swaysar.study.design import Design
from swaysar.study.layout import check_budget, lay_out, motion_maps
from swaysar.study.validity import validity_warnings
from swaysar.trades.availability import Availability
from swaysar.trades.closed_forms import ClosedForms
from swaysar.trades.columns import AVAILABILITY
from swaysar.trades.design_geometry import DesignGeometry, Land
from swaysar.trades.precision import Averaging
from swaysar.trades.requirements import Requirement

_KEPT = 1024
"""So many geometries are remembered, of some kilobytes each."""
_SURVEY_CELLS = 1024
"""A scene's classes and their levels are sampled on a grid with so many cells a side, whatever the design."""
_NOT_GEOMETRY: Any = {"radar": {"nesz_db", "budget"}} | dict.fromkeys(
    ("wind_m_s", "vegetation", "classes", "compute"), True
)


@dataclass
class Outcome:
    """The performance of one design.

    Attributes:
        classes: by class, values by the name of their column. Empty if there is a ``problem``.
        in_scene: the classes that the scene holds.
        run: the folder of its simulation.
        of_the_weather: those of the warnings that are about the weather's files.
        availability: by class, if the design has weather and the sweep requirements.
    """

    classes: dict[str, dict[str, float]] = field(default_factory=dict)
    wavelength_m: float = math.nan
    cell_m2: float = math.nan
    in_scene: Sequence[str] = ()
    leaves_out: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: list[str] = field(default_factory=list)
    problem: str = ""
    run: str = ""
    of_the_weather: Sequence[str] = ()
    availability: dict[str, Availability] = field(default_factory=dict)


class Assessor:
    """Gives the ``Outcome`` of one workflow after another, for the named classes or else for all.

    Args:
        requirements, averaging: those that the availability counts the hours of, in a design with weather.
    """

    def __init__(
        self,
        classes: Sequence[str] | None,
        requirements: Sequence[Requirement] = (),
        averaging: Averaging | None = None,
    ) -> None:
        self._classes = classes and {name.casefold() for name in classes}
        self._requirements = requirements
        self._averaging = averaging or Averaging(None, None)
        self._lands: dict[str, Land] = {}
        self._geometries: dict[str, DesignGeometry] = {}
        self._clutter_figures = lru_cache(8 * _KEPT)(methodcaller("clutter_figures"))

    def closed_forms(self, workflow: Workflow) -> ClosedForms:
        """Return those of a design, or raise if it is impossible."""
        return ClosedForms(workflow, self._geometry(workflow), self._clutter_figures)

    def assess(self, workflow: Workflow) -> Outcome:
        """Return the outcome of a design. That of an impossible one holds the reason."""
        try:
            return self._assess(self.closed_forms(workflow))
        except InputError as error:
            return Outcome(problem=str(error))

    def _assess(self, forms: ClosedForms) -> Outcome:
        workflow = forms.workflow
        geometry = forms.geometry
        design = geometry.design
        quiet, _ = design.layout.at_centre
        radar = quiet.radar
        mix = geometry.land.mix
        if workflow.radar.has_noise:
            radar = radar.model_copy(update={"nesz_db": workflow.radar.nesz_db, "budget": workflow.radar.budget})
        models = forms.models(wind_m_s=None)
        with caught_warnings() as texts:
            check_budget(replace(quiet, radar=radar))
        present = geometry.dated_inputs.unmapped({name: models[name] for name in mix})
        if (key := tuple(present.values())) not in geometry.validity_warnings:
            found = validity_warnings(design, present, geometry.pairs, all_present=True)
            geometry.validity_warnings[key] = list(found)
        names = [name for name in models if not self._classes or name.casefold() in self._classes]
        outcome = Outcome(
            {name: forms.figures(name) for name in names},
            radar.wavelength_m,
            design.resolution.look_area_m2,
            list(mix),
            geometry.leaves_out,
            geometry.notes,
            [*geometry.land.warnings, *geometry.warnings, *texts, *geometry.validity_warnings[key]],
        )
        if self._requirements and (record := geometry.dated_inputs.conditions.record) is not None:
            hourly = [one for one in self._requirements if one.is_hourly]
            for name in names:
                outcome.availability[name] = forms.availability(name, hourly, self._averaging)
                outcome.classes[name][AVAILABILITY] = outcome.availability[name].share
            outcome.warnings += record.doubts()
            if geometry.dated_inputs.conditions.powers or any(model.dating for model in present.values()):
                outcome.warnings.append(
                    "the availability follows the wind alone, and keeps the season of the first pair"
                )
        if workflow.weather is not None:
            paths = list(map(str, workflow.weather.files))
            outcome.of_the_weather = [text for text in outcome.warnings if text.startswith(tuple(paths))]
        return outcome

    def _geometry(self, workflow: Workflow) -> DesignGeometry:
        key = workflow.model_dump_json(exclude=_NOT_GEOMETRY) + repr(
            (list(workflow.classes), workflow.weather and workflow.windblown)
        )
        if key not in self._geometries:
            land = self._land(workflow)
            radar = workflow.radar.model_copy(update={"nesz_db": None, "budget": None})
            quiet = workflow.model_copy(update={"radar": radar})
            with caught_warnings() as texts:
                maps = motion_maps(workflow, land.ground)
                layout = lay_out(quiet, land.ground, *maps)
                check_channels(*layout.at_centre)
                dated_inputs = open_dated_inputs(workflow, land.ground, layout.mission, layout.grid, any_dates=True)
            if len(self._geometries) == _KEPT:
                self._geometries.popitem()
            self._geometries[key] = DesignGeometry(Design(quiet, land.ground, layout), land, dated_inputs, texts)
        return self._geometries[key]

    def _land(self, workflow: Workflow) -> Land:
        scene = workflow.scene
        polarisations = workflow.radar.polarisations
        lit_class = scene.surroundings.class_name if isinstance(scene.surroundings, Surroundings) else None
        key = scene.model_dump_json(exclude={"surroundings", "oversampling"})
        key += repr((list(workflow.classes), polarisations, lit_class, scene.follows_seed and workflow.seed))
        if key not in self._lands:
            with caught_warnings() as texts:
                ground = open_ground(scene, list(workflow.models), polarisations, workflow.seed)
            self._lands[key] = Land(ground, _mix(ground), texts)
        return self._lands[key]


def _mix(ground: Ground) -> dict[str, Share]:
    if ground.surface is None:
        return {}
    crs_wkt = look_aligned_crs(ground.srp, 0)
    corners = ground.corners(crs_wkt)
    steps_m = 2 * corners.dx_m / _SURVEY_CELLS, 2 * corners.dy_m / _SURVEY_CELLS
    return scene_mix(ground, ground.grid(crs_wkt, *steps_m, oversampling=1, incidence_rad=math.pi / 2))
