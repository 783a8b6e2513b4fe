"""What each way of finding Sobol's indices gives."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Indices:
    """Along the first axis of each array are the estimate and the two ends of its interval."""

    first: np.ndarray  # (3, parameters)
    total: np.ndarray
    pairs: np.ndarray  # (3, parameters, parameters), with NaN on the diagonal
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def unknown(cls, count: int) -> "Indices":
        first, total = np.full((2, 3, count), np.nan)
        return cls(first, total, np.full((3, count, count), np.nan))
