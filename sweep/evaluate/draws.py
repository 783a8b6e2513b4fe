"""Expressions of results at some points, each of which is run for every draw.

A draw is one combination of a sample, a start and a replicate. Without those, there is one draw.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.symbolic.expressions import Expr
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.plan import cross
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import working_bytes
from sweep.results.declaration import Arrays
from sweep.results.evaluation import value_of

_TIGHTER = 1000  # times, for a run that checks another
_TIGHTEST = 1e-13
_MOST_RUNS, _MOST_BYTES = 2**20, 2**28  # at once


def tighter(recipe: Recipe) -> dict[str, Any]:
    """The changes to a request with which the solver's error no longer counts."""
    solver = recipe.settings.solver
    rtol = max(solver.rtol / _TIGHTER, _TIGHTEST)
    return {"rtol": rtol, "atol": solver.atol * rtol / solver.rtol, "max_steps": None}


class Runs:
    """Runs points for some variables. `axes` has the columns of each dimension of the draws."""

    def __init__(
        self, recipe: Recipe, variables: Iterable[str], axes: Sequence[Mapping[str, np.ndarray]],
        executor: Executor, **changes: Any,
    ) -> None:  # fmt: skip
        request = Request.of(recipe, dict.fromkeys(variables), **changes)
        self._request, self._executor = replace(request, checks_inputs=True), executor
        sizes = [len(next(iter(columns.values()))) for columns in axes]
        self._fixed, self.draws = recipe.fixed, math.prod(sizes)
        self._columns = cross(axes, tuple(slice(0, size) for size in sizes))
        self._at_once = max(min(_MOST_RUNS, _MOST_BYTES // working_bytes(recipe)) // self.draws, 1)

    def compile(self) -> None:
        self._request.compile()

    def blocks(self, points: Arrays) -> Iterator[tuple[Arrays, dict[str, Any]]]:
        """For a block of points at a time: the variables and parameters, as (points, draws)."""
        for start in range(0, len(next(iter(points.values()))), self._at_once):
            block = {name: x[start : start + self._at_once, None] for name, x in points.items()}
            inputs = {name: column[None] for name, column in self._columns.items()} | block
            shape = len(next(iter(block.values()))), self.draws
            cells = {name: np.broadcast_to(x, shape).ravel() for name, x in inputs.items()}
            found = evaluate(self._request, cells, self._executor)
            yield (
                {name: x.reshape(*shape, *x.shape[1:]) for name, x in found.items()},
                self._fixed | inputs,
            )

    def values(self, root: Expr, points: Arrays) -> np.ndarray:
        """An expression that has one value at each point."""
        parts = [value_of(root, *block)[:, 0] for block in self.blocks(points)]
        return np.concatenate([np.zeros(0), *parts])
