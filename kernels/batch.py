"""Some cells, and the stretch of time over which each is to be integrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]
Inputs = Mapping[str, float | np.ndarray]  # each is one number, or one for each cell


@dataclass(frozen=True)
class Clock:
    """Arrays by cell. `layout.problem.Run` says what they mean."""

    start: np.ndarray
    end: np.ndarray
    longest: np.ndarray
    scale: np.ndarray
    period: np.ndarray
    phase: np.ndarray
    slowest: np.ndarray
    calm: np.ndarray
    is_in_step: np.ndarray
    runs_out: np.ndarray


CLOCK_FIELDS = tuple(field.name for field in fields(Clock))


@dataclass(frozen=True)
class Batch:
    inputs: Inputs
    clock: Clock
    # (cells, states): where to start, if not as the system says. Populations are logarithms.
    levels: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.clock.end)

    def __getitem__(self, chosen: np.ndarray) -> "Batch":
        return Batch(
            {k: x[chosen] if isinstance(x, np.ndarray) else x for k, x in self.inputs.items()},
            Clock(**{name: column[chosen] for name, column in vars(self.clock).items()}),
            None if self.levels is None else self.levels[chosen],
        )

    def timed(self, **changes: Any) -> "Batch":
        """The same cells, with some other times."""
        return replace(self, clock=replace(self.clock, **changes))


def joined(batches: Sequence[Batch]) -> Batch:
    """One batch with the cells of them all, which must have been taken from the same one."""

    def join(columns: list[Any]) -> Any:
        return np.concatenate(columns) if isinstance(columns[0], np.ndarray) else columns[0]

    return Batch(
        {name: join([batch.inputs[name] for batch in batches]) for name in batches[0].inputs},
        Clock(*(join([getattr(batch.clock, name) for batch in batches]) for name in CLOCK_FIELDS)),
        join([batch.levels for batch in batches]),
    )
