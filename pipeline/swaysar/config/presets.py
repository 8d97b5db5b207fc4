"""The workflow files that users start from. They ship inside the package."""

from pathlib import Path

from swaysar.errors import InputError

PRESETS = (
    "geo-c",
    "geo-x",
    "geo-orbit",
    "leo-c",
    "leo-x",
    "s1-iw",
    "nisar",
    "biomass",
    "insar",
    "forest",
    "gbr-ku",
    "demo",
)


def preset_path(name: str) -> Path:
    if name.lower() not in PRESETS:
        raise InputError(f"there is no preset {name!r}; choose one of {', '.join(PRESETS)}")
    package = Path(__file__).parents[1]
    folder = package / "workflows" if (package / "workflows").is_dir() else package.parents[1] / "workflows"
    return folder / f"{name.lower()}.yaml"
