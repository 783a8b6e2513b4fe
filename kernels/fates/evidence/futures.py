"""How each state of a cell may change from now on, as the tape of its equations is given it."""

import math

from kernels.fates.bounds.changes import NOW, PACE, Change, between, tightened, unchanged
from kernels.fates.bounds.evaluation import evaluate, given_row, store
from kernels.fates.bounds.intervals import (
    Interval,
    end_exp,
    exponential,
    hull,
    largest_size,
    plus,
    times,
)
from kernels.fates.bounds.operations import PAST, PAST_SHARE, PRESENT
from kernels.fates.evidence.behaviours import ABSENT, FALLING, SETTLING, is_trend, noise
from kernels.fates.evidence.series import part_length
from kernels.fates.evidence.snapshots import entry, high_column, last_snapshot, span
from kernels.fates.layout import Judging
from kernels.layout.constants import TINY
from kernels.memory import Floats, Integers
from kernels.vectors.routines import inline, routine

# What is taken to happen: the trends go on, while doubtful states may do anything; the same, with
# the declines an e-folding further on; or only the states that are settling move.
FROM_NOW, AN_EFOLDING_ON, ONLY_SETTLING = range(3)

OUT_OF_SIGHT = 300.0  # in ln abundance: the product of two levels within this is still a float
PACES = 2.0**30  # in an e-folding over the snapshots, since a pace is a whole number
# A collapse that feeds on itself, as from x to x^2 at each pulse, would overflow that whole number.
# A state that falls this fast is far out of sight, so its exact pace says nothing more.
MOST_EFOLDINGS = 2.0**20
SAME_RATE = 1e-3  # two trends this alike keep their ratio over a thousand e-foldings


@inline
def has_a_pace(w: Judging, state: int) -> bool:
    """Whether a state has a trend that is believed."""
    found = w.findings
    return (
        is_trend(found.behaviour[state]) and not found.doubt[state] and state != w.model.rare_size
    )


@routine
def join_paces(pace: Floats, states: int, feeders: Integers, feeder_bounds: Integers) -> None:
    """Give one pace to trends that are all but equal, and let each keep up with its feeders."""
    for i in range(states):
        for j in range(i if pace[i] else 0):
            pace[i] = pace[j] if abs(pace[j] - pace[i]) <= SAME_RATE * abs(pace[i]) else pace[i]
    is_new = True
    while is_new:
        is_new = False
        for i in range(states):
            for index in range(feeder_bounds[i], feeder_bounds[i + 1]):
                source = pace[feeders[index]]
                if source * pace[i] > 0 and source > pace[i]:
                    pace[i], is_new = source, True


@routine
def find_paces(w: Judging, cell: int) -> None:
    found, model = w.findings, w.model
    for i in range(model.states):
        efoldings = min(abs(found.rate[i]) * span(w, cell), MOST_EFOLDINGS)
        size = math.floor(efoldings * PACES) + 1 if has_a_pace(w, i) else 0
        found.pace[i] = -size if found.behaviour[i] == FALLING else size
    join_paces(found.pace, model.states, model.feeders, model.feeder_bounds)


@routine
def held_range(w: Judging, cell: int, state: int, first: int) -> Interval:
    """The least and greatest that a state has been since a snapshot, as it is held."""
    table, depth, high = w.flow.snapshots, -math.inf, -math.inf
    for k in range(first + 1, last_snapshot(w, cell) + 1):
        depth = max(depth, table[entry(w, cell, k, w.columns.depths + state)])
        high = max(high, table[entry(w, cell, k, high_column(w, state))])
    return -depth, high


@routine
def in_sight(levels: Interval) -> Interval:
    """Bounds on the abundances between two levels, which may be beyond what floats can multiply."""
    low = end_exp(min(levels[0], OUT_OF_SIGHT)) if levels[0] > -OUT_OF_SIGHT else 0.0
    return low, end_exp(max(levels[1], -OUT_OF_SIGHT))


