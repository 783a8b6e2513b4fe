"""Pulses that add to an integral, and an integral's gain per unit time."""

import numpy as np
import pytest
from helpers import close, model, refusal, run
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from kernels.codes import Status


def fishery(end=200, **pulse):
    harvest = {"every": "T", "set": {"x": "(1 - p) * x"}, "add": {"catch": "p * x", "trips": 1}}
    stock = model(end, {"r": 1, "p": 0.3, "T": 1}, {"harvest": harvest | pulse}, x=(1, "r*x*(1-x)"))
    return stock | {"integrals": {"trips": 0, "catch": 0}}


def steady_catch(r, p, period):
    """For each unit of time. The stock before a harvest solves the logistic's own map."""
    return p * (1 - p / (1 - p) / np.expm1(r * period)) / period


def rates(cube, name):
    return cube.integral_rate.sel(quantity=name)


@settings(max_examples=15)
@given(st.floats(0.8, 2), st.floats(0.05, 0.35), st.floats(1, 23), st.booleans())
def test_the_catch_of_a_harvested_logistic(r, p, period, is_lean):
    grid = {"r": [r], "p": [p], "T": [period]}
    cube = run(fishery(), grid=grid, record={"keep": ["integral_rate"]} if is_lean else {})
    close(rates(cube, "catch"), steady_catch(r, p, period))
    close(rates(cube, "trips"), 1 / period, 1e-12)


def test_a_total_counts_the_periods_that_are_skipped(solver):
    cube = run(fishery(), grid={"T": [1, 7]}, solver=solver)
    assert cube.integral.sel(quantity="trips").values.tolist() == [199, 28]
    stock, total = 1.0, 0.0
    for _ in range(199):
        stock = 1 / (1 + (1 / stock - 1) * np.exp(-1))
        stock, total = 0.7 * stock, total + 0.3 * stock
    close(cube.integral.sel(quantity="catch", T=1), total)


def test_a_rate_is_the_same_however_long_a_cell_runs_on():
    """The other species is undecided where q is 0."""
    stock = fishery(40)
    stock["parameters"]["q"], stock["states"]["y"] = 1, {"initial": 1, "rate": "y * (q - y)"}
    with pytest.warns(UserWarning, match="different spans"):
        cube = run(stock, grid={"q": [1, 0]}, time={"longest": 4000})
    assert cube.end_time[0] < cube.end_time[1]
    close(rates(cube, "catch"), steady_catch(1, 0.3, 1))
    close(rates(cube, "trips"), 1, 1e-12)
    close(cube.integral.sel(quantity="trips"), cube.end_time - 1, 1e-12)


def test_a_when_pulse_is_measured_over_its_whole_cycles():
    cut = {"when": "x > limit", "set": {"x": 1}, "add": {"timber": "x - 1"}}
    forest = model(100, {"limit": 2}, {"cut": cut}, x=(1, "0.1 * x"))
    cube = run(
        forest | {"integrals": {"timber": 0, "shade": "x"}}, grid={"limit": [1.2, 2, 20, 3e3]}
    )
    rotation = 10 * np.log(cube.limit[:2])
    close(rates(cube, "timber")[:2], (cube.limit[:2] - 1) / rotation)
    close(rates(cube, "shade")[:2], 10 * (cube.limit[:2] - 1) / rotation)
    assert np.isnan(rates(cube, "timber")[2:]).all()  # one firing in the window is no rate


def test_seasons_and_unequal_periods_are_measured_over_their_common_period():
    seasonal = model(50.3, x=(1, 0)) | {"integrals": {"damage": "2 + sin(2 * pi * t)"}}
    close(run(seasonal, record={"keep": ["integral_rate"]}).integral_rate, 2)
    pulses = {name: {"every": n, "add": {"cost": 1}} for name, n in (("a", 2), ("b", 3))}
    both = model(100, pulses=pulses, x=(1, 0)) | {"integrals": {"cost": 0}}
    close(run(both).integral_rate, 1 / 2 + 1 / 3, 1e-12)


def sprayed(end=100, **pulses):
    """x rises at a steady pace, and `exposure` is its integral."""
    rising = model(end, {"p": 10}, pulses, x=(1, 1))
    return rising | {"integrals": {"sprays": 0, "exposure": "x"}}


SPRAY = {"when": "x > 1 + p", "set": {"x": 1}, "add": {"sprays": 1}}


def test_a_pulse_that_will_fire_again_never_has_a_rate_of_zero():
    cube = run(sprayed(spray=SPRAY), grid={"p": {"linear": [3.1, 99], "n": 200}})
    found = rates(cube, "sprays").dropna("p")
    close(found, 1 / found.p)
    close(rates(cube, "exposure").dropna("p"), 1 + found.p / 2)
    assert found.size > 20


def test_visits_that_spray_only_now_and_then_are_measured_over_the_sprays():
    cube = run(sprayed(365, spray=SPRAY | {"every": 7}), grid={"p": [3, 25, 30, 130]})
    close(rates(cube, "sprays"), [1 / 7, 1 / 28, 1 / 35, np.nan])
    close(rates(cube, "exposure"), [4.5, 15, 18.5, np.nan])


