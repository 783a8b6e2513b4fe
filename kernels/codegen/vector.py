"""One float64 for each of WIDTH cells. Arithmetic on these objects emits LLVM instructions.

The code is vectorised by construction, on any CPU: LLVM splits a vector to fit the registers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from llvmlite import ir

from kernels.target import WIDTH

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)
FUSE = ("contract",)  # allow fused multiply-add, and no other fast-math liberty


class NarrowBuilder(ir.IRBuilder):
    """Emits code for some of the lanes. Any other builder emits it for them all."""

    def __init__(self, block: ir.Block, lanes: int) -> None:
        super().__init__(block)
        self.floats = ir.VectorType(ir.DoubleType(), lanes)


@dataclass(frozen=True)
class Mask:
    """A set of lanes."""

    builder: ir.IRBuilder
    value: ir.Value

    def __and__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.and_(self.value, other.value))

    def __or__(self, other: Mask) -> Mask:
        return Mask(self.builder, self.builder.or_(self.value, other.value))

    def __invert__(self) -> Mask:
        return Mask(self.builder, self.builder.not_(self.value))

    if TYPE_CHECKING:  # only in Numba code

        def __iter__(self) -> Iterator[int]: ...


@dataclass(frozen=True)
class Lanes:
    """One float64 for each lane."""

    builder: ir.IRBuilder
    value: ir.Value

    def apply(self, instruction: str, *operands: Operand, **options: Any) -> Lanes:
        """Emit one of LLVM's instructions on these operands."""
        values = (as_lanes(self.builder, x).value for x in operands)
        return Lanes(self.builder, getattr(self.builder, instruction)(*values, **options))

    def compare(self, relation: str, other: Operand) -> Mask:
        value = as_lanes(self.builder, other).value
        return Mask(self.builder, self.builder.fcmp_ordered(relation, self.value, value))

    def __add__(self, other: Operand) -> Lanes:
        return self.apply("fadd", self, other, flags=FUSE)

    def __sub__(self, other: Operand) -> Lanes:
        return self.apply("fsub", self, other, flags=FUSE)

    def __rsub__(self, other: Operand) -> Lanes:
        return self.apply("fsub", other, self, flags=FUSE)

    def __mul__(self, other: Operand) -> Lanes:
        return self.apply("fmul", self, other, flags=FUSE)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Operand) -> Lanes:
        return self.apply("fdiv", self, other)

    def __rtruediv__(self, other: Operand) -> Lanes:
        return self.apply("fdiv", other, self)

    def __neg__(self) -> Lanes:
        return self.apply("fneg", self)

    def __abs__(self) -> Lanes:
        return builtin("fabs", self)

    def __lt__(self, other: Operand) -> Mask:
        return self.compare("<", other)

    def __le__(self, other: Operand) -> Mask:
        return self.compare("<=", other)

    def __gt__(self, other: Operand) -> Mask:
        return self.compare(">", other)

    def __ge__(self, other: Operand) -> Mask:
        return self.compare(">=", other)


Operand = Lanes | float


def as_lanes(builder: ir.IRBuilder, x: Operand) -> Lanes:
    """An operand as Lanes. A number is repeated across them."""
    if isinstance(x, Lanes):
        return x
    kind = builder.floats if isinstance(builder, NarrowBuilder) else FLOATS
    return Lanes(builder, splat_constant(kind, float(x)))


def splat_constant(kind: ir.VectorType, value: float) -> ir.Value:
    """A constant vector with one value in every lane."""
    constant = ir.values.FormattedConstant(kind.element, f"splat ({kind.element(value)})")
    constant.type = kind  # llvmlite would spell out every lane, which is slow for a large model
    return constant


def declare(module: ir.Module, name: str, result: ir.Type, *args: ir.Type) -> ir.Function:
    """Find an outside function in a module, or declare it there."""
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, args), name)


def builtin(name: str, first: Lanes, *rest: Lanes) -> Lanes:
    """Call one of LLVM's own functions."""
    args = [x.value for x in (first, *rest)]
    kinds = [kind := first.value.type] * len(args)
    function = declare(first.builder.module, f"llvm.{name}.v{kind.count}f64", kind, *kinds)
    return Lanes(first.builder, first.builder.call(function, args))


def where(condition: Mask, x: Operand, y: Operand) -> Lanes:
    builder = condition.builder
    values = (as_lanes(builder, operand).value for operand in (x, y))
    return Lanes(builder, builder.select(condition.value, *values))


def equal(x: Lanes, y: Operand) -> Mask:
    return x.compare("==", y)


def is_nan(x: Lanes) -> Mask:
    return x.compare("uno", x)


def at_most(x: Lanes, limit: Operand) -> Lanes:
    """The smaller of the two. A NaN in x stays; a NaN limit is no limit."""
    return where(x > limit, limit, x)


def at_least(x: Lanes, limit: Operand) -> Lanes:
    """The larger of the two. A NaN in x stays; a NaN limit is no limit."""
    return where(x < limit, limit, x)


def sqrt(x: Lanes) -> Lanes:
    return builtin("sqrt", x)


def floor(x: Lanes) -> Lanes:
    return builtin("floor", x)


def on_bits(x: Lanes, *steps: tuple[str, int]) -> Lanes:
    """Apply integer instructions, each with a constant, to the bits of x."""
    integers = ir.VectorType(INTEGERS.element, x.value.type.count)
    bits = x.builder.bitcast(x.value, integers)
    for instruction, constant in steps:
        bits = getattr(x.builder, instruction)(bits, splat_constant(integers, constant))
    return Lanes(x.builder, x.builder.bitcast(bits, x.value.type))
