"""Small stacks from a low orbit, and their delays."""

import numpy as np
import rasterio
from affine import Affine

import swaysar
from helpers import rectangle
from swaysar.study.study import prepare

TWELVE_DAYS_S = 1036800
ORBIT = {"kind": "orbit", "altitude_m": 693e3, "inclination_deg": 98.18, "incidence_deg": 39, "repeat_track": True}
C_BAND = {"carrier_hz": 5.405e9, "prf_hz": 1700, "integration_time_s": 0.1, "range_resolution_m": 20}


def stack(extent_m=(600, 600), *, dates=2, radar=None, platform=None, site=None, **sections):
    """Stable ground in stripmap, every twelve days from 3 January 2024."""
    return {
        "seed": 1,
        "radar": C_BAND | {"mode": "stripmap"} | (radar or {}),
        "platform": ORBIT | (platform or {}),
        "epoch": "2024-01-03T17:06:00",
        "acquisitions_s": {"count": dates, "interval_s": TWELVE_DAYS_S},
        "scene": {"uniform": rectangle(*extent_m, **{"class": "bare"} | (site or {})), "surroundings": False},
        "classes": {"bare": {"model": "grw", "gamma_inf": 1, "tau_s": 1}},
        "simulation": {"reference": False},
        **sections,
    }


def study_of(flow):
    return prepare(swaysar.load_workflow(flow))


def images_of(flow):
    scene = swaysar.build_scene(flow).compute()
    return scene, swaysar.focus(swaysar.simulate(scene, flow), scene, flow).compute()


def raster(path, values):
    """A GeoTIFF of 0.2° by 0.2° around the site."""
    values = np.broadcast_to(np.asarray(values, "float32"), (20, 20))
    transform = Affine(0.01, 0, 10.6, 0, -0.01, 45.7)
    with rasterio.open(path, "w", "GTiff", 20, 20, 1, "EPSG:4326", transform, "float32") as file:
        file.write(values, 1)
    return str(path)
