"""Which parameters matter."""

import itertools

import numpy as np
import pytest
from helpers import close, model, run
from scipy.stats import qmc

import sweep
from sweep.analysis.importance import explain
from sweep.analysis.smoothing import smoothed
from sweep.show.influence import Influence
from sweep.store.view import view_of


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


def sampled(text, n, method="sobol"):
    ranges = {name: {"linear": [0, 1]} for name in "uvw"}
    written = model(1, dict.fromkeys(ranges, 0), x=(text, 0, True))
    return run(written, samples={"n": n, "ranges": ranges, "method": method})


def influence(cube):
    return Influence("the result", explain(view_of(cube), "final"))


@pytest.mark.parametrize("method", ["sobol", "random"])
@pytest.mark.parametrize("text", ["u > 0.83", "exp(40 * u)", "sin(60 * u)"])
def test_a_steep_dependence_on_one_parameter_is_not_an_interaction(text, method):
    found = influence(sampled(text, 2048, method))
    assert found.explanation.values["u"] > 0.97
    assert [row[0] for row in found.rows()] in (list("uvw"), list("uwv"))


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_the_intervals_hold_the_shares_of_ishigamis_function(method):
    x, y, z = (f"(2 * pi * {name} - pi)" for name in "uvw")
    found = influence(sampled(f"sin({x}) * (1 + 0.1 * {z}^4) + 7 * sin({y})^2", 4096, method))
    shares = found.explanation.shares | {"together": found.explanation.together}
    for name, exact in {"u": 0.3139, "v": 0.4424, "w": 0, "together": 0.2437}.items():
        assert shares[name].low <= exact <= shares[name].high < shares[name].low + 0.2
    assert found.rows()[-1][0] == "(acting together)"


def test_a_sample_that_is_too_small_is_said_to_be():
    cube = sampled("exp(200 * u)", 32)
    with pytest.warns(UserWarning, match="too small"):
        sweep.importance(cube, "final")
    assert "(acting together)" not in [row[0] for row in influence(cube).rows()]


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_shares_do_not_depend_on_the_size_of_the_values(size):
    grid = {"u": [0, 1], "v": [0, 2]}
    cube = run(model(1, dict.fromkeys(grid, 0), x=(f"{size} * (1 + u + v)", 0)), grid=grid)
    assert sweep.importance(cube, "final") == pytest.approx({"v": 0.8, "u": 0.2})


def test_a_pure_interaction_is_not_called_constant():
    grid = {"u": [-1, 1], "v": [-1, 1]}
    found = influence(run(model(1, dict.fromkeys(grid, 0), x=("u * v", 0, True)), grid=grid))
    assert found.rows()[-1] == ("(acting together)", "100.0%") and not found.remarks()
    flat = influence(run(model(1, dict.fromkeys(grid, 0), x=("1 + 0 * u * v", 0)), grid=grid))
    assert "does not vary" in flat.remarks()[0]


@pytest.mark.parametrize("is_patterned", [False, True])
def test_nineteen_intervals_in_twenty_hold_the_share(is_patterned):
    functions = [
        (lambda u, v, w: u + 2 * v, [0.2, 0.8, 0]),
        (lambda u, v, w: 1.0 * (u > 0.83), [1, 0, 0]),
        (lambda u, v, w: np.exp(40 * v), [0, 1, 0]),
        (lambda u, v, w: 1.0 * ((u > 0.5) ^ (w > 0.5)), [0, 0, 0]),
    ]
    held = []
    for seed, n in itertools.product(range(8), (128, 1024)):
        points = (
            qmc.Sobol(3, rng=seed).random(n)
            if is_patterned
            else np.random.default_rng(seed).random((n, 3))
        )
        for function, shares in functions:
            values = function(*points.T)
            for column, exact in zip(points.T, shares, strict=True):
                found = smoothed(
                    np.ones(n), values[np.argsort(column)][None], n * values.var(), is_patterned
                )
                held.append(found.low <= exact <= found.high + 1e-9)
    assert np.mean(held) >= 0.95


def test_doubts_about_small_samples_and_missing_cells():
    linear = model(1, {"a": 0, "b": 0, "c": 0}, x=("2 * a + b", 0, True))
    grid, unit = {"a": {"linear": [0, 1], "n": 30}}, {"linear": [0, 1]}
    cube = run(linear, grid=grid, samples={"n": 4, "ranges": {"b": unit, "c": unit}})
    with pytest.warns(UserWarning, match="too small"):
        sweep.importance(cube, "final")
    with pytest.warns(UserWarning, match="50% of the cells"):
        sweep.importance(run(linear, grid=grid).where(lambda cube: cube.a < 0.5), "final")


def test_cases_of_one_parameter_are_as_exact_as_a_grid():
    linear = model(1, {"a": 0, "b": 0}, x=("a + b", 0, True))
    cube = run(linear, grid={"a": [0, 1]}, cases={"values": {"b": [0, 1, 5]}})
    close(sweep.importance(cube, "final")["b"], np.var([0, 1, 5]) / (np.var([0, 1, 5]) + 0.25))
