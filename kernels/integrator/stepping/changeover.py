"""Changing a cell over to the stiff solver where that pays, and back where it no longer does."""

from kernels.codegen.vector import Mask, where
from kernels.integrator.rows import PENDING, end_cell, now
from kernels.integrator.stepping.dispatch import implicit
from kernels.layout.work import Stepper
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

# Explicit steps to the next stop. The stiff solver needs a hundred for a pulse's transient, and
# each costs more, above all while the lanes are shared between the two.
WORTHWHILE = 400.0
RELUCTANCE = 8.0  # times as many must remain, after each time that it has not paid
TEST_STEPS = 8  # between tests, so that they cost next to nothing
VOTES = 4  # steps in a row, as one may pass the limit of stability by chance
LIMITED, UNSTABLE = 3.0, 6.0  # |h * eigenvalue| at which stability tells on DOP853, and fails it
STIFF_STEP_COST = 2.0  # in explicit steps, as are the next two
FIRST_CREDIT = 200.0
MOST_CREDIT = 2000.0  # most stiff cells have spells that are not


@routine
def start_solver(w: Stepper, lane: int) -> None:
    """Give a new cell its first solver."""
    control = w.control
    control.wants_stiff[lane] = 1.0 if w.solver.correct_slopes else 0.0
    control.until_test[lane], control.votes[lane] = TEST_STEPS, 0.0
    control.worthwhile[lane] = WORTHWHILE
    control.solver[lane] = w.solver.code


@routine
def test_explicit(w: Stepper, lane: int) -> None:
    """Change over once stability has limited several steps in a row."""
    control = w.control
    call(w.solver.measure_stiffness, (w, lane))
    is_limited = w.step.stiffness[lane] > LIMITED
    control.votes[lane] = control.votes[lane] + 1 if is_limited else 0.0
    control.until_test[lane] = 1 if is_limited else TEST_STEPS
    if control.votes[lane] >= VOTES:
        control.wants_stiff[lane], control.credit[lane] = 1.0, FIRST_CREDIT
        control.solver[lane] = w.stiff_solver.code
        if w.stiff_solver.code == w.solver.code:
            end_cell(w, lane, PENDING)


@routine
def test_implicit(w: Stepper, lane: int) -> None:
    """Change back once the stiff solver has spent more than the explicit steps that it saved."""
    control = w.control
    call(w.stiff_solver.measure_stiffness, (w, lane))
    saved = TEST_STEPS * (w.step.stiffness[lane] / UNSTABLE - STIFF_STEP_COST)
    control.credit[lane] = min(control.credit[lane] + saved, MOST_CREDIT)
    control.until_test[lane] = TEST_STEPS
    if control.credit[lane] >= MOST_CREDIT:
        control.worthwhile[lane] = WORTHWHILE / RELUCTANCE  # it has paid, so may come back as soon
    elif control.credit[lane] < 0:
        control.wants_stiff[lane] = control.votes[lane] = 0.0
        control.worthwhile[lane] *= RELUCTANCE


@inline
def watch_stiffness(w: Stepper, accepted: Mask) -> None:
    """Test the cells that have far to go, or that would otherwise run out of steps."""
    control = w.control
    is_far = w.schedules.stop[:] - now(w) > control.worthwhile[:] * w.step.h[:]
    watched = accepted & (is_far | implicit(w) | (2.0 * control.steps[:] > control.allowance[:]))
    if watched:
        control.until_test[:] = control.until_test[:] - where(watched, 1.0, 0.0)
        for lane in watched & (control.until_test[:] <= 0.0):
            if w.step.is_implicit[lane]:
                test_implicit(w, lane)
            else:
                test_explicit(w, lane)
