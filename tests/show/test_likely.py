"""Telling likely verdicts from shown ones, in summaries, maps and exports."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, close, model, run, words

import sweep
from sweep.show import wording

# x settles for r = 1.5, and is chaotic for r = 3. z is never there.
RICKER = model(
    600, {"r": 2, "k": 1}, {"p": {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}},
    x=(0.4, 0), y=(1, "y * (k * x - y)"), z=(0, "-z"),
)  # fmt: skip
GRID = {"r": [1.5, 3], "k": [1, 2]}
NEW = ["certainty", "doubt", "failure_time", "failure_state"]


@pytest.fixture(scope="module")
def cube():
    return run(RICKER, grid=GRID)


def dots(figure):
    found = [x for x in figure.axes[0].collections if x.get_label() == "only likely"]
    return np.concatenate([x.get_offsets() for x in found]) if found else np.zeros((0, 2))


def key(figure):
    return [text.get_text() for legend in figure.legends for text in legend.texts]


@pytest.mark.parametrize("dropped", [[], NEW])
def test_the_summary_gives_the_share_that_is_only_likely(cube, dropped):
    summary = sweep.summarize(cube.drop_vars(dropped).chunk(r=1))
    assert summary["likely"] == {"x": 0.5, "y": 0.5, "z": 0} and summary["likely_cells"] == 2
    assert "In 2 cells a verdict is only likely (x 50.0%, y 50.0%)" in summary._repr_html_()


def test_an_undecided_fate_is_no_likely_verdict(cube):
    near = float(np.sqrt(cube.peak_low * cube.peak_high).sel(r=3, k=1, species="x"))
    summary = sweep.summarize(sweep.classify(cube, {"x": near}))
    assert summary["likely"]["x"] == 0
    assert summary["undecided"] == {"x": {"settles too near its threshold": 2}}
    assert "longest" not in "".join(summary["mends"].values())


def test_without_certainty_one_irregular_species_makes_the_others_likely(cube):
    older = cube.drop_vars(NEW).copy(deep=True)
    older.evidence.loc[{"species": "y"}] = 2
    assert sweep.summarize(older)["likely"]["y"] == 0.5
    figure = sweep.plot(older, variable="fate", select={"species": "y"}, x="r", y="k")
    assert len(dots(figure)) and (dots(figure)[:, 0] > 2.25).all()
    assert sweep.summarize(older.sel(species="y"))["likely"] is None


def test_a_lean_cube_says_that_it_cannot_tell(command):
    sweep.run({"model": RICKER, "grid": GRID, "record": {"keep": ["fate"]}}, "lean")
    assert json.loads(command("info", "lean", "--json").stdout)["likely"] is None
    assert wording.CANNOT_TELL in " ".join(command("info", "lean").stdout.split())
    assert wording.CANNOT_TELL in sweep.plot("lean").get_label()
    assert wording.CANNOT_TELL in command("export", "lean", "-o", "t.csv").stderr


@pytest.mark.parametrize("keep", [["fate", "evidence"], ["outcome", "certainty"]])
def test_a_lean_cube_may_keep_enough_to_tell(keep):
    lean = run(RICKER, grid=GRID, record={"keep": keep})
    assert sweep.summarize(lean)["likely"] == {"x": 0.5, "y": 0.5, "z": 0}
    assert "only likely" in key(sweep.plot(lean))


@pytest.mark.parametrize(
    "options", [{}, {"variable": "richness"}, {"variable": "fate", "select": {"species": "x"}}]
)
def test_a_map_dots_the_likely_cells_and_no_others(cube, options):
    figure = sweep.plot(cube, "map.png", x="r", y="k", **options)
    assert key(figure)[-1] == "only likely"
    assert (dots(figure)[:, 0] > 2.25).all() and np.ptp(dots(figure)[:, 1]) > 1.5


def test_a_map_of_shown_verdicts_has_no_dots(cube):
    figure = sweep.plot(cube, variable="fate", select={"species": "z"})
    assert key(figure) == ["extinct"] and not len(dots(figure))


def test_a_scatter_and_a_line_mark_likely_cells_too(cube):
    close(dots(sweep.plot(cube.stack(cell=["r", "k"]), x="r", y="k")), [[3, 1], [3, 2]])
    rings = sweep.plot(cube.sel(k=1), variable="richness").axes[0].lines[-1]
    assert rings.get_label() == "only likely" and rings.get_xdata().tolist() == [3]


def test_one_likely_cell_shows_on_a_large_map(cube):
    few = cube[["status", "fate", "outcome", "certainty"]]
    places = np.linspace(1, 2, 600)
    large = few.isel(r=[0] * 600, k=[0] * 600).assign_coords(r=places, k=places).copy(deep=True)
    large.certainty[300, 150] = 2
    close(dots(sweep.plot(large, x="r", y="k")), [[1.5, 1.25]], 0.02)
    large.certainty[:] = 2
    assert 1000 < len(dots(sweep.plot(large, x="r", y="k"))) < 10_000


@pytest.mark.parametrize("dropped", [[], NEW])
def test_exports_and_the_map_of_certainty(cube, dropped):
    source = cube.drop_vars(dropped)
    expected = ["shown"] * 6 + ["likely", "likely", "shown"] * 2
    for name, read in ("t.csv", pd.read_csv), ("t.parquet", pd.read_parquet):
        for table in "species", "compact":
            sweep.export(source, name, table=table)
            assert read(name).certainty.tolist() == expected
    sweep.export(source, "t.nc")
    with xr.open_dataset("t.nc") as copy:
        assert np.ravel(words(copy.certainty)).tolist() == expected
    assert sweep.summarize("t.nc")["likely"] == sweep.summarize(cube)["likely"]
    figure = sweep.plot(source, variable="certainty", select={"species": "x"})
    assert key(figure) == ["shown", "likely"]


def test_a_user_s_own_certainty_is_left_alone(cube):
    mine = cube.drop_vars(NEW).assign(certainty=cube.end_time / 1000)
    sweep.export(mine, "t.csv")
    close(pd.read_csv("t.csv").certainty, 0.6)
    assert sweep.summarize(mine)["likely"]["x"] == 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("version", "word"), [(1, "likely"), (2, "shown")])
def test_the_cubes_of_earlier_releases(version, word):
    path = ROOT / f"tests/data/format-{version}"
    summary = sweep.summarize(path)
    assert summary["likely_cells"] == (4 if word == "likely" else 0)
    assert summary["failures"]["blew_up"]["time"] is None
    assert ("only likely" in key(sweep.plot(path))) == (word == "likely")
    sweep.export(path, "t.csv")
    table = pd.read_csv("t.csv")
    assert set(table.certainty[table.fate != "unknown"]) == {word}
    sweep.export(path, "t.nc"), sweep.report(path, "report.html")
    assert sweep.summarize("t.nc")["likely"] == summary["likely"]
    assert '"variable": "certainty"' in Path("report.html").read_text("utf-8")
    assert sweep.summarize(sweep.classify(path, 1e-6, store="copy"))["likely"] == summary["likely"]
    with pytest.raises(sweep.InputError, match="sweep run OLD -o NEW"):
        sweep.plot(path, variable="failure_state")


def test_the_verdicts_of_format_1_are_likely():
    summary = sweep.summarize(ROOT / "tests/data/format-1")
    assert summary["likely_cells"] == summary["older_rule"] == 4
