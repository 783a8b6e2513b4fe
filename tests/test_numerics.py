"""Summaries, zeros, switches, tables, stiffness and failures."""

import numpy as np
import pytest
from helpers import assert_same_bits, close, model, run, words
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

import sweep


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


def test_zero_stays_zero_until_something_is_added(solver):
    pulses = {"arrive": {"at": [5], "set": {"z": "z + 1"}}}
    states = {"x": (0, "50 * x"), "y": (0, "x + 50 * y"), "z": (0, "z"), "w": (0, "z")}
    cube = run(model(10, pulses=pulses, **states), solver=solver)
    close(cube.final, [0, 0, np.exp(5), np.exp(5) - 1])
    assert words(cube.fate) == ["extinct", "extinct", "persistent", "persistent"]
    close(cube.extinction_time, [0, 0, np.nan, np.nan])


def test_a_population_comes_back_from_far_below_the_smallest_float():
    pulses = {"halve": {"every": 10, "set": {"x": "x - 0.5 * x"}}}
    cube = run(model(100, pulses=pulses, x=(1, "x * where(t < 50, -100, 100)")))
    close(cube.final, 0.5**9, 1e-5)


def test_a_long_chain_of_stages_fills_from_exact_zeros():
    chain = {f"x{i}": (0, f"x{i - 1} - x{i}") for i in range(1, 25)}
    cube = run(model(8, pulses={"seed": {"at": [3], "set": {"x0": 1}}}, x0=(0, "-x0"), **chain))
    close(cube.final, np.exp(-5) * np.cumprod([1, *(5 / np.arange(1, 25))]))


def test_a_signed_state(solver):
    cube = run(model(30, x=(1, "v", True), v=(0, "-x", True), n=(1, "n * x")), solver=solver)
    close(cube.final, [np.cos(30), -np.sin(30), np.exp(np.sin(30))], 1e-5)
    close([cube.minimum[:2], -cube.maximum[:2]], -1, 1e-5)
    assert words(cube.fate)[:2] == ["unknown", "unknown"]


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("abs(t - 3.3)", (3.3**2 + 6.7**2) / 2),
        ("min(t, 2.5, 7)", 2.5**2 / 2 + 2.5 * 7.5),
        ("max(0, sin(t))", 4),
        ("sqrt(max(6 - t, 0))", 2 / 3 * 6**1.5),
        ("where(t > 5 and t < 5.001, 1000, 0)", 1),
        ("where(mod(t, 1) < 0.01, 1, 0)", 0.1),
        ("floor(t / 3)", 3 + 6 + 3),
        ("where(x < 2, 1, 0.5)", 6),
        ("not (t > 1 or x > 5)", 1),
    ],
)
def test_kinks_and_switches(rate, integral, solver):
    close(run(model(x=(0, rate)), solver=solver).final, integral, 1e-6)


def test_a_state_that_stops_at_zero_is_not_negative():
    cube = run(model(x=(1, "where(x > 0, -1, 0)"), y=(1, "-min(2, 1e3 * y)")))
    assert words(cube.status) == "ok" and cube.final[0] == 0


@pytest.mark.parametrize(("interpolate", "area"), [("linear", 1.5), ("step", 2)])
def test_a_step_does_not_jump_over_a_spike_in_a_table(interpolate, area, solver):
    table = {
        "time": [0, 500, 500.001, 500.003, 1000],
        "value": [0, 0, 1000, 0, 0],
        "interpolate": interpolate,
    }
    cube = run(model(1000, tables={"rain": table}, x=(1, "x * rain(t)")), solver=solver)
    close(cube.final, np.exp(area))


def test_tables_repeat_on_their_own_knots():
    tables = {
        "a": {"time": [0.25, 0.75], "value": [1, 3], "repeat": 1},
        "b": {"time": [0, 1, 3], "value": [0, 1, 0], "interpolate": "step", "repeat": True},
    }
    close(run(model(30, tables=tables, x=(0, "a(t)"), y=(0, "b(t)"))).final, [60, 20])


