"""Bounds on the level of a species' peaks in the long run, from the courses of its states."""

import math

from kernels.codes import Evidence
from kernels.fates import series
from kernels.fates.courses import ABSENT, FALLING, RECURRING, RETURNING, RISING
from kernels.fates.snapshots import high_column, last_snapshot, load_column
from kernels.layout.constants import BLOCKS
from kernels.layout.fates import FAR, FAR_RACING, RUNGS
from kernels.layout.work import Work
from kernels.vectors.routines import inline, routine

NONE, IS_ABSENT, ORBIT = int(Evidence.NONE), int(Evidence.ABSENT), int(Evidence.ORBIT)
RATE, RECURRENCE, UNBOUNDED = int(Evidence.RATE), int(Evidence.RECURRENCE), int(Evidence.UNBOUNDED)

BETWEEN_STEPS = 0.5  # in ln abundance: how far a peak may rise above the ends of its step
FOR_GOOD = 20.0  # a level that the outlook moves this far goes to zero, or to infinity
OUT_OF_SIGHT = 300.0  # as does one so far gone already that the outlook cannot move it
SAME_LIMIT = 0.01  # two ways of carrying the trends on must agree this well on any other limit


@inline
def set_bounds(w: Work, species: int, evidence: int, low: float, high: float) -> None:
    w.judging.evidence[species] = evidence
    w.judging.low[species], w.judging.high[species] = low, high


@routine
def survey(w: Work, species: int) -> tuple[int, bool, float, int]:
    """Of a species' states: a bit for each course, any doubt, the most leeway and lag."""
    found, bounds = w.judging.findings, w.model.part_bounds
    courses, is_doubtful, leeway, lag = 0, False, 0.0, 1
    for index in range(bounds[species], bounds[species + 1]):
        state = w.model.parts[index]
        courses |= 1 << found.course[state]
        is_doubtful |= found.is_doubtful[state] == 1
        leeway, lag = max(leeway, found.leeway[state]), max(lag, found.lag[state])
    return courses, is_doubtful, leeway, lag


@routine
def orbit_peak(w: Work, lane: int, species: int, lag: int) -> tuple[float, float]:
    """Bounds on a species' highest level in the last part, which are exact if the window saw it."""
    exact, last = w.summary.peak[species, lane], last_snapshot(w, lane)
    if w.cycles.periods_left_out[lane]:
        return exact, exact
    load_column(w, lane, high_column(w, w.model.high_rows[species]), w.judging.peaks)
    first = last - series.part_length(last, lag)
    at_steps = series.extremes(w.judging.peaks, first + 1, last)[1]
    block_start = w.window.marks[int(w.window.blocks[lane]) - 1, lane]
    if block_start < w.judging.times[first] - w.run.instant[lane]:
        return at_steps, max(exact, at_steps)
    leeway = survey(w, species)[2]
    return (exact, exact) if exact >= at_steps - leeway else (at_steps, at_steps + BETWEEN_STEPS)


@routine
def irregular_peak(w: Work, lane: int, species: int) -> tuple[float, float]:
    """Bounds on the peaks of a species that does not repeat, from those of the late snapshots."""
    peaks, last = w.judging.peaks, last_snapshot(w, lane)
    load_column(w, lane, high_column(w, w.model.high_rows[species]), peaks)
    least, greatest = series.extremes(peaks, last // 2 + 1, last)
    spread = min(greatest - least, 1.0) if greatest > -math.inf else 0.0
    highest = max(greatest + BETWEEN_STEPS * spread, w.summary.peak[species, lane])
    return series.typical_peak(peaks, last // 2 + 1, last) - spread, highest + spread


@routine
def final_shift(w: Work, species: int, courses: int) -> float:
    """How far a species' level moves as the trends go on for good, or NaN if that is unclear."""
    levels = w.judging.out + (w.model.states + species)
    start, alike, racing = levels[0, RUNGS], levels[0, RUNGS + FAR], levels[0, RUNGS + FAR_RACING]
    falls = courses >> FALLING & 1 and max(alike, racing) <= start
    if falls and alike < max(start - FOR_GOOD, -OUT_OF_SIGHT):
        return -math.inf
    rises = courses >> RISING & 1 and min(alike, racing) >= start
    if rises and alike > min(start + FOR_GOOD, OUT_OF_SIGHT):
        return math.inf
    has_a_steady_part = courses & ~(1 << FALLING | 1 << RISING | 1 << ABSENT)
    is_between = min(start, alike) - SAME_LIMIT <= racing <= max(start, alike) + SAME_LIMIT
    return alike - start if has_a_steady_part and is_between else math.nan


@routine
def bound_peaks(w: Work, lane: int, species: int) -> None:
    """Set the evidence and the bounds of a species."""
    level = w.summary.mark_level[species * (BLOCKS + 1) + int(w.window.blocks[lane]), lane]
    courses, is_doubtful, leeway, lag = survey(w, species)
    set_bounds(w, species, NONE, -math.inf, math.inf)
    if is_doubtful:
        return
    if courses == 1 << ABSENT and level < -OUT_OF_SIGHT:
        set_bounds(w, species, IS_ABSENT, -math.inf, -math.inf)
        return
    shift = final_shift(w, species, courses) if courses >> FALLING else 0.0
    if shift == -math.inf:
        set_bounds(w, species, RATE, shift, shift)
    elif shift == math.inf:
        set_bounds(w, species, UNBOUNDED, w.summary.peak[species, lane], shift)
    elif courses >> RECURRING & 1 and not math.isnan(shift):
        low, high = irregular_peak(w, lane, species)
        set_bounds(w, species, RECURRENCE, low + 2 * min(shift, 0.0), high + 2 * max(shift, 0.0))
    elif not math.isnan(shift):
        low, high = orbit_peak(w, lane, species, lag)
        low, high = low + 2 * min(shift, 0.0), high + 2 * max(shift, 0.0)
        set_bounds(w, species, ORBIT, low - leeway, high + leeway)


@routine
def returning_peak(w: Work, lane: int, species: int) -> float:
    """A level that a species' peaks will pass if it goes on coming back. NaN if it has not."""
    courses = survey(w, species)[0]
    has_returned = courses & (1 << RECURRING | 1 << RETURNING)
    return irregular_peak(w, lane, species)[0] if has_returned else math.nan
