"""The fate of each species."""

import numpy as np
import pytest
from helpers import (
    harvested_logistic,
    model,
    run,
    words,
)


@pytest.mark.parametrize(("period", "start"), [(1, 50), (2.5, 1), (0.4, 300)])
def test_the_harvested_logistic_map(period, start):
    grid = {
        "r": {"linear": [0.05 / period, 2 / period], "n": 80},
        "p": {"linear": [0.01, 0.95], "n": 80},
    }
    cube = run(harvested_logistic(400 * period), parameters={"T": period, "x0": start}, grid=grid)
    margin, fate = (cube.r * period + np.log(1 - cube.p)).values, np.array(words(cube.fate[..., 0]))
    assert (fate[margin > 0.05] == "persistent").all() and (fate[margin < -0.05] == "extinct").all()
    assert (
        not (fate[margin > 0] == "extinct").any() and not (fate[margin < 0] == "persistent").any()
    )
    assert (fate == "undecided").mean() <= 0.02


@pytest.mark.parametrize("rate", ["k * (1 - x)", "k * x * (1 - x)", "-k * x * log(x)"])
def test_a_slow_approach_to_a_positive_level_is_never_extinct(rate):
    grid = {"k": {"log": [1e-7, 1], "n": 60}, "x0": [1.01, 2, 30, 1000]}
    fate = np.array(words(run(model(100, {"k": 1, "x0": 2}, x=("x0", rate)), grid=grid).fate))
    assert set(fate.ravel()) == {"persistent", "undecided"}
    assert (fate[-1] == "persistent").all()


@pytest.mark.parametrize(
    ("initial", "rate", "fate"),
    [
        (1, "-0.001 * x", "extinct"),  # far above the threshold, but on its way
        (1e-30, "0.01 * x * (1 - x)", "undecided"),
        (1e-323, "0 * x", "extinct"),
        (1e-9, "x * (1 - 1e9 * x)", "extinct"),
        (1, "-x^2", "undecided"),
        (1, "x * (1 - 1 / 50 * (100 - t) * 2) / 2", "undecided"),
        (1, "-20 * x * cos(t)", "intermittent"),
        (1, "x * (sin(t) - 0.5)", "extinct"),
    ],
)
def test_fates_of_one_population(initial, rate, fate):
    assert words(run(model(100, x=(initial, rate))).fate) == [fate]


def test_cycles_are_not_declines():
    states = {"x": (1.5, "w * x * (1 - y)"), "y": (1, "w * y * (x - 1)")}
    fate = np.array(
        words(run(model(400, {"w": 1}, **states), grid={"w": {"log": [0.1, 3], "n": 500}}).fate)
    )
    assert "extinct" not in fate and (fate == "persistent").mean() > 0.9


def test_chaos_is_not_a_decline():
    ricker = model(
        400, {"r": 3}, {"breed": {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}}, x=(0.3, 0)
    )
    fate = np.array(words(run(ricker, grid={"r": {"linear": [2.7, 3.2], "n": 3000}}).fate))
    assert "extinct" not in fate and (fate == "persistent").mean() > 0.93


def test_a_predator_starving_while_its_prey_returns_is_undecided():
    cube = run(
        model(50, prey=(1e-40, "prey * (1 - prey)"), predator=(1, "predator * (prey - 0.1)"))
    )
    assert words(cube.fate) == ["undecided", "undecided"]


@pytest.mark.parametrize("end", [20, 40, 200, 900])
def test_a_collapse_that_squares_a_population_is_an_extinction(end):
    births = {"births": {"first": 0, "every": 1, "set": {"x": "6 * x^2 / (1 + x^2)"}}}
    cube = run(model(end, {"x0": 1}, births, x=("x0", "-x")), grid={"x0": [0.03, 2]})
    assert words(cube.fate) == [["extinct"], ["persistent"]]
