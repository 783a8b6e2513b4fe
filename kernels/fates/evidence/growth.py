"""What the bounds on the tape say of one state's growth, by its rate and by all its pulses."""

import math

from kernels.fates.bounds.changes import GAP, LATER, NOW, Change, is_absent, negative, total
from kernels.fates.bounds.effects import (
    flow_effect,
    jump_effect,
    keeps_adding,
    only_loses,
    signed_effect,
    trigger_effect,
)
from kernels.fates.bounds.evaluation import given_row, load
from kernels.fates.bounds.intervals import Interval, end_log, is_zero, largest_size, plus, times
from kernels.fates.bounds.operations import (
    ADDED,
    FACTOR,
    GAINS,
    LOSSES,
    PARTS,
    PER_CAPITA,
    PRESENT,
    VALUE,
)
from kernels.fates.evidence.futures import (
    has_a_pace,
)
from kernels.fates.evidence.snapshots import span
from kernels.fates.layout import Judging
from kernels.layout.constants import TINY
from kernels.layout.events import TRIGGERED
from kernels.vectors.routines import inline, routine


@inline
def rate_part(w: Judging, state: int, part: int) -> Change:
    return load(w.bounds.changes, w.bounds.rates[PARTS * state + part])


@inline
def jump_part(w: Judging, assignment: int, part: int) -> Change:
    return load(w.bounds.changes, w.bounds.jumps[PARTS * assignment + part])


@routine
def assignment_of(w: Judging, pulse: int, state: int) -> int:
    """The number of a pulse's assignment to a state, or -1."""
    for index in range(w.model.jump_bounds[pulse], w.model.jump_bounds[pulse + 1]):
        if w.model.jump_rows[index] == state:
            return index
    return -1


@routine
def effect_on(w: Judging, cell: int, state: int) -> Interval:
    """Bounds on the change in a state's mean growth, by its rate and by its pulses."""
    own, is_signed = (
        load(w.bounds.given, given_row(state, PRESENT)),
        w.options.floors[state] != TINY,
    )
    size = max(largest_size(own[NOW]), w.options.signed_floor)
    effect, turnover = (0.0, 0.0), w.findings.rate[state] if has_a_pace(w, state) else 0.0
    for pulse in range(w.model.named_pulses):
        index, frequency = assignment_of(w, pulse, state), w.frequency[pulse]
        if index >= 0 and frequency > 0:
            value = jump_part(w, index, VALUE)
            if is_signed:
                each = signed_effect(value, size)
            else:
                each = jump_effect(own, value, jump_part(w, index, FACTOR))
            effect, turnover = (
                plus(effect, times(each, (frequency, frequency))),
                turnover + frequency,
            )
        if index >= 0 and w.model.schedule[pulse] == TRIGGERED:
            condition = load(w.bounds.changes, w.bounds.conditions[pulse])
            timing = trigger_effect(condition, max(frequency, 1 / span(w, cell)))
            only_kills = not (frequency or is_signed) and jump_part(w, index, FACTOR)[LATER][1] <= 1
            effect = plus(effect, (timing[0], 0.0 if only_kills else timing[1]))
    gains, losses = rate_part(w, state, GAINS), rate_part(w, state, LOSSES)
    if is_signed:
        return plus(effect, signed_effect(total(gains, negative(losses)), size))
    return plus(effect, flow_effect(own, rate_part(w, state, PER_CAPITA), gains, losses, turnover))


@routine
def cannot_grow(w: Judging, state: int) -> bool:
    """Whether the bounds alone keep a population's growth negative, whatever it has been so far."""
    greatest = rate_part(w, state, PER_CAPITA)[LATER][1]
    for pulse in range(w.model.named_pulses):
        index = assignment_of(w, pulse, state)
        jump = end_log(jump_part(w, index, FACTOR)[LATER][1]) if index >= 0 else 0.0
        if w.model.schedule[pulse] == TRIGGERED:  # it may fire at any frequency
            greatest = math.inf if jump > 0 else greatest
        elif w.frequency[pulse] > 0:
            greatest += w.frequency[pulse] * jump
    return greatest < 0 and only_loses(rate_part(w, state, GAINS), rate_part(w, state, LOSSES))


@routine
def is_fed_for_good(w: Judging, state: int) -> bool:
    """Whether a population loses nothing, and has a gain that never fades."""
    gains = rate_part(w, state, GAINS)
    is_kept = rate_part(w, state, PER_CAPITA)[LATER][0] >= 0 and gains[LATER][0] >= 0
    is_kept &= is_absent(rate_part(w, state, LOSSES))
    is_fed = keeps_adding(gains)
    for pulse in range(w.model.named_pulses):
        index = assignment_of(w, pulse, state)
        if index >= 0 and (w.frequency[pulse] > 0 or w.model.schedule[pulse] == TRIGGERED):
            is_kept &= jump_part(w, index, FACTOR)[LATER][0] >= 1
            goes_on = is_zero(load(w.bounds.changes, w.bounds.conditions[pulse])[GAP])
            is_fed |= (
                w.frequency[pulse] > 0 and goes_on and keeps_adding(jump_part(w, index, ADDED))
            )
    return is_kept and is_fed
