"""A parameter's values from a square table, with members down its side and along its top."""

import re
from collections import Counter
from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.feeding import consumer_in_a_corner
from sweep.model.indexed.indices import member_name
from sweep.model.indexed.member_file import MemberFile, Reading, Values
from sweep.reading import columns
from sweep.reading.markers import check_for_markers
from sweep.reading.unheaded import width

Header = tuple[int, list[Any]]  # which row it is, and its cells from the corner on
_SIDE = "[names]"  # no member has brackets
_SIDES = ["down the side", "along the top"]
_WIDEST_LIST = 3  # columns of numbers: two numbered members and a value
_NEEDS_NAMES = "A square table needs the members' names along its top and down its first column"


def header_of_members(file: MemberFile) -> Header | None:
    """The header, if members head the columns, where a list would have them only down them."""
    rows = file.rows.rows
    row = next((i for i, (_, c) in enumerate(rows) if any(map(file.is_member, c[1:]))), 0)
    cells = rows[row][1]
    if row + 1 == len(rows) or not any(map(file.is_member, cells[1:])):
        return None
    is_short = width(cells) + 1 == width(rows[row + 1][1])  # R leaves out the corner
    cells = [""] * (is_short and all(map(file.is_member, cells[: width(cells)]))) + cells
    if not any(index.is_numbered for index in file.indices):
        below = rows[row + 1][1][1:]
        has_values = any(map(columns.is_number, below)) or _is_sparse(file, cells, below)
        return (row, cells) if has_values and not any(map(file.is_member, below)) else None
    has_header = row > file.rows.first and width(rows[row - 1][1]) == width(cells)
    has_header |= row > 0 and set(file.headings[:2]) <= set(map(str, rows[row - 1][1]))
    is_list = has_header or columns.is_number(cells[0]) or file.is_member(cells[0])
    return None if is_list else (row, cells)


def _is_sparse(file: MemberFile, header: list[Any], below: list[Any]) -> bool:
    """Whether a square table's first row has only blanks or signs, as a producer's may."""
    return sum(map(file.is_member, header[1:])) > 1 and all(map(columns.is_code, below))


def header_by_shape(file: MemberFile) -> Header | None:
    """The header of a table that is square in shape, though no members head its columns."""
    rows, (down, across) = file.rows.rows, map(len, file.indices)
    body, top = [cells for _, cells in rows[-down:]], len(rows) - down - 1
    widths = set(map(width, body))
    if top < -1 or len(widths) > 1 or not widths <= {across, across + 1}:
        return None
    if max(widths) <= _WIDEST_LIST or not all(
        columns.is_number(cell) for cells in body for cell in cells[1 : max(widths)]
    ):
        return None
    if top < 0 or widths == {across}:
        raise InputError(f"{file.path} has no names down its side. {_NEEDS_NAMES}")
    heads = rows[top][1][: width(rows[top][1])][-across:]
    # R heads unnamed columns V1, V2 and so on, and puts an X before a name that is a number.
    counted = [str(place + 1) for place in range(across)]
    if heads == [f"V{x}" for x in counted] and [member_name(x[0]) for x in body] == counted:
        heads = counted
    heads = [re.sub(r"^X(?=\d+$)", "", str(head)) for head in heads]
    if stranger := next((head for head in heads if not file.is_member(head)), None):
        problem = file.indices[1].stranger(stranger)
        raise InputError(f"{file.path}, line {rows[top][0]}: {problem} {_NEEDS_NAMES}")
    return top, ["", *heads]


def read_square(file: MemberFile, header: Header) -> Reading:
    (row, cells), indices = header, file.indices
    corner, heads, top = cells[0], cells[1 : width(cells)], file.rows.rows[row][0]
    if file.is_member(corner) and not file.is_member(file.rows.rows[row + 1][1][0]):
        raise InputError(f"{file.path} has no names down its side. {_NEEDS_NAMES}")
    fits = [sum(file.find(cell, index) is not None for cell in heads) for index in indices]
    named = re.split(r"\W", str(corner))[0]
    is_turned = fits[0] > fits[1] or (fits[0] == fits[1] and named == indices[1].name)
    is_settled = fits[0] != fits[1] or named in (index.name for index in indices)
    consumer = consumer_in_a_corner(corner)
    consumer = None if consumer is None else consumer ^ is_turned
    is_transposed = file.wanted.is_transposed(consumer, is_settled)
    if fits[0] == fits[1]:  # or else the names have shown which way round it is
        is_turned ^= is_transposed
        consumer = None if consumer is None else consumer ^ is_transposed
    down, across = indices[::-1] if is_turned else indices
    members = [file.member(cell, across, top) for cell in heads]
    sheet = file.rows.sheet([_SIDE, *members], row + 1)
    names = [file.member(cell, down, line) for line, cell in sheet.cells(_SIDE)]
    for kind, found, index in (("column", members, across), ("row", names, down)):
        counts = Counter(found)
        if odd := next((member for member in index.places if counts[member] != 1), None):
            many = "more than one" if counts[odd] else "no"
            mend = "" if counts[odd] else ". Add one of zeros, or give the links as a list"
            raise InputError(f"{file.path} has {many} {kind} for the member '{odd}'{mend}")
    read = columns.numbers(sheet, members, file.notes)
    for member in (member for member in members if min(read[member]) <= -99):
        check_for_markers(sheet, member, read[member], "", file.notes)
    values: Values = {
        (b, a) if is_turned else (a, b): read[b][place]
        for place, a in enumerate(names)
        for b in members
    }
    return Reading(values, _SIDES[::-1] if is_turned else _SIDES, is_transposed, consumer)
