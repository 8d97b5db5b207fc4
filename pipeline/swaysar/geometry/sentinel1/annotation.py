"""The annotation of one sub-swath of an SLC product, and its tables of calibration and noise."""

from dataclasses import dataclass
from typing import NamedTuple, Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from swaysar.arrays import Floats, Ints
from swaysar.errors import InputError
from swaysar.geometry.platforms.frames import SECOND, Dates


class NoBurstsError(InputError):
    """An IW or EW annotation that lists no burst, as burst2safe writes for a sub-swath that was not ordered."""


def parse_xml(data: bytes, origin: str) -> Element:
    try:
        return ElementTree.fromstring(data)
    except ElementTree.ParseError as error:
        raise InputError(f"{origin} is not whole XML ({error}); download it again") from None


def text_of(element: Element, path: str) -> str:
    """Return the text at a path, or raise a ``LookupError`` that names the path."""
    if (text := element.findtext(path)) is None:
        raise LookupError(path.removeprefix(".//"))
    return text.strip()


def numbers_of(element: Element, path: str) -> Floats:
    return np.array(text_of(element, path).split(), float)


class RangePolynomial(NamedTuple):
    """A Doppler centroid or an azimuth FM rate near a time, as a polynomial in the range time from its origin."""

    time_s: float
    origin_s: float
    coefficients: Floats

    def at(self, ranges_m: ArrayLike) -> Floats:
        delays_s = 2 * np.asarray(ranges_m) / speed_of_light
        return np.asarray(polynomial.polyval(delays_s - self.origin_s, self.coefficients))


class Elevation(NamedTuple):
    """The two-way amplitude gain near a time, 1 at its peak, against the look angle from the Earth's centre."""

    time_s: float
    angles_rad: Floats
    gains: Floats


@dataclass(frozen=True, eq=False)
class Annotation:
    """The annotation of one sub-swath. Times are seconds from ``start``.

    Attributes:
        swath, polarisation: in lower case.
        start: the UTC date of the first line.
        alphas: of the windows in azimuth and in range.
        shape: the lines and the samples of a burst.
        bursts_s: [burst], the time of each one's first line.
        valid_lines, valid_samples: [burst, 2], the first and the last.
        orbit_s, orbit_m: [vector] and ECEF [vector, 3].
        centroids: in the middle of the bursts, where the steering adds nothing to the attitude's.
        fm_rates: the azimuth FM rates that the real product was focused with.
        rank: the pulses that are sent while one is in flight.
        ties: [point, 8 (time, range in m, line, sample, longitude, latitude, height, incidence in degrees)].
    """

    satellite: str
    swath: str
    polarisation: str
    start: Dates
    carrier_hz: float
    prf_hz: float
    steering_deg_s: float
    range_band_hz: float
    azimuth_band_hz: float
    alphas: tuple[float, float]
    line_s: float
    near_m: float
    sample_m: float
    shape: tuple[int, int]
    bursts_s: Floats
    valid_lines: Ints
    valid_samples: Ints
    orbit_s: Floats
    orbit_m: Floats
    centroids: tuple[RangePolynomial, ...]
    fm_rates: tuple[RangePolynomial, ...]
    rank: int | None
    chirp_rate_hz_s: float | None
    elevations: tuple[Elevation, ...]
    ties: Floats

    @classmethod
    def parse(cls, data: bytes, origin: str) -> Self:
        root = parse_xml(data, origin)
        kind = root.findtext("adsHeader/productType")
        if root.tag != "product" or kind is None:
            raise InputError(f"{origin} is not a Sentinel-1 annotation; name a product, or a file in its annotation/")
        mode = root.findtext("adsHeader/mode")
        has_bursts = root.find(".//burst") is not None
        if kind == "SLC" and mode in ("IW", "EW") and not has_bursts:
            raise NoBurstsError(f"{origin} lists no bursts; give the annotation of a sub-swath that was ordered")
        if kind != "SLC" or not has_bursts:
            raise InputError(
                f"{origin} is of a {mode} {kind} product, which has no bursts; give the SLC of an IW or EW acquisition"
            )
        try:
            return cls._of(root)
        except (LookupError, ValueError) as error:
            raise InputError(f"{origin} lacks or garbles {error}; download it again") from None

    @classmethod
    def _of(cls, root: Element) -> Self:
        start = np.array(text_of(root, ".//productFirstLineUtcTime"), "datetime64[us]")

        def number(path: str) -> float:
            return float(text_of(root, f".//{path}"))

        def time_s(element: Element, name: str = "azimuthTime") -> float:
            return float((np.datetime64(text_of(element, name)) - start) / SECOND)

        def each(path: str, *names: str) -> Floats:
            if not (found := root.findall(f".//{path}")):
                raise LookupError(path)
            return np.array([[time_s(one, names[0]), *(float(text_of(one, n)) for n in names[1:])] for one in found])

        bursts = root.findall(".//burst")
        lines, samples = zip(*map(_valid, bursts), strict=True)
        orbit = each("orbitList/orbit", "time", *(f"position/{axis}" for axis in "xyz"))
        tied = "azimuthTime", "slantRangeTime", "line", "pixel", "longitude", "latitude", "height", "incidenceAngle"
        from_data = root.findtext(".//dcMethod") == "Data Analysis"
        patterns = root.findall(".//antennaPatternList/antennaPattern")
        rank = root.findtext(".//downlinkValues/rank")
        chirp_rate = root.findtext(".//downlinkValues/txPulseRampRate")
        return cls(
            satellite=text_of(root, "adsHeader/missionId").upper(),
            swath=text_of(root, "adsHeader/swath").lower(),
            polarisation=text_of(root, "adsHeader/polarisation").lower(),
            start=start,
            carrier_hz=number("radarFrequency"),
            prf_hz=number("downlinkInformation/prf"),
            steering_deg_s=number("azimuthSteeringRate"),
            range_band_hz=number("rangeProcessing/processingBandwidth"),
            azimuth_band_hz=number("azimuthProcessing/processingBandwidth"),
            alphas=(_alpha(root, "azimuthProcessing"), _alpha(root, "rangeProcessing")),
            line_s=number("azimuthTimeInterval"),
            near_m=number("imageInformation/slantRangeTime") * speed_of_light / 2,
            sample_m=speed_of_light / 2 / number("rangeSamplingRate"),
            shape=(int(number("linesPerBurst")), int(number("samplesPerBurst"))),
            bursts_s=np.array(list(map(time_s, bursts))),
            valid_lines=np.array(lines),
            valid_samples=np.array(samples),
            orbit_s=orbit[:, 0],
            orbit_m=orbit[:, 1:],
            centroids=tuple(_centroid(one, time_s(one), from_data) for one in root.findall(".//dcEstimate")),
            fm_rates=tuple(_fm_rate(one, time_s(one)) for one in root.iter("azimuthFmRate")),
            rank=None if rank is None else int(rank),
            chirp_rate_hz_s=None if chirp_rate is None else float(chirp_rate),
            elevations=tuple(_elevation(one, time_s(one)) for one in patterns),
            ties=each("geolocationGridPoint", *tied) * [1, speed_of_light / 2, 1, 1, 1, 1, 1, 1],
        )

    @property
    def middles_s(self) -> Floats:
        """The time of each burst's middle line, [burst]."""
        return np.asarray(self.bursts_s + self.shape[0] / 2 * self.line_s)

    @property
    def valid_s(self) -> Floats:
        """[burst, 2], the times of the first and the last valid line."""
        return np.asarray(self.bursts_s[:, None] + self.valid_lines * self.line_s)

    def centroid_hz(self, burst: int, range_m: float) -> float:
        """Return the Doppler centroid in the middle of a burst, where the steering adds nothing to the attitude's."""
        if not self.centroids:
            return 0.0
        nearest = min(self.centroids, key=lambda one: abs(one.time_s - self.middles_s[burst]))
        return float(nearest.at(range_m))


