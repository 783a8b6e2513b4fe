"""A run from start to finish: check, compile, create or resume the cube, and fill it."""

from __future__ import annotations

import json
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import psutil

from sweep.analysis.reclassify import finish_classification
from sweep.errors import InputError
from sweep.execute.estimate import estimate, largest_size, size_in_words
from sweep.execute.local import count_workers, run_locally
from sweep.execute.progress import Progress
from sweep.execute.task import Done, Job, Reuse, Task, compiled
from sweep.plan.chunks import Chunking, extent
from sweep.plan.plan import Plan
from sweep.store import schema
from sweep.store.chunks import Arrays
from sweep.store.cube import StoredCube, attach, chunking_for, existing_cube, load_cube
from sweep.store.folders import Folder, Location, folder_at, is_same_folder
from sweep.store.metadata import results_fingerprint
from sweep.version import __version__

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Options:
    """How to run. None of these changes a result."""

    progress: Progress
    workers: int | None = None
    client: Client | str | None = None  # or a scheduler's address or file
    overwrite: bool = False
    reuse: Location | None = None
    part: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        count_workers(self.workers)
        if self.workers is not None and self.client is not None:
            raise InputError("give either workers, for this machine, or a scheduler, but not both")
        if self.part and not 1 <= self.part[0] <= self.part[1]:
            raise InputError(
                f"there is no part {self.part[0]} of {self.part[1]}: parts count from 1"
            )
        if self.part and self.overwrite:
            raise InputError("parts cannot overwrite, or each would erase the others' work")


def fill_store(plan: Plan, folder: Folder, options: Options) -> StoredCube:
    old = _prepare(plan, options)
    if old and is_same_folder(old.folder, folder):
        raise InputError("a cube cannot reuse itself. Give the new cube another name")
    _check_room(plan, folder, existing_cube(folder, plan, options.overwrite))
    compiled(plan.recipe.dumps())  # before an old cube is cleared, in case this fails
    with _client_for(plan, options) as client, _reusing(old, options.progress) as reuse:
        cube = finish_classification(attach(folder, plan, options.overwrite))
        done = cube.finished()
        numbers = np.flatnonzero(~done)
        if options.part:
            numbers = numbers[numbers % options.part[1] == options.part[0] - 1]
        if done.any():
            _announce_resumption(cube, done, options.progress)
        job = Job(__version__, plan.recipe.dumps(), cube.fate_thresholds, cube.files, reuse)
        if len(numbers):
            _execute(
                cube.plan, job, cube.chunking, numbers.tolist(), client, options, lambda _: None
            )
    if cube.finished().all():
        cube.remove_partial_files()
    return cube


def fill_memory(plan: Plan, options: Options) -> Arrays:
    if options.part:
        raise InputError("a part needs a store to write to")
    old = _prepare(plan, options)
    if (size := plan.cells * schema.cell_bytes(plan.recipe)) > psutil.virtual_memory().available:
        raise InputError(
            f"this cube needs {size_in_words(size)}, more than the free memory. Give it a store"
        )
    chunking, variables = chunking_for(plan), schema.variables(plan.recipe)
    arrays = {name: variable.blank(plan.shape) for name, variable in variables.items()}

    def keep(done: Done) -> None:
        region = chunking.region(done.number)
        for name, values in (done.arrays or {}).items():
            arrays[name][region] = values.reshape(extent(region) + variables[name].shape)

    recipe, thresholds = plan.recipe.dumps(), list(plan.recipe.thresholds.values())
    compiled(recipe)
    with _client_for(plan, options) as client, _reusing(old, options.progress) as reuse:
        job = Job(__version__, recipe, thresholds, None, reuse)
        _execute(plan, job, chunking, list(range(len(chunking))), client, options, keep)
    return arrays


def _prepare(plan: Plan, options: Options) -> StoredCube | None:
    """Check the plan, and return the cube to reuse, if any."""
    schema.check_names(plan)
    options.progress.warn_of_compiling()
    if options.reuse is None:
        return None
    from sweep.store.reuse import check_reusable

    old = load_cube(folder_at(options.reuse))
    check_reusable(old, plan.recipe)
    return old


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
    free, left = folder.free_bytes(), 1.0 - (resumed.finished().mean() if resumed else 0.0)
    if free is None or left * largest_size(plan) <= free:
        return
    if (needed := left * estimate(plan).bytes) > free:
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


@contextmanager
def _client_for(plan: Plan, options: Options) -> Iterator[Client | None]:
    """The client to run on, if any. Asking for workers or a part keeps the run on this machine."""
    client, cluster = options.client, None if options.workers or options.part else plan.cluster
    if client is None and cluster is None:
        yield None
        return
    from sweep.execute import clusters, distributed

    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(clusters.connect(client))
        elif client is None and cluster:
            client = stack.enter_context(clusters.start(cluster, options.progress))
        assert client is not None
        distributed.check_versions(client, __version__)
        yield client


def _execute(
    plan: Plan, job: Job, chunking: Chunking, numbers: list[int], client: Client | None,
    options: Options, keep: Callable[[Done], None],
) -> None:  # fmt: skip
    def tasks() -> Iterator[Task]:
        for number in numbers:
            region = chunking.region(number)
            yield Task(number, region, plan.columns(region))

    cells = [0]

    def count(done: Done) -> None:
        keep(done)
        cells[0] += chunking.cells(done.number)

    progress = options.progress
    with progress.counting(sum(map(chunking.cells, numbers))):
        if client is None:
            run_locally(job, tasks(), count_workers(options.workers), keep, progress)
        else:
            from sweep.execute.distributed import run_on_cluster

            progress.follow(lambda: cells[0])
            run_on_cluster(client, job, tasks(), count, progress)
