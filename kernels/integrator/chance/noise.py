"""Adding noise between the solver's steps, by Strang's splitting.

Each *step of the noise* is half of the flow, a *kick* with all its noise, and the other half. Time
is cut into *frames* of one length, and each frame's increment is drawn first. A cell that needs
shorter steps fills it in by a Brownian bridge, so it shares its luck with one that does not.
"""

import math

from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, floor, sqrt, where
from kernels.integrator.chance.bridges import note_bridge
from kernels.integrator.chance.domain import note_before_kick, stay_in_domain
from kernels.integrator.chance.kicks import INCREMENT, kicked
from kernels.integrator.chance.numbers import normal_pair
from kernels.integrator.chance.shared import kick_shared
from kernels.integrator.chance.strengths import find_strengths
from kernels.integrator.rows import END, now
from kernels.integrator.stepping.mixing import evaluate
from kernels.layout.work import WithEvents, WithRecorders
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

FRAMES = 200  # in a run
STRIDE = 0.2  # a step times the pace: the variance about an equilibrium is then 0.7% too small
LAST_STEPS = 7.9  # in what is left of the run, until that is within the horizon
SHORTEST = 8.0  # instants


@routine
def start_noise(w: WithEvents, fresh: Mask) -> None:
    chance = w.chance
    chance.frame[:] = where(fresh, 0.0, chance.frame[:])
    chance.frame_end[:] = where(fresh, 0.0, chance.frame_end[:])
    chance.until[:] = where(fresh, 0.0, chance.until[:])
    chance.kick[:] = where(fresh, math.inf, chance.kick[:])


@routine
def step_end(w: WithEvents, since: Lanes, limit: Lanes) -> Lanes:
    """Where a step of the noise ends, given where it begins and the latest that it may end."""
    out, instant, left = w.chance.out, w.run.instant[:], w.run.end[:] - since
    for row in range(
        w.model.chance.noise_change_row,
        w.model.chance.noise_change_row + w.model.chance.noise_changes,
    ):
        limit = where((w.p[row] > since + instant) & (w.p[row] < limit - instant), w.p[row], limit)
    call(w.model.chance.pace, (w.step.y, w.p, out))
    # Just under 1, so that a length of exactly some strides is not at the mercy of rounding.
    per_time = out[0] * (0.0 if w.options.noise_step else 0.999 / STRIDE)
    is_closing = (left > out[1]) & (left > LAST_STEPS * SHORTEST * instant)
    per_time = at_least(per_time, where(is_closing, LAST_STEPS / left, 0.0))
    pieces = floor((limit - since) * per_time) + 1.0
    return where(
        pieces > 1.0, since + at_least((limit - since) / pieces, SHORTEST * instant), limit
    )


@routine
def plan_noise(w: WithEvents, lanes: Mask, next_change: Lanes) -> None:
    """Plan the next step of the noise, unless a pulse or a table must first make its change."""
    chance, instant, since = w.chance, w.run.instant[:], w.chance.until[:]
    next_change = at_most(next_change, w.run.end[:])
    lanes = lanes & equal(chance.kick[:], math.inf) & (next_change > since + instant)
    if not lanes:
        return
    begins = lanes & (since >= chance.frame_end[:] - instant)
    chance.frame[:] = frame = chance.frame[:] + where(begins, 1.0, 0.0)
    chance.steps[:] = where(begins, 0.0, chance.steps[:])
    end = frame * w.options.noise_step if w.options.noise_step else frame * w.run.scale[:] / FRAMES
    chance.frame_end[:] = end = where(begins, end, chance.frame_end[:])
    until = step_end(w, since, where(next_change < end + instant, next_change, end))
    chance.since[:] = where(lanes, since, chance.since[:])
    chance.until[:] = where(lanes, until, since)
    chance.kick[:] = where(lanes, 0.5 * (since + until), chance.kick[:])


@routine
def next_increment(w: WithEvents, source: int, h: Lanes, lanes: Mask) -> Lanes:
    """A source's increment over the step, given what is left of that over the frame."""
    chance, left = w.chance, at_least(w.chance.frame_end[:] - w.chance.since[:], h)
    whole, part = normal_pair(
        w, w.model.chance.draws + source, chance.frame[:], chance.steps[:], INCREMENT
    )
    remaining = where(equal(chance.steps[:], 0.0), whole * sqrt(left), chance.remaining[source])
    increment = remaining * (h / left) + part * sqrt(h * (1.0 - h / left))
    chance.remaining[source] = where(lanes, remaining - increment, chance.remaining[source])
    return increment


@routine
def add_noise(w: WithRecorders, lanes: Mask) -> None:
    """Kick the lanes that are in the middle of a step of the noise."""
    model, chance = w.model, w.chance
    lanes = lanes & (chance.kick[:] <= now(w) + w.run.instant[:])
    if not lanes:
        return
    h = chance.until[:] - chance.since[:]
    find_strengths(w, h)
    least = note_before_kick(w) if model.chance.has_radicands else splat(0.0)
    for source in range(model.sources):
        increment = next_increment(w, source, h, lanes)
        if source < model.chance.own_sources:
            state = model.chance.term_states[source]
            after = kicked(w, source, source, chance.out[source], increment, h, lanes)
            w.step.y[state] = where(lanes, after, w.step.y[state])
        else:
            kick_shared(w, source - model.chance.own_sources, increment, h, lanes)
        if (
            model.chance.has_radicands and source >= model.chance.own_sources - 1
        ):  # the next reads the states
            stay_in_domain(w, least, lanes)
            least = note_before_kick(w)
    evaluate(w, model.observe, w.step.y, w.p, w.step.k + END)
    for species in range(model.species):
        if model.chance.species_noises[species]:
            note_bridge(w, species, h, lanes)
    chance.steps[:] = chance.steps[:] + where(lanes, 1.0, 0.0)
    chance.kick[:] = where(lanes, math.inf, chance.kick[:])
    if not w.options.noise_step:  # nothing but the allowance bounds the number of these stops
        w.control.allowance[:] = w.control.allowance[:] - where(
            lanes, w.options.steps_per_stop, 0.0
        )
