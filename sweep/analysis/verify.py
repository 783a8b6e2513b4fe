"""Checking a cube: its files by their checksums, and its values by another solver."""

import json
import warnings
from functools import partial
from typing import Any, TypedDict, cast

import numpy as np
import xarray as xr

from kernels.codes import Status
from kernels.flow.batch import take
from sweep.analysis.blocks import compute
from sweep.analysis.other_starts import can_depend_on_start, random_cells, try_other_starts
from sweep.analysis.recompute import COMPARED, Recomputation, Sample, recompute
from sweep.errors import InputError
from sweep.evaluate.points import evaluate
from sweep.execute.choice import Resources
from sweep.plan.axes import USUAL_STARTS
from sweep.plan.chunks import extent
from sweep.plan.recipe import Recipe
from sweep.plan.samples import fitted_names
from sweep.results.catalogue import RESULTS, inner_coordinates, kept_verdicts
from sweep.results.keeping import left_out
from sweep.store.cube import StoredCube, load_cube
from sweep.store.dataset import store_of
from sweep.store.folders import Location, folder_at
from sweep.store.provenance import is_of_another_rule
from sweep.store.repair import inspect_files, repair_files
from sweep.store.view import Cube, CubeView, is_dataset, view_of

_OVERSAMPLING = 30  # enough to find the finished cells of a cube that is a few percent done
_MOST_RESTARTED = 256  # cells, which give a share to within 0.06, at dozens of runs for each
_COMPARES_RULES = (
    "This cube was begun under another rule for fates, and the sample is judged by the present "
    "one. A fate or an end_time may differ for that reason, and not because of the solver. For "
    "one rule throughout, run the sweep into a new cube: sweep run OLD -o NEW"
)
_WILL_MIX_RULES = (
    "This cube was begun under another rule for fates, so computing its damaged chunks again "
    "will mix two rules. For one rule throughout, run the sweep into a new cube: "
    "sweep run OLD -o NEW"
)


class Verification(TypedDict):
    """What `sweep.verify` returns."""

    chunks: int
    missing: int
    damaged: int
    problems: list[str]
    repaired: bool
    sample: Recomputation | None
    depends_on_start: float | None


def verify_cube(cube: Cube, size: int, repair: bool, resources: Resources) -> Verification:
    """Check the files of a cube's store, if it has one, and recompute `size` of its cells."""
    view = view_of(cube) if is_dataset(cube) else None
    stored = store_of(view.dataset) if view else load_cube(folder_at(cast(Location, cube)))
    found: Verification = {
        "chunks": 0, "missing": 0, "damaged": 0, "problems": [], "repaired": repair, "sample": None,
        "depends_on_start": None,
    }  # fmt: skip
    sample = None
    if stored:
        files = inspect_files(stored)
        found["chunks"], found["missing"] = len(stored.chunking), files.missing
        found["damaged"], found["problems"] = len(files.damaged), files.problems
        if repair and files.damaged and is_of_another_rule(stored.attributes, stored.plan.recipe):
            warnings.warn(_WILL_MIX_RULES, stacklevel=3)
        stored = repair_files(stored, files) if repair else stored
        if size and files.sound and (view is None or files.problems):
            sample = _draw_from_files(stored, files.sound, size)
    elif repair:
        raise InputError("this dataset lacks a store, so there are no files to repair")
    if size and view and not found["problems"]:
        sample = _draw_from_view(view, size)
    if sample:
        attrs = view.dataset.attrs if view else cast(StoredCube, stored).attributes
        if is_of_another_rule(attrs, sample.recipe):
            warnings.warn(_COMPARES_RULES, stacklevel=3)
        found["sample"] = recompute(sample, resources)
        found["depends_on_start"] = _share_depending(sample, json.loads(attrs["sweep"]), resources)
    return found


def _share_depending(sample: Sample, sweep: dict[str, Any], resources: Resources) -> float | None:
    """The share of the sample's cells in which another start gives another outcome."""
    if not can_depend_on_start(sample.recipe):
        return None
    points = take(sample.points, random_cells(len(sample.stored["status"]), _MOST_RESTARTED))
    starts = min(sweep.get("starts", {}).get("n", USUAL_STARTS), USUAL_STARTS)
    with resources.executor() as executor, resources.progress.counting(executor.cells_done, None):
        fitted, run = fitted_names(sweep), partial(evaluate, executor=executor)
        rounds = list(
            try_other_starts(sample.recipe, sample.thresholds, points, points, fitted, run, starts)
        )
    return rounds[-1].share if rounds else None


def _drawn(recipe: Recipe, has_end_time: bool) -> list[str]:
    """The variables that are checked, of those that the cube has kept."""
    names = [
        *COMPARED,
        "status",
        "solver",
        *kept_verdicts(recipe)[:1],
        *["end_time"] * has_end_time,
    ]
    return [name for name in names if not left_out(recipe, [name])]


def _draw_from_files(cube: StoredCube, numbers: list[int], size: int) -> Sample:
    """Random cells of these chunks, read without touching any other."""
    files, chunking = cube.files, cube.chunking
    starts = np.cumsum([0, *map(chunking.cells, numbers)])
    picks = random_cells(starts[-1], size)
    owners = np.searchsorted(starts, picks, side="right") - 1
    cells, parts, names = [], [], _drawn(cube.plan.recipe, not cube.is_format_1)
    for owner in np.unique(owners):
        rows, region = picks[owners == owner] - starts[owner], chunking.region(numbers[owner])
        parts.append({name: files.read(name, numbers[owner])[rows] for name in names})
        if region:
            within = np.unravel_index(rows, extent(region))
            positions = [i + part.start for i, part in zip(within, region, strict=True)]
            rows = np.ravel_multi_index(positions, chunking.shape)
        cells.append(rows)
    stored = {name: np.concatenate([part[name] for part in parts]) for name in names}
    recipe, points = cube.plan.recipe, cube.plan.values_at(np.concatenate(cells))
    return Sample(recipe, cube.fate_thresholds, points, stored, {})


def _draw_from_view(view: CubeView, size: int) -> Sample | None:
    """Random finished cells of a dataset, with whichever states and species it has."""
    view.require(*_drawn(view.recipe, False))
    status, labels = view.dataset["status"], inner_coordinates(view.recipe)

    def positions_of(cells: np.ndarray) -> dict[str, xr.Variable]:
        indices = np.unravel_index(cells, status.shape) if view.dims else ()
        return {
            dim: xr.Variable("drawn cell", at) for dim, at in zip(view.dims, indices, strict=True)
        }

    picks = random_cells(status.size, size * _OVERSAMPLING)
    picks = picks[np.ravel(compute(status.isel(positions_of(picks)))[0] != Status.PENDING)]
    if not len(picks):
        return None
    picks = picks[random_cells(len(picks), size)]
    positions = positions_of(picks)
    chosen, names = view.isel(positions), _drawn(view.recipe, view.has("end_time"))
    arrays = [
        chosen.along(RESULTS[name].dims[0], name).transpose(..., *RESULTS[name].dims)
        if RESULTS[name].dims
        else chosen.variable(name)
        for name in names
    ]
    stored = {
        name: array.values if view.dims else array.values[None]
        for name, array in zip(names, compute(*arrays), strict=True)
    }
    members = {
        dim: list(map(labels[dim].tolist().index, view.labels(dim))) for dim in ("state", "species")
    }
    thresholds, points = list(view.thresholds().values()), view.points_at(positions, len(picks))
    return Sample(view.recipe, thresholds, points, stored, members)
