"""Allowing for rates whose terms cancel, so that step control does not chase their rounding.

Error control is relative, but a state near zero cannot be known better than its rate is. A cell
pays for finding that limit only once it has been seen to matter.
"""

import math

from kernels.codegen.cancellation import ERROR_ROWS, ROUNDING_ERROR, TERM_SIZE
from kernels.codegen.vector import Lanes, Mask, at_least, where
from kernels.codes import Solver
from kernels.integrator.rows import is_population
from kernels.integrator.stepping.tolerances import integrand_size
from kernels.layout.work import Stepper
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

LSODA = int(Solver.LSODA)
# The stages' weights magnify the errors of the rates about eightfold, and steps grow only while
# their error is under a twelfth of the tolerance.
MARGIN = 100.0
FIT_ERROR = 16.0  # times rtol: the most that a lag may be off, as a share of it
DRAIN_ERROR = 300.0  # times rtol, of its highest so far: what a drained state's errors add up to


@routine
def start_cancellation(w: Stepper, lane: int) -> None:
    cancellation = w.cancellation
    # LSODA would chase the rounding within one of our steps, long before any check.
    cancellation.is_watched[lane] = 1.0 if w.solver.code == LSODA else 0.0
    # Where the past is made up, it need not fit what a drained state holds.
    is_made_up = w.model.lags > 0 and (w.has_levels != 0 or w.model.rare_size >= 0)
    for index in range(w.model.cancelling):
        row = w.model.rounding.cancelling_rows[index]
        cancellation.floor[row, lane] = cancellation.overdraft[row, lane] = 0.0
    for state in range(w.model.states):
        cancellation.slack[state, lane] = (
            math.inf if w.model.rounding.drained[state] and is_made_up else 0.0
        )


@routine
def note_drained(w: Stepper, accepted: Mask) -> None:
    """Allow each drained state for the errors that it has taken on in these steps."""
    for index in range(w.model.rounding.cancelling_states):
        state = w.model.rounding.cancelling_rows[index]
        if w.model.rounding.drained[state]:
            error = where(accepted, DRAIN_ERROR * w.options.rtol * w.step.trial[state], 0.0)
            w.cancellation.slack[state] = at_least(w.cancellation.slack[state], error)


@inline
def find_rate_errors(w: Stepper) -> None:
    w.p[w.model.rounding.step_row] = w.step.h[:]
    call(w.model.rounding.rate_errors, (w.step.y, w.p, w.cancellation.out))


@inline
def step_rounding(w: Stepper, index: int) -> Lanes:
    """The least error that can be asked of one of the cancelling rows over the step."""
    return MARGIN * w.cancellation.out[ERROR_ROWS * index + ROUNDING_ERROR]


@routine
def set_floors(w: Stepper) -> None:
    """Set `floor` for the coming step, in the lanes that are watched."""
    find_rate_errors(w)
    is_watched = w.cancellation.is_watched[:] > 0.0
    for index in range(w.model.cancelling):
        row = w.model.rounding.cancelling_rows[index]
        floor = step_rounding(w, index) / w.options.rtol + w.cancellation.overdraft[row]
        w.cancellation.floor[row] = where(is_watched, floor, 0.0)


@routine
def watch_for_rounding(w: Stepper, lanes: Mask) -> None:
    """Begin to watch those of these lanes whose last step was limited by rounding."""
    find_rate_errors(w)
    for index in range(w.model.cancelling):
        row = w.model.rounding.cancelling_rows[index]
        if index < w.model.rounding.cancelling_states:
            size = abs(w.step.y[row]) + w.options.floors[row]
        else:
            size = integrand_size(w, row - w.model.dynamic)
        matters = lanes & (step_rounding(w, index) > w.options.rtol * size)
        w.cancellation.is_watched[:] = where(matters, 1.0, w.cancellation.is_watched[:])


@routine
def forgive_overdrafts(w: Stepper, lanes: Mask) -> Mask:
    """Make zero the populations that only the errors of their rates have taken below it.

    Return the lanes in which one is still below.
    """
    cancellation, negative = w.cancellation, lanes & ~lanes
    find_rate_errors(w)
    for index in range(w.model.rounding.cancelling_states):
        state = w.model.rounding.cancelling_rows[index]
        overdraft, allowed = -w.step.trial[state], step_rounding(w, index)
        if not (is_population(w, state) and lanes & (overdraft > 0.0)):
            continue
        if w.model.rounding.drained[
            state
        ]:  # the past that drains it is known only to the tolerance
            turnover = w.step.h[:] * cancellation.out[ERROR_ROWS * index + TERM_SIZE]
            allowed = allowed + FIT_ERROR * w.options.rtol * turnover
        left = cancellation.slack[state] - at_least(overdraft - allowed, 0.0)
        is_error = lanes & (overdraft > 0.0) & (left >= 0.0)
        w.step.trial[state] = where(is_error, 0.0, w.step.trial[state])
        cancellation.slack[state] = where(is_error, left, cancellation.slack[state])
        most = at_least(cancellation.overdraft[state], where(is_error, overdraft, 0.0))
        cancellation.overdraft[state] = most
        cancellation.is_watched[:] = where(is_error, 1.0, cancellation.is_watched[:])
        # What is left on paper may be too little to see, and yet grow again.
        w.step.is_lost[state] = where(is_error, 1.0, w.step.is_lost[state])
    for state in range(w.model.states):
        if is_population(w, state) and not w.model.logarithmic[state]:
            negative = negative | (lanes & (w.step.trial[state] < 0.0))
    return negative
