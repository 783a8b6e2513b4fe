"""The sums of Dormand and Prince's method of order 8: its stages, errors and polynomials."""

import numpy as np
from numpy.polynomial import Polynomial

from kernels.codegen.rates import STAGE_SLOTS
from kernels.integrator.rows import END, START
from kernels.integrator.solvers.dormand_prince import ALL_STAGES, E3, E5, A, C, D
from kernels.layout.constants import DEGREE
from kernels.vectors.sums import advancing, for_one_lane, weighted

assert (START, END) == (0, 12)  # so each stage's number serves as its slot
FIRST_ACCURATE = 5  # the stages between START and this only serve to build the others
ACCURATE_STAGES = (START, *range(FIRST_ACCURATE, END + 1))
assert np.allclose(A.sum(axis=1), C, atol=1e-13)


def _precise_curve() -> np.ndarray:
    """Weights (DEGREE, stages) for y(x) = y + h * sum(x^(d+1) * weights[d] @ k), of order 7."""
    start, end, change = np.eye(ALL_STAGES)[START], np.eye(ALL_STAGES)[END], A[END]
    terms = [change, start - change, 2 * change - start - end, *D]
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


# The error of order 5, and the slope of order 3, which has far fewer terms than its error.
FIFTH_ERROR, THIRD_SLOPE = 0, 1
write_free_curve = for_one_lane(FREE_CURVE)
stage_slope, advance_to_stage = weighted(A), advancing(A, STAGE_SLOTS)
embedded = weighted(np.array([E5, A[END] - E3]))
curve_slope = weighted(PRECISE_CURVE)
