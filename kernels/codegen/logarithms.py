"""Keeping a computation in logarithms, so that a population of exp(-2000) survives a pulse."""

import math

from kernels.symbolic.algebra import factor
from kernels.symbolic.expressions import ZERO, Expr, node, number, rebuild, walk

LOG_OF_A_NEGATIVE = 1e308  # a mark, so that the cell fails as negative rather than as NaN
_ORDINARY = 1e-150  # above this, nothing that has underflowed can matter
_FIRST_FEW = 8  # populations tried as a common factor: each try walks the whole expression
_DEEPEST = 40  # past this, an expression is evaluated plainly


def logarithm(expr: Expr) -> Expr:
    """ln of an expression of `population` nodes: NaN if it is negative, -inf if it is zero."""
    exact, certain = _logarithm(expr, {}, 0)
    if certain:
        return exact
    # A negative term or factor makes the exact form NaN, though the whole may be positive.
    plain = node("log", expr)
    careful = node("where", node("eq", exact, exact), exact, plain)
    return node("usually", node("lt", _ORDINARY, expr), plain, careful)


def _logarithm(expr: Expr, done: dict[Expr, tuple[Expr, bool]], depth: int) -> tuple[Expr, bool]:
    """The logarithm, and whether it is a number wherever the expression is not negative."""
    if expr not in done:
        done[expr] = _split(expr, done, depth + 1)
    return done[expr]


def _split(expr: Expr, done: dict[Expr, tuple[Expr, bool]], depth: int) -> tuple[Expr, bool]:
    """Take `_logarithm` through the outermost operation."""
    if expr is ZERO:
        return number(-math.inf), True
    if expr.op in ("population", "exp"):
        return expr.args[0], True
    populations = [inner for inner in walk([expr]) if inner.op == "population"]
    if not populations or depth > _DEEPEST:
        return node("log", expr), True
    # A factor of the whole is a factor of its first term, so it is among the first few met.
    for candidate in populations[:_FIRST_FEW]:
        rest = factor(expr, candidate)
        if rest is not None:
            held, (inner, certain) = candidate.args[0], _logarithm(rest, done, depth)
            return node("where", node("eq", held, -math.inf), held, held + inner), certain
    if expr.op not in ("add", "mul", "div", "where"):
        return node("log", expr), True
    (a, certain_a), (b, certain_b) = (_logarithm(arg, done, depth) for arg in expr.args[-2:])
    if expr.op == "where":
        return node("where", expr.args[0], a, b), certain_a and certain_b
    if expr.op == "add":
        return _sum(a, b), False
    return (a + b if expr.op == "mul" else a - b), False


def _sum(a: Expr, b: Expr) -> Expr:
    """ln(exp(a) + exp(b)), without underflow."""
    larger = node("max", a, b)
    total = larger + node("log", node("exp", -node("abs", a - b)) + 1)
    return node("where", node("eq", larger, -math.inf), larger, total)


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
