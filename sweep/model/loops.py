"""Things that are defined in terms of each other: putting them in order, and solving a loop."""

import graphlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

from kernels.symbolic.expressions import Expr, walk
from sweep.errors import InputError
from sweep.model.expressions.folding import Value, as_value, fold
from sweep.model.expressions.scope import Scope

T = TypeVar("T", bound=Hashable)
Form = dict[Expr | None, Value]  # a coefficient for each unknown, and under None a constant
_SINGULAR = 1e-12  # a pivot this small is the rounding left of a zero


def in_order(needs: Mapping[str, Iterable[str]]) -> list[str]:
    """The names, each after those that it needs."""
    try:
        return [name for name in graphlib.TopologicalSorter(needs).static_order() if name in needs]
    except graphlib.CycleError as error:
        circle = " -> ".join(reversed(error.args[1][-12:]))
        raise InputError(f"circular definition: {circle}. Give one of them a value") from None


def in_groups(needs: Mapping[T, Iterable[T]]) -> list[list[T]]:
    """The same, where those that need each other make one group."""
    keys = list(needs)
    number_of = {key: number for number, key in enumerate(keys)}
    links = [[number_of[other] for other in needs[key] if other in number_of] for key in keys]
    with suppress(graphlib.CycleError):  # as is usual, which spares the slow import of SciPy
        return _in_groups_of(keys, links, range(len(keys)))
    from scipy.sparse import csgraph, csr_array

    pairs = [(key, other) for key, others in enumerate(links) for other in others]
    graph = csr_array(([1] * len(pairs), tuple(zip(*pairs, strict=True))), (len(keys),) * 2)
    return _in_groups_of(keys, links, csgraph.connected_components(graph, connection="strong")[1])


def _in_groups_of(keys: list[T], links: list[list[int]], group_of: Sequence[int]) -> list[list[T]]:
    groups: dict[int, list[T]] = {}
    needs: dict[int, set[int]] = {}
    for key, others, group in zip(keys, links, group_of, strict=True):
        groups.setdefault(group, []).append(key)
        needs.setdefault(group, set()).update({group_of[other] for other in others} - {group})
    return [groups[group] for group in graphlib.TopologicalSorter(needs).static_order()]


def solve(scope: Scope, equations: Mapping[Expr, Expr]) -> dict[Expr, Value] | None:
    """Solve equations that give each unknown in terms of the others, as trophic levels are given.

    Returns None unless they are linear and have one solution, which is not all zero.
    """
    rows: dict[Expr, Form] = {}
    for unknown, expr in equations.items():
        if (form := _linear_form(expr, equations)) is None:
            return None
        rows[unknown] = form
    if all(row.get(None, 0.0) == 0 for row in rows.values()):
        return None
    # Rows that hold a parameter go last, so that most of the work is on plain numbers.
    order = sorted(rows, key=lambda x: any(isinstance(v, Expr) for v in rows[x].values()))
    for place, unknown in enumerate(order):
        pivot = fold("sub", [1.0, rows[unknown].pop(unknown, 0.0)])
        if isinstance(pivot, float) and abs(pivot) < _SINGULAR:
            return None
        rows[unknown] = {x: fold("div", [v, pivot]) for x, v in rows[unknown].items()}
        for later in order[place + 1 :]:
            if unknown in rows[later]:
                _add(rows[later], rows[unknown], rows[later].pop(unknown))
                scope.spend(len(rows[unknown]))
    solved: dict[Expr, Value] = {}
    for unknown in reversed(order):
        total: Value = 0.0
        for other, weight in rows[unknown].items():
            total = fold("add", [total, fold("mul", [weight, solved[other]]) if other else weight])
        solved[unknown] = total
    return solved


def _add(form: Form, other: Form, weight: Value) -> Form:
    for unknown, value in other.items():
        form[unknown] = fold("add", [form.get(unknown, 0.0), fold("mul", [weight, value])])
    return form


def _linear_form(root: Expr, unknowns: Mapping[Expr, Expr]) -> Form | None:
    forms: dict[Expr, Form] = {}
    for expr in walk([root], enter=lambda expr: expr.varies):
        if not expr.varies or expr in unknowns:
            forms[expr] = {expr: 1.0} if expr.varies else {None: as_value(expr)}
            continue
        constants = [as_value(arg) for arg in expr.args if not arg.varies]
        varying = [forms[arg] for arg in expr.args if arg.varies]
        if expr.op in ("add", "sub"):
            sign = 1.0 if expr.op == "add" else -1.0
            forms[expr] = _add(dict(forms[expr.args[0]]), forms[expr.args[1]], sign)
        elif expr.op == "neg" or (expr.op == "mul" and constants):
            forms[expr] = _add({}, varying[0], constants[0] if constants else -1.0)
        elif expr.op == "div" and not expr.args[1].varies:
            forms[expr] = {x: fold("div", [v, *constants]) for x, v in varying[0].items()}
        else:
            return None
    return forms[root]
