"""The one seam between the integrator and its solvers, and the solvers' own memory."""

from kernels.memory import Floats, Integers, Row, Rows, Structure, laid_out

LSODA_NODES = 16  # points of a step at which LSODA reports: twice the terms that are fitted to them


@laid_out
class SolverInterface(Structure):
    """The addresses of a solver's entry points, its traits, and its own memory.

    A solver finds the model's outputs at the START of `step.k`. One that cells start with may use
    every slot there but START and END, and write to every lane. One that they change over to is
    called second, and must keep to its lanes.
    """

    # (w, lanes): fill `trial`, `gain` and `error` of `step`, for steps of size `step.h`. The error
    # may grow up to the eighth power of the step: with a lower one, control is more cautious.
    attempt_step: int
    # (w, lanes): fill `step.curve` for the step just attempted, unless that did so.
    fit_curve: int
    # (w, lane, state): put a polynomial in `dense.curve`, without `fit_curve` having been called.
    load_rough_curve: int
    # (w, guard, lanes): put in `step.guard_bound` a value that the guard stays below in the step.
    bound_guard: int
    # (w, lane): put in `step.stiffness` about h times the size of the largest eigenvalue.
    # Only a solver that cells change to or from needs it.
    measure_stiffness: int
    # (w, lanes): mend the species' slopes at the ends of the step. Only a stiff solver has it.
    correct_slopes: int

    code: int  # for the results
    has_reliable_slopes: int  # whether the slopes at the ends of a step show its extrema
    most_stalls: int  # checks in a row at which time may stand still before the cell fails
    workspace: int  # the address of a structure that only this solver knows, or 0


ENTRY_POINTS = (
    "attempt_step", "fit_curve", "load_rough_curve", "bound_guard", "measure_stiffness",
    "correct_slopes",
)  # fmt: skip


@laid_out
class RosenbrockWorkspace(Structure):
    """A sparse matrix by rows, and the stages. `codegen/jacobian.py` describes the functions."""

    jacobian: int
    level_slopes: int
    entries: int
    order: Integers  # of the pivots
    columns: Integers  # by entry
    bounds: Integers  # by row: its first entry
    diagonal: Integers  # by row: that entry
    matrix: Rows  # the entries, and then each row's derivative by the time
    row: Rows  # one row of it, in full
    fastest: Row  # the largest rate on the Jacobian's diagonal
    point: Rows  # where the model is evaluated
    k: Rows  # laid out as `step.k`
    curve: Rows  # (dynamic + integrands, 4)


@laid_out
class LsodaWorkspace(Structure):
    """One cell in LSODA's variables z, where y = origin + scale * z."""

    lsoda: int  # the address of LSODA
    rates: int  # that of the function that it calls
    lane: Integers
    has_bad_rate: Integers
    success: Integers
    origin: Floats
    scale: Floats
    start: Floats
    times: Floats
    solution: Floats  # (LSODA_NODES, dynamic)
    nodes: Floats  # (outputs, LSODA_NODES)
