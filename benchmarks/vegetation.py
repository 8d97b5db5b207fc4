"""The typical classes beside the paper's figures, and beside measured coherence.

python benchmarks/vegetation.py [--pairs pairs.csv] [--classes classes.csv]

`--pairs` has the Morvan's medians in the columns geom, jours and foret, and `--classes` NISAR's in worldcover and
coherence. docs/validation.md gives their sources.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import swaysar
from swaysar.config.presets import preset_path

DAY_S = 86400
WINDOWS = {  # the samples in range and in azimuth, the share of the sampled band that each fills, and its weighting
    "NISAR": ((5, 1 / 1.2, 1.0), (6, 1 / 1.2, 1.0)),
    "S1 T037": ((10, 48.3 / 64.35, 0.75), (3, 313 / 486.5, 0.75)),
    "S1 T059": ((10, 42.8 / 64.35, 0.75), (3, 314 / 486.5, 0.75)),
}
COVERS = {10: "trees", 20: "fields", 30: "fields", 50: "urban", 60: "bare", 80: "water"}
ESTIMATES = ("repeat_pass_low", "repeat_pass", "repeat_pass_high")


def median_estimate(coherence: float, window: str) -> float:
    """The median of the sample coherence over a window of oversampled speckle, from 20,000 such windows."""
    factors = []
    for count, band, alpha in WINDOWS[window]:
        cycles = (np.arange(256) + 0.5) / 256 - 0.5
        power = (alpha + (1 - alpha) * np.cos(2 * np.pi * cycles)) ** 2
        lags = np.subtract.outer(range(count), range(count))
        factors.append(np.linalg.cholesky(np.cos(2 * np.pi * band * lags[..., None] * cycles) @ power / power.sum()))
    colour = np.kron(*factors)
    one, new = np.random.default_rng(1).normal(size=(2, 20_000, len(colour), 2)).view(complex)[..., 0] @ colour.T
    other = coherence * one + np.sqrt(1 - coherence**2) * new
    powers = np.sum(abs(one) ** 2, axis=1) * np.sum(abs(other) ** 2, axis=1)
    return float(np.median(abs(np.sum(one * other.conj(), axis=1)) / np.sqrt(powers)))


def seen(preset: str, name: str, days: float, window: str) -> str:
    """What a mission's estimator would read at each estimate, with its noise and in a wind of 5 m/s."""
    changes = ["vegetation=typical", "classes={}", "scene.surroundings=true", "platform.baselines_m=null"]
    table = swaysar.sweep(preset_path(preset), {"acquisitions_s": [[0, days * DAY_S]]}, overrides=changes, classes=name)
    low, middle, high = (median_estimate(table[column].item(), window) for column in ESTIMATES)
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def spread(values: pd.Series) -> str:
    return f"{len(values)} | {values.median():.2f} | {values.std():.2f} | {values.min():.2f} to {values.max():.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pairs")
    parser.add_argument("--classes")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "a sweep takes each class as a uniform scene")  # which is what is wanted here
    radar = {"prf_hz": 1000, "integration_time_s": 0.001, "doppler_bandwidth_hz": 1000}
    for band, carrier_hz in {"P": 435e6, "L": 1.276e9, "C": 5.405e9, "X": 9.6e9, "Ku": 17.2e9}.items():
        for name in ("trees", "fields", "bare", "urban"):
            days = [1, 3, 12, 24]
            each = [
                swaysar.predict(
                    {"model": "typical", "like": name, "estimate": estimate},
                    carrier_hz=carrier_hz,
                    revisit_s=np.multiply(days, DAY_S),
                    **radar,
                )["repeat_pass"].values
                for estimate in ("low", "middle", "high")
            ]
            cells = (f"{middle:.2f} ({low:.2f} to {high:.2f})" for low, middle, high in zip(*each, strict=True))
            print(band, name, *cells, sep=" | ")
    if options.pairs:
        for (track, days), pairs in pd.read_csv(options.pairs).replace({"jours": {13: 12}}).groupby(["geom", "jours"]):
            preset, window = ("nisar", "NISAR") if track.startswith("NISAR") else ("s1-iw", track)
            floor = median_estimate(0, window)
            print(track, days, spread(pairs["foret"]), seen(preset, "trees", days, window), f"{floor:.2f}", sep=" | ")
    if options.classes:
        sites = pd.read_csv(options.classes)
        for name, own in sites.groupby(sites["worldcover"].map(COVERS)):
            print(name, spread(own["coherence"]), seen("nisar", name, 12, "NISAR"), sep=" | ")


if __name__ == "__main__":
    main()
