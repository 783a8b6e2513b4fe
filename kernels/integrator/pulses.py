"""When pulses and the knots of tables fall due, and firing the pulses."""

import math

from kernels.codegen.vector import Mask, equal, where
from kernels.codes import Schedule
from kernels.integrator.arrival import follow_switches
from kernels.integrator.lanes import routine
from kernels.integrator.modes import condition
from kernels.integrator.pointers import call
from kernels.integrator.record import write_firing, write_strobe
from kernels.integrator.rows import ENDLESS_PULSES, dismiss, now, time_of
from kernels.integrator.sliding import read_both_sides
from kernels.layout import Work

PERIODIC, LISTED = int(Schedule.PERIODIC), int(Schedule.LISTED)
TRIGGERED, ABSORBING = int(Schedule.TRIGGERED), int(Schedule.ABSORBING)
MOST_ROUNDS = 1000  # of pulses that set each other off at one moment
HASTY = 1e-7  # of the time: firings this close may be about to vanish in the overshoot of a step


@routine
def schedule_next(w: Work, pulse: int, lanes: Mask) -> None:
    row, rows_end = w.model.schedule_bounds[pulse], w.model.schedule_bounds[pulse + 1]
    fired = w.agenda.fired[pulse]
    if w.model.schedule[pulse] == PERIODIC:
        every, first, count = w.p[row], w.p[row + 1], w.p[row + 2]
        # A product, not a running sum, so pulse times cannot drift.
        time = where(fired + 0.5 < count, first + fired * every, math.inf)
        w.agenda.next_time[pulse] = where(lanes, time, w.agenda.next_time[pulse])
        return
    for lane in lanes:
        entry = row + int(w.agenda.fired[pulse, lane])
        w.agenda.next_time[pulse, lane] = w.p[entry, lane] if entry < rows_end else math.inf


@routine
def sort_times(w: Work, lane: int, pulse: int) -> None:
    start = w.model.schedule_bounds[pulse]
    for row in range(start + 1, w.model.schedule_bounds[pulse + 1]):
        time, place = w.p[row, lane], row
        while place > start and w.p[place - 1, lane] > time:
            w.p[place, lane] = w.p[place - 1, lane]
            place -= 1
        w.p[place, lane] = time


@routine
def start_schedules(w: Work, lane: int) -> None:
    longest = 0.0
    w.agenda.longest[lane], w.agenda.knot[lane] = -1.0, 0.0
    w.agenda.next_knot[lane] = 0.0 if w.model.tables else math.inf
    advance_tables(w, lane)
    for pulse in range(w.model.pulses):
        w.agenda.fired[pulse, lane] = w.agenda.was_true[pulse, lane] = 0.0
        w.agenda.fired_at[pulse, lane] = -math.inf
        if w.model.schedule[pulse] == LISTED:
            sort_times(w, lane, pulse)
        elif w.model.schedule[pulse] == PERIODIC:
            every = w.p[w.model.schedule_bounds[pulse], lane]
            if every > longest:
                longest, w.agenda.longest[lane] = every, pulse


@routine
def advance_tables(w: Work, lane: int) -> None:
    model, agenda = w.model, w.agenda
    while agenda.next_knot[lane] <= time_of(w, lane) + w.options.instant:
        knot = int(agenda.knot[lane])
        w.p[0, lane] = model.knots[knot]
        for entry in range(2 * model.tables):
            w.p[1 + entry, lane] = model.segments[knot * 2 * model.tables + entry]
        agenda.knot[lane] = knot + 1
        agenda.next_knot[lane] = model.knots[knot + 1] if knot + 1 < model.knot_count else math.inf


@routine
def rearm(w: Work, lanes: Mask) -> None:
    """Let each pulse whose condition is false fire again."""
    for pulse in range(w.model.pulses):
        is_cleared = lanes & equal(condition(w, pulse), 0.0)
        w.agenda.was_true[pulse] = where(is_cleared, 0.0, w.agenda.was_true[pulse])


