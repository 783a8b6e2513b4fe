"""Expression graphs become LLVM instructions on rows of lanes."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from llvmlite import ir

from kernels.codegen import elementary, vector
from kernels.codegen.pieces import Piece, is_elementary
from kernels.codegen.vector import Lanes, Mask, NarrowBuilder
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
    "positive": lambda x: vector.at_least(x, 0.0),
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
    "atan": elementary.atan,
}
_LOGIC: dict[str, Callable[..., Mask]] = {
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
}
# On parameters these go to the C library, so that a period of 10^2 is exactly 100.
_CORRECTLY_ROUNDED = ("exp", "log10", "pow", "sin", "cos")
_Y, _P, _OUT, _SCRATCH = range(4)  # a function's arguments; only a piece has the last
INDEX = ir.IntType(64)


def _shared(op: str, first: Lanes, *rest: Lanes) -> Lanes:
    """Call the module's one copy of an elementary function."""
    module, kind = first.builder.module, first.value.type
    if (name := f"{op}.{kind.count}") not in module.globals:
        function = ir.Function(module, ir.FunctionType(kind, [kind] * (1 + len(rest))), name)
        function.linkage = "internal"
        function.attributes.add("nounwind")
        builder = NarrowBuilder(function.append_basic_block(), kind.count)
        builder.ret(_ARITHMETIC[op](*(Lanes(builder, x) for x in function.args)).value)
    values = [x.value for x in (first, *rest)]
    return Lanes(first.builder, first.builder.call(module.globals[name], values))


class Emitter:
    """Emits one function or piece, computing each subexpression once.

    With `shares`, it calls the elementary functions where it would otherwise write them in.
    """

    def __init__(self, function: ir.Function, lanes: int, shares: bool) -> None:
        self.shares = shares
        self.function, self.width, self.alignment = function, lanes, min(8 * lanes, 64)
        self.builder = NarrowBuilder(function.append_basic_block(), lanes)
        self.values: dict[Expr, Lanes | Mask] = {}
        self.taken: Mapping[Expr, int] = {}

    def emit(self, piece: Piece) -> None:
        self.taken = piece.takes
        for expr in self.evaluate(piece.steps):
            for row in piece.steps.get(expr, ()):
                self.store(expr, _OUT, row)
            if expr in piece.leaves:
                self.store(expr, _SCRATCH, piece.leaves[expr])
        self.builder.ret_void()

    def is_new(self, expr: Expr) -> bool:
        """Whether this is an operation that has yet to be emitted."""
        return bool(expr.args) and expr not in self.values and expr not in self.taken

    def evaluate(self, roots: Iterable[Expr]) -> Iterator[Expr]:
        """Emit what these expressions need, and yield each node once it has a value."""
        for expr in walk(roots, enter=lambda expr: expr.op != "usually" and self.is_new(expr)):
            if self.is_new(expr):
                self.values[expr] = self.compute(expr)
            yield expr

    def usually(self, condition: Expr, usual: Expr, rare: Expr) -> Lanes:
        """Emit a `where` whose last branch is computed only if some lane needs it."""
        list(self.evaluate([condition, usual]))
        holds, value, known = self.mask(condition), self.lanes(usual), dict(self.values)
        before, whole = self.builder.block, ir.IntType(self.width)
        some = self.builder.icmp_unsigned("!=", self.builder.bitcast(holds.value, whole), whole(-1))
        with self.builder.if_then(some, likely=False):
            list(self.evaluate([rare]))
            mixed, inside = vector.where(holds, value, self.lanes(rare)), self.builder.block
        self.values = known
        result = self.builder.phi(self.builder.floats)
        result.add_incoming(value.value, before)
        result.add_incoming(mixed.value, inside)
        return Lanes(self.builder, result)

    def address(self, argument: int, row: int) -> ir.Value:
        """The address of a row of `y`, `p`, `out` or the scratch, by the argument's number."""
        place = INDEX(row * WIDTH // self.width)
        return self.builder.gep(self.function.args[argument], [place], inbounds=True)

    def load(self, argument: int, row: int) -> Lanes:
        value = self.builder.load(self.address(argument, row), align=self.alignment)
        return Lanes(self.builder, value)

    def store(self, expr: Expr, argument: int, row: int) -> None:
        value = self.lanes(expr).value
        self.builder.store(value, self.address(argument, row), align=self.alignment)

    def lanes(self, expr: Expr) -> Lanes:
        """An expression's value as numbers."""
        if expr.op == "number":
            return vector.as_lanes(self.builder, expr.value)
        if not expr.args:
            return self.load(_Y if expr.op in ("y", "input") else _P, expr.value)
        if expr in self.taken:
            return self.load(_SCRATCH, self.taken[expr])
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
        if self.shares and is_elementary(expr):
            return _shared(expr.op, *args)
        return _ARITHMETIC[expr.op](*args)
