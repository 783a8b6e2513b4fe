"""A cube that changes while a run is reusing it."""

import os
import shutil
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from helpers import assert_same_bits, chunks_done, start, wait_until, while_frozen

import sweep

CELLS = 100
SWEEP = f"""
model = "malthus"
grid.a = {{ linear = [0.1, 1], n = {CELLS} }}
cube.chunk_cells = 1
"""
OLD = {"model": "malthus", "grid": {"a": {"linear": [0.1, 1], "n": CELLS}}}


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_sweep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("new.toml").write_text(SWEEP)


@pytest.fixture(scope="module")
def client():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def replace_by_moving():
    sweep.run(OLD | {"parameters": {"D": 0.9}}, "other")
    shutil.rmtree("old")
    Path("other").rename("old")


CHANGES = {
    "overwritten": lambda: sweep.run(OLD | {"parameters": {"D": 0.9}}, "old", overwrite=True),
    "moved over": replace_by_moving,
    "removed": lambda: shutil.rmtree("old"),
    "reclassified": lambda: sweep.classify("old", 1e9, in_place=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("executor", ["threads", "worker"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_reused_cube_that_changes_gives_no_wrong_cell(change, executor, request):
    sweep.run(OLD, "old")
    options, worker = ["--workers", 1], None
    if executor == "worker":
        client = request.getfixturevalue("client")
        options, [worker] = (
            ["--scheduler", client.scheduler.address],
            client.run(os.getpid).values(),
        )

    def change_early():
        assert chunks_done("new.zarr") < CELLS / 2
        CHANGES[change]()

    with start("run", "new.toml", "--reuse", "old", *options) as run:
        wait_until(lambda: chunks_done("new.zarr"))
        while_frozen(worker or run.pid, change_early)
        errors = run.communicate()[1]
    assert run.returncode == 0, errors
    assert_same_bits(sweep.open("new.zarr"), sweep.run(OLD))
    assert ("replaced or removed" in errors) == (change != "reclassified")


def test_a_worker_does_not_remember_an_older_cube_of_the_same_sweep(client):
    config = {"model": "malthus", "grid": {"a": [0.1, 0.2, 0.3, 0.4], "D": [0.5, 0.6, 0.7, 0.8]}}
    for cells in 8, 4:
        sweep.run(config | {"cube": {"chunk_cells": cells}}, "old", overwrite=True)
        assert_same_bits(sweep.run(config, reuse="old", client=client), sweep.run(config))
