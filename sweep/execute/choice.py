"""Choosing the executor that the user asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sweep.errors import InputError
from sweep.execute.executor import Executor
from sweep.execute.progress import Progress
from sweep.execute.threads import Threads, count_workers
from sweep.plan.cluster import Cluster

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Resources:
    """Where to compute, and whether to show it. None of this changes a result."""

    progress: Progress
    workers: int | None = None
    client: Client | str | None = None  # or a scheduler's address or file

    def __post_init__(self) -> None:
        count_workers(self.workers)
        if self.workers is not None and self.client is not None:
            raise InputError("give either workers, for this machine, or a scheduler, but not both")

    @contextmanager
    def executor(self, cluster: Cluster | None = None) -> Iterator[Executor]:
        """Use the client or the workers that were given, or else `cluster`, or else all cores."""
        if self.client is None and (self.workers or cluster is None):
            yield Threads(count_workers(self.workers))
            return
        from sweep.execute import clusters, distributed  # they are slow to import

        with ExitStack() as stack:
            client = self.client
            if isinstance(client, str):
                client = stack.enter_context(clusters.connect(client))
            elif client is None and cluster:
                client = stack.enter_context(clusters.start(cluster, self.progress))
            assert client is not None
            yield distributed.Distributed(client, self.progress)
