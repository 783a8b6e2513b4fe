"""What a model's names mean."""

from collections.abc import Collection
from dataclasses import dataclass, field

from kernels.symbolic.expressions import DRAWS, TIME, ZERO, Expr, leaf, leaves, walk
from sweep import limits
from sweep.errors import InputError
from sweep.model.expressions.parser import CONSTANTS, FUNCTIONS, YIELDING, Grammar
from sweep.model.expressions.tokens import WORDS
from sweep.model.indexed.indices import Index, Members

RESERVED = ("t", *CONSTANTS, *WORDS)


@dataclass
class Meaning:
    """What a name stands for, by member. A member that is left out is zero."""

    values: dict[Members, Expr]  # for a function, made of `argument` leaves
    indices: tuple[Index, ...] = ()
    arguments: int = 0
    is_table: bool = False
    is_pending: bool = False  # while its members, which use each other, are being written out
    _links: dict[tuple[int, ...], dict[Members, set[str]]] = field(default_factory=dict)

    def linked(self, place: int, known: dict[int, str]) -> Collection[str]:
        """The members at one place that are not zero, given those at some other places."""
        if (key := (place, *known)) not in self._links:
            links = self._links[key] = {}
            for members in self.values:
                links.setdefault(tuple(members[i] for i in known), set()).add(members[place])
        return self._links[key].get(tuple(known.values()), ())


class TooLarge(InputError):
    """A model has passed a limit on its size, so there is no use in reading on."""


def check_name(name: str) -> None:
    if not name.isidentifier() or len(name) > limits.NAME_LENGTH:
        raise InputError(
            f"a name is up to {limits.NAME_LENGTH} letters, digits and underscores, "
            "and does not start with a digit"
        )


def refuse_draws(expr: Expr) -> Expr:
    if expr.varies and leaves([expr], "place"):
        draw = next(inner.op for inner in walk([expr]) if inner.op in DRAWS)
        raise InputError(
            f"{draw}(...) is a random draw, which may stand only in a state's initial and in a "
            "pulse's set, add and every. For chance at every moment, give a state "
            'noise = "sigma * x"'
        )
    return expr


class Scope:
    def __init__(self, indices: dict[str, Index]) -> None:
        self.indices = indices
        self.meanings: dict[str, Meaning] = {"t": Meaning({(): TIME})}
        self.changing: dict[Expr, str] = {TIME: "t"}  # the name of each leaf that varies
        self.has_past: set[str] = set()  # the names that can be read at an earlier time
        # The leaf of each table as it is read at a lag, which may be zero, in their order.
        self.table_reads: dict[tuple[str, Expr], Expr] = {}
        self.has_mistakes = False  # after one, a name may be zero only for want of its meaning
        self.has_bare_e = False  # whether Euler's number is used, other than as a power's base
        self.dates: dict[str, None] = {}  # what looks like one in any expression, for a note
        self.operations = self.terms = 0

    def copy(self) -> "Scope":
        other = Scope(self.indices)
        other.meanings, other.changing = dict(self.meanings), self.changing
        other.has_past, other.table_reads = self.has_past, dict(self.table_reads)
        other.dates = self.dates
        return other

    @property
    def grammar(self) -> Grammar:
        return Grammar(self._takes_subscripts, self.meanings.__contains__)

    def _takes_subscripts(self, name: str) -> bool:
        if name not in self.meanings:
            return bool(self.indices) and name not in (*FUNCTIONS, *YIELDING, *DRAWS, "sum")
        meaning = self.meanings[name]
        is_called = meaning.arguments or name in FUNCTIONS
        return bool(meaning.indices or (self.indices and not is_called))

    def table_leaf(self, name: str, lag: Expr = ZERO) -> Expr:
        """What stands for a table that is read this long before the present."""
        found = self.table_reads.setdefault((name, lag), leaf("table", len(self.table_reads)))
        self.changing[found] = name
        return found

    def lagged_table(self, table: Expr, delay: Expr) -> Expr:
        name, lag = list(self.table_reads)[table.value]
        if len(self.table_reads) >= limits.TABLE_READS:
            raise TooLarge(
                f"tables are read at more than the limit of {limits.TABLE_READS:,} different lags"
            )
        return self.table_leaf(name, lag + delay)

    def require_constant(self, expr: Expr) -> Expr:
        """Refuse an expression that does not stay the same through a run."""
        return refuse_draws(self.require_timeless(expr))

    def require_timeless(self, expr: Expr) -> Expr:
        """The same, but it may have draws."""
        if culprits := self.changing_in(expr):
            raise InputError(
                f"this may use parameters only, but '{culprits[0]}' changes during a run"
            )
        return expr

    def changing_in(self, expr: Expr) -> list[str]:
        """The names of the time, the states and the tables that an expression uses."""
        inner = walk([expr]) if expr.varies else ()
        return [self.changing[part] for part in inner if part in self.changing]

    def spend(self, terms: int, operations: int = 0) -> None:
        """Count the work of writing out, and refuse it past the limits."""
        self.terms, self.operations = self.terms + terms, self.operations + operations
        if self.operations > limits.OPERATIONS:
            raise TooLarge(
                f"written out in full, the model has more than the limit of "
                f"{limits.OPERATIONS:,} operations"
            )
        self.require_room(0)

    def require_room(self, terms: int) -> None:
        if self.terms + terms > limits.TERMS:
            raise TooLarge(
                f"written out for every member, the model has more than the limit of "
                f"{limits.TERMS:,} terms. A sum that has a table of links as a factor needs fewer"
            )
