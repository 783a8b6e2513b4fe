"""The memory of `fates`: the snapshots of each cell, and what is made of one cell's."""

from kernels.memory import Floats, Integers, Row, Rows, Structure, laid_out
from kernels.target import WIDTH

SNAPSHOTS = 65  # the most that a cell keeps
SERIES_ROWS = -(-SNAPSHOTS // WIDTH)  # that one number from each snapshot fills
TIME, ERROR, VALUES = range(3)  # the columns of a snapshot; `fates/snapshots.py` has the others
RUNGS = 8  # of the outlook, for each of its two starting points. The first is that point itself

# By rung: the e-foldings by which every trend is carried on, or by which the fastest is while the
# others keep their own pace; and how many times later it is.
ALIKE = (0, 1, 4, 16, 200, 0, 0, 0)
RACING = (0, 0, 0, 0, 0, 10, 50, 200)
LATER = (1, 1.03, 1.5, 3, 1e15, 10, 100, 1e4)
NEAR, WELL_ON, FAR, FAR_RACING = 1, 3, 4, 7  # some of the rungs


@laid_out
class History(Structure):
    """Snapshots of the second half of a run, whole periods or firings apart."""

    stop: Row  # when the next is due
    first: Row  # the time of the first
    interval: Row
    planned: Row  # how many there are to be
    taken: Row
    trigger: Row  # the `when` pulse at whose firings they are taken, or -1
    first_firing: Row  # how many came before that of the first
    stride: Row  # firings from one to the next
    error: Row  # the sum of the steps' errors, in tolerances
    high: Rows  # by state, then by species: the highest since the last
    is_lost: Rows  # by state: whether it has fallen below the smallest number
    columns: int
    table: Floats  # (WIDTH, SNAPSHOTS, columns)


@laid_out
class Findings(Structure):
    """What is known of each state of the cell that is being judged."""

    course: Integers
    lag: Integers
    is_noisy: Integers  # whether it, or something that it depends on, does not repeat
    is_doubtful: Integers  # whether its course, or that of something it depends on, may change
    has_lost_kin: Integers  # of a family's first state: whether one has run out of digits
    needs_regulation: Integers  # how its abundance must act back on it, for its course to count
    spread: Floats  # the range of its values
    peak_change: Floats  # from its highest in the first half to that in the second
    leeway: Floats  # how far its ln abundance may yet move
    rate: Floats
    least_rate: Floats  # that it may come to
    greatest_rate: Floats
    mean_rate: Floats
    mean_rate_error: Floats
    value: Floats  # at the last snapshot
    high: Floats  # in the last part
    typical_peak: Floats


@laid_out
class Judging(Structure):
    """Room to judge one cell."""

    findings: Findings
    times: Floats
    values: Floats  # one series
    peaks: Floats
    series: Rows  # `values`, then `peaks`, as rows
    by_family: Floats  # (states, 2, 2): the rate and the top of those that fall, and that rise
    frequency: Floats  # by pulse
    members: Rows  # four, which describe the state that each lane tests for regulation
    rungs: Rows  # ALIKE, RACING, LATER, and 1 in the lanes of the second starting point
    y: Rows
    p: Rows
    out: Rows
    effect: Rows  # by state
    gain: Rows  # by state: its growth per capita, or -inf where some loss is part of that
    low: Floats  # by species: bounds on the level of its peaks
    high: Floats
    evidence: Integers
