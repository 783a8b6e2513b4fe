"""Attractors of models whose attractors are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, model, run, words

import sweep
from sweep.show.colours import BLUE, WINE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COMPETITION = model(
    100, {"a": 2, "b": 3}, x=(1, "x * (1 - x - a * y)"), y=(1, "y * (1 - y - b * x)")
)
ALLEE = model(60, {"A": 2}, x=(1, "x * (x - A) * (1 - x / 10)"))
PREY = {"N": (1, "N * (1 - N / 5) - N * P / (1 + N)"), "P": (1, "P * (N / (1 + N) - 0.5)")}


def within(n, **ranges):
    return {"n": n, "ranges": {name: {"linear": ends} for name, ends in ranges.items()}}


def iterated(rule, **parameters):
    return model(200, parameters, {"step": {"every": 1, "set": {"x": rule}}}, x=(0.3, 0))


def test_basins_agree_with_the_closed_form():
    """x wins exactly when (b - 1) x > (a - 1) y, which is 1 - 1/4 or 1/4 of the unit square."""
    cube = run(COMPETITION, grid={"a": [2, 5]}, starts=within(400, x=[0, 1], y=[0, 1]))
    found = sweep.attractors(cube)
    assert found["count"].values.tolist() == [2, 2] and not found.unlabelled.any()
    x_wins = 2 * cube["start[x]"] > (cube.a - 1) * cube["start[y]"]
    assert (found.outcome.isel(attractor=found.label) == xr.where(x_wins, 1, 2)).all()
    close(found.share.where(found.outcome == 1).sum("attractor"), [0.75, 0.25], atol=0.01)
    close(found.survival.sel(species="x"), x_wins.mean("start"))
    assert words(found.regime) == [["equilibrium"] * 2] * 2


def test_a_chaotic_and_a_regular_attractor_with_the_same_survivors_are_two():
    cube = run(iterated("where(x < 1, 3.9 * x * (1 - x), 1 + x / 2)"), starts=within(16, x=[0, 3]))
    found = sweep.attractors(cube)
    assert words(found.regime) == ["equilibrium", "chaotic"]
    assert (found.label == (cube["start[x]"] < 1)).all()


@pytest.mark.slow
def test_two_chaotic_sets_are_two():
    both = iterated("where(x < 1, 3.9 * x * (1 - x), 1 + 3.8 * (x - 1) * (2 - x))")
    assert words(sweep.attractors(run(both, starts=within(12, x=[0, 2]))).regime) == ["chaotic"] * 2


def test_phases_of_a_cycle_and_bands_of_chaos_are_one():
    """The logistic map has one attractor: of period 2, 4 and 3, and chaos in two bands and one."""
    logistic, rates = iterated("r * x * (1 - x)", r=3), [3.2, 3.5, 3.83, 3.62, 3.99]
    found = sweep.attractors(run(logistic, grid={"r": rates}, starts=within(12, x=[0, 1])))
    assert (found.label == 0).all()
    assert words(found.regime[:, 0]) == ["cycle"] * 3 + ["chaotic"] * 2


def test_a_chaotic_transient_is_no_attractor():
    """Past 4, the logistic map lets a path out after about 300 steps."""
    leaky = iterated("where(x < 1, 4.0001 * x * (1 - x), 1 + x / 2)")
    found = sweep.attractors(run(leaky, starts=within(16, x=[0, 1])))
    assert (found.label == 0).all() and words(found.regime) == ["equilibrium"]


@pytest.mark.slow
def test_a_limit_cycle_around_an_equilibrium():
    """The circle of radius 1 is unstable, and parts the origin from the circle of radius 2."""
    outward = "(1 - x^2 - y^2) * (x^2 + y^2 - 4) / 4"
    rings = model(100, x=(0.5, f"x * {outward} - y", True), y=(0, f"y * {outward} + x", True))
    cube = run(rings, starts=within(16, x=[-2, 2], y=[-2, 2]))
    found = sweep.attractors(cube)
    assert words(found.regime) == ["cycle", "equilibrium"]
    assert (found.label == (np.hypot(cube["start[x]"], cube["start[y]"]) < 1)).all()


def test_cycles_with_the_same_extremes_are_told_apart():
    """Two copies of a 2-cycle are in step or out of step."""
    step = {"every": 1, "set": {x: f"3.2 * {x} * (1 - {x})" for x in "xy"}}
    cube = run(model(200, {}, {"step": step}, x=(0.3, 0), y=(0.4, 0)), starts=within(12, x=[0, 1]))
    found, is_in_step = sweep.attractors(cube), np.isclose(*cube.final.T)
    assert found["count"] == 2
    assert ((found.label == found.label[0]) == (is_in_step == is_in_step[0])).all()


@pytest.mark.parametrize(
    "cycling",
    [
        model(200, **PREY, eaten=(0, "N * P")),
        model(200, {}, {"cull": {"at": [3, 5, 9], "set": {"N": "N / 2"}}}, **PREY),
        model(50, {}, {"cut": {"when": "N >= 3", "set": {"N": "N / 9"}}}, N=(1, "N")),
        model(
            40,
            {},
            {"cut": {"every": 0.002, "set": {"N": "0.999 * N"}}},
            N=(1, "N * (1 + sin(pi * t) - N)"),
        ),
        model(50, N=(1, "N * (1 + sin(2 * pi * t) - N)")),
        model(200, N=(0.5, "N * (1 - N(t - 2))")),
    ],
    ids=["with a counter", "after some pulses", "when", "frequent pulses", "season", "delay"],
)
@pytest.mark.slow
def test_shifts_along_one_cycle_are_one(cycling):
    found = sweep.attractors(run(cycling, starts=within(6, N=[0.2, 2])))
    assert (found.label == 0).all() and words(found.regime) == ["cycle"]


@pytest.mark.slow
def test_slow_starts_run_on_and_slower_ones_are_never_counted():
    slow = model(50, {"r": 1}, x=(1, "r * x * (1 - x / 10)"))
    cube = run(slow, grid={"r": [0.03, 1e-4, 1e-8]}, starts=within(8, x=[5, 15]))
    assert np.ptp(cube.final[0].values) > 1
    with pytest.warns(UserWarning, match="In 2 of 3 cells some starts are on no attractor"):
        found = sweep.attractors(cube)
    assert found["count"].values.tolist() == [1, 0, 0]
    assert found.unlabelled.values.tolist() == [0, 1, 1]


def test_growth_without_bound_is_one_place_to_end():
    found = sweep.attractors(
        run(model(50, x=(1, "x * (x / (2 + x) - 0.5)")), starts=within(8, x=[0, 9]))
    )
    assert found.outcome.values.tolist() == [1, 0] and not found.unlabelled


def test_a_continuum_brings_a_warning():
    epidemic = model(200, S=(999, "-S * I / 1000"), I=(1, "S * I / 1000 - I / 2"))
    with pytest.warns(UserWarning, match="conserves something"):
        sweep.attractors(run(epidemic, starts=within(8, S=[600, 2000])))


def test_failed_and_pending_starts_are_named_and_keep_their_share():
    config = {"model": model(60, {"A": 2}, x=(1, "x * (x - A)")), "grid": {"A": [2, 3]}}
    sweep.run(config | {"starts": within(8, x=[0, 4]), "cube": {"chunk_cells": 8}}, "cube")
    Path("cube/status/c.1.0").unlink()
    with pytest.warns(UserWarning, match=r"\d failed, 8 pending"):
        found = sweep.attractors("cube")
    blows_up = found["start[x]"] > 2
    assert (found.label[0] == -3 * blows_up).all() and (found.label[1] == -4).all()
    close(found.share[0], 1 - blows_up.mean())
    assert found["count"].values.tolist() == [1, 0] and found.survival.isnull().all()


@pytest.fixture
def stored():
    config = {"model": ALLEE, "grid": {"A": [-1, 2, 5]}, "starts": within(6, x=[0, 8])}
    return sweep.run(config | {"cube": {"chunk_cells": 4}, "record": {"keep": []}}, "cube")


def test_a_stored_cube_its_export_and_its_selections(stored, capsys):
    whole = sweep.attractors("cube", progress=True)
    assert "18 of 18 cells" in capsys.readouterr().err
    assert whole["count"].values.tolist() == [1, 2, 2]
    sweep.export(stored, "cube.nc")
    assert sweep.attractors("cube.nc").label.equals(whole.label)
    assert sweep.attractors(stored.transpose("start", ...)).label.equals(whole.label)
    assert sweep.attractors(stored.sel(A=5)).label.equals(whole.label.sel(A=5))
    low = stored.isel(start=np.flatnonzero(stored["start[x]"] < 5))
    assert sweep.attractors(low)["count"].values.tolist() == [1, 2, 1]


@pytest.mark.slow
def test_a_dask_client_gives_the_same(stored, client, capsys):
    assert sweep.attractors(stored, client=client, progress=True).identical(
        sweep.attractors(stored)
    )
    assert "18 of 18 cells" in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_and_the_tables(stored, command):
    printed = command("attractors", "cube", "--select", "A=2")
    assert "2 in 1 cell(s)" in printed.stderr and printed.stdout.count("equilibrium") == 2
    command("attractors", "cube", "-o", "found.nc")
    command("export", "found.nc", "-o", "found.csv")
    table = pd.read_csv("found.csv")
    assert table.A.tolist() == [-1, 2, 2, 5, 5] and set(table.outcome) == {"x", "none"}
    close(table.groupby("A").share.sum(), 1)
    sweep.export("found.nc", "starts.parquet", table="start")
    assert pd.read_parquet("starts.parquet").label.tolist()[:6] == ["0"] * 6
    with pytest.raises(sweep.InputError, match="there is no table 'strobe'"):
        sweep.export("found.nc", "t.csv", table="strobe")


def test_its_names_give_way_to_axes():
    renamed = model(60, {"share": 2}, x=(1, "x * (x - share) * (1 - x / 10)"))
    found = sweep.attractors(run(renamed, grid={"share": [2, 3]}, starts=within(4, x=[0, 8])))
    close(found["share_"].sum("attractor"), 1)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": ALLEE}, r"only one start. Add \[starts\]"),
        ({"model": ALLEE, "starts": {"n": 2}, "extinction": {"by_end": True}}, "with by_end"),
        (
            {
                "model": model(1, x=("uniform(1, 2)", "-x")),
                "starts": {"n": 2},
                "replicates": {"n": 2},
            },
            "with chance",
        ),
    ],
)
def test_what_has_no_attractors_is_refused_by_name(tables, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.attractors(sweep.run(tables))


def test_an_attractor_has_its_abundances_and_its_outcome_s_colour():
    """Halved each year, a logistic stock with r = 1 regains (e - 2) / (e - 1) of its capacity."""
    harvest = {"harvest": {"every": 1, "set": {"x": "where(x > 0.01, x / 2, x / 10)"}}}
    stock = model(60, {}, harvest, x=(1, "x * (1 - x)"))
    found = sweep.attractors(run(stock, starts={"n": 8, "ranges": {"x": {"log": [1e-4, 1]}}}))
    sweep.export(found, "found.csv")
    rows, peak = pd.read_csv("found.csv").set_index("outcome"), (np.e - 2) / (np.e - 1)
    close(rows.loc[["none", "x"], ["minimum_x", "maximum_x"]], [[0, 0], [peak / 2, peak]])
    keys = sweep.plot(found).legends[0].legend_handles[:2]
    assert {x.get_label()[3]: x.get_markerfacecolor() for x in keys} == {"n": WINE, "x": BLUE}
