"""The groups of switches that a cell slides along. `stepping/mixing.py` gives its rates."""

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.switches import BAND, GROUP, MODE, OTHER_BAND, OTHER_MODE
from kernels.codegen.vector import Mask, equal, where
from kernels.integrator.events.modes import gap_size, narrow_band, read_modes
from kernels.integrator.rows import (
    ENDLESS_SWITCHING,
    end_cell,
    first_guard,
    gap_slope_row,
    slots_of,
)
from kernels.integrator.stepping.mixing import (
    SLACK,
    compare_sides,
    group_count,
    in_group,
    leader,
    solve_weights,
    swap_sides,
)
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

DRIFT = 10  # times rtol: a cell that drifts this far off a switch is let go, and finds it again
ADDITIVE = 1e-9  # how nearly the effects of several switches must add up


@routine
def save_modes(w: Stepper) -> None:
    """Save every switch's mode and band, for `restore_modes`."""
    for switch in range(w.model.switches):
        slots, saved = slots_of(w, switch), w.sliding.saved + 2 * switch
        saved[MODE], saved[BAND] = slots[MODE], slots[BAND]


@routine
def restore_modes(w: Stepper) -> None:
    for switch in range(w.model.switches):
        slots, saved = slots_of(w, switch), w.sliding.saved + 2 * switch
        slots[MODE], slots[BAND] = saved[MODE], saved[BAND]


@routine
def remove_group(w: Stepper, group: int, lanes: Mask) -> None:
    """End a group, on the side that `p` holds. The later ones move up."""
    for switch in range(w.model.switches):
        slots = slots_of(w, switch)
        moved = where(slots[GROUP] > group, slots[GROUP] - 1.0, slots[GROUP])
        slots[GROUP] = where(lanes, where(equal(slots[GROUP], group), 0.0, moved), slots[GROUP])
    row = w.model.sliding_row
    for later in range(row + group, row + w.model.groups):
        w.p[later] = where(lanes, w.p[later + 1], w.p[later])
    w.p[row] = where(lanes, w.p[row] - 1.0, w.p[row])


@routine
def read_other_side(w: WithEvents, group: int, lanes: Mask) -> Mask:
    """Update a group's other modes and its members. Return the lanes that have left its switch."""
    save_modes(w)
    swap_sides(w, w.p, group, lanes)
    read_modes(w, lanes)
    has_left = lanes
    for switch in range(w.model.switches):
        slots, saved = slots_of(w, switch), w.sliding.saved + 2 * switch
        differs = lanes & ~(equal(slots[MODE], saved[MODE]) & equal(slots[BAND], saved[BAND]))
        was_member = lanes & equal(slots[GROUP], group)
        for lane in differs & ~was_member & (slots[GROUP] > 0.0):
            end_cell(w, lane, ENDLESS_SWITCHING)  # it follows two groups, so they interact
        slots[GROUP] = where(differs, group, where(was_member, 0.0, slots[GROUP]))
        slots[OTHER_MODE] = where(differs, slots[MODE], slots[OTHER_MODE])
        slots[OTHER_BAND] = where(differs, slots[BAND], slots[OTHER_BAND])
        has_left = has_left & ~(differs & equal(w.p[w.model.sliding_row + group], switch))
    restore_modes(w)
    return has_left


@routine
def read_both_sides(w: WithEvents, lanes: Mask) -> None:
    """Update the modes, and those on the other side of each group."""
    read_modes(w, lanes)
    if not lanes & in_group(w, w.p, 1):
        return
    for group in range(w.model.groups, 0, -1):
        if lanes & in_group(w, w.p, group):
            has_left = read_other_side(w, group, lanes & in_group(w, w.p, group))
            if has_left:
                for switch in range(w.model.switches):
                    slots = slots_of(w, switch)
                    slots[BAND] = where(has_left & equal(slots[GROUP], group), 0.0, slots[BAND])
                remove_group(w, group, has_left)
    read_modes(w, lanes)


@inline
def towards_other_side(w: Stepper, group: int, lane: int, slope: float) -> bool:
    """Whether this slope of a group's leading gap points at the group's other side."""
    slots = slots_of(w, leader(w, w.p, group, lane))
    return slope * (slots[OTHER_MODE, lane] - slots[MODE, lane]) > 0


