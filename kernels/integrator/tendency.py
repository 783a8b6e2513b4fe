"""Where a species is heading, from its blocks of the window. `docs/fates.md` gives the rule.

A *change* is the change in ln abundance across a block, from one mark to the next. A *shift* is
the change in ln of the mean abundance from one block to the next. A cycle that is not locked to
the pulses can fake a trend in the changes, but hardly in the shifts as well.
"""

import math

from kernels.codes import Tendency
from kernels.integrator.lanes import routine
from kernels.layout import BLOCKS, Work
from kernels.memory import Rows

LEVEL, RISING, EDGING_UP = int(Tendency.LEVEL), int(Tendency.RISING), int(Tendency.EDGING_UP)
SINKING, VANISHING = int(Tendency.SINKING), int(Tendency.VANISHING)

NOISE = 100  # times rtol: a smaller change is no change
ROUNDING = 1e-13
SMALLEST_MEAN = 1e-270  # a smaller mean has lost its accuracy
MATERIAL = 0.5  # a change in ln abundance that matters
CHANGES, SHIFTS = 0, 1  # the rows of `spare` that hold them, one block to a lane


@routine
def extremes(series: Rows, row: int, count: int) -> tuple[float, float, float]:
    """The least, the greatest and the sum."""
    least, greatest, total = math.inf, -math.inf, 0.0
    for index in range(count):
        value = series[row, index]
        least, greatest, total = min(least, value), max(greatest, value), total + value
    return least, greatest, total


@routine
def limit(series: Rows, count: int) -> float:
    """Where the changes converge to, by Aitken's extrapolation; NaN if they do not."""
    a, b, c = series[CHANGES, count - 3], series[CHANGES, count - 2], series[CHANGES, count - 1]
    ratio = (c - b) / (b - a)
    return c + (c - b) * ratio / (1 - ratio) if abs(ratio) < 0.95 else math.nan


@routine
def is_steady(series: Rows, count: int, noise: float) -> bool:
    """Whether a decline is exponential, or converging to an exponential one."""
    least, greatest, total = extremes(series, CHANGES, count)
    last = series[CHANGES, count - 1]
    slowings = 0
    for index in range(1, count):
        slowings += series[CHANGES, index] > series[CHANGES, index - 1]
    # On the way to a level that is a share s of the abundance, changes slow by s * change^2.
    share = 1e-6 if slowings == count - 1 else 1e-2
    if count > 1 and greatest - least <= min(noise * (1 - last), share * last * last + ROUNDING):
        return True
    if count < 3 or total > -MATERIAL or greatest >= 0:
        return False
    if 0 < slowings < count - 1 and greatest - least < 0.25 * abs(last) and total < -2:
        return True  # it wobbles about a steady rate
    return abs(limit(series, count) - last) < 0.25 * abs(last)


@routine
def is_settling(series: Rows, count: int, noise: float) -> bool:
    """Whether the changes die away, with little left to come."""
    if count < 2:
        return False
    last = series[CHANGES, count - 1]
    ratio = last / series[CHANGES, count - 2]
    if not (0 < ratio < 0.9 and abs(last) * ratio / (1 - ratio) < 0.25):
        return False
    if count < 3:
        return ratio < 0.25
    lasting = limit(series, count)  # a fast transient may hide a slow, lasting trend
    return lasting / last < 0.3 or abs(lasting) < noise


@routine
def judge(series: Rows, changes: int, shifts: int, spread: float, noise: float) -> int:
    """`spread` is the range of ln abundance over the window."""
    last = series[CHANGES, changes - 1]
    if abs(last) <= noise:
        return LEVEL
    least, greatest, total = extremes(series, CHANGES, changes)
    least_shift, greatest_shift, shifted = extremes(series, SHIFTS, shifts)
    means_follow = shifts == 0 or series[SHIFTS, shifts - 1] / last > 0.1
    if greatest < noise and greatest_shift < noise and means_follow:
        # Blocks may differ in length by a factor of two, and so may their shifts.
        in_step = shifts == 0 or (2 * least < least_shift and greatest_shift < greatest / 2)
        if in_step and is_steady(series, changes, noise):
            return VANISHING
        return LEVEL if is_settling(series, changes, noise) else SINKING
    if least > -noise and least_shift > -noise and means_follow:
        if is_settling(series, changes, noise):
            return LEVEL
        return RISING if total > MATERIAL else EDGING_UP
    if changes > 1 and last > max(0.0, series[CHANGES, changes - 2]) and last >= greatest:
        return EDGING_UP
    steadily = shifts > 1 and abs(shifted) > min(0.05 * spread, 0.25)
    if shifted < -2 or (steadily and greatest_shift < 0):
        return SINKING
    if shifted > 2 or (steadily and least_shift > 0):
        return RISING if shifted > MATERIAL else EDGING_UP
    return LEVEL


@routine
def trend(w: Work, lane: int, species: int) -> tuple[int, float]:
    """A species' tendency and growth rate."""
    blocks, marks, series = int(w.agenda.blocks[lane]), w.agenda.marks, w.spare
    level, mean = w.tally.mark_level + species * (BLOCKS + 1), w.tally.block_mean + species * BLOCKS
    span = marks[blocks, lane] - marks[0, lane]
    has_means, has_zeros, revives = True, level[blocks, lane] == -math.inf, False
    for block in range(blocks):
        length = marks[block + 1, lane] - marks[block, lane]
        series[CHANGES, block] = (
            (level[block + 1, lane] - level[block, lane]) * span / blocks / length
        )
        has_means &= mean[block, lane] > SMALLEST_MEAN
        has_zeros |= level[block, lane] == -math.inf
        revives |= level[block, lane] == -math.inf and mean[block, lane] > 0
    shifts = blocks - 1 if has_means else 0
    for block in range(shifts):
        series[SHIFTS, block] = math.log(mean[block + 1, lane] / mean[block, lane])
    noise = max(NOISE * w.options.rtol, 1e-9)
    lowest = w.tally.minimum[species, lane]
    spread = max(w.tally.peak[species, lane], w.tally.earlier_peak[species, lane]) - lowest

    if not has_zeros:
        growth = (level[blocks, lane] - level[0, lane]) / span
        tendency = judge(series, blocks, shifts, spread, noise)
        peaks_fell = w.tally.peak[species, lane] - w.tally.earlier_peak[species, lane]
        if tendency == VANISHING and peaks_fell > 0.25 * growth * span:
            tendency = SINKING  # in a true decline, the peaks fall with the rest
        has_turned = level[blocks, lane] - lowest > max(1.0, abs(series[CHANGES, BLOCKS - 2]) / 4)
        if tendency == SINKING and w.agenda.longest[lane] < 0 and has_turned:
            tendency = EDGING_UP  # without pulses, a rise from the minimum is a recovery
        return tendency, growth
    if level[blocks, lane] == -math.inf and not (revives and mean[blocks - 1, lane] > 0):
        return VANISHING, -math.inf
    if shifts == 0:
        return (RISING, math.inf) if level[blocks, lane] > -math.inf else (LEVEL, math.nan)
    # It is zero between releases, so only its means tell.
    for block in range(shifts):
        series[CHANGES, block] = series[SHIFTS, block]
    growth = extremes(series, SHIFTS, shifts)[2] / (shifts * span / blocks)
    return judge(series, shifts, shifts, spread, noise), growth
