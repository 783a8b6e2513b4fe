"""Which parameters matter."""

import pytest
from helpers import model, run

import sweep


def test_importance_is_exact_on_a_grid():
    grid = {"u": [0, 1, 2], "v": [1, 2, 4, 8], "w": [0, 1]}
    config = {
        "model": model(1, dict.fromkeys(grid, 0), x=("1e6 + u + u * v", 0)),
        "grid": grid,
        "cube": {"chunk_cells": 5},
    }
    cube = sweep.run(config, "cube")
    final = cube.final.load()
    expected = {axis: (final.mean(set(grid) - {axis}).var() / final.var()).item() for axis in grid}
    shares = sweep.importance(cube, "final")
    assert list(shares) == ["u", "v", "w"] and shares == pytest.approx(expected, abs=1e-9)


def test_importance_of_an_outcome_and_of_samples():
    cube = run("malthus", grid={"a": [-1, 2], "R_init": [1, 2, 3]})
    assert sweep.importance(cube) == pytest.approx({"a": 1, "R_init": 0})
    ranges = {name: {"linear": [0, 1]} for name in "uv"}
    sampled = run(
        model(1, {"u": 0, "v": 0}, x=("u + 2 * v", 0)), samples={"n": 8192, "ranges": ranges}
    )
    assert sweep.importance(sampled, "final") == pytest.approx({"v": 0.8, "u": 0.2}, abs=0.01)
