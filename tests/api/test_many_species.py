"""Results stay whole and readable with more species than `outcome` has bits."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, close

import sweep


def ladder(n):
    """Species k settles at 1 + k / 1000 if k <= top, and is lost if not. At idle = 0 it is slow."""
    rate = "idle * x[k] * (where(k <= top, 1 + k / 1000, -1) - x[k])"
    return {
        "end": 60,
        "indices": {"k": {"n": n}},
        "parameters": {"top": 1, "idle": 1},
        "states": {"x[k]": {"initial": 0.5, "rate": rate}},
    }


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Its outcomes differ only past the 63rd species."""
    path = tmp_path_factory.mktemp("many") / "cube"
    grid = {"top": list(range(64, 81)), "idle": [1e-3, 1, 2]}
    sweep.run({"model": ladder(80), "grid": grid, "cube": {"chunk_cells": 20}}, path)
    return path


def test_richness_counts_every_survivor_and_follows_the_threshold(stored):
    cube = sweep.open(stored)
    assert cube.richness.values.tolist() == [[-1, top, top] for top in range(64, 81)]
    shutil.copytree(stored, "copy", copy_function=shutil.copyfile)
    for judged in (
        sweep.classify(cube, 1.0705),
        sweep.classify(stored, 1.0705, store="other"),
        sweep.classify("copy", 1.0705, in_place=True),
    ):
        assert judged.richness.sel(idle=1).values.tolist() == [0] * 7 + list(range(1, 11))


def test_summaries_and_tables_name_the_survivors_past_the_63rd(stored):
    names = [" + ".join(f"x[{k + 1}]" for k in range(top)) for top in range(64, 81)]
    summary = sweep.summarize(stored)
    assert summary["outcomes"] == {"undecided": 17} | dict.fromkeys(names, 2)
    assert summary["richness"] == {str(top): 2 for top in range(64, 81)}
    close(list(sweep.importance(stored).values()), [1, 0], atol=1e-12)
    sweep.export(
        sweep.open(stored).sel(idle=[1e-3, 1]).isel(species=slice(None, None, -1)), "t.csv"
    )
    rows = pd.read_csv("t.csv").query("species == 'x[1]'")
    assert rows.outcome.tolist()[1::2] == names and set(rows.outcome[::2]) == {"undecided"}
    assert rows.richness[::2].isna().all() and rows.richness[1::2].tolist() == list(range(64, 81))


def test_a_selection_of_species_does_not_pass_for_the_whole(stored):
    one = sweep.open(stored).sel(species="x[80]")
    assert all("first 63" in name for name in sweep.summarize(one)["outcomes"] if "+" in name)
    assert len(sweep.summarize(one)["richness"]) == 17
    with pytest.raises(sweep.InputError, match="room for 63"):
        sweep.plot(one, variable="outcome")


def legend(figure):
    return [text.get_text().replace("\n", " ") for text in figure.legends[0].texts]


def test_the_default_map_is_of_richness_where_outcomes_are_too_many(stored):
    cube = sweep.open(stored)
    figure = sweep.plot(cube)
    assert "richness" in figure.get_label() and legend(figure) == ["undecided"]
    assert figure.axes[-1].get_ylabel() == "number of surviving species"
    named = legend(sweep.plot(cube.sel(top=[78, 79, 80]), variable="outcome"))
    assert set(named) == {"all 80 species", "all but 80", "all but 79, 80", "undecided"}
    few = sweep.run({"model": ladder(12), "grid": {"top": list(range(13)), "idle": [1, 2]}})
    assert "richness" in sweep.plot(few).get_label()
    assert "other" in legend(sweep.plot(few, variable="outcome"))
    assert legend(sweep.plot(few.sel(top=[1, 11]))) == ["x[1]", "all but 12"]


@pytest.mark.slow
def test_what_is_printed_fits_on_a_screen(stored, command):
    lines = command("info", stored).stdout.splitlines()
    assert len(lines) < 60 and max(map(len, lines[:-2])) <= 100
    assert any("79 to 80 species" in line for line in lines) and "first 63" in " ".join(lines)
    done = command("simulate", stored, "--set", "top=70", "--set", "idle=1", "-o", "course.png")
    assert "extinct: x[71], x[72], x[73], x[74], x[75], x[76] and 4 more" in done.stderr
    course = sweep.simulate(stored, {"top": 70, "idle": 1})
    assert legend(sweep.plot(course))[:2] == ["persistent: 70 species", "extinct: 10 species"]
    command("report", stored)
    page = Path("report.html").read_text("utf-8")
    assert '"layers": [{"title": "richness"' in page and "dx[k]/dt" in page


@pytest.mark.parametrize("version", [1, 2])
def test_a_cube_without_richness_is_mapped_reused_and_classified(version):
    shutil.copytree(ROOT / f"tests/data/format-{version}", "old", copy_function=shutil.copyfile)
    old = sweep.open("old").load()
    alive = old.fate.isin([1, 2]).sum("species").where(old.outcome >= 0, -1)
    assert "richness" not in old and sweep.plot(old, variable="richness")
    assert sweep.summarize(old)["richness"] == {
        str(k): n
        for k, n in zip(*np.unique(alive.values[alive >= 0], return_counts=True), strict=True)
    }
    new = sweep.run("old", "new", reuse="old")
    assert (new.richness == alive).where(old.status > 0, True).all()
    assert "richness" not in sweep.classify("old", 1e-3, in_place=True)


@pytest.mark.slow
def test_a_swept_member_with_a_space_stays_a_coordinate(command):
    samples = {"n": 8, "ranges": {"mass[water flea]": {"log": [10, 100]}, "D": {"linear": [0, 1]}}}
    config = {"model": "food_web", "samples": samples, "grid": {"eats[pike,snail]": [0, 1]}}
    cube = sweep.run(config | {"time": {"end": 10}}, "cube")
    assert {"mass[water flea]", "eats[pike, snail]"} <= set(cube.coords)
    assert "Warning" not in command("export", "cube", "-o", "cube.nc").stderr
    for same in "cube.nc", xr.open_zarr("cube"):
        assert sweep.importance(same, "end_time").keys() == sweep.importance(cube).keys()
    command(
        "plot", "cube", "-x", "mass[water flea]", "--select", "eats[pike,snail]=1", "-o", "a.png"
    )
    assert json.loads(command("verify", "cube", "--json", "--sample", 2).stdout)["problems"] == []
