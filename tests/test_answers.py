"""Boundaries, importance, figures, exports and the report."""

import json
import os
import re
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import close, harvested_logistic, model, require, run, words
from matplotlib.colors import to_hex

import sweep

HOSTILE = '</script><img src=x onerror="document.title=1">$x^{$'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_boundary_of_malthus():
    grid = {"a": [0.2, 0.5, 1], "period": {"log": [12, 0.1], "n": 9}, "D": [0.3, 0.5, 0.8, 1.5]}
    found = sweep.boundary(
        sweep.run({"model": "malthus", "grid": grid}, "cube"), "R", "period"
    ).isel(crossing=0)
    exact = (-np.log(found.D) / found.a).where(found.D < 1).T
    close(found.value, exact, 1e-6)
    assert ((found.low <= exact) & (exact <= found.high)).sum() == 9
    assert (found.survives_above[:, :3] == 1).all()


def test_the_boundary_of_the_harvested_logistic():
    cube = run(
        harvested_logistic(),
        grid={"r": {"linear": [0.1, 2], "n": 20}, "p": {"linear": [0.01, 0.99], "n": 50}},
    )
    found = sweep.boundary(cube, "x", "p")
    close(found.value[:, 0], 1 - np.exp(-found.r), 1e-6)
    assert set(words(found.method[:, 0])) == {"growth_when_rare"}


def test_every_change_along_a_line_is_found():
    cube = run(
        model(400, {"a": 0}, x=(1, "x * (sin(a) - x)")), grid={"a": {"linear": [1, 10], "n": 12}}
    )
    found = sweep.boundary(cube, "x", "a")
    close(found.value, np.pi * np.arange(1, 4))
    close(found.survives_above, [0, 1, 0])


def test_a_boundary_where_rarity_says_nothing_is_bracketed_by_fates():
    allee = model(60, {"A": 1}, x=(2, "x * (x / A - 1) * (1 - x / 10)"))
    found = sweep.boundary(run(allee, grid={"A": [0.5, 1.5, 3, 4]}), "x", "A")
    assert words(found.method) == ["fates"] and found.low <= 2 <= found.high < found.low + 1e-3


def test_importance_is_exact_on_a_grid():
    grid = {"u": [0, 1, 2], "v": [1, 2, 4, 8], "w": [0, 1]}
    config = {
        "model": model(1, dict.fromkeys(grid, 0), x=("1e6 + u + u * v", 0)),
        "grid": grid,
        "cube": {"chunk_cells": 5},
    }
    cube = sweep.run(config, "cube")
    final = cube.final.load()
    expected = {axis: (final.mean(set(grid) - {axis}).var() / final.var()).item() for axis in grid}
    shares = sweep.importance(cube, "final")
    assert list(shares) == ["u", "v", "w"] and shares == pytest.approx(expected, abs=1e-9)


def test_importance_of_an_outcome_and_of_samples():
    cube = run("malthus", grid={"a": [-1, 2], "R_init": [1, 2, 3]})
    assert sweep.importance(cube) == pytest.approx({"a": 1, "R_init": 0})
    ranges = {name: {"linear": [0, 1]} for name in "uv"}
    sampled = run(
        model(1, {"u": 0, "v": 0}, x=("u + 2 * v", 0)), samples={"n": 8192, "ranges": ranges}
    )
    assert sweep.importance(sampled, "final") == pytest.approx({"v": 0.8, "u": 0.2}, abs=0.01)


@pytest.fixture
def mixed():
    """A partial cube with persistent, extinct, undecided and failed cells, and hostile text."""
    growth = model(
        100,
        {"r": {"value": 1, "units": "1/day", "doc": HOSTILE}, "q": 1, "idle": 1},
        x=(1, "x * (r - q * x)"),
    )
    config = {
        "model": growth | {"description": HOSTILE, "species": {"=1+1": "x", HOSTILE: "2 * x"}},
        "grid": {"idle": [1, 2], "q": [1, -2, 3, 4], "r": [-1, 0, 1, 2]},
        "record": {"times": [0, 1]},
        "cube": {"chunk_cells": 4},
    }
    sweep.run(config, "cube")
    Path("cube/status/c.0.3.0").unlink()
    return sweep.open("cube")


def test_a_map_paints_each_cell_as_its_legend_says(mixed):
    figure = sweep.plot(mixed, "map.png", variable="fate", select={"species": "=1+1"})
    assert "q and r explain the most" in figure.get_label() and "idle = 1" in figure.get_label()
    legend = figure.legends[0]
    key = {
        to_hex(h.get_facecolor()): t.get_text()
        for h, t in zip(legend.legend_handles, legend.texts, strict=True)
    }
    painted = figure.axes[0].collections[0].get_array()  # r up, q across, both ascending
    shown = [["pending" if cell[3] == 0 else key[to_hex(cell)] for cell in row] for row in painted]
    assert shown == [
        ["failed", fate, fate, "pending"]
        for fate in ("extinct", "undecided", "persistent", "persistent")
    ]
    assert "(1/day)" in figure.axes[0].get_ylabel()


