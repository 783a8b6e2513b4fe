"""Fates and regimes of models whose answers are known."""

import numpy as np
import pytest
from helpers import assert_same_bits, close, harvested_logistic, model, run, words

import sweep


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


def test_classify_matches_a_run_at_that_threshold():
    grid = {"b": {"log": [0.1, 100], "n": 12}, "period": [5, 20, 40]}
    cube, wanted = run("food_chain", grid=grid), {"crop": 50, "pest": 1e-12}
    again = run("food_chain", grid=grid, extinction={"threshold": wanted})
    changed = sweep.classify(cube, wanted)
    assert_same_bits(changed[["fate", "outcome"]], again[["fate", "outcome"]])
    assert (changed.fate != cube.fate).any()
    assert changed.first_below.attrs["threshold"] == [1e-6] * 3


def test_classify_refuses_to_undo_absorption():
    with pytest.raises(sweep.InputError, match="absorbing"):
        sweep.classify(run("malthus", extinction={"absorbing": True}), 1e-9)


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
        {"model": model(pulses={"p": {"when": "x > 2", "set": {"x": 1}}}, x=(1, "x"))},
        {"model": model(x=(1, "where(x > 2, 1, 2)"))},
    ],
)
def test_an_exponent_that_would_be_wrong_is_refused(tables):
    with pytest.raises(sweep.InputError, match=r"record\.lyapunov"):
        sweep.run(tables | {"record": {"lyapunov": True}})
