"""Noticing firings that have come too close together to tell apart, as a bouncing ball's do.

A firing is located just past its condition. A pulse that only turns the flow back leaves it there,
and if the rebound is too small to be seen, the condition would stay true and the pulse silent.
"""

from kernels.codegen.switches import BAND
from kernels.codegen.vector import Mask, equal, is_nan, where
from kernels.integrator.events.modes import gap_now, gap_size, is_at_zero
from kernels.integrator.rows import (
    END,
    ENDLESS_PULSES,
    START,
    end_cell,
    gap_slopes,
    gaps,
    now,
    slots_of,
)
from kernels.integrator.stepping.mixing import in_group
from kernels.layout.work import WithEvents
from kernels.vectors.routines import routine

NOISE = 1e-9  # of its size: a gap that deepens by less than this may be standing still


@routine
def watch_rebounds(w: WithEvents, pulsed: Mask) -> None:
    """Note the conditions that their own pulse has left true, at zero, and no longer deepening."""
    watch = w.switching
    watch.is_rebounding[:] = where(pulsed, 0.0, watch.is_rebounding[:])
    for switch in range(w.model.switches):
        pulse = w.model.owners[switch]
        if not 0 <= pulse < w.model.named_pulses:
            continue
        before, after = gap_slopes(w, switch)[START], gap_slopes(w, switch)[END]
        inward = where(before > 0.0, 1.0, where(before < 0.0, -1.0, 0.0))
        is_left_true = equal(w.schedules.fired_at[pulse], now(w)) & (
            w.schedules.was_true[pulse] > 0.0
        )
        is_on_a_slide = in_group(w, w.p, 1) & (slots_of(w, switch)[BAND] > 0.0)
        arrived = pulsed & ~is_nan(watch.previous[switch]) & ~is_on_a_slide
        turns = arrived & is_left_true & is_at_zero(w, switch) & (inward * after <= 0.0)
        margin = abs(gap_now(w, switch)) + NOISE * gap_size(w, switch)
        watch.inward[switch] = where(turns, inward, where(pulsed, 0.0, watch.inward[switch]))
        watch.depth[switch] = where(turns, inward * gaps(w, switch)[END], watch.depth[switch])
        watch.margin[switch] = where(turns, margin, watch.margin[switch])
        watch.is_rebounding[:] = where(turns, 1.0, watch.is_rebounding[:])


@routine
def check_rebounds(w: WithEvents, lanes: Mask) -> None:
    """Fail the cells that, in the last step, have fallen back in without being seen to leave."""
    watch = w.switching
    watch.is_rebounding[:] = where(lanes, 0.0, watch.is_rebounding[:])
    for switch in range(w.model.switches):
        watched = lanes & ~equal(watch.inward[switch], 0.0)
        depth = watch.inward[switch] * gaps(w, switch)[START]
        for lane in watched & (depth > watch.depth[switch] + watch.margin[switch]):
            end_cell(w, lane, ENDLESS_PULSES)
        is_at_rest = equal(depth, watch.depth[switch]) & equal(w.step.share[:], 1.0)
        is_over = watched & (is_at_rest | (depth < 0.0))
        watch.inward[switch] = where(is_over, 0.0, watch.inward[switch])
        watch.is_rebounding[:] = where(watched & ~is_over, 1.0, watch.is_rebounding[:])
