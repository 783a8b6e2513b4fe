"""The job that fills a cube. Each task computes some whole chunks, and may safely run twice."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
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


class Chunks(NamedTuple):
    """One task. Its chunks pool the cells that run on, and each is stored as soon as it is done."""

    chunks: list[Chunk]

    @property
    def number(self) -> int:
        return self.chunks[0].number

    @property
    def cells(self) -> int:
        return sum(chunk.cells for chunk in self.chunks)


@dataclass(frozen=True)
class ChunkJob:
    request: Request
    files: ChunkFiles | None  # with no store, a task returns its arrays
    reuse: Reuse | None = None
    is_format_1: bool = False  # such a cube keeps to the older rule for fates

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

    def run(self, task: Chunks, worker: Worker) -> list[Arrays]:
        """Compute some chunks, and either store them or return them."""
        computed = self._compute(self._unfinished(task, worker), worker)
        if self.files is None:
            with worker.core:
                return [arrays for _, arrays in computed]
        while True:
            with worker.core:
                if not (found := next(computed, None)):
                    return []
                chunk, encoded = found[0], self.files.encode(found[0].number, found[1])
            self.files.commit(chunk.number, encoded)
            worker.report(chunk.cells)

    def _unfinished(self, task: Chunks, worker: Worker) -> Iterator[Chunk]:
        for chunk in task.chunks:
            if self.files:
                self.files.check_fingerprint()
            if self.files and self.files.is_done(chunk.number):  # another run got there first
                worker.skip(chunk.cells)
            else:
                yield chunk

    def _compute(self, chunks: Iterable[Chunk], worker: Worker) -> Iterator[tuple[Chunk, Arrays]]:
        """Copy the cells that an older cube holds, and evaluate the rest."""
        request, begun = self.request, deque[tuple[Chunk, Arrays | None]]()
        recipe = load_recipe(request.recipe)

        def new_cells() -> Iterator[tuple[Arrays, int]]:
            for chunk in chunks:
                points = cross(chunk.columns, chunk.region)
                begun.append((chunk, copied := self._copied(chunk, points)))
                if copied is None:
                    yield points, chunk.cells
                    continue
                new = np.flatnonzero(copied["status"] == Status.PENDING)
                worker.skip(chunk.cells - len(new))
                yield {name: column[new] for name, column in points.items()}, len(new)

        for found in request.evaluate_each(new_cells(), worker.monitor):
            chunk, copied = begun.popleft()
            if copied is not None:
                new = np.flatnonzero(copied["status"] == Status.PENDING)
                for name, values in found.items():
                    copied[name][new] = values
            if self.is_format_1:
                judge(copied or found, request.thresholds, recipe.signed_species)
            yield chunk, copied or found

    def _copied(self, chunk: Chunk, points: Arrays) -> Arrays | None:
        """The chunk's results as far as an older cube holds them, if there is one."""
        if not (old := self.reuse and _old_cells(self.reuse)):
            return None
        recipe = load_recipe(self.request.recipe)
        declared = variables(recipe)
        arrays = {name: declared[name].blank((chunk.cells,)) for name in self.request.outputs}
        old.copy_into(arrays, recipe, points, self.request.thresholds)
        return arrays


@lru_cache(maxsize=1)
def _old_cells(reuse: Reuse) -> "OldCells | None":
    """The older cube's cells, or None if another cube has taken its place."""
    from sweep.store.reuse import OldCells  # it needs pandas, which is slow to import

    cube = load_cube(folder_at(reuse.url))
    return OldCells(cube) if results_fingerprint(cube.root) == reuse.fingerprint else None
