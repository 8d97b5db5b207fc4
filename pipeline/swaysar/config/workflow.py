"""The workflow file."""

from collections.abc import Mapping, Sequence
from datetime import MAXYEAR, MINYEAR
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    NonNegativeFloat,
    PositiveFloat,
    ValidationInfo,
    field_validator,
    model_validator,
)

from swaysar.compute.spec import Compute
from swaysar.config.acquisitions import Acquisitions, timetable
from swaysar.config.loading import load
from swaysar.config.outputs import Kind, Outputs
from swaysar.config.products import with_products
from swaysar.config.stack_tables import MAX_ACQUISITIONS
from swaysar.decorrelation.models import Model, TypicalModel, Wind
from swaysar.decorrelation.wind import DEFAULT_CLASSES, Vegetation, default_classes
from swaysar.engines.spec import Simulation
from swaysar.focusing.spec import Focusing
from swaysar.geometry.antenna import Antenna
from swaysar.geometry.atmosphere.deformation import Deformation
from swaysar.geometry.atmosphere.spec import Atmosphere
from swaysar.geometry.platforms.spec import Platform
from swaysar.geometry.radar import Radar
from swaysar.geometry.sentinel1.platform import Sentinel1
from swaysar.interferometry.spec import Coherence
from swaysar.scene.spec import Scene
from swaysar.section import Date, Section
from swaysar.weather.spec import Weather

_LATEST_S = 1e10
"""In 300 years a float64 still resolves 2 µs."""
_YEAR_S = 365 * 86400


class Series(Section):
    """Evenly spaced acquisitions."""

    count: Annotated[int, Field(ge=1, le=MAX_ACQUISITIONS)]
    """How many."""
    interval_s: PositiveFloat
    """From the start of one to the start of the next."""
    first_s: NonNegativeFloat = 0
    """The start of the first."""


