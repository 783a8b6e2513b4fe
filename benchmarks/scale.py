"""Time, memory and files as a sweep grows, and how work spreads. Unix only; needs 8 GB of disk."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from distributed import Client

import sweep
from sweep.evaluate.request import Request
from sweep.plan.plan import read_plan
from sweep.results.catalogue import variables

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
        f"time grows {large[0] / small[0]:.1f} times (target 11), memory "
        f"{large[1] / small[1]:.2f} (1.2)"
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
        f"{len(entries):,} files (target 20,000), "
        f"{sum(p.stat().st_size for p in entries) / 1e9:.1f} GB"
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

    recipe = read_plan({"model": "food_chain"}).recipe
    kernel = Request.of(recipe, variables(recipe)).compile()

    def bare_kernel(threads: int) -> float:
        began = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(partial(kernel.solve, recipe.fixed), [50_000 // threads] * threads))
        return time.perf_counter() - began

    ours(2)
    for name, timed in ("two workers", ours), ("the bare kernel on two threads", bare_kernel):
        print(f"{name} against one: {statistics.median(timed(1) / timed(2) for _ in range(3)):.2f}")


def scheduling() -> None:
    """The CPU time that each chunk costs the scheduler, and the client that feeds it."""
    chunks, dask = 1500, [sys.executable, "-m", "dask"]
    grid = {"b": {"linear": [1, 2], "n": chunks}}
    config = {"model": "food_chain", "grid": grid, "cube": {"chunk_cells": 1}}
    common = (
        "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --scheduler-file s.json"
    )
    roles = "scheduler --port 0", "worker --nthreads 8 --no-nanny"
    scheduler, worker = (
        psutil.Popen(dask + f"{role} {common}".split(), stderr=subprocess.DEVNULL) for role in roles
    )
    try:
        with Client(scheduler_file="s.json") as client:
            sweep.run({"model": "food_chain"}, "warm.zarr", client=client)
            watched = {"scheduler": scheduler, "client": psutil.Process()}
            before = {name: sum(process.cpu_times()[:2]) for name, process in watched.items()}
            sweep.run(config, "many.zarr", client=client)
            for name, process in watched.items():
                spent = sum(process.cpu_times()[:2]) - before[name]
                print(f"{name}: {spent / chunks * 1e3:.1f} ms a chunk")
    finally:
        worker.kill()
        scheduler.kill()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growing, spreading, scheduling, huge)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()
