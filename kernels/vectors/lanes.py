"""Teaches Numba the types Lanes and Mask, so that ordinary-looking code is vector code."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from kernels.codegen import elementary, vector
from kernels.codegen.vector import FLOATS, Lanes, Mask
from kernels.target import WIDTH
from kernels.vectors.masks import HELD, SET, as_set, has_any, hold, release

INDEX = ir.IntType(64)


class LanesType(types.Type):
    pass


class MaskType(types.IterableType):
    @property
    def iterator_type(self) -> types.Type:
        return members


class MembersType(types.SimpleIteratorType):
    """An iterator over the lanes of a Mask."""


lanes, mask, members = LanesType("lanes"), MaskType("mask"), MembersType("members", types.int64)


def represent(numba_class: type, llvm_type: ir.Type) -> None:
    """Tell Numba which LLVM type holds the values of one of our types."""

    @register_model(numba_class)
    class Representation(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: types.Type) -> None:
            super().__init__(manager, kind, llvm_type)


represent(LanesType, FLOATS)
represent(MaskType, HELD)
represent(MembersType, SET.as_pointer())


def wrap(context: Any, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> Any:
    """A Numba value as Lanes or a Mask. A scalar is repeated across the lanes."""
    if kind == mask:
        return release(builder, value)
    if kind != lanes:
        scalar = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(FLOATS(None), scalar, INDEX(0))
        value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
    return Lanes(builder, value)


def _lowering(emit: Callable[..., Lanes | Mask]) -> Callable[..., ir.Value]:
    """Turn a function of Lanes and Masks into Numba's implementation of it."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        pairs = zip(signature.args, args, strict=True)
        result = emit(*(wrap(context, builder, kind, value) for kind, value in pairs))
        return hold(result) if isinstance(result, Mask) else result.value

    return lower


def define(function: Any, result: Any, lower: Callable[..., Any], *forms: tuple[Any, ...]) -> None:
    """Make `function` callable from Numba on each form, a tuple of classes of argument types.

    `result` is a type, or a function of the arguments' types that gives one.
    """

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            args = [types.unliteral(arg) for arg in args]
            for form in forms:
                if len(form) == len(args) and all(map(isinstance, args, form)):
                    return (result if isinstance(result, types.Type) else result(*args))(*args)
            return None

    for form in forms:
        lower_builtin(function, *form)(lower)


_ONE = ((LanesType,),)
_TWO = (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)
_BRANCHES = [(MaskType, *form) for form in (*_TWO, (types.Number, types.Number))]
_TABLE: list[tuple[Any, Any, tuple[Any, ...]]] = [
    (lanes, _TWO, (operator.add, operator.sub, operator.mul, operator.truediv)),
    (lanes, _TWO, (vector.at_least, vector.at_most)),
    (lanes, _ONE, (operator.neg, abs, vector.sqrt, elementary.population, elementary.log)),
    (lanes, _ONE, (vector.floor, elementary.exp, elementary.sin, elementary.cos)),
    (lanes, _BRANCHES, (vector.where,)),
    (mask, _TWO, (operator.lt, operator.le, operator.gt, operator.ge, vector.equal)),
    (mask, _ONE, (vector.is_nan,)),
]
for _result, _forms, _functions in _TABLE:
    for _function in _functions:
        define(_function, _result, _lowering(_function), *_forms)


def _on_held(emit: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """Turn a function of a builder and held Masks into Numba's implementation of it."""
    return lambda context, builder, signature, args: emit(builder, *args)


define(operator.and_, mask, _on_held(ir.IRBuilder.and_), (MaskType, MaskType))
define(operator.or_, mask, _on_held(ir.IRBuilder.or_), (MaskType, MaskType))
define(operator.invert, mask, _on_held(ir.IRBuilder.not_), (MaskType,))
define(bool, types.boolean, _on_held(has_any), (MaskType,))
define(operator.not_, types.boolean, _on_held(lambda b, x: b.not_(has_any(b, x))), (MaskType,))


@lower_builtin("getiter", MaskType)
def _iterate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    return cgutils.alloca_once_value(builder, as_set(builder, args[0]))


def offered(builder: ir.IRBuilder, value: ir.Value, is_valid: ir.Value) -> ir.Value:
    """What an iterator gives when it is asked for its next value."""
    return cgutils.make_anonymous_struct(builder, [value, is_valid])


@lower_builtin("iternext", MembersType)
def _next_member(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    left = builder.load(args[0])
    builder.store(builder.and_(left, builder.sub(left, SET(1))), args[0])
    lane = builder.zext(builder.cttz(left, ir.IntType(1)(0)), INDEX)
    return offered(builder, lane, builder.icmp_unsigned("!=", left, SET(0)))


def _splat(typing: Any, x: Any) -> Any:
    return lanes(x), _lowering(lambda value: value)


def _first(typing: Any, members: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.zext(builder.cttz(as_set(builder, args[0]), ir.IntType(1)(0)), INDEX)

    return types.int64(members), lower


def _count(typing: Any, members: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.zext(builder.ctpop(as_set(builder, args[0])), INDEX)

    return types.int64(members), lower


def _greatest(typing: Any, x: Any) -> Any:
    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        top, order = args[0], ir.VectorType(ir.IntType(32), WIDTH)
        for bit in reversed(range(WIDTH.bit_length() - 1)):
            other = builder.shuffle_vector(top, top, order([i ^ 1 << bit for i in range(WIDTH)]))
            top = builder.select(builder.fcmp_ordered(">", other, top), other, top)
        return builder.extract_element(top, INDEX(0))

    return types.float64(x), lower


greatest: Callable[[Lanes], float] = intrinsic(_greatest)  # a NaN may hide other lanes
splat: Callable[[float], Lanes] = intrinsic(_splat)
first: Callable[[Mask], int] = intrinsic(_first)  # WIDTH if there is none
count: Callable[[Mask], int] = intrinsic(_count)
