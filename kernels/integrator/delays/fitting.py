"""Fitting each lag's polynomial for a step. `codegen/lags.py` says how the model reads it.

The past is made of steps that do not line up with this one, so the fit has an error of its own,
which step control keeps within the tolerance.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from kernels.codegen.lags import FIRST_TERM, LAG_TERMS, ORIGIN, PER_H
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, where
from kernels.integrator.delays.histories import note_histories, sample_histories
from kernels.integrator.delays.ring import (
    curve_of,
    is_delayed,
    read_from,
    read_past,
    rows_of,
    segment,
)
from kernels.integrator.rows import HUGE, LARGE_LOG, now
from kernels.layout.delays import BEGIN, CHEBYSHEV_NODES, NODES
from kernels.layout.work import Stepper, WithPast
from kernels.vectors.lanes import splat
from kernels.vectors.routines import inline, routine
from kernels.vectors.sums import weighted

LEFT_OUT = 4  # of Chebyshev's terms beyond the fit, whose sizes measure its error
FIT_SLACK = 2.0  # times rtol, since the past itself ripples by about that
POINT_SLACK = 8.0  # times the misfit allowed: one point may be off by the errors of several fits
ROUNDING = 4e-15  # of a value: a misfit this small says nothing of the step
RESOLUTION = 1000.0  # instants: a jump that no echo announced is crossed in a step this short
MENDING = 1e-4  # of the run: the longest that it takes to make up a slight offset
SLOPE_SPAN = 1e4  # instants, over which a slope is taken


def _fitting_matrix() -> np.ndarray:
    """From the samples to the powers of the moment, and then to the terms that are left out."""
    series = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * CHEBYSHEV_NODES - 1, NODES - 1))
    bases = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(LAG_TERMS)]
    powers = np.array([np.pad(basis, (0, LAG_TERMS - len(basis))) for basis in bases])
    return np.vstack([powers.T @ series[:LAG_TERMS], series[LAG_TERMS : LAG_TERMS + LEFT_OUT]])


fitted = weighted(_fitting_matrix())


@routine
def sample_past(w: WithPast, lanes: Mask) -> None:
    """Fill `samples` for the step. Those that lie after the present are yet to be mended."""
    past = w.past
    for lag in range(w.model.lags):
        for lane in lanes & is_delayed(w, lag):
            h = w.step.h[lane]
            inward = 1.0 - 2.0 * past.nodes[0]
            past.changes[0] = read_past(w, lane, lag, h * past.nodes[0], inward, h)
            for node in range(NODES):
                past.samples[lag * NODES + node, lane] = past.changes[0, node]
    for node in range(NODES):
        if not sample_histories(w, lanes, node, w.step.h[:] * past.nodes[0, node]):
            break


@inline
def sample_size(w: WithPast, lag: int) -> Lanes:
    """The size that an error in a lag is measured against."""
    samples, state = w.past.samples + lag * NODES, w.model.delays.lag_states[lag]
    size = at_least(at_least(abs(samples[0]), abs(samples[NODES // 2])), abs(samples[NODES - 1]))
    if w.model.logarithmic[state]:
        return at_least(at_most(size, HUGE) * (1 / LARGE_LOG), 1.0)
    return size + w.cancellation.floor[state] + w.options.floors[state]


@inline
def present_value(w: Stepper, lag: int) -> Lanes:
    """A lag's value now, by the polynomial that it has."""
    terms, shared = rows_of(w, lag) + FIRST_TERM, w.p + w.model.delays.lag_row
    moment, value = (now(w) - shared[ORIGIN]) * shared[PER_H], terms[LAG_TERMS - 1]
    for power in range(LAG_TERMS - 2, -1, -1):
        value = value * moment + terms[power]
    return value


@routine
def error_between_nodes(w: WithPast, lane: int, lag: int) -> float:
    """A polynomial's largest error where the segments of the past begin.

    A brief event may lie wholly between two nodes, but it has segments of its own.
    """
    ring, terms = w.past.ring, rows_of(w, lag) + FIRST_TERM
    then, h, instant = read_from(w, lane, lag), w.step.h[lane], w.run.instant[lane]
    curve, worst = curve_of(w, w.model.delays.lag_states[lag]), 0.0
    for number in range(int(w.past.cursor[lag, lane]) + 1, int(w.past.last_read[lag, lane]) + 1):
        base = segment(w, lane, number)
        since = ring[base + BEGIN] - then
        if instant < since < h - instant:
            moment, value = since / h, terms[LAG_TERMS - 1, lane]
            for power in range(LAG_TERMS - 2, -1, -1):
                value = value * moment + terms[power, lane]
            if value != ring[base + curve]:  # both may be the logarithm of zero
                worst = max(worst, abs(value - ring[base + curve]))
    return worst


