"""What the Datasets' variables mean, recorded in their attributes, and where their pixels lie."""

from typing import Any, cast

import rioxarray
import xarray as xr

from swaysar.geometry.grid import Grid

NO_TARGET = 255
"""The class index where there is no target."""
OFF_LATTICE = 0.02
"""The share of a cell by which a coordinate may miss its place: float32 rounds that much 300,000 cells out."""
TRACK_NODES = 17
"""The number of positions that stand for the track of an acquisition: more than the 15 coefficients of a fitted arc."""

_VARIABLES = {
    "position": ("Earth-fixed position (WGS84 ECEF)", "m"),
    "height": ("height above the WGS84 ellipsoid", "m"),
    "rcs": ("mean radar cross-section; 0 where there is no target", "m2"),
    "class_index": (f"index into the attribute classes; {NO_TARGET} where there is no target", "1"),
    "bright_rcs": ("radar cross-section of the bright point in the cell; 0 where there is none", "m2"),
    "bright_x": ("x of the bright point less that of the middle of its cell", "m"),
    "bright_y": ("y of the bright point less that of the middle of its cell", "m"),
    "bright_height": ("height of the bright point above the true ground of its cell", "m"),
    "bright_rate": ("upward rate of the bright point's own motion", "mm/yr"),
    "dem_error": ("true height of the ground less the DEM's", "m"),
    "canopy_height": ("height of the canopy's top above the ground; NaN where the class has no canopy", "m"),
    "change": ("place in scene.changes, from 1, of the latest change of the cell; 0 where there has been none", "1"),
    "period_of": ("the period whose ground the acquisition sees", "1"),
    "point_position": ("Earth-fixed position of a point target", "m"),
    "point_x": ("x of a point target", "m"),
    "point_y": ("y of a point target", "m"),
    "point_height": ("height of a point target above the WGS84 ellipsoid", "m"),
    "point_rcs": ("radar cross-section of a point target", "m2"),
    "echo": ("baseband echo", "m"),
    "reference_echo": ("echo of the scene frozen at the first pulse, along the first acquisition's track", "m"),
    "chirp": ("transmitted pulse at baseband, from its leading edge", "1"),
    "time": ("time of the pulse, on the clock of acquisitions_s", "s"),
    "near_range": ("slant range of sample 0", "m"),
    "start_time": ("time of the first pulse, on the clock of acquisitions_s", "s"),
    "aperture_time": ("time from the middle of the aperture to the middle of the subaperture", "s"),
    "pulses": ("number of pulses in the subaperture", "1"),
    "platform_time": ("time from the first pulse of an acquisition", "s"),
    "platform_position": ("Earth-fixed position of the radar at platform_time", "m"),
    "slc": ("single-look complex image; its mean power is sigma0", "1"),
    "reference": ("image of the scene frozen at the first pulse, without noise", "1"),
    "repeat_pass": ("complex coherence of the acquisitions first and second", "1"),
    "single_pass": ("complex coherence of receiver 0 with this receiver", "1"),
    "with_reference": ("complex coherence with the reference image", "1"),
    "troposphere": ("unwrapped phase that the troposphere adds to the image", "rad"),
    "ionosphere": ("unwrapped phase that the ionosphere adds to the image", "rad"),
    "deformation": ("unwrapped phase that ground motion adds to the image", "rad"),
}
_GRID = "x is azimuth and y is ground range, growing away from the radar, in the CRS of spatial_ref."
_CONVENTIONS = {
    "scene": f"One cell of ground at each grid point. {_GRID}",
    "raw": "A target at range R adds sqrt(RCS) gain (reference_range_m / R)^2 exp(-j 4 pi R / wavelength) "
    "sinc(2 bandwidth_hz (r - R) / c) at the range r = near_range + sample x sample_spacing_m, or the chirp from r = R "
    "in place of the sinc. R is one-way, from position at that pulse (stop and go).",
    "slc": f"A stable target of phase 0 has phase 0 at its own position; a longer path lowers the phase. {_GRID}",
    "coherence": f"sum(first conj(second)) / sqrt(sum |first|^2 sum |second|^2) over a boxcar window. {_GRID}",
    "predicted": f"Expected values over all realisations, without the estimator's bias. {_GRID}",
    "truth": f"-4 pi / wavelength times the extra one-way path, averaged over the aperture, or at zero Doppler in a "
    f"mode that squints. {_GRID}",
    "subapertures": f"The sum of slc over subaperture is the whole image. A screen is -4 pi / wavelength times the "
    f"extra one-way path that focusing leaves, averaged over the pulses of the subaperture. {_GRID}",
    "canopy": f"In acquisition 0 times conj(another), a scatterer z above the ground at the same range has the phase "
    f"ground_phase - kz z. Each cell has its own canopy, which the images show nearer to the radar. {_GRID}",
    "changes": f"The ground in each period between changes. The attribute dates has the date of each change. {_GRID}",
    "classes": "Sums over a class, less what points dominate; coherence is their ratio, without the true phase.",
}


def grid_coordinates(grid: Grid) -> dict[str, Any]:
    """Return the coordinates x, y, and ``spatial_ref`` with the CRS and the transform."""
    # CF's oblique Mercator has no parameter for the angle that turns our axes. With its others, a reader would
    # place the grid north-up, so the CRS is written as WKT alone.
    with rioxarray.set_options(export_grid_mapping=False):  # type: ignore[no-untyped-call]
        frame = xr.Dataset(coords={"y": grid.y, "x": grid.x}).rio.write_crs(grid.crs_wkt)
    return map_coordinates(frame.rio.write_transform(grid.transform).rio.write_coordinate_system())


def grid_of(dataset: xr.Dataset) -> Grid:
    """Return the grid of a Dataset made with ``grid_coordinates``, or of a contiguous part of one."""
    dx_m, dy_m = map(abs, dataset.rio.resolution())
    column = _place(float(dataset.x[0]) / dx_m)
    row = _place(float(dataset.y[0]) / dy_m)
    return Grid(dataset.rio.crs.to_wkt(), dx_m, dy_m, column, row, dataset.sizes["x"], dataset.sizes["y"])


def _place(cells: float) -> int:
    """Round to a whole number of cells. Only a thinned or coarsened grid starts at a fraction, which it keeps."""
    return round(cells) if abs(cells - round(cells)) < OFF_LATTICE else cast(int, cells)


def map_coordinates(dataset: xr.Dataset) -> dict[str, Any]:
    """Return copies in memory of the coordinates that place a map."""
    return {name: dataset[name].variable.copy().load() for name in ("y", "x", "spatial_ref")}


def described(dataset: xr.Dataset, kind: str) -> xr.Dataset:
    """Return the Dataset with its conventions, the names and units of its variables, and their link to the CRS."""
    dataset = dataset.assign_attrs(conventions=_CONVENTIONS[kind])
    if kind == "raw":  # these dimensions have no coordinates that would show a cut
        dataset.attrs |= {"pulses": dataset.sizes["pulse"], "samples": dataset.sizes["sample"]}
    for name, variable in dataset.variables.items():
        if name in _VARIABLES and "long_name" not in variable.attrs:
            long_name, units = _VARIABLES[str(name)]
            variable.attrs |= {"long_name": long_name, "units": units}
    if "spatial_ref" in dataset.coords:
        dataset.rio.write_grid_mapping("spatial_ref", inplace=True)
    return dataset
