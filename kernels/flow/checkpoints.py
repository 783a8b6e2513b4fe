"""Where some cells stopped, so that another call can take them up again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.flow.batch import Arrays, join, take, widened
from kernels.layout.results import OUTPUTS


@dataclass(frozen=True)
class Checkpoints:
    """Only the flow that made them can read them, with the same recorders."""

    rows: np.ndarray  # (cells, size): all that the integrator knew of each
    used: np.ndarray  # how much of its row each has filled, which is 0 if it cannot go on
    steps: np.ndarray  # that each has taken
    records: Arrays  # the samples, strobes and firings so far

    @classmethod
    def taken_from(cls, results: Arrays) -> "Checkpoints":
        """Remove them from the results of a run."""
        records = {name: x for name, x in results.items() if OUTPUTS[name].is_gradual}
        rows, used, steps = map(results.pop, ("checkpoint", "checkpoint_used", "steps"))
        return cls(rows, used, steps, records)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Checkpoints":
        used = self.used[chosen]
        rows = self.rows[chosen, : used.max(initial=0)]
        return Checkpoints(rows, used, self.steps[chosen], take(self.records, chosen))

    @classmethod
    def joined(cls, parts: Sequence["Checkpoints"]) -> "Checkpoints":
        size = max(part.rows.shape[1] for part in parts)
        rows = np.concatenate([widened(part.rows, size) for part in parts])
        used = np.concatenate([part.used for part in parts])
        steps = np.concatenate([part.steps for part in parts])
        return cls(rows, used, steps, join([part.records for part in parts]))
