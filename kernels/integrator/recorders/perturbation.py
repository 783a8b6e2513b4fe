"""The small perturbation whose growth is the largest Lyapunov exponent.

It is held like the states: as a change in ln y where y is logarithmic. It is measured as a
change in y, so that a species in exponential decline contributes its growth rate, not zero.
"""

import math

from kernels.codegen.elementary import log, population
from kernels.codegen.vector import Mask, at_least, at_most, equal, is_nan, where
from kernels.integrator.rows import START, now, stages
from kernels.layout.work import WithRecorders
from kernels.vectors.lanes import splat
from kernels.vectors.routines import routine

LARGEST = 1e150  # reached only by a species that is as far below the others


@routine
def start_perturbation(w: WithRecorders, lane: int) -> None:
    """Give a new cell its perturbation, if the model carries one and none was given."""
    w.summary.log_growth[lane] = 0.0
    for i in range(w.model.states, 0 if w.options.tangents else w.model.dynamic):
        w.step.y[i, lane] = math.cos(i)  # any direction that no symmetry singles out


@routine
def renormalise(w: WithRecorders, lanes: Mask) -> None:
    """Scale the perturbation back to a size of 1, and note the factor."""
    n = w.model.states
    top = splat(-math.inf)
    for i in range(n):
        top = at_least(top, w.step.y[i] if w.model.logarithmic[i] else splat(0.0))
    size = splat(0.0)
    for i in range(n):
        weight = population(w.step.y[i] - top) if w.model.logarithmic[i] else splat(1.0)
        size = at_least(size, weight * abs(w.step.y[n + i]))
    size = where(lanes & (size > 0.0), size, 1.0)
    w.summary.log_growth[:] = w.summary.log_growth[:] + log(size)
    for i in range(n, 2 * n):
        wanted = w.step.y[i] / size
        w.step.y[i] = at_most(at_least(wanted, -LARGEST), LARGEST)
        stages(w, i)[START] = stages(w, i)[START] / size


@routine
def log_perturbation_size(w: WithRecorders, lane: int) -> float:
    """ln of the size that the perturbation would have if it had never been renormalised."""
    largest = -math.inf
    for i in range(w.model.states):
        size = math.log(abs(w.step.y[w.model.states + i, lane]))
        largest = max(largest, size + w.step.y[i, lane] if w.model.logarithmic[i] else size)
    return largest + w.summary.log_growth[lane]


@routine
def note_size_at_firings(w: WithRecorders, lanes: Mask) -> None:
    """Note the perturbation's size where a `when` pulse has just fired, inside the window."""
    firings = w.firings
    for pulse in range(w.model.named_pulses):
        has_fired = lanes & equal(w.schedules.fired_at[pulse], now(w))
        for lane in has_fired & ~is_nan(firings.first[pulse]):
            firings.last_size[pulse, lane] = log_perturbation_size(w, lane)
            if firings.cycles[pulse, lane] == 0:
                firings.first_size[pulse, lane] = firings.last_size[pulse, lane]
