"""Reading the states' histories, which stand for the past before the run began."""

import math

from kernels.codegen.lags import DELAY, FIRST_TERM, IS_IN_HISTORY
from kernels.codegen.past import CHANGING_HISTORY
from kernels.codegen.switches import MODE
from kernels.codegen.vector import Lanes, Mask, at_most, equal, is_nan, where
from kernels.integrator.delays.ring import is_delayed, rows_of
from kernels.integrator.rows import now, slots_of
from kernels.layout.delays import NODES
from kernels.layout.work import Stepper, WithPast
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

HISTORY_STEPS = 100  # the fewest in a history that changes, so that a brief burst in it is sampled


@inline
def reads_history(w: Stepper, lag: int) -> Mask:
    """The lanes in which a lag reads a `history`. No step leaves it, since the start echoes."""
    is_before = rows_of(w, lag)[IS_IN_HISTORY] > 0.0
    return is_before if w.model.delays.histories[lag] else is_before & ~is_before


@routine
def note_histories(w: WithPast, lanes: Mask) -> None:
    """Note which lags still read from before the run, and how long a step may then be."""
    longest = splat(math.inf)
    for lag in range(w.model.lags):
        rows = rows_of(w, lag)
        is_before = is_delayed(w, lag) & (now(w) - rows[DELAY] < w.run.start[:] - w.run.instant[:])
        reads = where(is_before, 0.0 if w.has_levels else 1.0, 0.0)
        rows[IS_IN_HISTORY] = where(lanes, reads, rows[IS_IN_HISTORY])
        if w.model.delays.histories[lag] == CHANGING_HISTORY:
            step = at_most(rows[DELAY], w.run.scale[:]) * (1 / HISTORY_STEPS)
            longest = at_most(longest, where(reads > 0.0, step, math.inf))
    w.past.history_step[:] = where(lanes, longest, w.past.history_step[:])


@routine
def evaluate_histories(w: WithPast, ahead: Lanes) -> None:
    """Put in `out` the histories' values for a time `ahead` of the present."""
    w.scratch[w.model.dynamic] = now(w) + ahead
    call(w.model.delays.past, (w.scratch, w.p, w.past.out))


@routine
def sample_histories(w: WithPast, lanes: Mask, node: int, ahead: Lanes) -> bool:
    """Take one node's samples from the histories. Return whether any lane reads one."""
    is_any = False
    for lag in range(w.model.lags):
        reads = lanes & reads_history(w, lag)
        if reads:
            if not is_any:
                evaluate_histories(w, ahead)
            row, is_any = lag * NODES + node, True
            w.past.samples[row] = where(reads, w.past.out[lag], w.past.samples[row])
    return is_any


@routine
def read_before_any_jump(w: WithPast, fresh: Mask) -> None:
    """Give new cells' lags the values for a pulse at the start. No mode has been read yet."""
    for instants in range(2):  # a history need not be defined before its delay
        evaluate_histories(w, -instants * w.run.instant[:])
        for lag in range(w.model.lags):
            terms, value = rows_of(w, lag) + FIRST_TERM, w.past.out[w.model.lags + lag]
            reads = fresh & reads_history(w, lag)
            terms[0] = where(reads & ~is_nan(value) if instants else reads, value, terms[0])


@routine
def flipped_histories(w: WithPast, lanes: Mask) -> Mask:
    """The lanes in which a switch in a history has changed its mode at this stop."""
    flipped = lanes & ~lanes
    for index in range(w.model.delays.history_switches):
        switch = w.model.delays.history_switch_numbers[index]
        flipped = flipped | ~equal(slots_of(w, switch)[MODE], w.switching.previous[switch])
    return lanes & flipped & (w.past.history_step[:] < math.inf)
