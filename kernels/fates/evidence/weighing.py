"""Weighing the evidence for one cell. `docs/fates.md` gives the rule, in the same order."""

import math

from kernels.codes import WAITS_ON, Doubt, Evidence
from kernels.fates.bounds.intervals import end_log
from kernels.fates.evidence.behaviours import (
    ABSENT,
    FALLING,
    RECURRING,
    RETURNING,
    STILL,
    UNSETTLED,
    find_absent,
    find_behaviours,
    solver_error,
)
from kernels.fates.evidence.dependence import admit_followers, fall_together, find_noise
from kernels.fates.evidence.doubts import (
    doubt_on_their_own,
    doubt_the_precarious,
    unsettled_because,
)
from kernels.fates.evidence.growth import effect_on
from kernels.fates.evidence.look_ahead import look_ahead, spread_doubt
from kernels.fates.evidence.peaks import bound_peaks, set_bounds, survey, vanishes
from kernels.fates.evidence.snapshots import (
    change_over_all,
    count_column,
    instant,
    is_below_threshold,
    last_snapshot,
    load_column,
    span,
)
from kernels.fates.layout import PARTS, Judging
from kernels.layout.recorders import TIME
from kernels.memory import Floats
from kernels.vectors.routines import inline, routine

DESCRIBES_THE_RUN = int(Evidence.RUN)
TOO_SHORT, CHANGE_TO_COME = int(Doubt.TOO_SHORT), int(Doubt.CHANGE_TO_COME)

# It takes two changes to see whether they shrink.
FEWEST_INTERVALS = 2
# A `when` pulse has stopped firing if it is overdue by this many times its longest wait so far.
# That allows for a wait that doubles, as it does when the cycle skips a firing, with a margin.
CEASED = 2.5


@routine
def are_enough(times: Floats, last: int, cycle: float, silence: float) -> bool:
    """Whether snapshots at these times can stand for what is to come.

    Each part must hold a whole `cycle`: the longest delay, or forcing that they are out of step
    with. `silence` is the time since the `when` pulse that they follow last fired. Either may be 0.
    """
    if last < FEWEST_INTERVALS or times[last] - times[0] < PARTS * cycle:
        return False
    wait = 0.0
    for k in range(last):
        wait = max(wait, times[k + 1] - times[k])
    return silence <= CEASED * wait


@routine
def has_enough_snapshots(w: Judging, cell: int) -> bool:
    """Load the times of the snapshots, and say whether they are enough."""
    load_column(w, cell, TIME, w.times)
    forcing = 0.0 if w.run.is_in_step[cell] else w.run.slowest[cell]
    delay = w.flow.longest_delay[cell] if w.model.lags else 0.0
    silence = w.run.end[cell] - w.flow.triggered_at[cell] if w.flow.trigger[cell] >= 0 else 0.0
    return are_enough(w.times, last_snapshot(w, cell), max(forcing, delay), silence)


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
