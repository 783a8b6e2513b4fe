"""Bringing the modes of switches up to date at a stop. `codegen/switches.py` has the terms."""

import math

from kernels.codegen.switches import BAND, EQUAL, EQUALITY, FLOOR, MODE, RATES, SAME
from kernels.codegen.vector import Lanes, Mask, equal, is_nan, where
from kernels.integrator.lanes import inline, routine
from kernels.integrator.mixing import in_group
from kernels.integrator.pointers import call
from kernels.integrator.rows import gap_slopes, gaps, slots_of
from kernels.integrator.tableau import START
from kernels.layout import Work

NARROWEST_BAND = 1e-300  # for a gap that must stay exactly zero


@inline
def gap_now(w: Work, switch: int) -> Lanes:
    return w.switching.readings[4 * switch + 1]


@inline
def gap_size(w: Work, switch: int) -> Lanes:
    return w.switching.readings[4 * switch + 2]


@inline
def mode_at_zero(w: Work, switch: int) -> Lanes:
    return w.switching.readings[4 * switch + 3]


@inline
def narrow_band(w: Work, switch: int) -> Lanes:
    """A band that holds a gap as it is now, with room for rounding."""
    return 2 * abs(gap_now(w, switch)) + 4 * SAME * gap_size(w, switch) + NARROWEST_BAND


@inline
def is_moving(w: Work, switch: int, stage: int) -> Mask:
    """The lanes in which a gap's slope would take it out of its band within the run."""
    return abs(gap_slopes(w, switch)[stage]) * w.options.end > slots_of(w, switch)[BAND]


@inline
def condition(w: Work, pulse: int) -> Lanes:
    return w.switching.readings[4 * w.model.switches + pulse]


@routine
def note_arrival(w: Work, lanes: Mask, fresh: Mask) -> None:
    """Remember the modes in which these lanes came to the stop, and give equalities a new trial."""
    is_retrying = where(fresh, 0.0, w.switching.is_retrying[:])
    arrived = lanes & equal(is_retrying, 0.0)
    reopens = lanes & (is_retrying < 2.0) & ~in_group(w, w.p, 1)
    w.switching.revivals[:] = where(arrived, 0.0, w.switching.revivals[:])
    for switch in range(w.model.switches):
        slots, previous = slots_of(w, switch), w.switching.previous
        mode = where(fresh | (slots[BAND] > 0.0), math.nan, slots[MODE])
        previous[switch] = where(arrived, mode, previous[switch])
        if w.model.kinds_of_switch[switch] == EQUALITY:
            slots[MODE] = where(reopens & (slots[BAND] > 0.0), EQUAL, slots[MODE])


@routine
def note_departure(w: Work, lanes: Mask) -> None:
    """Forget the arrival, and mark the switches that the next step begins on."""
    for switch in range(w.model.switches):
        previous, edge_band = w.switching.previous, w.switching.edge_band
        previous[switch] = where(lanes, math.nan, previous[switch])
        is_free = equal(slots_of(w, switch)[BAND], 0.0)
        on_edge = is_free & (abs(gap_now(w, switch)) <= SAME * gap_size(w, switch))
        band = where(on_edge, narrow_band(w, switch), 0.0)
        edge_band[switch] = where(lanes, band, edge_band[switch])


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
    old, reading = slots[MODE], w.switching.readings[4 * switch]
    lanes = lanes & ~((slots[BAND] > 0.0) & (gap <= slots[BAND]))
    slots[MODE], slots[BAND] = where(lanes, reading, old), where(lanes, 0.0, slots[BAND])
    kind, holds = w.model.kinds_of_switch[switch], lanes & ~lanes
    if kind == EQUALITY:
        holds = lanes & (is_at_zero(w, switch) | has_crossed(w, switch, reading))
    elif kind == FLOOR and w.model.owners[switch] != RATES:
        # On its way down it is still the whole number for an instant, where mod(x, 1) == 0.
        holds = lanes & is_at_zero(w, switch) & ~equal(reading, mode_at_zero(w, switch))
    slots[MODE] = where(holds, mode_at_zero(w, switch), slots[MODE])
    slots[BAND] = where(holds, narrow_band(w, switch), slots[BAND])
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
