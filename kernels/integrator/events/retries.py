"""Taking back a step that began on a switch, when it shows that the mode was the wrong one.

Within a step the solution is smooth, so where the step takes a gap shows how it was going to leave
zero, even if its slope there does not. The mode is corrected, and the cell does not move.
"""

from kernels.codegen.switches import BAND, EQUAL, EQUALITY, FLOOR, MODE, RATES
from kernels.codegen.vector import Mask, equal, where
from kernels.integrator.events.guards import firing_moment, may_fire
from kernels.integrator.events.modes import AFTER_EQUALITY, AFTER_FLIP, NO_RETRY, is_moving
from kernels.integrator.rows import START, slots_of
from kernels.integrator.stepping.mixing import in_group
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.routines import routine

AT_ONCE = 1e-6  # of a step: a gap that leaves as t^2 is past rounding by then


@routine
def fires_by(w: Stepper, guard: int, lanes: Mask, moment: float) -> Mask:
    """The lanes in which a guard fires no later than this moment of the step."""
    w.scratch[0] = 0.0
    for lane in may_fire(w, guard, lanes):
        if firing_moment(w, lane, w.model.species + guard) <= moment:
            w.scratch[0, lane] = 1.0
    return w.scratch[0] > 0.0


@routine
def flip_at_edge(w: WithEvents, switch: int, accepted: Mask) -> Mask:
    """Flip a switch whose gap began at zero and left for the other side, and return the lanes."""
    slots, band = slots_of(w, switch), w.switching.edge_band[switch]
    w.switching.edge_band[switch] = where(accepted, 0.0, band)
    lanes, guard, mode = accepted & (band > 0.0), w.model.first_guards[switch], slots[MODE]
    if not lanes:
        return lanes
    flips = fires_by(w, guard, lanes, AT_ONCE)
    if w.model.kinds_of_switch[switch] == FLOOR:
        rises = fires_by(w, guard + 1, lanes, AT_ONCE)
        slots[MODE] = where(rises, mode + 1.0, where(flips, mode - 1.0, mode))
        flips = flips | rises
    else:
        slots[MODE] = where(flips, 1.0 - mode, mode)
    slots[BAND] = where(flips, band, slots[BAND])
    w.switching.previous[switch] = where(flips, mode, w.switching.previous[switch])
    return flips


@routine
def correct_equality(w: WithEvents, switch: int, accepted: Mask) -> Mask:
    """Refute an equality whose sides part, or revive one whose sides do not. Return the lanes."""
    slots, revivals = slots_of(w, switch), w.switching.revivals
    lanes = accepted & (slots[BAND] > 0.0)
    if not lanes:
        return lanes
    parts, is_free = is_moving(w, switch, START), ~in_group(w, w.p, 1)  # a slide may drift
    parts = parts | fires_by(w, w.model.first_guards[switch], lanes & ~parts & is_free, 1.0)
    is_true = equal(slots[MODE], EQUAL)
    refuted = lanes & is_true & parts
    # It may have been refuted only because another was wrong. One that undoes itself ends false.
    revived = lanes & ~is_true & ~parts & is_free & (revivals[:] < w.model.switches)
    revivals[:] = revivals[:] + where(revived, 1.0, 0.0)
    slots[MODE] = where(refuted, 1.0, where(revived, EQUAL, slots[MODE]))
    return refuted | revived


@routine
def retry_steps(w: WithEvents, accepted: Mask) -> Mask:
    """Correct the rates' modes that the step has belied, and return the lanes to try again."""
    flipped = corrected = accepted & ~accepted
    for switch in range(w.model.switches):
        if w.model.owners[switch] == RATES and w.model.kinds_of_switch[switch] != EQUALITY:
            flipped = flipped | flip_at_edge(w, switch, accepted)
    for switch in range(w.model.switches):
        if w.model.owners[switch] == RATES and w.model.kinds_of_switch[switch] == EQUALITY:
            corrected = corrected | correct_equality(w, switch, accepted & ~flipped)
    w.switching.retry[:] = where(corrected, AFTER_EQUALITY, where(flipped, AFTER_FLIP, NO_RETRY))
    return flipped | corrected
