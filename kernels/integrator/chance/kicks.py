"""What one step of noise does to a state, with nothing else acting and its strength frozen."""

import math

from kernels.codegen.elementary import exp, log, population
from kernels.codegen.vector import Lanes, Mask, at_least, equal, sqrt, where
from kernels.codes import Noise
from kernels.integrator.chance.counts import poisson
from kernels.integrator.chance.numbers import normal_pair, uniform_pair
from kernels.layout.work import Work
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

PROPORTIONAL, DEMOGRAPHIC = int(Noise.PROPORTIONAL), int(Noise.DEMOGRAPHIC)
# What a source's random numbers are used for. Each try at a gamma number takes two more.
INCREMENT, FAMILIES, FIRST_TRY = range(3)
MANY_FAMILIES = 1000.0  # Milstein's step is then within 1e-5 of the exact distribution
ROOT_HALF = math.sqrt(0.5)


@routine
def gamma(w: Work, place: int, shape: Lanes, z: Lanes, lanes: Mask) -> Lanes:
    """Gamma numbers of a shape of 1 or more (Marsaglia and Tsang 2000). `z` is tried first."""
    frame, steps, use = w.chance.frame[:], w.chance.steps[:], FIRST_TRY
    centre, value = shape - 1 / 3, splat(0.0)
    while lanes:
        root = 1.0 + z / sqrt(9.0 * centre)
        cube, share = root * root * root, uniform_pair(w, place, frame, steps, use)[0]
        is_kept = lanes & (log(share) < 0.5 * z * z + centre * (1.0 - cube + log(cube)))
        value, lanes = where(is_kept, centre * cube, value), lanes & ~is_kept
        if lanes:
            z, use = normal_pair(w, place, frame, steps, use + 1)[0], use + 2
    return value


@routine
def feller_factor(w: Work, source: int, families: Lanes, z: Lanes, lanes: Mask) -> Lanes:
    """The factor by which Feller's diffusion changes a population.

    It is a Poisson number of families, with this mean, each of an exponential size.
    """
    factor = 1.0 + z * sqrt(2.0 / families) + (z * z - 1.0) / (2.0 * families)
    few = lanes & (families < MANY_FAMILIES) & (families > 0.0)
    if few:  # z is shared between the two numbers, so that more of it always gives more
        place, drawn = w.model.draws + source, w.chance.drawn
        other = normal_pair(w, place, w.chance.frame[:], w.chance.steps[:], FAMILIES)[0]
        w.scratch[0], drawn[:] = families, ROOT_HALF * (z + other)
        for lane in few:
            drawn[lane] = poisson(drawn[lane], w.scratch[0, lane])
        size = gamma(w, place, drawn[:], ROOT_HALF * (z - other), few & (drawn[:] > 0.0))
        factor = where(few, size / families, factor)
    return factor


@inline
def kicked(w: Work, source: int, increment: Lanes, h: Lanes, lanes: Mask) -> Lanes:
    """A source's state, as it is held, after this increment of its Wiener process."""
    state, kind = w.model.source_states[source], w.model.source_kinds[source]
    y, strength, is_logarithm = w.step.y[state], w.chance.out[source], w.model.logarithmic[state]
    if kind == PROPORTIONAL:
        change = strength * (increment - 0.5 * strength * h)
        if is_logarithm:
            return where(y > -math.inf, y + change, y)
        return where(y > 0.0, y * exp(change), y)
    x = population(y) if is_logarithm else y
    if kind == DEMOGRAPHIC:
        factor = feller_factor(w, source, 2.0 * x / (strength * h), increment / sqrt(h), lanes)
        factor = where(equal(x, 0.0) | equal(strength, 0.0), 1.0, factor)
        return y + log(factor) if is_logarithm else y * factor
    after = x + strength * increment
    if w.model.is_absorbed[source]:
        after = where(x > 0.0, at_least(after, 0.0), x)
    return after
