"""What one series of snapshots shows: that it repeats, settles, keeps a rate, or keeps returning.

A series runs from index 0 to `last`, and holds ln abundance. A *gap* is the change over one *lag*,
the number of snapshots after which the series comes closest to repeating. A *part* is about a
quarter of the series, in whole lags.
"""

import math

from kernels.fates.layout import PARTS
from kernels.memory import Floats
from kernels.tables import ROUNDING
from kernels.vectors.routines import inline, routine

# A lag is tried on at least three pairs of gaps, so that one or two lucky returns do not choose it.
FEWEST_PAIRS = 3
# Every multiple of a cycle fits about as well as the cycle itself, so a longer lag is chosen only
# if it fits five times better.
CLEARLY_CLOSER = 0.2

# Changes must shrink by this ratio from part to part. Those of a decline as 1 / t, which ends at
# zero, shrink by about 0.87 over the second half of a run, and by 0.7 over the whole of it.
DYING = 0.6
# A geometric approach keeps its ratio. One that grows by over a quarter shows that a slower process
# is coming to light.
SLOWING = 1.25
# A ratio that falls below this share of the one before shows a series that may be about to turn
# round. The limit is looser than SLOWING, since a faster approach leaves less to come.
HASTENING = 0.4
# A burst of rounding error collapses a hundredfold at once, which a real departure does not.
DIED_BACK = 0.01

# These are the two-sided 99.9% points of Student's t, for the means of PARTS batches and more.
STUDENT = (12.9, 8.6, 6.9, 6.0, 5.4)
MOST_BATCHES = PARTS + len(STUDENT) - 1

# Peaks within this range of ln abundance, about 28%, are alike enough that the values may show the
# returns in their place. The peaks of a slow swing can be nearly level while its values are not.
NARROW = 0.25
# The halves of a stationary series may differ by this many standard errors. That is generous,
# because successive peaks are correlated and so the error is only roughly known.
DRIFT = 4.0
# Swings widen suddenly if their range grows by this factor from one half to the other. The ranges
# of two samples of the same swings seldom differ so much.
WIDENING = 2.5
# They widen steadily if the range grows by this share in every part. Sampling a fixed cycle at
# shifting phases can change its range by less.
STEADY_WIDENING = 0.01
# Three changes count as one steady trend if they agree within this factor. Chance often gives
# three changes one sign, but seldom also one size.
EVEN = 3.0


