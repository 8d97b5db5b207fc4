"""The steps that draw a workflow, in their order.

To add a key, write a function of ``(draft, dice)`` under ``@step``. It leaves the draft alone where the key does not
apply. Each step has dice of its own, so a new one changes nothing else that a seed draws.
"""

import math
import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import yaml

import swaysar
from helpers import SPEED_OF_LIGHT
from random_workflows.draft import Dice, Draft, short
from random_workflows.sensors import DAY_S, SENSORS, delay_flight
from swaysar.study.study import prepare

STEPS = []
_MOST_ADVICE = 5
_YEAR_S = 365.25 * DAY_S
_WORLDCOVER = {"trees": 10, "fields": 40, "urban": 50, "bare": 60, "water": 80}


def step(function):
    STEPS.append(function)
    return function


def draw(seed, folder):
    """Write ``workflow.yaml`` and its inputs into a folder, and return the draft."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = Draft(folder, {"seed": seed})
    for function in STEPS:
        function(draft, Dice(f"{seed} {function.__name__}"))
    (folder / "workflow.yaml").write_text(yaml.safe_dump(draft.flow, sort_keys=False))
    if draft.sensor.name == "drone":
        _take_advice(draft)
    return draft


def _take_advice(draft):
    """Time a flight as the refusal of a stripmap that misses the scene advises, like a user.

    The scene turns to face the radar, so each new time changes the advice a little.
    """
    for _ in range(_MOST_ADVICE):
        try:
            with warnings.catch_warnings(action="ignore"):
                prepare(swaysar.load_workflow(draft.folder / "workflow.yaml"))
            return
        except swaysar.InputError as error:
            if not (advice := re.search(r"start it at (\S+) s", str(error))):
                return
        delay_flight(draft, -float(advice[1]))


def _waves(dice, length_m):
    """Return a smooth function of metres east and north, from -1 to 1, with crests about so far apart."""
    turns = [dice.uniform(0, 2 * math.pi) for _ in range(4)]

    def function(east_m, north_m):
        along = [2 * np.pi / length_m * (east_m * math.cos(turn) + north_m * math.sin(turn)) for turn in turns[:2]]
        return (np.sin(along[0] + turns[2]) + np.sin(0.6 * along[1] + turns[3])) / 2

    return function


@step
def sensor(draft, dice):
    lon_deg = dice.among(dice.linear(-170, 170), dice.linear(-170, 170), 179.99)
    draft.centre = lon_deg, dice.among(-1, 1) * dice.linear(22, 55)
    [fly] = dice.choices(list(SENSORS), list(SENSORS.values()))
    fly(draft, dice)
    draft.extent_m = tuple(short(cell_m * dice.randint(55, 95)) for cell_m in draft.sensor.cell_m)


@step
def engine(draft, dice):
    engines = ["auto", "exact", "fast"]
    if draft.sensor.name != "drone":
        engines += ["image", "image"]
    name = dice.choice(engines)
    draft.put("simulation", {"engine": name, "reference": dice.happens(0.5)}, name)


@step
def acquisitions(draft, dice):
    count = dice.among(1, 2, 2, 2, 3, 3) if draft.has_echoes else dice.among(2, 3, 5, 8)
    revisits = np.cumsum([0] + [dice.among(1, 1, 3) for _ in range(count - 1)])
    draft.put("acquisitions_s", (revisits * draft.sensor.revisit_s).tolist(), f"{count}-dates")
    draft.put("epoch", (datetime(2024, 1, 1, 6) + timedelta(days=dice.randrange(366))).isoformat())
    draft.put("coherence", {"window": dice.among([5, 5], [9, 3], [7, 11]), "pairs": dice.among("consecutive", "first")})


@step
def baselines(draft, dice):
    if draft.dates > 1 and dice.happens(0.5):
        reach_m = min(0.25 * draft.sensor.critical_baseline_m, 0.004 * draft.sensor.range_m)
        others_m = [dice.linear(-reach_m, reach_m) for _ in range(draft.dates - 1)]
        draft.put("platform.baselines_m", [0, *others_m], "baselines")


@step
def ground(draft, dice):
    """One class, the generated landscape, or stripes of land cover with or without a map of σ0."""
    kind = dice.among("uniform", "uniform", "synthetic", "land-cover", "backscatter")
    draft.tags.append(kind)
    place = dict(zip(("lon_deg", "lat_deg"), draft.centre, strict=True))
    place |= dict(zip(("azimuth_extent_m", "range_extent_m"), draft.extent_m, strict=True))
    if kind == "uniform":
        draft.classes = (dice.among("trees", "trees", "fields", "bare", "water"),)
        draft.put("scene.uniform", place | {"class": draft.classes[0], "sigma0_db": dice.linear(-16, -5)})
        return
    if kind == "synthetic":
        draft.classes = tuple(_WORLDCOVER)
        draft.put("scene.synthetic", place)
        return
    draft.classes = tuple(dice.sample(list(_WORLDCOVER), 3))
    codes = np.array([_WORLDCOVER[name] for name in draft.classes])
    side_m = min(math.sqrt(math.prod(draft.extent_m)), 1.5 * min(draft.extent_m))
    size_m = draft.extent_m if draft.get("platform.look_azimuth_deg", 0) in (0, 180) else (side_m, side_m)
    if draft.sensor.name == "low-orbit":  # which looks east or west, and some ten degrees askew
        size_m = min(draft.extent_m[1], 4 * draft.extent_m[0]), min(draft.extent_m[0], 4 * draft.extent_m[1])
    slant = dice.uniform(-1, 1)

    def stripes(east_m, north_m):
        across = east_m / size_m[0] * slant + north_m / size_m[1] * math.sqrt(1 - slant**2)
        return codes[np.digitize(across, [-0.13, 0.13])]

    draft.put("scene.landcover", {"path": draft.raster("cover.tif", stripes, size_m, "uint8"), "legend": "worldcover"})
    if kind == "backscatter":
        waves = _waves(dice, min(size_m))
        path = draft.raster("sigma0.tif", lambda east_m, north_m: 5 * waves(east_m, north_m) - 11, size_m)
        draft.put("scene.backscatter", {"path": path, "units": "db"})


@step
def relief(draft, dice):
    """Hills with slopes of up to 15 degrees. Some stand on a plateau, but not under a drone's fixed track."""
    if draft.get("platform.height_m", 0) < 0:
        rise = math.tan(math.radians(draft.sensor.incidence_deg - 90 + dice.linear(12, 25)))
        path = draft.raster_over_all("dem.tif", lambda _, north_m: 1500 + rise * north_m)
        draft.put("scene.dem.path", path, "uphill")
        return
    if not dice.happens(0.35):
        return
    length_m = max(draft.extent_m) * dice.linear(0.5, 1.5)
    steepest = dice.linear(0.05, 0.27) * (0.4 if draft.sensor.name == "rail" else 1)
    amplitude_m = min(steepest * length_m / 5, 800)
    plateau_m = 0 if draft.sensor.name == "drone" else amplitude_m + dice.among(0, 1200)
    waves = _waves(dice, length_m)
    path = draft.raster_over_all("dem.tif", lambda east_m, north_m: plateau_m + amplitude_m * waves(east_m, north_m))
    draft.put("scene.dem.path", path, "relief")


