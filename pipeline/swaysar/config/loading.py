"""From a workflow file and ``--set`` overrides to validated sections, or to one message about all that is wrong."""

import difflib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from swaysar.config.spelling import KeyPath, Respelling, fold
from swaysar.errors import InputError
from swaysar.section import Section
from swaysar.text.decoding import read_text
from swaysar.text.documents import MAX_DEPTH, parse_yaml
from swaysar.text.plain import plain

MAX_WORKFLOW_BYTES = 16 * 2**20
"""Room for the most point targets that a scene may have, with every digit of their four keys: 160 bytes each."""
_MAX_PROBLEMS_SHOWN = 8
_FILE_KEYS = ("path", "units", "band", "variable", "layer", "nodata")
"""Many sections have these, each for a file of its own. In another section they would describe another file."""
_TYPE_NAMES = {
    "model_type": "a section of keys",
    "model_attributes_type": "a section of keys",
    "dict_type": "a section of keys",
    "list_type": "a list such as [a, b]",
    "tuple_type": "a list such as [a, b]",
    "float_type": "a number",
    "float_parsing": "a number, without a unit",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "string_type": "text",
    "path_type": "a path",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}

M = TypeVar("M", bound=Section)


class Document(NamedTuple):
    """Unchecked keys, with their name in messages and the folder that their paths start from."""

    origin: str
    folder: Path
    data: dict[Any, Any]


def load(model: type[M], source: Path | str | Mapping[str, Any], overrides: Sequence[str] = ()) -> M:
    """Validate a YAML file, or a mapping with the same keys, after applying ``key.subkey=value`` overrides.

    Paths are relative to the file; for a mapping, to the working directory. The mapping is not changed.
    """
    return validate(model, read_document(source, overrides))


def read_document(source: Path | str | Mapping[str, Any], overrides: Sequence[str]) -> Document:
    """Return the unchecked keys of a file or a mapping, with the overrides applied."""
    if isinstance(source, Mapping):
        origin = "workflow"
        folder = Path.cwd()
        data = plain(source)
    else:
        path = Path(source).expanduser()
        origin = str(path)
        folder = path.absolute().parent
        data = parse_yaml(read_text(path, MAX_WORKFLOW_BYTES), origin)
        if not isinstance(data, dict):
            raise InputError(f"{origin} holds no lines of the form 'key: value'; `swaysar init` prints a workflow")
    for override in overrides:
        dotted, equals, text = override.partition("=")
        named = f"--set {override}"
        set_key(data, dotted if equals else "", parse_yaml(text, named), named)
    return Document(origin, folder, data)


def validate(model: type[M], document: Document) -> M:
    """Return the document as a checked section, or raise one InputError that names all that is wrong."""
    origin, folder, data = document
    walk = Respelling()
    data = walk.respell(data, model)
    problems = walk.problems
    try:
        loaded = model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        problems = _problems(error.errors(), data, walk) | problems
    if problems:
        raise InputError(_message(origin, problems))
    return loaded


def set_key(data: dict[Any, Any], dotted: str, value: Any, origin: str) -> None:
    """Put a value at ``key.subkey``, making the sections above it. ``origin`` names the change in messages."""
    steps = re.sub(r"\[(\d+)\]", r".\1", dotted.strip()).split(".")
    if not all(steps) or len(steps) > MAX_DEPTH:
        raise InputError(f"{origin}: write it as key.subkey=value, such as radar.prf_hz=50")
    parent: Any = data
    for depth, step in enumerate(steps):
        above = ".".join(steps[:depth])
        key: Any
        if isinstance(parent, list):
            if step not in map(str, range(len(parent) + 1)):
                raise InputError(f"{origin}: {above} is a list; give an index from 0 to {len(parent)} (a new item)")
            key = int(step)
            if key == len(parent):
                parent.append(None)
        elif isinstance(parent, dict):
            key = step if step in parent else next((known for known in parent if fold(known) == fold(step)), step)
            parent.setdefault(key, None)
        else:
            raise InputError(f"{origin}: {above} is a single value, with no keys below it; set {above} as a whole")
        if depth == len(steps) - 1:
            parent[key] = value
        elif parent[key] is None:
            parent[key] = [] if steps[depth + 1] == "0" else {}
        elif isinstance(parent[key], Section):
            parent[key] = plain(parent[key].model_dump())
        parent = parent[key]


