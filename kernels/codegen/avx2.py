"""Keeping the four AVX2 registers of one value in step."""

from llvmlite import ir

from kernels.codegen.registers import join, split
from kernels.codegen.vector import FLOATS, Lanes
from kernels.target import WIDTH, has_avx2_alone

_REGISTER = ir.VectorType(FLOATS.element, 4)
_REGISTERS = WIDTH // _REGISTER.count
# No instructions, and each output is the register that came in.
_BARRIER = ir.InlineAsm(
    ir.FunctionType(ir.LiteralStructType([_REGISTER] * _REGISTERS), [_REGISTER] * _REGISTERS),
    "",
    ",".join(["=x"] * _REGISTERS + [str(register) for register in range(_REGISTERS)]),
)


def abreast(x: Lanes) -> Lanes:
    """The same numbers, at no cost, but no register goes on until all have got this far.

    LLVM would finish a long chain in one register before it began the next, and the CPU cannot
    look far enough ahead to overlap them.
    """
    if not has_avx2_alone() or x.value.type != FLOATS:
        return x
    builder = x.builder
    parts = split(builder, x.value, _REGISTER.count)
    held = builder.call(_BARRIER, parts, attrs=("readnone", "nounwind"))
    return Lanes(
        builder, join(builder, [builder.extract_value(held, i) for i in range(_REGISTERS)])
    )
