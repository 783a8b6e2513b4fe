"""The explicit solver: one step of DOP853 in every lane, its error, and its polynomials."""

import math

from kernels.codegen.vector import Lanes, Mask, at_least, at_most, sqrt, where
from kernels.integrator.rows import (
    END,
    HUGE,
    LARGE_LOG,
    START,
    first_guard,
    integrands,
    is_held,
    now,
    stages,
)
from kernels.integrator.solvers.tableau import (
    ACCURATE_STAGES,
    ALL_STAGES,
    FIFTH,
    FIRST_ACCURATE,
    THIRD,
    C,
    curve_slope,
    error_slope,
    free_curve_weights,
    stage_slope,
)
from kernels.integrator.stepping.dense_output import TERMS
from kernels.integrator.stepping.mixing import evaluate
from kernels.integrator.stepping.tolerances import GUARD_RESOLUTION, GUARD_TOLERANCE
from kernels.layout.constants import DEGREE, TINY
from kernels.layout.work import Work
from kernels.memory import Rows
from kernels.vectors.lanes import inline, routine, splat

INTEGRAL_SLACK = 4.0  # times rtol: unlike a state's, an integral's error does not grow afterwards
THIRD_WEIGHT = 0.01  # of the estimate of order 3 beside that of order 5, as in Hairer's code
ERROR_FLOOR = 0.03  # times the square of that of order 3: see `combined_error`
GUARD_MARGIN = 0.5  # of its range over the stages: how far a guard may rise between them
STABILITY_LIMIT = 3.0  # of |h * eigenvalue|; DOP853 is unstable beyond about 6


@inline
def form_stage(w: Work, stage: int, y: Rows) -> None:
    """Put the state at one stage in `y`."""
    h = w.step.h[:]
    for i in range(w.model.dynamic):
        y[i] = w.step.y[i] + h * stage_slope(stage, stages(w, i))


@inline
def take_stages(w: Work, first: int, last: int) -> None:
    """Evaluate the rates at each stage from `first` to `last`."""
    for stage in range(first, last + 1):
        form_stage(w, stage, w.step.stage)
        w.step.stage[w.model.dynamic] = now(w) + w.step.h[:] * C[stage]
        evaluate(w, w.model.rates, w.step.stage, w.p, w.step.k + stage)


@inline
def combined_error(fifth: Lanes, third: Lanes) -> Lanes:
    """Hairer's estimate of order 8, from the squares of those of order 5 and 3.

    That of order 5 can vanish by chance in a step that is far too long. The floor, also of
    order 8, catches this: without it one food-chain cell in a thousand is off by 1e4 tolerances.
    """
    return at_least(fifth / sqrt(fifth + THIRD_WEIGHT * third + TINY), ERROR_FLOOR * third)


@inline
def integrand_size(w: Work, index: int) -> Lanes:
    """The size that the error of a step's contribution to an integral is measured against."""
    size = w.summary.unsigned_total[index] + abs(w.step.gain[index]) + TINY
    return size + w.step.h[:] * w.options.signed_floor if w.model.cancels[index] else size


@inline
def step_error(w: Work) -> Lanes:
    """The error of the states and integrals, as a share of what is tolerable. Also fill `gain`."""
    h, fifth, third = w.step.h[:], splat(0.0), splat(0.0)
    for i in range(w.model.dynamic):
        size = at_least(abs(w.step.y[i]), abs(w.step.trial[i]))
        if w.model.logarithmic[i]:  # an absolute error in ln y is a relative error in y
            weight = h / at_least(size * (1 / LARGE_LOG), 1.0)
        else:
            weight = h / (size + w.options.floors[i])
        k = stages(w, i)
        e5, e3 = error_slope(FIFTH, k) * weight, error_slope(THIRD, k) * weight
        fifth, third = fifth + e5 * e5, third + e3 * e3
    in_window = w.window.is_open[:] > 0.0
    for index in range(0 if in_window else w.model.species, integrands(w)):
        k = stages(w, w.model.dynamic + index)
        w.step.gain[index] = h * stage_slope(END, k)
        weight = h / (INTEGRAL_SLACK * integrand_size(w, index))
        e5, e3 = error_slope(FIFTH, k) * weight, error_slope(THIRD, k) * weight
        if index < w.model.species:
            e5, e3 = where(in_window, e5, 0.0), where(in_window, e3, 0.0)
        fifth, third = fifth + e5 * e5, third + e3 * e3
    return combined_error(fifth, third) * (1 / (w.options.rtol * math.sqrt(w.model.dynamic)))


