"""The behaviour of each state, from its own snapshots."""

import math

from kernels.codes import Behaviour
from kernels.fates.equations import BY_SNAPSHOTS_ALONE
from kernels.fates.evidence import series
from kernels.fates.evidence.snapshots import (
    LOG_TINY,
    change_over_all,
    final_held,
    find_inflows,
    instant,
    is_below_threshold,
    last_snapshot,
    load_column,
    load_state,
    load_troughs,
    span,
)
from kernels.fates.layout import LEAST_NOISE, MOST_NOISE, NOISE, Judging
from kernels.layout.constants import TINY
from kernels.layout.recorders import ERROR, TIME
from kernels.vectors.routines import inline, routine

UNSETTLED, ABSENT, STILL = int(Behaviour.UNSETTLED), int(Behaviour.ABSENT), int(Behaviour.STILL)
SETTLING, RECURRING = int(Behaviour.SETTLING), int(Behaviour.RECURRING)
RETURNING, FALLING, RISING = int(Behaviour.RETURNING), int(Behaviour.FALLING), int(Behaviour.RISING)

THROUGH_ANY, BY_ITSELF = 1, 2  # the ways in which a state may have to be regulated

ACCUMULATED = 20  # times the sum of the steps' errors, which the dynamics may magnify
MOST_DRIFT = 1e-3  # in a part: more is never put down to the solver
SMALL_SWING, JITTER = 0.01, 0.05  # in ln abundance, and the share of the noise that it has at rest
LEFT_TO_COME = 0.02  # in ln abundance: so close to an orbit, the approach to it is linear
SLIGHT = 1e-3  # in a part: a slower process beneath this would take a hundred runs to matter
RIPPLE = 0.05  # in ln abundance: of equal peaks, as the ends of steps catch them
FEWEST_FOR_RECURRENCE = 10
FEWEST_RETURNS = 2
MOSTLY_TREND = 0.3  # of its range, between the means of its halves: a straight line has 0.5
UNSEEN_RANGE = 0.25  # of the range seen: how far beyond it an irregular state may yet stray
PEAKS_FOLLOW, PLAIN_CHANGE = 0.25, 2.0  # a trend shows in the peaks by this share, or this much


@inline
def noise(w: Judging) -> float:
    """How far apart two snapshots of one orbit may be."""
    return min(max(NOISE * w.options.rtol, LEAST_NOISE), MOST_NOISE)


@inline
def solver_error(w: Judging, cell: int) -> float:
    """A bound on the solver's error in a growth rate."""
    error = ACCUMULATED * change_over_all(w, cell, ERROR) * w.options.rtol
    return (error + series.ROUNDING) / span(w, cell)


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
        if w.flow.is_lost[cell * w.model.states + i] and final_held(w, cell, i) == 0:
            found.has_lost_member[model.feeding_groups[i]] = 1
    is_any = False
    for i in range(model.states):
        value = final_held(w, cell, i)
        if model.logarithmic[i]:  # one that follows a lost state down is as good as lost
            is_zero = value == -math.inf
            is_zero |= value < LOG_TINY and found.has_lost_member[model.feeding_groups[i]] == 1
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
    floor += series.ROUNDING * abs(z[0]) / span(w, cell)
    rate, least, greatest = series.limiting_rates(z, times, last, lag)
    found.rate[state] = rate
    found.least_rate[state], found.greatest_rate[state] = least - floor, greatest + floor
    found.mean_rate[state], error = series.batch_mean_rate(z, times, last, lag)
    found.mean_rate_error[state] = error + floor


@routine
def steady_behaviour(w: Judging, cell: int, state: int, swing: float) -> int:
    """STILL, SETTLING or UNSETTLED, for the loaded state. Also set its uncertainty.

    `swing` is how far the last snapshot is below its peak. A deep trough magnifies every error.
    """
    found, z, last = w.findings, w.values, last_snapshot(w, cell)
    lag, scale = found.lag[state], max(swing, 1.0)
    part, recent = series.part_length(last, lag), series.travel(z, last, lag, 0)
    is_quiet = recent * lag <= noise(w) * scale * part
    net = series.net_drift(z, last, lag) if is_quiet else math.inf
    solver_drift = min(solver_error(w, cell) * span(w, cell), MOST_DRIFT)
    # The solver's error in a state is in proportion to how much that state moves.
    if net <= solver_drift * swing:
        found.uncertainty[state] += 2 * recent
        return STILL
    ratio, earlier = series.settling(z, last, lag)
    if w.model.lags and swing < SMALL_SWING:  # no second look will show a spiral that is unwinding
        solver_drift = min(solver_drift, JITTER * noise(w))
    is_leaving = ratio * series.DYING > 1 and earlier * series.DYING > 1
    allowed = max(solver_drift, noise(w) if ratio < series.DYING else 0.0) * scale
    if net <= allowed and (not is_leaving or series.has_died_back(z, last, lag)):
        found.uncertainty[state] += 2 * recent
        found.needs_regulation[state] = THROUGH_ANY
        return STILL
    to_come = recent * ratio / (1 - ratio)
    is_dying = ratio < series.DYING and earlier < series.DYING
    is_geometric = series.HASTENING * earlier <= ratio <= series.SLOWING * earlier
    is_near = max(to_come, recent / 2) <= LEFT_TO_COME * scale
    if not (is_dying and is_near and (is_geometric or recent <= SLIGHT * scale)):
        return UNSETTLED
    found.uncertainty[state] += recent + 2 * to_come
    found.needs_regulation[state] = THROUGH_ANY
    return SETTLING


