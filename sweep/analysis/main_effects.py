"""First-order shares of the variance, from samples or cases that are not a full grid.

The result is fitted as a sum of one curve for each parameter, by backfitting. Each curve is then
seen without the noise of the others, and the variance is split into parts that add up to the whole.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sweep.analysis.smoothing import Curve, Smoother, ranks

_ROUNDS = 4  # of backfitting: with independent parameters, more change nothing that is shown
_FALSE_ALARM = 1e-3  # the chance of taking any independent parameters for correlated ones
_FEWEST_POINTS = 12  # with fewer, nothing can be said
_FEWEST_THAT_VARY = 3  # nor if the variance is nearly all in fewer points than this
# Terms are chosen from the same points that judge them. So it takes this many standard errors, and
# not 2, for 19 intervals in 20 to hold the true share of the functions in our tests.
_STANDARD_ERRORS = 2.5
_UNSEEN = 16.0  # times one point's noise: about what a term may explain and yet not be kept


class Share(NamedTuple):
    """A share of the variance, with its 95% interval."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> "Share":
        return Share(self.value * factor, self.low * factor, self.high * factor)


def correlated(columns: np.ndarray) -> np.ndarray:
    """Whether each row of (parameters, points) clearly depends on another, in level or spread."""
    count, points = columns.shape
    centred = np.array([ranks(column) for column in columns]) - 0.5
    terms = np.vstack([centred, centred**2])
    terms -= terms.mean(axis=1, keepdims=True)
    terms /= np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), 1e-9)
    pairs = abs(terms @ terms.T).reshape(2, count, 2, count).max(axis=(0, 2)) * (1 - np.eye(count))
    limit = -NormalDist().inv_cdf(_FALSE_ALARM / (4 * count**2))
    return np.asarray(
        np.arctanh(np.minimum(pairs, 1 - 1e-9)).max(axis=1) * max(points - 3, 0) ** 0.5 > limit
    )


def main_effects(
    columns: np.ndarray, result: np.ndarray, weights: np.ndarray, is_correlated: np.ndarray
) -> list[Share]:
    """The share of each row of `columns` (parameters, points) in a `result` (kinds, points).

    Those that are correlated each get the credit for what they have in common.
    """
    points, weights = len(weights), weights / weights.mean()
    result = result - (result @ weights / points)[:, None]

    def squares(values: np.ndarray) -> np.ndarray:
        return np.asarray(weights * (values**2).sum(axis=0))

    scatter, smoothers = squares(result).sum(), [Smoother(x, weights) for x in columns]
    curves, left = [Curve(np.zeros((1, 1)), 0)] * len(columns), result
    for turn in range(_ROUNDS):
        for i, smoother in enumerate(smoothers):
            left = left + curves[i].values
            freedom = points - 1 - sum(curve.terms for curve in curves) + curves[i].terms
            # Until the other curves are out of the way, they could pass for detail in this one.
            curves[i] = smoother.fit(left, scatter, freedom, is_rough=turn == 0)
            left = left - curves[i].values
    # Independent curves are alike only by chance, so their products are no part of the variance.
    common = sum(curves[i].values for i in np.flatnonzero(is_correlated)) + left
    apart = [curves[i].values for i in np.flatnonzero(~is_correlated)]
    parts = squares(common) + sum(map(squares, apart))
    # What each point adds to the variance, for the standard errors. Here products do count.
    added = parts + 2 * weights * (sum(apart) * left).sum(axis=0)
    is_told = (
        points >= _FEWEST_POINTS and scatter**2 > _FEWEST_THAT_VARY * (squares(result) ** 2).sum()
    )
    shares = []
    for i, column in enumerate(columns):
        curve, misses = curves[i].values, left
        if is_correlated[i]:
            curve = smoothers[i].fit(common, scatter, points - 1).values
            misses = common - curve
        value = squares(curve).sum() / parts.sum()
        influence = squares(curve) + 2 * weights * (curve * misses).sum(axis=0) - value * added
        error = _STANDARD_ERRORS * np.linalg.norm(influence) / parts.sum()
        rest = squares(misses).sum() / parts.sum()
        error += (_UNSEEN * rest + 1) / points  # even a perfect fit is blind between its points
        finer = rest * _likeness(misses[:, np.argsort(column, kind="stable")])
        low, high = (value - error, value + error + finer) if is_told else (0, 1)
        shares.append(Share(*np.clip([value, low, high], 0, 1).tolist()))
    return shares


def _likeness(misses: np.ndarray) -> float:
    """How alike neighbouring misses are beyond luck. Detail too fine for a curve makes them so."""
    whole = (misses**2).sum()
    products = min((misses[:, lag:] * misses[:, :-lag]).sum() for lag in (1, 2))
    likeness = products / whole if whole else 0.0
    # Such detail changes even from one point to the next, so it may be up to twice as much.
    return 2 * float(likeness) if likeness > _STANDARD_ERRORS / np.sqrt(misses.shape[1]) else 0.0
