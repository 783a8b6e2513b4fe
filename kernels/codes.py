"""The small integers that the kernel reports. Cubes store them, so they never change."""

from enum import IntEnum, IntFlag

OPEN = -1  # the outcome of a cell in which some fate is not decided
OUTCOME_BITS = 63  # the species that fit in an int64 beside its sign


class Status(IntEnum):
    """How a cell ended."""

    PENDING = 0
    OK = 1
    BLEW_UP = 2
    NOT_A_NUMBER = 3
    NEGATIVE = 4
    OUT_OF_STEPS = 5
    ENDLESS_PULSES = 6
    ENDLESS_SWITCHING = 7
    INVALID_PARAMETERS = 8
    HISTORY_TOO_LONG = 9
    STIFF_DELAY = 10
    INVALID_DRAW = 11


FAILURES = tuple(status for status in Status if status > Status.OK)


class Solver(IntEnum):
    """The solver that gave a cell's results."""

    NONE = 0
    EXPLICIT = 1
    LSODA = 2
    ROSENBROCK = 3  # for some or all of the run


class Tendency(IntEnum):
    """Where a species is heading over the window, whatever the threshold."""

    UNKNOWN = 0
    LEVEL = 1  # settled, settling, or wobbling about a level
    RISING = 2
    EDGING_UP = 3  # rising only slightly, or only of late
    SINKING = 4  # declining, but not so that its end can be foreseen
    VANISHING = 5  # on its way to zero, or there for good


class Evidence(IntEnum):
    """What the bounds on a species' peaks, and so its fate, rest on."""

    NONE = 0
    ABSENT = 1  # it is at zero, and nothing can feed it
    ORBIT = 2
    RATE = 3
    RECURRENCE = 4
    INVASION = 5  # it has come back, and it grows when rare
    UNBOUNDED = 6
    RUN = 7  # the fate only describes the run, by `by_end` or because a table runs out
    OLDER_RULE = 8  # it was copied from a cube of format 1
    END = 9  # the model has chance, so the fate only says what is there at `end`


class Certainty(IntEnum):
    """How firm the evidence is."""

    NONE = 0  # there is none
    SHOWN = 1  # the equations leave no other future, or the fate claims nothing beyond the run
    LIKELY = 2  # it rests on statistics of the run, or on an orbit that is still far ahead


class Doubt(IntEnum):
    """Why there is no evidence for a species' fate."""

    NONE = 0
    TOO_SHORT = 1  # the run holds too few periods, delays or firings
    CHANGE_TO_COME = 2  # a one-off pulse or switch is still ahead
    TREND_IN_TIME = 3  # the rates go on changing with the time itself
    OSCILLATING = 4  # it swings, and the swings have not settled
    CHANGING = 5  # it is still moving, and it is not clear where to
    MAY_TURN = 6  # it is falling or rising, but the equations may yet halt that
    UNSTABLE = 7  # it seems to have settled, but would not recover from a push
    NEAR_ABSORPTION = 8  # a trough may yet reach a threshold that absorbs
    OUT_OF_DIGITS = 9  # it is too small to be told from rounding, and might come back


WAITS_ON = 32  # plus a state's index: the doubt of a species whose fate waits on that state


class Behaviour(IntEnum):
    """Where one state is going. No cube stores this. The trends come last."""

    UNSETTLED = 0
    ABSENT = 1
    STILL = 2  # it repeats
    SETTLING = 3  # it is close to repeating, and closing in fast
    RECURRING = 4  # it has come back many times, and does not drift
    RETURNING = 5  # it has come back, but that is all
    FALLING = 6
    RISING = 7


class FollowUp(IntFlag):
    """What further work on a cell could change its evidence. No cube stores this."""

    LOST = 1  # a population fell below the smallest number
    RETURNED = 2
    SLOW = 4  # it may be on its way to an orbit
    RECURRED = 8  # some evidence rests on recurrence
    WITHDRAWN = 16  # evidence has been withdrawn that a longer run may restore
    SWINGS = 32  # it may be on a cycle that nothing keeps time for
    SETTLED = 64  # some evidence rests on an orbit, which may be unstable
    PRECARIOUS = 128  # a guild recurs, but a small push would end that
    UNCONFIRMED = 256  # its orbit was found far ahead of the run


class Fate(IntEnum):
    """What becomes of a species, at a threshold."""

    UNKNOWN = 0
    PERSISTENT = 1
    INTERMITTENT = 2
    EXTINCT = 3
    UNDECIDED = 4


class Bifurcation(IntEnum):
    """How an orbit changes at a point."""

    NONE = 0
    FLIP = 1  # a multiplier passes -1, and a cycle of twice the length is born
    FOLD = 2  # two orbits meet and vanish
    TORUS = 3  # a complex pair of multipliers leaves the unit circle
    HOPF = 4  # an equilibrium gives birth to a cycle
    TRANSCRITICAL = 5  # two branches cross, as where a species begins to invade
    BORDER = 6  # a pulse or a switch begins or ceases to act


class Loss(IntEnum):
    """Why orbits were not followed beyond some value of the parameter."""

    NONE = 0
    TOO_UNSTABLE = 1
    CYCLE_TOO_LONG = 2  # it has doubled too often, or takes longer than a run
    NO_PROGRESS = 3  # the orbit goes on changing while the parameter stands still
    NO_CONVERGENCE = 4
    SLIDING = 5  # the orbit slides along a switch, where it has no tangents
    NEUTRAL = 6  # a multiplier cannot be told from 1, as in a continuum of orbits
    NO_COMMON_PERIOD = 7  # of the pulses and seasons
    NO_ORBIT = 8  # no cell of the line led to one
    TOO_MANY_BRANCHES = 9
    LATE_CHANGE = 10  # the cells hardly reach the time from which the forcing repeats


class Schedule(IntEnum):
    """What sets off a pulse."""

    PERIODIC = 0
    RANDOM = 1
    LISTED = 2
    TRIGGERED = 3
    ABSORBING = 4


class Draw(IntEnum):
    """A distribution."""

    NORMAL = 0
    UNIFORM = 1
    EXPONENTIAL = 2
    POISSON = 3
    BINOMIAL = 4


class Noise(IntEnum):
    """How the noise of a state, or of a species, depends on its size x."""

    NONE = 0
    PROPORTIONAL = 1  # as x, so it is additive in ln x
    DEMOGRAPHIC = 2  # as sqrt(x), so it is additive in sqrt(x)
    ADDITIVE = 3
