"""Writing out a name at an earlier time, as in A(t - tau).

In a function, the time may be an argument. An `at` node then holds the name and the value, and
the time, until the function is called.
"""

from kernels.symbolic.algebra import signed_terms
from kernels.symbolic.expressions import TIME, ZERO, Expr, leaf, node, rebuild, rewrite, walk
from sweep.errors import InputError
from sweep.model.expressions.folding import Value, as_expr, as_value, fold
from sweep.model.expressions.scope import Scope

_UNKNOWN_YET = ("argument", "y")  # the leaves of a function's arguments, and of pending members


def value_at(scope: Scope, name: str, value: Value, time: Value) -> Value:
    """What a name, whose present value is given, stands for at some time."""
    value, time = as_expr(value), as_expr(time)
    parts = list(walk([value, time]))
    if time is not TIME and any(part.op in _UNKNOWN_YET for part in parts):
        return node("at", leaf("lagged", name), value, time)
    delay = _delay(scope, name, time)
    if delay is ZERO:
        return as_value(value)
    scope.spend(len(parts), len(parts))

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "table":
            return scope.lagged_table(expr, delay)
        if expr.op == "place":
            raise InputError(f"'{name}' has a random draw in it, so it cannot be delayed")
        if expr.op == "delayed":
            return node("delayed", expr.args[0], expr.args[1] + delay)
        if expr.op == "state":
            return node("delayed", expr, delay)
        return expr - delay if expr is TIME else rebuild(expr, args)

    return as_value(rewrite([value], rule)[0])


def _delay(scope: Scope, name: str, time: Expr) -> Expr:
    """How long before the present a time is."""
    lines: dict[Expr, tuple[float, Value] | None] = {}  # a slope and a start, if it is straight
    for expr in walk([time], enter=lambda expr: expr.varies):
        inner = [line for arg in expr.args if (line := lines.get(arg))]
        if not expr.varies or expr is TIME:
            lines[expr] = (1.0, 0.0) if expr is TIME else (0.0, as_value(expr))
        elif expr.op in ("add", "sub", "neg") and len(inner) == len(expr.args):
            slopes, starts = zip(*inner, strict=True)
            lines[expr] = as_expr(fold(expr.op, slopes)).value, fold(expr.op, starts)
    slope, start = lines.get(time) or (0.0, 0.0)
    if slope != 1:
        raise InputError(_why_no_delay(scope, name, time))
    delay = as_expr(fold("neg", [start]))
    if delay.op == "number" and delay.value < 0:
        raise InputError(f"the delay of '{name}' is {delay.value:g}, but must be at least 0")
    return delay


def _why_no_delay(scope: Scope, name: str, time: Expr) -> str:
    others = [other for other in scope.changing_in(time) if other != "t"]
    cause = f"this one depends on '{others[0]}'" if others else "this one is not"
    rule = f"a delay is written {name}(t - tau), where tau is made of parameters alone, but {cause}"
    is_earlier = (1, TIME) in (terms := signed_terms(time)) and any(x.varies for _, x in terms[1:])
    if is_earlier:
        return (
            f"{rule}. For a time to mature that varies, use a chain of stages, each left at a "
            "rate that varies: docs/delays.md has an example"
        )
    if scope.meanings[name].is_table:
        return rule
    return f"{rule}. If this is a product, a * is missing, as in {name} * (...)"
