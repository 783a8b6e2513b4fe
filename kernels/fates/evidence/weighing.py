"""Weighing the evidence for one cell. `docs/fates.md` gives the rule, in the same order."""

import math

from kernels.codes import WAITS_ON, Doubt, Evidence
from kernels.fates.bounds.intervals import end_log
from kernels.fates.evidence.behaviours import (
    ABSENT,
    BY_ITSELF,
    FALLING,
    RECURRING,
    RETURNING,
    SETTLING,
    STILL,
    UNSEEN_RANGE,
    UNSETTLED,
    find_absent,
    find_behaviours,
    is_trend,
    solver_error,
)
from kernels.fates.evidence.growth import effect_on
from kernels.fates.evidence.look_ahead import look_ahead, spread_doubt
from kernels.fates.evidence.peaks import bound_peaks, set_bounds, survey, vanishes
from kernels.fates.evidence.regulation import doubt_unregulated
from kernels.fates.evidence.snapshots import (
    change_over_all,
    count_column,
    entry,
    final_held,
    find_inflows,
    influences_on,
    instant,
    is_below_threshold,
    last_snapshot,
    span,
    window_level,
)
from kernels.fates.layout import Judging
from kernels.layout.recorders import LOWEST, TIME
from kernels.vectors.routines import inline, routine

DESCRIBES_THE_RUN = int(Evidence.RUN)
TOO_SHORT, CHANGE_TO_COME = int(Doubt.TOO_SHORT), int(Doubt.CHANGE_TO_COME)
TREND_IN_TIME, OSCILLATING = int(Doubt.TREND_IN_TIME), int(Doubt.OSCILLATING)
CHANGING, NEAR_ABSORPTION = int(Doubt.CHANGING), int(Doubt.NEAR_ABSORPTION)
OUT_OF_DIGITS = int(Doubt.OUT_OF_DIGITS)

FEWEST_INTERVALS = 2
FEWEST_CYCLES = 4  # of the longest delay, and of forcing that the snapshots are not in step with
KEEPS_UP = 0.25  # of the decline of its guild
NUDGED = 0.05  # in ln abundance
CEASED = 2.5  # times the longest wait between snapshots: a pulse this overdue has stopped firing


@routine
def spread_noise(w: Judging) -> None:
    """Mark as noisy every state that depends on a noisy one."""
    found, is_new = w.findings, True
    while is_new:
        is_new = False
        for state in range(w.model.states):
            if not found.is_noisy[state] and found.behaviour[state] != ABSENT:
                first, stop = influences_on(w, state)
                for index in range(first, stop):
                    found.is_noisy[state] |= found.is_noisy[w.model.influences[index]]
                is_new |= found.is_noisy[state] == 1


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
def find_noise(w: Judging, cell: int) -> None:
    """Mark the states that do not repeat, and give their trends a statistical error."""
    found = w.findings
    for state in range(w.model.states):
        is_irregular = (
            found.behaviour[state] in (RECURRING, RETURNING) and state != w.model.rare_size
        )
        is_forced = not w.run.is_in_step[cell] and found.behaviour[state] != ABSENT
        found.is_noisy[state] = is_irregular or is_forced
    spread_noise(w)
    for state in range(w.model.states):
        behaviour = found.behaviour[state]
        if found.is_noisy[state] and (is_trend(behaviour) or state == w.model.rare_size):
            rate, error = found.mean_rate[state], found.mean_rate_error[state]
            found.rate[state] = rate
            found.least_rate[state], found.greatest_rate[state] = rate - error, rate + error


@routine
def fall_together(w: Judging, cell: int) -> None:
    """Let a state whose own decline is erratic share that of its guild, if its peaks keep up."""
    found, cores = w.findings, w.model.cores
    for leader in range(w.model.states):
        if (
            found.behaviour[leader] != FALLING
            or found.greatest_rate[leader] >= 0
            or cores[leader] < 0
        ):
            continue
        fall = KEEPS_UP * found.rate[leader] * span(w, cell) / 2
        for state in range(cores[leader], w.model.states):
            is_open = found.behaviour[state] in (UNSETTLED, RETURNING, RECURRING)
            is_open |= found.behaviour[state] == FALLING and found.greatest_rate[state] >= 0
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
                w.findings.doubt[model.parts[index]] = NEAR_ABSORPTION


@routine
def doubt_drained(w: Judging, cell: int) -> None:
    """Doubt a drained state that rests at no more than the errors of its past could leave."""
    for state in range(w.model.states):
        is_at_rest = w.findings.behaviour[state] in (STILL, SETTLING, RECURRING)
        slack = w.flow.slack[cell * w.model.states + state]
        if is_at_rest and 0 < final_held(w, cell, state) < slack < math.inf:
            w.findings.doubt[state] = OUT_OF_DIGITS


@inline
def unsettled_because(w: Judging, state: int) -> int:
    if w.model.has_trend:
        return TREND_IN_TIME
    return OSCILLATING if w.findings.turns[state] else CHANGING


