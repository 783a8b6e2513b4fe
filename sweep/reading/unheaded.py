"""Tables whose headings are not known beforehand, so that they must be found by their shape."""

import itertools
import statistics
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

from sweep import limits
from sweep.errors import InputError
from sweep.reading.codes import is_blank
from sweep.reading.columns import is_number
from sweep.reading.sheet import (
    HEADER_WITHIN,
    Row,
    Sheet,
    TableFile,
    check_column_limit,
    check_headings,
    sheet_of,
    spell,
    spellings_in,
    ways_to_read,
)

Cells = list[Any]


@dataclass(frozen=True)
class Rows:
    """All of a file's rows, titles included."""

    file: TableFile
    rows: list[Row]
    first: int  # the first row that is as wide as the table
    delimiter: str
    margin: int  # the empty columns to the left of the table, which have been cut off

    def untitled(self, column: int) -> str:
        """The heading of a column that has none."""
        return f"number {self.margin + column + 1}"

    def headed(self, wanted: Collection[str], is_data: Callable[[Cells], bool]) -> Sheet | None:
        """The table under its header, or None if it has none.

        Of the rows above the data, that is the one with the most wanted names. Among equals it
        is the first after any empty line, so that a row of misspelt data is never passed over.
        """
        rows, first = self.rows, self.first

        def fit(row: int) -> tuple[int, int]:
            matches = sum(name in wanted for name in spell(rows[row][1], wanted))
            return matches, row * (row > first and rows[row][0] > rows[row - 1][0] + 1)

        is_short = first and width(rows[first - 1][1]) + 1 == width(rows[first][1])
        has_gaps = is_short and not fit(first)[0] and self._lacks_a_heading(first)
        if has_gaps or (is_data(rows[first][1]) and fit(first)[0] < 2):
            # R gives no heading to its column of row names.
            return self.under(first - 1, wanted, shift=1) if is_short else None
        below = range(first + 1, min(len(rows), HEADER_WITHIN))
        data = next((row for row in below if is_data(rows[row][1])), first + 1)
        candidates = [first, *filter(self._could_be_header, range(first + 1, data))]
        return self.under(max(candidates, key=fit), wanted)

    def _could_be_header(self, row: int) -> bool:
        """Whether a row is unlike one of data with gaps, whose words may recur in their columns."""
        recurs = any(heading and heading in column for heading, *column in self._columns(row))
        return not recurs and not self._lacks_a_heading(row)

    def _lacks_a_heading(self, row: int) -> bool:
        """Whether a row has a gap above a column of numbers, other than a first that counts."""
        return any(
            is_blank(heading) and heading not in ("m", "M") and any(map(is_number, column))
            for heading, *column in self._columns(row)[1:]
        )

    def _columns(self, row: int) -> list[tuple[Any, ...]]:
        rows = (cells for _, cells in self.rows[row : row + HEADER_WITHIN])
        return list(itertools.zip_longest(*rows, fillvalue=""))

    def under(self, row: int, wanted: Collection[str], shift: int = 0) -> Sheet:
        check_headings([self.rows[row]], self.file.path)
        sheet = self.sheet([""] * shift + spell(self.rows[row][1], wanted), row + 1)
        return replace(sheet, written=spellings_in(self.rows[row][1]))

    def sheet(self, header: list[str], start: int) -> Sheet:
        """The rows from one on, under a header. A column with no heading gets its number."""
        header = [name or self.untitled(column) for column, name in enumerate(header)]
        sheet = sheet_of(self.file, header, self.rows[start:], self.delimiter)
        sheet.check_widths()
        return sheet


def width(cells: Cells) -> int:
    """The length of a row, without the empty cells at its end."""
    return max((column + 1 for column, cell in enumerate(cells) if cell != ""), default=0)


def read_rows(
    file: TableFile, is_known: Callable[[Any], bool], suits: Callable[[list[Cells]], bool],
    notes: list[str],
) -> Rows:  # fmt: skip
    """Read a file by the delimiter, or from the worksheet, that shows the most known cells.

    A worksheet comes first if its top rows are what `suits`.
    """
    path, readings = file.path, ways_to_read(file, notes).readings
    found = []
    for delimiter, rows in readings:
        if top := list(itertools.islice(rows, HEADER_WITHIN)):
            table = [cells for _, cells in top]
            widths = list(map(width, table))
            usual = max(statistics.multimode(widths))
            first = next(row for row, cells in enumerate(widths) if cells >= usual)
            known = sum(is_known(cell) for cells in table for cell in cells)
            is_suited = not delimiter and suits(table[first:])
            score = is_suited and known > 0, known, widths.count(usual) * (usual > 1)
            found.append((score, itertools.chain(top, rows), first, delimiter))
    if not found:
        raise InputError(f"{path} is empty")
    best = max(found, key=lambda reading: reading[0])
    if sum(score[0] for score, *_ in found) > 1:
        notes.append(
            f"{path}: more than one worksheet would do, and number {found.index(best) + 1} of "
            "those with any cells is read. Hide the others to choose one"
        )
    most = limits.TABLE_ROWS + HEADER_WITHIN + 1  # enough for the sheet to see that it is too long
    table_rows, first = list(itertools.islice(best[1], most)), best[2]
    check_column_limit(table_rows, path)
    margin = min(_indent(cells) for _, cells in table_rows[first:])
    table_rows = [(line, cells[min(margin, _indent(cells)) :]) for line, cells in table_rows]
    return Rows(file, table_rows, first, best[3], margin)


def _indent(cells: Cells) -> int:
    return next(column for column, cell in enumerate(cells) if cell != "")