def test_van_der_pol_goes_to_lsoda_where_it_is_stiff(lsoda):
    oscillator = model(50, {"mu": 1}, x=(2, "v", True), v=(0, "mu * (1 - x^2) * v - x", True))
    cube = run(oscillator, grid={"mu": {"log": [0.1, 1e4], "n": 11}})
    assert words(cube.solver)[:5] == ["explicit"] * 5 and words(cube.solver)[-3:] == ["lsoda"] * 3
    for mu, final in zip(cube.mu.values, cube.final.values, strict=True):

        def rates(t, y, mu=mu):
            return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

        truth = solve_ivp(rates, (0, 50), [2, 0], "Radau", rtol=1e-10, atol=1e-13).y[:, -1]
        close(final, truth, 1e-4)


def test_van_der_pol_through_its_relaxation_jumps(lsoda):
    oscillator = model(20_000, {"mu": 1e4}, x=(2, "v", True), v=(0, "mu * (1 - x^2) * v - x", True))
    cube = run(oscillator, time={"window": 1})
    close([cube.maximum[0], -cube.minimum[0]], 2, 1e-4)
    x, phase = cube.final[0].item(), 20_000 - (3 - 2 * np.log(2)) * 1e4
    close(1e4 * (np.log(x / 2) - (x**2 - 4) / 2), phase, 1e-3)  # the slow branch's closed form


def test_robertson_s_stiff_kinetics(lsoda):
    states = {
        "a": (1, "-0.04 * a + 1e4 * b * c"),
        "b": (0, "0.04 * a - 1e4 * b * c - 3e7 * b^2"),
        "c": (0, "3e7 * b^2"),
    }
    cube = run(model(4e5, **states))
    assert words(cube.solver) == "lsoda"
    close(cube.final, [4.938274521e-3, 1.984994088e-8, 0.9950617056], 1e-6)


@pytest.mark.parametrize(
    ("rate", "status"),
    [
        ("x * (k * x - 0.1)", "blew_up"),
        ("1 + k * x^2", "blew_up"),
        ("100 * k * x", "blew_up"),
        ("sqrt(1 - k * t)", "not_a_number"),
        ("x * log(1 - 2 * k)", "not_a_number"),
        ("-k", "negative"),
        ("x * sin(k * 1e7 * t)", "out_of_steps"),
        ("x * mod(k * 1e10 * t, 1)", "endless_switching"),
    ],
)
def test_a_failed_cell_is_marked_and_harms_no_neighbour(rate, status):
    failing = model(parameters={"k": 0}, x=(1, rate))
    tables = {"record": {"times": [0, 0.1]}, "solver": {"max_steps": 100_000}}
    cube = run(failing, grid={"k": [0, 1, 1e-9]}, **tables)
    assert words(cube.status) == ["ok", status, "ok"]
    bad = cube.sel(k=1)
    assert all(bad[name].isnull().all() for name in bad.data_vars if bad[name].dtype == float)
    assert words(bad.fate) == ["unknown"] and bad.outcome == -1
    assert_same_bits(cube.sel(k=1e-9), run(failing, parameters={"k": 1e-9}, **tables))


@pytest.mark.parametrize(
    ("rate", "status"), [("x^2", "blew_up"), ("sqrt(1 - t)", "not_a_number"), ("-1", "negative")]
)
def test_lsoda_fails_a_cell_in_the_same_way_and_quietly(rate, status, lsoda, capfd):
    assert words(run(model(x=(1, rate)), solver=lsoda).status) == status
    assert capfd.readouterr() == ("", "")


def test_a_pulse_that_takes_too_much():
    pulses = {"take": {"at": [1], "set": {"x": "x - H"}}}
    cube = run(model(2, {"H": 1}, pulses, x=(1, "x")), grid={"H": [1, 5]})
    assert words(cube.status) == ["ok", "negative"]


def test_a_cell_whose_derived_parameter_is_undefined():
    cube = run(model(parameters={"a": 1, "b": "sqrt(a)"}, x=(1, "-b * x")), grid={"a": [-1, 1]})
    assert words(cube.status) == ["invalid_parameters", "ok"]


