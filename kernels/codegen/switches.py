"""Switches and kinks: comparisons, abs, min, max and floor of anything that varies.

A Runge-Kutta step needs smooth rates. So each switch is frozen in a *mode* while a step is taken,
and has a *guard*, an expression that turns positive once the mode is out of date. The integrator
cuts the step short there and reads the modes again.
"""

from collections.abc import Callable

from kernels.symbolic.expressions import Expr, node, rebuild, rewrite

# Either side of a kink gives the same value, so rounding noise need not flip it.
_HYSTERESIS = 1e-10


class Switches:
    def __init__(self, new_slot: Callable[[], Expr]) -> None:
        self.new_slot = new_slot
        self.modes: dict[Expr, Expr] = {}  # from the switch's true value to its slot
        self.guards: list[Expr] = []

    def freeze(self, roots: list[Expr]) -> list[Expr]:
        return rewrite(roots, self._freeze)

    def _freeze(self, expr: Expr, args: list[Expr]) -> Expr:
        unfrozen = rebuild(expr, args)
        if not expr.varies or not args:
            return unfrozen
        match expr.op:
            case "lt" | "le":
                return self._side(expr, args[0], args[1])
            case "eq":  # it can only change at a pulse
                return self._mode(expr, lambda mode: [])
            case "floor":
                return self._mode(expr, lambda mode: [mode - args[0], args[0] - (mode + 1)])
            case "abs":
                negative = self._side(node("lt", expr.args[0], 0), args[0], args[0] * 0)
                return node("where", negative, -args[0], args[0])
            case "min" | "max":
                slack = (node("abs", args[0]) + node("abs", args[1])) * _HYSTERESIS
                ascending = self._side(node("lt", *expr.args), args[0], args[1], slack)
                return node("where", ascending, *(args if expr.op == "min" else args[::-1]))
        return unfrozen

    def _side(self, comparison: Expr, small: Expr, large: Expr, slack: Expr | float = 0) -> Expr:
        return self._mode(
            comparison, lambda mode: [node("where", mode, small - large, large - small) - slack]
        )

    def _mode(self, truth: Expr, guards: Callable[[Expr], list[Expr]]) -> Expr:
        if truth not in self.modes:
            self.modes[truth] = self.new_slot()
            self.guards += guards(self.modes[truth])
        return self.modes[truth]


def defined_past_the_switch(frozen: Expr, true: Expr) -> Expr:
    """A frozen branch may be undefined beyond its switch, as sqrt(max(x, 0)) is."""
    return node("usually", node("eq", frozen, frozen), frozen, true)
