"""Tables from text files and Excel workbooks: finding the header, and the rows under it."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.reading import aligned
from sweep.reading.codes import Codes, read_codes
from sweep.reading.section import Section, shown
from sweep.reading.text import (
    decode,
    guessed_encoding,
    parse_number,
    plain_name,
    read_bytes,
    within_column_limit,
)
from sweep.reading.workbook import NoValue, worksheets

Row = tuple[int, list[Any]]  # a line number, and its cells
_DELIMITERS = ",;\t|"
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}(\.\d+)?")
HEADER_WITHIN = 50  # rows
_NAMED_HEADER_WITHIN = 300  # some weather services begin with pages of description
FILE_KEYS = ("encoding", "decimal", "codes")  # which may stand beside any table's `file`


class TableFile(NamedTuple):
    """A file, and what the user has said about how to read it."""

    path: Path
    encoding: str = ""
    decimal: str = ""
    codes: Codes = Codes()


def table_file(entry: Section, path: Path) -> TableFile:
    if isinstance(written := entry.data["file"], str) and not written.strip():
        raise InputError('file is empty. Name one, as in file = "table.csv"')
    decimal = entry.word("decimal")
    if decimal not in ("", ".", ","):
        raise InputError(f'decimal is "." or ",", not {shown(decimal)}')
    return TableFile(path, entry.word("encoding"), decimal, read_codes(entry))


@dataclass(frozen=True)
class Sheet:
    file: TableFile
    header: list[str]  # with the wanted names spelt as they were asked for
    rows: list[Row]
    delimiter: str  # empty for a workbook
    doubt: str = ""  # about its encoding, which may explain a heading that is not found
    written: Mapping[str, str] = field(default_factory=dict)  # each heading, as the file has it

    @property
    def path(self) -> Path:
        return self.file.path

    def quoted(self, name: str) -> str:
        """A heading for a message."""
        return f"'{self.written.get(name, name)}'"

    def require(self, heading: str) -> None:
        if (name := plain_name(heading)) not in self.header:
            hint = suggestion(heading, (self.written.get(x, x) for x in self.header if x))
            raise InputError(f"{self.path} has no column '{heading}'. {hint} {self.doubt}".strip())
        if self.header.count(name) > 1:
            raise InputError(f"{self.path} has more than one column {self.quoted(name)}")

    def check_widths(self) -> None:
        for line, cells in self.rows if self.delimiter else ():
            if any(cells[len(self.header) :]):
                mend = "If these are decimal commas, put the numbers in quotes or use points"
                raise InputError(
                    f"{self.path}, line {line}: there are more values than columns. "
                    + (aligned.ROW_NAMES if self._has_row_names() else mend)
                )
        if self.delimiter == ",":
            self._check_for_split_thousands()

    def _has_row_names(self) -> bool:
        """Whether the rows are numbered in a column with no heading, as R writes them."""
        return self.delimiter != "," and all(
            len(cells) == len(self.header) + 1 and cells[0] == str(count)
            for count, (_, cells) in enumerate(self.rows, start=1)
        )

    def _check_for_split_thousands(self) -> None:
        """Refuse a bare 1,250 whose second half has slipped into an empty last column."""
        width = len(self.header)
        longer = [row for row in self.rows if len(row[1]) > width]
        last = {cells[-1] for _, cells in self.rows if len(cells) == width} if longer else set()
        split = [(line, ",".join(cells[width - 2 : width])) for line, cells in longer]
        if last == {""} and all(_THOUSANDS.fullmatch(number) for _, number in split):
            raise InputError(
                f"{self.path}, line {split[0][0]}: there are more values than columns. If "
                f"{split[0][1]} is one number, put it in quotes or write it without the comma"
            )

    def complaint(self, line: int, name: str, cell: Any) -> str:
        """What to say of a cell that should hold a number."""
        what = "is empty" if cell == "" else f"holds '{str(cell)[:40]}', not a number"
        if parse_number(str(cell)) is not None and self.file.codes.read(cell) is None:
            what = f"holds {cell}, which marks a missing value"
        problem = getattr(cell, "problem", what)
        return f"{self.path}, line {line}: column {self.quoted(name)} {problem}"

    def cell(self, row: Row, name: str) -> Any:
        column = self.header.index(name)
        return row[1][column] if column < len(row[1]) else ""

    def cells(self, name: str) -> Iterator[tuple[int, Any]]:
        self.require(name)
        column = self.header.index(name)
        found = [(line, row[column] if column < len(row) else "") for line, row in self.rows]
        for line, cell in found:
            if isinstance(cell, NoValue):
                raise InputError(self.complaint(line, name, cell))
        return iter(found)


class Ways(NamedTuple):
    """The ways to read a file."""

    readings: list[tuple[str, Iterator[Row]]]  # by each delimiter or worksheet
    text: str = ""  # unless it is a workbook
    doubt: str = ""


def read_sheet(file: TableFile, wanted: Collection[str], notes: list[str]) -> Sheet:
    """Read a text file or workbook. Its header is the row with the most of the wanted names.

    The caller checks the widths of the rows, once it has set any remarks aside.
    """
    ways, path = ways_to_read(file, notes), file.path
    best: tuple[tuple[int, int], str, Row, Iterator[Row]] | None = None
    searched: list[Row] = []
    for delimiter, rows in ways.readings:
        top = list(itertools.islice(rows, _NAMED_HEADER_WITHIN))
        searched += top
        for index, (_, cells) in enumerate(top):
            matches = _matches(cells, wanted)
            score = (matches, 0 if matches else len(cells))
            if best is None or score > best[0]:
                best = score, delimiter, top[index], itertools.chain(top[index + 1 :], rows)
    if best is None:
        raise InputError(f"{path} is empty")
    (matches, _), delimiter, header_row, rows = best
    if ways.text and (not matches or len(header_row[1]) == 1):  # no delimiter shows a table
        words = aligned.top_rows(ways.text, _NAMED_HEADER_WITHIN)
        by_spaces = max(words, key=lambda row: _matches(row[1], wanted), default=(0, []))
        if _matches(by_spaces[1], wanted) > matches:
            matches, delimiter, header_row = len(wanted), " ", by_spaces
            rows = aligned.rows_under(ways.text, by_spaces[0], path)
        searched += words
    check_column_limit([header_row] if matches else searched, path)
    if matches < len(wanted):  # a cell with no value may stand for one of the other names
        check_headings([header_row] if matches else searched, path)
    sheet = sheet_of(file, spell(header_row[1], wanted), rows, delimiter)
    return replace(sheet, doubt=ways.doubt, written=spellings_in(header_row[1]))


def spellings_in(headings: list[Any]) -> dict[str, str]:
    """The headings that are written otherwise than they are matched, as ºC is matched by oC."""
    return {plain_name(x): x for x in headings if isinstance(x, str) and plain_name(x) != x}


def _matches(cells: list[Any], wanted: Collection[str]) -> int:
    return sum(name in wanted for name in spell(cells, wanted))


def ways_to_read(file: TableFile, notes: list[str]) -> Ways:
    path, data = file.path, read_bytes(file.path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file. Save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return Ways([("", rows) for rows in worksheets(data, path)])
    text, is_guess = decode(data, path, file.encoding)
    doubt = guessed_encoding(path) * is_guess
    notes += [doubt] * is_guess
    return Ways([(mark, _delimited(text, mark, path)) for mark in _DELIMITERS], text, doubt)


def sheet_of(file: TableFile, header: list[str], rows: Iterable[Row], delimiter: str) -> Sheet:
    """A sheet, once its rows are known to be within the limits."""
    body = list(itertools.islice(rows, limits.TABLE_ROWS + 1))
    if len(body) > limits.TABLE_ROWS:
        raise InputError(f"{file.path} has more than the limit of {limits.TABLE_ROWS:,} rows")
    if not body:
        raise InputError(f"{file.path} has no rows under its header")
    check_column_limit(body, file.path)
    return Sheet(file, header, body, delimiter)


def check_column_limit(rows: Iterable[Row], path: Path) -> None:
    for line, cells in rows:
        if len(cells) > limits.TABLE_COLUMNS:
            raise InputError(
                f"{path}, line {line}: there are more than the limit of {limits.TABLE_COLUMNS:,} "
                "columns. Keep only those that are needed, or give a square table as a list"
            )


def check_headings(rows: list[Row], path: Path) -> None:
    for line, cells in rows:
        for column, cell in enumerate(cells, start=1):
            if isinstance(cell, NoValue):
                raise InputError(f"{path}, line {line}: column {column} {cell.problem}")


def spell(cells: list[Any], wanted: Collection[str]) -> list[str]:
    """A row as a header, with the wanted names in the letter case that they were asked for."""
    names = ["" if isinstance(cell, NoValue) else plain_name(str(cell)) for cell in cells]
    if names and names[0] not in wanted:  # a header may be written as a comment
        names[0] = names[0].removeprefix("#").lstrip() or names[0]
        names[0] = f"#{names[0]}" if f"#{names[0]}" in wanted else names[0]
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
        line = 0
        for row in reader:
            if reader.line_num > line + 1:
                _check_quotes(row, delimiter, f"{path}, line {line + 1}")
            line = reader.line_num
            cells = within_column_limit([cell.strip() for cell in row])
            if any(cells):
                yield line, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _check_quotes(row: list[str], delimiter: str, place: str) -> None:
    """Refuse a cell of several lines that has swallowed rows, as one with a stray quote does."""
    for column, cell in enumerate(row):
        for line in cell.split("\n")[1:]:
            cells = line.split(delimiter)
            is_as_wide = len(cells) > 1 and len(cells) in (len(row), column + 1)
            are_numbered = cells[0][:1].isdigit() and row[0][:1].isdigit()
            if is_as_wide and (are_numbered or f"{delimiter} " not in line):
                raise InputError(
                    f'{place}: a quote (") is not closed on this line, so its cell takes in the '
                    f"row '{line[:40]}'. Remove the quote, or put the cell's text on one line"
                )