@inline
def part_length(last: int, lag: int) -> int:
    return max(last // PARTS, 1) if lag == 1 else max(last // PARTS // lag, 1) * lag


@routine
def extremes(z: Floats, first: int, last: int) -> tuple[float, float]:
    """The least and the greatest of a stretch."""
    least, greatest = z[first], z[first]
    for k in range(first + 1, last + 1):
        least, greatest = min(least, z[k]), max(greatest, z[k])
    return least, greatest


@routine
def misfit(z: Floats, last: int, lag: int) -> float:
    """The most that one of the last gaps differs from the one a lag before."""
    largest = 0.0
    for k in range(max(last - max(lag, FEWEST_PAIRS) + 1, 2 * lag), last + 1):
        largest = max(largest, abs(z[k] - 2 * z[k - lag] + z[k - 2 * lag]))
    return largest


@inline
def is_closing_in(z: Floats, last: int) -> bool:
    """Whether the last few changes all go one way and shrink, which leaves no room for a cycle."""
    for k in range(last - FEWEST_PAIRS + 1, last + 1):
        if not 0 <= (z[k] - z[k - 1]) / (z[k - 1] - z[k - 2]) < 1:
            return False
    return True


@routine
def best_lag(z: Floats, last: int, noise: float) -> int:
    """The lag over which the gaps are most alike, whether or not they are zero."""
    if last < 2 * PARTS or is_closing_in(z, last):
        return 1
    best, closest = 1, math.inf
    for lag in range(1, last // PARTS + 1):
        found = misfit(z, last, lag)
        if found < CLEARLY_CLOSER * closest:
            best, closest = lag, found
        if closest <= noise:
            break
    return best


@routine
def travel(z: Floats, last: int, lag: int, parts_ago: int) -> float:
    """How far the series moved in one part, to and fro. NaN if it lacks that part."""
    part = part_length(last, lag)
    stop, total = last - parts_ago * part, 0.0
    if stop - part + 1 < lag:
        return math.nan
    for k in range(stop - part + 1, stop + 1):
        total += abs(z[k] - z[k - lag])
    return total / lag


@routine
def net_drift(z: Floats, last: int, lag: int) -> float:
    """How far the series moved in its last part, if mostly one way, and otherwise 0."""
    net = abs(z[last] - z[last - part_length(last, lag)])
    return net if net > max(travel(z, last, lag, 0) / 2, ROUNDING) else 0.0


@routine
def settling(z: Floats, last: int, lag: int) -> tuple[float, float]:
    """The ratio by which changes shrink from part to part, and the ratio one part earlier."""
    before = travel(z, last, lag, 1)
    return travel(z, last, lag, 0) / before, before / travel(z, last, lag, 2)


@routine
def has_died_back(z: Floats, last: int, lag: int) -> bool:
    """Whether a change in the last part was followed by two that are nothing beside it.

    At the limit of its stability, the solver magnifies rounding in such bursts. A state that is
    really moving away does not stop.
    """
    for k in range(max(last - part_length(last, lag), 3 * lag), last + 1):
        burst = abs(z[k - 2 * lag] - z[k - 3 * lag])
        after = max(abs(z[k] - z[k - lag]), abs(z[k - lag] - z[k - 2 * lag]))
        if burst > ROUNDING and after < DIED_BACK * burst:
            return True
    return False


@inline
def rate_between(z: Floats, times: Floats, first: int, last: int) -> float:
    return (z[last] - z[first]) / (times[last] - times[first])


@routine
def limiting_rates(z: Floats, times: Floats, last: int, lag: int) -> tuple[float, float, float]:
    """The latest rate, and the least and greatest that it may come to while the rest settles."""
    part = part_length(last, lag)
    rate = rate_between(z, times, last - part, last)
    before = rate_between(z, times, last - 2 * part, last - part)
    # Its own abundance may be what is still changing, and that fades no faster than it does.
    change = abs(z[last] - z[last - part])
    parts_to_come = max(DYING / (1 - DYING), 1 / change) if change > ROUNDING else 1.0
    to_come = 2 * (rate - before) * parts_to_come
    return rate, min(before, rate + min(to_come, 0.0)), max(before, rate + max(to_come, 0.0))


@routine
def batch_mean_rate(z: Floats, times: Floats, last: int, lag: int) -> tuple[float, float]:
    """The mean rate, and its error by the scatter of batches."""
    batches = min(MOST_BATCHES, last // lag)
    if batches < PARTS:
        return rate_between(z, times, 0, last), math.inf
    size = last // batches // lag * lag
    first = last - batches * size
    rate, squares = rate_between(z, times, first, last), 0.0
    for k in range(first, last, size):
        squares += (z[k + size] - z[k] - rate * (times[k + size] - times[k])) ** 2
    error = math.sqrt(squares * batches / (batches - 1)) / (times[last] - times[first])
    # Batches of whole cycles can agree while the cycle itself still shifts, within its range.
    least = greatest = 0.0
    for k in range(first, last):
        off_the_line = z[k] - z[first] - rate * (times[k] - times[first])
        least, greatest = min(least, off_the_line), max(greatest, off_the_line)
    shift = (greatest - least) / (times[last] - times[first])
    return rate, max(STUDENT[batches - PARTS] * error, shift)


@routine
def mean(z: Floats, first: int, last: int) -> float:
    total = 0.0
    for k in range(first, last + 1):
        total += z[k]
    return total / (last - first + 1)


@routine
def median(z: Floats, first: int, last: int) -> float:
    """The lowest value of a stretch that more than half of them do not exceed."""
    found = math.inf
    for k in range(first, last + 1):
        below = 0
        for other in range(first, last + 1 if z[k] < found else first):
            below += z[other] <= z[k]
        found = z[k] if 2 * below > last - first + 1 else found
    return found


@routine
def comebacks(z: Floats, first: int, last: int, level: float) -> int:
    """How often a stretch rises through a level."""
    count = 0
    for k in range(first + 1, last + 1):
        count += z[k - 1] < level <= z[k]
    return count


@routine
def turns(z: Floats, last: int) -> bool:
    """Whether a series has changed direction more than once."""
    count = 0
    for k in range(2, last + 1):
        count += (z[k] - z[k - 1]) * (z[k - 1] - z[k - 2]) < 0
    return count > 1


@routine
def typical_peak(z: Floats, first: int, last: int) -> float:
    """Roughly ln of the mean of some peaks: the highest, times the share that come near it."""
    top, near = extremes(z, first, last)[1], 0
    for k in range(first, last + 1):
        near += z[k] >= top - 1
    return top + math.log(near / (last - first + 1))


@routine
def returns_often(z: Floats, first: int, last: int, cycles: float) -> bool:
    """Whether a stretch rises through its middle more often than a random walk would.

    A random walk of n steps seldom does so √n times. Under a forcing that has only so many `cycles`
    in it, one return in each is enough. It always takes as many returns as there are parts.
    """
    needed = max(min(math.sqrt(last), cycles - 1), PARTS) - 0.5
    return comebacks(z, first, last, mean(z, first, last)) >= needed or (
        comebacks(z, first, last, median(z, first, last)) >= needed
    )


@routine
def is_stationary(
    z: Floats, peaks: Floats, last: int, lag: int, noise: float, cycles: float
) -> bool:
    """Whether a state has come back many times, and its peaks, from index 1, do not drift."""
    middle, (least, greatest) = last // 2, extremes(peaks, 1, last)
    if greatest - least <= noise:  # as under a pulse that resets them
        return True
    is_narrow = greatest - least <= NARROW
    if not (
        returns_often(peaks, 1, last, cycles) or (is_narrow and returns_often(z, 0, last, cycles))
    ):
        return False
    # Whole lags apart, so that a cycle neither hides a drift nor fakes one.
    shift = max(middle // lag, 1) * lag
    drift = mean(peaks, 1 + shift, last) - mean(peaks, 1, last - shift)
    trend, squares = drift * lag / shift, 0.0
    for k in range(1 + lag, last + 1):
        squares += (peaks[k] - peaks[k - lag] - trend) ** 2
    return abs(drift) <= DRIFT * math.sqrt(squares / (last - lag) / (last - shift)) + noise


@inline
def is_steady_rise(first: float, second: float, third: float, least: float) -> bool:
    """Whether three successive changes are all above a least one, and alike."""
    slowest = min(first, second, third)
    return slowest > least and max(first, second, third) < EVEN * slowest


@inline
def range_in_part(z: Floats, last: int, parts_ago: int) -> float:
    stop = last - parts_ago * (last // PARTS)
    least, greatest = extremes(z, stop - last // PARTS, stop)
    return greatest - least


@routine
def is_widening(z: Floats, last: int) -> bool:
    """Whether the swings of a series grow."""
    early, late = extremes(z, 0, last // 2), extremes(z, last // 2, last)
    a, b = range_in_part(z, last, 3), range_in_part(z, last, 2)
    c, d = range_in_part(z, last, 1), range_in_part(z, last, 0)
    is_sudden = late[1] - late[0] > WIDENING * (early[1] - early[0])
    return is_sudden or is_steady_rise(b / a - 1, c / b - 1, d / c - 1, STEADY_WIDENING)


@inline
def least_in_part(z: Floats, last: int, half_parts_ago: int) -> float:
    stop = last - half_parts_ago * (last // PARTS) // 2
    return extremes(z, stop - last // PARTS + 1, stop)[0]


@routine
def is_deepening(troughs: Floats, last: int, noise: float) -> bool:
    """Whether the troughs, from index 1, keep getting lower, as on the way to a saddle cycle."""
    for ago in range(2 * PARTS - 2):  # parts that overlap, so that chance seldom orders them all
        if least_in_part(troughs, last, ago) > least_in_part(troughs, last, ago + 1):
            return False
    a, b = least_in_part(troughs, last, 6), least_in_part(troughs, last, 4)
    c, d = least_in_part(troughs, last, 2), least_in_part(troughs, last, 0)
    return is_steady_rise(a - b, b - c, c - d, noise)
