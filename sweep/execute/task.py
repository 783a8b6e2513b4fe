"""The one task that every executor runs. It writes a whole chunk, and may safely run twice."""

import math
import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kernels.codes import Status
from kernels.fates.rule import judge
from kernels.solve import Inputs, Kernel, Monitor
from sweep import version
from sweep.analysis.regimes import regimes
from sweep.errors import SweepError
from sweep.plan.chunks import Region, extent
from sweep.plan.plan import cross
from sweep.plan.recipe import Recipe, load_recipe
from sweep.store import schema
from sweep.store.chunks import Arrays, ChunkFiles
from sweep.store.cube import load_cube
from sweep.store.folders import folder_at
from sweep.store.metadata import results_fingerprint

if TYPE_CHECKING:
    from sweep.store.reuse import OldCells

_lock = threading.Lock()


class Reuse(NamedTuple):
    """An older cube, as it was when the run checked it."""

    url: str
    fingerprint: str
    run: str  # unique, since a worker's cache outlives the run


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run share. Each worker compiles the model for its own CPU."""

    version: str
    recipe: str
    fate_thresholds: list[float]
    files: ChunkFiles | None  # with no store, a task returns its arrays
    reuse: Reuse | None = None


class Task(NamedTuple):
    number: int
    region: Region
    columns: list[dict[str, np.ndarray]]


@dataclass(frozen=True)
class Done:
    number: int
    reused: int = 0
    arrays: Arrays | None = None


@lru_cache(maxsize=4)
def _compile(text: str) -> tuple[Recipe, Kernel]:
    recipe = load_recipe(text)
    return recipe, Kernel(recipe.system, recipe.settings)


def compiled(recipe: str) -> tuple[Recipe, Kernel]:
    with _lock:
        return _compile(recipe)


@lru_cache(maxsize=1)
def _old_cells(reuse: Reuse) -> "OldCells | None":
    """The older cube's cells, or None if another cube has taken its place."""
    from sweep.store.reuse import OldCells  # it needs pandas, which is slow to import

    cube = load_cube(folder_at(reuse.url))
    return OldCells(cube) if results_fingerprint(cube.root) == reuse.fingerprint else None


def check_version(job: Job) -> None:
    if job.version != version.__version__:
        raise SweepError(
            f"it runs pulsesweep {version.__version__}, but the client runs {job.version}"
        )


def run_task(
    job: Job,
    task: Task,
    monitor: Monitor | None = None,
    core: AbstractContextManager[Any] | None = None,
) -> Done:
    """`core` is held while the CPU is busy, and not while the disk is."""
    check_version(job)
    if job.files and job.files.is_done(task.number):  # another run got there first
        return Done(task.number, math.prod(extent(task.region)))
    with core or nullcontext():
        arrays, reused = _compute_chunk(job, task, monitor)
        if job.files is None:
            return Done(task.number, reused, arrays)
        files = job.files.encode(task.number, arrays)
        del arrays
    job.files.commit(task.number, files)
    return Done(task.number, reused)


def _compute_chunk(job: Job, task: Task, monitor: Monitor | None) -> tuple[Arrays, int]:
    recipe, kernel = compiled(job.recipe)
    swept, count = cross(task.columns, task.region), math.prod(extent(task.region))
    if job.reuse is None:
        return compute_cells(recipe, kernel, swept, count, job.fate_thresholds, monitor), 0
    arrays = {name: v.blank((count,)) for name, v in schema.variables(recipe).items()}
    if old := _old_cells(job.reuse):
        old.copy_into(arrays, {**recipe.fixed, **swept})
    new = np.flatnonzero(arrays["status"] == Status.PENDING)
    chosen = {name: column[new] for name, column in swept.items()}
    for name, values in compute_cells(
        recipe, kernel, chosen, len(new), job.fate_thresholds, monitor
    ).items():
        arrays[name][new] = values
    judge(arrays, job.fate_thresholds, schema.signed_species(recipe))
    return arrays, count - len(new)


def compute_cells(
    recipe: Recipe,
    kernel: Kernel,
    swept: Inputs,
    count: int,
    thresholds: list[float],
    monitor: Monitor | None = None,
) -> Arrays:
    """Every variable of the cube, for these cells."""
    results = kernel.solve({**recipe.fixed, **swept}, count, monitor)
    results["tendency"] = results["tendency"].astype(np.int8)
    judge(results, thresholds, schema.signed_species(recipe))
    if kernel.settings.strobes:
        lowest = min(recipe.thresholds.values())
        results |= regimes(results, lowest, kernel.settings.rtol, bool(recipe.model.pulses))
    return {name: results[name] for name in schema.variables(recipe) if name in results}