@step
def surroundings(draft, dice):
    given = {"azimuth_extent_m": 4 * draft.extent_m[0], "class": "trees", "sigma0_db": dice.linear(-12, -7)}
    section = dice.among(False, False, True, True, given)
    draft.put("scene.surroundings", section, "surroundings" if section else None)


@step
def models(draft, dice):
    """Times that are short against an aperture, or near the revisit."""
    aperture_s = draft.get("radar.integration_time_s")
    revisit_s = draft.sensor.revisit_s

    def quick_s():
        return short(aperture_s * dice.logarithmic(0.001, 0.3))

    def slow_s():
        return short(max(revisit_s * dice.logarithmic(0.5, 8), 60 * aperture_s))

    def walk():
        return {"gamma_inf": dice.linear(0.05, 0.8), "tau_s": slow_s()}

    def sum_of_two():
        shares = {"gamma_fast": dice.linear(0.1, 0.5), "gamma_inf": dice.linear(0, 0.45)}
        return shares | {"tau_fast_s": dice.among(0, quick_s()), "tau_s": slow_s()}

    kinds = {
        "grw": lambda: walk() | {"tau_s": dice.among(quick_s(), slow_s())},
        "soe": sum_of_two,
        "rw": lambda: {"tau_s": slow_s()},
        "icm": lambda: {"wind_m_s": dice.linear(1, 9)},
        "gaussian": lambda: walk() | {"tau_s": dice.among(quick_s(), slow_s())},
        "gust": lambda: {"gamma_fast": dice.linear(0.2, 0.7), "day_rate_per_hour": short(3600 / slow_s())},
        "seasonal": lambda: {season: walk() for season in ("winter", "spring", "summer", "autumn")},
    }
    draft.put("wind_m_s", dice.among(0, 3, 5, 8))
    for name in draft.classes:
        if name not in ("water", "urban") and dice.happens(0.8):
            kind = dice.choice(list(kinds))
            draft.put(f"classes.{name}", {"model": kind} | kinds[kind](), None if kind in draft.tags else kind)


