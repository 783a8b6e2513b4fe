"""A result's mean as a curve over one parameter, from points that each have their own value of it.

Bins blur steep changes, and each one adds its noise to the variance that is explained. So a curve
is built by forward selection, a term at a time, from polynomials, waves, steps, ramps and boxes.
A term is kept only if it explains more than the luckiest of its kind would.
"""

from typing import NamedTuple

import numpy as np

_MOST_LEVELS = 2048  # past this, neighbouring values are pooled
_MOST_TERMS = 48
# A few points can be alike by chance where the noise has long tails. So a box with fewer than
# these must explain this much of what is left.
_FEWEST_IN_A_BOX, _FOR_A_NARROW_BOX = 8, 0.2
_DEGREE = 3
_SMOOTHEST = 11  # terms: the powers, and up to two whole waves
# Finer waves could follow the pattern of a quasi-random sample, in which close neighbours are
# alike in other parameters too.
_HALF_WAVES, _MOST_HALF_WAVES = 0.8, 128  # the first is a multiple of the root of the points
_NEARBY = 1 / 16  # of the levels, on each side: where the noise is taken to be alike
_NEGLIGIBLE = 5e-5  # of the scatter: a term that explains less is not worth its time
_ROUNDING = 1e-8  # of a term's squared length: if less is new, the curve has it already
_EVEN = 2.0  # a uniform sample is within this over the root of its size of even, 999 times in 1,000
_SURELY = 5.0  # in squared standard errors, on top of what the best of many terms has by luck


class Curve(NamedTuple):
    values: np.ndarray  # (kinds of result, points), with a mean of zero
    terms: int


