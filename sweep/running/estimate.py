"""What a sweep will cost, from a small random sample of its cells."""

import threading
import time
from contextlib import suppress
from typing import NamedTuple, TypedDict

import numpy as np

from kernels.codes import Status
from kernels.monitor import Cancelled
from sweep.evaluate.points import evaluate
from sweep.evaluate.request import Request
from sweep.execute.choice import Resources
from sweep.execute.threads import Threads, count_workers
from sweep.plan.plan import Plan
from sweep.results.catalogue import cell_bytes, variables
from sweep.store import schema
from sweep.store.cube import chunking_for
from sweep.store.encoding import encode

_ENOUGH_SECONDS = 0.2  # a sample that takes this long is timed well enough
_ENOUGH_CELLS = 512  # with fewer, one slow cell leaves the other lanes idle, unlike in a run
_MOST_SECONDS = 5.0  # so that a dry run stays quick
_FIRST_SAMPLE, _LARGEST_SAMPLE, _GROWTH = 32, 32_768, 4  # cells, and the factor between samples
_BLOCK_BYTES = 4096  # a file takes at least this on the disk


class Estimate(TypedDict):
    """What `sweep.dry_run` returns."""

    cells: int
    chunks: int
    files: int
    bytes: int
    cores: int
    seconds: float
    sampled: int
    failed: int


class _Sample(NamedTuple):
    cells: int
    failed: int
    seconds: float  # for one cell on one core
    bytes: float  # for one cell, compressed


def count_files(plan: Plan) -> int:
    """How many files and folders the cube will have, since a quota counts both."""
    chunks = len(chunking_for(plan))
    return 2 + len(variables(plan.recipe)) * (chunks + 2) + 3 * len(schema.coordinates(plan))


def largest_size(plan: Plan) -> int:
    """The bytes that the cube takes on the disk if nothing compresses."""
    return plan.cells * cell_bytes(plan.recipe) + count_files(plan) * _BLOCK_BYTES


def estimate(plan: Plan, resources: Resources) -> Estimate:
    """Estimate a run's size and time. Nothing is written."""
    schema.check_names(plan)
    resources.progress.warn_of_compiling()
    sample, chunks, files = _sample(plan), len(chunking_for(plan)), count_files(plan)
    if plan.cluster and not resources.workers:
        cores = min(plan.cluster.jobs * plan.cluster.cores, chunks)
    else:
        cores = min(count_workers(resources.workers), chunks)
    return {
        "cells": plan.cells,
        "chunks": chunks,
        "files": files,
        "bytes": int(plan.cells * sample.bytes) + files * _BLOCK_BYTES,
        "cores": cores,
        "seconds": plan.cells * sample.seconds / cores,
        "sampled": sample.cells,
        "failed": sample.failed,
    }


def _sample(plan: Plan) -> _Sample:
    """Time ever larger samples, and return the last. If none ends in time, give a lower bound."""
    declared, executor, rng = variables(plan.recipe), Threads(1), np.random.default_rng(0)
    request = Request.of(plan.recipe, declared)
    request.compile()
    most = min(plan.cells, max(chunking_for(plan).cells(0), _FIRST_SAMPLE), _LARGEST_SAMPLE)
    count = min(_FIRST_SAMPLE, most)
    sample = _Sample(0, 0, _MOST_SECONDS / count, cell_bytes(plan.recipe))
    timer = threading.Timer(_MOST_SECONDS, executor.cancel)
    timer.daemon = True
    timer.start()
    with suppress(Cancelled):
        while sample.cells < most and (
            sample.cells < _ENOUGH_CELLS or sample.seconds * sample.cells < _ENOUGH_SECONDS
        ):
            points = plan.values_at(np.sort(rng.integers(plan.cells, size=count)))
            began = time.perf_counter()
            arrays = evaluate(request, points, executor)
            size = sum(len(encode(x.astype(declared[name].dtype))) for name, x in arrays.items())
            failed = int((arrays["status"] > Status.OK).sum())
            sample = _Sample(count, failed, (time.perf_counter() - began) / count, size / count)
            count = min(_GROWTH * count, most)
    timer.cancel()
    return sample


def size_in_words(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:,.1f} TB"
