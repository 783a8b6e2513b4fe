"""Keeping a computation in logarithms, so that a population of exp(-2000) survives a pulse."""

import math
from typing import NamedTuple

from kernels.symbolic.algebra import factor
from kernels.symbolic.expressions import ONE, ZERO, Expr, node, number, rebuild, walk

LOG_OF_A_NEGATIVE = 1e308  # a mark, so that the cell fails as negative rather than as NaN
_ORDINARY = 1e-150  # above this, nothing that has underflowed can matter
_FIRST_FEW = 8  # populations tried as a common factor: each try walks the whole expression
_DEEPEST = 40  # past this, an expression is evaluated plainly


def logarithm(expr: Expr) -> Expr:
    """ln of an expression of `population` nodes: NaN if it is negative, -inf if it is zero."""
    if expr.op == "y":
        return node("log", expr)
    size, sign, is_cheap = _signed_logarithm(expr, {}, 0)
    exact = size if sign is ONE else node("where", node("lt", sign, 0), math.nan, size)
    if is_cheap:
        return exact
    return node("usually", node("lt", _ORDINARY, expr), node("log", expr), exact)


class _Signed(NamedTuple):
    size: Expr  # ln of an expression's absolute value
    sign: Expr  # 1 or -1
    is_cheap: bool  # whether these cost no more than the expression and its logarithm


def _signed_logarithm(expr: Expr, done: dict[Expr, _Signed], depth: int) -> _Signed:
    if expr not in done:
        done[expr] = _split(expr, done, depth + 1)
    return done[expr]


def _split(expr: Expr, done: dict[Expr, _Signed], depth: int) -> _Signed:
    """Take the logarithm through the outermost operation."""
    if expr is ZERO:
        return _Signed(number(-math.inf), ONE, True)
    if expr.op in ("population", "exp"):
        return _Signed(expr.args[0], ONE, True)
    populations = [inner for inner in walk([expr]) if inner.op == "population"]
    if not populations or depth > _DEEPEST:
        return _plainly(expr)
    # A factor of the whole is a factor of its first term, so it is among the first few met.
    for candidate in populations[:_FIRST_FEW]:
        if (rest := factor(expr, candidate)) is not None:
            held, (size, sign, is_cheap) = candidate.args[0], _signed_logarithm(rest, done, depth)
            is_absent = node("eq", held, -math.inf)
            size, sign = (
                node("where", is_absent, held, held + size),
                node("where", is_absent, 1, sign),
            )
            return _Signed(size, sign, is_cheap)
    if expr.op not in ("add", "sub", "mul", "div", "where"):
        return _plainly(expr)
    a, b = (_signed_logarithm(arg, done, depth) for arg in expr.args[-2:])
    if expr.op == "where":
        size, sign = (node("where", expr.args[0], *pair) for pair in zip(a[:2], b[:2], strict=True))
        return _Signed(size, sign, a.is_cheap and b.is_cheap)
    if expr.op in ("add", "sub"):
        return _sum(a, b if expr.op == "add" else b._replace(sign=-b.sign))
    size = a.size + b.size if expr.op == "mul" else a.size - b.size
    return _Signed(size, node("where", node("eq", size, -math.inf), 1, a.sign * b.sign), False)


def _plainly(expr: Expr) -> _Signed:
    sign = node("where", node("lt", expr, 0), -1, 1)
    return _Signed(node("log", node("abs", expr)), sign, True)


def _sum(a: _Signed, b: _Signed) -> _Signed:
    """A sum, worked out as a share of its larger term, so that nothing underflows."""
    larger, is_first = node("max", a.size, b.size), node("lt", b.size, a.size)
    share = node("exp", -node("abs", a.size - b.size)) * (a.sign * b.sign) + 1
    is_zero = node("or", node("eq", larger, -math.inf), node("eq", share, 0))
    size = node("where", is_zero, -math.inf, larger + node("log", share))
    sign = node("where", is_first, a.sign, b.sign)
    return _Signed(size, sign if sign is ONE else node("where", is_zero, 1, sign), False)


def held_logarithm(value: Expr) -> Expr:
    """ln of a state's new value, or LOG_OF_A_NEGATIVE."""
    held = logarithm(value)
    failure = node("where", node("lt", value, 0), LOG_OF_A_NEGATIVE, held)
    return node("usually", node("eq", held, held), held, failure)


def compare_logarithms(expr: Expr, args: list[Expr]) -> Expr:
    """Compare ln y with ln c, so that y >= c holds for a state that started at exactly c."""
    populations = [arg for arg in args if arg.op == "population"]
    if expr.op in ("lt", "le", "eq") and 0 < len(populations) == sum(arg.varies for arg in args):
        args = [arg.args[0] if arg.varies else _ordered_logarithm(arg) for arg in args]
        return _with_sign(expr.op, args, expr.args)
    return rebuild(expr, args)


def _ordered_logarithm(constant: Expr) -> Expr:
    """ln of a constant, or -inf if it is negative."""
    return node("log", node("max", constant, 0))


def _with_sign(op: str, logarithms: list[Expr], plain: tuple[Expr, ...]) -> Expr:
    """Compare logarithms, with a negative constant, which has none, below every population."""
    comparison = node(op, *logarithms)
    for side, operand in enumerate(plain):
        if not operand.varies:
            return node(
                "where", node("lt", operand, 0), number(side == 0 and op != "eq"), comparison
            )
    return comparison
