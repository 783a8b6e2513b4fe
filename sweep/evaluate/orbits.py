"""Following the orbits of a cube's lines, shared out among an executor's cores."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from kernels.errors import MachineCodeError
from kernels.flow.batch import Inputs
from kernels.monitor import Monitor
from kernels.orbits.continuation import Axis, Flows, follow_lines
from sweep.errors import SweepError
from sweep.execute.executor import Executor, Worker
from sweep.plan.recipe import load_recipe
from sweep.results.declaration import Arrays

Tables = dict[str, Arrays]  # of one line: see `follow_lines`

_lock = threading.Lock()


class SomeLines(NamedTuple):
    """One task."""

    number: int
    points: Arrays  # the other swept parameters, by line
    ends: Arrays  # how its cells ended: see `follow_lines`

    @property
    def cells(self) -> int:
        return int(self.ends["end_time"].size)


@dataclass(frozen=True)
class _OrbitsJob:
    recipe: str
    axis: Axis
    returns_results: bool = True

    def check_worker(self) -> None:
        """Any worker will do, since no store is involved."""

    def run(self, task: SomeLines, worker: Worker) -> list[Tables]:
        monitor, size = worker.monitor or Monitor(), len(task.ends["value"])
        done = count(size, size)

        def on_line_done() -> None:
            monitor.count_done(size)
            worker.report(next(done))

        inputs: Inputs = {**load_recipe(self.recipe).fixed, **task.points}
        with _lock:
            flows = _flows(self.recipe)
        try:
            with worker.core:
                return follow_lines(flows, self.axis, inputs, task.ends, monitor, on_line_done)
        except MachineCodeError as error:
            raise SweepError(str(error)) from error


@lru_cache(maxsize=1)
def _flows(text: str) -> Flows:
    recipe = load_recipe(text)
    return Flows(recipe.system, recipe.settings.for_kernel())


def follow(recipe: str, axis: Axis, tasks: Iterable[SomeLines], executor: Executor) -> list[Tables]:
    """The tables of every line, in the order of the tasks."""
    parts: dict[int, list[Tables]] = {}
    executor.map(
        _OrbitsJob(recipe, axis), tasks, lambda task, part: parts.update({task.number: part})
    )
    return [tables for number in sorted(parts) for tables in parts[number]]
