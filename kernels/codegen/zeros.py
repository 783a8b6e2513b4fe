"""A term with an absent population as a factor is zero, even where the rest is undefined."""

from collections.abc import Collection

from kernels.symbolic.expressions import Expr, leaf, node, rebuild, rewrite, walk

_KEEP_ZERO = (
    "div",
    "pow",
    "sqrt",
    "neg",
    "abs",
    "sin",
    "tan",
    "tanh",
    "atan",
    "expm1",
)  # in their first argument


def zero_where_absent(roots: list[Expr], populations: Collection[Expr]) -> list[Expr]:
    """Define x * y / (x + y) and x^-0.1 * x at zero. `populations` are those held plainly."""
    vanishing: set[Expr] = set()  # zero when some populations are
    doubts: dict[Expr, set[Expr]] = {}  # each is perhaps undefined where one of these is zero

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        value = rebuild(expr, args)
        if expr in populations or _vanishes(expr, [arg in vanishing for arg in expr.args]):
            vanishing.add(expr)
        singular = _singular_argument(expr)
        doubts[expr] = {singular} if singular else set()
        doubts[expr].update(*(doubts[arg] for arg in expr.args))
        for side in {"mul": (0, 1), "div": (0,)}.get(expr.op, ()):
            if expr.args[side] in vanishing and (singular or doubts[expr.args[1 - side]]):
                value = node("where", node("eq", args[side], 0), 0, value)
                doubts[expr].discard(expr.args[side])
        return value

    return rewrite(roots, rule)


def can_run_out(rate: Expr, index: int) -> bool:
    """Whether a state's rate is singular in it, as it must be to reach zero in finite time."""
    arguments = filter(None, map(_singular_argument, walk([rate])))
    return leaf("state", index) in walk(arguments)


def _vanishes(expr: Expr, args: list[bool]) -> bool:
    """Whether an operation can be zero, given which of its arguments can."""
    if expr.op in ("add", "sub"):
        return all(args)
    if expr.op in ("mul", "min", "max", "where", "usually"):
        return any(args)
    return expr.op == "population" or (expr.op in _KEEP_ZERO and args[0])


def _singular_argument(expr: Expr) -> Expr | None:
    """The varying argument at whose zero an operation, or its slope, may be infinite."""
    if expr.op == "div":
        argument = None if _has_offset(expr.args[1]) else expr.args[1]
    elif expr.op == "pow" and expr.args[1].op == "number" and expr.args[1].value >= 1:
        argument = None
    else:
        argument = expr.args[0] if expr.op in ("pow", "sqrt", "log", "log10") else None
    return argument if argument is not None and argument.varies else None


def _has_offset(expr: Expr) -> bool:
    """Whether a sum has a plain number among its terms, as 1 + h * x has."""
    return any(term.op == "number" for term in walk([expr], enter=lambda term: term.op == "add"))
