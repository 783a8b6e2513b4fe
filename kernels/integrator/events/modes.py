"""Bringing the modes of switches up to date at a stop. `codegen/switches.py` has the terms."""

import math

from kernels.codegen.switches import (
    BAND,
    EQUAL,
    EQUALITY,
    FLOOR,
    GAP,
    GAP_SIZE,
    MODE,
    MODE_AT_ZERO,
    RATES,
    READINGS,
    SAME,
    WANTED_MODE,
)
from kernels.codegen.vector import Lanes, Mask, equal, is_nan, where
from kernels.integrator.rows import START, gap_slopes, gaps, slots_of
from kernels.integrator.stepping.mixing import in_group
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

NARROWEST_BAND = 1e-300  # for a gap that must stay exactly zero
ZERO_ROUNDING = 2 * SAME  # of a gap's size: an equality's guard fires up to SAME from zero
BAND_ROUNDING = 4 * SAME  # twice that, so that a gap that counts as zero is well inside its band

# Why a step is taken again: it is not, a switch was flipped, or an equality was corrected.
NO_RETRY, AFTER_FLIP, AFTER_EQUALITY = 0.0, 1.0, 2.0


@inline
def gap_now(w: WithEvents, switch: int) -> Lanes:
    """A switch's gap, as last read."""
    return w.switching.readings[READINGS * switch + GAP]


@inline
def gap_size(w: WithEvents, switch: int) -> Lanes:
    """What the errors of a switch's gap are in proportion to."""
    return w.switching.readings[READINGS * switch + GAP_SIZE]


@inline
def mode_at_zero(w: WithEvents, switch: int) -> Lanes:
    """The mode that a switch has where its gap is exactly zero."""
    return w.switching.readings[READINGS * switch + MODE_AT_ZERO]


@inline
def narrow_band(w: WithEvents, switch: int) -> Lanes:
    """A band that holds a gap as it is now, with room for rounding."""
    return 2 * abs(gap_now(w, switch)) + BAND_ROUNDING * gap_size(w, switch) + NARROWEST_BAND


@inline
def is_moving(w: Stepper, switch: int, stage: int) -> Mask:
    """The lanes in which a gap's slope would take it out of its band within the run."""
    return abs(gap_slopes(w, switch)[stage]) * w.run.scale[:] > slots_of(w, switch)[BAND]


@inline
def condition(w: WithEvents, pulse: int) -> Lanes:
    """1 where a pulse's condition held when last read, and otherwise 0."""
    return w.switching.readings[READINGS * w.model.switches + pulse]


@routine
def note_arrival(w: WithEvents, lanes: Mask, fresh: Mask) -> None:
    """Remember the modes in which these lanes came to the stop, and try equalities afresh."""
    retry = where(fresh, NO_RETRY, w.switching.retry[:])
    arrived = lanes & equal(retry, NO_RETRY)
    reopens = lanes & (retry < AFTER_EQUALITY) & ~in_group(w, w.p, 1)
    w.switching.revivals[:] = where(arrived, 0.0, w.switching.revivals[:])
    for switch in range(w.model.switches):
        slots, previous = slots_of(w, switch), w.switching.previous
        mode = where(fresh | (slots[BAND] > 0.0), math.nan, slots[MODE])
        previous[switch] = where(arrived, mode, previous[switch])
        if w.model.kinds_of_switch[switch] == EQUALITY:
            slots[MODE] = where(reopens & (slots[BAND] > 0.0), EQUAL, slots[MODE])


@routine
def note_departure(w: WithEvents, lanes: Mask) -> None:
    """Forget the arrival, and mark the switches that the next step begins on."""
    for switch in range(w.model.switches):
        previous, edge_band = w.switching.previous, w.switching.edge_band
        previous[switch] = where(lanes, math.nan, previous[switch])
        is_free = equal(slots_of(w, switch)[BAND], 0.0)
        on_edge = is_free & (abs(gap_now(w, switch)) <= SAME * gap_size(w, switch))
        band = where(on_edge, narrow_band(w, switch), 0.0)
        edge_band[switch] = where(lanes, band, edge_band[switch])


@routine
def has_crossed(w: WithEvents, switch: int, mode: Lanes) -> Mask:
    """The lanes in which the flow, and no jump, has just taken a switch to this mode."""
    previous = w.switching.previous[switch]
    is_unmoved = abs(gap_now(w, switch) - gaps(w, switch)[START]) <= SAME * gap_size(w, switch)
    return ~is_nan(previous) & ~equal(mode, previous) & is_unmoved


@routine
def is_at_zero(w: WithEvents, switch: int) -> Mask:
    """The lanes in which a gap is zero, to within rounding and the overshoot of the last step."""
    reach = abs(gap_slopes(w, switch)[START]) * w.switching.overshoot[:]
    reach = where(is_nan(w.switching.previous[switch]) | ~(reach < math.inf), 0.0, reach)
    return abs(gap_now(w, switch)) <= ZERO_ROUNDING * gap_size(w, switch) + reach


@routine
def update_mode(w: WithEvents, switch: int, lanes: Mask) -> bool:
    """Give a switch the mode that its reading calls for, and return whether any lane's changed."""
    slots, gap = slots_of(w, switch), abs(gap_now(w, switch))
    old, reading = slots[MODE], w.switching.readings[READINGS * switch + WANTED_MODE]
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
def read_modes(w: WithEvents, lanes: Mask) -> None:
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
