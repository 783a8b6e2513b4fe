"""The job that finds the attractors of some cells. All its runs are made on the worker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.codes import OPEN, Fate, Status
from kernels.fates.rule import is_alive
from kernels.flow.batch import take
from sweep.analysis.attractors.courses import Runner
from sweep.analysis.attractors.grouping import LEAST_PATIENCE, Cell
from sweep.execute.executor import Worker
from sweep.plan.recipe import Recipe, load_recipe
from sweep.results.declaration import Arrays
from sweep.results.regimes import Regime

# The labels of starts that are on no attractor.
NO_LABEL = {"not_settled": -1, "undecided": -2, "failed": -3, "pending": -4}


class Cells(NamedTuple):
    number: int
    places: np.ndarray  # in the flattened result
    points: Arrays  # without the start
    status: np.ndarray  # in the cube, by cell and start

    @property
    def cells(self) -> int:
        return self.status.size


class Attractor(NamedTuple):
    outcome: int
    regime: Regime
    abundances: np.ndarray  # the minimum and the maximum of each species


class Found(NamedTuple):
    label: np.ndarray  # by cell and start
    survival: np.ndarray  # by cell and species
    attractors: list[list[Attractor]]  # for each cell


@dataclass(frozen=True)
class AttractorJob:
    recipe: str
    starts: tuple[float, ...]
    returns_results: bool = True

    def check_worker(self) -> None:
        """Any worker will do, since no store is involved."""

    def run(self, task: Cells, worker: Worker) -> Found:
        recipe = load_recipe(self.recipe)
        with worker.core:
            runner = Runner(recipe, worker.monitor)
            return self._found(task, self._settled(task, recipe, runner), recipe, runner)

    def _points(self, task: Cells, recipe: Recipe, runs: list[tuple[int, int]]) -> Arrays:
        cell, start = np.transpose(runs)
        return take(task.points, cell) | {str(recipe.start): np.take(self.starts, start)}

    def _settled(self, task: Cells, recipe: Recipe, runner: Runner) -> list[Cell]:
        """Run the starts in rounds, until each is on an attractor or has had all its time."""
        stretch = recipe.value(
            recipe.system.longest / recipe.system.end, task.points | {str(recipe.start): 0.0}
        )
        patience = np.broadcast_to(np.fmax(stretch, LEAST_PATIENCE), len(task.places))
        cells = [Cell(x) for x in patience.tolist()]
        runs = [(i, start) for i, start in np.argwhere(task.status == Status.OK).tolist()]
        while runs:
            earlier = [cells[i].courses.get(start) for i, start in runs]
            multiples = np.array([2 * x.multiple if x else 1.0 for x in earlier])
            courses = runner.run(self._points(task, recipe, runs), multiples)
            for (i, start), course in zip(runs, courses, strict=True):
                cells[i].add(start, course)
            runs = [(i, x) for i in dict.fromkeys(i for i, _ in runs) for x in cells[i].regroup()]
        return cells

    def _found(self, task: Cells, cells: list[Cell], recipe: Recipe, runner: Runner) -> Found:
        label = np.where(task.status == Status.PENDING, NO_LABEL["pending"], NO_LABEL["failed"])
        fate = np.full((*label.shape, len(recipe.model.species)), Fate.UNKNOWN, np.int8)
        attractors, irregular = [], []
        for i, cell in enumerate(cells):
            for start, course in cell.courses.items():
                if course.is_ok:
                    label[i, start] = NO_LABEL[
                        "undecided" if course.outcome == OPEN else "not_settled"
                    ]
                    fate[i, start] = course.fate
            groups = [group for group in cell.groups if group.is_believed]
            groups.sort(key=lambda group: (-len(group.starts), min(group.starts)))
            courses = [group.course for group in groups]
            attractors.append([Attractor(x.outcome, x.regime, x.abundances) for x in courses])
            for number, group in enumerate(groups):
                label[i, group.starts] = number
                if group.course.regime == Regime.APERIODIC:
                    irregular.append((i, number, group))
        if irregular:
            points = self._points(task, recipe, [(i, x.starts[0]) for i, _, x in irregular])
            multiples = np.array([group.course.multiple for *_, group in irregular])
            told = runner.irregular_regimes(points, multiples).tolist()
            for (i, number, _), regime in zip(irregular, told, strict=True):
                attractors[i][number] = attractors[i][number]._replace(regime=Regime(regime))
        is_known = (is_alive(fate) | (fate == Fate.EXTINCT)).all(axis=1)
        return Found(label, np.where(is_known, is_alive(fate).mean(axis=1), np.nan), attractors)
