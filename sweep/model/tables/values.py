"""A forcing table's column of values, with its flags, codes and gaps."""

import re
from dataclasses import replace
from typing import Any

from sweep.errors import InputError
from sweep.reading import columns
from sweep.reading.codes import as_written, is_blank
from sweep.reading.markers import check_for_markers, is_usual_marker
from sweep.reading.sheet import Sheet
from sweep.reading.text import parse_number
from sweep.reading.workbook import NoValue

_FLAGS = "*#$"  # as the Met Office marks an estimate, or a change of instrument
_FLAGGED = re.compile(rf"(.*[\d-])\s*[{_FLAGS}]+")
_TRACES = ("ip", "t", "tr", "trace")  # what weather services write for too little rain to measure
_MOST_CODES = 10  # that one message names


def read_values(sheet: Sheet, name: str, times: list[str], notes: list[str]) -> list[float | None]:
    """A value for each row, or None in a gap."""
    cells = _unflagged(sheet, name, notes)
    words = [x for x in dict.fromkeys(cells) if not columns.is_number(x)]
    sheet = _with_traces(sheet, name, cells, words, notes)
    meanings = list(map(sheet.file.codes.read, cells))
    _refuse_unknown_codes(sheet, name, cells, words)
    column = sheet.header.index(name)
    cells = [  # a workbook's #N/A can be read only as the value that it has been given
        meaning if isinstance(cell, NoValue) and meaning is not None else cell
        for cell, meaning in zip(cells, meanings, strict=True)
    ]
    rows = [
        (line, [*row[:column], *[""] * (column - len(row)), cell, *row[column + 1 :]])
        for (line, row), cell, meaning in zip(sheet.rows, cells, meanings, strict=True)
        if meaning is not None
    ]
    if not rows:
        raise InputError(f"{sheet.path}: every value in column {sheet.quoted(name)} is missing")
    known = replace(sheet, rows=rows)
    numbers = columns.numbers(known, [name], notes, beside=times)[name]
    check_for_markers(known, name, numbers, "set {missing} to bridge it", notes, is_series=True)
    if _are_amounts(numbers):
        gaps = [cell for cell, meaning in zip(cells, meanings, strict=True) if meaning is None]
        notes += _doubts_about_gaps(sheet, name, gaps)
    found = iter(numbers)
    return [None if meaning is None else float(next(found)) for meaning in meanings]


def _unflagged(sheet: Sheet, name: str, notes: list[str]) -> list[Any]:
    cells, count = [sheet.cell(row, name) for row in sheet.rows], 0
    for row, cell in enumerate(cells):
        found = isinstance(cell, str) and cell.endswith(tuple(_FLAGS)) and _FLAGGED.fullmatch(cell)
        if found and (is_blank(cell) or sheet.file.codes.read(cell) == cell):
            cells[row] = found[1]
            count += not is_blank(found[1])
    if count:
        notes.append(
            f"{sheet.path}: {count:,} values of {sheet.quoted(name)} are flagged with *, # or $, "
            "and are used"
        )
    return cells


def _are_amounts(values: list[Any]) -> bool:
    """Whether a column is like one of rain or of counts: never negative, and at times zero."""
    return min(values, default=None) == 0


def _with_traces(
    sheet: Sheet, name: str, cells: list[Any], words: list[Any], notes: list[str]
) -> Sheet:
    """The sheet, with a trace of rain as zero. Bridging it would add rain that never fell."""
    codes = sheet.file.codes
    traces = [x for x in words if str(x).casefold() in _TRACES and not codes.lists(x)]
    numbers = (parse_number(str(codes.read(cell)).replace(",", ".")) for cell in cells)
    if not traces or not _are_amounts([x for x in numbers if x is not None]):
        return sheet
    zeros = dict.fromkeys(traces, 0.0)
    notes.append(
        f"{sheet.path}: '{traces[0]}' in column {sheet.quoted(name)} is the usual code for a trace "
        f"of rain, so it is read as 0, and not as a gap. To confirm or change that, set "
        f"{codes.key_for_values(zeros)}"
    )
    return replace(sheet, file=sheet.file._replace(codes=codes.with_values(zeros)))


def _refuse_unknown_codes(sheet: Sheet, name: str, cells: list[Any], words: list[Any]) -> None:
    codes = sheet.file.codes
    unknown = [x for x in words if columns.is_code(x) and codes.read(x) is x][:_MOST_CODES]
    if not unknown:
        return
    cell = unknown[0]
    others = ", ".join(f"'{as_written(x)}'" for x in unknown[1:])
    raise InputError(
        sheet.complaint(sheet.rows[cells.index(cell)][0], name, cell)
        + f". If that marks a missing value, set {codes.key_for_gaps([cell])} to bridge it. "
        f"If it stands for none, or for a trace of rain, set {codes.key_for_values({cell: 0})}"
        + f". The column also holds {others}"
        * bool(others)
    )


def _doubts_about_gaps(sheet: Sheet, name: str, gaps: list[Any]) -> list[str]:
    """A note on gaps among amounts, where their code is one that may also mean none."""
    codes = sheet.file.codes
    doubtful = [x for x in dict.fromkeys(gaps) if _may_mean_none(x) and not codes.lists(x)]
    return [
        f"{sheet.path}: {repr(as_written(cell)) if cell != '' else 'an empty cell'} in column "
        f"{sheet.quoted(name)} is bridged as a gap. "
        "If it stands for none, or for a trace of rain, that adds to the total, so set "
        f"{codes.key_for_values({cell: 0})}"
        for cell in doubtful
    ]


def _may_mean_none(cell: Any) -> bool:
    if (number := parse_number(as_written(cell).replace(",", "."))) is not None:
        return -10 < number < 0 and not is_usual_marker(number)
    return not is_blank(cell) or str(cell).casefold() in ("", "-", "–", "—", ".", "none", "nd")