@step
def typical_vegetation(draft, dice):
    if dice.happens(0.3):
        draft.flow.pop("classes", None)
        draft.put("vegetation", dice.among("typical", "typical-low", "typical-high"), "typical")


@step
def weather(draft, dice):
    """A wind for each acquisition, in a table."""
    if dice.happens(0.6 if draft.get("vegetation") else 0.1):
        epoch = datetime.fromisoformat(draft.get("epoch"))
        times = [epoch + timedelta(seconds=start_s) for start_s in draft.get("acquisitions_s")]
        rows = "".join(f"{time.isoformat()},{dice.among(0, 1.5, 4, 9)}\n" for time in times)
        (draft.folder / "wind.csv").write_text(f"time,wind_m_s\n{rows}")
        del draft.flow["wind_m_s"]
        draft.put("weather", "wind.csv", "weather")


@step
def landscape_seed(draft, dice):
    if draft.get("scene.synthetic") and dice.happens(0.5):
        draft.put("scene.synthetic.follow_seed", True, "follow-seed")


@step
def change(draft, dice):
    """The northern half is cleared or ploughed just before the last acquisition."""
    if draft.dates > 1 and dice.happens(0.15):
        lon_deg, lat_deg = draft.centre
        date = datetime.fromisoformat(draft.get("epoch")) + timedelta(seconds=draft.get("acquisitions_s")[-1] - 1e-3)
        area = {"box_deg": [lon_deg - 3, lat_deg, (lon_deg + 183) % 360 - 180, lat_deg + 3]}
        new = dice.among({}, {"class": "bare", "sigma0_db": -14})
        draft.put("scene.changes", [{"date": date.isoformat(), "area": area} | new], "change")


@step
def dem_error(draft, dice):
    """An error with slopes of a few percent."""
    if dice.happens(0.15):
        length_m = 15 * max(draft.sensor.cell_m)
        error = {"rms_m": short(min(0.02 * length_m, 30)), "correlation_length_m": short(length_m)}
        draft.put("scene.dem.error", error, "dem-error")


@step
def bright_points(draft, dice):
    if dice.happens(0.12):
        cell_m2 = math.prod(draft.sensor.cell_m)
        points = {"per_km2": short(1e6 / cell_m2 / 300), "rcs_dbsm": round(10 * math.log10(cell_m2)) + 3}
        draft.put(f"scene.bright_points.{draft.classes[0]}", points | {"spread_db": dice.among(0, 3)}, "bright")


