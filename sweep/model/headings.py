"""Gathering a section's entries into families, by the names in their headings."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.families import (
    Entry,
    Family,
    check_count,
    fitted,
    index_for,
    parts_of,
    split_heading,
)
from sweep.model.indexed.indices import Index
from sweep.reading.section import Mistakes, Section

Fields = Callable[[Section, str, tuple[Index, ...]], Mapping[str, Any]]  # reads one entry's keys
_SIGNATURE = re.compile(r"([^(\[]*(?:\[.*\])?)\s*\((.*)\)")


def read_entries(
    section: Section, indices: Mapping[str, Index], fields: Fields
) -> list[tuple[str, Entry]]:
    """Each entry, with the name of its family. Without indices, brackets are part of a name."""
    found = []
    for heading in section.data:
        signature = _SIGNATURE.fullmatch(heading) if section.key == ("define",) else None
        written = signature[1].strip() if signature else heading
        arguments = tuple(x.strip() for x in signature[2].split(",")) if signature else ()
        name, subscripts = split_heading(written) if indices else (written, None)
        entry = Entry((*section.key, heading), parts_of(subscripts, indices), {}, arguments)
        with section.at(heading):
            entry = replace(entry, fields=fields(section, heading, entry.free))
        found.append((name, entry))
    return found


def gather(
    entries: Iterable[tuple[str, Entry]], indices: Mapping[str, Index], mistakes: Mistakes
) -> dict[str, Family]:
    """The families of some entries. One that does not fit its family is noted, and left out."""
    by_name: dict[str, list[Entry]] = {}
    for name, entry in entries:
        by_name.setdefault(name, []).append(entry)
    families = {}
    for name, own in by_name.items():
        general = max(own, key=lambda entry: entry.size)
        alike = [entry.parts for entry in own if len(entry.parts) == len(general.parts)]
        with mistakes.at(general.key):
            wholes = tuple(index_for(parts, indices) for parts in zip(*alike, strict=True))
            fitting = []
            for entry in own:
                with mistakes.at(entry.key):
                    fitting.append(_fitted(name, entry, general, wholes))
            if fitting:
                families[name] = Family(name, wholes, fitting)
    return families


def _fitted(name: str, entry: Entry, general: Entry, wholes: tuple[Index, ...]) -> Entry:
    if entry is not general and not (entry.parts and wholes):
        raise InputError(f"'{name}' is already a name, in the entry {general.key[-1]}")
    check_count(name, len(entry.parts), wholes)
    if len(entry.arguments) != len(general.arguments):
        raise InputError(f"it must take as many arguments as {general.key[-1]}")
    return replace(entry, parts=tuple(map(fitted, entry.parts, wholes)))
