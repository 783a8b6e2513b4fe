"""Evaluating any list of cells, shared out among an executor's cores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kernels.monitor import Monitor
from sweep.execute.executor import Executor, Worker
from sweep.results.declaration import Arrays

_FEWEST_IN_A_BATCH = 8  # fewer would leave most of a vector's lanes empty
_MOST_IN_A_BATCH = 8192  # so that workers that join late, or finish early, find work


class AnyRequest(Protocol):
    """What is wanted of some cells, as plain data that can be sent to workers."""

    @property
    def outputs(self) -> tuple[str, ...]: ...

    def evaluate(self, points: Arrays, count: int, monitor: Monitor | None) -> Arrays: ...


class _Batch(NamedTuple):
    number: int
    cells: int
    points: Arrays


@dataclass(frozen=True)
class _PointsJob:
    request: AnyRequest
    returns_results: bool = True

    def check_worker(self) -> None:
        """Any worker will do, since no store is involved."""

    def run(self, task: _Batch, worker: Worker) -> Arrays:
        with worker.core:
            return self.request.evaluate(task.points, task.cells, worker.monitor)


def evaluate(request: AnyRequest, points: Mapping[str, np.ndarray], executor: Executor) -> Arrays:
    """The wanted results at each point. With no swept parameters, there is one point."""
    count = len(next(iter(points.values()))) if points else 1
    wanted = max(min(executor.cores, count // _FEWEST_IN_A_BATCH), -(-count // _MOST_IN_A_BATCH), 1)
    batches = (
        _Batch(number, len(share), {name: column[share] for name, column in points.items()})
        for number, share in enumerate(np.array_split(np.arange(count), wanted))
    )
    parts: dict[int, Arrays] = {}
    executor.map(
        _PointsJob(request), batches, lambda batch, part: parts.update({batch.number: part})
    )
    return {
        name: np.concatenate([parts[number][name] for number in range(wanted)])
        for name in request.outputs
    }
