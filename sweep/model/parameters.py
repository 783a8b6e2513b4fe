"""Reading a model's parameters.

A member of an indexed one is written out like a definition, so that its zeros vanish, unless the
sweep sets or varies it. It is then a parameter like any other.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kernels.symbolic.expressions import ZERO, Expr, walk
from sweep.errors import InputError
from sweep.model.entries import VALUE, Entries
from sweep.model.indexed.families import Family, split_heading
from sweep.model.indexed.feeding import consumer_index
from sweep.model.indexed.indices import Index, Members, label
from sweep.model.indexed.member_file import Wanted
from sweep.model.indexed.value_file import read_value_file
from sweep.model.model import Parameter
from sweep.reading.section import Section, as_list
from sweep.reading.sheet import FILE_KEYS, table_file
from sweep.reading.text import plain_name

OF_A_FILE = ("file", "columns", "transpose", *FILE_KEYS)


def parameter_fields(
    section: Section, heading: str, free: tuple[Index, ...], notes: list[str]
) -> Mapping[str, Any]:
    """An entry's keys. The values of a file take its place in the section."""
    if not isinstance(section.data[heading], Mapping):
        return {VALUE: section.data[heading]}
    entry = section.section(heading)
    if free and any(map(free[0].find, entry.data.keys() - {VALUE, "file"})):
        raise InputError("values by name go under value, as in { value = { cod = 1, ... } }")
    entry.allow(VALUE, "units", "doc", "min", "max", *(OF_A_FILE if free else ()))
    if free and "file" in entry:
        if VALUE in entry:
            raise InputError("give either value or file")
        file = table_file(entry, Path(entry.text("file")))
        wanted = _wanted(entry, split_heading(heading)[0], free, _by_member(section, free))
        entry.data = {key: x for key, x in entry.data.items() if key not in OF_A_FILE}
        entry.data[VALUE] = read_value_file(file, wanted, notes)
        section.data[heading] = entry.data
    elif stray := next((key for key in ("transpose", "decimal", "codes") if key in entry), None):
        raise InputError(f"{stray} says how to read a file, and there is none")
    bounds = {key: entry.number(key, math.nan) for key in ("min", "max") if key in entry}
    return entry.data | bounds | {key: entry.text(key) for key in ("units", "doc") if key in entry}


def _wanted(
    entry: Section, name: str, free: tuple[Index, ...], traits: Mapping[str, Mapping[str, Any]]
) -> Wanted:
    titles = [plain_name(str(title)) for title in as_list(entry.data.get("columns", []))]
    if not all(titles):
        raise InputError("a heading under columns is empty")
    transpose = entry.flag("transpose") if "transpose" in entry else None
    consumer = consumer_index(name, entry.text("doc"), free) if len(free) == 2 else None
    return Wanted(name, free, titles, transpose, consumer, traits)


def _by_member(section: Section, indices: tuple[Index, ...]) -> dict[str, Mapping[str, Any]]:
    """The parameters that are written with a value for each member of these indices."""
    found: dict[str, Mapping[str, Any]] = {}
    for heading, entry in section.data.items():
        name, subscript = split_heading(heading)
        value = entry.get(VALUE) if isinstance(entry, Mapping) else entry
        for index in (index for index in indices if index.name == subscript):
            if isinstance(value, Mapping):
                found[name] = value
            elif isinstance(value, list):
                found[name] = dict(zip(index.places, value, strict=False))
    return found


def read_parameter(entries: Entries, family: Family, members: Members, value: Expr) -> Parameter:
    defaults = {"min": -math.inf, "max": math.inf, "units": "", "doc": ""}
    return Parameter(value, *(entries.setting(family, members, *x) for x in defaults.items()))


def derived_members(entries: Entries, family: Family) -> dict[str, Parameter]:
    """The members that depend on parameters. The others are checked against their limits now."""
    values, found = entries.scope.meanings[family.name].values, {}
    lowest = max(entry.fields.get("min", -math.inf) for entry in family.entries)
    highest = min(entry.fields.get("max", math.inf) for entry in family.entries)
    for members, value in values.items():
        if any(expr.op == "parameter" for expr in walk([value])):
            found[label(family.name, members)] = read_parameter(entries, family, members, value)
        elif value.op == "number" and not lowest <= value.value <= highest:
            _check_limits(entries, family, members, value)
    if not lowest <= 0 <= highest:
        for members in family.members():
            entries.scope.spend(1)
            if members not in values and not _check_limits(entries, family, members, ZERO):
                break
    return found


def _check_limits(entries: Entries, family: Family, members: Members, value: Expr) -> bool:
    parameter = read_parameter(entries, family, members, value)
    if parameter.low <= value.value <= parameter.high:
        return True
    entry, is_low = entries.giving(family, members, VALUE), value.value < parameter.low
    bound = f"at least {parameter.low:g}" if is_low else f"at most {parameter.high:g}"
    with entries.at(entry.key if entry else family.key):
        raise InputError(f"{label(family.name, members)} is {value.value:g}, but must be {bound}")
    return False
