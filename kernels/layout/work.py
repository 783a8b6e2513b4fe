"""The structures that the integrator's routines are given. Each extends the one before.

A routine asks for the first that has all it needs, and so cannot reach the parts above it.
"""

from kernels.layout.chance import Chance
from kernels.layout.delays import Past
from kernels.layout.events import Schedules, Switching
from kernels.layout.problem import CellInputs, Checkpointing, FlowOptions, Forcing, ModelCode, Run
from kernels.layout.recorders import Cycles, Firings, Gains, Recording, Snapshots, Summary, Window
from kernels.layout.results import Results
from kernels.layout.solver import SolverInterface
from kernels.layout.stepping import Cancellation, Control, DenseOutput, Sliding, Step, Totals, Turns
from kernels.memory import Integers, Row, Rows, Structure, laid_out


@laid_out
class Stepper(Structure):
    """What it takes to try a step, and to accept it."""

    shared_routines: Integers  # see `flow/parts.py`
    model: ModelCode
    options: FlowOptions
    solver: SolverInterface  # that each cell starts with
    stiff_solver: SolverInterface  # that it may change over to: the same, if there is no other
    run: Run
    step: Step
    control: Control
    totals: Totals
    cancellation: Cancellation
    sliding: Sliding
    dense: DenseOutput
    schedules: Schedules
    p: Rows
    scratch: Rows  # free for any function, until it returns
    status: Row  # of a cell that has ended
    is_done: Row
    is_complete: Row  # whether its results are written, though it may run on for its samples
    has_levels: int  # whether the cells start from given states, and not as the model says
    signals: Integers


@laid_out
class WithEvents(Stepper):
    switching: Switching
    forcing: Forcing
    chance: Chance


@laid_out
class WithPast(WithEvents):
    past: Past


@laid_out
class WithRecorders(WithPast):
    summary: Summary
    window: Window
    gains: Gains
    recording: Recording
    firings: Firings
    cycles: Cycles
    snapshots: Snapshots
    turns: Turns
    cell: Integers  # by lane
    results: Results


@laid_out
class Work(WithRecorders):
    """Everything that one call of the integrator reads and writes."""

    cells: CellInputs
    checkpointing: Checkpointing
