"""Asking the equations whether a state that seems steady is held there.

Each lane lowers one guild of the cell by an e-fold, and the model's `growth` shows what acts back.
"""

import math

from kernels.codegen.vector import at_least, equal, is_nan, where
from kernels.codes import Doubt
from kernels.fates.evidence.behaviours import ABSENT, BY_ITSELF, FALLING, RECURRING
from kernels.fates.evidence.snapshots import entry, last_snapshot, load_constants, span
from kernels.fates.layout import Judging
from kernels.layout.constants import TINY
from kernels.layout.recorders import TIME, VALUES
from kernels.target import WIDTH
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

STATE, CORE, LOOP, NEEDED = range(4)  # the rows of `members`
CHANGING, OSCILLATING = int(Doubt.CHANGING), int(Doubt.OSCILLATING)

# The effect of an e-fold fall, over the snapshots. It is 0.44 for a decline as 1 / t, which ends at
# zero. A recurring state needs more, as a random walk that is only just held strays far.
REGULATED, STRONGLY_REGULATED = 1.0, 3.0


@routine
def add_effect(w: Judging, state: int, row: int, weight: float) -> None:
    """Add the change from the first lane in one term of a state's growth."""
    term, start = w.out[row], w.out[row, 0]
    if abs(start) < math.inf:  # not so for a population that is zero at the snapshot
        w.effect[state] = w.effect[state] + where(equal(term, start), 0.0, weight * (term - start))


@routine
def find_effects(w: Judging) -> None:
    """Call `growth` for `w.y`, and add up the effects of the flow and of the pulses."""
    model = w.model
    call(model.growth, (w.y, w.p, w.out))
    for state in range(model.states):
        w.effect[state] = 0.0
        add_effect(w, state, state, 1.0)
    for pulse in range(model.named_pulses):
        for index in range(model.jump_bounds[pulse], model.jump_bounds[pulse + 1]):
            if w.frequency[pulse] > 0:
                add_effect(w, model.jump_rows[index], model.states + index, w.frequency[pulse])


@routine
def try_lowering(w: Judging, cell: int) -> None:
    """Lower the core of one of `members` in each lane but the first, and see what acts back."""
    found, model, members, last = w.findings, w.model, w.members, last_snapshot(w, cell)
    for i in range(model.states):
        if found.behaviour[i] == ABSENT:
            w.y[i] = -math.inf
        elif w.options.floors[i] == TINY:
            w.y[i] = found.typical_peak[i] - where(equal(members[CORE], model.cores[i]), 1.0, 0.0)
        else:
            w.y[i] = w.flow.snapshots[entry(w, cell, last, VALUES + i)]
    w.y[model.states] = w.flow.snapshots[entry(w, cell, last, TIME)]
    load_constants(w, cell)
    find_effects(w)
    largest = splat(0.0)
    for i in range(model.states):
        acts_back = equal(members[STATE], i)
        if found.behaviour[i] != ABSENT and found.behaviour[i] != FALLING:
            acts_back = acts_back | equal(members[LOOP], model.loops[i])
        largest = where(acts_back, at_least(largest, abs(w.effect[i])), largest)
    for member in ~is_nan(members[CORE]) & ~(largest * span(w, cell) >= members[NEEDED]):
        state = int(members[STATE, member])
        found.doubt[state] = OSCILLATING if found.behaviour[state] == RECURRING else CHANGING
    members[CORE] = math.nan


@routine
def doubt_unregulated(w: Judging, cell: int) -> None:
    """Doubt the states that only seem steady: their abundance is too low to act back on them."""
    found, members, count = w.findings, w.members, 0
    members[CORE] = math.nan
    for state in range(w.model.states):
        if found.needs_regulation[state] and not found.doubt[state]:
            count += 1
            is_alone = found.needs_regulation[state] == BY_ITSELF
            members[STATE, count], members[CORE, count] = state, w.model.cores[state]
            members[LOOP, count] = -1 if is_alone else w.model.loops[state]
            is_strong = found.behaviour[state] == RECURRING
            members[NEEDED, count] = STRONGLY_REGULATED if is_strong else REGULATED
        if count == WIDTH - 1 or (count and state == w.model.states - 1):
            try_lowering(w, cell)
            count = 0
