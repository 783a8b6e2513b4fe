"""A pulse's assignments, made proof against rounding. They are exact on paper, and act once."""

from kernels.symbolic.algebra import factor
from kernels.symbolic.expressions import (
    DRAWS,
    ONE,
    ZERO,
    Expr,
    node,
    rebuild,
    rewrite,
    substitute,
    walk,
)
from kernels.symbolic.rounding import NOISE, RESIDUE, SUMS, magnitude

_TRACE = 1e-300  # the next step makes it zero, and notes that it was lost
_NEARLY_WHOLE = 1e-13  # a count that has been through exp and log is this close to itself


def allow_for_rounding(value: Expr) -> Expr:
    """Rewrite == and floor to allow for rounding, so that they see 3 * 0.1 as 0.3."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "eq" and expr.varies:
            gap = args[0] - args[1]
            return node("le", node("abs", gap), magnitude(gap) * NOISE)
        if expr.op == "floor" and expr.varies:
            return node("floor", args[0] + node("abs", args[0]) * _NEARLY_WHOLE)
        return rebuild(expr, args)

    return rewrite([value], rule)[0]


def without_overdrafts(values: list[Expr]) -> list[Expr]:
    """Let a binomial draw that a pulse takes away be no more than its n, which is rounded.

    Otherwise A - binomial(A, p) would be negative when the last 0.6 of A is drawn as one.
    """
    taken = [x.args[-1] for x in walk(values) if x.op in ("sub", "neg")]
    withdrawals = set(walk(taken, enter=lambda expr: expr.op not in DRAWS))

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        value = rebuild(expr, args)
        if expr.op != "binomial" or expr not in withdrawals or not args[1].varies:
            return value
        return node("where", node("lt", args[1] * (1 + NOISE), value), args[1], value)

    return rewrite(values, rule)


def cancels(value: Expr, state: Expr, is_signed: bool) -> Expr:
    """The condition that a state's new value is only the noise left by terms that cancel."""
    if not any(expr.op in SUMS and expr.varies for expr in walk([value])):
        return ZERO
    # What is left of x - x * (1 - exp(-a * y)) is a true share of x, however small.
    is_withdrawal = _is_a_term(state, value) and factor(value, state) is None
    size = magnitude(value)
    above = size * (NOISE if is_withdrawal else RESIDUE)
    below = above if is_signed else size * NOISE
    return node("and", node("lt", -below, value), node("lt", value, above))


def _is_a_term(state: Expr, value: Expr) -> bool:
    return state in walk([value], enter=lambda expr: expr.op in (*SUMS, "where"))


def left_by_cancelling(value: Expr, state: Expr) -> Expr:
    """What a plain population is left with, where the terms of its new value cancel.

    Those of H * (1 - 1 / (1 + P)) do so because P is rare. It is then lost to rounding, not gone.
    """
    is_hidden = state in walk([value]) and factor(value, state) is None
    if not is_hidden or _is_a_term(state, value):
        return ZERO
    return node("where", node("and", node("lt", 0, state), node("lt", state, NOISE)), _TRACE, 0)


def keep_a_trace(value: Expr) -> Expr:
    """Leave a trace of a plain population that only the underflow of an exp would make zero."""
    powers = {expr: ONE for expr in walk([value]) if expr.op == "exp" and expr.varies}
    if not powers:
        return value
    is_positive = node("lt", 0, substitute([value], powers)[0])
    return node("where", node("and", node("eq", value, 0), is_positive), _TRACE, value)
