"""Growth rates when rare. `test_known_fates.py` has more."""

import numpy as np
import pytest
from helpers import close, harvested_logistic, model, run
from scipy.linalg import expm

import sweep

RECORD = {"record": {"invasion": True}}


def test_stages_with_a_birth_pulse_are_rare_together():
    births = {"births": {"every": 1, "set": {"J": "J + b * A * (1 - exp(-2 / (1 + A)))"}}}
    stages = model(50, {"b": 1}, births, J=(1, "-2.5 * J"), A=(1, "2 * J - 0.7 * A"))
    cube = run(stages, grid={"b": [0.3, 1, 8]}, **RECORD)
    for b, rates in zip(cube.b.values, cube.invasion_rate, strict=True):
        year = [[1, b * (1 - np.exp(-2))], [0, 1]] @ expm([[-2.5, 0], [2, -0.7]])
        close(rates, [np.log(np.linalg.eigvals(year).max())] * 2)


def test_a_species_has_a_rate_only_in_the_cells_where_it_is_not_reseeded():
    release = {"release": {"every": 2, "set": {"y": "y + V"}}}
    both = model(100, {"V": 1}, release, x=(1, "x * (1 - x - y)"), y=(1, "y * (0.2 * x - 0.5)"))
    cube = run(both, grid={"V": [0, 0.4]}, **RECORD)
    close(cube.invasion_rate, [[1, -0.3], [0.6, np.nan]])


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_states_are_mates_only_in_the_cells_where_each_needs_the_other(order):
    """With births b F M / (F + M) of each sex, equal sexes grow at b / 2 while both are rare."""
    rate = "b * F * M / (F + M) + {0} * (0.5 - F - M)"
    sexes = model(60, {"b": 1}, F=(0.1, rate.format("F")), M=(0.2, rate.format("M")))
    cube = run(sexes, grid={"b": order}, **RECORD)
    close(cube.invasion_rate.sel(b=1), [1, 1])
    close(cube.invasion_rate.sel(b=0), [0, 0], atol=1e-6)  # the other has taken all the room


def test_a_rate_on_a_free_cycle_is_exact():
    """Over a Lotka-Volterra cycle, the mean of the prey is its equilibrium."""
    states = {"x": (3, "x * (1 - y)"), "y": (1, "y * (x - 2)"), "z": (1, "z * (x - 1.5 - z)")}
    cube = run(model(100, **states), **RECORD).sel(species="z")
    assert abs(cube.invasion_rate - 0.5) <= cube.invasion_error < 1e-4


def test_the_error_is_infinite_while_the_others_have_not_settled():
    cube = run(model(10, x=(1, "x * (S - 0.5)"), S=(0.01, "1e-4 * (1 - S)")), **RECORD)
    assert cube.invasion_error[0] == np.inf


def test_asking_for_it_changes_nothing_else_and_its_map_has_a_line_at_zero():
    grid = {"r": {"linear": [0.1, 2], "n": 20}, "p": {"linear": [0.1, 0.8], "n": 20}}
    cube, plain = (run(harvested_logistic(), grid=grid, **extra) for extra in (RECORD, {}))
    assert cube.drop_vars(["invasion_rate", "invasion_error"]).equals(plain)
    _, contour = sweep.plot(cube, variable="invasion_rate").axes[0].collections
    r, p = contour.get_paths()[0].vertices.T
    close(r, -np.log(1 - p), atol=0.01)
