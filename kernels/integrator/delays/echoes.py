"""Ending steps where a jump or a kink comes back, one delay later and one order smoother."""

import math

from kernels.codegen.lags import DELAY, IS_INSTANT
from kernels.codegen.past import SMOOTH
from kernels.codegen.vector import Mask, at_least, at_most, equal, where
from kernels.integrator.delays.fitting import refresh_lags
from kernels.integrator.delays.histories import flipped_histories, read_before_any_jump
from kernels.integrator.delays.ring import (
    JUMP,
    KINK,
    held_zero,
    hold_still,
    is_delayed,
    oldest_needed,
    rows_of,
    segment,
)
from kernels.integrator.rows import now, time_of
from kernels.layout.constants import INSTANT
from kernels.layout.delays import BEGIN, ORDER, PER_H
from kernels.layout.work import WithPast
from kernels.vectors.lanes import splat
from kernels.vectors.routines import routine

SHORTEST = 16.0  # instants: a shorter delay is none


@routine
def measure_delays(w: WithPast, lanes: Mask) -> None:
    """Find which delays are instant, which depends on the run's length, and the others' range."""
    shortest, longest = splat(math.inf), splat(0.0)
    for lag in range(w.model.lags):
        rows = rows_of(w, lag)
        is_instant = rows[DELAY] <= SHORTEST * w.run.instant[:]
        rows[IS_INSTANT] = where(lanes, where(is_instant, 1.0, 0.0), rows[IS_INSTANT])
        shortest = at_most(shortest, where(is_instant, math.inf, rows[DELAY]))
        longest = at_least(longest, where(is_instant, 0.0, rows[DELAY]))
    w.past.shortest[:] = where(lanes, shortest, w.past.shortest[:])
    w.past.longest[:] = where(lanes, longest, w.past.longest[:])


@routine
def start_past(w: WithPast, fresh: Mask) -> None:
    """Give new cells a past in which they stood as they start. A `history` overrules it."""
    past = w.past
    measure_delays(w, fresh)
    for lane in fresh:
        base, start = segment(w, lane, 0), time_of(w, lane)
        past.ring[base + BEGIN] = start - 2 * past.longest[lane] - INSTANT * start
        past.ring[base + PER_H], past.ring[base + ORDER] = 0.0, SMOOTH
        past.count[lane], past.order[lane], past.held_back[lane] = 1.0, JUMP, 0.0
        past.block_time[lane] = past.block_change[lane] = 0.0
        past.last_block_change[lane] = past.next_echo[lane] = math.inf
        for state in range(w.model.states):
            is_kept = w.model.delays.kept_places[state] >= 0
            if is_kept:
                hold_still(w, base, state, w.step.y[state, lane])
            past.last_present[state, lane] = start if is_kept else -math.inf
            past.area[state, lane] = past.last_area[state, lane] = 0.0
        for lag in range(w.model.lags):
            past.cursor[lag, lane] = past.echo_cursor[lag, lane] = 0.0
        for pulse in range(w.model.pulses):
            past.erasure[pulse, lane] = math.inf
    refresh_lags(w, fresh, True)
    if w.model.delays.history_switches:
        read_before_any_jump(w, fresh)


@routine
def scan_echoes(w: WithPast, lane: int, lag: int) -> bool:
    """Pass a lag's echoes that are due, and note its next. Return whether any was due."""
    past, ring, delay = w.past, w.past.ring, rows_of(w, lag)[DELAY, lane]
    number, is_due = int(max(past.echo_cursor[lag, lane], past.cursor[lag, lane])), False
    while number < past.count[lane]:
        base = segment(w, lane, number)
        if ring[base + ORDER] < w.model.delays.echo_depth:
            if ring[base + BEGIN] + delay > time_of(w, lane) + w.run.instant[lane]:
                past.next_echo[lane] = min(past.next_echo[lane], ring[base + BEGIN] + delay)
                break
            past.order[lane], is_due = min(past.order[lane], ring[base + ORDER] + 1), True
        number += 1
    past.echo_cursor[lag, lane] = number
    return is_due


