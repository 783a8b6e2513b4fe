"""Solving some of a cube's cells again by other means, and judging the differences."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from kernels.codes import OPEN, Fate, Solver, Status
from kernels.fates.rule import is_alive
from kernels.flow.batch import take
from kernels.structure.delays import lags_of
from sweep.analysis.delay_check import DelayCheck, check_delays
from sweep.analysis.differences import (
    AGREEMENT,
    allowed_error,
    is_explained,
    relative_error,
    sensitivity,
)
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.choice import Resources
from sweep.execute.executor import Executor
from sweep.plan.recipe import Recipe
from sweep.results.catalogue import RESULTS, variables
from sweep.results.declaration import Arrays
from sweep.results.keeping import left_out

COMPARED = ("final", "average", "minimum", "maximum")
_TIGHTER = 100  # so that the second solver's own error does not count
_TIGHTEST = 1e-12  # LSODA's rounding allows no less


class Agreement(TypedDict):
    agree: float
    median: float
    worst: float


class Recomputation(TypedDict):
    cells: int
    failed: int
    rtol: float
    first_solved_by_lsoda: int
    stopped_elsewhere: int
    fates_agree: int | None
    fates_opposed: int | None
    values: dict[str, Agreement]
    sensitive: int
    unexplained: int
    example: dict[str, float] | None
    delays: DelayCheck | None


@dataclass(frozen=True)
class Sample:
    """Some cells of a cube, and what it holds for them."""

    recipe: Recipe
    thresholds: list[float]
    points: Arrays
    stored: Arrays
    members: Mapping[str, list[int]]  # the states and species that it holds, by the model's order

    @property
    def compared(self) -> list[str]:
        return [name for name in COMPARED if name in self.stored]


def recompute(sample: Sample, resources: Resources) -> Recomputation:
    """Solve the sample's good cells again with LSODA, and with delays by a solver of their own."""
    resources.progress.warn_of_compiling()
    was_ok = np.flatnonzero(sample.stored["status"] == Status.OK)
    points, old = take(sample.points, was_ok), take(sample.stored, was_ok)
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, None):
        old |= _not_kept(sample, points, len(was_ok), executor)
        rtol, new = _by_lsoda(replace(sample, stored=old), points, len(was_ok), executor)
        is_ok = new["status"] == Status.OK
        # A cell that is decided sooner or later than it was has the summaries of another window.
        is_alike = is_ok & (old["end_time"] == new["end_time"] if "end_time" in old else True)
        errors = {x: relative_error(sample.recipe, old[x], new[x]) for x in sample.compared}
        by_value = np.hstack([np.zeros((len(was_ok), 0)), *errors.values()])
        compared = np.where(is_alike[:, None], by_value, 0.0)
        is_sensitive, is_wrong = _judge(sample, points, compared, executor)
        delays = None
        if lags_of(sample.recipe.system):
            finals = np.full((len(was_ok), len(sample.recipe.system.states)), np.nan)
            finals[:, sample.members.get("state", slice(None))] = old.get("final", np.nan)
            ends = (
                old["end_time"] if "end_time" in old else _ends(sample.recipe, points, len(was_ok))
            )
            delays, disagrees = check_delays(sample.recipe, points, ends, finals, executor)
            is_sensitive, is_wrong = is_sensitive & ~disagrees, is_wrong | disagrees
    agree, opposed = _compare_verdicts(take(old, is_ok), take(new, is_ok))
    example = (
        {name: float(x[is_wrong][0]) for name, x in points.items()} if is_wrong.any() else None
    )
    return {
        "cells": int(is_ok.sum()),
        "failed": int((~is_ok).sum()),
        "rtol": rtol,
        "first_solved_by_lsoda": int((old["solver"][is_ok] == Solver.LSODA).sum()),
        "stopped_elsewhere": int((is_ok & ~is_alike).sum()),
        "fates_agree": agree,
        "fates_opposed": opposed,
        "values": {name: _agreement(x[is_alike]) for name, x in errors.items() if is_alike.any()},
        "sensitive": int(is_sensitive.sum()),
        "unexplained": int(is_wrong.sum()),
        "example": example,
        "delays": delays,
    }


def _not_kept(sample: Sample, points: Arrays, count: int, executor: Executor) -> Arrays:
    """When each cell stopped and by which solver, if it must be run again to tell."""
    if not (names := left_out(sample.recipe, ["end_time", "solver"])) or not count:
        return {name: np.zeros(0) for name in names}
    request = Request.of(sample.recipe, [*variables(sample.recipe), *names])
    return evaluate(replace(request, outputs=tuple(names)), points, executor)


def _compare_verdicts(old: Arrays, new: Arrays) -> tuple[int | None, int | None]:
    """In how many cells all the verdicts agree, and in how many some are opposed."""
    if "fate" in old:
        before, now = old["fate"], new["fate"]
        is_lost = is_alive(before) & (now == Fate.EXTINCT)
        is_opposed = is_lost | (is_alive(now) & (before == Fate.EXTINCT))
        return int((before == now).all(axis=1).sum()), int(is_opposed.any(axis=1).sum())
    for name in old.keys() & {"outcome", "richness"}:  # a sample has at most one
        is_same, is_decided = old[name] == new[name], (old[name] != OPEN) & (new[name] != OPEN)
        return int(is_same.sum()), int((is_decided & ~is_same).sum())
    return None, None


def _by_lsoda(
    sample: Sample, points: Arrays, count: int, executor: Executor
) -> tuple[float, Arrays]:
    """The tolerance that it was given, and its results for the sample's states and species."""
    solver = sample.recipe.settings.solver
    rtol = max(solver.rtol / _TIGHTER, _TIGHTEST)
    request = Request.of(
        sample.recipe, sample.stored, sample.thresholds,
        method="lsoda", rtol=rtol, atol=solver.atol / _TIGHTER, max_steps=None,
    )  # fmt: skip
    if not count:  # with no swept parameters, `evaluate` would solve the lone failed cell
        return rtol, {name: values[:0] for name, values in sample.stored.items()}
    return rtol, _of_members(sample, evaluate(request, points, executor))


def _of_members(sample: Sample, results: Arrays) -> Arrays:
    """The same results, for only the sample's states and species."""
    return results | {
        name: values[:, sample.members[dim]]
        for name, values in results.items()
        for dim in sample.members.keys() & RESULTS[name].dims
    }


def _judge(
    sample: Sample, points: Arrays, errors: np.ndarray, executor: Executor
) -> tuple[np.ndarray, np.ndarray]:
    """Of the cells that differ: those whose sensitivity explains it, and the others."""
    agrees = errors <= allowed_error(sample.recipe)
    differs, is_sensitive = ~agrees.all(axis=1), np.zeros(len(errors), bool)
    if len(cells := np.flatnonzero(differs)):
        moved = sensitivity(
            sample.recipe, sample.compared, take(points, cells), len(cells), executor
        )
        by_value = np.hstack([*_of_members(sample, moved).values()])
        is_sensitive[cells] = (agrees[cells] | is_explained(errors[cells], by_value)).all(axis=1)
    return is_sensitive, differs & ~is_sensitive


def _ends(recipe: Recipe, points: Arrays, count: int) -> np.ndarray:
    return np.broadcast_to(recipe.value(recipe.system.end, points), count)


def _agreement(error: np.ndarray) -> Agreement:
    return {
        "agree": float((error <= AGREEMENT).mean()),
        "median": float(np.median(error)),
        "worst": float(error.max()),
    }
