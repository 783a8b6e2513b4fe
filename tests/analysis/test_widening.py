"""Brackets hold their change in spite of the solver's error, and of chaos."""

import numpy as np
import pytest
from helpers import model, run, words
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import sweep
from sweep.analysis.brackets import Brackets
from sweep.analysis.widening import confirm


def holds(found, exact):
    """Whether every line has a bracket, and every bracket holds the exact value."""
    is_held = ((found.low <= exact) & (exact <= found.high)) | found.low.isnull()
    return bool(is_held.all() and found.low.isel(crossing=0).notnull().all())


def yearly(rule, end, r=4):
    return model(end, {"s": 0.5, "r": r}, {"year": {"every": 1, "set": {"x": rule}}}, x=("s", "0"))


def largest_harvest(r):
    """The most that a year's growth can make up for, from any level."""

    def share_needed(x):
        year = solve_ivp(
            lambda _, y: r * y * (5 * y - 1) * (1 - y), (0, 1), [x], "DOP853",
            rtol=1e-13, atol=1e-15,
        )  # fmt: skip
        return x / year.y[0, -1]

    return 1 - minimize_scalar(share_needed, bounds=(0.2, 1), options={"xatol": 1e-9}).fun


@pytest.mark.parametrize("rtol", [1e-7, 1e-3])
def test_the_largest_harvest_with_a_critical_mass_allows_for_the_solver(rtol):
    harvest = {"harvest": {"every": 1, "set": {"x": "(1 - p) * x"}}}
    allee = model(100, {"r": 1, "p": 0}, harvest, x=(0.95, "r * x * (5 * x - 1) * (1 - x)"))
    grid = {"r": [0.2, 0.5, 1, 2], "p": [0.001, 0.3, 0.9]}
    cube = run(allee, grid=grid, time={"longest": 1e5}, solver={"rtol": rtol})
    found = sweep.boundary(cube, "x", "p")
    assert holds(found, np.array([[largest_harvest(r)] for r in grid["r"]]))
    assert (found.high - found.low <= 1.1e-6 * found.high).all()


@pytest.mark.parametrize("change", [0.5, 1.39, 1.4, 1.41, 2.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_end_that_is_overturned_moves_even_past_a_cell(change, sign):
    def side(_, values):
        return np.where(sign * values > change, 1, -1)

    found, given = (
        Brackets("a", {}, *sign * np.array(x)) for x in ([[1.3999], [1.4001]], [[1.0], [2.0]])
    )
    limits = (0, 3) if sign > 0 else (-3, 0)
    found, is_unsure = confirm(found, given, np.ones((2, 1), bool), side, limits, 1e-6, False)
    assert found.low < sign * change < found.high < found.low + 0.05 and not is_unsure


def test_a_change_that_tighter_runs_put_off_the_axis_is_reported():
    given = Brackets("a", {}, np.array([1.0]), np.array([2.0]))
    both = np.ones((2, 1), bool)
    _, is_unsure = confirm(given, given, both, lambda _, x: -np.ones(len(x)), (0, 3), 1e-6, False)
    assert is_unsure


def ricker(grid):
    """The population is lost once its lowest trough, which follows its peak, is below 1e-6."""

    def step(x, r):
        return x * np.exp(r * (1 - x))

    exact = brentq(lambda r: step(step(1 / r, r), r) - 1e-6, 3, 5)
    grid = {"s": [0.11, 0.3, 0.9], "r": grid}
    return run(
        yearly("x * exp(r * (1 - x))", 200), grid=grid, extinction={"absorbing": True}
    ), exact


@pytest.mark.parametrize("grid", [{"linear": [3.91, 4.01], "n": 16}, [3.5, 4.5]])
def test_a_bracket_in_chaos_holds_the_crisis(grid):
    cube, exact = ricker(grid)
    found = sweep.boundary(cube, "x", "r")
    assert holds(found, exact) and (found.high - found.low).max() < 0.05


def test_a_mixed_zone_that_reaches_the_end_of_the_axis_gives_a_warning():
    cube, exact = ricker({"linear": [3.9634, 3.9664], "n": 12})
    with pytest.warns(UserWarning, match="the change may lie beyond it"):
        assert holds(sweep.boundary(cube, "x", "r"), exact)


def test_chaos_with_a_critical_mass():
    """The crisis is where the trough meets the critical mass, which is a sharp change itself."""

    def critical_mass(r):
        return (1 - np.sqrt(1 - 4 / r)) / 2

    def trough(r):
        peak = 4 * r / 27
        return r * peak**2 * (1 - peak)

    allee = yearly("r * x^2 * (1 - x)", 200, r=6.1)
    cube = run(allee, grid={"s": [0.4, 0.5, 0.6], "r": [6, 6.3, 6.7]})
    exact = brentq(lambda r: trough(r) - critical_mass(r), 6, 6.7)
    assert holds(sweep.boundary(cube, "x", "r"), exact)

    found = sweep.boundary(run(allee, grid={"s": [0.05, 0.3]}), "x", "s")
    assert holds(found, critical_mass(6.1)) and found.high - found.low < 1e-6


def test_several_changes_between_two_cells_share_a_bracket_once_they_are_seen():
    """The fate changes at each multiple of pi, with no chaos."""
    allee = model(100, {"a": 0}, x=("1 + 0.5 * sin(a)", "x * (x - 1) * (1 - x / 10)"))
    found = sweep.boundary(run(allee, grid={"a": [1, 11]}), "x", "a")
    assert holds(found, np.pi) and holds(found, 3 * np.pi) and words(found.method) == ["fates"]
