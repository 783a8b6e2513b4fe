"""Choosing the size of each lane's step."""

from kernels.codegen.vector import Mask, at_least, at_most, equal, is_nan, sqrt, where
from kernels.integrator.rows import HUGE, START, now, stages
from kernels.layout.work import Stepper
from kernels.vectors.routines import inline, routine

SAFETY = 0.7  # of the step that would just be tolerable, so that few are rejected
MOST_SHRINK, MOST_GROWTH = 0.2, 6.0  # from one step to the next: the estimate holds only nearby
LEAST_TREND, MOST_TREND = 0.4, 2.0  # a sharper change in the ideal step is not likely to go on
LANDING_GROWTH = 1.1  # a step may grow by this to land on a stop, and leave no sliver
FIRST_SHARE = 0.5  # of the fastest state's time scale: a shorter first step is mostly wasted
SLOWEST_SPEED = 10.0  # changes in a run: what is assumed of states that start at rest
SHORTEST_GUESS = 1e-9  # of the run: a huge rate at the start must not give a step of zero
FIRING_INTERVALS = 10  # the longest step after a pulse, in times since the pulse before
SHORTEST_CAP = 1e-15  # of the run: that limit must still let the time advance
FORCED_STEPS = 200  # the fewest steps in a run whose equations depend on time


@inline
def choose_step(w: Stepper) -> None:
    """Set `h`, and the time at which the step ends."""
    wanted, stop = w.control.h[:], w.schedules.stop[:]
    if w.model.forced:
        wanted = at_most(wanted, w.run.scale[:] / FORCED_STEPS)
    lands = stop - now(w) <= LANDING_GROWTH * wanted
    w.step.h[:] = where(lands, stop - now(w), wanted)
    w.step.share[:], w.step.is_implicit[:] = 1.0, w.control.wants_stiff[:]
    w.step.trial[w.model.dynamic] = where(lands, stop, now(w) + wanted)


@inline
def adapt_step(w: Stepper, accepted: Mask) -> None:
    """Choose the size to try next, taking the error to grow as the eighth power of the step."""
    error = where(is_nan(w.step.error[:]), HUGE, w.step.error[:])
    factor = at_most(at_least(SAFETY / sqrt(sqrt(sqrt(error))), MOST_SHRINK), MOST_GROWTH)
    ideal = w.step.h[:] * factor
    # Half of the trend is carried on: after a pulse, each step can be longer than the last.
    follows = accepted & equal(w.control.is_restarting[:], 0.0) & (w.step.h[:] >= w.control.h[:])
    trend = at_most(at_least(ideal / w.control.ideal[:], LEAST_TREND), MOST_TREND)
    proposed = where(follows, ideal * sqrt(trend), ideal)
    w.control.ideal[:] = where(accepted, ideal, w.control.ideal[:])
    is_first = accepted & (w.control.is_restarting[:] > 0.0)
    w.control.restart[:] = where(is_first, proposed, w.control.restart[:])
    w.control.is_restarting[:] = where(accepted, 0.0, w.control.is_restarting[:])
    # A step that was shortened to land on a stop says little about the next.
    landed = accepted & equal(w.step.trial[w.model.dynamic], w.schedules.stop[:]) & (factor > 1.0)
    w.control.h[:] = where(landed, at_least(proposed, w.control.h[:]), proposed)


@routine
def guess_first_step(w: Stepper, lanes: Mask) -> None:
    """Set the step to a share of the time in which the fastest state changes by its own size."""
    speed = SLOWEST_SPEED / w.run.scale[:]
    for i in range(w.model.states):
        rate, size = abs(stages(w, i)[START]), abs(w.step.y[i])
        if not w.model.logarithmic[i]:
            rate = where(size > 0.0, rate / (size + w.options.floors[i]), 0.0)
        speed = at_least(speed, rate)
    guess = at_least(FIRST_SHARE / speed, SHORTEST_GUESS * w.run.scale[:])
    w.control.h[:] = where(lanes, guess, w.control.h[:])
    w.control.ideal[:] = where(lanes, guess, w.control.ideal[:])


@inline
def restart_after_pulse(w: Stepper, pulsed: Mask) -> None:
    """Go back to the step that suited after the last pulse, whose transient usually recurs."""
    known = w.control.restart[:] > 0.0
    w.control.h[:] = where(pulsed & known, w.control.restart[:], w.control.h[:])
    if pulsed & ~known:
        guess_first_step(w, pulsed & ~known)
    w.control.is_restarting[:] = where(pulsed, 1.0, w.control.is_restarting[:])
    if w.model.triggers:  # firings that come ever faster must not slip inside one step
        since = now(w) - w.schedules.last_firing[:]
        capped = at_most(
            w.control.h[:], at_least(FIRING_INTERVALS * since, SHORTEST_CAP * w.run.scale[:])
        )
        w.control.h[:] = where(pulsed & (now(w) > 0.0), capped, w.control.h[:])
        w.schedules.last_firing[:] = where(pulsed, now(w), w.schedules.last_firing[:])