@step
def soil_moisture(draft, dice):
    is_fitted = 1e9 < draft.sensor.carrier_hz < 20e9
    if draft.dates > 1 and is_fitted and draft.classes[-1] != "water" and dice.happens(0.15):
        moisture = [dice.linear(0.12, 0.3) for _ in range(draft.dates)]
        draft.put("scene.soil_moisture", {"classes": [draft.classes[-1]], "moisture": moisture}, "soil")


@step
def coherence_maps(draft, dice):
    if draft.sensor.revisit_s > DAY_S / 2 and dice.happens(0.12):
        waves = _waves(dice, max(draft.extent_m))
        stable = draft.raster_over_all("stable.tif", lambda east_m, north_m: 0.45 + 0.3 * waves(east_m, north_m))
        tau = draft.raster_over_all(
            "tau.tif", lambda east_m, north_m: 2 ** waves(north_m, east_m) * draft.sensor.revisit_s
        )
        draft.put("scene.coherence_maps", {"gamma_inf": stable, "tau_s": tau}, "coherence-maps")


@step
def season(draft, dice):
    if not draft.get("scene.coherence_maps") and dice.happens(0.12):
        draft.put(f"scene.seasonal_sigma0_db.{draft.classes[0]}", [dice.linear(-4, 4) for _ in range(12)], "season")


@step
def thermal_noise(draft, dice):
    """A NESZ, or a link budget that gives about the same."""
    if not dice.happens(0.6):
        return
    nesz_db = dice.linear(-27, -15)
    sensor = draft.sensor
    if sensor.name != "low-orbit" or dice.happens(0.6):
        draft.put("radar.nesz_db", nesz_db, "nesz")
        return
    needed = (4 * math.pi * sensor.range_m / sensor.wavelength_m) ** 3 * 2 * 7500 * 4e-21 * 2 / sensor.cell_m[1]
    power_w = short(needed / 1e8 / 10 ** (nesz_db / 10))
    draft.put("radar.budget", {"mean_power_w": power_w, "gain_db": 40, "noise_figure_db": 3}, "budget")


@step
def chirp(draft, dice):
    if draft.has_echoes and dice.happens(0.12):
        cell_s = 2 * draft.get("radar.range_resolution_m") / SPEED_OF_LIGHT
        duration_s = short(min(dice.linear(20, 120) * cell_s, 0.5 / draft.get("radar.prf_hz")))
        draft.put("radar.chirp", {"duration_s": duration_s, "direction": dice.among("up", "down")}, "chirp")


@step
def bits(draft, dice):
    if dice.happens(0.25):
        count = dice.among(2, 3, 4)
        draft.put("radar.bits", count, f"{count}-bits")


@step
def atmosphere(draft, dice):
    if dice.happens(0.35):
        delays_m = [round(dice.uniform(2.3, 2.45), 3) for _ in range(draft.dates)]
        draft.put("atmosphere.troposphere.zenith_delay_m", delays_m, "troposphere")
        if dice.happens(0.5):
            draft.put("atmosphere.troposphere.turbulence_rms_m", dice.logarithmic(0.001, 0.006), "turbulence")
    if draft.sensor.in_space and dice.happens(0.25):
        ionosphere = {"tec_tecu": [dice.linear(6, 16) for _ in range(draft.dates)]}
        draft.put("atmosphere.ionosphere", ionosphere | {"north_gradient_tecu_km": dice.among(0, 0.003)}, "ionosphere")


@step
def deformation(draft, dice):
    """A bowl that sinks by up to a wavelength over the whole stack."""
    if draft.dates > 1 and dice.happens(0.3):
        span_yr = draft.get("acquisitions_s")[-1] / _YEAR_S
        rate_mm_yr = -short(min(1e3 * draft.sensor.wavelength_m * dice.linear(0.1, 1) / span_yr, 900))
        direction = dice.among("vertical", "line-of-sight", "along-track")
        bowl = {"sigma_m": short(max(draft.extent_m) / 3)}
        draft.put("deformation", {"rate_mm_yr": rate_mm_yr, "direction": direction, "bowl": bowl}, direction)


