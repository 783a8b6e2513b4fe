"""Rows that hold no data: gaps, the markers that stand for them, units and closing remarks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.reading import columns
from sweep.reading.section import as_list
from sweep.reading.sheet import Row, Sheet
from sweep.reading.text import parse_number
from sweep.reading.workbook import NoValue

_BLANK = re.compile(
    r"|[-–—.?*/]+|#?n/?a|nan|null|none|n\.?d\.?|m|missing|unknown|no data", re.IGNORECASE
)
_NINES = re.compile(r"-?9{2,}(\.9*)?|-9\.9+|-[678]999|-?(7777|8888|32767|32768)")
_FILL_VALUE = 1e20  # NetCDF's markers are at least this large
_SURELY = 999  # no measurement that stands apart from the others is this or more in nines
_MOST_UNIT_ROWS = 3
_DATUM = re.compile(r"(?!\d+[sdn]$)[-+−]?\d(?!/)")  # not 1/day, nor a width such as USGS's 14n
_FEWEST_TO_JUDGE = 10  # distinct values, for one to be an outlier among them
_FAR_BELOW, _FAR_ABOVE = 2, 5  # ranges of the rest: a downpour can be several above


class Markers:
    """What a user has said stands for a missing value. Blanks and words such as NA always do."""

    def __init__(self, named: Any) -> None:
        self.are_named = named is not None and named is not False
        self.are_checked = named is not False
        texts = [str(x).strip() for x in as_list(named)] if self.are_named else []
        self._texts = {text.casefold() for text in texts}
        self._numbers = {x for text in texts if (x := parse_number(text)) is not None}

    def is_gap(self, cell: Any) -> bool:
        if isinstance(cell, NoValue):
            return "#N/A" in cell.problem
        text = str(cell)
        is_named = (
            text.casefold() in self._texts or parse_number(text.replace(",", ".")) in self._numbers
        )
        return is_named or bool(_BLANK.fullmatch(text))


def cell_of(sheet: Sheet, row: Row, name: str) -> Any:
    column = sheet.header.index(name)
    return row[1][column] if column < len(row[1]) else ""


def without_units(sheet: Sheet, names: Sequence[str], notes: list[str]) -> Sheet:
    """A sheet without the rows of units under its header, in which these columns hold no data."""

    def is_units(row: Row) -> bool:
        cells = [cell_of(sheet, row, name) for name in names]
        is_data = any(
            not isinstance(x, str) or columns.is_number(x) or _DATUM.match(x) for x in cells
        )
        return not is_data and not all(
            _BLANK.fullmatch(x) and x != "m" for x in cells if x or any(cells)
        )

    count = 0
    while count < min(_MOST_UNIT_ROWS, len(sheet.rows) - 1) and is_units(sheet.rows[count]):
        count += 1
    notes += [
        f"{sheet.path}, line {line}: this is taken as a row of units"
        for line, _ in sheet.rows[:count]
    ]
    return replace(sheet, rows=sheet.rows[count:])


def check_for_markers(
    sheet: Sheet, name: str, values: list[float], mend: str, notes: list[str],
    is_series: bool = False,
) -> None:  # fmt: skip
    """Refuse a column with a plain marker, as -999 is among temperatures, or note a likely one."""
    for value, is_sure in suspects(values) or (_outliers(values) if is_series else []):
        advice = (
            f"{sheet.path}, line {sheet.rows[values.index(value)][0]}: column '{name}' holds "
            f"{value:g}, which looks like a marker for a missing value. "
            f"{mend.format(marker=repr(value).removesuffix('.0'))}. "
            "If it is a true value, set missing = false"
        )
        if is_sure:
            raise InputError(advice)
        notes.append(advice)


def suspects(values: Sequence[float]) -> list[tuple[float, bool]]:
    """The values that look like markers and stand apart from the rest, and whether that is sure."""
    if not len(values):
        return []
    distinct = np.unique(np.array(values, float))
    is_odd = np.array([bool(_NINES.fullmatch(f"{x:.10g}")) for x in distinct.tolist()], bool)
    is_odd |= (abs(distinct) >= _FILL_VALUE) & (np.median(abs(distinct)) < _FILL_VALUE / 1e10)
    rest, found = distinct[~is_odd], []
    low, high = (rest[0], rest[-1]) if len(rest) else (0.0, 0.0)
    for value in distinct[is_odd].tolist():
        is_far = max(low - value, value - high) > high - low
        if value < low and (is_far or low >= 0 or value <= -_SURELY):
            found.append((value, value <= -99))
        elif value > high and is_far:
            found.append((value, value >= _SURELY and len(rest) > 2))
    return found


def _outliers(values: Sequence[float]) -> list[tuple[float, bool]]:
    """Markers of no known form. Only a series can show them, since traits differ too widely."""
    distinct, counts = np.unique(np.array(values, float), return_counts=True)
    if len(distinct) <= _FEWEST_TO_JUDGE:
        return []
    is_under_zeros = distinct[1] == 0 and counts[1] > len(values) / 10  # as -1 is in rain
    is_low = distinct[1] - distinct[0] > _FAR_BELOW * (distinct[-1] - distinct[1])
    is_high = distinct[-1] - distinct[-2] > _FAR_ABOVE * (distinct[-2] - distinct[0])
    found = ((distinct[0], is_low or is_under_zeros), (distinct[-1], is_high))
    return [(float(value), False) for value, is_odd in found if is_odd]
