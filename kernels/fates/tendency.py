"""Where a species is heading, from its blocks of the window. `docs/fates.md` gives the rule.

A *change* is the change in ln abundance across a block, from one mark to the next. A *shift* is
the change in ln of the mean abundance from one block to the next. A cycle that is not locked to
the pulses can fake a trend in the changes, but hardly in the shifts as well.
"""

import math
from typing import NamedTuple

from kernels.codes import Tendency
from kernels.memory import Rows
from kernels.vectors.lanes import routine

LEVEL, RISING, EDGING_UP = int(Tendency.LEVEL), int(Tendency.RISING), int(Tendency.EDGING_UP)
SINKING, VANISHING = int(Tendency.SINKING), int(Tendency.VANISHING)

CHANGES, SHIFTS = 0, 1  # the rows of `series` that hold them, one block to a lane

# What counts as a change.
NOISE = 100  # times rtol: a run's error may be this large, so a smaller change is no change
LEAST_NOISE = 1e-9  # at the tightest tolerances, rounding over a run takes its place
ROUNDING = 1e-13  # changes that are equal on paper may differ by this
SMALLEST_MEAN = 1e-270  # a smaller mean has lost its accuracy
MATERIAL = 0.5  # a change in ln abundance that matters
LARGE = 2  # a change in ln abundance, about sevenfold, that a wobble seldom explains

# A steady decline.
EXTRAPOLATED = 3  # the changes that Aitken's extrapolation needs
CONVERGING = 0.95  # differences that shrink by less than this ratio give no limit to trust
SLOWING_SHARE = 1e-6  # a decline that slows in every block may be nearing a level as low as this
WOBBLING_SHARE = 1e-2  # one that does not is nearing no level, so it is given more room
STEADY = 0.25  # of the last change: a rate that varies, or has yet to move, by less is steady
PEAK_FALL = 0.25  # of the fall over the window: the peaks must fall by about one block's share

# Settling to a level.
DYING_AWAY = 0.9  # a ratio of changes nearer to 1 cannot be told from a lasting trend
LEFT_TO_COME = 0.25  # in ln abundance: what the changes to come may add up to, half of MATERIAL
DYING_FAST = 0.25  # with only two changes, their ratio must be this small to be believed
LASTING = 0.3  # of the last change: a limit above this is a trend beneath the transient

# Agreement of the means with the marks.
FOLLOWING = 0.1  # of the last change: a smaller last shift shows a cycle, not a trend
UNEVEN = 2  # blocks may differ in length by this factor, and so may their shifts
DRIFT_SHARE = 0.05  # of the range of ln abundance: means that move this far one way are drifting
DRIFT = 0.25  # in ln abundance: so are means that move this far, however wide the range

# A recovery from the minimum.
RECOVERY = 1.0  # in ln abundance: a rise of e-fold is more than a ripple
RECOVERY_SHARE = 0.25  # of the change in the last block but one, so a steep fall needs more


class Measurements(NamedTuple):
    """What the integrator measured of one species in the window. A level is ln abundance."""

    lane: int  # the cell's column in the rows below
    blocks: int
    marks: Rows  # the times that bound the blocks
    levels: Rows  # at each mark
    means: Rows  # of the abundance, by block
    minimum: float  # the lowest level
    peak: float  # the highest level in the last block
    earlier_peak: float  # that in the others
    has_period: bool  # whether some pulse is periodic
    rtol: float


@routine
def extremes(series: Rows, row: int, count: int) -> tuple[float, float, float]:
    """The least, the greatest and the sum of the changes, or of the shifts."""
    least, greatest, total = math.inf, -math.inf, 0.0
    for index in range(count):
        value = series[row, index]
        least, greatest, total = min(least, value), max(greatest, value), total + value
    return least, greatest, total


@routine
def extrapolated_change(series: Rows, count: int) -> float:
    """Where the changes converge to, by Aitken's extrapolation; NaN if they do not."""
    a, b, c = series[CHANGES, count - 3], series[CHANGES, count - 2], series[CHANGES, count - 1]
    ratio = (c - b) / (b - a)
    return c + (c - b) * ratio / (1 - ratio) if abs(ratio) < CONVERGING else math.nan


