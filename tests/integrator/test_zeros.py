"""Populations that are absent, or become so."""

import numpy as np
import pytest
from helpers import close, model, run, words

pytestmark = pytest.mark.slow

ABSORBING = {"absorbing": True}


def test_an_absorbed_species_stays_at_zero_under_a_constant_harvest(solver):
    fished = model(100, {"H": 1}, N=(10, "N * (1 - N / 10) - H"))
    cube = run(fished, grid={"H": [2.6, 5]}, extinction=ABSORBING, solver=solver)
    close(cube.extinction_time[:, 0], [27.4680149543, 3.1415924536])  # by quadrature
    assert (cube.final == 0).all() and words(cube.fate) == [["extinct"]] * 2


@pytest.mark.parametrize(
    ("rate", "pulses", "final"),
    [
        ("-1", {"restock": {"at": [8], "set": {"N": "N + 5"}}}, 3),
        ("-1", {"restock": {"at": [4], "set": {"N": "N + 5"}}}, 0),
        ("t - 6", {}, 8),
        ("where(4 < t < 5, 1e-7, -1)", {}, 0),
        ("0.1 * N", {"quota": {"every": 1, "set": {"N": "N - 0.4"}}}, 0),
        ("0", {"quota": {"every": 1, "set": {"N": "N - 0.4"}}}, 0),
    ],
)
def test_it_stays_there_until_something_adds_to_it(rate, pulses, final):
    close(run(model(10, pulses=pulses, N=(1, rate)), extinction=ABSORBING).final, final)


def test_one_stage_of_a_living_species_may_still_not_go_negative():
    staged = model(J=(1, "-1"), A=(1, "0")) | {"species": {"both": "J + A"}}
    assert words(run(staged, extinction=ABSORBING).status) == "negative"
    pulses = {"take": {"at": [1], "set": {"A": "A - 110"}}}
    staged = model(pulses=pulses, J=(100, 0), A=(10, 0)) | {"species": {"both": "J + A"}}
    assert words(run(staged, extinction=ABSORBING).status) == "negative"


@pytest.mark.parametrize(
    "term",
    [
        "x * y / (x + y)",
        "x / (x + y) * y",
        "2 / (x + y) * x",
        "x^-0.1 * x",
        "x * log(x)",
        "(x + y) * log(x + y)",
        "x / (K + x)",
        "x^2 / (x^2 + y^2)",
        "sqrt(x) / y",
        "x * (1 - x / y)",
        "y * exp(-x / y)",
    ],
)
@pytest.mark.parametrize("absent", [(0, "0"), (0, "-K * x * y")], ids=["plain", "logarithm"])
def test_a_term_with_an_absent_factor_is_zero(term, absent):
    pulses = {"add": {"at": [1], "set": {"z": f"z + {term}"}}}
    states = {"x": absent, "y": absent, "z": (1, f"z * (0.1 + {term})"), "w": (1, f"1 - {term}")}
    cube = run(model(10, {"K": 0}, pulses, **states) | {"integrals": {"all": term}})
    close([*cube.final, *cube.integral], [0, 0, np.e, 11, 0])


def test_a_term_without_one_is_still_undefined():
    assert words(run(model(x=(0, "x"), z=(1, "(z - 1) / x"))).status) == "not_a_number"


def test_a_predator_outlives_the_prey_that_it_chooses_between(solver):
    eaten = "(A^2 + B^2) / (A + B)"
    states = {
        "A": (1, f"A * (0.1 - C * A / (A + B) / (1 + 0.1 * {eaten}))"),
        "B": (2, f"B * (0.1 - C * B / (A + B) / (1 + 0.1 * {eaten}))"),
        "C": (5, f"C * (0.5 * {eaten} / (1 + 0.1 * {eaten}) - 0.02)"),
    }
    cube = run(model(200, **states), extinction=ABSORBING, record={"times": [10]}, solver=solver)
    close(cube.extinction_time[:2], 4.82, 1e-3)
    close(cube.final, [0, 0, cube.trajectory[0, 2] * np.exp(-3.8)])


