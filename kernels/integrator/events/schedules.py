"""When pulses fall due."""

import math

from kernels.codegen.pulses import COUNT, EVERY, FIRST
from kernels.codegen.vector import Mask, where
from kernels.integrator.chance.draws import draw_interval
from kernels.integrator.events.tables import start_tables
from kernels.layout.events import LISTED, PERIODIC, RANDOM
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.routines import routine


@routine
def schedule_next(w: WithEvents, pulse: int, lanes: Mask) -> None:
    """Set the time at which a pulse next falls due, or infinity if it has none."""
    row, rows_end = w.model.schedule_bounds[pulse], w.model.schedule_bounds[pulse + 1]
    fired = w.schedules.fired[pulse]
    if w.model.schedule[pulse] == PERIODIC:
        every, first, count = w.p[row + EVERY], w.p[row + FIRST], w.p[row + COUNT]
        # A product, not a running sum, so pulse times cannot drift.
        time = where(fired + 0.5 < count, first + fired * every, math.inf)
        w.schedules.next_time[pulse] = where(lanes, time, w.schedules.next_time[pulse])
        return
    if w.model.schedule[pulse] == RANDOM:
        draw_interval(w, pulse, lanes)
        return
    for lane in lanes:
        entry = row + int(w.schedules.fired[pulse, lane])
        w.schedules.next_time[pulse, lane] = w.p[entry, lane] if entry < rows_end else math.inf


@routine
def sort_times(w: Stepper, lane: int, pulse: int) -> None:
    """Sort a pulse's listed times, which may depend on parameters."""
    start = w.model.schedule_bounds[pulse]
    for row in range(start + 1, w.model.schedule_bounds[pulse + 1]):
        time, place = w.p[row, lane], row
        while place > start and w.p[place - 1, lane] > time:
            w.p[place, lane] = w.p[place - 1, lane]
            place -= 1
        w.p[place, lane] = time


@routine
def firings_before_start(w: Stepper, lane: int, pulse: int) -> float:
    """How many of a pulse's scheduled times lie before the run."""
    row, before = w.model.schedule_bounds[pulse], w.run.start[lane] - w.run.instant[lane]
    if w.model.schedule[pulse] == PERIODIC and before > 0:
        count = math.ceil((before - w.p[row + FIRST, lane]) / w.p[row + EVERY, lane])
        return min(max(count, 0.0), w.p[row + COUNT, lane])
    fired = 0.0
    for entry in range(row, w.model.schedule_bounds[pulse + 1] if before > 0 else row):
        fired += w.p[entry, lane] < before
    return fired


@routine
def start_schedules(w: WithEvents, lane: int) -> None:
    """Ready a new cell's pulses and tables, and find the pulse with the longest period."""
    longest = 0.0
    w.schedules.longest[lane] = -1.0
    start_tables(w, lane)
    for pulse in range(w.model.pulses):
        w.schedules.was_true[pulse, lane] = 1.0 if w.options.is_under_way else 0.0
        w.schedules.passed[pulse, lane] = 0.0
        w.schedules.fired_at[pulse, lane] = -math.inf
        if w.model.schedule[pulse] == LISTED:
            sort_times(w, lane, pulse)
        elif w.model.schedule[pulse] == PERIODIC:
            every = w.p[w.model.schedule_bounds[pulse] + EVERY, lane]
            if every > longest:
                longest, w.schedules.longest[lane] = every, pulse
        w.schedules.fired[pulse, lane] = firings_before_start(w, lane, pulse)
