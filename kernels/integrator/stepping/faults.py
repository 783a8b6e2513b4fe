"""Noticing states that have reached zero, or left the range of a healthy cell."""

import math

from kernels.codegen.logarithms import LOG_OF_A_NEGATIVE
from kernels.codegen.vector import Lanes, Mask, at_least, equal, is_nan, where
from kernels.integrator.rows import (
    BLEW_UP,
    END,
    HUGE,
    INVALID_DRAW,
    LOG_HUGE,
    NEGATIVE,
    NOT_A_NUMBER,
    START,
    is_population,
    levels,
    now,
    stages,
    time_of,
)
from kernels.integrator.stepping.cancellation import forgive_overdrafts
from kernels.integrator.stepping.mixing import evaluate
from kernels.layout.constants import TINY
from kernels.layout.work import Stepper, WithEvents
from kernels.vectors.routines import inline, routine

OVERSHOOT = 1e-9  # of its size and its change: a population this far below zero has just reached it
FADED = 1e-260  # a population that reaches zero from below this has only run out of digits
HALVING = 15.0  # an error at which step control halves the step
COLLAPSED = 1e-14  # of the time: a step this short is lost in its rounding
EXPLOSIVE = 1e12  # e-foldings in a run: a stalled state that grows this fast is blowing up
IMMINENT = 1e-11  # of the time: a population that would be gone this soon is what shortens them


@inline
def flushed(w: Stepper, i: int, value: Lanes) -> Lanes:
    """A plain population's value after a step, made zero if it has just reached zero."""
    travel = w.step.y[i] + abs(w.step.trial[i]) + w.step.h[:] * abs(stages(w, i)[START])
    slack = OVERSHOOT * travel + TINY
    return where((value < TINY) & (value > -slack), 0.0, value)


@inline
def flush_tiny(w: Stepper) -> Mask:
    """Make zero the plain populations that have just reached zero. Return where one is below."""
    negative = w.step.h[:] < 0.0
    for i in range(w.model.states):
        if not w.model.logarithmic[i] and is_population(w, i):
            w.step.trial[i] = flushed(w, i, w.step.trial[i])
            fades = equal(w.step.trial[i], 0.0) & (w.step.y[i] > 0.0) & (w.step.y[i] < FADED)
            if fades:
                w.step.is_lost[i] = where(fades, 1.0, w.step.is_lost[i])
            negative = negative | (w.step.trial[i] < 0.0)
    return negative


@routine
def reject_overshoots(w: Stepper, lanes: Mask) -> None:
    """Reject the steps that take a population below zero, though its rate at zero would not."""
    if w.model.cancelling:
        lanes = forgive_overdrafts(w, lanes)
    for i in range(w.model.dynamic + 1):
        is_plain = i < w.model.states and is_population(w, i) and not w.model.logarithmic[i]
        w.scratch[i] = at_least(w.step.trial[i], 0.0) if is_plain else w.step.trial[i]
    evaluate(w, w.model.rates, w.scratch, w.p, w.step.k + END)
    for i in range(w.model.states):
        overshoots = lanes & (w.step.trial[i] < w.scratch[i]) & (stages(w, i)[END] >= 0.0)
        w.step.error[:] = where(overshoots, HALVING, w.step.error[:])


@routine
def zero_depleted(w: Stepper, lanes: Mask) -> Mask:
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
def find_faults(w: Stepper, lanes: Mask) -> Mask:
    """The lanes whose state, rates or levels at START are not those of a healthy cell."""
    healthy = lanes
    for i in range(w.model.states):
        y = w.step.y[i]
        if w.model.logarithmic[i]:
            healthy = healthy & (y < (HUGE if i == w.model.rare_size else LOG_HUGE))
        else:
            healthy = healthy & (y < HUGE) & (y >= (0.0 if is_population(w, i) else -HUGE))
        healthy = healthy & (abs(stages(w, i)[START]) < math.inf)
    for species in range(w.model.species):
        healthy = healthy & ~is_nan(levels(w, species)[START])
    return lanes & ~healthy


@routine
def diagnose(w: WithEvents, lane: int) -> int:
    """The status of a cell in which `find_faults` found one."""
    for i in range(w.model.states):
        y = w.step.y[i, lane]
        if y == LOG_OF_A_NEGATIVE:
            return NEGATIVE
        if (y >= LOG_HUGE) if w.model.logarithmic[i] else (abs(y) >= HUGE):
            return BLEW_UP
        if y < 0 and not w.model.logarithmic[i] and is_population(w, i):
            return NEGATIVE
        if math.isnan(y):
            is_drawn = w.model.chance.draws > 0 and w.chance.invalid_at[lane] == time_of(w, lane)
            return INVALID_DRAW if is_drawn else NOT_A_NUMBER
    for species in range(w.model.species):
        value = stages(w, w.model.dynamic + species)[START, lane]
        if value < 0 and not w.model.signed_species[species]:
            return NEGATIVE
    for i in range(w.model.states):
        if math.isinf(stages(w, i)[START, lane]):
            return BLEW_UP
    return NOT_A_NUMBER


@routine
def is_exploding(w: Stepper, lane: int, state: int) -> bool:
    """Whether a state grows so fast that it must be about to reach infinity."""
    y, rate = w.step.y[state, lane], stages(w, state)[START, lane]
    size = 1.0 if w.model.logarithmic[state] else abs(y)
    grows = rate > 0 if is_population(w, state) else rate * y > 0
    return grows and abs(rate) * w.run.scale[lane] > EXPLOSIVE * size


@routine
def failed_state(w: Stepper, lane: int, status: int) -> int:
    """The state that a failure shows in, or -1. Of several that blow up, it is the largest."""
    found, largest = -1, -math.inf
    for i in range(w.model.states - 1, -1, -1):
        y, rate = w.step.y[i, lane], stages(w, i)[START, lane]
        level = y if w.model.logarithmic[i] else math.log(abs(y))
        is_plain = is_population(w, i) and not w.model.logarithmic[i]
        if status == BLEW_UP and level >= largest:
            is_to_blame = level >= LOG_HUGE or math.isinf(rate) or is_exploding(w, lane, i)
            found, largest = (i, level) if is_to_blame else (found, largest)
        elif status == NEGATIVE and (y == LOG_OF_A_NEGATIVE or (is_plain and y < 0)):
            found = i
        elif status == NOT_A_NUMBER and math.isnan(y):
            found, largest = i, math.inf
        elif status == NOT_A_NUMBER and math.isnan(rate) and largest < math.inf:
            found = i
    return found


@routine
def time_of_failure(w: Stepper, lane: int, state: int) -> float:
    """When a cell failed. A step that took a state out of range is traced back along its slope."""
    if state < 0 or w.control.is_restarting[lane]:  # a pulse acts at once
        return time_of(w, lane)
    y, rate = w.step.y[state, lane], stages(w, state)[START, lane]
    overshoot = (y - LOG_HUGE if w.model.logarithmic[state] else y) / rate
    is_past = y >= LOG_HUGE if w.model.logarithmic[state] else y < 0 and is_population(w, state)
    return time_of(w, lane) - (min(overshoot, w.step.h[lane]) if is_past and overshoot > 0 else 0.0)
