"""Arithmetic on how an expression can change, from the run so far to any later time.

Plain intervals cannot tell a rate that swings from one that drifts. So each value of the run is
paired with a later one, in the same season and with the steady states the same, and a `Change`
bounds both, their difference and their ratio.

A later value is that which the bounds describe, times exp(pace * s) for some s >= 0. A falling
state has a negative pace, and a rising one a positive pace. Paces add up in products, so a ratio of
two stages that fall together is seen not to change. They are whole numbers, so they add exactly.
"""

import math
from typing import Final

from kernels.fates.bounds import intervals
from kernels.fates.bounds.intervals import (
    Interval,
    hull,
    is_zero,
    largest_size,
    least_size,
    minus,
    negated,
    plus,
    times,
    within,
)
from kernels.vectors.routines import inline, routine

Change = tuple[Interval, Interval, Interval, Interval, float]
NOW: Final = 0
LATER: Final = 1
GAP: Final = 2  # LATER - NOW
RATIO: Final = 3  # LATER / NOW
PACE: Final = 4


@inline
def unchanged(now: Interval, pace: float) -> Change:
    """A value that changes only by its pace."""
    return now, now, (0.0, 0.0), (1.0, 1.0), pace


@inline
def between(now: Interval, later: Interval) -> Change:
    """A value whose later range is known, but not how it follows from the present one."""
    return tightened(now, later, (-math.inf, math.inf), (-math.inf, math.inf), 0.0)


@routine
def tightened(
    now: Interval, later: Interval, gap: Interval, ratio: Interval, pace: float
) -> Change:
    """Narrow each of the last three bounds by the others."""
    if largest_size(ratio) < math.inf:  # an infinite ratio may also stand for a rise from zero
        gap = within(gap, times(now, minus(ratio, (1.0, 1.0))))
    gap = within(gap, minus(later, now))
    if is_zero(gap):
        return unchanged(now, pace)
    if least_size(now) > 0:
        ratio = within(ratio, plus((1.0, 1.0), times(gap, intervals.inverse(now))))
    if now[0] >= 0 and later[0] >= 0:
        ratio = within(ratio, (0.0, math.inf))
    return now, within(later, plus(now, gap)), gap, ratio, pace


@inline
def is_absent(a: Change) -> bool:
    """Whether a value is zero, and stays so."""
    return is_zero(a[NOW]) and is_zero(a[LATER])


@routine
def at_pace(a: Change, pace: float) -> Change:
    """The same value against another pace. At a pace of 0, the bounds hold it as it is."""
    now, later, gap, ratio, own = a
    if own == pace or is_absent(a):
        return now, later, gap, ratio, pace
    if own < pace:  # it is multiplied by anything from 1 down to 0
        return now, hull(later, (0.0, 0.0)), hull(gap, negated(now)), hull(ratio, (0.0, 0.0)), pace
    more, gain = (1.0, math.inf), times(later, (0.0, math.inf))
    return now, times(later, more), plus(gap, gain), times(ratio, more), pace


@inline
def faster_pace(a: Change, b: Change) -> float:
    """The pace of the one that will outweigh the other."""
    return b[PACE] if is_absent(a) else a[PACE] if is_absent(b) else max(a[PACE], b[PACE])


@inline
def mixed_ratio(a: Change, b: Change) -> Interval:
    """That of any mixture of two values."""
    return b[RATIO] if is_absent(a) else a[RATIO] if is_absent(b) else hull(a[RATIO], b[RATIO])


@inline
def have_one_sign(a: Change, b: Change) -> bool:
    values = hull(hull(a[NOW], a[LATER]), hull(b[NOW], b[LATER]))
    return values[0] >= 0 or values[1] <= 0


@inline
def negative(a: Change) -> Change:
    return negated(a[NOW]), negated(a[LATER]), negated(a[GAP]), a[RATIO], a[PACE]


@routine
def total(first: Change, second: Change) -> Change:
    pace = faster_pace(first, second)
    a, b = at_pace(first, pace), at_pace(second, pace)
    now = plus(a[NOW], b[NOW])
    if is_zero(a[GAP]) and is_zero(b[GAP]):
        return unchanged(now, pace)
    ratio = mixed_ratio(a, b) if have_one_sign(a, b) else (-math.inf, math.inf)
    return tightened(now, plus(a[LATER], b[LATER]), plus(a[GAP], b[GAP]), ratio, pace)


@routine
def product(a: Change, b: Change) -> Change:
    now, pace = times(a[NOW], b[NOW]), a[PACE] + b[PACE]
    if is_zero(a[GAP]) and is_zero(b[GAP]):
        return unchanged(now, pace)
    gap = plus(times(a[GAP], b[LATER]), times(a[NOW], b[GAP]))
    return tightened(now, times(a[LATER], b[LATER]), gap, times(a[RATIO], b[RATIO]), pace)


