"""Weighing the evidence for one cell. `docs/fates.md` gives the rule, in the same order."""

import math

from kernels.codes import Evidence
from kernels.fates.evidence.behaviours import (
    ABSENT,
    BY_ITSELF,
    FALLING,
    RECURRING,
    RETURNING,
    RISING,
    SETTLING,
    STILL,
    UNSEEN_RANGE,
    UNSETTLED,
    find_absent,
    find_behaviours,
    is_trend,
    solver_error,
)
from kernels.fates.evidence.extrapolation import (
    doubt_seasonal_inflows,
    doubt_unregulated,
    look_ahead,
    prepare,
)
from kernels.fates.evidence.peaks import bound_peaks, set_bounds, survey
from kernels.fates.evidence.snapshots import (
    entry,
    final_held,
    find_inflows,
    instant,
    last_snapshot,
    span,
    window_level,
)
from kernels.fates.layout import Judging
from kernels.layout.recorders import LOWEST, RECENT_PEAK, TIME
from kernels.memory import Integers
from kernels.vectors.routines import inline, routine

DESCRIBES_THE_RUN = int(Evidence.RUN)

FEWEST_INTERVALS = 2
FEWEST_CYCLES = 4  # of the longest delay, and of forcing that the snapshots are not in step with
KEEPS_UP = 0.25  # of the decline of its guild
NUDGED = 0.05  # in ln abundance
CEASED = 2.5  # times the longest wait between snapshots: a pulse this overdue has stopped firing


@routine
def spread(w: Judging, marks: Integers) -> bool:
    """Mark every state that depends on a marked one. Return whether any is left unmarked."""
    model, found, is_new, is_any_left = w.model, w.findings, True, False
    while is_new:
        is_new = is_any_left = False
        for state in range(model.states):
            if marks[state] or found.behaviour[state] == ABSENT:
                continue
            # Where any of many states may be the rare one, only what acts on that one counts.
            rare = w.options.rare_state
            own = rare if state == model.rare_size and rare >= 0 else state
            for index in range(model.influence_bounds[own], model.influence_bounds[own + 1]):
                marks[state] |= marks[model.influences[index]]
            is_new |= marks[state] == 1
            is_any_left |= marks[state] == 0
    return is_any_left


@routine
def has_enough_snapshots(w: Judging, cell: int) -> bool:
    """Whether the snapshots can stand for what is to come."""
    last, trigger = last_snapshot(w, cell), w.flow.trigger[cell]
    if last < FEWEST_INTERVALS:
        return False
    if not w.run.is_in_step[cell] and span(w, cell) < FEWEST_CYCLES * w.run.slowest[cell]:
        return False
    if w.model.lags and span(w, cell) < FEWEST_CYCLES * w.flow.longest_delay[cell]:
        return False
    if trigger < 0:
        return True
    table, wait = w.flow.snapshots, 0.0
    for k in range(last):
        wait = max(wait, table[entry(w, cell, k + 1, TIME)] - table[entry(w, cell, k, TIME)])
    return w.run.end[cell] - w.flow.triggered_at[cell] <= CEASED * wait


@routine
def test_trends(w: Judging, cell: int) -> None:
    """Keep only the trends whose sign is beyond their error, which is statistical amid noise."""
    found = w.findings
    for state in range(w.model.states):
        is_irregular = (
            found.behaviour[state] in (RECURRING, RETURNING) and state != w.model.rare_size
        )
        is_forced = not w.run.is_in_step[cell] and found.behaviour[state] != ABSENT
        found.is_noisy[state] = is_irregular or is_forced
    spread(w, found.is_noisy)
    for state in range(w.model.states):
        behaviour = found.behaviour[state]
        if found.is_noisy[state] and (is_trend(behaviour) or state == w.model.rare_size):
            rate, error = found.mean_rate[state], found.mean_rate_error[state]
            found.rate[state] = rate
            found.least_rate[state], found.greatest_rate[state] = rate - error, rate + error
        is_unsure = behaviour == FALLING and not found.greatest_rate[state] < 0
        # A rise that slows, as under a steady inflow, is left to the extrapolation.
        is_unsure |= (
            behaviour == RISING and found.is_noisy[state] and not found.least_rate[state] > 0
        )
        found.behaviour[state] = UNSETTLED if is_unsure else behaviour


