"""Factoring out a state, and differentiating."""

import math
from collections.abc import Generator, Mapping, Sequence

from kernels.symbolic.expressions import CONDITIONS, ONE, ZERO, Expr, node, walk

_MOST_TERMS = 5000  # sums that share their parts can double in length at each level


def factor(root: Expr, state: Expr) -> Expr | None:
    """Return g such that root = state * g, for a state that is never negative, or None."""
    rests: dict[Expr, Expr | None] = {state: ONE, ZERO: ZERO}
    stack = [] if root in rests else [(root, _factor(root))]  # no recursion: sums are deep
    answer = None
    while stack:
        try:
            part = stack[-1][1].send(answer)
        except StopIteration as finished:
            answer = rests[stack.pop()[0]] = finished.value
        else:
            answer = rests.get(part)
            if part not in rests:
                stack.append((part, _factor(part)))
    return rests[root]


def _factor(expr: Expr) -> Generator[Expr, Expr | None, Expr | None]:
    """Factor one operation. It yields each argument that it needs, and is sent what is left of it.

    It asks for as few as it can, since each rate of a web reaches much of the whole model.
    """
    op, args = expr.op if expr.varies else "", expr.args
    if op in ("add", "sub", "neg", "abs", "min", "max", "where"):
        rests: list[Expr] = []
        for arg in reversed(args[-2:]):
            if (rest := (yield arg)) is None:
                return None
            rests.insert(0, rest)
        if op != "where":
            return node(op, *rests)
        return node(op, args[0], *rests) if (yield args[0]) is None else None
    if op in ("mul", "div") and (first := (yield args[0])) is not None:
        return node(op, first, args[1])
    if op == "mul" and (second := (yield args[1])) is not None:
        return args[0] * second
    is_convex = op == "pow" and args[1].op == "number" and args[1].value > 1
    if is_convex and (base := (yield args[0])) is not None:
        return base * node("pow", args[0], args[1].value - 1)
    return None


def signed_terms(root: Expr) -> list[tuple[int, Expr]]:
    """The terms of a sum, each with its sign, which is 1 or -1."""
    terms: list[tuple[int, Expr]] = []
    stack = [(1, root)]
    while stack:
        sign, expr = stack.pop()
        if expr.varies and expr.op in ("add", "sub", "neg") and len(terms) < _MOST_TERMS:
            stack.append((sign if expr.op == "add" else -sign, expr.args[-1]))
            stack += [(sign, expr.args[0])] * (expr.op != "neg")
        else:
            terms.append((sign, expr))
    return terms


def differentiate(roots: Sequence[Expr], changes: Mapping[Expr, Expr]) -> list[Expr]:
    """How fast each root changes, given how fast some nodes do. Other leaves stand still."""
    found = dict(changes)
    for expr in walk(roots, enter=lambda expr: expr.varies and expr not in changes):
        if expr not in found:
            inner = [found.get(arg, ZERO) for arg in expr.args]
            moves = any(change is not ZERO for change in inner)
            found[expr] = chain_rule(expr, inner) if moves else ZERO
    return [found[root] for root in roots]


def chain_rule(expr: Expr, changes: list[Expr]) -> Expr:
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
        case "atan":
            return da / (ONE + a * a)
        case "abs":
            return node("where", node("lt", a, 0), -da, da)
        case "positive":
            return node("where", node("lt", a, 0), 0, da)
        case "min":
            return node("where", node("lt", a, b), da, db)
        case "max":
            return node("where", node("lt", b, a), da, db)
        case "where" | "usually":
            return node(expr.op, a, changes[1], db)
    assert expr.op in CONDITIONS or expr.op == "floor", expr.op
    return ZERO
