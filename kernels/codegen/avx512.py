"""Two instructions of AVX-512 that LLVM has no portable name for."""

from collections.abc import Callable, Sequence

from llvmlite import ir

from kernels.codegen.registers import join, split
from kernels.codegen.vector import INTEGERS, Lanes, declare

_REGISTER = ir.VectorType(ir.DoubleType(), 8)
_CURRENT_ROUNDING = ir.IntType(32)(4)


def _by_register(
    builder: ir.IRBuilder, name: str, arguments: Callable[..., list[ir.Value]], *wide: ir.Value
) -> Lanes:
    """Call an instruction on each register of the vectors, and join the results."""
    parts = []
    for operands in zip(*(split(builder, value, _REGISTER.count) for value in wide), strict=True):
        args = arguments(*operands)
        function = declare(builder.module, name, _REGISTER, *(arg.type for arg in args))
        parts.append(builder.call(function, args))
    return Lanes(builder, join(builder, parts))


def look_up(table: Sequence[float], index: Lanes) -> Lanes:
    """One of 16 values, chosen by the lowest four bits of each lane."""
    low, high = _REGISTER(list(table[:8])), _REGISTER(list(table[8:]))
    bits = index.builder.bitcast(index.value, INTEGERS)
    name = "llvm.x86.avx512.vpermi2var.pd.512"
    return _by_register(index.builder, name, lambda part: [low, part, high], bits)


def scale(x: Lanes, exponent: Lanes) -> Lanes:
    """x * 2^floor(exponent)."""

    def arguments(value: ir.Value, power: ir.Value) -> list[ir.Value]:
        return [value, power, value, ir.IntType(8)(-1), _CURRENT_ROUNDING]

    return _by_register(
        x.builder, "llvm.x86.avx512.mask.scalef.pd.512", arguments, x.value, exponent.value
    )
