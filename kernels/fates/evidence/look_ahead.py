"""Asking the equations whether each behaviour will hold, over every season and all later time."""

import math

from kernels.codes import WAITS_ON, Doubt
from kernels.fates.bounds.evaluation import may_switch
from kernels.fates.bounds.intervals import Interval, is_zero, largest_size
from kernels.fates.evidence.behaviours import ABSENT, FALLING, RISING, SETTLING, STILL, is_trend
from kernels.fates.evidence.futures import (
    AN_EFOLDING_ON,
    FROM_NOW,
    ONLY_SETTLING,
    bound_the_future,
    has_a_pace,
    range_of,
)
from kernels.fates.evidence.growth import cannot_grow, effect_on, is_fed_for_good
from kernels.fates.evidence.snapshots import influences_on, span
from kernels.fates.layout import Judging
from kernels.vectors.routines import inline, routine

CHANGE_TO_COME, TREND_IN_TIME = int(Doubt.CHANGE_TO_COME), int(Doubt.TREND_IN_TIME)
CHANGING, MAY_TURN = int(Doubt.CHANGING), int(Doubt.MAY_TURN)

# These are effects on a steady state, in ln abundance over the snapshots.
NO_EFFECT = 1e-4  # it would take ten thousand such runs to move the state by an e-fold
MOST_FADING = 1.0  # more than the least regulation holds back, even while it fades
FADING = 2 / 3  # of an effect, after an e-folding: one in proportion to the decline falls to 0.37


@inline
def has_faded(effect: float, after_an_efolding: float) -> bool:
    """Whether an effect on a steady state is one whose results the snapshots have shown."""
    return effect <= NO_EFFECT or (effect <= MOST_FADING and after_an_efolding <= FADING * effect)


@routine
def cause_of_doubt(w: Judging, state: int, effect: Interval) -> int:
    """What most plainly keeps a state's behaviour from being believed."""
    found, model, cause = w.findings, w.model, 0
    for index in range(model.influence_bounds[state], model.influence_bounds[state + 1]):
        other = model.influences[index]
        if found.doubt[other] and not found.pace[other]:
            return found.doubt[other] if found.doubt[other] >= WAITS_ON else WAITS_ON + other
        if found.pace[other] > 0 or (found.pace[other] and not cause):
            cause = WAITS_ON + other
    if model.has_trend:
        return CHANGE_TO_COME if largest_size(effect) < math.inf else TREND_IN_TIME
    if not is_trend(found.behaviour[state]):
        return cause or CHANGING
    return MAY_TURN if found.least_rate[state] * found.greatest_rate[state] > 0 else CHANGING


@routine
def is_beyond_chance(w: Judging, state: int) -> bool:
    """Whether the bounds on a state took none of the irregular ones to stay as they have been."""
    found, model = w.findings, w.model
    for index in range(model.influence_bounds[state], model.influence_bounds[state + 1]):
        other = model.influences[index]
        if found.is_noisy[other] and not found.doubt[other]:
            return False
    return True


@routine
def doubt_trends(w: Judging, cell: int) -> tuple[bool, bool]:
    """Doubt the trends that may turn. Return whether any did, and whether a fall may reach zero."""
    found, is_any, reaches_zero = w.findings, False, False
    for state in range(w.model.states):
        if has_a_pace(w, state):
            effect = effect_on(w, cell, state)
            if found.behaviour[state] == RISING:
                holds = found.least_rate[state] + effect[0] > 0 or is_fed_for_good(w, state)
            else:
                is_bounded = cannot_grow(w, state)
                holds = is_bounded or found.greatest_rate[state] + effect[1] < 0
                found.is_doomed[state] = is_bounded and is_beyond_chance(w, state)
                reaches_zero |= effect[0] == -math.inf
            if not holds:
                found.doubt[state], is_any = cause_of_doubt(w, state, effect), True
    return is_any, reaches_zero


@inline
def is_steady(w: Judging, state: int) -> bool:
    found = w.findings
    is_left = found.behaviour[state] == ABSENT or found.doubt[state] or state == w.model.rare_size
    return not (is_left or is_trend(found.behaviour[state]))


