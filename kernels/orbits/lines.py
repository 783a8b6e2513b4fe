"""The lines of a cube along one parameter, and the coordinates in which their orbits are held.

A *point* is a row of numbers: the level of each state, then PERIOD, then PLACE. A population's
level is its logarithm, and that of a signed state is its value over its usual size. PERIOD is the
logarithm of the period of a *free* cycle, for which no pulse or season keeps time. PLACE runs from
0 to 1 along the line. A cycle's levels are those at its *cut*, a moment at which nothing fires.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kernels.codes import Loss
from kernels.fates.clocks import Cells, Clocks
from kernels.fates.second_looks.community import Community
from kernels.flow.batch import Batch, Clock, Inputs, take
from kernels.structure.conserved import conserved_totals, counters
from kernels.structure.timing import as_written
from kernels.symbolic.evaluate import evaluate_all
from kernels.system import System

PERIOD, PLACE = -2, -1
# A step along the whole line counts as this many e-foldings of a population.
_LENGTH_OF_A_LINE = 8.0
# A population this many e-foldings below its usual size has half the say in the length of a step.
_HALF_WEIGHT_DEPTH = 3.0
# The rates at an equilibrium are taken over this share of a run, to compare with multipliers.
_TIME_UNIT = 0.01
_JUST_AFTER = 1e-6  # of a run or a period: far above the rounding of times
_NO_WEIGHT = 1e-6  # a counter with less than this in a total is no part of it


class Axis(NamedTuple):
    """The parameter that varies along each line."""

    name: str
    low: float
    high: float
    is_log: bool

    def value(self, place: np.ndarray) -> np.ndarray:
        if self.is_log:
            return np.asarray(self.low ** (1 - place) * self.high**place)
        return np.asarray(self.low * (1 - place) + self.high * place)

    def place(self, value: np.ndarray) -> np.ndarray:
        scale = np.log if self.is_log else np.asarray
        return np.asarray((scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low)))


@dataclass(frozen=True)
class Points:
    """Some points, each on its line."""

    line: np.ndarray
    x: np.ndarray
    periods: np.ndarray  # of the forcing, or turns of a free cycle, or 0 for an equilibrium
    phase: np.ndarray  # where the cycle is cut, as a share of a period after the slowest pulse

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, chosen: np.ndarray) -> "Points":
        return Points(self.line[chosen], self.x[chosen], self.periods[chosen], self.phase[chosen])

    @property
    def levels(self) -> np.ndarray:
        return self.x[:, :PERIOD]

    @property
    def free_period(self) -> np.ndarray:
        return np.asarray(np.exp(self.x[:, PERIOD]))


class Lines:
    """What is fixed on each line. Arrays have the line as their first axis."""

    def __init__(
        self, system: System, axis: Axis, inputs: Inputs, values: np.ndarray, finals: np.ndarray
    ) -> None:
        """`finals` (lines, cells, states) are the last states of the cells at `values`."""
        self.system, self.axis, self._inputs = system, axis, inputs
        self._clocks, (count, cells, states) = Clocks(as_written(system)), finals.shape
        self.is_signed = np.array([state.signed for state in system.states])
        self.is_counter = np.isin(np.arange(states), counters(system))
        self._initial = tuple(system.in_inputs([state.initial for state in system.states]))
        line, place = np.repeat(np.arange(count), cells), np.tile(axis.place(values), count)
        every_cell = self.cells(line, place)
        clock = every_cell.clock
        self.is_forced = np.asarray((clock.slowest > 0).reshape(count, cells).any(axis=1))
        is_in_step = (clock.is_in_step & ((clock.period > 0) == self.is_forced[line])) > 0
        obstacles = [2 * clock.last_change > clock.longest, ~is_in_step]
        reasons = np.select(obstacles, [Loss.LATE_CHANGE, Loss.NO_COMMON_PERIOD], Loss.NONE)
        self.obstacle = np.asarray(reasons.reshape(count, cells).max(axis=1))  # to any orbit
        self.ends = clock.end.reshape(count, cells)
        self.time_unit = _TIME_UNIT * self.ends.max(axis=1)
        times = self._times(every_cell).reshape(-1, count, cells)
        # Most axes move no pulse, and then each line's times are worked out only once.
        self._fixed = times[:, :, 0] if (times == times[:, :, :1]).all() else None
        initial = self.initial(every_cell.inputs, len(line)).reshape(finals.shape)
        sizes = np.nan_to_num(abs(np.hstack([finals, initial])), posinf=0).max(axis=1)
        sizes = np.where(sizes > 0, sizes, 1.0)
        self.units, self.usual = np.where(self.is_signed, sizes, 1.0), np.log(sizes)

    def __len__(self) -> int:
        return len(self.units)

    def inputs(self, line: np.ndarray, place: np.ndarray) -> Inputs:
        return take(self._inputs, line) | {self.axis.name: self.axis.value(place)}

    def cells(self, line: np.ndarray, place: np.ndarray) -> Cells:
        return self._clocks.batch(self.inputs(line, place), len(line))

    def timed(
        self, points: Points, levels: np.ndarray, share: float | np.ndarray = 1.0
    ) -> Batch[Clock]:
        """The cells of some points, from where their cycles are cut and for a share of them."""
        line, place = points.line, points.x[:, PLACE]
        times = (
            self._times(self.cells(line, place)) if self._fixed is None else self._fixed[:, line]
        )
        section, period, scale = times
        start = section + points.phase * period
        length = np.where(self.is_forced[line], points.periods * period, points.free_period)
        end = start + length * share
        clock = replace(Clock.until(end), start=start, scale=scale)
        return Batch(self.inputs(line, place), clock, levels)

    def _times(self, cells: Cells) -> np.ndarray:
        first = self.next_section(cells, np.zeros(len(cells)))
        return np.stack([first, cells.clock.period, cells.clock.scale])

    def next_section(self, cells: Cells, after: np.ndarray) -> np.ndarray:
        """The next time of the slowest pulse, or any time, once the forcing repeats."""
        clock = cells.clock
        after = np.maximum(after, clock.last_change)
        with np.errstate(all="ignore"):
            periods = np.floor((after - clock.phase) / clock.period + _JUST_AFTER) + 1
            in_phase = clock.phase + periods * clock.period
        return np.where(clock.period > 0, in_phase, after + _JUST_AFTER * clock.scale)

    def initial(self, inputs: Inputs, count: int) -> np.ndarray:
        values = evaluate_all(self._initial, inputs)
        return np.column_stack([np.broadcast_to(x, count) for x in values])

    def levels(self, line: np.ndarray, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_signed, values / self.units[line], np.log(values))

    def values(self, line: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return np.where(self.is_signed, levels * self.units[line], np.exp(levels))

    def slopes(self, line: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """How fast each state's value changes with its level."""
        return np.where(self.is_signed, self.units[line], np.exp(levels))

    def weights(self, points: Points) -> np.ndarray:
        """What each coordinate counts for in a distance. An absent state counts for nothing."""
        depth = np.maximum(self.usual[points.line] - points.levels, 0.0)
        scale = np.where(self.is_signed, abs(points.levels), 1 + depth / _HALF_WEIGHT_DEPTH)
        weights = np.ones(points.x.shape)
        weights[:, :PERIOD] = ~self.is_counter / np.maximum(scale, 1.0)
        weights[:, PLACE] = _LENGTH_OF_A_LINE
        return weights

    @cached_property
    def totals(self) -> np.ndarray:
        """The weights (lines, totals, states) of the sums that each line conserves.

        Those that include a counter are left out. A line with fewer than others has rows of zeros.
        """
        line, place = np.divmod(np.arange(2 * len(self)).reshape(-1, 2), 2)
        found = conserved_totals(self.system, self.inputs(line, (1 + place) / 3), len(self))
        if self.is_counter.any():
            found = [_without(totals, self.is_counter) for totals in found]
        padded = np.zeros((len(self), max(map(len, found)), len(self.is_counter)))
        for rows, totals in zip(padded, found, strict=True):
            rows[: len(totals)] = totals
        return padded

    @cached_property
    def guilds(self) -> np.ndarray:
        """For each state, the first that can only be rare with it, or -1 if it never can."""
        count, states = self.units.shape
        cells = self.cells(np.arange(count), np.full(count, 0.5))
        is_wanted = np.tile(~self.is_signed & ~self.is_counter, (count, 1))
        found = Community(self.system).by_guild(cells, [[i] for i in range(states)], is_wanted)
        firsts = np.full((count, states), -1)
        for is_member in found.values():
            firsts = np.where(is_member, is_member.argmax(axis=1, keepdims=True), firsts)
        return firsts


def _without(totals: np.ndarray, is_left_out: np.ndarray) -> np.ndarray:
    """The combinations of some totals in which these states have no weight."""
    _, singular, vectors = np.linalg.svd(totals[:, is_left_out].T)
    return np.asarray(vectors[int((singular > _NO_WEIGHT).sum()) :] @ totals)
