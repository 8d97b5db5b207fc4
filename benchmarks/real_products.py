"""SwaySAR beside real Sentinel-1 data: tie points, noise tables, a TOPS image, the calibration, and a coherence map.

    python benchmarks/real_products.py DATA [ties] [noise] [image] [coherence] [--figures docs/images]

DATA holds the folders s1_iw_spain_2014, s1_iw_pair_morocco and s1_iw_azores, which docs/validation.md describes. The
annotation is read here with no code of the simulator's. It needs the dev extra, and takes a few minutes.
"""

import argparse
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import xarray as xr
import xarray_sentinel
from matplotlib.figure import Figure
from rasterio.warp import Resampling, reproject
from scipy import ndimage
from scipy.interpolate import griddata

import swaysar
from swaysar.fitting.bias import remove_bias
from swaysar.geometry.aperture import image_noise
from swaysar.geometry.geodesy import to_ecef
from swaysar.study.study import prepare

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers import run_here
from modes.spectra import deramped, doppler_line, peak, spectrum_db

CREDIT = "Contains modified Copernicus Sentinel data"
STILL = {"trees": {"model": "grw", "gamma_inf": 1, "tau_s": 1}}
REAL, OURS = "#222222", "#d95f02"


def simulated(folder: Path, platform: dict, scene: dict, until: str = "focus", **sections: object) -> dict:
    flow = {"platform": {"kind": "sentinel-1"} | platform, "scene": scene | {"surroundings": False}, "classes": STILL}
    return run_here(flow | {"simulation": {"reference": False}} | sections, folder / "run", until=until, overwrite=True)


def exported(folder: Path) -> Path:
    return swaysar.export(folder / "run", folder / "simulated.SAFE", format="safe", overwrite=True)


def number(element: ElementTree.Element, path: str) -> float:
    return float(element.findtext(f".//{path}"))


def seconds(later: str, earlier: str) -> float:
    return (np.datetime64(later) - np.datetime64(earlier)) / np.timedelta64(1, "s")


def annotated_ramp(root: ElementTree.Element, date: str, sample: float) -> tuple[float, float]:
    """k_t and the Doppler centroid, from the annotation's own FM rate, speed and estimate near a date."""
    delay_s = number(root, "imageInformation/slantRangeTime") + sample / number(root, "rangeSamplingRate")

    def nearest(tag: str, time: str = "azimuthTime") -> ElementTree.Element:
        return min(root.iter(tag), key=lambda one: abs(seconds(one.findtext(time), date)))

    def value(one: ElementTree.Element, name: str) -> float:
        text = one.findtext(name) or " ".join(one.findtext(f"c{power}") for power in range(3))
        return np.polyval(np.array(text.split(), float)[::-1], delay_s - number(one, "t0"))

    k_a = value(nearest("azimuthFmRate"), "azimuthFmRatePolynomial")
    speed = np.linalg.norm([number(nearest("orbit", "time"), f"velocity/{axis}") for axis in "xyz"])
    k_s = 2 * speed * number(root, "radarFrequency") / 299792458 * np.radians(number(root, "azimuthSteeringRate"))
    return k_a * k_s / (k_a - k_s), value(nearest("dcEstimate"), "dataDcPolynomial")


