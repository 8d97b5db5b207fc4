"""The way in and out: results on standard output, messages on standard error, and the exit status."""

import atexit
import gc
import io
import sys
import warnings
from typing import Any

from swaysar.cli.commands import app
from swaysar.errors import InputError, RunError, SwaySARWarning


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "warning" if issubclass(category, SwaySARWarning) else category.__name__
    print(f"{kind}: {message}", file=sys.stderr)


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 otherwise."""
    atexit.register(gc.freeze)  # or Python would search all of the libraries' objects for garbage as it ends
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app()
        except (InputError, RunError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
