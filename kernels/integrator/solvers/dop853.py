"""The explicit solver: one step of DOP853 in every lane, its error, and its polynomials."""

import math

from kernels.codegen.vector import Lanes, Mask, at_least, at_most, sqrt, where
from kernels.integrator.rows import (
    END,
    START,
    first_guard,
    integrands,
    now,
    stages,
)
from kernels.integrator.solvers.dormand_prince import ALL_STAGES, C
from kernels.integrator.solvers.tableau import (
    ACCURATE_STAGES,
    FIFTH_ERROR,
    THIRD_SLOPE,
    advance_to_stage,
    curve_slope,
    embedded,
    stage_slope,
    write_free_curve,
)
from kernels.integrator.stepping.dense_output import TERMS
from kernels.integrator.stepping.mixing import evaluate
from kernels.integrator.stepping.tolerances import (
    GUARD_MARGIN,
    INTEGRAL_SLACK,
    guard_share,
    integrand_size,
    state_size,
)
from kernels.layout.constants import DEGREE, TINY
from kernels.layout.work import Stepper
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

THIRD_WEIGHT = 0.01  # of the estimate of order 3 beside that of order 5, as in Hairer's code
ERROR_FLOOR = 0.03  # times the square of that of order 3: see `combined_error`


@inline
def take_stages(w: Stepper, first: int, last: int) -> None:
    """Evaluate the rates at each stage from `first` to `last`."""
    for stage in range(first, last + 1):
        h = w.step.h[:]
        advance_to_stage(stage, w.step.y, h, w.step.k, w.step.stage, w.model.dynamic)
        w.step.stage[w.model.dynamic] = now(w) + h * C[stage]
        evaluate(w, w.model.rates, w.step.stage, w.p, w.step.k + stage)


@inline
def combined_error(fifth: Lanes, third: Lanes) -> Lanes:
    """Hairer's estimate of order 8, from the squares of those of order 5 and 3.

    That of order 5 can vanish by chance in a step that is far too long. The floor, also of
    order 8, catches this: without it one food-chain cell in a thousand is off by 1e4 tolerances.
    """
    return at_least(fifth / sqrt(fifth + THIRD_WEIGHT * third + TINY), ERROR_FLOOR * third)


@inline
def finish_step(w: Stepper) -> Lanes:
    """Fill `trial` and `gain`, and return their error as a share of what is tolerable."""
    h, fifth, third = w.step.h[:], splat(0.0), splat(0.0)
    for i in range(w.model.dynamic):
        k = stages(w, i)
        slope = stage_slope(END, k)
        gap = slope - embedded(THIRD_SLOPE, k)
        w.step.trial[i] = w.step.y[i] + h * slope
        weight = h / state_size(w, i)
        e5, e3 = embedded(FIFTH_ERROR, k) * weight, gap * weight
        fifth, third = fifth + e5 * e5, third + e3 * e3
    in_window = w.totals.has_species[:] > 0.0
    for index in range(0 if in_window else w.model.species, integrands(w)):
        k = stages(w, w.model.dynamic + index)
        slope = stage_slope(END, k)
        gap = slope - embedded(THIRD_SLOPE, k)
        w.step.gain[index] = h * slope
        weight = h / (INTEGRAL_SLACK * integrand_size(w, index))
        e5, e3 = embedded(FIFTH_ERROR, k) * weight, gap * weight
        if index < w.model.species:
            e5, e3 = where(in_window, e5, 0.0), where(in_window, e3, 0.0)
        fifth, third = fifth + e5 * e5, third + e3 * e3
    return combined_error(fifth, third) * (1 / (w.options.rtol * math.sqrt(w.model.dynamic)))


@routine
def guard_error(w: Stepper) -> Lanes:
    """The worst error of the guards, as a share of what is tolerable."""
    worst = splat(0.0)
    for guard in range(w.model.outputs - first_guard(w)):
        k = stages(w, first_guard(w) + guard)
        size = abs(k[START]) + abs(k[END - 1]) + abs(k[END - 3]) + TINY
        worst = at_least(worst, guard_share(w, guard, abs(embedded(FIFTH_ERROR, k)) / size))
    return worst


@routine
def attempt_step(w: Stepper, running: Mask) -> None:
    """Try a step of size `h` in every lane, since idle ones cost nothing more."""
    take_stages(w, START + 1, END - 1)
    error = finish_step(w)
    if w.model.outputs > first_guard(w):
        error = at_least(error, guard_error(w))
    w.step.error[:] = error


@routine
def fit_curve(w: Stepper, lanes: Mask) -> None:
    """Take three more stages, and fill `curve` with the polynomial of order 7."""
    take_stages(w, END + 1, ALL_STAGES - 1)
    for row in range(w.model.dynamic + integrands(w)):
        for power in range(DEGREE):
            w.step.curve[row * DEGREE + power] = w.step.h[:] * curve_slope(power, stages(w, row))


@routine
def load_rough_curve(w: Stepper, lane: int, state: int) -> None:
    """Load a state's polynomial of order 6, which needs no further stages."""
    w.dense.curve[state * TERMS] = w.step.y[state, lane]
    write_free_curve(stages(w, state), lane, w.step.h[lane], w.dense.curve, state * TERMS + 1)


@routine
def bound_guard(w: Stepper, guard: int, lanes: Mask) -> None:
    """Bound a guard by its values at the stages, which sample the step."""
    k = stages(w, first_guard(w) + guard)
    top = bottom = k[START]
    for stage in ACCURATE_STAGES:
        top, bottom = at_least(top, k[stage]), at_most(bottom, k[stage])
    w.step.guard_bound[:] = top + GUARD_MARGIN * (top - bottom)


@routine
def measure_stiffness(w: Stepper, lane: int) -> None:
    """Apply Hairer's test: two stages at the step's end show the largest eigenvalue."""
    rates, states = 0.0, 0.0
    for i in range(w.model.states):
        size = 1.0 if w.model.logarithmic[i] else abs(w.step.trial[i, lane]) + w.options.floors[i]
        if w.step.trial[i, lane] > -math.inf:
            rates += ((stages(w, i)[END, lane] - stages(w, i)[END - 1, lane]) / size) ** 2
            states += ((w.step.trial[i, lane] - w.step.stage[i, lane]) / size) ** 2
    w.step.stiffness[lane] = w.step.h[lane] * math.sqrt(rates / states)
