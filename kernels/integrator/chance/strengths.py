"""The strength of the noise over one of its steps, which may change with the time."""

from kernels.codegen.vector import Lanes, sqrt, where
from kernels.integrator.chance.kicks import DEMOGRAPHIC
from kernels.layout.work import WithEvents
from kernels.memory import Rows
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

MOMENTS = 16  # of a step, over which a strength that depends on the time is averaged


@routine
def average(w: WithEvents, function: int, out: Rows, count: int, h: Lanes) -> None:
    """Put the mean of a function's outputs over the step in `means`, and their squares' too."""
    chance = w.chance
    for i in range(w.model.dynamic):
        w.scratch[i] = w.step.y[i]
    for row in range(count):
        chance.means[row] = chance.mean_squares[row] = splat(0.0)
    for moment in range(MOMENTS):
        w.scratch[w.model.dynamic] = chance.since[:] + h * ((moment + 0.5) / MOMENTS)
        call(function, (w.scratch, w.p, out))
        for row in range(count):
            chance.means[row] = out[row] * (1 / MOMENTS) + chance.means[row]
            chance.mean_squares[row] = (
                out[row] * out[row] * (1 / MOMENTS) + chance.mean_squares[row]
            )


@routine
def find_strengths(w: WithEvents, h: Lanes) -> None:
    """Put the outputs of `noise` in `out`, with the variance that they have over the whole step."""
    model, chance = w.model, w.chance
    if not model.chance.is_noise_timed:
        call(model.chance.noise, (w.step.y, w.p, chance.out))
        return
    average(w, model.chance.noise, chance.out, model.chance.own_sources + model.species, h)
    for row in range(model.chance.own_sources + model.species):
        is_variance = row >= model.chance.own_sources or model.chance.term_kinds[row] == DEMOGRAPHIC
        chance.out[row] = chance.means[row] if is_variance else sqrt(chance.mean_squares[row])


@routine
def find_factors(w: WithEvents, shared: int, h: Lanes) -> None:
    """Put a shared source's outputs in `factors`, in the same way but with their signs."""
    model, chance = w.model, w.chance
    if not model.chance.is_noise_timed:
        call(model.chance.shared_noises[shared], (w.step.y, w.p, chance.factors))
        return
    count = model.chance.term_bounds[shared + 1] - model.chance.term_bounds[shared]
    average(w, model.chance.shared_noises[shared], chance.factors, count, h)
    for row in range(count):
        size = sqrt(chance.mean_squares[row])
        chance.factors[row] = where(chance.means[row] < 0.0, -size, size)