@step
def ionospheric_screen(draft, dice):
    if draft.get("atmosphere.ionosphere") and dice.happens(0.5):
        draft.put("atmosphere.ionosphere.screen_rms_tecu", dice.logarithmic(0.02, 0.3), "ionospheric-screen")


@step
def level_step(draft, dice):
    """A step of up to a wavelength east or north, just before the last acquisition."""
    if draft.get("deformation") and dice.happens(0.4):
        size_mm = short(1e3 * draft.sensor.wavelength_m * dice.linear(0.1, 1))
        direction = dice.among("east", "north")
        moved = {"time_s": draft.get("acquisitions_s")[-1] - 1e-3, "size_mm": size_mm, "direction": direction}
        draft.put("deformation.steps", [moved], direction)


@step
def windows(draft, dice):
    for axis in ("azimuth", "range"):
        if dice.happens(0.35):
            draft.put(f"focusing.{axis}_window", dice.among("hamming", "hann", 0.7), f"{axis}-window")
    if draft.mode in ("stripmap", "tops") and dice.happens(0.25):
        draft.put("focusing.remove_pattern", True, "remove-pattern")
    if dice.happens(0.3):
        draft.put("focusing.method", dice.among("direct", "factorised"))


@step
def coregistration(draft, dice):
    if (draft.get("atmosphere") or draft.get("deformation")) and dice.happens(0.6):
        draft.put("focusing.coregistration", "ideal", "coregistered")


@step
def compensation(draft, dice):
    if draft.get("atmosphere") and dice.happens(0.5):
        known = dice.among("mean", "all")
        draft.put("focusing.compensate", known, f"compensate-{known}")


@step
def subapertures(draft, dice):
    is_even = not (draft.get("focusing.azimuth_window") or draft.get("focusing.remove_pattern"))
    if draft.has_echoes and not draft.in_bursts and (is_even or draft.mode == "staring") and dice.happens(0.15):
        draft.put("focusing.subapertures", dice.among(2, 3, 4), "subapertures")


@step
def canopy(draft, dice):
    """A forest whose layover is a few cells. A radar on the ground or on a drone is too near for one."""
    has_trees = "trees" in draft.classes and "trees" not in draft.get("scene.soil_moisture.classes", ())
    if not has_trees or not draft.sensor.in_space or not dice.happens(0.3):
        return
    trees = {
        "height_m": dice.linear(5, 35),
        "extinction_db_m": dice.linear(0, 0.6),
        "ground_to_volume_db": dice.linear(-10, 5),
        "base_motion": dice.among(1, 1, 0.5),
    }
    draft.put("scene.canopy.trees", trees, "canopy")


@step
def polarisations(draft, dice):
    if dice.happens(0.15):
        labels = dice.among(["hh", "hv"], ["vv", "vh"], ["hh", "vv"], ["hv", "hh"], ["hh", "hv", "vh", "vv"])
        draft.put("radar.polarisations", labels, "-".join(labels))


@step
def receivers(draft, dice):
    """A receiver across the track, along it or both, whose phase centre lags by up to a twentieth of an aperture."""
    sensor = draft.sensor
    if sensor.name == "rail" or not dice.happens(0.15):
        return
    across_m = min(0.4 * sensor.critical_baseline_m, 0.008 * sensor.range_m)
    along_m = 0.1 * sensor.wavelength_m * sensor.range_m / (2 * sensor.cell_m[0])
    offsets = {"perpendicular_m": dice.linear(-across_m, across_m), "along_m": dice.linear(-along_m, along_m)}
    keys = dice.among(["perpendicular_m"], ["along_m"], list(offsets))
    draft.put("platform.receivers", [{key: offsets[key] for key in keys}], "receiver")


@step
def outputs(draft, dice):
    if dice.happens(0.2):
        draft.put("outputs.keep", ["slc", "coherence", "predicted", "classes"], "keep")