@routine
def is_steady(series: Rows, count: int, noise: float) -> bool:
    """Whether a decline is exponential, or converging to an exponential one."""
    least, greatest, total = extremes(series, CHANGES, count)
    last = series[CHANGES, count - 1]
    slowings = 0
    for index in range(1, count):
        slowings += series[CHANGES, index] > series[CHANGES, index - 1]
    # On the way to a level that is a share s of the abundance, changes slow by s * change^2.
    share = SLOWING_SHARE if slowings == count - 1 else WOBBLING_SHARE
    if count > 1 and greatest - least <= min(noise * (1 - last), share * last * last + ROUNDING):
        return True
    if count < EXTRAPOLATED or total > -MATERIAL or greatest >= 0:
        return False
    if 0 < slowings < count - 1 and greatest - least < STEADY * abs(last) and total < -LARGE:
        return True  # it wobbles about a steady rate
    return abs(extrapolated_change(series, count) - last) < STEADY * abs(last)


@routine
def is_settling(series: Rows, count: int, noise: float) -> bool:
    """Whether the changes die away, with little left to come."""
    if count < 2:
        return False
    last = series[CHANGES, count - 1]
    ratio = last / series[CHANGES, count - 2]
    if not (0 < ratio < DYING_AWAY and abs(last) * ratio / (1 - ratio) < LEFT_TO_COME):
        return False
    if count < EXTRAPOLATED:
        return ratio < DYING_FAST
    lasting = extrapolated_change(series, count)  # a fast transient may hide a slow, lasting trend
    return lasting / last < LASTING or abs(lasting) < noise


@routine
def judge_trend(series: Rows, changes: int, shifts: int, spread: float, noise: float) -> int:
    """The tendency that the changes and shifts show. `spread` is the range of ln abundance."""
    last = series[CHANGES, changes - 1]
    if abs(last) <= noise:
        return LEVEL
    least, greatest, total = extremes(series, CHANGES, changes)
    least_shift, greatest_shift, shifted = extremes(series, SHIFTS, shifts)
    means_follow = shifts == 0 or series[SHIFTS, shifts - 1] / last > FOLLOWING
    if greatest < noise and greatest_shift < noise and means_follow:
        in_step = shifts == 0 or (
            UNEVEN * least < least_shift and greatest_shift < greatest / UNEVEN
        )
        if in_step and is_steady(series, changes, noise):
            return VANISHING
        return LEVEL if is_settling(series, changes, noise) else SINKING
    if least > -noise and least_shift > -noise and means_follow:
        if is_settling(series, changes, noise):
            return LEVEL
        return RISING if total > MATERIAL else EDGING_UP
    if changes > 1 and last > max(0.0, series[CHANGES, changes - 2]) and last >= greatest:
        return EDGING_UP
    steadily = shifts > 1 and abs(shifted) > min(DRIFT_SHARE * spread, DRIFT)
    if shifted < -LARGE or (steadily and greatest_shift < 0):
        return SINKING
    if shifted > LARGE or (steadily and least_shift > 0):
        return RISING if shifted > MATERIAL else EDGING_UP
    return LEVEL


@routine
def has_recovered(measured: Measurements, series: Rows) -> bool:
    """Whether a species has risen well clear of its minimum by the end of the window."""
    rise = measured.levels[measured.blocks, measured.lane] - measured.minimum
    return rise > max(RECOVERY, abs(series[CHANGES, measured.blocks - 2]) * RECOVERY_SHARE)


@routine
def trend(measured: Measurements, series: Rows) -> tuple[int, float]:
    """A species' tendency and growth rate. `series` is two rows to work in."""
    lane, blocks, marks = measured.lane, measured.blocks, measured.marks
    level, mean = measured.levels, measured.means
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
    noise = max(NOISE * measured.rtol, LEAST_NOISE)
    spread = max(measured.peak, measured.earlier_peak) - measured.minimum

    if not has_zeros:
        growth = (level[blocks, lane] - level[0, lane]) / span
        tendency = judge_trend(series, blocks, shifts, spread, noise)
        peaks_fell = measured.peak - measured.earlier_peak
        if tendency == VANISHING and peaks_fell > PEAK_FALL * growth * span:
            tendency = SINKING  # in a true decline, the peaks fall with the rest
        if tendency == SINKING and not measured.has_period and has_recovered(measured, series):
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
    return judge_trend(series, shifts, shifts, spread, noise), growth