@routine
def doubt_the_steady(w: Judging, cell: int, reaches_zero: bool) -> bool:
    """Doubt the steady states that the trends may yet move. Return whether there are any."""
    found, needs_more, is_any = w.findings, False, False
    for state in range(w.model.states):
        if is_steady(w, state):
            effect = effect_on(w, cell, state)
            found.effect[state] = largest_size(effect) * span(w, cell)
            # A state that a switch holds in place shows nothing of what an effect does.
            if not has_faded(found.effect[state], math.inf if w.model.is_switched[state] else 0.0):
                found.doubt[state], is_any = cause_of_doubt(w, state, effect), True
            needs_more |= found.effect[state] > NO_EFFECT
    if is_any or not needs_more:
        return is_any
    bound_the_future(w, cell, reaches_zero, AN_EFOLDING_ON)
    for state in range(w.model.states):
        if is_steady(w, state):
            effect = effect_on(w, cell, state)
            if not has_faded(found.effect[state], largest_size(effect) * span(w, cell)):
                found.doubt[state], is_any = cause_of_doubt(w, state, effect), True
    if not is_any:
        bound_the_future(w, cell, reaches_zero, FROM_NOW)
    return is_any


@routine
def spread_doubt(w: Judging) -> None:
    """Doubt each state that depends on a doubtful one. A decline is left to the bounds."""
    model, found, is_new = w.model, w.findings, True
    while is_new:
        is_new = False
        for state in range(model.states):
            is_left = found.behaviour[state] == FALLING and state != model.rare_size
            if found.doubt[state] or found.behaviour[state] == ABSENT or is_left:
                continue
            first, stop = influences_on(w, state)
            for index in range(first, stop):
                other = model.influences[index]
                if found.doubt[other]:
                    is_waiting = found.doubt[other] >= WAITS_ON
                    found.doubt[state] = found.doubt[other] if is_waiting else WAITS_ON + other
                    is_new = True


@routine
def is_anything_moving(w: Judging, cell: int) -> bool:
    """Whether some behaviour is still believed, and what is to come differs from the snapshots."""
    found, is_any_believed, is_moving = w.findings, False, w.model.has_trend > 0
    for state in range(w.model.states):
        if found.behaviour[state] == ABSENT:
            is_moving |= not is_zero(range_of(w, cell, state, 0))
        else:
            is_any_believed |= not found.doubt[state]
            is_moving |= has_a_pace(w, state)
    return is_any_believed and is_moving


@routine
def doubt_settling_at_switches(w: Judging, cell: int) -> None:
    """Doubt the settling states if what is left of their approach could trip or free a switch.

    Nothing gives warning of that, not even a state that the switch holds quite still.
    """
    found, is_any = w.findings, False
    for state in range(w.model.states):
        is_any |= found.behaviour[state] == SETTLING and not found.doubt[state]
    if not is_any:
        return
    bound_the_future(w, cell, False, ONLY_SETTLING)
    matters = may_switch(w.bounds.rows, w.bounds.length, w.bounds.changes)
    for state in range(w.model.states):
        is_held = found.behaviour[state] == SETTLING and w.model.is_switched[state] == 1
        if (is_held or found.behaviour[state] == STILL) and state != w.model.rare_size:
            matters |= largest_size(effect_on(w, cell, state)) * span(w, cell) > NO_EFFECT
    for state in range(w.model.states if matters else 0):
        if found.behaviour[state] == SETTLING and not found.doubt[state]:
            found.doubt[state] = CHANGING


@routine
def look_ahead(w: Judging, cell: int) -> bool:
    """Doubt behaviours until the rest hold together. Return whether the tape then has bounds."""
    reaches_zero = w.options.is_absorbing > 0
    if w.model.has_switches:
        doubt_settling_at_switches(w, cell)
    while True:
        spread_doubt(w)
        if not is_anything_moving(w, cell):
            return False
        bound_the_future(w, cell, reaches_zero, FROM_NOW)
        is_new, may_reach_zero = doubt_trends(w, cell)
        if may_reach_zero and not reaches_zero:
            reaches_zero = True
        elif not (is_new or doubt_the_steady(w, cell, reaches_zero)):
            return True
