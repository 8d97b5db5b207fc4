"""An IW product with Sentinel-1's own timing and sampling and all that s1-reader reads, but only 3,000 samples wide.

It is made from the circular orbit of ``products.py``, with no code of the simulator's.
"""

import numpy as np
from pyproj import Transformer
from scipy.optimize import fsolve

from closed_forms.cases import C_BAND_M
from helpers import SPEED_OF_LIGHT
from modes.products import LINE_S, Pass, orbit, tags, velocity

SAMPLING_HZ, LINES, SAMPLES, BURSTS, CYCLE_LINES = 64345238.1, 1500, 3000, 3, 1342
SWATHS = {  # PRF, steering, azimuth band, range band, chirp rate, rank, near range, first line's time
    "iw1": (1717.1, 1.5904, 327.0, 56.5e6, 1.078e12, 9, 820e3, 0.0),
    "iw2": (1451.6, 0.9799, 313.0, 48.3e6, 7.793e11, 8, 874e3, 0.955),
    "iw3": (1685.8, 1.3974, 314.0, 42.8e6, 8.015e11, 10, 930e3, 1.918),
}
NODE_S = -2441.4
"""The ascending node, which puts the bursts in the middle of ESA's cycles."""
CENTROID_HZ = 30.0
_date = Pass().date
_TO_ECEF = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


def ecef(lon_deg, lat_deg, height_m=0.0):
    return np.array(_TO_ECEF.transform(lon_deg, lat_deg, height_m))


def delay_s(swath, sample):
    return 2 * SWATHS[swath][6] / SPEED_OF_LIGHT + sample / SAMPLING_HZ


def line_time_s(swath, burst, line):
    return SWATHS[swath][7] + (burst * CYCLE_LINES + line) * LINE_S


def ground(time_s, delay, height_m=0.0):
    """The longitude and latitude that are broadside at a time and a two-way delay."""
    sensor, forward = orbit(time_s), velocity(time_s)

    def misses(lon_lat):
        sight = ecef(*lon_lat, height_m) - sensor
        return sight @ forward / 7500, np.linalg.norm(sight) - delay * SPEED_OF_LIGHT / 2

    below = np.degrees([np.arctan2(sensor[1], sensor[0]), np.arcsin(sensor[2] / 7078e3)])
    return fsolve(misses, below + np.array([-5, 0.8]), xtol=1e-11).tolist()


def fm_rate(time_s, delay, height_m=0.0):
    point = ecef(*ground(time_s, delay, height_m), height_m)
    ranges_m = np.linalg.norm(orbit(time_s + np.array([-0.5, 0, 0.5])) - point, axis=1)
    return -2 / C_BAND_M * np.diff(ranges_m, 2)[0] / 0.25


def _angles_deg(time_s, delay):
    """The look angle and the incidence."""
    sensor, point = orbit(time_s), ecef(*ground(time_s, delay))
    cosines = [(sensor - point) @ end / np.linalg.norm(end) for end in (sensor, point)]
    return np.degrees(np.arccos(np.array(cosines) / np.linalg.norm(sensor - point)))


def _tie(swath, burst, line, sample):
    delay = delay_s(swath, sample)
    time_s = line_time_s(swath, burst, line) + (delay - delay_s("iw2", SAMPLES / 2)) / 2
    lon, lat = ground(time_s, delay)
    look, incidence = _angles_deg(time_s, delay)
    return {"azimuthTime": _date(time_s), "slantRangeTime": delay, "line": burst * LINES + line, "pixel": sample} | {
        "latitude": lat,
        "longitude": lon,
        "height": 0,
        "incidenceAngle": incidence,
        "elevationAngle": look,
    }


def _general(swath, middles_s):
    """The FM rates are those of the ellipsoid, so higher ground has a mismatch."""
    prf_hz, steering, _, _, chirp_rate, rank, *_ = SWATHS[swath]
    delays = delay_s(swath, np.array([0, SAMPLES / 2, SAMPLES]))
    rates = [np.polyfit(delays - delays[0], [fm_rate(at, one) for one in delays], 2)[::-1] for at in middles_s]
    vectors = [
        {"time": _date(at + 1e-6 * (at == 20)), "position": dict(zip("xyz", orbit(at).round(6), strict=True))}
        for at in range(-70, 90, 10)
    ]
    values = {"rank": rank, "instrumentConfigId": 7, "txPulseRampRate": chirp_rate}
    return {
        "productInformation": {"pass": "Descending", "projection": "Slant Range", "rangeSamplingRate": SAMPLING_HZ}
        | {"radarFrequency": 5.405e9, "azimuthSteeringRate": steering},
        "downlinkInformationList": {"downlinkInformation": [{"prf": prf_hz, "downlinkValues": values}]},
        "orbitList": {"orbit": vectors},
        "azimuthFmRateList": {
            "azimuthFmRate": [
                {"azimuthTime": _date(at), "t0": delays[0], "azimuthFmRatePolynomial": rate}
                for at, rate in zip(middles_s, rates, strict=True)
            ]
        },
    }


