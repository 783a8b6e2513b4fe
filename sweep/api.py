"""The public functions that integrate."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from kernels.codes import Status
from sweep.analysis.boundary import find_boundary
from sweep.analysis.simulate import CellFailed, time_course
from sweep.analysis.verify import Verification, verify_cube
from sweep.errors import InputError
from sweep.evaluate.evaluator import Evaluator
from sweep.execute.choice import Resources
from sweep.execute.progress import Progress, is_watched
from sweep.plan.plan import Config, Plan
from sweep.reading.section import as_integer, as_list, as_number
from sweep.running.estimate import Estimate, estimate
from sweep.running.function import read_function
from sweep.running.run import Options, fill_memory, fill_store
from sweep.running.sources import Source, cell_plan, sweep_plan
from sweep.store.dataset import open_cube
from sweep.store.folders import Location, folder_at
from sweep.store.view import Cube, view_of

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import ArrayLike

_LARGEST_SAMPLE = 10**6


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
    options = Options(_resources(progress, workers, client), overwrite, reuse, part)
    plan = _with_warnings(sweep_plan(config))
    if store is None:
        return fill_memory(plan, options)
    fill_store(plan, folder_at(store), options)
    return open_cube(store)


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
    return estimate(_with_warnings(sweep_plan(config)), _resources(None, workers, None))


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
        course = time_course(_with_warnings(plan), thresholds)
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
        outputs: the names of the cube's variables that are wanted. Only these are computed.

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
    _with_warnings(plan)
    return Evaluator(request)


def boundary(
    cube: Cube,
    species: str,
    along: str,
    *,
    tolerance: float = 1e-6,
    level: float | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find each value of a parameter at which a species changes between surviving and dying out.

    Args:
        cube: a dataset or a path.
        species: whose survival.
        along: the grid axis to search along, between cells with opposite fates.
        tolerance: the relative width to narrow each bracket to.
        level: for a model with chance, the risk of extinction whose crossing is sought; by
            default, 0.5. The brackets are then 95% intervals. Replicates that fail widen them,
            with a warning, and `value` is NaN if those could move it.
        workers, client, progress: as for `run`.

    Returns:
        A dataset with the cube's other axes and the dimension `crossing`. The change lies between
        `low` and `high`, which are further apart than the tolerance where the fates between
        them are undecided or mixed, and whole numbers if the parameter must be. `value` is the best
        estimate, `survives_above` gives the side, and `method` says how it was found. A name that
        an axis has taken gets a trailing underscore. Of a cube with starts and without chance, the
        dimension `line` takes the place of `start`. Past the line "invade" the species declines
        when rare, or dies out from some start. Past the line "stay" it dies out from every start.

    Example:
        >>> halved = {"model": "malthus", "parameters": {"D": 0.5, "period": 1}}
        >>> cube = sweep.run(halved | {"grid": {"a": [0.2, 1]}})
        >>> round(sweep.boundary(cube, "R", along="a")["value"].item(), 5)  # ln 2
        0.69315
    """
    resources = _resources(progress, workers, client)
    return find_boundary(view_of(cube), species, along, tolerance, level, resources)


