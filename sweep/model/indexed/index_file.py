"""The file of an index: a column of names, and columns of numbers that describe the members."""

from collections.abc import Collection
from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.indices import NAME_COLUMN, check_member, member_name
from sweep.reading import columns
from sweep.reading.sheet import Sheet, TableFile
from sweep.reading.unheaded import Cells, read_rows, untitled, width

_NAME_HEADINGS = (NAME_COLUMN, "species")


def read_index_file(
    file: TableFile, index: str, used: Collection[str], notes: list[str]
) -> dict[str, list[Any]]:
    """The names and the columns of numbers. A column that the model has `used` must be whole."""
    wanted, path = {NAME_COLUMN, index, *used}, file.path
    folded = {name.casefold() for name in wanted}
    rows = read_rows(file, lambda cell: str(cell).casefold() in folded, _has_names, notes)
    sheet = rows.headed(wanted, lambda cells: any(map(columns.is_number, cells)))
    if width(rows.rows[rows.first][1]) == 1:  # only its name can tell a header from a title
        titles = [str(cells[0]).casefold() for _, cells in rows.rows]
        named = titles.index(NAME_COLUMN) if NAME_COLUMN in titles else rows.first
        sheet = sheet and rows.under(named, wanted)
    if sheet is None:
        raise InputError(f"{path} needs a header, such as {NAME_COLUMN},mass")
    names = _column_of_names(sheet, index, used)
    table = {NAME_COLUMN: _members(sheet, names, notes)} | _numbers(sheet, names, used, notes)
    if len(table) == 1 and names.casefold() not in (*_NAME_HEADINGS, index, untitled(0)):
        notes.append(
            f"{path}: the members are the rows under '{names}'. To confirm that, head their "
            f"column '{NAME_COLUMN}'"
        )
    return table


def _has_names(rows: list[Cells]) -> bool:
    """Whether some column has a different text in every row, as a list of links seldom has."""
    texts = (list(map(str, column)) for column in zip(*rows, strict=False))
    return any(len(set(x)) == len(x) and not columns.is_number(x[-1]) for x in texts)


def _column_of_names(sheet: Sheet, index: str, used: Collection[str]) -> str:
    """The one that is headed so, or else the first, unless that only numbers the rows."""
    for heading in (index, *_NAME_HEADINGS):
        for title in sheet.header:
            if title.casefold() == heading.casefold():
                return title
    others = [title for title in sheet.header if title not in used and any(_texts(sheet, title))]
    if not others:
        raise InputError(f"{sheet.path} needs a column of names, headed '{NAME_COLUMN}'")
    for title in others:
        cells = _texts(sheet, title)
        is_whole = title == others[0] or (all(cells) and len(set(cells)) == len(cells))
        if is_whole and not all(map(columns.is_number, filter(None, cells))):
            return title
    return next((title for title in others if title != untitled(0)), others[0])


def _texts(sheet: Sheet, title: str) -> list[str]:
    column = sheet.header.index(title)
    return [str(cells[column]) if column < len(cells) else "" for _, cells in sheet.rows]


def _members(sheet: Sheet, title: str, notes: list[str]) -> list[str]:
    members: list[str] = []
    seen: set[str] = set()
    for line, cell in sheet.cells(title):
        if cell == "":
            raise InputError(f"{sheet.path}, line {line}: column '{title}' is empty")
        members.append(member_name(cell))
        try:
            check_member(members[-1], seen)
        except InputError as error:
            raise InputError(f"{sheet.path}, line {line}: {error}") from None
    notes += columns.doubts_about_names(sheet, members, "is taken as a member too")
    return members


def _numbers(
    sheet: Sheet, names: str, used: Collection[str], notes: list[str]
) -> dict[str, list[Any]]:
    titles = []
    for title in (t for t in dict.fromkeys(sheet.header) if t not in (names, untitled(0))):
        problem = "has cells that are not numbers"
        if any(map(columns.is_number, _texts(sheet, title))):
            if title in used or _is_whole(sheet, title):
                problem = "" if title.isidentifier() else "is not a name for expressions"
        elif title not in used:
            continue
        if problem:
            notes.append(f"{sheet.path}: column '{title}' {problem}, so it is not used")
        else:
            titles.append(title)
    return dict(columns.numbers(sheet, titles))


def _is_whole(sheet: Sheet, title: str) -> bool:
    try:
        return bool(columns.numbers(sheet, [title]))
    except InputError:
        return False
