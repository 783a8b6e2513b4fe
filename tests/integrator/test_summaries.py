"""Averages, extrema and crossings, against closed forms."""

import numpy as np
from helpers import (
    close,
    model,
    run,
)
from scipy.integrate import quad
from scipy.special import lambertw


def test_summaries_of_a_decline_that_is_one_straight_line_in_logarithms(solver):
    cube = run(model(100, x=(1, "-x")) | {"integrals": {"all": "x"}}, solver=solver)
    close(cube.average, (np.exp(-75) - np.exp(-100)) / 25)
    close([cube.minimum, cube.maximum, cube.lowest], np.exp([[-100], [-75], [-100]]))
    close([cube.first_below, cube.extinction_time], np.log(1e6))
    close([cube.growth_rate, -cube.integral], -1)


def test_extrema_and_crossings_between_step_ends(solver):
    cube = run(model(40, x=(1, "-14 * x * cos(t)")), solver=solver)  # x = exp(-14 sin t)
    close([cube.minimum, cube.lowest, 1 / cube.maximum], np.exp(-14), 1e-5)
    close(cube.first_below, np.arcsin(np.log(1e6) / 14), 1e-5)
    close(cube.average, quad(lambda t: np.exp(-14 * np.sin(t)), 30, 40, limit=200)[0] / 10, 1e-5)


def test_the_minimum_of_a_sum_of_states():
    cube = run(model(100, x=(1, "-x"), y=(1e-40, "y")) | {"species": {"both": "x + y"}})
    close(cube.lowest, 2e-20, 1e-5)
    close(cube.first_below, np.log(1e6))


def test_the_window_is_whole_periods():
    pulses = {"tick": {"every": "T", "set": {"x": "x"}}}
    cube = run(model(100, {"T": 1}, pulses, x=(0, 1)), grid={"T": [1, 10, 20, 45, 60]})
    close(cube.minimum[:, 0], [75, 70, 60, 10, 0], atol=1e-9)


def test_many_turns_in_one_step_are_each_found():
    """On a Lotka-Volterra cycle through (top, 1), x turns where x - ln x is as it was at first."""
    states = {}
    for k in range(6):
        states[f"x{k}"] = ("top", f"{1 + k / 50} * x{k} * (1 - y{k})")
        states[f"y{k}"] = (1, f"{1 + k / 50} * y{k} * (x{k} - 1)")
    starts = np.linspace(2, 2.5, 40)
    cube = run(model(60, {"top": 2}, **states), grid={"top": starts}, solver={"rtol": 1e-9})
    least = -lambertw(-starts * np.exp(-starts)).real
    close(cube.maximum / starts[:, None], 1)
    close(cube.minimum / least[:, None], 1)