@routine
def due_lanes(w: Work, pulse: int, lanes: Mask) -> Mask:
    if w.model.schedule[pulse] <= LISTED:
        return lanes & (w.agenda.next_time[pulse] <= now(w) + w.options.instant)
    is_true, was_true = condition(w, pulse), w.agenda.was_true[pulse]
    w.agenda.was_true[pulse] = where(lanes, is_true, was_true)
    return lanes & (is_true > was_true)


@routine
def log_firing(w: Work, pulse: int, lanes: Mask) -> None:
    """`trial` still holds the state from before all the pulses of this moment."""
    for lane in lanes:
        write_firing(w, lane, pulse, time_of(w, lane))
        longest = w.agenda.longest[lane]
        if w.options.strobe_count and (longest == pulse or longest < 0):
            write_strobe(w, lane, w.step.trial, lane)


@routine
def fire(w: Work, pulse: int, lanes: Mask) -> None:
    if (w.options.strobe_count or w.options.firing_count) and pulse < w.model.named_pulses:
        log_firing(w, pulse, lanes)
    call(w.model.jumps[pulse], (w.step.y, w.p, w.spare))
    start = w.model.jump_bounds[pulse]
    for entry in range(start, w.model.jump_bounds[pulse + 1]):
        row = w.model.jump_rows[entry]
        w.step.y[row] = where(lanes, w.spare[entry - start], w.step.y[row])
    w.agenda.fired[pulse] = w.agenda.fired[pulse] + where(lanes, 1.0, 0.0)
    if w.model.schedule[pulse] <= LISTED:
        schedule_next(w, pulse, lanes)
    elif w.model.schedule[pulse] == TRIGGERED:
        w.control.rapid_firings[:] = w.control.rapid_firings[:] + where(lanes, 1.0, 0.0)
    if pulse < w.model.named_pulses:
        # What a pulse leaves below the threshold is absorbed, though it was below before.
        for other in range(w.model.named_pulses, w.model.pulses):
            if w.model.overlaps[pulse * w.model.pulses + other]:
                w.agenda.was_true[other] = where(lanes, 0.0, w.agenda.was_true[other])


@routine
def check_haste(w: Work, pulse: int, lanes: Mask, is_first_round: bool) -> None:
    """Fail the cells in which a pulse has fired again at once, and not cleared its condition."""
    since = now(w) - w.agenda.fired_at[pulse]
    w.agenda.fired_at[pulse] = where(lanes, now(w), w.agenda.fired_at[pulse])
    if w.model.schedule[pulse] == TRIGGERED and is_first_round:
        for lane in lanes & (condition(w, pulse) > 0.0) & (since < HASTY * now(w)):
            dismiss(w, lane, ENDLESS_PULSES)


@routine
def fire_due_pulses(w: Work, lanes: Mask) -> Mask:
    """Fire them in file order until none is due, and return the lanes in which any fired."""
    watches = w.model.switches > 0 or w.model.triggers > 0
    if watches:
        read_both_sides(w, lanes)
    pulsed = lanes & ~lanes
    for turn in range(MOST_ROUNDS):
        if w.model.groups:
            follow_switches(w, lanes)
        if w.model.triggers:
            rearm(w, lanes)
        fired = lanes & ~lanes
        for pulse in range(w.model.pulses):
            due = due_lanes(w, pulse, lanes)
            if due:
                fire(w, pulse, due)
                fired = fired | due
                if watches:
                    read_both_sides(w, due)
                    rearm(w, due)
                    check_haste(w, pulse, due, turn == 0)
        if not fired:
            return pulsed
        pulsed, lanes = pulsed | fired, fired
    for lane in lanes & equal(w.is_done[:], 0.0):
        dismiss(w, lane, ENDLESS_PULSES)
    return pulsed
