"""A model's functions become an LLVM module. All have the form f(y, p, out) on rows of lanes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from llvmlite import ir

from kernels.codegen.instructions import INDEX, Emitter
from kernels.codegen.pieces import STORE_LENGTH, Piece, cut, length
from kernels.codegen.vector import FLOATS, declare
from kernels.symbolic.expressions import Expr, walk
from kernels.target import WIDTH, has_avx512

# In instructions. A longer function is cut into pieces, which call the elementary functions: a web
# of 30 then compiles in half the time, and runs a sixth faster.
_LONGEST_WHOLE = 900
_LONGEST_INLINED = 20_000  # of a module: past this, its hundreds of short functions call them too
_MOST_ON_THE_STACK = 2048  # rows: a thread on Windows has room for only four times as many
_ALIGNMENT = 64
_NARROW = 4  # lanes: a piece of arithmetic is run on one register at a time, and stays in the cache


@dataclass(frozen=True)
class Function:
    """A function that writes each result to `out`, at the row given."""

    results: Mapping[int, Expr]


def emit_module(functions: Mapping[str, Function]) -> str:
    """The LLVM text of a module with these functions."""
    module = ir.Module("model")
    lengths = {
        name: length(walk(function.results.values())) + STORE_LENGTH * len(function.results)
        for name, function in functions.items()
    }
    shares = sum(lengths.values()) > _LONGEST_INLINED
    for name, function in functions.items():
        rows: dict[Expr, list[int]] = {}
        for row, expr in function.results.items():
            rows.setdefault(expr, []).append(row)
        whole = _define(module, name, 3, WIDTH)
        if lengths[name] <= _LONGEST_WHOLE:
            Emitter(whole, WIDTH, shares).emit(Piece(rows))
        else:
            _emit_in_pieces(whole, rows)
    return str(module)


def _pointer_to(lanes: int) -> ir.Type:
    return ir.VectorType(FLOATS.element, lanes).as_pointer()


def _define(module: ir.Module, name: str, arguments: int, lanes: int) -> ir.Function:
    signature = ir.FunctionType(ir.VoidType(), [_pointer_to(lanes)] * arguments)
    function = ir.Function(module, signature, name)
    function.attributes.add("nounwind")
    for argument in function.args:
        argument.add_attribute("noalias")
    return function


def _emit_in_pieces(function: ir.Function, rows: Mapping[Expr, list[int]]) -> None:
    """Emit a long function as calls to short ones."""
    pieces, scratch_rows = cut(rows)
    builder = ir.IRBuilder(function.append_basic_block())
    narrow = WIDTH if has_avx512() else _NARROW  # what we use of AVX-512 is written for all lanes

    def by_lanes(pointers: Sequence[ir.Value], lanes: int) -> list[list[ir.Value]]:
        cast = [builder.bitcast(x, _pointer_to(lanes)) for x in pointers]
        return [[builder.gep(x, [INDEX(i)]) for x in cast] for i in range(WIDTH // lanes)]

    with _scratch(builder, scratch_rows) as scratch:
        calls = {lanes: by_lanes([*function.args, scratch], lanes) for lanes in (WIDTH, narrow)}
        for number, piece in enumerate(pieces):
            lanes = WIDTH if piece.is_elementary else narrow
            part = _define(function.module, f"{function.name}.{number}", 4, lanes)
            part.linkage = "internal"
            Emitter(part, lanes, shares=True).emit(piece)
            for arguments in calls[lanes]:
                builder.call(part, arguments)
    builder.ret_void()


@contextmanager
def _scratch(builder: ir.IRBuilder, rows: int) -> Iterator[ir.Value]:
    """Emit code that has this many rows to work in."""
    if rows <= _MOST_ON_THE_STACK:
        memory = builder.alloca(ir.ArrayType(FLOATS, rows))
        memory.align = _ALIGNMENT
        yield memory
        return
    pointer = FLOATS.as_pointer()
    size = INDEX(rows * WIDTH * 8 + _ALIGNMENT)
    memory = builder.call(declare(builder.module, "malloc", pointer, INDEX), [size])
    beyond = builder.add(builder.ptrtoint(memory, INDEX), INDEX(_ALIGNMENT - 1))
    yield builder.inttoptr(builder.and_(beyond, INDEX(-_ALIGNMENT)), pointer)
    builder.call(declare(builder.module, "free", ir.VoidType(), pointer), [memory])
