"""Asking the equations whether the behaviours will hold.

The lanes hold states of one cell that the run has not reached, and the model's `growth` gives
each state's growth per capita there. An *effect* is the change in that growth from the state that
the run did reach. Nothing is integrated.
"""

import math

from kernels.codegen.vector import Lanes, at_least, at_most, equal, is_nan, where
from kernels.fates.evidence.behaviours import (
    ABSENT,
    BY_ITSELF,
    FALLING,
    RECURRING,
    RISING,
    is_trend,
)
from kernels.fates.evidence.snapshots import (
    change_over_all,
    count_column,
    entry,
    find_inflows,
    last_snapshot,
    load_constants,
    span,
)
from kernels.fates.layout import ALIKE, HORIZONS, NEAR, WELL_ON, Judging
from kernels.layout.constants import TINY
from kernels.layout.events import TRIGGERED
from kernels.layout.recorders import TIME, VALUES
from kernels.target import WIDTH
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

STATE, CORE, LOOP, NEEDED = range(4)  # the rows of `members`
LOWEST, HIGHEST = -450.0, 330.0  # ln abundance is not carried past these, so that floats hold
ORDINARY = 15.0  # in ln abundance, either side of 0

NO_EFFECT = 1e-4  # in ln abundance over the snapshots
FADING = 3.0  # times its first e-folding's: an effect in proportion to a decline adds up to 1.6
MOST_FADING = 0.3  # in ln abundance over the snapshots: a larger one has yet to show all it does
MARGIN = 2.0  # on an effect, since two states stand for a whole orbit
UNDIMINISHED = 0.5 * math.exp(-ALIKE[WELL_ON])  # of the growth per capita: a steady inflow
# The effect of an e-fold fall, over the snapshots. It is 0.44 for a decline as 1 / t.
REGULATED, STRONGLY_REGULATED = 1.0, 3.0


@routine
def prepare(w: Judging, cell: int) -> None:
    """Spread a cell's constants across the lanes, and find how often each pulse fires."""
    load_constants(w, cell)
    for pulse in range(w.model.named_pulses):
        firings = change_over_all(w, cell, count_column(w, pulse))
        w.frequency[pulse] = firings / span(w, cell)


@inline
def at_start(w: Judging, row: int, has_two_starts: bool) -> Lanes:
    """An output of `growth` at the starting point of each lane."""
    out = w.out
    return where((w.horizons[3] > 0.0), out[row, HORIZONS if has_two_starts else 0], out[row, 0])


@routine
def add_effect(w: Judging, state: int, row: int, weight: float, has_two_starts: bool) -> None:
    """Add one term of a state's growth to its effect and its gain."""
    term, start = w.out[row], at_start(w, row, has_two_starts)
    is_defined = abs(start) < math.inf  # not so for a population that is zero at the snapshot
    change = where(is_defined & ~equal(term, start), weight * (term - start), 0.0)
    w.effect[state] = w.effect[state] + change
    w.gain[state] = w.gain[state] + where(term >= 0.0, weight * term, -math.inf)


@routine
def find_effects(w: Judging, has_two_starts: bool) -> None:
    """Call `growth` for `w.y`, and add up the effects of the flow and of the pulses."""
    model = w.model
    call(model.growth, (w.y, w.p, w.out))
    for state in range(model.states):
        w.effect[state] = w.gain[state] = 0.0
        add_effect(w, state, state, 1.0, has_two_starts)
    row = model.states + model.species + model.named_pulses
    for pulse in range(model.named_pulses):
        for index in range(model.jump_bounds[pulse], model.jump_bounds[pulse + 1]):
            if w.frequency[pulse] > 0:
                weight = w.frequency[pulse]
                add_effect(w, model.jump_rows[index], row + index, weight, has_two_starts)


@routine
def place(w: Judging, cell: int, state: int, level: Lanes) -> None:
    """Give `growth` a population's level. Any other state keeps its last value."""
    if w.findings.behaviour[state] == ABSENT:
        w.y[state] = -math.inf
    elif w.options.floors[state] == TINY:
        w.y[state] = level
    else:
        w.y[state] = w.flow.snapshots[entry(w, cell, last_snapshot(w, cell), VALUES + state)]


@routine
def place_time(w: Judging, cell: int, later: Lanes) -> None:
    """Give `growth` the time, for trends, and its phase, for cycles."""
    time = w.flow.snapshots[entry(w, cell, last_snapshot(w, cell), TIME)]
    w.y[w.model.states], w.y[w.model.states + 1] = later * time, time


@inline
def group_row(w: Judging, state: int) -> int:
    """Where `by_group` has the rate, and then the top, of those that go a state's way."""
    return 4 * w.model.feeding_groups[state] + 2 * (w.findings.behaviour[state] == RISING)


@routine
def carry_trends_on(w: Judging, cell: int) -> None:
    """Lay out the horizons. States that feed each other move together, and keep their shares."""
    found, by_group, horizons = w.findings, w.by_group, w.horizons
    for i in range(w.model.states):
        by_group[group_row(w, i)] = by_group[group_row(w, i) + 1] = -math.inf
    fastest = TINY
    for i in range(w.model.states):
        if is_trend(found.behaviour[i]) and i != w.model.rare_size:
            row = group_row(w, i)
            by_group[row] = max(by_group[row], found.rate[i])
            by_group[row + 1] = max(by_group[row + 1], found.high[i])
            fastest = max(fastest, abs(found.rate[i]))
    for i in range(w.model.states):
        level = where(horizons[3] > 0.0, found.high[i], found.value[i])
        if is_trend(found.behaviour[i]) and i != w.model.rare_size:
            rate, top = by_group[group_row(w, i)], by_group[group_row(w, i) + 1]
            distance = horizons[0] + horizons[1] * (abs(rate) / fastest)
            sign = 1.0 if found.behaviour[i] == RISING else -1.0
            # However far off it starts, the later horizons take it through ordinary abundances.
            is_later = horizons[0] + horizons[1] > ALIKE[NEAR]
            distance = distance + where(is_later, max(-sign * top - ORDINARY, 0.0), 0.0)
            room = HIGHEST - top if sign > 0 else top - LOWEST
            level = level + sign * at_most(distance, max(room, 0.0))
        place(w, cell, i, level)
    place_time(w, cell, horizons[2])


