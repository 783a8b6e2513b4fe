"""Risks over samples, cases and grid axes, against the closed form of a harvested logistic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sweep
from kernels.codes import Fate, Status
from sweep.analysis.risk import wilson

# The stock is lost if r * period < -log(1 - share).
STOCK = {
    "end": 200,
    "parameters": {"r": 0.5, "K": 1000, "share": 0.3, "period": 1},
    "states": {"x": {"initial": "K", "rate": "r * x * (1 - x / K)"}},
    "pulses": {"harvest": {"every": "period", "set": {"x": "(1 - share) * x"}}},
}
R = stats.lognorm(0.3, scale=0.5)
SAMPLES = {"n": 512, "ranges": {"r": {"lognormal": {"median": 0.5, "sigma": 0.3}}}}
SHARES = [0.1, 0.25, 0.4, 0.55, 0.7]
FROST = {
    "end": 2,
    "parameters": {"p": 0.5},
    "states": {"x": {"initial": 1, "rate": 0}},
    "pulses": {"frost": {"at": 1, "set": {"x": "binomial(x, p)"}}},
}


def run(**sections):
    return sweep.run({"model": STOCK, "time": {"longest": 1e5}} | sections)


@pytest.fixture(scope="module")
def sampled():
    return run(grid={"share": SHARES}, samples=SAMPLES)


@pytest.fixture(scope="module")
def grid():
    return run(grid={"share": SHARES, "r": [0.2, 0.4, 0.6, 1.0], "period": [1, 2]})


def changed(cube, where, fate, status):
    cube = cube.copy(deep=True)
    cube["fate"].loc[where], cube["status"].loc[where] = fate, status
    return cube


def test_a_risk_over_a_distribution(sampled):
    found, exact = sweep.risk(sampled).sel(species="x"), R.cdf(-np.log1p(-np.array(SHARES)))
    assert np.abs(found.probability - exact).max() < 0.01
    assert ((found.low <= exact) & (exact <= found.high)).all()
    assert found.low.values == pytest.approx(wilson(found.probability.values * 512, 512)[0])
    for over in ("sample", ["r"], "sample, r"):
        xr.testing.assert_identical(sweep.risk(sampled, over).sel(species="x"), found)


def test_a_grid_has_no_sampling_error(grid):
    found = sweep.risk(grid, "r,period").sel(species="x")
    exact = (grid.r * grid.period < -np.log1p(-grid.share)).mean(["r", "period"])
    for name in ("probability", "low", "high"):
        assert found[name].values == pytest.approx(exact.values)
    assert sweep.risk(grid, "rest").probability.item() == pytest.approx(exact.mean().item())


def test_cases_and_a_parameter_that_stands_for_them(tmp_path):
    (tmp_path / "cases.csv").write_text("r,K\n0.2,10\n0.6,20\n1,30\n0.9,5\n")
    cube = run(cases={"file": str(tmp_path / "cases.csv")})
    with pytest.warns(UserWarning, match="K varies along with r"):
        found = sweep.risk(cube, "r")
    assert found.low.item() == found.high.item() == 0.25


@pytest.mark.parametrize(
    ("fate", "status", "word"),
    [
        (Fate.UNDECIDED, Status.OK, "undecided"),
        (Fate.UNKNOWN, Status.BLEW_UP, "failed"),
        (Fate.UNKNOWN, Status.PENDING, "pending"),
    ],
)
def test_unknown_cells_of_a_grid_widen_the_interval(grid, fate, status, word):
    cube = changed(grid, {"r": 1.0}, fate, status).sel(period=1, share=0.25)
    with pytest.warns(UserWarning, match=f"1 of the 4 cells have no fate: 1 {word}"):
        found = sweep.risk(cube, "r")
    assert (found.low.item(), found.high.item()) == (0.25, 0.5)
    assert found.probability.isnull().all()


def test_pending_samples_are_left_out(sampled):
    cube = changed(sampled, {"sample": sampled["sample"][128:]}, Fate.UNKNOWN, Status.PENDING)
    found = sweep.risk(cube.chunk(sample=100))
    assert found.probability.chunks
    xr.testing.assert_allclose(found.compute(), sweep.risk(sampled.isel(sample=slice(128))))


def test_a_grid_adds_no_draws(sampled):
    found = sweep.risk(sampled, "rest")
    ends = wilson(512 * found.probability.item(), 512)
    assert (found.low.item(), found.high.item()) == pytest.approx(ends)


def test_samples_crossed_with_replicates():
    samples = {"n": 16, "ranges": {"p": {"linear": [0, 1]}}}
    cube = sweep.run({"model": FROST, "samples": samples, "replicates": {"n": 400}})
    assert sweep.risk(cube).probability.dims == ("sample", "species")
    found = sweep.risk(cube, "sample")
    assert found.probability.item() == pytest.approx(0.5, abs=0.05)
    assert found.low.item() == pytest.approx(wilson(16 * found.probability.item(), 16)[0])
    with pytest.warns(UserWarning, match="one replicate"):
        sweep.risk(cube.isel(replicate=0), "sample")


@pytest.mark.filterwarnings("ignore:.*undecided")
def test_a_boundary_over_samples(sampled):
    found, exact = sweep.boundary(sampled, "x", "share", level=0.1), -np.expm1(-R.ppf(0.1))
    assert found.low.item() < exact < found.high.item() < found.low.item() + 0.04
    assert found["value"].item() == pytest.approx(exact, abs=0.003)
    assert found.attrs["over"] == "sample"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*undecided")
def test_a_boundary_over_a_grid_axis(grid):
    found = sweep.boundary(grid.sel(period=1), "x", "share", level=0.4, over="rest")
    assert found.low.item() <= -np.expm1(-0.4) <= found.high.item() < found.low.item() + 0.01


def test_a_crossing_too_near_an_end_is_not_missed_in_silence(sampled):
    with pytest.warns(UserWarning, match="at an end of the axis"):
        found = sweep.boundary(sampled.isel(share=slice(3)), "x", "share", level=0.5)
    assert found.low.isnull().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*undecided")
def test_the_commands(command, sampled):
    sweep.export(sampled, "cube.nc")
    command("plot", "cube.nc", "--over", "rest", "-o", "map.png")
    command("export", "cube.nc", "--over", "sample", "--over", "share", "-o", "risk.csv")
    assert len(pd.read_csv("risk.csv")) == 1
    done = command("boundary", "cube.nc", "--species", "x", "--along", "share", "--over", "r")
    assert "Four times the samples" in done.stderr


@pytest.mark.slow
def test_exports(sampled, grid, tmp_path):
    sweep.export(sampled, tmp_path / "cells.csv")
    assert len(pd.read_csv(tmp_path / "cells.csv")) == 5 * 512
    for name in ("risks.csv", "risks.nc"):
        sweep.export(sampled.chunk(sample=100), tmp_path / name, over="sample")
    table, found = pd.read_csv(tmp_path / "risks.csv"), sweep.risk(sampled)
    assert [*table] == ["share", "species", "status", "probability", "low", "high", "count"]
    assert table.high.values == pytest.approx(found.high.values.ravel())
    assert (xr.load_dataset(tmp_path / "risks.nc").low.values == found.low.values).all()
    sweep.export(grid, tmp_path / "means.csv", variable=["r / 2", "r > 0.3", "final"], over="r")
    table = pd.read_csv(tmp_path / "means.csv")
    assert table["r / 2"].values == pytest.approx(0.275)
    assert (table["r > 0.3"] == 0.75).all()
    assert table.final_x.values == pytest.approx(grid.final.mean("r").values.ravel())


def test_a_pending_part_of_an_axis_leaves_no_mean(grid, tmp_path):
    cube = changed(grid, {"r": 1.0}, Fate.UNKNOWN, Status.PENDING)
    with pytest.warns(UserWarning, match="10 of the 40 values of final are unknown"):
        sweep.export(cube, tmp_path / "means.csv", variable="final", over="r")
    table = pd.read_csv(tmp_path / "means.csv")
    assert table.final_x.isna().all() and (table.status == "pending").all()


def test_a_grid_with_samples_is_mapped_over_them(sampled):
    figure = sweep.plot(sampled.assign(probability=sampled.end_time))  # which is not the risk
    assert "over the samples" in figure.get_label()
    drawn = figure.axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx(sweep.risk(sampled).probability.values.ravel())
    assert "over" not in sweep.plot(sampled, x="share", y="r").get_suptitle()


@pytest.mark.parametrize("variable", ["fate", "final", "richness", "final(x) / K", "survives(x)"])
def test_the_rest_is_pooled(grid, variable):
    figure = sweep.plot(grid, variable=variable, over="rest")
    assert figure.get_suptitle() == "over period"


def test_a_map_says_what_is_unknown(grid):
    cube = changed(grid, {"r": 1.0, "period": 2}, Fate.UNDECIDED, Status.OK)
    figure = sweep.plot(cube, over="period")
    assert "5 undecided" in figure.get_label() and "5 of 40" in figure.get_suptitle()
    assert [text.get_text() for text in figure.legends[0].texts] == ["undecided"]


def test_an_axis_called_rest_wins():
    model = STOCK | {"parameters": STOCK["parameters"] | {"rest": 1}}
    cube = run(model=model, grid={"share": [0.1, 0.7], "rest": [1, 2]})
    assert sweep.risk(cube, "rest").probability.dims == ("share", "species")


def test_bad_input(grid, tmp_path):
    for call, message in [
        (lambda: sweep.risk(grid), "no samples or starts"),
        (lambda: sweep.risk(grid, "shar"), "Did you mean 'share'"),
        (lambda: sweep.risk(grid, []), "names of dimensions"),
        (lambda: sweep.risk(grid, 3), "names of dimensions"),
        (lambda: sweep.risk(grid.isel(r=0), "r"), "at one value"),
        (lambda: sweep.plot(grid, x="r", over="r"), "another role"),
        (lambda: sweep.plot(grid, over="r,share,period"), "no axis is left"),
        (lambda: sweep.plot(grid, over="r", variable="outcome"), "has no mean"),
        (lambda: sweep.plot(grid, over="r", kind="course"), "kind 'map'"),
        (lambda: sweep.boundary(grid, "x", "r", over="r"), "another role"),
        (lambda: sweep.boundary(grid, along="r", where="r > 1", over="share"), "mean"),
        (lambda: sweep.export(grid, tmp_path / "x.csv", table="compact", over="r"), "other table"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            call()
