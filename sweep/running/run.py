"""A run from start to finish: check, compile, create or resume the cube, and fill it."""

import json
import math
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np
import psutil
import xarray as xr

from sweep.errors import InputError
from sweep.evaluate.request import Request
from sweep.execute.choice import Resources
from sweep.execute.executor import Executor
from sweep.execute.progress import Progress
from sweep.plan.chunks import Chunking, extent, pooled_cells
from sweep.plan.plan import Plan
from sweep.results import catalogue
from sweep.results.declaration import Arrays
from sweep.running.estimate import estimate, largest_size, size_in_words
from sweep.running.task import Chunk, ChunkJob, Chunks, Reuse
from sweep.store import provenance, schema
from sweep.store.cube import StoredCube, attach, chunking_for, existing_cube, load_cube
from sweep.store.dataset import in_memory, store_of
from sweep.store.folders import Folder, folder_at, is_same_folder
from sweep.store.metadata import results_fingerprint
from sweep.store.reclassify import finish_classification
from sweep.store.view import Cube
from sweep.version import __version__

_TASKS_FOR_A_CORE = 2  # of those that are left, so that the cores finish at about the same time


@dataclass(frozen=True)
class Options:
    """How to run. None of these changes a result."""

    resources: Resources
    overwrite: bool = False
    reuse: Cube | None = None
    part: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if self.part and not 1 <= self.part[0] <= self.part[1]:
            raise InputError(
                f"there is no part {self.part[0]} of {self.part[1]}: parts count from 1"
            )
        if self.part and self.overwrite:
            raise InputError("parts cannot overwrite, or each would erase the others' work")

    @property
    def progress(self) -> Progress:
        return self.resources.progress

    def executor(self, plan: Plan) -> AbstractContextManager[Executor]:
        """Where to run a plan. A part never starts the plan's cluster: it is a job already."""
        return self.resources.executor(None if self.part else plan.cluster)


def fill_store(plan: Plan, folder: Folder, options: Options) -> StoredCube:
    """Create or resume a stored cube, and compute the chunks that it lacks."""
    old = _prepare(plan, options, folder)
    resumed = existing_cube(folder, plan, options.overwrite)
    _check_room(plan, folder, resumed)
    if resumed:
        _warn_of_mixing(resumed)
    # Before an old cube is cleared, in case this fails.
    Request.of(plan.recipe, catalogue.variables(plan.recipe)).compile()
    with options.executor(plan) as executor, _reusing(old, options.progress) as reuse:
        cube = finish_classification(attach(folder, plan, options.overwrite, old))
        done, files = cube.finished(), cube.files
        numbers = np.flatnonzero(~done)
        if options.part:
            numbers = numbers[numbers % options.part[1] == options.part[0] - 1]
        if done.any():
            _announce_resumption(cube, done, options.progress)
        request = Request.of(plan.recipe, files.variables, cube.fate_thresholds)
        job = ChunkJob(request, files, reuse, cube.is_format_1)
        if len(numbers):
            cells = sum(map(cube.chunking.cells, numbers.tolist()))
            with options.progress.counting(executor.cells_done, cells):
                tasks = _tasks(cube.plan, cube.chunking, numbers.tolist(), executor)
                executor.map(job, tasks, lambda *_: None)
    if cube.finished().all():
        cube.remove_partial_files()
    return cube


def fill_memory(plan: Plan, options: Options) -> xr.Dataset:
    """Compute every cell of a cube that is kept in memory."""
    if options.part:
        raise InputError("a part needs a store to write to")
    old = _prepare(plan, options)
    if (size := plan.cells * catalogue.cell_bytes(plan.recipe)) > psutil.virtual_memory().available:
        raise InputError(
            f"this cube needs {size_in_words(size)}, more than the free memory. Give it a store"
        )
    chunking, variables = chunking_for(plan), catalogue.variables(plan.recipe)
    arrays = {name: variable.blank(plan.shape) for name, variable in variables.items()}

    def keep(task: Chunks, found: list[Arrays]) -> None:
        for chunk, results in zip(task.chunks, found, strict=True):
            for name, values in results.items():
                shape = extent(chunk.region) + variables[name].shape
                arrays[name][chunk.region] = values.reshape(shape)

    request = Request.of(plan.recipe, variables)
    request.compile()
    with options.executor(plan) as executor, _reusing(old, options.progress) as reuse:
        tasks = _tasks(plan, chunking, range(len(chunking)), executor)
        with options.progress.counting(executor.cells_done, plan.cells):
            executor.map(ChunkJob(request, None, reuse), tasks, keep)
    cube = in_memory(plan, arrays)
    return cube.assign_attrs(provenance.with_reused(cube.attrs, old.attributes if old else None))


