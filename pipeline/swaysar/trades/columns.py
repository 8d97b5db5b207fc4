"""The results of a sweep, in the order of its table."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from swaysar.storage.channels import Channel


class Column(NamedTuple):
    """A result's title, its unit, and the decimals that a page shows of it."""

    title: str
    unit: str
    decimals: int

    @property
    def heading(self) -> str:
        return self.title if self.unit == "1" else f"{self.title} ({self.unit})"


PREDICTED = {
    "scr_db": Column("SCR", "dB", 2),
    "repeat_pass": Column("Repeat-pass coherence", "1", 3),
    "nesz_db": Column("NESZ", "dB", 2),
    "worst_nesz_db": Column("Worst NESZ of the swath", "dB", 2),
    "azimuth_resolution_m": Column("Azimuth resolution", "m", 2),
    "ground_range_resolution_m": Column("Ground-range resolution", "m", 2),
    "looks": Column("Looks", "1", 1),
    "phase_std_deg": Column("Phase precision", "deg", 2),
    "displacement_std_mm": Column("Displacement precision", "mm", 3),
    "temporal_factor": Column("Temporal factor", "1", 3),
    "geometric_factor": Column("Geometric factor", "1", 3),
    "volume_factor": Column("Volume factor", "1", 3),
    "thermal_factor": Column("Thermal factor", "1", 3),
    "atmospheric_factor": Column("Atmospheric factor", "1", 3),
    "quantisation_factor": Column("Quantisation factor", "1", 3),
    "scr_with_alias_db": Column("SCR with aliases", "dB", 2),
    "sigma0_db": Column("σ0", "dB", 2),
    "image_sigma0_db": Column("σ0 in the image", "dB", 2),
    "azimuth_ambiguity_db": Column("Azimuth ambiguity ratio", "dB", 1),
    "worst_azimuth_ambiguity_db": Column("Worst azimuth ambiguity ratio", "dB", 1),
    "range_ambiguity_db": Column("Range ambiguity ratio", "dB", 1),
    "worst_range_ambiguity_db": Column("Worst range ambiguity ratio", "dB", 1),
    "blind_share": Column("Blind share of the echo", "1", 3),
    "data_rate_mbit_s": Column("Data rate", "Mbit/s", 2),
    "long_axis_resolution_m": Column("Resolution along the cell's long axis", "m", 2),
    "worst_azimuth_resolution_m": Column("Worst azimuth resolution", "m", 2),
    "worst_ground_range_resolution_m": Column("Worst ground-range resolution", "m", 2),
    "cell_angle_deg": Column("Angle of the cell", "deg", 1),
    "peak_loss_db": Column("Loss of a point's peak", "dB", 2),
    "perpendicular_baseline_m": Column("Perpendicular baseline", "m", 1),
    "height_of_ambiguity_m": Column("Height of ambiguity", "m", 1),
    "critical_baseline_m": Column("Critical baseline", "m", 0),
    "doppler_bandwidth_hz": Column("Doppler band", "Hz", 2),
    "revisit_s": Column("Revisit", "s", 1),
}
SIMULATED = {
    "measured_repeat_pass": Column("Coherence measured in the run", "1", 3),
    "expected_repeat_pass": Column("Coherence predicted for the run", "1", 3),
    "measured_sigma0_db": Column("σ0 measured in the run", "dB", 2),
    "expected_sigma0_db": Column("σ0 predicted for the run", "dB", 2),
}
WITH_RANGE = {
    "repeat_pass_low": Column("Coherence at the low estimate", "1", 3),
    "repeat_pass_high": Column("Coherence at the high estimate", "1", 3),
}
"""A sweep has these if a design has typical classes."""
AVAILABILITY = "availability"
"""A sweep has this column if a design has weather, and there are requirements."""
_WITH_CHANNELS = {
    "snr_db": Column("SNR", "dB", 2),
    "ground_to_volume_db": Column("Ground-to-volume ratio", "dB", 2),
    "phase_centre_m": Column("Height of the phase centre", "m", 1),
    "height_std_m": Column("Height precision", "m", 2),
    "total_data_rate_mbit_s": Column("Data rate of all channels", "Mbit/s", 2),
}
"""A sweep has these if a design has polarisations or receivers."""
_WITH_POLARISATIONS = {
    "faraday_factor": Column("Faraday factor", "1", 3),
    "faraday_deg": Column("Faraday angle", "deg", 2),
    "faraday_change_deg": Column("Change in the Faraday angle", "deg", 2),
}
_WITH_HH_AND_VV = {
    "copolar_coherence": Column("Coherence of HH with VV", "1", 3),
    "copolar_phase_deg": Column("Phase of HH against VV", "deg", 1),
}
_SINGLE_PASS = {
    "single_pass": Column("Single-pass coherence", "1", 3),
    "single_pass_temporal_factor": Column("Single-pass temporal factor", "1", 3),
    "single_pass_geometric_factor": Column("Single-pass geometric factor", "1", 3),
    "single_pass_volume_factor": Column("Single-pass volume factor", "1", 3),
    "single_pass_thermal_factor": Column("Single-pass thermal factor", "1", 3),
    "single_pass_quantisation_factor": Column("Single-pass quantisation factor", "1", 3),
    "single_pass_phase_centre_m": Column("Single-pass height of the phase centre", "m", 1),
    "single_pass_height_std_m": Column("Single-pass height precision", "m", 2),
    "single_pass_height_of_ambiguity_m": Column("Single-pass height of ambiguity", "m", 1),
    "single_pass_baseline_m": Column("Baseline of the phase centres", "m", 1),
    "single_pass_lag_s": Column("Lag of the phase centres", "s", 5),
}
_SIMULATED_SINGLE_PASS = {
    "measured_single_pass": Column("Single-pass coherence measured in the run", "1", 3),
    "expected_single_pass": Column("Single-pass coherence predicted for the run", "1", 3),
}
COLUMNS = (
    PREDICTED
    | WITH_RANGE
    | {AVAILABILITY: Column("Availability", "1", 3)}
    | _WITH_CHANNELS
    | _WITH_POLARISATIONS
    | _WITH_HH_AND_VV
    | _SINGLE_PASS
    | SIMULATED
    | _SIMULATED_SINGLE_PASS
)
"""By the stem of their names. A stem alone is the first polarisation's, and a single-pass one is receiver 1's."""

