"""A sheet's columns as numbers. What could be read in two ways is refused."""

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
                wrong.append(sheet.complaint(line, name, cell))
    if wrong:
        raise InputError("\n".join(wrong))
    return columns


def is_number(cell: Any) -> bool:
    """Whether a cell can be a number, with either decimal mark."""
    return any(_number(cell, mark) is not None for mark in ".,")


def doubts_about_names(sheet: Sheet, names: Sequence[str], fate_of_a_row: str) -> list[str]:
    """A note on a last row that seems to sum up the others."""
    is_total = names[-1].casefold() in ("total", "sum", "mean", "average")
    return [f"{sheet.path}: the last row, '{names[-1]}', {fate_of_a_row}"] * is_total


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
