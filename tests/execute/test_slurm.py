"""Runs through a real Slurm queue."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import (
    LONG,
    SLURM,
    chunks_done,
    documented,
    files_of,
    start,
    wait_until,
)


@pytest.mark.slurm
def test_cancelled_jobs_are_replaced(long, undisturbed):
    Path(long).write_text(LONG + SLURM)
    with start("run", long) as run:
        wait_until(lambda: chunks_done("long.zarr"))
        jobs = subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()
        script = subprocess.check_output(
            ["scontrol", "write", "batch_script", jobs[0], "-"], text=True
        )
        subprocess.run(["scancel", *jobs], check=True)
        errors = run.communicate(timeout=140)[1]
    assert run.returncode == 0, errors
    assert "tls://" in script and "--tls-key" in script
    assert files_of("long.zarr") == undisturbed
    assert not list(Path("sweep-logs").rglob("*.pem"))


@pytest.mark.slurm
def test_a_job_that_the_queue_refuses(long, command):
    Path(long).write_text(LONG + SLURM + 'queue = "nowhere"')
    assert "invalid partition" in command("run", long, status=1).stderr.lower()


@pytest.mark.slurm
def test_the_manual_s_job_array_and_submitting_parts_again(long, undisturbed):
    Path("big.toml").write_text(LONG)
    Path("job.sh").write_text(documented("docs/cluster.md", "slurm")[0])
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def submit(*options):
        line = ["sbatch", "--wait", *options, "job.sh"]
        subprocess.run(line, check=True, env=os.environ | {"PATH": path}, timeout=140)

    submit()
    assert files_of("big.zarr") == undisturbed
    for number in 1, 3:  # as if parts 2 and 4 had run out of time
        Path(f"big.zarr/status/c.{number}.0").unlink()
    submit("--array=2,4")
    assert files_of("big.zarr") == undisturbed
