"""The main loop. Each lane has its own cell, time, step size and next stop.

Lanes share instructions but never values, so a cell's result does not depend on its neighbours.
"""

import math

from kernels.codegen.vector import Mask, at_most, equal, where
from kernels.integrator.cells import complete_cell, start_next_cell
from kernels.integrator.chance.draws import draw_start
from kernels.integrator.chance.noise import add_noise, plan_noise, start_noise
from kernels.integrator.delays.echoes import mark_break, pass_echoes, start_past
from kernels.integrator.delays.overlap import attempt_with_delays, limit_to_delays
from kernels.integrator.delays.ring import keep_step
from kernels.integrator.events.guards import cut_at_guards
from kernels.integrator.events.modes import note_arrival, note_departure
from kernels.integrator.events.pulses import fire_due_pulses
from kernels.integrator.events.rebounds import check_rebounds, watch_rebounds
from kernels.integrator.events.retries import retry_steps
from kernels.integrator.events.saltation import delay_perturbation, recall_perturbation
from kernels.integrator.events.schedules import schedule_next
from kernels.integrator.events.tables import load_segments
from kernels.integrator.recorders.cycles import skip_settled
from kernels.integrator.recorders.extrema import note_jump, note_steps
from kernels.integrator.recorders.perturbation import note_size_at_firings, renormalise
from kernels.integrator.recorders.results import write_status
from kernels.integrator.recorders.samples import record_step
from kernels.integrator.recorders.snapshots import note_highs, update_snapshots
from kernels.integrator.recorders.window import update_window
from kernels.integrator.rows import END, OK, START, end_cell, integrands, levels, now, stages
from kernels.integrator.stepping.cancellation import note_drained, set_floors
from kernels.integrator.stepping.changeover import watch_stiffness
from kernels.integrator.stepping.control import (
    adapt_step,
    choose_step,
    guess_first_step,
    restart_after_pulse,
)
from kernels.integrator.stepping.dispatch import attempt_step, correct_slopes, fit_curve
from kernels.integrator.stepping.faults import (
    COLLAPSED,
    diagnose,
    find_faults,
    flush_tiny,
    reject_overshoots,
    zero_depleted,
)
from kernels.integrator.stepping.mixing import evaluate
from kernels.integrator.stepping.progress import count_step
from kernels.layout.constants import ACCEPTED_STEPS, CANCELLED, LANE_STEPS, STEPS_TAKEN
from kernels.layout.work import Stepper, WithRecorders, Work
from kernels.vectors.lanes import count
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine


@inline
def is_running(w: Stepper) -> Mask:
    """The lanes whose cells have not ended."""
    return equal(w.is_done[:], 0.0)


@inline
def carry_outputs(w: WithRecorders, lanes: Mask) -> None:
    """Copy the outputs at END to the START of the next step, and end the cells with faults."""
    for output in range(w.model.observed):
        k = stages(w, output)
        k[START] = where(lanes, k[END], k[START])
    if w.options.snapshots:
        note_highs(w)
    for lane in find_faults(w, lanes):
        end_cell(w, lane, diagnose(w, lane))


@routine
def start_cells(w: Work, free: Mask) -> Mask:
    """Give each free lane a cell, and return the lanes that got one."""
    for lane in free:
        start_next_cell(w, lane)
    fresh = free & is_running(w)
    if w.cells.resumes:
        return fresh
    draw_start(w, fresh)
    start_noise(w, fresh)
    start_past(w, fresh)
    for pulse in range(w.model.pulses):
        schedule_next(w, pulse, fresh)
    if fresh & (w.window.start[:] <= now(w) + w.run.instant[:]):
        call(w.model.observe, (w.step.y, w.p, w.step.k + END))
        for species in range(w.model.outputs, w.model.outputs + 2 * w.model.species):
            stages(w, species)[START] = where(
                fresh, stages(w, species)[END], stages(w, species)[START]
            )
    for lane in fresh:
        update_window(w, lane)
    for species in range(w.model.species):  # one that starts below its threshold falls at time 0
        levels(w, species)[START] = where(fresh, math.inf, levels(w, species)[START])
    return fresh


@inline
def head_for_next_stop(w: WithRecorders, lanes: Mask) -> None:
    """Set `stop`. Of two that are the same moment, that of a pulse holds, so that none drifts."""
    stop, instant = w.schedules.next_knot[:], w.run.instant[:]
    for pulse in range(w.model.pulses):
        stop = at_most(stop, w.schedules.next_time[pulse])
    if w.model.sources:
        plan_noise(w, lanes, stop)
        stop = at_most(stop, w.chance.kick[:])
    stop = at_most(stop, w.window.stop[:])
    stop = where(w.snapshots.stop[:] < stop - instant, w.snapshots.stop[:], stop)
    if w.model.lags:
        stop = where(w.past.next_echo[:] < stop - instant, w.past.next_echo[:], stop)
    stop = where(stop >= w.run.end[:] - instant, w.run.end[:], stop)
    w.schedules.stop[:] = where(lanes, stop, w.schedules.stop[:])


