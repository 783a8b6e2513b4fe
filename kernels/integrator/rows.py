"""Names for the rows of a `Work`, and the limits of a state."""

from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.vector import Lanes, Mask
from kernels.codes import Status
from kernels.layout.constants import TINY
from kernels.layout.work import Stepper
from kernels.memory import Rows
from kernels.vectors.routines import inline

START, END = 0, 12  # the slots of `step.k` for the two ends of a step, under any solver

HUGE, LOG_HUGE = 1e300, 690.0  # a state this large has blown up: floats end at 1e308
LARGE_LOG = 1000.0  # once |ln y| passes this, its tolerance grows with it, as its rounding does

OK, BLEW_UP = int(Status.OK), int(Status.BLEW_UP)
NOT_A_NUMBER, NEGATIVE = int(Status.NOT_A_NUMBER), int(Status.NEGATIVE)
PENDING, OUT_OF_STEPS = int(Status.PENDING), int(Status.OUT_OF_STEPS)
ENDLESS_PULSES, ENDLESS_SWITCHING = int(Status.ENDLESS_PULSES), int(Status.ENDLESS_SWITCHING)
INVALID_PARAMETERS, INVALID_DRAW = int(Status.INVALID_PARAMETERS), int(Status.INVALID_DRAW)
STIFF_DELAY = int(Status.STIFF_DELAY)


@inline
def now(w: Stepper) -> Lanes:
    """The time in every lane, at the start of its step."""
    return w.step.y[w.model.dynamic]


@inline
def time_of(w: Stepper, lane: int) -> float:
    """The time in one lane, at the start of its step."""
    return w.step.y[w.model.dynamic, lane]


@inline
def stages(w: Stepper, output: int) -> Rows:
    """One output of `rates`, indexed by stage."""
    return w.step.k + output * STAGE_SLOTS


@inline
def levels(w: Stepper, species: int) -> Rows:
    """A species' level, indexed by stage."""
    return stages(w, w.model.outputs + species)


@inline
def slopes(w: Stepper, species: int) -> Rows:
    """The slope of a species' level, indexed by stage."""
    return stages(w, w.model.outputs + w.model.species + species)


@inline
def integrands(w: Stepper) -> int:
    """How many quantities are integrated over time: the species, then the model's integrals."""
    return w.model.species + w.model.integrals


@inline
def first_guard(w: Stepper) -> int:
    """The output of `rates` that holds the first guard."""
    return w.model.dynamic + integrands(w)


@inline
def gaps(w: Stepper, switch: int) -> Rows:
    """A switch's gap, indexed by stage."""
    return stages(w, w.model.outputs + 2 * w.model.species + switch)


@inline
def gap_slope_row(w: Stepper, switch: int) -> int:
    """The output of `observe` that holds the slope of a switch's gap."""
    return w.model.observed - w.model.switches + switch


@inline
def gap_slopes(w: Stepper, switch: int) -> Rows:
    """The slope of a switch's gap, indexed by stage."""
    return stages(w, gap_slope_row(w, switch))


@inline
def slots_of(w: Stepper, switch: int) -> Rows:
    """A switch's rows of `p`."""
    return w.p + w.model.switch_rows[switch]


@inline
def is_held(w: Stepper, guard: int) -> Mask:
    """The lanes in which a guard only watches a gap that is close to zero."""
    return w.p[w.model.band_rows[guard]] > 0.0


@inline
def is_population(w: Stepper, row: int) -> bool:
    """Whether a row of `y` is a state that may not be negative."""
    return w.options.floors[row] == TINY


@inline
def end_cell(w: Stepper, lane: int, status: int) -> None:
    """End a lane's cell. The first cause stands."""
    if not w.is_done[lane]:
        w.is_done[lane] = 1.0
        w.status[lane] = status
