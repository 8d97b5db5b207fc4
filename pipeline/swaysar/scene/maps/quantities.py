"""What a raster can hold. A key that takes a raster names a row of this table, and the reader does the rest."""

import math
import re
from dataclasses import dataclass, field

from swaysar.text.dates import DATE_IN_A_NAME


@dataclass(frozen=True)
class Quantity:
    """One thing that a raster can hold.

    Attributes:
        name: What messages call its values.
        words: A pattern for the names of a variable or band that holds it, as `plain_words` spells them.
        unit: The unit that the reader returns. Backscatter and land cover have None, and rules of their own.
        default_unit: The unit of a file that states none. With None, such a file is refused. A key may
            replace it, and the quantity is still the same.
        examples: Units that a message suggests.
        limits: The least and the most that it can be, in ``unit``.
        converted_before: The units that earlier releases converted. They took any other for ``default_unit``, so a
            store made from such a file is not resumed.
    """

    name: str
    words: str
    unit: str | None = None
    default_unit: str | None = field(default=None, compare=False)
    examples: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    converted_before: tuple[str, ...] = ()


BACKSCATTER = Quantity("backscatter", r"(sigma|gamma|beta) ?(0|nought|naught)|backscatter|amp(litude)?|intensity|mli")
LAND_COVER = Quantity("land cover", r"land ?cover|lccs class|lc type \d|class(es)?")
HEIGHT = Quantity(
    "heights",
    r"dem|dsm|dtm|elev(ation)?|heights?|hgt|(surface )?altitude|topo(graphy)?|orog(raphy)?",
    unit="m",
    default_unit="m",
    examples="m or ft",
    limits=(-500, 9000),  # just beyond the shore of the Dead Sea and the top of Everest
    converted_before=("ft", "foot", "feet", "us survey foot", "cm", "km"),
)
CANOPY_HEIGHT = Quantity(
    "canopy heights",
    r"(canopy|tree|forest|vegetation) (top )?heights?|chm|rh (95|98|100)",
    unit="m",
    default_unit="m",
    examples="m, cm or ft",
    limits=(-10, 150),  # lidar leaves open ground slightly below 0, and the tallest tree is under 120 m
)
HEIGHT_ERROR = Quantity(
    "errors of heights",
    r"(dem|height|elevation|topo(graphic)?) ?(err(or)?|residual|diff(erence)?)",
    unit="m",
    default_unit="m",
    examples="m, cm or ft",
    limits=(-1000, 1000),  # a filled void of a global DEM can be off by some hundred metres
)
RATE = Quantity(
    "rates of motion",
    r"velocity|velocities|velo?|rates?|trend|v ?los",
    unit="mm/yr",
    default_unit="mm/yr",
    examples="mm/yr or m/yr",
    limits=(-5e7, 5e7),  # 50 km a year, about three times the speed of the fastest glaciers
)
DISPLACEMENT = Quantity(
    "displacements",
    r"displacements?|displ?|deformation|defo|time ?series|cum(ulative)?|(height|elevation) change",
    unit="mm",
    examples="m, cm or mm",
    limits=(-5e7, 5e7),  # a year at the highest rate
)
ZENITH_DELAY = Quantity(
    "zenith delays",
    r"z[twh]d|zpd|(zenith|tropo(spheric)?) (total |path )?delay",
    unit="m",
    default_unit="m",
    examples="m, cm or mm",
    limits=(-0.5, 3),  # the whole delay is under 2.8 m in the wettest air, and a departure from the mean under 0.5 m
)
DECAY_TIME = Quantity(
    "time constants",
    r"tau( s| days)?|time constant|(decay|decorrelation|correlation) time",
    unit="s",
    default_unit="s",
    examples="s or days",
    limits=(0, math.inf),
)
COHERENCE = Quantity(
    "coherence",
    r"gamma inf(inity)?|rho( inf)?|(long term )?coherence|coh|corr?|correlation",
    unit="1",
    default_unit="1",
    examples="1, percent or 0.001",
    limits=(-0.01, 1.01),  # a resampled or fitted coherence may overshoot a little
)
_ANCILLARY = Quantity(
    "ancillary values",
    r"v?std|stdev|sd|sigma(?! ?(0|nought|naught))|var(iance)?|err(or)?|rmse?|uncertainty|residu(e|als?)|intercept|mask"
    r"|flags?|quality|count|labels?|conncomp|angle|incidence|slope|aspect|hillshade|shaded relief|temporal coherence"
    r"|geoid (height|undulation)|building heights?",
)
"""The layers that processors write beside a result."""

QUANTITIES = (
    *(HEIGHT_ERROR, _ANCILLARY, RATE, DISPLACEMENT, ZENITH_DELAY, DECAY_TIME, COHERENCE),
    *(CANOPY_HEIGHT, HEIGHT, BACKSCATTER, LAND_COVER),
)
"""A name belongs to the first row that it has a word of: velocity_std is ancillary, and displacement_rate a rate."""


def plain_words(name: str) -> str:
    """Return a name as words in lower case, without its dates and brackets: "velocityStd [mm]" gives "velocity std"."""
    name = re.sub(r"[(\[].*?[)\]]", " ", DATE_IN_A_NAME.sub(" ", name))
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)).lower()


def quantity_named(name: str) -> Quantity | None:
    """Return the quantity that the name of a variable or band stands for, if it is a known one."""
    words = plain_words(name)
    return next((quantity for quantity in QUANTITIES if re.search(rf"\b({quantity.words})\b", words)), None)
