"""The names of classes, as users write them."""

from collections.abc import Sequence

from swaysar.errors import InputError


def known_class(name: str, classes: Sequence[str], key: str) -> str:
    """Return the class of this name, in any letter case."""
    if name in classes:
        return name
    for known in classes:
        if known.casefold() == name.casefold():
            return known
    raise InputError(
        f"{key} names {name!r}, which is not a class; use one of {', '.join(classes)}, or add it to classes"
    )
