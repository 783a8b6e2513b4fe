"""Taking snapshots, whole periods or firings apart, once the forcing has stopped changing."""

import math

from kernels.codegen.vector import at_least
from kernels.integrator.delays.repeats import blend_in_past
from kernels.integrator.rows import START, levels, time_of
from kernels.layout.events import TRIGGERED
from kernels.layout.recorders import ERROR, SNAPSHOTS, TIME, VALUES
from kernels.layout.work import Stepper, WithRecorders
from kernels.memory import Rows
from kernels.vectors.pointers import FLOATS_IN_A_CACHE_LINE, prefetch
from kernels.vectors.routines import inline, routine

WANTED_PERIODS = 16  # to have this many, the snapshots may reach back into the first half
FEW_PERIODS = 3  # with fewer, they count back from the end and not from the last pulse
EVEN_INTERVALS = 48  # where nothing is periodic
OUT_OF_STEP = 0.2  # of a turn
FEWEST_FIRINGS = 2  # of a `when` pulse, before the snapshots follow it


@routine
def periods_before(w: Stepper, lane: int, anchor: float) -> int:
    """How many whole periods before a time the first snapshot can be."""
    run = w.run
    settled = max(run.start[lane], run.last_change[lane]) + run.instant[lane]
    earliest = max(settled, time_of(w, lane) - run.instant[lane])
    return math.ceil((anchor - earliest) / run.period[lane]) - 1


@routine
def out_of_step(stride: int, turn: float) -> int:
    """A stride near this one, at which a slower cycle, `turn` to a period, does not seem still."""
    for longer in range(stride, 2 * stride):
        turns = longer * turn
        if turns < 1 - OUT_OF_STEP or OUT_OF_STEP <= turns % 1 <= 1 - OUT_OF_STEP:
            return longer
    return stride


@routine
def plan_snapshots(w: WithRecorders, lane: int) -> None:
    """Begin afresh, with snapshots over the second half of the time that nothing changes in."""
    run, snapshots = w.run, w.snapshots
    snapshots.taken[lane], snapshots.trigger[lane], snapshots.stop[lane] = 0.0, -1.0, math.inf
    end, period = run.end[lane], run.period[lane]
    half = (end - max(run.start[lane], run.last_change[lane])) / 2
    if not (w.options.snapshots and half > run.instant[lane]):
        return
    last, count = end, EVEN_INTERVALS
    interval = min(half, end - time_of(w, lane)) / count
    if period > 0:
        periods = math.floor((end + run.instant[lane] - run.phase[lane]) / period)
        last = run.phase[lane] + periods * period
        last = end if periods_before(w, lane, last) < FEW_PERIODS else last
        count = min(periods_before(w, lane, last), max(WANTED_PERIODS, int(half / period)))
        stride = max(-(-count // (SNAPSHOTS - 1)), 1)
        stride += stride % 2 if stride > 1 else 0  # most cycles are of an even length
        stride = stride if run.is_in_step[lane] else out_of_step(stride, period / run.slowest[lane])
        count, interval = count // stride, stride * period
    if count > 0:
        snapshots.first[lane] = snapshots.stop[lane] = last - count * interval
        snapshots.interval[lane], snapshots.planned[lane] = interval, count + 1


@inline
def note_highs(w: WithRecorders) -> None:
    """Take in the state and the levels at START."""
    high, states = w.snapshots.high, w.model.states
    for i in range(states):
        high[i] = at_least(high[i], w.step.y[i])
        high[w.model.highs + i] = at_least(high[w.model.highs + i], -w.step.y[i])
    for species in range(w.model.species):
        row = w.model.high_rows[species]
        if row >= states:
            high[row] = at_least(high[row], levels(w, species)[START])


@inline
def first_entry(w: WithRecorders, lane: int, snapshot: int) -> int:
    """Where one of a cell's snapshots begins in the results."""
    return (w.cell[lane] * SNAPSHOTS + snapshot) * w.snapshots.columns.size


@routine
def take_snapshot(w: WithRecorders, lane: int, y: Rows) -> None:
    """Add a snapshot of a lane before its pulses, with the states from `y`."""
    snapshots, columns, table = w.snapshots, w.snapshots.columns, w.results.snapshots
    base = first_entry(w, lane, int(snapshots.taken[lane]))
    table[base + TIME], table[base + ERROR] = time_of(w, lane), w.control.errors[lane]
    for i in range(w.model.states):
        table[base + VALUES + i] = y[i, lane]
    for row in range(columns.counts - columns.highs):
        table[base + columns.highs + row] = snapshots.high[row, lane]
        snapshots.high[row, lane] = -math.inf
    for pulse in range(w.model.named_pulses):
        table[base + columns.counts + pulse] = w.schedules.fired[pulse, lane]
    if snapshots.trigger[lane] >= 0:
        blend_in_past(w, lane, table, base + VALUES)
        for species in range(w.model.species):
            table[base + columns.levels + species] = levels(w, species)[START, lane]
    snapshots.taken[lane] += 1
    for column in range(columns.size, 2 * columns.size, FLOATS_IN_A_CACHE_LINE):  # of the next
        prefetch(table, base + column)


@routine
def follow_a_trigger(w: WithRecorders, lane: int) -> bool:
    """Take snapshots at the firings of the first `when` pulse that is still firing, if any."""
    recently = (w.run.start[lane] + time_of(w, lane)) / 2
    for pulse in range(w.model.named_pulses if w.run.period[lane] == 0 else 0):
        is_active = w.schedules.fired_at[pulse, lane] > recently
        is_active &= w.schedules.fired[pulse, lane] >= FEWEST_FIRINGS
        if w.model.schedule[pulse] == TRIGGERED and is_active:
            w.snapshots.trigger[lane], w.snapshots.stride[lane] = pulse, 1.0
            w.snapshots.first_firing[lane] = w.schedules.fired[pulse, lane]
            w.snapshots.stop[lane] = math.inf
            return True
    return False


@routine
def update_snapshots(w: WithRecorders, lane: int) -> None:
    """Take the snapshot that is due, if one is."""
    snapshots = w.snapshots
    if snapshots.stop[lane] > time_of(w, lane) + w.run.instant[lane]:
        return
    if snapshots.taken[lane] == 0 and w.model.triggers and follow_a_trigger(w, lane):
        return
    take_snapshot(w, lane, w.step.y)
    due = snapshots.first[lane] + snapshots.taken[lane] * snapshots.interval[lane]
    snapshots.stop[lane] = due if snapshots.taken[lane] < snapshots.planned[lane] else math.inf


@routine
def thin(w: WithRecorders, lane: int) -> None:
    """Keep every other snapshot, with the higher of each two peaks."""
    table, columns = w.results.snapshots, w.snapshots.columns
    for k in range(1, SNAPSHOTS // 2 + 1):
        kept = first_entry(w, lane, 2 * k)
        for column in range(columns.size):
            value = table[kept + column]
            if columns.highs <= column < columns.counts:
                value = max(value, table[kept - columns.size + column])
            table[first_entry(w, lane, k) + column] = value
    w.snapshots.taken[lane] = SNAPSHOTS // 2 + 1
    w.snapshots.stride[lane] *= 2


@routine
def note_firing(w: WithRecorders, pulse: int, lane: int) -> None:
    """Take a snapshot if this firing is due one."""
    snapshots = w.snapshots
    since = w.schedules.fired[pulse, lane] - snapshots.first_firing[lane]
    if since >= snapshots.taken[lane] * snapshots.stride[lane]:
        take_snapshot(w, lane, w.step.trial)
        if snapshots.taken[lane] == SNAPSHOTS:
            thin(w, lane)
