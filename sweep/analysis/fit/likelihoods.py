"""How counts scatter about a model's course.

Expected values have a row for each point and a column for each count, and scales a value for each
point. The scale is a standard deviation, that of the logarithm, or a negative binomial's size.
"""

import math

import numpy as np
from scipy.special import gammaln, xlogy

_TINY = 1e-300  # in place of an expected zero, so that a search can tell bad from worse
_FINEST = 1e-6  # a relative scatter below this is the solver's
_SIZES = 1e-2, 1e6  # of a negative binomial: at the upper end it is Poisson's distribution
_GRID, _ZOOMS = 9, 5  # of the search for the best size


class Normal:
    """The base of the others, which take logarithms."""

    name, scale_name = "normal", "sd"

    def __init__(self, counts: np.ndarray) -> None:
        self.counts = counts

    def refusal(self) -> tuple[np.ndarray, str]:
        """The counts that cannot come from this distribution, and what to do about them."""
        return np.zeros(len(self.counts), bool), ""

    @property
    def scale_range(self) -> tuple[float, float] | None:
        """That of its log-uniform prior, or None if it has no scale."""
        size = float(abs(self.counts).max()) or 1.0
        return _FINEST * size, 100 * size

    def linked(self, expected: np.ndarray) -> np.ndarray:
        """The values on the scale on which the search takes them to be linear."""
        return expected

    def best_scale(self, expected: np.ndarray) -> np.ndarray:
        spread = np.sqrt(np.square(self.linked(self.counts) - self.linked(expected)).mean(axis=1))
        return np.asarray(np.clip(spread, *self.scale_range or ()))

    def log_likelihood(self, expected: np.ndarray, scale: np.ndarray) -> np.ndarray:
        squares = np.square(self.residuals(expected, scale)).sum(axis=1)
        return np.asarray(-squares / 2 - len(self.counts) * np.log(math.sqrt(math.tau) * scale))

    def residuals(self, expected: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """In standard deviations."""
        return np.asarray((self.linked(self.counts) - self.linked(expected)) / scale[:, None])

    def slope_and_bend(self, expected: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of each count's log likelihood, against its linked value."""
        bend = np.broadcast_to(scale[:, None] ** -2, expected.shape)
        return self.residuals(expected, scale) / scale[:, None], bend

    def is_impossible(self, expected: np.ndarray) -> np.ndarray:
        return np.zeros(expected.shape, bool)


class Lognormal(Normal):
    name, scale_name = "lognormal", "sigma"

    def refusal(self) -> tuple[np.ndarray, str]:
        return self.counts <= 0, (
            "but log-normal errors allow only values above 0. For counts with zeros, use error = "
            '"negative_binomial" or "poisson", and for other measurements "normal"'
        )

    @property
    def scale_range(self) -> tuple[float, float] | None:
        return _FINEST, 100.0

    def linked(self, expected: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(np.maximum(expected, _TINY)))

    def log_likelihood(self, expected: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return np.asarray(super().log_likelihood(expected, scale) - np.log(self.counts).sum())

    def is_impossible(self, expected: np.ndarray) -> np.ndarray:
        return np.asarray((expected <= 0) & (self.counts > 0))


class Poisson(Lognormal):
    name, scale_name = "poisson", ""

    def refusal(self) -> tuple[np.ndarray, str]:
        return (self.counts < 0) | (self.counts % 1 != 0), (
            f"but {self.name} errors are for counts, which are whole and not negative. For a mean "
            'or a density, use error = "normal" or "lognormal"'
        )

    @property
    def scale_range(self) -> tuple[float, float] | None:
        return None

    def best_scale(self, expected: np.ndarray) -> np.ndarray:
        return np.full(len(expected), np.inf)

    def log_likelihood(self, expected: np.ndarray, scale: np.ndarray) -> np.ndarray:
        mean = np.maximum(expected, _TINY)
        return np.asarray((xlogy(self.counts, mean) - mean - gammaln(self.counts + 1)).sum(axis=1))

    def residuals(self, expected: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Pearson's. Poisson's distribution is the negative binomial of infinite size."""
        mean = np.maximum(expected, _TINY)
        return np.asarray((self.counts - mean) / np.sqrt(mean * (1 + mean / scale[:, None])))

    def slope_and_bend(self, expected: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, ...]:
        """The bend is taken halfway to the count, or it would vanish with the expected value."""
        mean, size = np.maximum(expected, _TINY), scale[:, None]
        halfway = (mean + self.counts) / 2
        return (self.counts - mean) / (1 + mean / size), halfway / (1 + halfway / size)


class NegativeBinomial(Poisson):
    name, scale_name = "negative_binomial", "k"

    @property
    def scale_range(self) -> tuple[float, float] | None:
        return _SIZES

    def best_scale(self, expected: np.ndarray) -> np.ndarray:
        low, high = np.log(_SIZES)
        best, reach = np.full(len(expected), (low + high) / 2), (high - low) / 2
        for _ in range(_ZOOMS):
            tried = np.clip(best + reach * np.linspace(-1, 1, _GRID)[:, None], low, high)
            found = np.array([self.log_likelihood(expected, np.exp(x)) for x in tried])
            best = tried[np.nan_to_num(found, nan=-np.inf).argmax(axis=0), np.arange(len(best))]
            reach *= 2 / (_GRID - 1)
        return np.asarray(np.exp(best))

    def log_likelihood(self, expected: np.ndarray, scale: np.ndarray) -> np.ndarray:
        mean, size, counts = np.maximum(expected, _TINY), scale[:, None], self.counts
        ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        terms = ways - size * np.log1p(mean / size) + xlogy(counts, mean / (size + mean))
        return np.asarray(terms.sum(axis=1))


ERRORS = {kind.name: kind for kind in (Lognormal, Normal, Poisson, NegativeBinomial)}
