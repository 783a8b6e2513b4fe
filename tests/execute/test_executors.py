"""One suite for every executor."""

import tomllib
from pathlib import Path

import pytest
from helpers import (
    SLURM,
    SMALL,
    assert_same_bits,
    files_of,
    model,
    words,
)

import sweep

pytestmark = pytest.mark.slow


@pytest.fixture(params=["threads", "processes", pytest.param("slurm", marks=pytest.mark.slurm)])
def execute(request):
    extra = tomllib.loads(SLURM) if request.param == "slurm" else {}
    options = {"client": request.getfixturevalue("client")} if request.param == "processes" else {}
    return lambda config, store=None, **more: sweep.run(config | extra, store, **options, **more)


def test_a_stored_cube_is_that_of_one_thread(execute):
    execute(SMALL, "relative path.zarr")
    sweep.run(SMALL, "one.zarr", workers=1)
    assert files_of("relative path.zarr") == files_of("one.zarr")


def test_in_memory_with_a_table_and_a_failed_cell(execute):
    tables = {"food": {"time": [0, 10], "value": [0, 1]}}
    config = {
        "model": model(10, {"k": 0}, tables=tables, x=(1, "food(t) - k")),
        "grid": {"k": [0, 5]},
    }
    cube = execute(config)
    assert words(cube.status) == ["ok", "negative"]
    assert cube.final[0].item() == pytest.approx(6)


def test_resuming_and_reusing(execute):
    sweep.run(SMALL, "cube", part=(1, 2))
    before = {path: path.stat().st_ino for path in Path("cube/final").iterdir()}
    sweep.run(SMALL | {"grid": {"b": [1, 50]}}, "old")
    assert_same_bits(execute(SMALL, "cube", reuse="old"), sweep.run(SMALL))
    assert before == {path: path.stat().st_ino for path in before}


def test_a_boundary_and_a_check_on_worker_processes(client, capsys):
    grid = {"D": {"linear": [0.1, 0.9], "n": 40}, "a": [0.01, 5]}
    cube = sweep.run({"model": "malthus", "grid": grid})
    assert_same_bits(
        sweep.boundary(cube, "R", "a", client=client, progress=True), sweep.boundary(cube, "R", "a")
    )
    assert "cells/s" in capsys.readouterr().err
    assert sweep.verify(cube, client=client) == sweep.verify(cube, workers=1)


def test_the_commands_reach_a_scheduler_too(client, command):
    sweep.run({"model": "malthus", "grid": {"a": [0.01, 5]}}, "cube")
    line = ("boundary", "cube", "--species", "R", "--along", "a")
    there = ("--scheduler", client.scheduler.address)
    assert command(*line, *there).stdout == command(*line).stdout
    assert "All fates agree in 2 cells" in command("verify", "cube", *there).stdout
