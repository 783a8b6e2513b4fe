"""The executor for one machine: Dask's threaded scheduler, which opens no port."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.threaded
from dask.system import cpu_count

from kernels.monitor import Monitor
from sweep.errors import InputError
from sweep.execute.executor import Job, R, T, Worker
from sweep.execute.queues import granted_cores

_TASKS_IN_A_GRAPH = 1024  # a graph of every task would take too much memory
_MOST_WORKERS = 4096


def count_workers(asked: int | None) -> int:
    """The cores to use: by default, those that the affinity mask, container and job queue allow."""
    if asked is None:
        return int(min(cpu_count(), granted_cores() or math.inf))
    if isinstance(asked, bool) or not isinstance(asked, int) or not 1 <= asked <= _MOST_WORKERS:
        raise InputError(f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {asked!r}")
    return asked


class Threads:
    """The kernel holds no lock, so threads run in parallel."""

    def __init__(self, cores: int) -> None:
        self.cores, self._monitor = cores, Monitor()
        self._skipped: list[int] = []

    def cells_done(self) -> int:
        return self._monitor.total() + sum(self._skipped)

    def cancel(self) -> None:
        """Stop the kernel, from any thread. `map` then raises the kernel's Cancelled."""
        self._monitor.cancel()

    def map(self, job: Job[T, R], tasks: Iterable[T], collect: Callable[[T, R], None]) -> None:
        """Run every task. The calling thread only waits, so that Ctrl-C reaches it."""
        worker = Worker(self._monitor, threading.Semaphore(self.cores), self._skipped.append)

        def run(task: T) -> None:
            result = job.run(task, worker)
            if job.returns_results:
                collect(task, result)

        waiting = iter(tasks)
        spare = 1 + self.cores // 4  # to compute while others wait for the disk
        with ThreadPoolExecutor(self.cores + spare, "sweep") as pool:
            try:
                while batch := list(itertools.islice(waiting, _TASKS_IN_A_GRAPH)):
                    # Dask starts with the last of equal tasks.
                    graph = {
                        ("task", len(batch) - i): (partial(run, task),)
                        for i, task in enumerate(batch)
                    }
                    dask.threaded.get(graph, list(graph), pool=pool)
            except BaseException:
                self.cancel()
                raise
