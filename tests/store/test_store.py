"""Creating, resuming and replacing a stored cube."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import (
    CITRUS,
    assert_same_bits,
    close,
    files_of,
    model,
    words,
)
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.plan.chunks import cut


@given(st.lists(st.integers(1, 9), max_size=4).map(tuple), st.integers(1, 200))
def test_chunks_cover_each_cell_once(shape, cells):
    chunking, seen = cut(shape, cells), np.zeros(shape, int)
    for number in range(len(chunking)):
        seen[chunking.region(number)] += 1
        assert chunking.cells(number) <= 1.1 * cells
    assert (seen == 1).all()


def test_plain_xarray_opens_a_cube_with_no_warning():
    config = CITRUS | {
        "grid": {"delta": {"linear": [0, 0.7], "n": 8}},
        "cases": {"values": {"name": ["α", "β"], "period": [5, 10]}},
        "samples": {"n": 3, "ranges": {"a": {"log": [1e-4, 1e-3]}}},
        "record": {"times": [0, 50], "pulses": 3, "lyapunov": True},
    }
    sweep.run(config, "cube")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cube = xr.open_zarr("cube").load()
        unconsolidated = xr.open_zarr("cube", consolidated=False).load()
    assert_same_bits(cube, sweep.run(config))
    assert_same_bits(cube, unconsolidated)
    assert cube.sel(delta=0.3, case="β", species="psyllid").average.dims == ("sample",)
    assert cube.a.dims == ("sample",) and cube.fate.dtype == np.int8


def test_pending_cells_never_read_as_zero():
    sweep.run(CITRUS, "cube", part=(2, 3))
    for cube in xr.open_zarr("cube"), sweep.open("cube"):
        pending = cube.isel(delta=0).load()
        assert set(words(pending.status)) == {"pending"} and (pending.outcome == -1).all()
        assert pending.final.isnull().all() and pending.pulse_count.isnull().all()
        assert words(pending.fate[0]) == ["unknown"] * 4


def test_a_chunk_without_its_status_is_pending():
    sweep.run(CITRUS, "cube")
    Path("cube/status/c.0.0").unlink()
    assert sweep.open("cube").final.isel(delta=0).isnull().all()
    for litter in "zarr.json", "delta/c.0", "final/c.0.0.0":
        Path(f"cube/{litter}.0a1b.partial").touch()
    sweep.run(CITRUS, "cube")
    assert not list(Path("cube").rglob("*.partial"))


def test_one_cell_has_no_grid_dimensions():
    assert sweep.run({"model": "malthus"}, "cube").fate.dims == ("species",)
    assert sweep.summarize("cube")["outcomes"] == {"none": 1}


def test_a_cube_is_enough_to_run_it_again():
    Path("rain.csv").write_text("day,mm\n0,1\n10,3\n")
    Path("cases.csv").write_text("name,k\nwet,1\ndry,0.1\n")
    tables = {"rain": {"file": "rain.csv", "time": "day", "value": "mm"}}
    config = {
        "model": model(10, {"k": 1}, tables=tables, x=(0, "k * rain(t)")),
        "cases": {"file": "cases.csv"},
    }
    cube = sweep.run(config, "cube")
    close(cube.final[:, 0], [20, 2])
    Path("rain.csv").write_text("day,mm\n0,1\n10,4\n")
    with pytest.raises(sweep.InputError, match=r"tables\.rain\.value was"):
        sweep.run(config, "cube")
    Path("cases.csv").unlink()
    assert_same_bits(cube, sweep.run(json.loads(cube.attrs["sweep"])))
    sweep.run("cube", "again")
    assert files_of("cube") == files_of("again")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"solver": {"rtol": 1e-9}}, "solver.rtol was 1e-07 and is now 1e-09"),
        ({"parameters": {"a": 0.1}}, "parameters.a was not set"),
        ({"grid": CITRUS["grid"] | {"period": [5, 10]}}, "grid.period"),
        ({"grid": dict(reversed(CITRUS["grid"].items()))}, "the axes were"),
        (
            {"model": {"extends": "citrus", "states": {"shoots": {"rate": "0"}}}},
            "model.states.shoots.rate",
        ),
    ],
)
def test_a_different_sweep_is_refused_and_named(change, named):
    sweep.run(CITRUS, "cube", part=(1, 2))
    before = files_of("cube")
    with pytest.raises(sweep.InputError, match=named):
        sweep.run(CITRUS | change, "cube")
    assert files_of("cube") == before


def test_other_labels_chunks_and_spellings_are_the_same_sweep():
    sweep.run(CITRUS, "cube", part=(1, 2))
    same = {
        "model": {"extends": "citrus", "description": "mine"},
        "grid": CITRUS["grid"],
        "solver": {"rtol": "1e-7"},
    }
    assert_same_bits(sweep.run(same, "cube"), sweep.run(CITRUS))


def test_overwriting_keeps_a_user_s_files_and_waits_for_good_input():
    sweep.run(CITRUS, "cube")
    Path("cube/notes.txt").write_text("mine")
    before = files_of("cube")
    with pytest.raises(sweep.InputError):
        sweep.run({"model": "malthus", "grid": {"period": [0]}}, "cube", overwrite=True)
    assert files_of("cube") == before
    sweep.run({"model": "malthus"}, "cube", overwrite=True)
    sweep.run({"model": "malthus"}, "fresh")
    assert files_of("cube") == files_of("fresh") | {"notes.txt": b"mine"}


@pytest.mark.parametrize("target", ["thesis", "thesis/chapter.txt", "other.zarr"])
def test_what_is_not_a_cube_is_never_touched(target):
    Path("thesis").mkdir()
    Path("thesis/chapter.txt").write_text("years of work")
    xr.Dataset({"x": ("i", [1])}).to_zarr("other.zarr", consolidated=False)
    before = files_of(".")
    with pytest.raises(sweep.InputError, match="not a cube"):
        sweep.run(CITRUS, target, overwrite=True)
    assert files_of(".") == before


@pytest.mark.parametrize("names", [["k", "K"], ["status"], ["Fate"], ["species"], ["aux"]])
def test_an_axis_whose_name_would_clash_is_refused_with_a_mend(names):
    clashing = model(1, dict.fromkeys(names, 1), x=(1, " + ".join(names)))
    with pytest.raises(sweep.InputError, match=f'{names[-1]} = "{names[-1]}_swept"'):
        sweep.run({"model": clashing, "grid": {name: [1, 2] for name in names}})
    mended = {
        "parameters": {names[-1]: f"{names[-1]}_swept"},
        "grid": {f"{names[-1]}_swept": [1, 2]},
    }
    close(np.diff(sweep.run({"model": clashing, **mended}).final[:, 0]), 1)


def test_reuse_copies_old_cells_and_computes_only_new_ones():
    import zarr

    sweep.run(CITRUS, "old")
    zarr.open_array("old/integral", mode="r+")[:] = -1  # shows which cells were copied
    before = files_of("old")
    grid = {"period": [10, 7, 15], "a": [0.000555, 0.001], "delta": {"linear": [0, 0.7], "n": 15}}
    grown, fresh = (
        sweep.run(CITRUS | {"grid": grid}, "new", reuse="old"),
        sweep.run(CITRUS | {"grid": grid}),
    )
    held = (grown.period != 7) & (grown.a == 0.000555) & grown.delta.isin(sweep.open("old").delta)
    assert held.sum() == 16 and ((grown.integral[..., 0] == -1) == held).all()
    assert_same_bits(grown.drop_vars("integral"), fresh.drop_vars("integral"))
    assert files_of("old") == before
    with pytest.raises(sweep.InputError, match=r"time\.end was 100"):
        sweep.run(CITRUS | {"time": {"end": 50}}, "longer", reuse="old")


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_samples_fill_their_ranges_and_are_the_cells_parameters(method):
    ranges = {"a": {"linear": [-1, 1]}, "D": {"log": [0.01, 1]}}
    config = {
        "model": "malthus",
        "samples": {"method": method, "n": 256, "ranges": ranges},
        "grid": {"period": [1, 2]},
    }
    cube = sweep.run(config, "cube")
    close(cube.growth_rate[..., 0], (cube.a + np.log(cube.D) / cube.period).T, 1e-8)
    counts = np.histogram(np.log10(cube.D), 4, (-2, 0))[0]
    assert (abs(counts - 64) <= (25 if method == "random" else 0)).all()
    config["samples"]["seed"] = 1
    assert (sweep.run(config).a != cube.a).all()
