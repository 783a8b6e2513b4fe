"""Cutting a step short where a switch flips or a pulse's condition changes."""

from kernels.codegen.vector import Mask, at_most, equal, where
from kernels.integrator.rows import (
    END,
    ENDLESS_PULSES,
    ENDLESS_SWITCHING,
    end_cell,
    first_guard,
    integrands,
    is_held,
    is_population,
    now,
    stages,
)
from kernels.integrator.stepping.dense_output import load_observable
from kernels.integrator.stepping.dispatch import bound_guard
from kernels.integrator.stepping.faults import flushed
from kernels.integrator.stepping.mixing import evaluate, in_group
from kernels.integrator.stepping.search import RESOLUTION, find_crossing, find_peak
from kernels.layout.constants import DEGREE
from kernels.layout.work import Stepper, WithEvents
from kernels.target import WIDTH
from kernels.vectors.routines import routine

FLAT = 1e-9  # of a guard's size: how closely its peak is sought
# A gap that leaves zero as t^3, or more slowly, is at first lost in the ripple of the polynomial.
EARLY, RIPPLE = 1e-3, 1e-14  # a share of the step, and of the guard's size
RAPID, MOST_RAPID = 1e-9, 40  # this many switches, each within this share of the run, are endless
MOST_RAPID_FIRINGS = 4  # with more `when` pulses than this among them, the pulses are to blame


@routine
def may_fire(w: Stepper, guard: int, accepted: Mask) -> Mask:
    """The lanes whose step must be searched, because the guard may turn positive in it."""
    k = stages(w, first_guard(w) + guard)
    if w.model.groups and guard < w.model.guards - 1:
        # The stages stray from a switch that the cell slides along, so only the end can tell.
        accepted = accepted & ~(in_group(w, w.p, 1) & is_held(w, guard) & (k[END] <= 0.0))
    bound_guard(w, guard, accepted)
    return accepted & (w.step.guard_bound[:] > 0.0)


@routine
def firing_moment(w: Stepper, lane: int, observable: int) -> float:
    """The moment just after a guard first turns positive, or NEVER."""
    load_observable(w, lane, observable)
    past = find_crossing(w, lane, observable, 0.0, 1.0, (0.0, w.step.share[lane]), 0.0)[1]
    if past <= 1:
        return past
    # It may turn positive and back between two of the moments scanned.
    size = abs(w.dense.out[0, WIDTH // 2])
    moment, top = find_peak(w, lane, observable, 1.0, FLAT * size)
    if top > (RIPPLE * size if moment < EARLY else 0.0) and moment > FLAT:
        return find_crossing(w, lane, observable, 0.0, 1.0, (0.0, moment), 0.0)[1]
    return past


@routine
def move_end(w: Stepper, cut: Mask) -> None:
    """Make the step end at `share` in these lanes."""
    share, n = w.step.share[:], w.model.dynamic
    for row in range(n + integrands(w)):
        change = w.step.curve[row * DEGREE + DEGREE - 1]
        for power in range(DEGREE - 2, -1, -1):
            change = change * share + w.step.curve[row * DEGREE + power]
        if row >= n:
            w.step.gain[row - n] = where(cut, change * share, w.step.gain[row - n])
            continue
        value = change * share + w.step.y[row]
        if not w.model.logarithmic[row] and is_population(w, row):
            # The polynomial of one that rises from zero may ripple below it at first.
            rises = equal(w.step.y[row], 0.0) & (w.step.trial[row] >= 0.0)
            is_error = value > -(w.cancellation.slack[row] + w.cancellation.overdraft[row])
            value = where((rises | is_error) & (value < 0.0), 0.0, flushed(w, row, value))
        w.step.trial[row] = where(cut, value, w.step.trial[row])
    w.step.trial[n] = where(cut, now(w) + w.step.h[:] * share, w.step.trial[n])
    evaluate(w, w.model.observe, w.step.trial, w.p, w.step.k + END)


@routine
def count_rapid_switches(w: Stepper, cut: Mask) -> None:
    """Count the cuts that follow each other closely, and fail a cell that has too many."""
    for lane in cut:
        time = w.step.trial[w.model.dynamic, lane]
        is_rapid = time - w.control.last_switch[lane] < RAPID * w.run.scale[lane]
        w.control.last_switch[lane] = time
        w.control.cuts[lane] += 1
        w.control.rapid_switches[lane] = w.control.rapid_switches[lane] + 1 if is_rapid else 0.0
        if not is_rapid:
            w.control.rapid_firings[lane] = 0.0
        if w.control.rapid_switches[lane] > MOST_RAPID + 2 * w.model.guards:
            by_pulses = w.control.rapid_firings[lane] > MOST_RAPID_FIRINGS
            end_cell(w, lane, ENDLESS_PULSES if by_pulses else ENDLESS_SWITCHING)


@routine
def cut_at_guards(w: WithEvents, accepted: Mask) -> Mask:
    """Shorten the steps in which a guard fires, and return their lanes."""
    w.switching.cut_by[:] = -1.0
    for guard in range(w.model.guards):
        for lane in may_fire(w, guard, accepted):
            moment = firing_moment(w, lane, w.model.species + guard)
            if moment <= 1:
                if w.p[w.model.band_rows[guard], lane] > 0:  # a ripple must not stall it for good
                    least = RESOLUTION * 2.0 ** w.control.rapid_switches[lane]
                    moment = min(max(moment, least), w.step.share[lane])
                w.step.share[lane], w.switching.cut_by[lane] = moment, guard
    cut = w.switching.cut_by[:] >= 0.0
    overshoot = w.step.h[:] * at_most(w.step.share[:], 2 * RESOLUTION)
    w.switching.overshoot[:] = where(cut, overshoot, 0.0)
    if cut:
        move_end(w, cut)
        count_rapid_switches(w, cut)
    return cut