_BY_POLARISATION = {
    *("sigma0_db", "snr_db", "ground_to_volume_db"),
    *("repeat_pass", "volume_factor", "faraday_factor", "phase_centre_m", "height_std_m"),
    *("single_pass", "single_pass_volume_factor", "single_pass_phase_centre_m", "single_pass_height_std_m"),
    *SIMULATED,
    *_SIMULATED_SINGLE_PASS,
}
"""The stems that have a column for each polarisation too."""
_NAME = re.compile(r"(?P<stem>.*?)(?P<polarisation>_[hv]{2})?(?P<receiver>_rx\d+)?")


class ColumnName(NamedTuple):
    """The parts of a name such as ``single_pass_hv_rx2``. Each suffix has its underscore, or is empty."""

    stem: str
    polarisation: str = ""
    receiver: str = ""

    @classmethod
    def of(cls, name: str) -> "ColumnName":
        """Return the parts of any name."""
        parts = _NAME.fullmatch(name)
        assert parts is not None
        return cls(*parts.groups(""))

    def sibling(self, stem: str) -> str:
        """Return the name of another figure of the same channel."""
        return stem + self.polarisation + self.receiver

    @property
    def column(self) -> Column:
        """The stem's, with the channel in its title."""
        channel = self.polarisation.upper().replace("_", ", ") + self.receiver.replace("_rx", ", receiver ")
        return COLUMNS[self.stem]._replace(title=COLUMNS[self.stem].title + channel)


def columns_among(names: Iterable[object]) -> dict[str, Column]:
    """Return the columns of numbers among the variables of a table."""
    parsed = {str(name): ColumnName.of(str(name)) for name in names}
    return {name: parts.column for name, parts in parsed.items() if parts.stem in COLUMNS}


def in_columns(figures: Mapping[str, float], channel: Channel, first: Channel) -> dict[str, float]:
    """Return a channel's figures under the names of their columns, without those that have none."""
    if not channel.labels:
        return {stem: value for stem, value in figures.items() if stem in PREDICTED or stem in SIMULATED}
    return {name: value for stem, value in figures.items() for name in _names(stem, channel, first)}


def column_names(designs: Iterable[Sequence[Channel]], *, simulate: bool) -> list[str]:
    """Return the columns of a sweep whose designs have these channels."""
    found = dict.fromkeys([*PREDICTED, *(SIMULATED if simulate else ())])
    for channels in designs:
        first = channels[0]
        stems = [*PREDICTED, *(_WITH_CHANNELS if first.labels else ()), *_SINGLE_PASS]
        stems += _WITH_POLARISATIONS if first.polarisation else ()
        stems += _WITH_HH_AND_VV if {"hh", "vv"} <= {channel.polarisation for channel in channels} else ()
        stems += [*SIMULATED, *_SIMULATED_SINGLE_PASS] if simulate else ()
        found |= dict.fromkeys(name for one in channels for stem in stems for name in _names(stem, one, first))
    return list(found)


def _names(stem: str, channel: Channel, first: Channel) -> Iterator[str]:
    """Yield the columns that hold one figure of a channel. A further receiver has only its single-pass figures."""
    if ("single_pass" in stem) != bool(channel.receiver):
        return
    receiver = f"_rx{channel.receiver}" if (channel.receiver or 0) > 1 else ""
    if channel.polarisation == first.polarisation:
        yield stem + receiver
    if channel.polarisation is not None and stem in _BY_POLARISATION:
        yield f"{stem}_{channel.polarisation}{receiver}"
