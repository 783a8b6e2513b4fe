"""Expression graphs become LLVM functions, all of the form f(y, p, out) on rows of lanes."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from kernels.codegen import elementary, vector
from kernels.codegen.vector import FLOATS, Lanes, Mask
from kernels.symbolic.expressions import Expr, walk
from kernels.target import WIDTH

_ARITHMETIC: dict[str, Callable[..., Lanes | Mask]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "eq": vector.equal,
    "abs": abs,
    "sqrt": vector.sqrt,
    "floor": vector.floor,
    "min": elementary.minimum,
    "max": elementary.maximum,
    "population": elementary.population,
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.log,
    "log10": lambda x: elementary.log(x) / math.log(10),
    "pow": elementary.power,
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tan": lambda x: elementary.sin(x) / elementary.cos(x),
    "tanh": elementary.tanh,
}
_LOGIC: dict[str, Callable[..., Mask]] = {
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
}
# On parameters these go to the C library, so that a period of 10^2 is exactly 100.
_CORRECTLY_ROUNDED = ("exp", "log10", "pow", "sin", "cos")


@dataclass(frozen=True)
class Function:
    """A function that writes each result to `out`, at the row given."""

    results: Mapping[int, Expr]


def emit_module(functions: Mapping[str, Function]) -> str:
    """The LLVM text of a module with these functions."""
    module = ir.Module("model")
    for name, function in functions.items():
        _Emitter(module, name).emit(function)
    return str(module)


class _Emitter:
    """Emits one function, computing each subexpression once."""

    def __init__(self, module: ir.Module, name: str) -> None:
        signature = ir.FunctionType(ir.VoidType(), [FLOATS.as_pointer()] * 3)
        self.function = ir.Function(module, signature, name)
        self.function.attributes.add("nounwind")
        for argument in self.function.args:
            argument.add_attribute("noalias")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.values: dict[Expr, Lanes | Mask] = {}

    def emit(self, function: Function) -> None:
        rows: dict[Expr, list[int]] = {}
        for row, expr in function.results.items():
            rows.setdefault(expr, []).append(row)
        for expr in self.evaluate(rows):
            for row in rows.get(expr, ()):
                self.builder.store(self.lanes(expr).value, self.address(2, row), align=64)
        self.builder.ret_void()

    def evaluate(self, roots: Iterable[Expr]) -> Iterator[Expr]:
        """Emit what these expressions need, and yield each node once it has a value."""
        for expr in walk(
            roots, enter=lambda expr: expr.op != "usually" and expr not in self.values
        ):
            if expr.args and expr not in self.values:
                self.values[expr] = self.compute(expr)
            yield expr

    def usually(self, condition: Expr, usual: Expr, rare: Expr) -> Lanes:
        """Emit a `where` whose last branch is computed only if some lane needs it."""
        list(self.evaluate([condition, usual]))
        holds, value, known = self.mask(condition), self.lanes(usual), dict(self.values)
        before, whole = self.builder.block, ir.IntType(WIDTH)
        some = self.builder.icmp_unsigned("!=", self.builder.bitcast(holds.value, whole), whole(-1))
        with self.builder.if_then(some, likely=False):
            list(self.evaluate([rare]))
            mixed, inside = vector.where(holds, value, self.lanes(rare)), self.builder.block
        self.values = known
        result = self.builder.phi(FLOATS)
        result.add_incoming(value.value, before)
        result.add_incoming(mixed.value, inside)
        return Lanes(self.builder, result)

    def address(self, argument: int, row: int) -> ir.Value:
        """The address of a row of `y`, `p` or `out`, by the argument's number."""
        return self.builder.gep(self.function.args[argument], [ir.IntType(64)(row)], inbounds=True)

    def lanes(self, expr: Expr) -> Lanes:
        """An expression's value as numbers."""
        if expr.op == "number":
            return vector.as_lanes(self.builder, expr.value)
        if not expr.args:
            address = self.address(0 if expr.op in ("y", "input") else 1, expr.value)
            return Lanes(self.builder, self.builder.load(address, align=64))
        value = self.values[expr]
        return vector.where(value, 1.0, 0.0) if isinstance(value, Mask) else value

    def mask(self, expr: Expr) -> Mask:
        """An expression's value as a condition."""
        value = self.values.get(expr)
        return value if isinstance(value, Mask) else ~vector.equal(self.lanes(expr), 0.0)

    def compute(self, expr: Expr) -> Any:
        """Emit one operation, whose arguments have been emitted."""
        if expr.op == "usually":
            return self.usually(*expr.args)
        if expr.op in _LOGIC:
            return _LOGIC[expr.op](*map(self.mask, expr.args))
        if expr.op == "where":
            return vector.where(self.mask(expr.args[0]), *map(self.lanes, expr.args[1:]))
        args = [self.lanes(arg) for arg in expr.args]
        is_scaling_law = expr.op == "pow" and all(arg.op != "number" for arg in expr.args)
        if expr.op in _CORRECTLY_ROUNDED and not expr.varies and not is_scaling_law:
            return vector.builtin(expr.op, *args)
        return _ARITHMETIC[expr.op](*args)
