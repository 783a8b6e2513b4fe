"""Cutting a step short where a switch flips or a pulse's condition changes."""

import math

from kernels.codegen.vector import Mask, at_least, at_most, where
from kernels.integrator.dop853 import fit_precise_curve
from kernels.integrator.lanes import routine
from kernels.integrator.pointers import call
from kernels.integrator.rows import (
    ENDLESS_PULSES,
    ENDLESS_SWITCHING,
    dismiss,
    integrands,
    is_population,
    now,
    stages,
)
from kernels.integrator.tableau import ACCURATE_STAGES, END, START
from kernels.integrator.zoom import find_crossing, find_peak, focus
from kernels.layout import DEGREE, Work
from kernels.target import WIDTH

ROUNDS = math.ceil(11 / math.log10(WIDTH - 1))  # to 1e-11 of the step
OVERSHOOT = 1e-9  # a population that is this share of its last value below zero has just reached it
RAPID, MOST_RAPID = 1e-9, 40  # this many switches, each within this share of the run, are endless


@routine
def may_fire(w: Work, guard: int, accepted: Mask) -> Mask:
    if w.options.lsoda:
        return accepted
    k = stages(w, w.model.dynamic + integrands(w) + guard)
    top = bottom = k[START]
    for stage in ACCURATE_STAGES:
        top, bottom = at_least(top, k[stage]), at_most(bottom, k[stage])
    return accepted & (top + 0.5 * (top - bottom) > 0.0)


@routine
def firing_moment(w: Work, lane: int, probe: int) -> float:
    focus(w, lane, probe)
    past = find_crossing(w, lane, probe, 0.0, 1.0, (0.0, w.step.share[lane]), ROUNDS)[1]
    if past <= 1:
        return past
    # It may turn positive and back between two of the moments scanned.
    moment, top = find_peak(w, lane, probe, 1.0, 1e-9 * abs(w.zoom.out[0, WIDTH // 2]))
    if top > 0 and moment > 1e-9:
        return find_crossing(w, lane, probe, 0.0, 1.0, (0.0, moment), ROUNDS)[1]
    return past


@routine
def move_end(w: Work, cut: Mask) -> None:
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
            value = where(value > -OVERSHOOT * w.step.y[row], at_least(value, 0.0), value)
        w.step.trial[row] = where(cut, value, w.step.trial[row])
    w.step.trial[n] = where(cut, now(w) + w.step.h[:] * share, w.step.trial[n])
    call(w.model.observe, (w.step.trial, w.p, w.step.k + END))


@routine
def count_rapid_switches(w: Work, cut: Mask) -> None:
    for lane in cut:
        time = w.step.trial[w.model.dynamic, lane]
        is_rapid = time - w.control.last_switch[lane] < RAPID * w.options.end
        w.control.last_switch[lane] = time
        w.control.rapid_switches[lane] = w.control.rapid_switches[lane] + 1 if is_rapid else 0.0
        if not is_rapid:
            w.control.rapid_firings[lane] = 0.0
        if w.control.rapid_switches[lane] > MOST_RAPID + 2 * w.model.guards:
            by_pulses = w.control.rapid_firings[lane] > MOST_RAPID / 10
            dismiss(w, lane, ENDLESS_PULSES if by_pulses else ENDLESS_SWITCHING)


@routine
def cut_at_guards(w: Work, accepted: Mask) -> Mask:
    """Shorten the steps in which a guard fires, and return their lanes."""
    if not w.options.lsoda:
        fit_precise_curve(w)
    w.spare[0] = 0.0
    for guard in range(w.model.guards):
        for lane in may_fire(w, guard, accepted):
            moment = firing_moment(w, lane, w.model.species + guard)
            if moment <= 1:
                w.step.share[lane], w.spare[0, lane] = moment, 1.0
    cut = w.spare[0] > 0.0
    if cut:
        move_end(w, cut)
        count_rapid_switches(w, cut)
    return cut
