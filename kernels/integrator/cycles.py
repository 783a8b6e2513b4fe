"""Skipping whole periods before the window, once a cell repeats itself.

The test is relative for every state, so a rare species that is still changing prevents a skip.
The change over a period must also have stopped growing, and be so small that all the periods
skipped together could not add up to the tolerance.
"""

import math

from kernels.codegen.vector import Mask, at_least, equal, where
from kernels.integrator.lanes import routine, splat
from kernels.integrator.record import write_firing, write_strobe
from kernels.integrator.rows import integrands, now, time_of
from kernels.layout import TINY, Work

NEARLY = 1e3  # the change before the last may be this many times the change allowed
FEWEST_FIRINGS = 3  # of each pulse, so that the periods compared all held it


@routine
def start_cycles(w: Work, lane: int) -> None:
    """Only a cell whose pulses all share one endless period can repeat."""
    period = 0.0
    if w.model.can_repeat:
        period = w.p[w.model.schedule_bounds[0], lane]
        for pulse in range(w.model.pulses):
            row = w.model.schedule_bounds[pulse]
            if w.p[row, lane] != period or w.p[row + 2, lane] < math.inf:
                period = 0.0
    w.cycles.period[lane], w.cycles.change[lane] = period, math.inf
    w.cycles.skipped_until[lane] = -math.inf
    for i in range(w.model.states):
        w.cycles.y[i, lane] = math.nan


@routine
def repeat_records(w: Work, lane: int, periods: int) -> None:
    for _ in range(min(periods, w.options.strobe_count)):
        write_strobe(w, lane, w.step.y, lane)
    base = 2 * w.cell[lane] * w.options.firing_count
    for _ in range(periods * w.model.pulses):
        earlier = int(w.agenda.firings[lane]) - w.model.pulses
        if earlier + w.model.pulses >= w.options.firing_count:
            break
        time = w.results.firings[base + 2 * earlier] + w.cycles.period[lane]
        write_firing(w, lane, int(w.results.firings[base + 2 * earlier + 1]), time)


@routine
def skip(w: Work, lane: int, periods: int) -> None:
    period, start = w.cycles.period[lane], time_of(w, lane)
    repeat_records(w, lane, periods)
    for pulse in range(w.model.pulses):
        w.agenda.fired[pulse, lane] += periods
        first = w.p[w.model.schedule_bounds[pulse] + 1, lane]
        w.agenda.next_time[pulse, lane] = first + w.agenda.fired[pulse, lane] * period
    for index in range(w.model.species, integrands(w)):
        gain = periods * (w.tally.total[index, lane] - w.cycles.total[index, lane])
        w.tally.total[index, lane] += gain
        w.tally.bulk[index, lane] += abs(gain)
    for species in range(w.model.species):
        if w.tally.last_fall[species, lane] >= start - period - w.options.instant:
            w.tally.last_fall[species, lane] += periods * period
    w.step.y[w.model.dynamic, lane] = w.cycles.skipped_until[lane] = w.agenda.next_time[0, lane]
    w.cycles.first_skipped_sample[lane] = w.agenda.next_sample[lane]


@routine
def skip_settled(w: Work, lanes: Mask) -> None:
    """Compare the state before the first pulse with that a period ago."""
    cycles = w.cycles
    periods = (w.agenda.window_start[:] + w.options.instant - now(w)) / cycles.period[:]
    is_due = w.agenda.next_time[0] <= now(w) + w.options.instant
    lanes = lanes & is_due & (cycles.period[:] > 0.0) & (periods >= 1.0)
    if not lanes:
        return
    change = splat(0.0)
    for i in range(w.model.states):
        y, before = w.step.y[i], cycles.y[i]
        gap = abs(y - before)
        if not w.model.logarithmic[i]:
            gap = gap / (abs(y) + TINY)
        change = at_least(change, where(equal(y, before), 0.0, where(gap >= 0.0, gap, math.inf)))
        cycles.y[i] = where(lanes, y, before)
    allowed = w.options.rtol / periods
    settled = lanes & (change <= allowed) & (change <= cycles.change[:])
    settled = settled & (cycles.change[:] <= NEARLY * allowed)
    for pulse in range(w.model.pulses):
        settled = settled & (w.agenda.fired[pulse] >= FEWEST_FIRINGS)
    cycles.change[:] = where(lanes, change, cycles.change[:])
    w.spare[0] = periods
    for lane in settled:
        skip(w, lane, int(w.spare[0, lane]))
    for index in range(w.model.species, integrands(w)):
        cycles.total[index] = where(lanes, w.tally.total[index], cycles.total[index])