@routine
def fall_together(w: Judging, cell: int) -> None:
    """Let a state whose own decline is erratic share that of its guild, if its peaks keep up."""
    found, cores = w.findings, w.model.cores
    for leader in range(w.model.states):
        if found.behaviour[leader] != FALLING or cores[leader] < 0:
            continue
        fall = KEEPS_UP * found.rate[leader] * span(w, cell) / 2
        for state in range(cores[leader], w.model.states):
            is_open = found.behaviour[state] in (UNSETTLED, RETURNING, RECURRING)
            if is_open and cores[state] == cores[leader] and found.peak_change[state] < fall:
                found.behaviour[state], found.needs_regulation[state] = FALLING, 0
                found.rate[state] = found.rate[leader]
                found.greatest_rate[state] = found.greatest_rate[leader]


@routine
def admit_followers(w: Judging, cell: int) -> None:
    """Count as recurring a state with a source of its own, that recurring ones only nudge."""
    found, model, is_any = w.findings, w.model, False
    for state in range(model.states):
        is_any |= found.behaviour[state] == RECURRING
        w.y[state] = 0.0
    if not is_any:
        return
    find_inflows(w, cell)
    for state in range(model.states):
        is_nudged = found.is_noisy[state] and found.spread[state] <= NUDGED
        has_source = w.out[model.states + state, 0] > 0
        if is_nudged and has_source and found.behaviour[state] not in (STILL, SETTLING, RECURRING):
            found.behaviour[state], found.needs_regulation[state] = RECURRING, BY_ITSELF


@routine
def doubt_near_absorption(w: Judging, cell: int) -> None:
    """Doubt the states of a species whose troughs may yet reach a threshold that absorbs."""
    model = w.model
    for species in range(model.species):
        behaviours, _, uncertainty, _ = survey(w, species)
        room = window_level(w, cell, species, LOWEST) - w.options.thresholds[species]
        uncertainty /= (
            UNSEEN_RANGE if behaviours >> RECURRING & 1 else 1.0
        )  # one such trough is the end
        if 0 <= room < uncertainty and not behaviours >> FALLING:
            for index in range(model.part_bounds[species], model.part_bounds[species + 1]):
                w.findings.is_doubtful[model.parts[index]] = 1


@routine
def doubt_drained(w: Judging, cell: int) -> None:
    """Doubt a drained state that rests at no more than the errors of its past could leave."""
    for state in range(w.model.states):
        is_at_rest = w.findings.behaviour[state] in (STILL, SETTLING, RECURRING)
        slack = w.flow.slack[cell * w.model.states + state]
        if is_at_rest and 0 < final_held(w, cell, state) < slack < math.inf:
            w.findings.is_doubtful[state] = 1


@routine
def weigh_snapshots(w: Judging, cell: int) -> None:
    """Find each state's behaviour, and doubt those that may change."""
    found = w.findings
    if not find_behaviours(w, cell):
        for state in range(w.model.states):
            found.behaviour[state], found.is_doubtful[state] = UNSETTLED, 1
        return
    test_trends(w, cell)
    fall_together(w, cell)
    admit_followers(w, cell)
    for state in range(w.model.states):
        is_open = found.behaviour[state] in (UNSETTLED, RETURNING)
        found.is_doubtful[state] = is_open and state != w.model.rare_size
    if not spread(w, found.is_doubtful):
        return
    behaviours = needs_regulation = 0
    for state in range(w.model.states):
        behaviours |= 1 << found.behaviour[state]
        needs_regulation |= found.needs_regulation[state]
    has_trends = behaviours >> FALLING or w.model.has_trend
    if has_trends or needs_regulation:
        prepare(w, cell)
    if needs_regulation:
        doubt_unregulated(w, cell)
    if behaviours >> FALLING & 1 and w.model.forced + w.model.triggers:
        doubt_seasonal_inflows(w, cell)
    if has_trends:
        look_ahead(w, cell)


