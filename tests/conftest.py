import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run `sweep` as a user would, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, **options):
        line = [sys.executable, "-m", "sweep", *map(str, arguments)]
        done = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=300, **options)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(params=["explicit", "numbalsoda", "scipy"])
def solver(request, monkeypatch):
    """A [solver] table for each way to integrate."""
    return choose_solver(request.param, monkeypatch)


@pytest.fixture(params=["numbalsoda", "scipy"])
def lsoda(request, monkeypatch):
    return choose_solver(request.param, monkeypatch)


def choose_solver(name, monkeypatch):
    from helpers import require

    from kernels import stiff

    if name == "numbalsoda":
        require(stiff.lsoda_source() == "numbalsoda", "numbalsoda")
    if name == "scipy":
        monkeypatch.setattr(stiff, "_numbalsoda", lambda: None)  # as if the extra were absent
    return {"method": "explicit" if name == "explicit" else "lsoda"}


def pytest_collection_modifyitems(items):
    if not os.environ.get("PULSESWEEP_TEST_SLURM"):
        for item in items:
            if item.get_closest_marker("slurm"):
                item.add_marker(pytest.mark.skip("run under .ci/with-slurm"))
