"""Codes: cells that stand for a value or for a gap, as the keys `codes` and `missing` say."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from sweep.errors import InputError
from sweep.reading.section import Section, as_list, as_number, shown
from sweep.reading.text import parse_number, plain_name
from sweep.reading.workbook import NoValue

GAP = "missing"  # what `codes` gives for a code that stands for no value
_TOML_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]+)?")
_BLANK = re.compile(
    r"|[-–—.?*/]+|#?n/?a|nan|null|none|n\.?d\.?|m|missing|unknown|no data", re.IGNORECASE
)


def is_blank(cell: Any) -> bool:
    """Whether a cell is empty, or holds one of the usual words for no value, such as NA."""
    if isinstance(cell, NoValue):
        return "#N/A" in cell.problem
    return isinstance(cell, str) and bool(_BLANK.fullmatch(cell))


def as_written(code: Any) -> str:
    """A cell as one would name it in `codes` or `missing`."""
    if isinstance(code, NoValue):
        return "#N/A"
    return repr(float(code)).removesuffix(".0") if isinstance(code, float) else str(code)


def _identity(code: Any) -> str | float:
    """What the spellings of one code share, so that -1 is also -1.0, and Ip is also IP."""
    text = as_written(code)
    number = parse_number(text.replace(",", "."))
    return plain_name(text).casefold() if number is None else number


class Codes:
    """What a user has said that some cells stand for. `codes` overrules `missing`."""

    def __init__(self, codes: Mapping[str, float | None] | None = None, missing: Any = None):
        self.codes = dict(codes or {})
        self.blanks_are_gaps = missing is not None and missing is not False
        self.are_checked = missing is not False  # for markers that have not been named
        self.missing = list(map(as_written, as_list(missing))) if self.blanks_are_gaps else []
        self._listed = {_identity(code): value for code, value in self.codes.items()}
        self._meanings = dict.fromkeys(map(_identity, self.missing)) | self._listed

    def lists(self, cell: Any) -> bool:
        """Whether `codes` itself names a cell."""
        return _identity(cell) in self._listed

    def read(self, cell: Any) -> Any:
        """The value that a cell stands for, None for a gap, or else the cell as it is."""
        if isinstance(cell, NoValue) and not is_blank(cell):
            return cell
        if self._meanings:
            if cell in self.codes:  # two codes may differ only in their letter case
                return self.codes[cell]
            if (identity := _identity(cell)) in self._meanings:
                return self._meanings[identity]
        return None if self.blanks_are_gaps and is_blank(cell) else cell

    def with_values(self, values: Mapping[str, float]) -> "Codes":
        missing = self.missing if self.blanks_are_gaps else None if self.are_checked else False
        return Codes({**self.codes, **values}, missing)

    def key_for_gaps(self, cells: Iterable[Any]) -> str:
        """The `missing` to advise. It keeps what the key names already, as it takes its place."""
        codes = dict.fromkeys([*self.missing, *map(as_written, cells)])
        items = [code if _TOML_NUMBER.fullmatch(code) else _quoted(code) for code in codes]
        return "missing = " + (f"[{', '.join(items)}]" if items[1:] else items[0])

    def key_for_values(self, values: Mapping[Any, float]) -> str:
        """The `codes` to advise, which likewise keeps what the key names already."""
        codes = self.codes | {as_written(cell): value for cell, value in values.items()}
        items = (
            f"{_quoted(code)} = {_quoted(GAP) if value is None else as_written(value)}"
            for code, value in codes.items()
        )
        return f"codes = {{ {', '.join(items)} }}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def read_codes(entry: Section) -> Codes:
    codes, table = {}, entry.section("codes")
    for code, meaning in table.data.items():
        with table.at(code):
            codes[code] = _meaning(meaning)
    return Codes(codes, entry.data.get("missing"))


def _meaning(meaning: Any) -> float | None:
    if isinstance(meaning, Mapping):
        raise InputError('a code with a point in it goes in quotes, as in "-0.1" = 0')
    if isinstance(meaning, str) and parse_number(meaning) is None:
        if meaning.strip().lower() == GAP:
            return None
        raise InputError(f'expected a number, or "{GAP}" for a gap, not {shown(meaning)}')
    return as_number(meaning)
