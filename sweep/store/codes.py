"""The codes that a cube holds besides the kernel's. They never change."""

from enum import IntEnum

FORMAT_VERSION = 1
OPEN = -1  # the outcome of a cell in which some fate is not decided
OUTCOME_BITS = 63


class Fate(IntEnum):
    UNKNOWN = 0
    PERSISTENT = 1
    INTERMITTENT = 2
    EXTINCT = 3
    UNDECIDED = 4


class Regime(IntEnum):
    UNKNOWN = 0
    EQUILIBRIUM = 1
    CYCLE = 2
    APERIODIC = 3
    CHAOTIC = 4
    QUASI_PERIODIC = 5
    NOT_SETTLED = 6