def ties(data: Path, folder: Path, _: Path) -> None:
    """A tie point lies on the first line of a burst, which is not valid, so it is looked for in the burst before."""
    print("\nproduct  swath  sample  height, m  error in lines and in samples, and in lines less s1-reader's lag")
    for name, orbits in (("s1_iw_spain_2014", "*.EOF"), ("s1_iw_pair_morocco", None)):
        product = min((data / name).glob("*.zip"))
        archive = zipfile.ZipFile(product)
        middle = ElementTree.fromstring(archive.read(next(n for n in archive.namelist() if "annotation/s1a-iw2" in n)))
        middle_s = number(middle, "imageInformation/slantRangeTime")
        middle_s += number(middle, "samplesPerBurst") / 2 / number(middle, "rangeSamplingRate")
        for swath, column in (("iw1", 2), ("iw2", 10), ("iw3", 17)):
            [member] = (one for one in archive.namelist() if f"annotation/s1a-{swath}-slc-vv" in one)
            root = ElementTree.fromstring(archive.read(member))
            lines, step_s = int(number(root, "linesPerBurst")), number(root, "azimuthTimeInterval")
            tie = [one for one in root.iter("geolocationGridPoint") if number(one, "line") == 4 * lines][column]
            before, own = (one.findtext("azimuthTime") for one in root.findall(".//burst")[3:5])
            line, sample = round(seconds(own, before) / step_s), int(number(tie, "pixel"))
            point = {"lon_deg": number(tie, "longitude"), "lat_deg": number(tie, "latitude"), "rcs_dbsm": 55}
            platform = {"products": product, "swath": swath, "orbits": orbits and next((data / name).glob(orbits))}
            simulated(folder, platform, {"points": [point | {"height_m": number(tie, "height")}]})
            with rasterio.open(next(exported(folder).glob(f"measurement/*{swath}*"))) as file:
                chip = file.read(1, window=((3 * lines + line - 8, 3 * lines + line + 8), (sample - 8, sample + 8)))
            times_s = (np.arange(line - 8, line + 8) - lines / 2) * step_s
            errors = peak(deramped(chip, times_s, *annotated_ramp(root, own, sample))) - 8
            errors[0] += line - seconds(own, before) / step_s
            further_lag = (middle_s - number(root, "rank") / number(root, "prf")) / step_s
            shown = " ".join(f"{value:+7.2f}" for value in (*errors, errors[0] + further_lag))
            print(f"{name:20} {swath} {sample:6} {number(tie, 'height'):7.0f} {shown}")


def noise(data: Path, *_: Path) -> None:
    """The predicted noise of a whole burst against ESA's tables. Its level is taken from them at one place."""
    product = min((data / "s1_iw_pair_morocco").glob("*.zip"))
    archive = zipfile.ZipFile(product)
    print("\nswath  scalloping, dB: ESA's, ours, most apart   across the swath, dB: ESA's spread, most apart")
    for swath in ("iw1", "iw2", "iw3"):
        root, gains, tables = (
            ElementTree.fromstring(archive.read(next(one for one in archive.namelist() if f"{kind}s1a-{swath}" in one)))
            for kind in ("annotation/", "calibration-", "noise-")
        )

        def row(element: ElementTree.Element, name: str) -> np.ndarray:
            return np.array(element.findtext(f".//{name}").split(), float)

        lines, points = int(number(root, "linesPerBurst")), list(root.iter("geolocationGridPoint"))
        ends = [[one for one in points if number(one, "line") == at * lines][1:-2] for at in (4, 5)]
        first, last = (
            np.array([[number(one, key) for key in ("longitude", "latitude")] for one in end]) for end in ends
        )
        cycle = seconds(*(end[0].findtext("azimuthTime") for end in ends[::-1])) / number(root, "azimuthTimeInterval")
        along = np.linspace(40, lines - 40, 21)
        places = first + (last - first) * along[:, None, None] / cycle
        lon, lat = places[10, 9]
        scene = {"points": [{"lon_deg": lon, "lat_deg": lat, "rcs_dbsm": 0}]}
        flow = {"platform": {"kind": "sentinel-1", "products": product}, "scene": scene}
        part = prepare(swaysar.load_workflow(flow)).central
        offsets = to_ecef(*places.reshape(-1, 2).T) - part.mission.srp.position
        ours = 10 * np.log10(image_noise(part.mission, part.workflow.focusing.alphas[0], offsets)).reshape(21, -1)
        scallop = tables.find(".//noiseAzimuthVector")
        theirs = 10 * np.log10(np.interp(4 * lines + along, row(scallop, "line"), row(scallop, "noiseAzimuthLut")))
        vector, samples = tables.findall(".//noiseRangeVector")[5], [number(one, "pixel") for one in ends[0]]
        across = np.interp(samples, row(vector, "pixel"), row(vector, "noiseRangeLut"))
        across = 10 * np.log10(across / np.interp(samples, row(gains, "pixel"), row(gains, "sigmaNought")) ** 2)
        own = ours[:, 9] - ours[:, 9].min()
        values = theirs.max(), own.max(), np.abs(own - theirs).max(), np.ptp(across), np.abs(ours[10] - across).max()
        print(swath, *(f"{value:8.2f}" for value in values))


