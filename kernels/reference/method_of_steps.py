"""Solving a cell with delays by the method of steps, around SciPy's Radau.

No step is longer than a delay, so each reads only finished ones. It is slow and simple. It stops
where its budget is spent, or at what it does not model: a slide, an absorption or an underflow.
"""

import heapq
import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import Radau

from kernels.reference.cell import NEGLIGIBLE, Cell, Curve, Moment
from kernels.reference.formulas import Formulas, Reading, first_change
from kernels.structure.chance import has_chance
from kernels.symbolic.expressions import Expr, walk
from kernels.system import System, is_signed

_ECHOES = 3  # of a jump, at which steps end. The next are too smooth to trouble step control
_PAST_STEPS = 4  # the most that one step may read, so that it cannot pass over a brief event
_TIMED_STEPS = 200  # the fewest in a run that depends on the time, or in a history that does
_MOST_ROUNDS = 20  # of pulses at one moment, or of switches that follow each other at once
_SMALLEST = 1e-250  # of a population
_BELOW_ZERO = 1e-4  # of its highest value: no error takes a population further
_CALL = 150  # operations that one evaluation of the rates costs in SciPy


class Tolerance(NamedTuple):
    relative: float
    absolute: float


class _CannotFollow(Exception):
    """The cell has come to something that this solver does not model."""


def can_solve(system: System) -> bool:
    """Whether this solver models a system. It has no random numbers, and no touching equalities."""
    has_meetings = any(x.op == "eq" for x in walk(pulse.condition for pulse in system.pulses))
    return not (has_meetings or has_chance(system.states, system.pulses))


def solve(
    system: System, parameters: Mapping[str, float], times: np.ndarray, tolerance: Tolerance,
    budget: float,
) -> np.ndarray:  # fmt: skip
    """The states at some times, or NaN at those not reached within a budget of operations."""
    cell, found = (
        Cell(system, parameters, times.max()),
        np.full((len(times), len(system.states)), np.nan),
    )
    with np.errstate(all="ignore"), suppress(_CannotFollow):
        _Run(cell, tolerance, budget).follow()
    for row, time in enumerate(times):
        if cell.step_ends and time <= cell.step_ends[-1] + NEGLIGIBLE * cell.end:
            found[row] = cell.states_at(time)
    return found


