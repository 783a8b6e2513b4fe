"""The function with which the integrator allows for rounding in rates that lose their digits.

For each such state, `rate_errors` writes a bound on the rounding error of its rate, how fast the
state forgets an error, and the size of the rate's terms.
"""

import math

from kernels.codegen.builder import Builder
from kernels.structure.inflows import is_drained
from kernels.symbolic.algebra import differentiate, factor, signed_terms
from kernels.symbolic.expressions import ONE, Expr, leaf, node
from kernels.symbolic.rounding import can_be_negative, can_cancel, magnitude, rounding_errors

ERROR_ROWS = 3
ROUNDING_ERROR, DAMPING, TERM_SIZE = range(ERROR_ROWS)


def add_rate_errors(builder: Builder, rates: list[Expr]) -> None:
    """Add `rate_errors`, given the rates of the states as they are held."""
    drained = [is_drained(builder.system, i) for i in range(builder.n)]
    # An absolute error in the rate of a logarithm does no harm.
    states = [
        i
        for i, state in enumerate(builder.system.states)
        if not builder.logarithmic[i] and (drained[i] or _can_be_noise(state.rate, leaf("state", i)))
    ]
    results = []
    for i, error in zip(states, rounding_errors([rates[i] for i in states]), strict=True):
        [slope] = differentiate([rates[i]], {builder.held[i]: ONE})
        results += map(_finite_and_positive, (error, -slope, magnitude(rates[i])))
    builder.add_function("rate_errors", results, plain=False)
    builder.sizes |= {"cancelling": len(states), "drains": int(any(drained))}
    builder.lists |= {"cancelling_states": states, "drained": [*map(int, drained)]}


def _can_be_noise(rate: Expr, own: Expr) -> bool:
    """Whether a rate may have errors that are not in proportion to its state or to its inflow."""
    others = [(sign, term) for sign, term in signed_terms(rate) if factor(term, own) is None]
    is_varying = any(term.varies for _, term in others)
    return is_varying and any(
        sign < 0 or can_be_negative(term) or can_cancel(term) for sign, term in others
    )


def _finite_and_positive(value: Expr) -> Expr:
    return node("where", node("and", node("lt", 0, value), node("lt", value, math.inf)), value, 0)
