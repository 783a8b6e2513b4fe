"""Replicates, and the risk of extinction in every command."""

import json
import math
import signal
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_bits, chunks_done, close, files_of, refusal, start, wait_until
from scipy import stats
from scipy.optimize import brentq

import sweep
from sweep.evaluate.request import Request

pytestmark = pytest.mark.slow

BRANCHING = """
[model]
end = 10.5
parameters = { m = 1, x0 = 1 }
states.x = { initial = "x0", rate = 0 }
states.safe = { initial = 1, rate = "-safe / 10", noise = "0.1 * safe" }
pulses.births = { every = 1, set = { x = "poisson(m * x)" } }
[solver]
noise_step = 1
[grid]
x0 = [1, 3]
m = [0.6, 1, 1.4, 2.5]
[replicates]
n = 1000
"""


def config(**changes):
    return tomllib.loads(BRANCHING) | changes


def lost_by_then(m, x0=1):
    """A branching process, after ten generations."""
    lost = 0.0
    for _ in range(10):
        lost = np.exp(m * (lost - 1))
    return lost**x0


@pytest.fixture(scope="module")
def cube():
    return sweep.run(config())


def test_a_branching_process_has_its_known_risk():
    found = sweep.risk(sweep.run(config(replicates={"n": 20_000}))).sel(species="x")
    exact = lost_by_then(found.m, found.x0)
    assert found.probability.dims == ("x0", "m")
    assert (abs(found.probability - exact) < found.high - found.low).all()  # four standard errors
    assert ((found.low <= exact) & (exact <= found.high)).sum() >= 6


def test_the_interval_is_wilsons(cube):
    found = sweep.risk(cube)
    assert cube.fate.dims == ("x0", "m", "replicate", "species")
    lost = (cube.fate == 3).sum("replicate").values.ravel()
    ends = [stats.binomtest(k, 1000).proportion_ci(method="wilson") for k in lost]
    close(np.column_stack([found.low.values.ravel(), found.high.values.ravel()]), ends, rtol=1e-12)


def test_pending_replicates_are_left_out():
    cube = sweep.run(config(cube={"chunk_cells": 500}), "cube", part=(1, 2))
    found, is_ok = sweep.risk(cube).sel(species="x").load(), cube.status == 1
    assert (found["count"] == is_ok.sum("replicate")).all()
    assert 0 < found["count"].max() < cube.sizes["replicate"]
    shares = (cube.fate.sel(species="x") == 3).where(is_ok).mean("replicate")
    close(found.probability, shares)
    close(sweep.summarize(cube)["risk"]["x"]["mean"], float(shares.mean()))
    assert "pending, and are left out" in sweep.plot(cube).get_label()


def test_failed_replicates_are_unknown_in_a_partial_cube():
    failing = config(cube={"chunk_cells": 500})
    failing["model"]["states"]["safe"]["initial"] = "normal(1, 1)"
    cube = sweep.run(failing, "cube", part=(1, 2))
    with pytest.warns(UserWarning, match="replicates failed"):
        found = sweep.risk(cube).sel(species="x").load()
    assert (found["count"] == (cube.status == 1).sum("replicate")).all()
    assert 0 < found["count"].max() < 1000
    exact, is_begun = lost_by_then(found.m, found.x0), found["count"] > 0
    assert (((found.low <= exact) & (exact <= found.high)) == is_begun).all()
    assert found.probability.isnull().all()
    assert "replicates failed" in sweep.plot(cube).get_label()


def test_a_risk_is_lazy_and_takes_a_block_at_a_time(cube):
    many = cube.chunk().isel(x0=[0], m=np.zeros(4000, int)).drop_vars("m").chunk(m=100)
    tracemalloc.start()
    found = sweep.risk(many)
    assert found.probability.chunks
    assert (found.probability.values == sweep.risk(cube).probability.values[0, 0]).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < many.fate.size * 4


def test_no_split_of_the_work_changes_a_bit(cube, client):
    assert_same_bits(sweep.run(config(cube={"chunk_cells": 333}), workers=1), cube)
    assert_same_bits(sweep.run(config(), "cube", client=client), cube)


def test_an_interrupted_run_ends_with_the_same_bytes():
    text = BRANCHING.replace("noise_step = 1", "noise_step = 0.02") + "[cube]\nchunk_cells = 200\n"
    Path("s.toml").write_text(text)
    process = start("run", "s.toml", "--workers", 1)
    wait_until(lambda: chunks_done("s.zarr") > 1)
    process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    process.communicate()
    assert chunks_done("s.zarr") < 40
    sweep.run("s.toml", "s.zarr"), sweep.run("s.toml", "whole.zarr")
    assert files_of("s.zarr") == files_of("whole.zarr")


def test_a_sweep_grows_by_more_replicates(cube, monkeypatch):
    sweep.run(config(replicates={"n": 600}), "few.zarr")
    counts, evaluate_each = [], Request.evaluate_each

    def counted(self, batches, monitor):
        return evaluate_each(self, (counts.append(x[1]) or x for x in batches), monitor)

    monkeypatch.setattr(Request, "evaluate_each", counted)
    assert_same_bits(sweep.run(config(), "more", reuse="few.zarr"), cube)
    assert sum(counts) == 8 * 400
    with pytest.raises(sweep.InputError, match=r"replicates\.seed was 0 and is now 1"):
        sweep.run(config(replicates={"n": 5, "seed": 1}), "other", reuse="few.zarr")


def test_verify_repeats_the_draws(cube):
    found = sweep.verify(cube, sample=20)["sample"]
    assert found["fates_agree"] == 20
    assert found["values"]["final"]["agree"] == 1


