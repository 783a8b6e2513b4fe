"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), for all the lanes at once.

It scrambles a counter under a key, so a random number depends on nothing that came before it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kernels.codegen.vector import FLOATS, INTEGERS, Lanes, splat_constant
from kernels.target import WIDTH
from kernels.vectors.lanes import INDEX, lanes, wrap

_ROUNDS = 10
_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_WORD = 2**32 - 1


def _constant(value: int) -> ir.Value:
    return splat_constant(INTEGERS, value)


def _repeated(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(INTEGERS(None), value, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _scrambled(builder: ir.IRBuilder, key: ir.Value, words: list[ir.Value]) -> list[ir.Value]:
    """The four words after every round. Each is the low half of a lane, whatever the high holds."""
    keys = [key, builder.lshr(key, INDEX(32))]
    for _ in range(_ROUNDS):
        first, second = (
            builder.mul(builder.and_(word, _constant(_WORD)), _constant(multiplier))
            for word, multiplier in zip(words[::2], _MULTIPLIERS, strict=True)
        )
        mixed = [
            builder.xor(
                builder.xor(builder.lshr(product, _constant(32)), word), _repeated(builder, k)
            )
            for product, word, k in zip((second, first), words[1::2], keys, strict=True)
        ]
        words = [mixed[0], second, mixed[1], first]
        keys = [builder.add(k, INDEX(step)) for k, step in zip(keys, _KEY_STEPS, strict=True)]
    return words


def _uniform(builder: ir.IRBuilder, high: ir.Value, low: ir.Value) -> ir.Value:
    """A number strictly between 0 and 1, from the first 52 bits of two words."""
    bits = builder.or_(builder.shl(high, _constant(32)), builder.and_(low, _constant(_WORD)))
    from_one = builder.or_(builder.lshr(bits, _constant(12)), _constant(1023 << 52))
    return (Lanes(builder, builder.bitcast(from_one, FLOATS)) - (1 - 2.0**-53)).value


def _uniforms(typing: Any, key: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        counts = (
            wrap(context, builder, *pair) for pair in zip(signature.args[1:], args[1:], strict=True)
        )
        words = [builder.bitcast((count + 2.0**52).value, INTEGERS) for count in counts]
        words = _scrambled(builder, args[0], words)
        pair = [_uniform(builder, *words[:2]), _uniform(builder, *words[2:])]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(lanes, 2)(types.int64, a, b, c, d), lower


# Two independent uniform numbers, from a key and a counter of four whole numbers below 2^32.
uniforms: Callable[..., tuple[Lanes, Lanes]] = intrinsic(_uniforms)
