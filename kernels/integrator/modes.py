"""Bringing the modes of switches up to date at a stop. `codegen/switches.py` has the terms."""

import math

from kernels.codegen.switches import BAND, EQUAL, MODE, SAME
from kernels.codegen.vector import Lanes, Mask, equal, is_nan, where
from kernels.integrator.lanes import inline, routine
from kernels.integrator.pointers import call
from kernels.integrator.rows import gap_slopes, gaps, slots_of
from kernels.integrator.tableau import START
from kernels.layout import Work

NARROWEST_BAND = 1e-300  # for a gap that must stay exactly zero


@inline
def gap_now(w: Work, switch: int) -> Lanes:
    return w.switching.readings[3 * switch + 1]


@inline
def gap_size(w: Work, switch: int) -> Lanes:
    return w.switching.readings[3 * switch + 2]


@inline
def condition(w: Work, pulse: int) -> Lanes:
    return w.switching.readings[3 * w.model.switches + pulse]


@routine
def note_arrival(w: Work, lanes: Mask, fresh: Mask) -> None:
    """Remember the modes in which these lanes came to the stop. Fresh cells came in none."""
    for switch in range(w.model.switches):
        slots, previous = slots_of(w, switch), w.switching.previous
        mode = where(fresh | (slots[BAND] > 0.0), math.nan, slots[MODE])
        previous[switch] = where(lanes, mode, previous[switch])


@routine
def has_crossed(w: Work, switch: int, mode: Lanes) -> Mask:
    """The lanes in which the flow, and no jump, has just taken a switch to this mode."""
    previous = w.switching.previous[switch]
    is_unmoved = abs(gap_now(w, switch) - gaps(w, switch)[START]) <= SAME * gap_size(w, switch)
    return ~is_nan(previous) & ~equal(mode, previous) & is_unmoved


@routine
def is_at_zero(w: Work, switch: int) -> Mask:
    """The lanes in which a gap is zero, to within rounding and the overshoot of the last step."""
    reach = abs(gap_slopes(w, switch)[START]) * w.switching.overshoot[:]
    reach = where(is_nan(w.switching.previous[switch]) | ~(reach < math.inf), 0.0, reach)
    return abs(gap_now(w, switch)) <= 2 * SAME * gap_size(w, switch) + reach


@routine
def update_mode(w: Work, switch: int, lanes: Mask) -> bool:
    """Give a switch the mode that its reading calls for, and return whether any lane's changed."""
    slots, gap = slots_of(w, switch), abs(gap_now(w, switch))
    old, reading = slots[MODE], w.switching.readings[3 * switch]
    lanes = lanes & ~((slots[BAND] > 0.0) & (gap <= slots[BAND]))
    slots[MODE], slots[BAND] = where(lanes, reading, old), where(lanes, 0.0, slots[BAND])
    if w.model.is_equality[switch]:
        meets = lanes & (is_at_zero(w, switch) | has_crossed(w, switch, reading))
        band = 2 * gap + 4 * SAME * gap_size(w, switch) + NARROWEST_BAND
        slots[MODE], slots[BAND] = where(meets, EQUAL, slots[MODE]), where(meets, band, slots[BAND])
    return bool(~equal(slots[MODE], old))


@routine
def read_modes(w: Work, lanes: Mask) -> None:
    """Update every mode, from the inside out, and leave `readings` to match."""
    is_stale, depth = True, -1
    for switch in range(w.model.switches):
        if is_stale and w.model.depths[switch] > depth:
            call(w.model.switch, (w.step.y, w.p, w.switching.readings))
            is_stale = False
        depth = w.model.depths[switch]
        is_stale |= update_mode(w, switch, lanes)
    if is_stale:
        call(w.model.switch, (w.step.y, w.p, w.switching.readings))
