"""One language of results, wherever a result is named."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, close, harvested_logistic, model, refusal, run
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep

GRID = {"p": [0.2, 0.5, 0.8], "T": [1, 1.2]}
STOCK = harvested_logistic()
# At r = 0 it is undecided, and at q = -2 it blows up.
MIXED = model(100, {"r": 1, "q": 1}, x=(1, "x * (r - q * x)"))


def peak(p, period):
    return np.maximum(100 * (1 - p / (1 - p) / np.expm1(period)), 0)


def coin(**tables):
    frost = {"at": 1, "set": {"x": "binomial(x, p)"}}
    tossed = model(2, {"p": 0.5}, {"frost": frost}, x=(1, 0))
    return {"model": tossed, "grid": {"p": [0.25, 0.75]}, "replicates": {"n": 400}, **tables}


@pytest.fixture(scope="module")
def cube():
    return run(STOCK, grid=GRID)


def test_a_stored_result_may_use_parameters_of_its_own_and_other_results():
    results = {"profit": "price * taken - 1 / T", "taken": "p * maximum(x) / T"}
    config = {"model": STOCK, "grid": GRID | {"price": [1, 3]}, "results": results}
    for found in sweep.run(config), sweep.run(config, "cube"):
        expected = found.price * found.p * peak(found.p, found["T"]) / found["T"] - 1 / found["T"]
        close(found.profit, expected.transpose(*found.profit.dims), atol=1e-9)
    assert "profit" in xr.open_zarr("cube")


def joined(parts):
    signs = st.sampled_from(["+", "-", "*", "<"])
    return st.tuples(parts, signs, parts).map(lambda each: f"({' '.join(each)})")


@settings(max_examples=40)
@given(st.recursive(st.sampled_from(["p", "T", "2", "maximum(x)", "final(x)"]), joined))
def test_an_expression_has_the_value_that_python_gives_it(cube, text):
    cell = cube.isel(p=0, T=1)
    names = {"p": 0.2, "T": 1.2, "x": None}
    names |= {"maximum": lambda _: cell.maximum.item(), "final": lambda _: cell.final.item()}
    close(sweep.compute(cube, text)[0, 1], float(eval(text, names)), 1e-12)


def test_what_is_not_known_is_neither_a_yes_nor_a_no():
    cube = run(MIXED, cases={"values": {"r": [1, -1, 0, 1], "q": [1, 1, 1, -2]}})
    nan = np.nan
    for text, expected in {
        "survives(x)": [1, 0, nan, nan],
        "not extinct(x)": [1, 0, nan, nan],
        "extinct(x) or r > -5": [1, 1, nan, nan],
        "richness >= 0": [1, 1, nan, nan],
        "fate(x) != 3": [1, 0, nan, nan],
        "survives(x) ^ (r - r)": [1, 1, nan, nan],
        "final(x) < 1e300": [1, 1, 1, nan],
        "max(first_below(x), 5) > 1": [nan, 1, nan, nan],
        "where(r < 0, first_below(x) > 1, 7)": [7, 1, 7, nan],
        "r": [1, -1, 0, nan],
        "status != 1": [0, 0, 0, 1],
    }.items():
        np.testing.assert_array_equal(sweep.compute(cube, text), expected, text)


def test_a_mean_is_over_replicates_and_is_there_when_the_cube_is_opened():
    cube = sweep.run(coin(results={"lost": "extinct(x)", "danger": "mean(lost)"}), "cube")
    assert cube.danger.dims == ("p",) and cube.danger.chunks
    close(cube.danger, sweep.risk(cube).probability[:, 0], 1e-12)
    close(cube.danger, [0.75, 0.25], atol=0.06)
    first = cube.isel(replicate=slice(10))
    close(sweep.compute(first, "danger"), first.lost.mean("replicate"), 1e-12)
    close(
        sweep.compute(cube, "mean((final(x) - mean(final(x)))^2)"),
        cube.final.var("replicate")[:, 0],
    )
    sweep.export("cube", "risk.csv")
    close(pd.read_csv("risk.csv").danger, cube.danger)


def test_a_mean_takes_in_samples_and_starts_and_one_failure_leaves_it_unknown():
    samples = {"n": 16, "ranges": {"r": {"linear": [1, 2]}}}
    starts = {"n": 3, "ranges": {"x": {"log": [0.1, 10]}}}
    cube = run(MIXED, grid={"q": [2, -2]}, samples=samples, starts=starts)
    close(sweep.compute(cube, "mean(final(x))"), [cube.r.mean() / 2, np.nan])
    close(sweep.compute(cube, "mean(status == 1)"), [1, 0])


def test_what_a_result_needs_is_recorded_unasked():
    year = {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}
    ricker = model(400, {"r": 1}, {"year": year}, x=(0.5, 0))
    results = {"years": "cycle_length", "rare": "invasion_rate(x)"}
    cube = run(ricker, grid={"r": [1.5, 2.2, 2.6]}, results=results, record={"keep": []})
    assert set(cube) == {"status", "years", "rare"}
    close(cube.years, [1, 2, 4])
    close(cube.rare, cube.r)


def test_keep_takes_expressions_and_the_names_of_results():
    results = {"top": "maximum(x)", "half": "top / 2"}
    lean = run(STOCK, grid=GRID, results=results, record={"keep": "half, min(final(x), 5) > 1"})
    assert set(lean) == {"status", "half", "final"}
    close(sweep.compute(lean, "2 * half"), peak(lean.p, lean["T"]), atol=1e-9)
    with pytest.raises(sweep.InputError, match='Add "maximum" to keep'):
        sweep.compute(lean, "top")


def test_an_evaluator_gives_expressions():
    config = {"model": STOCK, "results": {"value": "price * maximum(x)"}}
    evaluate = sweep.evaluator(config, ["p", "price"], ["value", "survives(x)", "final"])
    points = np.tile([[0.2, 2], [0.8, 1], [np.nan, 1]], (200, 1))
    found = evaluate(points)
    close(found["value"][-3:], [2 * peak(0.2, 1), 0, np.nan], atol=1e-9)
    close(found["survives(x)"][:3], [1, 0, np.nan])
    with pytest.raises(sweep.InputError, match="each point is one run"):
        sweep.evaluator(coin(grid={}, replicates={}), ["replicate"], ["mean(final(x))"])


def test_labels_may_be_members_times_and_species_of_several_states():
    web = {
        "end": 2,
        "indices": {"i": ["cod", "grey seal"]},
        "parameters": {"r[i]": [1, -1], "k": 3},
    }
    web |= {"states": {"B[i]": {"initial": 1, "rate": "r[i] * B[i]"}}, "define": {"twice": "2 * k"}}
    web |= {"species": {"all of them": "sum(i, B[i])", "fish": "k * B[cod]"}}
    cube = run(web, record={"times": [0, 1]})
    for text, expected in {
        "final(B[grey seal])": np.exp(-2),
        "sum(i, r[i] * final(B[i]))": 2 * np.sinh(2),
        "trajectory(B[cod], 1)": np.e,
        "maximum[all of them]": 2 * np.cosh(2),
        "final(fish) / twice": np.exp(2) / 2,
    }.items():
        close(sweep.compute(cube, text), expected)
        close(sweep.compute(cube.isel(state=[1, 0]), text), expected)
    with pytest.raises(sweep.InputError, match="lacks the state"):
        sweep.compute(cube.isel(state=0), "final(B[grey seal])")


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ({"a": "maximun(x)"}, "Did you mean 'maximum'"),
        ({"a": "maximum(y)"}, "no species 'y'"),
        ({"profit": "1", "a": "proft * 2"}, "Did you mean 'profit'"),
        ({"a": "x > 1"}, "final(x)"),
        ({"a": "maximum"}, "maximum(x)"),
        ({"a": "harvest"}, "pulse_count(harvest)"),
        ({"a": "richness(x)"}, "has no label"),
        ({"a": "b", "b": "a + 1"}, "circular"),
        ({"a": "integral_rate(x)"}, "Add an integral"),
        ({"a": "trajectory(x, 1)"}, "Add times"),
        ({"a": "mean(final(x))"}, "average("),
        ({"a": "normal(0, 1)"}, "random draw"),
        ({"a": "2 *"}, "expected a number or a name"),
        ({"a": ""}, "empty"),
        ({"a": ["p"]}, "not a list"),
        ({"p": "1"}, "is a parameter"),
        ({"Final": "1"}, "its own 'final'"),
        ({"t": "1"}, "meaning of its own"),
        ({"a": "1", "A": "2"}, "clash"),
        ({"con": "1"}, "Windows"),
        ({"a b": "1"}, "a name is"),
    ],
)
def test_a_mistake_is_refused_before_any_work(results, message):
    assert message in refusal({"model": STOCK, "grid": GRID, "results": results})


def test_totals_over_runs_of_different_lengths_bring_a_warning():
    config = {"model": STOCK, "grid": GRID, "time": {"end": "50 * T"}}
    cube = sweep.run(config)
    with pytest.warns(UserWarning, match="pulse_count covers the whole run"):
        sweep.compute(cube, "3 * pulse_count(harvest)")
    with pytest.warns(UserWarning, match="different spans"):
        sweep.run(config | {"results": {"cost": "pulse_count(harvest)"}})


@pytest.mark.filterwarnings("error")
def test_a_total_that_is_divided_by_its_span_brings_none():
    cube = sweep.run({"model": STOCK, "grid": GRID, "time": {"end": "50 * T"}})
    close(sweep.compute(cube, "pulse_count(harvest) / end_time")[0], 0.98 / cube["T"])


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_old_cubes_can_be_computed_on(name):
    cube = sweep.open(ROOT / "tests/data" / name)
    species = cube.species.values[0]
    expected = (cube.maximum - cube.minimum).sel(species=species)
    close(sweep.compute(cube, f"maximum({species}) - minimum({species})"), expected, 0)


@pytest.mark.slow
def test_a_cube_is_never_held_whole():
    grid = {"a": {"linear": [0, 1], "n": 2000}, "D": {"linear": [0, 0.9], "n": 1000}}
    config = {"model": "malthus", "grid": grid, "time": {"end": 0.01}, "record": {"keep": "final"}}
    cube = sweep.run(config | {"cube": {"chunk_cells": 20_000}}, "cube")
    tracemalloc.start()
    share = float(sweep.compute(cube, "log(final(R)) * a > D").mean())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < cube.final.nbytes / 2
    close(share, (np.log(cube.final[..., 0]) * cube.a > cube.D).mean(), 1e-12)


def test_results_follow_the_fates_to_another_threshold():
    results = {"gone": "extinct(x) * p", "top": "maximum(x)"}
    cube = sweep.run({"model": STOCK, "grid": GRID, "results": results}, "cube")
    expected = (peak(cube.p, cube["T"]) < 60) * cube.p
    assert not np.array_equal(cube.gone, expected)
    reused = sweep.run(
        {"model": STOCK, "grid": GRID, "results": results, "extinction": {"threshold": 1e-6}},
        reuse=sweep.classify("cube", 60, store="copy"),
    )
    close(reused.gone, cube.gone, 0)
    for found in (
        sweep.classify(cube, 60),
        sweep.open("copy"),
        sweep.classify(cube.isel(T=[0, 1]).load(), 60, store="saved"),
        sweep.classify("cube", 60, in_place=True),
    ):
        close(found.gone, expected, 0)
        close(found.top, found.maximum[..., 0], 0)


def test_new_results_are_worked_out_for_the_cells_that_are_reused():
    config = {"model": STOCK, "grid": GRID, "results": {"top": "maximum(x)"}}
    sweep.run(config, "old")
    changed = config | {"results": {"top": "share * maximum(x)"}, "parameters": {"share": 0.5}}
    with pytest.raises(sweep.InputError, match=r"results\.top was"):
        sweep.run(changed, "old")
    found = sweep.run(changed, "new", reuse="old")
    close(found.top, found.maximum[..., 0] / 2, 0)


def test_figures_tables_and_shares_take_expressions(cube, command):
    shares = sweep.importance(cube, "K * p^2")
    close([shares["p"], shares["T"]], [1, 0], atol=1e-12)
    figure = sweep.plot(cube, variable="maximum(x) > 50", boundary="maximum(x) > 50", y="p")
    assert [text.get_text() for text in figure.legends[0].texts] == ["no", "yes"]
    sweep.run(coin(), "cube")
    assert "probability" in sweep.plot("cube", variable="final(x) > 0").axes[0].get_ylabel()
    command("export", "cube", "--var", "mean(final(x))", "--var", "p / 2", "-o", "both.csv")
    assert len(pd.read_csv("both.csv")) == 800
    sweep.export("cube", "means.csv", variable="mean(final(x))")
    table = pd.read_csv("means.csv")
    assert list(table) == ["p", "status", "mean(final(x))"]
    close(table.iloc[:, 2], [0.25, 0.75], atol=0.06)
    sweep.export(cube, "ratio.nc", variable=["final(x) / K", "fate"])
    assert set(xr.load_dataset("ratio.nc")) == {"status", "final(x) over K", "fate"}
    failed = command("plot", "cube", "--var", "finl(x)", "-o", "map.png", status=2)
    assert "Did you mean 'final'" in failed.stderr and not Path("map.png").exists()
