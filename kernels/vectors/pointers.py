"""Teaches Numba the structures and pointers of `kernels.memory`, and calls through addresses."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_cast, lower_getattr_generic

from kernels import memory
from kernels.codegen.vector import FLOATS, declare
from kernels.target import WIDTH, has_avx512
from kernels.vectors.lanes import INDEX, LanesType, define, lanes, represent, wrap
from kernels.vectors.masks import opaque

S = TypeVar("S", bound=memory.Structure)
DOUBLE, BYTES = ir.DoubleType(), ir.IntType(8).as_pointer()


class RowType(types.Type):
    pass


class RowsType(types.Type):
    pass


class StructureType(types.Type):
    def __init__(self, structure: type[memory.Structure]) -> None:
        self.structure = structure
        super().__init__(structure.__name__)

    def can_convert_to(self, typing: Any, other: types.Type) -> Conversion | None:
        """A structure begins with the one that it extends, so it can stand for that."""
        extends = isinstance(other, StructureType) and issubclass(self.structure, other.structure)
        return Conversion.safe if extends else None


represent(RowType, DOUBLE.as_pointer())
represent(RowsType, DOUBLE.as_pointer())
represent(StructureType, BYTES)

lower_cast(StructureType, StructureType)(lambda context, builder, given, wanted, value: value)

rows = RowsType("rows")
_FIELD_TYPES: dict[type, types.Type] = {
    int: types.int64,
    float: types.float64,
    memory.Row: RowType("row"),
    memory.Rows: rows,
    memory.Floats: types.CPointer(types.float64),
    memory.Integers: types.CPointer(types.int64),
}


def numba_type(kind: type) -> types.Type:
    """Numba's type for anything that a field of a structure can be."""
    return _FIELD_TYPES.get(kind) or StructureType(kind)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructureType

    def generic_resolve(self, owner: StructureType, name: str) -> types.Type:
        return numba_type(owner.structure.kinds()[name])


@lower_getattr_generic(StructureType)
def _field(context: Any, builder: Any, owner: StructureType, base: Any, name: str) -> ir.Value:
    """Read a field of a structure. An inner structure is given by its address."""
    address = builder.gep(base, [INDEX(getattr(owner.structure, name).offset)], inbounds=True)
    kind = _FIELD_TYPES.get(owner.structure.kinds()[name])
    if kind is None:
        return address
    value = builder.load(builder.bitcast(address, context.get_value_type(kind).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _address(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    """The address that `args[0][args[1]]` refers to: of a whole row, or of one number."""
    owner, kind = signature.args[:2]
    if isinstance(kind, types.SliceType):
        return builder.bitcast(args[0], FLOATS.as_pointer())
    if isinstance(kind, types.BaseTuple):
        row, lane = (builder.extract_value(args[1], i) for i in range(2))
        return builder.gep(args[0], [builder.add(builder.mul(row, INDEX(WIDTH)), lane)])
    if owner == rows:
        return builder.gep(builder.bitcast(args[0], FLOATS.as_pointer()), [args[1]])
    return builder.gep(args[0], [args[1]])


def _load(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    whole = signature.return_type == lanes
    return builder.load(_address(context, builder, signature, args), align=64 if whole else 8)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    address = _address(context, builder, signature, args)
    if address.type.pointee == FLOATS:
        value = wrap(context, builder, signature.args[2], args[2])
        # LLVM would store a `where` under a mask, which before AVX-512 is ten times slower on AMD.
        builder.store((value if has_avx512() else opaque(value)).value, address, align=64)
    else:
        builder.store(context.cast(builder, args[2], signature.args[2], types.float64), address)
    return context.get_dummy_value()


def _offset(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
    return builder.bitcast(_address(context, builder, signature, args), DOUBLE.as_pointer())


_WHOLE = (RowsType, types.Integer), (RowType, types.SliceType)
_SINGLE = (RowsType, types.BaseTuple), (RowType, types.Integer)
define(operator.getitem, lanes, _load, *_WHOLE)
define(operator.getitem, types.float64, _load, *_SINGLE)
define(operator.setitem, types.none, _store, *[(*form, LanesType) for form in _WHOLE])
define(operator.setitem, types.none, _store, *[(*form, types.Number) for form in _WHOLE + _SINGLE])
define(operator.add, rows, _offset, (RowsType, types.Integer))


def structure_at(structure: type[S]) -> Callable[[int], S]:
    """Make a function for Numba code that views an address as this structure."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
        return builder.inttoptr(args[0], BYTES)

    return intrinsic(lambda typing, address: (StructureType(structure)(address), lower))


def _rows_at(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
        return builder.inttoptr(args[0], DOUBLE.as_pointer())

    return rows(address), lower


rows_at: Callable[[int], memory.Rows] = intrinsic(_rows_at)


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
        word, address = ir.IntType(32), builder.bitcast(builder.gep(args[0], [args[1]]), BYTES)
        hint = declare(builder.module, "llvm.prefetch.p0", ir.VoidType(), BYTES, word, word, word)
        builder.call(hint, [address, word(0), word(2), word(1)])  # data, to be read, for a while
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


# Begin to bring an entry into the cache. It may lie beyond the array.
prefetch: Callable[[memory.Floats, int], None] = intrinsic(_prefetch)
FLOATS_IN_A_CACHE_LINE = 8


def _call(typing: Any, address: Any, arguments: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> ir.Value:
        values = [builder.extract_value(args[1], i) for i in range(len(signature.args[1]))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.none(address, arguments), lower


# Call the C function at an address, which returns nothing, with a tuple of arguments.
call: Callable[[int, tuple[Any, ...]], None] = intrinsic(_call)
