"""Expressions on NumPy arrays, for what must be known before a run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kernels.symbolic.expressions import Expr, leaf, leaves, walk
from kernels.symbolic.rounding import without_residue

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "atan": np.arctan,
    "neg": np.negative,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    **{
        name: getattr(np, name)
        for name in "exp expm1 log log10 sqrt abs sin cos tan tanh floor where".split()
    },
}


def evaluate(root: Expr, parameters: Mapping[str, Any]) -> np.ndarray:
    """The value of an expression of parameters, which broadcast against each other."""
    known = {leaf("parameter", name): parameters[name] for name in leaves([root], "parameter")}
    return evaluate_leaves(without_residue([root])[0], known)


def evaluate_leaves(root: Expr, known: Mapping[Expr, Any]) -> np.ndarray:
    """The value of an expression, given that of each leaf but the numbers."""
    values: dict[Expr, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for expr in walk([root]):
            if expr.args:
                value = _OPERATIONS[expr.op](*(values[arg] for arg in expr.args))
            else:
                value = expr.value if expr.op == "number" else known[expr]
            values[expr] = np.asarray(value, dtype=float)
    return values[root]
