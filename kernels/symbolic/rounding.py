"""Telling a value from the rounding noise that is left when the terms of a sum cancel."""

from collections.abc import Collection, Sequence

from kernels.symbolic.expressions import Expr, node, rebuild, rewrite, walk

RESIDUE = 4e-16  # of the terms' sizes: twice the spacing of floats
# Of the terms' sizes. It covers the overshoot of a located firing, and noise from earlier pulses.
NOISE = 1e-10
SUMS = ("add", "sub")


def magnitude(root: Expr, logarithms: Collection[Expr] = ()) -> Expr:
    """The size that an expression would have if none of its varying terms cancelled.

    Its errors are in proportion to this. Those of the `logarithms` are absolute, even near zero.
    """
    sizes: dict[Expr, Expr] = {}
    for expr in walk([root], enter=lambda expr: expr.varies):
        inner = [sizes[arg] for arg in expr.args] if expr.varies else []
        if inner and expr.op in SUMS:
            sizes[expr] = inner[0] + inner[1]
        elif inner and expr.op == "mul":
            sizes[expr] = inner[0] * inner[1]
        elif inner and expr.op == "div":
            sizes[expr] = inner[0] / node("abs", expr.args[1])
        elif inner and expr.op in ("neg", "abs", "sin", "cos"):
            sizes[expr] = inner[0] + 1 if expr.op == "cos" else inner[0]
        elif inner and expr.op == "where":
            sizes[expr] = node("where", expr.args[0], *inner[1:])
        else:
            sizes[expr] = node("abs", expr) + float(expr in logarithms)
    return sizes[root]


def without_residue(constants: Sequence[Expr]) -> list[Expr]:
    """Make each sum that cancels to rounding noise exactly zero, as 1 - 0.9 - 0.1 should be."""
    terms: dict[Expr, Expr] = {}  # for each sum, the sizes of its terms added up

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        value = rebuild(expr, args)
        if expr.op not in SUMS:
            return value
        a, b = (
            terms.get(old) or node("abs", new) for old, new in zip(expr.args, args, strict=True)
        )
        terms[expr] = a + b
        return node("where", node("lt", node("abs", value), terms[expr] * RESIDUE), 0, value)

    return rewrite(constants, rule)


def with_ties(condition: Expr) -> Expr:
    """Take two sides that agree to ten digits as equal, so that x >= K holds at a level of K."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op not in ("lt", "le") or not expr.varies:
            return rebuild(expr, args)
        gap = args[0] - args[1]
        return node(expr.op, gap, magnitude(gap) * (NOISE if expr.op == "le" else -NOISE))

    return rewrite([condition], rule)[0]
