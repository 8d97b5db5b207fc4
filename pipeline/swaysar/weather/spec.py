"""The ``weather`` section of a workflow."""

from pathlib import Path
from typing import Any

from pydantic import field_validator, model_validator

from swaysar.section import Paths, Section
from swaysar.text.columns import unit_factor


class Weather(Section):
    """The wind 10 m above the ground, by date. Each acquisition has that of the nearest time in the file."""

    path: Paths
    """A table with the columns `time` and `wind_m_s`, Open-Meteo's CSV, a station's record, or ERA5's NetCDF or CSV.
    Several files, as a list or a pattern, are joined in time."""
    units: str | None = None
    """The unit of the speeds, if the file does not state it: `m/s`, `km/h`, `mph` or `knots`."""
    station: str | None = None
    """The station to take, if a table holds several."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, section: Any) -> Any:
        return {"path": section} if isinstance(section, str | Path | list | tuple) else section

    @field_validator("station", mode="before")
    @classmethod
    def _number_as_name(cls, station: Any) -> Any:
        return str(station) if type(station) is int else station

    @field_validator("units")
    @classmethod
    def _is_a_speed(cls, units: str | None) -> str | None:
        if units is not None and unit_factor(units, "m/s") is None:
            raise ValueError(f"{units!r} is no unit of speed; give m/s, km/h, mph or knots")
        return units

    @property
    def files(self) -> tuple[Path, ...]:
        """The files, in the order given."""
        return self.path if isinstance(self.path, tuple) else (self.path,)
