"""Steps for stiff cells. LSODA crosses a step, and a polynomial is fitted to what it reports.

The misfit is the step's error, so pulses, guards and summaries work as they do after DOP853.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.vector import Mask
from kernels.integrator.rows import (
    HUGE,
    LARGE_LOG,
    START,
    integrands,
    is_population,
    stages,
    time_of,
)
from kernels.integrator.stepping.dense_output import load_precise_curve
from kernels.integrator.stepping.mixing import evaluate
from kernels.integrator.stepping.tolerances import GUARD_RESOLUTION, GUARD_TOLERANCE
from kernels.layout.constants import CANCELLED, DEGREE, TINY
from kernels.layout.solver import LSODA_NODES, LsodaWorkspace
from kernels.layout.work import Stepper
from kernels.memory import Floats
from kernels.vectors.pointers import call, structure_at
from kernels.vectors.routines import inline, routine

INNER_TOLERANCE = 0.01  # of rtol: LSODA's noise must stay well below the misfit allowed
TIGHTEST_TOLERANCE = 2e-14  # LSODA refuses one below about a hundred roundings
INNER_STEPS = 2000  # between two nodes: past this, a shorter step is tried
EVALUATIONS_PER_STEP = 12  # this many calls of the rates count as a step, as under DOP853
FIRST_RISE = 1e-3  # the scale of a population that rises from zero, as a share of its likely rise
ABSENT_SCALE = 1e-30  # the scale of a population that is zero and not yet rising
TIME_ROUNDING = 1e-15  # a rising population is known no better than its rise in this share of t
LARGEST_CHANGE = 1e100  # of z in a step: LSODA squares it
LARGEST_RATE = LARGEST_CHANGE * 1e20  # of z: a larger one is treated as not a number

NODES = LSODA_NODES

SHARES = (1 - np.cos(np.linspace(0, np.pi, NODES))) / 2  # Chebyshev's points, from 0 to 1


def _fit() -> np.ndarray:
    """Weights (DEGREE, NODES) for least-squares coefficients of x, x^2, ..., exact at both ends."""
    powers = SHARES[:, None] ** np.arange(1, DEGREE + 1)
    last = np.eye(NODES)[-1]
    higher = np.linalg.pinv(powers[:, 1:] - powers[:, :1]) @ (
        np.eye(NODES) - np.outer(SHARES, last)
    )
    return np.vstack([last - higher.sum(axis=0), higher])


def _running_integral() -> np.ndarray:
    """Weights (NODES, NODES) from a function's values at the nodes to its integral up to each."""
    x = 2 * SHARES - 1
    series = np.linalg.inv(chebyshev.chebvander(x, NODES - 1))
    return np.asarray(chebyshev.chebvander(x, NODES) @ chebyshev.chebint(series, lbnd=-1) / 2)


FIT, RUNNING_INTEGRAL = _fit(), _running_integral()
_workspace_at = structure_at(LsodaWorkspace)


@inline
def workspace(w: Stepper) -> LsodaWorkspace:
    """This solver's own memory."""
    return _workspace_at(w.solver.workspace)


@routine
def rates_at(w: Stepper, share: float, z: Floats, offset: int) -> None:
    """Put the model's outputs in `dense.out`, for the variables that begin at `z[offset]`."""
    s, lane = workspace(w), workspace(w).lane[0]
    for i in range(w.model.dynamic):
        w.dense.y[i] = s.origin[i] + s.scale[i] * z[offset + i]
    w.dense.y[w.model.dynamic] = time_of(w, lane) + share * w.step.h[lane]
    evaluate(w, w.model.rates, w.dense.y, w.dense.p, w.dense.out)


@routine
def scaled_rates(share: float, z: Floats, rates: Floats, w: Stepper) -> None:
    """Give LSODA the rates of z. Its time is the share of the step that has passed.

    It cannot be told to stop, and reports success on NaN. So after a rate that is not a number
    it is given zeros, which bring it quietly to the end, and the step is then rejected.
    """
    s, lane = workspace(w), workspace(w).lane[0]
    rates_at(w, share, z, 0)
    w.control.steps[lane] += 1 / EVALUATIONS_PER_STEP
    for i in range(w.model.dynamic):
        rates[i] = w.dense.out[i * STAGE_SLOTS, 0] * w.step.h[lane] / s.scale[i]
        if not abs(rates[i]) < LARGEST_RATE:
            s.has_bad_rate[0], w.control.saw_nan[lane] = 1, 1.0
    if s.has_bad_rate[0]:
        for i in range(w.model.dynamic):
            rates[i] = 0.0


@routine
def inner_tolerance(w: Stepper) -> float:
    """The tolerance that LSODA is given, both relative and absolute."""
    return max(w.options.rtol * INNER_TOLERANCE, TIGHTEST_TOLERANCE)


@routine
def choose_variables(w: Stepper, lane: int) -> None:
    """Choose z as each row's change, scaled to suit LSODA's one absolute tolerance.

    Given the values themselves, it mistakes a slow stiff solution for rounding noise, and never
    leaves its explicit method.
    """
    workspace(w).lane[0] = lane
    for i in range(w.model.constants):
        w.dense.p[i] = w.p[i, lane]
    for i in range(w.model.dynamic):
        y, change = w.step.y[i, lane], abs(stages(w, i)[START, lane]) * w.step.h[lane]
        scale = abs(y) + w.options.floors[i]
        if w.model.logarithmic[i]:
            scale = max(abs(y) / LARGE_LOG, 1.0) if y > -math.inf else 1.0
        elif is_population(w, i) and y == 0:
            scale = FIRST_RISE * change if change > TINY else ABSENT_SCALE
        if is_population(w, i) and not w.model.logarithmic[i]:
            unknowable = stages(w, i)[START, lane] * TIME_ROUNDING * time_of(w, lane)
            scale = max(scale, unknowable / inner_tolerance(w))
        scale = max(scale, w.cancellation.floor[i, lane] * w.options.rtol / inner_tolerance(w))
        workspace(w).origin[i], workspace(w).start[i] = y, 0.0
        workspace(w).scale[i] = max(scale, change / LARGEST_CHANGE)


