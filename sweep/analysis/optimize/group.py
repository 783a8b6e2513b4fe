"""Finding and checking the best policies of a group of cells, whose searches advance together."""

from enum import IntEnum, IntFlag
from functools import partial
from typing import NamedTuple

import numpy as np

from kernels.flow.batch import take
from sweep.analysis.optimize.checking import passing_points
from sweep.analysis.optimize.evolution import Judge, Populations, Scores, scored
from sweep.analysis.optimize.problem import Measures, Problem
from sweep.analysis.optimize.search import Search
from sweep.evaluate.draws import Runs, tighter
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays

_TOLERANCE = 1e-6  # of the objective, unless the solver's is looser
_ERRORS_TO_SPARE = 10  # times the solver's error, by which a constraint must hold
_SENSITIVE = 1e-3  # a relative change of the objective, with a tighter solver
_ROUNDS = 8  # of a survey, from the cheapest policies up, until enough are feasible
_BESIDE = 1e-3  # of each range: how far from an answer the unknown is looked for
_SLIGHTEST = 1e-300  # the violation of a strict comparison whose sides are equal
_GROSSEST = 1e9  # that of a constraint without a value, beside one that is broken


class Finding(IntEnum):
    """Answers store these codes, so they never change."""

    FOUND = 1
    NOTHING_FEASIBLE = 2
    NOTHING_KNOWN = 3  # every policy failed, or lacked a value
    FAILED_THE_CHECK = 4


class Caution(IntFlag):
    NOT_CONVERGED = 1
    SENSITIVE = 2
    BESIDE_UNKNOWN = 4


class _Survey(NamedTuple):
    ranked: Populations
    scales: np.ndarray  # of each constraint's margin, by search, as are the next two
    unknown: np.ndarray
    failure: np.ndarray


class _Fresh(NamedTuple):
    objective: np.ndarray
    margin: np.ndarray
    passes: np.ndarray


