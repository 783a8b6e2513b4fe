"""Import this first, with a cache of its own, to run the code for AVX-512 on any CPU.

LLVM makes do without its registers. Its two instructions are spelled out as Intel describes them.
"""

from llvmlite import ir

from kernels import target

target.has_avx512 = lambda: True

from kernels.codegen import avx512, elementary, vector  # noqa: E402


def permute(builder, low, indices, high):
    table = builder.shuffle_vector(low, high, ir.VectorType(ir.IntType(32), 16)(list(range(16))))
    result = low
    for lane in map(ir.IntType(32), range(8)):
        index = builder.and_(builder.extract_element(indices, lane), ir.IntType(64)(15))
        result = builder.insert_element(result, builder.extract_element(table, index), lane)
    return result


def scale(builder, x, exponent, *_):
    biased = vector.floor(vector.Lanes(builder, exponent)) + (elementary.ROUNDING + 1023)
    return builder.fmul(x, vector.on_bits(biased, ("shl", 52)).value)


def define(module, name, result, *arguments):
    instruction = {"vpermi2var": permute, "scalef": scale}[name.split(".")[-3]]
    function = vector.declare(module, instruction.__name__, result, *arguments)
    if function.is_declaration:
        function.linkage = "internal"
        builder = vector.NarrowBuilder(function.append_basic_block(), 8)
        builder.ret(instruction(builder, *function.args))
    return function


avx512.declare = define
