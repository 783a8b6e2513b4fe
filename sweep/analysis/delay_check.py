"""Checking cells with delays against a solver that shares no code for them with the run."""

from typing import TypedDict

import numpy as np

from kernels.flow.batch import take
from kernels.reference.method_of_steps import Tolerance, can_solve
from sweep.analysis.differences import (
    allowed_error,
    is_explained,
    relative_error,
    sensitivity,
)
from sweep.evaluate.points import evaluate
from sweep.evaluate.reference import END_TIME, ReferenceRequest
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.recipe import Recipe
from sweep.results.declaration import Arrays

_QUICK, _PRECISE = Tolerance(1e-6, 1e-12), Tolerance(1e-8, 1e-18)
_BUDGET = 2e7  # operations for the whole sample, which take 10 to 30 seconds
_LEAST_BUDGET = _BUDGET / 32  # for one cell
_PRECISE_COST = 4  # times that of the quick run
_SURE = 0.1  # of a difference: the most by which the reference's two runs may differ
# The shares of the longest run at which states are compared, dense at its start, since the
# reference may not get far. They are no round numbers, at which a pulse might fire.
_SHARES = np.sort(
    [*(0.97 * np.geomspace(1e-6, 0.05, 32)), *(np.arange(1, 17) / 17 + 0.013 / np.pi)]
)


class DelayCheck(TypedDict):
    cells: int
    followed_to_the_end: int
    share_followed: float
    worst: float
    unexplained: int


def check_delays(
    recipe: Recipe, points: Arrays, ends: np.ndarray, finals: np.ndarray, executor: Executor
) -> tuple[DelayCheck, np.ndarray]:
    """Compare some cells' courses, and their stored final states. Also say which disagree."""
    count, times = len(ends), tuple((_SHARES * ends.max(initial=0)).tolist())
    errors = np.zeros((count, len(times) + 1, len(recipe.system.states)))
    reached = np.zeros(errors.shape[:2], bool)

    def differs() -> np.ndarray:
        return np.asarray((errors > allowed_error(recipe)).any(axis=(1, 2)))

    def reference(cells: np.ndarray, tolerance: Tolerance, cost: float) -> np.ndarray:
        budget = cost * max(_BUDGET / count, _LEAST_BUDGET)
        request = ReferenceRequest(recipe.dumps(), times, tolerance, budget)
        return evaluate(request, take(points | {END_TIME: ends}, cells), executor)["trajectory"]

    if count and can_solve(recipe.system):
        request = Request.of(recipe, ["trajectory"], times=times)
        ours = np.hstack([evaluate(request, points, executor)["trajectory"], finals[:, None]])
        quick = reference(np.arange(count), _QUICK, 1)
        reached = ~np.isnan(quick).any(axis=2)
        errors = np.nan_to_num(relative_error(recipe, ours, quick))
        if len(cells := np.flatnonzero(differs())):
            precise = reference(cells, _PRECISE, _PRECISE_COST)
            error = relative_error(recipe, ours[cells], precise)
            is_sure = relative_error(recipe, quick[cells], precise) <= _SURE * error
            errors[cells] = np.where(is_sure, error, 0.0)
        if len(cells := np.flatnonzero(differs())):
            outputs, chosen = ["trajectory", "final"], take(points, cells)
            moved = sensitivity(recipe, outputs, chosen, len(cells), executor, times=times)
            during = np.where((ends[cells, None] < times)[..., None], 0.0, moved["trajectory"])
            so_far = np.maximum.accumulate(np.hstack([during, moved["final"][:, None]]), axis=1)
            errors[cells] = np.where(is_explained(errors[cells], so_far), 0.0, errors[cells])
    compared = np.where(reached, np.column_stack([np.tile(times, (count, 1)), ends]), 0.0)
    shares = compared.max(axis=1) / ends
    check: DelayCheck = {
        "cells": int(reached.any(axis=1).sum()),
        "followed_to_the_end": int(reached[:, -1].sum()),
        "share_followed": float(shares.mean()) if count else 0.0,
        "worst": float(errors.max(initial=0.0)),
        "unexplained": int(differs().sum()),
    }
    return check, differs()
