"""Which parameters matter."""

import itertools

import numpy as np
import pytest
from helpers import close, model, run
from scipy.stats import qmc

import sweep
from sweep.analysis.importance import explain
from sweep.analysis.main_effects import correlated, main_effects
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


@pytest.mark.slow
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
            values = function(*points.T)[None]
            estimates = main_effects(points.T, values, np.ones(n), correlated(points.T))
            for found, exact in zip(estimates, shares, strict=True):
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


def shares_of(values, columns):
    """The shares of a result that is given for each case, in the order of the columns."""
    names = [f"p{i}" for i in range(len(columns))]
    cases = {"values": {name: x.tolist() for name, x in zip(names, columns, strict=True)}}
    cube = run(model(1, dict.fromkeys(names, 0), x=(1, 0)), cases=cases)
    found = sweep.importance(cube.assign(result=("case", values)), "result")
    return np.array([found[name] for name in names])


def ishigami(columns):
    x, y, z = 2 * np.pi * columns - np.pi
    return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2


def sobol_g(a):
    a = np.array(a, float)
    parts = 1 / 3 / (1 + a) ** 2
    return (
        lambda columns: np.prod((abs(4 * columns.T - 2) + a) / (1 + a), axis=1),
        parts / (np.prod(1 + parts) - 1),
    )


CLOSED_FORMS = {
    "Ishigami": (ishigami, [0.3139, 0.4424, 0]),
    "g": sobol_g([0, 1, 4.5, 9, 99, 99]),
    "a sum": (lambda x: np.arange(1, 7) @ x, np.arange(1, 7) ** 2 / 91),
    "a step and slopes": (lambda x: (x[0] > 0.5) + x[1] + x[2], [0.6, 0.2, 0.2]),
    "two steps": (lambda x: 1.0 * (x[0] > 0.3) * (x[1] > 0.6), [1 / 6, 7 / 12, 0]),
}


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
)
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_quasi_random_cases_give_the_closed_forms(name, seed):
    function, exact = CLOSED_FORMS[name]
    columns = qmc.Sobol(len(exact), rng=seed).random(1024).T
    found = shares_of(function(columns), columns)
    close(found, exact, rtol=0, atol=0.015)
    assert found.sum() <= 1


@pytest.mark.parametrize("digits", [1, 2, 12])
def test_the_shares_of_random_cases_add_up_to_one_at_most_however_they_are_rounded(digits):
    columns = np.random.default_rng(digits).random((4, 1024)).round(digits)
    found = shares_of(columns.sum(axis=0), columns)
    close(found, 0.25, rtol=0, atol=0.03)
    assert 0.99 < found.sum() <= 1


def test_correlated_cases_each_get_the_credit_for_what_they_share():
    a, noise, c = np.random.default_rng(0).normal(size=(3, 2000))
    found = shares_of(2 * a + c, [a, 0.8 * a + 0.6 * noise, c])
    close(found, [0.8, 0.8 * 0.8**2, 0.2], rtol=0, atol=0.03)


def test_cases_that_form_a_grid_are_exact():
    a, b = np.reshape(np.meshgrid([0.0, 1, 5], [0.0, 2]), (2, -1))
    close(shares_of(a + b, [a, b]), np.array([a.var(), b.var()]) / (a + b).var())


def test_cells_that_are_left_out_bring_no_credit_twice():
    values = {"linear": [0, 1], "n": 10}
    cube = run(model(1, {"u": 0, "v": 0}, x=("1 + u + v", 0)), grid={"u": values, "v": values})
    with pytest.warns(UserWarning, match="left out"):
        found = sweep.importance(cube.where(abs(cube.u - cube.v) < 0.5), "final")
    close(list(found.values()), 0.5)


def test_hundreds_of_outcomes_are_not_taken_for_one():
    """Each parameter decides one species, so it halves the 256 outcomes that are possible."""
    names = "abcdefgh"
    states = {f"x{name}": (name, f"x{name} * (1 - x{name})") for name in names}
    cube = run(model(40, dict.fromkeys(names, 0), **states), grid=dict.fromkeys(names, (0, 1)))
    close(list(sweep.importance(cube).values()), 1 / 255, rtol=0, atol=0.004)


def test_a_few_samples_of_many_parameters_are_still_independent():
    ranges = {f"p{i}": {"linear": [0, 1]} for i in range(30)}
    written = model(1, dict.fromkeys(ranges, 0), x=("1 + p0 + 2 * p1", 0))
    found = explain(view_of(run(written, samples={"n": 20, "ranges": ranges})), "final")
    assert sum(found.values.values()) <= 1 and found.is_vague
