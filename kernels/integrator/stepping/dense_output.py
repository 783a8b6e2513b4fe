"""The solution inside one cell's step: the lanes hold WIDTH moments of it at once.

An *observable* is a species' level or a guard. Moments are shares of the step, from 0 to 1.
"""

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.vector import Lanes, at_least
from kernels.integrator.rows import first_guard, is_population, time_of
from kernels.integrator.stepping.dispatch import load_rough_curve
from kernels.integrator.stepping.mixing import is_sliding, mix
from kernels.layout.constants import DEGREE
from kernels.layout.work import Stepper
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine

TERMS = DEGREE + 1


@inline
def load_precise_curve(w: Stepper, lane: int, state: int) -> None:
    """Load the polynomial that the solver's `fit_curve` made for one state."""
    base = state * TERMS
    w.dense.curve[base] = w.step.y[state, lane]
    for power in range(DEGREE):
        w.dense.curve[base + 1 + power] = w.step.curve[state * DEGREE + power, lane]


@inline
def load_curve(w: Stepper, lane: int, state: int) -> None:
    """Load the best polynomial at hand. With guards, the precise one is fitted in every step."""
    if w.model.guards:
        load_precise_curve(w, lane, state)
    else:
        load_rough_curve(w, lane, state)


@routine
def load_observable(w: Stepper, lane: int, observable: int) -> None:
    """Load what an observable reads from one lane."""
    bounds, rows = w.model.observable_bounds, w.model.observable_rows
    if is_sliding(w, w.p, lane):  # its observables depend on the whole model
        for state in range(w.model.states):
            load_curve(w, lane, state)
        for row in range(w.model.constants):
            w.dense.p[row] = w.p[row, lane]
        return
    for entry in range(bounds[2 * observable], bounds[2 * observable + 1]):
        load_curve(w, lane, rows[entry])
    for entry in range(bounds[2 * observable + 1], bounds[2 * observable + 2]):
        w.dense.p[rows[entry]] = w.p[rows[entry], lane]


@inline
def state_at(w: Stepper, state: int, moments: Lanes) -> Lanes:
    """Evaluate a state's loaded polynomial at these moments."""
    value = splat(w.dense.curve[state * TERMS + DEGREE])
    for power in range(DEGREE - 1, -1, -1):
        value = value * moments + w.dense.curve[state * TERMS + power]
    return value


@inline
def place_state(w: Stepper, state: int, observable: int, moments: Lanes) -> None:
    """Put a state's values at these moments in `dense.y`. A species never sees a negative one."""
    value = state_at(w, state, moments)
    if observable < w.model.species and not w.model.logarithmic[state] and is_population(w, state):
        value = at_least(value, 0.0)
    w.dense.y[state] = value


@routine
def evaluate_observable(w: Stepper, lane: int, observable: int) -> None:
    """Put an observable's value for `dense.y` in `dense.out[0]`."""
    if is_sliding(w, w.p, lane):
        mix(w, w.dense.y, w.dense.p, w.dense.out)
        guard = observable - w.model.species
        row = w.model.outputs + observable if guard < 0 else first_guard(w) + guard
        w.dense.out[0] = w.dense.out[row * STAGE_SLOTS]
    else:
        call(w.model.observables[observable], (w.dense.y, w.dense.p, w.dense.out))


@routine
def sample_observable(w: Stepper, lane: int, observable: int, start: float, stop: float) -> None:
    """Put the observable's values at evenly spaced moments in `dense.out[0]`."""
    moments = start + (stop - start) * w.dense.spacing[0]
    if is_sliding(w, w.p, lane):
        for state in range(w.model.states):
            place_state(w, state, observable, moments)
    for entry in range(
        w.model.observable_bounds[2 * observable], w.model.observable_bounds[2 * observable + 1]
    ):
        place_state(w, w.model.observable_rows[entry], observable, moments)
    w.dense.y[w.model.dynamic] = time_of(w, lane) + w.step.h[lane] * moments
    evaluate_observable(w, lane, observable)
