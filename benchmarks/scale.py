"""Time, memory and files as a sweep grows, and how work spreads. Unix only; needs 8 GB of disk."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import sweep

CHEAP = """model = "malthus"
time.end = 4
grid.a = {{ linear = [-1, 1], n = {} }}
grid.D = {{ linear = [0.1, 1], n = 1000 }}
grid.period = {{ linear = [0.5, 1], n = 100 }}
"""


def command(*arguments: Any) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    began, line = time.perf_counter(), [sys.executable, "-m", "sweep", *map(str, arguments)]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def show(what: str, *arguments: Any) -> tuple[float, float]:
    seconds, memory = command(*arguments)
    print(f"{what}: {seconds:.1f} s, {memory:.0f} MB", flush=True)
    return seconds, memory


def cheap(power: int) -> Path:
    path = Path(f"e{power}.toml")
    path.write_text(CHEAP.format(10 ** (power - 5)))
    return path


def growing() -> None:
    command("run", cheap(6), "--dry-run")
    small, large = (show(f"run of 1e{p} cells", "run", cheap(p), "--workers", 2) for p in (6, 7))
    print(
        f"time grows {large[0] / small[0]:.1f} times (target 11), memory {large[1] / small[1]:.2f} (1.2)"
    )
    show("info on 1e7", "info", "e7.zarr")
    show("plot of 1e7", "plot", "e7.zarr", "-o", "map.png")
    show("report of 1e7", "report", "e7.zarr")
    for name in "table.csv", "table.parquet", "cube.nc":
        show(f"export of 1e7 to {name}", "export", "e7.zarr", "-o", name)
        os.remove(name)
    shutil.rmtree("e7.zarr")
    show("dry run of 1e10", "run", cheap(10), "--dry-run")


def huge() -> None:
    show("run of 1e8 cells", "run", cheap(8), "--workers", 2)
    entries = list(Path("e8.zarr").rglob("*"))
    print(
        f"{len(entries):,} files (target 20,000), {sum(p.stat().st_size for p in entries) / 1e9:.1f} GB"
    )
    show("info on 1e8", "info", "e8.zarr")


def spreading() -> None:
    config = {
        "model": "food_chain",
        "grid": {"b": {"log": [0.1, 100], "n": 500}, "M_C": {"log": [0.25, 4], "n": 400}},
    }

    def ours(workers: int) -> float:
        began = time.perf_counter()
        sweep.run(config, "spread.zarr", workers=workers, overwrite=True)
        return time.perf_counter() - began

    def plain_loops(count: int) -> float:
        began, line = time.perf_counter(), [sys.executable, "-c", "sum(range(10**8))"]
        for process in [subprocess.Popen(line) for _ in range(count)]:
            process.wait()
        return (time.perf_counter() - began) / count

    ours(2)
    for name, timed in ("two workers", ours), ("two plain loops", plain_loops):
        print(f"{name} against one: {statistics.median(timed(1) / timed(2) for _ in range(5)):.2f}")


def scheduling() -> None:
    """The scheduler and the client share this process, so its CPU time is the cost of both."""
    chunks, loopback = 3000, "127.0.0.1:0"
    config = {
        "model": "food_chain",
        "grid": {"b": {"linear": [1, 2], "n": chunks}},
        "cube": {"chunk_cells": 1},
    }
    addresses = {
        "host": "127.0.0.1",
        "dashboard_address": loopback,
        "worker_dashboard_address": loopback,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=8, **addresses) as cluster,
        Client(cluster) as client,
    ):
        sweep.run({"model": "food_chain"}, "warm.zarr", client=client)
        began = time.process_time()
        sweep.run(config, "many.zarr", client=client)
        print(
            f"scheduler and client together: {(time.process_time() - began) / chunks * 1e3:.2f} ms a chunk"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growing, spreading, scheduling, huge)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()
