"""Expressions on NumPy arrays, for checking values before a run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kernels.symbolic.expressions import Expr, walk
from kernels.symbolic.rounding import without_residue

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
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
        for name in "exp log log10 sqrt abs sin cos tan tanh floor where".split()
    },
}


def evaluate(root: Expr, parameters: Mapping[str, Any]) -> np.ndarray:
    """The value of an expression of parameters, which broadcast against each other."""
    values: dict[Expr, np.ndarray] = {}
    [root] = without_residue([root])
    with np.errstate(all="ignore"):
        for expr in walk([root]):
            if expr.args:
                value = _OPERATIONS[expr.op](*(values[arg] for arg in expr.args))
            else:
                value = parameters[expr.value] if expr.op == "parameter" else expr.value
            values[expr] = np.asarray(value, dtype=float)
    return values[root]