@pytest.mark.parametrize(
    ("name", "start"), [("f.png", b"\x89PNG"), ("f.svg", b"<?xml"), ("f.pdf", b"%PDF")]
)
def test_file_formats_and_small_multiples(mixed, name, start):
    figure = sweep.plot(mixed, name, variable="final", col="idle")
    assert Path(name).read_bytes().startswith(start)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["idle = 1", "idle = 2"]


def test_the_nearest_cell_is_named_and_log_grids_get_log_axes():
    cube = run(
        "malthus",
        grid={"a": [0.1, 0.31, 0.5], "D": {"log": [0.01, 1], "n": 20}, "period": [1, 2, 3, 4]},
    )
    figure = sweep.plot(cube, select={"a": 0.3}, boundary="R", x="period", y="D")
    assert "a = 0.31 (nearest to 0.3)" in figure.get_label()
    axes = figure.axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "log")
    close(axes.lines[0].get_ydata(), np.exp(-0.31 * cube.period), 1e-4)


def test_scatter_line_bifurcation_and_course():
    sampled = run(
        "malthus", samples={"n": 50, "ranges": {"a": {"linear": [0, 1]}, "D": {"log": [0.1, 1]}}}
    )
    close(
        sweep.plot(sampled, "s.png").axes[0].collections[0].get_offsets(),
        np.c_[sampled.a, sampled.D],
    )
    cube = run("citrus", grid={"delta": [0, 10, 35]}, record={"pulses": 4})
    close(
        sweep.plot(cube, "l.png", variable="integral").axes[0].lines[0].get_ydata(),
        cube.integral[:, 0],
    )
    close(
        sweep.plot(cube, "b.png", kind="bifurcation").axes[0].lines[0].get_ydata(),
        cube.strobe[..., 0].values.ravel(),
    )
    course = sweep.plot(cube, "c.png", kind="course", select={"delta": 35}).axes[0]
    assert course.get_yscale() == "log"
    close(course.lines[-1].get_xdata(), np.arange(15, 100, 15))
    named = run("malthus", cases={"values": {"name": ["up", "down"], "a": [1, -1]}})
    assert [
        t.get_text() for t in sweep.plot(named, "n.png", x="case").axes[0].get_xticklabels()
    ] == ["up", "down"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variable": "averge"}, "Did you mean 'average'"),
        ({"variable": "average"}, "a value for each species"),
        ({"x": "rr"}, "Did you mean 'r'"),
        ({"kind": "bifurcation"}, "pulses = 64"),
        ({"kind": "course"}, "one value for each of: idle, q, r"),
        ({"path": "map.jpg"}, "must end in"),
    ],
)
def test_a_figure_that_cannot_be_drawn(mixed, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(mixed, **options)


@pytest.mark.parametrize(
    ("name", "read", "first"),
    [
        ("t.csv", partial(pd.read_csv, engine="pyarrow"), "'=1+1"),
        ("t.parquet", pd.read_parquet, "=1+1"),
    ],
)
def test_tidy_tables(mixed, name, read, first):
    sweep.export(mixed, name)
    table = read(name)
    assert list(table.columns[:7]) == ["idle", "q", "r", "species", "status", "outcome", "fate"]
    assert table.species[0] == first
    expected = mixed[["average"]].to_dataframe(["idle", "q", "r", "species"]).reset_index()
    close(table[["idle", "q", "r", "average"]], expected[["idle", "q", "r", "average"]], 1e-15)
    assert table.fate.tolist() == np.ravel(words(mixed.fate)).tolist()
    assert (table.outcome.isna() == (table.status != "ok")).all()
    close(table.final_x[::2], mixed.final.values.ravel(), 1e-15)
    sweep.export(mixed, name, table="trajectory")
    close(read(name).trajectory, mixed.trajectory.values.ravel(), 1e-15)


def test_tables_of_one_cell_and_of_a_selection(mixed):
    sweep.export(run("citrus"), "one.csv")
    close(pd.read_csv("one.csv").integral_psyllid_load, [2377.049] * 4, 1e-5)
    sweep.export(mixed.sel(idle=2, q=3, species=HOSTILE), "some.csv")
    close(pd.read_csv("some.csv").average[2:], [2 / 3, 4 / 3])


def test_netcdf_holds_everything(mixed):
    sweep.export(mixed, "cube.nc")
    with xr.open_dataset("cube.nc") as copy:
        xr.testing.assert_equal(
            copy.drop_vars(["species", "state"]), mixed.drop_vars(["species", "state"])
        )
        assert copy.species.values.tolist() == ["=1+1", HOSTILE] and words(copy.fate) == words(
            mixed.fate
        )


DRIVER = """<iframe id="page" src="report.html" width="1100" height="900"></iframe>
<pre id="seen"></pre><script>
page.onload = () => {
  const d = page.contentDocument, $ = (id) => d.getElementById(id);
  const choose = (id, text) => { $(id).value = text; $(id).dispatchEvent(new Event("change")); };
  choose("x", "r"); choose("y", "q");
  const slider = d.querySelector("input");
  slider.value = 1; slider.dispatchEvent(new Event("input"));
  const box = $("map").getBoundingClientRect();
  const corner = { clientX: box.left + 590, clientY: box.top + 20 };
  $("map").dispatchEvent(new MouseEvent("mousemove", corner));
  const texts = (row) => [...row.cells].map((cell) => cell.textContent);
  seen.textContent = encodeURIComponent(JSON.stringify({
    cell: Object.fromEntries([...$("cell").rows].map(texts)),
    pixel: [...$("map").getContext("2d").getImageData(1180, 800, 1, 1).data],
    images: d.images.length, description: d.querySelector("p").textContent,
    requests: page.contentWindow.performance.getEntriesByType("resource").length,
  }));
};</script>"""


def test_the_report_in_a_browser(mixed, tmp_path):
    from urllib.parse import unquote

    require(shutil.which("chromium"), "Chromium")
    sweep.report(mixed, "report.html")
    Path("driver.html").write_text(DRIVER)
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
    --disable-background-networking --disable-component-update --allow-file-access-from-files
    """.split()
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = subprocess.run(
        ["chromium", *flags, (tmp_path / "driver.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=90,
    ).stdout
    seen = json.loads(unquote(re.search(r'id="seen">(.*?)<', page)[1]))
    assert {
        "idle": "2",
        "q": "4",
        "r": "2",
        "average of =1+1": "0.5",
        "fate of =1+1": "persistent",
    }.items() <= seen["cell"].items()
    assert seen["pixel"] == [0, 0, 0, 255]  # failed
    assert (seen["images"], seen["requests"], seen["description"]) == (0, 0, HOSTILE)


def test_a_report_of_a_large_cube_says_what_it_left_out():
    grid = {"a": {"linear": [-1, 1], "n": 1500}, "D": {"linear": [0.1, 1], "n": 1000}}
    sweep.report(
        sweep.run({"model": "malthus", "grid": grid, "time": {"end": 2}}, "cube"), "report.html"
    )
    assert Path("report.html").stat().st_size < 10e6
    assert "of the 1,500 values of a" in Path("report.html").read_text("utf-8")


SHAPES = {
    "one cell": {},
    "one axis": {"grid": {"a": [1, -1, 0.2]}},
    "booleans and single values": {
        "model": "food_chain",
        "grid": {"per_adult": [True, False], "V": [100], "b": [2, 1]},
    },
    "cases of one parameter": {"cases": {"values": {"name": ["=up", "down"], "a": [1, -1]}}},
    "samples and a grid": {
        "grid": {"a": [-1, 0.5, 3]},
        "samples": {"n": 9, "ranges": {"D": {"log": [0.1, 1]}, "period": {"linear": [1, 2]}}},
    },
    "huge and tiny": {"grid": {"a": [-14, 1, 13.5], "D": [0.9, 1]}},
    "huge on one axis": {"grid": {"a": [-14, 1, 14.3]}},
    "one huge cell": {"parameters": {"a": 14.3}},
    "all failed": {"grid": {"a": [90, 99], "D": [1, 2]}},
    "only signed states": {"model": model(5, {"a": 1}, x=(1, "-a", True)), "grid": {"a": [1, 2]}},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_answer_takes_every_shape_of_cube(shape):
    cube = sweep.run({"model": "malthus", "record": {"pulses": 2}} | SHAPES[shape], "cube")
    sweep.plot(cube, "outcome.png")
    sweep.plot(cube, "average.png", variable="average", select={"species": cube.species.values[0]})
    sweep.report(cube, "report.html")
    sweep.export(cube, "cube.nc")
    sweep.export(cube, "strobe.parquet", table="strobe")
    sweep.export(sweep.classify(cube, 1e-3), "table.csv")
    assert len(pd.read_csv("table.csv")) == cube.fate.size
    assert sum(sweep.summarize(cube)["status"].values()) == cube.status.size
    assert sweep.verify("cube", sample=2)["problems"] == []
    if "grid" in SHAPES[shape] and cube.attrs["model_name"] == "malthus":
        assert sweep.boundary(cube, "R", "a").value.size == cube.status.size // cube.sizes["a"]
