"""Noticing cells that have failed, will never finish, or need a stiff method."""

import math

from kernels.codegen.logarithms import LOG_OF_A_NEGATIVE
from kernels.codegen.vector import Lanes, Mask, is_nan, where
from kernels.integrator.lanes import inline, routine
from kernels.integrator.rows import (
    BLEW_UP,
    ENDLESS_PULSES,
    ENDLESS_SWITCHING,
    HUGE,
    LOG_HUGE,
    NEGATIVE,
    NOT_A_NUMBER,
    OUT_OF_STEPS,
    PENDING,
    dismiss,
    is_population,
    levels,
    now,
    stages,
    time_of,
)
from kernels.integrator.tableau import END, START
from kernels.layout import TINY, Work

REVIEW_STEPS = 250
MOST_STALLS = 40  # reviews in a row at which time has stood still
STABILITY_LIMIT = 3.0  # of |h * eigenvalue|; DOP853 is unstable beyond about 6
STIFF_STEPS = 10_000  # explicit steps to the next stop that cost more than LSODA does
OVERSHOOT = 1e-9  # of its size and its change: a population this far below zero has just reached it
COLLAPSED = 1e-14  # of the time: a step this short is lost in its rounding
IMMINENT = 1e-11  # of the time: a population that would be gone this soon is what shortens them


@inline
def flushed(w: Work, i: int, value: Lanes) -> Lanes:
    """A plain population's value after a step, made zero if it has just reached zero."""
    travel = w.step.y[i] + abs(w.step.trial[i]) + w.step.h[:] * abs(stages(w, i)[START])
    return where((value < TINY) & (value > -OVERSHOOT * travel - TINY), 0.0, value)


@inline
def flush_tiny(w: Work) -> None:
    for i in range(w.model.states):
        if not w.model.logarithmic[i] and is_population(w, i):
            w.step.trial[i] = flushed(w, i, w.step.trial[i])


@routine
def run_out(w: Work, lanes: Mask) -> Mask:
    """Zero the populations that reach zero in finite time, as under -sqrt(x), and return the lanes.

    Error control is relative, so the steps would only ever close in on that moment.
    """
    emptied = lanes & ~lanes
    for i in range(w.model.states):
        if w.model.can_run_out[i]:
            y, loss = w.step.y[i], -stages(w, i)[START] * (IMMINENT * now(w))
            if w.model.logarithmic[i]:
                is_gone = lanes & (loss > 1.0)
                w.step.y[i] = where(is_gone, -math.inf, y)
            else:
                is_gone = lanes & (loss > y) & (y > 0.0)
                w.step.y[i] = where(is_gone, 0.0, y)
            emptied = emptied | is_gone
    return emptied


@inline
def find_faults(w: Work, lanes: Mask) -> Mask:
    """The lanes whose state, rates or levels at START are not those of a healthy cell."""
    healthy = lanes
    for i in range(w.model.states):
        y = w.step.y[i]
        if w.model.logarithmic[i]:
            healthy = healthy & (y < LOG_HUGE)
        else:
            healthy = healthy & (y < HUGE) & (y >= (0.0 if is_population(w, i) else -HUGE))
        healthy = healthy & (abs(stages(w, i)[START]) < math.inf)
    for species in range(w.model.species):
        healthy = healthy & ~is_nan(levels(w, species)[START])
    return lanes & ~healthy


@routine
def diagnose(w: Work, lane: int) -> int:
    for i in range(w.model.states):
        y = w.step.y[i, lane]
        if y == LOG_OF_A_NEGATIVE:
            return NEGATIVE
        if (y >= LOG_HUGE) if w.model.logarithmic[i] else (abs(y) >= HUGE):
            return BLEW_UP
        if y < 0 and not w.model.logarithmic[i] and is_population(w, i):
            return NEGATIVE
        if math.isnan(y):
            return NOT_A_NUMBER
    for species in range(w.model.species):
        value = stages(w, w.model.dynamic + species)[START, lane]
        if value < 0 and not w.model.signed_species[species]:
            return NEGATIVE
    for i in range(w.model.states):
        if math.isinf(stages(w, i)[START, lane]):
            return BLEW_UP
    return NOT_A_NUMBER


@routine
def is_stability_limited(w: Work, lane: int) -> bool:
    """Hairer's test: the last two stages, both at the step's end, show the largest eigenvalue."""
    rates, states = 0.0, 0.0
    for i in range(w.model.states):
        size = 1.0 if w.model.logarithmic[i] else abs(w.step.trial[i, lane]) + w.options.floors[i]
        if w.step.trial[i, lane] > -math.inf:
            rates += ((stages(w, i)[END, lane] - stages(w, i)[END - 1, lane]) / size) ** 2
            states += ((w.step.trial[i, lane] - w.step.stage[i, lane]) / size) ** 2
    return w.step.h[lane] ** 2 * rates > STABILITY_LIMIT**2 * states


@routine
def why_stalled(w: Work, lane: int) -> int:
    for i in range(w.model.states):
        size = 1.0 if w.model.logarithmic[i] else abs(w.step.y[i, lane])
        rate = stages(w, i)[START, lane]
        grows = rate > 0 if is_population(w, i) else rate * w.step.y[i, lane] > 0
        if grows and abs(rate) * w.options.end > 1e12 * size:
            return BLEW_UP
    return NOT_A_NUMBER if w.control.saw_nan[lane] else OUT_OF_STEPS


@routine
def why_exhausted(w: Work, lane: int) -> int:
    triggered = 0.0
    for pulse in range(w.model.named_pulses):
        if w.model.schedule_bounds[pulse] == w.model.schedule_bounds[pulse + 1]:
            triggered += w.agenda.fired[pulse, lane]
    if triggered > w.control.steps[lane] / 10:
        return ENDLESS_PULSES
    return ENDLESS_SWITCHING if w.control.cuts[lane] > w.control.steps[lane] / 2 else OUT_OF_STEPS


@routine
def review(w: Work, lane: int) -> None:
    """Look over a cell every REVIEW_STEPS steps, and when its allowance runs out."""
    control, time = w.control, time_of(w, lane)
    progress = time - control.reviewed_time[lane]
    control.reviewed_time[lane], control.until_review[lane] = time, REVIEW_STEPS
    is_stalled = progress <= 1e-13 * time
    control.stalls[lane] = control.stalls[lane] + 1 if is_stalled else 0.0
    if control.stalls[lane] > (MOST_STALLS / 10 if w.options.lsoda else MOST_STALLS):
        dismiss(w, lane, why_stalled(w, lane))
    control.saw_nan[lane] = 0.0
    is_exhausted = control.steps[lane] >= control.allowance[lane]
    if w.options.hands_over and not is_stalled:
        control.stiffness[lane] = 0.8 * control.stiffness[lane] + 0.2 * is_stability_limited(
            w, lane
        )
        steps_to_stop = (w.agenda.stop[lane] - time) / progress * REVIEW_STEPS
        if control.stiffness[lane] > 0.6 and (steps_to_stop > STIFF_STEPS or is_exhausted):
            dismiss(w, lane, PENDING)
    if is_exhausted:
        dismiss(w, lane, why_exhausted(w, lane))


@inline
def count_step(w: Work, running: Mask) -> None:
    control = w.control
    control.steps[:] = control.steps[:] + 1.0
    control.until_review[:] = control.until_review[:] - 1.0
    control.saw_nan[:] = where(is_nan(w.step.error[:]), 1.0, control.saw_nan[:])
    is_due = (control.until_review[:] <= 0.0) | (control.steps[:] >= control.allowance[:])
    for lane in running & is_due:
        review(w, lane)
