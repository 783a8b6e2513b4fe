"""The cube on disk and in object storage."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same_bits, close, files_of, model, words
from hypothesis import given
from hypothesis import strategies as st

import sweep
from sweep.plan.chunks import cut

CONFIG = {
    "model": "citrus",
    "grid": {"delta": {"linear": [0, 0.7], "n": 8}, "period": [5, 10, 15]},
    "cube": {"chunk_cells": 9},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@given(st.lists(st.integers(1, 9), max_size=4).map(tuple), st.integers(1, 200))
def test_chunks_cover_each_cell_once(shape, cells):
    chunking, seen = cut(shape, cells), np.zeros(shape, int)
    for number in range(len(chunking)):
        seen[chunking.region(number)] += 1
        assert chunking.cells(number) <= 1.1 * cells
    assert (seen == 1).all()


def test_plain_xarray_opens_a_cube_with_no_warning():
    config = CONFIG | {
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
    sweep.run(CONFIG, "cube", part=(2, 3))
    for cube in xr.open_zarr("cube"), sweep.open("cube"):
        pending = cube.isel(delta=0).load()
        assert set(words(pending.status)) == {"pending"} and (pending.outcome == -1).all()
        assert pending.final.isnull().all() and pending.pulse_count.isnull().all()
        assert words(pending.fate[0]) == ["unknown"] * 4


def test_a_chunk_without_its_status_is_pending():
    sweep.run(CONFIG, "cube")
    Path("cube/status/c.0.0").unlink()
    assert sweep.open("cube").final.isel(delta=0).isnull().all()
    for litter in "zarr.json", "delta/c.0", "final/c.0.0.0":
        Path(f"cube/{litter}.0a1b.partial").touch()
    sweep.run(CONFIG, "cube")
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
        ({"grid": CONFIG["grid"] | {"period": [5, 10]}}, "grid.period"),
        ({"grid": dict(reversed(CONFIG["grid"].items()))}, "the axes were"),
        (
            {"model": {"extends": "citrus", "states": {"shoots": {"rate": "0"}}}},
            "model.states.shoots.rate",
        ),
    ],
)
def test_a_different_sweep_is_refused_and_named(change, named):
    sweep.run(CONFIG, "cube", part=(1, 2))
    before = files_of("cube")
    with pytest.raises(sweep.InputError, match=named):
        sweep.run(CONFIG | change, "cube")
    assert files_of("cube") == before


def test_other_labels_chunks_and_spellings_are_the_same_sweep():
    sweep.run(CONFIG, "cube", part=(1, 2))
    same = {
        "model": {"extends": "citrus", "description": "mine"},
        "grid": CONFIG["grid"],
        "solver": {"rtol": "1e-7"},
    }
    assert_same_bits(sweep.run(same, "cube"), sweep.run(CONFIG))


def test_overwriting_keeps_a_user_s_files_and_waits_for_good_input():
    sweep.run(CONFIG, "cube")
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
        sweep.run(CONFIG, target, overwrite=True)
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

    sweep.run(CONFIG, "old")
    zarr.open_array("old/integral", mode="r+")[:] = -1  # shows which cells were copied
    before = files_of("old")
    grid = {"period": [10, 7, 15], "a": [0.000555, 0.001], "delta": {"linear": [0, 0.7], "n": 15}}
    grown, fresh = (
        sweep.run(CONFIG | {"grid": grid}, "new", reuse="old"),
        sweep.run(CONFIG | {"grid": grid}),
    )
    held = (grown.period != 7) & (grown.a == 0.000555) & grown.delta.isin(sweep.open("old").delta)
    assert held.sum() == 16 and ((grown.integral[..., 0] == -1) == held).all()
    assert_same_bits(grown.drop_vars("integral"), fresh.drop_vars("integral"))
    assert files_of("old") == before
    with pytest.raises(sweep.InputError, match=r"time\.end was 100"):
        sweep.run(CONFIG | {"time": {"end": 50}}, "longer", reuse="old")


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


def test_verify_finds_damage_and_repair_lets_a_run_mend_it(command):
    sweep.run(CONFIG, "cube")
    sound = files_of("cube")
    report = json.loads(command("verify", "cube", "--json", "--sample", 5).stdout)
    assert (
        report["sample"]["fates_agree"] == 5
        and 0 < report["sample"]["values"]["final"]["worst"] < 1e-4
    )
    flipped = bytearray(sound["final/c.0.0.0"])
    flipped[40] ^= 1
    Path("cube/final/c.0.0.0").write_bytes(flipped)
    Path("cube/average/c.1.0.0").unlink()
    Path("cube/delta/c.0").write_bytes(b"")
    assert "damaged" in command("info", "cube", status=2).stderr
    found = command("verify", "cube", "--sample", 0, status=1).stdout
    assert (
        "final/c.0.0.0 is damaged" in found
        and "average/c.1.0.0 is missing" in found
        and "delta/c.0" in found
    )
    command("verify", "cube", "--repair", "--sample", 0)
    assert sweep.summarize("cube")["pending"] == 18
    command("run", "cube")
    assert files_of("cube") == sound


def test_a_cube_that_has_lost_a_file_is_not_read_as_if_whole():
    sweep.run(CONFIG, "cube")
    Path("cube/fate/c.1.0.0").unlink()
    with pytest.raises(sweep.SweepError, match="verify"):
        sweep.open("cube")


def test_verify_notices_wrong_values():
    import zarr

    sweep.run(CONFIG, "cube")
    zarr.open_array("cube/final", mode="r+")[:] *= 1.01
    zarr.open_array("cube/fate", mode="r+")[:] = 3
    found = sweep.verify("cube", sample=4)["sample"]
    assert found["values"]["final"]["agree"] == 0 and found["fates_opposed"] == 4


def test_classify_changes_the_store_only_when_asked(command):
    sweep.run(CONFIG, "cube", part=(1, 2))
    before, expected = files_of("cube"), sweep.run(CONFIG | {"extinction": {"threshold": 12}})
    assert "cannot be recomputed" in command("classify", "cube", "--threshold", 12).stderr
    command("classify", "cube", "--threshold", 12, "-o", "copy")
    assert files_of("cube") == before
    command("classify", "cube", "--threshold", 12, "--in-place")
    assert files_of("cube") == files_of("copy")
    assert_same_bits(sweep.run(CONFIG, "cube")[["fate", "outcome"]], expected[["fate", "outcome"]])
    assert (expected.fate != sweep.run(CONFIG).fate).any()


def rewrite_root(change):
    sweep.run({"model": "malthus"}, "cube")
    root = json.loads(Path("cube/zarr.json").read_text())
    change(root)
    Path("cube/zarr.json").write_text(json.dumps(root))


def test_a_newer_format_is_refused():
    rewrite_root(lambda root: root["attributes"].update(format_version=2))
    for action in sweep.open, lambda store: sweep.run(CONFIG, store, overwrite=True):
        with pytest.raises(sweep.InputError, match="Upgrade pulsesweep"):
            action("cube")


def test_a_codec_that_runs_code_is_refused():
    rewrite_root(
        lambda root: root["consolidated_metadata"]["metadata"]["final"]["codecs"].append(
            {"name": "numcodecs.pickle"}
        )
    )
    with pytest.raises(sweep.InputError, match="pickle"):
        sweep.open("cube")


def test_a_cube_of_format_1_opens_whole():
    path = ROOT / "tests/data/format-1"
    cube, expected = (
        sweep.open(path).load(),
        json.loads(path.with_suffix(".json").read_text("utf-8")),
    )
    assert set(cube.variables) == set(expected)
    for name, (dims, values) in expected.items():
        assert list(cube[name].dims) == dims
        np.testing.assert_equal(cube[name].values.tolist(), values)
    assert sweep.summarize(path)["status"] == {"pending": 2, "ok": 4, "blew_up": 2}
    assert (sweep.classify(cube, 1e-6).fate == cube.fate).all()
    assert sweep.verify(path)["problems"] == []
    done = cube.status > 0
    close(sweep.run(path).final.where(done), cube.final, 1e-5)
