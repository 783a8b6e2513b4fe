"""Users' text as HTML, for the report and for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_MOST_ROWS, _MOST_CHARACTERS = 120, 300


def text(value: Any) -> str:
    whole = str(value)
    is_short = len(whole) <= _MOST_CHARACTERS
    return escape(whole if is_short else f"{whole[:_MOST_CHARACTERS]} … (cut short)")


def items(lines: Iterable[str]) -> str:
    return "".join(f"<li>{escape(line[:2000])}</li>" for line in lines)


def table_rows(rows: Iterable[Sequence[Any]]) -> str:
    rows = list(rows)
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [
            (f"… and {len(rows) - _MOST_ROWS:,} more, which the stored results hold",)
        ]
    return "".join(f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in row)}</tr>" for row in rows)
