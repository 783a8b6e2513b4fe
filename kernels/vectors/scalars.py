"""Python's builtins for single numbers, in a few instructions each.

Numba's own are general: they emit several times as many, or run its whole compiler.
"""

import operator
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin

from kernels.vectors.lanes import INDEX, define, offered, represent

_COUNTER = ir.LiteralStructType([INDEX.as_pointer(), INDEX, INDEX])  # next value, stop and step


class CounterType(types.SimpleIteratorType):
    """A range, which is its own iterator."""


counter = CounterType("counter", types.int64)
represent(CounterType, _COUNTER)


def _cast(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> list[ir.Value]:
    return [
        context.cast(builder, x, own, kind) for own, x in zip(signature.args, args, strict=True)
    ]


def _range(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    args = _cast(context, builder, signature, args, types.int64)
    start, stop, step = [INDEX(0), *args, INDEX(1)] if len(args) == 1 else [*args, INDEX(1)][:3]
    return cgutils.make_anonymous_struct(
        builder, [cgutils.alloca_once_value(builder, start), stop, step]
    )


@lower_builtin("getiter", CounterType)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    return args[0]


@lower_builtin("iternext", CounterType)
def _count_on(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    slot, stop, step = (builder.extract_value(args[0], i) for i in range(3))
    value, compare = builder.load(slot), builder.icmp_signed
    builder.store(builder.add(value, step, flags=["nsw"]), slot)
    is_short = compare("<", value, stop), compare(">", value, stop)
    return offered(builder, value, builder.select(compare(">", step, INDEX(0)), *is_short))


def _extreme(comparison: str, context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    """As in Python, a NaN is the result only if it comes first."""
    kind = signature.return_type
    compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
    return reduce(
        lambda best, x: builder.select(compare(comparison, x, best), x, best),
        _cast(context, builder, signature, args, kind),
    )


def _min(*call: Any) -> ir.Value:
    return _extreme("<", *call)


def _max(*call: Any) -> ir.Value:
    return _extreme(">", *call)


def _widest(*kinds: types.Type) -> types.Type:
    return types.float64 if types.float64 in kinds else types.int64


def _int(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    return _cast(context, builder, signature, args, types.int64)[0]


def _power(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    """LLVM turns a square into a product."""
    args = _cast(context, builder, signature, args, types.float64)
    return builder.call(builder.module.declare_intrinsic("llvm.pow", [args[0].type]), args)


def _contains(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    choices = cgutils.unpack_tuple(builder, args[0])
    return reduce(builder.or_, [builder.icmp_signed("==", args[1], x) for x in choices])


_NUMBERS = [(types.Number,) * count for count in (2, 3)]
_TABLE: list[tuple[Any, Any, Any, list[Any]]] = [
    (range, _range, counter, [(types.Integer,) * count for count in (1, 2, 3)]),
    (min, _min, _widest, _NUMBERS),
    (max, _max, _widest, _NUMBERS),
    (int, _int, types.int64, [(types.Number,), (types.Boolean,)]),
    (operator.pow, _power, types.float64, [(types.Float, types.Number)]),
    (operator.contains, _contains, types.boolean, [(types.BaseTuple, types.Integer)]),
]
for _, _emit, _result, _forms in _TABLE:
    define(_emit, _result, _emit, *_forms)

# Numba knows ours by their emitters, so a routine must be made to name those instead.
SUBSTITUTES = {builtin: emit for builtin, emit, _, _ in _TABLE}
