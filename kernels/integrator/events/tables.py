"""Following each forcing table from one straight segment to the next."""

import math

from kernels.integrator.rows import time_of
from kernels.layout.work import WithEvents
from kernels.tables import KNOT, LAG, SLOPE, TABLE_ROWS, VALUE
from kernels.vectors.routines import inline, routine

SEGMENT_SIZE = 3


@inline
def knot_time(w: WithEvents, lane: int, table: int, segment: int) -> float:
    """When a cell reaches a segment, which is later if it reads the table with a lag."""
    return w.forcing.segments[SEGMENT_SIZE * segment + KNOT] + w.p[TABLE_ROWS * table + LAG, lane]


@routine
def start_tables(w: WithEvents, lane: int) -> None:
    """Find each table's segment for a new cell, by bisection."""
    for table in range(w.model.tables):
        reached, beyond = w.forcing.bounds[table], w.forcing.bounds[table + 1]
        while beyond - reached > 1:
            middle = (reached + beyond) // 2
            if knot_time(w, lane, table, middle) <= time_of(w, lane):
                reached = middle
            else:
                beyond = middle
        w.schedules.segment[table, lane] = reached
    load_segments(w, lane)


@routine
def load_segments(w: WithEvents, lane: int) -> None:
    """Load the segment of each table that begins at the last knot reached."""
    schedules, due = w.schedules, time_of(w, lane) + w.run.instant[lane]
    schedules.last_knot[lane], schedules.next_knot[lane] = -math.inf, math.inf
    for table in range(w.model.tables):
        segment, last = int(schedules.segment[table, lane]), w.forcing.bounds[table + 1] - 1
        while segment < last and knot_time(w, lane, table, segment + 1) <= due:
            segment += 1
        schedules.segment[table, lane], rows = segment, w.p + TABLE_ROWS * table
        rows[KNOT, lane] = knot_time(w, lane, table, segment)
        rows[VALUE, lane] = w.forcing.segments[SEGMENT_SIZE * segment + VALUE]
        rows[SLOPE, lane] = w.forcing.segments[SEGMENT_SIZE * segment + SLOPE]
        schedules.last_knot[lane] = max(schedules.last_knot[lane], rows[KNOT, lane])
        if segment < last:
            following = knot_time(w, lane, table, segment + 1)
            schedules.next_knot[lane] = min(schedules.next_knot[lane], following)
