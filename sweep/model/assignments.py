"""Reading a table with an expression for each of some states or integrals, such as `set`."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from kernels.symbolic.expressions import Expr
from sweep.errors import InputError, require_known
from sweep.model.entries import Entries, Given
from sweep.model.expressions.formula import Formula
from sweep.model.expressions.scope import Scope
from sweep.model.expressions.write_out import write_out
from sweep.model.indexed.families import Entry, Family, split_heading, split_subscripts
from sweep.model.indexed.indices import Bound, Index, Members, label
from sweep.reading.toml import Key


class Targets(NamedTuple):
    """What the keys of such a table may name."""

    kind: str
    names: list[str]
    scope: Scope  # in which each is a `state` leaf, with its place among the names


def read_assignments(
    entries: Entries, family: Family, entry: Entry, field: str, members: Members, targets: Targets
) -> dict[int, Expr]:
    """The expression for each target. Of two keys for one, that for fewer targets holds."""
    by_key: dict[str, dict[int, Expr]] = {}
    for target, value in entry.fields[field].items():
        with entries.at((*entry.key, field, target), label(family.name, members)):
            key = (*entry.key, field, target)
            found = list(_changes(entries, key, value, family.bound(entry, members), targets))
            if len(dict(found)) < len(found):
                raise InputError(f"it sets one {targets.kind} more than once")
            by_key[target] = dict(found)
    assignments: dict[int, Expr] = {}
    owners: dict[int, str] = {}
    for target, changes in sorted(by_key.items(), key=lambda item: -len(item[1])):
        with entries.at((*entry.key, field, target)):
            for state in changes.keys() & owners.keys():
                if not changes.keys() < by_key[owners[state]].keys():
                    raise InputError(f"{targets.names[state]} is also set by {owners[state]}")
        assignments |= changes
        owners |= dict.fromkeys(changes, target)
    return assignments


def _changes(
    entries: Entries, key: Key, value: Any, bound: Bound, targets: Targets
) -> Iterator[tuple[int, Expr]]:
    """What one key gives. An index that the entry's own name lacks takes every member."""
    scope, target = entries.scope, key[-1]
    name, subscripts = split_heading(target) if scope.indices else (target, None)
    require_known(targets.kind, name, dict.fromkeys(split_heading(x)[0] for x in targets.names))
    texts = split_subscripts(subscripts, scope.indices) if subscripts else []
    words = dict.fromkeys(word for text in texts for word in _words(text, scope.indices))
    free = [scope.indices[word] for word in words if word not in bound]
    names = [*bound, *(index.name for index in free)]
    scope.require_room(math.prod(map(len, free)))
    state_of = Formula(targets.scope, target, names)
    given = Given(scope, value, free, names, (), key)
    entries.used |= given.needs
    given.require_room(math.prod(map(len, free)))
    for chosen in itertools.product(*(index.places for index in free)):
        inner = {**bound, **{index.name: m for index, m in zip(free, chosen, strict=True)}}
        if (state := write_out(state_of, inner)).op == "state":  # or it is outside its index
            try:
                yield state.value, given.at(inner)
            except InputError as error:
                raise type(error)(
                    f"for {targets.names[state.value]}: " * bool(free) + str(error)
                ) from None


def _words(subscript: str, indices: Mapping[str, Index]) -> list[str]:
    """The indices that a subscript uses."""
    if subscript not in indices and any(index.find(subscript) for index in indices.values()):
        return []
    words = "".join(c if c.isalnum() or c in "_'\"" else " " for c in subscript).split()
    return [word for word in words if word in indices]