@routine
def fit_lag(w: WithPast, lag: int, lanes: Mask) -> Lanes:
    """Fit one polynomial, and return its misfit."""
    past, terms = w.past, rows_of(w, lag) + FIRST_TERM
    samples, changes = past.samples + lag * NODES, past.changes
    last, misfit = samples[NODES - 1], splat(0.0)
    for node in range(NODES):
        changes[node] = where(equal(samples[node], last), 0.0, samples[node] - last)
    for row in range(LAG_TERMS, LAG_TERMS + LEFT_OUT):
        misfit = misfit + abs(fitted(row, changes))
    is_smooth = misfit < math.inf  # not so where a logarithm's population comes or goes
    start, present = last + where(is_smooth, fitted(0, changes), 0.0), present_value(w, lag)
    # It begins where the last one ended, or a switch that has just flipped could flip back.
    is_joined = abs(present - start) < math.inf
    offset = where(is_joined, present - start, 0.0)
    terms[0] = where(lanes, where(is_joined, present, start), terms[0])
    allowed, mended = FIT_SLACK * w.options.rtol * sample_size(w, lag), offset
    if w.model.triggers:
        # Nor may a very short step, in making up the offset, turn back over a pulse's threshold.
        share = w.step.h[:] / (MENDING * w.run.scale[:])
        most = at_least(0.5 * abs(changes[0]), share * abs(offset))
        is_slight = abs(offset) < POINT_SLACK * allowed
        mended = where(is_slight, at_most(at_least(offset, -most), most), offset)
    for power in range(1, LAG_TERMS):
        term = where(is_smooth, fitted(power, changes), 0.0)
        terms[power] = where(lanes, term - mended if power == 1 else term, terms[power])
    past.point_error[:] = abs(offset)
    for lane in lanes & is_smooth & (past.last_read[lag] > past.cursor[lag] + 1.0):
        past.point_error[lane] = max(past.point_error[lane], error_between_nodes(w, lane, lag))
    misfit = at_least(misfit, past.point_error[:] * (1 / POINT_SLACK))
    blur = abs(changes[0]) * w.run.instant[:] / w.step.h[:]  # from the rounding of the time
    noise = ROUNDING * at_most(abs(last), HUGE) + blur
    return where(is_smooth, (misfit - noise) / allowed, HUGE)


@routine
def fit_lags(w: WithPast, lanes: Mask) -> None:
    """Fit every polynomial to its samples, and set `misfit`."""
    worst, shared = splat(0.0), w.p + w.model.delays.lag_row
    for lag in range(w.model.lags):
        if lanes & is_delayed(w, lag):
            misfit = fit_lag(w, lag, lanes & is_delayed(w, lag))
            worst = at_least(worst, where(is_delayed(w, lag), misfit, 0.0))
    shared[ORIGIN] = where(lanes, now(w), shared[ORIGIN])
    shared[PER_H] = where(lanes, 1.0 / w.step.h[:], shared[PER_H])
    worst = where(w.step.h[:] < RESOLUTION * w.run.instant[:], 0.0, worst)
    w.past.misfit[:] = where(lanes, worst, w.past.misfit[:])


@inline
def unless_unmoved(w: WithPast, lag: int, value: Lanes) -> Lanes:
    """A lag's new value, or its present one if they differ by no more than its fit may.

    A condition on it that has just changed would otherwise change back, and fire its pulse again.
    """
    terms, present = rows_of(w, lag) + FIRST_TERM, present_value(w, lag)
    size = abs(terms[0]) + abs(terms[1])
    if w.model.logarithmic[w.model.delays.lag_states[lag]]:
        size = at_least(at_most(size, HUGE) * (1 / LARGE_LOG), 1.0)
    is_unmoved = abs(value - present) < POINT_SLACK * FIT_SLACK * w.options.rtol * size
    return where(is_unmoved & ~equal(value, 0.0), present, value)


@routine
def refresh_lags(w: WithPast, lanes: Mask, is_new: bool) -> None:
    """Give each lag its value and its slope just after the present, where it may have jumped."""
    past, shared = w.past, w.p + w.model.delays.lag_row
    note_histories(w, lanes)
    for lag in range(w.model.lags):
        for lane in lanes & is_delayed(w, lag):
            span = SLOPE_SPAN * w.run.instant[lane]
            past.changes[0] = read_past(w, lane, lag, span * w.dense.spacing[0], splat(1.0), span)
            past.samples[lag * NODES, lane] = past.changes[0, 0]
            past.samples[lag * NODES + 1, lane] = past.changes[0, NODES - 1]
    sample_histories(w, lanes, 0, w.run.instant[:] * 0.0)
    sample_histories(w, lanes, 1, w.run.instant[:] * SLOPE_SPAN)
    for lag in range(w.model.lags):
        terms, value = rows_of(w, lag) + FIRST_TERM, past.samples[lag * NODES]
        rise = past.samples[lag * NODES + 1] - value
        terms[0] = where(lanes, value if is_new else unless_unmoved(w, lag, value), terms[0])
        terms[1] = where(lanes, where(abs(rise) < math.inf, rise, 0.0), terms[1])
        for power in range(2, LAG_TERMS):
            terms[power] = where(lanes, 0.0, terms[power])
    shared[ORIGIN] = where(lanes, now(w), shared[ORIGIN])
    shared[PER_H] = where(lanes, 1.0 / (SLOPE_SPAN * w.run.instant[:]), shared[PER_H])
