"""Poisson and binomial counts, as quantiles of a normal number z.

A count then rises with its mean, so that cells with the same z share their luck. A large one comes
from the normal expansion of the quantile (Giles 2016), and is checked against the exact tail
wherever the expansion's error could change it.
"""

import math

from kernels.vectors.routines import inline, routine

SMALL_MEAN = 20.0  # below this, adding up the probabilities from zero is as quick
LARGEST_DOUBT = 0.4  # in the quantile: with more, the expansion could be off by a whole count
HUGE_VARIANCE = 1e12  # the expansion is then closer than the tail can be computed
NEGLIGIBLE = 1e-17  # of a sum of probabilities


@inline
def normal_tail(z: float) -> float:
    """The chance that a normal number is above z."""
    return 0.5 * math.erfc(z * math.sqrt(0.5))


@inline
def next_ratio(k: float, mean: float, p: float) -> float:
    """The probability of k + 1 over that of k. A p of 0 stands for Poisson's distribution."""
    return (mean - p * k) / ((k + 1) * (1 - p))


@routine
def log_probability(k: float, mean: float, p: float) -> float:
    if p == 0:
        return k * math.log(mean) - mean - math.lgamma(k + 1)
    n = mean / p
    if n > HUGE_VARIANCE:  # the factorials of n would swamp the rest
        ways = k * math.log(n) - (n - k + 0.5) * math.log1p(-k / n) - k
    else:
        ways = math.lgamma(n + 1) - math.lgamma(n - k + 1)
    return ways - math.lgamma(k + 1) + k * math.log(p) + (n - k) * math.log1p(-p)


@routine
def count_from_zero(z: float, mean: float, p: float) -> float:
    term = math.exp(mean * (math.log1p(-p) / p) if p else -mean)
    left, k = normal_tail(-z) - term, 0.0
    while left > 0 and (k < mean or term > NEGLIGIBLE):
        term *= next_ratio(k, mean, p)
        left, k = left - term, k + 1
    return k


@routine
def reaches(z: float, k: float, mean: float, p: float) -> bool:
    """Whether the count is at least k, from the sum of the smaller tail."""
    j = k if z > 0 else k - 1
    term, tail = math.exp(log_probability(j, mean, p)) if j >= 0 else 0.0, 0.0
    while term > NEGLIGIBLE * tail:
        tail += term
        if z > 0:
            term, j = term * next_ratio(j, mean, p), j + 1
        else:
            term, j = term / next_ratio(j - 1, mean, p), j - 1
    return normal_tail(z) < tail if z > 0 else normal_tail(-z) > tail


@routine
def count_at(z: float, mean: float, p: float) -> float:
    """A Poisson count if p is 0, and otherwise a binomial one with a p of up to a half."""
    variance, squared = mean * (1 - p), z * z
    doubt = (4 + squared * (2 + squared)) / (80 * variance)
    if mean < SMALL_MEAN or doubt > LARGEST_DOUBT:
        return count_from_zero(z, mean, p)
    spread, pq = math.sqrt(variance), p * (1 - p)
    quantile = mean + spread * z + (2 + 2 * p + (1 - 2 * p) * squared) / 6
    quantile += z * (14 * pq - 2 - (1 + 2 * pq) * squared) / (72 * spread)
    nearest = max(quantile + 0.5, 0.0) // 1
    if abs(quantile - nearest) > doubt or variance > HUGE_VARIANCE:
        return max(quantile, 0.0) // 1
    return nearest if reaches(z, nearest, mean, p) else nearest - 1


@routine
def poisson(z: float, mean: float) -> float:
    """NaN for an impossible mean."""
    return count_at(z, mean, 0.0) if 0 <= mean < math.inf else math.nan


@routine
def binomial(z: float, n: float, p: float) -> float:
    """NaN for an impossible n or p. Rounding may take p just past its ends."""
    n = (n + 0.5) // 1
    if not (0 <= n < math.inf and -1e-12 <= p <= 1 + 1e-12):
        return math.nan if n else 0.0  # of none, none are drawn, though p may then be 0 / 0
    rarer = max(min(p, 1 - p), 0.0)
    count = min(count_at(z if p <= 0.5 else -z, n * rarer, rarer), n)
    return count if p <= 0.5 else n - count
