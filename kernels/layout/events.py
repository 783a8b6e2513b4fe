"""The memory of `integrator/events`."""

from kernels.codes import Schedule
from kernels.memory import Row, Rows, Structure, laid_out

PERIODIC, RANDOM, LISTED = int(Schedule.PERIODIC), int(Schedule.RANDOM), int(Schedule.LISTED)
TRIGGERED, ABSORBING = int(Schedule.TRIGGERED), int(Schedule.ABSORBING)


@laid_out
class Schedules(Structure):
    """When pulses and the knots of tables fall due."""

    stop: Row  # the next time that a step must end at
    next_time: Rows  # by pulse, as are the next four
    fired: Rows
    passed: Rows  # how many of those did not count
    was_true: Rows
    fired_at: Rows
    last_firing: Row
    segment: Rows  # by table: the one that is in `p`
    last_knot: Row  # of any table, as is the next
    next_knot: Row
    longest: Row  # the periodic pulse with the longest period, or -1


@laid_out
class Switching(Structure):
    """What is known of the switches at a stop."""

    readings: Rows  # the output of `switch`
    previous: Rows  # by switch: the mode in which it arrived, or NaN if it was held
    edge_band: Rows  # by switch: a band to hold it in, if the step begins with its gap at zero
    marked: Rows  # by switch: a set of them
    kept: Rows  # (switches, 2): the modes and bands to go back to
    retry: Row  # why the step is taken again, in the codes of `events/modes.py`
    overshoot: Row  # how long ago the guard that cut the last step may have fired
    cut_by: Row  # that guard, or -1
    revivals: Row  # of equalities since the last stop
    is_rebounding: Row
    inward: Rows  # by switch: the sign of its gap's slope before a pulse turned it back, or 0
    depth: Rows  # the gap then, times that sign
    margin: Rows  # how much deeper it may go
