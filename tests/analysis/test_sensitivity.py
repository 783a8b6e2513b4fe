"""Sobol's indices and PRCC, against closed forms and independent calculations."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import model, run
from scipy import stats

import sweep
from sweep.analysis.sensitivity import stored
from sweep.analysis.sensitivity.estimates import estimated_indices, mixtures
from sweep.analysis.sensitivity.exact import exact_indices
from sweep.analysis.sensitivity.terms import terms_of
from sweep.plan.samples import unit_points

ISHIGAMI = "sin(u) + 7 * sin(v)^2 + 0.1 * w^4 * sin(u)"
FIRST, TOTAL, PAIR = [0.313905, 0.442411, 0], [0.557589, 0.442411, 0.243684], 0.243684
UNIT = {name: {"linear": [0, 1]} for name in "uvw"}
GRID = {"u": [0, 1, 2], "v": [1, 2, 4, 8], "w": [0, 1]}
# The state x blows up where z is over 1, and the results are written in the parameters.
PLAIN = model(1, dict.fromkeys("uvwz", 0), x=(1, "z * x^2"))


def ishigami(n, seed=0):
    ranges = {name: {"linear": [-np.pi, np.pi]} for name in "uvw"}
    written = model(1, dict.fromkeys(ranges, 0), y=(ISHIGAMI, 0, True))
    return run(written, samples={"n": n, "seed": seed, "ranges": ranges})


def designed(function, shares):
    a, b = np.split(shares.T, 2)
    return np.array([function(*np.where(x[:, None], b, a)) for x in mixtures(len(a))])


def ishigami_of(*shares):
    u, v, w = (2 * np.array(shares) - 1) * np.pi
    return np.sin(u) + 7 * np.sin(v) ** 2 + 0.1 * w**4 * np.sin(u)


def holds(found, name, truth):
    return bool(((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).all())


def doubted(cube, result):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sweep.sensitivity(cube, result)
    assert found.attrs["warnings"] == "\n".join(str(x.message) for x in caught)
    return found, found.attrs["warnings"]


@pytest.mark.parametrize("seed", range(3))
def test_ishigami(seed):
    found = sweep.sensitivity(ishigami(8192, seed), "final(y)")
    assert found["first"].values == pytest.approx(FIRST, abs=0.02)
    assert found.total.values == pytest.approx(TOTAL, abs=0.02)
    assert found.pairs.values[[0, 0, 1], [1, 2, 2]] == pytest.approx([0, PAIR, 0], abs=0.02)
    assert holds(found, "first", FIRST) and holds(found, "total", TOTAL)
    assert found.attrs["cells"] == 8 * 8192


def test_the_estimates_agree_with_scipy():
    values = designed(ishigami_of, unit_points("sobol", 8192, 6, 1))
    runs = {"f_A": values[:1], "f_B": values[1:2], "f_AB": values[2:5, None]}
    theirs = stats.sobol_indices(func=runs, n=8192)
    ours = estimated_indices(values, terms_of(values, False))
    assert ours.first[0] == pytest.approx(theirs.first_order, abs=0.02)
    assert ours.total[0] == pytest.approx(theirs.total_order, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["random", "sobol"])
def test_the_intervals_hold_the_truth_19_times_in_20(method):
    truth, held = np.array([*FIRST, *TOTAL, PAIR]), []
    for seed in range(200):
        values = designed(ishigami_of, unit_points(method, 1024, 6, seed))
        found = estimated_indices(values, terms_of(values, False))
        _, low, high = np.column_stack([found.first, found.total, found.pairs[:, 0, 2]])
        held.append((low <= truth) & (truth <= high))
    assert np.mean(held, axis=0).min() >= 0.95


def test_distributions_against_a_closed_form():
    ranges = {
        "u": {"normal": {"mean": 1, "sd": 0.5}},
        "v": {"lognormal": {"median": 1, "sigma": 0.3}},
        "w": {"beta": {"a": 2, "b": 2}},
    }
    found = sweep.sensitivity(run(PLAIN, samples={"n": 3000, "ranges": ranges}), "u * v + 2 * w")
    of_v = np.exp(0.09) * np.expm1(0.09)
    parts = np.array([0.25 * np.exp(0.09), of_v, 4 * 0.05, 0.25 * of_v])
    *first, pair = parts / parts.sum()
    assert found["first"].values == pytest.approx(first, abs=0.01)
    assert found.total.values == pytest.approx(np.add(first, [pair, pair, 0]), abs=0.01)
    assert found.pairs.sel(parameter="v", partner="u") == pytest.approx(pair, abs=0.01)


def test_a_grid_against_a_decomposition_by_hand():
    """With signs for parameters, each product is one term, and explains its coefficient squared."""
    cube = run(PLAIN, grid={name: [-1, 1] for name in "uvw"})
    found = sweep.sensitivity(cube, "1e6 + u + 2 * v + 3 * u * w + 4 * u * v * w")
    assert 30 * found["first"].values == pytest.approx([1, 4, 0])
    assert 30 * found.total.values == pytest.approx([26, 20, 25])
    assert 30 * found.pairs.values[[0, 0, 1], [1, 2, 2]] == pytest.approx([0, 9, 0])
    assert found.total_low.equals(found.total_high) and found.attrs["method"] == "grid"


@pytest.mark.slow
def test_a_grid_gives_the_same_however_it_is_held(monkeypatch):
    cube = sweep.run({"model": PLAIN, "grid": GRID, "cube": {"chunk_cells": 5}}, "cube")
    text = "final(x) * u * v + w * v^2"
    expected = sweep.sensitivity(cube, text)
    stacked = cube.stack(point=["v", "u"]).isel(point=np.random.default_rng(0).permutation(12))
    for most in (stored.MOST_IN_MEMORY, 0):
        monkeypatch.setattr(stored, "MOST_IN_MEMORY", most)
        for other in (cube, cube.transpose("w", "v", ...), stacked):
            found = sweep.sensitivity(other, text).sel(parameter=[*GRID], partner=[*GRID])
            xr.testing.assert_allclose(found, expected)
    holed = cube.where((cube.u < 2) | (cube.v < 8))
    lazy = doubted(holed, text)[0]
    monkeypatch.setattr(stored, "MOST_IN_MEMORY", 100)
    xr.testing.assert_allclose(lazy, doubted(holed.load(), text)[0])
    assert lazy.attrs["pending"] == 2
    assert sweep.sensitivity(cube.sel(w=0), text).parameter.values.tolist() == ["u", "v"]


def test_an_outcome_has_the_shares_of_importance():
    cube = run("malthus", grid={"a": [0.05, 0.5, 3], "D": [0.2, 0.6, 0.99], "R_init": [1, 2]})
    found = sweep.sensitivity(cube, "outcome")
    assert found["first"].to_series().to_dict() == pytest.approx(sweep.importance(cube))
    assert found.prcc.isnull().all()
    xr.testing.assert_allclose(found.total, sweep.sensitivity(cube, "extinct(R)").total)


def test_prcc_against_regressions_of_ranks():
    cube = run(PLAIN, samples={"n": 300, "method": "lhs", "ranges": UNIT})
    text = "exp(3 * u) - 9 * v^2 + u * sin(40 * w)"
    table = pd.DataFrame({x: sweep.compute(cube, x).values for x in (*UNIT, text)}).rank()
    expected = []
    for name in UNIT:
        others = table.drop(columns=[name, text]).assign(one=1).to_numpy()
        both = table[[name, text]].to_numpy()
        expected.append(stats.pearsonr(*(both - others @ np.linalg.lstsq(others, both)[0]).T)[0])
    assert doubted(cube, text)[0].prcc.values == pytest.approx(expected, abs=1e-9)


def test_a_grid_crossed_with_samples_and_a_lean_cube():
    samples = {"n": 512, "ranges": {"u": UNIT["u"]}}
    cube = run(PLAIN, grid={"v": [0, 1], "w": [1, 2]}, samples=samples, record={"keep": ["fate"]})
    found = sweep.sensitivity(cube.sel(w=2), "final(x) * w * u + v")
    assert found.total.to_series().to_dict() == pytest.approx({"u": 4 / 7, "v": 3 / 7}, abs=0.01)
    assert (found.prcc > 0.8).all()


@pytest.mark.parametrize("is_code", [False, True])
def test_the_bounds_hold_whatever_the_gaps_hide(is_code):
    rng = np.random.default_rng(0)
    for _ in range(40):
        whole = (rng.random((6, 1, 1)) + rng.random((1, 5, 4)) * rng.random((6, 5, 4)) * 2) // 1
        is_gap = (rng.random(whole.shape) < 0.06) & (whole == rng.integers(2))
        seen = np.where(is_gap, np.nan, whole)
        bounds = exact_indices(seen, terms_of(seen, is_code), is_gap.mean())
        truth = exact_indices(whole, terms_of(whole, is_code), 0)
        for name in ("first", "total", "pairs"):
            (_, low, high), value = getattr(bounds, name), getattr(truth, name)[0]
            assert not (value < low - 1e-12).any() and not (value > high + 1e-12).any()


@pytest.mark.parametrize(("most", "is_given"), [(1.002, True), (1.5, False)])
def test_failed_runs_are_counted_and_widen_the_intervals(most, is_given):
    ranges = {"u": UNIT["u"], "z": {"linear": [0, most]}}
    found, said = doubted(run(PLAIN, samples={"n": 1024, "ranges": ranges}), f"u + z / {most}")
    assert found.attrs["failed"] == pytest.approx(6144 * (1 - 1 / most), abs=7)
    assert f"({found.attrs['failed']:,} failed)" in said
    assert holds(found, "first", 0.5) and holds(found, "total", 0.5)
    assert (found.total.notnull() == is_given).all() and (found.prcc.notnull() == is_given).all()


def test_each_cause_of_a_gap_is_counted():
    cube = run(PLAIN, grid={"u": [0, 1, 2], "z": [-0.5, 0, 2]})
    found, said = doubted(cube.where(cube.u < 2), "log(u) + z")
    counts = [found.attrs[x] for x in ("cells", "failed", "no_value", "pending", "undecided")]
    assert counts == [9, 2, 2, 3, 0] and found["first"].isnull().all() and "7 of the 9" in said
    assert doubted(cube, "extinct(x)")[0].attrs["undecided"] == (cube.fate == 4).sum() > 0
    assert sweep.sensitivity(cube, "status > 1").total.values == pytest.approx([0, 1])


def test_correlated_draws_give_only_what_is_defined():
    u, noise, w = np.random.default_rng(0).normal(size=(3, 1000))
    columns = {"u": u.tolist(), "v": (0.8 * u + 0.6 * noise).tolist(), "w": w.tolist()}
    found, said = doubted(run(PLAIN, samples={"draws": columns}), "u + w")
    assert "correlated" in said and holds(found, "first", [0.5, 0.32, 0.5])
    assert found.total.isnull().all() and found.pairs.isnull().all()
    assert abs(found.prcc[1]) < 0.15 and found.prcc[0] > 0.8


def test_some_samples_or_a_variable_of_ones_own_are_not_run_again():
    cube = run(PLAIN, samples={"n": 512, "ranges": UNIT})
    found, said = doubted(cube.isel(sample=cube.u.values < 0.5), "2 * u + v")
    assert "ranges" in said and found.total.isnull().all() and holds(found, "first", [0.5, 0.5, 0])
    found, said = doubted(cube.assign(mine=cube.u + cube.v), "mine")
    assert "your own" in said and holds(found, "first", [0.5, 0.5, 0])
    assert "mask has no effect" in doubted(cube.where(cube.u < 0.5), "u + v")[1]


def test_chance_is_a_parameter_unless_a_mean_takes_it_away():
    pulses = {"kick": {"at": 0.5, "set": {"x": "x + uniform(0, 1)"}}}
    written = model(1, {"u": 0, "v": 0}, pulses, x=("u + v", 0))
    samples = {"n": 256, "ranges": {"u": UNIT["u"], "v": UNIT["v"]}}
    cube = run(written, samples=samples, replicates={"n": 64}, results={"m": "mean(final(x))"})
    found, said = doubted(cube, "final(x)")
    assert found.total.sel(parameter="replicate") == pytest.approx(1 / 3, abs=0.08)
    assert "another seed" in said and found.prcc.sel(parameter="replicate").isnull()
    found = doubted(cube, "m")[0]
    assert found.total.to_series().to_dict() == pytest.approx({"u": 0.5, "v": 0.5}, abs=0.02)
    with pytest.raises(sweep.InputError, match="inside a mean"):
        sweep.sensitivity(cube, "final(x) - m")


def test_results_that_say_little_bring_a_warning():
    cube = run(PLAIN, samples={"n": 256, "ranges": UNIT})
    found, said = doubted(cube, "final(x)")
    assert "does not vary" in said and found.total.isnull().all()
    assert "extreme runs" in doubted(cube, "1 / (u * v)")[1]
    assert "every index is NaN" in doubted(cube, "log(-1 - u)")[1]


def test_refusals():
    cube = run(PLAIN, samples={"n": 8, "ranges": UNIT})
    for cells, result, cause in [
        (cube, "mean(final(x))", "without mean"),
        (cube, "finale(x)", "final"),
        (cube, 3, "text"),
        (cube.isel(sample=0), "final(x)", "no parameter varies"),
        (cube.drop_vars("u"), "final(x)", "lacks the values of 'u'"),
    ]:
        with pytest.raises(sweep.InputError, match=cause):
            sweep.sensitivity(cells, result)


def test_the_answer_is_written_and_drawn():
    found = sweep.sensitivity(run(PLAIN, grid=GRID), "u * v + w")
    sweep.export(found, "found.csv")
    assert pd.read_csv("found.csv")["total"].values == pytest.approx(found.total.values)
    sweep.export(found, "pairs.csv", table="partner")
    assert len(pd.read_csv("pairs.csv")) == 9
    sweep.export(found, "found.nc")
    indices, pairs, _ = sweep.plot("found.nc").axes
    widths = sorted(bar.get_width() for bar in indices.patches)
    assert widths == pytest.approx(sorted([*found["first"].values, *found.total.values]))
    assert [label.get_text() for label in pairs.get_yticklabels()] == ["u with v"]
    assert len(sweep.plot(found, variable="prcc").axes) == 1


@pytest.mark.slow
def test_the_command(command):
    sweep.run({"model": PLAIN, "grid": GRID}, "cube")
    done = command("sensitivity", "cube", "--var", "u * v", "--select", "w=1", "-o", "found.nc")
    assert "exact on a grid of 12 cells" in done.stdout and "u with v" in done.stdout
    assert xr.load_dataset("found.nc").attrs["result"] == "u * v"
