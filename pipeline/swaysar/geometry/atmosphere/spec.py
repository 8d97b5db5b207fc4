"""The ``atmosphere`` section of a workflow."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from swaysar.geometry.raster_keys import DatedFiles, Unit
from swaysar.section import Section

Compensation = Literal["none", "mean", "all"]
"""The delays that focusing knows: none, the mean troposphere and the ionosphere, or the random screens as well."""
_USUAL_ZENITH_DELAY_M = 2.4


class DelayMaps(DatedFiles):
    """Rasters of the one-way zenith delay at the ground, such as those of GACOS. Each acquisition takes that of its
    day or, where they have hours, the nearest within three hours."""

    units: Unit = None
    """The unit of the delays. Left out: the unit that the files state, or else metres."""


class Troposphere(Section):
    """A delay that falls off exponentially with height, and a turbulent screen."""

    zenith_delay_m: NonNegativeFloat | tuple[NonNegativeFloat, ...] = _USUAL_ZENITH_DELAY_M
    """Mean one-way delay straight up from height 0: one value, or one per acquisition."""
    maps: DelayMaps | None = None
    """In place of `zenith_delay_m`: the zenith delay by date and place. Any turbulence adds to it."""
    scale_height_m: float = Field(7400.0, ge=100, le=20_000)
    """Height over which the mean delay falls by a factor e."""
    turbulence_rms_m: float = Field(0.0, ge=0, le=1)
    """Standard deviation of the screen's zenith delay: about 0.003 on a dry winter night and 0.015 in summer."""
    correlation_length_m: float = Field(10_000.0, ge=10, le=1e6)
    """Distance beyond which the screen's structure function levels off."""
    exponent: float = Field(5 / 3, ge=0.5, le=1.9)
    """Power of distance in the structure function at short distances: 5/3 for a thick turbulent layer, 2/3 for a thin
    one."""
    drift_m_s: NonNegativeFloat = 5.0
    """Root-mean-square speed at which the eddies move, which sets how fast the screen changes. 0 freezes it."""

    @model_validator(mode="after")
    def _one_mean(self) -> Self:
        if self.maps is not None and self.zenith_delay_m != _USUAL_ZENITH_DELAY_M:
            raise ValueError("maps give the whole zenith delay; remove zenith_delay_m or maps")
        return self


class Ionosphere(Section):
    """A thin shell of free electrons 350 km up, which advances the phase and delays the envelope."""

    tec_tecu: NonNegativeFloat | tuple[NonNegativeFloat, ...]
    """Vertical total electron content (1 TECU is 1e16 per m²) where the line of sight to the scene's centre crosses the
    shell: one value, at time 0, or one per acquisition, at its start."""
    rate_tecu_s: float = 0.0
    """Growth of the content with time."""
    east_gradient_tecu_km: float = 0.0
    """Growth of the content eastward along the shell."""
    north_gradient_tecu_km: float = 0.0
    """Growth of the content northward along the shell."""
    screen_rms_tecu: float | None = Field(None, ge=0, le=100)
    """Standard deviation of a smooth random content, which adds to the mean and is new in each acquisition."""
    correlation_length_m: float | None = Field(None, ge=1000, le=1e7)
    """Distance along the shell over which that screen's correlation falls to 1/e. Left out: 50 km."""
    parallel_field_ut: float | None = Field(None, ge=-100, le=100)
    """The Earth's magnetic field along the line of sight, from the radar to the ground, in µT. With the content along
    that line it gives the Faraday rotation of `radar.polarisations`, and 0 turns that off. Left out, it is that of the
    Earth's tilted dipole where the line crosses the shell."""

    @model_validator(mode="after")
    def _has_screen(self) -> Self:
        if self.correlation_length_m is not None and self.screen_rms_tecu is None:
            raise ValueError("correlation_length_m describes the screen; give screen_rms_tecu too, or remove it")
        return self


class Atmosphere(Section):
    """Delays that shift, phase and blur the images as in real data, unless `focusing.compensate` takes them out."""

    troposphere: Troposphere | None = None
    """Left out: no troposphere."""
    ionosphere: Ionosphere | None = None
    """Left out: no ionosphere."""
    seed: NonNegativeInt | None = None
    """Chooses the turbulence and the ionosphere's screen, in place of the workflow's `seed`."""
