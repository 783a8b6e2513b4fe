"""The file of an index: a column of names, and columns of numbers that describe the members."""

from collections.abc import Collection
from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.indices import NAME_COLUMN, FileColumns, check_member, member_name
from sweep.reading import columns
from sweep.reading.markers import check_for_markers
from sweep.reading.sheet import Sheet, TableFile
from sweep.reading.unheaded import Cells, Rows, read_rows, width

_NAME_HEADINGS = (NAME_COLUMN, "species")


def read_index_file(
    file: TableFile, index: str, used: Collection[str], notes: list[str]
) -> FileColumns:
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
    untitled = rows.untitled(0)
    names = _column_of_names(sheet, index, used, untitled)
    table = FileColumns({NAME_COLUMN: _members(sheet, names, notes)})
    table |= _numbers(sheet, (names, untitled), used, notes)
    table.cells = {title: _texts(sheet, title) for title in sheet.header if title != names}
    is_headed = names.casefold() in (*_NAME_HEADINGS, index, untitled)
    if not is_headed and (len(table) == 1 or _passes_over_a_full_row(rows, sheet)):
        notes.append(
            f"{path}: the members are the rows under '{names}', from '{table[NAME_COLUMN][0]}' on. "
            f"If that leaves one out, add a header above it, with '{NAME_COLUMN}' over the names"
        )
    return table


def _passes_over_a_full_row(rows: Rows, sheet: Sheet) -> bool:
    """Whether a title above the header is as wide as the table, and so may be the true header."""
    titles = rows.rows[: -len(sheet.rows) - 1]
    return any(width(cells) >= len(sheet.header) for _, cells in titles)


def _has_names(rows: list[Cells]) -> bool:
    """Whether some column has a different text in every row, as a list of links seldom has."""
    texts = (list(map(str, column)) for column in zip(*rows, strict=False))
    return any(len(set(x)) == len(x) and not columns.is_number(x[-1]) for x in texts)


def _column_of_names(sheet: Sheet, index: str, used: Collection[str], untitled: str) -> str:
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
    return next((title for title in others if title != untitled), others[0])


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
    sheet: Sheet, taken: Collection[str], used: Collection[str], notes: list[str]
) -> dict[str, list[Any]]:
    titles = []
    for title in (t for t in dict.fromkeys(sheet.header) if t not in taken):
        problem = "has cells that are not numbers"
        if any(columns.is_number(sheet.file.codes.read(x)) for x in _texts(sheet, title)):
            if title in used or _is_whole(sheet, title):
                problem = "" if title.isidentifier() else "is not a name for expressions"
        elif title not in used:
            continue
        if problem:
            notes.append(f"{sheet.path}: column {sheet.quoted(title)} {problem}, so it is not used")
        else:
            titles.append(title)
    table = columns.numbers(sheet, titles, notes)
    for title in (title for title in titles if title in used):
        check_for_markers(sheet, title, table[title], "", notes)
    return dict(table)


def _is_whole(sheet: Sheet, title: str) -> bool:
    try:
        return bool(columns.numbers(sheet, [title], []))
    except InputError:
        return False
