"""The function and lists with which the integrator keeps a past.

`past` writes, for each lag, what its state's history was one delay before the time in `y`: first
with the history's switches frozen, as those of the rates are, and then as it is written.
"""

import math

from kernels.codegen.builder import Builder
from kernels.codegen.switches import defined_past_the_switch
from kernels.symbolic.expressions import TIME, ZERO, Expr, leaves, node, substitute
from kernels.system import State

SMOOTH = 8  # a jump in this derivative, or in a higher one, is beyond the order of any solver
NO_HISTORY, CONSTANT_HISTORY, CHANGING_HISTORY = range(3)
_MOST_ECHOES = 256  # of one pulse: with many delays, step control finds the smoother ones
_JUST_BEFORE_ZERO = -1e-300  # a history need not be defined from time 0 on


def add_past(builder: Builder) -> None:
    """Add `past`. This must come before the flow, whose guards include those of the histories."""
    system, lags = builder.system, builder.lags.all
    kept = sorted({lag.state for lag in lags})
    histories = [_history(builder, *lag) for lag in lags]
    builder.add_function("past", [pair[k] for k in (0, 1) for pair in histories], plain=False)
    delays = len({lag.delay for lag in lags})
    depths = [d for d in range(2, SMOOTH + 1) if math.comb(delays + d, d) <= _MOST_ECHOES]
    builder.sizes |= {
        "lags": len(lags),
        "lag_row": builder.lags.first_row,
        "kept": len(kept),
        "echo_depth": max(depths, default=1),
    }
    builder.lists |= {
        "lag_states": [lag.state for lag in lags],
        "histories": [_kind_of_history(system.states[lag.state]) for lag in lags],
        "kept_places": [kept.index(i) if i in kept else -1 for i in range(builder.n)],
    }


def list_history_switches(builder: Builder) -> None:
    """List the switches whose modes `past` reads, once all the switches have their numbers."""
    rows = set(leaves(builder.functions["past"].results.values(), "slot"))
    numbers = [n for n, switch in enumerate(builder.switches.inside_out()) if switch.row in rows]
    builder.sizes["history_switches"] = len(numbers)
    builder.lists["history_switch_numbers"] = numbers


def _kind_of_history(state: State) -> int:
    if state.history is None:
        return NO_HISTORY
    return CHANGING_HISTORY if state.history.varies else CONSTANT_HISTORY


def _history(builder: Builder, index: int, delay: Expr) -> tuple[Expr, Expr]:
    """A state's history as it is held, frozen and not. A population's is NaN where negative."""
    state, time = builder.system.states[index], builder.lags.history_times[delay]
    [true] = substitute([state.history or ZERO], {TIME: time})
    frozen = defined_past_the_switch(builder.switches.freeze([true])[0], true)
    frozen, true = substitute([frozen, true], {time: node("min", time, _JUST_BEFORE_ZERO)})
    if builder.logarithmic[index]:
        return node("log", node("where", node("lt", frozen, 0), true, frozen)), node("log", true)
    is_invalid = ZERO if state.signed else node("lt", true, 0)
    return node("where", is_invalid, math.nan, frozen), node("where", is_invalid, math.nan, true)
