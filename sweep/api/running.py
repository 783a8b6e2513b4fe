"""Running a model: over a sweep, in one cell, or as a function."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.compute import open_with_means, with_means
from sweep.analysis.simulate import CellFailed, time_course
from sweep.api.arguments import resources_for, with_warnings
from sweep.errors import InputError
from sweep.evaluate.evaluator import Evaluator
from sweep.plan.plan import Config
from sweep.reading.section import as_list, as_number
from sweep.running.estimate import Estimate, estimate
from sweep.running.function import read_function
from sweep.running.run import Options, fill_memory, fill_store
from sweep.running.sources import Source, cell_plan, sweep_plan
from sweep.store.folders import Location, folder_at
from sweep.store.view import Cube

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import ArrayLike


def run(
    config: Source,
    store: Location | None = None,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    overwrite: bool = False,
    reuse: Cube | None = None,
    part: tuple[int, int] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run a sweep, or resume it.

    Args:
        config: a sweep file, a dict with the same keys, or a cube to run again, as a path or a
            dataset. Of a selection, only the selected cells are run.
        store: a folder or URL for the cube. With none, the cube is kept in memory.
        workers: how many of this machine's cores to use; by default, all that are allowed.
        client: a dask.distributed client, or a scheduler's address or file, to run on instead.
        overwrite: replace a cube that is there. A folder that is not a cube is never touched.
        reuse: an older stored cube, or a dataset opened from one, whose matching cells are copied.
        part: (i, n) computes only the i-th of n shares, counting from 1.
        progress: show progress; by default, only on a terminal or in a notebook.

    Returns:
        The cube, which is lazy if it is stored.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}, "malthus.zarr")
        >>> cube.fate.sel(species="R").values.tolist()  # extinct, then persistent
        [3, 1]
    """
    options = Options(resources_for(progress, workers, client), overwrite, reuse, part)
    plan = with_warnings(sweep_plan(config))
    if store is None:
        return with_means(fill_memory(plan, options))
    fill_store(plan, folder_at(store), options)
    return open_with_means(store)


def dry_run(config: Source, *, workers: int | None = None) -> Estimate:
    """Check a sweep and estimate its size and time, from a few random cells. Nothing is written.

    Args:
        config: whatever `run` takes.
        workers: the cores to reckon with; by default, those of [cluster] or of this machine.

    Returns:
        A dict with the number of `cells`, `chunks`, `files` and `bytes`, and the `seconds` that
        the run would take on the `cores` that it can use. `sampled` cells were tried, and `failed`
        of them failed. If `sampled` is 0, they took too long, and `seconds` is a lower bound.

    Example:
        >>> cost = sweep.dry_run({"model": "malthus", "grid": {"a": {"linear": [0, 1], "n": 500}}})
        >>> cost["cells"], cost["failed"]
        (500, 0)
    """
    return estimate(with_warnings(sweep_plan(config)), resources_for(None, workers, None))


def simulate(
    model: Source,
    parameters: Mapping[str, Any] | None = None,
    *,
    end: float | None = None,
    times: Sequence[float] | None = None,
    replicates: int | None = None,
) -> xr.Dataset:
    """Follow one cell through time.

    Args:
        model: a built-in name, a model file or dict, or a sweep or cube whose settings to use.
        parameters: values or expressions. Each parameter that a sweep varies needs one, unless
            one value of it has been selected from the cube. `case` takes them from the case with
            that name or number, and `sample` from that sample. Numbers count from 0. With
            [starts], `start` is the number of the one to follow.
        end: the length of the run.
        times: when to sample; by default evenly, and closely around each pulse. The result has a
            row for each, even if it is repeated. Rows are in order of time, with a warning if
            these were not.
        replicates: for a model with chance, how many to run. By default they are those of the
            sweep or cube, up to 100, unless the parameter `replicate` picks one.

    Returns:
        A cube of one cell, with `trajectory` by time and state, `abundance` by time and species,
        and the `firing_time` and `firing_pulse` of each firing. With replicates, that dimension
        comes first, and each one's firings are padded with NaN.

    Raises:
        SweepError: if the cell fails, or every replicate does. It says when, and in which state.
            Its attribute `course` is the result up to that time, which `plot` draws, or None if
            there is none. That course has no fates, and holds NaN at any later times.

    Example:
        >>> course = sweep.simulate("malthus", {"period": 2}, end=7)
        >>> course.firing_time.values.tolist()
        [2.0, 4.0, 6.0]
    """
    overrides = dict(parameters or {})
    if end is not None:
        overrides["time.end"] = end
    rows = None
    if isinstance(times, Mapping):  # a range, as in a sweep file
        overrides["record.times"] = times
    elif times is not None:
        overrides["record.times"], rows = _distinct_times(times)
    plan, thresholds = cell_plan(model, overrides, replicates)
    try:
        course = time_course(with_warnings(plan), thresholds)
    except CellFailed as failure:
        if failure.course is not None:
            failure.course = failure.course if rows is None else failure.course.isel(time=rows)
            failure.add_note("The attribute `course` of this error follows the cell until then.")
        raise
    if failed := int((course["status"] != Status.OK).sum()):
        warnings.warn(
            f"{failed:,} of the {course['status'].size:,} replicates failed, and hold NaN. The "
            "others are not a fair sample. `sweep.summarize` names the cause.",
            stacklevel=2,
        )
    return course if rows is None else course.isel(time=rows)


def _distinct_times(times: Sequence[float]) -> tuple[list[float], np.ndarray]:
    """The distinct times in order, and for each row of the result, which of them it has."""
    try:
        given = [as_number(time) for time in as_list(times)]
    except InputError as error:
        raise InputError(f"times: {error}") from None
    if given != sorted(given):
        warnings.warn(
            "The times are not in order, but the rows of the result are. Sort your own data by "
            "time before comparing them row by row.",
            stacklevel=3,
        )
    distinct, rows = np.unique(sorted(given), return_inverse=True)
    return distinct.tolist(), rows


def evaluator(
    config: Config, inputs: str | Sequence[str], outputs: str | Sequence[str]
) -> Callable[[ArrayLike], dict[str, np.ndarray]]:
    """Compile a model once, into a function of some parameters, for optimisers and samplers.

    Args:
        config: a built-in name, a model file or dict, or a sweep without axes.
        inputs: the names of the parameters that vary. One may be a member such as "mass[cod]", a
            name that a tie or `end` uses or, with chance, "replicate".
        outputs: the cube's variables, the names under [results] or the expressions that are wanted.
            Only these are computed.

    Returns:
        A function of `points`, which has a row for each point and a column for each input. It
        gives a dict with `status` and each output, as arrays with a row for each point. A single
        point gives single rows. A point that is not finite or is out of range has the status 8,
        `invalid_parameters`, and NaN for its values. The function runs on the calling thread. It
        is safe in threads, and can be pickled.

    Example:
        >>> states = {"x": {"initial": 8, "rate": "-k * x"}}
        >>> decay = {"end": 1, "parameters": {"k": 1}, "states": states}
        >>> evaluate = sweep.evaluator(decay, ["k"], ["final"])
        >>> evaluate([[0], [0.693147]])["final"].round(3).tolist()
        [[8.0], [4.0]]
    """
    plan, request = read_function(config, inputs, outputs)
    with_warnings(plan)
    return Evaluator(request)
