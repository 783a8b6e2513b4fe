"""What states take from those that they depend on: noise, a shared decline, or recurrence."""

from kernels.fates.evidence.behaviours import (
    ABSENT,
    BY_ITSELF,
    FALLING,
    RECURRING,
    RETURNING,
    RIPPLE,
    SETTLING,
    STILL,
    UNSETTLED,
    is_trend,
)
from kernels.fates.evidence.patterns import PEAKS_FOLLOW
from kernels.fates.evidence.snapshots import (
    find_inflows,
    influences_on,
    span,
)
from kernels.fates.layout import Judging
from kernels.vectors.routines import inline, routine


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


@inline
def keeps_up(peak_change: float, rate: float, duration: float) -> bool:
    """Whether peaks fell, from one half of a duration to the other, along with a guild's rate."""
    return peak_change < PEAKS_FOLLOW * rate * duration / 2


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
        rate, duration = found.rate[leader], span(w, cell)
        for state in range(cores[leader], w.model.states):
            is_open = found.behaviour[state] in (UNSETTLED, RETURNING, RECURRING)
            is_open |= found.behaviour[state] == FALLING and found.greatest_rate[state] >= 0
            is_open &= cores[state] == cores[leader]
            if is_open and keeps_up(found.peak_change[state], rate, duration):
                found.behaviour[state], found.needs_regulation[state] = FALLING, 0
                found.rate[state] = found.rate[leader]
                found.greatest_rate[state] = found.greatest_rate[leader]


@inline
def is_follower(behaviour: int, is_noisy: bool, spread: float, inflow: float) -> bool:
    """Whether an open state has a source of its own, and irregular states only nudge it."""
    is_open = behaviour not in (STILL, SETTLING, RECURRING)
    return is_open and is_noisy and spread <= RIPPLE and inflow > 0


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
        is_noisy, inflow = found.is_noisy[state] > 0, w.out[model.states + state, 0]
        if is_follower(found.behaviour[state], is_noisy, found.spread[state], inflow):
            found.behaviour[state], found.needs_regulation[state] = RECURRING, BY_ITSELF
