"""Boundaries of any condition."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import close, harvested_logistic, model, run

import sweep


def test_a_damage_threshold_is_bracketed_at_its_closed_form(command, client):
    grid = {"r": [0.5, 1, 2], "p": {"linear": [0.01, 0.95], "n": 7}}
    cube = sweep.run({"model": harvested_logistic(), "grid": grid}, "cube")
    odds = 0.4 * np.expm1(cube.r.values)  # at which the peak is 60
    found = sweep.boundary(cube, where="maximum(x) < 60", along="p", client=client).squeeze()
    assert ((found.low <= odds / (1 + odds)) & (odds / (1 + odds) <= found.high)).all()
    assert (found.high - found.low < 2e-6 * found.high).all() and (found.holds_above == 1).all()
    done = command("boundary", "cube", "--where", "maximum(x) > 60", "--along", "p")
    table = pd.read_csv(io.StringIO(done.stdout))
    close(table.p, odds / (1 + odds), 2e-6)
    assert set(table.holds) == {"below"}


@pytest.mark.filterwarnings("ignore:The condition has no value")
def test_a_change_of_cycle_length_is_bracketed():
    year = {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}
    ricker = model(4000, {"r": 1}, {"year": year}, x=(0.5, 0))
    cube = run(ricker, grid={"r": [1.5, 1.9, 2.2, 2.45, 2.6]}, record={"pulses": 64})
    found = sweep.boundary(cube, where="cycle_length == 2", along="r")
    flips = np.array([2, 2.526467726])
    assert ((found.low <= flips) & (flips <= found.high)).all()
    assert (found.high - found.low < 0.01).all() and found.holds_above.values.tolist() == [1, 0]


def test_a_condition_on_a_mean_is_exact_for_the_draws():
    decay = model(1, {"k": 1, "x0": 1}, x=("x0", "-k * x"))
    cube = run(decay, grid={"k": [0, 3]}, samples={"n": 32, "ranges": {"x0": {"log": [1, 9]}}})
    with pytest.warns(UserWarning, match="error of drawing"):
        found = sweep.boundary(cube, where="mean(final(x)) < 1", along="k")
    close(found.value, np.log(cube.x0.mean()), 2e-6)
    assert sweep.boundary(cube, where="final(x) < 1", along="k").value.shape == (32, 1)


def test_cells_without_a_value_bring_a_warning():
    cube = run(model(10, {"q": 1}, x=(1, "x * (1 - q * x)")), grid={"q": [-1, 0.5, 2]})
    with pytest.warns(UserWarning, match="no value in 33"):
        found = sweep.boundary(cube, where="final(x) < 1", along="q")
    close(found.value, 1, 2e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"where": "maximum(x)"}, "not a condition"),
        ({"where": "maximum(y) > 1"}, "no species 'y'"),
        ({"where": "cycle_length > 1"}, "pulses = 64"),
        ({"where": "p > 0.5", "species": "x"}, "either"),
        ({"where": "p > 0.5", "level": 0.5}, "in the condition"),
        ({}, "either"),
    ],
)
def test_a_mistake_is_refused(arguments, message):
    cube = run(harvested_logistic(), grid={"p": [0.2, 0.9]})
    with pytest.raises(sweep.InputError, match=message):
        sweep.boundary(cube, along="p", **arguments)
