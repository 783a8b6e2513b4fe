"""When pulses and the knots of tables fall due."""

import math

from kernels.codegen.pulses import COUNT, EVERY, FIRST
from kernels.codegen.vector import Mask, where
from kernels.codes import Schedule
from kernels.integrator.rows import time_of
from kernels.layout.work import Work
from kernels.vectors.lanes import routine

PERIODIC, LISTED = int(Schedule.PERIODIC), int(Schedule.LISTED)
TRIGGERED, ABSORBING = int(Schedule.TRIGGERED), int(Schedule.ABSORBING)


@routine
def schedule_next(w: Work, pulse: int, lanes: Mask) -> None:
    """Set the time at which a pulse next falls due, or infinity if it has none."""
    row, rows_end = w.model.schedule_bounds[pulse], w.model.schedule_bounds[pulse + 1]
    fired = w.schedules.fired[pulse]
    if w.model.schedule[pulse] == PERIODIC:
        every, first, count = w.p[row + EVERY], w.p[row + FIRST], w.p[row + COUNT]
        # A product, not a running sum, so pulse times cannot drift.
        time = where(fired + 0.5 < count, first + fired * every, math.inf)
        w.schedules.next_time[pulse] = where(lanes, time, w.schedules.next_time[pulse])
        return
    for lane in lanes:
        entry = row + int(w.schedules.fired[pulse, lane])
        w.schedules.next_time[pulse, lane] = w.p[entry, lane] if entry < rows_end else math.inf


@routine
def sort_times(w: Work, lane: int, pulse: int) -> None:
    """Sort a pulse's listed times, which may depend on parameters."""
    start = w.model.schedule_bounds[pulse]
    for row in range(start + 1, w.model.schedule_bounds[pulse + 1]):
        time, place = w.p[row, lane], row
        while place > start and w.p[place - 1, lane] > time:
            w.p[place, lane] = w.p[place - 1, lane]
            place -= 1
        w.p[place, lane] = time


@routine
def start_schedules(w: Work, lane: int) -> None:
    """Ready a new cell's pulses and tables, and find the pulse with the longest period."""
    longest = 0.0
    w.schedules.longest[lane], w.schedules.knot[lane] = -1.0, 0.0
    w.schedules.next_knot[lane] = 0.0 if w.model.tables else math.inf
    advance_tables(w, lane)
    for pulse in range(w.model.pulses):
        w.schedules.fired[pulse, lane] = w.schedules.was_true[pulse, lane] = 0.0
        w.schedules.fired_at[pulse, lane] = -math.inf
        if w.model.schedule[pulse] == LISTED:
            sort_times(w, lane, pulse)
        elif w.model.schedule[pulse] == PERIODIC:
            every = w.p[w.model.schedule_bounds[pulse] + EVERY, lane]
            if every > longest:
                longest, w.schedules.longest[lane] = every, pulse


@routine
def advance_tables(w: Work, lane: int) -> None:
    """Load the segment of each table that begins at the last knot reached."""
    model, schedules = w.model, w.schedules
    while schedules.next_knot[lane] <= time_of(w, lane) + w.options.instant:
        knot = int(schedules.knot[lane])
        w.p[0, lane] = model.knots[knot]
        for entry in range(2 * model.tables):
            w.p[1 + entry, lane] = model.segments[knot * 2 * model.tables + entry]
        schedules.knot[lane] = knot + 1
        schedules.next_knot[lane] = (
            model.knots[knot + 1] if knot + 1 < model.knot_count else math.inf
        )