@routine
def solve(w: Stepper, lane: int) -> bool:
    """Let LSODA cross the step, and return whether it succeeded."""
    s, n = workspace(w), w.model.dynamic
    for node in range(NODES):
        s.times[node] = SHARES[node]
    tolerance = inner_tolerance(w)
    s.success[0] = s.has_bad_rate[0] = 0
    call(
        s.lsoda,
        (s.rates, np.int32(n), s.start, w, np.int32(NODES), s.times, s.solution,
         tolerance, tolerance, np.int32(INNER_STEPS), s.success),
    )  # fmt: skip
    return s.success[0] == 1 and not s.has_bad_rate[0]


@routine
def collect_nodes(w: Stepper, lane: int) -> None:
    """Fill `nodes` with each row's change since the start of the step, and set `trial`."""
    s, n = workspace(w), w.model.dynamic
    for i in range(n):
        last = s.solution[(NODES - 1) * n + i]
        # Rounding in LSODA's linear algebra must not bring an absent population to life.
        if is_population(w, i) and s.scale[i] == ABSENT_SCALE and abs(last) < 1:
            for node in range(NODES):
                s.solution[node * n + i] = 0.0
        for node in range(NODES):
            s.nodes[i * NODES + node] = s.scale[i] * s.solution[node * n + i]
        w.step.trial[i, lane] = s.origin[i] + s.scale[i] * s.solution[(NODES - 1) * n + i]
    for i in range(n * NODES, w.model.outputs * NODES):
        s.nodes[i] = 0.0
    for node in range(NODES):
        rates_at(w, s.times[node], s.solution, node * n)
        for row in range(n, w.model.outputs):
            value = w.dense.out[row * STAGE_SLOTS, 0] * w.step.h[lane]
            for later in range(1, NODES):
                s.nodes[row * NODES + later] += RUNNING_INTEGRAL[later, node] * value


@routine
def fit_row(w: Stepper, lane: int, row: int) -> float:
    """Fit a row of `curve` to its nodes, and return the largest misfit."""
    for power in range(DEGREE):
        total = 0.0
        for node in range(NODES):
            total += FIT[power, node] * workspace(w).nodes[row * NODES + node]
        w.step.curve[row * DEGREE + power, lane] = total
    worst = 0.0
    for node in range(NODES):
        fitted = 0.0
        for power in range(DEGREE - 1, -1, -1):
            fitted = (fitted + w.step.curve[row * DEGREE + power, lane]) * SHARES[node]
        misfit = abs(fitted - workspace(w).nodes[row * NODES + node])
        worst = misfit if misfit > worst or math.isnan(misfit) else worst
    return worst


@routine
def tolerable_misfit(w: Stepper, lane: int, row: int) -> float:
    """The misfit allowed in a row, which may be infinite. For an integrand, also fill `gain`."""
    index, h = row - w.model.dynamic, w.step.h[lane]
    change = workspace(w).nodes[row * NODES + NODES - 1]
    if index < 0:
        if w.model.logarithmic[row]:
            return w.options.rtol * (workspace(w).scale[row] + abs(change))
        return w.options.rtol * max(abs(w.step.trial[row, lane]), workspace(w).scale[row])
    if index < integrands(w):
        w.step.gain[index, lane] = change
        if index < w.model.species and not w.totals.has_species[lane]:
            return math.inf
        floor = h * w.options.signed_floor if w.model.cancels[index] else TINY
        floor += w.cancellation.floor[row, lane]
        return w.options.rtol * (w.totals.unsigned[index, lane] + abs(change) + floor)
    if h < GUARD_RESOLUTION * w.run.scale[lane] or not math.isfinite(change):
        return math.inf
    guard = index - integrands(w)
    if guard < w.model.guards and w.p[w.model.band_rows[guard], lane] > 0:
        return math.inf  # its gap is all noise
    size = abs(change) + h * abs(stages(w, row)[START, lane])
    return GUARD_TOLERANCE**2 * size + TINY


@routine
def attempt_step(w: Stepper, running: Mask) -> None:
    """Try a step of size `h` in each running lane, one after another."""
    for lane in running:
        w.step.error[lane] = HUGE
        if w.signals[CANCELLED]:
            continue
        choose_variables(w, lane)
        if not solve(w, lane):
            continue
        collect_nodes(w, lane)
        worst = 0.0
        for row in range(w.model.outputs):
            misfit, allowed = fit_row(w, lane, row), tolerable_misfit(w, lane, row)
            if allowed != math.inf:  # LSODA reports success on NaN, so the misfit must carry it
                worst = worst if math.isnan(worst) or misfit / allowed < worst else misfit / allowed
        w.step.error[lane] = worst


@routine
def fit_curve(w: Stepper, lanes: Mask) -> None:
    """Do nothing, since `attempt_step` has fitted the polynomial."""


@routine
def load_rough_curve(w: Stepper, lane: int, state: int) -> None:
    """Load the precise polynomial, which is always at hand."""
    load_precise_curve(w, lane, state)


@routine
def bound_guard(w: Stepper, guard: int, lanes: Mask) -> None:
    """Give no bound, since there are no stages to sample the step."""
    w.step.guard_bound[:] = math.inf
