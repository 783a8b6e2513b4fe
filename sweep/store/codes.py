"""The codes that a cube holds besides the kernel's. They never change."""

from enum import IntEnum

FORMAT_VERSION = 1


class Regime(IntEnum):
    UNKNOWN = 0
    EQUILIBRIUM = 1
    CYCLE = 2
    APERIODIC = 3
    CHAOTIC = 4
    QUASI_PERIODIC = 5
    NOT_SETTLED = 6