@routine
def inverse(a: Change) -> Change:
    now, later = intervals.inverse(a[NOW]), intervals.inverse(a[LATER])
    gap = negated(times(a[GAP], times(now, later)))
    return tightened(now, later, gap, intervals.inverse(a[RATIO]), -a[PACE])


@routine
def greater(first: Change, second: Change) -> Change:
    """The greater of two values."""
    pace = faster_pace(first, second)
    a, b = at_pace(first, pace), at_pace(second, pace)
    if a[NOW][0] >= b[NOW][1] and a[LATER][0] >= b[LATER][1]:
        return first
    if b[NOW][0] >= a[NOW][1] and b[LATER][0] >= a[LATER][1]:
        return second
    now = max(a[NOW][0], b[NOW][0]), max(a[NOW][1], b[NOW][1])
    later = max(a[LATER][0], b[LATER][0]), max(a[LATER][1], b[LATER][1])
    ratio = mixed_ratio(a, b) if have_one_sign(a, b) else (-math.inf, math.inf)
    return tightened(now, later, hull(a[GAP], b[GAP]), ratio, pace)


@routine
def size_of(a: Change) -> Change:
    """The absolute value."""
    now, later, gap, ratio, pace = greater(a, negative(a))
    if now[0] >= 0 and later[0] >= 0:
        return now, later, gap, ratio, pace
    return tightened(within(now, (0.0, math.inf)), within(later, (0.0, math.inf)), gap, ratio, pace)


@routine
def agreed(a: Change, b: Change) -> Change:
    """What two ways of writing one value both allow."""
    if a[PACE] != b[PACE]:
        return a
    now, later = within(a[NOW], b[NOW]), within(a[LATER], b[LATER])
    return tightened(now, later, within(a[GAP], b[GAP]), within(a[RATIO], b[RATIO]), a[PACE])


@inline
def truth(excess: Interval, if_less: bool, if_equal: bool) -> Interval:
    """The answers, 0 or 1, that a comparison can give when one side exceeds the other by this."""
    can_be_less, can_be_equal = excess[0] < 0, excess[0] <= 0 <= excess[1]
    can_hold = (can_be_less and if_less) or (can_be_equal and if_equal)
    can_fail = excess[1] > 0 or (can_be_less and not if_less) or (can_be_equal and not if_equal)
    return 0.0 if can_fail else 1.0, 1.0 if can_hold else 0.0


@routine
def comparison(first: Change, second: Change, if_less: bool, if_equal: bool) -> Change:
    """A condition, whose gap bounds the share of the time for which its answer changes.

    Where the run crosses it to and fro, a small shift changes it only for moments. That share goes
    as the root of the shift at worst, which is where the run just grazes it.
    """
    pace = faster_pace(first, second)
    a, b = at_pace(first, pace), at_pace(second, pace)
    excess = total(a, negative(b))
    now, later = truth(excess[NOW], if_less, if_equal), truth(excess[LATER], if_less, if_equal)
    if is_zero(excess[GAP]):
        return unchanged(now, 0.0)
    scale = max(least_size(within(a[NOW], b[NOW])), min(-excess[NOW][0], excess[NOW][1]))
    share = 1.0
    if now[0] < now[1] and largest_size(excess[GAP]) < scale:
        share = math.sqrt(largest_size(excess[GAP]) / scale)
    can_begin, can_cease = excess[GAP][0] < 0 or not if_less, excess[GAP][1] > 0 or not if_less
    return tightened(now, later, (-share * can_cease, share * can_begin), (0.0, math.inf), 0.0)


@inline
def chosen(condition: Interval, a: Interval, b: Interval) -> Interval:
    return a if condition[0] > 0 else b if condition[1] == 0 else hull(a, b)


@routine
def choice(condition: Change, first: Change, second: Change) -> Change:
    """The first value where a condition holds, and the second elsewhere."""
    answers = hull(condition[NOW], condition[LATER])
    if answers[0] == answers[1]:
        return first if answers[0] else second
    pace = faster_pace(first, second)
    a, b = at_pace(first, pace), at_pace(second, pace)
    switched = times(condition[GAP], minus(a[NOW], b[NOW]))
    gap = plus(chosen(condition[LATER], a[GAP], b[GAP]), switched)
    ratio = mixed_ratio(a, b) if is_zero(condition[GAP]) else (-math.inf, math.inf)
    now, later = (
        chosen(condition[NOW], a[NOW], b[NOW]),
        chosen(condition[LATER], a[LATER], b[LATER]),
    )
    return tightened(now, later, gap, ratio, pace)
