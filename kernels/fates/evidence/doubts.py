"""The reasons to doubt a state that lie in its own behaviour."""

import math

from kernels.codes import Doubt
from kernels.fates.evidence.behaviours import (
    FALLING,
    RECURRING,
    RETURNING,
    SETTLING,
    STILL,
    UNSEEN_RANGE,
    UNSETTLED,
)
from kernels.fates.evidence.look_ahead import spread_doubt
from kernels.fates.evidence.peaks import survey
from kernels.fates.evidence.regulation import doubt_unregulated
from kernels.fates.evidence.snapshots import (
    final_held,
    window_level,
)
from kernels.fates.layout import Judging
from kernels.layout.recorders import LOWEST
from kernels.vectors.routines import inline, routine

TREND_IN_TIME, OSCILLATING = int(Doubt.TREND_IN_TIME), int(Doubt.OSCILLATING)
CHANGING, NEAR_ABSORPTION = int(Doubt.CHANGING), int(Doubt.NEAR_ABSORPTION)
OUT_OF_DIGITS = int(Doubt.OUT_OF_DIGITS)


@inline
def is_near_absorption(room: float, uncertainty: float, behaviours: int) -> bool:
    """Whether troughs that are `room` above an absorbing threshold may yet reach it.

    `behaviours` has a bit for that of each state. One deep trough is the end, so a recurring
    species needs room for its whole range again. A trend is left to the look-ahead.
    """
    reach = uncertainty / UNSEEN_RANGE if behaviours >> RECURRING & 1 else uncertainty
    return 0 <= room < reach and not behaviours >> FALLING


@routine
def doubt_near_absorption(w: Judging, cell: int) -> None:
    """Doubt the states of a species whose troughs may yet reach a threshold that absorbs."""
    model = w.model
    for species in range(model.species):
        behaviours, _, uncertainty, _ = survey(w, species)
        room = window_level(w, cell, species, LOWEST) - w.options.thresholds[species]
        if is_near_absorption(room, uncertainty, behaviours):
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


@routine
def doubt_the_precarious(w: Judging, cell: int) -> None:
    if w.options.is_absorbing:
        doubt_near_absorption(w, cell)
    if w.model.drains:
        doubt_drained(w, cell)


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
