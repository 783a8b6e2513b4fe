"""Each integral's gain per unit time, over the window's whole periods or cycles."""

import math

from kernels.codegen.vector import Mask, equal, where
from kernels.integrator.recorders.growth import SHARE_OF_THE_WINDOW, cycle_time, has_ceased
from kernels.integrator.rows import time_of
from kernels.layout.events import TRIGGERED
from kernels.layout.work import WithRecorders
from kernels.vectors.routines import routine

ROUNDING = 1e-9  # of a period: a length this close to whole periods is whole
BY_PERIODS, TOO_FEW_FIRINGS = -1, -2  # in place of the pulse whose cycles are measured


@routine
def plan_gains(w: WithRecorders, lane: int) -> None:
    """Start at the window's first mark, or at whole periods of all the forcing from the end."""
    end, period, start = w.run.end[lane], w.run.gain_period[lane], w.window.marks[0, lane]
    if period > 0 and w.cycles.period[lane] == 0:
        periods = max(math.floor((end - start) / period + ROUNDING), 1)
        start = end - periods * period if end - periods * period >= time_of(w, lane) else start
    w.gains.start[lane], w.gains.has_begun[lane] = start, 0.0 if w.options.gains else 1.0


@routine
def begin_gains(w: WithRecorders, lane: int) -> None:
    """Count from zero again, so that a large transient does not swamp a small gain after it."""
    w.gains.has_begun[lane] = 1.0
    for index in range(w.model.integrals):
        row = w.model.species + index
        total = w.totals.signed[row, lane]
        w.gains.earlier[index, lane] += total
        w.cycles.total[row, lane] -= total
        w.totals.signed[row, lane] = w.totals.unsigned[row, lane] = 0.0
        for pulse in range(w.model.named_pulses if w.model.triggers else 0):
            w.gains.at_first[pulse * w.model.integrals + index, lane] -= total
            w.gains.at_last[pulse * w.model.integrals + index, lane] -= total


@routine
def note_totals(w: WithRecorders, pulse: int, lanes: Mask) -> None:
    """Note the integrals at a firing of a `when` pulse, once that has been timed."""
    is_first = lanes & equal(w.firings.cycles[pulse], 0.0)
    for index in range(w.model.integrals):
        row, total = pulse * w.model.integrals + index, w.totals.signed[w.model.species + index]
        w.gains.at_first[row] = where(is_first, total, w.gains.at_first[row])
        w.gains.at_last[row] = where(lanes, total, w.gains.at_last[row])


@routine
def pace_setter(w: WithRecorders, lane: int) -> int:
    """The `when` pulse with the longest cycle, if that is longer than the forcing's period.

    Under forcing that repeats, a pulse that has had no whole cycle in the window leaves the rate
    unknown: one firing more or less could change it severalfold.
    """
    found, longest = BY_PERIODS, w.run.gain_period[lane]
    span = w.run.end[lane] - w.gains.start[lane]
    for pulse in range(w.model.named_pulses):
        if w.model.schedule[pulse] == TRIGGERED:
            cycle, cycles = cycle_time(w, lane, pulse), w.firings.cycles[pulse, lane]
            is_new = w.schedules.fired[pulse, lane] == 1 and w.firings.first[pulse, lane] > 0
            if (
                cycles == 0
                and w.run.is_in_step[lane]
                and (is_new or not has_ceased(w, lane, pulse))
            ):
                return TOO_FEW_FIRINGS
            if cycle > longest and cycle * cycles > SHARE_OF_THE_WINDOW * span:
                found, longest = pulse, cycle
    return found


@routine
def write_gains(w: WithRecorders, lane: int) -> None:
    """With chance there are no cycles, and the plain rate is the one whose mean is unbiased."""
    gains, count, first = w.gains, w.model.integrals, w.model.species
    pulse = BY_PERIODS if w.model.has_chance else pace_setter(w, lane)
    for index in range(count):
        gain = math.nan if pulse == TOO_FEW_FIRINGS else w.totals.signed[first + index, lane]
        span = w.run.end[lane] - gains.start[lane]
        if pulse >= 0:
            row = pulse * count + index
            gain = gains.at_last[row, lane] - gains.at_first[row, lane]
            span = w.schedules.fired_at[pulse, lane] - w.firings.first[pulse, lane]
        w.results.integral_rate[w.cell[lane] * count + index] = gain / span
