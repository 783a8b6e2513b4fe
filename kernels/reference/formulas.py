"""Evaluating expression graphs on Python's floats, and finding where their switches change."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kernels.symbolic.evaluate import evaluate
from kernels.symbolic.expressions import Expr, walk

_OPERATIONS: dict[str, Callable[..., Any]] = {
    # A term with an absent population as a factor is zero, even where the rest is undefined.
    "mul": lambda a, b: a * b if a and b else 0.0,
    "div": lambda a, b: a / b if a else 0.0,
    "where": lambda condition, a, b: a if condition else b,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "min": min,
    "max": max,
    **{name: getattr(operator, name) for name in "add sub neg abs lt le eq".split()},
    **{
        name: getattr(math, name)
        for name in "pow exp expm1 log log10 sqrt sin cos tan tanh atan floor".split()
    },
}
_JUMPS = ("lt", "le", "eq", "floor")
_KINKS = ("abs", "min", "max")


class Reading(NamedTuple):
    values: list[float]  # of the expressions
    modes: list[float]  # the branch that each switch calls for
    gaps: list[float]  # how far each is from changing that, with a sign


class Formulas:
    """Some expressions, for one cell's parameters."""

    def __init__(self, roots: Sequence[Expr], parameters: Mapping[str, float]) -> None:
        nodes = list(walk(roots, enter=lambda expr: expr.varies))
        place = {expr: index for index, expr in enumerate(nodes)}
        self._values = [0.0 if x.varies else float(evaluate(x, parameters)) for x in nodes]
        self._roots = [place[root] for root in roots]
        self._leaves = [(place[x], x) for x in nodes if x.varies and not x.args]
        operations = [x for x in nodes if x.varies and x.args]
        self._steps = [
            (place[x], _OPERATIONS[x.op], [place[arg] for arg in x.args]) for x in operations
        ]
        switches = [x for x in operations if x.op in _JUMPS + _KINKS]
        self._switches = [(x.op, place[x.args[0]], place[x.args[-1]]) for x in switches]
        self._jumps = {place[x]: index for index, x in enumerate(switches) if x.op in _JUMPS}

    def __len__(self) -> int:
        return len(self._values)

    def values(
        self, leaf_value: Callable[[Expr], float], modes: Sequence[float] | None = None
    ) -> list[float]:
        """Their values. With `modes`, each switch that makes a jump keeps to its own."""
        values = self._values
        frozen = {index: modes[switch] for index, switch in self._jumps.items()} if modes else {}
        for index, leaf in self._leaves:
            values[index] = leaf_value(leaf)
        for index, operation, args in self._steps:
            try:
                is_live = index not in frozen
                values[index] = operation(*[values[i] for i in args]) if is_live else frozen[index]
            except (ArithmeticError, ValueError):
                values[index] = math.nan
        return [values[index] for index in self._roots]

    def read(
        self, leaf_value: Callable[[Expr], float], modes: Sequence[float] | None = None
    ) -> Reading:
        """Their values, and the state of their switches."""
        found = Reading(self.values(leaf_value, modes), [], [])
        for op, first, last in self._switches:
            a, b = self._values[first], self._values[last] if op != "abs" else 0.0
            if op == "floor":
                found.modes.append(a // 1 if math.isfinite(a) else 0.0)
                found.gaps.append(math.sin(math.pi * a) if math.isfinite(a) else 0.0)
            else:
                found.modes.append(_OPERATIONS[op](a, b) if op in _JUMPS else a < b)
                found.gaps.append(b - a)
        return found


def first_change(
    read: Callable[[float], Reading], first: Reading, start: float, stop: float, instant: float
) -> tuple[float, Reading]:
    """The time just after a switch first changes in a step, or else its end, and the reading."""
    last = read(stop)
    if not first.modes:
        return stop, last
    middle = read((start + stop) / 2)
    # A gap may pass zero and come back, near the vertex of the parabola through its three values.
    a, b, c = (np.array(reading.gaps) for reading in (first, middle, last))
    bend = a - 2 * b + c
    vertex = (a - c) / (2 * bend)
    is_near = (abs(vertex) < 1) & (abs(b + (c - a) * vertex / 4) < 2 * abs(bend))
    readings = {stop: last, (start + stop) / 2: middle}
    for time in start + (stop - start) * (vertex[is_near] + 1) / 2:
        readings[time] = read(time)
    changed = min((t for t, x in readings.items() if x.modes != first.modes), default=None)
    if changed is None:
        return stop, last
    stop, last = changed, readings[changed]
    while stop - start > instant / 4:
        time = (start + stop) / 2
        if (reading := read(time)).modes == first.modes:
            start = time
        else:
            stop, last = time, reading
    return stop, last
