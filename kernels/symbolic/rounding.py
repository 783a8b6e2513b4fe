"""Telling a value from the rounding noise that is left when the terms of a sum cancel."""

from collections.abc import Collection, Mapping, Sequence

from kernels.symbolic.algebra import chain_rule
from kernels.symbolic.expressions import CONDITIONS, ZERO, Expr, node, rebuild, rewrite, walk

SPACING = 2e-16  # of floats, as a share of their size
RESIDUE = 2 * SPACING  # of the terms' sizes
# Of the terms' sizes. It covers the overshoot of a located firing, and noise from earlier pulses.
NOISE = 1e-10
SUMS = ("add", "sub")
_PRODUCTS = ("mul", "div")
_SIGNED = ("neg", "sin", "cos", "tan")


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


def rounding_errors(roots: Sequence[Expr], known: Mapping[Expr, Expr]) -> list[Expr]:
    """Bounds on how far rounding moves each expression, given larger errors of some leaves."""
    errors: dict[Expr, Expr] = {}
    for expr in walk(roots, enter=lambda expr: expr.varies and expr.op != "population"):
        is_exact = not expr.varies or expr.op in (*CONDITIONS, "slot", "floor")
        inner = [] if is_exact else [errors.get(arg, ZERO) for arg in expr.args]
        own = ZERO if is_exact else node("abs", expr) * SPACING + known.get(expr, ZERO)
        errors[expr] = own + _passed_on(expr, inner) if inner and expr.op != "population" else own
    return [errors[root] for root in roots]


def _passed_on(expr: Expr, errors: list[Expr]) -> Expr:
    """The error of one operation that comes from those of its arguments."""
    if expr.op in ("where", "usually"):
        return node("where", expr.args[0], *errors[1:])
    if expr.op == "sqrt" or (expr.op == "pow" and not expr.args[1].varies):
        # The slope of a power may be zero or infinite just where its base has cancelled.
        base, exponent = node("abs", expr.args[0]), expr.args[1:]
        return node("abs", node(expr.op, base + errors[0], *exponent) - node("abs", expr))
    total = ZERO
    for place, error in enumerate(errors):
        if error is not ZERO:
            changes = [error if other == place else ZERO for other in range(len(errors))]
            total = total + node("abs", chain_rule(expr, changes))
    return total


def can_cancel(root: Expr) -> bool:
    """Whether an expression may lose its digits, as 1 - 1 / (1 + x) and log(1 + x) do."""
    return any(expr.varies and _loses_digits(expr) for expr in walk([root]))


def can_be_negative(term: Expr) -> bool:
    """Whether a product is written with a factor that may be negative."""
    factors = walk([term], enter=lambda expr: expr.op in _PRODUCTS)
    return any(x.op in _SIGNED or (x.op == "number" and x.value < 0) for x in factors)


def _loses_digits(expr: Expr) -> bool:
    is_difference = expr.op == "add" and any(map(can_be_negative, expr.args))
    return is_difference or expr.op in ("sub", "log", "log10")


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


def with_exact_zeros(roots: Sequence[Expr]) -> list[Expr]:
    """Take a difference of two sides that agree to ten digits as zero."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        value = rebuild(expr, args)
        if expr.op != "sub" or not expr.varies:
            return value
        is_tie = node("lt", node("abs", value), node("abs", args[0]) * NOISE)
        return node("where", is_tie, 0, value)

    return rewrite(roots, rule)


def with_ties(condition: Expr) -> Expr:
    """Take two sides that agree to ten digits as equal, so that x >= K holds at a level of K."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op not in ("lt", "le") or not expr.varies:
            return rebuild(expr, args)
        gap = args[0] - args[1]
        return node(expr.op, gap, magnitude(gap) * (NOISE if expr.op == "le" else -NOISE))

    return rewrite([condition], rule)[0]


def without_ties(root: Expr) -> Expr:
    """Undo `with_ties`, whose allowance grows with the time, and so looks like a trend in it."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in ("lt", "le") and expr.args[1].op == "mul":
            gap, allowance = expr.args
            if allowance in (magnitude(gap) * NOISE, magnitude(gap) * -NOISE):
                return node(expr.op, args[0], 0)
        return rebuild(expr, args)

    return rewrite([root], rule)[0]