def test_each_pulse_is_measured_over_its_own_cycles():
    idle, grid = {"every": "p", "set": {"x": "x"}}, {"p": [7.5, 10, 11, 13]}
    weekly = {"every": 7, "add": {"sprays": 1}}
    close(rates(run(sprayed(weekly=weekly, idle=idle), grid=grid), "sprays"), 1 / 7, 1e-12)
    spray = SPRAY | {"when": "x > 7"}
    close(rates(run(sprayed(spray=spray, idle=idle), grid=grid), "sprays"), 1 / 6)


def test_sprays_that_cluster_in_a_season_are_measured_over_whole_years():
    pest = sprayed(40.3, spray=SPRAY | {"when": "x > 1.3"})
    pest["states"]["x"]["rate"] = "where(mod(t, 1) < 0.45, 2, 0)"
    pest["pulses"]["winter"] = {"every": 1, "first": 0.9, "set": {"x": 0.9}}
    close(rates(run(pest), "sprays"), 2)


def test_a_run_that_holds_no_whole_period_has_no_rate():
    cube = run(sprayed(rare={"every": "p", "add": {"sprays": 1}}), grid={"p": [60, 100, 150]})
    close(rates(cube, "sprays"), [1 / 60, np.nan, np.nan])
    assert cube.integral.sel(quantity="sprays").values.tolist() == [1, 0, 0]


def test_a_pulse_that_has_ceased_adds_nothing():
    once = {"when": "t > 5", "add": {"sprays": 1}}
    cube = run(sprayed(once=once, few={"every": 1, "count": 10, "add": {"sprays": 1}}))
    assert rates(cube, "sprays") == 0 and cube.integral.sel(quantity="sprays") == 11


def test_an_outbreak_does_not_swamp_the_small_damage_after_it():
    cube = run(model(80, x=(1e6, "-x")) | {"integrals": {"damage": "x"}})
    close(cube.integral_rate, 1e6 * (np.exp(-60) - np.exp(-80)) / 20, 1e-5)
    close(cube.integral, 1e6)


def test_a_discounted_addition_is_not_skipped():
    cube = run(fishery(add={"catch": "exp(-0.05 * t)"}))
    close(cube.integral.sel(quantity="catch"), np.exp(-0.05 * np.arange(1, 200)).sum())


def test_only_the_visits_that_spray_add_to_its_cost():
    spray = {"every": 1, "when": "x > 4", "set": {"x": 1}, "add": {"cost": 3}}
    cube = run(model(100, pulses={"spray": spray}, x=(1, "x / 2")) | {"integrals": {"cost": 0}})
    assert cube.pulse_count.item() == 33 and cube.integral.item() == 99


def test_what_is_drawn_for_a_catch_is_what_the_stock_loses():
    haul = {"every": 1, "set": {"x": "x - taken"}, "add": {"catch": "taken"}}
    lake = model(6, pulses={"haul": haul}, x=(100, 0))
    lake |= {"define": {"taken": "binomial(x, 0.2)"}, "integrals": {"catch": 0}}
    cube = run(lake, replicates={"n": 50})
    close(cube.final[:, 0] + cube.integral[:, 0], 100, 1e-12)
    assert cube.integral.std() > 1


def test_an_addition_may_read_the_past_and_name_members():
    count = {"every": 2, "first": 2, "add": {"seen[i]": "B[i](t - 1)"}}
    web = {"end": 5, "indices": {"i": ["a", "b"]}, "parameters": {"r[i]": [1, -1]}}
    web |= {"states": {"B[i]": {"initial": 1, "rate": "r[i] * B[i]"}}, "pulses": {"count": count}}
    cube = run(web | {"integrals": {"seen[i]": 0}})
    close(cube.integral, [np.exp(1) + np.exp(3), np.exp(-1) + np.exp(-3)], 1e-5)


def test_an_addition_that_is_not_a_number_fails_its_cell():
    assert run(fishery(add={"catch": "log(x - 2)"})).status == Status.NOT_A_NUMBER


def test_an_addition_must_name_an_integral():
    assert "Did you mean 'catch'" in refusal({"model": fishery(add={"cach": 1})})
    assert "no integral 'x'" in refusal({"model": fishery(add={"x": 1})})


def test_another_schedule_keeps_what_a_pulse_adds(tmp_path):
    (tmp_path / "base.toml").write_text(
        "end = 10\nstates.x = { initial = 1, rate = 0 }\nintegrals.n = 0\n"
        "pulses.visit = { every = 1, add = { n = 2 } }"
    )
    assert run({"extends": "base.toml", "pulses": {"visit": {"at": [1, 2]}}}).integral.item() == 4


def test_invasion_rates_and_bifurcations_ignore_what_is_added():
    cube = run(fishery(), grid={"p": [0.3, 0.5, 0.8]}, record={"invasion": True})
    close(cube.invasion_rate[:, 0], 1 + np.log(1 - cube.p), 1e-5)
    close(sweep.bifurcations(cube, "p")["value"], 1 - np.exp(-1))