def _tasks(
    plan: Plan, chunking: Chunking, numbers: Sequence[int], executor: Executor
) -> Iterator[Chunks]:
    """Where cells can run on, a task has several chunks, but fewer as the work runs out."""
    system, start = plan.recipe.system, 0
    pooled = pooled_cells(len(system.states), catalogue.cell_bytes(plan.recipe))
    most = pooled // math.prod(chunking.chunk) if system.has_longest else 1
    while start < len(numbers):
        fair_share = (len(numbers) - start) // max(_TASKS_FOR_A_CORE * executor.cores - 1, 1)
        chosen = numbers[start : (start := start + max(min(most, fair_share), 1))]
        regions = {number: chunking.region(number) for number in chosen}
        yield Chunks([Chunk(number, box, plan.columns(box)) for number, box in regions.items()])


def _prepare(plan: Plan, options: Options, target: Folder | None = None) -> StoredCube | None:
    """Check the plan, and return the cube to reuse, if any."""
    schema.check_names(plan)
    options.progress.warn_of_compiling()
    return cube_to_reuse(plan, options, target)


def cube_to_reuse(plan: Plan, options: Options, target: Folder | None = None) -> StoredCube | None:
    """The older cube that was asked for, if it suits the plan and its cells may be copied."""
    if options.reuse is None:
        return None
    from sweep.store.reuse import check_reusable, lacks_integral_rate, must_be_computed_afresh

    source = options.reuse
    old = store_of(source) if isinstance(source, xr.Dataset) else load_cube(folder_at(source))
    if old is None:
        raise InputError("cells are reused from a store, which this dataset lacks")
    check_reusable(old, plan.recipe)
    if target and is_same_folder(old.folder, target):
        raise InputError("a cube cannot reuse itself. Give the new cube another name")
    if must_be_computed_afresh(old, plan.recipe):
        warnings.warn(
            f"No cell of {old.folder.url} is reused, since {_judged_by(old)}. They are all "
            "computed afresh, so that no verdict of that rule is passed on.",
            stacklevel=5,
        )
        return None
    if lacks_integral_rate(old, plan.recipe):
        warnings.warn(
            f"No cell of {old.folder.url} is reused, since an earlier version made it, without "
            "integral_rate. To reuse them, list the other variables in keep under [record].",
            stacklevel=5,
        )
        return None
    return old


def _judged_by(cube: StoredCube) -> str:
    is_newer = provenance.fate_rule(cube.attributes) >= provenance.FATE_RULE
    return f"it was begun under {'a newer' if is_newer else 'an older'} rule for fates"


def _warn_of_mixing(cube: StoredCube) -> None:
    """Warn if the cells that a cube lacks will not be judged as its others were."""
    if provenance.is_of_another_rule(cube.attributes, cube.plan.recipe) and (
        not cube.finished().all()
    ):
        warnings.warn(
            f"{cube.folder.url} will mix two rules, since {_judged_by(cube)}. Its finished cells "
            "are kept, and the others are computed by this version, so fates may differ between "
            "them for that reason alone. For one rule throughout, run the sweep into a new cube: "
            "sweep run OLD -o NEW",
            stacklevel=4,
        )


@contextmanager
def _reusing(old: StoredCube | None, progress: Progress) -> Iterator[Reuse | None]:
    """What tasks need to find the older cube. At the end, say if it did not last."""
    yield Reuse(old.folder.url, results_fingerprint(old.root), uuid.uuid4().hex) if old else None
    if old and not old.has_same_results():
        progress.say(
            f"{old.folder.url} was replaced or removed during the run. From then on, cells were "
            "computed and not reused."
        )


def _check_room(plan: Plan, folder: Folder, resumed: StoredCube | None) -> None:
    """Refuse a cube that would not fit on the disk."""
    free, left = folder.free_bytes(), 1.0 - (resumed.finished().mean() if resumed else 0.0)
    if free is None or left * largest_size(plan) <= free:
        return
    if (needed := left * estimate(plan, Resources(Progress(False)))["bytes"]) > free:
        raise InputError(
            f"the cube needs about {size_in_words(needed)}, but the disk of {folder.url} has "
            f"{size_in_words(free)} free. Make room, or use fewer cells or record less"
        )


def _announce_resumption(cube: StoredCube, done: np.ndarray, progress: Progress) -> None:
    progress.say(
        "The cube is complete already."
        if done.all()
        else f"Resuming: {done.sum():,} of {len(done):,} chunks are done."
    )
    began = json.loads(cube.root["attributes"]["software"])["pulsesweep"]
    if began != __version__ and not done.all():
        progress.say(
            f"It was begun by pulsesweep {began}, so the last digits of new cells may differ."
        )
