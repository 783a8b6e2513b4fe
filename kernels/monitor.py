"""Watching and cancelling the integrator from other threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from kernels.layout.constants import CANCELLED, CELLS_DONE, SIGNALS


class Cancelled(Exception):
    """The work was stopped from another thread."""


class Monitor:
    """Lets other threads watch and cancel calls of the integrator."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._active: dict[int, np.ndarray] = {}
        self._finished = np.zeros(SIGNALS, np.int64)
        self.is_cancelled = False

    def total(self, signal: int = CELLS_DONE) -> int:
        """The sum of one of `Work.signals` over the calls so far, running ones included."""
        with self._lock:
            return int(self._finished[signal] + sum(s[signal] for s in self._active.values()))

    def count_done(self, cells: int) -> None:
        """Count cells as done that no call has counted."""
        with self._lock:
            self._finished[CELLS_DONE] += cells

    def cancel(self) -> None:
        """Stop the running calls, and any later ones."""
        with self._lock:
            self.is_cancelled = True
            for signals in self._active.values():
                signals[CANCELLED] = 1

    @contextmanager
    def watching(self) -> Iterator[np.ndarray]:
        """Lend signals to one call of the integrator, and raise Cancelled if it was stopped."""
        signals = np.zeros(SIGNALS, np.int64)
        with self._lock:
            signals[CANCELLED] = self.is_cancelled
            self._active[id(signals)] = signals
        try:
            yield signals
        finally:
            with self._lock:
                self._finished += self._active.pop(id(signals))
        if self.is_cancelled:
            raise Cancelled