@routine
def weakest_group(w: Stepper, lane: int) -> int:
    """The group that is furthest from holding the cell, or 0 if they all do."""
    weakest, worst = 0, 0.0
    for group in range(1, int(w.p[w.model.sliding_row, lane]) + 1):
        row = (group - 1) * w.model.observed + gap_slope_row(w, leader(w, w.p, group, lane))
        weight = w.sliding.weights[group - 1, lane]
        excess = abs(weight - 0.5) - (0.5 + SLACK)
        if not towards_other_side(w, group, lane, -w.sliding.changes[row, lane]):
            return group  # crossing over would not push back
        if not excess <= worst:
            weakest, worst = group, excess
    return weakest


@routine
def end_failed_slides(w: WithEvents, lanes: Mask) -> None:
    """End each group that no longer holds its cell, on the side that the flow leaves by."""
    while lanes & in_group(w, w.p, 1):
        solve_weights(w, w.p, compare_sides(w, w.step.y, w.p))
        w.scratch[0] = 0.0
        for lane in lanes:
            w.scratch[0, lane] = weakest_group(w, lane)
        weakest = w.scratch[0]
        lanes = weakest > 0.0
        for group in range(1, w.model.groups + 1):
            ending = equal(weakest, group)
            if not ending:
                continue
            for lane in ending:  # its slope on this side, with the others' weights as they are
                row = gap_slope_row(w, leader(w, w.p, group, lane))
                slope = w.sliding.sides[row * STAGE_SLOTS, lane]
                for other in range(int(w.p[w.model.sliding_row, lane])):
                    weight = w.sliding.weights[other, lane]
                    if other + 1 != group and 0 <= weight <= 1:
                        slope += weight * w.sliding.changes[other * w.model.observed + row, lane]
                w.scratch[1, lane] = 1.0 if towards_other_side(w, group, lane, slope) else 0.0
            swap_sides(w, w.p, group, ending & (w.scratch[1] > 0.0))
            remove_group(w, group, ending)
        for switch in range(w.model.switches):  # with no slide left, there is no drift to allow for
            slots = slots_of(w, switch)
            is_wide = lanes & ~in_group(w, w.p, 1) & (slots[BAND] > narrow_band(w, switch))
            slots[BAND] = where(is_wide, narrow_band(w, switch), slots[BAND])
        if lanes:
            read_modes(w, lanes)


@routine
def form_group(w: WithEvents, first: int, lanes: Mask) -> None:
    """Hold the marked switches as a group, with the modes that they had as its other side."""
    group = group_count(w, w.p) + 1.0
    for switch in range(w.model.switches):
        slots, joins = slots_of(w, switch), w.switching.marked[switch] > 0.0
        band = narrow_band(w, switch) + DRIFT * w.options.rtol * gap_size(w, switch)
        slots[OTHER_MODE] = where(joins, w.switching.previous[switch], slots[OTHER_MODE])
        slots[OTHER_BAND] = where(joins, band, slots[OTHER_BAND])
        slots[BAND] = where(joins, band, slots[BAND])
        slots[GROUP] = where(joins, group, slots[GROUP])
    for lane in lanes:
        w.p[w.model.sliding_row, lane] += 1
        w.p[w.model.sliding_row + int(w.p[w.model.sliding_row, lane]), lane] = first


@routine
def refuse_interactions(w: WithEvents, lanes: Mask) -> None:
    """Fail the cells whose switches do not add up, since their solution is not unique."""
    groups, sides = compare_sides(w, w.step.y, w.p), w.sliding.sides
    for group in range(1, groups + 1):
        swap_sides(w, w.p, group, lanes)
    save_modes(w)
    read_modes(w, lanes)
    call(w.model.observe, (w.step.y, w.p, sides + 1))
    restore_modes(w)
    for group in range(1, groups + 1):
        swap_sides(w, w.p, group, lanes)
    for row in range(first_guard(w)):
        rest = sides[row * STAGE_SLOTS + 1] - sides[row * STAGE_SLOTS]
        size = abs(sides[row * STAGE_SLOTS + 1]) + abs(sides[row * STAGE_SLOTS])
        for group in range(groups):
            change = w.sliding.changes[group * w.model.observed + row]
            rest, size = rest - change, size + abs(change)
        for lane in lanes & (abs(rest) > ADDITIVE * size):
            end_cell(w, lane, ENDLESS_SWITCHING)
    read_modes(w, lanes)