def annotation(swath, satellite="S1A", orbit_number=50174):
    _, _, azimuth_hz, range_hz, *_ = SWATHS[swath]
    firsts_s = [line_time_s(swath, burst, 0) for burst in range(BURSTS)]
    middles_s = [line_time_s(swath, burst, LINES / 2) for burst in range(-1, BURSTS + 1)]
    start, stop = _date(firsts_s[0]), _date(line_time_s(swath, BURSTS - 1, LINES - 1))
    valid = (np.arange(LINES) >= 20) & (np.arange(LINES) < LINES - 20)
    ends = {"firstValidSample": np.where(valid, 20, -1), "lastValidSample": np.where(valid, SAMPLES - 21, -1)}
    rows = [(burst, 0) for burst in range(BURSTS)] + [(BURSTS - 1, LINES - 1)]
    ties = [_tie(swath, *row, sample) for row in rows for sample in (0, SAMPLES // 2, SAMPLES - 1)]
    delays = delay_s(swath, np.linspace(-SAMPLES, 2 * SAMPLES, 5))
    looks, incidences = np.transpose([_angles_deg(0.0, one) for one in delays])
    pattern = {"slantRangeTime": delays, "elevationAngle": looks, "elevationPattern": np.ones(5)}
    windows = {
        name: {"windowType": "Hamming", "windowCoefficient": 0.75, "processingBandwidth": band, "numberOfLooks": 1}
        for name, band in (("rangeProcessing", range_hz), ("azimuthProcessing", azimuth_hz))
    }
    centroid = {"t0": delay_s(swath, 0), "dataDcPolynomial": np.array([CENTROID_HZ, 0, 0])}
    bursts = [{"azimuthTime": _date(at), "sensingTime": _date(at + 1.1)} | ends for at in firsts_s]
    return tags(
        product={
            "adsHeader": {"missionId": satellite, "productType": "SLC", "polarisation": "VV", "mode": "IW"}
            | {"swath": swath.upper(), "startTime": start, "stopTime": stop}
            | {"absoluteOrbitNumber": orbit_number, "missionDataTakeId": 395747},
            "generalAnnotation": _general(swath, middles_s),
            "imageAnnotation": {
                "imageInformation": {"productFirstLineUtcTime": start, "productLastLineUtcTime": stop}
                | {"ascendingNodeTime": _date(NODE_S), "slantRangeTime": delay_s(swath, 0)}
                | {"rangePixelSpacing": 2.33, "azimuthPixelSpacing": 14.0, "azimuthTimeInterval": LINE_S}
                | {
                    "numberOfSamples": SAMPLES,
                    "numberOfLines": BURSTS * LINES,
                    "incidenceAngleMidSwath": incidences[2],
                },
                "processingInformation": {
                    "dcMethod": "Data Analysis",
                    "swathProcParamsList": {"swathProcParams": [windows]},
                },
            },
            "dopplerCentroid": {
                "dcEstimateList": {"dcEstimate": [{"azimuthTime": _date(at)} | centroid for at in middles_s]}
            },
            "antennaPattern": {
                "antennaPatternList": {
                    "antennaPattern": [{"azimuthTime": start} | pattern | {"incidenceAngle": incidences}]
                }
            },
            "swathTiming": {"linesPerBurst": LINES, "samplesPerBurst": SAMPLES, "burstList": {"burst": bursts}},
            "geolocationGrid": {"geolocationGridPointList": {"geolocationGridPoint": ties}},
        }
    )


def write_product(path, satellite="S1A", orbit_number=50174):
    """A SAFE folder with the three annotation files, and neither a manifest nor tables."""
    (path / "annotation").mkdir(parents=True)
    for swath in SWATHS:
        name = f"{satellite}-{swath}-slc-vv-20230904t063730-20230904t063740-{orbit_number:06d}-0609e3-00{swath[-1]}.xml"
        (path / "annotation" / name.lower()).write_text(annotation(swath, satellite, orbit_number))
    return path