def test_without_replicates_one_is_run_with_a_note(cube):
    single = config()
    del single["replicates"]
    with pytest.warns(UserWarning, match="only one replicate"):
        one = sweep.run(single)
    assert_same_bits(one, cube.isel(replicate=0))
    with pytest.raises(sweep.InputError, match="dimension of replicates"):
        sweep.boundary(one, "x", "m")


def test_a_selection_of_replicates_can_be_run_stored_and_reclassified(cube):
    for chosen in (slice(20), [7, 3, 500], 9):
        part = cube.isel(replicate=chosen)
        assert_same_bits(sweep.run(part), part)
    stricter = sweep.classify(cube.isel(replicate=slice(10, 50)), 100, store="stricter")
    assert (
        sweep.risk(stricter).probability == (stricter.final < 100).mean("replicate").values
    ).all()


def test_a_boundary_is_where_the_risk_passes_a_level():
    cube = sweep.run(config(replicates={"n": 4000}))
    for level in (0.5, 0.2):
        found = sweep.boundary(cube, "x", "m", level=level).squeeze()
        for x0, low, value, high in zip((1, 3), found.low, found["value"], found.high, strict=True):
            exact = brentq(lambda m, x0=x0, level=level: lost_by_then(m, x0) - level, 0.6, 2.5)
            assert low < value < high < low + 0.12
            assert abs(value - exact) < high - low
        assert (found.survives_above == 1).all()
    with pytest.raises(sweep.InputError, match="it takes 381 replicates"):
        sweep.boundary(cube.isel(replicate=slice(100)), "x", "m", level=0.01)


def test_the_commands_show_the_risk(cube, command):
    Path("s.toml").write_text(BRANCHING)
    assert "Risk of extinction, over 1,000 replicates" in command("run", "s.toml").stdout
    found = sweep.risk(cube).sel(species="x")
    summary = json.loads(command("info", "s.zarr", "--json").stdout)
    close(summary["risk"]["x"]["mean"], found.probability.mean())
    assert list(summary["importance"]) == ["m", "x0"]
    command("export", "s.zarr", "-o", "risk.csv")
    table = pd.read_csv("risk.csv").query("species == 'x'")
    close(
        table[["probability", "low", "high"]].T,
        [found[n].values.ravel() for n in ("probability", "low", "high")],
    )
    lines = command("boundary", "s.zarr", "--species", "x", "--along", "m", "--level", 0.3)
    assert "2 crossings of a risk of 0.3" in lines.stderr


def test_an_export_can_hold_the_single_replicates(cube):
    sweep.export(cube, "runs.csv", table="replicates")
    assert len(pd.read_csv("runs.csv")) == cube.fate.size
    sweep.export(cube, "cube.nc")
    with xr.open_dataset("cube.nc") as stored:
        close(stored.probability, sweep.risk(cube).probability)
    sweep.export("cube.nc", "again.csv", table="replicates")
    assert Path("again.csv").read_bytes() == Path("runs.csv").read_bytes()


def test_figures_show_the_risk_by_default(cube):
    figure = sweep.plot(cube, boundary="x")
    assert figure.axes[-1].get_ylabel() == "x: probability of extinction"
    [line] = sweep.plot(cube, select={"x0": 1}).axes[0].lines
    close(line.get_ydata(), sweep.risk(cube).probability[0, :, 0])
    [mean] = sweep.plot(cube, variable="final", select={"x0": 1, "state": "x"}).axes[0].lines
    close(mean.get_ydata(), cube.final.mean("replicate")[0, :, 0])
    assert "replicate = 499" in sweep.plot(cube, variable="outcome").get_label()
    sweep.report(cube, "report.html")
    assert '"title": "risk to x"' in Path("report.html").read_text("utf-8")


def test_simulate_follows_a_fan_of_the_same_replicates(cube, command):
    cell = cube.sel(x0=3, m=1)
    fan = sweep.simulate(cell, replicates=30)
    assert fan.abundance.dims == ("replicate", "time", "species")
    assert (fan.final == cell.final[:30]).all()
    assert (sweep.simulate(cell, {"replicate": 17}).final == cell.final[17]).all()
    lost = int((fan.fate[:, 0] == 3).sum())
    assert f"x (lost in {lost} of 30)" in [
        text.get_text() for text in sweep.plot(fan).legends[0].texts
    ]
    Path("s.toml").write_text(BRANCHING)
    command(
        "simulate", "s.toml", "--set", "m=1", "--set", "x0=3", "--replicates", 4, "-o", "fan.csv"
    )
    assert (
        pd.read_csv("fan.csv").groupby("replicate").x.last().tolist()
        == fan.final[:4, 0].values.tolist()
    )


def test_names_give_way():
    named = config(grid={"low": [1, 2], "probability": [1]}, parameters={"m": "low * probability"})
    cube = sweep.run(named | {"replicates": {"n": 5}})
    assert list(sweep.risk(cube)) == ["probability_", "low_", "high", "count"]
    sweep.plot(cube), sweep.report(cube, "report.html"), sweep.export(cube, "risk.csv")
    named["model"]["parameters"]["replicate"] = 1
    assert "'replicate' of its own" in refusal(named)


def test_a_cube_without_chance_has_no_risk():
    cube = sweep.run({"model": "malthus", "grid": {"a": [0.1, math.e]}})
    with pytest.raises(sweep.InputError, match="no chance"):
        sweep.risk(cube)
    with pytest.raises(sweep.InputError, match="needs a model with chance"):
        sweep.boundary(cube, "R", "a", level=0.5)
