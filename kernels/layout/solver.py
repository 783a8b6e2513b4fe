"""The one seam between the integrator and its solvers."""

from kernels.memory import Structure, laid_out


@laid_out
class SolverInterface(Structure):
    """The addresses of a solver's entry points, its traits, and its own memory.

    A solver finds the model's outputs at the START of `step.k`. It may use every slot there but
    START and END.
    """

    # (w, running): fill `trial`, `gain` and `error` of `step`, for steps of size `step.h`.
    attempt_step: int
    # (w): fill `step.curve` for the step just attempted, unless that did so.
    fit_curve: int
    # (w, lane, state): put a polynomial in `dense.curve`, without `fit_curve` having been called.
    load_rough_curve: int
    # (w, guard): put a value that the guard stays below during the step in `step.guard_bound`.
    bound_guard: int
    # (w, lane): set `step.is_stiff` to 1 if stability limited the step, and otherwise to 0.
    judge_stiffness: int

    has_reliable_slopes: int  # whether the slopes at the ends of a step show its extrema
    most_stalls: int  # checks in a row at which time may stand still before the cell fails
    workspace: int  # the address of a structure that only this solver knows, or 0


ENTRY_POINTS = ("attempt_step", "fit_curve", "load_rough_curve", "bound_guard", "judge_stiffness")
