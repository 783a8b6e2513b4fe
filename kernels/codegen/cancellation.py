"""The function with which the integrator allows for rounding in rates that lose their digits.

`rate_errors` finds the step's size in the row `step_row` of `p`. For each such state, and for those
that it feeds, it writes a bound on the error that rounding leaves in the state over the step, and
then the size of the terms of its rate. The same follows for the integrands that lose their digits.
"""

import math

from kernels.codegen.builder import Builder
from kernels.structure.inflows import is_drained
from kernels.symbolic.algebra import differentiate, factor, signed_terms
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node
from kernels.symbolic.rounding import can_be_negative, can_cancel, magnitude, rounding_errors

ERROR_ROWS = 2
ROUNDING_ERROR, TERM_SIZE = range(ERROR_ROWS)
_LINKS = 2  # through which noise is followed: each state that it passes through smooths it


def add_rate_errors(builder: Builder, rates: list[Expr], integrands: list[Expr]) -> None:
    """Add `rate_errors`, given the rates of the states as they are held, and the integrands."""
    system, h = builder.system, builder.constants.new_slot()
    drained = [is_drained(system, i) for i in range(builder.n)]
    # An absolute error in the rate of a logarithm does no harm.
    reads = {i: set(leaves([x], "y")) for i, x in enumerate(rates) if not builder.logarithmic[i]}
    reached = [i for i in reads if drained[i] or _can_be_noise(system.states[i].rate, i)]
    errors: dict[int, Expr] = {}
    for _ in range(1 + _LINKS):
        known = {builder.held[i]: error for i, error in errors.items()}
        in_rates = rounding_errors([rates[i] for i in reached], known)
        for i, error in zip(reached, in_rates, strict=True):
            [slope] = differentiate([rates[i]], {builder.held[i]: ONE})
            # A state that relaxes within the step forgets the earlier part of its error.
            errors[i] = _finite_and_positive(error / (ONE / h + _finite_and_positive(-slope)))
        reached = [i for i in reads if i not in errors and not reads[i].isdisjoint(reached)]
    results = [x for i in errors for x in (errors[i], _finite_and_positive(magnitude(rates[i])))]
    noisy = [index for index, integrand in enumerate(integrands) if can_cancel(integrand)]
    for error in rounding_errors([integrands[index] for index in noisy], {}):
        results += [_finite_and_positive(error * h), ZERO]
    builder.add_function("rate_errors", results, plain=False)
    builder.sizes |= {
        "cancelling": len(errors) + len(noisy),
        "cancelling_states": len(errors),
        "drains": int(any(drained)),
        "step_row": h.value,
    }
    first = builder.n + len(builder.perturbations)
    rows = [*errors, *(first + index for index in noisy)]
    builder.lists |= {"cancelling_rows": rows, "drained": [*map(int, drained)]}


def _can_be_noise(rate: Expr, index: int) -> bool:
    """Whether a rate may have errors that are not in proportion to its state or to its inflow."""
    own = leaf("state", index)
    others = [(sign, term) for sign, term in signed_terms(rate) if factor(term, own) is None]
    return any(term.varies for _, term in others) and any(
        sign < 0 or can_be_negative(term) or can_cancel(term) for sign, term in others
    )


def _finite_and_positive(value: Expr) -> Expr:
    return node("where", node("and", node("lt", 0, value), node("lt", value, math.inf)), value, 0)
