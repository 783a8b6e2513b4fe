"""What the equations show of each state's noise: its kind, and how short its steps must be."""

import math
from functools import reduce
from typing import NamedTuple

from kernels.codes import Noise
from kernels.structure.inflows import without
from kernels.structure.timing import cycle_periods
from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node, number
from kernels.system import System, is_signed

_FROZEN = 10.0  # the weight of a strength that varies, whose error is only of the first order
_OUT_OF_REACH = 5.0  # at this many times the variance that a unit gains, zero is e^-10 away
_TRACE = 0.01  # of a threshold


class Source(NamedTuple):
    """One state's noise, which is x * strength, sqrt(x * strength) or the strength itself."""

    state: int
    kind: Noise
    strength: Expr


def sources(system: System) -> list[Source]:
    return [_source(system, i) for i, state in enumerate(system.states) if state.noise is not ZERO]


def _source(system: System, index: int) -> Source:
    state, own = system.states[index], leaf("state", index)
    if not state.signed and (strength := factor(state.noise, own)) is not None:
        return Source(index, Noise.PROPORTIONAL, strength)
    if not state.signed and (strength := factor(_square(state.noise), own)) is not None:
        return Source(index, Noise.DEMOGRAPHIC, strength)
    return Source(index, Noise.ADDITIVE, state.noise)


def _square(expr: Expr, depth: int = 0) -> Expr:
    """An expression's square, taken through its roots and its first few factors."""
    if not expr.varies or depth > 20:
        return expr * expr
    if expr.op == "sqrt":
        return expr.args[0]
    if expr.op == "pow" and expr.args[1].op == "number":
        return node("pow", expr.args[0], 2 * expr.args[1].value)
    if expr.op == "where":
        return node("where", expr.args[0], *(_square(arg, depth + 1) for arg in expr.args[1:]))
    if expr.op in ("mul", "div", "neg", "abs"):
        squares = [_square(arg, depth + 1) for arg in expr.args]
        return node(expr.op, *squares) if squares[1:] else squares[0]
    return expr * expr


def species_noise(system: System, species: Expr) -> tuple[Noise, Expr]:
    """A species' kind of noise, and its variance in unit time on the scale where it is additive."""
    parts = [
        _source(system, i) for i in leaves([species], "state") if system.states[i].noise is not ZERO
    ]
    kind = max((part.kind for part in parts), default=Noise.NONE)
    kind = Noise.ADDITIVE if parts and is_signed(system, species) else kind
    scale = {Noise.PROPORTIONAL: species, Noise.DEMOGRAPHIC: node("sqrt", species) * 2}.get(
        kind, ONE
    )
    variance = ZERO
    for part in parts:
        spread = _slope(species, part.state) * system.states[part.state].noise / scale
        variance = variance + spread * spread
    return kind, variance


def pace(system: System) -> Expr:
    """The fastest rate at which anything changes that noise acts on, or that acts on noise."""
    cycles = [ONE * (2 * math.pi) / period for period in cycle_periods(system)]
    fastest = reduce(_larger, cycles, ZERO)
    for source in sources(system):
        is_quiet = node("eq", system.states[source.state].noise, 0)
        fastest = _larger(fastest, node("where", is_quiet, 0, _pace_of(system, source)))
    return fastest


def horizon(system: System) -> Expr:
    """The time before the end within which no noise can decide a fate by its finest details.

    Demographic noise with an inflow visits zero at every scale of time. A step's last half would
    add enough to lift it over a low threshold, so the steps must shrink down to this.
    """
    least, threshold = number(math.inf), min(system.thresholds, default=0.0)
    for i, kind, strength in sources(system):
        state, own = system.states[i], leaf("state", i)
        if kind == Noise.DEMOGRAPHIC and factor(state.rate, own) is None:
            inflow = node("max", without([state.rate], {own: ZERO})[0], 0)
            time = node(
                "max", own / (strength * _OUT_OF_REACH), number(threshold * _TRACE) / inflow
            )
            least = node("where", node("lt", time, least), time, least)
    return least


def _pace_of(system: System, source: Source) -> Expr:
    i, kind, strength = source
    state, own = system.states[i], leaf("state", i)
    per_capita = factor(state.rate, own) if kind == Noise.PROPORTIONAL else None
    if per_capita is None:
        fastest = node("abs", _slope(state.rate, i))
    else:  # a steady decline takes no steps, since it and the noise both just add to ln x
        fastest = _larger(node("abs", own * _slope(per_capita, i)), per_capita)
    for j in leaves([state.rate], "state"):
        loop = _slope(state.rate, j) * _slope(system.states[j].rate, i) if j != i else ZERO
        fastest = _larger(fastest, node("sqrt", node("abs", loop)) if loop is not ZERO else ZERO)
    if kind == Noise.PROPORTIONAL:
        fastest = _larger(fastest, strength * strength)
    if (change := _slope(strength, i)) is not ZERO:
        swing = state.noise * change / strength * (0.5 if kind == Noise.DEMOGRAPHIC else 1.0)
        fastest = _larger(fastest, swing * swing * _FROZEN)
    return fastest


def _slope(expr: Expr, state: int) -> Expr:
    return differentiate([expr], {leaf("state", state): ONE})[0]


def _larger(a: Expr, b: Expr) -> Expr:
    """The larger of the two, or a if b is not finite, as a slope at zero may be."""
    return (
        a
        if b is ZERO
        else node("where", node("and", node("lt", a, b), node("lt", b, math.inf)), b, a)
    )
