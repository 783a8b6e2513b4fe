"""Kills, full disks and several runs at once, on one machine."""

import random
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import (
    IS_WINE,
    SMALL,
    assert_same_bits,
    chunks_done,
    files_of,
    heed_ctrl_c,
    not_on_windows,
    require,
    start,
    wait_until,
    while_frozen,
)

import sweep

pytestmark = pytest.mark.slow


@pytest.mark.skipif(IS_WINE, reason="Wine lists connections only with its slow device driver")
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
    cube = sweep.open("long.zarr")
    assert (cube.final.isnull().all("state") == (cube.status == 0)).all()
    assert (cube.status == 0).any()
    assert "Resuming" in command("run", long, "--workers", 1).stderr
    assert files_of("long.zarr") == undisturbed


@not_on_windows("cannot send Ctrl-C to one process alone")
def test_ctrl_c_stops_even_a_cell_that_would_never_end(long):
    Path(long).write_text(
        '[model]\nend = 1e9\nstates.x = { initial = 1, rate = "x * sin(t)" }\n'
        "[solver]\nmax_steps = 1e15"
    )
    with start("run", long, preexec_fn=heed_ctrl_c) as run:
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
        while_frozen(run.pid, lambda: sweep.run(SMALL, "long.zarr", overwrite=True))
        run.communicate()
    assert run.returncode == 1
    assert_same_bits(sweep.open("long.zarr"), sweep.run(SMALL))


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
