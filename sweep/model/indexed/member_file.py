"""What a square table and a list of links share: finding members, and which way round they are."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sweep.errors import InputError
from sweep.model.indexed.indices import Index, Members, member_name
from sweep.reading.sheet import TableFile
from sweep.reading.unheaded import read_rows

Values = dict[Members, float]
VALUE_COLUMN = "value"


@dataclass(frozen=True)
class Wanted:
    """What a model says about the parameter that a file gives."""

    name: str
    indices: Sequence[Index]
    titles: list[str]  # the columns for the indices and then for the value, if it names them
    transpose: bool | None
    consumer: int | None  # the place of the consumer's index, if the parameter is about feeding
    traits: Mapping[str, Mapping[str, Any]]  # other parameters, by member, to check the links by

    @property
    def are_links(self) -> bool:
        """Whether its two indices share members, so that a file could be read upside down."""
        first, last = self.indices[0], self.indices[-1]
        return len(self.indices) == 2 and not first.places.keys().isdisjoint(last.places)

    def is_transposed(self, consumer: int | None, is_settled: bool) -> bool:
        """Whether to swap a file's two sides, given the one that its words call the consumer."""
        if self.transpose is not None:
            return self.transpose
        is_known = self.are_links and None not in (consumer, self.consumer)
        return is_known and not is_settled and consumer != self.consumer


@dataclass(frozen=True)
class Reading:
    """A file's values, and how they were found."""

    values: Values
    sides: Sequence[str]  # where each index's members stand in the file
    is_transposed: bool
    consumer: int | None  # the place of the index that the file's own words call the consumer


class MemberFile:
    def __init__(self, file: TableFile, wanted: Wanted, notes: list[str]) -> None:
        self.path, self.wanted, self.indices, self.notes = file.path, wanted, wanted.indices, notes
        names = [index.name for index in self.indices]
        self.headings = wanted.titles or [*names, wanted.name, VALUE_COLUMN]
        self._respelt = {
            index: [(form, _by_form(index, form)) for form in (str.casefold, _as_in_r)]
            for index in self.indices
        }
        folded = {title.casefold() for title in self.headings}
        self.rows = read_rows(
            file,
            lambda cell: str(cell).casefold() in folded or self.is_member(cell),
            lambda rows: any(sum(map(self.is_member, cells)) >= len(names) for cells in rows),
            notes,
        )

    def find(self, cell: Any, index: Index) -> str | None:
        text = member_name(cell)
        respelt = (members.get(form(text)) for form, members in self._respelt[index])
        return index.find(text) or next(filter(None, respelt), None)

    def is_member(self, cell: Any) -> bool:
        return any(self.find(cell, index) for index in self.indices)

    def member(self, cell: Any, index: Index, line: int) -> str:
        if (found := self.find(cell, index)) is None:
            problem = index.stranger(member_name(cell)) if cell != "" else "a name is missing"
            raise InputError(f"{self.path}, line {line}: {problem}")
        return found


def _as_in_r(name: str) -> str:
    """A name as R writes it in a heading, where Green alga becomes Green.alga."""
    return re.sub(r"\W", ".", name).casefold() if name[:1].isalpha() else name


def _by_form(index: Index, form: Callable[[str], str]) -> dict[str, str]:
    """The members by another form of their names, unless two of them share it."""
    counts = Counter(map(form, index.places))
    return {form(member): member for member in index.places if counts[form(member)] == 1}
