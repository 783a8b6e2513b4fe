"""Dormand and Prince's method of order 8 (Hairer, Nørsett and Wanner, 1993, II.5 and II.6)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853

from kernels.codegen.vector import FLOATS, FUSE, Lanes, splat_constant
from kernels.integrator.rows import END, START
from kernels.layout.constants import DEGREE
from kernels.memory import Rows
from kernels.target import WIDTH
from kernels.vectors.lanes import INDEX, lanes

assert (0, DOP853.n_stages) == (START, END)  # so each stage's number serves as its slot
ALL_STAGES = 16  # three more give the precise polynomial

A = np.zeros((ALL_STAGES, ALL_STAGES))
A[:END, :END], A[END, :END], A[END + 1 :] = DOP853.A, DOP853.B, DOP853.A_EXTRA
C = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
FIRST_ACCURATE = 5  # the stages between START and this only serve to build the others
ACCURATE_STAGES = (START, *range(FIRST_ACCURATE, END + 1))
assert np.allclose(A.sum(axis=1), C, atol=1e-13)


def _precise_curve() -> np.ndarray:
    """Weights (DEGREE, stages) for y(x) = y + h * sum(x^(d+1) * weights[d] @ k), of order 7."""
    start, end, change = np.eye(ALL_STAGES)[START], np.eye(ALL_STAGES)[END], A[END]
    terms = [change, start - change, 2 * change - start - end, *DOP853.D]
    weights, basis = np.zeros((DEGREE, ALL_STAGES)), Polynomial([1.0])
    for index, term in enumerate(terms):
        basis = basis * Polynomial([1, -1] if index % 2 else [0, 1])
        weights[: index + 1] += np.outer(basis.coef[1:].astype(float), term)
    return weights


def _free_curve() -> np.ndarray:
    """Weights like those of `_precise_curve`, of order 6, from the stages that a step has anyway.

    The weights must integrate polynomials exactly and cancel the errors of stages 3 and 4.
    """
    used = list(ACCURATE_STAGES)
    conditions = np.array([*(C**power for power in range(DEGREE)), A[:, 3], A[:, 4]])[:, used]
    integrals = np.eye(len(used), DEGREE) / np.arange(1, DEGREE + 1)
    weights = np.zeros((DEGREE, ALL_STAGES))
    weights[:, used] = np.linalg.solve(conditions, integrals).T
    return weights


PRECISE_CURVE, FREE_CURVE = _precise_curve(), _free_curve()
assert np.allclose(PRECISE_CURVE.sum(axis=0), A[END]) and np.allclose(FREE_CURVE.sum(0), A[END])


def _weighted(matrix: np.ndarray) -> Callable[[int, Rows], Lanes]:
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


def _columns(matrix: np.ndarray) -> Callable[[int], Lanes]:
    """Make `f(j)`, which has a column of the matrix in its first lanes."""
    columns = [FLOATS([*column, *[0.0] * (WIDTH - len(column))]) for column in matrix.T.tolist()]

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        chosen = columns[0]
        for index, column in enumerate(columns):
            chosen = builder.select(
                builder.icmp_signed("==", args[0], INDEX(index)), column, chosen
            )
        return chosen

    return intrinsic(lambda typing, index: (lanes(types.int64), lower))


FIFTH, THIRD = 0, 1
free_curve_weights = _columns(FREE_CURVE)
stage_slope = _weighted(A)
error_slope = _weighted(np.array([DOP853.E5[:END], DOP853.E3[:END]]))
curve_slope = _weighted(PRECISE_CURVE)
