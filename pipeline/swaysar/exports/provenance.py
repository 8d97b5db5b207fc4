"""The mark by which ``swaysar score`` knows the run that a processor's result came from."""

from swaysar.exports.run import Run

TRUTH_FINGERPRINT = "SWAYSAR_TRUTH"
"""The attribute that holds ``truth_fingerprint``. MintPy copies it into all that it makes from the stack."""


def truth_fingerprint(run: Run) -> str:
    """Return the fingerprints of the scene and of the true phases, which are all that a result is scored against."""
    names = [name for name in ("scene.zarr", "truth.zarr") if run.has(name)]
    return " ".join(map(run.fingerprint_of, names))