def image(data: Path, folder: Path, figures: Path) -> None:
    """The first 256 lines of the real piece are land. The sea beyond is so dark that ambiguities fill it."""
    annotation, orbit, piece = (next((data / "s1_iw_azores").glob(kind)) for kind in ("*.xml", "*.EOF", "*.tiff"))
    root, rows, columns = ElementTree.parse(annotation).getroot(), slice(9799, 9799 + 256), slice(10999, 12400)
    with rasterio.open(piece) as file:
        real = file.read(1)[:256]
    lines, step_s = number(root, "linesPerBurst"), number(root, "azimuthTimeInterval")
    burst, first = divmod(rows.start, int(lines))
    dates, points = [one.findtext("azimuthTime") for one in root.iter("burst")], list(root.iter("geolocationGridPoint"))
    known = [(seconds(one.findtext("azimuthTime"), dates[burst]) / step_s, number(one, "pixel")) for one in points]
    places = [(number(one, "longitude"), number(one, "latitude")) for one in points]
    lon, lat = griddata(known, places, (first + 128, 11700)).tolist()
    strip = {"lon_deg": lon, "lat_deg": lat, "azimuth_extent_m": 4400, "range_extent_m": 5600, "sigma0_db": -8}
    simulated(folder, {"products": annotation, "orbits": orbit}, {"uniform": strip})
    product = exported(folder)
    whole, table = (xr.open_dataset(product, engine="sentinel-1", group=f"IW3/VV{end}") for end in ("", "/calibration"))
    numbers = whole.measurement.isel(line=rows, pixel=columns).load()
    sigma0 = float(xarray_sentinel.calibrate_intensity(numbers, table.sigmaNought).mean()) - 10**-2.2
    print(f"\nxarray-sentinel's sigma0, less the noise: {10 * np.log10(sigma0):.3f} dB of -8")
    print(f"The product takes {sum(file.stat().st_size for file in product.rglob('*')) / 1e6:.1f} MB")

    times_s, middle = (first + np.arange(256) - lines / 2) * step_s, 128
    rate, centroid = annotated_ramp(root, dates[burst + 1], 11700)
    line_hz, sampling_mhz = 1 / step_s, number(root, "rangeSamplingRate") / 1e6
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    axes, spectra = figure.subplots(1, 3), []
    print(f"annotation: {rate:.1f} Hz/s")
    for name, values, colour in (("real", real, REAL), ("SwaySAR", numbers.to_numpy(), OURS)):
        found, offset = doppler_line(deramped(values, times_s, rate, centroid), times_s - times_s[middle])
        print(f"{name}: {rate + found:.1f} Hz/s, and {offset:+.1f} Hz from the annotated centroid")
        products = values[1:] * values[:-1].conj()
        doppler = np.angle((products / np.maximum(np.abs(products), 1)).sum(axis=1)) / (2 * np.pi * step_s)
        axes[0].plot(times_s[1:], doppler, ".", color=colour, markersize=2.5, label=name)
        level = deramped(values, times_s, rate, centroid)
        spectra.append([spectrum_db(level, axis, 64) for axis in (0, 1)])
        for plot, spectrum, scale in zip(axes[1:], spectra[-1], (line_hz, sampling_mhz), strict=True):
            plot.plot((np.arange(64) / 64 - 0.5) * scale, spectrum, color=colour)
    shares = [number(root, f"{side}Processing/processingBandwidth") for side in ("azimuth", "range")]
    for axis, (name, unit, scale) in enumerate((("azimuth", 1, line_hz), ("range", 1e6, sampling_mhz))):
        frequencies = (np.arange(64) / 64 - 0.5) * scale
        apart = (spectra[1][axis] - spectra[0][axis])[np.abs(frequencies) < 0.48 * shares[axis] / unit]
        widths = [[width(frequencies, one[axis], level_db) for one in spectra] for level_db in (-3, -10)]
        print(f"{name}: {np.sqrt(np.mean(apart**2)):.2f} dB rms apart in the band, at most {np.abs(apart).max():.2f};")
        print(f"  widths at -3 and -10 dB, real and ours: {np.round(widths, 1).tolist()}")
    axes[0].set(xlabel="time from the middle of the burst (s)", ylabel="Doppler centroid, wrapped (Hz)")
    axes[1].set(xlabel="azimuth frequency, deramped (Hz)", ylabel="power (dB)", ylim=(-30, 2))
    axes[2].set(xlabel="range frequency (MHz)", ylabel="power (dB)", ylim=(-30, 2))
    axes[0].legend(markerscale=4)
    figure.supxlabel(f"Sentinel-1A, IW3, Azores. {CREDIT} 2022.", fontsize=8)
    figure.savefig(figures / "sentinel1-image.png", dpi=90)


