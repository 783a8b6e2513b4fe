import os
import subprocess
import sys
import tomllib
from pathlib import Path

import forked
import pytest
from distributed import Client
from helpers import HOSTILE, LONG, files_of, local_cluster, model, require
from hypothesis import HealthCheck, settings

import sweep
from kernels.machine import lsoda_library

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    """Run `sweep` as a user would."""

    def run(*arguments, status=0, **options):
        line = [sys.executable, "-m", "sweep", *map(str, arguments)]
        if forked.IS_AVAILABLE and not options:
            done = forked.run(line[3:], timeout=300)
        else:
            done = subprocess.run(
                line, capture_output=True, encoding="utf-8", timeout=300, **options
            )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(params=["explicit", "rosenbrock", "numbalsoda", "scipy"])
def solver(request, monkeypatch):
    """A [solver] table for each way to integrate."""
    return choose_solver(request.param, monkeypatch)


@pytest.fixture(params=["numbalsoda", "scipy"])
def lsoda(request, monkeypatch):
    return choose_solver(request.param, monkeypatch)


def choose_solver(name, monkeypatch):
    if name == "numbalsoda":
        require(lsoda_library.lsoda_source() == "numbalsoda", "numbalsoda")
    if name == "scipy":  # as if the extra were absent
        monkeypatch.setattr(lsoda_library, "_numbalsoda", lambda: None)
    return {"method": "lsoda" if name in ("numbalsoda", "scipy") else name}


def pytest_collection_modifyitems(items):
    if not os.environ.get("PULSESWEEP_TEST_SLURM"):
        for item in items:
            if item.get_closest_marker("slurm"):
                item.add_marker(pytest.mark.skip("run under .ci/with-slurm"))


@pytest.fixture
def mixed():
    """A partial cube with persistent, extinct, undecided and failed cells, and hostile text."""
    growth = model(
        100,
        {"r": {"value": 1, "units": "1/day", "doc": HOSTILE}, "q": 1, "idle": 1},
        x=(1, "x * (r - q * x)"),
    )
    config = {
        "model": growth | {"description": HOSTILE, "species": {"=1+1": "x", HOSTILE: "2 * x"}},
        "grid": {"idle": [1, 2], "q": [1, -2, 3, 4], "r": [-1, 0, 1, 2]},
        "record": {"times": [0, 1]},
        "cube": {"chunk_cells": 4},
    }
    sweep.run(config, "cube")
    Path("cube/status/c.0.3.0").unlink()
    return sweep.open("cube")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed") / "cube"
    sweep.run(tomllib.loads(LONG), folder)
    return files_of(folder)


@pytest.fixture(scope="module")
def client():
    with local_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def long():
    Path("long.toml").write_text(LONG)
    return "long.toml"
