"""Absorbing extinction, written as changes to a system's pulses and rates."""

from dataclasses import replace

from kernels.codes import Noise
from kernels.structure.noise import all_terms
from kernels.symbolic.algebra import factor
from kernels.symbolic.expressions import Expr, leaf, leaves, node, substitute, walk
from kernels.system import Pulse, System, Triggered, is_signed


def with_absorption(system: System) -> System:
    """Add a last pulse for each species, and keep losses from taking what it leaves below zero."""
    if not system.absorbing:
        return system
    falls = {
        node("lt", expr, threshold): leaves([expr], "state")
        for expr, threshold in zip(system.species, system.thresholds, strict=True)
        if not is_signed(system, expr)
    }
    is_lost: dict[int, Expr] = {}  # by state: whether a species that it is part of has fallen
    for fall, parts in falls.items():
        is_lost |= {i: node("or", is_lost[i], fall) if i in is_lost else fall for i in parts}
    states = [
        replace(state, rate=_rate_that_stops(state.rate, i, is_lost[i])) if i in is_lost else state
        for i, state in enumerate(system.states)
    ]
    for i, _, kind, _, _ in all_terms(system):  # such noise would take it below zero again at once
        if kind == Noise.ADDITIVE and i in is_lost:
            is_absent = node("and", node("le", leaf("state", i), 0), is_lost[i])
            states[i] = replace(states[i], rate=node("where", is_absent, 0, system.states[i].rate))
    pulses = [_pulse_that_stops(pulse, is_lost) for pulse in system.pulses]
    # A part that a pulse has left below zero stays there, to fail the cell.
    pulses += [
        Pulse(Triggered(fall), {i: node("min", leaf("state", i), 0) for i in parts})
        for fall, parts in falls.items()
    ]
    return replace(system, states=tuple(states), pulses=tuple(pulses))


def _rate_that_stops(rate: Expr, index: int, is_lost: Expr) -> Expr:
    """A state's rate, made zero where it would take a lost state below zero."""
    state = leaf("state", index)
    if factor(rate, state) is not None:
        return rate
    is_absent = node("and", node("le", state, 0), is_lost)
    # Elsewhere the comparison sees a constant, so a rate that hovers about zero flips nothing.
    return node("where", node("lt", node("where", is_absent, rate, 1), 0), 0, rate)


def _pulse_that_stops(pulse: Pulse, is_lost: dict[int, Expr]) -> Pulse:
    """A pulse that leaves zero where it would take a lost state below zero."""
    after = {leaf("state", i): node("max", value, 0) for i, value in pulse.assignments.items()}
    after |= {x: x for x in walk(is_lost.values()) if x.op == "delayed"}  # the past stays as it was
    assignments = dict(pulse.assignments)
    for i in assignments.keys() & is_lost.keys():
        overdraws = node("and", node("lt", assignments[i], 0), *substitute([is_lost[i]], after))
        assignments[i] = node("where", overdraws, 0, assignments[i])
    return replace(pulse, assignments=assignments)
