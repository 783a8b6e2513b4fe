"""How a Mask is kept in a variable: in the form that the CPU's comparisons give.

AVX-512 has registers with a bit for each lane. Elsewhere a lane's mask is as wide as its number.
LLVM would pack those into bytes and unpack them at each use, so we hide what they are.
"""

from llvmlite import ir

from kernels.codegen.registers import split
from kernels.codegen.vector import BITS, FLOATS, INTEGERS, Lanes, Mask, builtin
from kernels.target import WIDTH, has_avx512

SET = ir.IntType(WIDTH)  # a bit for each lane
HELD = SET if has_avx512() else INTEGERS
_REGISTER = 4  # lanes


def opaque(x: Lanes) -> Lanes:
    """The same numbers, at no cost, but LLVM cannot see how they were made."""
    return builtin("arithmetic.fence", x)


def hold(mask: Mask) -> ir.Value:
    builder = mask.builder
    if has_avx512():
        return builder.bitcast(mask.value, SET)
    wide = builder.bitcast(builder.sext(mask.value, INTEGERS), FLOATS)
    return builder.bitcast(opaque(Lanes(builder, wide)).value, INTEGERS)


def release(builder: ir.IRBuilder, held: ir.Value) -> Mask:
    if has_avx512():
        return Mask(builder, builder.bitcast(held, BITS))
    return Mask(builder, builder.icmp_signed("<", held, held.type(None)))


def as_set(builder: ir.IRBuilder, held: ir.Value) -> ir.Value:
    return held if has_avx512() else builder.bitcast(release(builder, held).value, SET)


def has_any(builder: ir.IRBuilder, held: ir.Value) -> ir.Value:
    if not has_avx512():
        while (half := held.type.count // 2) >= _REGISTER:
            held = builder.or_(*split(builder, held, half))
        held = builder.bitcast(release(builder, held).value, ir.IntType(_REGISTER))
    return builder.icmp_unsigned("!=", held, held.type(0))