class _Run:
    def __init__(self, cell: Cell, tolerance: Tolerance, budget: float) -> None:
        system = cell.system
        self.cell, self.tolerance, self.budget = cell, tolerance, budget
        self.t, self.y, self.instant = 0.0, cell.initial.copy(), NEGLIGIBLE * cell.end
        self.firings = [cell.firing_times(pulse)[::-1] for pulse in system.pulses]
        self.was_true = [False] * len(system.pulses)
        # Each stop has the number of echoes that it will still have.
        breaks = [0.0, *cell.table_times(), *(time for times in self.firings for time in times)]
        self.stops = sorted((time, _ECHOES) for time in breaks if 0 <= time < cell.end)
        self.is_population = np.array([not state.signed for state in system.states])
        self.has_logarithm = np.array([rate is not None for rate in cell.per_capita])
        self.highest = abs(self.y)
        self.absorbed = [
            (species, threshold)
            for species, threshold in zip(system.species, system.thresholds, strict=True)
            if system.absorbing and not is_signed(system, species)
        ]
        self.levels, self.last_above = [math.inf] * len(self.absorbed), [0.0] * len(self.absorbed)
        self._known: dict[tuple[int, int], Formulas] = {}

    def follow(self) -> None:
        short_stretches = 0
        while self.t < self.cell.end - self.instant:
            self._pass_stops()
            self._fire_pulses()
            start = self.t
            self._cross(min([self.cell.end, *(time for time, _ in self.stops[:1])]))
            short_stretches = short_stretches + 1 if self.t - start < 1e3 * self.instant else 0
            if short_stretches > _MOST_ROUNDS:
                raise _CannotFollow

    def _pass_stops(self) -> None:
        """Drop the stops that are due, and add their echoes."""
        echoes = 0
        while self.stops and self.stops[0][0] <= self.t + self.instant:
            echoes = max(echoes, heapq.heappop(self.stops)[1])
        for delay in self.cell.delays if echoes else ():
            heapq.heappush(self.stops, (self.t + delay, echoes - 1))

    def _formulas(self, pulse: int, past_time: float) -> Formulas:
        """A pulse's assignments or, for -1, the rates, conditions and absorbed species."""
        cell, system = self.cell, self.cell.system
        if (key := (pulse, sum(past_time > delay for delay in cell.delays))) not in self._known:
            roots = [g or x.rate for g, x in zip(cell.per_capita, system.states, strict=True)]
            roots += [p.condition for p in system.pulses] + [x for x, _ in self.absorbed]
            roots = roots if pulse < 0 else list(system.pulses[pulse].assignments.values())
            self._known[key] = cell.formulas(roots, past_time)
        return self._known[key]

    def _values(self, pulse: int, moment: Moment) -> list[float]:
        return self._formulas(pulse, moment.past_time).values(self.cell.leaves_at(moment, self.y))

    def _fire_pulses(self) -> None:
        """Fire what is due with the past from before any jump, and then with that from after."""
        before, after = self.t - self.instant, self.t + self.instant
        for moment in (Moment(self.t, before, after), Moment(after, after, after)):
            for _ in range(_MOST_ROUNDS):
                fired = [self._fire(pulse, moment) for pulse in range(len(self.firings))]
                if not any(fired):
                    break
            else:
                raise _CannotFollow
        self._check_absorbed(self._values(-1, Moment(after, after, after)))

    def _fire(self, index: int, moment: Moment) -> bool:
        """Fire a pulse if it is due, and return whether it was."""
        firings, pulse = self.firings[index], self.cell.system.pulses[index]
        is_true = bool(self._values(-1, moment)[len(self.y) + index]) if not firings else False
        is_due, self.was_true[index] = is_true and not self.was_true[index], is_true
        if firings and firings[-1] <= self.t + self.instant:
            firings.pop()
        elif not is_due:
            return False
        self.y[list(pulse.assignments)] = self._values(index, moment)
        heapq.heappush(self.stops, (self.t, _ECHOES))
        self._pass_stops()
        self.levels = [math.inf] * len(self.absorbed)
        return True

    def _check_absorbed(self, values: list[float]) -> None:
        """Give up where a species is below its threshold, unless it is just rising from zero."""
        levels, longest = (
            values[len(values) - len(self.absorbed) :],
            max(self.cell.delays, default=0),
        )
        for k, (level, (_, threshold)) in enumerate(zip(levels, self.absorbed, strict=True)):
            if level >= threshold:
                self.last_above[k] = self.t
            elif level and (level < self.levels[k] or self.t >= self.last_above[k] + longest):
                raise _CannotFollow
        self.levels = levels

    def _longest_step(self) -> float:
        cell, ends = self.cell, self.cell.step_ends
        longest = min([cell.end / (_TIMED_STEPS if cell.is_timed else 1), *cell.delays])
        has_history = any(state.history and state.history.varies for state in cell.system.states)
        for delay in cell.delays:
            then = self.t - delay + self.instant
            if then < 0:
                longest = min(longest, delay / _TIMED_STEPS) if has_history else longest
            elif (last := bisect_right(ends, then) + _PAST_STEPS) < len(ends):
                longest = min(longest, ends[last] - then + self.instant)
        return longest

    def _cross(self, stop: float) -> None:
        """Go on to the next stop, or until a switch changes."""
        cell, n, start = self.cell, len(self.y), self.t
        formulas = self._formulas(-1, start + self.instant)
        is_logarithm = self.has_logarithm & (self.y > 0)
        is_absent = self.has_logarithm & ~is_logarithm

        def plain(held: np.ndarray) -> np.ndarray:
            return np.exp(held, out=np.where(is_absent, 0.0, held), where=is_logarithm)

        def leaves(time: float, y: np.ndarray) -> Callable[[Expr], float]:
            self.budget -= _CALL + len(formulas)
            inside = max(min(time, stop - self.instant), start + self.instant)
            return cell.leaves_at(Moment(inside, inside, inside), y)

        def rates(time: float, held: np.ndarray) -> np.ndarray:
            return np.where(is_absent, 0.0, formulas.values(leaves(time, plain(held)), modes)[:n])

        def on_curve(dense: Curve, time: float) -> np.ndarray:
            return plain(dense(time))

        def read(curve: Curve, time: float) -> Reading:
            return formulas.read(leaves(time, curve(time)), modes)

        last = formulas.read(leaves(start, self.y))
        modes, (rtol, atol) = last.modes, self.tolerance
        if not np.isfinite([*self.y, *np.where(is_absent, 0.0, last.values[:n])]).all():
            raise _CannotFollow
        solver = Radau(
            rates, start, np.where(is_logarithm, np.log(self.y), self.y), stop,
            rtol=rtol, atol=np.where(self.has_logarithm, rtol, atol),
            first_step=min(self._longest_step(), stop - start) / 100,
        )  # fmt: skip
        while solver.status == "running":
            solver.max_step = self._longest_step()
            try:
                has_failed = self.budget < 0 or solver.step() is not None
            except ValueError as error:  # SciPy refuses a Jacobian that is not finite
                raise _CannotFollow from error
            if has_failed:
                raise _CannotFollow
            curve = partial(on_curve, solver.dense_output())
            time, last = first_change(partial(read, curve), last, self.t, solver.t, self.instant)
            self._keep(time, curve, last)
            if last.modes != modes:
                heapq.heappush(self.stops, (time, _ECHOES))
                return

    def _keep(self, time: float, curve: Curve, reading: Reading) -> None:
        """Add a step to the past, unless it has left what this solver models."""
        self.t, self.y = time, curve(time)
        self.highest = np.maximum(self.highest, self.y)
        is_lost = (self.y < -_BELOW_ZERO * self.highest) | (
            self.has_logarithm & (self.y > 0) & (self.y < _SMALLEST)
        )
        if (self.is_population & is_lost).any():
            raise _CannotFollow
        self._check_absorbed(reading.values)
        self.cell.step_ends.append(time)
        self.cell.curves.append(curve)
