"""Each cell's clock: when it ends, what period its forcing has, and when that stops changing."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise, starmap

import numpy as np

from kernels.fates.layout import PARTS
from kernels.flow.batch import Batch, Clock, Inputs
from kernels.structure.delays import longest_delay
from kernels.structure.timing import cycle_periods, has_trend, periods_in, switching_times
from kernels.symbolic.evaluate import evaluate_all
from kernels.symbolic.expressions import Expr, node, number
from kernels.system import Listed, Periodic, System, gains
from kernels.tables import ROUNDING

# A common period is sought among this many multiples of the longest one, which is enough for any
# whole number of months to fit with a year.
_MOST_MULTIPLES = 12
# The snapshots cover the second half of a run, and each of their parts needs a whole period.
_FEWEST_COMMON_PERIODS = 2 * PARTS
# The overtones of a smooth season fade quickly, so only the first four count as able to beat with
# another period. The half takes in every ratio that rounds to four.
_OVERTONES = 4.5
# A restart begins this share of the run after the last change. That is far above the rounding of
# times, so the change is not met again, and too short to matter otherwise.
_JUST_AFTER = 1e-6
# An undecided run is doubled, so that all its earlier runs together cost no more than the last.
_LONGER = 2.0
# It goes straight to `longest` if that is within this factor of the doubled run, since a last
# extension by less than a half would add little evidence.
_SHORTEST_EXTENSION = 1.5


@dataclass(frozen=True)
class OpenClock(Clock):
    """The clock of cells that may run on."""

    longest: np.ndarray  # the latest that `end` may become
    is_precarious: np.ndarray  # whether a small push has ever been found to end its swings
    runs_out: np.ndarray  # whether there is no long run, by `by_end` or because a table ends


Cells = Batch[OpenClock]


class Clocks:
    """Makes the clocks of a system's cells."""

    def __init__(self, system: System) -> None:
        schedules = [pulse.schedule for pulse in system.pulses]
        periodic = [schedule for schedule in schedules if isinstance(schedule, Periodic)]
        repeats = [number(table.repeat) for table in system.tables if table.repeat]
        changes = [time for s in schedules if isinstance(s, Listed) for time in s.times]
        changes += [*map(_last_change, periodic), *switching_times(system)]
        self._tables = [table for table in system.tables if not table.repeat]
        self.has_trend, self._by_end = has_trend(system), system.by_end
        pulses = system.in_inputs([_if_endless(s, s.every, 0) for s in periodic])
        self._distinct = [pulses.index(every) for every in dict.fromkeys(pulses)]
        groups = [
            [system.end, system.longest, longest_delay(system)],
            pulses,
            [schedule.first for schedule in periodic],
            [*cycle_periods(system), *repeats],
            changes,
            [table.lag for table in self._tables],
            [_period_at(system.longest, s) for s in periodic if system.by_end or self._tables],
            periods_in(gains(system)),
        ]
        # They are evaluated together, since a small batch pays mostly for the calls.
        self._times = tuple(system.in_inputs([time for group in groups for time in group]))
        self._groups = [*starmap(slice, pairwise(accumulate(map(len, groups), initial=0)))]

    def batch(self, inputs: Inputs, count: int, patience: float = 1.0) -> Cells:
        """These cells, from time 0 to their `end`. They may run on for `patience` times that."""
        times = [_finite(x) for x in evaluate_all(self._times, inputs)]
        (end, longest, delay), pulses, phases, cycles, changes, lags, last_periods, of_gains = (
            times[group] for group in self._groups
        )
        zero = np.zeros(())
        longest_pulse, phase = zero, zero
        for every, first in zip(pulses, phases, strict=True):
            phase = np.where(every > longest_pulse, first, phase)
            longest_pulse = np.maximum(every, longest_pulse)
        slowest = reduce(np.maximum, cycles, longest_pulse)
        common = _common_period([*pulses, *cycles], slowest, end)
        last_change, runs_out = reduce(np.maximum, changes, zero - math.inf), zero > 0
        last = np.maximum(end, longest)
        for table, lag in zip(self._tables, lags, strict=True):
            last_row = table.times[-1] + lag
            # One of steps keeps its last value, which may come early.
            is_over = table.is_step & (last_row <= np.maximum(end, longest) / 2)
            last_change = np.where(is_over, np.maximum(last_change, last_row), last_change)
            runs_out = runs_out | ~is_over
            last = last if table.is_step else np.maximum(np.minimum(last, last_row), end)
        # The start, and each change, is remembered for as long as the delay.
        last_change = np.where(delay > 0, np.maximum(last_change, 0) + delay, last_change)
        is_in_step, runs_out = ~np.isnan(common) & ~runs_out, runs_out | self._by_end
        closing = zero + math.inf
        if self._by_end or self._tables:
            last_period = reduce(np.maximum, last_periods, slowest)
            closing = np.where(runs_out & (last_period > 0), last - last_period, closing)
        gain_period = np.where(np.isnan(common), slowest, common)
        if of_gains:
            longest_cycle = reduce(np.maximum, of_gains, gain_period)
            with_gains = _common_period([gain_period, *of_gains], longest_cycle, end)
            gain_period = np.where(np.isnan(with_gains), longest_cycle, with_gains)
        columns = {
            "start": zero,
            "end": np.where(runs_out, last, end),  # nothing before then is evidence of the rest
            "longest": np.where(runs_out, last, np.maximum(patience * end, longest)),
            "scale": end,
            "period": np.where(is_in_step, common, longest_pulse),
            "phase": phase,
            "slowest": np.maximum(
                slowest, _longest_beat([pulses[i] for i in self._distinct], cycles)
            ),
            "last_change": last_change,
            "is_in_step": is_in_step,
            "closing": closing,
            "gain_period": gain_period,
            "is_precarious": zero > 0,
            "runs_out": runs_out,
        }
        return Batch(inputs, OpenClock(**{k: _spread(x, count) for k, x in columns.items()}))

    def restarted(self, ended: Cells, levels: np.ndarray, length: np.ndarray) -> Cells:
        """These cells for a while from some levels, under the forcing from their `end`."""
        start = self._like_the_end(ended.clock)
        stop = start + length
        timed = ended.timed(start=start, end=stop, longest=stop, scale=ended.clock.end)
        return replace(timed, levels=levels)

    def _like_the_end(self, clock: Clock) -> np.ndarray:
        """The earliest time from which the forcing is as it is from `end`."""
        settled = np.maximum(clock.last_change, 0) + _JUST_AFTER * clock.end
        with np.errstate(all="ignore"):
            in_phase = clock.end - np.floor((clock.end - settled) / clock.period) * clock.period
        is_timeless = clock.is_in_step & (settled < clock.end) & (not self.has_trend)
        return np.where(is_timeless, np.where(clock.period > 0, in_phase, settled), clock.end)


