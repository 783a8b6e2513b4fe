"""Some cells, and the stretch of time over which each is to be integrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

Arrays = dict[str, np.ndarray]
Inputs = Mapping[str, float | np.ndarray]  # each is one number, or one for each cell


@dataclass(frozen=True)
class Clock:
    """Arrays by cell. `layout.problem.Run` says what they mean.

    Only snapshots, gains, `closing_peak` and the Lyapunov exponent need more than the first three.
    """

    start: np.ndarray
    end: np.ndarray
    scale: np.ndarray
    period: np.ndarray
    phase: np.ndarray
    slowest: np.ndarray
    last_change: np.ndarray
    is_in_step: np.ndarray
    closing: np.ndarray
    gain_period: np.ndarray

    @staticmethod
    def until(end: np.ndarray) -> "Clock":
        """From time 0, with nothing said of the forcing."""
        zero = np.zeros(len(end))
        return Clock(zero, end, end, zero, zero, zero, zero, zero, zero + np.inf, zero)


C = TypeVar("C", bound=Clock, covariant=True)


@dataclass(frozen=True)
class Batch(Generic[C]):
    inputs: Inputs
    clock: C
    # (cells, states): where to start, if not as the system says. Populations are logarithms.
    # For tangents, a perturbation of each state follows, as the integrator holds that state.
    levels: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.clock.end)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Batch[C]":
        return Batch(
            take(self.inputs, chosen),
            type(self.clock)(**take(vars(self.clock), chosen)),
            None if self.levels is None else self.levels[chosen],
        )

    def timed(self, **changes: Any) -> "Batch[C]":
        """The same cells, with some other times."""
        return replace(self, clock=replace(self.clock, **changes))


def take(columns: Mapping[str, Any], chosen: np.ndarray | slice) -> dict[str, Any]:
    """Some cells of each column. One number stands for all its cells."""
    if isinstance(chosen, np.ndarray) and chosen.dtype == bool:
        chosen = np.flatnonzero(chosen)
    if isinstance(chosen, slice):
        return {name: x[chosen] if isinstance(x, np.ndarray) else x for name, x in columns.items()}
    # NumPy's `take` copies whole rows several times as fast as its indexing does.
    return {k: x.take(chosen, 0) if isinstance(x, np.ndarray) else x for k, x in columns.items()}


def join(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The cells of several sets of columns, one set after another."""
    if len(parts) == 1:
        return dict(parts[0])
    return {
        name: np.concatenate([part[name] for part in parts]) if isinstance(x, np.ndarray) else x
        for name, x in parts[0].items()
    }


def joined(batches: Sequence[Batch[C]]) -> Batch[C]:
    """One batch with the cells of them all, which must have the same fixed inputs."""
    return Batch(
        join([batch.inputs for batch in batches]),
        type(batches[0].clock)(**join([vars(batch.clock) for batch in batches])),
        join([{"levels": batch.levels} for batch in batches])["levels"],
    )


def widened(array: np.ndarray, size: int) -> np.ndarray:
    """The same cells, padded with NaN where each has fewer than this many entries."""
    count, entries, *rest = array.shape
    if entries >= size:
        return array
    wider = np.full((count, size, *rest), np.nan)
    wider[:, :entries] = array
    return wider
