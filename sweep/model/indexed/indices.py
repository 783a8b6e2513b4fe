"""A model's indices: each is a list of members, with any columns of numbers beside them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sweep import limits
from sweep.errors import InputError, require_known, suggestion
from sweep.reading.section import Section, as_integer, as_list, shown
from sweep.reading.text import DASHES, plain_name

Members = tuple[str, ...]  # one for each index of a name
Bound = Mapping[str, str]  # the member that each index stands for
NAME_COLUMN = "name"
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")


class FileColumns(dict[str, list[Any]]):
    """The columns that an index's file gives a model, which are all that a cube stores."""

    cells: dict[str, list[Any]]  # every column as it was written, words and gaps included


@dataclass(frozen=True, eq=False)
class Index:
    name: str
    places: dict[str, int]  # its members, in order
    is_ordered: bool = True  # not so for the rows of a file, which may be sorted in any way
    columns: dict[str, list[Any]] = field(default_factory=dict)
    traits: dict[str, dict[str, Any]] = field(default_factory=dict)  # all columns, by member

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def members(self) -> list[str]:
        return list(self.places)

    @cached_property
    def is_numbered(self) -> bool:
        return all(map(_WHOLE.fullmatch, self.places))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {_loosely(member): member for member in self.places}

    def find(self, text: str) -> str | None:
        """The member that a text names, however it is spaced."""
        return text if text in self.places else self._spellings.get(_loosely(text))

    def member(self, text: str) -> str:
        """The same, or an error that shows the text."""
        if (found := self.find(text)) is None:
            raise self.stranger(text)
        return found

    def stranger(self, text: str) -> InputError:
        hint = suggestion(text, self.places)
        return InputError(f"'{text[:60]}' is not a member of the index {self.name}. {hint}")

    def is_within(self, other: "Index") -> bool:
        return self.places is other.places or self.places.keys() <= other.places.keys()


def _loosely(text: str) -> str:
    return " ".join(plain_name(text).translate(DASHES).replace(",", ", ").split())


def member_name(value: Any) -> str:
    """A cell or a value as a member's name. A spreadsheet's 3.0 is the member 3."""
    text = " ".join(plain_name(str(value)).split())
    return re.sub(r"^(-?[0-9]+)\.0+$", r"\1", text)


def label(name: str, members: Sequence[str]) -> str:
    """What the cube calls one member of a name, such as B[cod]."""
    return f"{name}[{', '.join(members)}]" if members else name


def read_indices(section: Section) -> dict[str, Index]:
    """Read [indices], whose files have been read into `values` already."""
    found: dict[str, Index] = {}
    for name, value in section.data.items():
        if not isinstance(value, str):
            with section.at(name):
                found[name] = _read_index(section, name)
    own = [name for name, value in section.data.items() if not isinstance(value, str)]
    for name, value in section.data.items():
        if isinstance(value, str):
            with section.at(name):
                require_known("index", other := plain_name(value), {*own, *found})
                if other in found:
                    found[name] = replace(found[other], name=name, columns={})
    return found


def _read_index(section: Section, name: str) -> Index:
    if not isinstance(section.data[name], Mapping):
        if isinstance(section.data[name], int | float):
            raise InputError(f"for members that count from 1, write {{ n = {section.data[name]} }}")
        return Index(name, _places(as_list(section.data[name])))
    entry = section.section(name).allow("n", "file", "values")
    if len(entry.data) != 1 or entry.data.keys().isdisjoint(("n", "values")):
        raise InputError('an index is a list of names, { n = 8 } or { file = "species.csv" }')
    if "n" in entry:
        count = as_integer(entry.data["n"], 1, limits.MEMBERS)
        return Index(name, _places(range(1, count + 1)))
    columns = {title: as_list(column) for title, column in entry.section("values").data.items()}
    if NAME_COLUMN not in columns or len(set(map(len, columns.values()))) > 1:
        raise InputError(f"values needs the column {NAME_COLUMN}, and columns of the same length")
    places, values = _places(columns.pop(NAME_COLUMN)), entry.data["values"]
    cells = (values.cells if isinstance(values, FileColumns) else {}) | columns
    traits = {title: dict(zip(places, column, strict=True)) for title, column in cells.items()}
    return Index(name, places, False, columns, traits)


def _places(values: Sequence[Any]) -> dict[str, int]:
    if not 0 < len(values) <= limits.MEMBERS:
        raise InputError(f"an index has from 1 to the limit of {limits.MEMBERS:,} members")
    places: dict[str, int] = {}
    seen: set[str] = set()
    for value in values:
        if isinstance(value, Mapping | list | bool):
            raise InputError(f"expected the name of a member, not {shown(value)}")
        check_member(member := member_name(value), seen)
        places[member] = len(places)
    return places


def check_member(member: str, seen: set[str]) -> None:
    """Refuse a name that cannot stand in brackets or was seen before, and add it to those seen."""
    if not 0 < len(member) <= limits.NAME_LENGTH or re.search(r"[\[\]]", member):
        raise InputError(
            f"'{member[:60]}' cannot be a member: that takes 1 to {limits.NAME_LENGTH} characters, "
            "and no square bracket"
        )
    if _loosely(member) in seen:
        raise InputError(f"the member '{member}' is given twice")
    seen.add(_loosely(member))
