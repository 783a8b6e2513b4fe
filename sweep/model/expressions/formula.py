"""An expression whose names have been checked, once for all the members that it holds for."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kernels.symbolic.expressions import DRAWS, Expr, leaf, leaves, number, walk
from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.model.expressions.parser import (
    CONSTANTS,
    FUNCTIONS,
    YIELDING,
    Parsed,
    Reference,
    Use,
    parse,
)
from sweep.model.expressions.scope import Meaning, Scope
from sweep.model.indexed.families import check_count, fitted, split_subscripts, unquoted
from sweep.model.indexed.indices import Index
from sweep.reading.section import as_boolean, as_number

_OTHER_SPELLINGS = {"ifelse": "where", "if": "where", "time": "t", "sgn": "sign", "arctan": "atan"}
_MOST_ERRORS = 5  # in one expression
_SHIFT = re.compile(r"(\w+) ?([-+]) ?([0-9]{1,9})")


@dataclass(frozen=True)
class Shift:
    """The member some places before or after another, in a list of names."""

    index: Index
    places: int


class Formula:
    """Takes a number, a boolean or an expression, and the indices that stand for a member in it.

    `home` says where it was written, which tells its draws from those of any other.
    """

    def __init__(
        self, scope: Scope, value: Any, bound: Collection[str] = (),
        arguments: tuple[str, ...] = (), home: str = "",
    ) -> None:  # fmt: skip
        self.scope, self.arguments, self._bound, self.home = scope, arguments, bound, home
        truth = as_boolean(value)
        if truth is None and isinstance(value, str):
            self._parsed = parse(value, scope.grammar)
        else:
            self._parsed = Parsed(
                "", number(as_number(value) if truth is None else truth), [], [], {}
            )
        self.expr, self.calls = self._parsed.expr, self._parsed.calls
        scope.dates.update(dict.fromkeys(self._parsed.dates))
        self.subscripts: dict[Reference, tuple[Subscript, ...]] = {}
        self.needs: set[str] = set()  # the model's names that it uses
        self.has_euler = False  # whether its `e` is Euler's number
        self._steps: dict[Expr, list[Expr]] = {}
        self._check()

    def steps(self, root: Expr) -> list[Expr]:
        """The nodes of the whole or of a sum's term, in order, without the inside of any sum."""
        if root not in self._steps:
            self._steps[root] = list(walk([root], enter=lambda expr: expr.op != "sum"))
        return self._steps[root]

    @cached_property
    def is_sparse(self) -> bool:
        """Whether it uses a name of which some members are zero."""
        meanings = (self.scope.meanings[name] for name in self.needs)
        return any(len(m.values) < math.prod(map(len, m.indices)) for m in meanings)

    def terms(self, root: Expr) -> int:
        """How many terms it takes to write it out once, if no member of a sum can be skipped."""
        sums = [expr.args for expr in self.steps(root) if expr.op == "sum"]
        inner = (len(self.scope.indices[index.value]) * self.terms(term) for index, term in sums)
        return len(self.steps(root)) + sum(inner)

    def _check(self) -> None:
        errors: dict[str, InputError] = {}
        for token, around in self._parsed.sums:
            if message := self._wrong_sum(token.text, (*self._bound, *around)):
                raise self._parsed.error(token, message)
        for use in self._parsed.uses:
            if len(errors) < _MOST_ERRORS and use.token.text not in errors:
                try:
                    self._check_use(use)
                except InputError as error:
                    errors[use.token.text] = self._parsed.error(use.token, str(error))
        if errors:
            raise InputError("\n  ".join(map(str, errors.values())))

    def _wrong_sum(self, index: str, taken: Collection[str]) -> str | None:
        if index not in self.scope.indices:
            hint = suggestion(index, self.scope.indices)
            return f"sum adds over one of the [indices], and '{index}' is not one. {hint}"
        if index in taken:
            return (
                f"'{index}' already stands for one member here. Sum over a second index for the "
                f'same members, such as {index}2 = "{index}" under [indices]'
            )
        return None

    def _check_use(self, use: Use) -> None:
        (name, subscripts), scope = use.reference, self.scope
        meaning = None if name in self.arguments else scope.meanings.get(name)
        is_plain = name in self.arguments or name in CONSTANTS or name in scope.indices
        if meaning is None and not is_plain:
            if (
                use.arguments
                or subscripts is not None
                or not (self._is_member(name) or name == "e")
            ):
                raise InputError(self._unknown(use))
            if not self._is_member(name):
                self._take_e_as_a_number()
            return
        wanted = meaning.arguments if meaning else 0
        if meaning and not wanted and name in scope.has_past and self._is_a_time(use.arguments):
            wanted = 1
        if use.arguments and not wanted:
            indexed = " If it has an index, declare that under [indices]" * self._is_bracketed(use)
            message = f"'{name}' is not a function: a * is missing, as in {name} * (...).{indexed}"
            raise InputError(message.removesuffix("."))
        if wanted and not use.arguments:
            raise InputError(f"'{name}' needs arguments, as in {name}(t)")
        if wanted != len(use.arguments):
            raise InputError(f"{name} takes {wanted} argument(s), not {len(use.arguments)}")
        if subscripts is not None and not (meaning and meaning.indices):
            raise InputError(f"'{name}' has no index. If this is a product, a * is missing")
        bound = (*self._bound, *use.summed)
        if meaning:
            self.needs.add(name)
            self._read_subscripts(use.reference, meaning, bound)
        elif name in scope.indices and name not in self.arguments:
            _require_bound(name, bound)

    def _take_e_as_a_number(self) -> None:
        e, self.has_euler = leaf("name", Reference("e")), True
        parents = [expr for expr in walk([self.expr]) if e in expr.args]
        self.scope.has_bare_e |= not parents or any(
            expr.op not in ("pow", "log") or expr.args[0] is not e for expr in parents
        )

    def _is_a_time(self, arguments: tuple[Expr, ...]) -> bool:
        """Whether a name's parentheses may hold a time, as in A(t - tau), and not a factor."""
        names = {reference.name for reference in leaves(arguments, "name")}
        return len(arguments) == 1 and not names.isdisjoint(("t", *self.arguments))

    def _is_bracketed(self, use: Use) -> bool:
        return self._parsed.text.startswith(f"{use.token.text}[", use.token.start)

    def _is_member(self, name: str) -> bool:
        """A member's name may stand in a comparison, as in stage == adult."""
        indices = self.scope.indices.values()
        return any(name in index.places for index in indices) and self._is_compared(name)

    def _is_compared(self, name: str) -> bool:
        tests = (expr for expr in walk([self.expr]) if expr.op == "eq")
        return any(Reference(name) in (arg.value for arg in test.args) for test in tests)

    def _unknown(self, use: Use) -> str:
        name, meanings = use.token.text, self.scope.meanings
        known = [
            n for n, meaning in meanings.items() if bool(meaning.arguments) == bool(use.arguments)
        ]
        if use.arguments:
            return (
                f"unknown function '{name}'. {_hint(name, [*known, *FUNCTIONS, *YIELDING, *DRAWS])}"
            )
        members = [m for index in self.scope.indices.values() for m in index.places]
        offered = [*self.arguments, *known, *members * self._is_compared(name)]
        return f"unknown name '{name}'. {_hint(name, offered)}"

    def _read_subscripts(
        self, reference: Reference, meaning: Meaning, bound: Collection[str]
    ) -> None:
        name, written = reference
        texts = [] if written is None else split_subscripts(written, self.scope.indices)
        check_count(name, len(texts), meaning.indices)
        self.subscripts[reference] = tuple(
            self._subscript(text, whole, bound)
            for text, whole in zip(texts, meaning.indices, strict=True)
        )

    def _subscript(self, text: str, whole: Index, bound: Collection[str]) -> "Subscript":
        indices = self.scope.indices
        if text in indices:
            _require_bound(text, bound)
            return fitted(indices[text], whole)
        if member := whole.find(unquoted(text)):
            return member
        if whole.is_numbered and not re.fullmatch(r"-?\w*", text):
            inner = Formula(self.scope, text, bound)
            self.needs |= inner.needs
            return inner
        if (shift := _SHIFT.fullmatch(text)) and shift[1] in indices:
            _require_bound(shift[1], bound)
            fitted(index := indices[shift[1]], whole)
            if not index.is_ordered:
                raise InputError(
                    f"the members of {index.name} come from a table, and have no order"
                )
            return Shift(index, int(shift[2] + shift[3]))
        raise whole.stranger(unquoted(text))


Subscript = Index | str | Shift | Formula  # a formula gives the number of a member


def _require_bound(index: str, bound: Collection[str]) -> None:
    if index not in bound:
        raise InputError(
            f"nothing says which member '{index}' is here. Add over it with sum({index}, ...), "
            "or put it in the name of this entry"
        )


def _hint(name: str, known: list[str]) -> str:
    if name in _OTHER_SPELLINGS:
        return f"Did you mean '{_OTHER_SPELLINGS[name]}'?"
    for cut in range(1, min(len(name), limits.NAME_LENGTH)):
        if name[:cut] in known and name[cut:] in known:
            return f"Did you mean '{name[:cut]} * {name[cut:]}'?"
    return suggestion(name, known)
