"""Regimes and Lyapunov exponents."""

import numpy as np
import pytest
from helpers import (
    close,
    harvested_logistic,
    model,
    run,
    words,
)

import sweep

LOGISTIC_MAP = model(
    4000, {"r": 3}, {"map": {"every": 1, "set": {"x": "r * x * (1 - x)"}}}, x=(0.3, 0)
)


def test_regimes_of_the_logistic_map():
    grid = {"r": [2.8, 3.2, 3.5, 3.835, 3.9, 4, 2.9999]}
    cube = run(LOGISTIC_MAP, grid=grid, record={"pulses": 64, "lyapunov": True})
    assert words(cube.regime) == [
        "equilibrium",
        *["cycle"] * 3,
        "chaotic",
        "chaotic",
        "not_settled",
    ]
    close(cube.cycle_length, [1, 2, 4, 3, np.nan, np.nan, np.nan])
    close(cube.lyapunov.sel(r=4), np.log(2), 0.01)
    close(cube.lyapunov.sel(r=[2.8, 3.2]), [np.log(0.8), np.log(0.16) / 2], 1e-4)
    assert (
        words(run(LOGISTIC_MAP, parameters={"r": 3.9}, record={"pulses": 64}).regime) == "aperiodic"
    )


def test_a_high_threshold_hides_no_swing_of_a_survivor():
    """At r = 3.2 the map jumps between 0.51 and 0.80, by less than the threshold."""
    tables = {"record": {"pulses": 64}, "extinction": {"threshold": 0.3}}
    cube = run(LOGISTIC_MAP, grid={"r": [2.8, 3.2, 3.5]}, **tables)
    assert words(cube.regime) == ["equilibrium", "cycle", "cycle"]
    close(cube.cycle_length, [1, 2, 4])


@pytest.mark.slow
def test_the_lorenz_system():
    states = {
        "x": (1, "10 * (y - x)", True),
        "y": (1, "x * (rho - z) - y", True),
        "z": (20, "x * y - 8 / 3 * z", True),
    }
    cube = run(
        model(8000, {"rho": 28}, **states), grid={"rho": [10, 28, 350]}, record={"lyapunov": True}
    )
    assert words(cube.regime) == ["equilibrium", "chaotic", "cycle"]
    close(cube.lyapunov[1], 0.906, 0.03)
    assert cube.lyapunov[0] < -0.1 and abs(cube.lyapunov[2]) < 0.01


def test_an_oscillator_under_unrelated_pulses_is_quasi_periodic():
    states = {"x": (1, "x * (1 - x^2 - y^2) - y", True), "y": (0, "y * (1 - x^2 - y^2) + x", True)}
    pulses = {"nudge": {"every": 2.4, "set": {"x": "x + 0.01"}}}
    assert (
        words(
            run(
                model(2000, pulses=pulses, **states), record={"pulses": 128, "lyapunov": True}
            ).regime
        )
        == "quasi_periodic"
    )


def test_a_predator_prey_cycle_without_pulses():
    states = {"x": (1, "x * (1 - x / K - y / (1 + x))"), "y": (1, "y * (x / (1 + x) - 0.5)")}
    cube = run(model(2000, {"K": 1}, **states), grid={"K": [2, 2.99, 4]}, record={"pulses": 24})
    assert words(cube.regime) == ["equilibrium", "not_settled", "cycle"]
    assert cube.cycle_length[2] == 1
    close(cube.strobe[2, -1, 0], cube.maximum[2, 0], 1e-5)


def test_exponents_through_pulses_with_a_closed_form(solver):
    cube = run(
        harvested_logistic(100), grid={"r": [0.3, 1.2]}, record={"lyapunov": True}, solver=solver
    )
    close(cube.lyapunov, -abs(cube.r + np.log(0.5)), 1e-4)


@pytest.mark.parametrize(
    "tables",
    [
        {"model": "malthus", "extinction": {"absorbing": True}},
        {"model": model(x=(1, "where(x > 2, 1, 2)"))},
    ],
)
def test_an_exponent_that_would_be_wrong_is_refused(tables):
    with pytest.raises(sweep.InputError, match=r"record\.lyapunov"):
        sweep.run(tables | {"record": {"lyapunov": True}})


def test_a_population_that_has_died_out_is_no_cycle():
    cube = run(harvested_logistic(100), grid={"r": [0.1, 0.48, 0.6, 1.2]}, record={"pulses": 16})
    assert words(cube.fate[:, 0]) == ["extinct"] * 3 + ["persistent"]
    close(cube.cycle_length, [np.nan] * 3 + [1])
    older = cube.copy(deep=True)
    older.cycle_length[0] = 1  # as earlier releases stored it
    for source in cube, older:
        [legend] = sweep.plot(source, variable="cycle_length").legends
        assert [text.get_text() for text in legend.texts] == ["extinct", "1"]


@pytest.mark.parametrize("other", [(1, "y * (1 - y)"), (-1, "-1 - y", True)])
def test_a_survivor_or_a_model_of_signed_states_keeps_its_cycle(other):
    states = {"y": other} | ({} if other[2:] else {"x": (1, "-x")})
    halved = {"p": {"every": 1, "set": {"y": "y / 2"}}}
    assert run(model(100, pulses=halved, **states), record={"pulses": 16}).cycle_length == 1
