"""Switches and kinks: comparisons, abs, min, max and floor of anything that varies.

A Runge-Kutta step needs smooth rates. So each switch is frozen in a *mode* while a step is taken,
and has a *guard*, an expression that turns positive once the mode is out of date. The integrator
cuts the step short there and reads the modes again.

A switch flips where its *gap* is zero, and its mode rises with the gap. While the solution stays
there, the gap's sign is noise. The switch is then *held*: it keeps its mode for as long as the gap
is within a *band*.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from kernels.codegen.hoisting import Constants
from kernels.symbolic.expressions import Expr, node, number, rebuild, rewrite, walk
from kernels.symbolic.rounding import magnitude

# A switch's rows of `p`. The band is 0 unless it is held. Sliding uses the rest.
MODE, BAND, GROUP, OTHER_MODE, OTHER_BAND = _SLOTS = range(5)
READINGS = 4  # the rows that the function `switch` writes for each switch
WANTED_MODE, GAP, GAP_SIZE, MODE_AT_ZERO = range(READINGS)
COMPARISON, EQUALITY, FLOOR = range(3)  # the kinds of switch
RATES = -1  # the owner of the switches that are in no pulse's condition
EQUAL = 0.0  # an equality's mode while it is true; otherwise the sign of its gap
SAME = 2e-14  # of their magnitude: two sides this close are equal, given our exp's last digits

# Either side of a kink gives the same value, so rounding noise need not flip it.
_HYSTERESIS = 1e-10
_ROOTS = ("sqrt", "pow")
_PARTIAL = (*_ROOTS, "log", "log10", "div")  # undefined for some arguments


@dataclass(frozen=True)
class Switch:
    """One comparison, equality or floor, as the integrator watches it."""

    row: int  # its first in `p`
    owner: int  # the pulse whose condition it is in, or RATES
    depth: int  # how many switches are nested inside one another in its gap
    kind: int
    reading: Expr  # the mode that the state calls for
    at_zero: Expr  # the mode where the gap is exactly zero
    gap: Expr
    size: Expr  # what the gap's errors are in proportion to
    guards: list[Expr]

    @property
    def readings(self) -> tuple[Expr, ...]:
        """Its READINGS, in their order."""
        return self.reading, self.gap, self.size, self.at_zero

    @property
    def difference(self) -> Expr:
        """The gap without its special case, which would hide its slope where it is zero."""
        return self.gap.args[-1] if self.gap.op == "where" else self.gap


class Switches:
    """Gathers the switches of the expressions that it freezes."""

    def __init__(self, constants: Constants, logarithms: Collection[Expr]) -> None:
        self._constants, self._logarithms = constants, logarithms
        self._found: dict[tuple[int, Expr], tuple[Switch, Expr]] = {}
        self._owner = RATES
        self._depths: dict[Expr, int] = {}

    def inside_out(self) -> list[Switch]:
        """Every switch, each after those that its gap depends on."""
        return sorted((switch for switch, _ in self._found.values()), key=lambda s: s.depth)

    def freeze(self, roots: list[Expr], owner: int = RATES) -> list[Expr]:
        """Replace each switch in these expressions with its mode."""
        self._owner = owner
        return rewrite(roots, self._freeze)

    def _freeze(self, expr: Expr, args: list[Expr]) -> Expr:
        """Replace one operation with its frozen form, if it is a switch."""
        depth = max((self._depths[arg] for arg in expr.args), default=0)
        self._depths[expr] = depth
        if not expr.varies or expr.op not in ("lt", "le", "eq", "floor", "abs", "min", "max"):
            return rebuild(expr, args)
        self._depths[expr] += 1
        a, b = args[0], args[-1]
        match expr.op:
            case "eq":
                wraps = any(inner.op == "floor" and inner.varies for inner in walk([expr]))
                mode = self._mode(expr, depth, lambda: self._equality(a, b, wraps))
                return node("eq", mode, EQUAL)
            case "floor":
                return self._mode(expr, depth, lambda: self._floor(a))
            case "abs":
                negative = node("lt", expr.args[0], 0)
                mode = self._mode(negative, depth, lambda: self._comparison("lt", a, a * 0))
                return node("where", mode, -a, a)
            case "min" | "max":
                slack = (node("abs", a) + node("abs", b)) * _HYSTERESIS
                ascending = node("lt", *expr.args)
                mode = self._mode(ascending, depth, lambda: self._comparison("lt", a, b, slack))
                return node("where", mode, *(args if expr.op == "min" else args[::-1]))
        return self._mode(expr, depth, lambda: self._comparison(expr.op, a, b))

    def _mode(self, truth: Expr, depth: int, describe: Callable[[], "_Parts"]) -> Expr:
        """The row that holds a switch's mode. The switch is added if it is new."""
        key = self._owner, truth
        if key not in self._found:
            slots = [self._constants.new_slot() for _ in _SLOTS]
            mode, band, parts = slots[MODE], slots[BAND], describe()
            is_held, (first, *others) = node("lt", 0, band), parts.guards(mode)
            guards = [
                node("where", is_held, node("abs", parts.gap) - band, first),
                *(node("where", is_held, -1, guard) for guard in others),
            ]
            switch = Switch(
                mode.value, self._owner, depth, parts.kind, parts.reading, parts.at_zero,
                parts.gap, parts.size, guards,
            )  # fmt: skip
            self._found[key] = switch, mode
        return self._found[key][1]

    def _size(self, expr: Expr) -> Expr:
        """The magnitude of an expression's terms, or 0 where that is infinite."""
        size = magnitude(expr, self._logarithms)
        return node("where", node("lt", size, math.inf), size, 0)

    def _comparison(self, op: str, small: Expr, large: Expr, slack: Expr | float = 0) -> "_Parts":
        """Describe `small < large` or `small <= large`. Its guard fires `slack` late."""
        gap = _difference(large, small)
        return _Parts(
            COMPARISON,
            node(op, 0, gap),
            number(op == "le"),
            gap,
            self._size(large - small),
            lambda mode: [node("where", mode, -gap, gap) - slack],
        )

    def _equality(self, a: Expr, b: Expr, wraps: bool) -> "_Parts":
        """Describe an equality. Its guard fires just early, so that sides that only touch meet.

        With a floor inside, it fires just after, so that mod(t, 7) wraps before it can be 7.
        """
        gap, size = _difference(a, b), self._size(a - b)
        sign = node("where", node("lt", 0, gap), 1, -1)
        lead = size * (-SAME if wraps else SAME)
        return _Parts(EQUALITY, sign, number(EQUAL), gap, size, lambda mode: [lead - mode * gap])

    def _floor(self, x: Expr) -> "_Parts":
        """Describe a floor, which has a guard on each side of its whole number."""
        whole, size = node("floor", x + 0.5), self._size(x)
        return _Parts(
            FLOOR, node("floor", x), whole, x - whole, size, lambda n: [n - x, x - (n + 1)]
        )


