"""The function and lists with which the integrator keeps a past.

`past` writes, for each lag, what its state's history was one delay before the time in `y`.
"""

import math

from kernels.codegen.builder import Builder
from kernels.structure.inflows import is_drained
from kernels.symbolic.expressions import TIME, ZERO, Expr, node, substitute

SMOOTH = 8  # a jump in this derivative, or in a higher one, is beyond the order of any solver
_MOST_ECHOES = 256  # of one pulse: with many delays, step control finds the smoother ones


def add_past(builder: Builder) -> None:
    system, lags = builder.system, builder.lags.all
    kept = sorted({lag.state for lag in lags})
    builder.add_function("past", [_history(builder, *lag) for lag in lags], plain=False)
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
        "has_history": [int(system.states[lag.state].history is not None) for lag in lags],
        "kept_places": [kept.index(i) if i in kept else -1 for i in range(builder.n)],
        "drained": [int(bool(lags) and is_drained(system, i)) for i in range(builder.n)],
    }


def _history(builder: Builder, index: int, delay: Expr) -> Expr:
    """A state's history as it is held. That of a population is NaN where it is negative."""
    state = builder.system.states[index]
    [value] = substitute([state.history or ZERO], {TIME: builder.time - delay})
    if builder.logarithmic[index]:
        return node("log", value)
    return value if state.signed else node("where", node("lt", value, 0), math.nan, value)
