"""Each integral's gain per unit time, over whole repeats at the end of the run.

What a pulse adds is measured over that pulse's own cycles, and what accrues between pulses over the
slowest repeat of all. One firing more or less in a fixed span could change a rate severalfold.
"""

import math

from kernels.codegen.pulses import EVERY
from kernels.codegen.vector import Lanes, Mask, at_least, equal, where
from kernels.integrator.recorders.growth import OVERDUE, SHARE_OF_THE_WINDOW
from kernels.integrator.rows import now, time_of
from kernels.layout.events import PERIODIC, TRIGGERED
from kernels.layout.work import WithRecorders
from kernels.vectors.routines import inline, routine

ROUNDING = 1e-9  # of a period: a length this close to whole periods is whole
REGULAR = 1.05  # times their mean: waits that are no longer than this are all alike


@routine
def start_gains(w: WithRecorders, lane: int) -> None:
    for index in range(w.model.integrals):
        w.gains.earlier[index, lane] = 0.0
    for entry in range(w.model.additions):
        w.gains.added[entry, lane] = 0.0
    for pulse in range(w.model.named_pulses if w.model.integrals else 0):
        w.gains.last[pulse, lane], w.gains.longest_wait[pulse, lane] = time_of(w, lane), 0.0
        w.gains.firings[pulse, lane] = 0.0


@routine
def plan_gains(w: WithRecorders, lane: int) -> None:
    """Start at whole periods of the forcing from the end, or never if there is no room for one."""
    end, period, start = w.run.end[lane], w.run.gain_period[lane], w.window.marks[0, lane]
    if period > 0:
        start = end - max(math.floor((end - start) / period + ROUNDING), 1) * period
    is_wanted = w.options.gains and start >= time_of(w, lane) - w.run.instant[lane]
    w.gains.start[lane] = start if is_wanted else math.nan
    w.gains.has_begun[lane] = 0.0 if is_wanted else 1.0


@routine
def begin_gains(w: WithRecorders, lane: int) -> None:
    """Count from zero again, so that a large transient does not swamp a small gain after it."""
    w.gains.has_begun[lane] = 1.0
    for index in range(w.model.integrals):
        row = w.model.species + index
        w.gains.earlier[index, lane] += w.totals.signed[row, lane]
        w.cycles.total[row, lane] -= w.totals.signed[row, lane]
        w.totals.signed[row, lane] = w.totals.unsigned[row, lane] = 0.0
    for entry in range(w.model.additions):
        w.gains.earlier[w.model.added_to[entry], lane] += w.gains.added[entry, lane]
        w.gains.added[entry, lane] = 0.0
    for pulse in range(w.model.named_pulses):
        w.gains.firings[pulse, lane] = 0.0


@inline
def add_to_integral(w: WithRecorders, entry: int, added: Lanes, lanes: Mask) -> None:
    """A cell that can skip periods has only one, and skipping carries on its `Totals` alone."""
    gains, row = w.gains, w.model.species + w.model.added_to[entry]
    can_skip = w.cycles.period[:] > 0.0
    w.totals.signed[row] = w.totals.signed[row] + where(lanes & can_skip, added, 0.0)
    gains.added[entry] = gains.added[entry] + where(lanes & ~can_skip, added, 0.0)
    gains.last_added[entry] = where(lanes, added, gains.last_added[entry])


@routine
def note_gains(w: WithRecorders, pulse: int, lanes: Mask) -> None:
    """Note a firing that counts."""
    gains = w.gains
    is_first, wait = lanes & equal(gains.firings[pulse], 0.0), now(w) - gains.last[pulse]
    is_in_a_series = ~is_first & (gains.has_begun[:] > 0.0)
    wait = where(is_in_a_series, at_least(wait, gains.longest_wait[pulse]), wait)
    gains.longest_wait[pulse] = where(lanes, wait, gains.longest_wait[pulse])
    gains.first[pulse] = where(is_first, now(w), gains.first[pulse])
    gains.last[pulse] = where(lanes, now(w), gains.last[pulse])
    gains.firings[pulse] = gains.firings[pulse] + where(lanes, 1.0, 0.0)
    for index in range(w.model.integrals):
        row, total = pulse * w.model.integrals + index, w.totals.signed[w.model.species + index]
        gains.at_first[row] = where(is_first, total, gains.at_first[row])
        gains.at_last[row] = where(lanes, total, gains.at_last[row])


