"""Noticing cells that will never finish."""

from kernels.codegen.vector import Mask, is_nan, where
from kernels.integrator.rows import (
    BLEW_UP,
    ENDLESS_PULSES,
    ENDLESS_SWITCHING,
    NOT_A_NUMBER,
    OUT_OF_STEPS,
    STIFF_DELAY,
    end_cell,
    time_of,
)
from kernels.integrator.stepping.cancellation import watch_for_rounding
from kernels.integrator.stepping.faults import is_exploding
from kernels.layout.work import Stepper, WithPast
from kernels.vectors.routines import inline, routine

CHECK_STEPS = 250  # between checks: enough that they cost next to nothing
STANDSTILL = 1e-13  # of the time: progress this small between checks is only rounding
STEPS_PER_FIRING = 10  # with fewer than this, `when` pulses are what used up the steps
STEPS_PER_CUT = 2  # with fewer than this, switches are
STEPS_PER_HOLD = 4  # with fewer than this for each that a delay kept short, the delay is


@routine
def why_stalled(w: Stepper, lane: int) -> int:
    """The status of a cell whose time stands still."""
    for i in range(w.model.states):
        if is_exploding(w, lane, i):
            return BLEW_UP
    return NOT_A_NUMBER if w.control.saw_nan[lane] else OUT_OF_STEPS


@routine
def why_exhausted(w: WithPast, lane: int) -> int:
    """The status of a cell that has used up its steps."""
    triggered = 0.0
    for pulse in range(w.model.named_pulses):
        if w.model.schedule_bounds[pulse] == w.model.schedule_bounds[pulse + 1]:
            triggered += w.schedules.fired[pulse, lane]
    if triggered > w.control.steps[lane] / STEPS_PER_FIRING:
        return ENDLESS_PULSES
    if w.model.lags and w.past.held_back[lane] > w.control.steps[lane] / STEPS_PER_HOLD:
        return STIFF_DELAY
    is_chattering = w.control.cuts[lane] > w.control.steps[lane] / STEPS_PER_CUT
    return ENDLESS_SWITCHING if is_chattering else OUT_OF_STEPS


@routine
def check_progress(w: WithPast, lane: int) -> None:
    """End a cell that has stalled or used up its steps."""
    control, time = w.control, time_of(w, lane)
    progress = time - control.checked_time[lane]
    control.checked_time[lane], control.until_check[lane] = time, CHECK_STEPS
    is_stalled = progress <= STANDSTILL * time
    control.stalls[lane] = control.stalls[lane] + 1 if is_stalled else 0.0
    if control.stalls[lane] > w.solver.most_stalls:
        end_cell(w, lane, why_stalled(w, lane))
    control.saw_nan[lane] = 0.0
    if control.steps[lane] >= control.allowance[lane]:
        end_cell(w, lane, why_exhausted(w, lane))


@inline
def count_step(w: WithPast, running: Mask) -> None:
    """Count a step, and check progress every CHECK_STEPS and when the allowance runs out."""
    control = w.control
    control.steps[:] = control.steps[:] + 1.0
    control.until_check[:] = control.until_check[:] - 1.0
    control.saw_nan[:] = where(is_nan(w.step.error[:]), 1.0, control.saw_nan[:])
    is_due = (control.until_check[:] <= 0.0) | (control.steps[:] >= control.allowance[:])
    if w.model.cancelling and running & is_due:
        watch_for_rounding(w, running & is_due)
    for lane in running & is_due:
        check_progress(w, lane)
