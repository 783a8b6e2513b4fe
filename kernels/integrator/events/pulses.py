"""Firing the pulses that are due."""

import math

from kernels.codegen.vector import Mask, equal, where
from kernels.integrator.chance.draws import draw_for_pulse
from kernels.integrator.events.arrival import follow_switches
from kernels.integrator.events.modes import condition
from kernels.integrator.events.schedules import schedule_next
from kernels.integrator.events.sliding import read_both_sides
from kernels.integrator.recorders.gains import add_to_integral, note_gains
from kernels.integrator.recorders.growth import time_firing
from kernels.integrator.recorders.samples import write_firing, write_strobe
from kernels.integrator.recorders.snapshots import note_firing
from kernels.integrator.rows import ENDLESS_PULSES, NOT_A_NUMBER, end_cell, now, time_of
from kernels.layout.events import LISTED, TRIGGERED
from kernels.layout.work import WithEvents, WithRecorders
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

MOST_ROUNDS = 1000  # of pulses that set each other off at one moment
AT_ONCE = 1e-7  # of the time: firings this close may be about to vanish in the overshoot of a step


@routine
def rearm(w: WithEvents, lanes: Mask) -> None:
    """Let each pulse whose condition is false fire again."""
    for pulse in range(w.model.pulses):
        is_cleared = lanes & equal(condition(w, pulse), 0.0)
        w.schedules.was_true[pulse] = where(is_cleared, 0.0, w.schedules.was_true[pulse])


@routine
def due_lanes(w: WithEvents, pulse: int, lanes: Mask) -> Mask:
    """The lanes in which a pulse's time has come, or its condition has just turned true."""
    if w.model.schedule[pulse] <= LISTED:
        return lanes & (w.schedules.next_time[pulse] <= now(w) + w.run.instant[:])
    is_true, was_true = condition(w, pulse), w.schedules.was_true[pulse]
    w.schedules.was_true[pulse] = where(lanes, is_true, was_true)
    return lanes & (is_true > was_true)


@routine
def log_firing(w: WithRecorders, pulse: int, lanes: Mask, counted: Mask) -> None:
    """Record a firing, and the state from before this moment's pulses, which `trial` holds."""
    for lane in counted:
        write_firing(w, lane, pulse, time_of(w, lane))
    for lane in lanes:
        longest = w.schedules.longest[lane]
        if w.options.strobe_count and (longest == pulse or longest < 0):
            write_strobe(w, lane, w.step.trial, lane)


@routine
def add_to_integrals(w: WithRecorders, pulse: int, lanes: Mask) -> None:
    """Add what a pulse's jump has written last in `scratch`."""
    model, start = w.model, w.model.addition_bounds[pulse]
    first = model.jump_bounds[pulse + 1] - model.jump_bounds[pulse] + model.is_conditional[pulse]
    for entry in range(start, model.addition_bounds[pulse + 1]):
        added = w.scratch[first + entry - start]
        add_to_integral(w, entry, added, lanes)
        for lane in lanes & ~(abs(added) < math.inf):
            end_cell(w, lane, NOT_A_NUMBER)


@routine
def fire(w: WithRecorders, pulse: int, lanes: Mask) -> None:
    """Apply a pulse's assignments, count it, and schedule its next firing."""
    if w.model.schedule[pulse] == TRIGGERED:
        time_firing(w, pulse, lanes)
        for lane in lanes & equal(w.snapshots.trigger[:], pulse):
            note_firing(w, pulse, lane)
    if w.model.chance.occasions[pulse]:
        draw_for_pulse(w, pulse, lanes)
    call(w.model.jumps[pulse], (w.step.y, w.p, w.scratch))
    start, counted = w.model.jump_bounds[pulse], lanes
    if w.model.is_conditional[pulse]:
        counted = lanes & (w.scratch[w.model.jump_bounds[pulse + 1] - start] > 0.0)
        w.schedules.passed[pulse] = w.schedules.passed[pulse] + where(lanes & ~counted, 1.0, 0.0)
    if (w.options.strobe_count or w.options.firing_count) and pulse < w.model.named_pulses:
        log_firing(w, pulse, lanes, counted)
    if w.model.integrals and pulse < w.model.named_pulses:
        add_to_integrals(w, pulse, counted)
        note_gains(w, pulse, counted)
    for entry in range(start, w.model.jump_bounds[pulse + 1]):
        row = w.model.jump_rows[entry]
        w.step.y[row] = where(lanes, w.scratch[entry - start], w.step.y[row])
    w.schedules.fired[pulse] = w.schedules.fired[pulse] + where(lanes, 1.0, 0.0)
    if w.model.schedule[pulse] <= LISTED:
        schedule_next(w, pulse, lanes)
    elif w.model.schedule[pulse] == TRIGGERED:
        w.control.rapid_firings[:] = w.control.rapid_firings[:] + where(lanes, 1.0, 0.0)
    if pulse < w.model.named_pulses:
        # What a pulse leaves below the threshold is absorbed, though it was below before.
        for other in range(w.model.named_pulses, w.model.pulses):
            if w.model.overlaps[pulse * w.model.pulses + other]:
                w.schedules.was_true[other] = where(lanes, 0.0, w.schedules.was_true[other])


@routine
def check_refiring(w: WithEvents, pulse: int, lanes: Mask, is_first_round: bool) -> None:
    """Fail the cells in which a pulse has fired again at once, and not cleared its condition."""
    since = now(w) - w.schedules.fired_at[pulse]
    w.schedules.fired_at[pulse] = where(lanes, now(w), w.schedules.fired_at[pulse])
    if w.model.schedule[pulse] == TRIGGERED and is_first_round:
        for lane in lanes & (condition(w, pulse) > 0.0) & (since < AT_ONCE * now(w)):
            end_cell(w, lane, ENDLESS_PULSES)


@routine
def fire_due_pulses(w: WithRecorders, lanes: Mask) -> Mask:
    """Fire pulses in file order until none is due, and return the lanes in which any fired."""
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
                    check_refiring(w, pulse, due, turn == 0)
        if not fired:
            return pulsed
        pulsed, lanes = pulsed | fired, fired
    for lane in lanes & equal(w.is_done[:], 0.0):
        end_cell(w, lane, ENDLESS_PULSES)
    return pulsed
