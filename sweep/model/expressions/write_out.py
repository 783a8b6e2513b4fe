"""Writing a formula out for one member: its names, its calls and its sums."""

import math
from collections.abc import Mapping
from typing import Any

from kernels.symbolic.expressions import ZERO, Expr, leaf, leaves, walk
from sweep.errors import InputError
from sweep.model.expressions.delays import value_at
from sweep.model.expressions.folding import Value, as_expr, as_value, fold
from sweep.model.expressions.formula import Formula, Shift, Subscript
from sweep.model.expressions.parser import Reference
from sweep.model.expressions.places import Place, path_of
from sweep.model.expressions.scope import Scope
from sweep.model.expressions.sparsity import nonzero_members
from sweep.model.indexed.indices import Bound, Index, Members


def write_out(formula: Formula, bound: Bound) -> Expr:
    return as_expr(_value(formula, formula.expr, bound))


def read_constant(scope: Scope, value: Any, bound: Bound | None = None) -> Expr:
    """Read a number or an expression that must stay the same through a run."""
    return scope.require_constant(write_out(Formula(scope, value, bound or ()), bound or {}))


def pending(name: str, members: Members) -> Expr:
    """What stands in for a member that has yet to be written out."""
    return leaf("y", (name, members))


def substituted(scope: Scope, root: Expr, values: Mapping[Expr, Value]) -> Value:
    """An expression with some of its leaves replaced."""
    done: dict[Expr, Value] = {}
    for expr in walk([root]):
        args = [done[arg] for arg in expr.args]
        if expr.op == "at":
            done[expr] = value_at(scope, expr.args[0].value, *args[1:])
        else:
            done[expr] = fold(expr.op, args) if args else values.get(expr, as_value(expr))
    scope.spend(len(done), len(done))
    return done[root]


def members_of(formula: Formula, reference: Reference, bound: Bound) -> Members | None:
    """The members that a name's subscripts stand for, or None if one is outside its index."""
    found = []
    wholes = formula.scope.meanings[reference.name].indices
    for subscript, whole in zip(formula.subscripts[reference], wholes, strict=True):
        if (member := _member(subscript, bound, reference)) not in whole.places:
            return None
        found.append(member)
    return tuple(found)


def _member(subscript: Subscript, bound: Bound, reference: Reference) -> str:
    if isinstance(subscript, Index):
        return bound[subscript.name]
    if isinstance(subscript, str):
        return subscript
    if isinstance(subscript, Shift):
        index = subscript.index
        place = index.places[bound[index.name]] + subscript.places
        return index.members[place] if 0 <= place < len(index) else ""
    value = _value(subscript, subscript.expr, bound)
    written = f"{reference.name}[{reference.subscripts}]"
    if not isinstance(value, float):
        raise InputError(
            f"in {written}, the brackets may hold indices and numbers, but no parameter"
        )
    if not value.is_integer():
        raise InputError(f"in {written}, a subscript is {value:g}, which is not a whole number")
    return str(int(value))


def _value(formula: Formula, root: Expr, bound: Bound) -> Value:
    done: dict[Expr, Any] = {}  # a value, or the name of a member
    operations = 0
    for expr in formula.steps(root):
        if expr.op == "name":
            done[expr] = _named(formula, expr.value, bound)
        elif expr.op == "sum":
            done[expr] = _sum(formula, expr, bound)
        elif expr.op == "place":
            path = path_of(f"{formula.home} #{expr.value}", bound)
            done[expr] = leaf("place", Place(path, bool(formula.arguments)))
        elif not expr.args:
            done[expr] = as_value(expr)
        else:
            args = [done[arg] for arg in expr.args]
            if str in map(type, args):
                done[expr] = _compare_members(formula.scope, expr, bound)
            elif expr.op == "call":
                done[expr] = _call(formula, expr, args[1:], bound)
            else:
                done[expr] = fold(expr.op, args)
            operations += isinstance(done[expr], Expr)
    formula.scope.spend(len(done), operations)
    if isinstance(done[root], str):
        raise _not_a_number(root.value.name)
    return done[root]


def _named(formula: Formula, reference: Reference, bound: Bound) -> Value | str:
    name, scope = reference.name, formula.scope
    if name in formula.arguments:
        return leaf("argument", formula.arguments.index(name))
    if name in scope.indices:
        return float(bound[name]) if scope.indices[name].is_numbered else bound[name]
    if name not in scope.meanings:
        return math.e if name == "e" and formula.has_euler else name
    meaning, members = scope.meanings[name], members_of(formula, reference, bound)
    if members is None:
        return 0.0
    if meaning.is_pending and members not in meaning.values:
        return pending(name, members)
    return as_value(meaning.values.get(members, ZERO))


def _compare_members(scope: Scope, test: Expr, bound: Bound) -> float:
    """Work out i == j, or stage == adult."""
    names = [arg.value.name for arg in test.args if arg.op == "name" and not arg.value.subscripts]
    indices = [scope.indices[name] for name in names if name in scope.indices]
    if test.op != "eq" or len(names) != 2 or not indices:
        raise _not_a_number(next((i.name for i in indices if not i.is_numbered), names[0]))
    a, b = (bound[n] if n in scope.indices else indices[0].member(n) for n in names)
    return float(a == b)


def _not_a_number(name: str) -> InputError:
    return InputError(
        f"'{name}' stands for a member's name, and not for a number. It can go in brackets, or be "
        "compared with == or !="
    )


def _sum(formula: Formula, expr: Expr, bound: Bound) -> Value:
    index, term = formula.scope.indices[expr.args[0].value], expr.args[1]
    total: Value = 0.0
    members = nonzero_members(formula, term, index, bound)
    for member in members:
        total = fold("add", [total, _value(formula, term, {**bound, index.name: member})])
    return total


def _call(formula: Formula, call: Expr, args: list[Value], bound: Bound) -> Value:
    reference = call.args[0].value
    meaning = formula.scope.meanings[reference.name]
    if not meaning.arguments:
        return _earlier(formula, reference, args[0], bound)
    members = members_of(formula, reference, bound)
    body = ZERO if members is None else meaning.values.get(members, ZERO)
    if meaning.is_table:
        return value_at(formula.scope, reference.name, body, args[0])
    values = {leaf("argument", i): x for i, x in enumerate(args)}
    for place in leaves([body], "place"):
        if place.is_in_function:
            path = f"{path_of(formula.calls[call], bound)}: {place}"
            values[leaf("place", place)] = leaf("place", Place(path, bool(formula.arguments)))
    return substituted(formula.scope, body, values)


def _earlier(formula: Formula, reference: Reference, time: Value, bound: Bound) -> Value:
    name, value = reference.name, _named(formula, reference, bound)
    assert not isinstance(value, str)
    if reference.subscripts is None and not (as_expr(value).varies or formula.scope.has_mistakes):
        raise InputError(
            f"'{name}' does not change, so it has no delay: a * is missing, as in {name} * (...)"
        )
    return value_at(formula.scope, name, value, time)