def attractors(
    cube: Cube,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Group each cell's starts by where they end up. They are run again, and for longer.

    Shifts along one cycle, and paths on one chaotic set, are one attractor.

    Args:
        cube: a dataset or a path, of a sweep with [starts] and without chance.
        workers, client, progress: as for `run`.

    Returns:
        A dataset with the cube's axes, which `plot` draws and `export` writes. `count` is the
        number of attractors. Along `attractor`, the largest basin first, are its `share` of the
        starts, its `outcome` and its `regime`. Along `start`, `label` is the number of the start's
        attractor. It is negative, with a warning, if the start has not settled or is undecided,
        failed or pending. `unlabelled` is the share of such starts: unless it is 0, there may be
        more attractors. Along `species`, `survival` is the share of starts from which each lasts.
        A name that an axis has taken gets a trailing underscore.

    Example:
        >>> allee = {"x": {"initial": 1, "rate": "x * (x - 2) * (1 - x / 10)"}}
        >>> starts = {"n": 20, "ranges": {"x": {"linear": [0, 8]}}}
        >>> cube = sweep.run({"model": {"end": 50, "states": allee}, "starts": starts})
        >>> found = sweep.attractors(cube)
        >>> found["count"].item(), found.outcome.values.tolist()  # x survives, or nothing does
        (2, [1, 0])
    """
    from sweep.analysis.attractors.find import find_attractors  # SciPy is slow to import

    return find_attractors(view_of(cube), _resources(progress, workers, client))


def bifurcations(
    cube: Cube,
    along: str,
    *,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Follow the equilibria and cycles of a cube's cells along an axis, and find where they change.

    Args:
        cube: a dataset or a path. Its cells supply the first orbits.
        along: the grid axis to follow them along.
        workers, client, progress: as for `run`.

    Returns:
        A dataset with the cube's other axes, which `plot` draws and `export` writes. Along `point`,
        in rising order and padded with NaN, are each bifurcation's `value`, `kind` and
        `cycle_length`, whether a `stable` orbit takes part, and that `orbit`. Along `step` are the
        branches, stable and unstable, with each one's leading `multiplier`. Along `loss`, `lost_at`
        and `lost_because` say where a branch was not followed further. A name that an axis has
        taken gets a trailing underscore.

    Example:
        >>> year = {"every": 1, "set": {"x": "x * exp(r * (1 - x))"}}
        >>> ricker = {"end": 200, "parameters": {"r": 1}, "pulses": {"year": year}}
        >>> ricker["states"] = {"x": {"initial": 0.5, "rate": 0}}
        >>> cube = sweep.run({"model": ricker, "grid": {"r": [1.5, 2.6]}})
        >>> sweep.bifurcations(cube, "r")["value"].values.round(6).tolist()  # two flips
        [2.0, 2.526468]
    """
    from sweep.analysis.bifurcations import find_bifurcations  # a run need not import it

    return find_bifurcations(view_of(cube), along, _resources(progress, workers, client))


def verify(
    store: Cube,
    *,
    sample: int = 32,
    repair: bool = False,
    workers: int | None = None,
    client: Client | str | None = None,
    progress: bool | None = None,
) -> Verification:
    """Check a cube's files, and recompute random cells with LSODA at a tighter tolerance.

    Args:
        store: a path or a dataset. The files of a dataset are those that it was opened from.
        sample: how many cells to recompute.
        repair: mark damaged chunks as pending, for the next run to compute.
        workers, client, progress: as for `run`.

    Returns:
        A dict with the number of `chunks`, of those `missing` and of those `damaged`, a list of
        `problems`, and whether they were `repaired`. `sample` is None, or says of the `cells`
        recomputed at `rtol` in how many the `fates_agree` or are `fates_opposed`, and gives for
        some `values` the share that `agree` and the `median` and `worst` relative error. It also
        counts the cells that `failed` now, those `first_solved_by_lsoda`, and those that
        `stopped_elsewhere` than at their stored `end_time`, whose values are not compared. Of the
        cells whose values differ, some are `sensitive`, as in chaos, and the others are
        `unexplained`, with the parameters of one as an `example`. For a model with `delays`, that
        key says how many `cells` a solver with its own code for them checked, how many it
        `followed_to_the_end`, the mean `share_followed`, the `worst` error, and the `unexplained`.
        With `keep`, only what the cube holds is compared, and the counts of fates are None if it
        has none of `fate`, `outcome` and `richness`. `depends_on_start` is the share of the sampled
        cells in which another start gives another outcome. It is None if that cannot be told, as
        with chance or `by_end`.

    Example:
        >>> cube = sweep.run({"model": "malthus", "grid": {"a": [0.2, 1]}}, "malthus.zarr")
        >>> found = sweep.verify(cube)
        >>> found["problems"], found["sample"]["fates_agree"]
        ([], 2)
    """
    size = as_integer(sample, 0, _LARGEST_SAMPLE)
    return verify_cube(store, size, repair, _resources(progress, workers, client))


def _resources(
    progress: bool | None, workers: int | None, client: Client | str | None
) -> Resources:
    is_shown = is_watched() if progress is None else progress
    return Resources(Progress(is_shown), workers, client)


def _with_warnings(plan: Plan) -> Plan:
    """Pass a plan's notes on to the caller of a public function."""
    for note in plan.notes:
        warnings.warn(note, stacklevel=3)
    return plan
