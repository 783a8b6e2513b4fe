"""Tables and NetCDF."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import HOSTILE, close, run, words

import sweep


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
