"""The annotation of a simulated product: the real one's on the flown date and orbit, and the tables that it lacks."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.polynomial import polynomial
from scipy.constants import speed_of_light

from swaysar.arrays import Floats
from swaysar.exports.safe.documents import add_texts, written
from swaysar.exports.safe.flown import Flown
from swaysar.exports.safe.numbering import BURST_CYCLE_S, ORBIT_S
from swaysar.exports.safe.timing import fm_rates_hz_s, ground_points
from swaysar.exports.terrain import geodetic
from swaysar.geometry.broadside import look_angles_to_ground
from swaysar.geometry.geodesy import to_ecef, unit, up_vector
from swaysar.geometry.platforms.fitted import FittedArc
from swaysar.geometry.platforms.frames import SECOND
from swaysar.geometry.sentinel1.annotation import Annotation, LookUp, parse_xml, text_of
from swaysar.geometry.sentinel1.platform import PLAIN_NESZ_DB

_BETA_GAIN = 237.0
"""The number whose square is a β0 of 1 in ESA's IW products."""
_PIXELS = {"pixelValue": "Complex", "outputPixels": "16 bit Signed Integer"}
"""How an annotation describes its image. GDAL opens none without."""


def annotation_file(flown: Flown, name: str) -> bytes:
    """Return a file of the real product's annotation, with the dates and the orbit that were flown."""
    root = _redated(flown, name)
    _set_vectors(root, flown)
    for image in root.iter("imageInformation"):
        add_texts(image, **{name: text for name, text in _PIXELS.items() if image.find(name) is None})
    swaths = {file: swath for swath, file in flown.product.files.items()}
    if name in swaths and flown.offset_m.any():
        _move_fm_rates(root, flown, swaths[name])
        _move_ties(root, flown, swaths[name])
    return written(root)


def _redated(flown: Flown, name: str) -> Element:
    root = parse_xml(flown.redated(flown.product.read(name)), f"{name} of {flown.product.path}")
    for number in root.iter("absoluteOrbitNumber"):
        number.text = str(flown.orbit)
    later_bursts = round((flown.orbit - flown.own_orbit) * ORBIT_S / BURST_CYCLE_S)
    for burst in root.findall(".//burstId[@absolute]"):
        burst.set("absolute", str(int(burst.attrib["absolute"]) + later_bursts))
    return root


def _set_vectors(root: Element, flown: Flown) -> None:
    """Put the flown orbit in the state vectors. Their times can be a microsecond out of step, which isce3 refuses."""
    if not (vectors := root.findall(".//orbitList/orbit")):
        return
    times_s = (np.array([text_of(one, "time") for one in vectors], "datetime64[us]") - flown.start) / SECOND
    for vector, time_s in zip(vectors, times_s[0] + np.round(times_s - times_s[0], 3), strict=True):
        vector.clear()
        add_texts(vector, time=flown.date(time_s), frame="Earth Fixed")
        for name, values in (("position", flown.arc.position(time_s)), ("velocity", flown.arc.velocity(time_s))):
            add_texts(SubElement(vector, name), **dict(zip("xyz", map(_exact, values.tolist()), strict=True)))


def _move_fm_rates(root: Element, flown: Flown, swath: str) -> None:
    """Add to each FM rate what the baseline changes, since ESA's processor takes it from each product's own orbit."""
    own = flown.product.swaths[swath]
    ranges_m = own.near_m + np.linspace(0, own.shape[1], 3) * own.sample_m
    coefficients = flown.arc.coefficients.copy()
    coefficients[0] -= flown.offset_m
    for element, rate in zip(root.iter("azimuthFmRate"), own.fm_rates, strict=True):
        time_s = rate.time_s + flown.product.lead_s(swath)
        before, after = (_level_rates(arc, time_s, ranges_m, own) for arc in (FittedArc(coefficients), flown.arc))
        change = polynomial.polyfit(2 * ranges_m / speed_of_light - rate.origin_s, after - before, 2)
        texts = list(map(_exact, polynomial.polyadd(rate.coefficients, change).tolist()))
        for child, text in zip(element[2:], texts if len(element) > 3 else [" ".join(texts)], strict=True):
            child.text = text


def _level_rates(arc: FittedArc, time_s: float, ranges_m: Floats, own: Annotation) -> Floats:
    """Return the FM rates of level ground at the tie points' mean height, [range]."""
    times_s = np.array([time_s])
    height_m = float(own.ties[:, 6].mean())
    angles = look_angles_to_ground(arc.position(times_s)[0], arc.velocity(times_s)[0], ranges_m, height_m)
    ground = ground_points(arc, times_s, ranges_m[:, None], angles[:, None])
    return fm_rates_hz_s(arc, times_s, ground, own.carrier_hz)[:, 0]


