"""Two rules for fates are never mixed in silence.

The cubes in release-2.zip were written by the release of format 2. `whole` and `partial` are a
harvested population, with an axis called `doubt`. `chance` is partial, and has failed cells.
"""

import json
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr
from helpers import ROOT, assert_same_bits, files_of, harvested_logistic

import sweep

pytestmark = pytest.mark.slow

NEW = {"model": harvested_logistic(40), "grid": {"p": [0.1, 0.9]}}
ADDED = ["certainty", "doubt", "failure_time", "failure_state"]


@pytest.fixture(autouse=True)
def _with_released_cubes(_in_an_empty_folder):
    shutil.unpack_archive(ROOT / "tests/data/release-2.zip")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*rule", UserWarning)
        yield


def sweep_of(cube, /, **changes):
    return json.loads(sweep.open(cube).attrs["sweep"]) | changes


def rule_of(cube):
    summary = sweep.summarize(cube)
    return summary["fate_rule"], summary["mixed_rules"]


def copies_of(cube):
    """The cube as each way of storing, classifying and exporting it leaves it."""
    sweep.export(cube, "export.nc")
    yield "export.nc"
    yield sweep.classify(cube, 1e-3)
    yield sweep.classify(cube, 1e-3, store="copied")
    yield sweep.classify(sweep.open(cube), 1e-3, store="saved")
    yield sweep.classify("export.nc", 1e-3, store="from_netcdf")
    yield sweep.classify(cube, 1e-3, in_place=True)
    Path(cube, "final/zarr.json").unlink()
    sweep.verify(cube, sample=0, repair=True)
    yield cube


def test_a_new_cube_names_its_rule_and_keeps_it():
    assert sweep.run(NEW).attrs["fate_rule"] == 2
    sweep.run(NEW, "new", part=(1, 2))
    sweep.run(NEW, "new")
    assert xr.open_zarr("new").attrs["fate_rule"] == 2
    for copy in copies_of("new"):
        assert rule_of(copy) == (2, False) and sweep.summarize(copy)["corrected"] == []


def test_no_copy_of_an_older_cube_claims_the_new_rule():
    for copy in copies_of("whole"):
        assert rule_of(copy) == (1, False) and sweep.summarize(copy)["corrected"]
    oldest = sweep.open(ROOT / "tests/data/format-1")
    assert rule_of(oldest) == rule_of(sweep.classify(oldest, 1, store="oldest")) == (0, False)


def test_fates_judged_without_their_bounds_are_of_the_oldest_rule():
    with pytest.warns(UserWarning, match="older rule"):
        judged = sweep.classify(sweep.run(NEW).drop_vars(["peak_low", "peak_high"]), 1e-6)
    assert judged.attrs["fate_rule"] == 0


def test_a_released_partial_cube_is_finished_and_marked_as_mixed():
    before = files_of("partial")
    with pytest.warns(UserWarning, match="will mix two rules.*into a new cube") as caught:
        resumed = sweep.run("partial", "partial", progress=False)
    assert caught[0].filename == __file__
    after = files_of("partial")
    assert after.keys() > before.keys()
    assert [key for key in before if before[key] != after[key]] == ["zarr.json"]
    assert resumed.fate.squeeze().values.tolist() == [[1, 1, 3, 3]] * 2
    assert "certainty" not in resumed and not sweep.verify("partial", sample=0)["problems"]
    sweep.run("partial", "partial")  # it is whole now, so there is nothing to warn of
    for copy in copies_of("partial"):
        assert rule_of(copy) == (1, True)
    assert rule_of(sweep.run("partial", "afresh")) == (2, False)


def test_a_whole_older_cube_is_left_as_it_is():
    before = files_of("whole")
    sweep.run("whole", "whole")
    assert files_of("whole") == before


def test_a_warning_that_is_an_error_stops_the_run_before_it_writes():
    before = files_of("partial")
    with pytest.raises(UserWarning, match="mix two rules"):
        sweep.run("partial", "partial")
    assert files_of("partial") == before


def test_a_part_warns_and_later_summaries_say_that_the_rules_are_mixed(command):
    assert "will mix two rules" in command("run", "partial", "--part", "2/2").stderr
    assert "mixes two rules" in " ".join(command("info", "partial").stdout.split())
    assert "mixes two rules" not in " ".join(command("info", "whole").stdout.split())


def test_overwriting_an_older_cube_gives_one_rule():
    assert rule_of(sweep.run("partial", "partial", overwrite=True)) == (2, False)


def test_an_older_version_s_cells_do_not_take_a_newer_rule_s_name():
    sweep.run(NEW | {"cube": {"chunk_cells": 1}}, "later", part=(1, 2))
    root = json.loads(Path("later/zarr.json").read_text())
    root["attributes"]["fate_rule"] = 3
    Path("later/zarr.json").write_text(json.dumps(root))
    with pytest.warns(UserWarning, match="a newer rule"):
        assert rule_of(sweep.run("later", "later")) == (2, True)


