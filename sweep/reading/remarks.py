"""Rows that hold no data: units under the header, comments, and remarks at the foot."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sweep.reading import columns, dates
from sweep.reading.codes import is_blank
from sweep.reading.sheet import Row, Sheet

_MOST_UNIT_ROWS = 3
_DATUM = re.compile(r"(?!\d+[sdn]$)[-+−]?\d(?!/)")  # not 1/day, nor a width such as USGS's 14n
_SUMMARY = re.compile(
    r"(totals?|sum\w*|mean|average|m[eé]dia|promedio|moyenne|mittel\w*|m[aá]x\w*|m[ií]n\w*)\b",
    re.IGNORECASE,
)
_LETTER = re.compile(r"[^\W\d_]")


def without_units(sheet: Sheet, names: Sequence[str], notes: list[str]) -> Sheet:
    """A sheet without the rows of units under its header, in which these columns hold no data."""

    def is_units(row: Row) -> bool:
        cells = [sheet.cell(row, name) for name in names]
        is_data = any(
            not isinstance(x, str) or columns.is_number(x) or _DATUM.match(x) for x in cells
        )
        is_data = is_data or any(x and sheet.file.codes.lists(x) for x in cells)
        is_data = is_data or any(map(dates.is_date, cells))
        return not is_data and not all(is_blank(x) and x != "m" for x in cells if x or any(cells))

    count = 0
    while count < min(_MOST_UNIT_ROWS, len(sheet.rows) - 1) and is_units(sheet.rows[count]):
        count += 1
    notes += [
        f"{sheet.path}, line {line}: this is taken as a row of units"
        for line, _ in sheet.rows[:count]
    ]
    return replace(sheet, rows=sheet.rows[count:])


def without_remarks(sheet: Sheet, times: Sequence[str], value: str, notes: list[str]) -> Sheet:
    """A sheet without the rows that have neither a time nor a value.

    Below the last time, so is a row such as "Total", or a sentence that spills over the columns.
    """
    rows, remarks = [], []
    for row in reversed(sheet.rows):
        cells, cell = [sheet.cell(row, name) for name in times], sheet.cell(row, value)
        has_value = not isinstance(cell, str) or columns.is_number(cell)
        if (has_value and str(cells[0])[:1].isdigit()) or any(map(_is_time, cells)):
            rows.append(row)
            continue
        is_comment = str(row[1][0]).startswith("#") and not is_blank(row[1][0])
        is_summary = not rows and any(_SUMMARY.match(str(x)) for x in (row[1][0], *cells))
        is_sentence = not rows and cells[0] != "" and any(row[1][len(sheet.header) :])
        if has_value and not (is_comment or is_summary or is_sentence):
            rows.append(row)
        elif any(re.search(r"\w", str(x)) for x in row[1]):
            remarks.append(row)
    if not rows:  # the times are of no known form, which is said when they are read
        return sheet
    if remarks:
        line, cells = remarks[-1]
        text = " ".join(filter(None, map(str, cells)))[:40]
        more = f", and so are {len(remarks) - 1:,} more with no time" * (len(remarks) > 1)
        notes.append(f"{sheet.path}, line {line}: '{text}' is taken as a remark{more}")
    return replace(sheet, rows=rows[::-1])


def _is_time(cell: Any) -> bool:
    """Whether a cell is meant as a time or a part of one, even if it is mistyped."""
    if not isinstance(cell, str):
        return True
    if not _LETTER.search(cell):
        return not cell.startswith("#") and bool(re.search(r"\d", cell))
    return columns.is_number(cell) or dates.is_date(cell)
