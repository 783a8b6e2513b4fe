"""The ring of each lane's accepted steps, which reaches back by its longest delay."""

import math

from kernels.codegen.lags import DELAY, FIRST_LAG, IS_INSTANT, LAG_ROWS
from kernels.codegen.past import SMOOTH
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, where
from kernels.codes import Status
from kernels.integrator.rows import end_cell, now, time_of
from kernels.integrator.stepping.dense_output import TERMS
from kernels.integrator.stepping.dispatch import fit_curve
from kernels.layout.constants import DEGREE, NEEDS_ROOM
from kernels.layout.delays import BEGIN, CURVES, ORDER, PER_H
from kernels.layout.work import Stepper, WithPast
from kernels.memory import Floats, Rows
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

HISTORY_TOO_LONG = int(Status.HISTORY_TOO_LONG)
JUMP, KINK = 0.0, 1.0  # the orders of a break


@inline
def rows_of(w: Stepper, lag: int) -> Rows:
    """A lag's rows of `p`."""
    return w.p + (w.model.delays.lag_row + FIRST_LAG + lag * LAG_ROWS)


@inline
def is_delayed(w: Stepper, lag: int) -> Mask:
    """The lanes in which a lag reads the past, and not the present."""
    return equal(rows_of(w, lag)[IS_INSTANT], 0.0)


@inline
def segment(w: WithPast, lane: int, number: int) -> int:
    """Where a segment begins in the ring."""
    return (lane * w.past.capacity + (number & (w.past.capacity - 1))) * w.past.size


@inline
def curve_of(w: Stepper, state: int) -> int:
    """Where a state's polynomial begins in a segment."""
    return CURVES + w.model.delays.kept_places[state] * TERMS


@inline
def held_zero(w: Stepper, state: int) -> float:
    return -math.inf if w.model.logarithmic[state] else 0.0


@routine
def hold_still(w: WithPast, base: int, state: int, value: float) -> None:
    """Make a state constant in the segment that begins at `base`."""
    for power in range(TERMS):
        w.past.ring[base + curve_of(w, state) + power] = 0.0 if power else value


@routine
def oldest_needed(w: WithPast, lane: int) -> int:
    oldest = w.past.count[lane] - 1
    for lag in range(w.model.lags):
        if not rows_of(w, lag)[IS_INSTANT, lane]:
            oldest = min(oldest, w.past.cursor[lag, lane])
    return int(oldest)


@inline
def read_from(w: Stepper, lane: int, lag: int) -> float:
    """The time that a lag reads at the start of the step."""
    return time_of(w, lane) - rows_of(w, lag)[DELAY, lane]


@routine
def read_past(w: WithPast, lane: int, lag: int, ahead: Lanes, side: Lanes, reach: float) -> Lanes:
    """A lag's values at some times `ahead` of the present, of which `reach` is the last.

    Within an instant of a jump, the value is from after it where `side` is 1, and before it at -1.
    """
    past, ring, count = w.past, w.past.ring, int(w.past.count[lane])
    then, number = read_from(w, lane, lag), int(past.cursor[lag, lane])
    passed, earliest = then - w.run.instant[lane], -w.run.instant[lane] * side
    while number + 1 < count and ring[segment(w, lane, number + 1) + BEGIN] < passed:
        number += 1
    past.cursor[lag, lane] = number
    values, curve = splat(math.nan), curve_of(w, w.model.delays.lag_states[lag])
    first, last = number, then + max(reach, w.run.instant[lane])
    while number < count and ring[segment(w, lane, number) + BEGIN] <= last:
        base = segment(w, lane, number)
        since = ahead + (then - ring[base + BEGIN])
        moments = at_most(at_least(since * ring[base + PER_H], 0.0), 1.0)
        value = splat(ring[base + curve + DEGREE])
        for power in range(DEGREE - 1, -1, -1):
            value = value * moments + ring[base + curve + power]
        values = value if number == first else where(since >= earliest, value, values)
        number += 1
    past.last_read[lag, lane] = number - 1
    return values


