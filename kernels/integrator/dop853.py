"""One explicit step in every lane, and the estimate of its error."""

import math

from kernels.codegen.vector import Lanes, at_least, at_most, sqrt, where
from kernels.integrator.lanes import inline, routine, splat
from kernels.integrator.mixing import evaluate
from kernels.integrator.rows import DEEP, HUGE, first_guard, integrands, is_held, now, stages
from kernels.integrator.tableau import (
    ALL_STAGES,
    END,
    FIFTH,
    START,
    THIRD,
    C,
    curve_slope,
    error_slope,
    stage_slope,
)
from kernels.layout import DEGREE, TINY, Work
from kernels.memory import Rows

INTEGRAL_SLACK = 4.0  # times rtol: unlike a state's, an integral's error does not grow afterwards
GUARD_TOLERANCE = 1e-3  # a guard need only be smooth enough that no excursion hides in a step
GUARD_RESOLUTION = 1e-6  # of the run: shorter steps are not cut for a guard's sake


@inline
def form_stage(w: Work, stage: int, y: Rows) -> None:
    h = w.step.h[:]
    for i in range(w.model.dynamic):
        y[i] = w.step.y[i] + h * stage_slope(stage, stages(w, i))


@inline
def take_stages(w: Work, first: int, last: int) -> None:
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
    return at_least(fifth / sqrt(fifth + 0.01 * third + TINY), 0.03 * third)


@inline
def integrand_size(w: Work, index: int) -> Lanes:
    """What the error of a step's contribution to an integral is measured against."""
    size = w.tally.bulk[index] + abs(w.step.gain[index]) + TINY
    return size + w.step.h[:] * w.options.signed_floor if w.model.cancels[index] else size


@inline
def step_error(w: Work) -> Lanes:
    h, fifth, third = w.step.h[:], splat(0.0), splat(0.0)
    for i in range(w.model.dynamic):
        size = at_least(abs(w.step.y[i]), abs(w.step.trial[i]))
        if w.model.logarithmic[i]:  # an absolute error in ln y is a relative error in y
            weight = h / at_least(size * (1 / DEEP), 1.0)
        else:
            weight = h / (size + w.options.floors[i])
        k = stages(w, i)
        e5, e3 = error_slope(FIFTH, k) * weight, error_slope(THIRD, k) * weight
        fifth, third = fifth + e5 * e5, third + e3 * e3
    in_window = w.agenda.is_open[:] > 0.0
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
    worst = splat(0.0)
    for guard in range(w.model.outputs - first_guard(w)):
        k = stages(w, first_guard(w) + guard)
        size = abs(k[START]) + abs(k[END - 1]) + abs(k[END - 3]) + TINY
        error = abs(error_slope(FIFTH, k)) / size
        if guard < w.model.guards:
            error = where(is_held(w, guard), 0.0, error)  # its gap is all noise
        worst = at_least(worst, error)
    resolved = w.step.h[:] < GUARD_RESOLUTION * w.options.end
    return where(resolved, 0.0, at_most(worst / GUARD_TOLERANCE, HUGE))


@inline
def attempt(w: Work) -> None:
    """Fill `trial`, `gain` and `error` for steps of size `h`. An error of 1 is just tolerable."""
    take_stages(w, START + 1, END - 1)
    form_stage(w, END, w.step.trial)
    error = step_error(w)
    if w.model.outputs > first_guard(w):
        error = at_least(error, guard_error(w))
    w.step.error[:] = error


@routine
def fit_precise_curve(w: Work) -> None:
    take_stages(w, END + 1, ALL_STAGES - 1)
    for row in range(w.model.dynamic + integrands(w)):
        for power in range(DEGREE):
            w.step.curve[row * DEGREE + power] = w.step.h[:] * curve_slope(power, stages(w, row))
