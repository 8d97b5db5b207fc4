"""The maps that the report takes from more than one image: polarisations, single passes and the phase centre."""

from collections.abc import Iterator

from swaysar.report import phase_centre
from swaysar.report.phase_centre import HeightPair
from swaysar.report.polarisations import PAULI, pauli_polarisations, pauli_powers
from swaysar.report.thumbnails import Derived, magnitudes, powers
from swaysar.runs.stage import Inputs
from swaysar.storage.channels import Channel
from swaysar.storage.layers import Layer
from swaysar.study.study import Study

_SHOWN_RECEIVERS = 3
"""So many further receivers get maps of their coherence. The table has all."""
_EARLY_ACQUISITIONS = 8
"""The pair for the phase centre is among the first so many, which have decorrelated least."""


def channel_maps(study: Study, inputs: Inputs) -> Iterator[Derived]:
    """Yield the maps of further channels in acquisition 0, and those of any phase centre."""
    polarisations = study.workflow.radar.polarisations or ()
    for polarisation in polarisations[1:]:
        yield Derived([Channel(polarisation).named("sigma0")], powers, [_image(study, polarisation)])
    for receiver in study.mission.receivers[1:][:_SHOWN_RECEIVERS]:
        name = Channel(receiver=receiver).named("single_pass")
        channel = _channel(study, None, receiver)
        layers = {name: Layer("coherence", "single_pass", channel, 0)}
        for part in ("", "_quadrature"):
            if study.classes and f"single_pass{part}" in inputs("predicted"):
                layers[f"predicted_{name}{part}"] = Layer("predicted", f"single_pass{part}", channel, 0)
        yield from (Derived([shown], magnitudes, [layer]) for shown, layer in layers.items())
    if needed := pauli_polarisations(polarisations):
        yield Derived(PAULI, pauli_powers, [_image(study, one) for one in needed])
    if (pair := height_pair(study, inputs)) is not None:
        yield from _phase_centre_maps(study, pair)


def height_pair(study: Study, inputs: Inputs) -> HeightPair | None:
    """Return the pair whose phase centre the page shows, if there is a canopy and a baseline."""
    if study.canopy is None or study.ground.stands is None:
        return None
    centre = {"y": study.grid.rows // 2, "x": study.grid.columns // 2, "acquisition": slice(_EARLY_ACQUISITIONS)}
    wavenumbers = inputs("canopy")["kz"].isel(centre).transpose(..., "acquisition").to_numpy()
    return phase_centre.choose_pair(wavenumbers.reshape(-1, wavenumbers.shape[-1]), study.ground.stands.tallest_m)


def _phase_centre_maps(study: Study, pair: HeightPair) -> Iterator[Derived]:
    channel = _channel(study, None, pair.receiver)
    kz, ground_phase = (Layer("canopy", name, channel, pair.acquisition) for name in ("kz", "ground_phase"))
    layers = [Layer("canopy", "canopy_height"), kz, Layer("canopy", "incidence_deg"), Layer("scene", "height")]
    yield Derived(phase_centre.CANOPY_LAYERS, phase_centre.canopy_layers, layers)
    for polarisation in study.workflow.radar.polarisations or (None,):
        images = _image(study, polarisation), _image(study, polarisation, pair.receiver, pair.acquisition)
        yield Derived(phase_centre.cross_names(polarisation), phase_centre.cross_product, [*images, ground_phase])


def _channel(study: Study, polarisation: str | None, receiver: int | None) -> Channel:
    """Return one of the study's channels. None stands for the first polarisation, or for receiver 0."""
    first = study.channel
    return Channel(polarisation or first.polarisation, receiver or first.receiver)


def _image(study: Study, polarisation: str | None, receiver: int | None = None, acquisition: int = 0) -> Layer:
    return Layer("slc", "slc", _channel(study, polarisation, receiver), acquisition)
