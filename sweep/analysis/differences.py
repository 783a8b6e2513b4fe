"""Measuring how far two solutions of a cell differ, and whether its sensitivity explains that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kernels.structure.nudging import NUDGE
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.recipe import Recipe
from sweep.results.declaration import Arrays

AGREEMENT = 1e-3  # relative: the digits that a figure or a table would show
_ACCUMULATED = 100  # times rtol: the error to expect over a run
_NEVER_AGREES = 0.05  # however loose the tolerance is
_NEGLIGIBLE = 1e-250  # smaller populations are flushed to zero at different moments
_NUDGE, _LARGEST_NUDGE = 10, 1e-6  # times rtol, so that it outweighs a step's error
# With four, the chance is slight that all the runs of a chaotic cell end close to each other.
_NUDGES = np.array([-1, -1 / 3, 1 / 3, 1])
_EXPLAINS = 0.03  # of a difference: nudges that move a cell this far account for it
# Of a difference: the least that the value itself must move. In chaos one value may move little by
# luck, but a value that the nudges leave alone is not excused by another that they move.
_TAKES_PART = 1e-3


def relative_error(recipe: Recipe, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    has_signed = any(state.signed for state in recipe.system.states)
    floor = _NEGLIGIBLE + recipe.settings.solver.atol / AGREEMENT * has_signed
    return np.asarray(abs(first - second) / (np.maximum(abs(first), abs(second)) + floor))


def allowed_error(recipe: Recipe) -> float:
    """The relative difference that the sweep's own tolerance accounts for."""
    return max(AGREEMENT, min(_ACCUMULATED * recipe.settings.solver.rtol, _NEVER_AGREES))


def sensitivity(
    recipe: Recipe, outputs: Sequence[str], points: Arrays, count: int, executor: Executor,
    **changes: Any,
) -> Arrays:  # fmt: skip
    """How far each value moves when its cell is nudged. It is infinite if a run then lacks it."""
    size = min(_NUDGE * recipe.settings.solver.rtol, _LARGEST_NUDGE)
    repeated = {name: np.tile(column, len(_NUDGES)) for name, column in points.items()}
    repeated[NUDGE] = np.repeat(size * _NUDGES, count)
    found = evaluate(Request.of(recipe, outputs, is_nudged=True, **changes), repeated, executor)
    runs = {name: x.reshape(len(_NUDGES), count, *x.shape[1:]) for name, x in found.items()}
    return {
        name: np.nan_to_num(relative_error(recipe, x.min(axis=0), x.max(axis=0)), nan=np.inf)
        for name, x in runs.items()
    }


def is_explained(error: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """Whether sensitivity accounts for each difference. The last axis holds one cell's values."""
    furthest = moved.max(axis=-1, keepdims=True)
    return np.asarray((furthest >= _EXPLAINS * error) & (moved >= _TAKES_PART * error))