@routine
def guard_error(w: Work) -> Lanes:
    """The worst error of the guards, as a share of what is tolerable."""
    worst = splat(0.0)
    for guard in range(w.model.outputs - first_guard(w)):
        k = stages(w, first_guard(w) + guard)
        size = abs(k[START]) + abs(k[END - 1]) + abs(k[END - 3]) + TINY
        error = abs(error_slope(FIFTH, k)) / size
        if guard < w.model.guards:
            error = where(is_held(w, guard), 0.0, error)  # its gap is all noise
        worst = at_least(worst, error)
    resolved = w.step.h[:] < GUARD_RESOLUTION * w.run.scale[:]
    return where(resolved, 0.0, at_most(worst / GUARD_TOLERANCE, HUGE))


@routine
def attempt_step(w: Work, running: Mask) -> None:
    """Try a step of size `h` in every lane, since idle ones cost nothing more."""
    take_stages(w, START + 1, END - 1)
    form_stage(w, END, w.step.trial)
    error = step_error(w)
    if w.model.outputs > first_guard(w):
        error = at_least(error, guard_error(w))
    w.step.error[:] = error


@routine
def fit_curve(w: Work) -> None:
    """Take three more stages, and fill `curve` with the polynomial of order 7."""
    take_stages(w, END + 1, ALL_STAGES - 1)
    for row in range(w.model.dynamic + integrands(w)):
        for power in range(DEGREE):
            w.step.curve[row * DEGREE + power] = w.step.h[:] * curve_slope(power, stages(w, row))


@routine
def load_rough_curve(w: Work, lane: int, state: int) -> None:
    """Load a state's polynomial of order 6, which needs no further stages."""
    base, k = state * TERMS, stages(w, state)
    slope = free_curve_weights(START) * k[START, lane]  # by power
    for stage in range(FIRST_ACCURATE, END + 1):
        slope = slope + free_curve_weights(stage) * k[stage, lane]
    w.dense.terms[0] = slope * w.step.h[lane]
    w.dense.curve[base] = w.step.y[state, lane]
    for power in range(DEGREE):
        w.dense.curve[base + 1 + power] = w.dense.terms[0, power]


@routine
def bound_guard(w: Work, guard: int) -> None:
    """Bound a guard by its values at the stages, which sample the step."""
    k = stages(w, first_guard(w) + guard)
    top = bottom = k[START]
    for stage in ACCURATE_STAGES:
        top, bottom = at_least(top, k[stage]), at_most(bottom, k[stage])
    w.step.guard_bound[:] = top + GUARD_MARGIN * (top - bottom)


@routine
def judge_stiffness(w: Work, lane: int) -> None:
    """Apply Hairer's test: two stages at the step's end show the largest eigenvalue."""
    rates, states = 0.0, 0.0
    for i in range(w.model.states):
        size = 1.0 if w.model.logarithmic[i] else abs(w.step.trial[i, lane]) + w.options.floors[i]
        if w.step.trial[i, lane] > -math.inf:
            rates += ((stages(w, i)[END, lane] - stages(w, i)[END - 1, lane]) / size) ** 2
            states += ((w.step.trial[i, lane] - w.step.stage[i, lane]) / size) ** 2
    is_limited = w.step.h[lane] ** 2 * rates > STABILITY_LIMIT**2 * states
    w.step.is_stiff[lane] = 1.0 if is_limited else 0.0
