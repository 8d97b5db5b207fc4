"""Weather files and small scenes for the tests of wind by date and of changes."""

from datetime import datetime, timedelta

import numpy as np

import swaysar
from helpers import rectangle, workflow

EPOCH = datetime(2024, 5, 1, 6)
DAY_S = 86400


def still_share(wind_m_s, carrier_hz=5.405e9, gain_db=0):
    """ρ = α / (α + 1), from the paper's (2)."""
    return 1 / (1 + (2.2369 * wind_m_s) ** 1.55 * (carrier_hz / 1e9) ** 1.21 / 489.9 / 10 ** (gain_db / 10))


def wind_file(folder, winds_m_s, step_s=DAY_S, name="wind.csv"):
    rows = [f"{EPOCH + timedelta(seconds=step_s * at)},{wind}\n" for at, wind in enumerate(winds_m_s)]
    (folder / name).write_text("time,wind_m_s\n" + "".join(rows))
    return str(folder / name)


def daily(count, engine="exact", scene=None, radar=None, **sections):
    """Daily passes over trees that fill the PRF with Doppler, so that coherence is the model's own."""
    ground = {"uniform": rectangle(60e3, 5e3, sigma0_db=-10), "surroundings": True} | (scene or {})
    dates = {"epoch": EPOCH.isoformat(), "acquisitions_s": [DAY_S * day for day in range(count)]}
    simulation = {"simulation": {"engine": engine, "reference": False}}
    return workflow(ground, radar={"integration_time_s": 40} | (radar or {})) | dates | simulation | sections


def in_two_engines(cases):
    """Each case in the image engine, and by turns in the exact and the fast one, which share how they take a date."""
    return [(case, engine) for at, case in enumerate(cases) for engine in ("image", ("exact", "fast")[at % 2])]


def imaged(flow):
    """The scene and the images of any engine."""
    scene = swaysar.build_scene(flow).compute()
    result = swaysar.simulate(scene, flow).compute()
    return scene, result if "slc" in result else swaysar.focus(result, scene, flow).compute()


def coherence(one, other):
    return abs(np.vdot(one, other)) / np.sqrt(np.vdot(one, one).real * np.vdot(other, other).real)


def predicted_coherence(maps, pair, where):
    first, second = (maps.sigma0.values[int(maps[side][pair])][where] for side in ("first", "second"))
    return np.sum(maps.repeat_pass.values[pair][where] * np.sqrt(first * second)) / np.sqrt(first.sum() * second.sum())


def sampling_error(pixels):
    """Four standard errors of a coherence or of a relative power."""
    return 4 / np.sqrt(pixels / 1.2**2)
