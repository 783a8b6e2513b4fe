"""Which behaviour one series of snapshots shows, as functions of plain arrays and numbers.

`series.py` defines the terms. Sizes are in ln abundance.
"""

import math

from kernels.codes import Behaviour
from kernels.fates.evidence import series
from kernels.memory import Floats
from kernels.vectors.routines import inline, routine

UNSETTLED, STILL, SETTLING = int(Behaviour.UNSETTLED), int(Behaviour.STILL), int(Behaviour.SETTLING)
RECURRING, RETURNING = int(Behaviour.RECURRING), int(Behaviour.RETURNING)
FALLING, RISING = int(Behaviour.FALLING), int(Behaviour.RISING)

# A drift of this much in a part would take over a hundred runs to move a state by an e-folding.
# No more is ever put down to the solver, or allowed to hide beneath a faster approach.
SLIGHT = 1e-3
# Within 2% of an orbit the approach to it is nearly linear, so a geometric series sums the rest.
LEFT_TO_COME = 0.02
# With delays, a swing of under 1% may be a spiral that is slowly leaving an unstable equilibrium.
SMALL_SWING = 0.01
# Such a state may drift by only this share of the noise, which is five times rtol: at rest, the
# errors of many steps do not add up.
JITTER = 0.05

# Recurrence takes four rises and the falls between them, which fewer intervals barely hold.
FEWEST_FOR_RECURRENCE = 10
# One return may be the overshoot of a transient, so it takes a second to suggest a swing.
FEWEST_RETURNS = 2
# The halves of a straight line differ by 0.5 of its range, and those of a level swing by nearly 0.
# A series is mostly trend if it is nearer the line, with a margin for an unfinished swing.
MOSTLY_TREND = 0.3

# Peaks must show this share of a trend. They need not show all of it, since they are irregular, but
# with none it is only the troughs that move, as in a swing that widens.
PEAKS_FOLLOW = 0.25
# Peaks that move sevenfold show a trend in any case, however much further the troughs go.
PLAIN_CHANGE = 2.0


@routine
def steady_behaviour(
    z: Floats, last: int, lag: int, swing: float, noise: float, error: float, has_delays: bool
) -> tuple[int, float, bool]:
    """STILL, SETTLING or UNSETTLED, how far it may yet move, and whether it must be regulated.

    `swing` is how far the last snapshot is below its peak. A deep trough magnifies every error.
    `error` bounds what the solver adds over the whole series.
    """
    scale = max(swing, 1.0)
    part, recent = series.part_length(last, lag), series.travel(z, last, lag, 0)
    is_quiet = recent * lag <= noise * scale * part
    net = series.net_drift(z, last, lag) if is_quiet else math.inf
    solver_drift = min(error, SLIGHT)
    # The solver's error in a state is in proportion to how much that state moves.
    if net <= solver_drift * swing:
        return STILL, 2 * recent, False
    ratio, earlier = series.settling(z, last, lag)
    if has_delays and swing < SMALL_SWING:  # no second look will show a spiral that is unwinding
        solver_drift = min(solver_drift, JITTER * noise)
    is_leaving = ratio * series.DYING > 1 and earlier * series.DYING > 1
    allowed = max(solver_drift, noise if ratio < series.DYING else 0.0) * scale
    if net <= allowed and (not is_leaving or series.has_died_back(z, last, lag)):
        return STILL, 2 * recent, True
    to_come = recent * ratio / (1 - ratio)
    is_dying = ratio < series.DYING and earlier < series.DYING
    is_geometric = series.HASTENING * earlier <= ratio <= series.SLOWING * earlier
    is_near = max(to_come, recent / 2) <= LEFT_TO_COME * scale
    if is_dying and is_near and (is_geometric or recent <= SLIGHT * scale):
        return SETTLING, recent + 2 * to_come, True
    return UNSETTLED, 0.0, False


@inline
def has_returned(z: Floats, last: int, spread: float) -> bool:
    """Whether a series with this range has risen through its mean, also lately, without a trend."""
    level = series.mean(z, 0, last)
    late_returns = series.comebacks(z, last // 2, last, level)
    returns = series.comebacks(z, 0, last // 2, level) + late_returns
    drift = series.mean(z, last // 2 + 1, last) - series.mean(z, 0, last // 2)
    return returns >= FEWEST_RETURNS and late_returns > 0 and abs(drift) < MOSTLY_TREND * spread


@routine
def irregular_behaviour(
    z: Floats,
    peaks: Floats,
    troughs: Floats,
    last: int,
    lag: int,
    noise: float,
    cycles: float,
    is_sampled_in_step: bool,
    has_troughs: bool,
    has_delays: bool,
) -> int:
    """RECURRING, RETURNING or UNSETTLED. `cycles` is as in `series.returns_often`."""
    if last < FEWEST_FOR_RECURRENCE:
        return UNSETTLED
    least, greatest = series.extremes(z, 0, last)
    is_returning = has_returned(z, last, greatest - least)
    if is_sampled_in_step and not is_returning:  # otherwise a cycle may beat with the snapshots
        return UNSETTLED
    may_be_a_spiral = has_delays and greatest - least < SMALL_SWING
    if (
        not may_be_a_spiral
        and series.is_stationary(z, peaks, last, lag, noise, cycles)
        and not (has_troughs and series.is_deepening(troughs, last, noise))
        and not series.is_widening(z, last)
    ):
        return RECURRING
    return RETURNING if is_returning else UNSETTLED


@routine
def trend_behaviour(z: Floats, peaks: Floats, last: int, lag: int) -> int:
    """FALLING or RISING if a series and its peaks keep going one way, or else UNSETTLED."""
    part = series.part_length(last, lag)
    change, before = z[last] - z[last - part], z[last - part] - z[last - 2 * part]
    sign = math.copysign(1.0, change)
    in_peaks = sign * (peaks[last] - peaks[max(last - 2 * part, 1)])
    if sign * before <= 0 or in_peaks < min(PEAKS_FOLLOW * abs(change), PLAIN_CHANGE):
        return UNSETTLED
    return RISING if sign > 0 else FALLING


@routine
def is_creeping(z: Floats, last: int) -> bool:
    """Whether a series goes one way without slowing, however little.

    A signed state cannot be tested for regulation, so this tells a slow drift from rest.
    """
    is_one_way = series.net_drift(z, last, 1) > 0 and not series.turns(z, last)
    return is_one_way and not series.settling(z, last, 1)[0] < series.DYING
