"""The memory of `integrator/delays`."""

import numpy as np

from kernels.layout.constants import DEGREE
from kernels.memory import Floats, Row, Rows, Structure, laid_out
from kernels.target import WIDTH

# A segment is one accepted step: when it began, 1 / h, the lowest derivative that jumped then, and
# the polynomial of each state that is kept.
BEGIN, PER_H, ORDER, CURVES = range(4)
NODES = WIDTH  # moments of a step at which the past is read
# They include both ends, since the fastest changes follow a pulse, at whose echo a step begins.
CHEBYSHEV_NODES = (1 - np.cos(np.linspace(0, np.pi, NODES))) / 2


def segment_size(kept: int) -> int:
    return CURVES + kept * (DEGREE + 1)


@laid_out
class Past(Structure):
    """What each lane's cell has done within its longest delay."""

    capacity: int  # in segments, a power of two
    can_grow: int  # whether a cell that needs more is tried again
    size: int  # of a segment
    ring: Floats  # (WIDTH, capacity, size)
    count: Row  # of the segments so far
    order: Row  # that the next will have
    shortest: Row  # of the delays that are not instant
    longest: Row
    cursor: Rows  # by lag: the first segment that it still needs
    last_read: Rows  # by lag: the last segment that the step reads
    echo_cursor: Rows  # by lag: the first that may yet echo
    next_echo: Row
    history_step: Row  # the longest step, while a history that changes is being read
    nodes: Rows  # one row
    samples: Rows  # (lags, NODES): the past, at the nodes of the step
    changes: Rows  # (NODES): one lag's samples, less its last
    out: Rows  # of the model's `past`
    point_error: Row  # the largest that one polynomial has at a point other than its nodes
    misfit: Row  # of the polynomials, as a share of what is tolerable
    held_back: Row  # how many steps a delay has kept short
    last_present: Rows  # by state: when it was last other than zero, if it is kept
    erasure: Rows  # by absorbing pulse: when it is due, infinity if none is, or -infinity if done
    area: Rows  # by state: its integral in this period, and in the last
    last_area: Rows
    block_time: Row  # a block of periods lasts for the longest delay
    block_change: Row  # the largest change over a period, in this block and in the last
    last_block_change: Row