def _problems(errors: list[ErrorDetails], data: Any, walk: Respelling) -> dict[KeyPath, str]:
    """Return one sentence for each key. Of a union's alternatives, those of the wrong type speak last."""
    problems: dict[KeyPath, str] = {}
    expected: dict[KeyPath, list[str]] = {}
    given: dict[KeyPath, Any] = {}
    meant: set[KeyPath] = set()
    for error in errors:
        path = _key_path(error["loc"], data, walk)
        kind = error["type"]
        context = error.get("ctx", {})
        if kind in _TYPE_NAMES or kind in ("literal_error", "enum"):
            expected.setdefault(path, []).append(_TYPE_NAMES.get(kind) or context["expected"])
            given[path] = error["input"]
        elif kind in ("extra_forbidden", "invalid_key"):
            nearest, advice = _advice(path, walk)
            meant.add((*path[:-1], nearest))
            problems[path] = f"unknown key; {advice}"
        elif kind.startswith("union_tag") and re.fullmatch(r"'\w+'", context["discriminator"]):
            tag = (*path, context["discriminator"].strip("'"))
            if "expected_tags" in context:
                expected[tag] = [f"one of {context['expected_tags']}"]
                given[tag] = context["tag"]
            elif isinstance(error["input"], dict):
                problems[tag] = f"missing; add it, as one of {', '.join(walk.tags(tag))}"
            else:
                expected[path] = [f"a section of keys, with {tag[-1]!r} among them"]
                given[path] = error["input"]
        else:
            problems.setdefault(path, _sentence(error))
    inside = {path[:depth] for path in [*problems, *expected] for depth in range(len(path))}
    for path, kinds in expected.items():
        if path not in inside:
            wanted = " or ".join(dict.fromkeys(kinds))
            nearest = _nearest(given[path], re.findall(r"'([^']+)'", wanted))
            advice = f"; did you mean {nearest!r}?" if nearest else ""
            problems.setdefault(path, f"should be {wanted}, not {_shown(given[path])}{advice}")
    # A list whose only item is wrong is not also too short, and a misspelled key is not also missing.
    return {
        path: text
        for path, text in problems.items()
        if not (path in meant and text.startswith("missing")) and not (path in inside and "at least" in text)
    }


def _key_path(location: KeyPath, data: Any, walk: Respelling) -> KeyPath:
    """Return pydantic's location without the labels that it gives to the alternatives of a union."""
    path: KeyPath = ()
    label_due = False
    for step in location:
        present = step in data if isinstance(data, dict) else isinstance(data, list) and step in range(len(data))
        if label_due or (not present and not re.fullmatch(r"(?!(int|float|str|bool)$)[a-z0-9_]+", str(step))):
            label_due = False
            continue
        path = (*path, step)
        data = data[step] if present else None
        label_due = path in walk.unions
    return path


def _advice(path: KeyPath, walk: Respelling) -> tuple[str | None, str]:
    """Return the allowed key nearest to an unknown one, and what to tell the user."""
    allowed = walk.keys.get(path[:-1], [])
    nearest = _nearest(path[-1], allowed)
    key = fold(path[-1])
    lacks_its_unit = nearest is not None and nearest.startswith(key)
    home = _home(key, walk)
    if home is not None and not lacks_its_unit:
        return None, f"it belongs {f'under {_dotted(home)}' if home else 'at the top level'}"
    if re.search(r"\S:\S|=", str(path[-1])):
        return nearest, "write 'key: value', with a space after the colon"
    if nearest:
        return nearest, f"did you mean {nearest!r}?"
    return None, f"the keys here are {', '.join(allowed)}" if allowed else "remove it"


def _home(key: str, walk: Respelling) -> KeyPath | None:
    """Return the section in which an unknown key was probably meant to stand."""
    homes = (section for section, keys in walk.keys.items() if key in keys)
    return None if key in _FILE_KEYS else next(homes, None)


def _nearest(word: Any, choices: list[str]) -> str | None:
    if not isinstance(word, str):
        return None
    word = fold(word[:100])
    with_unit = [choice for choice in choices if choice.startswith(f"{word}_")]
    return next(iter(with_unit or difflib.get_close_matches(word, choices, n=1)), None)


def _sentence(error: ErrorDetails) -> str:
    if error["type"] == "missing":
        return "missing; add it"
    if error["type"] in ("value_error", "assertion_error"):
        return str(error["ctx"]["error"])
    if error["type"] == "too_long":
        return f"has {len(error['input']):,} items, over the limit of {error['ctx']['max_length']:,}; give fewer"
    text = re.sub(r"^(Input|Tuple|List|Dictionary|String) | after validation", "", error["msg"])
    return text if isinstance(error["input"], dict | list) else f"{text}, not {_shown(error['input'])}"


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a section of keys"
    return "empty" if value is None else repr(value)[:60]


def _dotted(path: KeyPath) -> str:
    return ".".join(str(step)[:60] for step in path)


def _message(origin: str, problems: dict[KeyPath, str]) -> str:
    lines = [f"{_dotted(path)}: {text}" if path else text for path, text in problems.items()]
    if not origin:
        return "; ".join(lines[:_MAX_PROBLEMS_SHOWN])
    if len(lines) == 1:
        return f"{origin}: {lines[0]}"
    hidden = len(lines) - _MAX_PROBLEMS_SHOWN
    shown = lines[:_MAX_PROBLEMS_SHOWN]
    if hidden > 0:
        shown.append(f"and {hidden} more")
    return "\n  ".join([f"{origin} has {len(lines)} problems:", *shown])
