"""A sheet's columns as numbers or dates. What could be read in two ways is refused."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

from sweep.errors import InputError
from sweep.reading.section import as_boolean
from sweep.reading.sheet import Sheet
from sweep.reading.text import parse_number

_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a decimal or a thousand?
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")
_DATE = re.compile(r"(\d{1,2})[./-](\d{1,2})[./-](\d{4})(?:[ T]+(\d{1,2}:\d\d(?::\d\d)?))?")
_YEAR_FIRST = re.compile(r"^(\d{4})[./-](\d{1,2})[./-](\d{1,2})")
_MOST_SHOWN = 10


def numbers(sheet: Sheet, names: Sequence[str]) -> dict[str, list[float | bool]]:
    """Read columns together, since any of them may show which mark is the decimal one."""
    cells = {name: list(sheet.cells(name)) for name in names}
    mark = _decimal_mark(sheet, [cell for column in cells.values() for cell in column])
    columns: dict[str, list[float | bool]] = {name: [] for name in names}
    wrong: list[str] = []
    for name, column in cells.items():
        for line, cell in column:
            value = _number(cell, mark)
            if value is not None:
                columns[name].append(value)
            elif len(wrong) < _MOST_SHOWN:
                what = "is empty" if cell == "" else f"holds '{str(cell)[:40]}', not a number"
                wrong.append(f"{sheet.path}, line {line}: column '{name}' {what}")
    if wrong:
        raise InputError("\n".join(wrong))
    return columns


def is_number(cell: Any) -> bool:
    """Whether a cell can be a number, with either decimal mark."""
    return any(_number(cell, mark) is not None for mark in ".,")


def doubts_about_names(sheet: Sheet, names: Sequence[str], fate_of_a_row: str) -> list[str]:
    """Notes on names that may be garbled, and on a last row that seems to sum up the others."""
    notes = []
    if sheet.is_encoding_guessed and (odd := [name for name in names if not name.isascii()]):
        notes.append(
            f"{sheet.path} is not Unicode, so it was read as Windows-1252. "
            f"If the name '{odd[0]}' looks wrong, save the file as UTF-8"
        )
    if names[-1].casefold() in ("total", "sum", "mean", "average"):
        notes.append(f"{sheet.path}: the last row, '{names[-1]}', {fate_of_a_row}")
    return notes


def _decimal_mark(sheet: Sheet, cells: list[tuple[int, Any]]) -> str:
    """Whether these cells use a decimal point or a comma. Doubt is an error."""
    shown: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        marks = re.findall("[.,]", cell) if isinstance(cell, str) else []
        if marks and _GROUPED.fullmatch(cell):
            doubtful.setdefault(marks[0], (line, cell))
        elif marks and marks.count(marks[-1]) == 1 and _number(cell, marks[-1]) is not None:
            shown.setdefault(marks[-1], (line, cell))
    if len(shown) > 1:
        raise InputError(
            f"{sheet.path} mixes decimal points and commas: '{shown['.'][1]}' on line "
            f"{shown['.'][0]}, and '{shown[','][1]}' on line {shown[','][0]}. Use one of them"
        )
    if shown:
        return next(iter(shown))
    # Semicolons are what spreadsheets write where the decimal mark is a comma.
    usual = "," if sheet.delimiter == ";" else "."
    for mark, (line, cell) in doubtful.items():
        if mark != usual:
            raise InputError(
                f"{sheet.path}, line {line}: '{cell}' may be a decimal or a number of thousands. "
                f"Write {cell}0 or {cell.replace(mark, '')}"
            )
    return usual


def _number(cell: Any, mark: str) -> float | bool | None:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and math.isfinite(cell) else None
    truth = as_boolean(cell)
    if truth is not None:
        return truth
    text, group = _SPACES.sub("", cell), "," if mark == "." else "."
    if group in text:
        if not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
            return None
        text = text.replace(group, "")
    value = parse_number(text.replace(mark, "."))
    return value if value is not None and math.isfinite(value) else None


def days(sheet: Sheet, name: str) -> list[float] | None:
    """A column of dates as days since its first, or None if it does not start with a date."""
    cells = list(sheet.cells(name))
    if all(_date(cells[0][1], day_first) is None for day_first in (True, False)):
        return None
    readings = [[_date(cell, day_first) for _, cell in cells] for day_first in (True, False)]
    whole = [[date for date in reading if date] for reading in readings if all(reading)]
    if not whole:
        line, cell = cells[max(reading.index(None) for reading in readings)]
        raise InputError(f"{sheet.path}, line {line}: '{cell}' is not a date like the others")
    if whole[0] != whole[-1]:
        line, cell = next(c for c, a, b in zip(cells, *whole, strict=True) if a != b)
        raise InputError(
            f"{sheet.path}, line {line}: '{cell}' may be day/month or month/day. "
            "Write dates as 2024-03-01"
        )
    start = min(whole[0])
    return [(date - start) / datetime.timedelta(days=1) for date in whole[0]]


def _date(cell: Any, day_first: bool) -> datetime.datetime | None:
    if isinstance(cell, datetime.datetime):
        return cell
    text = str(cell)
    if found := _DATE.fullmatch(text):
        day, month = (found[1], found[2]) if day_first else (found[2], found[1])
        text = f"{found[3]}-{month}-{day}" + (f" {found[4]}" if found[4] else "")
    if not _YEAR_FIRST.match(text):
        return _spelt_date(text)
    text = _YEAR_FIRST.sub(lambda m: f"{m[1]}-{m[2]:0>2}-{m[3]:0>2}", text)
    try:
        date = datetime.datetime.fromisoformat(re.sub(r" (\d):", r" 0\1:", text))
    except ValueError:
        return None
    return date.astimezone(datetime.UTC).replace(tzinfo=None) if date.tzinfo else date


def _spelt_date(text: str) -> datetime.datetime | None:
    words = " ".join(re.split(r"[\s,./-]+", text))
    for form in ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"):
        try:
            return datetime.datetime.strptime(words, form)
        except ValueError:
            continue
    return None
