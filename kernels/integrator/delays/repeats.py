"""Telling whether a cell with delays repeats itself, which its past must do too."""

import math

from kernels.codegen.lags import DELAY, IS_INSTANT, ORIGIN
from kernels.codegen.vector import Lanes, Mask, at_least, equal, where
from kernels.integrator.delays.ring import oldest_needed, read_past, rows_of, segment
from kernels.layout.constants import TINY
from kernels.layout.delays import BEGIN
from kernels.layout.work import WithPast
from kernels.memory import Floats
from kernels.vectors.lanes import greatest, splat
from kernels.vectors.routines import routine

ODD_SHARE = 0.381966  # of a delay: no cycle is likely to be in step with it


@routine
def remembered_change(w: WithPast, lanes: Mask, change: Lanes, period: Lanes) -> Lanes:
    """The largest change over a period within the longest delay, given that of the last.

    What a state does between two pulses counts too, by its integral.
    """
    past = w.past
    for state in range(w.model.states):
        area, before = past.area[state], past.last_area[state]
        gap = abs(area - before) / (period if w.model.logarithmic[state] else abs(area) + TINY)
        change = at_least(change, where(equal(area, before), 0.0, where(gap >= 0.0, gap, math.inf)))
        past.area[state], past.last_area[state] = (
            where(lanes, 0.0, area),
            where(lanes, area, before),
        )
    in_block, earlier = at_least(past.block_change[:], change), past.last_block_change[:]
    time = past.block_time[:] + period
    ends = lanes & (time >= past.longest[:])
    past.last_block_change[:] = where(ends, in_block, earlier)
    past.block_change[:] = where(ends, 0.0, where(lanes, in_block, past.block_change[:]))
    past.block_time[:] = where(ends, 0.0, where(lanes, time, past.block_time[:]))
    return at_least(in_block, earlier)


@routine
def shift_past(w: WithPast, lane: int, time: float) -> None:
    """Move a cell's past on by the time that it skips."""
    for number in range(oldest_needed(w, lane), int(w.past.count[lane])):
        w.past.ring[segment(w, lane, number) + BEGIN] += time
    for state in range(w.model.states):
        w.past.last_present[state, lane] += time
    w.p[w.model.delays.lag_row + ORIGIN, lane] += time


@routine
def blend_in_past(w: WithPast, lane: int, table: Floats, first: int) -> None:
    """Average each delayed state of a snapshot, which begins at `first`, with an earlier value.

    A condition may pin a state at every firing, while the cycle that it is on still changes.
    """
    for lag in range(w.model.lags):
        if not rows_of(w, lag)[IS_INSTANT, lane]:
            ahead, entry = (
                ODD_SHARE * rows_of(w, lag)[DELAY, lane],
                first + w.model.delays.lag_states[lag],
            )
            earlier = greatest(read_past(w, lane, lag, splat(ahead), splat(0.0), ahead))
            if math.isfinite(earlier):
                table[entry] = (table[entry] + earlier) / 2
