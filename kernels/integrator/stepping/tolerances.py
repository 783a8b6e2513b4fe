"""How closely every solver must follow the states, the integrals and the guards."""

from kernels.codegen.vector import Lanes, at_least, at_most, where
from kernels.integrator.rows import HUGE, LARGE_LOG, is_held, is_population, now
from kernels.layout.constants import INSTANT, TINY
from kernels.layout.work import Stepper
from kernels.vectors.routines import inline

INTEGRAL_SLACK = 4.0  # times rtol: unlike a state's, an integral's error does not grow afterwards
GUARD_TOLERANCE = 1e-3  # a guard need only be smooth enough that no excursion hides in a step
GUARD_RESOLUTION = 1e-6  # of the run: shorter steps are not cut for a guard's sake
GUARD_MARGIN = 0.5  # of its range over some samples: how far a guard may rise between them


@inline
def state_size(w: Stepper, row: int) -> Lanes:
    """The size that a step's error in a row of `y` is measured against."""
    size = at_least(abs(w.step.y[row]), abs(w.step.trial[row]))
    if w.model.logarithmic[row]:  # an absolute error in ln y is a relative error in y
        return at_least(size * (1 / LARGE_LOG), 1.0)
    if w.model.forced + w.model.lags and is_population(w, row):
        # One that the time drives up from zero has no size yet, and is known only as the time is.
        rise = at_least(w.step.trial[row] - w.step.y[row], 0.0) / w.step.h[:]
        size = size + rise * now(w) * (INSTANT / w.options.rtol)
    if w.model.cancelling:
        size = size + w.cancellation.floor[row]
    return size + w.options.floors[row]


@inline
def integrand_size(w: Stepper, index: int) -> Lanes:
    """The size that the error of a step's contribution to an integral is measured against."""
    size = w.totals.unsigned[index] + abs(w.step.gain[index]) + TINY
    if w.model.forced + w.model.lags:
        size = size + abs(w.step.gain[index]) / w.step.h[:] * now(w) * (INSTANT / w.options.rtol)
    if w.model.cancelling:
        size = size + w.cancellation.floor[w.model.dynamic + index]
    return size + w.step.h[:] * w.options.signed_floor if w.model.cancels[index] else size


@inline
def guard_share(w: Stepper, guard: int, error: Lanes) -> Lanes:
    """A guard's relative error, as a share of what is tolerable."""
    if guard < w.model.guards:
        error = where(is_held(w, guard), 0.0, error)  # its gap is all noise
    is_resolved = w.step.h[:] < GUARD_RESOLUTION * w.run.scale[:]
    return where(is_resolved, 0.0, at_most(error / GUARD_TOLERANCE, HUGE))
