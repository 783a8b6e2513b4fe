"""Kicks from a source of noise that several states share. `structure/noise.py` has the terms.

A linked source moves its states along one line. The population that is nearest to zero *leads*:
it takes the exact step of its kind, which can reach zero but not pass it, and the others follow.
Distances are in units of the source's increment.
"""

import math

from kernels.codegen.elementary import exp, log
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, is_nan, sqrt, where
from kernels.integrator.chance.kicks import (
    ADDITIVE,
    DEMOGRAPHIC,
    INCREMENT,
    PROPORTIONAL,
    USES,
    abundance,
    feller_factor,
    kicked,
)
from kernels.integrator.chance.numbers import normal_pair
from kernels.integrator.chance.strengths import find_factors
from kernels.layout.work import WithEvents
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

CLEARANCE = 30.0  # variances of a piece, in the square of the distance to a follower's zero
FAR = 1e6  # standard deviations: the leader's step is then normal, and its ratio would be rounding
MOST_PIECES = 1000  # of one kick: the last takes all that is left


@inline
def factor_of(w: WithEvents, shared: int, term: int) -> Lanes:
    return w.chance.factors[term - w.model.chance.term_bounds[shared]]


@routine
def kick_separately(w: WithEvents, shared: int, increment: Lanes, h: Lanes, lanes: Mask) -> None:
    """Give each state the kick that it would have from noise of its own, with the same numbers."""
    source = w.model.chance.own_sources + shared
    find_factors(w, shared, h)
    for term in range(w.model.chance.term_bounds[shared], w.model.chance.term_bounds[shared + 1]):
        state, strength, own = (
            w.model.chance.term_states[term],
            factor_of(w, shared, term),
            increment,
        )
        if w.model.chance.term_kinds[term] == DEMOGRAPHIC:
            own = where(strength < 0.0, -increment, increment)
            strength = strength * strength / abundance(w, state)
        after = kicked(w, source, term, strength, own, h, lanes)
        w.step.y[state] = where(lanes, after, w.step.y[state])


@routine
def distance_to_zero(w: WithEvents, shared: int, term: int) -> Lanes:
    """How far a term's state is from zero, with the term's sign. Infinite if that is no limit."""
    kind, factor = w.model.chance.term_kinds[term], factor_of(w, shared, term)
    if kind == ADDITIVE:
        return splat(math.inf)
    x = abundance(w, w.model.chance.term_states[term])
    if kind == PROPORTIONAL:
        return where(x > 0.0, 1.0 / factor, math.inf)
    return where(equal(factor, 0.0), math.inf, x / factor)


@routine
def move_along(w: WithEvents, shared: int, shift: Lanes, lanes: Mask) -> None:
    """Move every state by this much of its term, or only until a population is gone."""
    first, beyond = w.model.chance.term_bounds[shared], w.model.chance.term_bounds[shared + 1]
    for term in range(first, beyond):
        distance = distance_to_zero(w, shared, term)
        shift = where(shift / distance < -1.0, -distance, shift)
    lanes = lanes & ~equal(shift, 0.0)
    for term in range(first, beyond):
        state, ratio = (
            w.model.chance.term_states[term],
            1.0 + shift / distance_to_zero(w, shared, term),
        )
        y = w.step.y[state]
        if w.model.chance.term_kinds[term] == ADDITIVE:
            after = y + shift * factor_of(w, shared, term)
        else:
            after = y + log(ratio) if w.model.logarithmic[state] else y * ratio
        w.step.y[state] = where(lanes, after, y)


@routine
def kick_together(w: WithEvents, shared: int, increment: Lanes, h: Lanes, lanes: Mask) -> None:
    """Kick the states of a linked source, in pieces that seldom take a follower to zero."""
    source, left = w.model.chance.own_sources + shared, h
    for piece in range(1, MOST_PIECES + 1):
        find_factors(w, shared, h)
        nearest = second = splat(math.inf)
        is_proportional = is_undefined = lanes & ~lanes
        for term in range(
            w.model.chance.term_bounds[shared], w.model.chance.term_bounds[shared + 1]
        ):
            distance = distance_to_zero(w, shared, term)
            leads = abs(distance) < abs(nearest)
            second = at_most(second, at_least(abs(distance), abs(nearest)))
            nearest = where(leads, distance, nearest)
            is_its_kind = w.model.chance.term_kinds[term] == PROPORTIONAL
            is_proportional = is_proportional | leads if is_its_kind else is_proportional & ~leads
            is_undefined = is_undefined | is_nan(factor_of(w, shared, term))
        if piece == 1:  # later, it has only passed a limit, to which it will be brought back
            move_along(w, shared, splat(math.nan), lanes & is_undefined)
        lanes = lanes & ~is_undefined & (nearest * nearest > 0.0)
        length = left if piece == MOST_PIECES else at_most(left, second * second / CLEARANCE)
        share = increment * (length / left)
        if lanes & (length < left):  # a Brownian bridge, so that the whole keeps its luck
            place, use = w.model.chance.draws + source, piece * USES + INCREMENT
            z = normal_pair(w, place, w.chance.frame[:], w.chance.steps[:], use)[0]
            share = share + z * sqrt(length * (1.0 - length / left))
        z = where(nearest < 0.0, -share, share) / sqrt(length)
        families = 2.0 * nearest * nearest / length
        ratio = feller_factor(w, source, piece, families, z, lanes & ~is_proportional)
        if lanes & is_proportional:
            log_normal = exp((share - 0.5 * length / nearest) / nearest)
            ratio = where(is_proportional, log_normal, ratio)
        is_near = abs(nearest) < FAR * sqrt(length)
        move_along(w, shared, where(is_near, nearest * (ratio - 1.0), share), lanes)
        lanes, left, increment = lanes & (length < left), left - length, increment - share
        if not lanes:
            return


@routine
def kick_shared(w: WithEvents, shared: int, increment: Lanes, h: Lanes, lanes: Mask) -> None:
    if w.model.chance.is_linked[w.model.chance.term_bounds[shared]]:
        kick_together(w, shared, increment, h, lanes)
    else:
        kick_separately(w, shared, increment, h, lanes)
