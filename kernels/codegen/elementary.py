"""Elementary functions on whole vectors. LLVM's own call the C library once for each lane."""

import math
from collections.abc import Sequence

import numpy as np

from kernels.codegen import avx2, avx512
from kernels.codegen.vector import (
    Lanes,
    as_lanes,
    at_least,
    at_most,
    equal,
    floor,
    is_nan,
    on_bits,
    where,
)
from kernels.target import has_avx512

ROUNDING = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low mantissa bits
LN2_HIGH, LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
PI_PARTS = 3.14159262180328369140625, 3.178650942459171346e-08, 1.2246467991473532e-16
SATURATION = 700.0  # exp of up to this, of either sign, is a normal float
SERIES_LIMIT = 0.3  # below this, exp(x) - 1 would lose digits


def _exp_series(degree: int, half: float) -> list[float]:
    """Coefficients for |x| <= half: Taylor's series, economised by Chebyshev's polynomials."""
    tail = [half**k / math.factorial(k + 1) for k in range(20)]  # so that exp(0) is exactly 1
    chebyshev = np.polynomial.chebyshev
    economised = chebyshev.cheb2poly(chebyshev.poly2cheb(tail)[:degree])
    return [1.0, *(float(c) / half**k for k, c in enumerate(economised))]


EXP_SERIES = _exp_series(9, math.log(2) / 2)
SHORT_EXP_SERIES = _exp_series(5, math.log(2) / 32)
SIXTEENTHS = [2 ** (k / 16) for k in range(16)]
ATANH_SERIES = [1 / (2 * k + 1) for k in range(10)]
ATAN_SERIES = [(-1) ** k / (2 * k + 1) for k in range(20)]  # for up to tan(pi / 8)
SINE_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Evaluate a polynomial, lowest coefficient first, by Horner's rule."""
    total = as_lanes(x.builder, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = avx2.abreast(total * x + coefficient)
    return total


def _saturating_exp(x: Lanes) -> Lanes:
    """exp of x, with x first brought within SATURATION."""
    return _exp_within_range(at_most(at_least(x, -SATURATION), SATURATION))


def _exp_within_range(x: Lanes) -> Lanes:
    """exp of x, or nonsense where x is beyond SATURATION."""
    if has_avx512():  # it can look up 16 values in a register, which shortens the series
        shifted = x * (1 / math.log(2)) + ROUNDING / 16
        n = shifted - ROUNDING / 16
        series = polynomial(x - n * math.log(2), SHORT_EXP_SERIES)
        return avx512.scale(series * avx512.look_up(SIXTEENTHS, shifted), n)
    shifted = x * (1 / math.log(2)) + (ROUNDING + 1023)
    n = shifted - (ROUNDING + 1023)
    # ln 2 in one part is enough: what that loses is less than the rounding of x itself.
    rest, scale = x - n * math.log(2), on_bits(shifted, ("shl", 52))
    return polynomial(rest, EXP_SERIES[1:]) * (rest * scale) + scale


def exp(x: Lanes) -> Lanes:
    return where(x < -SATURATION, 0.0, where(x > SATURATION, math.inf, _exp_within_range(x)))


def population(logarithm: Lanes) -> Lanes:
    """exp that is zero only at -inf, so that a ratio of two rare populations is a number."""
    return where(equal(logarithm, -math.inf), 0.0, _saturating_exp(logarithm))


def log(x: Lanes) -> Lanes:
    subnormal = x < 2.0**-1022
    normal = where(subnormal, x * 2.0**54, x)
    exponent = on_bits(normal, ("lshr", 52), ("or_", 0x433 << 52)) - (2.0**52 + 1023)
    mantissa = on_bits(normal, ("and_", (1 << 52) - 1), ("or_", 1023 << 52))
    large = mantissa > math.sqrt(2)
    mantissa = where(large, mantissa * 0.5, mantissa)
    exponent = exponent + where(large, 1.0, 0.0) - where(subnormal, 54.0, 0.0)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = 2.0 * ratio * polynomial(ratio * ratio, ATANH_SERIES)
    value = exponent * LN2_HIGH + (series + exponent * LN2_LOW)
    special = where(equal(x, 0.0), -math.inf, where(x > 0.0, x, math.nan))
    return where((x > 0.0) & (x < math.inf), value, special)


def _is_odd(whole: Lanes) -> Lanes:
    return whole - 2.0 * floor(whole * 0.5)


def power(base: Lanes, exponent: Lanes) -> Lanes:
    size = exp(exponent * log(abs(base)))
    sign = where(equal(floor(exponent), exponent), 1.0 - 2.0 * _is_odd(exponent), math.nan)
    return where(equal(exponent, 0.0), 1.0, where(base < 0.0, sign * size, size))


def _sine_about(x: Lanes, half_turns: Lanes) -> Lanes:
    """sin(x - half_turns * pi), which must lie within a quarter turn of zero."""
    for part in PI_PARTS:
        x = x - half_turns * part
    # Rounding may take the series past 1, where sqrt(1 - cos(x)) would not be a number.
    return at_least(at_most(x * polynomial(x * x, SINE_SERIES), 1.0), -1.0)


def sin(x: Lanes) -> Lanes:
    n = floor(x * (1 / math.pi) + 0.5)
    return (1.0 - 2.0 * _is_odd(n)) * _sine_about(x, n)


def cos(x: Lanes) -> Lanes:
    n = floor(x * (1 / math.pi))
    return (2.0 * _is_odd(n) - 1.0) * _sine_about(x, n + 0.5)


def expm1(x: Lanes) -> Lanes:
    """exp(x) - 1, which keeps its digits near zero."""
    near_zero = x * polynomial(x, [1 / math.factorial(k + 1) for k in range(13)])
    return where(abs(x) < SERIES_LIMIT, near_zero, _saturating_exp(x) - 1.0)


def tanh(x: Lanes) -> Lanes:
    grown = expm1(2.0 * x)
    return grown / (grown + 2.0)


def atan(x: Lanes) -> Lanes:
    is_steep = abs(x) > 1.0
    slope = where(is_steep, 1.0 / abs(x), abs(x))
    is_turned = slope > math.sqrt(2) - 1
    rest = where(is_turned, (slope - 1.0) / (slope + 1.0), slope)
    angle = rest * polynomial(rest * rest, ATAN_SERIES) + where(is_turned, math.pi / 4, 0.0)
    angle = where(is_steep, math.pi / 2 - angle, angle)
    return where(x < 0.0, -angle, angle)


def minimum(x: Lanes, y: Lanes) -> Lanes:
    return where(is_nan(y), y, at_most(x, y))


def maximum(x: Lanes, y: Lanes) -> Lanes:
    return where(is_nan(y), y, at_least(x, y))
