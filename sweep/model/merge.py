"""Merging a model's document with the one that it extends."""

from collections.abc import Mapping
from typing import Any

from sweep.model.indexed.indices import NAME_COLUMN
from sweep.model.parameters import OF_A_FILE
from sweep.model.pulses import EFFECTS, SCHEDULES

_SOURCES = ("value", *OF_A_FILE)  # of a parameter: a later one replaces them all
_ADAPTED = "Adapted from: "


def merge(base: dict[str, Any], extension: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    base = _without_what_columns_replace(base, extension, notes)
    merged = _relabelled(base, extension) | extension
    for title, entries in extension.items():
        if isinstance(entries, Mapping) and isinstance(base.get(title), Mapping):
            spelt = {_unspaced(name): name for name in entries}
            merged[title] = {spelt.get(_unspaced(name), name): x for name, x in base[title].items()}
            for name, entry in entries.items():
                if entry is False and title != "parameters" and name in merged[title]:
                    del merged[title][name]
                else:
                    merged[title][name] = _merge_entry(title, merged[title].get(name), entry)
    return merged


def _relabelled(base: dict[str, Any], extension: dict[str, Any]) -> dict[str, Any]:
    """A base without the claims that an extension with other equations may make false."""
    if extension.keys().isdisjoint(("indices", "define", "states", "pulses", "noise", "tables")):
        return base
    base, source = {k: v for k, v in base.items() if k != "description"}, base.get("source")
    is_original = isinstance(source, str) and not source.startswith(_ADAPTED)
    return base | ({"source": f"{_ADAPTED}{source}"} if is_original else {})


def _unspaced(heading: Any) -> str:
    name, bracket, subscripts = str(heading).partition("[")
    return name + bracket + "".join(subscripts.split())


def _merge_entry(title: str, old: Any, new: Any) -> Any:
    if not isinstance(old, Mapping) or title == "indices":
        return new
    if title == "parameters":
        new = new if isinstance(new, Mapping) else {"value": new}
        old = _without_value(old) if "value" in new or "file" in new else old
    if not isinstance(new, Mapping):
        return new
    if title == "pulses" and any(key in new and key not in old for key in SCHEDULES):
        # A schedule of another kind replaces the old one whole.
        old = {key: old[key] for key in EFFECTS if key in old}
    return {**old, **new}


def _without_value(entry: Any) -> dict[str, Any]:
    return (
        {k: v for k, v in entry.items() if k not in _SOURCES} if isinstance(entry, Mapping) else {}
    )


def _table(document: Any, *key: str) -> dict[str, Any]:
    for part in key:
        document = document.get(part) if isinstance(document, Mapping) else None
    return dict(document) if isinstance(document, Mapping) else {}


def _without_what_columns_replace(
    base: dict[str, Any], extension: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """A column of an index and the entry for all its members give one thing. The later holds."""
    indices, parameters = _table(base, "indices"), _table(base, "parameters")
    if not indices:
        return base
    later = {_unspaced(name): x for name, x in _table(extension, "parameters").items()}
    for index in indices:
        names = [
            index,
            *(other for other, x in indices.items() if isinstance(x, str) and x == index),
        ]
        for title in _table(extension, "indices", index, "values").keys() - {NAME_COLUMN}:
            for heading in [
                h for h in parameters if _unspaced(h) in (f"{title}[{n}]" for n in names)
            ]:
                if (rest := _without_value(parameters[heading])) != parameters[heading]:
                    notes.append(_replacement(title, heading, parameters))
                    parameters[heading] = rest
        columns = _table(indices, index, "values")
        for title in list(columns):
            entries = [later[h] for n in names if (h := f"{title}[{n}]") in later]
            if any(not isinstance(x, Mapping) or _without_value(x) != x for x in entries):
                del columns[title]
                indices[index] = {"values": columns}
    return base | {"indices": indices, "parameters": parameters}


def _replacement(title: str, heading: str, parameters: Mapping[str, Any]) -> str:
    doc = _table(parameters, heading).get("doc")
    kept = [other for other in parameters if other != heading and other.startswith(f"{title}[")]
    note = f"The column '{title}' takes the place of the model's {heading}"
    return note + f" ({doc})" * bool(doc) + f", but not of {', '.join(kept)}" * bool(kept)
