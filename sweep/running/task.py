"""The job that fills a cube. Each task computes a whole chunk, and may safely run twice."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kernels.codes import Status
from kernels.fates.rule import judge
from sweep.errors import SweepError
from sweep.evaluate.request import Request
from sweep.execute.executor import Worker
from sweep.plan.chunks import Region, extent
from sweep.plan.plan import cross
from sweep.plan.recipe import load_recipe
from sweep.results.catalogue import variables
from sweep.results.declaration import Arrays
from sweep.store.chunks import ChunkFiles
from sweep.store.cube import load_cube
from sweep.store.folders import folder_at
from sweep.store.metadata import results_fingerprint

if TYPE_CHECKING:
    from sweep.store.reuse import OldCells


class Reuse(NamedTuple):
    """An older cube, as it was when the run checked it."""

    url: str
    fingerprint: str
    run: str  # unique, since a worker's cache outlives the run


class Chunk(NamedTuple):
    number: int
    region: Region
    columns: list[Arrays]  # the part of each axis that it covers

    @property
    def cells(self) -> int:
        return math.prod(extent(self.region))


@dataclass(frozen=True)
class ChunkJob:
    request: Request
    files: ChunkFiles | None  # with no store, a task returns its arrays
    reuse: Reuse | None = None

    @property
    def returns_results(self) -> bool:
        return self.files is None

    def check_worker(self) -> None:
        try:
            if self.files:
                self.files.check_fingerprint()
        except (SweepError, OSError) as error:
            raise SweepError(
                f"cannot reach the store: {error}. "
                "Put the cube on a shared disk or in object storage"
            ) from None

    def run(self, task: Chunk, worker: Worker) -> Arrays:
        """Compute a chunk, and either store it or return it."""
        if self.files is None:
            with worker.core:
                return self._compute(task, worker)
        self.files.check_fingerprint()
        if self.files.is_done(task.number):  # another run got there first
            worker.skip(task.cells)
            return {}
        with worker.core:
            encoded = self.files.encode(task.number, self._compute(task, worker))
        self.files.commit(task.number, encoded)
        return {}

    def _compute(self, chunk: Chunk, worker: Worker) -> Arrays:
        """Copy the cells that an older cube holds, and evaluate the rest."""
        request, points = self.request, cross(chunk.columns, chunk.region)
        recipe, old = load_recipe(request.recipe), self.reuse and _old_cells(self.reuse)
        if not old:
            arrays = request.evaluate(points, chunk.cells, worker.monitor)
            if "evidence" not in arrays:  # a cube of format 1 keeps to the older rule
                judge(arrays, request.thresholds, recipe.signed_species)
            return arrays
        declared = variables(recipe)
        arrays = {name: declared[name].blank((chunk.cells,)) for name in request.outputs}
        old.copy_into(arrays, recipe, points, request.thresholds)
        new = np.flatnonzero(arrays["status"] == Status.PENDING)
        chosen = {name: column[new] for name, column in points.items()}
        for name, values in request.evaluate(chosen, len(new), worker.monitor).items():
            arrays[name][new] = values
        judge(arrays, request.thresholds, recipe.signed_species)  # the old cube's may differ
        worker.skip(chunk.cells - len(new))
        return arrays


@lru_cache(maxsize=1)
def _old_cells(reuse: Reuse) -> "OldCells | None":
    """The older cube's cells, or None if another cube has taken its place."""
    from sweep.store.reuse import OldCells  # it needs pandas, which is slow to import

    cube = load_cube(folder_at(reuse.url))
    return OldCells(cube) if results_fingerprint(cube.root) == reuse.fingerprint else None
