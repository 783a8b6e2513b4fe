"""A result as terms whose variances add up: itself, or an indicator for each value of a code."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.analysis.blocks import compute
from sweep.analysis.groupings import FLAT
from sweep.errors import InputError

_MOST_KINDS = 64


@dataclass(frozen=True)
class Terms:
    """The terms lie within 0 and 1 before they are centred, so that no square is out of range."""

    least: float
    half_range: float
    means: np.ndarray  # of each term, over the cells that have a value
    kinds: np.ndarray | None = None  # the values of a code

    def of(self, values: Any) -> Iterator[Any]:
        """Each term less its mean, and 0 where the value is NaN. They are lazy if it is."""
        for number, mean in enumerate(self.means):
            if self.kinds is None:
                term = (values / 2 - self.least / 2) / self.half_range
            else:
                term = values == self.kinds[number]
            yield np.where(np.isnan(values), 0.0, term - mean)

    @property
    def reaches(self) -> np.ndarray:
        """How far each term can be from its mean."""
        return np.asarray(np.maximum(self.means, 1 - self.means))

    @property
    def reach(self) -> float:
        """How far all the terms together can be from their means. A code may have a new value."""
        return float(
            self.reaches[0] if self.kinds is None else np.hypot(1, np.hypot.reduce(self.means))
        )

    @property
    def diameter(self) -> float:
        """How far two values can be from each other."""
        return 1.0 if self.kinds is None else 2**0.5


def terms_of(values: Any, is_code: bool) -> Terms | None:
    """The terms of an array that is NaN in its gaps, or None if it does not vary."""
    is_known = ~np.isnan(values)
    ends = np.where(is_known, values, np.inf).min(), np.where(is_known, values, -np.inf).max()
    least, greatest, count = map(float, compute(*ends, is_known.sum()))
    half = greatest / 2 - least / 2
    if not half > (0 if is_code else FLAT * abs(greatest / 2 + least / 2)):
        return None
    if not is_code:
        [total] = compute(np.nansum((values / 2 - least / 2) / half))
        return Terms(least, half, np.array([total / count]))
    [kinds] = compute(np.unique(np.where(is_known, values, least)))
    if len(kinds) > _MOST_KINDS:
        raise InputError(
            f"this result has {len(kinds):,} different codes, and the limit is {_MOST_KINDS}. "
            "Ask about richness, or about one species, as in extinct(x)"
        )
    return Terms(
        least, half, np.array(compute(*((values == x).sum() for x in kinds))) / count, kinds
    )