@routine
def erase(w: WithPast, lane: int, pulse: int) -> None:
    """Make zero the states that a pulse absorbs, now and in the past."""
    for entry in range(w.model.jump_bounds[pulse], w.model.jump_bounds[pulse + 1]):
        state = w.model.jump_rows[entry]
        w.step.y[state, lane] = held_zero(w, state)
        if w.model.delays.kept_places[state] >= 0:
            w.past.last_present[state, lane] = -math.inf
            for number in range(oldest_needed(w, lane), int(w.past.count[lane])):
                hold_still(w, segment(w, lane, number), state, held_zero(w, state))


@routine
def erase_absorbed(w: WithPast, lanes: Mask) -> Mask:
    """End for good a species that its past has not lifted over the threshold. Return the lanes."""
    past, erased = w.past, lanes & ~lanes
    for pulse in range(w.model.named_pulses, w.model.pulses):
        has_past = False
        for entry in range(w.model.jump_bounds[pulse], w.model.jump_bounds[pulse + 1]):
            has_past |= w.model.delays.kept_places[w.model.jump_rows[entry]] >= 0
        if not has_past:
            continue
        due = where(past.erasure[pulse] < math.inf, past.erasure[pulse], now(w) + past.longest[:])
        due = where(w.schedules.was_true[pulse] > 0.0, due, math.inf)
        is_due = lanes & (due > -math.inf) & (due <= now(w) + w.run.instant[:])
        for lane in is_due:
            erase(w, lane, pulse)
        past.erasure[pulse] = due = where(is_due, -math.inf, where(lanes, due, past.erasure[pulse]))
        past.next_echo[:] = at_most(
            past.next_echo[:], where(lanes & (due > -math.inf), due, math.inf)
        )
        erased = erased | is_due
    return erased


@routine
def pass_echoes(w: WithPast, lanes: Mask, pulsed: Mask) -> Mask:
    """Take the lags past the echoes that are due, and return the lanes that had any."""
    past = w.past
    # Only the allowance bounds the number of echoes, so they must not add to it.
    is_echo = (
        lanes
        & equal(w.schedules.stop[:], past.next_echo[:])
        & (past.next_echo[:] <= now(w) + w.run.instant[:])
    )
    w.control.allowance[:] = w.control.allowance[:] - where(
        is_echo & ~pulsed, w.options.steps_per_stop, 0.0
    )
    measure_delays(w, lanes)
    past.next_echo[:] = where(lanes, math.inf, past.next_echo[:])
    w.scratch[0] = where(erase_absorbed(w, lanes), 1.0, 0.0)
    for lag in range(w.model.lags):
        for lane in lanes & is_delayed(w, lag):
            if scan_echoes(w, lane, lag):
                w.scratch[0, lane] = 1.0
    echoed = (w.scratch[0] > 0.0) | flipped_histories(w, lanes)
    if echoed:
        refresh_lags(w, echoed, False)
    return echoed


@routine
def mark_break(w: WithPast, lanes: Mask, pulsed: Mask) -> None:
    """Note how smooth the solution is at this stop, and head for its first echo."""
    past, kinked, jumped = w.past, pulsed, lanes & ~lanes
    if w.model.guards:
        kinked = kinked | (w.switching.cut_by[:] >= 0.0)
    if w.model.tables:
        kinked = kinked | (w.schedules.last_knot[:] >= now(w) - w.run.instant[:])
    for state in range(w.model.states):
        if w.model.delays.kept_places[state] >= 0:
            jumped = jumped | ~equal(w.step.y[state], w.step.trial[state])
    order = at_most(past.order[:], where(jumped, JUMP, where(kinked, KINK, SMOOTH)))
    past.order[:] = where(lanes, order, past.order[:])
    echo = where(lanes & (order < w.model.delays.echo_depth), now(w) + past.shortest[:], math.inf)
    past.next_echo[:] = at_most(past.next_echo[:], echo)
