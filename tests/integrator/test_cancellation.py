"""Rates whose terms cancel: rounding near zero, and stages of fixed length that empty."""

import math

import numpy as np
import pytest
from following import noted
from helpers import assert_same_bits, close, model, run, words
from scipy.integrate import solve_ivp
from test_delays import with_history

import sweep

FEW_STEPS = {"max_steps": 20_000}


@pytest.mark.parametrize(
    ("inflow", "exact"),
    [
        ("1 - 1 / (1 + L^4)", lambda x: x**4 / (1 + x**4)),
        ("log(1 + L^3)", lambda x: math.log1p(x**3)),
        ("-1 + sqrt(1 + L^2)", lambda x: x**2 / (1 + math.sqrt(1 + x**2))),
        ("(1 + L)^2 - 1 - 2 * L", lambda x: x**2),
        ("sqrt(1 - cos(L))", lambda x: math.sqrt(2) * math.sin(x / 2)),
    ],
)
def test_rounding_in_an_inflow_does_not_use_up_the_steps(inflow, exact, solver):
    written = model(10, E=(0, "1 - E"), L=(0, "E - L"), D=(0, f"{inflow} - D"), F=(0, "D - F"))
    cube = run(written | {"integrals": {"total": inflow}}, solver=solver | FEW_STEPS)

    def rates(t, y):
        return [1 - y[0], y[0] - y[1], exact(y[1]) - y[2], y[2] - y[3], exact(y[1])]

    truth = solve_ivp(rates, (0, 10), np.zeros(5), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    close([*cube.final.values, *cube.integral.values], truth)


def test_a_state_that_fades_through_its_rounding_is_followed_to_the_end():
    pulses = {"refill": {"every": 60, "set": {"L": 1}}}
    written = model(601, pulses=pulses, L=(1, "-L"), D=(0, "1 - 1 / (1 + L) - 2 * D"))
    exact = solve_ivp(lambda t, y: 1 / (1 + np.exp(t)) - 2 * y, (0, 1), [0], rtol=1e-11, atol=1e-14)
    close(run(written, solver=FEW_STEPS).final[1], exact.y[0, -1])


def test_the_allowance_for_rounding_does_not_depend_on_the_neighbours():
    written = model(10, {"n": 1}, L=(0, "1 - L"), D=(0, "1 - 1 / (1 + L^n) - D"))
    config = {"model": written, "grid": {"n": {"linear": [0, 9], "n": 19}}}
    alone = sweep.run(config | {"cube": {"chunk_cells": 1}})
    assert (alone.status == 1).all()
    assert_same_bits(sweep.run(config), alone)


def outbreak(end=100, waning=0):
    """Ten cases, each infectious for four days. With waning, the recovered lose their immunity."""
    recover = {"first_cases": {"at": [4], "set": {"I": "I - 10", "R": "R + 10"}}}
    written = model(
        end, {"b": 0.1}, recover,
        S=(990, f"{waning} * R - cases"), I=(10, "cases - cases(t - 4)"),
        R=(0, f"cases(t - 4) - {waning} * R"),
    )  # fmt: skip
    return with_history(written, I=0) | {"define": {"cases": "b * S * I / 1000"}}


@pytest.mark.filterwarnings("ignore:.*feeds itself")
def test_an_outbreak_that_fades_leaves_its_final_size(solver):
    rates = np.array([0.1, 0.8, 2])
    cube = run(outbreak(200), grid={"b": rates}, solver=solver | FEW_STEPS)
    left = cube.final.sel(state="S").values
    close(np.log(990 / left), 4 * rates * (1 - left / 1000), rtol=1e-5)
    close(cube.final.sel(state="I"), 0, atol=1e-5)
    assert not {"persistent", "intermittent"} & {*words(cube.fate.sel(species="I"))}


def test_only_a_fixed_stage_that_feeds_itself_gets_a_note():
    assert "'I' is a stage of fixed length that feeds itself" in noted({"model": outbreak()})
    laying = {"A": (1, "A(t - 1) - A^2"), "J": (1, "A - A(t - 1)")}
    eaten = model(**laying, P=(1, "P * J - P"))
    assert not noted({"model": eaten})
    carried = model(I=(1, "V - V(t - 1)"), V=(1, "2 * I - V"))
    assert "'I' is a stage" in noted({"model": carried})


@pytest.mark.parametrize("survival", [0, 0.3])
def test_stages_empty_one_after_another_when_the_laying_stops(survival):
    pulses = {"spray": {"at": 5, "set": {"A": 0}}}
    written = model(
        60, {"g": survival, "egg": 1, "larva": 2}, pulses,
        A=(1, "A * (0.5 - 0.1 * A)"), E=(0, "3 * A - g * E - hatching"),
        L=(0, "hatching - g * L - exp(-g * larva) * hatching(t - larva)"),
        P=(0, "exp(-g * larva) * hatching(t - larva)"),
    ) | {"define": {"hatching": "3 * exp(-g * egg) * A(t - egg)"}}  # fmt: skip
    grid = {"egg": [1e-9, 1e-3, 0.7, 6], "larva": [1e-6, 2, 11]}
    cube = run(with_history(written, A=0), grid=grid, solver=FEW_STEPS)
    laid = 30 * math.log(0.8 + 0.2 * math.exp(2.5))
    close(cube.final.sel(state="P"), laid * np.exp(-survival * (cube.egg + cube.larva)))
    close(cube.final.sel(state=["E", "L"]), 0, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The table")
@pytest.mark.parametrize("inflow", ["exp(-(s - 10)^2)", "T(s)"])
def test_a_stage_that_only_the_time_feeds_can_empty(inflow):
    tables = {"T": {"time": [0, 3, 7, 60], "value": [0, 0.7, 0, 0]}}
    written = model(60, {"stay": 1}, tables=tables, beds=(0, "f(t) - f(t - stay)"))
    cube = run(written | {"define": {"f(s)": inflow}}, grid={"stay": [0.3, 1, 2, 4.4, 9, 20]})
    close(cube.final, 0, atol=1e-6)


@pytest.mark.parametrize("loss", ["A(t - 1)", "0.0001 * (1 + sin(t - 1))"])
def test_a_stage_that_loses_more_than_it_holds_still_fails(loss):
    written = model(2000, A=(1e-4, 0), J=(0.1, f"-{loss}"))
    assert words(run(written).status) == "negative"
