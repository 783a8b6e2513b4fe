"""Reading a cell's snapshots, and what else the flow wrote of it."""

import math

from kernels.codegen.elementary import log
from kernels.codegen.vector import at_least
from kernels.fates.layout import SERIES_ROWS, Judging
from kernels.layout.constants import INSTANT, TINY
from kernels.layout.recorders import RECENT_PEAK, SNAPSHOTS, TIME, VALUES, WINDOW_LEVELS
from kernels.memory import Floats
from kernels.target import WIDTH
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

LOG_TINY = math.log(TINY)


@inline
def entry(w: Judging, cell: int, snapshot: int, column: int) -> int:
    """An index into the table."""
    return (cell * SNAPSHOTS + snapshot) * w.columns.size + column


@inline
def high_column(w: Judging, row: int) -> int:
    """The column for a row of highest values."""
    return w.columns.highs + row


@inline
def level_column(w: Judging, species: int) -> int:
    return w.columns.levels + species


@inline
def count_column(w: Judging, pulse: int) -> int:
    return w.columns.counts + pulse


@inline
def last_snapshot(w: Judging, cell: int) -> int:
    return int(w.flow.snapshot_count[cell]) - 1


@inline
def instant(w: Judging, cell: int) -> float:
    """How close two times must be to count as one moment."""
    return INSTANT * float(max(w.run.end[cell], w.run.scale[cell]))


@inline
def final_held(w: Judging, cell: int, state: int) -> float:
    return float(w.flow.final_held[cell * w.model.states + state])


@inline
def window_level(w: Judging, cell: int, species: int, which: int) -> float:
    return float(w.flow.window_levels[(cell * w.model.species + species) * WINDOW_LEVELS + which])


@inline
def is_below_threshold(w: Judging, cell: int, species: int) -> bool:
    """Whether a species has been so all through the window's last block."""
    return window_level(w, cell, species, RECENT_PEAK) < w.options.thresholds[species]


@inline
def influences_on(w: Judging, state: int) -> tuple[int, int]:
    """Where `influences` lists those on a state."""
    # Where any of many states may be the rare one, only what acts on that one counts.
    rare = w.options.rare_state
    own = rare if state == w.model.rare_size and rare >= 0 else state
    return w.model.influence_bounds[own], w.model.influence_bounds[own + 1]


@routine
def load_constants(w: Judging, cell: int) -> None:
    """Spread a cell's constants across the lanes, for the model's functions."""
    for row in range(0 if w.prepared_cell[0] == cell else w.model.constants):
        w.p[row] = w.flow.constants[cell * w.model.constants + row]
    w.prepared_cell[0] = cell


@inline
def find_inflows(w: Judging, cell: int) -> None:
    """Put in `out` what flows into each state while it is absent, with the others as in `y`."""
    load_constants(w, cell)
    call(w.model.inflows, (w.y, w.p, w.out))


@inline
def change_over_all(w: Judging, cell: int, column: int) -> float:
    """How much a column has changed from the first snapshot to the last."""
    table = w.flow.snapshots
    return (
        float(table[entry(w, cell, last_snapshot(w, cell), column)])
        - table[entry(w, cell, 0, column)]
    )


@inline
def span(w: Judging, cell: int) -> float:
    """The time that the snapshots cover."""
    return change_over_all(w, cell, TIME)


@routine
def load_column(w: Judging, cell: int, column: int, series: Floats) -> None:
    for k in range(last_snapshot(w, cell) + 1):
        series[k] = w.flow.snapshots[entry(w, cell, k, column)]


@routine
def load_troughs(w: Judging, cell: int, state: int) -> None:
    """Load a population's lowest level between each two snapshots."""
    load_column(w, cell, w.columns.depths + state, w.troughs)
    for k in range(1, last_snapshot(w, cell) + 1):
        w.troughs[k] = -w.troughs[k] if w.model.logarithmic[state] else math.log(-w.troughs[k])


@routine
def load_state(w: Judging, cell: int, state: int) -> bool:
    """Load a state's values and peaks: as logarithms, or as shares of its size if it is signed.

    Returns whether it is a population that is zero at every snapshot.
    """
    values, peaks, last = w.values, w.peaks, last_snapshot(w, cell)
    load_column(w, cell, VALUES + state, values)
    load_column(w, cell, high_column(w, state), peaks)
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
            w.series[start + row] = log(at_least(w.series[start + row], TINY))
    return zeros > last
