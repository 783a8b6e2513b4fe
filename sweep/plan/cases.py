"""The cases of a sweep: a row for each, from a table such as a trait database gives."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.errors import InputError, require_known, suggestion
from sweep.model.sources import beside
from sweep.plan.axes import Axis, AxisKind, as_column
from sweep.reading import columns
from sweep.reading.codes import Codes, is_blank
from sweep.reading.markers import check_for_markers
from sweep.reading.remarks import without_units
from sweep.reading.section import Section, as_list
from sweep.reading.sheet import FILE_KEYS, Sheet, read_sheet, table_file
from sweep.reading.text import plain_name

Member = Callable[[str], str | None]  # the cube's name for a heading that is a member's, if it is
_OF_A_FILE = ("columns", "missing", "skip_incomplete", *FILE_KEYS)
_NO_NAME = re.compile(r"\W*|[(\[].*|units?|text|name|n/?a", re.IGNORECASE)  # in a row of units
_SKIP = "To leave out such rows, set skip_incomplete = true"


def read_cases(
    cases: Section, folder: Path, known: Collection[str], member: Member, notes: list[str]
) -> Axis:
    """Read the cases from `file`, or from `values`, which holds equally long lists."""
    cases.allow("file", "values", *(_OF_A_FILE if "file" in cases else ()))
    if ("file" in cases) == ("values" in cases):
        raise InputError('give file = "cases.csv", or the columns as values = { ... }')
    if "file" in cases:
        table = _from_file(cases, folder, known, member, notes)
    else:
        table = {name: as_list(column) for name, column in cases.section("values").data.items()}
    lengths = {len(column) for column in table.values()}
    names = None if "name" in known or "name" not in table else [str(x) for x in table.pop("name")]
    if len(lengths) != 1 or not table or 0 in lengths:
        raise InputError("cases need a column for a parameter, and columns of the same length")
    if names and len(set(names)) < len(names):
        distinct, counts = np.unique(names, return_counts=True)
        raise InputError(f"the name '{distinct[counts.argmax()]}' is given to more than one case")
    values = {name: as_column(column) for name, column in table.items()}
    written = ({"name": names} if names else {}) | {k: v.tolist() for k, v in values.items()}
    labels = np.array(names, object) if names else None
    return Axis("case", values, AxisKind.CASES, {"values": written}, labels=labels)


def _from_file(
    cases: Section, folder: Path, known: Collection[str], member: Member, notes: list[str]
) -> dict[str, list[Any]]:
    written = cases.data["file"]
    path = beside(
        folder, os.fspath(written) if isinstance(written, os.PathLike) else cases.text("file")
    )
    mapping = cases.section("columns")
    headings = {
        member(name) or require_known("parameter", name, ["name", *known]): plain_name(
            mapping.word(name, name)
        )
        for name in mapping.data
    }
    file = table_file(cases, path)
    sheet = read_sheet(file, set(headings.values()) or {"name", *known}, notes)
    sheet.check_widths()
    if headings:
        sheet, used = _only(sheet, headings), [x for x in headings if x != "name" or x in known]
    else:
        members = [member(title) for title in sheet.header]
        sheet = replace(
            sheet, header=[x or title for x, title in zip(members, sheet.header, strict=True)]
        )
        used = _used(sheet, dict.fromkeys([*known, *filter(None, members)]), notes)
    has_names = "name" in sheet.header and "name" not in used
    is_named = has_names and not _NO_NAME.fullmatch(str(sheet.cell(sheet.rows[0], "name")))
    if used and not is_named:
        sheet = without_units(sheet, used, notes)
    sheet = _complete(sheet, used, has_names, cases.flag("skip_incomplete"), notes)
    table: dict[str, list[Any]] = dict(columns.numbers(sheet, used, notes))
    for name in used:
        mend = "set {missing} and skip_incomplete = true to leave out such rows"
        check_for_markers(sheet, name, table[name], mend, notes)
    if has_names:
        table["name"] = names = [str(cell) for _, cell in sheet.cells("name")]
        notes += columns.doubts_about_names(sheet, names, "is run as a case too")
    return table


def _only(sheet: Sheet, headings: dict[str, str]) -> Sheet:
    """A sheet of the columns that the user has listed, under the names of their parameters."""
    headings = ({"name": "name"} if "name" in sheet.header else {}) | headings
    for heading in headings.values():
        sheet.require(heading)
    rows = [(row[0], [sheet.cell(row, x) for x in headings.values()]) for row in sheet.rows]
    written = {name: sheet.written.get(x, x) for name, x in headings.items()}
    return replace(sheet, header=list(headings), rows=rows, written=written)


def _used(sheet: Sheet, known: Collection[str], notes: list[str]) -> list[str]:
    """The columns that are headed by a parameter."""
    used = [name for name in sheet.header if name in known]
    if not used:
        raise InputError(
            f"no column of {sheet.path} is a parameter. It has: {', '.join(sheet.header[:12])}. "
            'Say which is which, as in columns = { PARAMETER = "HEADING", name = "HEADING" }'
        )
    for name in sheet.header:
        if name and name not in known and name != "name":
            _check_unused(sheet, name, [k for k in known if k not in used], notes)
    return used


def _complete(
    sheet: Sheet, used: list[str], has_names: bool, skips: bool, notes: list[str]
) -> Sheet:
    """A sheet without its incomplete rows, if they may be left out."""
    lacking = {}
    for row in sheet.rows:
        gaps = [name for name in used if _is_gap(sheet.cell(row, name), sheet.file.codes)]
        if gaps := gaps + ["name"] * (has_names and sheet.cell(row, "name") == ""):
            lacking[row[0]] = gaps[0], sheet.cell(row, gaps[0])
    if lacking and not skips:
        lines = [
            sheet.complaint(line, name, cell) for line, (name, cell) in list(lacking.items())[:10]
        ]
        raise InputError("\n".join([*lines, _SKIP]))
    if len(lacking) == len(sheet.rows):
        raise InputError(f"every row of {sheet.path} is incomplete")
    if lacking:
        notes.append(
            f"{sheet.path}: {len(lacking):,} of the {len(sheet.rows):,} rows are incomplete, "
            f"and are left out. The first is on line {min(lacking)}"
        )
    return replace(sheet, rows=[row for row in sheet.rows if row[0] not in lacking])


def _is_gap(cell: Any, codes: Codes) -> bool:
    return (meaning := codes.read(cell)) is None or is_blank(meaning)


def _check_unused(sheet: Sheet, name: str, missing: list[str], notes: list[str]) -> None:
    """Pass over a column with a note, but refuse one of numbers that looks like a misspelling."""
    hint = suggestion(name, missing)
    try:
        columns.numbers(sheet, [name], [])
    except InputError:
        hint = ""
    if hint.startswith("Did you mean"):
        raise InputError(
            f"{sheet.path}: column '{name}' is not a parameter. {hint} "
            "If it is only a note, call it 'note' or remove it"
        )
    notes.append(f"{sheet.path}: column '{name}' is not a parameter, so it is not used")