def test_repair_warns_and_the_run_that_follows_marks_the_cube():
    Path("whole/final/c.0.0.0").write_bytes(b"damaged")
    with pytest.warns(UserWarning, match="damaged chunks again will mix"):
        assert sweep.verify("whole", sample=0, repair=True)["damaged"] == 1
    assert rule_of("whole") == (1, False)
    with pytest.warns(UserWarning, match="will mix two rules"):
        assert rule_of(sweep.run("whole", "whole")) == (1, True)


def test_verify_says_that_it_compares_two_rules():
    for source in "whole", sweep.open("whole").load():
        with pytest.warns(UserWarning, match="judged by the present"):
            assert sweep.verify(source)["sample"]["cells"] == 8


def test_a_boundary_judges_the_lines_of_rule_1_afresh():
    cube = sweep.open("whole").load()
    cube["fate"].values[:, 1] = 3  # wrong, so the stored change lies between the wrong cells
    with pytest.warns(UserWarning, match="judged afresh"):
        found = sweep.boundary(cube, "x", along="doubt", tolerance=1e-3)
    assert found["value"].squeeze().values == pytest.approx([0.39347, 0.63212], rel=2e-3)


@pytest.mark.parametrize("keep", [None, ["outcome"], ["final"]])  # all of them run on
@pytest.mark.parametrize("store", [None, "new"])
def test_reuse_computes_afresh_what_depends_on_the_rule(keep, store):
    config = sweep_of("whole", record={"keep": keep} if keep else {})
    with pytest.warns(UserWarning, match="No cell of .* is reused") as caught:
        cube = sweep.run(config, store, reuse="whole")
    assert caught[0].filename == __file__
    assert_same_bits(cube, sweep.run(config))
    assert rule_of(cube) == (2, False) and sweep.summarize(cube)["corrected"] == []


def test_an_older_cube_still_cannot_reuse_itself():
    before = files_of("whole")
    with pytest.raises(sweep.InputError, match="reuse itself"):
        sweep.run("whole", "whole", reuse="whole", overwrite=True)
    assert files_of("whole") == before


def swap_chunks(cube, first, second):
    """Make stored cells differ from computed ones, to show which are copied."""
    one, other = Path(cube, first), Path(cube, second)
    data = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(data)


def test_reuse_copies_what_no_rule_can_touch():
    swap_chunks("whole", "final/c.0.0.0", "final/c.1.0.0")
    old = sweep.open("whole")
    config = sweep_of("whole", record={"keep": ["final"]}, time={"end": 40})
    cube, stopped = sweep.run(config, reuse="whole"), old.end_time == 40
    assert stopped.any() and cube.final.where(stopped).equals(old.final.where(stopped))


def test_a_cube_with_chance_resumes_and_is_checked_without_fuss():
    cube = sweep.run("chance", "chance")
    assert (cube.status > 0).all() and rule_of(cube) == (1, False)
    assert not sweep.verify("chance")["problems"]


@pytest.mark.parametrize("store", [None, "new"])
def test_cells_with_chance_are_reused_and_gain_the_new_variables(store):
    swap_chunks("chance", "average/c.0.0.0", "average/c.1.0.0")
    cube, fresh = sweep.run("chance", store, reuse="chance"), sweep.run("chance")
    assert cube.average[0].isnull().all() and fresh.average[0].notnull().all()
    assert fresh.failure_time[1].notnull().all()
    assert_same_bits(cube[["fate", *ADDED]], fresh[["fate", *ADDED]])
    assert rule_of(cube) == (2, False)
    assert [text.split(":")[0] for text in sweep.summarize(cube)["corrected"]] == ["chance"]


def test_the_version_of_reused_cells_is_passed_on():
    sweep.run("chance", "first", reuse="chance")
    begun = sweep.run(sweep_of("chance", cube={"chunk_cells": 4}), "second", part=(1, 3))
    assert "reused_version" not in begun.attrs
    assert sweep.run("chance", "second", reuse="first").attrs["reused_version"] == "0.1.0"
    assert all(sweep.summarize(copy)["corrected"] for copy in copies_of("second"))


@pytest.mark.parametrize("before", [False, True])
def test_by_end_makes_another_sweep(before):
    old, new = (NEW | {"extinction": {"by_end": flag}} for flag in (before, not before))
    sweep.run(old, "cube")
    for store, reuse in ("cube", None), ("other", "cube"):
        with pytest.raises(sweep.InputError, match=r"extinction\.by_end was"):
            sweep.run(new, store, reuse=reuse)


@pytest.mark.parametrize("name", ADDED)
def test_a_new_variable_gives_way_to_an_axis(name):
    config = NEW | {"parameters": {"p": name}, "grid": {name: [0.1, 0.9]}}
    cube = sweep.run(config, "cube")
    assert cube[name].values.tolist() == [0.1, 0.9] and f"{name}_" in cube.data_vars
    assert_same_bits(sweep.run(config, reuse="cube"), cube)
    assert_same_bits(sweep.classify(cube, 1e-6, store="copy"), cube)


def test_a_variable_that_an_older_cube_lacks_names_the_mend():
    with pytest.raises(sweep.InputError, match="run it again"):
        sweep.plot("whole", variable="doubt")
