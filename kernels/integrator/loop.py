"""The main loop. Each lane has its own cell, time, step size and next stop.

Lanes share instructions but never values, so a cell's result does not depend on its neighbours.
"""

import math

from kernels.codegen.vector import Mask, at_most, equal, where
from kernels.integrator.cells import hand_in, release, take_cell
from kernels.integrator.control import (
    adapt_step,
    choose_step,
    guess_first_step,
    restart_after_pulse,
)
from kernels.integrator.cycles import skip_settled
from kernels.integrator.dop853 import attempt, fit_precise_curve
from kernels.integrator.extrema import note_jump, note_step
from kernels.integrator.faults import (
    COLLAPSED,
    count_step,
    diagnose,
    find_faults,
    flush_tiny,
    run_out,
)
from kernels.integrator.guards import cut_at_guards
from kernels.integrator.lanes import count, inline, routine
from kernels.integrator.lsoda import attempt_stiff
from kernels.integrator.mixing import evaluate
from kernels.integrator.modes import note_arrival, note_departure
from kernels.integrator.perturbation import renormalise
from kernels.integrator.pointers import call
from kernels.integrator.pulses import (
    advance_tables,
    fire_due_pulses,
    schedule_next,
)
from kernels.integrator.rebounds import check_rebounds, watch_rebounds
from kernels.integrator.record import record_step
from kernels.integrator.retries import retry_steps
from kernels.integrator.rows import OK, dismiss, integrands, levels, now, stages
from kernels.integrator.tableau import END, START
from kernels.integrator.window import keep_window
from kernels.layout import ACCEPTED_STEPS, CANCELLED, LANE_STEPS, STEPS_TAKEN, Work


@inline
def is_running(w: Work) -> Mask:
    return equal(w.is_done[:], 0.0)


@inline
def carry_outputs(w: Work, lanes: Mask) -> None:
    """What `observe` wrote at END becomes the START of the next step."""
    for output in range(w.model.observed):
        k = stages(w, output)
        k[START] = where(lanes, k[END], k[START])
    for lane in find_faults(w, lanes):
        dismiss(w, lane, diagnose(w, lane))


@routine
def start_cells(w: Work, free: Mask) -> Mask:
    """Give each free lane a cell, and return the lanes that got one."""
    for lane in free:
        take_cell(w, lane)
    fresh = free & is_running(w)
    for pulse in range(w.model.pulses):
        schedule_next(w, pulse, fresh)
    if fresh & (w.agenda.window_start[:] <= w.options.instant):
        call(w.model.observe, (w.step.y, w.p, w.step.k + END))
        for species in range(w.model.outputs, w.model.outputs + 2 * w.model.species):
            stages(w, species)[START] = where(
                fresh, stages(w, species)[END], stages(w, species)[START]
            )
    for lane in fresh:
        keep_window(w, lane)
    for species in range(w.model.species):  # one that starts below its threshold falls at time 0
        levels(w, species)[START] = where(fresh, math.inf, levels(w, species)[START])
    return fresh


@routine
def leave_stop(w: Work, lanes: Mask, fresh: Mask) -> None:
    """Fire what is due, take in the new state, and head for the next stop."""
    if w.model.switches:
        note_arrival(w, lanes, fresh)
    pulsed = fire_due_pulses(w, lanes)
    if not w.model.groups:  # following the switches has done so
        call(w.model.observe, (w.step.y, w.p, w.step.k + END))
    if w.model.triggers and pulsed:
        watch_rebounds(w, pulsed)
    if w.model.switches:
        note_departure(w, lanes)
    note_jump(w, lanes)
    carry_outputs(w, lanes)
    if fresh:
        guess_first_step(w, fresh)
    restart_after_pulse(w, pulsed)
    stop = at_most(w.agenda.window_stop[:], w.agenda.next_knot[:])
    for pulse in range(w.model.pulses):
        stop = at_most(stop, w.agenda.next_time[pulse])
    stop = where(stop >= w.options.end - w.options.instant, w.options.end, stop)
    w.agenda.stop[:] = where(lanes, stop, w.agenda.stop[:])


