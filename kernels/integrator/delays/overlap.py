"""Taking a step with delays. One that is longer than a delay reads its own solution.

It is then taken with a guess at that, and again with what it gave, until the two agree.
"""

from kernels.codegen.lags import DELAY
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, where
from kernels.integrator.delays.fitting import fit_lags, sample_past, sample_size
from kernels.integrator.delays.ring import is_delayed, rows_of
from kernels.integrator.rows import END, START, stages
from kernels.integrator.stepping.dispatch import attempt_step, fit_curve
from kernels.integrator.stepping.faults import HALVING
from kernels.integrator.stepping.mixing import evaluate
from kernels.layout.constants import DEGREE
from kernels.layout.delays import NODES
from kernels.layout.work import Stepper, WithPast
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine

WORTH_ROUNDS = 4.0  # delays: a shorter step costs more in rounds than it saves
MOST_ROUNDS = 12  # each gains an order in h. Step control settles at about 8
MANY_ROUNDS = 6
AGREED = 0.5  # times rtol
HOPELESS = 1e4  # an error that no better guess will mend


@routine
def limit_to_delays(w: WithPast) -> None:
    """Shorten the steps that would be a little longer than a delay, or too long for a history."""
    h, shortest = at_most(w.control.h[:], w.past.history_step[:]), w.past.shortest[:]
    is_limited = (h > shortest) & (h < WORTH_ROUNDS * shortest)
    w.control.h[:] = where(is_limited, shortest, h)
    w.past.held_back[:] = w.past.held_back[:] + where(is_limited, 1.0, 0.0)


@inline
def overlaps(w: Stepper, delay: Lanes) -> Mask:
    """The lanes whose step reads its own solution through this delay."""
    return w.step.h[:] > delay + w.run.instant[:]


@inline
def own_value(w: Stepper, state: int, moment: Lanes, is_guess: bool) -> Lanes:
    """A state within this step: by its slope at the start, or by the last attempt."""
    if is_guess:
        return w.step.y[state] + moment * w.step.h[:] * stages(w, state)[START]
    change = splat(0.0)
    for power in range(DEGREE - 1, -1, -1):
        change = (change + w.step.curve[state * DEGREE + power]) * moment
    return w.step.y[state] + change


@routine
def sample_own_step(w: WithPast, lanes: Mask, is_guess: bool) -> Mask:
    """Mend the samples that lie within this step. Return the lanes in which they have moved."""
    moved = lanes & ~lanes
    for lag in range(w.model.lags):
        behind, samples = rows_of(w, lag)[DELAY] / w.step.h[:], w.past.samples + lag * NODES
        overlapping = lanes & is_delayed(w, lag) & overlaps(w, rows_of(w, lag)[DELAY])
        largest = splat(0.0)
        if not overlapping:
            continue
        for node in range(NODES):
            moment, old = w.past.nodes[0, node] - behind, samples[node]
            new = own_value(w, w.model.delays.lag_states[lag], moment, is_guess)
            samples[node] = new = where(overlapping & (moment > 0.0), new, old)
            largest = at_least(largest, where(equal(new, old), 0.0, abs(new - old)))
        moved = moved | (overlapping & (largest > AGREED * w.options.rtol * sample_size(w, lag)))
    return moved


@routine
def iterate(w: WithPast, running: Mask, lanes: Mask) -> None:
    """Take these lanes' steps again until they agree with what they read, and charge for that."""
    rounds = splat(0.0)
    for _ in range(MOST_ROUNDS):
        evaluate(w, w.model.rates, w.step.trial, w.p, w.step.k + END)
        fit_curve(w, lanes)
        lanes = sample_own_step(w, lanes, False)
        if not lanes:
            break
        rounds = rounds + where(lanes, 1.0, 0.0)
        fit_lags(w, lanes)
        attempt_step(w, running)  # the other lanes get the same step again
        lanes = lanes & (w.step.error[:] < HOPELESS)
    share = rounds * (1 / MOST_ROUNDS)
    share = share * share * share * share
    w.step.error[:] = at_least(w.step.error[:], where(lanes, HALVING, share * share))
    w.past.held_back[:] = w.past.held_back[:] + where(rounds >= MANY_ROUNDS, 1.0, 0.0)


@routine
def attempt_with_delays(w: WithPast, running: Mask) -> None:
    """Do what a solver's `attempt_step` does, for a model with delays."""
    sample_past(w, running)
    overlapping = running & overlaps(w, w.past.shortest[:])
    if overlapping:
        sample_own_step(w, overlapping, True)
    fit_lags(w, running)
    attempt_step(w, running)
    overlapping = overlapping & (w.step.error[:] < HOPELESS)
    if overlapping:
        iterate(w, running, overlapping)
    w.step.error[:] = at_least(w.step.error[:], w.past.misfit[:])
