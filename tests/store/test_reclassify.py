"""Storing new fates, when the cube is damaged or the command is killed."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import assert_same_bits, chunks_done, files_of, harvested_logistic, start, wait_until

import sweep

pytestmark = pytest.mark.slow

CONFIG = {
    "model": harvested_logistic(50),
    "grid": {"K": {"linear": [100, 5], "n": 100}},
    "cube": {"chunk_cells": 1},
}
THRESHOLD = 12


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original") / "cube"
    sweep.run(CONFIG, folder)
    return folder


@pytest.fixture
def expected(original, tmp_path, monkeypatch):
    """What "cube", in the working folder, should become."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(original, "cube", copy_function=shutil.copyfile)  # Wine lacks CopyFile2
    cube = sweep.run(CONFIG)
    reclassified = sweep.classify(cube, THRESHOLD)
    assert (reclassified.fate != cube.fate)[-1].any()
    return reclassified


@pytest.mark.parametrize("where", [["--in-place"], ["-o", "copy"]])
@pytest.mark.parametrize("file", ["minimum/c.50.0", "final/c.50.0"])
def test_a_cube_with_a_lost_chunk_is_refused_untouched(expected, command, where, file):
    Path("cube", file).unlink()
    before = files_of(".")
    refusal = command("classify", "cube", "--threshold", THRESHOLD, *where, status=1).stderr
    assert file in refusal and "verify --repair" in refusal
    assert files_of(".") == before


@pytest.mark.parametrize(
    "way_out",
    [
        ["classify", "--threshold", THRESHOLD, "--in-place"],
        ["verify", "--repair", "--sample", 0],
        ["run"],
    ],
    ids=lambda line: line[0],
)
def test_a_kill_leaves_a_way_out(expected, command, way_out):
    with start("classify", "cube", "--threshold", THRESHOLD, "--in-place") as classifying:
        wait_until(lambda: any(Path("cube/outcome").glob("c.*.partial")))
        classifying.kill()
    with pytest.raises(sweep.InputError, match="half reclassified"):
        sweep.open("cube")
    command(way_out[0], "cube", *way_out[1:])
    assert_same_bits(sweep.open("cube"), expected)


def test_a_cube_that_version_0_1_0_left_locked(expected, command):
    root = json.loads(Path("cube/zarr.json").read_text())
    root["attributes"]["being_classified"] = True
    root["consolidated_metadata"]["metadata"]["fate"]["attributes"]["threshold"] = [THRESHOLD]
    Path("cube/zarr.json").write_text(json.dumps(root))
    Path("cube/minimum/c.50.0").unlink()
    assert "verify --repair" in command("info", "cube", status=2).stderr
    assert "interrupted" in command("verify", "cube", "--sample", 0, status=1).stdout
    command("verify", "cube", "--repair", "--sample", 0)
    assert sweep.summarize("cube")["pending"] == 1
    assert_same_bits(sweep.run(CONFIG, "cube"), expected)


def test_a_killed_copy_is_a_partial_cube(expected):
    with start("classify", "cube", "--threshold", THRESHOLD, "-o", "copy") as copying:
        wait_until(lambda: chunks_done("copy"))
        copying.kill()
    assert 0 < sweep.summarize("copy")["pending"] < 100
    assert_same_bits(sweep.run("copy", "copy"), expected)
