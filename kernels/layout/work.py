"""The structures that the integrator's routines are given. Each extends the one before.

A routine asks for the first that has all it needs, and so cannot reach the parts above it.
"""

from kernels.layout.chance import Chance
from kernels.layout.delays import Past
from kernels.layout.events import Schedules, Switching
from kernels.layout.problem import Cells, Checkpointing, Forcing, Model, Options, Run
from kernels.layout.recorders import Cycles, Firings, Recording, Snapshots, Summary, Window
from kernels.layout.results import Results
from kernels.layout.solver import SolverInterface
from kernels.layout.stepping import Cancellation, Control, DenseOutput, Sliding, Step, Totals, Turns
from kernels.memory import Integers, Row, Rows, Structure, laid_out


@laid_out
class Work(Structure):
    """Everything that one call of the integrator reads and writes."""

    shared_routines: Integers  # see `flow/parts.py`
    model: Model
    options: Options
    solver: SolverInterface  # that each cell starts with
    stiff_solver: SolverInterface  # that it may change over to: the same, if there is no other
    forcing: Forcing
    cells: Cells
    checkpointing: Checkpointing
    run: Run
    results: Results
    step: Step
    control: Control
    totals: Totals
    cancellation: Cancellation
    schedules: Schedules
    switching: Switching
    sliding: Sliding
    summary: Summary
    window: Window
    recording: Recording
    firings: Firings
    cycles: Cycles
    snapshots: Snapshots
    dense: DenseOutput
    turns: Turns
    past: Past
    chance: Chance
    p: Rows
    scratch: Rows  # free for any function, until it returns
    cell: Integers  # by lane
    status: Row  # of a cell that has ended
    is_done: Row
    is_complete: Row  # whether its results are written, though it may run on for its samples
    signals: Integers
