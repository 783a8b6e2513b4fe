"""The reports of policies, bifurcations, sensitivities and fits, against closed forms."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import close, model, run

import sweep

pytestmark = pytest.mark.slow


def has_pictures(report, count):
    widths = report.page.locator("img").evaluate_all("all => all.map(x => x.naturalWidth)")
    return len(widths) == count and min(widths) > 400


def test_the_best_policy(opened, command):
    """The yield h (1 - h / r) is greatest at h = r / 2, unless the stock must stay higher."""
    Path("fishery.toml").write_text("""
        model = { end = 200, parameters = { r = 1, h = 0.1 }, states.x = { initial = 1, rate = "x * (r * (1 - x) - h)" } }
        grid = { r = [1, 2], safe = [0.25, 0.75, 1.25] }
        results = { catch = "h * average(x)" }
        optimize = { maximize = "catch", such_that = ["minimum(x) > safe"], over.h = { linear = [0, 0.8] } }
    """)  # noqa: E501
    command("optimize", "fishery.toml")
    command("report", "fishery.nc", "-o", "from_the_command.html")
    report = opened("fishery.nc")
    assert Path("from_the_command.html").read_bytes() == Path("report.html").read_bytes()
    report.choose(layer="best h", x="r", y="safe")
    for r, safe, best in (1, 0.25, 0.5), (1, 0.75, 0.25), (2, 0.25, 0.8):
        report.page.mouse.move(*report.place(r, safe))
        close(float(report.cell()["best h"]), best, 2e-3)
        close(float(report.cell()["objective"]), best * (1 - best / r), 2e-3)
    assert report.cell()["on_bound"] == "h_high"
    report.page.mouse.move(*report.place(1, 1.25))
    assert (report.cell()["best h"], report.cell()["feasible"]) == ("nothing feasible", "no")
    cautions = report.text(".cautions")
    assert "In 2 of the 6 searches, no policy was found" in cautions and "high end" in cautions
    assert "h (from 0 to 0.8) to maximize catch, subject to minimum(x) > safe" in report.text(
        "#methods"
    )
    assert ["1", "1.25", "-", "-"] in report.rows() and has_pictures(report, 1)
    assert "Feasible" in report.texts("dt")
    one = opened(xr.load_dataset("fishery.nc").sel(r=1, safe=0.75))
    close(float(one.cell()["best h"]), 0.25, 2e-3)
    assert "for r = 1 and safe = 0.75" in one.text("#methods")


def test_bifurcations(opened):
    year = {"every": 1, "set": {"x": "x * exp(r * s * (1 - x))"}}
    ricker = model(200, {"r": 1, "s": 1}, {"year": year}, x=(0.5, 0))
    found = sweep.bifurcations(run(ricker, grid={"r": [1.5, 1.8, 2.2], "s": [1, 1.1]}), "r")
    report = opened(found)
    assert ["1", "2", "flip", "1", "yes"] in report.rows()
    assert ["1.1", "1.818182", "flip", "1", "yes"] in report.rows()
    assert has_pictures(report, 2) and "Flip" in report.texts("dt")
    assert "along r, from 1.5 to 2.2, by pseudo-arclength" in report.text("#methods")
    on_a_phone = opened(found.sel(s=1), width=390)
    assert has_pictures(on_a_phone, 1) and on_a_phone.box("img")["width"] > 500
    assert on_a_phone.page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_sensitivity_of_a_selection(opened):
    written = model(1, {"a": 1, "b": 1, "c": 1}, x=("a + 2 * b + c", 0))
    cube = run(written, grid={"a": [1, 2, 3], "b": [1, 2, 3], "c": [1, 5]})
    report = opened(sweep.sensitivity(cube.sel(c=5), "final(x)"))
    rows = {row[0]: row[1:3] for row in report.rows(".headed tr")}
    assert (rows["a"], rows["b"]) == (["0.200", "0.200"], ["0.800", "0.800"])
    methods = report.text("#methods")
    assert "for c = 5" in methods and "exactly on the grid of 9 runs" in methods
    assert has_pictures(report, 1)


def test_a_fit_and_the_map_from_its_draws(opened):
    times = np.arange(1, 21)
    counts = 5 * np.exp(0.1 * times + 0.05 * np.random.default_rng(1).normal(size=20))
    np.savetxt("counts.csv", np.c_[times, counts], delimiter=",", header="t,x", comments="")
    written = model(20, {"r": 1, "x0": 1, "idle": 1}, x=("x0", "r * x + 0 * idle"))
    free = {"r": {"linear": [0, 1]}, "x0": {"log": [1, 100]}, "idle": {"linear": [0, 1]}}
    fit = {"data": {"file": "counts.csv", "time": "t"}, "observe": {"x": "x"}, "free": free}
    with pytest.warns(UserWarning, match="say little about idle"):
        found = sweep.fit({"model": written, "fit": fit | {"error": "lognormal"}})
    report = opened(found)
    slope, intercept = np.polyfit(times, np.log(counts), 1)
    rows = {row[0]: row[1] for row in report.rows(".headed tr")}
    close([float(rows["r"]), float(rows["x0"])], [slope, math.exp(intercept)], 1e-3)
    assert "say little about idle" in report.text(".cautions") and has_pictures(report, 2)
    for phrase in "to 20 counts", "log-normal errors", "log-uniform from 1 to 100 for x0", "emcee":
        assert phrase in report.text("#methods")

    with warnings.catch_warnings(action="ignore"):
        cube = run(written, samples={"from": found, "n": 10})
    said = opened(cube).text("#methods")
    assert "10 samples (seed 0) of r, x0 and idle picked at random from the" in said
    assert "posterior of a fit" in said
