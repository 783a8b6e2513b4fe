"""What a model's names mean, and writing out its definitions and functions."""

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from kernels.symbolic.expressions import TIME, Expr, leaf, number, rebuild, rewrite, walk
from sweep import limits
from sweep.errors import InputError, suggestion
from sweep.model.parser import CONSTANTS, FUNCTIONS, Parsed, parse
from sweep.model.tokens import WORDS
from sweep.reading.section import as_boolean, as_number

RESERVED = ("t", *CONSTANTS, *WORDS)
_OTHER_SPELLINGS = {"ln": "log", "ifelse": "where", "if": "where", "e": "exp(...)", "time": "t"}


@dataclass(frozen=True)
class Function:
    arguments: int
    body: Expr  # of `argument` leaves


def check_name(name: str) -> None:
    if not name.isidentifier() or len(name) > limits.NAME_LENGTH:
        raise InputError(
            f"a name is up to {limits.NAME_LENGTH} letters, digits and underscores, "
            "and does not start with a digit"
        )


def parse_value(value: Any) -> Parsed:
    """Parse a number, a boolean or an expression."""
    truth = as_boolean(value)
    if truth is None and isinstance(value, str):
        return parse(value)
    return Parsed("", number(as_number(value) if truth is None else truth), [], [])


def in_order(needs: Mapping[str, Iterable[str]]) -> list[str]:
    """The names, each after those that it needs."""
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
    except graphlib.CycleError as error:
        circle = " -> ".join(reversed(error.args[1][-12:]))
        raise InputError(f"circular definition: {circle}. Give one of them a value") from None


class Scope:
    def __init__(self) -> None:
        self.values: dict[str, Expr] = {"t": TIME}
        self.functions: dict[str, Function] = {}
        self.tables: dict[str, Expr] = {}
        self.operations = 0

    def copy(self) -> "Scope":
        other = Scope()
        other.values, other.functions, other.tables = dict(self.values), self.functions, self.tables
        return other

    def resolve(self, parsed: Parsed, arguments: tuple[str, ...] = ()) -> Expr:
        """Give a parsed expression's names their meanings, and write out its calls."""
        if self.operations > limits.OPERATIONS:
            return number(0)  # already refused
        self._check(parsed, arguments)

        def rule(expr: Expr, args: list[Expr]) -> Expr:
            self._spend()
            if expr.op == "name" and expr.value in arguments:
                return leaf("argument", arguments.index(expr.value))
            if expr.op == "name":
                return self.values[expr.value]
            if expr.op.startswith("call "):
                return self._call(expr.op.removeprefix("call "), args)
            return rebuild(expr, args)

        return rewrite([parsed.expr], rule)[0]

    def read(self, value: Any) -> Expr:
        return self.resolve(parse_value(value))

    def read_constant(self, value: Any) -> Expr:
        """Read an expression that must stay the same through a run."""
        expr = self.read(value)
        if expr.varies:
            names = {
                meaning: name for name, meaning in reversed((self.values | self.tables).items())
            }
            culprit = next(names[inner] for inner in walk([expr]) if inner.varies)
            raise InputError(f"this may use parameters only, but '{culprit}' changes during a run")
        return expr

    def _spend(self) -> None:
        self.operations += 1
        if self.operations > limits.OPERATIONS:
            raise InputError(
                f"written out in full, the model has more than the limit of "
                f"{limits.OPERATIONS:,} operations"
            )

    def _call(self, name: str, args: list[Expr]) -> Expr:
        if name in self.tables:
            if args[0] is not TIME:
                raise InputError(f"a table is read at the present time only: write {name}(t)")
            return self.tables[name]

        def rule(expr: Expr, inner: list[Expr]) -> Expr:
            self._spend()
            return args[expr.value] if expr.op == "argument" else rebuild(expr, inner)

        return rewrite([self.functions[name].body], rule)[0]

    def _check(self, parsed: Parsed, arguments: tuple[str, ...]) -> None:
        errors = {}
        for token in parsed.names:
            name = token.text
            if name in self.functions or name in self.tables:
                if name not in arguments:
                    errors[name] = parsed.error(token, f"'{name}' needs arguments, as in {name}(t)")
            elif name not in self.values and name not in arguments and len(errors) < 5:
                hint = _hint(name, [*arguments, *self.values])
                errors.setdefault(name, parsed.error(token, f"unknown name '{name}'. {hint}"))
        for token, count in parsed.calls:
            if len(errors) < 5 and (message := self._wrong_call(token.text, count, arguments)):
                errors[token.text] = parsed.error(token, message)
        if errors:
            raise InputError("\n  ".join(map(str, errors.values())))

    def _wrong_call(self, name: str, count: int, arguments: tuple[str, ...]) -> str | None:
        if name in self.values or name in arguments or name in CONSTANTS:
            return f"'{name}' is not a function: a * is missing, as in {name} * (...)"
        if name not in self.functions and name not in self.tables:
            hint = _hint(name, [*self.functions, *self.tables, *FUNCTIONS])
            return f"unknown function '{name}'. {hint}"
        wanted = self.functions[name].arguments if name in self.functions else 1
        return None if count == wanted else f"{name} takes {wanted} argument(s), not {count}"


def _hint(name: str, known: list[str]) -> str:
    if name in _OTHER_SPELLINGS:
        return f"Did you mean '{_OTHER_SPELLINGS[name]}'?"
    for cut in range(1, min(len(name), limits.NAME_LENGTH)):
        if name[:cut] in known and name[cut:] in known:
            return f"Did you mean '{name[:cut]} * {name[cut:]}'?"
    return suggestion(name, known)
