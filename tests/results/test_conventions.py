"""Units and flags, as readers other than ours understand them."""

import json
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same_bits, model

import sweep


def with_units(units):
    decay = model(40, {"r": {"value": 1, "units": units}}, x=(1, "x * (r - x)"))
    return {
        "model": decay | {"time_units": units},
        "grid": {"r": [-1, 2]},
        "record": {"times": [0, 1.5]},
        "cube": {"chunk_cells": 1},
    }


def assert_numbers(dataset):
    assert not [name for name, v in dataset.variables.items() if v.dtype.kind in "mM"]
    assert dataset.time.values.tolist() == [0, 1.5] and dataset.r.values.tolist() == [-1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "units", ["days since release", "days since 2020-01-01", "since", "sincere", "days", "seconds"]
)
def test_no_units_turn_numbers_into_dates(units):
    cube = sweep.run(with_units(units), "cube")
    sweep.export(cube, "cube.nc")
    for options in {}, {"decode_timedelta": True}:  # as older versions of xarray do unasked
        for opened in xr.open_zarr("cube", **options), xr.load_dataset("cube.nc", **options):
            assert_numbers(opened)
            assert_same_bits(opened, cube)
    assert f"({units})" in sweep.plot(cube, variable="final").axes[0].get_xlabel()


def test_a_cube_stored_with_such_units_resumes_and_can_be_mended():
    config = with_units("days since release")
    sweep.run(config, "cube", part=(1, 2))
    root = json.loads(Path("cube/zarr.json").read_text())
    for name in "time", "r", "first_below":
        array = root["consolidated_metadata"]["metadata"][name]
        array["attributes"].pop("units_as_written", None)
        array["attributes"]["units"] = "days since release"
        Path(f"cube/{name}/zarr.json").write_text(json.dumps(array))
    Path("cube/zarr.json").write_text(json.dumps(root))
    assert_same_bits(sweep.run(config, "cube"), sweep.run(config, reuse="cube"))
    sweep.export("cube", "cube.nc")
    assert_numbers(xr.load_dataset("cube.nc"))
    assert sweep.verify("cube", sample=0, repair=True)["problems"] == []
    assert_numbers(xr.open_zarr("cube"))
    assert_numbers(xr.open_zarr("cube", consolidated=False))


def survivors(outcome):
    """Each cell's flags, by sections 2.5.1 and 3.5 of the CF conventions."""
    masks, (low, high) = np.atleast_1d(outcome.attrs["flag_masks"]), outcome.attrs["valid_range"]
    flags = list(zip(outcome.attrs["flag_meanings"].split(), masks, strict=True))
    return [
        [word for word, mask in flags if low <= cell <= high and int(cell) & int(mask)]
        for cell in outcome.values.ravel()
    ]


def assert_flags_have_their_variable_s_type(path, least):
    with h5netcdf.File(path) as file:
        pairs = [
            (np.asarray(variable.attrs[key]).dtype, variable.dtype)
            for variable in file.variables.values()
            for key in ("flag_values", "flag_masks", "valid_range")
            if key in variable.attrs
        ]
    assert len(pairs) >= least and all(found == wanted for found, wanted in pairs)


@pytest.mark.parametrize(("count", "dtype"), [(1, np.int8), (7, np.int8), (63, np.int64)])
def test_an_open_outcome_has_no_survivors(count, dtype):
    names = [f"s{i}" for i in range(count)]
    logistic = model(100, {"r": 1}, x=(1, "x * (r - x)")) | {"species": dict.fromkeys(names, "x")}
    cube = sweep.run({"model": logistic, "grid": {"r": [-1, 0, 1]}}, "cube")
    sweep.export(cube, "cube.nc")
    for opened in cube, xr.open_zarr("cube"), xr.load_dataset("cube.nc"):
        assert opened.outcome.dtype == dtype
        assert opened.outcome.values.tolist() == [0, -1, 2**count - 1]
        assert survivors(opened.outcome) == [[], [], names]
        assert np.atleast_1d(opened.outcome.attrs["flag_masks"])[-1] == 2 ** (count - 1)
        assert list(opened.outcome.attrs["valid_range"]) == [0, 2**count - 1]
    assert_flags_have_their_variable_s_type("cube.nc", 5)


@pytest.mark.slow
def test_flags_of_an_older_cube_and_of_a_boundary(command):
    old = ROOT / "tests/data/format-1"
    sweep.export(old, "old.nc")
    assert_flags_have_their_variable_s_type("old.nc", 5)
    outcome = xr.load_dataset("old.nc").outcome
    is_open = outcome.values.ravel() == -1
    assert is_open.any() and not any(np.array(survivors(outcome), object)[is_open])
    sweep.run({"model": "malthus", "grid": {"a": [0.1, 2]}}, "cube")
    command("boundary", "cube", "--species", "R", "--along", "a", "-o", "line.nc")
    assert_flags_have_their_variable_s_type("line.nc", 1)
