"""A compiled model as a function of some parameters, for optimisers and samplers."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kernels.symbolic.evaluate import evaluate
from sweep.errors import InputError
from sweep.evaluate.request import Request
from sweep.plan.recipe import load_recipe
from sweep.results.catalogue import recordable, working_bytes
from sweep.results.declaration import Arrays, Variable

# Python sees Ctrl-C only between blocks of points, so blocks grow only while they stay quick.
_FIRST_BLOCK, _LARGEST_BLOCK, _GROWTH = 256, 8192, 4
_QUICK_SECONDS = 0.1
_BLOCK_BYTES = 2**25  # of results, so that a call needs little more memory than it returns
_AN_EXPRESSION = Variable("", (), (), "f8", np.nan)


class Evaluator:
    """Call it with a row for each point. `sweep.evaluator` has the details.

    A small call must cost little more than its integration, so all else is done here, once.
    """

    def __init__(self, request: Request) -> None:
        self._request, self._kernel, self._finish = request, request.compile(), request.finisher()
        self._recipe = recipe = load_recipe(request.recipe)
        self._inputs, declared = recipe.swept, recordable(recipe)
        self._variables = {name: declared.get(name, _AN_EXPRESSION) for name in request.outputs}
        self._dtypes = [(name, np.dtype(v.dtype)) for name, v in self._variables.items()]
        self._largest_block = max(min(_LARGEST_BLOCK, _BLOCK_BYTES // working_bytes(recipe)), 1)
        self._first_block = min(_FIRST_BLOCK, self._largest_block)
        # Tables are laid out to the latest end of a batch, before the kernel checks any point.
        lengths = [needed.holds for needed in recipe.requirements if needed.key[0] == "time"]
        self._length_checks = recipe.system.in_inputs(lengths) if recipe.system.tables else []

    def __reduce__(self) -> tuple[Any, ...]:
        """Machine code is not pickled: each process compiles the model for its own CPU."""
        return Evaluator, (self._request,)

    def __repr__(self) -> str:
        return f"<evaluator of {', '.join(self._variables)} from {', '.join(self._inputs)}>"

    def __call__(self, points: ArrayLike) -> Arrays:
        try:
            rows = np.asarray(points, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"points must be an array of numbers, {self._layout()}") from None
        if rows.ndim != 2 or rows.shape[1] != len(self._inputs):
            if rows.ndim > 1 or rows.size != len(self._inputs):
                raise InputError(self._wrong_shape(rows.shape))
            return {name: values[0] for name, values in self(rows.reshape(1, -1)).items()}
        if 0 < len(rows) <= self._first_block:
            values = self._parameters(rows)
            return self._outputs(self._kernel.solve(values, len(rows)), values)
        found = {name: variable.blank((len(rows),)) for name, variable in self._variables.items()}
        start = 0
        for results in self._kernel.solve_each(self._blocks(rows), None):
            part = slice(start, start := start + len(results["status"]))
            for name, column in self._outputs(results, self._parameters(rows[part])).items():
                found[name][part] = column
        return found

    def _blocks(self, rows: np.ndarray) -> Iterator[tuple[dict[str, Any], int]]:
        start, size = 0, self._first_block
        while len(block := rows[start : start + size]):
            began = time.perf_counter()
            yield self._parameters(block), len(block)
            start += size
            if time.perf_counter() - began < _QUICK_SECONDS:
                size = min(_GROWTH * size, self._largest_block)
            else:
                size = max(size // 2, self._first_block)

    def _parameters(self, rows: np.ndarray) -> dict[str, Any]:
        """The value of every parameter: one number, or one for each point."""
        values: dict[str, Any] = self._recipe.fixed.copy()
        for column, name in enumerate(self._inputs):
            values[name] = rows[:, column]
        for check in self._length_checks:
            holds = evaluate(check, values)
            values |= {name: np.where(holds, values[name], np.nan) for name in self._inputs}
        return values

    def _outputs(self, results: Arrays, parameters: dict[str, Any]) -> Arrays:
        found = self._finish(results, parameters)
        return {name: found[name].astype(dtype, copy=False) for name, dtype in self._dtypes}

    def _layout(self) -> str:
        return f"with a row for each point and a column for each of: {', '.join(self._inputs)}"

    def _wrong_shape(self, shape: tuple[int, ...]) -> str:
        width, hint = len(self._inputs), ""
        if len(shape) == 2 and shape[0] == width:
            hint = ". If each column is a point, as in SciPy's vectorized calls, pass points.T"
        elif len(shape) == 1 and width == 1:
            hint = ". For many values of one input, pass points[:, None]"
        return (
            f"points must have the shape (n, {width}), {self._layout()}. These have {shape}{hint}"
        )
