"""A forcing table's times and values, from a file as a weather service gives it."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.model.tables.values import read_values
from sweep.reading import columns, date_parts, dates
from sweep.reading.codes import Codes
from sweep.reading.remarks import without_remarks, without_units
from sweep.reading.section import Section, as_list
from sweep.reading.sheet import Sheet, read_sheet, table_file
from sweep.reading.text import plain_name


@dataclass(frozen=True)
class Series:
    """The rows of a table. A value is None in a gap."""

    times: list[Any]  # all numbers, or all dates
    values: list[float | None]
    counts: str = ""  # the part of a date that the heading of its times names
    fuller_time: tuple[str, ...] = ()  # its columns of time, with others that may complete them

    @property
    def is_dated(self) -> bool:
        return bool(self.times) and isinstance(self.times[0], datetime)


def read_series(section: Section, notes: list[str]) -> Series:
    written = as_list(section.data.get("time", "time"))
    if not written or not all(isinstance(name, str) and name.strip() for name in written):
        raise InputError('time names a column, or several such as ["year", "month", "day"]')
    names, value = list(map(plain_name, written)), plain_name(section.word("value", "value"))
    file = table_file(section, Path(section.text("file")))
    sheet = read_sheet(file, (*names, value), notes)
    for name in (*written, section.word("value", "value")):
        sheet.require(name)
    top, sheet = sheet.rows[0], without_units(sheet, [*names, value], notes)
    units = "" if top is sheet.rows[0] else str(sheet.cell(top, names[0]))
    sheet = without_remarks(sheet, names, value, notes)
    sheet.check_widths()
    # The times come first, so that a row which is no data is not mistaken for a gap.
    uncoded = replace(sheet, file=file._replace(codes=Codes()))
    times = read_times(uncoded, names, value, section, notes)
    clock = date_parts.clock_beside(sheet, names)
    return Series(
        times,
        read_values(sheet, value, names, notes),
        date_parts.unit_in(names[0]) or date_parts.unit_in(f"time {units}"),
        (*names, *clock) if clock and isinstance(times[0], datetime) else (),
    )


def read_times(
    sheet: Sheet, names: list[str], value: str, section: Section, notes: list[str]
) -> list[float] | list[datetime]:
    form, name = section.choice("dates", dates.FORMS), names[0]
    if names[1:]:
        return date_parts.in_columns(sheet, names, form, notes)
    line, first = next(sheet.cells(name))
    if "time_units" in section and form == "auto" and columns.is_number(first):
        form = "none"
    if found := dates.in_a_column(sheet, name, form, notes):
        return found
    is_plain = form == "none" or "origin" in section
    parts = [] if is_plain else date_parts.parts_beside(sheet, name)
    if parts and not _serve_as_they_are(sheet, name, section):
        notes.append(f"{sheet.path}: the dates are read from the columns {', '.join(parts)}")
        return date_parts.in_columns(sheet, parts, form, notes)
    if not columns.is_number(first):
        what = f"holds '{str(first)[:40]}', which is neither a number nor a known form of date"
        raise InputError(
            f"{sheet.path}, line {line}: column {sheet.quoted(name)} "
            f"{what if first != '' else 'is empty'}. "
            "Write dates as 2021-03-31, and months as 2021-03"
        )
    times = columns.numbers(sheet, [name], notes, beside=[value])[name]
    if form == "auto" and "origin" not in section and dates.are_serials(times):
        raise InputError(
            f"{sheet.path}: the times in {sheet.quoted(name)} begin at {min(times):g}, like a "
            'spreadsheet\'s numbers for dates. If they are that, set dates = "spreadsheet", and '
            'else dates = "none"'
        )
    return times


def _serve_as_they_are(sheet: Sheet, name: str, section: Section) -> bool:
    """Whether a column that is headed like a part of a date makes a whole table's times alone."""
    cells = [cell for _, cell in sheet.cells(name)]
    if not all(map(columns.is_number, cells)) or len(set(cells)) < len(cells):
        return False
    return bool(section.data.get("repeat")) or min(columns.numbers(sheet, [name], [])[name]) <= 0
