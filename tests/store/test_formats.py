"""Every released format opens, and what is not safe to open is refused."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import (
    CITRUS,
    ROOT,
    assert_same_bits,
    close,
)

import sweep


def rewrite_root(change):
    sweep.run({"model": "malthus"}, "cube")
    root = json.loads(Path("cube/zarr.json").read_text())
    change(root)
    Path("cube/zarr.json").write_text(json.dumps(root))


def test_a_newer_format_is_refused():
    rewrite_root(lambda root: root["attributes"].update(format_version=3))
    for action in sweep.open, lambda store: sweep.run(CITRUS, store, overwrite=True):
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


@pytest.mark.parametrize("version", [1, 2])
def test_a_cube_of_each_format_opens_whole(version):
    path = ROOT / f"tests/data/format-{version}"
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


@pytest.fixture
def old():
    shutil.copytree(ROOT / "tests/data/format-1", "old", copy_function=shutil.copyfile)
    return sweep.open("old").load()


def test_a_cube_of_format_1_resumes_as_it_is(old, command):
    assert "older rule" in command("run", "old", status=3).stdout
    resumed = sweep.open("old").load()
    assert resumed.attrs["format_version"] == 1 and set(resumed) == set(old)
    assert resumed.attrs["resumed_with_fate_rule"] == 2 and "fate_rule" not in resumed.attrs
    assert (resumed.status > 0).all() and resumed.where(old.status > 0).equals(
        old.where(old.status > 0)
    )
    copy = sweep.classify(resumed, 1e-6, store="copy")
    assert (copy.fate == resumed.fate).all() and sweep.summarize(copy)["older_rule"] > 0


def test_a_resumed_cube_learns_the_codes_that_it_lacked(old, command):
    assert "rosenbrock" not in old.solver.flag_meanings
    command("run", "old", status=3)
    for solver in sweep.open("old").solver, xr.open_zarr("old", consolidated=False).solver:
        assert solver.flag_meanings.split()[3] == "rosenbrock" and solver.flag_values[3] == 3
    assert not sweep.verify("old")["problems"]


def test_cells_of_format_1_are_computed_afresh_and_not_reused(old, command):
    done = command("run", "old", "-o", "new", "--reuse", "old", status=3)
    assert "older rule" in done.stderr and "computed afresh" in done.stderr
    new = sweep.open("new").load()
    assert new.attrs["format_version"] == 2 and sweep.summarize(new)["older_rule"] == 0
    assert_same_bits(new, sweep.run("old"))
    close(new.final.where(old.status > 0), old.final, 1e-5)


def test_a_selection_of_the_variables_of_format_1_still_serves():
    cube = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}})
    counted = cube[["status", "solver", "fate", "outcome", "lowest"]]
    assert sweep.summarize(counted)["fates"] == {"R": {"persistent": 1, "extinct": 1}}
    assert sweep.summarize(counted)["evidence"] == {}
    with pytest.warns(UserWarning, match="older rule"):
        judged = sweep.classify(cube.drop_vars(["peak_low", "peak_high", "evidence"]), 1e-6)
    assert judged.fate.equals(cube.fate)


def test_what_is_made_of_format_1_says_so(old, command):
    assert "older rule" in command("export", "old", "-o", "old.csv").stderr
    assert "older rule" in sweep.plot(old).get_label()
    with pytest.raises(sweep.InputError, match="format 1"):
        sweep.plot(old, variable="evidence")
