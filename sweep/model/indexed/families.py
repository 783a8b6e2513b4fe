"""The entries that give a name and its members, and which of them holds for each member.

A name without an index is a family too, of one member.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweep.errors import InputError, suggestion
from sweep.model.indexed.indices import Index, Members, label
from sweep.reading.toml import Key

Part = Index | str  # of a heading: an index for all its members, or one member
_HEADING = re.compile(r"([^\W\d]\w*)\[(.*)\]")


def split_heading(heading: str) -> tuple[str, str | None]:
    """A heading's name, and the text in its brackets if it has any."""
    found = _HEADING.fullmatch(heading)
    return (found[1], found[2]) if found else (heading, None)


def split_subscripts(text: str, indices: Mapping[str, Index]) -> list[str]:
    """Cut at the commas, but not those inside brackets or inside a member's name."""
    pieces, found = text.split(","), []
    while pieces:
        joined = [",".join(pieces[:count]).strip() for count in range(1, len(pieces) + 1)]
        named = (x for x in joined[:0:-1] if any(i.find(unquoted(x)) for i in indices.values()))
        closed = (x for x in joined if sum(map(x.count, "([")) <= sum(map(x.count, ")]")))
        found.append(next(itertools.chain(named, closed), joined[0]))
        pieces = pieces[found[-1].count(",") + 1 :]
    return found


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text


def parts_of(subscripts: str | None, indices: Mapping[str, Index]) -> tuple[Part, ...]:
    texts = [] if subscripts is None else split_subscripts(subscripts, indices)
    return tuple(indices.get(text) or unquoted(text) for text in texts)


def check_count(name: str, found: int, indices: Sequence[Index]) -> None:
    """Refuse a name with the wrong number of subscripts."""
    if found != len(indices):
        example = label(name, [index.name for index in indices])
        raise InputError(
            f"'{name}' has {len(indices)} {'index' if len(indices) == 1 else 'indices'}, as in "
            f"{example}, but here it has {found or 'none'}"
        )


def fitted(part: Part, whole: Index) -> Part:
    """A part as it is spelt in the index at its place, or an error if it does not belong there."""
    if isinstance(part, str):
        return whole.member(part)
    if not part.is_within(whole):
        stray = next(member for member in part.places if member not in whole.places)
        raise InputError(
            f"the index {part.name} cannot stand in place of {whole.name}, which lacks '{stray}'"
        )
    return part


@dataclass(frozen=True, eq=False)
class Entry:
    key: Key  # where it was written
    parts: tuple[Part, ...]
    fields: Mapping[str, Any]
    arguments: tuple[str, ...] = ()  # of a function

    @cached_property
    def free(self) -> tuple[Index, ...]:
        """Its different indices. One that is repeated, as in a[i, i], gives the diagonal."""
        return tuple(dict.fromkeys(part for part in self.parts if isinstance(part, Index)))

    @property
    def size(self) -> int:
        return math.prod(map(len, self.free))

    def members_at(self, chosen: Sequence[str]) -> Members:
        """The members that it gives for a choice of one for each free index."""
        return tuple(x if isinstance(x, str) else chosen[self.free.index(x)] for x in self.parts)

    def members(self) -> Iterator[Members]:
        return map(self.members_at, itertools.product(*(index.places for index in self.free)))

    def covers(self, parts: Sequence[Part]) -> bool:
        """Whether it holds for all the members that these stand for."""
        chosen: dict[Index, Part] = {}
        for own, part in zip(self.parts, parts, strict=True):
            if isinstance(own, str):
                fits = own == part
            else:
                fits = part in own.places if isinstance(part, str) else part.is_within(own)
                fits = fits and chosen.setdefault(own, part) == part
            if not fits:
                return False
        return True


class Family:
    def __init__(self, name: str, indices: tuple[Index, ...], entries: list[Entry]) -> None:
        self.name, self.indices, self.entries = name, indices, entries
        self._general = [entry for entry in entries if entry.free]
        self._single: dict[tuple[Part, ...], list[Entry]] = {}
        for entry in entries:
            if not entry.free:
                self._single.setdefault(entry.parts, []).append(entry)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.indices))

    @property
    def key(self) -> Key:
        """Where its most general entry was written."""
        return max(self.entries, key=lambda entry: entry.size).key

    def members(self) -> Iterator[Members]:
        """All that its indices have, in their order."""
        return itertools.product(*(index.places for index in self.indices))

    def given(self) -> list[Members]:
        """Those that some entry holds for, in the same order."""
        found = {members for entry in self.entries for members in entry.members()}
        return sorted(found, key=self.place_of)

    def place_of(self, members: Members) -> list[int]:
        return [index.places[member] for index, member in zip(self.indices, members, strict=True)]

    def giving(self, members: Members, *fields: str) -> Entry | None:
        """The most particular entry that gives a member one of these fields."""
        holding = [*self._single.get(members, ()), *(e for e in self._general if e.covers(members))]
        found = [entry for entry in holding if any(field in entry.fields for field in fields)]
        if len(found) < 2:
            return found[0] if found else None
        narrowest = [entry for entry in found if all(x.covers(entry.parts) for x in found)]
        if len(narrowest) != 1:
            first, second = sorted(narrowest or found, key=lambda entry: entry.size)[:2]
            mend = "Remove one" if narrowest else "Give it an entry of its own"
            raise InputError(
                f"{label(self.name, members)} is given by both {first.key[-1]} and "
                f"{second.key[-1]}. {mend}"
            )
        return narrowest[0]

    def index_names(self, entry: Entry) -> list[str]:
        """The index at each place. Where an entry names a member, it is that of the family."""
        places = zip(entry.parts, self.indices, strict=True)
        return [(whole if isinstance(part, str) else part).name for part, whole in places]

    def bound(self, entry: Entry, members: Members) -> dict[str, str]:
        """What each index stands for in an entry's expressions."""
        own = {x.name: m for x, m in zip(entry.parts, members, strict=True) if isinstance(x, Index)}
        return dict(zip(self.index_names(entry), members, strict=True)) | own


def index_for(parts: Sequence[Part], indices: Mapping[str, Index]) -> Index:
    """The index at one place of a name: the widest written there, or one with all its members."""
    if written := [part for part in parts if isinstance(part, Index)]:
        return max(written, key=len)
    named = [part for part in parts if isinstance(part, str)]
    best = max(indices.values(), key=lambda i: (sum(bool(i.find(x)) for x in named), -len(i)))
    if not any(map(best.find, named)):
        hint = suggestion(named[0], [*indices, *(m for i in indices.values() for m in i.places)])
        raise InputError(f"'{named[0]}' is neither an index nor a member of one. {hint}")
    return best
