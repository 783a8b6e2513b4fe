"""The rows of an Excel workbook, with the cells that have no value marked as such."""

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sweep import limits
from sweep.errors import InputError
from sweep.reading.text import within_column_limit

_MOST_UNPACKED = 5 * limits.TABLE_BYTES
# What openpyxl does not tell, from the workbook's XML.
_FORMULA = re.compile(rb"<(\w+:)?f[\s/>]")
_FORMULA_ALONE = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f(\s[^<>]*)?/>)\s*</(\w+:)?c>")
_ASKS_FOR_CALCULATION = re.compile(rb"""\sfullCalcOnLoad=["'](1|true)""")


@dataclass(frozen=True)
class NoValue:
    """A cell that is neither empty nor usable."""

    problem: str


_NOT_CALCULATED = NoValue(
    "holds a formula that was never calculated. "
    "Open the file in Excel or LibreOffice, recalculate it and save it"
)


def worksheets(data: bytes, path: Path) -> list[Iterator[tuple[int, list[Any]]]]:
    """For each visible sheet, its rows that are not empty, with their numbers."""
    with _reading(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED:
            raise ValueError("it is too large when unpacked")
        signs = _signs_in(archive)
        values = _visible_sheets(data, data_only=True)
        formulas = _visible_sheets(data, data_only=False) if _FORMULA in signs else []
    return [_rows(*pair, signs, path) for pair in itertools.zip_longest(values, formulas)]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}") from None


def _signs_in(archive: zipfile.ZipFile) -> set[re.Pattern[bytes]]:
    """Which of the patterns occur anywhere in the workbook."""
    parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
    patterns = (_FORMULA, _FORMULA_ALONE, _ASKS_FOR_CALCULATION)
    return {pattern for part in parts for pattern in patterns if pattern.search(part)}


def _visible_sheets(data: bytes, data_only: bool) -> list[Any]:
    """Load the visible sheets, with either their formulas or their stored results."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record the wrong extent
    return sheets


def _rows(
    values: Any, formulas: Any, signs: set[re.Pattern[bytes]], path: Path
) -> Iterator[tuple[int, list[Any]]]:
    with _reading(path):
        both = itertools.zip_longest(values.rows, formulas.rows if formulas else (), fillvalue=())
        for line, (row, written) in enumerate(both, start=1):
            cells = within_column_limit([_content(cell) for cell in row])
            for column, cell in enumerate(written[: limits.TABLE_COLUMNS]):
                if cell.data_type == "f" and _is_placeholder(row[column], signs):
                    cells[column] = _NOT_CALCULATED
            if any(cell != "" for cell in cells):
                yield line, cells


def _content(cell: Any) -> Any:
    if cell.data_type == "e":
        return NoValue(f"holds the error {cell.value}")
    if cell.value is None:
        return ""
    return cell.value.strip() if isinstance(cell.value, str) else cell.value


def _is_placeholder(result: Any, signs: set[re.Pattern[bytes]]) -> bool:
    """Whether a formula's stored result was put there by a program that does not calculate."""
    if result.value is None:  # which is also how openpyxl gives a true result of ""
        return result.data_type != "str" or _FORMULA_ALONE in signs
    return result.value == 0 and _ASKS_FOR_CALCULATION in signs  # as XlsxWriter leaves it