@routine
def keeps_its_behaviour(w: Judging, cell: int, state: int) -> bool:
    """Whether a state's behaviour is safe from the effects on it."""
    found, effect = w.findings, w.effect[state]
    behaviour = found.behaviour[state]
    if is_nan(effect):
        return False
    if behaviour == FALLING:
        return not MARGIN * effect + found.greatest_rate[state] >= 0.0
    if behaviour == RISING:
        gains = w.gain + state
        is_fed = gains[0, WELL_ON] >= UNDIMINISHED * gains[0, 0] > 0 and not gains[0] < 0.0
        return is_fed or not MARGIN * effect + found.least_rate[state] <= 0.0
    size = abs(effect) * span(w, cell)
    near = max(abs(w.effect[state, NEAR]), abs(w.effect[state, HORIZONS + NEAR]))
    limit = FADING * near * span(w, cell)  # the snapshots have then shown what it does
    return not size > max(min(limit, MOST_FADING), NO_EFFECT)


@routine
def doubt_new_firings(w: Judging) -> None:
    """Doubt what is set by a `when` pulse that would begin to fire, or cease to."""
    model = w.model
    for pulse in range(model.named_pulses):
        row = model.states + model.species + pulse
        holds, held = w.out[row], at_start(w, row, True)
        changes = ~equal(holds, held) if w.frequency[pulse] > 0 else holds > held
        if model.schedule[pulse] == TRIGGERED and changes:
            for index in range(model.jump_bounds[pulse], model.jump_bounds[pulse + 1]):
                w.findings.is_doubtful[model.jump_rows[index]] = 1


@routine
def widen_invasion_rate(w: Judging) -> None:
    """Allow in a rare guild's rate for what the others' trends may yet do to it."""
    found, rare_size = w.findings, w.model.rare_size
    for horizon in range(WIDTH):
        effect = abs(w.effect[rare_size, horizon])
        effect = math.inf if math.isnan(effect) else MARGIN * effect
        found.least_rate[rare_size] = min(
            found.least_rate[rare_size], found.rate[rare_size] - effect
        )
        found.greatest_rate[rare_size] = max(
            found.greatest_rate[rare_size], found.rate[rare_size] + effect
        )


@routine
def look_ahead(w: Judging, cell: int) -> None:
    """Doubt each behaviour that the trends would change. Leave what `growth` wrote in `w.out`."""
    found = w.findings
    carry_trends_on(w, cell)
    find_effects(w, True)
    for state in range(w.model.states):
        if state == w.model.rare_size:
            widen_invasion_rate(w)
        elif found.behaviour[state] != ABSENT and not keeps_its_behaviour(w, cell, state):
            found.is_doubtful[state] = 1
    doubt_new_firings(w)


@routine
def doubt_seasonal_inflows(w: Judging, cell: int) -> None:
    """Doubt each decline that a steady inflow will halt, even one that is shut at the snapshots."""
    found, model = w.findings, w.model
    for i in range(model.states):
        w.y[i] = 0.0 if found.behaviour[i] in (ABSENT, FALLING) else model.arbitrary[i]
    find_inflows(w, cell)
    for i in range(model.states):
        if found.behaviour[i] == FALLING and w.out[model.states + i, 0] > 0:
            found.is_doubtful[i] = 1


@routine
def try_lowering(w: Judging, cell: int) -> None:
    """Lower the core of one of `members` in each lane but the first, and see what acts back."""
    found, model, members = w.findings, w.model, w.members
    for i in range(model.states):
        is_lowered = equal(members[CORE], model.cores[i])
        place(w, cell, i, found.typical_peak[i] - where(is_lowered, 1.0, 0.0))
    place_time(w, cell, splat(1.0))
    find_effects(w, False)
    largest = splat(0.0)
    for i in range(model.states):
        acts_back = equal(members[STATE], i)
        if found.behaviour[i] != ABSENT and found.behaviour[i] != FALLING:
            acts_back = acts_back | equal(members[LOOP], model.loops[i])
        largest = where(acts_back, at_least(largest, abs(w.effect[i])), largest)
    for member in ~is_nan(members[CORE]) & ~(largest * span(w, cell) >= members[NEEDED]):
        found.is_doubtful[int(members[STATE, member])] = 1
    members[CORE] = math.nan


@routine
def doubt_unregulated(w: Judging, cell: int) -> None:
    """Doubt the states that only seem steady: their abundance is too low to act back on them."""
    found, members, count = w.findings, w.members, 0
    members[CORE] = math.nan
    for state in range(w.model.states):
        if found.needs_regulation[state] and not found.is_doubtful[state]:
            count += 1
            is_alone = found.needs_regulation[state] == BY_ITSELF
            members[STATE, count], members[CORE, count] = state, w.model.cores[state]
            members[LOOP, count] = -1 if is_alone else w.model.loops[state]
            is_strong = found.behaviour[state] == RECURRING
            members[NEEDED, count] = STRONGLY_REGULATED if is_strong else REGULATED
        if count == WIDTH - 1 or (count and state == w.model.states - 1):
            try_lowering(w, cell)
            count = 0
