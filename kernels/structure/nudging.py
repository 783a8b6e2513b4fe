"""A system whose start and terms can be changed very slightly, to see how much that matters."""

from dataclasses import replace
from itertools import count

from kernels.structure.inflows import arbitrary
from kernels.symbolic.algebra import signed_terms
from kernels.symbolic.expressions import ZERO, Expr, leaf
from kernels.system import System

NUDGE = "size of the nudge"  # no model's name has a space


def nudged(system: System) -> System:
    """Change each initial value, and each term of each rate, by about the share NUDGE of it."""
    factors = (leaf("parameter", NUDGE) * arbitrary(k) + 1 for k in count())

    def nudged_rate(rate: Expr) -> Expr:
        total = ZERO
        for sign, term in signed_terms(rate):
            total = total + term * next(factors) if sign > 0 else total - term * next(factors)
        return total

    states = [
        replace(state, initial=state.initial * next(factors), rate=nudged_rate(state.rate))
        for state in system.states
    ]
    return replace(system, inputs=(*system.inputs, NUDGE), states=tuple(states))
