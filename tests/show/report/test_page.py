"""What the report of a cube says, apart from its map."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import harvested_logistic, model, run
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.analysis.selection import labels_of


@pytest.mark.slow
def test_a_report_of_a_large_cube_says_what_it_left_out():
    grid = {"a": {"linear": [-1, 1], "n": 1500}, "D": {"linear": [0.1, 1], "n": 1000}}
    sweep.report(
        sweep.run({"model": "malthus", "grid": grid, "time": {"end": 2}}, "cube"), "report.html"
    )
    assert Path("report.html").stat().st_size < 10e6
    assert "of the 1,500 values of a" in Path("report.html").read_text("utf-8")


def page_of(config):
    sweep.report(sweep.run(config), "report.html")
    page = Path("report.html").read_text("utf-8")
    return page, json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def test_a_report_along_one_axis_has_a_title_round_ticks_and_no_false_alarm():
    Path("my_harvest.toml").write_text("""
        model.extends = "malthus"
        model.states.R = { initial = 0.5, rate = "R * (a - R)" }
        grid.a = { linear = [2.03, 2.97], n = 30 }
        record.pulses = 4
    """)
    page, data = page_of("my_harvest.toml")
    assert "<h1>My harvest</h1>\n<p></p>" in page  # the description was that of other equations
    assert '<ul class="cautions">' not in page and "<h2>Bifurcation diagram</h2>" in page
    assert [tick for tick, _ in data["parameters"][0]["ticks"]] == [2.2, 2.4, 2.6, 2.8]
    assert data["layers"][data["firstLayer"]]["title"] == "average of R"


def test_a_model_without_a_name_is_called_by_its_species():
    page, _ = page_of({"model": model(prey=(1, 0), hawk=(1, 0))})
    assert "<h1>Model of prey and hawk</h1>" in page


def methods_of(cube):
    sweep.report(cube, "report.html")
    page = Path("report.html").read_text("utf-8")
    return html.unescape(re.search(r'id="methods">(.*?)</p>', page)[1])


def test_the_methods_are_those_of_the_cube():
    cube = run(
        harvested_logistic(),
        grid={"r": {"log": [0.1, 10], "n": 7}, "T": [1, 2]},
        samples={"n": 3, "method": "lhs", "seed": 7, "ranges": {"p": {"linear": [0.1, 0.2]}}},
        parameters={"K": 80, "x0": "K / 2"},
        time={"end": 300, "longest": 9000, "window": 0.5},
        solver={"rtol": 1e-8, "method": "explicit"},
        extinction={"threshold": 0.01},
    )
    said = methods_of(cube)
    for phrase in (
        "1 ordinary differential equation, with pulses (harvest),",
        f"using pulsesweep {sweep.__version__}",
        "r (7 values from 0.1 to 10, evenly spaced on a log scale) and T (1 and 2)",
        "3 samples (seed 7) of p (uniform from 0.1 to 0.2) by Latin hypercube sampling.",
        "(DOP853), at a relative tolerance of 1e-08",
        "went to t = 300, and on to at most t = 9000 while a fate was undecided",
        "We set K = 80 and x0 = K / 2.",
        "the last 50% of each run, rounded up to two or more whole periods",
        "below a threshold of 0.01",
        "share of the samples in which a species was lost",
        "Of the 42 runs",
    ):
        assert phrase in said
    page = Path("report.html").read_text("utf-8")
    assert "sampled: uniform from 0.1 to 0.2" in page and "method = lhs" in page

    part = sweep.classify(cube, 0.5).sel(T=2).isel(r=[0, 1, 6], sample=[0, 1])
    said = methods_of(part)
    for phrase in "r (0.1, 0.215443 and 10).", "for T = 2.", "used 2 of them", "threshold of 0.5":
        assert phrase in said


def test_the_methods_of_a_model_with_noise():
    written = model(1, x=(1, "-x"))
    written["states"]["x"]["noise"] = "0.1 * x"
    cube = run(written, replicates={"n": 5, "seed": 3}, extinction={"absorbing": True})
    said = methods_of(cube)
    for phrase in "stochastic differential", "5 replicates", "(seed 3)", "Strang", "set to zero":
        assert phrase in said
    assert "long run" not in said


def test_only_the_words_that_a_page_uses_are_explained():
    page, _ = page_of({"model": "malthus", "grid": {"a": [-1, 1]}})
    terms = set(re.findall(r"<dt>(.*?)</dt>", page))
    assert {"Cell", "Fate", "Persistent", "Extinct", "Window", "Threshold"} <= terms
    assert terms.isdisjoint({"Policy", "Replicate", "Flip", "Residual"})


@pytest.mark.slow
def test_many_samples_are_thinned_before_the_axes_of_their_probability():
    grid = {"a": {"linear": [-1, 1], "n": 70}, "D": {"linear": [0.1, 0.9], "n": 70}}
    samples = {"n": 200, "ranges": {"period": {"linear": [0.5, 1]}}}
    page, data = page_of({"model": "malthus", "grid": grid, "samples": samples, "time": {"end": 2}})
    assert len(page) < 10e6 and "of the 200 values of sample" in page
    assert [len(dim["values"]) for dim in data["dims"][:2]] == [70, 70]


@given(
    st.lists(st.floats(-1e300, 1e300, allow_subnormal=False), min_size=2, max_size=8, unique=True)
)
def test_a_label_is_nearest_to_its_own_value(values):
    read = np.array([float(label) for label in labels_of(np.array(values))])
    assert abs(read[:, None] - values).argmin(axis=1).tolist() == [*range(len(values))]


@pytest.mark.slow
def test_a_large_cube_with_starts_shows_the_basins_of_a_cell_where_they_matter():
    allee = model(100, {"A": 2}, x=(1, "x * (x - A) * (1 - x / 10)"))
    starts = {"n": 32, "ranges": {"x": {"linear": [1, 2]}}}
    page, data = page_of(
        {"model": allee, "grid": {"A": {"linear": [0, 9], "n": 400}}, "starts": starts}
    )
    assert 1 < float(re.search(r"Where each start ends up, at A = ([\d.]*\d)", page)[1]) < 2
    assert "run `sweep attractors`" in page
    assert data["layers"][data["firstLayer"]]["title"] == "outcome, over the starts"


def test_a_report_says_what_a_selection_a_new_threshold_and_a_table_mean():
    table = {"time": [0, 5], "value": [1, 2], "interpolate": "step", "repeat": 10}
    written = model(40, {"r": 1}, tables={"food": table}, x=(1, "x * (r * food(t) - x)"))
    starts = {"n": 4, "ranges": {"x": {"linear": [2, 3]}}}
    cube = run(written, samples={"n": 8, "ranges": {"r": {"linear": [0, 1]}}}, starts=starts)
    part = sweep.classify(cube, 0.5).isel(start=3, sample=np.flatnonzero(cube.r > 0.5))
    said = methods_of(part)
    assert f"used 4 of them here, with r from {part.r.min().item():.6g} to" in said
    assert f"start[x] at {part['start[x]'].item():.6g}" in said
    page = Path("report.html").read_text("utf-8")
    assert "still refer to that of the run, which was 1e-06 for x" in page
    assert "in steps, repeated every 10: 1 at 0, 2 at 5" in page
