"""What a job and an executor ask of each other."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from kernels.monitor import Monitor


class Task(Protocol):
    """One piece of a job."""

    @property
    def number(self) -> int: ...
    @property
    def cells(self) -> int: ...


T = TypeVar("T", bound=Task)
R = TypeVar("R")
T_contra = TypeVar("T_contra", bound=Task, contravariant=True)
R_co = TypeVar("R_co", covariant=True)


@dataclass(frozen=True)
class Worker:
    """What an executor lends to a task.

    Attributes:
        monitor: for calls of the kernel, so that they can be watched and cancelled.
        core: to hold while the CPU is busy, and not while the disk is.
        skip: to count cells that are done without the kernel.
        report: to count those of a long task that are done, where there is no monitor to watch.
    """

    monitor: Monitor | None = None
    core: AbstractContextManager[Any] = field(default_factory=nullcontext)
    skip: Callable[[int], None] = lambda cells: None
    report: Callable[[int], None] = lambda cells: None


class Job(Protocol[T_contra, R_co]):
    """What all its tasks share. It is sent to workers, and a task may be run twice."""

    @property
    def returns_results(self) -> bool:
        """Whether tasks return anything. If not, nothing is fetched or collected."""

    def check_worker(self) -> None:
        """Raise SweepError, with what it cannot do, on a machine that is unfit for this job."""

    def run(self, task: T_contra, worker: Worker) -> R_co: ...


class Executor(Protocol):
    @property
    def cores(self) -> int:
        """How many tasks it can run at once just now."""

    def cells_done(self) -> int:
        """How many it has finished in all. Another thread may ask."""

    def map(self, job: Job[T, R], tasks: Iterable[T], collect: Callable[[T, R], None]) -> None:
        """Run every task, in any order, and hand each result to `collect`."""
