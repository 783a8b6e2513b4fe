"""How much of a result's scatter lies in its mean at each value of one parameter.

With samples, each value has one cell, so that mean must be estimated. Bins, or the few harmonics of
RBD-FAST, miss steep changes, and the loss then passes for an interaction. So each value is foretold
from its neighbours instead, with as many of them as foretell best, down to the nearest two.
"""

from typing import NamedTuple

import numpy as np

_RESAMPLES = 200
_CLEARLY = 2.5  # standard errors
# Neighbours share their misses, and the best of several tries is taken. So it takes these, and not
# 2 and 1, for 19 intervals in 20 to hold the true share of the functions in our tests.
_STANDARD_ERRORS, _UNRESOLVED = 3.5, 2.0
_FEWEST_LEVELS = 12  # with fewer, nothing can be said
_WIDEST_WINDOW = 8  # a window holds at most the levels over this
_PATTERN, _FOLDS = 32, 8  # the reach at which a pattern evens out, and the parts that break it up


class Share(NamedTuple):
    """A share of the variance, with its 95% interval."""

    value: float
    low: float
    high: float


def _deviations(counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """What each level adds to the scatter between levels. `sums` is (kinds of result, levels)."""
    mean = sums.sum(axis=1, keepdims=True) / counts.sum()
    return np.asarray(counts * ((sums / counts - mean) ** 2).sum(axis=0))


def between_levels(counts: np.ndarray, sums: np.ndarray, scatter: float) -> Share:
    """The exact share, where every level has the same values of the other parameters."""
    share = min(float(_deviations(counts, sums).sum() / scatter), 1.0)
    return Share(share, share, share)


def _misses(counts: np.ndarray, sums: np.ndarray, reach: int) -> np.ndarray:
    """What each level adds to the scatter about its neighbours' mean, less that mean's error."""
    places = np.arange(len(counts))
    starts, stops = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(counts))
    running = np.pad(np.cumsum([counts, *sums], axis=1), ((0, 0), (1, 0)))
    near_counts, *near_sums = running[:, stops] - running[:, starts] - [counts, *sums]
    gaps = sums / counts - np.array(near_sums) / near_counts
    return np.asarray((gaps**2).sum(axis=0) * counts * near_counts / (counts + near_counts))


def _misses_in_folds(counts: np.ndarray, sums: np.ndarray, reach: int) -> np.ndarray:
    """The same, with neighbours from a random part of the levels."""
    misses, shuffled = np.empty(len(counts)), np.random.default_rng(0).permutation(len(counts))
    for fold in map(np.sort, np.array_split(shuffled, min(_FOLDS, len(counts) // 2))):
        misses[fold] = _misses(counts[fold], sums[:, fold], reach)
    return misses


def smoothed(counts: np.ndarray, sums: np.ndarray, scatter: float, is_patterned: bool) -> Share:
    """An estimate of the share, from levels in the order of the parameter's values.

    In a sample that `is_patterned`, as Sobol's is, close neighbours can be alike in other ways too.
    """
    from scipy.stats import bootstrap

    between, deviations = between_levels(counts, sums, scatter).value, _deviations(counts, sums)
    if len(counts) < 2 or not between:
        return Share(0.0, 0.0, 0.0)
    tries = [
        (_misses_in_folds if is_patterned and reach < _PATTERN else _misses)(counts, sums, reach)
        for reach in (2**k for k in range(max(len(counts) // _WIDEST_WINDOW, 4).bit_length() - 1))
    ]
    luck = 1 / np.sqrt(len(counts))
    misses = tries[-1]
    for nearer in reversed(tries):  # fewer neighbours must foretell better than luck allows
        misses = nearer if nearer.sum() < misses.sum() * (1 - _CLEARLY * luck) else misses

    def share(missed: np.ndarray, whole: np.ndarray, axis: int = -1) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num(1 - missed.sum(axis) / whole.sum(axis)), -1, 1) * between

    value = max(float(share(misses, deviations)), 0.0)
    if len(counts) < _FEWEST_LEVELS:
        return Share(value, 0.0, between)
    error = bootstrap(
        (misses, deviations), share, n_resamples=_RESAMPLES, batch=50, paired=True,
        method="percentile", rng=0,
    ).standard_error  # fmt: skip
    # Even the nearest neighbours miss a steep change, by about what the next nearest add to that.
    unresolved = (
        max(tries[1].sum() - tries[0].sum(), 0.0) * _UNRESOLVED / deviations.sum() * between
    )
    unresolved *= misses is tries[0] or misses is tries[1]
    margin = max(_STANDARD_ERRORS * float(error), (between - value) * float(luck) / 2)
    return Share(value, max(value - margin, 0.0), min(value + margin + float(unresolved), between))