@routine
def own_cycle(w: WithRecorders, lane: int, pulse: int) -> float:
    """The mean wait of a pulse that the state sets off, if its cycles are what to measure over.

    It is 0 if the periods will do, and NaN if the pulse goes on but has had no whole cycle. With
    chance there are no cycles, and the plain rate is the one whose mean is unbiased.
    """
    gains, end = w.gains, w.run.end[lane]
    is_set_off = w.model.schedule[pulse] == TRIGGERED or w.model.is_conditional[pulse]
    silence, longest = end - gains.last[pulse, lane], gains.longest_wait[pulse, lane]
    if w.model.has_chance or not is_set_off or silence > OVERDUE * longest:
        return 0.0
    cycles = gains.firings[pulse, lane] - 1
    if cycles < 1:  # under a table that does not repeat, there is no long run to miss
        return 0.0 if w.model.tables and not w.run.is_in_step[lane] else math.nan
    covered = gains.last[pulse, lane] - gains.first[pulse, lane]
    is_free = longest <= REGULAR * covered / cycles or covered / cycles > w.run.gain_period[lane]
    is_enough = covered > SHARE_OF_THE_WINDOW * (end - gains.start[lane])
    return covered / cycles if is_free and is_enough else 0.0


@routine
def rate_of_addition(w: WithRecorders, lane: int, pulse: int, entry: int) -> float:
    gains, cycle = w.gains, own_cycle(w, lane, pulse)
    added, firings = gains.added[entry, lane], gains.firings[pulse, lane]
    if cycle > 0:
        return (added - gains.last_added[entry, lane]) / ((firings - 1) * cycle)
    is_regular = w.model.schedule[pulse] == PERIODIC and not w.model.is_conditional[pulse]
    if is_regular and w.schedules.next_time[pulse, lane] < math.inf:
        if firings == 0:
            return math.nan
        return added / (firings * w.p[w.model.schedule_bounds[pulse] + EVERY, lane])
    return added / (w.run.end[lane] - gains.start[lane])


@routine
def write_integrals(w: WithRecorders, lane: int) -> None:
    first = w.cell[lane] * w.model.integrals
    for index in range(w.model.integrals):
        total = w.gains.earlier[index, lane] + w.totals.signed[w.model.species + index, lane]
        w.results.integral[first + index] = total
    for entry in range(w.model.additions):
        w.results.integral[first + w.model.added_to[entry]] += w.gains.added[entry, lane]


@routine
def write_gains(w: WithRecorders, lane: int) -> None:
    gains, count, out = w.gains, w.model.integrals, w.results.integral_rate
    slowest, longest, span = -1, w.run.gain_period[lane], w.run.end[lane] - gains.start[lane]
    is_known = span > 0
    for pulse in range(w.model.named_pulses):
        cycle = own_cycle(w, lane, pulse)
        is_known &= cycle >= 0
        if cycle > longest:
            slowest, longest = pulse, cycle
    first = w.cell[lane] * count
    for index in range(count):
        rate = w.totals.signed[w.model.species + index, lane] / span
        if slowest >= 0:
            row = slowest * count + index
            gain = gains.at_last[row, lane] - gains.at_first[row, lane]
            rate = gain / (gains.last[slowest, lane] - gains.first[slowest, lane])
        out[first + index] = rate if is_known else math.nan
    for pulse in range(w.model.named_pulses):
        for entry in range(w.model.addition_bounds[pulse], w.model.addition_bounds[pulse + 1]):
            out[first + w.model.added_to[entry]] += rate_of_addition(w, lane, pulse, entry)