@routine
def doubt_on_their_own(w: Judging, cell: int, are_swings_trusted: bool) -> None:
    """Doubt the states whose own behaviour is not evidence."""
    found, needs_regulation = w.findings, False
    for state in range(w.model.states):
        behaviour = found.behaviour[state]
        is_open = behaviour == UNSETTLED or (behaviour == RETURNING and not are_swings_trusted)
        is_open &= state != w.model.rare_size
        found.doubt[state] = unsettled_because(w, state) if is_open else 0
    doubt_the_precarious(w, cell)
    spread_doubt(w)
    for state in range(w.model.states):
        needs_regulation |= found.needs_regulation[state] > 0 and not found.doubt[state]
    if needs_regulation and not are_swings_trusted:
        doubt_unregulated(w, cell)


@routine
def doubt_the_precarious(w: Judging, cell: int) -> None:
    if w.options.is_absorbing:
        doubt_near_absorption(w, cell)
    if w.model.drains:
        doubt_drained(w, cell)


@routine
def find_fading(w: Judging, cell: int) -> None:
    """Find the species below their thresholds that vanish unless the others' swings change."""
    is_any_swinging = is_any_rare = False
    for state in range(w.model.states):
        is_any_swinging |= w.findings.behaviour[state] in (RETURNING, RECURRING)
    for species in range(w.model.species):
        is_falling = survey(w, species)[0] & ~(1 << ABSENT) == 1 << FALLING
        w.is_fading[species] = (
            is_any_swinging and is_falling and is_below_threshold(w, cell, species)
        )
        is_any_rare |= w.is_fading[species] == 1
    if is_any_rare:
        doubt_on_their_own(w, cell, True)
        has_bounds = look_ahead(w, cell)
        for species in range(w.model.species):
            w.is_fading[species] &= (
                has_bounds and not survey(w, species)[1] and vanishes(w, species)
            )


@routine
def weigh_snapshots(w: Judging, cell: int) -> None:
    """Find each state's behaviour, and doubt those that may change."""
    found, hopeless = w.findings, find_behaviours(w, cell)
    if hopeless >= 0:
        for state in range(w.model.states):
            found.behaviour[state], found.doubt[state] = UNSETTLED, WAITS_ON + hopeless
        found.doubt[hopeless] = unsettled_because(w, hopeless)
        return
    find_noise(w, cell)
    fall_together(w, cell)
    admit_followers(w, cell)
    for pulse in range(w.model.named_pulses):
        w.frequency[pulse] = change_over_all(w, cell, count_column(w, pulse)) / span(w, cell)
    find_fading(w, cell)
    doubt_on_their_own(w, cell, False)
    rare_size = w.model.rare_size
    if look_ahead(w, cell) and rare_size >= 0:
        least, greatest = effect_on(w, cell, rare_size)
        found.least_rate[rare_size] += min(least, 0.0)
        found.greatest_rate[rare_size] += max(greatest, 0.0)


@routine
def find_all_behaviours(w: Judging, cell: int) -> bool:
    """Fill in the findings. Return whether they rest on snapshots."""
    found = w.findings
    find_absent(w, cell)
    for species in range(w.model.species):
        w.is_fading[species] = 0
    has_stopped_changing = w.run.last_change[cell] < w.run.end[cell] - instant(w, cell)
    repeats = w.flow.repeats[cell] > 0
    if has_stopped_changing and not repeats and has_enough_snapshots(w, cell):
        weigh_snapshots(w, cell)
        return True
    for state in range(w.model.states):
        if found.behaviour[state] != ABSENT:
            found.behaviour[state] = STILL if repeats else UNSETTLED
        found.doubt[state] = TOO_SHORT if found.behaviour[state] == UNSETTLED else 0
        found.doubt[state] = found.doubt[state] if has_stopped_changing else CHANGE_TO_COME
    doubt_the_precarious(w, cell)
    spread_doubt(w)
    return False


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
    return rate, math.inf if found.doubt[rare_size] and not w.run.runs_out[cell] else error


@routine
def is_rate_known(w: Judging, cell: int, has_snapshots: bool) -> bool:
    """Whether a rare guild's rate is as precise as was asked, or as the solver allows."""
    rate, error = invasion_rate(w, cell, has_snapshots)
    is_noisy = w.findings.is_noisy[w.model.rare_size]
    precision = w.options.noisy_precision if is_noisy else w.options.precision
    floor = 4 * solver_error(w, cell) if has_snapshots else 0.0
    return error <= floor or error < precision * abs(rate)


@routine
def describe_the_run(w: Judging, cell: int) -> None:
    """Where there is no long run, a species' last peak stands for it."""
    for species in range(w.model.species):
        peak = end_log(w.flow.closing_peak[cell * w.model.species + species])
        set_bounds(w, species, DESCRIBES_THE_RUN, peak, peak)


@routine
def judge(w: Judging, cell: int) -> tuple[bool, bool]:
    """Bound each species' peaks. Return whether that decides the cell, and rests on snapshots."""
    if w.run.runs_out[cell] and w.model.rare_size < 0:
        describe_the_run(w, cell)
        return True, False
    has_snapshots = find_all_behaviours(w, cell)
    if w.model.rare_size >= 0:
        return is_rate_known(w, cell, has_snapshots), has_snapshots
    is_all_decided = True
    for species in range(w.model.species):
        if not w.model.signed_species[species]:
            bound_peaks(w, cell, species)
        is_all_decided &= is_decided(w, species)
    return is_all_decided, has_snapshots
