"""The stiff solver: one step of Rodas5P in some lanes, its error, and its polynomial.

It writes only those lanes of `step`, since the others may hold an explicit step.
"""

import math

import numpy as np

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, is_nan, sqrt, where
from kernels.integrator.rows import END, START, first_guard, integrands, now, slopes, stages
from kernels.integrator.solvers.linear import factorise, find_jacobian, product, solve
from kernels.integrator.solvers.rodas import (
    DRIFTS,
    GAMMA,
    POWERS,
    STAGES,
    TIMES,
    bulge,
    carried_over,
    stage_change,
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
from kernels.layout.solver import RosenbrockWorkspace
from kernels.layout.work import Stepper
from kernels.memory import Rows
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call, structure_at
from kernels.vectors.routines import inline, routine
from kernels.vectors.sums import weighted

# Moments at which the rates are taken on the polynomial. Its defect is tested at the first, where
# that is closest to its largest error. The next four are for the guards, and the last is START.
PROBES = np.array([0.27, 0.09, 0.55, 0.83, 1.0, 0.0])
CURVE_SLACK = 4.0  # times rtol: an error inside a step does not grow afterwards


def _fifth_difference() -> np.ndarray:
    """Weights on the probes that give zero for any quartic, of the same size as DOP853's."""
    weights = np.linalg.inv(np.vander(PROBES))[0]
    return np.asarray(4 * weights[None] / abs(weights).sum())


roughness = weighted(_fifth_difference())
_workspace_at = structure_at(RosenbrockWorkspace)


@inline
def workspace(w: Stepper) -> RosenbrockWorkspace:
    """This solver's own memory."""
    return _workspace_at(w.stiff_solver.workspace)


@inline
def own_stages(w: Stepper, row: int) -> Rows:
    """One output's stages, and after those its probes."""
    return workspace(w).k + row * STAGE_SLOTS


@inline
def first_counted(w: Stepper, lanes: Mask) -> int:
    """The first row of an integrand that some lane needs. Species count only in the window."""
    return w.model.dynamic + (0 if lanes & (w.totals.has_species[:] > 0.0) else w.model.species)


@inline
def right_side(w: Stepper, row: int, stage: int, per_h: Lanes) -> Lanes:
    s, k = workspace(w), own_stages(w, row)
    rate = k[stage] if stage else stages(w, row)[START]
    drift = s.matrix[s.entries + row] * (w.step.h[:] * DRIFTS[stage])
    return rate + (drift + carried_over(stage, k) * per_h)


@inline
def take_stages(w: Stepper, lanes: Mask) -> None:
    s, n, h = workspace(w), w.model.dynamic, w.step.h[:]
    per_h, first = 1.0 / h, first_counted(w, lanes)
    find_jacobian(w, s, lanes)
    factorise(w, s, per_h * (1 / GAMMA))
    for stage in range(STAGES):
        if stage:
            for i in range(n):
                s.point[i] = w.step.y[i] + stage_change(stage, own_stages(w, i))
            s.point[n] = now(w) + h * TIMES[stage]
            evaluate(w, w.model.rates, s.point, w.p, s.k + stage)
        for i in range(n):
            own_stages(w, i)[stage] = right_side(w, i, stage, per_h)
        solve(w, s, s.k + stage)
        for row in range(first, n + integrands(w)):  # nothing depends on these
            moved = product(s, s.bounds[row], s.bounds[row + 1], s.k + stage)
            own_stages(w, row)[stage] = (right_side(w, row, stage, per_h) + moved) * (GAMMA * h)


@inline
def fit_row(w: Stepper, row: int) -> Lanes:
    """Work out a row's polynomial, and return its change over the step."""
    k, curve = own_stages(w, row), workspace(w).curve + row * POWERS
    change, first, second, third = stage_change(STAGES, k), bulge(0, k), bulge(1, k), bulge(2, k)
    curve[0], curve[1], curve[2], curve[3] = change + first, second - first, third - second, -third
    return change


@inline
def slope_at(w: Stepper, row: int, x: Lanes) -> Lanes:
    """The slope of a row's polynomial, by share of the step."""
    c = workspace(w).curve + row * POWERS
    return c[0] + x * (2.0 * c[1] + x * (3.0 * c[2] + x * (4.0 * c[3])))


@routine
def probe(w: Stepper, index: int) -> None:
    """Take the rates at one of the PROBES."""
    s, x = workspace(w), PROBES[index]
    for i in range(w.model.dynamic):
        c = s.curve + i * POWERS
        s.point[i] = w.step.y[i] + x * (c[0] + x * (c[1] + x * (c[2] + x * c[3])))
    s.point[w.model.dynamic] = now(w) + w.step.h[:] * x
    evaluate(w, w.model.rates, s.point, w.p, s.k + STAGES + index)


@inline
def step_error(w: Stepper, lanes: Mask) -> Lanes:
    """The error at the step's end or inside it, whichever is worse, in tolerances.

    The method may step over a fast transient, and end well. The defect of its polynomial, damped as
    the stages are, shows that, and keeps the extrema and the samples right.
    """
    s, n, per_h = workspace(w), w.model.dynamic, 1.0 / w.step.h[:]
    probe(w, 0)
    for i in range(n):
        k = own_stages(w, i)
        k[STAGES] = k[STAGES] - slope_at(w, i, splat(PROBES[0])) * per_h
    solve(w, s, s.k + STAGES)
    at_end = inside = splat(0.0)
    for i in range(n):
        weight = 1.0 / state_size(w, i)
        error, defect = own_stages(w, i)[STAGES - 1] * weight, own_stages(w, i)[STAGES] * weight
        at_end, inside = at_end + error * error, inside + defect * defect
    for row in range(first_counted(w, lanes), n + integrands(w)):
        k, index = own_stages(w, row), row - n
        w.step.gain[index] = where(lanes, stage_change(STAGES, k), w.step.gain[index])
        error = k[STAGES - 1] / (INTEGRAL_SLACK * integrand_size(w, index))
        if index < w.model.species:
            error = where(w.totals.has_species[:] > 0.0, error, 0.0)
        at_end = at_end + error * error
    worst = where(is_nan(inside), inside, at_least(at_end, inside * (1 / CURVE_SLACK**2)))
    return sqrt(where(is_nan(at_end), at_end, worst)) * (1 / (w.options.rtol * math.sqrt(n)))


@routine
def guard_error(w: Stepper) -> Lanes:
    """The worst error of the guards, as a share of what is tolerable."""
    for index in range(1, len(PROBES) - 1):
        probe(w, index)
    worst = splat(0.0)
    for guard in range(w.model.outputs - first_guard(w)):
        k = own_stages(w, first_guard(w) + guard) + STAGES
        k[len(PROBES) - 1] = start = stages(w, first_guard(w) + guard)[START]
        size = abs(start) + abs(k[2]) + abs(k[4]) + TINY
        worst = at_least(worst, guard_share(w, guard, abs(roughness(0, k)) / size))
    return worst


@routine
def attempt_step(w: Stepper, lanes: Mask) -> None:
    """Try a step of size `h`."""
    take_stages(w, lanes)
    for i in range(w.model.dynamic):
        w.step.trial[i] = where(lanes, w.step.y[i] + fit_row(w, i), w.step.trial[i])
    error = step_error(w, lanes)
    if w.model.outputs > first_guard(w):
        error = where(is_nan(error), error, at_least(error, guard_error(w)))
    w.step.error[:] = where(lanes, error, w.step.error[:])


@routine
def fit_curve(w: Stepper, lanes: Mask) -> None:
    """Copy the polynomials to `step.curve`."""
    for row in range(w.model.dynamic + integrands(w)):
        if row >= w.model.dynamic:
            fit_row(w, row)
        own, curve = workspace(w).curve + row * POWERS, w.step.curve + row * DEGREE
        for power in range(DEGREE):
            curve[power] = where(lanes, own[power] if power < POWERS else splat(0.0), curve[power])


@routine
def load_rough_curve(w: Stepper, lane: int, state: int) -> None:
    """Load a state's polynomial, of which there is only one."""
    own, base = workspace(w).curve + state * POWERS, state * TERMS
    w.dense.curve[base] = w.step.y[state, lane]
    for power in range(DEGREE):
        w.dense.curve[base + 1 + power] = own[power, lane] if power < POWERS else 0.0


@routine
def correct_slopes(w: Stepper, lanes: Mask) -> None:
    """Take the species' slopes from the polynomial, since a stiff rate magnifies every error."""
    s, n, per_h = workspace(w), w.model.dynamic, 1.0 / w.step.h[:]
    for end in (START, END):
        y, moment = (w.step.trial, w.step.share[:]) if end else (w.step.y, splat(0.0))
        for i in range(n):
            s.point[i], s.point[n + 1 + i] = y[i], slope_at(w, i, moment) * per_h
        s.point[n] = y[n]
        call(s.level_slopes, (s.point, w.p, s.row))
        for species in range(w.model.species):
            slopes(w, species)[end] = where(lanes, s.row[species], slopes(w, species)[end])


@routine
def bound_guard(w: Stepper, guard: int, lanes: Mask) -> None:
    """Bound a guard by its values at the probes."""
    k = own_stages(w, first_guard(w) + guard) + STAGES
    top = bottom = k[0]
    for index in range(1, len(PROBES)):
        top, bottom = at_least(top, k[index]), at_most(bottom, k[index])
    w.step.guard_bound[:] = where(lanes, top + GUARD_MARGIN * (top - bottom), w.step.guard_bound[:])


@routine
def measure_stiffness(w: Stepper, lane: int) -> None:
    """Take the Jacobian's diagonal for its eigenvalues."""
    w.step.stiffness[lane] = w.step.h[lane] * workspace(w).fastest[lane]
