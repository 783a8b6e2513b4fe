"""Fitting each lag's polynomial for a step. `codegen/lags.py` says how the model reads it.

The past is made of steps that do not line up with this one, so the fit has an error of its own,
which step control keeps within the tolerance.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from kernels.codegen.lags import DELAY, FIRST_TERM, LAG_TERMS, ORIGIN, PER_H
from kernels.codegen.vector import Lanes, Mask, at_least, at_most, equal, where
from kernels.integrator.delays.ring import is_delayed, read_past, rows_of
from kernels.integrator.rows import HUGE, LARGE_LOG, now
from kernels.layout.delays import CHEBYSHEV_NODES, NODES
from kernels.layout.work import Work
from kernels.vectors.lanes import splat
from kernels.vectors.pointers import call
from kernels.vectors.routines import inline, routine
from kernels.vectors.sums import weighted

LEFT_OUT = 4  # of Chebyshev's terms beyond the fit, whose sizes measure its error
FIT_SLACK = 2.0  # times rtol, since the past itself ripples by about that
ROUNDING = 4e-15  # of a value: a misfit this small says nothing of the step
RESOLUTION = 1000.0  # instants: a jump that no echo announced is crossed in a step this short
SLOPE_SPAN = 1e4  # instants, over which a slope is taken


def _fitting_matrix() -> np.ndarray:
    """From the samples to the powers of the moment, and then to the terms that are left out."""
    series = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * CHEBYSHEV_NODES - 1, NODES - 1))
    bases = [Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(LAG_TERMS)]
    powers = np.array([np.pad(basis, (0, LAG_TERMS - len(basis))) for basis in bases])
    return np.vstack([powers.T @ series[:LAG_TERMS], series[LAG_TERMS : LAG_TERMS + LEFT_OUT]])


fitted = weighted(_fitting_matrix())


@inline
def is_in_history(w: Work, lag: int) -> Mask:
    """The lanes in which a lag reads a `history`. No step leaves it, since the start echoes."""
    is_before = now(w) - rows_of(w, lag)[DELAY] < w.run.start[:] - w.run.instant[:]
    return (
        is_before if w.model.has_history[lag] and not w.cells.has_levels else is_before & ~is_before
    )


@routine
def read_history(w: Work, lanes: Mask, node: int, ahead: Lanes) -> bool:
    """Take one node's samples from the histories. Return whether any lane reads one."""
    is_any = False
    for lag in range(w.model.lags):
        reads = lanes & is_in_history(w, lag)
        if reads:
            if not is_any:
                w.scratch[w.model.dynamic] = now(w) + ahead
                call(w.model.past, (w.scratch, w.p, w.past.out))
            row, is_any = lag * NODES + node, True
            w.past.samples[row] = where(reads, w.past.out[lag], w.past.samples[row])
    return is_any


@routine
def sample_past(w: Work, lanes: Mask) -> None:
    """Fill `samples` for the step. Those that lie after the present are yet to be mended."""
    past = w.past
    for lag in range(w.model.lags):
        for lane in lanes & is_delayed(w, lag):
            h = w.step.h[lane]
            past.changes[0] = read_past(w, lane, lag, h * past.nodes[0], h)
            for node in range(NODES):
                past.samples[lag * NODES + node, lane] = past.changes[0, node]
    for node in range(NODES):
        if not read_history(w, lanes, node, w.step.h[:] * past.nodes[0, node]):
            break


