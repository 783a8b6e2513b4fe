"""The behaviour of each state, from its own snapshots."""

import math

from kernels.codes import Behaviour
from kernels.fates.equations import BY_SNAPSHOTS_ALONE
from kernels.fates.evidence import patterns, series
from kernels.fates.evidence.snapshots import (
    LOG_TINY,
    change_over_all,
    final_held,
    find_inflows,
    instant,
    is_below_threshold,
    last_snapshot,
    load_state,
    load_troughs,
    span,
)
from kernels.fates.layout import Judging
from kernels.layout.constants import TINY
from kernels.layout.recorders import ERROR
from kernels.tables import ROUNDING
from kernels.vectors.routines import inline, routine

UNSETTLED, ABSENT, STILL = int(Behaviour.UNSETTLED), int(Behaviour.ABSENT), int(Behaviour.STILL)
SETTLING, RECURRING = int(Behaviour.SETTLING), int(Behaviour.RECURRING)
RETURNING, FALLING, RISING = int(Behaviour.RETURNING), int(Behaviour.FALLING), int(Behaviour.RISING)

THROUGH_ANY, BY_ITSELF = 1, 2  # the ways in which a state may have to be regulated

# The error in a growth rate is taken as this many times the sum of the steps' estimated errors.
# The estimates are not bounds, and the dynamics may magnify them, so the factor is a safety margin.
ACCUMULATED = 20
# Levels within 5% count as one level with a ripple on it. Equal peaks can differ by that much when
# they are read at the ends of steps.
RIPPLE = 0.05
# An irregular state may yet stray beyond the range seen, by this share of it. The range of normal
# samples grows by about a quarter from some 60 of them to some 400.
UNSEEN_RANGE = 0.25


@inline
def noise(w: Judging) -> float:
    """How far apart two snapshots of one orbit may be."""
    return w.options.noise


@inline
def solver_error(w: Judging, cell: int) -> float:
    """A bound on the solver's error in a growth rate."""
    error = ACCUMULATED * change_over_all(w, cell, ERROR) * w.options.rtol
    return (error + ROUNDING) / span(w, cell)


@inline
def is_trend(behaviour: int) -> bool:
    return behaviour >= FALLING


@routine
def find_absent(w: Judging, cell: int) -> None:
    """Mark the populations that are at zero, and that nothing can feed. Clear other findings."""
    found, model, y = w.findings, w.model, w.y
    for i in range(model.states):
        found.behaviour[i] = found.is_noisy[i] = found.is_doomed[i] = 0
        found.doubt[i] = found.needs_regulation[i] = 0
        found.lag[i], found.uncertainty[i] = 1, noise(w)
        found.has_lost_member[i] = 0
    for i in range(model.states):
        if (
            w.flow.is_lost[cell * w.model.states + i]
            and final_held(w, cell, i) == 0
            and model.cores[i] >= 0
        ):
            found.has_lost_member[model.cores[i]] = 1
    is_any = False
    for i in range(model.states):
        value = final_held(w, cell, i)
        if model.logarithmic[i]:
            is_zero = value == -math.inf
            # One that follows another of its stages down is as good as lost. Their food is not.
            if value < LOG_TINY and model.cores[i] >= 0:
                is_zero |= found.has_lost_member[model.cores[i]] == 1
        else:
            is_zero = value == 0 and w.options.floors[i] == TINY
        if model.lags and value == (-math.inf if model.logarithmic[i] else 0.0):  # nor in its past
            since = w.run.end[cell] - w.flow.last_present[cell * model.states + i]
            is_zero &= since > w.flow.longest_delay[cell] + instant(w, cell)
        found.behaviour[i], is_any = ABSENT if is_zero else UNSETTLED, is_any or is_zero
    while is_any:
        for i in range(model.states):
            y[i] = 0.0 if found.behaviour[i] == ABSENT else model.arbitrary[i]
        find_inflows(w, cell)
        is_any = False
        for i in range(model.states):
            if found.behaviour[i] == ABSENT and w.out[i, 0] > 0:
                found.behaviour[i], is_any = UNSETTLED, True


@routine
def measure_rates(w: Judging, cell: int, state: int) -> None:
    """Note a state's growth rate, both as one that converges and as one that scatters."""
    found, z, times = w.findings, w.values, w.times
    last, lag, floor = last_snapshot(w, cell), found.lag[state], solver_error(w, cell)
    floor += ROUNDING * abs(z[0]) / span(w, cell)
    rate, least, greatest = series.limiting_rates(z, times, last, lag)
    found.rate[state] = rate
    found.least_rate[state], found.greatest_rate[state] = least - floor, greatest + floor
    found.mean_rate[state], error = series.batch_mean_rate(z, times, last, lag)
    found.mean_rate_error[state] = error + floor


