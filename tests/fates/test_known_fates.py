"""Fates, boundaries and invasion rates on models where they are known exactly."""

import numpy as np
import pytest
from known_fates import PROBLEMS
from scipy.optimize import brentq

import sweep

SHAPE = (4, 12)
LONGEST = 50  # times a problem's end
TOO_CLOSE = 20  # a cell may stay undecided if |margin| * longest is below this


def wrong_and_open(problem, cube, margin):
    fate = cube.fate.sel(species=problem.species).values
    alive, extinct = (fate == 1) | (fate == 2), fate == 3
    return (alive & (margin < 0)) | (extinct & (margin > 0)), ~alive & ~extinct


def check_brackets(problem, cube, margin):
    """Each true crossing is in one bracket, and there are no others. Return their widths."""
    (_, rows), (along, values) = problem.axes(SHAPE).items()
    found, widths = sweep.boundary(cube, problem.species, along).fillna(np.inf), []
    for row, signs, lows, highs in zip(rows, margin > 0, found.low, found.high, strict=True):
        changes = np.flatnonzero(np.diff(signs))
        assert np.isfinite(lows).sum() == len(changes)
        for i, low, high in zip(changes, lows.values, highs.values, strict=False):
            root = brentq(lambda x, row=row: problem.margin(row, x), *values[i : i + 2], xtol=1e-13)
            assert low - 1e-9 <= root <= high + 1e-9
            widths.append((high - low) / abs(root))
    return widths


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem(name):
    problem = PROBLEMS[name]
    rows, values = problem.axes(SHAPE).values()
    margin = np.array([[problem.margin(a, b) for b in values] for a in rows])
    for share in 0.05, 0.25, 1:
        cube = sweep.run(problem.sweep(SHAPE, end=share * problem.end))
        wrong, is_open = wrong_and_open(problem, cube, margin)
        assert not wrong.any() and (cube.end_time == share * problem.end).all()
    assert is_open.mean() <= 0.05 or not problem.settles

    longest = LONGEST * problem.end
    cube = sweep.run(problem.sweep(SHAPE, longest=longest) | {"record": {"invasion": True}})
    wrong, is_open = wrong_and_open(problem, cube, margin)
    assert not wrong.any() and not (is_open & (abs(margin) * longest > TOO_CLOSE)).any()
    widths = check_brackets(problem, cube, margin)
    assert np.median(widths) < (1e-5 if problem.settles else 0.01)
    if problem.is_rate:
        cube = cube.sel(species=problem.species)
        assert (abs(cube.invasion_rate - margin) <= cube.invasion_error + 1e-9).all()
        assert cube.invasion_error.median() < 0.01 * np.median(abs(margin))
