"""Runs between the cells of a cube, which tell on which side of a change of fate a value lies."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels.codes import Evidence, Fate
from kernels.fates.rule import is_alive
from sweep.analysis.brackets import Brackets
from sweep.errors import InputError
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.plan.recipe import Recipe, load_recipe
from sweep.plan.settings import Record
from sweep.results.declaration import Arrays

PATIENCE = 16  # times `end`: a run may go on this long, if `longest` is less
_RATE_RTOL = 1e-9  # so that the solver's error does not widen a bracket
_BRIEF_PATIENCE = 4  # the same for a brief run, which is enough for most values far from a change
_RTOL_SHARE = 0.1  # of the tolerance: with a looser `rtol`, most brackets would be found twice
_TIGHTER = 1000  # the runs that confirm a bracket leave about a thousandth of the solver's error
_LEAST_RTOL, _LEAST_ATOL = 1e-13, 1e-250  # the least that a sweep file may ask for


def is_statistical(evidence: np.ndarray) -> np.ndarray:
    """Whether each cell's verdicts rest on a sample of irregular swings, and so may be luck."""
    return np.asarray(np.isin(evidence, (Evidence.RECURRENCE, Evidence.INVASION)).any(axis=1))


@dataclass(frozen=True)
class Requests:
    """The kinds of run that a search makes for one species."""

    recipe: Recipe  # with the solver's tolerances for the search
    index: int
    fates: Request
    tight_fates: Request
    brief_fates: Request
    rates: Request
    trends: Request | None  # runs that stop at `end`, for guesses

    @classmethod
    def of(cls, recipe: Recipe, index: int, tolerance: float) -> "Requests":
        rtol = min(recipe.settings.solver.rtol, _RTOL_SHARE * tolerance)
        rates = Request.of(
            recipe, ["invasion_rate", "invasion_error"], invader=index,
            sign_only=True, rtol=min(recipe.settings.solver.rtol, _RATE_RTOL), max_steps=None,
        )  # fmt: skip
        rtol = max(rtol, _TIGHTER * _LEAST_RTOL)  # so that there is room for tighter runs
        usual, tight = _at_rtol(recipe, rtol), _at_rtol(recipe, max(rtol / _TIGHTER, _LEAST_RTOL))
        outputs, short = ["fate", "evidence", "peak_low", "peak_high"], without_longest(usual)
        fates, tight_fates = (Request.of(x, outputs, patience=PATIENCE) for x in (usual, tight))
        brief_fates = Request.of(short, outputs, patience=_BRIEF_PATIENCE) if short else fates
        trends = Request.of(short, ["growth_rate", "average"]) if short else None
        return cls(usual, index, fates, tight_fates, brief_fates, rates, trends)

    def from_given_states(self) -> "Requests":
        """The same kinds of run, but going on from states that the points give."""
        runs = {name: x for name, x in vars(self).items() if isinstance(x, Request)}
        changed: dict[str, Any] = {k: replace(x, is_established=True) for k, x in runs.items()}
        return replace(self, **changed)


def without_longest(recipe: Recipe) -> Recipe | None:
    """The recipe of runs that stop at `end` and record nothing, if there can be one."""
    time = replace(recipe.settings.time, longest=None)
    short = replace(recipe, settings=replace(recipe.settings, time=time, record=Record()))
    try:
        return load_recipe(short.dumps())
    except InputError:  # a parameter that only `longest` uses would be left over
        return None


def _at_rtol(recipe: Recipe, rtol: float) -> Recipe:
    """The recipe with another `rtol`, and `atol` in proportion."""
    solver = recipe.settings.solver
    atol = max(solver.atol * rtol / solver.rtol, _LEAST_ATOL)
    # A limit on the steps was chosen for the cube's tolerance, and a tighter one needs more.
    solver = replace(solver, rtol=rtol, atol=atol, max_steps=None)
    return replace(recipe, settings=replace(recipe.settings, solver=solver))


class Probes:
    """Makes the runs for one batch of brackets, and remembers the evidence of each survival."""

    def __init__(self, requests: Requests, executor: Executor, count: int) -> None:
        self._requests, self._index, self._executor = requests, requests.index, executor
        # By bracket: the last value at which the species survived, and the kind of evidence there.
        self._last_alive, self._was_statistical = np.full(count, np.nan), np.zeros(count, bool)
        self._was_ever_statistical = np.zeros(count, bool)

    def judge(self, brackets: Brackets, values: np.ndarray) -> Arrays:
        """The species' fate, evidence and peaks at these values."""
        found = evaluate(self._requests.fates, brackets.cells(values), self._executor)
        there = np.flatnonzero(is_alive(found["fate"][:, self._index]))[::-1]
        may_be_luck = is_statistical(found["evidence"][there])
        numbers, last = np.unique(brackets.numbers[there], return_index=True)
        self._last_alive[numbers] = values[there[last]]
        self._was_statistical[numbers] = may_be_luck[last]
        self._was_ever_statistical[brackets.numbers[there[may_be_luck]]] = True
        return {name: array[:, self._index] for name, array in found.items()}

    def side_by_fate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        return side_of(self.judge(brackets, values)["fate"])

    def side_by_tight_fate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        found = evaluate(self._requests.tight_fates, brackets.cells(values), self._executor)
        return side_of(found["fate"][:, self._index])

    def side_by_brief_fate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        found = evaluate(self._requests.brief_fates, brackets.cells(values), self._executor)
        side = side_of(found["fate"][:, self._index])
        may_be_luck = (side > 0) & is_statistical(found["evidence"])
        self._was_ever_statistical[brackets.numbers[may_be_luck]] = True
        return side

    def side_by_rate(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        if not len(values):  # so that nothing is compiled for a species that cannot be rare
            return np.zeros(0, int)
        found = evaluate(self._requests.rates, brackets.cells(values), self._executor)
        rate, error = (array[:, self._index] for array in found.values())
        return np.asarray((rate > error).astype(int) - (rate < -error))

    def survives_surely(self, brackets: Brackets, values: np.ndarray) -> np.ndarray:
        """Whether the species survives at these values, on evidence that is not statistical."""
        is_there = self.side_by_fate(brackets, values) > 0
        return np.asarray(is_there & ~self._was_statistical[brackets.numbers])

    def ends_statistically(self, brackets: Brackets) -> np.ndarray:
        """Whether anything swings irregularly at the end where the species survives."""
        may_be_luck = self._was_statistical[brackets.numbers]
        is_new = self._last_alive[brackets.numbers] != brackets.alive
        cells = brackets[is_new].cells(brackets.alive[is_new])
        evidence = evaluate(self._requests.fates, cells, self._executor)["evidence"]
        may_be_luck[is_new] = is_statistical(evidence)
        self._was_ever_statistical[brackets.numbers] |= may_be_luck
        return np.asarray(may_be_luck)

    def has_met_statistical(self, brackets: Brackets) -> np.ndarray:
        """Whether any survival that was seen for each bracket rests on statistical evidence."""
        return np.asarray(self._was_ever_statistical[brackets.numbers])


def side_of(fate: np.ndarray) -> np.ndarray:
    """1 where the species lasts, -1 where it dies out, and otherwise 0."""
    return np.asarray(is_alive(fate).astype(int) - (fate == Fate.EXTINCT))