@routine
def find_steady(w: Judging, cell: int, state: int, swing: float) -> int:
    """Test whether the loaded state is steady, and note what that leaves uncertain."""
    found, last = w.findings, last_snapshot(w, cell)
    error = solver_error(w, cell) * span(w, cell)
    behaviour, uncertainty, needs_regulation = patterns.steady_behaviour(
        w.values, last, found.lag[state], swing, noise(w), error, w.model.lags > 0
    )
    found.uncertainty[state] += uncertainty
    found.needs_regulation[state] = THROUGH_ANY if needs_regulation else 0
    return behaviour


@routine
def find_irregular(w: Judging, cell: int, state: int) -> int:
    """Test whether the loaded state keeps coming back."""
    is_population = w.options.floors[state] == TINY
    if is_population:
        load_troughs(w, cell, state)
    behaviour = patterns.irregular_behaviour(
        w.values,
        w.peaks,
        w.troughs,
        last_snapshot(w, cell),
        w.findings.lag[state],
        noise(w),
        math.inf if w.run.is_in_step[cell] else span(w, cell) / w.run.slowest[cell],
        w.run.period[cell] > 0 or w.flow.trigger[cell] >= 0,
        is_population,
        w.model.lags > 0,
    )
    w.findings.needs_regulation[state] = THROUGH_ANY if behaviour == RECURRING else 0
    return behaviour


@routine
def find_behaviour(w: Judging, cell: int, state: int) -> None:
    """Find one state's behaviour. A trend is yet to be tested against its error."""
    found, z, peaks = w.findings, w.values, w.peaks
    is_always_gone = load_state(w, cell, state)
    last, is_population = last_snapshot(w, cell), w.options.floors[state] == TINY
    swing = peaks[last] - z[last]
    found.lag[state] = series.best_lag(z, last, noise(w) * max(swing, 1.0))
    part = series.part_length(last, found.lag[state])
    found.turns[state] = series.turns(z, last)
    behaviour = find_steady(w, cell, state, swing)
    if behaviour == UNSETTLED and is_always_gone:  # it has no memory, so only the others can drift
        least, greatest = series.extremes(z, last - 2 * part, last)
        found.uncertainty[state] += greatest - least
        behaviour = STILL if greatest - least <= RIPPLE else UNSETTLED
    if behaviour == UNSETTLED:
        least, greatest = series.extremes(z, 0, last)
        found.spread[state] = greatest - least
        found.uncertainty[state] += UNSEEN_RANGE * found.spread[state]
        early = series.extremes(peaks, 1, last // 2)[1]
        found.peak_change[state] = series.extremes(peaks, last // 2 + 1, last)[1] - early
        behaviour = find_irregular(w, cell, state)
    if behaviour == UNSETTLED and is_population:
        behaviour = patterns.trend_behaviour(z, peaks, last, found.lag[state])
    if not is_population and found.needs_regulation[state] and patterns.is_creeping(z, last):
        behaviour = UNSETTLED
    found.needs_regulation[state] &= is_population and w.model.cores[state] >= 0
    if found.needs_regulation[state] and behaviour == RECURRING:
        found.typical_peak[state] = series.typical_peak(peaks, last // 2 + 1, last)
    else:
        found.typical_peak[state] = series.extremes(peaks, last - part + 1, last)[1]
    found.behaviour[state] = behaviour
    if is_trend(behaviour) or state == w.model.rare_size:
        measure_rates(w, cell, state)


@routine
def is_hopeless(w: Judging, cell: int, state: int) -> bool:
    """Whether a state leaves the whole cell undecided, whatever the others are doing."""
    found = w.findings
    is_short = last_snapshot(w, cell) < patterns.FEWEST_FOR_RECURRENCE
    is_beyond_help = is_short or (
        w.model.centralities[state] == BY_SNAPSHOTS_ALONE and w.run.period[cell] > 0
    )
    behaviour = found.behaviour[state]
    is_unsure = behaviour == FALLING and found.greatest_rate[state] >= 0
    # Only an inflow could vouch for such a rise, which so few snapshots are not trusted to show.
    is_unsure |= behaviour == RISING and found.least_rate[state] <= 0
    is_open = behaviour == UNSETTLED or (is_unsure and is_short and w.run.is_in_step[cell] > 0)
    return is_open and w.model.centralities[state] > 0 and is_beyond_help


@routine
def find_behaviours(w: Judging, cell: int) -> int:
    """Find the behaviour of each state that is not absent. Return one that is hopeless, or -1.

    The times of the snapshots must have been loaded.
    """
    is_whole = w.model.rare_size < 0
    for state in range(w.model.states):
        is_whole &= w.findings.behaviour[state] != ABSENT
    for species in range(w.model.species):  # one that is this rare may be past saving
        is_whole &= not is_below_threshold(w, cell, species)
    for turn in range(2):  # the central states go first
        for state in range(w.model.states):
            if (w.model.centralities[state] == 0) == turn and w.findings.behaviour[state] != ABSENT:
                find_behaviour(w, cell, state)
                if is_whole and is_hopeless(w, cell, state):
                    return state
    return -1
