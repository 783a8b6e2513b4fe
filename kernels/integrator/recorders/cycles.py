"""Skipping whole periods once a cell repeats itself: up to the window, and after a block of it.

The test is relative for every state, so a rare species that is still changing prevents a skip.
The change over a period must also have stopped growing, and be so small that all the periods
skipped together could not add up to the tolerance.
"""

import math

from kernels.codegen.pulses import COUNT, EVERY, FIRST
from kernels.codegen.vector import Lanes, Mask, at_least, equal, where
from kernels.integrator.delays.repeats import remembered_change, shift_past
from kernels.integrator.recorders.samples import write_firing, write_strobe
from kernels.integrator.recorders.snapshots import plan_snapshots
from kernels.integrator.rows import integrands, now, time_of
from kernels.layout.constants import TINY
from kernels.layout.work import WithRecorders
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

NEARLY = 1e3  # the change before the last may be this many times the change allowed
FEWEST_FIRINGS = 2  # of each pulse, so that the periods compared all held it
MARKS_OF_A_BLOCK = 2  # until this many are passed, there is no block to repeat


@routine
def start_cycles(w: WithRecorders, lane: int) -> None:
    """Find the period at which a new cell can repeat: an endless one that all pulses share."""
    period = 0.0
    if w.model.can_repeat:
        period = w.p[w.model.schedule_bounds[0] + EVERY, lane]
        for pulse in range(w.model.pulses):
            row = w.model.schedule_bounds[pulse]
            if w.p[row + EVERY, lane] != period or w.p[row + COUNT, lane] < math.inf:
                period = 0.0
    w.cycles.period[lane], w.cycles.change[lane] = period, math.inf
    w.cycles.skipped_until[lane] = -math.inf
    w.cycles.holds_to_end[lane] = w.cycles.drift[lane] = w.cycles.periods_left_out[lane] = 0.0
    for i in range(w.model.states):
        w.cycles.y[i, lane] = math.nan


@routine
def repeat_records(w: WithRecorders, lane: int, periods: int) -> None:
    """Record the strobes and firings of the periods skipped."""
    for _ in range(min(periods, w.options.strobe_count)):
        write_strobe(w, lane, w.step.y, lane)
    base = 2 * w.cell[lane] * w.options.firing_count
    for _ in range(periods * w.model.pulses):
        earlier = int(w.recording.firings[lane]) - w.model.pulses
        if earlier + w.model.pulses >= w.options.firing_count:
            break
        time = w.results.firings[base + 2 * earlier] + w.cycles.period[lane]
        write_firing(w, lane, int(w.results.firings[base + 2 * earlier + 1]), time)


@routine
def repeat_totals(w: WithRecorders, lane: int, periods: int) -> None:
    """Carry the integrals and the last threshold crossings over the periods skipped."""
    period = w.cycles.period[lane]
    for index in range(w.model.species, integrands(w)):
        gain = periods * w.cycles.gain[index, lane]
        w.totals.signed[index, lane] += gain
        w.cycles.total[index, lane] += gain
    for species in range(w.model.species):
        if w.summary.last_fall[species, lane] >= time_of(w, lane) - period - w.run.instant[lane]:
            w.summary.last_fall[species, lane] += periods * period


@routine
def skip(w: WithRecorders, lane: int, periods: int) -> None:
    """Move a settled cell on by whole periods."""
    period = w.cycles.period[lane]
    repeat_records(w, lane, periods)
    for pulse in range(w.model.pulses):
        w.schedules.fired[pulse, lane] += periods
        first = w.p[w.model.schedule_bounds[pulse] + FIRST, lane]
        w.schedules.next_time[pulse, lane] = first + w.schedules.fired[pulse, lane] * period
    repeat_totals(w, lane, periods)
    shift_past(w, lane, w.schedules.next_time[0, lane] - time_of(w, lane))
    w.step.y[w.model.dynamic, lane] = w.cycles.skipped_until[lane] = w.schedules.next_time[0, lane]
    w.cycles.first_skipped_sample[lane] = w.recording.next_sample[lane]
    plan_snapshots(w, lane)


@inline
def change_since_last_period(w: WithRecorders, lanes: Mask) -> Lanes:
    """The largest relative change of a state in the last period. Also begin the next."""
    change = splat(0.0)
    for i in range(w.model.states):
        y, before = w.step.y[i], w.cycles.y[i]
        gap = abs(y - before)
        if not w.model.logarithmic[i]:
            gap = gap / (abs(y) + TINY)
        change = at_least(change, where(equal(y, before), 0.0, where(gap >= 0.0, gap, math.inf)))
        w.cycles.y[i] = where(lanes, y, before)
    for index in range(w.model.species, integrands(w)):
        total = w.totals.signed[index]
        w.cycles.gain[index] = where(lanes, total - w.cycles.total[index], w.cycles.gain[index])
        w.cycles.total[index] = where(lanes, total, w.cycles.total[index])
    return change


@routine
def skip_settled(w: WithRecorders, lanes: Mask) -> None:
    """Compare the state before the first pulse with that a period ago, and skip to the window."""
    cycles, rtol = w.cycles, w.options.rtol
    is_due = w.schedules.next_time[0] <= now(w) + w.run.instant[:]
    lanes = lanes & is_due & (cycles.period[:] > 0.0)
    if not lanes:
        return
    change = change_since_last_period(w, lanes)
    if w.model.lags:
        change = remembered_change(w, lanes, change, cycles.period[:])
    shrinks = lanes & (change <= cycles.change[:])
    for pulse in range(w.model.pulses):
        shrinks = shrinks & (w.schedules.fired[pulse] >= FEWEST_FIRINGS)
    horizon = rtol * cycles.period[:] / (at_least(change, cycles.change[:] / NEARLY) + TINY)
    cycles.change[:] = where(lanes, change, cycles.change[:])
    cycles.drift[:] = where(lanes, cycles.drift[:] + change, cycles.drift[:])
    holds_to_end = where(shrinks & (now(w) + horizon >= w.run.end[:]), 1.0, 0.0)
    cycles.holds_to_end[:] = where(lanes, holds_to_end, cycles.holds_to_end[:])
    to_window = w.window.start[:] + w.run.instant[:] - now(w)
    for lane in shrinks & (horizon >= to_window) & (to_window >= cycles.period[:]):
        gap = w.window.start[lane] + w.run.instant[lane] - time_of(w, lane)
        skip(w, lane, int(gap / cycles.period[lane]))


@routine
def repeats_to_the_end(w: WithRecorders, lane: int) -> bool:
    """Whether the block just closed at a mark stands for all the rest. If so, account for them.

    Marks are whole periods from the end, so the present state is then also the final one.
    """
    cycles, drift = w.cycles, w.cycles.drift[lane]
    cycles.drift[lane] = 0.0
    if (
        w.window.next_mark[lane] < MARKS_OF_A_BLOCK
        or not cycles.holds_to_end[lane]
        or not drift <= w.options.rtol
    ):
        return False
    periods = int((w.run.end[lane] - time_of(w, lane)) / cycles.period[lane] + 0.5)
    if periods == 0 or cycles.periods_left_out[lane]:
        return False
    cycles.periods_left_out[lane] = periods
    repeat_totals(w, lane, periods)
    return True