@routine
def find_all_behaviours(w: Judging, cell: int) -> bool:
    """Fill in the findings. Return whether they rest on snapshots."""
    found = w.findings
    find_absent(w, cell)
    has_stopped_changing = w.run.last_change[cell] < w.run.end[cell] - instant(w, cell)
    repeats = w.flow.repeats[cell] > 0
    has_snapshots = has_stopped_changing and not repeats and has_enough_snapshots(w, cell)
    if has_snapshots:
        weigh_snapshots(w, cell)
    else:
        for state in range(w.model.states):
            if found.behaviour[state] != ABSENT:
                found.behaviour[state] = STILL if repeats else UNSETTLED
            found.is_doubtful[state] = (
                found.behaviour[state] == UNSETTLED or not has_stopped_changing
            )
    if w.model.pulses > w.model.named_pulses:
        doubt_near_absorption(w, cell)
    if w.model.drains:
        doubt_drained(w, cell)
    spread(w, found.is_doubtful)
    return has_snapshots


@inline
def is_decided(w: Judging, species: int) -> bool:
    """Whether a species' peaks are surely on one side of its threshold, or it has no fate."""
    threshold = w.options.thresholds[species]
    is_open = w.low[species] < threshold <= w.high[species]
    return bool(w.model.signed_species[species]) or not is_open


@routine
def invasion_rate(w: Judging, cell: int, has_snapshots: bool) -> tuple[float, float]:
    """A rare guild's growth rate, and a bound on its error."""
    found, rare_size = w.findings, w.model.rare_size
    if found.behaviour[rare_size] == ABSENT:
        return -math.inf, 0.0
    if w.flow.repeats[cell]:
        return 0.0, found.uncertainty[rare_size] / (w.run.end[cell] - w.run.start[cell])
    if not has_snapshots:
        return math.nan, math.inf
    rate = found.rate[rare_size]
    error = max(rate - found.least_rate[rare_size], found.greatest_rate[rare_size] - rate)
    return rate, math.inf if found.is_doubtful[rare_size] and not w.run.runs_out[cell] else error


@routine
def is_rate_known(w: Judging, cell: int, has_snapshots: bool) -> bool:
    """Whether a rare guild's rate is as precise as was asked, or as the solver allows."""
    rate, error = invasion_rate(w, cell, has_snapshots)
    is_noisy = w.findings.is_noisy[w.model.rare_size]
    precision = w.options.noisy_precision if is_noisy else w.options.precision
    floor = 4 * solver_error(w, cell) if has_snapshots else 0.0
    return error <= floor or error < precision * abs(rate)


@routine
def judge(w: Judging, cell: int) -> tuple[bool, bool]:
    """Bound each species' peaks. Return whether that decides the cell, and rests on snapshots."""
    has_snapshots = find_all_behaviours(w, cell)
    if w.model.rare_size >= 0:
        return is_rate_known(w, cell, has_snapshots), has_snapshots
    is_all_decided = True
    for species in range(w.model.species):
        if not w.model.signed_species[species]:
            bound_peaks(w, cell, species)
        if w.run.runs_out[cell]:  # there is no long run, so the fate describes this one
            peak = (
                window_level(w, cell, species, RECENT_PEAK)
                if w.high[species] > -math.inf
                else -math.inf
            )
            set_bounds(w, species, DESCRIBES_THE_RUN, peak, peak)
        is_all_decided &= is_decided(w, species)
    return is_all_decided, has_snapshots
