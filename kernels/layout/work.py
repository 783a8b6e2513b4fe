"""The one structure that the integrator's functions pass around."""

from kernels.layout.chance import Chance
from kernels.layout.delays import Past
from kernels.layout.events import Schedules, Switching
from kernels.layout.fates import History, Judging
from kernels.layout.problem import Cells, Forcing, Model, Options, Run
from kernels.layout.results import Results
from kernels.layout.solver import SolverInterface
from kernels.layout.stepping import Cancellation, Control, DenseOutput, Sliding, Step, Turns
from kernels.layout.summaries import Cycles, Firings, Recording, Summary, Window
from kernels.memory import Integers, Row, Rows, Structure, laid_out


@laid_out
class Work(Structure):
    """Everything that one call of the integrator reads and writes."""

    model: Model
    options: Options
    solver: SolverInterface  # that each cell starts with
    stiff_solver: SolverInterface  # that it may change over to: the same, if there is no other
    forcing: Forcing
    cells: Cells
    run: Run
    results: Results
    step: Step
    control: Control
    cancellation: Cancellation
    schedules: Schedules
    switching: Switching
    sliding: Sliding
    summary: Summary
    window: Window
    recording: Recording
    firings: Firings
    cycles: Cycles
    history: History
    judging: Judging
    dense: DenseOutput
    turns: Turns
    past: Past
    chance: Chance
    p: Rows
    scratch: Rows  # free for any function, until it returns
    cell: Integers  # by lane
    status: Row  # PENDING while the lane's cell runs
    is_done: Row
    signals: Integers
