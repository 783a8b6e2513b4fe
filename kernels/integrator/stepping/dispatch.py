"""Calling the solver that has each lane. The stiff one goes second, and keeps to its lanes."""

from kernels.codegen.vector import Mask
from kernels.layout.work import Stepper
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline


@inline
def implicit(w: Stepper) -> Mask:
    """The lanes whose step is the stiff solver's."""
    return w.step.is_implicit[:] > 0.0


@inline
def attempt_step(w: Stepper, lanes: Mask) -> None:
    if lanes & ~implicit(w):
        call(w.solver.attempt_step, (w, lanes))
    if lanes & implicit(w):
        call(w.stiff_solver.attempt_step, (w, lanes & implicit(w)))


@inline
def fit_curve(w: Stepper, lanes: Mask) -> None:
    if lanes & ~implicit(w):
        call(w.solver.fit_curve, (w, lanes))
    if lanes & implicit(w):
        call(w.stiff_solver.fit_curve, (w, lanes & implicit(w)))


@inline
def bound_guard(w: Stepper, guard: int, lanes: Mask) -> None:
    if lanes & ~implicit(w):
        call(w.solver.bound_guard, (w, guard, lanes))
    if lanes & implicit(w):
        call(w.stiff_solver.bound_guard, (w, guard, lanes & implicit(w)))


@inline
def load_rough_curve(w: Stepper, lane: int, state: int) -> None:
    solver = w.stiff_solver if w.step.is_implicit[lane] else w.solver
    call(solver.load_rough_curve, (w, lane, state))


@inline
def correct_slopes(w: Stepper, lanes: Mask) -> None:
    if lanes & implicit(w):
        call(w.stiff_solver.correct_slopes, (w, lanes & implicit(w)))