def _move_ties(root: Element, flown: Flown, swath: str) -> None:
    """Move each tie point to the ground at its height that has its range and its time from the flown orbit."""
    ties = flown.product.swaths[swath].ties
    times_s = ties[:, 0] + flown.product.lead_s(swath)
    ground = to_ecef(*ties[:, 4:7].T)
    sights = unit(ground - flown.arc.position(times_s) + flown.offset_m / 2)
    axes = np.stack([sights, unit(flown.arc.velocity(times_s)), up_vector(ties[:, 4], ties[:, 5])], axis=1)
    moved = ground + np.linalg.solve(axes, (axes @ flown.offset_m * [1, 1, 0])[..., None])[..., 0]
    lons, lats, _ = geodetic(moved)
    for point, lon, lat in zip(root.iter("geolocationGridPoint"), lons, lats, strict=True):
        for name, value in (("longitude", lon), ("latitude", lat)):
            for element in point.iter(name):
                element.text = _exact(value)


def _exact(value: float) -> str:
    return f"{value:.15e}"


def table_file(flown: Flown, swath: str, kind: str) -> bytes:
    """Return a sub-swath's ``calibration`` or ``noise`` file, for a product that lacks it."""
    product = flown.product
    root = Element(kind)
    root.extend(_redated(flown, product.files[swath]).findall("adsHeader"))
    (_add_calibration if kind == "calibration" else _add_noise)(root, flown, swath)
    return written(root)


def gains_of(flown: Flown, swath: str) -> LookUp:
    """Return the table of the gain whose square turns σ0 into the power of a sub-swath's numbers."""
    own = flown.product.table(swath, "calibration")
    return own or LookUp.parse(table_file(flown, swath, "calibration"), swath, "sigmaNought")


def _add_calibration(root: Element, flown: Flown, swath: str) -> None:
    """Add a table at the tie points, with σ0 = β0 sin θ and γ0 = β0 tan θ, at their incidence θ."""
    add_texts(SubElement(root, "calibrationInformation"), absoluteCalibrationConstant=1.0)
    rows = _tie_rows(flown, swath)
    vectors = SubElement(root, "calibrationVectorList", count=str(len(rows)))
    for ties in rows:
        incidence = np.radians(ties[:, 7])
        beta = np.full(len(ties), _BETA_GAIN)
        gains = {
            "sigmaNought": beta / np.sqrt(np.sin(incidence)),
            "betaNought": beta,
            "gamma": beta / np.sqrt(np.tan(incidence)),
            "dn": beta,
        }
        _fill_vector(SubElement(vectors, "calibrationVector"), flown, swath, ties, gains)


def _add_noise(root: Element, flown: Flown, swath: str) -> None:
    """Add a table at the tie points, with the NESZ that a run takes for a product without one. COMPASS needs it."""
    gains = gains_of(flown, swath)
    rows = _tie_rows(flown, swath)
    vectors = SubElement(root, "noiseRangeVectorList", count=str(len(rows)))
    for ties in rows:
        powers = gains.over(ties[:1, 2], ties[:, 3])[0] ** 2 * 10 ** (PLAIN_NESZ_DB / 10)
        _fill_vector(SubElement(vectors, "noiseRangeVector"), flown, swath, ties, {"noiseRangeLut": powers})
    own = flown.product.swaths[swath]
    last_line = own.shape[0] * own.bursts_s.size - 1
    along = SubElement(SubElement(root, "noiseAzimuthVectorList", count="1"), "noiseAzimuthVector")
    add_texts(along, swath=swath.upper(), firstAzimuthLine=0, firstRangeSample=0)
    add_texts(along, lastAzimuthLine=last_line, lastRangeSample=own.shape[1] - 1)
    _add_rows(along, {"line": np.array([0.0, last_line]), "noiseAzimuthLut": np.ones(2)})


def _tie_rows(flown: Flown, swath: str) -> list[Floats]:
    ties = flown.product.swaths[swath].ties
    return [ties[ties[:, 2] == line] for line in np.unique(ties[:, 2])]


def _fill_vector(vector: Element, flown: Flown, swath: str, ties: Floats, rows: Mapping[str, Floats]) -> None:
    add_texts(vector, azimuthTime=flown.date(ties[0, 0] + flown.product.lead_s(swath)), line=int(ties[0, 2]))
    _add_rows(vector, {"pixel": ties[:, 3], **rows})


def _add_rows(parent: Element, rows: Mapping[str, Floats]) -> None:
    for name, values in rows.items():
        SubElement(parent, name, count=str(values.size)).text = " ".join(f"{value:.7g}" for value in values)
