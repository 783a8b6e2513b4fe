"""The long-run fates of a draft, by comparison with linear equations.

A species lasts if its peaks keep reaching `SAFETY` times the threshold, and dies if it ends about
that far below. The factor also covers swings within a year, and the ratios between stages.
"""

import numpy as np

UNKNOWN, LASTS, DIES = 0, 1, -1
SAFETY = 100
HUGE = 1e30  # a density at which every response has reached its limit


def least_response(d, low, high):
    """A lower bound on the mean of the terms that depend on x, while it is between two levels."""
    return sum(np.minimum(f(low), f(high)) for f in d.responses) - high / d.capacity


def most_response(d, low, high):
    """The upper bound to match. It leaves out crowding, which may act through the past."""
    return sum(np.maximum(f(low), f(high)) for f in d.responses)


def swing(d, low, high):
    """How far ln x can stray from the path of the mean rate, between two levels, crowding aside."""
    return d.swing + d.year * sum(np.maximum(abs(f(low)), abs(f(high))) for f in d.responses)


def grows_when_rare(d):
    """If x stayed below the safe level for good, it would grow without bound. So it does not."""
    level = SAFETY * d.threshold
    return d.final_low + least_response(d, 0.0, level) + d.immigration / level > 0


def always_declines(d):
    """In the long run x declines at every density that is not far below the threshold."""
    level = d.threshold / SAFETY
    return d.final_high + most_response(d, level, HUGE) + d.immigration / level < 0


def is_held_up(d):
    """Below its start lies a band in which x always grows, too wide for it to fall through."""
    held = np.zeros(d.cells, bool)
    for top in d.start * np.logspace(0, -10, 61)[:, None]:
        for width in (0.1, 0.3, 1, 2, 3, 5, 8):
            bottom = top * np.exp(-width)
            fall = swing(d, bottom, top) + d.year * top / d.capacity + d.drop
            grows = d.worst + least_response(d, bottom, top) > 0
            held |= grows & (fall < width) & (bottom > SAFETY * d.threshold)
    return held


def is_knocked_out(d):
    """A blow takes x from its highest possible level to one where it declines or is absorbed."""
    fastest = np.maximum(d.best + most_response(d, 0.0, HUGE), 0)
    surge = swing(d, 0.0, HUGE)
    ceiling = np.maximum(d.start, d.capacity * fastest) * np.exp(surge + d.year * fastest)
    lost = np.zeros(d.cells, bool)
    for loss, duration in d.blows:
        left = ceiling * np.exp(np.minimum(fastest * duration - loss, 0) + surge)
        lost |= d.best + most_response(d, 0.0, left * np.exp(surge)) < 0
        lost |= d.is_absorbing & (left < d.threshold / SAFETY)
    return lost


def cannot_rest_near_threshold(d):
    low, high = d.threshold, SAFETY * d.threshold
    rises = d.final_low + least_response(d, low, high) > 0
    return rises | (d.final_high + most_response(d, low, high) < 0)


def fates(d):
    """For each species, whether it lasts or dies in each cell, if that is certain."""
    lasts = np.zeros(d.cells, bool) | (d.floor > SAFETY * d.threshold)
    dies = always_declines(d) & (d.floor == 0) & (not d.is_restocked_when_lost)
    if not d.is_absorbing:
        lasts |= grows_when_rare(d)
    if d.is_restocked_when_lost:
        lasts |= cannot_rest_near_threshold(d)
    if d.is_scalar:
        lasts |= is_held_up(d)
    if d.is_scalar and not d.is_helped:
        dies |= is_knocked_out(d)
    assert not (lasts & dies).any(), "two arguments disagree, so one of them is wrong"
    focal = np.select([lasts, dies], [LASTS, DIES], UNKNOWN)
    return {"x": focal} | {name: follow(focal) for name, follow in d.others.items()}
