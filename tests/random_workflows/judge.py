"""What a run measured in each class, set against what its maps, ``predict`` and ``sweep`` said it would."""

import math
import re
from typing import NamedTuple

import numpy as np

from swaysar.storage.channels import channels_of, select_channel

STANDARD_ERRORS = 4.5
"""Chance goes beyond this once in 150,000 figures, which is once in some 5,000 workflows."""
MARGIN_DB = 0.3
MARGIN = 0.03
"""What the theory itself may miss in a power and in a coherence. docs/validation.md holds it to the same."""
FEWEST_LOOKS = 100
"""A class with fewer is not judged, since its estimates are no longer Gaussian."""

_POWERS = ("sigma0", "reference")
_COHERENCES = ("repeat_pass", "with_reference", "single_pass")


class Figure(NamedTuple):
    """One value of a class. A power is in decibels.

    Attributes:
        source: who stated it: ``maps``, ``predict`` or ``sweep``.
        index: of its acquisition or its pair.
        channel: its name, if the run has polarisations or receivers.
    """

    source: str
    class_name: str
    quantity: str
    index: int
    measured: float
    stated: float
    looks: float
    channel: str = ""

    @property
    def allowed(self):
        """The greatest difference that is not far."""
        if self.quantity in _POWERS:
            return MARGIN_DB + STANDARD_ERRORS * 10 / math.log(10) / math.sqrt(self.looks)
        return MARGIN + STANDARD_ERRORS * (1 - self.stated**2) / math.sqrt(2 * self.looks)

    @property
    def excess(self):
        """By how much it is too far. NaN is infinitely far."""
        return np.nan_to_num(abs(self.measured - self.stated) - self.allowed, nan=math.inf)

    def __str__(self):
        return (
            f"{' '.join(filter(None, (self.class_name, self.channel)))} {self.quantity}[{self.index}] is "
            f"{self.measured:.3f}, and {self.stated:.3f} in {self.source} ({self.looks:.0f} looks)"
        )


class Cause(NamedTuple):
    """A warning that accounts for some far figures, and for no others.

    Attributes:
        pattern: finds it. ``{name}`` stands for the figure's class. A group ``size`` is the most that it accounts for.
        sign: that of measured less stated, if the warning says which way it goes.
    """

    pattern: str
    quantities: tuple[str, ...] = _POWERS + _COHERENCES
    sources: tuple[str, ...] = ("maps", "predict", "sweep")
    sign: int = 0

    def accounts_for(self, figure, text):
        found = re.search(self.pattern.replace("{name}", re.escape(figure.class_name)), text)
        if not found or figure.quantity not in self.quantities or figure.source not in self.sources:
            return False
        size = abs(float(found.groupdict().get("size", math.inf)))
        return self.sign * (figure.measured - figure.stated) >= 0 and figure.excess <= size


CAUSES = (
    Cause(r"a sweep takes each class as.*coherence by up to (?P<size>\S+)", _COHERENCES, ("sweep",)),
    Cause(r"a sweep takes each class as.*in the image by up to (?P<size>\S+) dB", _POWERS, ("sweep",)),
    Cause(r"predicted power of {name} is sidelobes .* the image engine leaves out", sign=-1),
    Cause(r"the DEM's error leaves fringes between the receivers", ("single_pass",), sign=-1),
    Cause(r"^{name} is so dark that the sidelobes", _COHERENCES, sign=-1),
)
"""A warning that is not here excuses nothing: of ambiguities, say, which the prediction has to hold."""


def is_excused(figure, texts):
    return any(cause.accounts_for(figure, text) for cause in CAUSES for text in texts)


def figures(classes, predicted, swept):
    """Yield every figure that has enough looks.

    Args:
        classes: the run's ``classes.zarr``.
        predicted: what ``swaysar predict --json`` gives.
        swept: a sweep's table for the one design.
    """
    for channel in channels_of(classes):
        yield from _in_channel(select_channel(classes, channel), channel, predicted, swept)


def _in_channel(classes, channel, predicted, swept):
    for name, looks in zip(classes["class_name"].values.tolist(), classes.attrs["looks"], strict=True):
        if looks < FEWEST_LOOKS:
            continue
        own = classes.sel(class_name=name)
        first = {}
        for quantity in (key for key in _POWERS + _COHERENCES if key in own):
            if quantity == "single_pass" and not channel.receiver:
                continue
            values = own[quantity].sel(source=["measured", "predicted"]).values.reshape(2, -1)
            if quantity in _POWERS:
                values = 10 * np.log10(values)
            first[quantity] = float(values[0, 0])
            for index, (measured, stated) in enumerate(values.T.tolist()):
                yield Figure("maps", name, quantity, index, measured, stated, looks, channel.name)
        for source, quantity, stated in _stated(name, channel, predicted, swept):
            if quantity in first:
                yield Figure(source, name, quantity, 0, first[quantity], stated, looks, channel.name)


def _stated(name, channel, predicted, swept):
    """Yield what the two commands say of a class. Of a uniform scene, ``predict`` gives the whole area apart.

    A sweep sizes what it leaves out in the first channel's first pair alone, so nothing else of it is judged.
    """
    in_channel = predicted["channels"][channel.name] if channel.labels else predicted
    own = in_channel["whole_strip"] or in_channel["classes"][name]
    yield "predict", "sigma0", own["image_sigma0_db"]
    yield from (("predict", quantity, own[quantity]) for quantity in _COHERENCES if quantity in own)
    if not channel.labels or channel.name == next(iter(predicted["channels"])):
        row = swept.sel({"class": name})
        yield "sweep", "sigma0", row["image_sigma0_db"].item()
        yield "sweep", "repeat_pass", row["repeat_pass"].item()
