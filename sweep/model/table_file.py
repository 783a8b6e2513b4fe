"""A forcing table's times and values, from a file as a weather service gives it."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.reading import columns, dates
from sweep.reading.gaps import Markers, cell_of, check_for_markers, without_units
from sweep.reading.section import Section, as_list
from sweep.reading.sheet import Row, Sheet, TableFile, read_sheet
from sweep.reading.text import plain_name

_FLAGGED = re.compile(r"(.*\d)[*#]")  # as the Met Office marks an estimate
_BRIDGE = "To bridge such gaps, set missing = {marker}"


@dataclass(frozen=True)
class Series:
    """The rows of a table. A value is None in a gap."""

    times: list[Any]  # all numbers, or all dates
    values: list[float | None]
    counts: str = ""  # the part of a date that the heading of its times names


def read_series(section: Section, notes: list[str]) -> Series:
    written = as_list(section.data.get("time") or "time")
    if not written or not all(isinstance(name, str) for name in written):
        raise InputError('time names a column, or several such as ["year", "month", "day"]')
    names, value = list(map(plain_name, written)), plain_name(section.text("value") or "value")
    file = TableFile(Path(section.text("file")), section.text("encoding"))
    sheet = read_sheet(file, (*names, value), notes)
    for name in (*names, value):
        sheet.require(name)
    sheet = _without_closing_remarks(
        without_units(sheet, [*names, value], notes), names, value, notes
    )
    values = _values(sheet, names, value, Markers(section.data.get("missing")), notes)
    return Series(_times(sheet, names, value, section, notes), values, dates.part_of(names[0]))


def _without_closing_remarks(sheet: Sheet, names: list[str], value: str, notes: list[str]) -> Sheet:
    def is_remark(row: Row) -> bool:
        has_time = any(re.search(r"\d", str(cell_of(sheet, row, name))) for name in names)
        return not has_time and not columns.is_number(cell_of(sheet, row, value))

    rows = list(sheet.rows)
    while len(rows) > 1 and is_remark(rows[-1]):
        notes.append(f"{sheet.path}, line {rows.pop()[0]}: this is taken as a remark")
    return replace(sheet, rows=rows)


def _with_column(sheet: Sheet, name: str, cells: list[Any]) -> Sheet:
    column, width = sheet.header.index(name), len(sheet.header)
    padded = ((line, row + [""] * (width - len(row))) for line, row in sheet.rows)
    rows = [
        (line, [*row[:column], x, *row[column + 1 :]])
        for (line, row), x in zip(padded, cells, strict=True)
    ]
    return replace(sheet, rows=rows)


def _values(
    sheet: Sheet, names: list[str], name: str, markers: Markers, notes: list[str]
) -> list[float | None]:
    cells = [cell_of(sheet, row, name) for row in sheet.rows]
    is_gap = list(map(markers.is_gap, cells))
    if any(is_gap) and not markers.are_named:
        line, cell = sheet.rows[is_gap.index(True)][0], cells[is_gap.index(True)]
        marker = f'"{cell if isinstance(cell, str) else ""}"'
        raise InputError(f"{sheet.complaint(line, name, cell)}. {_BRIDGE.format(marker=marker)}")
    if all(is_gap):
        raise InputError(f"{sheet.path}: every value in column '{name}' is missing")
    flagged = [isinstance(cell, str) and _FLAGGED.fullmatch(cell) for cell in cells]
    if count := sum(map(bool, flagged)):
        notes.append(
            f"{sheet.path}: {count:,} values of '{name}' are flagged with * or #, and are used"
        )
        sheet = _with_column(
            sheet, name, [x[1] if x else cell for x, cell in zip(flagged, cells, strict=True)]
        )
    known = replace(
        sheet, rows=[row for row, gap in zip(sheet.rows, is_gap, strict=True) if not gap]
    )
    # Plain times may show which mark is the decimal one.
    others = [x for x in names if all(columns.is_number(cell) for _, cell in known.cells(x))]
    numbers = columns.numbers(known, [name, *others])[name]
    if markers.are_checked:
        check_for_markers(known, name, numbers, _BRIDGE, notes, is_series=True)
    found = iter(numbers)
    return [None if gap else float(next(found)) for gap in is_gap]


def _times(
    sheet: Sheet, names: list[str], value: str, section: Section, notes: list[str]
) -> list[float] | list[datetime]:
    form, name = section.choice("dates", dates.FORMS), names[0]
    if names[1:]:
        return dates.in_columns(sheet, names, form, notes)
    if found := dates.in_a_column(sheet, name, form, notes):
        return found
    parts = dates.parts_beside(sheet, name) if form != "none" and "origin" not in section else []
    if parts and not _serve_as_they_are(sheet, name, section):
        notes.append(f"{sheet.path}: the dates are read from the columns {', '.join(parts)}")
        return dates.in_columns(sheet, parts, form, notes)
    line, first = next(sheet.cells(name))
    if not columns.is_number(first):
        raise InputError(
            f"{sheet.complaint(line, name, first)} or a known form of date. "
            "Write dates as 2021-03-31, and months as 2021-03"
        )
    numeric = replace(
        sheet, rows=[row for row in sheet.rows if columns.is_number(cell_of(sheet, row, value))]
    )
    together = columns.numbers(numeric, [name, value])[name]  # which may show the decimal mark
    times = (
        together if len(numeric.rows) == len(sheet.rows) else columns.numbers(sheet, [name])[name]
    )
    if form == "auto" and "origin" not in section and dates.are_serials(times):
        raise InputError(
            f"{sheet.path}: the times in '{name}' begin at {min(times):g}, like a spreadsheet's "
            'numbers for dates. If they are that, set dates = "spreadsheet", and else "none"'
        )
    return times


def _serve_as_they_are(sheet: Sheet, name: str, section: Section) -> bool:
    """Whether a column that is headed like a part of a date makes a whole table's times alone."""
    cells = [cell for _, cell in sheet.cells(name)]
    if not all(map(columns.is_number, cells)) or len(set(cells)) < len(cells):
        return False
    return bool(section.data.get("repeat")) or min(columns.numbers(sheet, [name])[name]) <= 0
