"""Pulses that change nothing, but whose counts tell which switches act on an orbit."""

from collections.abc import Iterable
from dataclasses import replace

from kernels.symbolic.expressions import Expr, leaves, node, walk
from kernels.system import Pulse, System, Triggered


def switches_in(roots: Iterable[Expr]) -> list[Expr]:
    """A condition for each place at which these expressions jump or bend with the state."""
    found = [condition for expr in walk(roots) if (condition := _switch(expr)) is not None]
    return [condition for condition in dict.fromkeys(found) if leaves([condition], "state")]


def _switch(expr: Expr) -> Expr | None:
    match expr.op:
        case "lt" | "le":
            return expr
        case "min" | "max":
            return node("lt", *expr.args)
        case "abs":
            return node("lt", expr.args[0], 0)
        case "floor":  # it changes between odd and even at each step
            return node("lt", expr - node("floor", expr / 2) * 2, 0.5)
    return None


def with_markers(system: System) -> System:
    """Count each crossing of a switch in the rates, and each use of a branch of a pulse."""
    pulses = []
    for pulse in system.pulses:
        branches = switches_in(pulse.assignments.values())
        pulses += [*(Pulse(pulse.schedule, {}, condition) for condition in branches), pulse]
    for condition in switches_in(state.rate for state in system.states):
        pulses += [Pulse(Triggered(side), {}) for side in (condition, node("not", condition))]
    return replace(system, pulses=tuple(pulses))