@routine
def run_out_of_room(w: WithPast, lane: int) -> None:
    """End a cell whose ring is full, even if it was only running on to finish its records."""
    if not w.is_done[lane]:
        w.is_complete[lane] = 0.0
    end_cell(w, lane, NEEDS_ROOM if w.past.can_grow else HISTORY_TOO_LONG)


@routine
def save_past(w: WithPast, lane: int, out: Floats, first: int) -> int:
    """Write the segments that a cell still needs from `out[first]` on, and return their size."""
    size = 0
    for number in range(oldest_needed(w, lane), int(w.past.count[lane])):
        for entry in range(w.past.size):
            out[first + size + entry] = w.past.ring[segment(w, lane, number) + entry]
        size += w.past.size
    return size


@routine
def restore_past(w: WithPast, lane: int, saved: Floats, first: int) -> None:
    for number in range(oldest_needed(w, lane), int(w.past.count[lane])):
        for entry in range(w.past.size):
            w.past.ring[segment(w, lane, number) + entry] = saved[first + entry]
        first += w.past.size


@routine
def add_segment(w: WithPast, lane: int) -> None:
    past, ring, count = w.past, w.past.ring, int(w.past.count[lane])
    if count - oldest_needed(w, lane) >= past.capacity:
        run_out_of_room(w, lane)
        return
    base = segment(w, lane, count)
    ring[base + BEGIN], ring[base + PER_H] = time_of(w, lane), 1 / w.step.h[lane]
    ring[base + ORDER] = past.order[lane]
    past.count[lane], past.order[lane] = count + 1, SMOOTH
    for state in range(w.model.states):
        if w.model.delays.kept_places[state] >= 0:
            first = base + curve_of(w, state)
            ring[first] = w.step.y[state, lane]
            for power in range(DEGREE):
                ring[first + 1 + power] = w.step.curve[state * DEGREE + power, lane]


@inline
def step_area(w: Stepper, state: int) -> Lanes:
    """The integral of a state, as it is held, over the step."""
    share, mean = w.step.share[:], splat(0.0)
    for power in range(DEGREE - 1, -1, -1):
        mean = (mean + w.step.curve[state * DEGREE + power] * (1 / (power + 2))) * share
    return (w.step.y[state] + mean) * (w.step.h[:] * share)


@routine
def keep_zero(w: WithPast, state: int, accepted: Mask) -> Mask:
    """Mend the past of a state that errors take below zero. Return where it has just emptied."""
    is_zero = accepted & equal(w.step.trial[state], 0.0) & (w.cancellation.overdraft[state] > 0.0)
    for lane in is_zero & equal(w.step.y[state], 0.0):
        hold_still(w, segment(w, lane, int(w.past.count[lane]) - 1), state, 0.0)
    emptied = is_zero & (w.step.y[state] > 0.0)
    w.past.order[:] = where(emptied, JUMP, w.past.order[:])
    return emptied


@routine
def keep_step(w: WithPast, accepted: Mask) -> Mask:
    """Add the accepted steps to the past, before their lanes move on.

    Return the lanes that must stop, since a population has been made zero.
    """
    past, emptied = w.past, accepted & ~accepted
    if not w.model.guards:
        fit_curve(w, accepted)
    for lane in accepted:
        add_segment(w, lane)
    for state in range(w.model.states):
        if w.model.delays.kept_places[state] >= 0:
            zero = held_zero(w, state)
            is_there = accepted & ~(equal(w.step.y[state], zero) & equal(w.step.trial[state], zero))
            reached = now(w) + w.step.h[:] * w.step.share[:]
            past.last_present[state] = where(is_there, reached, past.last_present[state])
            if w.model.can_repeat:
                past.area[state] = past.area[state] + where(accepted, step_area(w, state), 0.0)
            if w.cancellation.overdraft[state] > 0.0:
                emptied = emptied | keep_zero(w, state, accepted)
    return emptied