@routine
def reach_stop(w: Work, lanes: Mask) -> None:
    on_time = lanes & (w.agenda.stop[:] <= now(w) + w.options.instant)
    w.control.allowance[:] = w.control.allowance[:] + where(on_time, w.options.steps_per_stop, 0.0)
    if w.model.can_repeat:
        skip_settled(w, on_time)
    for lane in on_time & (w.agenda.window_stop[:] <= now(w) + w.options.instant):
        if keep_window(w, lane):
            hand_in(w, lane)
            if not (w.options.sample_count or w.options.strobe_count or w.options.firing_count):
                dismiss(w, lane, OK)  # with something to record, it runs on to the end
    if w.model.tables:
        for lane in on_time:
            advance_tables(w, lane)
    for lane in lanes & (now(w) >= w.options.end - w.options.instant):
        dismiss(w, lane, OK)


@inline
def accept_step(w: Work, accepted: Mask) -> None:
    for species in range(w.model.species):
        note_step(w, species, accepted)
    for index in range(integrands(w)):
        gain = where(accepted, w.step.gain[index], 0.0)
        w.tally.total[index] = w.tally.total[index] + gain
        w.tally.bulk[index] = w.tally.bulk[index] + abs(gain)
    for row in range(w.model.dynamic + 1):
        w.step.y[row] = where(accepted, w.step.trial[row], w.step.y[row])
    carry_outputs(w, accepted)
    if w.model.dynamic > w.model.states:
        renormalise(w, accepted)


@inline
def take_step(w: Work, running: Mask) -> Mask:
    """Try a step in each lane, and return the lanes that have come to a stop."""
    choose_step(w)
    if w.options.lsoda:
        attempt_stiff(w, running)
    else:
        attempt(w)
    flush_tiny(w)
    evaluate(w, w.model.observe, w.step.trial, w.p, w.step.k + END)
    accepted = running & (w.step.error[:] <= 1.0)
    w.signals[ACCEPTED_STEPS] += count(accepted)
    count_step(w, running)
    adapt_step(w, accepted)
    stopped = accepted & (w.step.trial[w.model.dynamic] >= w.agenda.stop[:] - w.options.instant)
    if w.model.guards:
        if not w.options.lsoda:
            fit_precise_curve(w)
        retried = retry_steps(w, accepted)
        accepted = accepted & ~retried
        stopped = stopped | retried | cut_at_guards(w, accepted)
    if w.options.sample_count or (w.options.strobe_count and not w.model.named_pulses):
        record_step(w, accepted)
    accept_step(w, accepted)
    if w.model.triggers and accepted & (w.switching.is_rebounding[:] > 0.0):
        check_rebounds(w, accepted & (w.switching.is_rebounding[:] > 0.0))
    collapsed = running & ~stopped & (w.control.h[:] < COLLAPSED * now(w))
    if collapsed:
        stopped = stopped | run_out(w, collapsed)
    return stopped & is_running(w)


def integrate(w: Work) -> None:
    """Integrate every cell, unless cancelled."""
    w.is_done[:] = 1.0
    running = stopped = start_cells(w, ~is_running(w))
    fresh = running
    while running and not w.signals[CANCELLED]:
        if stopped:
            leave_stop(w, stopped, fresh)
        stopped = take_step(w, running & is_running(w))
        w.signals[STEPS_TAKEN] += 1
        w.signals[LANE_STEPS] += count(running)
        if stopped:
            reach_stop(w, stopped)
        done = running & ~is_running(w)
        fresh = done & ~done
        if done:
            for lane in done:
                release(w, lane)
            fresh = start_cells(w, done)
            running, stopped = is_running(w), (stopped & ~done) | fresh