@routine
def leave_stop(w: WithRecorders, lanes: Mask, fresh: Mask) -> None:
    """Fire what is due, take in the new state, and head for the next stop."""
    if w.model.switches:
        note_arrival(w, lanes, fresh)
    can_be_late = w.model.dynamic > w.model.states and w.model.triggers > 0
    if can_be_late:
        delay_perturbation(w, lanes & ~fresh)
    if w.model.sources:
        add_noise(w, lanes)
    pulsed = fire_due_pulses(w, lanes)
    if w.model.lags:  # a pulse reads the past, as it does the present, from before any jump
        echoed = pass_echoes(w, lanes, pulsed)
        if echoed and w.model.switches:
            pulsed = pulsed | fire_due_pulses(w, echoed)
        mark_break(w, lanes, pulsed)
    if not w.model.groups:  # following the switches has done so
        call(w.model.observe, (w.step.y, w.p, w.step.k + END))
    if can_be_late:
        recall_perturbation(w, lanes)
        note_size_at_firings(w, pulsed)
    if w.model.triggers and pulsed:
        watch_rebounds(w, pulsed)
    if w.model.switches:
        note_departure(w, lanes)
    note_jump(w, lanes)
    carry_outputs(w, lanes)
    if fresh:
        guess_first_step(w, fresh)
    restart_after_pulse(w, pulsed)
    head_for_next_stop(w, lanes)


@routine
def reach_stop(w: Work, lanes: Mask) -> None:
    """Do what comes before any pulse at a stop: skip periods, close blocks and end cells."""
    on_time = lanes & (w.schedules.stop[:] <= now(w) + w.run.instant[:])
    w.control.allowance[:] = w.control.allowance[:] + where(on_time, w.options.steps_per_stop, 0.0)
    if w.model.can_repeat:
        skip_settled(w, on_time)
    for lane in on_time & (w.snapshots.stop[:] <= now(w) + w.run.instant[:]):
        update_snapshots(w, lane)
    for lane in on_time & (w.window.stop[:] <= now(w) + w.run.instant[:]):
        if update_window(w, lane) and not w.is_complete[lane]:
            complete_cell(w, lane)
    if w.model.tables:
        for lane in on_time & (w.schedules.next_knot[:] <= now(w) + w.run.instant[:]):
            load_segments(w, lane)
    for lane in lanes & (now(w) >= w.run.end[:] - w.run.instant[:]):
        end_cell(w, lane, OK)


@inline
def accept_step(w: WithRecorders, accepted: Mask) -> None:
    """Add the accepted steps to the summaries, and move their lanes on."""
    note_steps(w, accepted)
    for index in range(integrands(w)):
        gain = where(accepted, w.step.gain[index], 0.0)
        w.totals.signed[index] = w.totals.signed[index] + gain
        w.totals.unsigned[index] = w.totals.unsigned[index] + abs(gain)
    for row in range(w.model.dynamic + 1):
        w.step.y[row] = where(accepted, w.step.trial[row], w.step.y[row])
    w.control.errors[:] = w.control.errors[:] + where(accepted, w.step.error[:], 0.0)
    carry_outputs(w, accepted)
    if w.model.dynamic > w.model.states and not w.options.tangents:
        renormalise(w, accepted)


@inline
def take_step(w: WithRecorders, running: Mask) -> Mask:
    """Try a step in each lane, and return the lanes that have come to a stop."""
    limit_to_delays(w)
    choose_step(w)
    if w.model.cancelling and running & (w.cancellation.is_watched[:] > 0.0):
        set_floors(w)
    if w.model.lags:
        attempt_with_delays(w, running)
    else:
        attempt_step(w, running)
    negative = flush_tiny(w) & running & (w.step.error[:] <= 1.0)
    if negative:
        reject_overshoots(w, negative)
    evaluate(w, w.model.observe, w.step.trial, w.p, w.step.k + END)
    accepted = running & (w.step.error[:] <= 1.0)
    w.signals[ACCEPTED_STEPS] += count(accepted)
    count_step(w, running)
    if w.options.changes_over:
        watch_stiffness(w, accepted)
    adapt_step(w, accepted)
    stopped = accepted & (w.step.trial[w.model.dynamic] >= w.schedules.stop[:] - w.run.instant[:])
    if w.model.guards:
        fit_curve(w, accepted)
        retried = retry_steps(w, accepted)
        accepted = accepted & ~retried
        stopped = stopped | retried | cut_at_guards(w, accepted)
    correct_slopes(w, accepted)
    if w.options.sample_count or (w.options.strobe_count and not w.model.named_pulses):
        record_step(w, accepted)
    stopped = stopped | keep_step(w, accepted)
    if w.model.drains:
        note_drained(w, accepted)
    accept_step(w, accepted)
    if w.model.triggers and accepted & (w.switching.is_rebounding[:] > 0.0):
        check_rebounds(w, accepted & (w.switching.is_rebounding[:] > 0.0))
    collapsed = running & ~stopped & (w.control.h[:] < COLLAPSED * now(w))
    if collapsed:
        stopped = stopped | zero_depleted(w, collapsed)
    return stopped & is_running(w)


@routine
def integrate(w: Work) -> None:
    """Integrate every cell, unless cancelled."""
    w.is_done[:] = 1.0
    running = stopped = started = start_cells(w, ~is_running(w))
    while running and not w.signals[CANCELLED]:
        if stopped:
            leave_stop(w, stopped, started & ~started if w.cells.resumes else started)
        stopped = take_step(w, running & is_running(w))
        w.signals[STEPS_TAKEN] += 1
        w.signals[LANE_STEPS] += count(running)
        if stopped:
            reach_stop(w, stopped)
        done = running & ~is_running(w)
        started = done & ~done
        if done:
            for lane in done:
                write_status(w, lane)
            started = start_cells(w, done)
            running, stopped = (running & ~done) | started, (stopped & ~done) | started
