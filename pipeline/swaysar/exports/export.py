"""``swaysar export``: the checks of a request, and the choice of the format's writer."""

from importlib.util import find_spec
from pathlib import Path

from swaysar.errors import InputError
from swaysar.exports.polsarpro import write_polsarpro
from swaysar.exports.run import Run
from swaysar.exports.safe.write import write_safe
from swaysar.exports.stack import ImageStack, write_stack
from swaysar.storage.channels import Channel
from swaysar.storage.output import OutputFile, OutputFolder
from swaysar.text.plain import plain

FORMATS = ("cphd", "sicd", "stack", "cslc", "mintpy", "safe", "polsarpro")
_SINGLE_FILES = ("cphd", "sicd")
_ONE_ANTENNA = ("sicd", "cslc", "mintpy", "safe")
"""The formats that are written with one antenna that both sends and receives."""
_LIBRARIES = {"cphd": "sarkit", "sicd": "sarkit", "cslc": "h5py", "mintpy": "h5py"}


def export(
    folder: Path | str,
    output: Path | str,
    *,
    format: str,
    acquisition: int | None = None,
    reference: bool = False,
    overwrite: bool = False,
    polarisation: str | None = None,
    receiver: int | None = None,
) -> Path:
    """Write the run in a folder, or at an fsspec URL, in a standard format, and return the path written.

    Args:
        folder: the run's output folder, or its fsspec URL.
        output: a local file for ``cphd`` and ``sicd``, a local folder for the others.
        format: ``cphd`` for one acquisition's echoes, ``sicd`` for its image, ``stack`` for a GeoTIFF of each image,
            ``cslc`` for each in OPERA's layout, or ``mintpy`` for unwrapped interferograms. These three hold the
            truth too. ``safe`` writes a run that flew Sentinel-1 products as such products, with their orbits and
            the DEM. ``polsarpro`` writes
            a folder with the scattering matrix and k_z for each acquisition and receiver, and the truth.
        acquisition: counted from 0. By default the first, or all for a stack.
        reference: the scene without decorrelation, in place of an acquisition; a stack gains it as a layer.
        overwrite: replace an earlier export. One that has changed, or another file in its place, is set aside.
        polarisation: one of the run's, such as ``hv``. By default all where the format holds several, or the first.
        receiver: by default 0, the transmitter's own, or all for ``polsarpro``.
    """
    kind = format.lower()
    acquisition = plain(acquisition)
    if kind not in FORMATS:
        raise InputError(f"{format!r} is not a format; choose one of {', '.join(FORMATS)}")
    if (library := _LIBRARIES.get(kind)) and find_spec(library) is None:
        raise InputError(f"{kind.upper()} is written with {library}; install it with `pip install {library}`")
    if kind == "mintpy" and (reference or acquisition is not None):
        raise InputError("a MintPy stack holds the run's pairs; leave out --acquisition and --reference")
    if kind in _SINGLE_FILES and reference and acquisition:
        raise InputError("the reference follows the track of acquisition 0; give --reference or --acquisition")
    run = Run(folder).in_channel(_chosen_channel(kind, plain(polarisation), plain(receiver)))
    place = OutputFile if kind in _SINGLE_FILES else OutputFolder
    result = place(output, "export", inputs=run.inputs, overwrite=bool(overwrite))
    with result.writing() as path, run.unchanged():
        if kind in _SINGLE_FILES:
            _write_file(kind, run, path, acquisition or 0, reference=reference)
        elif kind == "safe":
            write_safe(run, path, result.path, acquisition, reference=reference)
        else:
            _write_folder(kind, run, path, acquisition, reference=reference)
    return result.path


def _chosen_channel(kind: str, polarisation: object, receiver: object) -> Channel:
    """Return the channel that is asked for, unless the format would describe it wrongly."""
    if not isinstance(receiver, int | None):
        raise InputError(f"{receiver!r} is not a receiver; give its number, from 0")
    if receiver and kind in _ONE_ANTENNA:
        raise InputError(
            f"--format {kind} is written for an antenna that receives its own pulses, and would misplace receiver "
            f"{receiver}; leave out --receiver, or export --format cphd, stack or polsarpro"
        )
    if polarisation is not None and kind == "polsarpro":
        raise InputError("a PolSARpro folder holds all polarisations; leave out --polarisation, or use --format stack")
    return Channel(None if polarisation is None else str(polarisation).lower(), receiver)


def _write_file(kind: str, run: Run, path: Path, acquisition: int, *, reference: bool) -> None:
    """Write a CPHD or a SICD. Their writers are imported only here, since they need an optional library."""
    from swaysar.exports.collection import open_collections
    from swaysar.exports.cphd import write_cphd
    from swaysar.exports.sicd import write_sicd

    collections = open_collections(run, acquisition, reference=reference)
    if kind == "cphd":
        write_cphd(collections, path)
        return
    images = run.open("slc.zarr")
    if "pattern_removed" in images.attrs:
        raise InputError("a SICD cannot describe focusing.remove_pattern; run again without it")
    if "compensate" in images.attrs:
        raise InputError(
            "a SICD is focused from the echoes with all their delays, so it would match neither this run's images nor "
            "its truth; run again without focusing.compensate, which reuses the echoes, or export --format stack"
        )
    write_sicd(collections[0], images.attrs, path)


def _write_folder(kind: str, run: Run, path: Path, acquisition: int | None, *, reference: bool) -> None:
    """Write one of the formats that are folders. Some writers need an optional library."""
    if kind == "stack":
        write_stack(ImageStack(run), path, acquisition, reference=reference)
    elif kind == "polsarpro":
        write_polsarpro(run, path, acquisition, reference=reference)
    elif kind == "cslc":
        from swaysar.exports.cslc import write_cslc

        write_cslc(run, path, acquisition, reference=reference)
    else:
        from swaysar.exports.mintpy import write_mintpy

        write_mintpy(ImageStack(run), path)
