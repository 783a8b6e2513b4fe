"""Tables and NetCDF."""

import csv
import importlib
import re
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import HOSTILE, close, model, run, words

import sweep

SWITCHED = {
    "model": model(60, {"on": True, "r": 1, "q": 1}, x=(1, "x * (on * r - q * x)")),
    "grid": {"on": [True, False], "q": [1, -9], "r": [-1, 1]},
}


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


def test_logicals_and_missing_text_are_spelt_as_r_reads_them():
    """R's read.csv takes only TRUE or T for a logical, and only NA for missing text."""
    cube = sweep.run(SWITCHED)
    sweep.export(cube.assign(large=cube.average > 0.5), "t.csv")
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert {row[name] for row in rows for name in ("on", "large")} == {"TRUE", "FALSE"}
    assert {row["outcome"] for row in rows if row["status"] != "ok"} == {"NA"}
    for engine in "c", "pyarrow":
        table = pd.read_csv("t.csv", engine=engine)
        assert table.on.dtype == bool and table.on.tolist() == [True] * 4 + [False] * 4
        assert (table.outcome.isna() == (table.q < 0)).all()


@pytest.mark.slow
def test_the_commands_write_for_r_too(command):
    sweep.run(SWITCHED, "cube")
    line = command("boundary", "cube", "--species", "x", "--along", "r").stdout
    assert line.splitlines()[1].startswith("TRUE,")
    assert "x[x < 0] <- NA" in command("export", "cube", "-o", "t.nc").stderr


def community(count):
    """Each species settles at a + 1 / i."""
    states = {"x[i]": {"initial": 1, "rate": "x[i] * (a + 1 / i - x[i])"}}
    written = {"end": 60, "parameters": {"a": 1}, "indices": {"i": {"n": count}}, "states": states}
    return sweep.run({"model": written, "grid": {"a": [0.5, 1, 2]}})


def test_the_compact_table_grows_only_with_the_species():
    sizes = []
    for count in 5, 20:
        sweep.export(community(count), "t.csv", table="compact")
        table = pd.read_csv("t.csv")
        close(table.final, table.a + 1 / np.tile(np.arange(1, count + 1), 3))
        sizes.append(Path("t.csv").stat().st_size / count)
    assert sizes[1] < 1.1 * sizes[0]


def test_the_compact_table_of_a_selection_and_of_species_that_are_not_states(mixed):
    sweep.export(mixed, "t.parquet", table="compact")
    table = pd.read_parquet("t.parquet")
    assert table.final.isna().all() and not {"outcome", "final_x"} & set(table)
    close(table.average, mixed.average.values.ravel())
    sweep.export(community(5).sel(species="x[4]", a=2), "one.csv", table="compact")
    close(pd.read_csv("one.csv").final, 2.25)


def test_a_huge_table_is_announced_before_it_is_written(monkeypatch):
    cube = community(20)
    sweep.export(cube, "whole.csv"), sweep.export(cube, "compact.csv", table="compact")
    monkeypatch.setattr(importlib.import_module("sweep.show.export"), "_HUGE", 1000)
    with pytest.warns(UserWarning, match="--table compact") as told:
        sweep.export(cube, "t.csv")
    sizes = [1000 * float(x) for x in re.findall(r"([\d.]+) kB", str(told[0].message))]
    close(sizes, [Path(name).stat().st_size for name in ("whole.csv", "compact.csv")], 0.1)


@pytest.mark.parametrize("table", ["trajectory", "strobe"])
def test_the_advice_on_a_table_that_was_not_recorded_works(table):
    with pytest.raises(sweep.InputError) as caught:
        sweep.export(run("malthus"), "t.csv", table=table)
    record = tomllib.loads(re.search(r"as in (.*), and run", str(caught.value))[1])
    sweep.export(run("malthus", record=record), "t.csv", table=table)
    assert pd.read_csv("t.csv")[table].notna().any()
