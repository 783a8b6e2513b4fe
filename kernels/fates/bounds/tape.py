"""A system's equations as a list of operations, which `evaluation.py` works through."""

import math
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain

from kernels.codegen.hoisting import Constants, reduce_strength
from kernels.fates.bounds.operations import ROW, Operation
from kernels.structure.timing import cycle_range
from kernels.symbolic.algebra import factor, signed_terms
from kernels.symbolic.expressions import (
    CONDITIONS,
    DELAYS,
    ONE,
    TIME,
    ZERO,
    Expr,
    leaf,
    node,
    rebuild,
    rewrite,
    substitute,
    walk,
)
from kernels.system import System, equations

_DEEPEST = 20  # nested choices in a pulse that are divided by the state one by one


@dataclass
class Tape:
    """The results are rows of it, in the parts that `operations.py` names."""

    rows: list[int] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    rates: list[int] = field(default_factory=list)  # by state
    jumps: list[int] = field(default_factory=list)  # by pulse, and then by its assignments
    conditions: list[int] = field(default_factory=list)  # by pulse
    species: list[int] = field(default_factory=list)

    def write(self, system: System, constants: Constants) -> None:
        """Fill it in, and give what depends on parameters alone rows of the constants."""
        rates = [part for i in range(len(system.states)) for part in _rate_parts(system, i)]
        jumps, conditions = [], []
        for pulse, before in zip(system.pulses, _before_each_pulse(system), strict=True):
            parts = [_jump_parts(system, i, value) for i, value in pulse.assignments.items()]
            condition, *written = substitute(
                [_as_condition(pulse.condition), *chain(*parts)], before
            )
            jumps += written
            conditions.append(condition)
        roots = reduce_strength(
            _with_cycles(system, [*rates, *jumps, *conditions, *system.species])
        )
        roots = constants.hoist(rewrite(roots, _in_few_operations))
        places: dict[Expr, int] = {}
        for expr in walk(roots, enter=lambda expr: expr.op not in DELAYS):
            places[expr] = len(places)
            self.rows += [Operation[expr.op.upper()], *self._operands(expr, places), 0, 0, 0][:ROW]
        found = iter(places[root] for root in roots)
        self.rates, self.jumps, self.conditions, self.species = (
            [next(found) for _ in group] for group in (rates, jumps, conditions, system.species)
        )

    def _operands(self, expr: Expr, places: dict[Expr, int]) -> list[int]:
        if expr.op == "number":
            self.numbers.append(expr.value)
            return [len(self.numbers) - 1]
        if expr.op in DELAYS:
            return [expr.args[0].value]
        return [places[arg] for arg in expr.args] if expr.args else [expr.value or 0]


def _before_each_pulse(system: System) -> list[dict[Expr, Expr]]:
    """What the states may be as each pulse fires, since others may fire at the same moment.

    The run notes no values between those. Pulses fire in order, and then `when` pulses again.
    """
    maybe, found = node("cycle", 0, 1, TIME), []
    current = {x: x for x in walk(equations(system)) if x.op in DELAYS}  # the past stays as it was
    for pulse in system.pulses:
        found.append(current)
        values = substitute([*pulse.assignments.values()], current)
        changed = [leaf("state", i) for i in pulse.assignments]
        current = current | {
            x: node("where", maybe, value, current.get(x, x))
            for x, value in zip(changed, values, strict=True)
        }
    for k, pulse in enumerate(system.pulses[:-1]):
        found[k] = current if pulse.condition is not ZERO else found[k]
    return found


def _split(system: System, index: int, expr: Expr) -> tuple[list[Expr], Expr, Expr]:
    """The terms in proportion to a population, per capita, and the other gains and losses."""
    own, is_signed = leaf("state", index), system.states[index].signed
    per_capita, others = [], {1: ZERO, -1: ZERO}
    for sign, term in signed_terms(expr):
        if is_signed or (rest := factor(term, own)) is None:
            others[sign] = others[sign] + term
        else:
            per_capita += [x if sign == inner else -x for inner, x in signed_terms(rest)]
    return per_capita, others[1], others[-1]


def _rate_parts(system: System, index: int) -> list[Expr]:
    per_capita, gains, losses = _split(system, index, system.states[index].rate)
    return [reduce(Expr.__add__, map(_unpaced, per_capita), ZERO), gains, losses]


