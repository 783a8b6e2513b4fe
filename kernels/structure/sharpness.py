"""Whether a system's equations can change abruptly with its states, or count them down."""

from dataclasses import replace

from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, walk
from kernels.symbolic.rounding import SUMS
from kernels.system import System, equations

_JUMPS = ("lt", "le", "eq", "floor")
_BENDS = ("abs", "min", "max", "tanh", "atan", "sin", "cos", "tan")


def tested_states(roots: list[Expr]) -> list[int]:
    """The states at some value of which these expressions jump."""
    return leaves([expr for expr in walk(roots) if expr.op in _JUMPS], "state")


def switches_on_states(system: System) -> bool:
    """Whether anything that moves a state, or that makes a species, jumps with the states."""
    return bool(tested_states(_acting(system)))


def has_sharp_features(system: System) -> bool:
    """Whether it could hold a refuge or a trap that is much narrower than an e-fold."""
    return bool(leaves([expr for expr in walk(_acting(system)) if _can_be_sharp(expr)], "state"))


def has_a_stock(system: System) -> bool:
    """Whether some state is only added to or taken from, as a budget or a clock is.

    However little it changes in a period, it does not repeat.
    """
    for i, state in enumerate(system.states):
        own, is_free = leaf("state", i), not leaves([state.rate], "state")
        values = [pulse.assignments[i] for pulse in system.pulses if i in pulse.assignments]
        is_kept = all(_keeps(value, own) for value in values)
        if is_free and is_kept and (values or state.rate is not ZERO):
            return True
    return False


def _keeps(value: Expr, state: Expr) -> bool:
    """Whether a new value is the old one, with something else added or taken."""
    terms = walk([value], enter=lambda expr: expr.op in (*SUMS, "where", "min", "max"))
    return state in terms and factor(value, state) is None


def _acting(system: System) -> list[Expr]:
    return equations(replace(system, pulses=tuple(p for p in system.pulses if p.assignments)))


def _can_be_sharp(expr: Expr) -> bool:
    if expr.op in ("exp", "expm1"):  # that of a straight line is not, but a bell is
        states = {leaf("state", i): ONE for i in leaves([expr], "state")}
        return bool(leaves(differentiate(expr.args, states), "state"))
    is_centred = expr.op == "pow" and expr.args[0].op == "sub"
    return is_centred or expr.op in (*_JUMPS, *_BENDS)