def test_an_exploding_pest_is_quick_to_follow():
    parameters = {"per_adult": True, "period": 0.25, "b": 1, "M_Pa": 0.215, "M_Pj": 0.13}
    cube = run("food_chain", parameters=parameters, time={"end": 30}, solver={"max_steps": 20_000})
    assert cube.final.sel(state="Pa") > 1e20


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_random_pulsed_models_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 5)
    r, start = rng.uniform(-1, 2, n), rng.uniform(0.1, 3, n)
    A = rng.uniform(-1, 1, (n, n)) * (1 - np.eye(n))
    inflow, forcing = (rng.uniform(0, 1, n) * (rng.random(n) < 0.4) for _ in range(2))
    periods, firsts = rng.uniform(0.5, 3, 2), rng.uniform(0, 2, 2)
    keeps, adds, targets = rng.uniform(0.1, 1, 2), rng.uniform(0, 2, 2), rng.integers(n, size=2)

    def rate(i):
        others = " + ".join(f"{A[i, j]} * x{j} / (1 + x{j})" for j in range(n))
        growth = f"{r[i]} - x{i} + {others} + {forcing[i]} * abs(sin(t))"
        return f"{inflow[i]} * x{(i + 1) % n} + x{i} * ({growth})"

    pulses = {
        f"p{k}": {
            "every": periods[k],
            "first": firsts[k],
            "set": {f"x{i}": f"{keeps[k]} * x{i} + {adds[k]}"},
        }
        for k, i in enumerate(targets)
    }
    random_model = model(8, pulses=pulses, **{f"x{i}": (start[i], rate(i)) for i in range(n)})
    cube = run(random_model, time={"window": 1})

    def rates(t, x):
        return inflow * np.roll(x, -1) + x * (r - x + A @ (x / (1 + x)) + forcing * abs(np.sin(t)))

    events = sorted((t, k) for k in range(2) for t in np.arange(firsts[k], 8, periods[k]))
    x, now, area, samples = start.copy(), 0.0, 0.0, []
    for time, k in [*events, (8, None)]:
        piece = solve_ivp(
            rates, (now, time), x, "DOP853", rtol=1e-12, atol=1e-30, dense_output=True
        )
        times = np.linspace(now, time, 4001)
        samples.append(piece.sol(times))
        x, now, area = piece.y[:, -1].copy(), time, area + np.trapezoid(samples[-1], times)
        if k is not None:
            x[targets[k]] = keeps[k] * x[targets[k]] + adds[k]
    close(cube.final, x, 1e-5)
    close(cube.average, area / 8, 1e-5)
    close(cube.lowest, np.hstack(samples).min(axis=1), 1e-4)
    close(cube.maximum, np.hstack(samples).max(axis=1), 1e-4)


def test_a_hundred_states():
    states = {f"x{i}": (1, f"x{i} * ({(i % 2 - 0.5) * (i + 1) / 50} - x{i})") for i in range(100)}
    cube = run(model(1000, **states))
    close(cube.final[1::2], np.arange(2, 101, 2) / 100, 1e-5)
    assert words(cube.fate) == ["extinct", "persistent"] * 50
    assert cube.outcome == sum(1 << bit for bit in range(1, 63, 2))


def test_results_do_not_depend_on_workers_chunks_or_neighbours():
    config = {
        "model": "invasion",
        "grid": {"M_P": [50, 70, 100], "b": {"linear": [0.5, 4], "n": 41}},
    }
    whole = sweep.run(config | {"cube": {"chunk_cells": 1000}}, workers=1)
    for cells, workers in ((1, 2), (7, 3), (50, 2)):
        assert_same_bits(
            whole, sweep.run(config | {"cube": {"chunk_cells": cells}}, workers=workers)
        )
    backwards = run("invasion", grid={"b": whole.b.values[::-1], "M_P": [100, 70, 50]})
    assert_same_bits(whole, backwards.sortby(["b", "M_P"]).transpose("M_P", "b", ...))
    cell = whole.isel(M_P=1, b=17)
    assert_same_bits(cell, run("invasion", parameters={"M_P": 70, "b": cell.b.item()}))