def extended(batch: Cells) -> Cells:
    """The same cells, up to the time at which they are judged next."""
    start, longest = batch.clock.start, batch.clock.longest
    length = _LONGER * (batch.clock.end - start)
    is_last = start + _SHORTEST_EXTENSION * length > longest
    return batch.timed(end=np.where(is_last, longest, start + length))


def _finite(times: np.ndarray) -> np.ndarray:
    """The times, with 0 for those that are not finite."""
    if not times.ndim and math.isfinite(times):
        return times
    return np.where(np.isfinite(times), times, 0.0)


def _spread(column: np.ndarray, count: int) -> np.ndarray:
    return column if column.shape == (count,) else np.full(count, column)


def _if_endless(schedule: Periodic, endless: Expr, otherwise: Expr | float) -> Expr:
    if schedule.count is number(math.inf):
        return endless
    return node("where", node("lt", schedule.count, math.inf), otherwise, endless)


def _period_at(time: Expr, schedule: Periodic) -> Expr:
    """A pulse's period if it is still firing at a time, and otherwise 0."""
    stops = schedule.first + schedule.count * schedule.every
    return node("where", node("lt", stops, time), 0, schedule.every)


def _last_change(schedule: Periodic) -> Expr:
    """When a pulse fires for the last time, or else one period before it begins."""
    before = schedule.first - schedule.every
    last = node("where", node("lt", 0, schedule.count), before + schedule.count * schedule.every, 0)
    return _if_endless(schedule, before, last)


def _common_period(periods: list[np.ndarray], slowest: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The shortest time in which every period fits whole: NaN if it is long, and 0 with none."""
    if len(periods) < 2:
        return slowest
    common = np.full(np.broadcast(slowest, end).shape, np.nan)
    for multiple in range(_MOST_MULTIPLES, 0, -1):
        length = multiple * slowest
        fits = (length * _FEWEST_COMMON_PERIODS <= end) | (multiple == 1)
        for period in periods:
            ratio = length / np.where(period > 0, period, np.inf)
            fits = fits & (abs(ratio - np.round(ratio)) <= ROUNDING * ratio)
        common = np.where(fits, length, common)
    return common


def _longest_beat(pulses: list[np.ndarray], cycles: list[np.ndarray]) -> np.ndarray:
    """The longest time in which two periods that nearly fit each other slip by a whole one."""
    longest = np.zeros(())
    for i, a in enumerate([*pulses, *cycles]):
        for j, b in enumerate([*pulses, *cycles]):
            for multiple in (1, 2) if i != j else ():
                with np.errstate(all="ignore"):
                    fits = multiple * a / b
                    slip = abs(fits - np.round(fits))
                    # A pulse has every overtone, but the high ones of a season are faint.
                    is_loud = (fits <= _OVERTONES) | (i < len(pulses) and multiple == 1)
                    beats = (a >= b) & (b > 0) & is_loud & (slip > ROUNDING * fits)
                    longest = np.maximum(longest, np.where(beats, a / slip, 0.0))
    return longest
