"""Making the draws of an occasion. `codegen/draws.py` has the terms.

A draw with impossible arguments is NaN, so it fails its cell only if it is used.
"""

import math

from kernels.codegen.elementary import log
from kernels.codegen.pulses import COUNT, FIRST
from kernels.codegen.vector import Lanes, Mask, equal, is_nan, where
from kernels.codes import Draw
from kernels.integrator.chance.counts import binomial, poisson
from kernels.integrator.chance.numbers import normal_pair, uniform_pair
from kernels.integrator.rows import INVALID_DRAW, end_cell, now
from kernels.layout.work import WithEvents
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import routine

NORMAL, UNIFORM, EXPONENTIAL = int(Draw.NORMAL), int(Draw.UNIFORM), int(Draw.EXPONENTIAL)
POISSON = int(Draw.POISSON)


@routine
def draw_one(w: WithEvents, draw: int, row: int, lanes: Mask, count: Lanes) -> Lanes:
    """One draw, whose arguments begin at a row of `out`."""
    kind, out = w.model.chance.draw_kinds[draw], w.chance.out
    a, b = out[row], out[row + 1]
    if kind in (UNIFORM, EXPONENTIAL):
        share = uniform_pair(w, draw, count, splat(0.0), 0)[0]
        if kind == UNIFORM:
            return where(a <= b, a + (b - a) * share, math.nan)
        return where(a >= 0.0, -a * log(share), math.nan)
    z = normal_pair(w, draw, count, splat(0.0), 0)[0]
    if kind == NORMAL:
        return where(b >= 0.0, a + b * z, math.nan)
    drawn = w.chance.drawn
    drawn[:] = z
    for lane in lanes:
        if kind == POISSON:
            drawn[lane] = poisson(drawn[lane], out[row, lane])
        else:
            drawn[lane] = binomial(drawn[lane], out[row, lane], out[row + 1, lane])
    return drawn[:]


@routine
def draw_all(w: WithEvents, occasion: int, lanes: Mask, count: Lanes) -> None:
    """Fill the rows of an occasion's draws. It has come up `count` times before."""
    model, first, depth = w.model, w.model.chance.draw_bounds[occasion], 0
    for draw in range(first, model.chance.draw_bounds[occasion + 1]):
        if model.chance.draw_depths[draw] > depth:
            call(model.chance.occasions[occasion], (w.step.y, w.p, w.chance.out))
            depth = model.chance.draw_depths[draw]
        value, row = (
            draw_one(w, draw, 2 * (draw - first), lanes, count),
            model.chance.draw_rows[draw],
        )
        w.p[row] = where(lanes, value, w.p[row])
        w.chance.invalid_at[:] = where(lanes & is_nan(value), now(w), w.chance.invalid_at[:])


@routine
def draw_results(w: WithEvents, occasion: int, lanes: Mask, count: Lanes) -> int:
    """Make an occasion's draws, and return the row of `out` at which its results begin."""
    draw_all(w, occasion, lanes, count)
    call(w.model.chance.occasions[occasion], (w.step.y, w.p, w.chance.out))
    return 2 * (w.model.chance.draw_bounds[occasion + 1] - w.model.chance.draw_bounds[occasion])


@routine
def draw_for_pulse(w: WithEvents, pulse: int, lanes: Mask) -> None:
    draw_all(w, pulse, lanes, w.schedules.fired[pulse])


@routine
def draw_interval(w: WithEvents, pulse: int, lanes: Mask) -> None:
    """Set when a pulse with a random schedule next falls due."""
    rows, fired = w.p + w.model.schedule_bounds[pulse], w.schedules.fired[pulse]
    interval = w.chance.out[draw_results(w, w.model.pulses + pulse, lanes, fired)]
    is_first, is_left = equal(fired, 0.0), fired + 0.5 < rows[COUNT]
    is_given = is_first & ~is_nan(rows[FIRST])
    time = where(is_first, 0.0, w.schedules.next_time[pulse]) + interval
    time = where(is_left, where(is_given, rows[FIRST], time), math.inf)
    w.schedules.next_time[pulse] = where(lanes, time, w.schedules.next_time[pulse])
    for lane in lanes & is_left & ~is_given & ~(interval >= 0.0):
        end_cell(w, lane, INVALID_DRAW)


@routine
def draw_start(w: WithEvents, fresh: Mask) -> None:
    """Give new cells their first states, if any is drawn."""
    w.chance.invalid_at[:] = where(fresh, math.nan, w.chance.invalid_at[:])
    if w.model.chance.occasions[2 * w.model.pulses]:
        first = draw_results(w, 2 * w.model.pulses, fresh, splat(0.0))
        for i in range(w.model.states):
            w.step.y[i] = where(fresh, w.chance.out[first + i], w.step.y[i])
            w.step.trial[i] = where(fresh, w.chance.out[first + i], w.step.trial[i])
