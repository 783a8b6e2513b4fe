"""Growth over the window, and the time between firings."""

import math

from kernels.codegen.vector import Mask, is_nan, where
from kernels.codes import Tendency
from kernels.fates.courses import noise
from kernels.fates.series import best_lag
from kernels.fates.snapshots import last_snapshot, level_column, load_column
from kernels.integrator.rows import now
from kernels.layout.constants import BLOCKS
from kernels.layout.fates import TIME
from kernels.layout.work import Work
from kernels.vectors.routines import routine

LEVEL, RISING, EDGING_UP = int(Tendency.LEVEL), int(Tendency.RISING), int(Tendency.EDGING_UP)
SINKING, VANISHING = int(Tendency.SINKING), int(Tendency.VANISHING)

SMALLEST_MEAN = 1e-270  # a smaller mean has lost its accuracy
MATERIAL = 0.5  # a change in ln abundance that matters
OVERDUE = 2.0  # times its longest recent wait: a pulse this late has stopped firing


@routine
def time_firing(w: Work, pulse: int, lanes: Mask) -> None:
    """Note that a `when` pulse fires now."""
    firings = w.firings
    wait = where(w.schedules.fired[pulse] > 0.0, now(w) - w.schedules.fired_at[pulse], math.nan)
    longest = firings.longest_wait[pulse]
    is_later = lanes & ~is_nan(firings.first[pulse])  # than the first in the window
    longest = where(is_later & (longest > wait), longest, wait)
    firings.longest_wait[pulse] = where(lanes, longest, firings.longest_wait[pulse])
    firings.cycles[pulse] = firings.cycles[pulse] + where(is_later, 1.0, 0.0)
    is_first = lanes & ~is_later & (w.window.is_open[:] > 0.0)
    firings.first[pulse] = where(is_first, now(w), firings.first[pulse])


@routine
def has_ceased(w: Work, lane: int, pulse: int) -> bool:
    """Whether a pulse has stopped firing, or has not fired twice."""
    silence = w.run.end[lane] - w.schedules.fired_at[pulse, lane]
    return not silence <= OVERDUE * w.firings.longest_wait[pulse, lane]


@routine
def cycle_time(w: Work, lane: int, pulse: int) -> float:
    """The mean time between a pulse's firings in the window, or NaN if it has ceased."""
    firings = w.firings
    if has_ceased(w, lane, pulse) or firings.cycles[pulse, lane] == 0:
        return math.nan
    span = w.schedules.fired_at[pulse, lane] - firings.first[pulse, lane]
    return span / firings.cycles[pulse, lane]


@routine
def growth_between_firings(w: Work, lane: int, species: int) -> float:
    """A species' growth over the window's whole cycles of a `when` pulse, or NaN without any."""
    trigger, last = int(w.history.trigger[lane]), last_snapshot(w, lane)
    if trigger < 0 or last < 1 or has_ceased(w, lane, trigger):
        return math.nan
    times, z = w.judging.times, w.judging.values
    load_column(w, lane, TIME, times)
    load_column(w, lane, level_column(w, species), z)
    lag = best_lag(z, last, noise(w))
    first = last - lag
    while first >= lag and times[first - lag] >= w.window.start[lane]:
        first -= lag
    growth = (z[last] - z[first]) / (times[last] - times[first])
    return growth if math.isfinite(growth) else math.nan


@routine
def growth_rate(w: Work, lane: int, species: int) -> float:
    """The change in a species' level over whole cycles of the window, per unit time."""
    growth = growth_between_firings(w, lane, species)
    if not math.isnan(growth):
        return growth
    blocks, marks = int(w.window.blocks[lane]), w.window.marks
    level = w.summary.mark_level + species * (BLOCKS + 1)
    mean = w.summary.block_mean + species * BLOCKS
    span, is_zero = marks[blocks, lane] - marks[0, lane], level[blocks, lane] == -math.inf
    has_means, has_zeros, revives = blocks > 1, is_zero, False
    for block in range(blocks):
        has_means &= mean[block, lane] > SMALLEST_MEAN
        has_zeros |= level[block, lane] == -math.inf
        revives |= level[block, lane] == -math.inf and mean[block, lane] > 0
    if not has_zeros:
        return (level[blocks, lane] - level[0, lane]) / span
    if is_zero and not (revives and mean[blocks - 1, lane] > 0):
        return -math.inf
    if not has_means:
        return math.nan if is_zero else math.inf
    # It is zero between releases, so only its means tell.
    return math.log(mean[blocks - 1, lane] / mean[0, lane]) * blocks / ((blocks - 1) * span)


@routine
def tendency(w: Work, lane: int, growth: float) -> int:
    """Where a species is heading by its growth. Evidence, where it stands, later overrules this."""
    if growth == -math.inf:
        return VANISHING
    change = growth * (w.run.end[lane] - w.window.start[lane])
    if not abs(change) > noise(w):
        return LEVEL
    return SINKING if change < 0 else RISING if change > MATERIAL else EDGING_UP
