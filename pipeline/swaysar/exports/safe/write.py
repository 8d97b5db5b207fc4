"""The files of a SAFE export: the products, and beside them their orbits, the DEM and COMPASS's settings."""

import json
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from swaysar.errors import InputError, SwaySARWarning
from swaysar.exports.folder import Member, write_folder
from swaysar.exports.run import Run, check_choice
from swaysar.exports.safe import compass
from swaysar.exports.safe.annotation import annotation_file, table_file
from swaysar.exports.safe.dem import Dem
from swaysar.exports.safe.documents import NOTICE, marked
from swaysar.exports.safe.flown import Flown, flown_products, stamp
from swaysar.exports.safe.manifest import OVERLAY, manifest, overlay
from swaysar.exports.safe.measurement import Measurement
from swaysar.exports.safe.orbit_file import orbit_file, orbit_name
from swaysar.exports.safe.sources import burst_sources
from swaysar.exports.terrain import StoredTerrain
from swaysar.geometry.sentinel1.product import MANIFEST, POLARISATIONS
from swaysar.study.safe_notes import chain_notes, in_polarisation, refuse_focusing

_DEM = "dem.tif"
_XML_BYTES = 2**20
"""About the most that an annotation or a table takes."""
_README = """{notice}

The images hold what SwaySAR simulated for a scene of its user's making, and 0 everywhere else. Nothing in them was
measured. stack.json, in or beside this folder, has the workflow.

The dates and the orbit are those that were simulated, so use no orbit file of ESA's with this product. The timing and
all other annotation are those of the real product
{name}.
They contain modified Copernicus Sentinel data. The images are compressed, so the annotation's byte offsets do not hold
for them, and neither do its statistics.
"""


def write_safe(run: Run, path: Path, destination: Path, acquisition: int | None, *, reference: bool) -> None:
    """Write one product if the path ends in .SAFE, and otherwise a folder with all that a chain needs.

    Args:
        destination: where the folder will lie once it is whole.
    """
    scene = run.open("scene.zarr")
    channels = run.by_polarisation("slc.zarr")
    slc = channels[0].open("slc.zarr")
    workflow = json.loads(slc.attrs["workflow"])
    passes = flown_products(slc)
    refuse_focusing(workflow)
    check_choice(slc, acquisition, reference=reference)
    if reference and acquisition:
        raise InputError("the reference follows the track of acquisition 0; give --reference or --acquisition")
    single = path.suffix.upper() == ".SAFE"
    chosen = [passes[acquisition or 0]] if single or reference or acquisition is not None else passes
    terrain = StoredTerrain(scene)
    sources = burst_sources(channels, workflow)
    products = []
    for flown in chosen:
        parts = [
            Measurement(replace(flown, product=in_polarisation(flown.product, polarisation)), own, terrain, reference)
            for polarisation, own in sources.items()
        ]
        products.append(sorted(parts, key=lambda part: POLARISATIONS.index(part.flown.polarisation)))
    members = dict(_product(products[0]) if single else _stack(products, scene, destination.absolute()))
    _warn_of_noise(workflow, passes[0], [*sources], reference=reference)
    notes = list(chain_notes(workflow, passes[0].product))
    write_folder(path, members, {"notice": NOTICE, "notes": notes, "workflow": workflow})


def _warn_of_noise(
    workflow: Mapping[str, Any], first: Flown, polarisations: Sequence[str | None], *, reference: bool
) -> None:
    noise_of = first.polarisation
    if reference or not workflow["platform"]["noise"] or {"nesz_db", "budget"} & {*workflow["radar"]}:
        text = "the images do not have the real product's noise, which its noise tables still describe; do not denoise"
        warnings.warn(text, SwaySARWarning, stacklevel=3)
    elif others := [polarisation for polarisation in polarisations if polarisation not in (None, noise_of)]:
        text = f"the {others[0]} images have the noise of the real product's {noise_of} tables; denoise them with those"
        warnings.warn(text, SwaySARWarning, stacklevel=3)


def _stack(products: Sequence[Sequence[Measurement]], scene: xr.Dataset, folder: Path) -> Iterator[tuple[str, Member]]:
    """Yield the name and the writer of each file, for products that are each given by their polarisations."""
    first = products[0][0]
    maps = compass.burst_maps(first, scene) if first.flown.product.has_all_iw_swaths else {}
    for parts in products:
        flown = parts[0].flown
        product = flown.product_name(len(parts))
        yield from ((f"{product}/{name}", member) for name, member in _product(parts))
        orbit = f"orbits/{orbit_name(flown)}"
        yield orbit, _file(partial(orbit_file, flown))
        if maps:
            settings = partial(compass.run_configuration, maps, folder / product, folder / orbit, folder / _DEM)
            yield f"compass/{stamp(flown.start)}.yaml", _file(settings)
    if maps:
        yield compass.BURST_TABLE, Member(partial(compass.write_burst_table, maps), 0)
    bursts = [burst.timing for own in first.flown.product.swaths.values() for burst, _ in first.bursts(own)]
    yield _DEM, Member(partial(Dem(scene, first.terrain).write, bursts), scene["height"].nbytes)


def _product(parts: Sequence[Measurement]) -> Iterator[tuple[str, Member]]:
    """Yield each file's name within a product and its writer. The manifest follows the files that it lists."""
    flown = parts[0].flown
    listed = {flown.renamed(name): member for part in parts for name, member in _polarisation(part)}
    listed[OVERLAY] = _file(partial(overlay, flown.product))
    yield from listed.items()
    polarisations = [part.flown.polarisation for part in parts]
    yield MANIFEST, Member(lambda path: path.write_bytes(manifest(flown, polarisations, path.parent, [*listed])), 0)
    yield "SIMULATED.txt", _file(_README.format(notice=NOTICE, name=flown.product.path.name).encode)


def _polarisation(part: Measurement) -> Iterator[tuple[str, Member]]:
    """Yield the name that each annotation and image has in the real product, and its writer."""
    flown = part.flown
    product = flown.product
    for name in product.members:
        if name.startswith("support/"):
            yield name, _file(partial(_schema, flown, name))
        elif re.fullmatch(rf"annotation/.*-{flown.polarisation}-[^/]*", name, re.IGNORECASE):
            yield name, _file(partial(annotation_file, flown, name), _XML_BYTES)
    image_bytes = 4 * part.terrain.grid.rows * part.terrain.grid.columns // len(product.files)
    for swath, name in product.files.items():
        for kind in ("calibration", "noise"):
            if (table := product.beside(swath, kind)) not in product.members:
                yield table, _file(partial(table_file, flown, swath, kind))
        yield f"measurement/{PurePosixPath(name).stem}.tiff", Member(partial(part.write, swath), image_bytes)


def _schema(flown: Flown, name: str) -> bytes:
    return marked(flown.product.read(name))


def _file(content: Callable[[], bytes], size: int = 0) -> Member:
    """Return a file whose content is made only as it is written."""
    return Member(lambda path: path.write_bytes(content()), size)
