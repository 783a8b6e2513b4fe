"""Cells that fail are marked, and harm no other."""

import pytest
from helpers import assert_same_bits, model, run, words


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
    values = bad.drop_vars("failure_time").data_vars.values()
    assert all(value.isnull().all() for value in values if value.dtype == float)
    assert cube.failure_time.notnull().values.tolist() == [False, True, False]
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


@pytest.mark.parametrize(
    ("rate", "pulses", "time"),
    [
        ("x^2", {}, 1.0),
        ("100 * x", {}, 6.9),  # it passes 1e300
        ("-0.8", {}, 1.25),
        ("-0.1", {"take": {"at": [2], "set": {"x": "x - 1"}}}, 2.0),
    ],
)
def test_a_failed_cell_says_when_and_in_which_state(rate, pulses, time):
    cube = run(model(10, pulses=pulses, big=(1e30, "0.1 * big"), x=(1, rate), y=(1, "-y")))
    assert words(cube.failure_state) == "x"
    assert cube.failure_time == pytest.approx(time, rel=1e-5)
