"""The ranges and distributions from which samples, starts and priors are drawn."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.reading.section import Section, as_list, as_number

RANGES = ("linear", "log")
_KEYS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "triangular": ("low", "mode", "high"),
    "beta": ("a", "b"),
}
_POSITIVE = ("sd", "median", "sigma", "a", "b")
_LEAST_SHARE = 1e-12  # of a distribution: no draw is further out, so that none is infinite
_LEAST_KEPT = 1e-9  # of a distribution, by `min` and `max`


@dataclass(frozen=True)
class Distribution:
    kind: str
    numbers: tuple[float, ...]  # a range's ends as written, or those of a distribution's keys
    least: float = -math.inf  # where it is truncated
    most: float = math.inf

    @classmethod
    def described(cls, description: dict[str, Any]) -> "Distribution":
        """The inverse of `description`."""
        [kind] = description.keys() - {"min", "max"}
        given = description[kind]
        numbers = given if kind in RANGES else [given[key] for key in _KEYS[kind]]
        limits = description.get("min", -math.inf), description.get("max", math.inf)
        return cls(kind, tuple(numbers), *limits)

    @property
    def description(self) -> dict[str, Any]:
        """Plain data, as in a sweep file."""
        if self.kind in RANGES:
            return {self.kind: list(self.numbers)}
        limits = {k: x for k, x in (("min", self.least), ("max", self.most)) if math.isfinite(x)}
        return {self.kind: dict(zip(_KEYS[self.kind], self.numbers, strict=True))} | limits

    @property
    def scale(self) -> str:
        """That on which its values are best shown and searched."""
        return "log" if self.kind.startswith("log") else "linear"

    @property
    def support(self) -> tuple[float, float]:
        if self.kind in RANGES:
            return min(self.numbers), max(self.numbers)
        low, high = self._whole.support()
        return max(float(low), self.least), min(float(high), self.most)

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        """The values at some shares from 0 to 1. A range runs from its first end to its second."""
        if self.kind in RANGES:
            a, b = self.numbers
            values = a * (b / a) ** shares if self.kind == "log" else a + (b - a) * shares
        else:
            (below, kept), shares = self._kept, np.clip(shares, _LEAST_SHARE, 1 - _LEAST_SHARE)
            values = self._whole.ppf(below + kept * shares)
        return np.asarray(np.clip(values, *self.support))

    def share_below(self, values: np.ndarray) -> np.ndarray:
        if self.kind not in RANGES:
            return np.asarray((self._whole.cdf(values) - self._kept[0]) / self._kept[1])
        scaled = np.log if self.kind == "log" else np.asarray
        low, high = scaled(self.support)
        return np.asarray((scaled(values) - low) / (high - low))

    def log_density(self, scaled: np.ndarray) -> np.ndarray:
        """Up to a constant, and on its own `scale`: of the logarithms, if that is "log"."""
        if self.kind in RANGES:
            return np.zeros(scaled.shape)
        if self.kind in ("normal", "lognormal"):  # SciPy's call would cost more than a run
            middle, spread = self.numbers
            middle = math.log(middle) if self.kind == "lognormal" else middle
            return -0.5 * np.square((scaled - middle) / spread)
        return np.asarray(self._whole.logpdf(scaled))

    def in_words(self) -> str:
        if self.kind in RANGES:
            even = "uniform" if self.kind == "linear" else "log-uniform"
            return f"{even} from {self.numbers[0]:g} to {self.numbers[1]:g}"
        keys = (f"{key} {x:g}" for key, x in zip(_KEYS[self.kind], self.numbers, strict=True))
        limits = [("at least", self.least), ("at most", self.most)]
        cut = (f"{words} {x:g}" for words, x in limits if math.isfinite(x))
        return f"{self.kind} with {', '.join([*keys, *cut])}"

    @cached_property
    def _whole(self) -> Any:
        """SciPy's distribution, without the truncation."""
        from scipy import stats  # it is slow to import

        match self.kind, self.numbers:
            case "normal", (mean, sd):
                return stats.norm(mean, sd)
            case "lognormal", (median, sigma):
                return stats.lognorm(sigma, scale=median)
            case "triangular", (low, mode, high):
                return stats.triang((mode - low) / (high - low), low, high - low)
        return stats.beta(*self.numbers)

    @cached_property
    def _kept(self) -> tuple[float, float]:
        """The share of the whole that lies below `least`, and that which is not cut off."""
        below, up_to = self._whole.cdf([self.least, self.most])
        return float(below), float(up_to - below)

    def check(self) -> None:
        if self.kind == "triangular":
            low, mode, high = self.numbers
            if not (low <= mode <= high and low < high):
                raise InputError("low must be below high, and mode between them")
        if not self.least < self.most:
            raise InputError("min must be below max")
        if self._kept[1] < _LEAST_KEPT:
            raise InputError("min and max leave almost nothing of this distribution")


def read_bounds(entry: Section) -> tuple[str, float, float]:
    scales = [scale for scale in RANGES if scale in entry]
    if len(scales) != 1 or len(ends := as_list(entry.data[scales[0]])) != 2:
        raise InputError("a range is linear = [from, to] or log = [from, to]")
    start, stop = map(as_number, ends)
    if scales[0] == "log" and min(start, stop) <= 0:
        raise InputError("both ends of a log range must be above 0")
    return scales[0], start, stop


def read_distribution(entry: Section) -> Distribution:
    kinds = [kind for kind in (*RANGES, *_KEYS) if kind in entry]
    entry.allow(*RANGES, *_KEYS, *(() if kinds[:1] in ([x] for x in RANGES) else ("min", "max")))
    if len(kinds) != 1:
        raise InputError(
            "a range is linear = [from, to] or log = [from, to], or one distribution, such as "
            "normal = { mean = 1, sd = 0.2 }"
        )
    if (kind := kinds[0]) in RANGES:
        return Distribution(kind, read_bounds(entry)[1:])
    given, keys = entry.data[kind], _KEYS[kind]
    if not hasattr(given, "keys") or sorted(map(str, given.keys())) != sorted(keys):
        raise InputError(f"this is written {kind} = {{ {', '.join(f'{x} = ...' for x in keys)} }}")
    numbers = tuple(as_number(given[key]) for key in keys)
    if wrong := [key for key, x in zip(keys, numbers, strict=True) if key in _POSITIVE and x <= 0]:
        raise InputError(f"{wrong[0]} must be above 0")
    found = Distribution(
        kind, numbers, entry.number("min", -math.inf), entry.number("max", math.inf)
    )
    found.check()
    return found
