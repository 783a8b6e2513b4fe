"""Expressions on NumPy arrays, for what must be known before a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from kernels.symbolic.expressions import Expr, walk
from kernels.symbolic.rounding import without_residue

OPERATIONS: dict[str, Callable[..., Any]] = {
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
    return evaluate_all((root,), parameters)[0]


def evaluate_all(roots: Sequence[Expr], parameters: Mapping[str, Any]) -> list[np.ndarray]:
    """The same for several, which share the work on what they have in common."""
    exact, order = _prepared(tuple(roots))
    values = _values(order, lambda leaf: parameters[leaf.value])
    return [values[root] for root in exact]


def evaluate_leaves(root: Expr, known: Mapping[Expr, Any]) -> np.ndarray:
    """The value of an expression, given that of each leaf but the numbers."""
    return _values(walk([root]), known.__getitem__)[root]


def evaluate_each(roots: Sequence[Expr], known: Mapping[Expr, Any]) -> list[np.ndarray]:
    """The same for several expressions that are evaluated again and again."""
    values = _values(_ordered(tuple(roots)), known.__getitem__)
    return [values[root] for root in roots]


@lru_cache(maxsize=16)
def _ordered(roots: tuple[Expr, ...]) -> list[Expr]:
    return list(walk(roots))


@lru_cache(maxsize=256)  # since each batch of a run evaluates the same few
def _prepared(roots: tuple[Expr, ...]) -> tuple[list[Expr], list[Expr]]:
    exact = without_residue(roots)
    return exact, list(walk(exact))


def _values(order: Iterable[Expr], value_of: Callable[[Expr], Any]) -> dict[Expr, np.ndarray]:
    values: dict[Expr, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for expr in order:
            if expr.args:
                value = OPERATIONS[expr.op](*[values[arg] for arg in expr.args])
            else:
                value = expr.value if expr.op == "number" else value_of(expr)
            values[expr] = np.asarray(value, dtype=float)
    return values
