"""What stands between a workflow and a SAFE export that a chain can use, to be said before the run and after it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from swaysar.config.workflow import Workflow
from swaysar.errors import InputError, caught_warnings
from swaysar.geometry.sentinel1.platform import Sentinel1
from swaysar.geometry.sentinel1.product import SlcProduct, open_product
from swaysar.study.image_engine import AS_PRODUCTS, image_engine_of
from swaysar.study.study import prepare

_COMPASS_TROPOSPHERE = "{zenith_delay_m: 2.3, scale_height_m: 6000}"


def in_polarisation(product: SlcProduct, polarisation: str | None) -> SlcProduct:
    """Return a product with the annotation of a channel. A run without polarisations keeps the one that it flew."""
    if polarisation is None:
        return product
    try:
        return open_product(product.path, polarisation)
    except InputError:
        raise InputError(
            f"a SAFE takes its annotation from the real product, and {product.path} has none in {polarisation}; choose "
            "one that it has with --polarisation, run with those in radar.polarisations, or export --format stack"
        ) from None


def refuse_focusing(workflow: Mapping[str, Any]) -> None:
    """Raise if a workflow's images lack delays that a real product has."""
    if workflow["focusing"].get("compensate", "none") != "none":
        raise InputError(
            "a SAFE holds all the delays of the echoes, so it would match neither this run's images nor its truth; run "
            "without focusing.compensate, which reuses any echoes, or export --format stack"
        )


def chain_notes(workflow: Mapping[str, Any], product: SlcProduct) -> Iterator[str]:
    """Yield what would make COMPASS fail on the export, or misplace the scene."""
    if not product.has_all_iw_swaths:
        yield f"COMPASS opens IW1, IW2 and IW3 of a SAFE export, and {product.path.name} lacks the annotation of some"
    elif "troposphere" not in workflow.get("atmosphere", {}):
        yield (
            "the run has no troposphere, and COMPASS takes one out of a SAFE export, which moves the scene by 4 m; "
            f"for COMPASS, set atmosphere.troposphere: {_COMPASS_TROPOSPHERE}"
        )


def safe_notes(workflow: Workflow) -> list[str]:
    """Return what the export would refuse of a workflow, and the ``chain_notes``."""
    if not isinstance(workflow.platform, Sentinel1):
        return []
    resolved = workflow.resolved()
    products = workflow.platform.opened
    checks = (
        partial(refuse_focusing, resolved),
        partial(_check_annotation, products, workflow.radar.polarisations or ()),
        partial(_check_image_engine, workflow),
    )
    notes = []
    for check in checks:
        try:
            check()
        except InputError as error:
            notes.append(f"export --format safe will refuse this run: {error}")
    return [*notes, *chain_notes(resolved, products[0])]


def _check_annotation(products: Sequence[SlcProduct], polarisations: Sequence[str]) -> None:
    for product, polarisation in itertools.product(products, polarisations):
        in_polarisation(product, polarisation)


def _check_image_engine(workflow: Workflow) -> None:
    """Raise if the image engine takes the workflow's own focusing, but not that of a real product."""
    if workflow.simulation.engine != "image" or workflow.focusing == AS_PRODUCTS:
        return
    with caught_warnings():
        study = prepare(workflow.model_copy(update={"focusing": AS_PRODUCTS}))
        for take in study.takes:
            image_engine_of(take, study.mission)