def _jump_parts(system: System, index: int, value: Expr) -> list[Expr]:
    if system.states[index].signed:
        return [value, ONE, ZERO]
    per_capita, gains, losses = _split(system, index, value)
    return [value, _over(value, leaf("state", index), 0), gains - losses if per_capita else ZERO]


def _over(expr: Expr, state: Expr, depth: int) -> Expr:
    """An expression over a population, term by term, so that the population cancels."""
    if (rest := factor(expr, state)) is not None:
        return _unpaced(rest)
    if expr.op in ("min", "max", "where") and depth < _DEEPEST:
        return node(expr.op, *expr.args[:-2], *(_over(x, state, depth + 1) for x in expr.args[-2:]))
    terms = signed_terms(expr)
    if len(terms) == 1 or depth >= _DEEPEST:
        return _unpaced(expr / state)
    shares = [(sign, _over(term, state, depth + 1)) for sign, term in terms]
    return reduce(Expr.__add__, (share if sign > 0 else -share for sign, share in shares))


def _unpaced(expr: Expr) -> Expr:
    """Within a sum, the fastest term would otherwise blur the bounds on the rest."""
    return node("unpaced", expr) if expr.varies else expr


def _with_cycles(system: System, roots: list[Expr]) -> list[Expr]:
    """Replace each season and table with the range that it keeps to."""

    def rule(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "table":
            values = system.tables[expr.value].values
            return node("cycle", values.min(), values.max(), TIME)
        ends = cycle_range(expr)
        return node("cycle", *ends, TIME) if ends else rebuild(expr, args)

    return rewrite(roots, rule)


def _as_condition(expr: Expr) -> Expr:
    """A value that is 1 where this is not zero, and 0 where it is."""
    return expr if expr.op in CONDITIONS or expr is ZERO else node("not", node("eq", expr, 0))


def _log(expr: Expr) -> Expr:
    """ln, in a form that vanishes with x if this is 1 + x."""
    if expr.op == "add" and ONE in expr.args:
        return node("log1p", expr.args[expr.args[0] is ONE])
    return node("log", expr)


def _in_few_operations(expr: Expr, args: list[Expr]) -> Expr:
    """Write an operation in terms of those that a tape has."""
    if not (expr.varies and args):
        return rebuild(expr, args)
    a, b = args[0], args[-1]
    if expr.op in ("and", "or", "not", "where"):  # any number can stand for a condition
        a, b = (x if old.op in CONDITIONS else ONE + -node("eq", x, 0)
                for x, old in ((a, expr.args[0]), (b, expr.args[-1])))  # fmt: skip
    match expr.op:
        case "sub":
            difference = a - b  # which knows that 1 - exp(x) is -expm1(x)
            return a + -b if difference.op == "sub" else difference
        case "mul" if a is b:
            return node("pow", a, 2)
        case "div":
            return _quotient(a, b)
        case "min":
            return -node("max", -a, -b)
        case "sqrt":
            return node("pow", a, 0.5)
        case "pow" if b.varies or (a.op == "add" and ONE in a.args and not a.args[0].varies):
            return node("exp", b * _log(a))
        case "log":
            return _log(a)
        case "log10":
            return _log(a) * (1 / math.log(10))
        case "cos":
            return node("sin", a + math.pi / 2)
        case "tan":
            return node("sin", a) * node("inverse", node("sin", a + math.pi / 2))
        case "and":
            return a * b
        case "or":
            return node("max", a, b)
        case "not":
            return ONE + -a
        case "where":
            return node("where", a, *args[1:])
    return rebuild(expr, args)


def _quotient(top: Expr, bottom: Expr) -> Expr:
    """top / bottom. One that saturates, as x / (h + x) does, is also written with x only once."""
    plain = top * node("inverse", bottom)
    factors = [x for x in walk([top], enter=lambda x: x.op == "mul") if x.op != "mul" and x.varies]
    for shared in factors if bottom.op == "add" else ():
        for side, other in (bottom.args, bottom.args[::-1]):
            if (slope := factor(side, shared)) and (rest := factor(top, shared)):
                once = node("inverse", slope + other * node("inverse", shared))
                return node("agreed", plain, rest * once)
    return plain
