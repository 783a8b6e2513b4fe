"""Dask's threaded scheduler: the kernel holds no lock, and no port is opened."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import dask.threaded
import numpy as np
from dask.system import cpu_count

from kernels.solve import Kernel, Monitor
from sweep.errors import InputError
from sweep.execute.progress import Progress
from sweep.execute.queues import granted_cores
from sweep.execute.task import Done, Job, Task, run_task
from sweep.store.chunks import Arrays

T = TypeVar("T")
_TASKS_IN_A_GRAPH = 1024


def count_workers(asked: int | None) -> int:
    """By default, the cores that the affinity mask, the container and the job queue allow."""
    if asked is None:
        return int(min(cpu_count(), granted_cores() or math.inf))
    if isinstance(asked, bool) or not isinstance(asked, int) or not 1 <= asked <= 4096:
        raise InputError(f"workers must be a whole number from 1 to 4096, not {asked!r}")
    return asked


def on_threads(calls: Iterable[Callable[[], T]], threads: int, monitor: Monitor) -> list[T]:
    """The calling thread only waits, so that Ctrl-C reaches it while the kernel runs."""
    results: list[T] = []
    waiting = iter(calls)
    with ThreadPoolExecutor(threads, "sweep") as pool:
        try:
            while batch := list(itertools.islice(waiting, _TASKS_IN_A_GRAPH)):
                # Dask starts with the last of equal tasks.
                graph = {("task", len(batch) - i): (call,) for i, call in enumerate(batch)}
                results += dask.threaded.get(graph, list(graph), pool=pool)
        except BaseException:
            monitor.cancel()
            raise
    return results


def run_locally(
    job: Job,
    tasks: Iterable[Task],
    workers: int,
    collect: Callable[[Done], None],
    progress: Progress,
) -> None:
    monitor, cores, skipped = Monitor(), threading.Semaphore(workers), [0]

    def run(task: Task) -> None:
        done = run_task(job, task, monitor, cores)
        skipped.append(done.reused)
        collect(done)

    progress.follow(lambda: monitor.total() + sum(skipped))
    # A spare thread computes while another waits for the disk.
    on_threads((partial(run, task) for task in tasks), workers + 1 + workers // 4, monitor)


def solve_on_threads(
    kernel: Kernel,
    inputs: Mapping[str, Any],
    count: int,
    workers: int,
    monitor: Monitor | None = None,
) -> Arrays:
    """Any list of cells, shared among the workers."""
    monitor = monitor or Monitor()

    def solve(cells: np.ndarray) -> Arrays:
        chosen = {name: x[cells] if isinstance(x, np.ndarray) else x for name, x in inputs.items()}
        return kernel.solve(chosen, len(cells), monitor)

    shares = np.array_split(np.arange(count), min(workers, max(count // 8, 1)))
    parts = on_threads([partial(solve, cells) for cells in shares], workers, monitor)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
