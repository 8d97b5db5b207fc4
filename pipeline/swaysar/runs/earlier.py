"""How a run continues in a folder of an earlier release, by the rules of ``storage/compat.py``."""

from dataclasses import replace

from swaysar.errors import InputError, caught_warnings
from swaysar.runs.fingerprint import counting_hidden_files
from swaysar.runs.table import fingerprints
from swaysar.storage import compat, store
from swaysar.storage.folder import Folder
from swaysar.storage.metadata import attributes
from swaysar.study.delays import delays_as_before
from swaysar.study.study import Study, prepare


def with_stored_delays(study: Study, folder: Folder) -> Study:
    """Return the study with the delays of an earlier release, if that made the folder's stores from this workflow."""
    delays = [take.mission.propagation for take in study.takes]
    if not any(one.corrections or one.dispersion for one in delays) or not folder.exists("scene.zarr"):
        return study

    def stale(one: Study) -> int:
        """Return how many of the folder's stores are not the study's."""
        digests = digests_as_stored(as_stored(one, folder), folder)
        present = [name for name in digests if folder.exists(f"{name}.zarr")]
        return sum(store.stored_fingerprint(folder.url(f"{name}.zarr")) != digests[name] for name in present)

    if not (stale_today := stale(study)):
        return study
    with delays_as_before(), caught_warnings():  # they would repeat the study's own
        before = prepare(study.workflow)
    return before if stale(before) < stale_today else study


def as_stored(study: Study, folder: Folder) -> Study:
    """Return the study with the engine that made the folder's echoes, if another release made them from this workflow.

    Raises:
        InputError: they are half made. To finish them would join two realisations in one image.
    """
    if not study.has_echoes or not folder.exists("raw.zarr"):
        return study
    url = folder.url("raw.zarr")
    stored = attributes(url)
    if not compat.is_other_realisation(stored):
        return study
    engine = compat.engine_to_keep(stored, study.workflow.simulation.engine)
    kept = study if engine is None else replace(study, stored_engine=engine)
    if stored.get("fingerprint") != digests_as_stored(kept, folder)["raw"]:
        return study
    if not store.inspect(url).finished:
        raise InputError(
            f"the echoes in {folder.location} were left half made by another release of SwaySAR, whose random numbers "
            "differ from this one's; finish them with that release, choose another folder with -o, or make them again "
            "with --overwrite"
        )
    return kept


def digests_as_stored(study: Study, folder: Folder) -> dict[str, str]:
    """Return the study's fingerprints, with the hidden files of its inputs if the folder's stores counted them."""
    digests = fingerprints(study)
    present = [name for name in digests if folder.exists(f"{name}.zarr")]
    stored = {name: store.stored_fingerprint(folder.url(f"{name}.zarr")) for name in present}
    differing = [name for name in present if stored[name] != digests[name]]
    if not differing:
        return digests
    with counting_hidden_files():
        counted = fingerprints(study)
    return counted if any(stored[name] == counted[name] for name in differing) else digests