@routine
def irregular_behaviour(w: Judging, cell: int, state: int) -> int:
    """RECURRING, RETURNING or UNSETTLED, for the loaded state."""
    found, z, peaks = w.findings, w.values, w.peaks
    last = last_snapshot(w, cell)
    if last < FEWEST_FOR_RECURRENCE:
        return UNSETTLED
    level = series.mean(z, 0, last)
    late_returns = series.comebacks(z, last // 2, last, level)
    returns = series.comebacks(z, 0, last // 2, level) + late_returns
    is_sampled_in_step = w.run.period[cell] > 0 or w.flow.trigger[cell] >= 0
    drift = series.mean(z, last // 2 + 1, last) - series.mean(z, 0, last // 2)
    has_returned = returns >= FEWEST_RETURNS and late_returns > 0
    has_returned &= abs(drift) < MOSTLY_TREND * found.spread[state]
    if is_sampled_in_step and not has_returned:  # otherwise a cycle may beat with the snapshots
        return UNSETTLED
    cycles = math.inf if w.run.is_in_step[cell] else span(w, cell) / w.run.slowest[cell]
    is_stationary = series.is_stationary(z, peaks, last, found.lag[state], noise(w), cycles)
    is_stationary &= not (w.model.lags and found.spread[state] < SMALL_SWING)  # it may be a spiral
    if is_stationary and w.options.floors[state] == TINY:
        load_troughs(w, cell, state)
        is_stationary = not series.is_deepening(w.troughs, last, noise(w))
    if is_stationary and not series.is_widening(z, last):
        found.needs_regulation[state] = THROUGH_ANY
        return RECURRING
    return RETURNING if has_returned else UNSETTLED


@routine
def trend_behaviour(w: Judging, cell: int, state: int) -> int:
    """FALLING or RISING if the loaded state and its peaks keep going one way, or else UNSETTLED."""
    z, peaks, last = w.values, w.peaks, last_snapshot(w, cell)
    part = series.part_length(last, w.findings.lag[state])
    change, before = z[last] - z[last - part], z[last - part] - z[last - 2 * part]
    sign = math.copysign(1.0, change)
    in_peaks = sign * (peaks[last] - peaks[max(last - 2 * part, 1)])
    if sign * before <= 0 or in_peaks < min(PEAKS_FOLLOW * abs(change), PLAIN_CHANGE):
        return UNSETTLED
    measure_rates(w, cell, state)
    return RISING if sign > 0 else FALLING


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
    behaviour = steady_behaviour(w, cell, state, swing)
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
        behaviour = irregular_behaviour(w, cell, state)
    if behaviour == UNSETTLED and is_population:
        behaviour = trend_behaviour(w, cell, state)
    found.needs_regulation[state] &= is_population and w.model.cores[state] >= 0
    if found.needs_regulation[state] and behaviour == RECURRING:
        found.typical_peak[state] = series.typical_peak(peaks, last // 2 + 1, last)
    else:
        found.typical_peak[state] = series.extremes(peaks, last - part + 1, last)[1]
    found.behaviour[state] = behaviour
    if state == w.model.rare_size:
        measure_rates(w, cell, state)


@routine
def is_hopeless(w: Judging, cell: int, state: int) -> bool:
    """Whether a state leaves the whole cell undecided, whatever the others are doing."""
    found = w.findings
    is_short = last_snapshot(w, cell) < FEWEST_FOR_RECURRENCE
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
    """Find the behaviour of each state that is not absent. Return one that is hopeless, or -1."""
    load_column(w, cell, TIME, w.times)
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
