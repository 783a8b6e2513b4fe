"""Keeping noise within the states at which it is defined, as sqrt(p * (1 - p)) is up to p = 1.

On paper it dies away at such a limit and cannot pass it, but a step with a frozen strength can.
"""

from kernels.codegen.elementary import exp, log
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, where
from kernels.layout.work import WithEvents
from kernels.symbolic.rounding import SPACING
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

HALVINGS = 52  # of a kick, which is then known to its last digit


@routine
def least_radicand(w: WithEvents) -> Lanes:
    call(w.model.chance.least_radicand, (w.step.y, w.p, w.chance.factors))
    return w.chance.factors[0]


@routine
def note_before_kick(w: WithEvents) -> Lanes:
    """Remember the states. Return the least that a radicand may be after the kick."""
    for state in range(w.model.states):
        w.chance.before[state] = w.step.y[state]
    return at_most(least_radicand(w), 0.0)  # rounding may have left it just below zero


@routine
def take_share_of_kick(w: WithEvents, share: Lanes, margin: float, lanes: Mask) -> None:
    """Put the states part of the way through the kick, less a margin in roundings of exp."""
    for state in range(w.model.states):
        before, after = w.chance.before[state], w.chance.after[state]
        if w.model.logarithmic[state]:
            change = log(1.0 + share * (exp(after - before) - 1.0))
            between = before + change - margin * at_most(at_least(change, -SPACING), SPACING)
        else:
            between = before + share * (after - before)
        w.step.y[state] = where(lanes & ~equal(before, after), between, w.step.y[state])


@routine
def stay_in_domain(w: WithEvents, least: Lanes, lanes: Mask) -> None:
    """Shorten the kicks that have made a radicand negative, so that they end where it is zero."""
    lanes = lanes & (least_radicand(w) < least)
    if not lanes:
        return
    for state in range(w.model.states):
        w.chance.after[state] = w.step.y[state]
    inside, outside = splat(0.0), splat(1.0)
    for _ in range(HALVINGS):
        share = 0.5 * (inside + outside)
        take_share_of_kick(w, share, 0.0, lanes)
        is_inside = least_radicand(w) >= least
        inside, outside = where(is_inside, share, inside), where(is_inside, outside, share)
    take_share_of_kick(w, inside, 1.0, lanes)
