"""Bifurcations of stored cubes and selections, on any executor, and their figures and tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import close, model, run, words

import sweep
from sweep.analysis.bifurcations import _tasks
from sweep.show.branches import join
from sweep.store.view import view_of

YEAR = {"year": {"every": 1, "set": {"x": "x * exp(r * s * (1 - x))"}}}
RICKER = model(300, {"r": 2, "s": 1}, YEAR, x=(0.3, 0))
GRID = {"s": [0.9, 0.95, 1], "r": {"linear": [2.6, 1.5], "n": 12}}


@pytest.fixture
def stored():
    config = {"model": RICKER, "grid": GRID, "record": {"pulses": 16}, "cube": {"chunk_cells": 6}}
    return sweep.run(config, "cube")


def test_a_stored_cube_and_its_selections_give_the_same_bits(stored, capsys):
    found = sweep.bifurcations("cube", "r", progress=True)
    assert "36 of 36 cells" in capsys.readouterr().err
    close(found.value, [[2 / 0.9, np.nan], [2 / 0.95, np.nan], [2, 2.526467726]], 1e-8)
    assert words(found.kind)[0] == ["flip", "none"]
    assert found.identical(sweep.bifurcations(stored.load().transpose("r", ...), "r", workers=1))
    line = sweep.bifurcations(stored.sel(s=1), "r")
    assert line.value.equals(found.value.sel(s=1))
    assert sweep.bifurcations(stored.sel(r=slice(1.9, 1.5)), "r").value.isnull().all()


@pytest.mark.slow
def test_a_dask_client_gives_the_same(client, capsys):
    cube = run(RICKER, grid=GRID | {"s": {"linear": [0.8, 1], "n": 40}})
    found = sweep.bifurcations(cube, "r", client=client, progress=True)
    assert "480 of 480 cells" in capsys.readouterr().err
    assert found.identical(sweep.bifurcations(cube, "r", workers=1))


def test_lines_are_shared_out_before_any_worker_has_started(stored):
    assert sum(task.cells for task in _tasks(view_of(stored), ["s"], ["r"], cores=0)) == 36


def test_other_starts_lead_to_a_branch_that_the_first_misses():
    allee = model(200, {"F": 1}, x=(0.01, "x * (2 * x / (1 + x^2) - F)"))
    grid = {"F": {"linear": [0.2, 1.5], "n": 8}}
    assert sweep.bifurcations(run(allee, grid=grid), "F").value.isnull().all()
    found = sweep.bifurcations(run(allee, grid=grid, starts={"n": 8}), "F")
    close(found.value, [1], 1e-8)


def test_a_line_without_a_common_period_is_named():
    pulses = {"a": {"every": 1, "set": {"x": "x / 2"}}, "b": {"every": "T", "set": {"x": "x / 2"}}}
    two = model(100, {"r": 1, "T": 1}, pulses, x=(1, "x * (r - x)"))
    cube = run(two, grid={"r": [0.5, 3], "T": [0.5, 0.7319]})
    with pytest.warns(UserWarning, match="at T = 0.7319: the pulses and seasons have no common"):
        close(sweep.bifurcations(cube, "r").value, [[3 * np.log(2)], [np.nan]], 1e-8)
    with pytest.raises(sweep.InputError, match="along 'T': the pulses and seasons have no common"):
        sweep.bifurcations(cube, "T")


@pytest.mark.parametrize(
    ("rate", "tables", "message"),
    [
        ("x * (r - x(t - 1))", {}, "combined with delays"),
        ("x * (r - x + t / 100)", {}, "a trend in time"),
        ("x * (r - x - where(t > 4, 1, 0))", {}, "after half of the run"),
        ("x * (r - x)", {"extinction": {"absorbing": True}}, "absorbing extinction"),
        ("x * (r - x)", {"record": {"keep": ["fate"]}}, "final"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(rate, tables, message):
    cube = run(model(5, {"r": 1}, x=(1, rate)), grid={"r": [1, 2]}, **tables)
    with pytest.raises(sweep.InputError, match=message):
        sweep.bifurcations(cube, "r")


def test_chance_and_an_unknown_axis_are_refused():
    shaken = model(5, {"r": 1}, {"luck": {"every": 1, "set": {"x": "x * uniform(0, r)"}}}, x=(1, 0))
    with pytest.raises(sweep.InputError, match="combined with chance"):
        sweep.bifurcations(run(shaken, grid={"r": [1, 2]}, replicates={"n": 2}), "r")
    with pytest.raises(sweep.InputError, match="grid axis 'q'"):
        sweep.bifurcations(run(RICKER, grid=GRID), "q")


def test_its_names_give_way_to_axes():
    ties = {"parameters": {"r": "value", "s": "point * kind"}}
    cube = run(RICKER, grid={"value": [1.5, 2.3], "point": [1], "kind": [1]}, **ties)
    found = sweep.bifurcations(cube, "value")
    close(found.value_, [[[2]]], 1e-8)
    assert found.kind_.dims == ("point", "kind", "point_")
    assert "flip 2" in [text.get_text() for text in sweep.plot(found).axes[0].texts]


def test_the_diagram_has_dashed_branches_and_labelled_points(stored):
    axes = sweep.plot(stored, kind="bifurcation", select={"s": 1}, bifurcations=True).axes[0]
    assert [text.get_text() for text in axes.texts] == ["flip 2", "flip 2.5265"]
    dashed = [line for line in axes.lines if line.get_label() == "unstable"]
    assert all(line.get_linestyle() == "--" for line in dashed)
    x, y = dashed[0].get_data()
    close([x.min(), x.max(), y.min(), y.max()], [2, 2.6, 1, 1])


def test_a_map_has_curves_whichever_side_they_are_found_along(stored):
    found = sweep.bifurcations(stored, "r")
    for figure, sides in [
        (sweep.plot(stored, variable="cycle_length", bifurcations=True), (0, 1)),
        (sweep.plot(stored, x="r", y="s", bifurcations=found), (1, 0)),
        (sweep.plot(found), (0, 1)),
    ]:
        s, r = (figure.axes[0].lines[0].get_data()[i] for i in sides)
        close([s, r], [GRID["s"], 2 / np.array(GRID["s"])], 1e-8)


def test_two_points_far_apart_are_no_curve():
    y = np.array([[0.3, 0.9], [0.4, 0.75], [0.5, np.nan]])
    assert sorted(len(lines) for lines, _ in join(np.linspace(0, 1, 3), y)) == [1, 1, 3]


def test_curves_that_cross_or_end_are_not_joined_to_others():
    x = np.linspace(0, 1, 21)
    y = np.sort([0.1 + 0.8 * x, 0.92 - 0.8 * x, np.where(x < 0.2, 0.5, np.nan)], axis=0).T
    curves = sorted((y[curve] for curve in join(x, y)), key=lambda values: values[0])
    assert [len(curve) for curve in curves] == [21, 4, 21]
    close(curves[0], 0.1 + 0.8 * x)


@pytest.mark.slow
def test_the_command_and_the_tables(stored, command):
    done = command("bifurcations", "cube", "--along", "r", "--select", "s=1")
    assert "Bifurcations found: 2 flip." in done.stderr and ",flip,2.0," in done.stdout
    command("bifurcations", "cube", "--along", "r", "-o", "found.nc")
    command("plot", "found.nc", "--kind", "bifurcation", "--col", "s", "-o", "branches.png")
    command("export", "found.nc", "--table", "step", "-o", "steps.csv")
    steps = pd.read_csv("steps.csv")
    close(steps.branch_orbit[steps.branch_cycle_length == 1], 1)
