"""The operations of a tape, and where it leaves its results."""

from enum import IntEnum, auto


class Operation(IntEnum):
    # These read a number, a row of the constants, or a state.
    NUMBER = auto()
    CONSTANT = auto()
    STATE = auto()
    DELAYED = auto()
    DELAYED_RATIO = auto()
    TIME = auto()
    # The rest read earlier rows of the tape.
    CYCLE = auto()  # a season or a table, which keeps between two values
    ADD = auto()
    MUL = auto()
    NEG = auto()
    INVERSE = auto()
    MAX = auto()
    ABS = auto()
    POW = auto()  # with a constant exponent
    AGREED = auto()  # two ways of writing one value
    UNPACED = auto()  # the same value, at a pace of 0
    WHERE = auto()
    LT = auto()
    LE = auto()
    EQ = auto()
    FLOOR = auto()
    EXP = auto()
    LOG = auto()
    # The last are zero at zero, and smooth there.
    EXPM1 = auto()
    LOG1P = auto()
    TANH = auto()
    ATAN = auto()
    SIN = auto()


ROW = 4  # numbers in a row of the tape: the operation, and up to three operands
# A state's rate is itself times PER_CAPITA, plus GAINS, less LOSSES.
PER_CAPITA, GAINS, LOSSES = range(3)
# A pulse gives a state a VALUE, which is FACTOR times the old one, or else a multiple plus ADDED.
VALUE, FACTOR, ADDED = range(PARTS := 3)
# A tape is given the change of the time, and then these for each state.
PRESENT, PAST, PAST_SHARE = range(GIVEN := 3)
CHANGE_SIZE = 9  # floats