def width(frequencies: np.ndarray, spectrum_db: np.ndarray, level_db: float) -> float:
    fine = np.linspace(frequencies[0], frequencies[-1], 20_001)
    return float(np.ptp(fine[np.interp(fine, frequencies, spectrum_db) > level_db]))


def coherence(data: Path, folder: Path, figures: Path) -> None:
    """Each half of the map is simulated with the classes that were fitted on the other.

    A class is a fifth of the fitted half, by brightness. Its stable share is the real map's mean there, without the
    estimator's bias, over what the noise and the baseline leave of a still scene.
    """
    maps = data / "s1_iw_pair_morocco"
    with rasterio.open(maps / "amp_prm_vv.tif") as one, rasterio.open(maps / "coh_vv.tif") as other:
        amplitude, real, profile = one.read(1), other.read(1), one.profile
    valid = (amplitude > 0) & (real > 0)
    smooth = ndimage.uniform_filter(amplitude**2, 3) / np.maximum(ndimage.uniform_filter(1.0 * valid, 3), 1e-3)
    sigma0 = valid * smooth * np.sin(np.radians(36.3))  # the amplitude is the root of β0
    north = np.cumsum(valid.sum(axis=1))[:, None] < valid.sum() / 2 + np.zeros(valid.shape)
    halves, fitted, codes = (valid & north, valid & ~north), [], np.zeros(valid.shape, np.uint8)
    for index, (half, rest) in enumerate(zip(halves, halves[::-1], strict=True)):
        fifth = np.digitize(sigma0, np.quantile(sigma0[rest], [0.2, 0.4, 0.6, 0.8]))
        codes[half] = (1 + 5 * index + fifth)[half]
        fitted += [rest & (fifth == at) for at in range(5)]
    for name, values in (("sigma0", sigma0.astype(np.float32)), ("classes", codes)):
        with rasterio.open(folder / f"{name}.tif", "w", **profile | {"dtype": values.dtype, "nodata": 0}) as file:
            file.write(values, 1)

    def on_map(layer: xr.DataArray) -> np.ndarray:
        found, there = (
            np.zeros(valid.shape, np.float32),
            {"dst_transform": profile["transform"], "dst_crs": "EPSG:4326"},
        )
        here = {"src_transform": layer.rio.transform(), "src_crs": layer.rio.crs}
        return reproject(np.abs(layer.to_numpy()), found, **here, **there, resampling=Resampling.bilinear)[0]

    def classes(shares: list[float]) -> dict:
        return {f"c{at}": {"model": "grw", "gamma_inf": share, "tau_s": 86400} for at, share in enumerate(shares)}

    platform, window = {"products": str(maps / "*.zip")}, [3, 11]
    scene = {
        "backscatter": {"path": folder / "sigma0.tif", "units": "power"},
        "landcover": {"path": folder / "classes.tif", "legend": {at + 1: f"c{at}" for at in range(10)}},
    }
    still = {"platform": {"kind": "sentinel-1"} | platform, "scene": scene, "classes": classes([1] * 10)}
    left = on_map(swaysar.predict_maps(swaysar.build_scene(still), still).repeat_pass[0])
    valid &= ndimage.binary_erosion(valid & (left > 0), iterations=3)
    looks = looks_of(3, 313 / 486.5, 0.75) * looks_of(12, 48.3 / 64.35, 0.75)
    shares = [
        min(1.0, float(remove_bias(real[one & valid].mean(), looks) / left[one & valid].mean())) for one in fitted
    ]
    summary = simulated(folder, platform, scene, "coherence", classes=classes(shares), coherence={"window": window})
    ours = on_map(swaysar.open_store(folder / "run/coherence.zarr").repeat_pass[0])
    print(f"\nBursts {[burst['name'] for burst in summary['bursts']]}; stable shares {np.round(shares, 2).tolist()}")
    print(
        f"Looks: {looks:.1f} real, {summary['effective_looks']:.1f} ours. Still ground keeps {left[valid].mean():.3f}"
    )
    print("half   mean, real and ours   spread, real and ours   correlation   rms   rms of the other half's mean")
    for name, half, rest in (("north", *halves), ("south", *halves[::-1])):
        one, other = real[half & valid], ours[half & valid]
        values = one.mean(), other.mean(), one.std(), other.std(), np.corrcoef(one, other)[0, 1]
        errors = (np.sqrt(np.mean((one - guess) ** 2)) for guess in (other, real[rest & valid].mean()))
        print(name, *(f"{value:9.3f}" for value in (*values, *errors)))
    for name, values in (("real", real), ("ours", ours)):
        even = valid & (np.abs(ndimage.uniform_filter(values, 9) - 0.8) < 0.02)
        print(
            f"Scatter about a local mean of 0.8, {name}: {(values - ndimage.uniform_filter(values, 9))[even].std():.3f}"
        )

    figure = Figure(figsize=(11, 3.5), layout="constrained")
    axes = figure.subplots(1, 3)
    for plot, name, values, colour in zip(axes, ("real", "SwaySAR"), (real, ours), (REAL, OURS), strict=False):
        shown = plot.imshow(np.where(valid, values, np.nan), vmin=0.3, vmax=1, cmap="viridis")
        plot.axhline(north[:, 0].sum(), color="white", linewidth=0.8)
        plot.set(title=name, xticks=[], yticks=[])
        axes[2].hist(values[valid], np.linspace(0, 1, 51), density=True, histtype="step", color=colour, label=name)
    figure.colorbar(shown, ax=axes[1])
    axes[2].set(xlabel="coherence over 12 days", ylabel="density")
    axes[2].legend(loc="upper left")
    figure.supxlabel(f"Sentinel-1A, Morocco. {CREDIT} 2023; the real map is by O. D'Hondt.", fontsize=8)
    figure.savefig(figures / "sentinel1-coherence.png", dpi=80)


def looks_of(pixels: int, band: float, alpha: float) -> float:
    """Independent looks in so many pixels of a real product, whose band is this share of the sampling rate."""
    places, lags = (np.arange(256) + 0.5) / 256 - 0.5, np.arange(1 - pixels, pixels)
    power = (alpha + (1 - alpha) * np.cos(2 * np.pi * places)) ** 2
    correlation = np.cos(2 * np.pi * np.outer(lags * band, places)) @ power / power.sum()
    return pixels**2 / ((pixels - np.abs(lags)) @ correlation**2)


def main() -> None:
    parts = {"ties": ties, "noise": noise, "image": image, "coherence": coherence}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "parts", nargs="*", default=list(parts), help="ties, noise, image, coherence, or by default all"
    )
    parser.add_argument("--figures", type=Path, default=Path(), help="the folder for the two figures")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options.data.resolve(), Path(folder), options.figures)


if __name__ == "__main__":
    main()
