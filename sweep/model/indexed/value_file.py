"""The file of an indexed parameter: a square table, or a row for each member or link."""

from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.link_list import read_list
from sweep.model.indexed.link_notes import notes_on_links
from sweep.model.indexed.member_file import MemberFile, Reading, Wanted
from sweep.model.indexed.square_table import header_by_shape, header_of_members, read_square
from sweep.reading.sheet import TableFile


def read_value_file(source: TableFile, wanted: Wanted, notes: list[str]) -> dict[str, Any]:
    """A parameter's values, as tables within tables by member, without the pairs that are zero."""
    if wanted.titles and len(wanted.titles) - len(wanted.indices) not in (0, 1):
        raise InputError("columns names one for each index, and then perhaps one for the value")
    if wanted.transpose is not None and len(wanted.indices) != 2:
        raise InputError("transpose is for a parameter with two indices")
    reading = _read(MemberFile(source, wanted, notes))
    if wanted.are_links:
        notes += notes_on_links(source.path, wanted, reading)
    nested: dict[str, Any] = {}
    for members, value in reading.values.items():
        if value or len(members) == 1:
            table = nested
            for member in members[:-1]:
                table = table.setdefault(member, {})
            table[members[-1]] = float(value)
    return nested


def _read(file: MemberFile) -> Reading:
    if len(file.indices) != 2 or file.wanted.titles:
        return read_list(file)
    if header := header_of_members(file):
        return read_square(file, header)
    earlier = len(file.notes)
    try:
        return read_list(file)
    except InputError:
        if header := header_by_shape(file):
            del file.notes[earlier:]
            return read_square(file, header)
        raise
