"""One suite for local threads, worker processes and Slurm, with real kills."""

import os
import random
import signal
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import (
    IS_WINE,
    assert_same_bits,
    chunks_done,
    documented,
    files_of,
    model,
    not_on_windows,
    require,
    start,
    wait_until,
    words,
)

import sweep

LONG = """
model = "invasion"
[grid]
M_P = { linear = [50, 100], n = 60 }
b = { linear = [0.5, 4], n = 500 }
[cube]
chunk_cells = 500
"""
SLURM = """
[cluster]
kind = "slurm"
jobs = 2
memory = "2 GB"
interface = "lo"
"""
SMALL = {
    "model": "food_chain",
    "grid": {"b": [1, 50, 100], "M_C": [0.5, 1, 2]},
    "cube": {"chunk_cells": 2},
}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def local_cluster(workers=2, **options):
    return LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK, **options)


@pytest.fixture(scope="module")
def client():
    with local_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["threads", "processes", pytest.param("slurm", marks=pytest.mark.slurm)])
def execute(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    extra = tomllib.loads(SLURM) if request.param == "slurm" else {}
    options = {"client": request.getfixturevalue("client")} if request.param == "processes" else {}
    return lambda config, store=None, **more: sweep.run(config | extra, store, **options, **more)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed") / "cube"
    sweep.run(tomllib.loads(LONG), folder)
    return files_of(folder)


@pytest.fixture
def long(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("long.toml").write_text(LONG)
    return "long.toml"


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


def test_a_local_run_opens_no_port(long):
    with start("run", long) as run:
        wait_until(lambda: chunks_done("long.zarr"))
        assert psutil.Process(run.pid).net_connections("inet") == []
        run.communicate()


def test_killing_the_client_at_random_moments(long, command, undisturbed):
    rng = random.Random(0)
    for target in (0, 1, 10, 25, 40):
        with start("run", long) as run:
            wait_until(
                lambda target=target: (
                    Path("long.zarr").exists() and chunks_done("long.zarr") >= target
                )
            )
            with pytest.raises(subprocess.TimeoutExpired):
                run.wait(rng.uniform(0, 0.03))
            run.kill()
    partial = sweep.open("long.zarr")
    assert (partial.final.isnull().all("state") == (partial.status == 0)).all() and (
        partial.status == 0
    ).any()
    assert "Resuming" in command("run", long, "--workers", 1).stderr
    assert files_of("long.zarr") == undisturbed


@not_on_windows("cannot send Ctrl-C to one process alone")
def test_ctrl_c_stops_even_a_cell_that_would_never_end(long):
    Path(long).write_text(
        '[model]\nend = 1e9\nstates.x = { initial = 1, rate = "x * sin(t)" }\n'
        "[solver]\nmax_steps = 1e15"
    )
    with start("run", long, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as run:
        wait_until(Path("long.zarr/status").exists)
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(0.5)
        run.send_signal(signal.SIGINT)
        assert "same command to resume" in run.communicate(timeout=30)[1]
    assert run.returncode == 130


def test_a_partial_cube_can_be_read_while_two_runs_fill_it(long, undisturbed):
    runs = [start("run", long, "--workers", 1) for _ in range(2)]
    wait_until(lambda: chunks_done("long.zarr"))
    summary = sweep.summarize("long.zarr")
    assert summary["status"]["ok"] + summary["pending"] == 30_000
    sweep.plot("long.zarr", "partial.png")
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0, 0]
    assert files_of("long.zarr") == undisturbed


def test_parts_started_all_at_once(long, undisturbed):
    runs = [start("run", long, "--part", f"{i}/4", "--workers", 1) for i in (3, 1, 4, 2)]
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0] * 4
    assert files_of("long.zarr") == undisturbed


def test_a_run_stops_if_its_cube_is_replaced(long):
    with start("run", long, "--workers", 1) as run:
        wait_until(lambda: chunks_done("long.zarr"))
        psutil.Process(run.pid).suspend()
        sweep.run(SMALL, "long.zarr", overwrite=True)
        psutil.Process(run.pid).resume()
        run.communicate()
    assert run.returncode == 1
    assert_same_bits(sweep.open("long.zarr"), sweep.run(SMALL))


@pytest.mark.skipif(IS_WINE, reason="under Wine, Dask does not always restart a killed worker")
def test_killing_workers_again_and_again(long, undisturbed):
    """With no failures allowed, each kill makes the scheduler give up on a task."""
    with (
        local_cluster(scheduler_kwargs={"allowed_failures": 0}) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.write_scheduler_file("scheduler.json")
        with start("run", long, "--scheduler", "scheduler.json") as run:
            for target in (3, 20):
                wait_until(lambda target=target: chunks_done("long.zarr") >= target)
                assert len(cluster.scheduler.tasks) < 20
                for pid in client.run(os.getpid).values():
                    psutil.Process(pid).kill()
            errors = run.communicate(timeout=120)[1]
    assert run.returncode == 0, errors
    assert files_of("long.zarr") == undisturbed


def test_workers_may_join_after_the_start(tmp_path):
    with (
        local_cluster(0) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as pool,
    ):
        running = pool.submit(sweep.run, SMALL, tmp_path / "cube", client=client)
        wait_until((tmp_path / "cube/status").exists)
        cluster.scale(1)
        assert_same_bits(running.result(120), sweep.run(SMALL))


def test_losing_the_scheduler_is_said_plainly(long):
    with local_cluster(1) as cluster:
        run = start("run", long, "--scheduler", cluster.scheduler_address)
        wait_until(lambda: chunks_done("long.zarr"))
    errors = run.communicate(timeout=120)[1]
    assert (
        run.returncode == 1 and "run the same command again" in errors and "Traceback" not in errors
    )


def test_a_worker_with_another_version_is_named(client, tmp_path):
    def pretend(version):
        import sweep.version

        sweep.version.__version__ = version

    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(sweep.SweepError, match=r"worker at .* has pulsesweep 0\.0\.1"):
            sweep.run(SMALL, tmp_path / "cube", client=client)
    finally:
        client.run(pretend, sweep.__version__)
    assert not (tmp_path / "cube").exists()


def test_a_worker_that_cannot_see_the_store_is_named(client):
    """Each process has its own memory:// store, as each node has its own /tmp."""
    with pytest.raises(sweep.SweepError, match="cannot reach the store"):
        sweep.run(SMALL, "memory://unshared", client=client)


def test_a_disk_that_is_too_small_or_fills_up(long, undisturbed):
    isolated = ["unshare", "--map-root-user", "--mount"]
    require(
        sys.platform == "linux" and subprocess.run([*isolated, "true"]).returncode == 0,
        "namespaces",
    )
    script = f"""
        mkdir disk && mount -t tmpfs -o size=1m none disk
        sweep() {{ {sys.executable} -m sweep "$@"; echo "exit $?"; }}
        sweep run long.toml -o disk/cube; ls disk
        mount -o remount,size=40m disk
        sweep run long.toml -o disk/cube &
        until [ -e disk/cube/status/c.1.0 ]; do sleep 0.01; done
        while [ -n "$(jobs -r)" ]; do cat /dev/zero >> disk/filler 2> /dev/null; done
        rm disk/filler
        sweep run long.toml -o disk/cube | tail -n 1
        cp -r disk/cube saved
    """
    done = subprocess.run(
        [*isolated, "bash", "-c", script], capture_output=True, text=True, timeout=120
    )
    assert done.stdout.split("\n") == ["exit 2", "exit 1", "exit 0", ""], done.stderr
    assert "the cube needs about" in done.stderr and "is full" in done.stderr
    assert files_of("saved") == undisturbed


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
