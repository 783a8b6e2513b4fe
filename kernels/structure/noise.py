"""What the equations show of the noise: its kinds, its domain, and how short its steps must be."""

import math
from functools import reduce
from typing import NamedTuple

from kernels.codes import Noise
from kernels.structure.inflows import without
from kernels.structure.timing import cycle_periods
from kernels.symbolic.algebra import differentiate, factor
from kernels.symbolic.expressions import ONE, ZERO, Expr, leaf, leaves, node, number, walk
from kernels.symbolic.rounding import can_cancel
from kernels.system import System, is_signed

_FROZEN = 10.0  # the weight of a strength that varies, whose error is only of the first order
_OUT_OF_REACH = 5.0  # at this many times the variance that a unit gains, zero is e^-10 away
_TRACE = 0.01  # of a threshold


class Term(NamedTuple):
    """What one source adds to one state: x * strength, sqrt(x * strength) or the strength."""

    state: int
    noise: Expr
    kind: Noise
    strength: Expr
    is_linked: bool = False


class SharedSource(NamedTuple):
    """A source of noise that moves several states.

    It is *linked* if its term for one state depends on another, as in a transition between them.
    The states then move along one straight line, which keeps any total that the source keeps.
    """

    place: str
    terms: list[Term]


def own_terms(system: System) -> list[Term]:
    """The noise that each state has to itself."""
    noisy = [(i, x.noise) for i, x in enumerate(system.states) if x.noise is not ZERO]
    return [_term(system, i, noise) for i, noise in noisy]


def shared_sources(system: System) -> list[SharedSource]:
    by_place: dict[str, dict[int, Expr]] = {}
    for index, state in enumerate(system.states):
        for place, noise in state.shared_noise:
            by_place.setdefault(place, {})[index] = noise
    found = []
    for place, noises in by_place.items():
        is_linked = any(
            (noises.keys() - {i}) & {*leaves([noise], "state")} for i, noise in noises.items()
        )
        terms = [_term(system, i, noise, is_linked) for i, noise in noises.items()]
        found.append(SharedSource(place, terms))
    return found


def all_terms(system: System) -> list[Term]:
    return [*own_terms(system), *(x for source in shared_sources(system) for x in source.terms)]


def _term(system: System, index: int, noise: Expr, is_linked: bool = False) -> Term:
    own, is_population = leaf("state", index), not system.states[index].signed
    if is_population and (strength := factor(noise, own)) is not None:
        return Term(index, noise, Noise.PROPORTIONAL, strength, is_linked)
    if is_population and (strength := factor(_square(noise), own)) is not None:
        return Term(index, noise, Noise.DEMOGRAPHIC, strength, is_linked)
    if is_population and is_linked:  # Feller's step has the right variance, and stays positive
        return Term(index, noise, Noise.DEMOGRAPHIC, noise * noise / own, is_linked)
    return Term(index, noise, Noise.ADDITIVE, noise, is_linked)


def radicands(system: System) -> list[Expr]:
    """What the noise takes roots of that it could make negative, as in sqrt(p * (1 - p))."""
    noises = [noise for state in system.states for noise in state.noises.values()]
    roots = [
        expr.args[0]
        for expr in walk(noises, enter=lambda expr: expr.op != "where")  # it may not be used
        if expr.op == "sqrt" or (expr.op == "pow" and not _is_whole(expr.args[1]))
    ]
    return [x for x in dict.fromkeys(roots) if can_cancel(x) or is_signed(system, x)]


def _is_whole(exponent: Expr) -> bool:
    return exponent.op == "number" and exponent.value.is_integer()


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


def species_noise(system: System, terms: list[Term], species: Expr) -> tuple[Noise, Expr]:
    """A species' kind of noise, and its variance in unit time on the scale where it is additive."""
    states = leaves([species], "state")
    parts = [term for term in terms if term.state in states]
    kind = max((part.kind for part in parts), default=Noise.NONE)
    kind = Noise.ADDITIVE if parts and is_signed(system, species) else kind
    scale = {Noise.PROPORTIONAL: species, Noise.DEMOGRAPHIC: node("sqrt", species) * 2}.get(
        kind, ONE
    )
    spreads: dict[str, Expr] = {}  # by source
    for i in states:
        for place, noise in system.states[i].noises.items():
            spreads[place] = spreads.get(place, ZERO) + _slope(species, i) * noise / scale
    variance = reduce(Expr.__add__, (spread * spread for spread in spreads.values()), ZERO)
    return kind, variance


def pace(system: System) -> Expr:
    """The fastest rate at which anything changes that noise acts on, or that acts on noise."""
    cycles = [ONE * (2 * math.pi) / period for period in cycle_periods(system)]
    fastest = reduce(_larger, cycles, ZERO)
    for term in all_terms(system):
        is_quiet = node("eq", term.noise, 0)
        fastest = _larger(fastest, node("where", is_quiet, 0, _pace_of(system, term)))
    return fastest


def horizon(system: System) -> Expr:
    """The time before the end within which no noise can decide a fate by its finest details.

    Demographic noise with an inflow visits zero at every scale of time. A step's last half would
    add enough to lift it over a low threshold, so the steps must shrink down to this.
    """
    least, threshold = number(math.inf), min(system.thresholds, default=0.0)
    for i, _, kind, strength, _ in all_terms(system):
        state, own = system.states[i], leaf("state", i)
        if kind == Noise.DEMOGRAPHIC and factor(state.rate, own) is None:
            inflow = node("max", without([state.rate], {own: ZERO})[0], 0)
            time = node(
                "max", own / (strength * _OUT_OF_REACH), number(threshold * _TRACE) / inflow
            )
            least = node("where", node("lt", time, least), time, least)
    return least


def _pace_of(system: System, term: Term) -> Expr:
    i, noise, kind, strength, is_linked = term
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
    # A linked source takes shorter steps by itself, where its strength changes.
    if not is_linked and (change := _slope(strength, i)) is not ZERO:
        swing = noise * change / strength * (0.5 if kind == Noise.DEMOGRAPHIC else 1.0)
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
