"""Choosing the size of each lane's step."""

from kernels.codegen.vector import Mask, at_least, at_most, equal, is_nan, sqrt, where
from kernels.integrator.lanes import inline, routine, splat
from kernels.integrator.rows import HUGE, now, stages
from kernels.integrator.tableau import START
from kernels.layout import Work

SAFETY, MOST_SHRINK, MOST_GROWTH = 0.7, 0.2, 6.0
STRETCH = 1.1  # a step may grow by this to land on a stop
FORCED_STEPS = 200  # the fewest steps in a run whose equations depend on time


@inline
def choose_step(w: Work) -> None:
    """Set `h`, and the time at which the step ends."""
    wanted, stop = w.control.h[:], w.agenda.stop[:]
    if w.model.forced:
        wanted = at_most(wanted, w.options.end / FORCED_STEPS)
    lands = stop - now(w) <= STRETCH * wanted
    w.step.h[:] = where(lands, stop - now(w), wanted)
    w.step.share[:] = 1.0
    w.step.trial[w.model.dynamic] = where(lands, stop, now(w) + wanted)


@inline
def adapt_step(w: Work, accepted: Mask) -> None:
    error = where(is_nan(w.step.error[:]), HUGE, w.step.error[:])
    factor = at_most(at_least(SAFETY / sqrt(sqrt(sqrt(error))), MOST_SHRINK), MOST_GROWTH)
    ideal = w.step.h[:] * factor
    # Half of the trend is carried on: after a pulse, each step can be longer than the last.
    follows = accepted & equal(w.control.is_restarting[:], 0.0) & (w.step.h[:] >= w.control.h[:])
    trend = at_most(at_least(ideal / w.control.ideal[:], 0.4), 2.0)
    proposed = where(follows, ideal * sqrt(trend), ideal)
    w.control.ideal[:] = where(accepted, ideal, w.control.ideal[:])
    is_first = accepted & (w.control.is_restarting[:] > 0.0)
    w.control.restart[:] = where(is_first, proposed, w.control.restart[:])
    w.control.is_restarting[:] = where(accepted, 0.0, w.control.is_restarting[:])
    # A step that was shortened to land on a stop says little about the next.
    landed = accepted & equal(w.step.trial[w.model.dynamic], w.agenda.stop[:]) & (factor > 1.0)
    w.control.h[:] = where(landed, at_least(proposed, w.control.h[:]), proposed)


@routine
def guess_first_step(w: Work, lanes: Mask) -> None:
    """A tenth of the time in which the fastest state changes by its own size."""
    speed = splat(10.0 / w.options.end)
    for i in range(w.model.states):
        rate, size = abs(stages(w, i)[START]), abs(w.step.y[i])
        if not w.model.logarithmic[i]:
            rate = where(size > 0.0, rate / (size + w.options.floors[i]), 0.0)
        speed = at_least(speed, rate)
    guess = at_least(0.1 / speed, 1e-9 * w.options.end)
    w.control.h[:] = where(lanes, guess, w.control.h[:])
    w.control.ideal[:] = where(lanes, guess, w.control.ideal[:])


@inline
def restart_after_pulse(w: Work, pulsed: Mask) -> None:
    """A pulse usually starts the same transient as the one before it."""
    known = w.control.restart[:] > 0.0
    w.control.h[:] = where(pulsed & known, w.control.restart[:], w.control.h[:])
    if pulsed & ~known:
        guess_first_step(w, pulsed & ~known)
    w.control.is_restarting[:] = where(pulsed, 1.0, w.control.is_restarting[:])
    if w.model.triggers:  # firings that come ever faster must not slip inside one step
        since = now(w) - w.agenda.last_firing[:]
        capped = at_most(w.control.h[:], at_least(10 * since, 1e-15 * w.options.end))
        w.control.h[:] = where(pulsed & (now(w) > 0.0), capped, w.control.h[:])
        w.agenda.last_firing[:] = where(pulsed, now(w), w.agenda.last_firing[:])
