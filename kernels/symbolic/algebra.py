"""Factoring out a state, and differentiating."""

import math
from collections.abc import Mapping, Sequence

from kernels.symbolic.expressions import CONDITIONS, ONE, ZERO, Expr, node, walk


def factor(root: Expr, state: Expr) -> Expr | None:
    """Return g such that root = state * g, for a state that is never negative, or None."""
    rests: dict[Expr, Expr | None] = {}
    for expr in walk([root], enter=lambda expr: expr.varies):
        if expr is state:
            rests[expr] = ONE
        elif expr is ZERO:
            rests[expr] = ZERO
        elif expr.args and expr.varies:
            rests[expr] = _factor(expr, [rests.get(arg) for arg in expr.args])
    return rests.get(root)


def _factor(expr: Expr, rests: list[Expr | None]) -> Expr | None:
    """Factor one operation, given what is left of each argument that has the factor."""
    args, first = expr.args, rests[0]
    found = [rest for rest in rests if rest is not None]
    if expr.op in ("add", "sub", "neg", "abs", "min", "max") and len(found) == len(args):
        return node(expr.op, *found)
    if expr.op in ("mul", "div") and first is not None:
        return node(expr.op, first, args[1])
    if expr.op == "mul" and found:
        return args[0] * found[0]
    if expr.op == "where" and len(found) == 2 and first is None:
        return node("where", args[0], *found)
    if expr.op == "pow" and first is not None and args[1].op == "number" and args[1].value > 1:
        return first * node("pow", args[0], args[1].value - 1)
    return None


def differentiate(roots: Sequence[Expr], changes: Mapping[Expr, Expr]) -> list[Expr]:
    """How fast each root changes, given how fast some nodes do. Other leaves stand still."""
    found = dict(changes)
    for expr in walk(roots, enter=lambda expr: expr.varies and expr not in changes):
        if expr not in found:
            inner = [found.get(arg, ZERO) for arg in expr.args]
            moves = any(change is not ZERO for change in inner)
            found[expr] = _chain_rule(expr, inner) if moves else ZERO
    return [found[root] for root in roots]


def _chain_rule(expr: Expr, changes: list[Expr]) -> Expr:
    """How fast one operation's value changes, given how fast its arguments do."""
    a, b, da, db = expr.args[0], expr.args[-1], changes[0], changes[-1]
    match expr.op:
        case "add" | "sub" | "neg":
            return node(expr.op, *changes)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - expr * db) / b
        case "pow":
            by_base = node("where", node("eq", da, 0), 0, b * node("pow", a, b - 1) * da)
            return by_base + expr * node("log", a) * db
        case "exp" | "population":
            return expr * da
        case "expm1":
            return node("exp", a) * da
        case "log":
            return da / a
        case "log10":
            return da / (a * math.log(10))
        case "sqrt":
            return node("where", node("eq", da, 0), 0, da / (expr * 2))
        case "sin":
            return node("cos", a) * da
        case "cos":
            return -(node("sin", a) * da)
        case "tan":
            return (ONE + expr * expr) * da
        case "tanh":
            return (ONE - expr * expr) * da
        case "abs":
            return node("where", node("lt", a, 0), -da, da)
        case "min":
            return node("where", node("lt", a, b), da, db)
        case "max":
            return node("where", node("lt", b, a), da, db)
        case "where" | "usually":
            return node(expr.op, a, changes[1], db)
    assert expr.op in CONDITIONS or expr.op == "floor", expr.op
    return ZERO
