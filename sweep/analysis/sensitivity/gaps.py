"""Cells in which a result has no value: why not, and how far they could move an index.

They are never simply left out, since runs tend to fail where the result is unusual. Each is given
the mean, and the indices are bounded over every other value that it could have had.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from kernels.codes import OPEN, Fate, Status
from sweep.results.regimes import Regime

MOST_MOVED = 0.05  # an index that the gaps could move by more than this has no estimate
UNDECIDED_CODES = {
    "fate": Fate.UNDECIDED,
    "outcome": OPEN,
    "richness": OPEN,
    "regime": Regime.NOT_SETTLED,
}


class Cause(IntEnum):
    """Why a value is lacking. A mean that has several causes takes the last of them."""

    NONE = 0
    NO_VALUE = 1
    UNDECIDED = 2
    FAILED = 3
    PENDING = 4


_WORDS = {
    Cause.FAILED: "failed",
    Cause.UNDECIDED: "undecided",
    Cause.NO_VALUE: "without a finite value",
    Cause.PENDING: "pending or masked",
}


class Gaps(NamedTuple):
    counts: np.ndarray  # of the cells, by `Cause`

    @property
    def cells(self) -> int:
        return int(self.counts.sum())

    @property
    def lacking(self) -> int:
        return int(self.counts[1:].sum())

    @property
    def attrs(self) -> dict[str, int]:
        return {"cells": self.cells} | {x.name.lower(): int(self.counts[x]) for x in _WORDS}

    def in_words(self) -> str:
        causes = (f"{self.counts[x]:,} {words}" for x, words in _WORDS.items() if self.counts[x])
        return f"{self.lacking:,} of the {self.cells:,} cells ({', '.join(causes)})"


def likely_causes(status: Any, variables: Mapping[str, Any]) -> Any:
    """The `Cause` of each run, should its value be lacking. The arrays may be lazy.

    The variables that the result reads have the dimensions of `status`, and then their own.
    """
    causes = np.where(status == Status.PENDING, Cause.PENDING.value, Cause.FAILED.value)
    is_open = np.zeros_like(status, dtype=bool)
    for name in variables.keys() & UNDECIDED_CODES.keys():
        own = tuple(range(status.ndim, variables[name].ndim))
        is_open = is_open | (variables[name] == int(UNDECIDED_CODES[name])).any(axis=own)
    if_ok = np.where(is_open, Cause.UNDECIDED.value, Cause.NO_VALUE.value)
    return np.where(status == Status.OK, if_ok, causes).astype(np.int8)


def bounded(part: Any, slack: Any, variance: float, unseen: float) -> np.ndarray:
    """An index, with the least and the greatest that it could be, along a new first axis.

    With the gaps at the mean, the result y has this `variance`, and the index's `part` of that is
    |Py|^2 for a projection P. The gaps' true values add some e. Then `slack` bounds 2 (Py, e), and
    `unseen` bounds |e|^2, which is the most that e can add to either the part or the variance.
    """
    ends = (part - slack) / (variance + unseen), (part + slack + unseen) / (variance + unseen)
    return np.clip([part / variance, *ends], 0, 1)


def unless_moved(bounds: np.ndarray) -> np.ndarray:
    """The estimates among some bounds, but NaN where those are far from them."""
    value, low, high = bounds
    return np.where(np.maximum(value - low, high - value) > MOST_MOVED, np.nan, value)
