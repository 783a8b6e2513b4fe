"""Expression graphs. Equal subexpressions are one object, so they are computed once."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

CONDITIONS = frozenset({"lt", "le", "eq", "and", "or", "not"})
# Leaves whose value changes during a run. A `parameter` or a `number` does not.
VARYING_LEAVES = frozenset({"state", "time", "table", "place", "y", "slot"})
# Of a state and a delay: its value that long ago, and that value as a share of the present one.
DELAYS = frozenset({"delayed", "delayed_ratio"})
# By their number of arguments. Before those comes a `place` leaf, which tells draws apart.
DRAWS = {"normal": 2, "uniform": 2, "exponential": 1, "poisson": 1, "binomial": 2}


class Expr:
    """An operation on `args`, or a leaf with a `value`. Build one with `node` or `leaf`."""

    __slots__ = ("__weakref__", "args", "op", "value", "varies")
    op: str
    args: tuple[Expr, ...]
    value: Any
    varies: bool

    def __add__(self, other: Operand) -> Expr:
        return node("add", self, other)

    def __sub__(self, other: Operand) -> Expr:
        return node("sub", self, other)

    def __mul__(self, other: Operand) -> Expr:
        return node("mul", self, other)

    def __truediv__(self, other: Operand) -> Expr:
        return node("div", self, other)

    def __neg__(self) -> Expr:
        return node("neg", self)


Operand = Expr | float

_known: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def _intern(op: str, args: tuple[Expr, ...], value: Any) -> Expr:
    """The one node with these parts, which is made if it does not exist."""
    key = (op, repr(value), *map(id, args))
    with _lock:
        found = _known.get(key)
        if found is None:
            found = Expr()
            found.op, found.args, found.value = op, args, value
            found.varies = op in VARYING_LEAVES or any(arg.varies for arg in args)
            _known[key] = found
        return found


def leaf(op: str, value: Any = None) -> Expr:
    """A node without arguments, such as a state or a parameter."""
    return _intern(op, (), value)


def number(value: float) -> Expr:
    return leaf("number", float(value))


ZERO, ONE, TIME = number(0), number(1), leaf("time")


def node(op: str, *operands: Operand) -> Expr:
    """Apply an operation, dropping the zeros and ones that differentiation leaves behind."""
    args = tuple(x if isinstance(x, Expr) else number(x) for x in operands)
    first, last = args[0], args[-1]
    if (op in ("add", "sub") and last is ZERO) or (op in ("mul", "div", "pow") and last is ONE):
        return first
    if (op == "add" and first is ZERO) or (op == "mul" and first is ONE):
        return last
    if op == "mul" and ZERO in args:
        return ZERO
    if op == "sub" and first is ZERO:
        return -last
    if (
        op == "sub"
        and ONE in args
        and (power := last if first is ONE else first).op == "exp"
        and power.varies
    ):
        rise = node("expm1", *power.args)  # or 1 - exp(-y) would be 0 for a rare population
        return -rise if first is ONE else rise
    if op == "neg" and first.op == "number":
        return number(0.0 - first.value)
    if op == "neg" and first.op == "neg":
        return first.args[0]
    if op == "where" and args[1] is last:
        return last
    if op == "delayed" and (last is ZERO or not first.varies):
        return first
    return _intern(op, args, None)


def walk(roots: Iterable[Expr], enter: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Each node once, after its arguments. The arguments of a node not entered are skipped."""
    seen: set[Expr] = set()
    for root in roots:
        stack = [(root, False)]  # no recursion: a long sum is a deep graph
        while stack:
            expr, ready = stack.pop()
            if ready:
                yield expr
            elif expr not in seen:
                seen.add(expr)
                stack.append((expr, True))
                if enter is None or enter(expr):
                    stack.extend((arg, False) for arg in reversed(expr.args))


def rebuild(expr: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation on other arguments."""
    return node(expr.op, *args) if args else expr


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr, list[Expr]], Expr]) -> list[Expr]:
    """Rewrite from the leaves up. `rule` gets a node and its rewritten arguments."""
    done: dict[Expr, Expr] = {}
    for expr in walk(roots):
        done[expr] = rule(expr, [done[arg] for arg in expr.args])
    return [done[root] for root in roots]


def substitute(roots: Sequence[Expr], values: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace each of these nodes with its value."""
    return rewrite(roots, lambda expr, args: values.get(expr) or rebuild(expr, args))


def leaves(roots: Iterable[Expr], op: str) -> list[Any]:
    """The values of the leaves of one kind, in order of appearance."""
    return [expr.value for expr in walk(roots) if expr.op == op]