class Workflow(Section):
    """One simulation."""

    seed: Annotated[int, Field(ge=0)] = 0
    """Chooses the realisation: speckle, decorrelation, gusts, turbulence and noise."""
    radar: Radar
    """The instrument. Sentinel-1 products bring their own, to which this may add `nesz_db`, `budget`, `chirp` or
    `polarisations`."""
    platform: Platform
    """Its trajectory: `kind` is linear, orbit, state-vectors, rail or sentinel-1."""
    antenna: Antenna | None = None
    """Left out, every target is lit evenly for the whole acquisition."""
    atmosphere: Atmosphere | None = None
    """Delays of the troposphere and the ionosphere."""
    deformation: Deformation | None = None
    """Motion of the ground."""
    acquisitions: Acquisitions | None = None
    """In place of `acquisitions_s`: the UTC date of each acquisition's first pulse, as a list or as the path of a table
    with the column `date` and, for `platform.baselines_m`, `baseline_m`. The tables of GMTSAR, LiCSAR, LiCSBAS,
    MintPy and ASF are read as they come."""
    acquisitions_s: (
        Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1, max_length=MAX_ACQUISITIONS)] | Series
    ) = (0,)
    """Start times in seconds, as a list or as `{count, interval_s}`. Acquisitions cannot overlap."""
    epoch: Date | None = None
    """The UTC date of time 0, which dates file names and exports. By default the first of `acquisitions`, or that of
    the state vectors, or else 2020-01-01."""
    scene: Scene
    """What the radar looks at."""
    wind_m_s: Wind = 5
    """The wind in which the default classes sway: water, trees, fields, bare and urban."""
    weather: Weather | None = None
    """In place of `wind_m_s`: a file with the wind by date, as a path or as a section."""
    vegetation: Vegetation | None = None
    """`typical` gives default classes that go on decaying over days and months, and `typical-low` and `typical-high`
    the ends of their range. Left out: `wind`, whose classes sway and never decay further."""
    classes: dict[Annotated[str, Field(min_length=1, max_length=200)], Model] = Field(default_factory=dict)
    """Decorrelation models that replace default classes or add to them."""
    simulation: Simulation = Simulation()
    """The engine, and the reference image."""
    focusing: Focusing = Focusing()
    """The method and the windows."""
    coherence: Coherence = Coherence()
    """The window and the pairs."""
    outputs: Outputs | None = None
    """What a finished run keeps."""
    compute: Compute = Compute()
    """Where the work runs."""

    @field_validator("acquisitions_s")
    @classmethod
    def _in_order(cls, starts: tuple[float, ...] | Series) -> tuple[float, ...] | Series:
        if any(later <= earlier for earlier, later in pairwise(_listed(starts))):
            raise ValueError("the start times must increase; sort them, and remove any repeat")
        if _listed(starts)[-1] > _LATEST_S:
            raise ValueError(f"times count from 0 and end at {_LATEST_S:g} s; put the date of time 0 in epoch")
        return starts

    @field_validator("classes")
    @classmethod
    def _defaults_in_any_case(cls, classes: dict[str, Model]) -> dict[str, Model]:
        named = {name.lower() if name.lower() in DEFAULT_CLASSES else name: model for name, model in classes.items()}
        if len({name.casefold() for name in classes}) < len(classes):
            raise ValueError("two names differ only in letter case; rename one")
        return named

    @model_validator(mode="wrap")
    @classmethod
    def _as_products_have_it(cls, data: Any, check: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        """Fill in the keys that Sentinel-1 products stand for. They still count as left out."""
        filled = with_products(data, info.context)
        flow = check(filled)
        if filled is not data:
            flow.model_fields_set.intersection_update({*data, "platform"})
            if isinstance(data.get("radar"), Mapping):
                flow.radar.model_fields_set.intersection_update(data["radar"])
        elif "annotated" in dict(flow.focusing).values() and not isinstance(flow.platform, Sentinel1):
            raise ValueError("only Sentinel-1 products have an annotated window; give focusing a name or a number")
        return flow

    @model_validator(mode="after")
    def _dates_as_seconds(self) -> Self:
        """Fill in the keys that the dates stand for. They still count as left out."""
        if self.acquisitions is None:
            return self
        starts_s, epoch, platform = timetable(self.acquisitions, self.epoch, self.platform)
        if "acquisitions_s" in self.model_fields_set and self.starts_s != starts_s:
            raise ValueError("acquisitions and acquisitions_s both give the start times; remove one")
        self.__dict__.update(acquisitions_s=self._in_order(starts_s), epoch=epoch, platform=platform)
        return self

    @model_validator(mode="after")
    def _within_the_calendar(self) -> Self:
        """Refuse dates that Python's calendar could not hold, with a year to spare at either end."""
        for epoch in (self.epoch, getattr(self.platform, "epoch", None)):
            if epoch is not None and not MINYEAR < epoch.year < MAXYEAR - 1 - self.starts_s[-1] / _YEAR_S:
                raise ValueError(
                    f"with the epoch in the year {epoch.year} the acquisitions leave the calendar; give the date of "
                    "time 0, such as 2024-01-31"
                )
        return self

    @property
    def starts_s(self) -> tuple[float, ...]:
        return _listed(self.acquisitions_s)

    @property
    def keep(self) -> tuple[Kind, ...] | None:
        """What a finished run keeps, or None for all."""
        return None if self.outputs is None else self.outputs.keep

    def also_keeping(self, kind: Kind) -> Self:
        """Return the workflow of a run that keeps one more kind of output."""
        if self.keep is None:
            return self
        return self.model_copy(update={"outputs": Outputs(keep=(*self.keep, kind))})

    @property
    def models(self) -> dict[str, Model]:
        """The default classes with the user's."""
        return self.models_in(self.wind_m_s)

    def models_in(self, wind_m_s: float) -> dict[str, Model]:
        """Return the same in some wind."""
        models = default_classes(wind_m_s, self.radar.carrier_hz, self.vegetation)
        for name, model in self.classes.items():
            takes_wind = isinstance(model, TypicalModel) and model.wind_m_s is None
            models[name] = model.model_copy(update={"wind_m_s": wind_m_s}) if takes_wind else model
        return models

    @property
    def windblown(self) -> list[str]:
        """The classes that follow the workflow's wind."""
        in_calm = self.models_in(0.0)
        return [name for name, model in self.models_in(1.0).items() if model != in_calm[name]]

    def resolved(self) -> dict[str, Any]:
        """Return plain data that loads again, with every default written out, and dates as seconds.

        The default classes are among them, unless they follow the weather.
        """
        classes = self.classes if self.weather else self.models
        written_out = self.model_copy(update={"classes": classes, "acquisitions": None})
        return written_out.model_dump(mode="json", exclude_none=True, exclude={"wind_m_s"} if self.weather else None)


def _listed(starts: tuple[float, ...] | Series) -> tuple[float, ...]:
    if isinstance(starts, Series):
        return tuple(starts.first_s + index * starts.interval_s for index in range(starts.count))
    return tuple(map(float, starts))


Source = Workflow | Mapping[str, Any] | Path | str


def load_workflow(source: Source, overrides: Sequence[str] = ()) -> Workflow:
    """Return a checked workflow from a YAML file or a mapping with the same keys.

    Args:
        source: the file or the mapping. A workflow that is loaded already is taken as it is.
        overrides: changes of the form ``key.subkey=value``, as ``--set`` takes them.
    """
    if not isinstance(source, Workflow):
        return load(Workflow, source, overrides)
    return load(Workflow, source.model_dump(mode="json", exclude_unset=True), overrides) if overrides else source
