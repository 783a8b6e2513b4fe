"""Sums over a method's stages, with its coefficients written into the machine code."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kernels.codegen.vector import FLOATS, FUSE, Lanes, as_lanes, splat_constant
from kernels.memory import Floats, Rows
from kernels.target import WIDTH
from kernels.vectors.lanes import INDEX, lanes
from kernels.vectors.pointers import DOUBLE


def padded(stages: int, *rows: list[float]) -> np.ndarray:
    """A matrix of weights, from rows that leave out their last zeros."""
    return np.array([[*row, *[0.0] * (stages - len(row))] for row in rows])


def _cases(builder: ir.IRBuilder, index: ir.Value, matrix: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each row of a matrix, to emit the code that is run when `index` selects it."""
    cases = [builder.append_basic_block() for _ in matrix]
    joined = builder.append_basic_block()
    switch = builder.switch(index, cases[0])
    for number, (case, weights) in enumerate(zip(cases, matrix, strict=True)):
        switch.add_case(INDEX(number), case)
        builder.position_at_end(case)
        yield weights
        builder.branch(joined)
    builder.position_at_end(joined)


def _row(builder: ir.IRBuilder, rows: ir.Value, index: ir.Value) -> ir.Value:
    return builder.gep(builder.bitcast(rows, FLOATS.as_pointer()), [index])


def _sum(builder: ir.IRBuilder, weights: np.ndarray, k: ir.Value) -> Lanes:
    """Emit `weights @ k`, written out so that the zeros cost nothing."""
    total = as_lanes(builder, -0.0)
    for j in np.flatnonzero(weights):
        stage = Lanes(builder, builder.load(_row(builder, k, INDEX(int(j))), align=64))
        total = total + stage * float(weights[j])
    return total


def weighted(matrix: np.ndarray) -> Callable[[int, Rows], Lanes]:
    """Make `f(i, k)`, which is `matrix[i] @ k`."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        result = cgutils.alloca_once(builder, FLOATS)
        for weights in _cases(builder, args[0], matrix):
            builder.store(_sum(builder, weights, args[1]).value, result)
        return builder.load(result)

    return intrinsic(lambda typing, index, k: (lanes(types.int64, k), lower))


def advancing(
    matrix: np.ndarray, stride: int
) -> Callable[[int, Rows, Lanes, Rows, Rows, int], None]:
    """Make `f(i, y, h, k, out, count)`, which writes `y + h * matrix[i] @ k` for `count` rows.

    The stages of each row of `y` are `stride` rows on in `k`. With the loop inside the choice of
    weights, these are loaded only once.
    """

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        index, y, h, k, out, count = args
        for weights in _cases(builder, index, matrix):
            with cgutils.for_range(builder, count) as loop:
                own = _row(builder, k, builder.mul(loop.index, INDEX(stride)))
                start = Lanes(builder, builder.load(_row(builder, y, loop.index), align=64))
                value = start + Lanes(builder, h) * _sum(builder, weights, own)
                builder.store(value.value, _row(builder, out, loop.index), align=64)
        return context.get_dummy_value()

    def typed(typing: Any, index: Any, y: Any, h: Any, k: Any, out: Any, count: Any) -> Any:
        return types.none(types.int64, y, h, k, out, types.int64), lower

    return intrinsic(typed)


def for_one_lane(matrix: np.ndarray) -> Callable[[Rows, int, float, Floats, int], None]:
    """Make `f(k, lane, h, out, first)`, which writes h * matrix @ k[:, lane] from out[first] on."""
    kind, order = ir.VectorType(DOUBLE, len(matrix)), ir.VectorType(ir.IntType(32), len(matrix))

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        k, lane, h, out, first = args

        def repeated(value: ir.Value) -> ir.Value:
            single = builder.insert_element(kind(None), value, INDEX(0))
            return builder.shuffle_vector(single, single, order(None))

        total = splat_constant(kind, -0.0)
        for j in np.flatnonzero(matrix.any(axis=0)):
            stage = builder.load(builder.gep(k, [builder.add(lane, INDEX(int(j) * WIDTH))]))
            term = builder.fmul(repeated(stage), kind(matrix[:, j].tolist()), flags=FUSE)
            total = builder.fadd(total, term, flags=FUSE)
        target = builder.bitcast(builder.gep(out, [first]), kind.as_pointer())
        builder.store(builder.fmul(total, repeated(h)), target, align=8)
        return context.get_dummy_value()

    def typed(typing: Any, k: Any, lane: Any, h: Any, out: Any, first: Any) -> Any:
        return types.none(k, types.int64, h, out, types.int64), lower

    return intrinsic(typed)
