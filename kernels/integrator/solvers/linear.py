"""The Rosenbrock method's linear systems: a sparse LU factorisation in every lane at once.

No rows are exchanged, so an absent population stays exactly zero, and a rare one keeps its digits.
A poor pivot shows as an error in the step, and a shorter step has a better one.
"""

import math

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.vector import Lanes, Mask, at_least, where
from kernels.integrator.rows import START, integrands, stages
from kernels.integrator.stepping.mixing import evaluate, in_group
from kernels.layout.solver import RosenbrockWorkspace
from kernels.layout.work import Stepper
from kernels.memory import Rows
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

NUDGE = 1e-8  # relative: the root of the rounding error suits a one-sided difference
SMALLEST_NUDGE = 1e-100  # of a population at zero


@inline
def finite(entry: Lanes) -> Lanes:
    """A derivative, or zero where there is none, as for sqrt(x) at zero."""
    return where(abs(entry) < math.inf, entry, 0.0)


@routine
def take_differences(w: Stepper, s: RosenbrockWorkspace, lanes: Mask) -> None:
    """Replace the Jacobian where a cell slides, since the graph knows only one side's rates."""
    n = w.model.dynamic
    for i in range(n + 1):
        s.point[i] = w.step.y[i]
    for column in range(n + 1):
        y = w.step.y[column]
        if column == n:
            size = abs(y) + w.step.h[:]
        elif w.model.logarithmic[column]:
            size = splat(1.0)
        else:
            size = abs(y) + max(w.options.floors[column], SMALLEST_NUDGE)
        s.point[column] = y + NUDGE * size
        evaluate(w, w.model.rates, s.point, w.p, s.k)
        for row in range(n + integrands(w)):
            slope = (s.k[row * STAGE_SLOTS] - stages(w, row)[START]) / (s.point[column] - y)
            place = s.entries + row if column == n else -1
            for entry in range(s.bounds[row], s.bounds[row + 1]):
                place = entry if s.columns[entry] == column else place
            if place >= 0:
                s.matrix[place] = where(lanes, slope, s.matrix[place])
        s.point[column] = y


@inline
def find_jacobian(w: Stepper, s: RosenbrockWorkspace, lanes: Mask) -> None:
    """Fill `matrix` with the derivatives at the start of the step."""
    call(s.jacobian, (w.step.y, w.p, s.matrix))
    if w.model.groups and lanes & in_group(w, w.p, 1):
        take_differences(w, s, lanes & in_group(w, w.p, 1))
    for entry in range(s.entries + w.model.dynamic + integrands(w)):
        s.matrix[entry] = finite(s.matrix[entry])


@inline
def factorise(w: Stepper, s: RosenbrockWorkspace, shift: Lanes) -> None:
    """Turn J in `matrix` into the factors of shift - J, with each pivot inverted."""
    matrix, row, fastest = s.matrix, s.row, splat(0.0)
    for place in range(w.model.dynamic):
        i = s.order[place]
        for entry in range(s.bounds[i], s.bounds[i + 1]):
            row[s.columns[entry]] = -matrix[entry]
        fastest = at_least(fastest, abs(row[i]))
        row[i] = row[i] + shift
        for entry in range(s.bounds[i], s.diagonal[i]):
            pivot = s.columns[entry]
            row[pivot] = ratio = row[pivot] * matrix[s.diagonal[pivot]]
            for above in range(s.diagonal[pivot] + 1, s.bounds[pivot + 1]):
                row[s.columns[above]] = row[s.columns[above]] - ratio * matrix[above]
        row[i] = 1.0 / row[i]
        for entry in range(s.bounds[i], s.bounds[i + 1]):
            matrix[entry] = row[s.columns[entry]]
    s.fastest[:] = fastest


@inline
def product(s: RosenbrockWorkspace, first: int, stop: int, x: Rows) -> Lanes:
    """The product of some of a row's entries with a vector at a stride of STAGE_SLOTS."""
    total = splat(0.0)
    for entry in range(first, stop):
        total = total + s.matrix[entry] * x[s.columns[entry] * STAGE_SLOTS]
    return total


@inline
def solve(w: Stepper, s: RosenbrockWorkspace, x: Rows) -> None:
    """Solve in place for the states' rows, which lie at a stride of STAGE_SLOTS."""
    for place in range(1, w.model.dynamic):
        i = s.order[place]
        x[i * STAGE_SLOTS] = x[i * STAGE_SLOTS] - product(s, s.bounds[i], s.diagonal[i], x)
    for place in range(w.model.dynamic - 1, -1, -1):
        i = s.order[place]
        rest = x[i * STAGE_SLOTS] - product(s, s.diagonal[i] + 1, s.bounds[i + 1], x)
        x[i * STAGE_SLOTS] = rest * s.matrix[s.diagonal[i]]
