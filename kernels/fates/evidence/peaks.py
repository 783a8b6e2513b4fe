"""Bounds on the level of a species' peaks in the long run, from the behaviours of its states."""

import math

from kernels.codes import Evidence
from kernels.fates.bounds.changes import GAP, LATER, PACE, RATIO, Change, at_pace, is_absent
from kernels.fates.bounds.evaluation import load
from kernels.fates.bounds.intervals import Interval, exponential, logarithm, plus, times, within
from kernels.fates.evidence import series
from kernels.fates.evidence.behaviours import ABSENT, FALLING, RECURRING, RETURNING
from kernels.fates.evidence.futures import OUT_OF_SIGHT
from kernels.fates.evidence.snapshots import (
    high_column,
    instant,
    last_snapshot,
    load_column,
    window_level,
)
from kernels.fates.layout import Judging
from kernels.layout.recorders import AT_THE_END, RECENT_PEAK
from kernels.memory import Floats
from kernels.vectors.routines import inline, routine

NONE, IS_ABSENT, ORBIT = int(Evidence.NONE), int(Evidence.ABSENT), int(Evidence.ORBIT)
RATE, RECURRENCE, UNBOUNDED = int(Evidence.RATE), int(Evidence.RECURRENCE), int(Evidence.UNBOUNDED)

# A peak may rise this far above the ends of its step, in ln abundance. It is a generous allowance:
# the solver shortens its steps where a population turns sharply.
BETWEEN_STEPS = 0.5


@inline
def set_bounds(w: Judging, species: int, evidence: int, low: float, high: float) -> None:
    w.evidence[species] = evidence
    w.low[species], w.high[species] = low, high


@routine
def survey(w: Judging, species: int) -> tuple[int, int, float, int]:
    """Of a species' states: a bit for each behaviour, a doubt, the most uncertainty and lag."""
    found, bounds = w.findings, w.model.part_bounds
    behaviours, doubt, uncertainty, lag = 0, 0, 0.0, 1
    for index in range(bounds[species], bounds[species + 1]):
        state = w.model.parts[index]
        behaviours |= 1 << found.behaviour[state]
        if found.doubt[state]:  # a reason of its own has a lower code than waiting on another
            doubt = min(doubt, found.doubt[state]) if doubt else found.doubt[state]
        uncertainty, lag = max(uncertainty, found.uncertainty[state]), max(lag, found.lag[state])
    return behaviours, doubt, uncertainty, lag


@routine
def is_statistical(w: Judging, species: int) -> bool:
    """Whether the evidence on a species rests on swings that do not repeat."""
    found, bounds = w.findings, w.model.part_bounds
    for index in range(bounds[species], bounds[species + 1]):
        state = w.model.parts[index]
        if found.doubt[state] or (found.is_noisy[state] and not found.is_doomed[state]):
            return True
    return False


@inline
def orbit_bounds(
    exact: float, at_steps: float, uncertainty: float, is_wider: bool
) -> tuple[float, float]:
    """Bounds on an orbit's peak, from the window's exact one and that at the ends of steps.

    `is_wider` says that the exact one was sought from before the last part, so it may be outdated.
    """
    if is_wider:
        return at_steps, max(exact, at_steps)
    if exact >= at_steps - uncertainty:
        return exact, exact
    return at_steps, at_steps + BETWEEN_STEPS


@routine
def orbit_peak(w: Judging, cell: int, species: int, lag: int) -> tuple[float, float]:
    """Bounds on a species' highest level in the last part, which are exact if the window saw it."""
    exact, last = window_level(w, cell, species, RECENT_PEAK), last_snapshot(w, cell)
    if w.flow.repeats[cell]:
        return exact, exact
    load_column(w, cell, high_column(w, w.model.high_rows[species]), w.peaks)
    first = last - series.part_length(last, lag)
    at_steps = series.extremes(w.peaks, first + 1, last)[1]
    is_wider = w.flow.last_block_start[cell] < w.times[first] - instant(w, cell)
    return orbit_bounds(exact, at_steps, survey(w, species)[2], is_wider)


@routine
def irregular_bounds(peaks: Floats, last: int, recent_peak: float) -> tuple[float, float]:
    """Bounds on peaks that do not repeat, from the late ones and the window's exact peak."""
    least, greatest = series.extremes(peaks, last // 2 + 1, last)
    spread = min(greatest - least, 1.0) if greatest > -math.inf else 0.0
    highest = max(greatest + BETWEEN_STEPS * spread, recent_peak)
    return series.typical_peak(peaks, last // 2 + 1, last) - spread, highest + spread


@routine
def irregular_peak(w: Judging, cell: int, species: int) -> tuple[float, float]:
    """Bounds on the peaks of a species that does not repeat."""
    load_column(w, cell, high_column(w, w.model.high_rows[species]), w.peaks)
    recent_peak = window_level(w, cell, species, RECENT_PEAK)
    return irregular_bounds(w.peaks, last_snapshot(w, cell), recent_peak)


@inline
def future_of_species(w: Judging, species: int) -> Change:
    return load(w.bounds.changes, w.bounds.species[species])


@routine
def vanishes(w: Judging, species: int) -> bool:
    """Whether the trends take a species to zero."""
    future = future_of_species(w, species)
    return is_absent(future) or (future[PACE] < 0 and future[LATER][1] < math.inf)


@routine
def shifted(levels: Interval, future: Change) -> Interval:
    """Bounds on the level of a species' peaks, once the trends have done all that they can."""
    peaks, change = exponential(levels), at_pace(future, 0.0)
    moved = plus(peaks, change[GAP])
    if change[RATIO][1] < math.inf:  # or else it may rise from zero
        moved = within(moved, times(peaks, change[RATIO]))
    return logarithm(moved)


@routine
def bound_peaks(w: Judging, cell: int, species: int) -> None:
    """Set the evidence and the bounds of a species."""
    behaviours, doubt, uncertainty, lag = survey(w, species)
    is_present, future = behaviours & ~(1 << ABSENT) > 0, future_of_species(w, species)
    has_trends = behaviours >> FALLING > 0 or (is_present and w.model.has_trend > 0)
    if doubt and not w.is_fading[species]:
        set_bounds(w, species, NONE, -math.inf, math.inf)
    elif doubt or (has_trends and vanishes(w, species)):
        set_bounds(w, species, RATE, -math.inf, -math.inf)
    elif behaviours == 1 << ABSENT and window_level(w, cell, species, AT_THE_END) < -OUT_OF_SIGHT:
        set_bounds(w, species, IS_ABSENT, -math.inf, -math.inf)
    elif has_trends and future[PACE] > 0 and max(future[LATER][0], future[RATIO][0]) > 0:
        set_bounds(w, species, UNBOUNDED, window_level(w, cell, species, RECENT_PEAK), math.inf)
    else:
        if behaviours >> RECURRING & 1:
            evidence, levels = RECURRENCE, irregular_peak(w, cell, species)
        else:
            evidence, levels = ORBIT, orbit_peak(w, cell, species, lag)
            levels = plus(levels, (-uncertainty, uncertainty))
        low, high = shifted(levels, future) if has_trends else levels
        set_bounds(w, species, evidence, low, high)


@routine
def returning_peak(w: Judging, cell: int, species: int) -> float:
    """A level that a species' peaks will pass if it goes on coming back. NaN if it has not."""
    behaviours = survey(w, species)[0]
    has_returned = behaviours & (1 << RECURRING | 1 << RETURNING)
    return irregular_peak(w, cell, species)[0] if has_returned else math.nan
