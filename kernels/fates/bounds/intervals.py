"""Interval arithmetic (Moore, Kearfott and Cloud 2009). An interval is its two ends.

Ends may be infinite, and are never NaN. They are not rounded outwards, since the rule's margins
are far wider than rounding.
"""

import math

from kernels.vectors.routines import inline, routine

Interval = tuple[float, float]

SMALLEST = 1e-300  # a product of numbers that are not zero must not pass for zero
LARGEST_EXPONENT = 709.0  # whose exp is still a float


@inline
def exactly(value: float) -> Interval:
    return (-math.inf, math.inf) if math.isnan(value) else (value, value)


@inline
def is_zero(a: Interval) -> bool:
    return a[0] == 0 and a[1] == 0


@inline
def largest_size(a: Interval) -> float:
    return max(-a[0], a[1])


@inline
def least_size(a: Interval) -> float:
    return max(a[0], -a[1], 0.0)


@inline
def hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


@inline
def within(a: Interval, b: Interval) -> Interval:
    """The part of `a` that is in `b`, or its nearest end if rounding has parted them."""
    return min(max(a[0], b[0]), a[1]), max(min(a[1], b[1]), a[0])


@inline
def negated(a: Interval) -> Interval:
    return -a[1], -a[0]


@routine
def plus(a: Interval, b: Interval) -> Interval:
    low, high = a[0] + b[0], a[1] + b[1]
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


@inline
def minus(a: Interval, b: Interval) -> Interval:
    return plus(a, negated(b))


@inline
def end_product(a: float, b: float) -> float:
    """An infinite end is never reached, so zero times it is zero."""
    return 0.0 if a == 0 or b == 0 else math.copysign(max(abs(a * b), SMALLEST), a * b)


@routine
def times(a: Interval, b: Interval) -> Interval:
    if a[0] >= 0 and b[0] >= 0:
        return end_product(a[0], b[0]), end_product(a[1], b[1])
    first, second = end_product(a[0], b[0]), end_product(a[0], b[1])
    third, fourth = end_product(a[1], b[0]), end_product(a[1], b[1])
    return min(min(first, second), third, fourth), max(max(first, second), third, fourth)


@routine
def inverse(a: Interval) -> Interval:
    if a[0] < 0 < a[1] or is_zero(a):
        return -math.inf, math.inf
    return 1 / a[1] if a[1] else -math.inf, 1 / a[0] if a[0] else math.inf


@inline
def end_exp(x: float) -> float:
    if abs(x) < LARGEST_EXPONENT:
        return math.exp(x)
    return math.inf if x > 0 else SMALLEST * (x > -math.inf)


@routine
def exponential(a: Interval) -> Interval:
    return end_exp(min(a[0], LARGEST_EXPONENT - 1)), end_exp(a[1])


@inline
def end_log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


@routine
def logarithm(a: Interval) -> Interval:
    """Of the part that is not negative."""
    return end_log(a[0]), end_log(a[1])


@routine
def raised(a: Interval, exponent: float) -> Interval:
    """A power of the part that is not negative."""
    return exponential(times(logarithm(a), (exponent, exponent)))


@routine
def sine(a: Interval) -> Interval:
    if not a[1] - a[0] < 2 * math.pi:
        return -1.0, 1.0
    ends = math.sin(a[0]), math.sin(a[1])
    has_trough = (-math.pi / 2 - a[0]) % (2 * math.pi) <= a[1] - a[0]
    has_peak = (math.pi / 2 - a[0]) % (2 * math.pi) <= a[1] - a[0]
    return -1.0 if has_trough else min(ends[0], ends[1]), 1.0 if has_peak else max(ends[0], ends[1])