@dataclass(frozen=True)
class _Parts:
    """What differs between the kinds of switch."""

    kind: int
    reading: Expr
    at_zero: Expr
    gap: Expr
    size: Expr
    guards: Callable[[Expr], list[Expr]]  # for a mode, while the switch is not held


def _difference(a: Expr, b: Expr) -> Expr:
    """a - b, which is also 0 for the logarithms of two zeros."""
    return node("where", node("eq", a, b), 0, a - b)


def defined_past_the_switch(frozen: Expr, true: Expr) -> Expr:
    """Carry on a frozen branch that is undefined beyond its switch, as sqrt(max(x, 0)) is.

    A root stays at its last value, so that a step can cross. Anything else takes the true branch.
    """
    if frozen is true:
        return frozen
    partial = {x.op for x in walk([frozen]) if x.op in _PARTIAL and x.args[-(x.op == "div")].varies}
    if not partial:
        return frozen
    beyond = true
    if partial.intersection(_ROOTS):
        [level] = rewrite([frozen], _root_of_zero_if_undefined)
        beyond = node("where", node("and", _is_finite(true), _is_finite(level)), level, true)
    return node("usually", _is_finite(frozen), frozen, beyond)


def _root_of_zero_if_undefined(expr: Expr, args: list[Expr]) -> Expr:
    value = rebuild(expr, args)
    if expr.op in _ROOTS and expr.varies:
        return node("where", node("eq", value, value), value, 0)
    return value


def _is_finite(expr: Expr) -> Expr:
    return node("lt", node("abs", expr), math.inf)
