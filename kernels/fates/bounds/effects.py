"""How a state's growth can change, from the bounds on the parts of its equations.

An *effect* bounds the change in a state's mean growth per capita, from the run to any later time.
"""

import math

from kernels.fates.bounds.changes import GAP, LATER, NOW, PACE, RATIO, Change, at_pace
from kernels.fates.bounds.intervals import (
    Interval,
    inverse,
    largest_size,
    logarithm,
    minus,
    plus,
    times,
    within,
)
from kernels.vectors.routines import inline, routine


@routine
def flow_effect(
    state: Change, per_capita: Change, gains: Change, losses: Change, turnover: float
) -> Interval:
    """That of a population's rate. `turnover` is its growth rate plus the pulses in a unit of time.

    Gains per capita are huge while a stage is nearly empty. But on average they only make up for
    the losses, so a relative change in them has an effect of at most that share of the losses.
    """
    gains, losses = at_pace(gains, state[PACE]), at_pace(losses, state[PACE])
    per_head = inverse(state[NOW])
    by_gains = times(gains[GAP], per_head)
    if gains[NOW][0] >= 0:
        turnover += times(losses[NOW], per_head)[1] - per_capita[NOW][0]
        by_share = times((0.0, max(turnover, 0.0)), minus(gains[RATIO], (1.0, 1.0)))
        # An infinite ratio may be a rise from zero, of which the losses say nothing.
        by_gains = within(by_gains, by_share) if gains[RATIO][1] < math.inf else by_gains
    return minus(plus(per_capita[GAP], by_gains), times(losses[GAP], per_head))


@routine
def jump_effect(state: Change, value: Change, factor: Change) -> Interval:
    """That of one firing of a pulse, which gives a population a value that is a factor times it."""
    return logarithm(within(at_pace(value, state[PACE])[RATIO], factor[RATIO]))


@routine
def signed_effect(change: Change, size: float) -> Interval:
    """That of a rate or a pulse of a signed state, as a share of the state's size."""
    return times(at_pace(change, 0.0)[GAP], (1 / size, 1 / size))


@routine
def trigger_effect(condition: Change, frequency: float) -> Interval:
    """That of a `when` pulse firing at other times. It has no bound if it may begin or cease to."""
    share = largest_size(condition[GAP])
    size = frequency * share / (1 - share) if share < 1 else math.inf
    return -size, size


@inline
def only_loses(gains: Change, losses: Change) -> bool:
    """Whether the terms that are not in proportion to a population can only lower it."""
    return gains[LATER][1] <= 0 <= losses[LATER][0]


@inline
def keeps_adding(gain: Change) -> bool:
    """Whether a gain is there, and never fades."""
    return gain[PACE] >= 0 and gain[RATIO][0] > 0 and gain[LATER][0] >= 0 and gain[NOW][1] > 0
