"""Dask workers and schedulers that come, go or do not fit."""

import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client
from helpers import (
    IS_WINE,
    SMALL,
    assert_same_bits,
    chunks_done,
    files_of,
    local_cluster,
    start,
    wait_until,
)

import sweep

pytestmark = pytest.mark.slow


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


def test_tasks_that_the_scheduler_drops_are_said_plainly(long):
    """A client that loses its scheduler cancels its tasks in the same way, and may seem well."""
    with (
        local_cluster(1) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as pool,
    ):
        running = pool.submit(sweep.run, long, "long.zarr", client=client)
        wait_until(lambda: chunks_done("long.zarr"))
        client.restart(wait_for_workers=False)
        with pytest.raises(sweep.SweepError, match="run the same command again"):
            running.result(120)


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
