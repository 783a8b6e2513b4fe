"""Tables whose columns are set apart by spaces."""

import re
from collections.abc import Iterator
from pathlib import Path

from sweep import limits
from sweep.errors import InputError

Span = tuple[int, int]
_WORD = re.compile(r'"[^"]*"|\S+(?: {1,2}[#$](?!\S))?')  # a flag may stand apart, as in --- #
ROW_NAMES = "If the first is R's row name, write the file with row.names = FALSE"
_MOSTLY = 0.8  # of the rows: so many must stand under their headings for places to count


def _words(line: str) -> list[re.Match[str]]:
    line = re.sub(r"^(\s*)#", r"\1 ", line.expandtabs())  # a header may be written as a comment
    return list(_WORD.finditer(line))[: limits.TABLE_COLUMNS + 1]


def _texts(words: list[re.Match[str]]) -> list[str]:
    return [word[0].strip('"') for word in words]


def top_rows(text: str, count: int) -> list[tuple[int, list[str]]]:
    lines = text.split("\n", count)[:count]
    return [(number, _texts(_words(line))) for number, line in enumerate(lines, start=1)]


def rows_under(text: str, header_line: int, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows under a header. A blank leaves no mark, so a word goes to the heading above it."""
    header, *lines = text.split("\n")[header_line - 1 :]
    headings = [word.span() for word in _words(header)]
    rule = _words(lines[0]) if lines and not lines[0].strip("-= ") else []
    if is_ruled := len(rule) == len(headings):  # dashes show how wide each column is
        headings = [word.span() for word in rule]
    end = len(lines)  # of the table, before any closing remarks
    while end > 1 and _is_prose(_words(lines[end - 1]), headings):
        end -= 1
    sample = [row for row in map(_words, lines[: min(end, 1000)]) if row]
    is_lined_up = sum(_is_lined_up(x, headings, is_ruled) for x in sample) >= _MOSTLY * len(sample)
    for number, line in enumerate(lines, start=header_line + 1):
        if not (words := _words(line)) or not line.strip("-=_ "):
            continue
        if is_lined_up:
            yield number, _by_place(words, headings)
        elif len(words) == len(headings):
            yield number, _texts(words)
        elif number > header_line + end:
            yield number, [line.strip()]
        elif re.search(r"\d", line):  # or it holds units, or a remark
            raise InputError(
                f"{path}, line {number}: there are {len(words)} values for {len(headings)} "
                "columns, and they are not lined up. Write NA for a value that is missing"
                + f". {ROW_NAMES}"
                * (len(words) == len(headings) + 1 and _texts(words)[0] == "1")
            )


def _is_prose(words: list[re.Match[str]], headings: list[Span]) -> bool:
    """Whether a line is empty or a sentence, and so is not a row with a value missing."""
    has_digits = [bool(re.search(r"\d", word[0])) for word in words]
    is_wordy = not any(has_digits[:1]) and sum(has_digits) <= len(words) / 2
    return is_wordy and len(words) != len(headings)


def _is_remark(word: re.Match[str], headings: list[Span]) -> bool:
    """Whether it is a word such as "Provisional", to the right of the table."""
    return word.start() > headings[-1][1] and word[0].isalpha()


def _is_lined_up(words: list[re.Match[str]], headings: list[Span], is_ruled: bool) -> bool:
    spans = [word.span() for word in words if not _is_remark(word, headings)]
    above = [headings[_column(span, headings)] for span in spans]
    overlaps = all(a < end and start < b for (a, b), (start, end) in zip(spans, above, strict=True))
    is_within = all(
        start <= a and b <= end for (a, b), (start, end) in zip(spans, above, strict=True)
    )
    return (is_ruled and is_within) or (overlaps and len(set(above)) == len(above))


def _column(word: Span, headings: list[Span]) -> int:
    """The heading that a word overlaps most, or else is nearest to."""
    overlaps = [min(word[1], end) - max(word[0], start) for start, end in headings]
    return overlaps.index(max(overlaps))


def _by_place(words: list[re.Match[str]], headings: list[Span]) -> list[str]:
    cells = [""] * len(headings)
    for word, text in zip(words, _texts(words), strict=True):
        column = _column(word.span(), headings)
        if not _is_remark(word, headings):
            cells[column] = f"{cells[column]} {text}".lstrip()
    return cells
