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
from sweep.model.indexed.indices import Index, Members, label
from sweep.model.indexed.value_file import read_value_file
from sweep.model.model import Parameter
from sweep.reading.section import Section, as_list
from sweep.reading.sheet import TableFile
from sweep.reading.text import plain_name


def parameter_fields(
    section: Section, heading: str, free: tuple[Index, ...], notes: list[str]
) -> Mapping[str, Any]:
    """An entry's keys. The values of a file take its place in the section."""
    if not isinstance(section.data[heading], Mapping):
        return {VALUE: section.data[heading]}
    entry = section.section(heading)
    if free and any(map(free[0].find, entry.data.keys() - {VALUE, "file"})):
        raise InputError("values by name go under value, as in { value = { cod = 1, ... } }")
    entry.allow(
        VALUE, "units", "doc", "min", "max", *(("file", "columns", "encoding") if free else ())
    )
    if free and "file" in entry:
        if VALUE in entry:
            raise InputError("give either value or file")
        file = TableFile(Path(entry.text("file")), entry.text("encoding"))
        name = split_heading(heading)[0]
        entry.data.pop("encoding", None)
        titles = [plain_name(str(title)) for title in as_list(entry.data.pop("columns", []))]
        del entry.data["file"]
        entry.data[VALUE] = read_value_file(file, name, free, titles, notes)
        section.data[heading] = entry.data
    bounds = {key: entry.number(key, math.nan) for key in ("min", "max") if key in entry}
    return entry.data | bounds | {key: entry.text(key) for key in ("units", "doc") if key in entry}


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
