"""One cell's equations and its past, as the reference solver reads them."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kernels.reference.formulas import Formulas
from kernels.symbolic.algebra import factor
from kernels.symbolic.evaluate import evaluate
from kernels.symbolic.expressions import TIME, ZERO, Expr, leaf, rebuild, rewrite, substitute, walk
from kernels.system import Listed, Periodic, Pulse, System
from kernels.tables import Table

NEGLIGIBLE = 1e-12  # of the run: a time this short is none
_MOST_STOPS = 100_000  # of one pulse or table, which is more than any budget reaches
_PAST_TIME = leaf("time", "of the past")  # the time, on one side of a jump in the past

Curve = Callable[[float], np.ndarray]  # the states over one step


class Moment(NamedTuple):
    """When the equations are read. At a jump, the past and the tables are read from one side."""

    time: float
    past_time: float
    table_time: float


class Cell:
    """Gives the leaves of a system their values."""

    def __init__(self, system: System, parameters: Mapping[str, float], end: float) -> None:
        self.system, self.end, self._parameters = system, end, parameters
        self.per_capita = [
            None if state.signed or state.rate is ZERO else factor(state.rate, leaf("state", i))
            for i, state in enumerate(system.states)
        ]
        self.initial = np.array([self.constant(state.initial) for state in system.states])
        roots = [state.rate for state in system.states] + list(system.species)
        roots += [x for p in system.pulses for x in (p.condition, *p.assignments.values())]
        self.is_timed = TIME in walk(roots)
        delays = {self.constant(x.args[1]) for x in walk(roots) if x.op == "delayed"}
        self.delays = sorted(delay for delay in delays if delay > NEGLIGIBLE * end)
        self._lags = [self.constant(table.lag) for table in system.tables]
        self.step_ends: list[float] = []
        self.curves: list[Curve] = []

    def constant(self, expr: Expr) -> float:
        return float(evaluate(self.system.in_inputs([expr])[0], self._parameters))

    def formulas(self, roots: Sequence[Expr], past_time: float) -> Formulas:
        """Expressions as they read the past at this time: from the histories, or from the run."""

        def rule(expr: Expr, args: list[Expr]) -> Expr:
            if expr.op != "delayed":
                return rebuild(expr, args)
            index, delay = expr.args[0].value, self.constant(expr.args[1])
            if delay not in self.delays:
                return expr.args[0]
            if past_time > delay:
                return leaf("y", (index, delay))
            state = self.system.states[index]
            return substitute([state.history or state.initial], {TIME: _PAST_TIME - delay})[0]

        return Formulas(self.system.in_inputs(rewrite(roots, rule)), self._parameters)

    def leaves_at(self, moment: Moment, y: np.ndarray) -> Callable[[Expr], float]:
        """What gives each leaf its value."""
        states: dict[float, list[float]] = {0.0: y.tolist()}  # by delay

        def value(expr: Expr) -> float:
            if expr.op == "time":
                return moment.time if expr is TIME else moment.past_time
            if expr.op == "table":
                time = moment.table_time - self._lags[expr.value]
                return _table_value(self.system.tables[expr.value], time)
            index, delay = (expr.value, 0.0) if expr.op == "state" else expr.value
            if delay not in states:
                states[delay] = self.states_at(moment.past_time - delay).tolist()
            return states[delay][index]

        return value

    def states_at(self, time: float) -> np.ndarray:
        return self.curves[min(bisect_left(self.step_ends, time), len(self.curves) - 1)](time)

    def firing_times(self, pulse: Pulse) -> list[float]:
        schedule = pulse.schedule
        if isinstance(schedule, Listed):
            return sorted(map(self.constant, schedule.times))
        if not isinstance(schedule, Periodic):
            return []
        every, first, count = map(self.constant, (schedule.every, schedule.first, schedule.count))
        count = min(count, (self.end - first) / every + 1, _MOST_STOPS)
        return [first + every * k for k in range(int(count))]

    def table_times(self) -> list[float]:
        """When the cell reaches each row of each table."""
        found: list[float] = []
        for table, lag in zip(self.system.tables, self._lags, strict=True):
            shifts = np.array([lag])
            if table.repeat:
                first = lag - table.repeat * math.ceil((table.times[0] + lag) / table.repeat)
                count = min(self.end / table.repeat, _MOST_STOPS / len(table.times)) + 2
                shifts = first + table.repeat * np.arange(count)
            found += (shifts[:, None] + table.times).ravel().tolist()
        return found


def _table_value(table: Table, time: float) -> float:
    times, values = table.times, table.values
    if table.repeat:
        time = times[0] + (time - times[0]) % table.repeat
    row = max(int(np.searchsorted(times, time, side="right")) - 1, 0)
    if table.is_step or time <= times[0] or (row + 1 == len(times) and not table.repeat):
        return float(values[row])
    is_last = row + 1 == len(times)
    later = times[0] + (table.repeat or 0) if is_last else times[row + 1]
    rise = values[0 if is_last else row + 1] - values[row]
    return float(values[row] + rise * (time - times[row]) / max(later - times[row], math.ulp(1)))
