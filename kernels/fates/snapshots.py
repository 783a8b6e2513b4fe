"""Reading and writing a cell's snapshots.

After the time and the solver's error, each holds the states, the highest that each state and each
species has been since the snapshot before, the count of each pulse, and the species' levels.
"""

import math

from kernels.codegen.elementary import log
from kernels.codegen.vector import at_least
from kernels.layout.constants import TINY
from kernels.layout.fates import SERIES_ROWS, SNAPSHOTS, TIME, VALUES
from kernels.layout.work import Work
from kernels.memory import Floats
from kernels.target import WIDTH
from kernels.vectors.routines import inline, routine

LOG_TINY = math.log(TINY)


@inline
def entry(w: Work, lane: int, snapshot: int, column: int) -> int:
    """An index into the table."""
    return (lane * SNAPSHOTS + snapshot) * w.history.columns + column


@inline
def high_column(w: Work, row: int) -> int:
    """The column for a row of `history.high`."""
    return VALUES + w.model.states + row


@inline
def level_column(w: Work, species: int) -> int:
    return VALUES + w.model.states + w.model.highs + w.model.named_pulses + species


@inline
def count_column(w: Work, pulse: int) -> int:
    return VALUES + w.model.states + w.model.highs + pulse


@inline
def last_snapshot(w: Work, lane: int) -> int:
    return int(w.history.taken[lane]) - 1


@inline
def change_over_all(w: Work, lane: int, column: int) -> float:
    """How much a column has changed from the first snapshot to the last."""
    table = w.history.table
    return (
        float(table[entry(w, lane, last_snapshot(w, lane), column)])
        - table[entry(w, lane, 0, column)]
    )


@inline
def span(w: Work, lane: int) -> float:
    """The time that the snapshots cover."""
    return change_over_all(w, lane, TIME)


@routine
def load_column(w: Work, lane: int, column: int, series: Floats) -> None:
    for k in range(last_snapshot(w, lane) + 1):
        series[k] = w.history.table[entry(w, lane, k, column)]


@routine
def load_state(w: Work, lane: int, state: int) -> bool:
    """Load a state's values and peaks: as logarithms, or as shares of its size if it is signed.

    Returns whether it is a population that is zero at every snapshot.
    """
    values, peaks, last = w.judging.values, w.judging.peaks, last_snapshot(w, lane)
    load_column(w, lane, VALUES + state, values)
    load_column(w, lane, high_column(w, state), peaks)
    peaks[0] = peaks[1]
    if w.options.floors[state] != TINY:
        size = w.options.signed_floor
        for k in range(last + 1):
            size = max(size, abs(values[k]), abs(peaks[k]))
        for k in range(last + 1):
            values[k], peaks[k] = values[k] / size, peaks[k] / size
        return False
    zero = -math.inf if w.model.logarithmic[state] else 0.0
    zeros = 0
    for k in range(last + 1):
        zeros += values[k] == zero
        peaks[k] = LOG_TINY if peaks[k] == -math.inf else peaks[k]
    for k in range(last + 1 if zeros else 0):  # it is gone by each pulse, so only peaks tell
        values[k] = peaks[k]
    for row in range(0 if w.model.logarithmic[state] else last // WIDTH + 1):
        for start in (0, SERIES_ROWS):
            w.judging.series[start + row] = log(at_least(w.judging.series[start + row], TINY))
    return zeros > last