class Optimizer:
    def __init__(self, problem: Problem, executor: Executor) -> None:
        recipe, goal, draws = problem.recipe, problem.goal, problem.own_draws()
        tolerance = max(_TOLERANCE, recipe.settings.solver.rtol)
        self._problem, self.search = (
            problem,
            Search(problem.space, goal.seed, goal.effort, tolerance),
        )
        self._lean = Runs(recipe, problem.judged_by, draws, executor)
        # The check computes all that a sweep would, so that a sweep of the answer agrees with it.
        whole = [*problem.judged_by, *problem.stored]
        self._usual = Runs(recipe, whole, draws, executor)
        self.tight = Runs(recipe, whole, draws, executor, **tighter(recipe))
        further = problem.further_draws() if problem.constraints else []
        self._further = Runs(recipe, problem.judged_by, further, executor) if further else None
        self._fresh = [Runs(recipe, problem.judged_by, x, executor) for x in problem.fresh_draws()]
        self._lean.compile()

    def compile_the_checks(self) -> None:
        """So that they are not compiled while a search is timed."""
        self._usual.compile()
        self.tight.compile()

    def solve(self, cells: np.ndarray) -> Arrays:
        """For each of these cells, the `point` of its best policy and what is known of it."""
        problem, survey = self._problem, self._survey(cells)
        judge = partial(self._judge, cells, survey.scales)
        best = self.search.run(judge, survey.ranked)
        answers = passing_points(
            judge, lambda some, points: self._passes(cells[some], points), best,
            not self.search.is_exhaustive, problem.goal.seed,
        )  # fmt: skip
        is_found = ~np.isnan(answers[:, 0])
        finding = np.select(
            [is_found, best.violation == 0, best.violation < np.inf],
            [Finding.FOUND, Finding.FAILED_THE_CHECK, Finding.NOTHING_FEASIBLE],
            Finding.NOTHING_KNOWN,
        )
        nearest = np.where(is_found[:, None], answers, best.point)
        usual, tight = (self._measure(runs, cells, nearest) for runs in (self._usual, self.tight))
        fresh = (
            self._on_fresh_draws(cells, nearest)
            if self._fresh
            else _Fresh(tight.objective, tight.margin, is_found)
        )
        caution = Caution.NOT_CONVERGED * ~best.has_converged
        caution |= Caution.SENSITIVE * _differ(usual.objective, tight.objective, survey.ranked.loss)
        caution |= Caution.BESIDE_UNKNOWN * self._is_beside_unknown(judge, cells, nearest, usual)
        return {
            "point": answers,
            "objective": np.where(is_found, tight.objective, np.nan),
            "finding": finding,
            "caution": caution * is_found,
            "unknown": survey.unknown,
            "failure": survey.failure,
            "margin": tight.margin,
            "fresh_objective": np.where(is_found, fresh.objective, np.nan),
            "fresh_margin": fresh.margin,
        }

    def _survey(self, cells: np.ndarray) -> _Survey:
        """Judge the search's first points, but for those whose cost alone rules them out."""
        problem, points = self._problem, np.repeat(self.search.survey[None], len(cells), axis=0)
        shape, search = points.shape[:2], np.repeat(np.arange(len(cells)), points.shape[1])
        parameters = problem.parameters(cells[search], np.concatenate(points))
        cost = problem.loss_without_a_run(parameters)
        order = np.argsort(np.zeros(shape) if cost is None else (cost + 0 * search).reshape(shape))
        rounds, feasible, runs, found = 1 if cost is None else _ROUNDS, np.zeros(len(cells)), [], []
        for places in np.array_split(
            order + shape[1] * np.arange(len(cells))[:, None], rounds, axis=1
        ):
            runs.append(places[feasible < self.search.candidates // 2].ravel())
            found.append(problem.measure(self._lean, take(parameters, runs[-1])))
            feasible += np.bincount(search[runs[-1]], found[-1].is_feasible, len(cells))
        run, first = np.concatenate(runs), Measures(*map(np.concatenate, zip(*found, strict=True)))
        margins = np.full((len(search), first.margin.shape[1]), np.nan)
        margins[run], failure = first.margin, np.zeros(len(cells), int)
        scales, scores = _typical(margins.reshape(*shape, -1)), np.full((2, len(search)), np.inf)
        scores[:, run] = self._confirmed(first, take(parameters, run), scales[search[run]], np.inf)
        ranked = Populations.ranked(
            np.arange(len(cells)), points, Scores(*scores.reshape(2, *shape))
        )
        np.maximum.at(failure, search[run], first.status)
        unknown = np.bincount(search[run], ~first.is_known) / np.bincount(search[run])
        return _Survey(ranked, scales, unknown, failure)

    def _measure(self, runs: Runs, cells: np.ndarray, points: np.ndarray) -> Measures:
        return self._problem.measure(runs, self._problem.parameters(cells, points))

    def _scores(self, found: Measures, scales: np.ndarray) -> Scores:
        shortfall = np.nan_to_num(-found.margin / scales, nan=_GROSSEST).clip(_SLIGHTEST, _GROSSEST)
        violation = np.where(found.holds == 1, 0.0, shortfall).sum(axis=1)
        loss = self._problem.sign * found.objective
        has_loss = found.is_known & ~np.isnan(loss)
        return Scores(np.where(found.is_known, violation, np.inf), np.where(has_loss, loss, np.inf))

    def _confirmed(
        self, found: Measures, parameters: Arrays, scales: np.ndarray, bar: np.ndarray | float
    ) -> Scores:
        """The scores, once each policy that would be taken has been tried on the further draws."""
        scores = self._scores(found, scales)
        if self._further:
            some = np.flatnonzero((scores.violation == 0) & (scores.loss <= bar))
            further = self._problem.measure(self._further, take(parameters, some))
            scores.violation[some] = self._scores(further, scales[some]).violation
        return scores

    def _judge(
        self, cells: np.ndarray, scales: np.ndarray, search: np.ndarray, points: np.ndarray,
        bar: np.ndarray,
    ) -> Scores:  # fmt: skip
        parameters = self._problem.parameters(cells[search], points)
        scores, loss = (
            Scores(*np.full((2, len(bar)), np.inf)),
            self._problem.loss_without_a_run(parameters),
        )
        run = np.arange(len(bar)) if loss is None else np.flatnonzero(~(loss > bar))
        found = self._problem.measure(self._lean, parameters := take(parameters, run))
        confirmed = self._confirmed(found, parameters, scales[search[run]], bar[run])
        scores.violation[run], scores.loss[run] = confirmed
        return scores

    def _passes(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whether each is feasible at both tolerances, with room to spare, and on fresh draws."""
        usual, tight = (self._measure(runs, cells, points) for runs in (self._usual, self.tight))
        with np.errstate(invalid="ignore"):
            error = abs(usual.margin - tight.margin)
        # A count is the same at both, and may equal its limit.
        least = np.maximum(error, self._problem.recipe.settings.solver.rtol * tight.size)
        is_clear = ~(error > 0) | (tight.margin >= _ERRORS_TO_SPARE * least)
        is_sound = np.asarray(usual.is_feasible & tight.is_feasible & is_clear.all(axis=1))
        if self._fresh:
            is_sound[is_sound] = self._on_fresh_draws(cells[is_sound], points[is_sound]).passes
        return is_sound

    def _on_fresh_draws(self, cells: np.ndarray, points: np.ndarray) -> _Fresh:
        """A constraint on a mean may miss by one standard error, which the sets' spread shows.

        A wider allowance lets through the luck that a search has fitted, which is about as large.
        """
        sets = Measures(
            *map(
                np.array, zip(*(self._measure(x, cells, points) for x in self._fresh), strict=True)
            )
        )
        has_mean = np.array([x.has_mean for x in self._problem.constraints], bool)
        with np.errstate(invalid="ignore"):
            margin = np.where(has_mean, sets.margin.mean(axis=0), sets.margin.min(axis=0))
            error = sets.margin.std(axis=0, ddof=1) / np.sqrt(len(self._fresh))
            is_met = (sets.holds == 1).all(axis=0) | (has_mean & (margin > -error))
            objective = sets.objective.mean(axis=0)
        return _Fresh(objective, margin, is_met.all(axis=1) & ~np.isnan(objective))

    def _is_beside_unknown(
        self, judge: Judge, cells: np.ndarray, points: np.ndarray, found: Measures
    ) -> np.ndarray:
        """Whether a policy just beside each one has no value, though it might be better."""
        problem, sides = self._problem, np.eye(points.shape[1])
        beside = np.clip(points[:, None] + _BESIDE * np.vstack([sides, -sides]), 0, 1)
        is_unknown = np.isinf(scored(judge, np.arange(len(cells)), beside, np.inf).violation)
        flat = problem.parameters(np.repeat(cells, beside.shape[1]), np.vstack(beside))
        if (loss := problem.loss_without_a_run(flat)) is not None:
            loss = np.broadcast_to(loss, is_unknown.size).reshape(is_unknown.shape)
            is_unknown &= loss < problem.sign * found.objective[:, None]
        return np.asarray(is_unknown.any(axis=1))


def _typical(margins: np.ndarray) -> np.ndarray:
    """The usual size of each constraint's margin in each search, so that all count alike."""
    sizes = (
        np.ma.median(np.ma.masked_invalid(abs(margins)), axis=1) if margins.size else margins[:, 0]
    )
    sizes = np.ma.filled(sizes, 1.0)
    return np.where(sizes > 0, sizes, 1.0)


def _differ(usual: np.ndarray, tight: np.ndarray, surveyed: np.ndarray) -> np.ndarray:
    """An objective near zero is measured against a thousandth of its usual size."""
    size = np.maximum(abs(tight), _SENSITIVE * _typical(surveyed[..., None])[:, 0])
    with np.errstate(invalid="ignore"):
        return np.asarray(abs(usual - tight) > _SENSITIVE * size)
