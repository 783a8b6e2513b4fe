"""Growth over the window, and the time between firings."""

import math

from kernels.codegen.vector import Mask, is_nan, where
from kernels.integrator.rows import now
from kernels.layout.constants import BLOCKS
from kernels.layout.work import WithRecorders
from kernels.vectors.routines import routine

SMALLEST_MEAN = 1e-270  # a smaller mean has lost its accuracy
SHARE_OF_THE_WINDOW = 0.3  # one cycle covers a third of any window that holds no more
OVERDUE = 2.0  # times its longest recent wait: a pulse this late has stopped firing


@routine
def time_firing(w: WithRecorders, pulse: int, lanes: Mask) -> None:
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
def has_ceased(w: WithRecorders, lane: int, pulse: int) -> bool:
    """Whether a pulse has stopped firing, or has not fired twice."""
    silence = w.run.end[lane] - w.schedules.fired_at[pulse, lane]
    return not silence <= OVERDUE * w.firings.longest_wait[pulse, lane]


@routine
def cycle_time(w: WithRecorders, lane: int, pulse: int) -> float:
    """The mean time between a pulse's firings in the window, or NaN if it has ceased."""
    firings = w.firings
    if has_ceased(w, lane, pulse) or firings.cycles[pulse, lane] == 0:
        return math.nan
    span = w.schedules.fired_at[pulse, lane] - firings.first[pulse, lane]
    return span / firings.cycles[pulse, lane]


@routine
def growth_rate(w: WithRecorders, lane: int, species: int) -> float:
    """The change in a species' level over the window's whole periods, per unit time."""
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
