"""What flows into a population while it is absent.

An inflow is written so that every gate in it is ajar. It is then zero at arbitrary abundances of
the others only if it is zero always, which also sees through `1 - exp(-a * y)`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.symbolic.algebra import factor, signed_terms
from kernels.symbolic.evaluate import evaluate_leaves
from kernels.symbolic.expressions import (
    CONDITIONS,
    DELAYS,
    TIME,
    ZERO,
    Expr,
    leaf,
    leaves,
    node,
    number,
    rebuild,
    rewrite,
    walk,
)
from kernels.system import Listed, Periodic, Pulse, System

_GOLDEN = 0.6180339887498949
_LEFT, _RIGHT = 0.5772156649015329, 0.3183098861837907  # weights that no model's terms cancel
_PAST = 0.9159655941772190  # another
_FEW = 1e-3  # an abundance at which there is no crowding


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


def is_drained(system: System, index: int) -> bool:
    """Whether a population loses what the past says, whatever it holds now, as juveniles do.

    It is then a difference of terms that may be far larger than itself.
    """
    state, own = system.states[index], leaf("state", index)
    past = [expr for expr in walk([state.rate]) if expr.op == "delayed"]
    if state.signed or not past:
        return not state.signed and _loses_earlier_forcing(system, state.rate, own)
    names = {name: arbitrary(-3 - k) for k, name in enumerate(leaves([state.rate], "parameter"))}
    values = {leaf("parameter", name): 0.5 * value for name, value in names.items()}
    values |= {leaf("state", j): arbitrary(j) for j in leaves([state.rate], "state")}
    kept = {expr: leaf("state", -1 - k) for k, expr in enumerate(past)}
    rate = _ajar(without([state.rate], {own: ZERO} | kept)[0], False)
    none = dict.fromkeys(kept.values(), 0.0)
    delays = {expr.args[1] for expr in past}
    tries = [{kept[x]: _FEW for x in past if x.args[1] is delay} for delay in delays]
    rates = [evaluate_leaves(rate, values | none | some) for some in tries]
    return bool((np.array(rates) < evaluate_leaves(rate, values | none)).any())


def feeds_itself(system: System, index: int) -> bool:
    """Whether a state is a factor of its own gains, directly or through those of other states."""
    gains_of = [
        [term for sign, term in signed_terms(state.rate) if sign > 0] for state in system.states
    ]
    reached, waiting = set[int](), [index]
    while waiting and index not in reached:
        source = leaf("state", waiting.pop())
        for target, terms in enumerate(gains_of):
            past = [x for x in walk(terms) if x.op == "delayed" and x.args[0] is source]
            zeros = dict.fromkeys([source, *past], ZERO)
            if target not in reached and any(x is ZERO for x in without(terms, zeros)):
                reached.add(target)
                waiting.append(target)
    return index in reached


def _loses_earlier_forcing(system: System, rate: Expr, own: Expr) -> bool:
    """Whether a rate takes away a function of an earlier time, as f(t) - f(t - tau) does."""
    losses = [term for sign, term in signed_terms(rate) if sign < 0 and factor(term, own) is None]
    return any(
        (expr.op == "sub" and expr.args[0] is TIME and not expr.args[1].varies)
        or (expr.op == "table" and system.tables[expr.value].lag is not ZERO)
        for expr in walk(losses)
    )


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
    return ZERO if certain and leaves([pulse.condition], "state") else value


def _ajar(root: Expr, certain: bool) -> Expr:
    """Let both branches of each switch through or, with `certain`, the lesser of a state's."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in ("time", "table"):
            return number(arbitrary(-2))
        if expr.op in DELAYS:  # so that those who enter a stage do not cancel those who leave it
            return args[0] * _PAST if expr.op == "delayed" else number(_PAST)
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
