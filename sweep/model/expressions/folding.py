"""Working out operations on constants as a model is written out, so that zero terms vanish."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from kernels.symbolic.expressions import Expr, node, number
from kernels.symbolic.rounding import RESIDUE

Value = float | Expr  # a constant stays a float, which is far cheaper than a node


def _add(a: float, b: float) -> float:
    return 0.0 if abs(a + b) < RESIDUE * (abs(a) + abs(b)) else a + b


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": _add,
    "sub": lambda a, b: _add(a, -b),
    "div": operator.truediv,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "atan": math.atan,
    "min": min,
    "max": max,
    **{name: getattr(operator, name) for name in "mul neg abs lt le eq".split()},
    **{n: getattr(math, n) for n in "pow exp expm1 log log10 sqrt sin cos tan tanh floor".split()},
}


def fold(op: str, args: Sequence[Value]) -> Value:
    """Apply an operation. One whose result is not a finite number is left for the run to meet."""
    if op == "where" and isinstance(args[0], float):
        return args[1] if args[0] else args[2]
    if op == "pow" and args[0] == math.e:
        return fold("exp", args[1:])
    if (op == "div" and args[0] == 0) or (op in ("mul", "and") and 0 in args):
        return 0.0
    if isinstance(args[0], float) and isinstance(args[-1], float) and op != "where":
        try:
            if math.isfinite(value := _OPERATIONS[op](*args)):
                return value + 0.0  # a float, and never -0
        except (ArithmeticError, ValueError):
            pass
    return as_value(node(op, *args))


def as_value(expr: Expr) -> Value:
    return expr.value if expr.op == "number" else expr


def as_expr(value: Value) -> Expr:
    return value if isinstance(value, Expr) else number(value)
