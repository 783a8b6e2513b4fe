"""What stands for a delayed value in a model's functions.

Before each step, the integrator fits a polynomial to what a state did one delay earlier, and puts
it in `p`. To a solver, the past is then only a smooth function of the time.
"""

from collections.abc import Sequence

from kernels.codegen.hoisting import Constants
from kernels.structure.delays import lags_of
from kernels.symbolic.expressions import ZERO, Expr, leaf, node
from kernels.system import System

# The rows of `p`: when the step began and 1 / h, and then LAG_ROWS for each lag.
ORIGIN, PER_H, FIRST_LAG = range(3)
# A delay is instant if it is lost in the time's rounding. A lag is in its history until the run
# has lasted for the delay.
DELAY, IS_INSTANT, IS_IN_HISTORY, FIRST_TERM = range(4)
LAG_TERMS = 8
LAG_ROWS = FIRST_TERM + LAG_TERMS


class Lags:
    """Gives each lag its rows of `p`, and its meaning in them."""

    def __init__(
        self, system: System, constants: Constants, logarithmic: Sequence[bool], time: Expr
    ) -> None:
        self.all, self.first_row = lags_of(system), len(constants.values)
        self.meanings: dict[Expr, Expr] = {}
        self.plain_populations: set[Expr] = set()
        self.history_times: dict[Expr, Expr] = {}  # by delay: the time at which a history is read
        if not self.all:
            return
        moment = (time - constants.new_slot()) * constants.new_slot()
        for i, delay in self.all:
            constants.append(delay)
            is_instant, is_in_history, *terms = (constants.new_slot() for _ in range(LAG_ROWS - 1))
            # It stands still afterwards, so that the history's switches cut no more steps.
            self.history_times.setdefault(delay, node("where", is_in_history, time, 0) - delay)
            held, earlier = leaf("y", i), ZERO
            for term in reversed(terms):
                earlier = earlier * moment + term
            is_plain = not (logarithmic[i] or system.states[i].signed)
            earlier = node("positive", earlier) if is_plain else earlier
            value = node("where", is_instant, held, earlier)
            if logarithmic[i]:
                ratio = node("delayed_ratio", leaf("state", i), delay)
                self.meanings[ratio] = node("population", value - held)
                value = node("population", value)
            self.meanings[node("delayed", leaf("state", i), delay)] = value
            self.plain_populations |= {value} if is_plain else set()
