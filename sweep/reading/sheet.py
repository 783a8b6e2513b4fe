"""Tables from CSV files and Excel workbooks: finding the header, and the rows under it."""

import csv
import io
import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.reading.text import decode, plain_name, read_bytes
from sweep.reading.workbook import NoValue, worksheets

Row = tuple[int, list[Any]]  # a line number, and its cells
_DELIMITERS = ",;\t|"
HEADER_WITHIN = 50  # rows


@dataclass(frozen=True)
class Sheet:
    path: Path
    header: list[str]  # with the wanted names spelt as they were asked for
    rows: list[Row]
    delimiter: str  # empty for a workbook
    is_encoding_guessed: bool

    def cells(self, name: str) -> Iterator[tuple[int, Any]]:
        if name not in self.header:
            hint = suggestion(name, filter(None, self.header))
            raise InputError(f"{self.path} has no column '{name}'. {hint}")
        if self.header.count(name) > 1:
            raise InputError(f"{self.path} has more than one column '{name}'")
        column = self.header.index(name)
        found = [(line, row[column] if column < len(row) else "") for line, row in self.rows]
        for line, cell in found:
            if isinstance(cell, NoValue):
                raise InputError(f"{self.path}, line {line}: column '{name}' {cell.problem}")
        return iter(found)


def read_sheet(path: Path, wanted: Collection[str]) -> Sheet:
    """Read a CSV file or workbook. Its header is the row with the most of the wanted names."""
    readings, is_guess = ways_to_read(path)
    best: tuple[tuple[int, int], str, Row, Iterator[Row]] | None = None
    searched: list[Row] = []
    for delimiter, rows in readings:
        top = list(itertools.islice(rows, HEADER_WITHIN))
        searched += top
        for index, (_, cells) in enumerate(top):
            header = spell(cells, wanted)
            matches = sum(name in wanted for name in header)
            score = (matches, 0 if matches else len(header))
            if best is None or score > best[0]:
                best = score, delimiter, top[index], itertools.chain(top[index + 1 :], rows)
    if best is None:
        raise InputError(f"{path} is empty")
    (matches, _), delimiter, header_row, rows = best
    header = spell(header_row[1], wanted)
    if matches < len(wanted):  # a cell with no value may stand for one of the other names
        check_headings([header_row] if matches else searched, path)
    return sheet_of(path, header, rows, delimiter, is_guess)


def ways_to_read(path: Path) -> tuple[list[tuple[str, Iterator[Row]]], bool]:
    """A file's rows by each delimiter or worksheet, and whether its encoding was guessed."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file. Save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return [("", rows) for rows in worksheets(data, path)], False
    text, is_guess = decode(data, path)
    return [(mark, _delimited(text, mark, path)) for mark in _DELIMITERS], is_guess


def sheet_of(
    path: Path, header: list[str], rows: Iterable[Row], delimiter: str, is_guess: bool
) -> Sheet:
    """A sheet, once its rows are known to fit its header."""
    body = list(itertools.islice(rows, limits.TABLE_ROWS + 1))
    if len(body) > limits.TABLE_ROWS:
        raise InputError(f"{path} has more than the limit of {limits.TABLE_ROWS:,} rows")
    if not body:
        raise InputError(f"{path} has no rows under its header")
    for line, cells in body:
        if delimiter and any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: there are more values than columns. "
                "If these are decimal commas, put the numbers in quotes or use points"
            )
    return Sheet(path, header, body, delimiter, is_guess)


def check_headings(rows: list[Row], path: Path) -> None:
    for line, cells in rows:
        for column, cell in enumerate(cells, start=1):
            if isinstance(cell, NoValue):
                raise InputError(f"{path}, line {line}: column {column} {cell.problem}")


def spell(cells: list[Any], wanted: Collection[str]) -> list[str]:
    """A row as a header, with the wanted names in the letter case that they were asked for."""
    names = ["" if isinstance(cell, NoValue) else plain_name(str(cell)) for cell in cells]
    spellings: dict[str, list[str]] = {}
    for name in wanted:
        spellings.setdefault(name.casefold(), []).append(name)
    for index, name in enumerate(names):
        candidates = spellings.get(name.casefold(), [])
        if name not in wanted and len(candidates) == 1 and candidates[0] not in names:
            names[index] = candidates[0]
    return names


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row[: limits.TABLE_COLUMNS]]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
