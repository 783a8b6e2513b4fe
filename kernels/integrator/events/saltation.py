"""Carrying a perturbation across a pulse that the state sets off.

The perturbed cell meets the condition a little later. So the perturbation is taken on to that
moment, through the pulse, and back by the rates that follow it: the saltation matrix.
"""

from kernels.codegen.vector import Mask, equal, where
from kernels.integrator.rows import END, START, gap_slopes, stages
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine


@routine
def shift(w: Stepper, lanes: Mask, stage: int, sign: float) -> None:
    """Move the perturbation along the rates at a stage, for the length of the delay."""
    n, delay = w.model.states, w.p[w.model.delay_row]
    for i in range(n):
        moved = w.step.y[n + i] + sign * delay * stages(w, i)[stage]
        w.step.y[n + i] = where(lanes & ~equal(delay, 0.0), moved, w.step.y[n + i])


@routine
def delay_perturbation(w: WithEvents, lanes: Mask) -> None:
    """Take the perturbation on to when it meets the condition that these lanes have just met."""
    model, cut_by = w.model, w.switching.cut_by[:]
    call(model.gap_changes, (w.step.y, w.p, w.switching.readings))
    for switch in range(model.switches):
        is_met = lanes & (cut_by >= model.first_guards[switch])
        is_met = is_met & (cut_by < model.first_guards[switch + 1])
        delay = -w.switching.readings[switch] / gap_slopes(w, switch)[START]
        if model.owners[switch] >= 0 or w.options.tangents:  # those allow rates to jump as well
            w.p[model.delay_row] = where(is_met & (abs(delay) < 1e300), delay, w.p[model.delay_row])
    shift(w, lanes, START, 1.0)


@routine
def recall_perturbation(w: Stepper, lanes: Mask) -> None:
    """Bring it back to the present, after the pulses, and put its new rates at END."""
    shift(w, lanes, END, -1.0)
    w.p[w.model.delay_row] = where(lanes, 0.0, w.p[w.model.delay_row])
    call(w.model.observe, (w.step.y, w.p, w.step.k + END))
