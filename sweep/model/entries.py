"""Reading what entries give each member. A mistake is reported once, at the line that has it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from kernels.symbolic.expressions import ZERO, Expr, walk
from sweep.errors import InputError
from sweep.model.expressions.formula import Formula
from sweep.model.expressions.scope import Scope, TooLarge, refuse_draws
from sweep.model.expressions.sparsity import nonzero_members
from sweep.model.expressions.write_out import write_out
from sweep.model.indexed.families import Entry, Family
from sweep.model.indexed.indices import Bound, Index, Members, label, member_name
from sweep.reading.section import Mistakes, as_list, shown
from sweep.reading.toml import Key

VALUE = "value"  # the one field of an entry that is not a table


class Given:
    """What one key gives: a formula for all members, or a list or table with one for each."""

    def __init__(
        self, scope: Scope, value: Any, free: Sequence[Index], bound: Collection[str],
        arguments: tuple[str, ...] = (), home: Key = (),
    ) -> None:  # fmt: skip
        self._free, place = free, ".".join(home)
        self.formula: Formula | None = None
        self._listed: dict[Members, Formula] = {}
        if free and (isinstance(value, Mapping) or _is_list(value)):
            for members, item in _by_member(value, free, is_whole=len(free) == 1):
                try:
                    self._listed[members] = Formula(scope, item, bound, arguments, place)
                except InputError as error:
                    raise InputError(f"for {', '.join(members)}: {error}") from None
        else:
            self.formula = Formula(scope, value, bound, arguments, place)

    @cached_property
    def needs(self) -> set[str]:
        formulas = [self.formula] if self.formula else self._listed.values()
        return {name for formula in formulas for name in formula.needs}

    def require_room(self, members: int) -> None:
        """Refuse, before it is written out, a formula that is sure to have too many terms."""
        if self.formula and not self.formula.is_sparse:
            self.formula.scope.require_room(members * self.formula.terms(self.formula.expr))

    def at(self, bound: Bound) -> Expr:
        formula = self.formula or self._listed.get(tuple(bound[i.name] for i in self._free))
        return write_out(formula, bound) if formula else ZERO

    def nonzero(self, chosen: Members = ()) -> Iterator[Members]:
        """The members of its free indices for which it may be other than zero."""
        if self.formula is None:
            yield from self._listed
        elif len(chosen) == len(self._free):
            yield chosen
        else:
            bound = {index.name: m for index, m in zip(self._free, chosen, strict=False)}
            index = self._free[len(chosen)]
            members = nonzero_members(self.formula, self.formula.expr, index, bound)
            self.formula.scope.spend(len(members))
            for member in members:
                yield from self.nonzero((*chosen, member))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _by_member(value: Any, free: Sequence[Index], is_whole: bool) -> Iterator[tuple[Members, Any]]:
    """The items of lists or tables within each other. Unless `is_whole`, a table may lack some."""
    if not free:
        if value != 0:
            yield (), value
        return
    index = free[0]
    if isinstance(value, Mapping):
        try:
            items = {index.member(member_name(name)): item for name, item in value.items()}
        except InputError as error:
            raise InputError(
                f"{error} A model that replaces an index must replace such values too"
            ) from None
        if len(items) < len(value):
            raise InputError(f"a member of {index.name} is given twice")
        if is_whole and len(items) < len(index):
            raise InputError(f"'{next(m for m in index.places if m not in items)}' has no value")
    elif _is_list(value) and len(listed := as_list(value)) == len(index):
        items = dict(zip(index.places, listed, strict=True))
    else:
        found = f"{len(as_list(value))}" if _is_list(value) else shown(value)
        raise InputError(
            f"expected a list of {len(index)}, one for each member of {index.name}, not {found}"
        )
    for member, item in items.items():
        for others, inner in _by_member(item, free[1:], is_whole):
            yield (member, *others), inner


class Entries:
    def __init__(self, scope: Scope, mistakes: Mistakes, notes: list[str]) -> None:
        self.scope, self.mistakes, self.notes = scope, mistakes, notes
        self.written: dict[Key, Key] = {}  # from a member's key to that of its entry
        self.used: set[str] = set()
        self._given: dict[Key, Given | None] = {}
        self._failed: set[Key] = set()
        self._results: list[tuple[Key, str, Expr]] = []  # of members, as they were written out

    @contextmanager
    def at(self, key: Key, member: str = "") -> Iterator[None]:
        """Note the first error against a key, with the member that it came from."""
        try:
            yield
        except TooLarge as error:
            self.mistakes.add(key, str(error))
            self.mistakes.raise_any()
        except InputError as error:
            self.scope.has_mistakes = True
            if key not in self._failed:
                self._failed.add(key)
                is_new = "[" in member and member not in f"{key} {error}"
                self.mistakes.add(key, f"for {member}: " * is_new + str(error))

    def given(self, family: Family, entry: Entry, field: str) -> Given | None:
        """A field of an entry, or None if it has a mistake."""
        if (key := key_of(entry, field)) not in self._given:
            self._given[key] = None
            with self.at(key):
                names = family.index_names(entry)
                value = entry.fields[field]
                given = Given(self.scope, value, entry.free, names, entry.arguments, key)
                self._given[key] = given
                self.used |= given.needs
                is_by_place = _is_list(entry.fields[field]) and key[0] != "indices"
                if is_by_place and not all(index.is_ordered for index in entry.free):
                    self.notes.append(
                        f"The list of {entry.key[-1]} follows the order of a table's rows, so it "
                        "goes wrong if they are sorted. Give its values by name, or as a column"
                    )
        return None if key in self._failed else self._given[key]

    def prepare(self, family: Family, field: str) -> list[tuple[Entry, Given]]:
        """Check a field in each entry that has it, and that there is room to write it out."""
        found = []
        for entry in family.entries:
            if field in entry.fields and (given := self.given(family, entry, field)):
                found.append((entry, given))
                with self.at(key_of(entry, field)):
                    given.require_room(entry.size)
        return found

    def giving(self, family: Family, members: Members, *fields: str) -> Entry | None:
        """The entry that gives a member one of these fields."""
        with self.at(family.key):
            return family.giving(members, *fields)
        return None

    def setting(self, family: Family, members: Members, field: str, default: Any) -> Any:
        """A field that is not an expression."""
        entry = self.giving(family, members, field)
        return entry.fields[field] if entry else default

    def read(
        self, family: Family, members: Members, field: str = VALUE,
        check: Callable[[Expr], Expr] = refuse_draws,
    ) -> Expr:  # fmt: skip
        """A member's expression, or zero if it has a mistake or fails the check."""
        name = label(family.name, members)
        if (entry := self.giving(family, members, field)) is None:
            self.complain_of_missing(family, members, field)
        elif given := self.given(family, entry, field):
            key = key_of(entry, field)
            self.written[(family.key[0], name, *key[len(entry.key) :])] = key
            with self.at(key, name):
                expr = given.at(family.bound(entry, members))
                if members:
                    self._results.append((key, name, expr))
                return check(expr)
        return ZERO

    def refuse_undefined(self, equations: Iterable[Expr]) -> None:
        """Name each member that brings something like 1 / 0 into these, as a mass of 0 would."""
        undefined: dict[Expr, Expr] = {}  # for each node, such an operation within it
        for expr in walk(equations):
            if expr.args and expr.op != "where" and all(arg.op == "number" for arg in expr.args):
                undefined[expr] = expr  # or it would have been worked out
            elif inner := next((undefined[arg] for arg in expr.args if arg in undefined), None):
                undefined[expr] = inner
        blamed = set()
        for key, name, expr in self._results:
            if expr in undefined and undefined[expr] not in blamed:
                blamed.add(cause := undefined[expr])
                numbers = [f"{arg.value:g}" for arg in cause.args]
                sign = {"div": " / ", "pow": "^", "mul": " * "}.get(cause.op)
                text = sign.join(numbers) if sign else f"{cause.op}({', '.join(numbers)})"
                with self.at(key, name):
                    raise InputError(f"it comes to {text}, which is not a finite number")

    def complain_of_missing(self, family: Family, members: Members, field: str) -> None:
        if any(not entry.fields for entry in family.entries) and self.mistakes.found:
            return  # that entry has been refused already
        with self.at(family.key):
            if not members:
                self.mistakes.add(family.key, f"'{field}' is missing")
                return
            general = label(family.name, [index.name for index in family.indices])
            raise InputError(
                f"no entry gives the {field} of {label(family.name, members)}. "
                f'Give it for that member, or for all as "{general}"'
            )


def key_of(entry: Entry, field: str) -> Key:
    return entry.key if field == VALUE else (*entry.key, field)
