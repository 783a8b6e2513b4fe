"""Finding a model's document, and merging it with the one that it extends."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.reading.section import shown
from sweep.reading.toml import Key, Places, read_toml

BUILTIN = Path(__file__).parent / "builtin"
_SCHEDULES = ("every", "at", "when")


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
    source: Any, folder: Path, places: Places, chain: tuple[Path, ...] = ()
) -> tuple[dict[str, Any], Places]:
    """Load a model from a name, a path, or its sections with the `places` they were written in."""
    if not isinstance(source, Mapping):
        path = find_model(source, folder)
        source, places = read_toml(path)
        if path.resolve() in chain or len(chain) > limits.EXTENDS_DEPTH:
            raise InputError(f"{path} extends itself, or too long a chain of other models")
        folder, chain = path.parent, (*chain, path.resolve())
    document = _with_table_paths(source, folder)
    if "extends" not in document:
        return document, places
    try:
        base, base_places = load_document(document.pop("extends"), folder, {}, chain)
    except InputError as error:
        where = places.get(("extends",), places.get((), "model"))
        raise InputError(f"{where}: extends: {error}") from None
    inherited = {key: place for key, place in base_places.items() if not _holds(document, key)}
    return _merge(base, document), inherited | places


def _holds(document: Any, key: Key) -> bool:
    return not key or (
        isinstance(document, Mapping) and key[0] in document and _holds(document[key[0]], key[1:])
    )


def _with_table_paths(source: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    document = dict(source)
    if isinstance(tables := document.get("tables"), Mapping):
        document["tables"] = {
            name: {**table, "file": str(beside(folder, os.fspath(table["file"])))}
            if isinstance(table, Mapping) and isinstance(table.get("file"), str | os.PathLike)
            else table
            for name, table in tables.items()
        }
    return document


def _merge(base: dict[str, Any], extension: dict[str, Any]) -> dict[str, Any]:
    merged = base | extension
    for title, entries in extension.items():
        if isinstance(entries, Mapping) and isinstance(base.get(title), Mapping):
            merged[title] = dict(base[title])
            for name, entry in entries.items():
                if entry is False and title != "parameters" and name in merged[title]:
                    del merged[title][name]
                else:
                    merged[title][name] = _merge_entry(title, base[title].get(name), entry)
    return merged


def _merge_entry(title: str, old: Any, new: Any) -> Any:
    if not isinstance(old, Mapping):
        return new
    if not isinstance(new, Mapping):
        return {**old, "value": new} if title == "parameters" else new
    if title == "pulses" and any(key in new and key not in old for key in _SCHEDULES):
        old = {"set": old.get("set")}  # a schedule of another kind replaces the old one whole
    return {**old, **new}
