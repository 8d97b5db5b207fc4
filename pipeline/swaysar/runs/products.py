"""What a run can make, what each of those is made from, and which of them ``outputs.keep`` asks for."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from swaysar.errors import InputError
from swaysar.runs.stage import Stage, TakeStage
from swaysar.runs.stages.report import ReportStage
from swaysar.runs.table import stages_of
from swaysar.storage.record import STRIPS
from swaysar.storage.summary import kind_of
from swaysar.study.study import Study


class Product(NamedTuple):
    """A store, or the files that are kept or left out together.

    Attributes:
        name: that of the store, without ``.zarr``, or ``geotiffs`` or ``report``.
        kind: the word for it in ``outputs.keep``.
        stage: the stage that makes it.
        entries: its names in the folder.
        needs: the products that it is made from.
    """

    name: str
    kind: str
    stage: Stage
    entries: tuple[str, ...]
    needs: tuple[str, ...]

    @property
    def is_store(self) -> bool:
        return self.entries == (f"{self.name}.zarr",)

    @property
    def is_kept(self) -> bool:
        keep = self.stage.study.workflow.keep
        return keep is None or self.kind in keep

    @property
    def size(self) -> int:
        """Its bytes on the disk."""
        return self.stage.bytes_of(self.name) - self.scratch_bytes

    @property
    def scratch_bytes(self) -> int:
        """The bytes that lie beside it while it is made."""
        has_scratch = STRIPS in self.stage.files() and self.kind not in ("coherence", "classes")
        return self.stage.shared_bytes() if has_scratch else 0


def products_of(study: Study) -> dict[str, Product]:
    """Return all that the study could make, by name and in the order in which it is made."""
    found: dict[str, Product] = {}
    for stage in stages_of(study):
        entries = {name: [f"{name}.zarr"] for name in stage.stores()}
        if isinstance(stage, ReportStage):
            entries = stage.files_by_kind()
        for name, own in entries.items():
            kind = kind_of(name)
            needs = tuple(need for need in _needs(kind, stage) if need in found)
            found[name] = Product(name, kind, stage, tuple(own), needs)
    return found


def _needs(kind: str, stage: Stage) -> list[str]:
    """Return the stores that one kind of product reads, as far as the study has them."""
    study = stage.study
    screens = ["truth"] if study.mission.propagation.active else []
    if isinstance(stage, TakeStage) and kind != "raw":
        raw = stage.take.named("raw")
        if kind == "compressed":
            return [raw]
        if not study.has_echoes:
            return ["scene"]
        return ["scene", raw if study.workflow.radar.chirp is None else stage.take.named("compressed")]
    further = {
        "slc": [take.named("slc") for take in study.takes],
        "coherence": ["slc"],
        "classes": ["scene", "slc", "truth", "predicted"],
        "geotiffs": ["scene", "slc"],
        "report": ["scene", "slc", *screens, "canopy", "predicted", "classes"],
    }
    return further.get(kind, ["scene"])


def to_make(products: Mapping[str, Product], is_finished: Callable[[Product], bool]) -> list[str]:
    """Return the names of the kept products that are not finished, and of those that they need, in their order."""
    needed: set[str] = set()
    names = []
    for name, product in reversed(list(products.items())):
        if (product.is_kept or name in needed) and not is_finished(product):
            names.append(name)
            needed.update(product.needs)
    return names[::-1]


def keep_notes(study: Study) -> Iterator[str]:
    """Yield a note if ``outputs.keep`` names what this workflow does not make.

    Raises:
        InputError: it names nothing else.
    """
    if (keep := study.workflow.keep) is None:
        return
    kinds = list(dict.fromkeys(product.kind for product in products_of(study).values()))
    if not (lacking := [kind for kind in keep if kind not in kinds]):
        return
    text = f"outputs.keep names {', '.join(lacking)}, which this workflow does not make"
    if len(lacking) == len(keep):
        raise InputError(f"{text}, so a run would keep nothing; name some of {', '.join(kinds)}")
    yield text
