"""How time enters a system's equations: in cycles, in changes that pass, or as a trend."""

import math
from collections.abc import Sequence
from dataclasses import replace

from kernels.symbolic.algebra import differentiate
from kernels.symbolic.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    leaf,
    node,
    number,
    rebuild,
    rewrite,
    substitute,
    walk,
)
from kernels.symbolic.rounding import without_ties
from kernels.system import System, equations

PHASE = leaf("time", "phase")  # the time, where it only says how far a cycle has come
_ARITHMETIC = ("add", "sub", "mul", "div", "neg")
_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi}


def as_written(system: System) -> System:
    """The system without the allowances for rounding in its pulses' conditions."""
    pulses = [
        replace(pulse, assignments={i: without_ties(x) for i, x in pulse.assignments.items()})
        for pulse in system.pulses
    ]
    return replace(system, pulses=tuple(pulses))


def cycle_periods(system: System) -> list[Expr]:
    """The period of each sine, cosine, tangent or `mod` of the time that moves a state."""
    return periods_in(equations(system))


def periods_in(roots: Sequence[Expr]) -> list[Expr]:
    periods = map(_period, walk(roots))
    return list(dict.fromkeys(period for period in periods if period is not None))


def cycle_range(expr: Expr) -> tuple[Expr, Expr] | None:
    """The two ends of the values that a cycle of the time takes, or None if it is no cycle."""
    if _period(expr) is None:
        return None
    if expr.op == "sub":
        return ZERO, _modulus(expr) or ZERO
    reach = number(math.inf if expr.op == "tan" else 1)
    return -reach, reach


def with_phases(roots: Sequence[Expr]) -> list[Expr]:
    """Write PHASE for the time inside each cycle, so that TIME is left only in trends."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        is_cycle = _period(expr) is not None
        return substitute([expr], {TIME: PHASE})[0] if is_cycle else rebuild(expr, args)

    return rewrite(roots, rule)


def switching_times(system: System) -> list[Expr]:
    """When each test such as `t > 50` changes its answer, which it does only once."""
    return switching_times_in(equations(system))


def switching_times_in(roots: Sequence[Expr]) -> list[Expr]:
    switches = map(switch_of, walk(with_phases(roots)))
    return [time for time, _ in filter(None, switches)]


def switch_of(test: Expr) -> tuple[Expr, Expr] | None:
    """If this is such a test, its time and the speed at which its left side gains on its right."""
    if not _is_passing(test):
        return None
    gap = test.args[0] - test.args[1]
    return -substitute([gap], {TIME: ZERO})[0] / _speed(gap), _speed(gap)


def has_trend(system: System) -> bool:
    """Whether time enters other than in cycles and in such tests."""
    return TIME in walk(with_phases(equations(system)), enter=lambda expr: not _is_passing(expr))


def _is_passing(expr: Expr) -> bool:
    return expr.op in ("lt", "le", "eq") and _is_straight(expr.args[0] - expr.args[1])


def _period(expr: Expr) -> Expr | None:
    """The period of an operation that is a cycle of the time, or None."""
    if expr.op in _TURNS:
        argument, turn = expr.args[0], ONE * _TURNS[expr.op]
    elif expr.op == "sub" and (modulus := _modulus(expr)) is not None:
        argument, turn = expr.args[0], modulus
    else:
        return None
    return node("abs", turn / _speed(argument)) if _is_straight(argument) else None


def _modulus(difference: Expr) -> Expr | None:
    """b, if this is a - b * floor(a / b)."""
    a, rest = difference.args
    for b in (ONE, *rest.args[:1]):
        if not b.varies and rest is b * node("floor", a / b):
            return b
    return None


def _is_straight(expr: Expr) -> bool:
    """Whether an expression is a straight line in the time."""
    varying = [part for part in walk([expr]) if part.varies]
    is_arithmetic = all(part is TIME or part.op in _ARITHMETIC for part in varying)
    return bool(varying) and is_arithmetic and not _speed(expr).varies


def _speed(expr: Expr) -> Expr:
    return differentiate([expr], {TIME: ONE})[0]
