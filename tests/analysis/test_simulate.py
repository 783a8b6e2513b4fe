"""Choosing the cell and the times of a course."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import close, model

import sweep

GROWTH = model(2, {"a": 9, "x0": 1}, x=("x0", "a * x"))
CASES = {"model": GROWTH, "cases": {"values": {"name": ["small", "large"], "a": [0.2, 1]}}}


@pytest.mark.parametrize("times", [[0, 1, 1, 2], np.repeat([0.5, 2], 3), pd.Series([1, 1])])
def test_a_repeated_time_has_a_row_for_each_repeat(times):
    course = sweep.simulate(GROWTH, {"a": 0.7}, times=times)
    assert course.time.values.tolist() == list(times)
    close(course.trajectory[:, 0], np.exp(0.7 * np.array(times)))


def test_times_out_of_order_are_sorted_with_a_warning():
    with pytest.warns(UserWarning, match="not in order"):
        course = sweep.simulate(GROWTH, {"a": 0.7}, times=[2, 0.5, 2, 1])
    close(course.trajectory[:, 0], np.exp(0.7 * np.array([0.5, 1, 2, 2])))


@pytest.mark.parametrize("is_a_cube", [False, True])
@pytest.mark.parametrize(
    ("chosen", "final"),
    [
        ({"case": "large"}, np.exp(2)),
        ({"case": 0}, np.exp(0.4)),
        ({"a": 0.5}, np.exp(1)),
        ({"case": "small", "x0": 3}, 3 * np.exp(0.4)),
        ({"case": "small", "a": -1}, np.exp(-2)),
    ],
)
def test_a_case_is_chosen_by_name_or_number_or_value(is_a_cube, chosen, final):
    close(sweep.simulate(sweep.run(CASES) if is_a_cube else CASES, chosen).final, final)


def test_a_sample_is_chosen_by_its_number_in_the_cube():
    samples = {"n": 8, "ranges": {"a": {"linear": [0, 1]}}}
    config = {"model": GROWTH, "samples": samples, "grid": {"x0": [1, 5]}}
    cube = sweep.run(config)
    for source in config, cube, cube.isel(sample=[7, 5]):
        course = sweep.simulate(source, {"sample": 5, "x0": 5}, end=3)
        close(course.final, 5 * np.exp(3 * cube.a[5].item()))
    with pytest.raises(sweep.InputError, match="from 0 to 7"):
        sweep.simulate(config, {"sample": 8, "x0": 5})


def test_names_that_are_numbers_are_never_taken_for_places():
    plots = CASES | {"cases": {"values": {"name": [1, 2], "a": [0.2, 1]}}}
    close(sweep.simulate(plots, {"case": 1}).final, np.exp(0.4))
    with pytest.raises(sweep.InputError, match="no case '0'"):
        sweep.simulate(plots, {"case": 0})


@pytest.mark.slow
def test_the_advice_on_choosing_a_case_works(command):
    Path("s.toml").write_text(
        'model = "malthus"\n[cases]\nvalues = { name = ["small", "large"], a = [0.2, 1] }'
    )
    [choice] = re.findall(r"case=\w+", command("simulate", "s.toml", status=2).stderr)
    chosen = command("simulate", "s.toml", "--set", choice)
    assert chosen.stdout == command("simulate", "s.toml", "--set", "a=0.2").stdout
    assert "a = 0.2" in chosen.stderr
    first = pd.read_csv(io.StringIO(chosen.stdout)).iloc[:2]
    close(first.R[1], sweep.simulate("malthus", {"a": 0.2}, times=[first.time[1]]).trajectory)


@pytest.mark.parametrize(
    "more",
    ["", 'pulses.never = { when = "x > 1e9", set = { x = 1 } }', 'species.twice = "2 * x"'],
)
def test_the_replicates_of_a_model_in_which_nothing_fires_make_a_table(command, more):
    state = 'states.x = { initial = 1, rate = "x * (1 - x)", noise = "0.2 * x" }'
    Path("s.toml").write_text(f"[model]\nend = 10\n{state}\n{more}\n[replicates]\nn = 5")
    command("simulate", "s.toml", "-o", "fan.csv")
    table = pd.read_csv("fan.csv")
    assert len(table) == 5 * 101
    close(table.groupby("replicate").x.last(), sweep.run("s.toml").final[:, 0])
