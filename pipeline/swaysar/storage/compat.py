"""Every name, constant and rule that exists only for what earlier releases wrote.

The functions take plain data, so that any layer can call them. ``tests/promises`` holds folders of each release.
"""

import json
from collections.abc import Collection, Mapping
from typing import IO, Any, Protocol

import rasterio

REALISATION = 3
"""The number of this release's random numbers. It rises with each release in which a seed gives other ones."""
REALISATION_ATTRIBUTE = "realisation"
"""The attribute in which echoes hold the ``REALISATION`` of the release that made them."""

TARGETS_ATTRIBUTE = "targets_in_a_cell"
"""An attribute of echoes. Those without it were made with one target at the middle of each cell."""
SPARSE_TARGETS_WARNING = (
    "these echoes were made by an earlier release, with one target in each cell, and are kept. That is too few for "
    "this scene's slopes, baselines or beam, and can give a wrong power and a false coherence; --overwrite makes them "
    "again"
)
"""What a run says of echoes without ``TARGETS_ATTRIBUTE``, if their scene needs several targets in a cell."""

OLD_CLASS_SUMS_WARNING = (
    "the results by class were summed by an earlier release, and are kept. They hold any point targets, and the phase "
    "that a shift along the track leaves, and either can spoil them; delete classes.zarr and predicted.zarr, and run "
    "again"
)
"""What a run says of a ``classes.zarr`` that does not count the pixels left out, if either can be in its sums."""

SALT_OF_SLOPES_AND_DELAYS = "slopes and delays"
"""A part of the fingerprint of a prediction with relief or an atmosphere. Those that left them out are made again."""
SALT_OF_TARGETS_AND_FRINGES = "the targets within a cell, and their fringes"
"""The same for a prediction with several targets in a cell, or with several tracks."""
SALT_OF_DISPERSION = "dispersion"
"""A part of the fingerprint of images in which ideal coregistration leaves the small shifts in range."""

WEATHER_ATTRIBUTE = "turbulence"
"""An attribute of echoes whose turbulence follows the date and the place. In others it follows the run's own clock."""
OLD_DELAYS_WARNING = (
    "this run was begun by an earlier release, and keeps its delays: the turbulence does not follow the date and the "
    "place, ideal coregistration takes out the dispersion, and motion along the track may be missing; --overwrite "
    "makes it again"
)
"""What a run says where today's delays would differ from those of the stores that it continues."""

SCRATCH = ".swaysar-scratch"
"""The folder of passing files that a killed run of the first release leaves behind."""

_SCORE_TITLE = b"<title>Score against the truth"


class Opener(Protocol):
    """The ``open`` method of an fsspec file system."""

    def __call__(self, path: str, mode: str = ...) -> IO[bytes]:
        """Return the open file."""


def is_other_realisation(attrs: Mapping[str, Any]) -> bool:
    """Return whether the echoes with these attributes are of a release in which a seed gave other random numbers."""
    return "workflow" in attrs and attrs.get(REALISATION_ATTRIBUTE) != REALISATION


def has_undated_turbulence(attrs: Mapping[str, Any]) -> bool:
    """Return whether the echoes with these attributes have turbulence that follows the clock of their own run."""
    atmosphere = json.loads(attrs.get("workflow", "{}")).get("atmosphere", {})
    return bool(atmosphere.get("troposphere", {}).get("turbulence_rms_m")) and WEATHER_ATTRIBUTE not in attrs


def engine_to_keep(attrs: Mapping[str, Any], requested: str) -> str | None:
    """Return the engine that made some echoes, if their workflow asked for the same one as today's does.

    For ``auto``, an earlier release may have chosen otherwise than this one would.
    """
    asked = json.loads(attrs["workflow"]).get("simulation", {}).get("engine", "auto")
    return str(attrs["engine"]) if asked == requested else None


def is_store_without_fingerprint(attrs: Mapping[str, Any], *, is_empty_strips: bool) -> bool:
    """Return whether a store that has no fingerprint is an unfinished one of the first release.

    That release wrote the fingerprint last, but before any chunk of the strips.

    Args:
        attrs: the attributes of the store's root.
        is_empty_strips: the store has the name of the strips, and holds no chunk.
    """
    return "workflow" in attrs or is_empty_strips


def trusts_file_without_checksum(stores_present: Collection[bool]) -> bool:
    """Return whether a file that the first release recorded by name alone is still its own.

    Once all of the run's stores are gone, the folder was emptied, and a file of that name is the user's.

    Args:
        stores_present: for each recorded store, whether it is there.
    """
    return not stores_present or any(stores_present)


def is_whole_map(path: str, opener: Opener) -> bool:
    """Return whether all of a GeoTIFF can be read. For a map of the first release, that stands in for a checksum."""
    try:
        with rasterio.open(path, opener=opener) as source:
            for _, window in source.block_windows():
                source.read(window=window)
            return all(source.descriptions)  # they lie at the end of the file
    except rasterio.RasterioIOError:
        return False


def was_fingerprinted(name: str) -> bool:
    """Return whether earlier releases counted a file of an input folder in a fingerprint, as they did ``._`` files."""
    return name != ".DS_Store"


def is_score_without_seal(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a page of ``swaysar score``."""
    return _SCORE_TITLE in head
