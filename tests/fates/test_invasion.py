"""Growth rates when rare. `test_known_fates.py` has more."""

import warnings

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


def epidemic(waning, pulses=None, recovered=0):
    return model(
        400, {"N": 100, "I0": 20, "p": 0.02, "w": 0.1}, pulses,
        S=(f"N - I0 - {recovered}", f"{waning} * R - S * I / 200"),
        I=("I0", "S * I / 200 - 0.3 * I"), R=(recovered, f"0.3 * I - {waning} * R"),
    )  # fmt: skip


def test_a_closed_population_keeps_its_size_when_the_disease_is_rare():
    vaccination = {"v": {"every": 1, "set": {"S": "S * (1 - p)", "R": "R + p * S"}}}
    immune = 0.02 / (1 - 0.98 * np.exp(-0.1)) * (1 - np.exp(-0.1)) / 0.1  # their mean share
    grid = {"N": [50, 100], "I0": [1, 20, 50]}
    cube = run(epidemic("w", vaccination), grid=grid, **RECORD)
    expected = np.array([[50], [100]]) * (1 - immune) / 200 - 0.3
    close(cube.invasion_rate.sel(species="I"), np.tile(expected, 3), 1e-5)

    with warnings.catch_warnings(action="error"):
        cube = run(epidemic("w", vaccination), grid={"N": [50, 100]}, starts={"n": 3})
        found = sweep.boundary(cube, "I", "N", tolerance=1e-3).isel(crossing=0)
    close(found.value.sel(line="invade"), 60 / (1 - immune), 1e-3)
    assert (found.low <= 60 / (1 - immune)).all() and (found.high >= 60 / (1 - immune)).all()


def test_where_immunity_lasts_the_susceptible_are_those_of_the_start():
    cube = run(epidemic(0, recovered=10), **RECORD)
    close(cube.invasion_rate.sel(species="I"), 70 / 200 - 0.3)


def test_many_species_that_compete_for_free_space_each_find_all_of_it():
    members = [str(i) for i in range(1, 10)]
    written = {
        "end": 400,
        "indices": {"i": {"n": 9}},
        "parameters": {"c[i]": "where(i == 1, 2, i / 10)"},
        "states": {
            "free": {"initial": 0.1, "rate": "sum(i, x[i] * (1 - c[i] * free))"},
            "x[i]": {"initial": 0.1, "rate": "x[i] * (c[i] * free - 1)"},
        },
    }
    rates = run(written, **RECORD).invasion_rate.sel(species=[f"x[{i}]" for i in members])
    close(rates, [1, *(np.arange(2, 10) / 20 - 1)], 1e-5)