class Smoother:
    """Fits curves over one parameter, at points that have these values of it and these weights."""

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        distinct, level = np.unique(values, return_inverse=True)
        self._level = level * min(len(distinct), _MOST_LEVELS) // len(distinct)
        self._weights, self._counts = weights, np.bincount(self._level, weights)
        self._places = self._sum(_spread_evenly(values)) / self._counts
        size = len(self._counts)
        # A step is a box that reaches the end.
        widths = [2**k for k in range((size // 2).bit_length())]
        boxes = [np.arange(size - width) + np.array([[0], [width]]) for width in widths]
        steps = np.array([np.arange(1, size), np.full(size - 1, size)])
        below, ends = np.append(0, np.cumsum(np.bincount(self._level))), np.hstack([steps, *boxes])
        self._starts, self._stops = ends.astype(np.int32)
        is_narrow = (below[ends[1]] - below[ends[0]] < _FEWEST_IN_A_BOX) & (ends[1] < size)
        self._narrow = np.flatnonzero(is_narrow)

    def fit(
        self, result: np.ndarray, scatter: float, freedom: float, is_rough: bool = False
    ) -> Curve:
        """Fit a result (kinds, points) that has so many degrees of freedom left.

        `scatter` is the whole that is to be explained, of which this may be a remainder. A fit
        that `is_rough` has only the smoothest terms.
        """
        from scipy.ndimage import uniform_filter1d  # it is slow to import, and grids never need it

        counts, smooth = self._counts, self._smooth_terms()
        means = np.array([self._sum(row) for row in result]) / counts
        within = self._sum(((result - means[:, self._level]) ** 2).sum(axis=0))
        basis = np.full((1, len(counts)), counts.sum() ** -0.5)  # orthonormal, with these weights
        left = means - (means @ counts / counts.sum())[:, None]
        whole, family, luck = left, *self._families(len(smooth))
        lengths = self._squared_lengths(smooth)
        new = lengths - self._products(smooth, counts * basis)[0] ** 2
        is_open = np.arange(len(luck)) < (min(_SMOOTHEST, len(smooth)) if is_rough else len(luck))
        while len(basis) <= min(_MOST_TERMS, freedom / 2):
            is_open &= new > _ROUNDING * lengths
            gains = (self._products(smooth, counts * left) ** 2).sum(axis=0)
            gains = np.divide(gains, new, out=np.zeros_like(new), where=is_open)
            unexplained, narrow = (
                within.sum() + (left**2 @ counts).sum(),
                len(smooth) + self._narrow,
            )
            gains[narrow] *= gains[narrow] > _FOR_A_NARROW_BOX * unexplained
            best = int(np.argmax(gains / luck))
            if gains[best] <= _NEGLIGIBLE * scatter:
                break
            term = self._term(smooth, best)
            term = term - (basis @ (counts * term)) @ basis
            term /= np.sqrt(counts @ term**2)
            rest = left - np.outer(left @ (counts * term), term)
            misses = within + counts * (rest**2).sum(axis=0)
            if gains[best] <= luck[best] * misses.sum() / (freedom - len(basis)):
                break
            # The noise may be greater where the term lies. Each miss there is taken as it would be
            # without its own point, so that no term can rest on one or two outliers.
            kept = np.maximum(1 - (basis**2).sum(axis=0) - term**2, _ROUNDING)
            local = term**2 @ np.where(kept > _ROUNDING, misses / kept**2, misses.sum())
            nearby = uniform_filter1d(
                np.array([misses, counts]), 2 * int(_NEARBY * len(counts)) + 1
            )
            if gains[best] <= luck[best] * max(local, (counts * term**2) @ (nearby[0] / nearby[1])):
                is_open &= family != family[best]
                continue
            basis, left = np.vstack([basis, term]), rest
            new = new - self._products(smooth, counts * term[None])[0] ** 2
        return Curve((whole - left)[:, self._level], len(basis) - 1)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._level, self._weights * values)

    def _smooth_terms(self) -> np.ndarray:
        """Powers, and then a cosine and a sine for each number of half waves, at each level."""
        size = len(self._counts)
        waves = min(int(_HALF_WAVES * len(self._level) ** 0.5), _MOST_HALF_WAVES, size // 4)
        angles = np.pi * np.outer(np.arange(1, waves + 1), self._places)
        pairs = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, size)
        return np.vstack([(2 * self._places - 1) ** np.arange(1, _DEGREE + 1)[:, None], pairs])

    def _families(self, smooth: int) -> tuple[np.ndarray, np.ndarray]:
        """Each term's family, and the gain that luck could give it, in units of the noise.

        The best of m useless terms gains about 2 ln m. Smooth ones are ranked by their simplicity.
        """
        size = len(self._counts)
        sizes = [smooth, size - 1, len(self._starts) - size + 1, size]  # steps, boxes and ramps
        tried = np.maximum(np.repeat(sizes, sizes), 1.0)
        tried[:smooth] = np.arange(1, smooth + 1) ** 1.5
        luck = 2 * np.log(tried) + np.where(np.arange(len(tried)) < smooth, _SURELY / 2, _SURELY)
        return np.repeat(np.arange(len(sizes)), sizes), luck

    def _products(self, smooth: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each row's inner product with every term. Running sums give those of boxes and ramps."""
        tail, moment = _tails(rows), _tails(rows * self._places)
        boxes = tail[:, self._starts] - tail[:, self._stops]
        return np.hstack([rows @ smooth.T, boxes, moment[:, :-1] - self._places * tail[:, :-1]])

    def _squared_lengths(self, smooth: np.ndarray) -> np.ndarray:
        x = self._places
        tail, first, second = _tails(self._counts * x ** np.arange(3)[:, None])
        ramps = second[:-1] - 2 * x * first[:-1] + x**2 * tail[:-1]
        ramps[-1] = np.inf  # this one is all zeros, but for rounding
        boxes = tail[self._starts] - tail[self._stops]
        return np.concatenate([smooth**2 @ self._counts, boxes, ramps])

    def _term(self, smooth: np.ndarray, index: int) -> np.ndarray:
        if index < len(smooth):
            return np.asarray(smooth[index])
        if (box := index - len(smooth)) < len(self._starts):
            levels = np.arange(len(self._counts))
            return np.asarray((self._starts[box] <= levels) & (levels < self._stops[box]), float)
        return np.asarray(np.maximum(self._places - self._places[box - len(self._starts)], 0))


def _tails(rows: np.ndarray) -> np.ndarray:
    """The sum of each row from every place on, and a last zero."""
    return np.pad(np.cumsum(rows[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))


def ranks(values: np.ndarray) -> np.ndarray:
    """Each value's place among the others, between 0 and 1. Equal values have one place."""
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[level] / len(values))


def _spread_evenly(values: np.ndarray) -> np.ndarray:
    """Values between 0 and 1: on a linear or log scale if they are even on it, or else by rank.

    Ranks are the last resort, since their chance spacing roughens a smooth curve.
    """
    ranked = ranks(values)
    with np.errstate(all="ignore"):
        scaled = [(x - x.min()) / np.ptp(x) for x in (values, np.log(values))]
    distances = np.nan_to_num([abs(x - ranked).max() for x in scaled], nan=np.inf)
    is_even = distances.min() < _EVEN / np.sqrt(len(values))
    return np.asarray(scaled[int(distances.argmin())] if is_even else ranked)