@pytest.mark.parametrize("power", [0.01, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("loss", ["x^p", "x^(p - 1) * x"], ids=["plain", "logarithm"])
def test_a_population_that_runs_out_in_finite_time(loss, power, solver):
    draining = model(150, {"p": power}, x=(1, f"-({loss})"), y=(0, loss))
    cube = run(draining, solver=solver)
    close(cube.final, [0, 1])
    close(cube.extinction_time[0], (1 - 1e-6 ** (1 - power)) / (1 - power))


def test_an_epidemic_with_power_law_incidence(solver):
    force = "0.001 * S^(-0.1) * I^(-0.3) * S * I"
    cube = run(model(1000, S=(99, f"-{force}"), I=(1, f"{force} - 0.001 * I")), solver=solver)
    close(cube.final, [0, 43.0583706353])  # SciPy, in S^0.1


@pytest.mark.parametrize("q", [(0, "0"), (0, "r * q"), (0, "0", True)])
def test_doses_that_cancel_leave_zero(q):
    doses = {0: "q + a", 1: "q + b", 6: "q - b", 10: "q - a"}
    pulses = {f"at{time}": {"at": [time], "set": {"q": dose}} for time, dose in doses.items()}
    infusion = model(20, {"a": 1, "b": 1, "r": 0}, pulses, q=q, A=(0, "q"))
    cube = run(infusion, grid={"a": [10, 0.7, 0.3, 33.3], "b": [10, 0.1, 0.6, 1000]})
    assert (cube.final[..., 0] == 0).all()
    close(cube.final[..., 1], 10 * cube.a + 5 * cube.b)


@pytest.mark.parametrize(
    "left",
    ["x * (1 - p - q)", "x - p * x - q * x", "x * rest", "x * (1 - 0.9 - 0.1)", "x - (p + q) * 3"],
)
def test_shares_that_add_up_to_all_leave_zero(left):
    parameters = {"p": 0, "q": 0, "rest": "1 - p - q"}
    pulses = {"take": {"at": [0], "set": {"x": left}}}
    cases = {"values": {"p": [0.9, 0.7, 0.9999], "q": [0.1, 0.3, 0.0001]}}
    cube = run(model(50, parameters, pulses, x=(3, "x"), y=("rest", "y")), cases=cases)
    assert (cube.final == 0).all()


def test_taking_all_that_set_off_a_pulse_leaves_zero():
    pulses = {"take": {"when": "x >= 5", "set": {"x": "x - 5"}}}
    assert run(model(50, pulses=pulses, x=(1, "x"))).final == 0


@pytest.mark.parametrize("left", ["x * (1 - exp(-1e-12 * y))", "x - x * y / (y + 1e-12)"])
def test_a_tiny_share_is_not_taken_for_noise(left):
    pulses = {"take": {"at": [1], "set": {"x": left}}}
    close(run(model(2, pulses=pulses, x=(1, "0"), y=(1, "0"))).final[0], 1e-12, 1e-3)


@pytest.mark.parametrize("threshold", [1e-6, 1e-3, 1, 9.5])
@pytest.mark.parametrize("rate", ["-where(N > 0, 1, 0)", "-min(1, 1e9 * N)"])
def test_a_crossing_next_to_a_kink(rate, threshold, solver):
    cube = run(model(10.00000002, N=(10, rate)), extinction={"threshold": threshold}, solver=solver)
    close([cube.first_below, cube.extinction_time], 10 - threshold, 1e-7)


@pytest.mark.parametrize("rate", ["where(q == 0, 0, -k)", "where(q > 0, -k, 0)", "-k"])
def test_a_stock_that_empties_exactly_at_a_pulse_or_at_the_end(rate, solver):
    pulses = {"fill": {"every": "T", "set": {"q": "q + k * T"}}}
    stock = model(30, {"k": 1, "T": 1}, pulses, q=("k * T", rate))
    cube = run(stock, grid={"k": [0.1, 1, 3, 7], "T": [0.3, 1, 10, 30]}, solver=solver)
    close(cube.final, 0, 0, 1e-9)


def test_the_time_can_drive_a_population_up_from_zero_at_any_power():
    powers = np.array([0.5, 1.5, 9])
    written = model(7, {"k": 1}, x=(0, "max(t - 5, 0)^k")) | {
        "integrals": {"all": "max(t - 6, 0)^k"}
    }
    cube = run(written, grid={"k": powers})
    close(cube.final[:, 0], 2 ** (powers + 1) / (powers + 1))
    close(cube.integral[:, 0], 1 / (powers + 1))
