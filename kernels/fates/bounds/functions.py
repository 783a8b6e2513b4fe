"""How a function's value can change, from how its argument can."""

import math

from kernels.fates.bounds.changes import (
    GAP,
    LATER,
    NOW,
    PACE,
    RATIO,
    Change,
    at_pace,
    between,
    product,
    size_of,
    tightened,
    unchanged,
)
from kernels.fates.bounds.intervals import (
    LARGEST_EXPONENT,
    Interval,
    exponential,
    hull,
    inverse,
    is_zero,
    largest_size,
    least_size,
    logarithm,
    plus,
    raised,
    sine,
    times,
)
from kernels.fates.bounds.operations import Operation
from kernels.vectors.routines import inline, routine

FLOOR, EXP, LOG = int(Operation.FLOOR), int(Operation.EXP), int(Operation.LOG)
EXPM1, LOG1P = int(Operation.EXPM1), int(Operation.LOG1P)
TANH, ATAN, SIN = int(Operation.TANH), int(Operation.ATAN), int(Operation.SIN)


@inline
def whole(x: float) -> float:
    """The floor as a float, which may be infinite."""
    return x - x % 1 if abs(x) < math.inf else x


@routine
def rising_function(function: int, x: float) -> float:
    if function == FLOOR:
        return whole(x)
    if function == EXPM1:
        return math.expm1(x) if x < LARGEST_EXPONENT else math.inf
    if function == LOG1P:
        return math.log1p(x) if x > -1 else -math.inf
    return math.tanh(x) if function == TANH else math.atan(x)


@routine
def values(function: int, a: Interval) -> Interval:
    if function == EXP:
        return exponential(a)
    if function == LOG:
        return logarithm(a)
    if function == SIN:
        return sine(a)
    return rising_function(function, a[0]), rising_function(function, a[1])


@routine
def slopes(function: int, a: Interval) -> Interval:
    sizes = least_size(a), largest_size(a)
    if function in (EXP, EXPM1):
        return exponential(a)
    if function in (LOG, LOG1P):
        shift = 1.0 if function == LOG1P else 0.0
        return inverse((max(a[0] + shift, 0.0), max(a[1] + shift, 0.0)))
    if function == SIN:
        return sine(plus(a, (math.pi / 2, math.pi / 2)))
    if function == ATAN:
        return inverse(plus((1.0, 1.0), times(sizes, sizes)))
    if function == TANH:
        return 1 - math.tanh(sizes[1]) ** 2, 1 - math.tanh(sizes[0]) ** 2
    return 0.0, math.inf


@routine
def applied(function: int, argument: Change) -> Change:
    """A function of one value."""
    a = at_pace(argument, 0.0)
    passed = hull(a[NOW], a[LATER])
    if function >= EXPM1 and argument[PACE] < 0:  # it vanishes in proportion to its argument
        slope = slopes(function, passed)
        return product(argument, between(slope, slope))
    now = values(function, a[NOW])
    if is_zero(a[GAP]):
        return unchanged(now, 0.0)
    ratio, pace = (-math.inf, math.inf), 0.0
    gap = logarithm(a[RATIO]) if function == LOG else times(slopes(function, passed), a[GAP])
    if function == EXP:
        ratio = exponential(a[GAP])
        if argument[PACE] > 0 and argument[LATER][1] < 0:  # exp(-c m) <= exp(-c) m^-c, for m >= 1
            pace = -whole(argument[PACE] * min(-argument[LATER][1], LARGEST_EXPONENT))
            return at_own_pace(between(now, values(EXP, a[LATER])), pace)
    return tightened(now, values(function, a[LATER]), gap, ratio, pace)


@inline
def at_own_pace(a: Change, pace: float) -> Change:
    return a[NOW], a[LATER], a[GAP], a[RATIO], pace


@routine
def power_of_a_size(a: Change, exponent: float) -> Change:
    """A power of a value that is not negative."""
    now, pace = raised(a[NOW], exponent), whole(exponent * a[PACE] + 0.5)
    if is_zero(a[GAP]):
        return unchanged(now, pace)
    slope = times((exponent, exponent), raised(hull(a[NOW], a[LATER]), exponent - 1))
    later, ratio = raised(a[LATER], exponent), raised(a[RATIO], exponent)
    return tightened(now, later, times(slope, a[GAP]), ratio, pace)


@routine
def power(a: Change, exponent: float) -> Change:
    """A power with a constant exponent. Only a whole one is defined for a negative value."""
    if exponent % 2 == 1 and min(a[NOW][0], a[LATER][0]) < 0:
        return product(a, power_of_a_size(size_of(a), exponent - 1))
    return power_of_a_size(size_of(a), exponent)
