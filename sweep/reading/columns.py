"""A sheet's columns as numbers. What could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from sweep.errors import InputError
from sweep.reading.codes import is_blank
from sweep.reading.section import as_boolean
from sweep.reading.sheet import Sheet
from sweep.reading.text import parse_number

Column = list[tuple[int, Any]]  # each cell, with its line
_PLAIN = re.compile(r"-?[0-9]{1,100}(\.[0-9]{0,100})?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a decimal or a thousand?
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")
_OTHER_MARK = {".": ",", ",": "."}
_NEARER_A_THOUSAND = math.sqrt(1000)  # times a number: beyond this is nearer to 1,000 times it
_FEWEST_COUNTS = 4  # different whole numbers, for a series to seem one of counts
_GREATEST_PERCENTAGE = 100  # whole numbers up to this are as likely to be rounded measurements
_ROWS_SAMPLED = 200  # of the columns that are not read, for their decimal mark
_MOST_SHOWN = 10


def numbers(
    sheet: Sheet, names: Sequence[str], notes: list[str], beside: Sequence[str] = ()
) -> dict[str, list[float | bool]]:
    """Read columns together, since any of them may show which mark is the decimal one.

    So may the columns `beside` them, which are the rest of a series of times and values.
    """
    cells = {name: list(sheet.cells(name)) for name in names}
    wrong: list[tuple[int, str, Any]] = []
    for name, column in cells.items() if sheet.file.codes.codes else ():
        meanings = [(line, cell, sheet.file.codes.read(cell)) for line, cell in column]
        wrong += [(line, name, cell) for line, cell, meaning in meanings if meaning is None]
        cells[name] = [(line, meaning) for line, _, meaning in meanings if meaning is not None]
    mark = sheet.file.decimal or _decimal_mark(sheet, cells, beside, notes)
    columns: dict[str, list[float | bool]] = {name: [] for name in names}
    for name, column in cells.items():
        for line, cell in column:
            value = _number(cell, mark)
            if value is None:
                wrong.append((line, name, cell))
            else:
                columns[name].append(value)
    if wrong:
        lines = [sheet.complaint(*cell) for cell in wrong[:_MOST_SHOWN]]
        raise InputError("\n".join([*lines, *_mend(sheet, [cell for *_, cell in wrong])]))
    return columns


def _mend(sheet: Sheet, cells: list[Any]) -> list[str]:
    """How to name the cells that are not numbers, unless they are numbers of another form."""
    codes = sheet.file.codes
    words = [x for x in dict.fromkeys(cells) if is_code(x) and not codes.lists(x)]
    if not 0 < len(words) <= _MOST_SHOWN:
        return []
    key = codes.key_for_values(dict.fromkeys(words, 0))
    return [f"Write the number in each such cell. Or, if they all stand for 0, set {key}"]


def is_code(cell: Any) -> bool:
    """Whether a cell that is not a number is a word or a sign, and not a number such as 90%."""
    return is_blank(cell) or (isinstance(cell, str) and not re.search(r"(?<![<.,\d])\d", cell))


def is_number(cell: Any) -> bool:
    """Whether a cell can be a number, with either decimal mark."""
    return _number(cell, ".") is not None or _number(cell, ",") is not None


def doubts_about_names(sheet: Sheet, names: Sequence[str], fate_of_a_row: str) -> list[str]:
    """A note on a last row that seems to sum up the others."""
    is_total = names[-1].casefold() in ("total", "sum", "mean", "average")
    return [f"{sheet.path}: the last row, '{names[-1]}', {fate_of_a_row}"] * is_total


def _marks_shown(cells: Iterable[tuple[int, Any]]) -> dict[str, tuple[int, str]]:
    """Each mark that some cell proves to be the decimal one, with the first such cell."""
    shown: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        if not isinstance(cell, str) or ("." in shown and _PLAIN.fullmatch(cell)):
            continue
        for mark, other in _OTHER_MARK.items():
            is_telling = mark not in shown and (mark in cell or other in cell)
            if is_telling and _number(cell, mark) is not None and _number(cell, other) is None:
                shown[mark] = line, cell
    return shown


def _decimal_mark(
    sheet: Sheet, cells: dict[str, Column], beside: Sequence[str], notes: list[str]
) -> str:
    """Whether these columns use a decimal point or a comma."""
    by_column = {name: _marks_shown(column) for name, column in cells.items()}
    shown = {mark: cell for marks in reversed(by_column.values()) for mark, cell in marks.items()}
    if len(shown) > 1:
        raise InputError(
            f"{sheet.path} mixes decimal points and commas: '{shown['.'][1]}' on line "
            f"{shown['.'][0]}, and '{shown[','][1]}' on line {shown[','][0]}. Use one of them"
        )
    doubtful = {
        name: [(line, x) for line, x in column if isinstance(x, str) and _GROUPED.fullmatch(x)]
        for name, column in cells.items()
        if not by_column[name]
    }
    if not shown and any(doubtful.values()):
        shown = _marks_shown((row[0], sheet.cell(row, x)) for x in beside for row in sheet.rows)
    is_shown = len(shown) == 1
    # Semicolons are what spreadsheets write where the decimal mark is a comma.
    mark = next(iter(shown)) if is_shown else "," if sheet.delimiter == ";" else "."
    found = (cell for column in doubtful.values() for cell in column if mark not in cell[1])
    if not is_shown and (other := next(found, None)):
        raise InputError(_either_way(sheet, *other, "may be a decimal or a number of thousands"))
    decimals = {name: [x for x in column if mark in x[1]] for name, column in doubtful.items()}
    if not is_shown and any(decimals.values()):
        sample = ((line, x) for line, row in sheet.rows[:_ROWS_SAMPLED] for x in row)
        is_shown = list(_marks_shown(sample)) == [mark]
    doubts = [
        _doubt_about_decimals(sheet, cells[name], column, is_shown, bool(beside))
        for name, column in decimals.items()
        if column
    ]
    notes += [doubt for doubt in doubts if doubt][:1]
    return mark


def _doubt_about_decimals(
    sheet: Sheet, column: Column, decimals: Column, is_shown: bool, is_series: bool
) -> str:
    """Refuse or question a column in which every decimal could be thousands, as 1.250 could."""
    mark = decimals[0][1][-4]
    wholes = [abs(_number(x, mark) or 0) for _, x in column if mark not in str(x)]
    least = min(abs(_number(cell, mark) or 0) for _, cell in decimals)
    fits_as_thousands = max(wholes, default=0) > _NEARER_A_THOUSAND * least
    # Whatever writes 850 without decimals would write 1.25 without its last zero.
    is_padded = any(cell.endswith("0") for _, cell in decimals)
    are_counts = is_series and len(set(wholes)) >= _FEWEST_COUNTS
    are_hundreds = max(wholes, default=0) > _GREATEST_PERCENTAGE
    if fits_as_thousands and not is_shown and sum([are_counts, is_padded, are_hundreds]) > 1:
        problem = f"may be a decimal or a number of thousands, among others such as {max(wholes):g}"
        raise InputError(_either_way(sheet, *decimals[0], problem))
    is_usual = sheet.delimiter in (",", ";") and not is_series and not any(wholes)
    if fits_as_thousands or not (is_shown or is_usual):
        return _either_way(sheet, *decimals[0], "is read as a decimal, not as thousands")
    return ""


def _either_way(sheet: Sheet, line: int, cell: str, problem: str) -> str:
    mark = cell[-4]
    return (
        f"{sheet.path}, line {line}: '{cell}' {problem}. If it means {cell.replace(mark, '')}, set "
        f'decimal = "{_OTHER_MARK[mark]}". If it is a decimal, set decimal = "{mark}"'
    )


def _number(cell: Any, mark: str) -> float | bool | None:
    if not isinstance(cell, str):
        return cell if isinstance(cell, int | float) and math.isfinite(cell) else None
    if (plain := _PLAIN.fullmatch(cell)) and (mark == "." or plain[1] is None):
        return float(cell)
    truth = as_boolean(cell)
    if truth is not None:
        return truth
    text, group = _SPACES.sub("", cell), _OTHER_MARK[mark]
    if group in text:
        if not re.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
            return None
        text = text.replace(group, "")
    value = parse_number(text.replace(mark, "."))
    return value if value is not None and math.isfinite(value) else None