@routine
def widened(values: Interval, share: float, is_signed: bool) -> Interval:
    """By a share of a signed state's size, or of a population's logarithm."""
    if is_signed:
        return plus(values, (-share * largest_size(values), share * largest_size(values)))
    return times(values, exponential((-share, share)))


@routine
def range_of(w: Judging, cell: int, state: int, first: int) -> Interval:
    """The least and greatest that a state has been since a snapshot, with room for the noise."""
    values = held_range(w, cell, state, first)
    if w.model.logarithmic[state]:
        values = in_sight(values) if values[1] > -math.inf else (0.0, 0.0)
    return widened(values, noise(w), w.options.floors[state] != TINY)


@routine
def future_of(w: Judging, cell: int, state: int, outlook: int) -> Change:
    found, last = w.findings, last_snapshot(w, cell)
    if state == w.model.rare_size:
        return unchanged((1.0, 1.0), 0.0)
    first = last - part_length(last, found.lag[state]) if found.pace[state] else 0
    now = range_of(w, cell, state, first)
    if found.behaviour[state] == ABSENT:  # it may have been there for some of the snapshots
        return between(now, (0.0, 0.0))
    if found.behaviour[state] == SETTLING and (outlook == ONLY_SETTLING or not found.doubt[state]):
        move = found.uncertainty[state] * largest_size(now)
        reach = widened(now, found.uncertainty[state], w.options.floors[state] != TINY)
        if outlook == ONLY_SETTLING:
            return tightened(now, reach, (-move, move), (-math.inf, math.inf), 0.0)
        # What the rest of its approach does to a rate is in that rate's own error.
        return unchanged(reach, 0.0)
    if outlook == ONLY_SETTLING:
        return unchanged(now, 0.0)
    if found.doubt[state]:
        return between(now, possible_values(w, state))
    if found.pace[state] < 0 and outlook == AN_EFOLDING_ON:
        now = times(now, (1 / math.e, 1 / math.e))
    return unchanged(now, found.pace[state])


@inline
def possible_values(w: Judging, state: int) -> Interval:
    return 0.0 if w.options.floors[state] == TINY else -math.inf, math.inf


@routine
def give_past(w: Judging, cell: int, state: int, future: Change) -> None:
    """Give the tape a state's earlier values, and those as a share of its present one."""
    now, pace = future[NOW], future[PACE]
    rate = w.findings.rate[state] if pace or state == w.model.rare_size else 0.0
    back = hull(
        (0.0, 0.0), (-rate * w.flow.longest_delay[cell], -rate * w.flow.longest_delay[cell])
    )
    past = unchanged(times(now, exponential(back)), pace) if pace else future
    store(w.bounds.given, given_row(state, PAST), past)
    if state == w.model.rare_size:  # no other state's is read
        low, high = held_range(w, cell, state, 0)
        swing = max(high - low - abs(rate) * span(w, cell), 0.0)
        share = exponential((back[0] - swing, back[1] + swing))
        store(w.bounds.given, given_row(state, PAST_SHARE), unchanged(share, 0.0))


@routine
def bound_the_future(w: Judging, cell: int, reaches_zero: bool, outlook: int) -> None:
    """Work through the tape."""
    bounds, last = w.bounds, last_snapshot(w, cell)
    for row in range(w.model.constants):
        bounds.constants[row] = w.flow.constants[cell * w.model.constants + row]
    # The time grows by no more than this pace says: an e-fold in as long again as it has run.
    pace = math.floor(span(w, cell) / w.times[last] * PACES) + 1.0
    since = w.times[last - part_length(last, 1)]
    store(bounds.given, 0, unchanged((since, w.times[last]), pace * (outlook != ONLY_SETTLING)))
    find_paces(w, cell)
    for state in range(w.model.states):
        future = future_of(w, cell, state, outlook)
        store(bounds.given, given_row(state, PRESENT), future)
        if w.model.lags:
            give_past(w, cell, state, future)
    evaluate(
        bounds.rows, bounds.length, bounds.numbers, bounds.constants, bounds.given, reaches_zero,
        bounds.changes,
    )  # fmt: skip
