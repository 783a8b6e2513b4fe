"""Partial rank correlation coefficients.

Marino, Hogue, Ray and Kirschner (2008), A methodology for performing global uncertainty and
sensitivity analysis in systems biology, Journal of Theoretical Biology 254, 178-196.
"""

import numpy as np

from sweep.analysis.smoothing import ranks

MOST_LEFT_OUT = 0.01  # of the cells: with more gaps, the rest may be a biased sample
_ROUNDING = 1e-10  # of a variance: if less is left, the other parameters account for all of it
_DIGITS = 40  # binary ones, about twelve decimal: values that differ only past these are ties


def prcc(columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The coefficient of each row of (parameters, points) with some values, or else NaN."""
    found, is_known = np.full(len(columns), np.nan), ~np.isnan(values)
    if 1 - is_known.mean() > MOST_LEFT_OUT or is_known.sum() < len(columns) + 2:
        return found
    fraction, exponent = np.frexp(values[is_known])
    rounded = np.ldexp(np.round(fraction * 2.0**_DIGITS), exponent - _DIGITS)
    covariance = np.cov([ranks(x) for x in (*columns[:, is_known], rounded)])
    for i in range(len(columns)):
        two, others = [i, len(columns)], [j for j in range(len(columns)) if j != i]
        whole, shared = covariance[np.ix_(two, two)], covariance[np.ix_(others, two)]
        left = whole - shared.T @ np.linalg.pinv(covariance[np.ix_(others, others)]) @ shared
        if (left.diagonal() > _ROUNDING * whole.diagonal()).all():
            found[i] = np.clip(left[0, 1] / np.sqrt(left.diagonal().prod()), -1, 1)
    return found
