"""Judging each cell at the end of its run, and writing what was found."""

import math

from kernels.codes import Certainty, FollowUp, Status
from kernels.fates.evidence.behaviours import ABSENT, RECURRING, RETURNING, SETTLING, STILL, noise
from kernels.fates.evidence.peaks import is_statistical, returning_peak, survey
from kernels.fates.evidence.series import best_lag
from kernels.fates.evidence.snapshots import entry, last_snapshot, level_column, load_column, span
from kernels.fates.evidence.weighing import invasion_rate, judge
from kernels.fates.layout import Judging
from kernels.layout.constants import TINY
from kernels.layout.recorders import TIME, VALUES
from kernels.vectors.pointers import FLOATS_IN_A_CACHE_LINE, prefetch
from kernels.vectors.routines import inline, routine

LOST, RETURNED, SLOW = int(FollowUp.LOST), int(FollowUp.RETURNED), int(FollowUp.SLOW)
RECURRED, SWINGS, SETTLED = int(FollowUp.RECURRED), int(FollowUp.SWINGS), int(FollowUp.SETTLED)
OK, SHOWN, LIKELY = int(Status.OK), int(Certainty.SHOWN), int(Certainty.LIKELY)

# For each state, and one more: with fewer, Newton's method would cost several times the run.
PERIODS_FOR_NEWTON = 4
MOST_STATES_FOR_NEWTON = 30


@routine
def has_a_period_map(w: Judging, cell: int) -> bool:
    """Whether one snapshot follows from the last by a map that is cheap to differentiate."""
    states, run = w.model.states, w.run
    is_long = span(w, cell) > (PERIODS_FOR_NEWTON * (states + 1) + 0.5) * run.period[cell]
    is_timed = run.is_in_step[cell] > 0 and w.flow.trigger[cell] < 0
    has_no_past = not w.model.lags or w.flow.longest_delay[cell] == 0
    return is_timed and is_long and has_no_past and states <= MOST_STATES_FOR_NEWTON


@routine
def find_follow_ups(w: Judging, cell: int, is_decided: bool, has_snapshots: bool) -> int:
    """What further work on a cell could add to its evidence, or take away."""
    found, follow_ups, believed = w.findings, 0, 0
    for state in range(w.model.states):
        behaviour = found.behaviour[state]
        follow_ups |= (
            LOST if behaviour == ABSENT and w.flow.is_lost[cell * w.model.states + state] else 0
        )
        follow_ups |= RETURNED if behaviour in (RECURRING, RETURNING) and not is_decided else 0
        believed |= 0 if found.doubt[state] else 1 << behaviour
    follow_ups |= RECURRED if believed >> RECURRING & 1 else 0
    if has_snapshots and has_a_period_map(w, cell):
        follow_ups |= 0 if is_decided else SLOW
        follow_ups |= SETTLED if believed & (1 << STILL | 1 << SETTLING | 1 << RECURRING) else 0
    is_free = w.run.period[cell] == 0 and w.run.is_in_step[cell] and w.flow.trigger[cell] < 0
    follow_ups |= SWINGS if follow_ups & (RETURNED | RECURRED) and is_free else 0
    return follow_ups


@inline
def plain(level: float) -> float:
    """exp, which the C library is slow at for the infinities that most bounds are."""
    return math.exp(level) if abs(level) < math.inf else max(level, 0.0)


@routine
def write_follow_ups(w: Judging, cell: int, follow_ups: int) -> None:
    """Write what that work starts from."""
    out, states, table = w.verdicts, w.model.states, w.flow.snapshots
    for i in range(states):
        out.behaviour[cell * states + i] = w.findings.behaviour[i]
    for k in range(w.most_snapshots if follow_ups & (SLOW | RECURRED | SWINGS) else 0):
        row, is_taken = cell * w.most_snapshots + k, k <= last_snapshot(w, cell)
        out.snapshot_times[row] = table[entry(w, cell, k, TIME)] if is_taken else math.nan
        for i in range(states):
            level = table[entry(w, cell, k, VALUES + i)] if is_taken else math.nan
            is_plain = is_taken and w.options.floors[i] == TINY and not w.model.logarithmic[i]
            out.snapshot_levels[row * states + i] = math.log(level) if is_plain else level
    for species in range(w.model.species if follow_ups & RETURNED else 0):
        peak = returning_peak(w, cell, species)
        out.returning_peak[cell * w.model.species + species] = math.exp(peak)


@routine
def write_growth_between_firings(w: Judging, cell: int, species: int) -> None:
    """Measure a species' growth over the window's whole cycles of a `when` pulse."""
    times, z, last = w.times, w.values, last_snapshot(w, cell)
    load_column(w, cell, TIME, times)
    load_column(w, cell, level_column(w, species), z)
    lag = best_lag(z, last, noise(w))
    first = last - lag
    while first >= lag and times[first - lag] >= w.flow.window_start[cell]:
        first -= lag
    growth = (z[last] - z[first]) / (times[last] - times[first])
    if math.isfinite(growth):
        w.flow.growth_rate[cell * w.model.species + species] = growth


@routine
def write_verdict(w: Judging, cell: int) -> None:
    out, (is_decided, has_snapshots) = w.verdicts, judge(w, cell)
    out.may_change[cell] = not is_decided and not w.flow.repeats[cell]
    if w.model.rare_size >= 0:
        out.rare_rate[2 * cell], out.rare_rate[2 * cell + 1] = invasion_rate(w, cell, has_snapshots)
        # Swings that seem irregular may be a cycle, which snapshots on a Poincaré section show.
        is_decided &= not w.findings.is_noisy[w.model.rare_size]
    is_cycling = w.flow.trigger[cell] >= 0 and not w.flow.trigger_ceased[cell]
    for species in range(0 if w.model.rare_size >= 0 else w.model.species):
        if not w.model.signed_species[species]:
            index = cell * w.model.species + species
            out.evidence[index] = w.evidence[species]
            if w.evidence[species]:
                is_likely = has_snapshots and is_statistical(w, species)
                out.certainty[index] = LIKELY if is_likely else SHOWN
            else:
                out.doubt[index] = survey(w, species)[1]
            out.peak_low[index], out.peak_high[index] = (
                plain(w.low[species]),
                plain(w.high[species]),
            )
            if w.has_growth_rates and is_cycling and last_snapshot(w, cell) > 0:
                write_growth_between_firings(w, cell, species)
    if not w.run.runs_out[cell]:
        out.follow_ups[cell] = find_follow_ups(w, cell, is_decided, has_snapshots)
    if out.follow_ups[cell]:
        write_follow_ups(w, cell, out.follow_ups[cell])


@routine
def write_verdicts(w: Judging) -> None:
    """Judge every cell that has not failed."""
    w.prepared_cell[0] = -1
    for cell in range(w.count):
        if cell + 1 < w.count and w.flow.status[cell + 1] == OK:  # they are read out of order
            first, size = entry(w, cell + 1, 0, 0), w.flow.snapshot_count[cell + 1] * w.columns.size
            for index in range(first, first + size, FLOATS_IN_A_CACHE_LINE):
                prefetch(w.flow.snapshots, index)
        if w.flow.status[cell] == OK:
            write_verdict(w, cell)
