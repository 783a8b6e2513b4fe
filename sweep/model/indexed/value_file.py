"""The file of an indexed parameter: a square table, or a row for each member or link."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.indices import Index, Members, member_name
from sweep.reading import columns
from sweep.reading.sheet import Sheet, TableFile
from sweep.reading.unheaded import read_rows, untitled, width

Values = dict[Members, float]
_VALUE_COLUMN = "value"
_NUMERIC = re.compile(r"[-+−]?[.,]?\d|(true|false)$", re.IGNORECASE)


def read_value_file(
    source: TableFile, name: str, indices: Sequence[Index], titles: list[str], notes: list[str]
) -> dict[str, Any]:
    """A parameter's values, as tables within tables by member, without the pairs that are zero.

    `titles` are the columns for the indices and then for the value, if the model names them.
    """
    if titles and len(titles) - len(indices) not in (0, 1):
        raise InputError("columns names one for each index, and then perhaps one for the value")
    file = _File(source, name, indices, titles, notes)
    values = file.square() if len(indices) == 2 and not titles and file.is_square() else file.long()
    nested: dict[str, Any] = {}
    for members, value in values.items():
        if value or len(members) == 1:
            table = nested
            for member in members[:-1]:
                table = table.setdefault(member, {})
            table[members[-1]] = float(value)
    return nested


class _File:
    def __init__(
        self,
        source: TableFile,
        name: str,
        indices: Sequence[Index],
        titles: list[str],
        notes: list[str],
    ) -> None:
        self.path, self.name, self.indices = source.path, name, indices
        self.titles, self.notes = titles, notes
        self.wanted = titles or [*(index.name for index in indices), name, _VALUE_COLUMN]
        self.in_any_case = {index: _by_folded_name(index) for index in indices}
        folded = {title.casefold() for title in self.wanted}
        self.rows = read_rows(
            source,
            lambda cell: str(cell).casefold() in folded or self.is_member(cell),
            lambda rows: any(sum(map(self.is_member, cells)) >= len(indices) for cells in rows),
            notes,
        )

    def find(self, cell: Any, index: Index) -> str | None:
        text = member_name(cell)
        return index.find(text) or self.in_any_case[index].get(text.casefold())

    def is_member(self, cell: Any) -> bool:
        return any(self.find(cell, index) for index in self.indices)

    def member(self, cell: Any, index: Index, line: int) -> str:
        if (found := self.find(cell, index)) is None:
            problem = index.stranger(member_name(cell)) if cell != "" else "a name is missing"
            raise InputError(f"{self.path}, line {line}: {problem}")
        return found

    def square_header(self) -> tuple[int, list[Any]]:
        """The first row that names a member past its first cell, and its cells."""
        rows = self.rows.rows
        row = next((i for i, (_, c) in enumerate(rows) if any(map(self.is_member, c[1:]))), 0)
        cells = rows[row][1]
        # R leaves out the corner.
        is_short = row + 1 < len(rows) and width(cells) + 1 == width(rows[row + 1][1])
        return row, [""] * (is_short and all(map(self.is_member, cells[: width(cells)]))) + cells

    def is_square(self) -> bool:
        """Whether members head the columns, where a list would have them only down its columns."""
        rows, (row, cells) = self.rows.rows, self.square_header()
        if row + 1 == len(rows) or not any(map(self.is_member, cells[1:])):
            return False
        if not any(index.is_numbered for index in self.indices):
            below = rows[row + 1][1][1:]
            return any(map(columns.is_number, below)) and not any(map(self.is_member, below))
        has_header = row > self.rows.first and width(rows[row - 1][1]) == width(cells)
        has_header |= row > 0 and set(self.wanted[:2]) <= set(map(str, rows[row - 1][1]))
        return not (has_header or columns.is_number(cells[0]) or self.is_member(cells[0]))

    def square(self) -> Values:
        row, cells = self.square_header()
        (down, across), top = self.indices, self.rows.rows[row][0]
        heads = cells[1 : width(cells)]
        fits = [sum(self.find(cell, index) is not None for cell in heads) for index in self.indices]
        is_turned = fits[0] > fits[1] or (
            fits[0] == fits[1] and re.split(r"\W", str(cells[0]))[0] == across.name
        )
        if is_turned:
            down, across = across, down
        header = [self.member(cell, across, top) for cell in heads]
        sheet = self.rows.sheet(["[names]", *header], row + 1)  # no member has brackets
        names = [self.member(cell, down, line) for line, cell in sheet.cells("[names]")]
        for kind, found, index in (("column", header, across), ("row", names, down)):
            counts = Counter(found)
            if odd := next((member for member in index.places if counts[member] != 1), None):
                many = "more than one" if counts[odd] else "no"
                raise InputError(f"{self.path} has {many} {kind} for the member '{odd}'")
        read = columns.numbers(sheet, header)
        return {
            (b, a) if is_turned else (a, b): read[b][place]
            for place, a in enumerate(names)
            for b in header
        }

    def long(self) -> Values:
        sheet = self.rows.headed(self.wanted, lambda cells: any(map(self.is_member, cells)))
        top = self.rows.rows[self.rows.first][1]
        sheet = sheet or self.rows.sheet([""] * width(top), self.rows.first)
        keys, value = self.titles[: len(self.indices)], "".join(self.titles[len(self.indices) :])
        if not keys:
            keys = self.key_columns(sheet)
            value = self.value_column(sheet, keys)
            self.note_guesses(sheet, keys, value)
        numbers = columns.numbers(sheet, [value])[value] if value else [1.0] * len(sheet.rows)
        values: Values = {}
        for (line, members), number in zip(self.members(sheet, keys), numbers, strict=True):
            if members in values:
                raise InputError(f"{self.path}, line {line}: {', '.join(members)} is given twice")
            values[members] = number
        if len(keys) == 1:
            lacking = [(member,) for member in self.indices[0].places if (member,) not in values]
            if lacking and value:
                raise InputError(f"{self.path} has no row for the member '{lacking[0][0]}'")
            values |= dict.fromkeys(lacking, 0.0)
        return values

    def note_guesses(self, sheet: Sheet, keys: list[str], value: str) -> None:
        """Say how the columns are read, unless their headings have said it."""
        roles = dict(zip(keys, (index.name for index in self.indices), strict=True))
        roles |= {value: "the value"} if value else {}
        is_any_left = not value and any(title not in keys for title in self.titled(sheet))
        if is_any_left or not roles.keys() <= set(self.wanted):
            read_as = ", ".join(f'"{title}" as {role}' for title, role in roles.items())
            ones = "" if value else ", and each row as 1"
            mend = f"add columns = {json.dumps(list(roles), ensure_ascii=False)} beside file"
            mend = mend if self.titled(sheet) else "give it a header"
            self.notes.append(
                f"{self.path}: {self.name} reads column {read_as}{ones}. To confirm or change "
                f"that, {mend}"
            )

    def titled(self, sheet: Sheet) -> list[str]:
        return [title for column, title in enumerate(sheet.header) if title != untitled(column)]

    def spare_columns(self, sheet: Sheet, taken: Collection[str]) -> list[str]:
        """The others, without a first one that only numbers the rows, as R and pandas write."""
        first, titled = sheet.header[0], self.titled(sheet)
        cells = [str(cell) for _, cell in sheet.cells(first)]
        is_count = first not in titled and len(titled) >= max(len(self.indices), 2)
        is_count = is_count and all(map(columns.is_number, cells))
        return [title for title in sheet.header[is_count:] if title not in taken]

    def key_columns(self, sheet: Sheet) -> list[str]:
        """For each index, the column headed by its name, or else the next that holds members."""
        spare = self.spare_columns(sheet, self.wanted)
        keys = []
        for index in self.indices:
            if index.name in sheet.header:
                keys.append(index.name)
                continue
            if not spare:
                raise InputError(f"{self.path} needs a column for the index {index.name}")
            holding = (t for t in spare if any(self.find(c, index) for _, c in sheet.cells(t)))
            keys.append(next(holding, spare[0]))
            spare.remove(keys[-1])
        return keys

    def value_column(self, sheet: Sheet, keys: list[str]) -> str:
        """The heading of the values, or nothing. A cell such as 90% counts, and is then refused."""
        for title in (self.name, _VALUE_COLUMN):
            if title in sheet.header:
                return title
        numeric = [
            title
            for title in self.spare_columns(sheet, keys)
            if any(_NUMERIC.match(str(cell)) for _, cell in sheet.cells(title))
        ]
        if len(numeric) > 1:
            raise InputError(
                f"{self.path} has several columns of numbers. Say which is meant, as in "
                f"columns = {json.dumps([*keys, numeric[0]], ensure_ascii=False)}"
            )
        return "".join(numeric)

    def members(self, sheet: Sheet, keys: list[str]) -> Iterator[tuple[int, Members]]:
        for cells in zip(*map(sheet.cells, keys), strict=True):
            pairs = zip(cells, self.indices, strict=True)
            yield (
                cells[0][0],
                tuple(self.member(cell, index, line) for (line, cell), index in pairs),
            )


def _by_folded_name(index: Index) -> dict[str, str]:
    """The members that letter case alone does not tell from another."""
    counts = Counter(member.casefold() for member in index.places)
    return {m.casefold(): m for m in index.places if counts[m.casefold()] == 1}
