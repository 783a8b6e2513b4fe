"""Forcing tables, cut into the straight segments that the integrator follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-12  # relative: times this close are the same


@dataclass(frozen=True)
class Table:
    times: np.ndarray  # ascending
    values: np.ndarray
    is_step: bool
    repeat: float | None

    def rows_until(self, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and values, with as many repeats as reach from 0 to `end`."""
        if not self.repeat:
            return self.times, self.values
        within = self.times < self.times[0] + self.repeat * (1 - ROUNDING)
        first, last = ((time - self.times[0]) / self.repeat for time in (0, end))
        shifts = self.repeat * np.arange(math.floor(first), math.floor(last) + 2)
        times = (shifts[:, None] + self.times[within]).ravel()
        return times, np.tile(self.values[within], len(shifts))


def segments_until(tables: Sequence[Table], end: float) -> tuple[np.ndarray, np.ndarray]:
    """Cut the tables at each other's rows.

    Returns the knots, of which the first is at time 0, and each table's value and slope from
    each knot on, as an array (knots, tables, 2).
    """
    rows = [table.rows_until(end) for table in tables]
    knots = np.unique(np.concatenate([[0.0], *(times for times, _ in rows)]))
    knots = knots[(knots >= 0) & (knots <= end)]
    segments = np.zeros((len(knots), len(tables), 2))
    for index, (table, (times, values)) in enumerate(zip(tables, rows, strict=True)):
        row = np.maximum(np.searchsorted(times, knots, side="right") - 1, 0)
        slopes = np.append(np.diff(values) / np.diff(times), 0.0) * (not table.is_step)
        segments[:, index, 0] = values[row] + slopes[row] * (knots - times[row])
        segments[:, index, 1] = slopes[row]
    return knots, segments
