"""Judging a cell at the end of its run, and writing what was found."""

import math

from kernels.codes import Evidence, Lead
from kernels.fates.courses import ABSENT, RECURRING, RETURNING, SETTLING, STILL
from kernels.fates.judge import judge, tally_rate
from kernels.fates.peaks import returning_peak
from kernels.fates.snapshots import entry, last_snapshot, span
from kernels.integrator.rows import START, is_population, levels
from kernels.layout.fates import SNAPSHOTS, TIME, VALUES
from kernels.layout.work import Work
from kernels.vectors.routines import inline, routine

LOST, RETURNED, SLOW = int(Lead.LOST), int(Lead.RETURNED), int(Lead.SLOW)
RECURRED, SWINGS, SETTLED = int(Lead.RECURRED), int(Lead.SWINGS), int(Lead.SETTLED)
AT_THE_END = int(Evidence.END)

# For each state, and one more: with fewer, Newton's method would cost several times the run.
PERIODS_FOR_NEWTON = 4
MOST_STATES_FOR_NEWTON = 30


@routine
def has_a_period_map(w: Work, lane: int) -> bool:
    """Whether one snapshot follows from the last by a map that is cheap to differentiate."""
    states, run = w.model.states, w.run
    is_long = span(w, lane) > (PERIODS_FOR_NEWTON * (states + 1) + 0.5) * run.period[lane]
    is_timed = run.is_in_step[lane] > 0 and w.history.trigger[lane] < 0
    has_no_past = not w.model.lags or w.past.longest[lane] == 0
    return is_timed and is_long and has_no_past and states <= MOST_STATES_FOR_NEWTON


@routine
def find_leads(w: Work, lane: int, is_decided: bool, has_snapshots: bool) -> int:
    """What further work on a cell could add to its evidence, or take away."""
    found, leads, believed = w.judging.findings, 0, 0
    for state in range(w.model.states):
        course = found.course[state]
        leads |= LOST if course == ABSENT and w.history.is_lost[state, lane] else 0
        leads |= RETURNED if course in (RECURRING, RETURNING) and not is_decided else 0
        believed |= 0 if found.is_doubtful[state] else 1 << course
    leads |= RECURRED if believed >> RECURRING & 1 else 0
    if has_snapshots and has_a_period_map(w, lane):
        leads |= 0 if is_decided else SLOW
        leads |= SETTLED if believed & (1 << STILL | 1 << SETTLING | 1 << RECURRING) else 0
    is_free = w.run.period[lane] == 0 and w.run.is_in_step[lane] and w.history.trigger[lane] < 0
    leads |= SWINGS if leads & RETURNED and is_free else 0
    return 0 if w.run.runs_out[lane] else leads


@inline
def plain(level: float) -> float:
    """exp, which the C library is slow at for the infinities that most bounds are."""
    return math.exp(level) if abs(level) < math.inf else max(level, 0.0)


@routine
def level_of(w: Work, state: int, value: float) -> float:
    """A state in the form that another run can start from."""
    return math.log(value) if is_population(w, state) and not w.model.logarithmic[state] else value


@routine
def write_levels(w: Work, lane: int) -> None:
    for i in range(w.model.states):
        w.results.final_level[w.cell[lane] * w.model.states + i] = level_of(w, i, w.step.y[i, lane])


@routine
def write_leads(w: Work, lane: int, leads: int) -> None:
    """Write what that work starts from."""
    write_levels(w, lane)
    out, cell, states = w.results, w.cell[lane], w.model.states
    for i in range(states):
        out.course[cell * states + i] = w.judging.findings.course[i]
        out.is_lost[cell * states + i] = int(w.history.is_lost[i, lane])
    out.interval[cell] = w.history.interval[lane]
    for k in range(SNAPSHOTS if leads & (SLOW | RECURRED | SWINGS) else 0):
        row, is_taken = cell * SNAPSHOTS + k, k <= last_snapshot(w, lane)
        out.snapshot_times[row] = w.history.table[entry(w, lane, k, TIME)] if is_taken else math.nan
        for i in range(states):
            value = w.history.table[entry(w, lane, k, VALUES + i)]
            out.snapshots[row * states + i] = level_of(w, i, value) if is_taken else math.nan
    for species in range(w.model.species if leads & RETURNED else 0):
        peak = returning_peak(w, lane, species)
        out.returning_peak[cell * w.model.species + species] = math.exp(peak)


@routine
def write_presence(w: Work, lane: int) -> None:
    """Write, in place of bounds on each species' peaks, what is there at the end."""
    for species in range(w.model.species):
        if not w.model.signed_species[species]:
            out, index = w.results, w.cell[lane] * w.model.species + species
            out.evidence[index] = AT_THE_END
            out.peak_low[index] = out.peak_high[index] = plain(levels(w, species)[START, lane])


@routine
def reach_verdict(w: Work, lane: int) -> bool:
    """Judge a cell whose window is complete, and write the evidence unless it must run on."""
    if not w.options.judges:
        write_levels(w, lane)
        return True
    if w.model.has_chance:
        write_presence(w, lane)
        return True
    is_decided, has_snapshots = judge(w, lane)
    may_change = not is_decided and not w.cycles.periods_left_out[lane]
    if may_change and w.run.end[lane] < w.run.longest[lane]:
        return False
    out, cell = w.results, w.cell[lane]
    if w.model.tally >= 0:
        out.rare_rate[2 * cell], out.rare_rate[2 * cell + 1] = tally_rate(w, lane, has_snapshots)
        is_decided &= not w.judging.findings.is_noisy[w.model.tally]  # a section may do better
    for species in range(0 if w.model.tally >= 0 else w.model.species):
        if not w.model.signed_species[species]:
            index = cell * w.model.species + species
            out.evidence[index] = w.judging.evidence[species]
            out.peak_low[index] = plain(w.judging.low[species])
            out.peak_high[index] = plain(w.judging.high[species])
    out.leads[cell] = find_leads(w, lane, is_decided, has_snapshots)
    if out.leads[cell]:
        write_leads(w, lane, out.leads[cell])
    return True
