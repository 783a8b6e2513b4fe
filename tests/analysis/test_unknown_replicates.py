"""Replicates that fail are often the ones that were dying, so no risk may leave them out."""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, model, run
from scipy import stats

import sweep

# A frost kills with the chance `kill`. A drought takes the rest below zero with the chance `fail`.
FROST = """
[model]
end = 1.5
parameters = { kill = 0.3, fail = 0 }
states.x = { initial = 1, rate = 0 }
pulses.frost = { at = 0.5, set = { x = "binomial(x, 1 - kill)" } }
pulses.drought = { at = 1, set = { x = "x * uniform(-fail, 1 - fail)" } }
[grid]
fail = [0, 0.002, 0.6]
kill = [0.1, 0.3, 0.9]
[replicates]
n = 2000
"""


@pytest.fixture(scope="module")
def cube():
    return sweep.run(tomllib.loads(FROST))


def risk_of(cube):
    with pytest.warns(UserWarning, match="replicates failed"):
        return sweep.risk(cube).sel(species="x")


def test_the_interval_spans_both_fates_of_the_failed(cube):
    found, point = risk_of(cube), cube.sel(fail=0.6, kill=0.3)
    lost, failed = int((point.fate == 3).sum()), int((point.status != 1).sum())
    least, most = (
        stats.binomtest(k, 2000).proportion_ci(method="wilson") for k in (lost, lost + failed)
    )
    there = found.sel(fail=0.6, kill=0.3)
    close([there.low, there.high], [least.low, most.high], 1e-12)
    close([there.low, there.high], [0.3, 0.3 + 0.7 * 0.6], rtol=0, atol=0.05)
    assert found.probability.sel(fail=0.6).isnull().all()


def test_a_few_failures_leave_an_estimate_unless_the_risk_is_as_rare_as_they_are(cube):
    few = cube.sel(fail=0.002)
    close(risk_of(few).probability, few.kill, rtol=0, atol=0.03)
    config = tomllib.loads(FROST) | {"grid": {}, "parameters": {"kill": 0, "fail": 0.005}}
    rare = risk_of(sweep.run(config))
    assert np.isnan(rare.probability) and rare.low == 0 and rare.high > 0.005


def test_without_failures_there_is_no_warning(cube):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = sweep.risk(cube.sel(fail=0))
    close(found.probability[:, 0], cube.kill, rtol=0, atol=0.03)


@pytest.mark.filterwarnings("error")
def test_masked_replicates_leave_the_risk_of_the_others(cube):
    whole = cube.sel(fail=0)
    masked, kept = whole.where(whole.replicate < 300), whole.isel(replicate=slice(300))
    xr.testing.assert_identical(sweep.risk(masked), sweep.risk(kept))
    sweep.export(masked, "risk.csv")
    assert pd.read_csv("risk.csv").status.tolist() == ["ok"] * 3
    lines = [sweep.plot(x, variable="final").axes[0].lines[0].get_ydata() for x in (masked, kept)]
    close(*lines)


def test_a_population_that_overshoots_zero_is_not_called_safe():
    steps = {"year": {"every": 1, "set": {"x": "x + normal(-1, 1)"}}}
    cube = run(model(8.5, pulses=steps, x=(3, 0)), replicates={"n": 1000})
    walks = 3 + np.random.default_rng(0).normal(-1, 1, (100_000, 8)).cumsum(axis=1)
    found, summary = risk_of(cube), sweep.summarize(cube)["risk"]["x"]
    assert found.low <= (walks.min(axis=1) < 0).mean() <= found.high and np.isnan(found.probability)
    assert summary["mean"] is None and summary["high"] == found.high and summary["unknown"] == 1
    with pytest.warns(UserWarning, match="replicates failed"):
        fan = sweep.simulate(cube, replicates=200)
    failed = int((fan.status != 1).sum())
    assert f"x (lost in 0 to {failed} of 200)" in [
        x.get_text() for x in sweep.plot(fan).legends[0].texts
    ]


def test_the_exports_say_so(cube):
    for name in "risk.csv", "risk.nc":
        with pytest.warns(UserWarning, match="replicates failed"):
            sweep.export(cube, name)
    table = pd.read_csv("risk.csv")
    assert ((table.status == "ok") == (table["count"] == 2000)).all()
    assert set(table.query("fail == 0.6").status) == {"negative"}
    assert (table.probability.isna() == (table.fail == 0.6)).all()
    close(table.high, risk_of(cube).high.values.ravel())
    close(xr.load_dataset("risk.nc").high[..., 0], risk_of(cube).high)


def test_figures_mark_the_unknown_points_and_still_show_the_bounds(cube):
    for options in {}, {"variable": "final"}:
        figure = sweep.plot(cube, select={"kill": 0.3}, **options)
        assert np.isnan(figure.axes[0].lines[0].get_ydata()).tolist() == [False, False, True]
        assert [text.get_text() for text in figure.legends[0].texts] == ["replicates failed"]
    [bound] = sweep.plot(cube, variable="high", select={"kill": 0.3}).axes[0].lines
    close(bound.get_ydata(), risk_of(cube).high.sel(kill=0.3))


def test_a_boundary_spans_where_the_crossing_could_be(cube):
    with pytest.warns(UserWarning, match="replicates failed"):
        found = sweep.boundary(cube, "x", "kill", level=0.8).squeeze()
    close(found["value"][:2], 0.8, rtol=0, atol=0.03)
    # If all that failed were lost, kill + 0.6 (1 - kill) would pass 0.8 at 0.5.
    assert np.isnan(found["value"][2])
    close([found.low[2], found.high[2]], [0.5, 0.8], rtol=0, atol=0.09)


@pytest.mark.slow
def test_the_commands_say_so(command):
    Path("s.toml").write_text(FROST)
    said = "unknown at 3 of the 9 points"
    assert said in command("run", "s.toml", status=3).stdout
    assert said in command("info", "s.zarr").stdout
    assert json.loads(command("info", "s.zarr", "--json").stdout)["risk"]["x"]["mean"] is None
    command("report", "s.zarr")
    assert said in Path("report.html").read_text("utf-8")
    assert "warning: " in command("export", "s.zarr", "-o", "risk.csv").stderr
    options = ["--species", "x", "--along", "kill", "--level", 0.8, "-o", "line.csv"]
    told = command("boundary", "s.zarr", *options).stderr
    assert "replicates failed" in told and "would halve it" not in told
    assert pd.read_csv("line.csv").kill.isna().tolist() == [False, False, True]
