"""The public functions that integrate."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from kernels.solve import Kernel
from kernels.system import System
from sweep.analysis.boundary import find_boundary
from sweep.execute.local import count_workers, solve_on_threads
from sweep.execute.progress import Progress
from sweep.execute.run import Options, fill_memory, fill_store
from sweep.execute.simulate import time_course
from sweep.execute.sources import cell_plan, sweep_plan
from sweep.execute.verify import verify_cube
from sweep.plan.plan import Config, Plan
from sweep.plan.recipe import Recipe
from sweep.reading.section import as_integer
from sweep.store.chunks import Arrays
from sweep.store.cube import load_cube
from sweep.store.dataset import Cube, as_dataset, in_memory, open_cube
from sweep.store.folders import Location, folder_at

if TYPE_CHECKING:
    from distributed import Client


def _warn_of(plan: Plan) -> None:
    for note in plan.notes:
        warnings.warn(note, stacklevel=3)


def run(
    config: Config,
    store: Location | None = None,
    *,
    workers: int | None = None,
    client: Client | None = None,
    overwrite: bool = False,
    reuse: Location | None = None,
    part: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a sweep, or resume it, and return its cube.

    Args:
        config: a sweep file, a dict with the same keys, or a stored cube to run again.
        store: a folder or URL for the cube. With none, the cube is kept in memory.
        workers: how many of this machine's cores to use; by default, all that are allowed.
        client: a dask.distributed client to run on instead.
        overwrite: replace a cube that is there. A folder that is not a cube is never touched.
        reuse: an older cube, whose matching cells are copied rather than computed.
        part: (i, n) computes only the i-th of n shares, counting from 1.
        progress: show progress on standard error; by default, only on a terminal.
    """
    is_shown = bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress
    options = Options(Progress(is_shown), workers, client, overwrite, reuse, part)
    plan = sweep_plan(config)
    _warn_of(plan)
    if store is None:
        return in_memory(plan, fill_memory(plan, options))
    fill_store(plan, folder_at(store), options)
    return open_cube(store)


def simulate(
    model: Config | xr.Dataset,
    parameters: Mapping[str, Any] | None = None,
    *,
    end: float | None = None,
    times: Sequence[float] | None = None,
) -> xr.Dataset:
    """One cell's time course: `trajectory` by state, `abundance` by species, and its summaries.

    Args:
        model: a built-in name, a model file or dict, or a sweep or cube whose settings to use.
        parameters: values or expressions. Each parameter that a sweep varies needs one.
        end: the length of the run.
        times: when to sample; by default evenly, and closely around each pulse.
    """
    overrides = dict(parameters or {})
    if end is not None:
        overrides["time.end"] = end
    if times is not None:
        overrides["record.times"] = times
    plan = cell_plan(model, overrides)
    _warn_of(plan)
    return time_course(plan)


def boundary(
    cube: Cube, species: str, along: str, *, tolerance: float = 1e-6, workers: int | None = None
) -> xr.Dataset:
    """Each value of `along` at which a species changes between surviving and dying out.

    The result has the cube's other axes and the dimension `crossing`. The change lies between
    `low` and `high`, which are within the relative `tolerance` unless the runs between them are
    undecided. `value` is the best estimate, and `method` says how it was found.
    """
    threads = count_workers(workers)

    def solver(recipe: Recipe, system: System) -> Callable[[Arrays], Arrays]:
        kernel = Kernel(system, replace(recipe.settings, times=(), strobes=0, lyapunov=False))
        return lambda cells: solve_on_threads(
            kernel, {**recipe.fixed, **cells}, len(cells[along]), threads
        )

    return find_boundary(as_dataset(cube), species, along, tolerance, solver)


def verify(
    store: Location, *, sample: int = 32, repair: bool = False, workers: int | None = None
) -> dict[str, Any]:
    """Check a cube's files, and recompute `sample` random cells with LSODA at a tighter tolerance.

    With `repair`, damaged chunks are marked as pending, for the next run to compute.
    """
    size = as_integer(sample, 0, 10**6)
    return verify_cube(load_cube(folder_at(store)), size, repair, count_workers(workers))
