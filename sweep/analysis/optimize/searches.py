"""Running every search of a sweep, a group at a time, or estimating how long that would take."""

import threading
import time
from contextlib import suppress
from typing import TypedDict

import numpy as np
import xarray as xr

from kernels.monitor import Cancelled
from sweep.analysis.optimize.answer import as_answer
from sweep.analysis.optimize.group import Finding, Optimizer
from sweep.analysis.optimize.journal import Journal
from sweep.analysis.optimize.problem import Problem
from sweep.execute.choice import Resources
from sweep.execute.threads import Threads, count_workers

_FIRST_GROUP = 32  # searches of one draw for each core, which fill its vectors
_MOST_SURVEYED = 2**20  # coordinates of one group's survey, to bound the memory
_GROUP_SECONDS = 30.0  # groups grow until they take this long, which is what an interruption costs
_MOST_GROWTH = 8
_SAMPLE_SECONDS = 5.0  # so that a dry run stays quick
_SAMPLED = 8  # searches
_RUNS_FOR_A_SURVEYED_POINT = 5  # in a whole search, as a rule


class SearchEstimate(TypedDict):
    """What `sweep.optimize` returns for a dry run."""

    searches: int
    draws: int
    runs: int
    cores: int
    seconds: float
    sampled: int
    infeasible: int


def find_policies(problem: Problem, journal: Journal, resources: Resources) -> xr.Dataset:
    """Run the searches that the journal lacks. `sweep.optimize` has the details."""
    progress, waiting = (
        resources.progress,
        np.setdiff1d(np.arange(problem.searches), journal.finished()),
    )
    if len(waiting) < problem.searches:
        done = problem.searches - len(waiting)
        progress.say(f"Resuming: {done:,} of {problem.searches:,} searches are done.")
    progress.warn_of_compiling()
    with resources.executor(problem.plan.cluster) as executor:
        optimizer, start, size = Optimizer(problem, executor), 0, 1
        most = max(_MOST_SURVEYED // optimizer.search.survey.size, 1)
        with progress.counting(lambda: start, len(waiting), executor.cells_done):
            while start < len(waiting):
                size = min(max(size, _FIRST_GROUP * executor.cores // problem.draws), most)
                cells, began = waiting[start : start + size], time.monotonic()
                journal.add(cells, optimizer.solve(cells))
                start += len(cells)
                growth = _GROUP_SECONDS / max(time.monotonic() - began, 1e-3)
                size = int(size * min(max(growth, 1), _MOST_GROWTH))
        return as_answer(problem, journal.in_order(), optimizer.tight)


def estimate_searches(problem: Problem, resources: Resources) -> SearchEstimate:
    """Time a few whole searches. If they take too long, go by the pace of their first runs."""
    resources.progress.warn_of_compiling()
    optimizer, sampled, infeasible = Optimizer(problem, executor := Threads(1)), 0, 0
    count = min(max(_SAMPLED // problem.draws, 1), problem.searches)
    cells = np.sort(np.random.default_rng(0).choice(problem.searches, count, replace=False))
    optimizer.compile_the_checks()
    timer, began = threading.Timer(_SAMPLE_SECONDS, executor.cancel), time.monotonic()
    timer.daemon = True
    timer.start()
    with suppress(Cancelled):
        infeasible, sampled = int((optimizer.solve(cells)["finding"] != Finding.FOUND).sum()), count
    timer.cancel()
    seconds, done = time.monotonic() - began, max(executor.cells_done(), 1)
    usual = len(optimizer.search.survey) * problem.draws
    usual *= 1 if optimizer.search.is_exhaustive else _RUNS_FOR_A_SURVEYED_POINT
    runs = problem.searches * (done // count if sampled else max(usual, done // count))
    cluster = None if resources.workers else problem.plan.cluster
    cores = cluster.jobs * cluster.cores if cluster else count_workers(resources.workers)
    return {
        "searches": problem.searches,
        "draws": problem.draws,
        "runs": runs,
        "cores": cores,
        "seconds": runs * seconds / done / cores,
        "sampled": sampled,
        "infeasible": infeasible,
    }