def _valid(burst: Element) -> tuple[tuple[int, int], tuple[int, int]]:
    first, last = (numbers_of(burst, f"{end}ValidSample").astype(int) for end in ("first", "last"))
    if not (lines := np.flatnonzero(first >= 0)).size:
        raise LookupError("the valid lines of a burst")
    return (int(lines[0]), int(lines[-1])), (int(first[lines].max()), int(last[lines].min()))


def _alpha(root: Element, section: str) -> float:
    if (kind := text_of(root, f".//{section}/windowType")) not in ("Hamming", "None"):
        raise LookupError(f"a Hamming window in {section}, where it has {kind}")
    return 1.0 if kind == "None" else float(text_of(root, f".//{section}/windowCoefficient"))


def _centroid(estimate: Element, time_s: float, from_data: bool) -> RangePolynomial:
    source = "data" if from_data and estimate.findtext("dataDcRmsErrorAboveThreshold") != "true" else "geometry"
    return RangePolynomial(time_s, float(text_of(estimate, "t0")), numbers_of(estimate, f"{source}DcPolynomial"))


def _fm_rate(rate: Element, time_s: float) -> RangePolynomial:
    """Return an FM rate. After its time and its origin, early products have an element for each coefficient."""
    coefficients = np.array(" ".join(one.text or "" for one in rate[2:]).split(), float)
    return RangePolynomial(time_s, float(text_of(rate, "t0")), coefficients)


def _elevation(pattern: Element, time_s: float) -> Elevation:
    """Return the pattern of a table of two-way power, which is real in early products and complex since."""
    angles_deg = numbers_of(pattern, "elevationAngle")
    values = numbers_of(pattern, "elevationPattern")
    gains = np.sqrt(np.linalg.norm(values.reshape(angles_deg.size, -1), axis=1))
    return Elevation(time_s, np.radians(angles_deg), gains / gains.max())


class LookUp(NamedTuple):
    """Vectors of a calibration or noise file: the UTC date and the line of each, and its samples and values."""

    dates: Dates
    lines: Floats
    samples: list[Floats]
    values: list[Floats]

    @classmethod
    def parse(cls, data: bytes, origin: str, *names: str) -> "LookUp":
        """Return the vectors of the first of the named values that the file has."""
        root = parse_xml(data, origin)
        try:
            name = next((name for name in names if root.find(f".//{name}") is not None), names[0])
            if not (vectors := root.findall(f".//{name}/..")):
                raise LookupError(name)
            return cls(
                np.array([text_of(one, "azimuthTime") for one in vectors], "datetime64[us]"),
                np.array([text_of(one, "line") for one in vectors], float),
                [numbers_of(one, "pixel") for one in vectors],
                [numbers_of(one, name) for one in vectors],
            )
        except (LookupError, ValueError) as error:
            raise InputError(f"{origin} lacks or garbles {error}; download it again") from None

    def near(self, date: Dates, sample: float) -> float:
        """Return the value at a sample in the vector nearest to a date."""
        nearest = int(np.abs(self.dates - date).argmin())
        return float(np.interp(sample, self.samples[nearest], self.values[nearest]))

    def over(self, lines: Floats, samples: Floats) -> Floats:
        """Return the values [line, sample] by bilinear interpolation."""
        along = np.array([np.interp(samples, *vector) for vector in zip(self.samples, self.values, strict=True)])
        shares = np.array([np.interp(lines, self.lines, one) for one in np.eye(self.lines.size)])
        return np.asarray(shares.T @ along)
