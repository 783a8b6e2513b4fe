"""Forcing tables, cut into the straight segments that the integrator follows."""

import math
from dataclasses import dataclass

import numpy as np

from kernels.symbolic.expressions import ZERO, Expr

# Times, or levels, that differ by this share are the same: it allows for thousands of roundings.
ROUNDING = 1e-12
# A table's rows of `p`, which come first there: the three numbers of a segment, and the lag.
TABLE_ROWS = 4
KNOT, VALUE, SLOPE, LAG = range(TABLE_ROWS)
_LONG_AGO = -1e300  # finite, so that the time since then can be multiplied by a slope of zero


@dataclass(frozen=True)
class Table:
    times: np.ndarray  # ascending
    values: np.ndarray
    is_step: bool
    repeat: float | None
    lag: Expr = ZERO  # how long before the present it is read

    def rows_until(self, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and values, with as many repeats as a run up to `end` can read."""
        if not self.repeat:
            return self.times, self.values
        within = self.times < self.times[0] + self.repeat * (1 - ROUNDING)
        start = 0 if self.lag is ZERO else -self.repeat  # whole cycles are taken off a lag
        first, last = ((time - self.times[0]) / self.repeat for time in (start, end))
        shifts = self.repeat * np.arange(math.floor(first), math.floor(last) + 2)
        times = (shifts[:, None] + self.times[within]).ravel()
        return times, np.tile(self.values[within], len(shifts))

    def segments_until(self, end: float) -> np.ndarray:
        """An array (segments, 3): the time at which each begins, and its value and slope there.

        The first holds the first row's value from the beginning of time.
        """
        times, values = self.rows_until(end)
        slopes = np.append(np.diff(values) / np.diff(times), 0.0) * (not self.is_step)
        return np.vstack([[_LONG_AGO, values[0], 0.0], np.column_stack([times, values, slopes])])
