"""What one step of noise does to a state, with nothing else acting and its strength frozen."""

import math

from kernels.codegen.elementary import exp, log, population
from kernels.codegen.vector import Lanes, Mask, at_least, equal, sqrt, where
from kernels.codes import Noise
from kernels.integrator.chance.counts import poisson
from kernels.integrator.chance.numbers import normal_pair, uniform_pair
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

PROPORTIONAL, DEMOGRAPHIC = int(Noise.PROPORTIONAL), int(Noise.DEMOGRAPHIC)
ADDITIVE = int(Noise.ADDITIVE)
# What a source's random numbers are used for. Each try at a gamma number takes two more.
INCREMENT, FAMILIES, FIRST_TRY = range(3)
USES = 1024  # for each piece of a kick. Only a linked source cuts one into pieces
MANY_FAMILIES = 1000.0  # Milstein's step is then within 1e-5 of the exact distribution
ROOT_HALF = math.sqrt(0.5)


@inline
def abundance(w: Stepper, state: int) -> Lanes:
    return population(w.step.y[state]) if w.model.logarithmic[state] else w.step.y[state]


@routine
def gamma(w: WithEvents, place: int, use: int, shape: Lanes, z: Lanes, lanes: Mask) -> Lanes:
    """Gamma numbers of a shape of 1 or more (Marsaglia and Tsang 2000). `z` is tried first."""
    frame, steps = w.chance.frame[:], w.chance.steps[:]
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
def feller_factor(
    w: WithEvents, source: int, piece: int, families: Lanes, z: Lanes, lanes: Mask
) -> Lanes:
    """The factor by which Feller's diffusion changes a population.

    It is a Poisson number of families, with this mean, each of an exponential size.
    """
    factor = 1.0 + z * sqrt(2.0 / families) + (z * z - 1.0) / (2.0 * families)
    few = lanes & (families < MANY_FAMILIES) & (families > 0.0)
    if few:  # z is shared between the two numbers, so that more of it always gives more
        place, drawn, first = w.model.chance.draws + source, w.chance.drawn, piece * USES
        other = normal_pair(w, place, w.chance.frame[:], w.chance.steps[:], first + FAMILIES)[0]
        w.scratch[0], drawn[:] = families, ROOT_HALF * (z + other)
        for lane in few:
            drawn[lane] = poisson(drawn[lane], w.scratch[0, lane])
        has_any = few & (drawn[:] > 0.0)
        size = gamma(w, place, first + FIRST_TRY, drawn[:], ROOT_HALF * (z - other), has_any)
        factor = where(few, size / families, factor)
    return factor


@inline
def kicked(
    w: WithEvents, source: int, term: int, strength: Lanes, increment: Lanes, h: Lanes, lanes: Mask
) -> Lanes:
    """A term's state, as it is held, after this increment of its source's Wiener process."""
    state, kind = w.model.chance.term_states[term], w.model.chance.term_kinds[term]
    y, is_logarithm = w.step.y[state], w.model.logarithmic[state]
    if kind == PROPORTIONAL:
        change = strength * (increment - 0.5 * strength * h)
        if is_logarithm:
            return where(y > -math.inf, y + change, y)
        return where(y > 0.0, y * exp(change), y)
    x = abundance(w, state)
    if kind == DEMOGRAPHIC:
        factor = feller_factor(w, source, 0, 2.0 * x / (strength * h), increment / sqrt(h), lanes)
        factor = where(equal(x, 0.0) | equal(strength, 0.0), 1.0, factor)
        return y + log(factor) if is_logarithm else y * factor
    after = x + strength * increment
    if w.model.chance.is_absorbed[term]:
        after = where(x > 0.0, at_least(after, 0.0), x)
    return after
