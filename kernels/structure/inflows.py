"""What flows into a population while it is absent.

An inflow is written so that every gate in it is ajar. It is then zero at arbitrary abundances of
the others only if it is zero always, which also sees through `1 - exp(-a * y)`.
"""

from collections.abc import Mapping, Sequence

from kernels.symbolic.algebra import factor
from kernels.symbolic.expressions import (
    CONDITIONS,
    ZERO,
    Expr,
    leaf,
    leaves,
    node,
    number,
    rebuild,
    rewrite,
)
from kernels.system import Listed, Periodic, Pulse, System

_GOLDEN = 0.6180339887498949
_LEFT, _RIGHT = 0.5772156649015329, 0.3183098861837907  # weights that no model's terms cancel


def arbitrary(index: int) -> float:
    """The index-th of a series of numbers near 1, among which there is no simple relation."""
    return 0.5 + ((index + 1) * _GOLDEN % 1) ** 1.5


def inflows(system: System, certain: bool = False) -> list[Expr]:
    """For each state, what is added to it at zero by its rate and by pulses that go on for ever.

    With `certain`, an inflow that some state can shut off is left out.
    """
    found = []
    for index, state in enumerate(system.states):
        own, total = leaf("state", index), ZERO
        terms = [state.rate] + [
            _if_endless(pulse, pulse.assignments[index], certain)
            for pulse in system.pulses
            if index in pulse.assignments
        ]
        for gain in terms:
            if not state.signed and factor(gain, own) is None:
                total = total + node("abs", _ajar(without([gain], {own: ZERO})[0], certain))
        found.append(total)
    return found


def gains(system: System, index: int) -> Expr:
    """A state's rate and what its pulses leave of it, added up, with every gate ajar."""
    total = _ajar(system.states[index].rate, False)
    for pulse in system.pulses:
        total = total + _ajar(pulse.assignments.get(index, ZERO), False)
    return total


def without(roots: Sequence[Expr], absent: Mapping[Expr, Expr]) -> list[Expr]:
    """Substitute for some populations. A term with a zero as a factor is zero, even over zero."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "div" and args[0] is ZERO:
            return ZERO
        return absent.get(expr) or rebuild(expr, args)

    return rewrite(roots, rule)


def _if_endless(pulse: Pulse, value: Expr, certain: bool) -> Expr:
    """A pulse's assignment, or zero if its firings come to an end."""
    schedule = pulse.schedule
    if isinstance(schedule, Listed):
        return ZERO
    if isinstance(schedule, Periodic):
        return node("where", node("lt", schedule.count, float("inf")), 0, value)
    return ZERO if certain and leaves([schedule.condition], "state") else value


def _ajar(root: Expr, certain: bool) -> Expr:
    """Let both branches of each switch through or, with `certain`, the lesser of a state's."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in ("time", "table"):
            return number(arbitrary(-2))
        if expr.op == "div" and expr.varies:
            return node("where", node("eq", args[0], 0), 0, args[0] / args[1])
        is_gate = expr.op in (*CONDITIONS, "where", "min", "max", "floor")
        gate = expr.args[0] if expr.op == "where" else expr
        if not (is_gate and gate.varies):
            return rebuild(expr, args)
        can_shut = certain and bool(leaves([gate], "state"))
        if expr.op in CONDITIONS:
            return ZERO if can_shut else number(_LEFT)
        if expr.op == "floor":
            return args[0] * _LEFT
        a, b = (node("abs", arg) for arg in args[-2:])
        return node("min", a, b) if can_shut or expr.op == "min" else a * _LEFT + b * _RIGHT

    return rewrite([root], rule)[0]
