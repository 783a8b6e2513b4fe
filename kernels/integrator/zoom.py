"""Looking inside one cell's step: the lanes hold WIDTH moments of it at once.

A *probe* is a species' level or a guard. Moments are shares of the step, from 0 to 1.
"""

from kernels.codegen.program import STAGE_SLOTS
from kernels.codegen.vector import Lanes, at_least, where
from kernels.integrator.lanes import first, inline, routine, splat
from kernels.integrator.mixing import is_sliding, mix
from kernels.integrator.pointers import call
from kernels.integrator.rows import first_guard, is_population, stages, time_of
from kernels.integrator.tableau import ACCURATE_STAGES, FREE_CURVE
from kernels.layout import DEGREE, Work
from kernels.target import WIDTH

LAST = WIDTH - 1
TERMS = DEGREE + 1
MOST_ROUNDS = 8
CROSSING_ROUNDS = 10
RESOLUTION = float(LAST) ** -CROSSING_ROUNDS  # of a step: how far past a crossing it may be found


@inline
def load_curve(w: Work, lane: int, state: int, precise: bool) -> None:
    base = state * TERMS
    w.zoom.curve[base] = w.step.y[state, lane]
    if precise:
        for power in range(DEGREE):
            w.zoom.curve[base + 1 + power] = w.step.curve[state * DEGREE + power, lane]
        return
    k = stages(w, state)
    for power in range(DEGREE):
        slope = 0.0
        for stage in ACCURATE_STAGES:
            slope += FREE_CURVE[power, stage] * k[stage, lane]
        w.zoom.curve[base + 1 + power] = w.step.h[lane] * slope


@routine
def focus(w: Work, lane: int, probe: int) -> None:
    """Load what a probe reads from one lane."""
    bounds, rows = w.model.probe_bounds, w.model.probe_rows
    precise = w.model.guards > 0 or w.options.lsoda != 0
    if is_sliding(w, w.p, lane):  # its probes depend on the whole model
        for state in range(w.model.states):
            load_curve(w, lane, state, precise)
        for row in range(w.model.constants):
            w.zoom.p[row] = w.p[row, lane]
        return
    for entry in range(bounds[2 * probe], bounds[2 * probe + 1]):
        load_curve(w, lane, rows[entry], precise)
    for entry in range(bounds[2 * probe + 1], bounds[2 * probe + 2]):
        w.zoom.p[rows[entry]] = w.p[rows[entry], lane]


@inline
def state_at(w: Work, state: int, moments: Lanes) -> Lanes:
    value = splat(w.zoom.curve[state * TERMS + DEGREE])
    for power in range(DEGREE - 1, -1, -1):
        value = value * moments + w.zoom.curve[state * TERMS + power]
    return value


@inline
def place_state(w: Work, state: int, probe: int, moments: Lanes) -> None:
    value = state_at(w, state, moments)
    if probe < w.model.species and not w.model.logarithmic[state] and is_population(w, state):
        value = at_least(value, 0.0)
    w.zoom.y[state] = value


@routine
def read_probe(w: Work, lane: int, probe: int) -> None:
    """Put a probe's value for `zoom.y` in `zoom.out[0]`."""
    if is_sliding(w, w.p, lane):
        mix(w, w.zoom.y, w.zoom.p, w.zoom.out)
        guard = probe - w.model.species
        row = w.model.outputs + probe if guard < 0 else first_guard(w) + guard
        w.zoom.out[0] = w.zoom.out[row * STAGE_SLOTS]
    else:
        call(w.model.probes[probe], (w.zoom.y, w.zoom.p, w.zoom.out))


@routine
def scan(w: Work, lane: int, probe: int, start: float, stop: float) -> None:
    """Put the probe's values at evenly spaced moments in `zoom.out[0]`."""
    moments = start + (stop - start) * w.zoom.ramp[0]
    if is_sliding(w, w.p, lane):
        for state in range(w.model.states):
            place_state(w, state, probe, moments)
    for entry in range(w.model.probe_bounds[2 * probe], w.model.probe_bounds[2 * probe + 1]):
        place_state(w, w.model.probe_rows[entry], probe, moments)
    w.zoom.y[w.model.dynamic] = time_of(w, lane) + w.step.h[lane] * moments
    read_probe(w, lane, probe)


@inline
def moment(w: Work, start: float, stop: float, index: int) -> float:
    return start + (stop - start) * w.zoom.ramp[0, index]


@routine
def find_peak(w: Work, lane: int, probe: int, sign: float, flat: float) -> tuple[float, float]:
    """The moment at which sign * probe is greatest, and the probe's value there.

    The search narrows until the values bend by less than `flat`, then fits a parabola.
    """
    start, stop = 0.0, w.step.share[lane]
    for attempt in range(MOST_ROUNDS):
        scan(w, lane, probe, start, stop)
        best, top = 0, sign * w.zoom.out[0, 0]
        for index in range(1, WIDTH):
            value = sign * w.zoom.out[0, index]
            best, top = (index, value) if value > top else (best, top)
        middle = min(max(best, 1), LAST - 1)
        left, centre = sign * w.zoom.out[0, middle - 1], sign * w.zoom.out[0, middle]
        right = sign * w.zoom.out[0, middle + 1]
        bend = 2 * centre - left - right
        if not abs(bend) > flat or attempt == MOST_ROUNDS - 1:
            break
        start, stop = moment(w, start, stop, middle - 1), moment(w, start, stop, middle + 1)
    shift = (right - left) / (2 * bend)
    if not (0 < bend <= flat and abs(shift) <= 1):
        return moment(w, start, stop, best), sign * top
    where_best = moment(w, start, stop, middle) + shift * (stop - start) / LAST
    return where_best, sign * (centre + shift * (right - left) / 4)


@routine
def find_crossing(
    w: Work,
    lane: int,
    probe: int,
    level: float,
    sign: float,
    span: tuple[float, float],
    tolerance: float,
) -> tuple[float, float]:
    """Where sign * (probe - level) first turns positive after the start of the span.

    Returns the best estimate, and a moment just past it. Both are 2 if it never does. The search
    ends once the estimate's time is within the relative tolerance, or else at RESOLUTION.
    """
    start, stop = span
    estimate = past = 2.0
    for _ in range(CROSSING_ROUNDS):
        scan(w, lane, probe, start, stop)
        excess = where(w.zoom.ramp[0] > 0.0, sign * (w.zoom.out[0] - level), 0.0)
        index = first(excess > 0.0)
        if index == WIDTH:
            break
        before, after = w.zoom.out[0, index - 1], w.zoom.out[0, index]
        start, stop = moment(w, start, stop, index - 1), moment(w, start, stop, index)
        share = (level - before) / (after - before)
        estimate, past = start + (stop - start) * (share if 0 <= share <= 1 else 1.0), stop
        # How far the probe is from a straight line shows how far the estimate may be off.
        middle = min(index, LAST - 1)
        bend = w.zoom.out[0, middle - 1] - 2 * w.zoom.out[0, middle] + w.zoom.out[0, middle + 1]
        error = 0.25 * (stop - start) * abs(bend / (after - before))
        if error < tolerance * (time_of(w, lane) / w.step.h[lane] + start):
            break
    return estimate, past
