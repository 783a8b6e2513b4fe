"""Sums over a method's stages, with its coefficients written into the machine code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from kernels.codegen.vector import FLOATS, FUSE, Lanes, splat_constant
from kernels.memory import Floats, Rows
from kernels.target import WIDTH
from kernels.vectors.lanes import INDEX, lanes
from kernels.vectors.pointers import DOUBLE


def weighted(matrix: np.ndarray) -> Callable[[int, Rows], Lanes]:
    """Make `f(i, k)`, which is `matrix[i] @ k` written out so that the zeros cost nothing."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        k = builder.bitcast(args[1], FLOATS.as_pointer())
        cases = [builder.append_basic_block() for _ in matrix]
        joined = builder.append_basic_block()
        switch = builder.switch(args[0], cases[0])
        builder.position_at_end(joined)
        result = builder.phi(FLOATS)
        for index, (case, weights) in enumerate(zip(cases, matrix, strict=True)):
            switch.add_case(INDEX(index), case)
            builder.position_at_end(case)
            total = splat_constant(FLOATS, -0.0)
            for j in np.flatnonzero(weights):
                stage = builder.load(builder.gep(k, [INDEX(int(j))]), align=64)
                term = builder.fmul(stage, splat_constant(FLOATS, float(weights[j])), flags=FUSE)
                total = builder.fadd(total, term, flags=FUSE)
            result.add_incoming(total, case)
            builder.branch(joined)
        builder.position_at_end(joined)
        return result

    return intrinsic(lambda typing, index, k: (lanes(types.int64, k), lower))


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
