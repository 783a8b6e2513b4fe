"""The value of an expression of results. NaN spreads, so no open cell passes for a yes or no."""

from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from kernels.codes import OPEN, Fate, Tendency
from kernels.symbolic.evaluate import OPERATIONS
from kernels.symbolic.expressions import CONDITIONS, Expr, walk
from sweep.plan.own_results import MEAN
from sweep.results.declaration import Arrays
from sweep.results.language import READING, operands
from sweep.results.regimes import Regime

_SWALLOW_NAN = (*CONDITIONS, "pow")  # in NumPy, NaN < 1 is false and NaN ** 0 is 1
_TIE = 1e-12  # sides that differ by this share are equal, so that 0.1 * 3 <= 0.3
# The codes that say that there is no answer.
_OPEN_CODES: dict[str, tuple[int, ...]] = {
    "fate": (Fate.UNKNOWN, Fate.UNDECIDED),
    "outcome": (OPEN,),
    "richness": (OPEN,),
    "regime": (Regime.UNKNOWN, Regime.NOT_SETTLED),
    "tendency": (Tendency.UNKNOWN,),
}


def value_of(root: Expr, arrays: Arrays, parameters: Mapping[str, Any]) -> np.ndarray:
    """The value in each cell. With a mean, the cells are laid out as (points, draws)."""
    values = []
    for operand in _operands(root):
        if operand.op == READING:
            variable, places = operand.value
            values.append(arrays[variable][(..., *places)])
        elif operand.op == MEAN:
            values.append(mean_over_draws(value_of(operand.args[0], arrays, parameters)))
        else:
            values.append(parameters[operand.value])
    return combined(root, *values)


def mean_over_draws(values: np.ndarray) -> np.ndarray:
    """Values that are all the same keep their last digit, which a sum would round."""
    if values.shape[1] == 1:
        return values
    with np.errstate(all="ignore"):
        first, mean = values[:, :1], values.mean(axis=1, keepdims=True)
    return np.where((values == first).all(axis=1, keepdims=True), first, mean)


def combined(root: Expr, *values: Any) -> np.ndarray:
    """The value of an expression, given that of each of its `operands`."""
    known = {x: _as_numbers(x, value) for x, value in zip(_operands(root), values, strict=True)}
    with np.errstate(all="ignore"):
        for expr in _steps(root):
            args = [known[arg] for arg in expr.args]
            value = OPERATIONS[expr.op](*args) if args else expr.value
            if expr.op in ("lt", "le", "eq"):
                is_tie = abs(args[0] - args[1]) <= _TIE * np.minimum(abs(args[0]), abs(args[1]))
                is_tie &= np.isfinite(args[0]) & np.isfinite(args[1])
                value = value & ~is_tie if expr.op == "lt" else value | is_tie
            if expr.op in _SWALLOW_NAN or expr.op == "where":  # which needs only the branch taken
                deciding = args[:1] if expr.op == "where" else args
                value = np.where(reduce(np.logical_or, map(np.isnan, deciding)), np.nan, value)
            known[expr] = np.asarray(value, float)
    return known[root]


def _as_numbers(operand: Expr, values: Any) -> np.ndarray:
    numbers = np.asarray(values, float)
    for code in _OPEN_CODES.get(operand.value.variable, ()) if operand.op == READING else ():
        numbers = np.where(numbers == code, np.nan, numbers)
    return numbers


_operands = lru_cache(maxsize=256)(operands)


@lru_cache(maxsize=256)
def _steps(root: Expr) -> list[Expr]:
    given = set(_operands(root))
    return [expr for expr in walk([root], enter=lambda x: x.op != MEAN) if expr not in given]
