"""What a sweep will cost, from a small random sample of its cells."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from kernels.solve import Cancelled, Monitor
from sweep.execute.local import on_threads
from sweep.execute.task import compiled, compute_cells
from sweep.plan.plan import Plan
from sweep.store import schema
from sweep.store.cube import chunking_for
from sweep.store.encoding import encode

_ENOUGH_SECONDS, _MOST_SECONDS = 0.2, 5.0
_BLOCK_BYTES = 4096  # a file takes at least this on the disk


@dataclass(frozen=True)
class Estimate:
    cells: int
    chunks: int
    files: int
    bytes: int
    core_seconds: float
    sampled: int  # 0 if the sample took too long; `core_seconds` is then a lower bound
    failed: int


def count_files(plan: Plan) -> int:
    """Folders count too."""
    chunks = len(chunking_for(plan))
    return 2 + len(schema.variables(plan.recipe)) * (chunks + 2) + 3 * len(schema.coordinates(plan))


def largest_size(plan: Plan) -> int:
    return plan.cells * schema.cell_bytes(plan.recipe) + count_files(plan) * _BLOCK_BYTES


def estimate(plan: Plan) -> Estimate:
    recipe, kernel = compiled(plan.recipe.dumps())
    variables, chunking = schema.variables(recipe), chunking_for(plan)
    rng, monitor = np.random.default_rng(0), Monitor()
    most = min(plan.cells, max(chunking.cells(0), 32), 32_768)
    count, sampled, failed = min(32, most), 0, 0
    seconds, size = _MOST_SECONDS / count, float(schema.cell_bytes(recipe))
    timer = threading.Timer(_MOST_SECONDS, monitor.cancel)
    timer.daemon = True
    timer.start()
    with suppress(Cancelled):
        while sampled < most and (not sampled or seconds * sampled < _ENOUGH_SECONDS):
            swept = plan.values_at(np.sort(rng.integers(plan.cells, size=count)))
            thresholds, began = list(recipe.thresholds.values()), time.perf_counter()
            [arrays] = on_threads(
                [partial(compute_cells, recipe, kernel, swept, count, thresholds, monitor)],
                1,
                monitor,
            )
            size = (
                sum(len(encode(x.astype(variables[name].dtype))) for name, x in arrays.items())
                / count
            )
            seconds, failed = (
                (time.perf_counter() - began) / count,
                int((arrays["status"] > 1).sum()),
            )
            sampled, count = count, min(4 * count, most)
    timer.cancel()
    files = count_files(plan)
    on_disk = int(plan.cells * size) + files * _BLOCK_BYTES
    return Estimate(
        plan.cells, len(chunking), files, on_disk, plan.cells * seconds, sampled, failed
    )


def size_in_words(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:,.1f} TB"
