"""Finding a model's document, with the one that it extends and the files that it names."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.model.indexed.index_file import read_index_file
from sweep.model.merge import merge
from sweep.reading.section import Mistakes, Section, shown
from sweep.reading.sheet import FILE_KEYS, table_file
from sweep.reading.text import plain_name
from sweep.reading.toml import Key, Places, read_toml

BUILTIN = Path(__file__).parent / "builtin"
_INDEXED = re.compile(r"([^\W\d]\w*)\[")


class FileMistakes(InputError):
    """Mistakes that name their own file and key."""


def builtin_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILTIN.glob("*.toml"))}


def find_model(reference: Any, folder: Path) -> Path:
    if not isinstance(reference, str | os.PathLike):
        raise InputError(f"expected a model's name or a path, not {shown(reference)}")
    name, builtin = os.fspath(reference), builtin_models()
    if name in builtin:
        return builtin[name]
    path = beside(folder, name)
    if not path.suffix and not os.path.exists(path):
        raise InputError(
            f"there is no built-in model or file '{name}'. {suggestion(name, builtin)}"
        )
    return path


def beside(folder: Path, name: str) -> Path:
    """Resolve a path that was written in a file. Windows' backslashes work everywhere."""
    return folder / os.path.expanduser(name.replace("\\", "/"))


def load_document(
    source: Any, folder: Path, places: Places, notes: list[str], chain: tuple[Path, ...] = ()
) -> tuple[dict[str, Any], Places]:
    """Load a model from a name, a path, or its sections with the `places` they were written in."""
    if not isinstance(source, Mapping):
        path = find_model(source, folder)
        source, places = read_toml(path, notes)
        if path.resolve() in chain or len(chain) > limits.EXTENDS_DEPTH:
            raise InputError(f"{path} extends itself, or too long a chain of other models")
        folder, chain = path.parent, (*chain, path.resolve())
    document = _with_paths(source, folder)
    if "extends" not in document:
        return _with_members(document, {}, places, notes), places
    try:
        base, base_places = load_document(document.pop("extends"), folder, {}, notes, chain)
    except InputError as error:
        where = places.get(("extends",), places.get((), "model"))
        raise InputError(f"{where}: extends: {error}") from None
    inherited = {key: place for key, place in base_places.items() if not _holds(document, key)}
    return merge(base, _with_members(document, base, places, notes), notes), inherited | places


def _holds(document: Any, key: Key) -> bool:
    return not key or (
        isinstance(document, Mapping) and key[0] in document and _holds(document[key[0]], key[1:])
    )


def _with_paths(source: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    document = dict(source)
    for title in ("indices", "parameters", "tables"):
        if isinstance(entries := document.get(title), Mapping):
            document[title] = {
                name: {**entry, "file": str(beside(folder, os.fspath(entry["file"])))}
                if _has_file(entry) and os.fspath(entry["file"]).strip()  # a blank one is refused
                else entry
                for name, entry in entries.items()
            }
    return document


def _has_file(entry: Any) -> bool:
    return isinstance(entry, Mapping) and isinstance(entry.get("file"), str | os.PathLike)


def _with_members(
    document: dict[str, Any], base: dict[str, Any], places: Places, notes: list[str]
) -> dict[str, Any]:
    """Read the files of the indices. That comes first, since their columns are merged too."""
    if not isinstance(document.get("indices"), Mapping):
        return document
    indices, mistakes = dict(document["indices"]), Mistakes(places)
    used = _indexed_names(document, base)
    for name, entry in document["indices"].items():
        if _has_file(entry) and entry.keys() <= {"file", *FILE_KEYS}:
            with mistakes.at(("indices", name)):
                file = table_file(Section(entry, ("indices", name), mistakes), Path(entry["file"]))
                indices[name] = {"values": read_index_file(file, name, used, notes)}
    if mistakes.found:
        raise FileMistakes("\n".join(mistakes.found))
    return document | {"indices": indices}


def _indexed_names(*documents: Mapping[str, Any]) -> set[str]:
    """The names with brackets that a column could give: all but the states and definitions."""
    sections = (d.get(title) for d in documents for title in ("states", "define", "species"))
    own = [list(section) for section in sections if isinstance(section, Mapping)]
    written, defined = (set(_INDEXED.findall(plain_name(str(x)))) for x in (documents, own))
    return written - defined
