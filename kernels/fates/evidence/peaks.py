"""Bounds on the level of a species' peaks in the long run, from the behaviours of its states."""

import math

from kernels.codes import Evidence
from kernels.fates.evidence import series
from kernels.fates.evidence.behaviours import ABSENT, FALLING, RECURRING, RETURNING, RISING
from kernels.fates.evidence.snapshots import (
    high_column,
    instant,
    last_snapshot,
    load_column,
    window_level,
)
from kernels.fates.layout import FAR, FAR_RACING, HORIZONS, Judging
from kernels.layout.recorders import AT_THE_END, RECENT_PEAK
from kernels.vectors.routines import inline, routine

NONE, IS_ABSENT, ORBIT = int(Evidence.NONE), int(Evidence.ABSENT), int(Evidence.ORBIT)
RATE, RECURRENCE, UNBOUNDED = int(Evidence.RATE), int(Evidence.RECURRENCE), int(Evidence.UNBOUNDED)

BETWEEN_STEPS = 0.5  # in ln abundance: how far a peak may rise above the ends of its step
FOR_GOOD = 20.0  # a level that the extrapolation moves this far goes to zero, or to infinity
OUT_OF_SIGHT = 300.0  # as does one so far gone already that the extrapolation cannot move it
SAME_LIMIT = 0.01  # two ways of carrying the trends on must agree this well on any other limit


@inline
def set_bounds(w: Judging, species: int, evidence: int, low: float, high: float) -> None:
    w.evidence[species] = evidence
    w.low[species], w.high[species] = low, high


@routine
def survey(w: Judging, species: int) -> tuple[int, bool, float, int]:
    """Of a species' states: a bit for each behaviour, any doubt, the most uncertainty and lag."""
    found, bounds = w.findings, w.model.part_bounds
    behaviours, is_doubtful, uncertainty, lag = 0, False, 0.0, 1
    for index in range(bounds[species], bounds[species + 1]):
        state = w.model.parts[index]
        behaviours |= 1 << found.behaviour[state]
        is_doubtful |= found.is_doubtful[state] == 1
        uncertainty, lag = max(uncertainty, found.uncertainty[state]), max(lag, found.lag[state])
    return behaviours, is_doubtful, uncertainty, lag


@routine
def orbit_peak(w: Judging, cell: int, species: int, lag: int) -> tuple[float, float]:
    """Bounds on a species' highest level in the last part, which are exact if the window saw it."""
    exact, last = window_level(w, cell, species, RECENT_PEAK), last_snapshot(w, cell)
    if w.flow.repeats[cell]:
        return exact, exact
    load_column(w, cell, high_column(w, w.model.high_rows[species]), w.peaks)
    first = last - series.part_length(last, lag)
    at_steps = series.extremes(w.peaks, first + 1, last)[1]
    block_start = w.flow.last_block_start[cell]
    if block_start < w.times[first] - instant(w, cell):
        return at_steps, max(exact, at_steps)
    uncertainty = survey(w, species)[2]
    return (
        (exact, exact) if exact >= at_steps - uncertainty else (at_steps, at_steps + BETWEEN_STEPS)
    )


@routine
def irregular_peak(w: Judging, cell: int, species: int) -> tuple[float, float]:
    """Bounds on the peaks of a species that does not repeat, from those of the late snapshots."""
    peaks, last = w.peaks, last_snapshot(w, cell)
    load_column(w, cell, high_column(w, w.model.high_rows[species]), peaks)
    least, greatest = series.extremes(peaks, last // 2 + 1, last)
    spread = min(greatest - least, 1.0) if greatest > -math.inf else 0.0
    highest = max(greatest + BETWEEN_STEPS * spread, window_level(w, cell, species, RECENT_PEAK))
    return series.typical_peak(peaks, last // 2 + 1, last) - spread, highest + spread


@routine
def final_shift(w: Judging, species: int, behaviours: int) -> float:
    """How far a species' level moves as the trends go on for good, or NaN if that is unclear."""
    levels = w.out + (w.model.states + species)
    start, alike, racing = (
        levels[0, HORIZONS],
        levels[0, HORIZONS + FAR],
        levels[0, HORIZONS + FAR_RACING],
    )
    falls = behaviours >> FALLING & 1 and max(alike, racing) <= start
    if falls and alike < max(start - FOR_GOOD, -OUT_OF_SIGHT):
        return -math.inf
    rises = behaviours >> RISING & 1 and min(alike, racing) >= start
    if rises and alike > min(start + FOR_GOOD, OUT_OF_SIGHT):
        return math.inf
    has_a_steady_part = behaviours & ~(1 << FALLING | 1 << RISING | 1 << ABSENT)
    is_between = min(start, alike) - SAME_LIMIT <= racing <= max(start, alike) + SAME_LIMIT
    return alike - start if has_a_steady_part and is_between else math.nan


@routine
def bound_peaks(w: Judging, cell: int, species: int) -> None:
    """Set the evidence and the bounds of a species."""
    level = window_level(w, cell, species, AT_THE_END)
    behaviours, is_doubtful, uncertainty, lag = survey(w, species)
    set_bounds(w, species, NONE, -math.inf, math.inf)
    if is_doubtful:
        return
    if behaviours == 1 << ABSENT and level < -OUT_OF_SIGHT:
        set_bounds(w, species, IS_ABSENT, -math.inf, -math.inf)
        return
    shift = final_shift(w, species, behaviours) if behaviours >> FALLING else 0.0
    if shift == -math.inf:
        set_bounds(w, species, RATE, shift, shift)
    elif shift == math.inf:
        set_bounds(w, species, UNBOUNDED, window_level(w, cell, species, RECENT_PEAK), shift)
    elif behaviours >> RECURRING & 1 and not math.isnan(shift):
        low, high = irregular_peak(w, cell, species)
        set_bounds(w, species, RECURRENCE, low + 2 * min(shift, 0.0), high + 2 * max(shift, 0.0))
    elif not math.isnan(shift):
        low, high = orbit_peak(w, cell, species, lag)
        low, high = low + 2 * min(shift, 0.0), high + 2 * max(shift, 0.0)
        set_bounds(w, species, ORBIT, low - uncertainty, high + uncertainty)


@routine
def returning_peak(w: Judging, cell: int, species: int) -> float:
    """A level that a species' peaks will pass if it goes on coming back. NaN if it has not."""
    behaviours = survey(w, species)[0]
    has_returned = behaviours & (1 << RECURRING | 1 << RETURNING)
    return irregular_peak(w, cell, species)[0] if has_returned else math.nan
