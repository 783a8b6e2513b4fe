"""Finding the peaks and crossings of an observable inside one cell's step."""

import math

from kernels.codegen.vector import equal, is_nan, where
from kernels.integrator.rows import time_of
from kernels.integrator.stepping.dense_output import sample_observable
from kernels.layout.work import Stepper
from kernels.target import WIDTH
from kernels.vectors.lanes import first, greatest
from kernels.vectors.routines import inline, routine

LAST = WIDTH - 1
MOST_ROUNDS = 8  # each narrows a peak sevenfold, after which rounding hides its bend
CROSSING_ROUNDS = 10  # each narrows a crossing fifteenfold, to some 1e-12 of the step in all
RESOLUTION = float(LAST) ** -CROSSING_ROUNDS  # of a step: how far past a crossing it may be found
CHORD_ERROR = 0.25  # of the bend: twice the most that a parabola strays from its chord
NEVER = 2.0  # a moment beyond the step


@inline
def moment(w: Stepper, start: float, stop: float, index: int) -> float:
    """The moment that one lane holds when they are spread from `start` to `stop`."""
    return start + (stop - start) * w.dense.spacing[0, index]


@routine
def find_peak(
    w: Stepper, lane: int, observable: int, sign: float, flat: float
) -> tuple[float, float]:
    """The moment at which sign * value is greatest for an observable, and its value there.

    The search narrows until the values bend by less than `flat`, then fits a parabola.
    """
    start, stop = 0.0, w.step.share[lane]
    for attempt in range(MOST_ROUNDS):
        sample_observable(w, lane, observable, start, stop)
        values = where(is_nan(w.dense.out[0]), -math.inf, sign * w.dense.out[0])
        top = greatest(values)
        best = first(equal(values, top))
        middle = min(max(best, 1), LAST - 1)
        left, centre = sign * w.dense.out[0, middle - 1], sign * w.dense.out[0, middle]
        right = sign * w.dense.out[0, middle + 1]
        bend = 2 * centre - left - right
        if not abs(bend) > flat or attempt == MOST_ROUNDS - 1:
            break
        start, stop = moment(w, start, stop, middle - 1), moment(w, start, stop, middle + 1)
    shift = (right - left) / (2 * bend)
    if not (0 < bend <= flat and abs(shift) <= 1):
        return moment(w, start, stop, best), sign * top
    where_best = moment(w, start, stop, middle) + shift * (stop - start) / LAST
    return where_best, sign * (centre + shift * (right - left) / 4)


@routine
def find_crossing(
    w: Stepper,
    lane: int,
    observable: int,
    level: float,
    sign: float,
    span: tuple[float, float],
    tolerance: float,
) -> tuple[float, float]:
    """Where sign * (value - level) first turns positive after the start of the span.

    Returns the best estimate, and a moment just past it. Both are NEVER if it never does. The
    search ends once the estimate's time is within the relative tolerance, or else at RESOLUTION.
    """
    start, stop = span
    estimate = past = NEVER
    for _ in range(CROSSING_ROUNDS):
        sample_observable(w, lane, observable, start, stop)
        excess = where(w.dense.spacing[0] > 0.0, sign * (w.dense.out[0] - level), 0.0)
        index = first(excess > 0.0)
        if index == WIDTH:
            break
        before, after = w.dense.out[0, index - 1], w.dense.out[0, index]
        start, stop = moment(w, start, stop, index - 1), moment(w, start, stop, index)
        share = (level - before) / (after - before)
        estimate, past = start + (stop - start) * (share if 0 <= share <= 1 else 1.0), stop
        # How far the values are from a straight line shows how far the estimate may be off.
        middle = min(index, LAST - 1)
        bend = w.dense.out[0, middle - 1] - 2 * w.dense.out[0, middle] + w.dense.out[0, middle + 1]
        error = CHORD_ERROR * (stop - start) * abs(bend / (after - before))
        if error < tolerance * (time_of(w, lane) / w.step.h[lane] + start):
            break
    return estimate, past
