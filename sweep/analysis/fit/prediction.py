"""What the model expects of each count, for many points at once.

A point holds the free parameters as shares of their spans, each on its own scale.
"""

import time
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from kernels.codes import Status
from kernels.symbolic.evaluate import evaluate_each
from kernels.symbolic.expressions import TIME, Expr, leaf
from sweep.analysis.fit.problem import Problem
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.executor import Executor
from sweep.results.declaration import Arrays

_TAIL = 1e-7  # of a prior without an end, which is left out
_JUST_BEFORE = 1e-9  # of the run
_WORTH_SHARING = 0.02  # seconds: a shorter call is quicker on this thread
_MOST_VALUES = 2**24  # of trajectories, at once
_leaf = lru_cache(maxsize=4096)(leaf)  # making one costs as much as a run


class Predictor:
    def __init__(self, problem: Problem, executor: Executor) -> None:
        self.problem, self._executor, recipe = problem, executor, problem.plan.recipe
        self._priors = list(problem.priors.values())
        self._is_log = np.array([prior.scale == "log" for prior in self._priors])
        self._ends = np.array([self._span(i) for i in range(len(self._priors))]).T
        self._low, high = self._scaled(self._ends)
        self._width = high - self._low
        times, self.dimensions = problem.counts.times, len(self._priors)
        early = _JUST_BEFORE * times.max() * problem.before_pulses
        self._times, self._time_of_row = np.unique(
            np.maximum(times - early, 0), return_inverse=True
        )
        self._request = self._request_for(self._times)
        self._request.compile()
        self._initial = recipe.system.in_inputs([state.initial for state in recipe.system.states])
        self._seconds_for_a_run, self.runs, self.failures = 0.0, 0, np.zeros(max(Status) + 1, int)

    def _span(self, index: int) -> np.ndarray:
        prior = self._priors[index]
        tails, support = prior.quantile(np.array([_TAIL, 1 - _TAIL])), np.array(prior.support)
        has_end = np.isfinite(support) & ((support > 0) | (prior.scale != "log"))
        return np.where(has_end, support, tails)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._is_log, np.log(np.where(self._is_log, values, 1)), values)

    def values(self, points: np.ndarray) -> np.ndarray:
        scaled = self._low + points * self._width
        values = np.where(self._is_log, np.exp(np.where(self._is_log, scaled, 0)), scaled)
        return np.asarray(np.clip(values, *self._ends))

    def from_priors(self, shares: np.ndarray) -> np.ndarray:
        """The points at these quantiles of the priors."""
        values = np.column_stack(
            [x.quantile(u) for x, u in zip(self._priors, shares.T, strict=True)]
        )
        return np.asarray(np.clip((self._scaled(values) - self._low) / self._width, 0, 1))

    def log_priors(self, points: np.ndarray) -> np.ndarray:
        """A column for each parameter."""
        scaled = (self._low + points * self._width).T
        return np.column_stack(
            [x.log_density(u) for x, u in zip(self._priors, scaled, strict=True)]
        )

    def expected(self, points: np.ndarray) -> list[np.ndarray]:
        """For each column, (points, counts). A point whose run failed has NaN."""
        problem, size = self.problem, len(self._times) * len(self._initial)
        step = max(_MOST_VALUES // (size * problem.experiment_count), 1)
        if len(points) > step:
            parts = [self.expected(points[i : i + step]) for i in range(0, len(points), step)]
            return [np.concatenate(each) for each in zip(*parts, strict=True)]
        inputs = self._inputs(points)
        states, found = self._states(self._request, inputs, len(points)), []
        if problem.before_pulses and self._times[0] == 0:
            initial = evaluate_each(self._initial, _leaves(inputs))
            at_start = np.stack([np.broadcast_to(x, states.shape[:2]) for x in initial], axis=-1)
            states[:, :, 0] = np.where(np.isnan(states[:, :, 0]), np.nan, at_start)
        for column in problem.columns:
            which, when = problem.experiment_of_row[column.rows], self._time_of_row[column.rows]
            here = inputs | {name: x[which] for name, x in problem.experiments.items()}
            found.append(_observed(column.expr, here, states[:, which, when], self._times[when]))
        return found

    def courses(self, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(points, experiments, columns, times)."""
        inputs = self._inputs(points)
        states = self._states(self._request_for(times), inputs, len(points))
        over_time = {name: np.asarray(x)[..., None] for name, x in inputs.items()}
        return np.stack(
            [_observed(x.expr, over_time, states, times) for x in self.problem.columns], 2
        )

    def _request_for(self, times: np.ndarray) -> Request:
        request = Request.of(
            self.problem.plan.recipe, ["status", "trajectory"], times=(*times.tolist(),)
        )
        return replace(request, checks_inputs=True)

    def _inputs(self, points: np.ndarray) -> dict[str, Any]:
        """Every parameter, shaped to broadcast as (points, experiments)."""
        free = dict(zip(self.problem.priors, self.values(points).T[:, :, None], strict=True))
        return self.problem.plan.recipe.fixed | free | self.problem.experiments

    def _states(self, request: Request, inputs: dict[str, Any], count: int) -> np.ndarray:
        """(points, experiments, times, states)."""
        shape, swept = (count, self.problem.experiment_count), self.problem.plan.recipe.swept
        zeros = np.zeros(shape)
        cells: Arrays = {name: (inputs[name] + zeros).ravel() for name in swept}
        runs, began = shape[0] * shape[1], time.perf_counter()
        if self._seconds_for_a_run * runs > _WORTH_SHARING:
            found, cores = evaluate(request, cells, self._executor), max(self._executor.cores, 1)
        else:
            found, cores = request.evaluate(cells, runs), 1
        self._seconds_for_a_run = cores * (time.perf_counter() - began) / max(runs, 1)
        self.runs += runs
        self.failures += np.bincount(found["status"], minlength=len(self.failures))
        found["trajectory"][found["status"] != Status.OK] = np.nan
        return found["trajectory"].reshape(*shape, *found["trajectory"].shape[1:])


def _leaves(parameters: dict[str, Any]) -> dict[Expr, Any]:
    return {_leaf("parameter", name): value for name, value in parameters.items()}


def _observed(
    expr: Expr, parameters: dict[str, Any], states: np.ndarray, times: np.ndarray
) -> np.ndarray:
    known = _leaves(parameters) | {
        _leaf("state", i): states[..., i] for i in range(states.shape[-1])
    }
    [values] = evaluate_each([expr], known | {TIME: times})
    return np.where(np.isnan(states[..., 0]), np.nan, values)