@inline
def sample_size(w: Work, lag: int) -> Lanes:
    """The size that an error in a lag is measured against."""
    samples, state = w.past.samples + lag * NODES, w.model.lag_states[lag]
    size = at_least(at_least(abs(samples[0]), abs(samples[NODES // 2])), abs(samples[NODES - 1]))
    if w.model.logarithmic[state]:
        return at_least(at_most(size, HUGE) * (1 / LARGE_LOG), 1.0)
    return size + w.options.floors[state]


@inline
def present_value(w: Work, lag: int) -> Lanes:
    """A lag's value now, by the polynomial that it has."""
    terms, shared = rows_of(w, lag) + FIRST_TERM, w.p + w.model.lag_row
    moment, value = (now(w) - shared[ORIGIN]) * shared[PER_H], terms[LAG_TERMS - 1]
    for power in range(LAG_TERMS - 2, -1, -1):
        value = value * moment + terms[power]
    return value


@routine
def fit_lag(w: Work, lag: int, lanes: Mask) -> Lanes:
    """Fit one polynomial, and return its misfit."""
    samples, changes, terms = (
        w.past.samples + lag * NODES,
        w.past.changes,
        rows_of(w, lag) + FIRST_TERM,
    )
    last, misfit = samples[NODES - 1], splat(0.0)
    for node in range(NODES):
        changes[node] = where(equal(samples[node], last), 0.0, samples[node] - last)
    for row in range(LAG_TERMS, LAG_TERMS + LEFT_OUT):
        misfit = misfit + abs(fitted(row, changes))
    is_smooth = misfit < math.inf  # not so where a logarithm's population comes or goes
    start = last + where(is_smooth, fitted(0, changes), 0.0)
    # It begins where the last one ended, or a switch that has just flipped could flip back.
    offset = present_value(w, lag) - start
    offset = where(abs(offset) < math.inf, offset, 0.0)
    terms[0] = where(lanes, start + offset, terms[0])
    for power in range(1, LAG_TERMS):
        term = where(is_smooth, fitted(power, changes), 0.0)
        terms[power] = where(lanes, term - offset if power == 1 else term, terms[power])
    size = sample_size(w, lag)
    blur = abs(changes[0]) * w.run.instant[:] / w.step.h[:]  # from the rounding of the time
    noise = ROUNDING * at_most(abs(last), HUGE) + blur
    return where(is_smooth, (misfit - noise) / (FIT_SLACK * w.options.rtol * size), HUGE)


@routine
def fit_lags(w: Work, lanes: Mask) -> None:
    """Fit every polynomial to its samples, and set `misfit`."""
    worst, shared = splat(0.0), w.p + w.model.lag_row
    for lag in range(w.model.lags):
        if lanes & is_delayed(w, lag):
            misfit = fit_lag(w, lag, lanes & is_delayed(w, lag))
            worst = at_least(worst, where(is_delayed(w, lag), misfit, 0.0))
    shared[ORIGIN] = where(lanes, now(w), shared[ORIGIN])
    shared[PER_H] = where(lanes, 1.0 / w.step.h[:], shared[PER_H])
    worst = where(w.step.h[:] < RESOLUTION * w.run.instant[:], 0.0, worst)
    w.past.misfit[:] = where(lanes, worst, w.past.misfit[:])


@routine
def refresh_lags(w: Work, lanes: Mask) -> None:
    """Give each lag its value and its slope just after the present, where it may have jumped."""
    past, shared = w.past, w.p + w.model.lag_row
    for lag in range(w.model.lags):
        for lane in lanes & is_delayed(w, lag):
            instant = w.run.instant[lane]
            ahead = instant + SLOPE_SPAN * instant * w.dense.spacing[0]
            past.changes[0] = read_past(w, lane, lag, ahead, instant + SLOPE_SPAN * instant)
            past.samples[lag * NODES, lane] = past.changes[0, 0]
            past.samples[lag * NODES + 1, lane] = past.changes[0, NODES - 1]
    read_history(w, lanes, 0, w.run.instant[:] * 0.0)
    read_history(w, lanes, 1, w.run.instant[:] * SLOPE_SPAN)
    for lag in range(w.model.lags):
        terms, value = rows_of(w, lag) + FIRST_TERM, past.samples[lag * NODES]
        rise = past.samples[lag * NODES + 1] - value
        terms[0] = where(lanes, value, terms[0])
        terms[1] = where(lanes, where(abs(rise) < math.inf, rise, 0.0), terms[1])
        for power in range(2, LAG_TERMS):
            terms[power] = where(lanes, 0.0, terms[power])
    shared[ORIGIN] = where(lanes, now(w), shared[ORIGIN])
    shared[PER_H] = where(lanes, 1.0 / (SLOPE_SPAN * w.run.instant[:]), shared[PER_H])
